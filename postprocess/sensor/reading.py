"""The battery's resistance from a ring-down: from a whole trace, or from two held peaks."""

import math
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ...models.errors import InputError
from ...models.sensor.resonator import Sensor, peak_uncertainty, resistance_from_peaks
from ...models.types import Document
from .damped_fit import MIN_SAMPLES, Fit, basis, fit_ring_down

FREQUENCY_WARNING, FREQUENCY_REFUSAL = 1.01, 2.0  # ratios to the circuit's frequency


class TwoPeak(TypedDict):
    """The resistance from the ratio of two peaks. Only peaks from a trace have times."""

    battery_resistance_ohm: float
    peaks_V: list[float]
    interval_s: float
    times_s: NotRequired[list[float]]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A battery resistance: `total_damping_ohm`, less each of `subtracted_ohm`.

    `uncertainty_ohm` is one standard deviation, from the noise alone. `two_peak` is the result of
    Ishikawa et al.'s method, and `trace` describes the fit of the whole decay. Either may be None.
    """

    battery_resistance_ohm: float
    uncertainty_ohm: float | None
    method: str
    total_damping_ohm: float
    subtracted_ohm: dict[str, float]
    two_peak: TwoPeak | None
    trace: dict[str, float] | None
    warnings: tuple[str, ...]
    sensor: Sensor = field(repr=False)
    _fit: Fit | None = field(default=None, repr=False, compare=False)

    @property
    def summary(self) -> Document:
        """All of it as plain data, with the formula and the circuit values that it rests on."""
        sensor = self.sensor
        parts = "inductance_H", "battery_inductance_H", "capacitance_F"
        resistors = "discharge_resistance_ohm", "parasitic_resistance_ohm"
        return {k: v for k, v in vars(self).items() if k not in ("sensor", "_fit")} | {
            "formula": "R_b = 2 L alpha - L/(C_r R_r) - R_pr, with L = L_r + L_b",
            "circuit": {name: getattr(sensor, name) for name in (*parts, *resistors)},
        }


def read_peaks(
    first_V: float,
    second_V: float,
    sensor: Sensor | None = None,
    *,
    interval_s: float | None = None,
    uncertainty_V: float | None = None,
) -> Reading:
    """The resistance from the logarithmic decrement of two held peaks (Ishikawa et al., Eq. S9).

    Args:
        first_V: The earlier, larger peak, measured from the signal's resting level.
        second_V: The later peak.
        sensor: The circuit, and which peaks these are; by default, that of their Table S1.
        interval_s: The time between them, if it is not the circuit's whole periods.
        uncertainty_V: The standard uncertainty of each. Without it, the reading has none.
    """
    sensor = sensor or Sensor()
    if not 1e-9 < abs(second_V) < abs(first_V) < 1e9:
        raise InputError(
            f"the peaks {first_V:g} V and {second_V:g} V do not decay; give the earlier, larger "
            "one first, and neither as 0"
        )
    if interval_s is not None and not 1e-12 < interval_s < 0.1:
        raise InputError(f"the interval must be in seconds, such as 2.32e-6; got {interval_s:g}")
    if uncertainty_V is not None and not 0 <= uncertainty_V < math.inf:
        raise InputError(f"the peaks' uncertainty must be 0 V or more, got {uncertainty_V:g}")
    peaks = _two_peak(sensor, first_V, second_V, interval_s)
    spread = None
    if uncertainty_V is not None:
        spread = peak_uncertainty(sensor, first_V, second_V, peaks["interval_s"], uncertainty_V)
    return _reading(sensor, peaks["battery_resistance_ohm"], spread, "two peaks", peaks)


def read_trace(time_s: ArrayLike, voltage_V: ArrayLike, sensor: Sensor | None = None) -> Reading:
    """The resistance from a fit of a trace's whole decay, with the two-peak value beside it.

    Raises:
        InputError: The trace holds no ring-down, or not one that this circuit could make.
    """
    sensor = sensor or Sensor()
    time, volts = _checked(time_s, voltage_V)
    fit = fit_ring_down(time, volts)
    ring = fit.ring
    resistance = sensor.resistance(ring.decay_per_s)
    spread = 2 * sensor.loop_inductance_H * math.sqrt(fit.covariance[0, 0])
    trace = {
        "frequency_Hz": 1 / ring.period_s,
        "decay_per_s": ring.decay_per_s,
        "offset_V": fit.offset_V,
        "residual_rms_V": fit.noise_V,
        "start_s": time[fit.used][0],
        "end_s": time[fit.used][-1],
        "samples_used": int(fit.used.sum()),
        "samples_clipped": int(fit.clipped.sum()),
    }
    peaks = _peaks_of(fit, sensor)
    warnings = _frequency_warnings(fit, sensor, resistance) + _trace_warnings(fit, peaks)
    return _reading(sensor, resistance, spread, "whole decay", peaks, warnings, trace, fit)


def _reading(
    sensor: Sensor,
    resistance: float,
    spread: float | None,
    method: str,
    peaks: TwoPeak | None,
    warnings: tuple[str, ...] = (),
    trace: dict[str, float] | None = None,
    fit: Fit | None = None,
) -> Reading:
    if resistance < 0:
        warnings += (
            "the resistance is negative: the signal decays more slowly than the sensor's alone; "
            "check parasitic_resistance_ohm, discharge_resistance_ohm and inductance_H",
        )
    return Reading(
        battery_resistance_ohm=float(resistance),
        uncertainty_ohm=spread,
        method=method,
        total_damping_ohm=float(resistance + sum(sensor.own_damping_ohm.values())),
        subtracted_ohm=sensor.own_damping_ohm,
        two_peak=peaks,
        trace=trace,
        warnings=warnings,
        sensor=sensor,
        _fit=fit,
    )


def _two_peak(sensor: Sensor, first_V: float, second_V: float, interval_s: float | None) -> TwoPeak:
    resistance, interval = resistance_from_peaks(sensor, first_V, second_V, interval_s)
    peaks = [float(first_V), float(second_V)]
    return {"battery_resistance_ohm": resistance, "peaks_V": peaks, "interval_s": interval}


def _checked(time_s: ArrayLike, voltage_V: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    time, volts = np.asarray(time_s, float), np.asarray(voltage_V, float)
    if time.ndim != 1 or time.shape != volts.shape:
        raise InputError("a trace needs one voltage for each time, in two flat arrays")
    if time.size < 2 * MIN_SAMPLES:
        raise InputError(f"the trace has {time.size} samples; record at least {2 * MIN_SAMPLES}")
    if not (np.abs([time, volts]) < 1e30).all():
        raise InputError("the trace holds values that are not finite; remove those samples")
    if (stalls := np.flatnonzero(np.diff(time) <= 0)).size:
        raise InputError(
            f"the time does not rise at sample {stalls[0] + 2}; give one trace, with enough digits"
        )
    return time, volts


def _peaks_of(fit: Fit, sensor: Sensor) -> TwoPeak | None:
    """The first unclipped pair of the sensor's peaks, each from only the samples around it."""
    time, volts = fit.time_s, fit.voltage_V
    ring, t = fit.ring, time[fit.used] - fit.origin_s
    wave, clipped = volts[fit.used] - fit.offset_V, time[fit.clipped] - fit.origin_s
    half_width = max(ring.period_s / 8, 1.6 * float(np.median(np.diff(t))))
    clear = max(t[0] + ring.period_s / 8, clipped.max(initial=-math.inf) + ring.period_s / 4)
    number = math.ceil(2 * (clear - ring.peak_s(0)) / ring.period_s) / 2 - 1
    # Clipped samples that the reader has left out show as a gap around a peak.
    while (first := ring.peak_s(number + sensor.first_peak)) < t[-1] and (
        np.abs(time - fit.origin_s - first).min() > half_width / 3
    ):
        number += 0.5
    times = [ring.peak_s(number + peak) for peak in (sensor.first_peak, sensor.second_peak)]
    peaks = []
    for moment in times:
        near = np.abs(t - moment) <= half_width
        if near.sum() < 2 or moment > t[-1] or abs(ring(moment)) < 3 * fit.noise_V:
            return None
        columns = basis(ring.decay_per_s, ring.angular_rad_s, t[near] - moment)
        peaks.append(np.linalg.lstsq(columns, wave[near])[0][0])
    found = _two_peak(sensor, peaks[0], peaks[1], times[1] - times[0])
    return found | {"times_s": [moment + fit.origin_s for moment in times]}


