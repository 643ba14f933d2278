"""The table of current, power or voltage that the protocol step `Follow FILE` plays.

    drive = read_drive("us06.csv", positive="discharge")
    drive.times_s, drive.values, drive.unit, drive.notes

Current is taken before power, C-rate and voltage, in that order, unless `unit` asks for
another. A table with no header must have two columns: time, then the value.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..models.errors import InputError
from ..models.timed import Points, logged
from .cyclers.formats import ALIASES, BDF, BDF_HEADERS, PLAIN, UNIT_NAMES, recognise
from .cyclers.repair import charge_positive, complete_rows, forwards, stated_sign
from .cyclers.temperature import ambient_celsius
from .cyclers.units import log_amperes, log_seconds, log_volts
from .tables import read_table
from .tables.columns import Column, Table
from .tables.units import Kind, conversion, is_unit

type DriveUnit = Literal["A", "W", "C", "V"]

_UNITS: dict[Kind, DriveUnit] = {"current": "A", "power": "W", "rate": "C", "voltage": "V"}
_ALIASES: dict[Kind, tuple[str, ...]] = {
    "current": ALIASES["current"],
    "power": ("power", "P", "watt", "watts", "cell power", "battery power", "leistung"),
    "rate": ("C-rate", "rate", "C", *ALIASES["current"]),
    "voltage": ALIASES["voltage"],
}
_UNIT_OPTION = "`in A` (or mA, W, C, V) in the step"
_TIME_OPTION = "`with time in s` (or min, h) in the step"


@dataclass(frozen=True, kw_only=True, eq=False)
class Drive:
    """A load over time.

    Attributes:
        times_s: As in the file, not shifted. They never decrease; a repeated time is a jump.
        values: Positive on charge.
        unit: Of the values.
        ambient_C: The ambient temperature since the first time, if the file records it.
        notes: What was inferred or mended.
    """

    times_s: np.ndarray
    values: np.ndarray
    unit: DriveUnit
    ambient_C: float | Points | None
    notes: tuple[str, ...]


def read_drive(
    path: str | Path,
    *,
    positive: str | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
) -> Drive:
    """Read a drive cycle, or the current of a cycler's log.

    Args:
        path: A text file or an .xlsx workbook.
        positive: "charge" or "discharge": what a positive value in the file does.
        unit: Of the values, such as "A", "mA", "W" or "C".
        time_unit: Of the times, such as "s", "min" or "h".

    Raises:
        InputError: The file is damaged or ambiguous. The message says what to add to the step.
    """
    stated = stated_sign(positive)
    table = read_table(path)
    maker = recognise(table)
    clock = table.column(ALIASES["time"] if table.has_header else 0, "time")
    column, kind = _load_column(table, clock, unit)
    amperes = column if kind == "current" else None
    times = log_seconds(
        table, clock, unit=time_unit, option=_TIME_OPTION, current=amperes, current_unit=unit
    )
    if amperes:
        values = log_amperes(table, column, times, unit=unit, option=_UNIT_OPTION)
    else:
        usual = maker.units.get(kind) or UNIT_NAMES.get(column.name.lower())
        default = "C" if kind == "rate" else usual
        values = table.numbers(column, kind, unit=unit, default=default, option=_UNIT_OPTION)
    keep = complete_rows(table, times, values)
    times = forwards(table, clock, keep, times, "sort the rows by time", mend=maker is not PLAIN)
    air = ambient_celsius(table)
    ambient = None if air is None else logged(times - times[0], air[keep])
    convention = maker.name if maker.charge_positive and kind == "current" else None
    if column.header.lower() in BDF_HEADERS:
        convention = BDF.name
        if maker is not BDF and not stated:
            table.note(f"took charge as positive, as {column.header!r} has it in {BDF.name}")
    if kind == "voltage":
        if stated:
            raise InputError(f"{table.path} is a table of voltage, which has no sign to give")
        return Drive(
            times_s=times,
            values=values[keep],
            unit="V",
            ambient_C=ambient,
            notes=tuple(table.notes),
        )
    values = charge_positive(
        table,
        keep,
        values,
        _voltage(table),
        stated=stated,
        state=next((c for name in ALIASES["state"] for c in table.matches(name)), None),
        convention=convention,
        fix="add `with charge positive` or `with discharge positive` to the step",
    )
    return Drive(
        times_s=times, values=values, unit=_UNITS[kind], ambient_C=ambient, notes=tuple(table.notes)
    )


def _load_column(table: Table, clock: Column, unit: str | None) -> tuple[Column, Kind]:
    kinds = [kind for kind in _UNITS if unit is None or conversion(unit, kind)]
    if not kinds:
        raise InputError(
            f"{unit!r} is not a unit of current, power or voltage; write {_UNIT_OPTION}"
        )
    for kind in kinds:
        if column := table.find(_ALIASES[kind], kind):
            return column, kind
    others = [column for column in table.columns if column != clock]
    if len(others) != 1:
        raise InputError(
            f"{table.path}: none of {table.listing} is named as a {' or '.join(kinds)}; name the "
            "columns as in 'Time [s], Current [A]' or 'Time [s], Power [W]'"
        )
    column = others[0]
    fitting = [kind for kind in kinds if conversion(column.unit, kind)]
    if is_unit(column.unit) and not fitting:
        raise InputError(
            f"{table.path}: {column.header!r} is in {column.unit}, so it is not a "
            f"{' or '.join(kinds)}; check the file, and the unit in the step"
        )
    return column, (fitting or kinds)[0]


def _voltage(table: Table) -> np.ndarray | None:
    """The voltage, if the table has a sound one. It serves only as evidence of the sign."""
    for unit in (None, "V"):  # A pack's hundreds of volts are read only when their unit is given.
        with suppress(InputError):
            volts = log_volts(table.trial(), table.column(ALIASES["voltage"], "voltage"), unit=unit)
            return volts if np.isfinite(volts).all() else None
    return None
