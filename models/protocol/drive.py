"""A table of current, power or voltage over time, played with straight lines between its points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..errors import InputError
from ..timed import Points, corners

MAX_POINTS = 250_000
# A table whose net charge is under this share of all that it passes has no direction.
NEUTRAL = 0.01


@dataclass(frozen=True)
class Profile:
    """Times in seconds from the first, and values with charge positive. A repeated time is a jump.

    Attributes:
        notes: What the user should know of how the table was read.
        ambient_C: The ambient temperature that the table's file records, if any.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    unit: Literal["A", "C", "W", "V"] = "A"
    notes: tuple[str, ...] = ()
    ambient_C: float | Points | None = None

    def __post_init__(self) -> None:
        times, values = np.asarray(self.times, float), np.asarray(self.values, float)
        if times.ndim != 1 or times.shape != values.shape or times.size > MAX_POINTS:
            raise InputError(f"a table needs a value for each time, and {MAX_POINTS:,} at most")
        if not np.isfinite([times, values]).all() or (np.diff(times) < 0).any():
            raise InputError("a table needs finite numbers, and times that never step back")
        if times.size < 2 or times[-1] == times[0]:
            raise InputError("a table needs two or more different times")
        if self.unit == "V" and not (values > 0).all():
            raise InputError("a table's voltages must be above 0")
        object.__setattr__(self, "times", tuple((times - times[0]).tolist()))
        object.__setattr__(self, "values", tuple(values.tolist()))

    @cached_property
    def mean(self) -> float:
        """The mean value over time."""
        return float(np.trapezoid(self.values, self.times)) / self.times[-1]

    @cached_property
    def direction(self) -> int:
        """1 if the table charges the cell on the whole, −1 if it discharges it, and else 0."""
        size = np.trapezoid(np.abs(self.values), self.times) / self.times[-1]
        return int(np.sign(self.mean)) if abs(self.mean) > NEUTRAL * size else 0

    def thinned(self, tolerance: float) -> "Profile":
        """Fewer points, whose lines pass within `tolerance` of all."""
        t, y = np.array(self.times), np.array(self.values)
        keep = corners(t, y, tolerance)
        return replace(self, times=tuple(t[keep]), values=tuple(y[keep]))
