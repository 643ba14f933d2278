"""A cell's health and degradation modes over its life."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .modes import MODES

AGES = "cycle", "throughput_ah", "test_time_second"
MEASURES = "soh_percent", *MODES
MAX_AGE = 1e10  # In seconds, this is three centuries.


@dataclass(frozen=True, eq=False)
class Fade:
    """Measured check-ups, in columns with the names that `cycles.csv` has.

    Attributes:
        columns: One of `AGES`, and any of `MEASURES`, in which NaN stands for no value.
            Throughput counts both directions.
        notes: What was inferred in reading its file.
    """

    columns: Mapping[str, ArrayLike]
    name: str = "check-ups"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (self.columns.keys() & AGES and self.columns.keys() & MEASURES):
            raise InputError(
                f"check-ups need one of {', '.join(AGES)}, and of {', '.join(MEASURES)}"
            )
        ages = self.ages
        if ages.ndim != 1 or not (((ages >= 0) & (ages <= MAX_AGE)).all() and ages.any()):
            raise InputError(
                f"each check-up needs an age ({self.age}) from 0 to {MAX_AGE:g}, and one or more "
                "must be above 0"
            )
        for name, values in self.measured.items():
            low, high = (10, 120) if name == "soh_percent" else (-20, 99)
            if values.shape != ages.shape:
                raise InputError(f"{name} needs a value, or NaN, for each age")
            if (bad := np.flatnonzero((values < low) | (values > high))).size:
                what = "left" if name == "soh_percent" else "lost"
                raise InputError(
                    f"{name} is the percentage that is {what}, from {low} to {high}, but is "
                    f"{values[bad[0]]:g} at {self.age} = {ages[bad[0]]:g}"
                )
        if not any(np.isfinite(values[ages > 0]).any() for values in self.measured.values()):
            raise InputError("there is no value after age 0")

    @property
    def age(self) -> str:
        """Which of `AGES` the check-ups go by."""
        return next(name for name in AGES if name in self.columns)

    @property
    def ages(self) -> np.ndarray:
        """The age of the cell at each check-up."""
        return np.asarray(self.columns[self.age], float)

    @property
    def measured(self) -> dict[str, np.ndarray]:
        """The columns of health and of degradation modes, in percent."""
        return {k: np.asarray(self.columns[k], float) for k in MEASURES if k in self.columns}
