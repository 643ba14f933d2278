"""A fit's ensemble: from cells to the values that a cell file stores, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass, replace
from typing import Any

from ..models.cell.calibration import Uncertain
from ..models.cell.declaration import Cell
from ..models.errors import InputError
from ..models.types import Document
from ..readers.declarations import hints, join
from ..readers.documents import located
from ..readers.dotted import nest
from .cell_file import CellFile


def uncertain_values(best: CellFile, members: Sequence[CellFile]) -> tuple[Uncertain, ...]:
    """Each value in which a member differs from the best fit. All have the same keys."""
    others = [_values(member) for member in members]
    return tuple(
        Uncertain(key=key, fitted=value, members=tuple(other[key] for other in others))
        for key, value in _values(best).items()
        if any(other[key] != value for other in others)
    )


def member_files(file: CellFile) -> list[CellFile]:
    """The file with each member's values. A value that was edited after the fit stays as it is."""
    check_ensemble(file)
    return _members(file)


def check_ensemble(file: CellFile) -> None:
    """Refuse an ensemble that varies a value which the file's cell does not have."""
    present = _values(file)
    for each in file.cell.calibration.ensemble if file.cell.calibration else ():
        if each.key not in present and not each.key.startswith("state."):  # A `Cell` has none.
            raise InputError(
                f"calibration.ensemble: the cell has no number or expression at {each.key}, so "
                "the ensemble is not of this cell; mend the key, or fit the cell again"
            )


def member_cells(cell: Cell) -> list[Cell]:
    """The cell with each member's values, but for those that a case has changed or removed."""
    return [member.cell for member in _members(CellFile(cell))]


def varied_keys(cell: Cell) -> list[str]:
    """The keys in which its members differ."""
    return [each.key for each in _free(CellFile(cell))]


def with_values(cell: Cell, values: Document) -> Cell:
    """A copy with these numbers, by dotted key."""
    return _changed(cell, nest(values))


def _free(file: CellFile) -> list[Uncertain]:
    if not (file.cell.calibration and file.cell.calibration.ensemble):
        return []
    present = _values(file)
    return [each for each in file.cell.calibration.ensemble if present.get(each.key) == each.fitted]


def _members(file: CellFile) -> list[CellFile]:
    if (calibration := file.cell.calibration) is None:
        return []
    free, members = _free(file), []
    cell = replace(file.cell, calibration=replace(calibration, ensemble=()))
    for place in range(calibration.size):
        changes = nest({each.key: each.members[place] for each in free})
        with located(f"calibration.ensemble: member {place + 1}"):
            state = _changed(file.state, changes.pop("state", {}))
            members.append(replace(file, cell=_changed(cell, changes), state=state))
    return members


def _values(file: CellFile) -> Document:
    cell = replace(file.cell, name="", description="", calibration=None)
    return dict([*_leaves(cell, ""), *_leaves(file.state, "state")])


def _leaves(part: object, key: str) -> Iterator[tuple[str, object]]:
    if is_dataclass(part):
        for name in hints(type(part)):
            yield from _leaves(getattr(part, name), join(key, name))
    elif isinstance(part, tuple):
        for place, item in enumerate(part, 1):
            yield from _leaves(item, join(key, place))
    elif part is not None:
        yield key, part


def _changed(part: Any, changes: Any) -> Any:
    """Unlike a case's `[parameters]`, a law's new value keeps its scale."""
    if not isinstance(changes, dict):
        return changes
    if isinstance(part, tuple):
        return tuple(_changed(item, changes.get(str(i), item)) for i, item in enumerate(part, 1))
    return replace(part, **{key: _changed(getattr(part, key), new) for key, new in changes.items()})
