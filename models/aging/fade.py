"""A cell's health and degradation modes over its life."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .modes import MODES

AGES = "cycle", "throughput_ah", "test_time_second"
MEASURES = "soh_percent", *MODES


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
        if ages.ndim != 1 or not (np.isfinite(ages).all() and ages.min() >= 0 and ages.max() > 0):
            raise InputError("the ages must be from 0 up, with one or more above 0")
        for name, values in self.measured.items():
            low, high = (10, 120) if name == "soh_percent" else (-20, 100)
            if values.shape != ages.shape or ((values < low) | (values > high)).any():
                raise InputError(
                    f"{name} needs a value from {low} to {high}, or none, for each age"
                )
        if not any(np.isfinite(values[ages > 0]).any() for values in self.measured.values()):
            raise InputError("there is no value after age 0")

    @property
    def age(self) -> str:
        """The name of its age."""
        return next(name for name in AGES if name in self.columns)

    @property
    def ages(self) -> np.ndarray:
        """That of each check-up."""
        return np.asarray(self.columns[self.age], float)

    @property
    def measured(self) -> dict[str, np.ndarray]:
        """Those of `MEASURES` that it has."""
        return {k: np.asarray(self.columns[k], float) for k in MEASURES if k in self.columns}
