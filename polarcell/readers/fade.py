"""A table of a cell's check-ups: its age, and its health or its degradation modes."""

import re
from pathlib import Path
from typing import Unpack

import numpy as np

from ..models.aging.fade import AGES, MEASURES, Fade
from ..models.constants import HOUR
from ..models.errors import InputError
from .documents import located
from .tables import read_table
from .tables.columns import Column
from .tables.roles import Quantities, Roles, TableOptions, layout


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


def read_fade(path: str | Path, **reading: Unpack[TableOptions]) -> Fade:
    """Its age is the first that it has of cycles, throughput and time. Values may be empty."""
    source = Quantities(read_table(path, **layout(reading)), _ROLES, reading)
    found = {role: column for role in _ROLES if (column := source.find(role))}
    role, age = next((pair for pair in zip(_ROLES, AGES) if pair[0] in found), ("", ""))
    shares = {role: found[role] for role in ("soh", "lli", "lam_ne", "lam_pe") if role in found}
    if not (role and (shares or "capacity" in found)):
        raise InputError(
            f"{path}: it needs a column of cycles, throughput or days, and one of SOH, capacity, "
            f"LLI, LAM_NE or LAM_PE, but has {source.table.listing}; name them, or choose with "
            f"{source.option('soh')}"
        )
    ages = source.numbers(role) / (HOUR if role == "throughput" else 1)
    read = {role: _as_written(source, role, column) for role, column in shares.items()}
    # With no unit, a health near 1 shows that all of them are fractions.
    usual = None if "soh" not in read else 100.0 if np.nanmax(read["soh"][0]) < 2 else 1.0
    values = {}
    for name, (numbers, scale) in read.items():
        if (scale := scale or usual) is None:
            raise InputError(
                f"{path}: {shares[name].header!r} has no unit; write [%] in its header"
            )
        values[f"{name}_percent"] = scale * numbers
    if "soh" not in shares and "capacity" in found:
        ah = source.numbers("capacity", default="Ah", blanks=True)
        if ages.min() > 0:
            raise InputError(f"{path}: a capacity needs a row at age 0, to be a state of health")
        values[MEASURES[0]] = 100 * ah / ah[ages.argmin()]
    with located(path):
        return Fade({age: ages, **values}, Path(path).name, tuple(source.table.notes))


def _as_written(source: Quantities, role: str, column: Column) -> tuple[np.ndarray, float | None]:
    """A column's numbers, and the factor to percent if the file or the user states it."""
    table = source.table
    if any(cell.endswith("%") for cell in table.text(column)[:1]):
        return 100 * table.numbers(column, "fraction", blanks=True), 1.0
    is_percent = re.search(r"%|percent|pct", source.units.get(role, column.header), re.I)
    scale = 1.0 if is_percent else 100.0 if role in source.units else None
    return table.numbers(column, blanks=True), scale
