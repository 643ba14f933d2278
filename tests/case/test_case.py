import pickle
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bpx_sample import write_bpx
from hypothesis import given, settings
from hypothesis import strategies as st

from polarcell.case.declaration import Case
from polarcell.case.read import load_case
from polarcell.case.sweep import sweep_members
from polarcell.case.write import write_case
from polarcell.cells.library import load_cell, load_cell_file
from polarcell.meshes.geometry import Geometry
from polarcell.models.errors import InputError
from polarcell.models.heat.surroundings import Faces, Thermal
from polarcell.models.protocol.steps import Quantity, Repeat, Step
from polarcell.readers.declarations import to_data
from polarcell.readers.documents import shipped
from polarcell.readers.dotted import flatten

CASE = """
cell = "lr1865ec"
soc = 0.05
protocol = ["Charge at 1C until 3.6 V", { repeat = 2, steps = ["Rest for 1 s"] }]
[thermal]
model = "3d"
ambient_C = -10
h_W_m2K = 10
"""
STATE = {
    "State/Initial conditions/Initial state-of-charge": 0.3,
    "State/Thermal environment/Heat transfer coefficient [W.m-2.K-1]": 50,
}


@pytest.fixture
def load(tmp_path):
    write_bpx(tmp_path / "warm.json", STATE, ambient_K=293.15, initial_K=303.15)
    (tmp_path / "can.xdmf").write_text("<DataItem>can.h5:/data0</DataItem>")
    (tmp_path / "can.h5").write_text("points")

    def load(*overrides, text=CASE):
        (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return load_case(tmp_path / "mine.toml", overrides)

    return load


def test_a_file_and_python_declare_the_same_case(load):
    rest = Step(hold=Quantity(0, "A"), duration_s=1, text="Rest for 1 s")
    protocol = ["Charge at 1C until 3.6 V", Repeat(2, (rest,))]
    thermal = Thermal(model="3d", ambient_C=-10)
    assert load() == Case(load_cell("lr1865ec"), 0.05, protocol, thermal, title="mine")
    assert (load().geometry, load().output.period_s, load().warnings) == (None, 5, ())


def test_overrides(load):
    case = load(
        "soc=.5",
        "thermal.model=3D",
        "thermal.h_W_m2K.bottom = 200",
        "geometry.format=21700",
        "protocol=Rest for 1 hour",
        "extras.contact_resistance_ohm=0.01",
        "parameters.negative.diffusivity_m2_s=1e-14",
        "parameters.negative.diffusivity_m2_s.scale=2",
        "title=a=b",
    )
    assert (case.soc, case.title, case.geometry.format) == (0.5, "a=b", "21700")
    assert case.thermal.h_W_m2K == Faces(side=10, top=10, bottom=200)
    assert [step.duration_s for step in case.protocol] == [3600]
    assert case.cell.extras.contact_resistance_ohm == 0.01
    assert case.cell.negative.diffusivity_m2_s(0.5, 273.15, 273.15) == 2e-14


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("thermal.ambient=1", "'thermal.ambient'; did you mean 'ambient_C'"),
        ("ambient_C=1", "did you mean 'thermal.ambient_C'"),
        ("thermall={}", "did you mean 'thermal'"),
        ("thermal.soc=1", "move soc above"),
        ("thermal.ambient_C=cold", "thermal.ambient_C must be a number.* no file 'cold'"),
        ("thermal.ambient_C=263", "thermal.ambient_C must be at least -100 and at most 150"),
        ("thermal.ambient_C=nan", "thermal.ambient_C must be a number"),
        ("thermal.model=2d", "thermal.model must be '3d' or"),
        ("thermal.h_W_m2K={side=1}", "thermal.h_W_m2K.top is missing"),
        ("soc=50", "soc must be a fraction"),
        ("soc.x=1", "soc is a single value"),
        ("cell.negative.porosity=0.3", r"\[parameters\]"),
        ("protocol.3=Rest", "list of 2"),
        ("numerics.degree=1.5", "numerics.degree must be a whole number"),
        ("geometry.mesh=none.msh", "geometry.mesh: there is no file"),
        ("parameters.porosity=0.3", "did you mean 'parameters.negative.porosity'"),
        ("parameters.negative.diffusivity_m2_s.scale=-1", "finite and positive"),
        ("parameters.positive.diffusivity_m2_s=T-270", "positive, but is .* -10 °C"),
        ("sweep.soc=0.5", "sweep.soc must be a list"),
        ("format_version=3", "upgrade polarcell"),
    ],
)
def test_refusals_name_the_file_the_key_and_the_fix(load, setting, words):
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        load(setting)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (["thermal.model=isothermal"], "thermal.h_W_m2K"),
        (["thermal.model=lumped", "geometry.mesh_size_mm=2"], "geometry.mesh_size_mm"),
        (["thermal.model=lumped", "thermal.radial_zones=2"], "thermal.radial_zones"),
        (["geometry.mesh=can.xdmf", "geometry.format=18650"], "geometry.format"),
        (["output.fields=false", "output.field_period_s=1"], "output.field_period_s"),
    ],
)
def test_a_key_with_no_effect_is_warned_of(load, settings, key):
    (warning,) = load(*settings).warnings
    assert warning.startswith(f"{key} has no effect")


