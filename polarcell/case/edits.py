"""A case's own cell, edited and given back: `replace(case, cell=replace(case.cell, ...))`.

That cell already has the case's changes in it. So the edits are made to the cell of the file
instead, and the case's changes then apply once, except where an edit overrules them.
"""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

from ..models.cell.declaration import Cell
from ..models.cell.laws import Law
from ..models.types import Document, DocumentView
from ..readers.declarations import hints, join, to_data
from ..readers.dotted import flatten, get_value, nest, overlap, replace_values, split

_CHANGES = "extras", "plating", "degradation", "parameters", "aging"
# The values of each material that a case's key works out.
_SET_BY = {
    "aging": ("active_fraction", "min_stoichiometry", "max_stoichiometry"),
    "history": ("initial_hysteresis",),
}


def with_edited_cell(
    given: DocumentView, before: DocumentView, filed: Cell, finished: Cell
) -> Document:
    """The cell and the changes that make a case hold the edited cell.

    Args:
        given: The new case's fields, whose "cell" is the edited one.
        before: The old case's, as they were given.
        filed: The old case's cell before its changes. `finished` is the one after them.
    """
    edited, listed = given["cell"], flatten(before["parameters"] or {})
    # A blend that the parameters list whole has no materials of the file's to edit.
    blends = [key for key in ("negative.blend", "positive.blend") if key in listed]
    keys = [
        next((blend for blend in blends if overlap(blend, key)), key)
        for key in _differences(finished, edited)
    ]
    changes: Document = {}
    touched = {split(key)[-1] for key in keys}
    for table, names in _SET_BY.items():
        if touched & {*names, "blend", "initial_hysteresis"}:  # Aged limits depend on the branch.
            # These values are worked out together, so all of them stay as they are.
            keys += [f"{part}.{name}" for part in edited.materials() for name in names]
            keys += blends
            changes |= {table: None} if given[table] is before[table] else {}
    if any(given[key] is not before[key] for key in _CHANGES):  # New changes start from the edit.
        return changes | {key: None for key in _CHANGES if given[key] is before[key]}
    for table in ("plating", "degradation"):
        if any(overlap(key, table) for key in keys):
            keys = [key for key in keys if not overlap(key, table)] + [table]
            changes[table] = None
    for table, prefix in (("parameters", ""), ("extras", "extras")):
        old = given[table] or {}
        flat = flatten(to_data(old) if is_dataclass(old) else old)
        changes[table] = nest(
            {k: v for k, v in flat.items() if not any(overlap(join(prefix, k), e) for e in keys)}
        )
    return changes | {"cell": replace_values(filed, {key: get_value(edited, key) for key in keys})}


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """The dotted keys at which two declarations differ. A law counts as one value."""
    if is_dataclass(old) and type(old) is type(new) and not isinstance(old, Law):
        for name in hints(type(old)):
            yield from _differences(getattr(old, name), getattr(new, name), join(key, name))
    elif key.endswith(".blend") and len(old) == len(new):
        for place, pair in enumerate(zip(old, new), 1):
            yield from _differences(*pair, join(key, place))
    elif old != new:
        yield key
