"""A virtual measurement: the scope's trace, the held peaks, and the circuit as a netlist."""

from dataclasses import asdict, dataclass, field

import numpy as np

from ...models.errors import InputError
from ...models.sensor.peak_hold import adc_step_V, digitize, frequency_limit_Hz, hold_peak, record
from ...models.sensor.resonator import Sensor, resistance_from_peaks
from ...models.types import Document


def netlist(sensor: Sensor, resistance_ohm: float) -> str:
    """A netlist that prints the pick-up voltage. Parts whose value is 0 are left out."""
    step = sensor.ring(resistance_ohm).period_s / 1000
    series = {
        "Rb": resistance_ohm,
        "Lb": sensor.battery_inductance_H,
        "Rpr": sensor.parasitic_resistance_ohm,
        "Lr": sensor.inductance_H,
    }
    parts = [(name, value) for name, value in series.items() if value]
    lines = [
        "MHz ring-down sensor",
        "* The run starts from rest (UIC), so the switch closes at time 0.",
        f"Vb n0 0 DC {sensor.battery_voltage_V:.10g}",
        *(f"{name} n{i} n{i + 1} {value:.10g}" for i, (name, value) in enumerate(parts)),
        f"Cr n{len(parts)} 0 {sensor.capacitance_F:.10g} IC=0",
        f"Rr n{len(parts)} 0 {sensor.discharge_resistance_ohm:.10g}",
        "* The pick-up coil is wound the other way, and feeds a high impedance.",
        f"Lp 0 pickup {sensor.inductance_H * sensor.turns_ratio**2:.10g}",
        f"K1 Lr Lp {sensor.coupling:.10g}",
        "Rload pickup 0 1e9",
        ".options method=gear",
        f".tran {step:.6g} {sensor.scope.duration_s:.10g} 0 {step:.6g} UIC",
        ".print tran v(pickup)",
        ".end",
    ]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True, eq=False)
class Simulation:
    """`held_V` has a row for each of the two peaks, and a column for each shot."""

    sensor: Sensor
    battery_resistance_ohm: float
    time_s: np.ndarray = field(repr=False)
    voltage_V: np.ndarray = field(repr=False)
    held_V: np.ndarray = field(repr=False)

    @property
    def netlist(self) -> str:
        """The resonator, for SPICE."""
        return netlist(self.sensor, self.battery_resistance_ohm)

    @property
    def summary(self) -> Document:
        """The ring-down, the peaks, and the resistance that the peaks' decay gives."""
        sensor, hold = self.sensor, self.sensor.hold
        ring = sensor.ring(self.battery_resistance_ohm)
        times = [ring.peak_s(sensor.first_peak), ring.peak_s(sensor.second_peak)]
        true, held = ring(times), self.held_V[:, -1]
        read = digitize(held, 0, hold.adc_range_V, hold.adc_bits)
        measured = resistance_from_peaks(sensor, read[0], read[1])[0] if read.all() else None
        return {
            "battery_resistance_ohm": self.battery_resistance_ohm,
            "measured_resistance_ohm": measured,
            "subtracted_ohm": sensor.own_damping_ohm,
            "frequency_Hz": 1 / ring.period_s,
            "frequency_limit_Hz": frequency_limit_Hz(hold),
            "decay_per_s": ring.decay_per_s,
            "peak_times_s": times,
            "true_peaks_V": true.tolist(),
            "held_peaks_V": held.tolist(),
            "adc_peaks_V": read.tolist(),
            "warnings": self._warnings(true),
            "sensor": asdict(sensor),
        }

    def _warnings(self, true: np.ndarray) -> list[str]:
        hold, held = self.sensor.hold, self.held_V
        last_step = np.diff(held, prepend=0)[:, -1]
        checks = {
            "the first peak is beyond the hold's supply or the ADC's range; lower turns_ratio": (
                true[0] >= min(hold.supply_V, hold.adc_range_V)
            ),
            "the hold is still charging at the last shot; raise hold.shots": (
                (last_step > 0) & (held[:, -1] < true - hold.noise_V) & (true < hold.supply_V)
            ).any(),
            "the hold overshoots by over 5 %; raise hold.capacitance_F or hold.resistance_ohm": (
                held[0, -1] > 1.05 * true[0] + 5 * hold.noise_V
            ),
            "the second peak is lost in noise or ADC steps; choose an earlier second_peak": (
                true[1] < 10 * max(hold.noise_V, adc_step_V(hold)) or not held[1, -1]
            ),
        }
        return [message for message, failed in checks.items() if failed]


def simulate(resistance_ohm: float, sensor: Sensor | None = None, *, seed: int = 0) -> Simulation:
    """Measure a battery of this resistance with a virtual sensor. The seed fixes the noise."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, got {seed}")
    sensor = sensor or Sensor()
    ring = sensor.ring(resistance_ohm)
    for_scope, for_hold = np.random.default_rng(seed).spawn(2)
    peaks = sensor.first_peak, sensor.second_peak
    held = np.array([hold_peak(ring, peak, sensor.hold, for_hold) for peak in peaks])
    return Simulation(sensor, resistance_ohm, *record(ring, sensor.scope, for_scope), held)