def test_suspect_cases_are_warned_of(load):
    assert "starts full" in Case("lr1865ec").warnings[0]
    assert "upper_cutoff_V" in load("protocol=Hold at 4.2 V for 1 h").warnings[0]
    assert "holds" in load("parameters.negative.thickness_m=5e-5").warnings[0]
    assert "add up to" in load("parameters.negative.porosity=0.6").warnings[0]


def test_the_cell_files_state_fills_in_what_the_case_leaves_out(load):
    case = load(text='cell = "warm.json"')
    assert (case.soc, case.thermal) == (0.3, Thermal(ambient_C=20, initial_C=30, h_W_m2K=50))
    cold = load("thermal.ambient_C=-10", text='cell = "warm.json"')
    assert cold.thermal == Thermal(ambient_C=-10, h_W_m2K=50)
    assert load("thermal.model=isothermal", text='cell = "warm.json"').warnings == ()


def test_replace_works_from_what_was_given(load):
    case = load("parameters.separator.porosity=0.2", text='cell = "warm.json"')
    assert replace(case, parameters={}).cell.separator.porosity == 0.45
    assert replace(case, soc=0.9).cell.separator.porosity == 0.2
    assert replace(case, cell="lr1865ec").soc == 1
    assert replace(case, cell=replace(case.cell, name="fitted")).thermal == case.thermal
    assert replace(case, thermal=replace(case.thermal, emissivity=1)).thermal.h_W_m2K == 50
    assert pickle.loads(pickle.dumps(case)) == case


def test_a_sweep_is_a_grid_of_cases(load):
    sweep = '[sweep]\nthermal.ambient_C = [-5, -15]\n"parameters.separator.porosity" = [0.4, 0.5]'
    members = sweep_members(load(text=CASE + sweep))
    points = [(m.case.thermal.initial_K, m.case.cell.separator.porosity) for m in members]
    assert points == [(273.15 + t, p) for t in (-5, -15) for p in (0.4, 0.5)]
    assert members[1].folder == "2_ambient_C_-5_porosity_0.5"
    assert not members[0].case.sweep
    case = load("thermal.ambient_C=0", text=CASE + sweep)
    assert list(case.sweep) == ["parameters.separator.porosity"]


def test_each_swept_cell_brings_its_own_state(load):
    members = sweep_members(load(text='sweep.cell = ["warm.json", "lr1865ec"]'))
    assert [(m.case.soc, m.case.thermal.initial_C) for m in members] == [(0.3, 30), (1, None)]


def test_member_folders_are_safe_and_unique():
    members = sweep_members(Case("lr1865ec", sweep={"title": ["../a", "..\\A", "x" * 999, "."]}))
    assert [m.folder for m in members][:2] == ["1_title_.._a", "2_title_.._A"]
    assert [len(members[2].folder), members[3].folder] == [80, "4_title"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("sweep.soc=[0.5, 2]", "with soc = 2: soc must be"),
        ("sweep.socc=[0.5]", "did you mean 'soc'"),
        ("sweep.thermal.ambient=[0]", "did you mean 'ambient_C'"),
        (f"sweep={{ soc = {[0] * 101}, title = {['a'] * 100} }}", "10,000 members"),
    ],
    ids=lambda text: text[:25],
)
def test_a_bad_member_is_refused_before_any_runs(load, setting, words):
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        sweep_members(load(setting))


