"""A file of a temperature, or of a heater's power, over time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice
from ..models.timed import Points, thinned
from .cyclers.formats import ALIASES, UNIT_NAMES
from .tables import read_table
from .tables.units import Kind

THINNING = 1e-3  # in kelvin or watts
# The usual names of each key's column, with the best one first.
_NAMES = {
    "ambient_C": ALIASES["ambient"],
    "plate_C": ("plate", "plate temperature", "coolant", "coolant temperature"),
    "temperature_C": ("coolant", "coolant temperature", "inlet", "inlet temperature"),
    "heater_W": ("heater", "heater power", "heating power"),
}


def read_points(path: Path, key: str, warn: Callable[[str], None]) -> Points:
    """The table for a key of `[thermal]`. Columns with no unit are in seconds, °C and watts."""
    table, own = read_table(path), next(name for name in key.split(".")[::-1] if name in _NAMES)
    kind: Kind = "power" if own == "heater_W" else "temperature"
    clock = table.column(ALIASES["time"] if table.has_header else 0, "time")
    others = [column for column in table.columns if column != clock]
    column = table.find((*_NAMES[own], own, kind), kind) or (
        others[0] if len(others) == 1 else None
    )
    if column is None:
        unit = "W" if kind == "power" else "°C"
        raise InputError(
            f"{path}: none of {table.listing} is named as the {_NAMES[own][0]}; keep two columns, "
            f"or name them as in 'Time [s], {_NAMES[own][0].capitalize()} [{unit}]'"
        )
    seconds = table.times(clock, default=UNIT_NAMES.get(clock.name.lower(), "s"))
    values = table.numbers(column, kind, default="W" if kind == "power" else "°C")
    if (back := np.flatnonzero(np.diff(seconds) < 0)).size:
        raise InputError(f"{table.where(back[0] + 1)}: time goes back; sort the rows by time")
    if seconds[0]:
        table.note(f"its first time, {seconds[0]:g} s, is taken as the start of the run")
    for note in table.notes:
        warn(Notice.of(note, "file_note").about(path.name))
    values = values if kind == "power" else np.round(values - ZERO_CELSIUS, 10)
    return thinned(seconds - seconds[0], values, THINNING)
