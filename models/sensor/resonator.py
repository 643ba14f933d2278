"""The MHz ring-down sensor of Ishikawa et al.: its declaration and its resonator.

Closing the switch puts the battery (V_b, R_b, L_b) across L_r and C_r, with R_r across C_r. With
L = L_r + L_b and R = R_b + R_pr, the current i and the capacitor's voltage v start from 0 and obey

    L di/dt = V_b − R i − v,    C_r dv/dt = i − v/R_r,    V_p = −M di/dt.

The equation numbers are those of their supplement.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_range

MAX_SAMPLES = 2_000_000


@dataclass(frozen=True, kw_only=True)
class PeakHold:
    """The switched peak-hold and its ADC. R and C are from Ishikawa et al.; the rest is assumed."""

    resistance_ohm: float = 10e3
    capacitance_F: float = 100e-9
    supply_V: float = 5.0
    min_pulse_s: float = 5e-9
    delay_s: float = 10e-9
    noise_V: float = 1e-4  # at the comparator, drawn anew each shot
    shots: int = 4000
    adc_bits: int = 12  # 0 is an ideal converter
    adc_range_V: float = 3.3

    def __post_init__(self) -> None:
        positive = "resistance_ohm", "capacitance_F", "supply_V", "adc_range_V"
        check_range(self, *positive, at_least=1e-15, at_most=1e12)
        check_range(self, "min_pulse_s", "delay_s", "noise_V", at_least=0, at_most=1)
        check_range(self, "shots", at_least=1, at_most=100_000)
        check_range(self, "adc_bits", at_least=0, at_most=32)


@dataclass(frozen=True, kw_only=True)
class Scope:
    """How a simulated trace is recorded."""

    sample_rate_Hz: float = 1e9
    duration_s: float = 20e-6  # after the switch closes
    pretrigger_s: float = 1e-6
    noise_V: float = 0.0
    offset_V: float = 0.0
    bits: int = 0  # 0 is an ideal converter
    range_V: float | None = None  # clips at ± this; unset, the trace just fits

    def __post_init__(self) -> None:
        check_range(self, "sample_rate_Hz", "duration_s", "range_V", above=0)
        check_range(self, "pretrigger_s", "noise_V", at_least=0, at_most=1e3)
        check_range(self, "offset_V", at_least=-1e3, at_most=1e3)
        check_range(self, "bits", at_least=0, at_most=32)
        samples = (self.pretrigger_s + self.duration_s) * self.sample_rate_Hz
        if not 2 <= samples <= MAX_SAMPLES:
            raise InputError(
                f"a trace takes 2 to {MAX_SAMPLES:,} samples, not {samples:.3g}; change "
                "sample_rate_Hz or duration_s"
            )


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """How far the parts may be from their calibrated values: standard deviations, all assumed."""

    inductor_percent: float = 0.1
    capacitor_percent: float = 0.1
    resistor_percent: float = 0.1  # R_r
    coil_loss_percent: float = 1.0  # R_pr
    leads_H: float = 1e-9  # in the battery's inductance

    def __post_init__(self) -> None:
        check_range(self, *vars(self), at_least=0, at_most=50)
        check_range(self, "leads_H", at_most=1e-3)


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """The circuit. The defaults are Table S1 of Ishikawa et al., who give no battery inductance."""

    inductance_H: float = 1.1445e-6
    capacitance_F: float = 30e-9
    discharge_resistance_ohm: float = 1e3
    parasitic_resistance_ohm: float = 66.74e-3
    turns_ratio: float = 0.5  # pick-up turns over resonator turns
    coupling: float = 1.0
    battery_inductance_H: float = 0.0
    battery_voltage_V: float = 3.3
    first_peak: int = 1
    second_peak: int = 3
    hold: PeakHold = field(default_factory=PeakHold)
    scope: Scope = field(default_factory=Scope)
    tolerances: Tolerances = field(default_factory=Tolerances)

    def __post_init__(self) -> None:
        check_range(self, "inductance_H", "capacitance_F", at_least=1e-15, at_most=0.1)
        check_range(self, "battery_inductance_H", at_least=0, at_most=0.1)
        check_range(self, "discharge_resistance_ohm", at_least=1e-3)
        check_range(self, "parasitic_resistance_ohm", at_least=0, at_most=1e6)
        check_range(self, "turns_ratio", "battery_voltage_V", at_least=1e-6, at_most=1e4)
        check_range(self, "coupling", at_least=1e-6, at_most=1)
        check_range(self, "first_peak", at_least=1)
        check_range(self, "second_peak", above=self.first_peak, at_most=1000)

    @property
    def loop_inductance_H(self) -> float:
        """L_r + L_b."""
        return self.inductance_H + self.battery_inductance_H

    @property
    def own_damping_ohm(self) -> dict[str, float]:
        """The series resistances that damp as the sensor's own parts do (Eq. S9)."""
        leak = self.loop_inductance_H / (self.capacitance_F * self.discharge_resistance_ohm)
        return {"discharge_resistor": leak, "parasitic": self.parasitic_resistance_ohm}

    def resistance(self, decay_per_s: float) -> float:
        """The battery resistance that gives this decay rate (Eqs. S3 and S9)."""
        return 2 * self.loop_inductance_H * decay_per_s - sum(self.own_damping_ohm.values())

    def undamped_rad_s(self, resistance_ohm: float) -> float:
        """√(ω² + α²), at a battery resistance."""
        divider = (resistance_ohm + self.parasitic_resistance_ohm) / self.discharge_resistance_ohm
        return math.sqrt(max(1 + divider, 0) / (self.loop_inductance_H * self.capacitance_F))

    def ring(self, resistance_ohm: float) -> "Ring":
        """The exact pick-up voltage at a battery resistance: Eq. S4, with all the parasitics."""
        if not 0 <= resistance_ohm < math.inf:
            raise InputError(f"the battery resistance must be 0 Ω or more, got {resistance_ohm:g}")
        loop = self.loop_inductance_H
        decay = (resistance_ohm + sum(self.own_damping_ohm.values())) / (2 * loop)
        undamped = self.undamped_rad_s(resistance_ohm)
        if decay >= undamped:
            raise InputError(
                f"the circuit does not ring with a battery of {resistance_ohm:g} Ω; give it in "
                "ohms, and note that a larger inductance_H or discharge_resistance_ohm damps less"
            )
        angular = math.sqrt(undamped**2 - decay**2)
        mutual = self.coupling * self.turns_ratio * self.inductance_H
        start = -mutual * self.battery_voltage_V / loop
        # At first v = 0, so di/dt falls at the rate R/L.
        slope = (decay - (resistance_ohm + self.parasitic_resistance_ohm) / loop) / angular
        return Ring(abs(start) * math.hypot(1, slope), decay, angular, math.pi - math.atan(slope))


