"""A file of a temperature, or of a heater's power, over time."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice
from ..models.heat.surroundings import CELSIUS, WATTS
from ..models.timed import MAX_POINTS, MAX_SECONDS, Points, thinned
from .cyclers.formats import ALIASES
from .cyclers.units import UNIX_S
from .tables import read_table
from .tables.columns import Column, Table
from .tables.units import Kind, conversion

THINNING = 1e-3  # in kelvin or watts
BRIEF_S = 600.0  # A table with no unit of time that ends sooner may well be in minutes or hours.
SERIAL_DAYS = 25_569  # A spreadsheet's number for a date is at least this, from 1970 on.
_TIME_OF_DAY = re.compile(r"\d\d?:")
_TIMES = (*ALIASES["time"], "minutes", "minute", "hours", "hour", "days", "day")
# The usual names of each key's column, with the best one first.
_NAMES = {
    "ambient_C": (*ALIASES["ambient"], "air temperature"),
    "plate_C": ("plate", "plate temperature", "coolant", "coolant temperature"),
    "temperature_C": ("coolant", "coolant temperature", "inlet", "inlet temperature"),
    "heater_W": ("heater", "heater power", "heating power"),
}


def read_points(path: Path, key: str, warn: Callable[[str], None]) -> Points:
    """The table for a key of `[thermal]`. Columns with no unit are in seconds, °C and watts."""
    table, own = read_table(path), next(name for name in key.split(".")[::-1] if name in _NAMES)
    clocks, seconds = _seconds(table)
    values = _values(table, own, [column for column in table.columns if column not in clocks])
    points = thinned(seconds, values, THINNING, MAX_POINTS)
    if len(points) > MAX_POINTS:
        raise InputError(
            f"{path}: its values change slope over {MAX_POINTS:,} times, which is the limit; "
            "average the rows over a longer time"
        )
    for note in table.notes:
        warn(Notice.of(note, "file_note").about(path.name))
    return points


def _seconds(table: Table) -> tuple[list[Column], np.ndarray]:
    """The columns that give the time, and the seconds since the first row."""
    # A capital T is a temperature, unless it is the first column or has a unit of time.
    has_T = any(c.header == "T" for c in table.columns[1:])
    has_t = any(c.name in ("t", "T") and c.header != "T" for c in table.matches("t", "time"))
    names = [name for name in _TIMES if name != "t" or has_t or not has_T]
    clock = table.column(names if table.has_header else 0, "time")
    date = next((c for c in table.matches("date") if c != clock), None)
    first = table.trial(1).text(clock)[0]
    if date and clock.name.lower() == "time" and _TIME_OF_DAY.match(first):
        has_both = ":" in table.trial(1).text(date)[0]
        seconds = table.times(date) if has_both else table.dated_times(date, clock)
    else:
        seconds = table.times(clock, default=_unit(clock, "time", "s"))
    if (far := np.flatnonzero(np.abs(seconds) > MAX_SECONDS)).size:
        raise InputError(f"{table.where(far[0])}: time is over {MAX_SECONDS:g} s; check its unit")
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        raise InputError(f"{table.where(back[0] + 1)}: time goes back; sort the rows by time")
    if not (":" in first or clock.unit or conversion(clock.name, "time")):
        if SERIAL_DAYS < seconds[0] < UNIX_S:
            raise InputError(
                f"{table.where(0)}: {seconds[0]:.10g} in {clock.header!r} may be a date; write "
                "dates as 2024-01-13 06:00, or add a unit such as [s] or [days] to the header"
            )
        if 0 < (span := seconds[-1] - seconds[0]) < BRIEF_S:
            table.note(
                f"read {clock.header!r} in seconds, as it has no unit, so the table lasts only "
                f"{span:g} s; add [s], [min] or [h] to the header"
            )
    if seconds[0]:
        table.note(f"its first time, {seconds[0]:g} s, is taken as the start of the run")
    return [clock, date] if date else [clock], seconds - seconds[0]


def _values(table: Table, key: str, others: list[Column]) -> np.ndarray:
    """The °C or watts in the column that is named for this key, or else in the only other one."""
    kind: Kind = "power" if key == "heater_W" else "temperature"
    unit, bounds = ("W", WATTS) if kind == "power" else ("°C", CELSIUS)
    name, column = _NAMES[key][0], table.find((*_NAMES[key], key, kind), kind)
    if column is None:
        if len(others) != 1:
            raise InputError(
                f"{table.path}: none of {table.listing} is named as the {name}; keep two columns, "
                f"or name them as in 'Time [s], {name.capitalize()} [{unit}]'"
            )
        column = others[0]
        is_plain = column.name in (("P",) if kind == "power" else ("T", "Temp", "temp"))
        if table.has_header and not (is_plain or conversion(column.name, kind)):
            table.note(f"took {column.header!r} to be the {name}, in {column.unit or unit}")
    values = table.numbers(column, kind, default=_unit(column, kind, unit))
    values = values if kind == "power" else (values - ZERO_CELSIUS).clip(-1e9, 1e9).round(10)
    low, high = bounds.values()
    if (bad := np.flatnonzero((values < low) | (values > high))).size:
        raise InputError(
            f"{table.where(bad[0])}: {table.text(column)[bad[0]][:40]!r} in {column.header!r} is "
            f"outside {low:g} to {high:g} {unit}; mend the line, or give the unit in the header"
        )
    return values


def _unit(column: Column, kind: Kind, usual: str) -> str:
    """The unit of a column that states none. Its name may be one, as "hours" and "kW" are."""
    return column.name if conversion(column.name, kind) else usual
