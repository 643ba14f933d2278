"""Choosing a sensor's parts and peaks, by an error budget for the held peaks.

The equation numbers are those of the supplement of Ishikawa et al.
"""

import math
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist

import numpy as np

from ..errors import InputError
from ..types import Document
from .peak_hold import adc_step_V, charged, check_frequency, frequency_limit_Hz
from .resonator import (
    Sensor,
    least_inductance_H,
    most_sensitive_s,
    peak_uncertainty,
    resistance_from_peaks,
)

INDUCTANCE_OVER_BATTERY = 10  # Ishikawa et al. ask only that L_r ≫ L_b.
CAUSES = {
    "adc_ohm": "ADC steps",
    "noise_ohm": "Comparator noise",
    "delay_ohm": "Feedback delay",
    "inductance_ohm": "Inductor",
    "capacitance_ohm": "Capacitor",
    "discharge_resistance_ohm": "Discharge resistor",
    "parasitic_resistance_ohm": "Parasitic resistance",
    "battery_inductance_ohm": "Battery inductance",
    "total_ohm": "Total",
}
_PARTS = {
    "inductance_H": "inductor_percent",
    "capacitance_F": "capacitor_percent",
    "discharge_resistance_ohm": "resistor_percent",
    "parasitic_resistance_ohm": "coil_loss_percent",
}


@dataclass(frozen=True)
class Design:
    """A designed sensor. `budget` has a row for the lowest, middle and highest resistance.

    `paper_second_peak` is the peak that the rule of Ishikawa et al. (Eq. S14) would choose alone.
    """

    sensor: Sensor
    frequency_Hz: float
    frequency_limit_Hz: float
    least_inductance_H: float
    interval_s: float
    most_sensitive_s: float
    paper_second_peak: int
    peak_current_A: float
    budget: tuple[dict[str, float], ...]
    warnings: tuple[str, ...]

    @property
    def summary(self) -> Document:
        """As plain data, with the chosen values first."""
        chosen = "inductance_H", "capacitance_F", "first_peak", "second_peak"
        return {name: getattr(self.sensor, name) for name in chosen} | asdict(self)


def design(
    low_ohm: float,
    high_ohm: float,
    frequency_Hz: float,
    sensor: Sensor | None = None,
    *,
    inductance_H: float | None = None,
) -> Design:
    """The L_r, C_r and second peak with the least worst error over a range of battery resistance.

    Args:
        low_ohm: The lowest battery resistance to measure.
        high_ohm: The highest.
        frequency_Hz: The frequency in the middle of that range.
        sensor: Supplies all other values. Its parasitic resistance is scaled with the inductance.
        inductance_H: A coil to use as it is, with the sensor's parasitic resistance.
    """
    base = sensor or Sensor()
    if not 1e-6 <= low_ohm <= high_ohm <= 1e4:
        raise InputError(
            f"the resistances must rise, between 1 µΩ and 10 kΩ; got {low_ohm:g} and {high_ohm:g} Ω"
        )
    if not 1e3 <= frequency_Hz <= 1e10:
        raise InputError(
            f"the frequency must be 1e3 to 1e10 Hz, got {frequency_Hz:g}; 1 MHz is 1e6"
        )
    check_frequency(base.hold, frequency_Hz)
    ohms = low_ohm, (low_ohm + high_ohm) / 2, high_ohm
    angular = 2 * math.pi * frequency_Hz
    if inductance_H is None:
        coils = _coils(base, ohms, angular)
        least = coils[0].inductance_H
    else:
        coils = [_tuned(replace(base, inductance_H=inductance_H), ohms[1], angular)]
        least = _least(coils[0], high_ohm, angular)
    best = min(
        (option for coil in coils for option in _pairs(coil, high_ohm)),
        key=lambda option: max(error_budget(option, ohm)["total_ohm"] for ohm in ohms),
    )
    ring = best.ring(ohms[1])
    nearest = 1 + round((most_sensitive_s(ring) - ring.crest_s(1)) / ring.period_s)
    return Design(
        sensor=best,
        frequency_Hz=1 / ring.period_s,
        frequency_limit_Hz=frequency_limit_Hz(best.hold),
        least_inductance_H=least,
        interval_s=(best.second_peak - best.first_peak) * ring.period_s,
        most_sensitive_s=most_sensitive_s(ring),
        paper_second_peak=max(nearest, best.first_peak + 1),
        peak_current_A=best.battery_voltage_V / (best.loop_inductance_H * angular),
        budget=tuple({"battery_resistance_ohm": ohm} | error_budget(best, ohm) for ohm in ohms),
        warnings=_warnings(best, least, low_ohm),
    )


