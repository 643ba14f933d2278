"""The cell file that a fit writes: its values, where each is from, and its calibration."""

from collections.abc import Mapping
from dataclasses import replace

from ..cells.cell_file import CellFile
from ..cells.ranges import numbered
from ..models.cell.balance import SIDES
from ..models.cell.calibration import Calibration
from ..models.cell.declaration import Cell
from ..models.types import Document
from ..readers.declarations import to_data
from ..readers.dotted import flatten, overlap
from .problem import H, Problem
from .variables import LITHIUM, coefficients, is_surroundings, law_of, rebalances

MOST_NAMED = 3  # records in each value's source. `[calibration]` names them all.


def fitted_file(
    problem: Problem,
    values: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    calibration: Calibration,
) -> CellFile:
    """The fitted cell. A value that the fit changed names the fit as its source."""
    old, new, plan = problem.case._origin.file, problem.file_at(values), problem.plan
    records = ", ".join(problem.records[i].name for i in problem.fitted)
    if len(problem.fitted) > MOST_NAMED:
        records = f"{len(problem.fitted)} records"
    name = old.cell.name or "cell"
    # A description is all that a BPX file can keep of this.
    doubt = ", by a fit that did not converge" if calibration.stop_reason else ""
    description = f"{name}, calibrated on {records}{doubt}"
    cell = replace(new.cell, name=f"{name}, calibrated", description=description)
    marks = {numbered(cell, k): [f"as {' '.join(text.split())}"] for k, text in plan.laws.items()}
    for key, value in values.items():
        if key in plan.ties:
            how = f"tied to {' '.join(plan.ties[key].split())}"
        else:
            how = "{:.4g} to {:.4g} at 95 %".format(*intervals[key])
            prior = plan.vary[key].prior
            how += "" if prior is None else f", with a prior of {prior:.5g}"
        for place in _places(problem, key):
            marks.setdefault(place, []).append(f"{key} = {value:.5g} ({how})")
    if rebalances(values):
        for key in _limits(cell):
            marks.setdefault(key, []).append("rebalanced between the same open-circuit voltages")
    before, after = _flat(old.cell), _flat(cell)
    moved = [key for key in before.keys() | after.keys() if before.get(key) != after.get(key)]
    sources = {k: t for k, t in old.sources.items() if not any(overlap(k, m) for m in moved)}
    for key, texts in marks.items():
        was = f". Before: {old.sources[key]}" if key in old.sources else ""
        sources[key] = f"calibrated on {records}: {'; '.join(texts)}{was}"
    return CellFile(replace(cell, calibration=calibration), new.state, sources)


def _places(problem: Problem, key: str) -> list[str]:
    """The keys of the cell file that a fitted value went into."""
    cell = problem.case.cell
    if laws := [law for law, text in problem.plan.laws.items() if key in coefficients({law: text})]:
        return [numbered(cell, law) for law in laws]
    if key in (LITHIUM, H):
        return _limits(cell) if key == LITHIUM else ["state.h_W_m2K"]
    if is_surroundings(key) or key.startswith("records.") or key in problem.free_names:
        return []
    return [law_of(cell, key) or numbered(cell, key)]


def _limits(cell: Cell) -> list[str]:
    return [f"{key}.{end}_stoichiometry" for key in cell.materials() for end in ("min", "max")]


def _flat(cell: Cell) -> Document:
    """The cell's values by dotted key, with each blended material's apart."""
    data = to_data(cell)
    for side in SIDES:
        data[side]["blend"] = dict(enumerate(data[side]["blend"], 1))
    return flatten(data)
