"""A plan, checked against its case, as residuals at a point of the search."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..case.declaration import Case
from ..cells.cell_file import CellFile
from ..cells.ranges import numbered
from ..models.cell.declaration import Cell
from ..models.errors import InputError, SolverError
from ..models.types import Comm, Document
from ..readers.declarations import position
from ..readers.documents import located, suggest
from ..readers.dotted import assign
from ..solvers.search.least_squares import Misfit
from .plan import FitRecord, Plan
from .records import LogRecord, Series, read_record
from .start import quick_start, start_of
from .variables import (
    Variable,
    changed_cell,
    changed_thermal,
    coefficients,
    is_surroundings,
    law_keys,
    present_value,
    tie_keys,
    tied_value,
    variable,
)

H = "thermal.h_W_m2K"
_OWN_START = re.compile(r"records\.(\w+)\.(soc|ambient_C|initial_C)")


class Problem:
    """The records and values of a fit.

    Attributes:
        fitted: The indices of the records that are fitted, not predicted.
        bounds: The lower and the upper ones, as the search sees them.
        free_names: Those of the variables that are no key of the cell, and that only ties use.
        believed: The indices of the variables that have a prior.
    """

    def __init__(self, case: Case, plan: Plan) -> None:
        self.case, self.plan = case, plan
        self.fitted = [i for i, record in enumerate(plan.records) if not record.predict]
        if not self.fitted:
            raise InputError("there is no record to fit; name one after the case, or in a --plan")
        if not plan.vary:
            raise InputError("there is no value to fit; name one with --vary, or under [vary]")
        if case.sweep:
            raise InputError("a fit has one case, not a sweep; add --set 'sweep={}'")
        total = sum(plan.records[i].weight for i in self.fitted)
        self.records = [read_record(case, r, r.weight / total, plan.mV_per_K) for r in plan.records]
        self._starts = []
        for record in self.records:
            with located(record.path or record.name):
                own = replace(case, **self._start({}, record.entry))
                if isinstance(record, LogRecord):
                    own = start_of(own, record.data)[0]
                self._starts.append(own)
        self._newest: tuple[Mapping[str, float], Cell] | None = None
        with located(plan._path):
            self.free_names = self._free_names()
            self._check_keys()
            self.variables = [self._variable(key) for key in plan.vary]
            with located("at the values that the fit starts from"):
                for i in self.fitted:
                    self.case_at(self.values(np.zeros(len(self.variables))), i)
        low, high = np.array([variable.bounds for variable in self.variables]).T
        self.bounds = low, high
        self.believed = [i for i, vary in enumerate(plan.vary.values()) if vary.prior is not None]

    def values(self, point: np.ndarray) -> dict[str, float]:
        """The values at a point of the search, by their keys, and then those tied to them."""
        values = {v.key: v.value(position) for v, position in zip(self.variables, point)}
        for key, text in self.plan.ties.items():
            with located(f"ties.{key}"):
                values[key] = tied_value(text, values)
        return values

    def cell_at(self, values: Mapping[str, float]) -> Cell:
        """The cell with these values, before the case's `[aging]`."""
        if self._newest is None or self._newest[0] != values:
            own = {key: value for key, value in values.items() if key not in self.free_names}
            cell = replace(self.case._origin.fresh, calibration=None)
            self._newest = values, changed_cell(cell, own, self.plan.laws)
        return self._newest[1]

    def file_at(self, values: Mapping[str, float]) -> CellFile:
        """That cell, with the h that goes into its file."""
        state = self.case._origin.file.state
        return CellFile(self.cell_at(values), replace(state, h_W_m2K=values.get(H, state.h_W_m2K)))

    def case_at(self, values: Mapping[str, float], index: int) -> Case:
        """A record's case with these values. It has an SOC only if one is given or varied."""
        return self.case_from(values, self._entry(values, index))

    def case_from(self, values: Mapping[str, float], start: FitRecord, **changes: Any) -> Case:
        """The case with these values, from a record's start."""
        applied: Document = {
            "parameters": {},
            "extras": {},
            "plating": None,
            "degradation": None,
            "protocol": (),
        }
        changes = applied | self._start(values, start) | changes
        return replace(self.case, cell=self.cell_at(values), **changes)

    def play(self, values: Mapping[str, float], index: int, team: Comm) -> Any:
        """A record's own kind of comparison with these values, for a search. Collective."""
        if not isinstance(record := self.records[index], LogRecord):
            return record.play(self.case_at(values, index), team)
        start = self._start(values, self._entry(values, index))
        return record.play(quick_start(self.case, self.cell_at(values), start, record.data), team)

    def misfit(self, point: np.ndarray, number: int, team: Comm) -> Misfit:
        """The residuals of a fitted record. A cell that cannot run has reached none of its rows."""
        index = self.fitted[number]
        record = self.records[index]
        try:
            return record.misfit(self.play(self.values(point), index, team))
        except (InputError, SolverError):
            if not point.any():
                raise
            return record.failure(self.case)

    def deviations(self, point: np.ndarray) -> np.ndarray:
        """How many standard deviations each value that has a prior lies above it."""
        believed = ((self.variables[i], point[i]) for i in self.believed)
        return np.array([self.plan.vary[v.key].deviation(v.value(at)) for v, at in believed])

    def series(self, parts: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each fitted record's residuals or Jacobian, cut into its series; and its penalties."""
        series, penalties = [], []
        for index, rows in zip(self.fitted, parts):
            *own, last = np.split(
                rows, np.cumsum([s.rows.size for s in self.records[index].series])
            )
            series += own
            penalties.append(last)
        return series, penalties

    @property
    def kinds(self) -> list[Series]:
        """What each of those series is."""
        return [series for index in self.fitted for series in self.records[index].series]

    @property
    def floors(self) -> list[float]:
        """For each of them, the solver's own error in one residual."""
        return [series.floor for series in self.kinds]

    def _entry(self, values: Mapping[str, float], index: int) -> FitRecord:
        own: Document = {
            match[2]: value
            for key, value in values.items()
            if (match := _OWN_START.fullmatch(key)) and match[1] == str(index + 1)
        }
        return replace(self.records[index].entry, **own)

    def _start(self, values: Mapping[str, float], entry: FitRecord) -> Document:
        """The fields that give the case these values of its surroundings, and a record's start."""
        given = self.case._origin.given
        thermal = given["thermal"] or {}  # A `Thermal`, or a table of any keys.
        if any(key.startswith(f"{H}.") for key in values):
            thermal = assign(thermal, "h_W_m2K", self.case.thermal.h_W_m2K)
        thermal = changed_thermal(thermal, values)
        if entry.ambient_C is not None:
            # A record at its own temperature starts there, whatever the case says of another room.
            thermal = assign(assign(thermal, "ambient_C", entry.ambient_C), "initial_C", None)
        if entry.initial_C is not None:
            thermal = assign(thermal, "initial_C", entry.initial_C)
        soc = given["soc"] if entry.soc is None else entry.soc + 0.0
        return {"thermal": thermal, "soc": soc, "history": entry.history or self.case.history}

    def _free_names(self) -> set[str]:
        used = {key for text in self.plan.ties.values() for key in tie_keys(text)}
        own = {*coefficients(self.plan.laws), *vars(self.case.cell), "lithium_ah"}
        return {key for key in used & self.plan.vary.keys() if "." not in key} - own

    def _check_keys(self) -> None:
        cell, plan = self.case.cell, self.plan
        for key in plan.laws:
            if numbered(cell, key) not in law_keys(cell):
                names = ", ".join(law_keys(cell))
                raise InputError(f"laws.{key} is not a law; choose from {names}")
        seen: dict[str, tuple[str, str]] = {}
        for table in ("laws", "vary", "ties"):
            for key in getattr(plan, table):
                first, other = seen.setdefault(numbered(cell, key), (table, key))
                if other != key:
                    raise InputError(f"{other} and {key} are one value; keep one")
                if first != table:
                    raise InputError(f"{key} is under both {first} and {table}; keep one")
        if missing := coefficients(plan.laws) - plan.vary.keys() - plan.ties.keys():
            raise InputError(f"laws: {min(missing)!r} is not under vary; add it, with its start")
        for key, text in plan.ties.items():
            with located(f"ties.{key}"):
                self._present(key)
                if missing := tie_keys(text) - plan.vary.keys():
                    name = min(missing)
                    raise InputError(f"{name!r} is not under vary; {suggest(name, plan.vary)}")

    def _variable(self, key: str) -> Variable:
        with located(f"vary.{key}"):
            return variable(key, self.plan.vary[key], self._present(key), self.case.cell)

    def _present(self, key: str) -> float | None:
        """What a key has in the case, if it is one that a fit may set."""
        present = None
        if match := _OWN_START.fullmatch(key):
            index = position(match[1], len(self.records), "records")
            if index not in self.fitted:
                raise InputError("that record is predicted, so nothing of it can be fitted")
            start = self._starts[index]
            present = start.soc if match[2] == "soc" else getattr(start.thermal, match[2])
        elif key == "soc" or key.startswith("records."):
            raise InputError("write records.N.soc, .ambient_C or .initial_C, with N from 1")
        elif key.startswith("aging."):
            raise InputError("find the losses with `polarcell aging fit`, or vary lithium_ah")
        elif key not in coefficients(self.plan.laws) | self.free_names:
            present = present_value(self.case, key)
        if is_surroundings(key) and self.case.thermal.model == "isothermal":
            raise InputError('it has no effect in an isothermal case; set thermal.model = "lumped"')
        return present