@dataclass(frozen=True)
class Ring:
    """The damped oscillation A exp(−αt) cos(ωt + φ)."""

    amplitude_V: float
    decay_per_s: float
    angular_rad_s: float
    phase_rad: float

    def __call__(self, time_s: ArrayLike) -> np.ndarray:
        t = np.asarray(time_s)
        envelope = self.amplitude_V * np.exp(-self.decay_per_s * t)
        return envelope * np.cos(self.angular_rad_s * t + self.phase_rad)

    @property
    def period_s(self) -> float:
        return 2 * math.pi / self.angular_rad_s

    def crest_s(self, number: float) -> float:
        """The middle of the Nth lobe, when the cosine is 1. Ishikawa et al. call it t_N."""
        return (2 * math.pi * number - self.phase_rad) / self.angular_rad_s

    def peak_s(self, number: float) -> float:
        """When that lobe is highest, which is a little earlier. Half numbers are the troughs."""
        lead = math.atan(self.decay_per_s / self.angular_rad_s)
        return self.crest_s(number) - lead / self.angular_rad_s


def resistance_from_peaks(
    sensor: Sensor, first_V: float, second_V: float, interval_s: float | None = None
) -> tuple[float, float]:
    """Eq. S9: the battery resistance, and the time between the peaks that it used.

    Without `interval_s`, that time is the sensor's whole periods at the damping the peaks show.
    """
    drop = math.log(abs(first_V)) - math.log(abs(second_V))
    if interval_s is None:
        angle = math.hypot(2 * math.pi * (sensor.second_peak - sensor.first_peak), drop)
        interval_s = angle / sensor.undamped_rad_s(0)
        for _ in range(4):  # R_b moves the frequency by only R_b/2R_r.
            interval_s = angle / sensor.undamped_rad_s(max(sensor.resistance(drop / interval_s), 0))
    return sensor.resistance(drop / interval_s), interval_s


def peak_uncertainty(
    sensor: Sensor, first_V: float, second_V: float, interval_s: float, each_V: float
) -> float:
    """The standard uncertainty of Eq. S9, when each peak has the independent error `each_V`."""
    relative = math.hypot(each_V / first_V, each_V / second_V)
    return 2 * sensor.loop_inductance_H * relative / interval_s


def most_sensitive_s(ring: Ring) -> float:
    """Eq. S14: when the envelope responds most to the battery resistance."""
    return 1 / ring.decay_per_s + ring.decay_per_s / ring.angular_rad_s**2


def least_inductance_H(damping_ohm: float, angular_rad_s: float) -> float:
    """Eq. S15: the inductance that puts that time one period after the start."""
    return damping_ohm / (2 * angular_rad_s) * (math.pi + math.sqrt(math.pi**2 - 1))
