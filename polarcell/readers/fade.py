"""A table of a cell's check-ups: its age, and its health or its degradation modes."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Unpack

import numpy as np

from ..models.aging.fade import AGES, Fade
from ..models.constants import HOUR
from ..models.errors import InputError
from .documents import located
from .tables import read_table
from .tables.columns import Column
from .tables.roles import Quantities, Roles, TableOptions, layout
from .tables.units import conversion


def _percent(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", " percent", " pct")]


_ROLES: Roles = {
    "cycle": (None, ["cycle", "cycles", "cycle number", "cycle count"]),
    "throughput": ("charge", ["throughput", "charge throughput", "Ah throughput"]),
    "time": ("time", ["days", "day", "time", "test time", "storage time", "age"]),
    "soh": (None, _percent("SOH", "state of health", "capacity retention", "retention")),
    "capacity": ("charge", ["capacity", "discharge capacity"]),
    "lli": (None, _percent("LLI")),
    "lam_ne": (None, _percent("LAM_NE", "LAM negative", "LAMn")),
    "lam_pe": (None, _percent("LAM_PE", "LAM positive", "LAMp")),
}
_SHARES = "soh", "lli", "lam_ne", "lam_pe"


def read_fade(path: str | Path, **reading: Unpack[TableOptions]) -> Fade:
    """Read check-ups against the first of cycles, throughput and time that the table has.

    Any value but an age may be empty.
    """
    source = Quantities(read_table(path, **layout(reading)), _ROLES, reading)
    found = {role: column for role in _ROLES if (column := source.find(role))}
    role, age = next((pair for pair in zip(_ROLES, AGES) if pair[0] in found), ("", ""))
    shares = {role: column for role, column in found.items() if role in _SHARES}
    if not (role and (shares or "capacity" in found)):
        raise InputError(
            f"{path}: it needs a column of cycles, throughput or days, and one of SOH, capacity, "
            f"LLI, LAM_NE or LAM_PE, but has {source.table.listing}; name them, or choose with "
            f"{source.option('soh' if role else 'cycle')}"
        )
    ages = source.numbers(role) / (HOUR if role == "throughput" else 1)
    values = _percentages(source, shares)
    if "soh_percent" not in values and "capacity" in found:
        ah = source.numbers("capacity", default="Ah", blanks=True)
        fresh = ah[(ages == 0) & np.isfinite(ah)]
        if not (fresh.size and fresh.mean()):
            raise InputError(
                f"{path}: a capacity needs a row at age 0, with the fresh cell's, to be a state "
                "of health"
            )
        values["soh_percent"] = 100 * ah / fresh.mean()
    if not values:
        raise InputError(f"{path}: the columns of health and losses are empty; fill one in")
    with located(path):
        return Fade({age: ages, **values}, Path(path).name, tuple(source.table.notes))


def _percentages(source: Quantities, columns: Mapping[str, Column]) -> dict[str, np.ndarray]:
    """Each column that is not empty, in percent. One with no unit goes by the state of health."""
    table, values = source.table, {}
    usual = None
    for role, column in columns.items():
        numbers, scale = _as_written(source, role, column)
        if np.isnan(numbers).all():
            table.note(f"did not use {column.header!r}, which is empty")
            continue
        largest = np.nanmax(np.abs(numbers))
        if role == "soh":
            usual = 100.0 if largest < 2 else 1.0
        # Beside a health in percent, losses that stay under 1 could be either.
        if scale is None and (usual is None or (usual == 1 and 0 < largest < 1)):
            raise InputError(
                f"{table.path}: {column.header!r} has no unit, and may be in percent or a "
                "fraction; write [%] or [fraction] in its header"
            )
        values[f"{role}_percent"] = (scale or usual) * numbers
    return values


def _as_written(source: Quantities, role: str, column: Column) -> tuple[np.ndarray, float | None]:
    """A column's numbers, and the factor to percent if the file or the user states it."""
    table, unit = source.table, source.units.get(role) or column.unit
    if next(filter(None, table.text(column)), "").endswith("%"):
        return 100 * table.numbers(column, "fraction", blanks=True), 1.0
    numbers = table.numbers(column, blanks=True)
    if re.search(r"%|percent|pct", unit or column.header, re.I):
        return numbers, 1.0
    if unit and not conversion(unit, "fraction"):
        raise InputError(
            f"{table.path}: {column.header!r} is in {unit!r}, but must be a share of the fresh "
            "cell's; give it in [%], or as a [fraction]"
        )
    return numbers, 100.0 if unit else None