def _frequency_warnings(fit: Fit, sensor: Sensor, resistance: float) -> tuple[str, ...]:
    ring = fit.ring
    undamped = math.hypot(ring.angular_rad_s, ring.decay_per_s)
    expected = sensor.undamped_rad_s(min(max(resistance, 0), sensor.discharge_resistance_ohm / 10))
    ratio = undamped / expected
    facts = (
        f"the trace rings at {undamped / 2 / math.pi:.4g} Hz, where this circuit gives "
        f"{expected / 2 / math.pi:.4g} Hz (both undamped)"
    )
    if max(ratio, 1 / ratio) > FREQUENCY_REFUSAL:
        raise InputError(
            f"there is no ring-down of this sensor: {facts}; check the unit of time and the "
            "channel, or set inductance_H and capacitance_F"
        )
    if max(ratio, 1 / ratio) <= FREQUENCY_WARNING:
        return ()
    loop = sensor.loop_inductance_H / ratio**2
    return (
        f"{facts}. If capacitance_F is right, inductance_H and battery_inductance_H add up to "
        f"{loop:.5g}; set them, since the resistance is in proportion",
    )


def _trace_warnings(fit: Fit, peaks: TwoPeak | None) -> tuple[str, ...]:
    found = []
    if fit.clipped.any():
        found.append(f"{fit.clipped.sum()} samples are clipped, and were left out")
    if peaks is None:
        found.append("the trace does not show both peaks clearly, so there is no two-peak value")
    return tuple(found)
