# `make run` and `make test` do all their own set-up.
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
LAYERS := runtime models meshes solvers postprocess examples

.PHONY: run test lint types bench calibrate vtc5a lgm50-silicon kirkaldy ensembles stress pybamm-sets

run: $(VENV)/.run
	$(BIN)/polarcell run cold-charge -o runs/cold-charge --overwrite
	$(BIN)/polarcell run winter -o runs/winter --overwrite

test: lint types
	$(BIN)/pytest --numprocesses 2 --dist worksteal

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

calibrate: $(VENV)/.run
	$(BIN)/python studies/calibrate_lr1865ec.py

# These three need DATA, the folder of measurements that docs/evidence/validation.md describes.
vtc5a: $(VENV)/.run
	$(BIN)/python studies/calibrate_vtc5a.py $(DATA)
	$(BIN)/python studies/validate_vtc5a.py $(DATA)

lgm50-silicon: $(VENV)/.run
	$(BIN)/python studies/calibrate_lgm50_silicon.py $(DATA)
	$(BIN)/python studies/validate_lgm50.py $(DATA)

kirkaldy: $(VENV)/.run
	$(BIN)/python studies/kirkaldy.py $(DATA)

ensembles: $(VENV)/.run
	$(BIN)/python studies/ensemble_coverage.py

stress: $(VENV)/.run
	$(BIN)/python studies/stress.py $(CELLS)

pybamm-sets: $(VENV)/.pybamm
	$(BIN)/python studies/pybamm_sets.py $(ONLY)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the installed shape, in which the layers sit inside the package.
types: $(VENV)/.test
	@shape=$$(mktemp -d) && trap 'rm -r "$$shape"' EXIT && mkdir "$$shape/polarcell" && \
	ln -s "$(CURDIR)"/polarcell/* $(foreach layer,$(LAYERS),"$(CURDIR)/$(layer)") "$$shape/polarcell" && \
	cd "$$shape" && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" -p polarcell

$(BIN)/pip:
	@sh .ci/check-platform
	@python=$$(sh .ci/find-python) && "$$python" -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/pip
	@sh .ci/system-packages
	$(PIP) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.pybamm: $(VENV)/.%: $(VENV)/.run
	$(PIP) --editable ".[$*]"
	@touch $@
