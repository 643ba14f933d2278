"""Periodic waveforms, each an offset from the current or voltage that a step holds."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import check_range

MAX_HERTZ = 1e7


@dataclass(frozen=True, kw_only=True)
class Ripple:
    """A sine of this amplitude, in amperes, as a C-rate or in volts."""

    amplitude: float
    unit: Literal["A", "C", "V"] = "A"
    hertz: float

    def __post_init__(self) -> None:
        check_range(self, "amplitude", above=0)
        check_range(self, "hertz", above=0, at_most=MAX_HERTZ)

    def offset(self, cycles: ArrayLike) -> np.ndarray:
        """The offset after this many periods."""
        return self.amplitude * np.sin(2 * np.pi * np.asarray(cycles))


@dataclass(frozen=True, kw_only=True)
class HalfSines:
    """The waveform of Huang et al.: a half-sine above the held voltage, then one below it."""

    above_V: float
    below_V: float
    hertz: float

    def __post_init__(self) -> None:
        check_range(self, "above_V", "below_V", at_least=0, at_most=10)
        check_range(self, "hertz", above=0, at_most=MAX_HERTZ)

    @property
    def unit(self) -> Literal["V"]:
        """The unit of the offset."""
        return "V"

    def offset(self, cycles: ArrayLike) -> np.ndarray:
        """The offset after this many periods."""
        sine = np.sin(2 * np.pi * np.asarray(cycles))
        return sine * np.where(sine > 0, self.above_V, self.below_V)


type Waveform = Ripple | HalfSines


@lru_cache(16)
def harmonics(waveform: Waveform, count: int) -> np.ndarray:
    """The first complex Fourier coefficients c₀, c₁, ...: the offset is c₀ + 2 Re Σ cₙ e^(inωt)."""
    points = max(8192, 64 * count)
    series = np.fft.rfft(waveform.offset(np.arange(points) / points), norm="forward")[:count]
    series.flags.writeable = False
    return series