def content(case):
    """All that decides a result, with a mesh as its text."""
    data = {key: getattr(case, key) for key in ("cell", "soc", "protocol", "thermal", "numerics")}
    geometry = to_data(case.geometry or Geometry())
    if "mesh" in geometry:
        geometry["mesh"] = Path(geometry["mesh"]).with_suffix(".h5").read_text()
    return data | {"geometry": geometry, "output": case.output}


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["cell=warm.json", "thermal={model='isothermal'}"],
        ["cell=warm.json", "thermal={model='isothermal', initial_C=5}"],
        ["thermal.model=lumped", "geometry={diameter_mm=20, height_mm=60}"],
        ["geometry.mesh=can.xdmf", "numerics.petsc_options.heat_ksp_type=cg"],
        ["parameters.extras.double_layer_F_m2=0.1", "parameters.positive.ocp_V.scale=1.01"],
        ["thermal={}", "sweep.cell=['warm.json', 'lr1865ec']"],
        ["cell=warm.json", "thermal={}", "sweep.thermal.ambient_C=[0, 5]"],
        ["thermal={model='3d'}", "sweep.thermal.model=['isothermal', 'lumped']"],
        ["sweep.geometry.mesh=['can.xdmf']", "sweep.parameters.extras.double_layer_F_m2=[0, 1]"],
        ["sweep.geometry=[{mesh='can.xdmf'}]", "sweep.protocol=['Rest for 1 s', ['Rest for 2 s']]"],
    ],
    ids=str,
)
def test_a_stored_case_stands_alone(load, tmp_path, monkeypatch, settings):
    case = load(*settings)
    before = [(content(c), c.warnings) for c in [m.case for m in sweep_members(case)] or [case]]
    write_case(case, tmp_path / "run")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    for name in ("warm.json", "can.xdmf", "can.h5"):
        (tmp_path / name).unlink()
    monkeypatch.chdir(moved)
    write_case(load_case("case.toml"), ".")  # Running it again in place must do no harm.
    stored = load_case("case.toml")
    after = [m.case for m in sweep_members(stored)] or [stored]
    assert [(content(c), c.warnings) for c in after] == before
    assert str(tmp_path) not in (moved / "case.toml").read_text(encoding="utf-8")


def test_a_stored_case_has_its_defaults_and_only_true_sources(load, tmp_path):
    stored = write_case(load("parameters.separator.porosity=0.5"), tmp_path / "run")
    data = tomllib.loads(stored.read_text(encoding="utf-8"))
    assert (data["output"]["period_s"], data["geometry"]["format"]) == (5, "18650")
    lost = (
        load_cell_file("lr1865ec").sources.keys()
        - load_cell_file(data["cell"], stored.parent).sources
    )
    assert lost == {"separator.porosity"}


def test_a_case_made_in_python_can_be_stored(tmp_path):
    step = Step(hold=Quantity(np.float64(1), "W"), until_soc=0.5)
    sweep = {"thermal.ambient_C": np.arange(2), "cell": [load_cell("lr1865ec")]}
    case = Case("lr1865ec", np.float32(0.25), [step], Thermal(model="isothermal"), sweep=sweep)
    stored = sweep_members(load_case(write_case(case, tmp_path)))
    assert [m.case for m in stored] == [m.case for m in sweep_members(case)]


KEYS = [
    *flatten(
        to_data(Case("lr1865ec", geometry={}, thermal={"plate_C": 0})._origin.final | {"cell": 0})
    ),
    *("thermal", "geometry", "geometry.mesh", "extras", "parameters", "sweep", "protocol.2.steps"),
    *("sweep.cell", "sweep.thermal", "sweep.protocol.1", "parameters.negative.ocp_V", "soc.value"),
    *("parameters.thermal.layers", "parameters.thermal.layers.2", "numerics.petsc_options.heat_a"),
]
VALUES = ["0", "-1", "0.5", "1e308", "9" * 400, "inf", "true", "x", "''", "2020-01-01", "[]", "{}"]
VALUES += ["[1]", "[[]]", "[{}]", "['a']", "{a=1}", "{x=[0,1]}", "{''=1}", '"\\u0000"', "{1=2}"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)), min_size=1, max_size=2))
def test_any_setting_gives_a_case_that_can_be_stored_or_a_refusal(tmp_path_factory, pairs):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text(CASE)
    try:
        case = load_case(path, map("=".join, pairs))
        sweep_members(case)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert content(load_case(write_case(case, path.parent / "any"))) == content(case)


@pytest.mark.parametrize("name", list(shipped("polarcell.examples")))
def test_examples_load_by_name_and_can_be_stored(name, tmp_path):
    case = load_case(name)
    assert content(load_case(write_case(case, tmp_path))) == content(case)


def test_the_reference_cases_load_without_warnings(shared):
    cases = [load_case(path) for path in (shared / "reference").glob("*.toml")]
    assert [case.warnings for case in cases] == [()] * 4