def error_budget(sensor: Sensor, resistance_ohm: float) -> dict[str, float]:
    """Each cause's error in a resistance read from held peaks, and their root sum of squares."""
    hold = sensor.hold
    first, second = _peaks(sensor, resistance_ohm)
    exact, interval = resistance_from_peaks(sensor, first, second)

    def error(first_V: float, second_V: float) -> float:
        return abs(resistance_from_peaks(sensor, first_V, second_V)[0] - exact)

    # A hold only ever rises, so it creeps towards the largest noise of all its shots.
    creep = hold.noise_V * NormalDist().inv_cdf(1 - 1 / (hold.shots + 1))
    last_pulse = max(hold.delay_s, hold.min_pulse_s)
    step = adc_step_V(hold) / math.sqrt(12)
    terms = {
        "adc_ohm": peak_uncertainty(sensor, first, second, interval, step),
        "noise_ohm": error(first + creep, second + creep),
        "delay_ohm": error(*(float(charged(hold, peak, last_pulse)) for peak in (first, second))),
    }
    for name, actual in _drifted(sensor).items():
        terms[name] = error(*_peaks(actual, resistance_ohm))
    return terms | {"total_ohm": math.hypot(*terms.values())}


def _peaks(sensor: Sensor, resistance_ohm: float) -> tuple[float, float]:
    ring = sensor.ring(resistance_ohm)
    first, second = ring([ring.peak_s(sensor.first_peak), ring.peak_s(sensor.second_peak)])
    return float(first), float(second)


def _drifted(sensor: Sensor) -> dict[str, Sensor]:
    """The sensor with each part in turn off by its tolerance."""
    sensors = {}
    for key, tolerance in _PARTS.items():
        part = key.rpartition("_")[0]
        factor = 1 + getattr(sensor.tolerances, tolerance) / 100
        sensors[f"{part}_ohm"] = replace(sensor, **{key: getattr(sensor, key) * factor})
    leads = sensor.battery_inductance_H + sensor.tolerances.leads_H
    return sensors | {"battery_inductance_ohm": replace(sensor, battery_inductance_H=leads)}


def _least(sensor: Sensor, high_ohm: float, angular: float) -> float:
    """Eq. S15 with the whole damping, and L_r ≫ L_b."""
    damping = high_ohm + sum(sensor.own_damping_ohm.values())
    leads = sensor.battery_inductance_H
    return max(least_inductance_H(damping, angular) - leads, INDUCTANCE_OVER_BATTERY * leads)


def _tuned(sensor: Sensor, resistance_ohm: float, angular: float) -> Sensor:
    """The sensor with the capacitance that makes it ring at this frequency."""
    sensor = replace(sensor, capacitance_F=1 / (angular**2 * sensor.loop_inductance_H))
    for _ in range(30):
        ring = sensor.ring(resistance_ohm)
        ratio = sensor.undamped_rad_s(resistance_ohm) / math.hypot(angular, ring.decay_per_s)
        sensor = replace(sensor, capacitance_F=sensor.capacitance_F * ratio**2)
        if abs(ratio - 1) < 1e-12:
            break
    return sensor


def _coils(base: Sensor, ohms: tuple[float, float, float], angular: float) -> list[Sensor]:
    """Tuned circuits with each inductance that Eq. S15 allows, smallest first."""
    coils = []
    for henry in least_inductance_H(ohms[2], angular) * np.geomspace(1, 1000, 241):
        parasitic = float(base.parasitic_resistance_ohm * henry / base.inductance_H)
        try:
            coil = replace(base, inductance_H=float(henry), parasitic_resistance_ohm=parasitic)
            coil = _tuned(coil, ohms[1], angular)
        except InputError:
            continue  # This coil does not ring.
        if henry >= _least(coil, ohms[2], angular):
            coils.append(coil)
    if not coils:
        raise InputError(
            "no inductance rings for long enough to give two peaks; raise the frequency or "
            "discharge_resistance_ohm, or lower parasitic_resistance_ohm or battery_inductance_H"
        )
    return coils[::4]


def _pairs(sensor: Sensor, high_ohm: float) -> list[Sensor]:
    """The sensor with each second peak worth trying: up to where the signal is down by e³."""
    ring = sensor.ring(high_ohm)
    last = min(max(3 / (ring.decay_per_s * ring.period_s), 1), 1000 - sensor.first_peak)
    gaps = np.unique(np.geomspace(1, last, 16).round())
    return [replace(sensor, second_peak=sensor.first_peak + int(gap)) for gap in gaps]


def _warnings(sensor: Sensor, least: float, low_ohm: float) -> tuple[str, ...]:
    found = []
    if sensor.inductance_H < least:
        found.append(f"the inductance is below the least advised, {least * 1e6:.3g} µH")
    peak = _peaks(sensor, low_ohm)[0]
    if peak >= min(sensor.hold.supply_V, sensor.hold.adc_range_V):
        found.append(
            f"the first peak of {peak:.3g} V is beyond the hold's supply or the ADC's range, "
            "which the budget leaves out; lower turns_ratio"
        )
    return tuple(found)
