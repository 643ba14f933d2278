"""Find where plating starts, with a virtual MHz sensor: 0.2C more each cycle, from 0 to 70 % SOC.

The plating is simulated. The sensor's response is ASSUMED, in all of the four values below:
Ishikawa et al. give none of them. For a real cell, the sensitivity is your own calibration.
"""

from pathlib import Path

import numpy as np

import polarcell
from polarcell import sensor

SENSITIVITY_OHM_PER_AH = -1.0
RESISTANCE_OHM, OHM_PER_SOC, OHM_PER_KELVIN = 0.3, -0.01, 5e-4

PEAK_NOISE_V = 1e-4
RATES = [round(0.2 * n, 1) for n in range(1, 7)]
folder, circuit, noise = Path("stepwise"), sensor.Sensor(), np.random.default_rng(1)


def cycle(rate: float) -> list[str]:
    return [
        f"Charge at {rate}C until 70% SOC or until 4.2 V",
        "Hold at 4.2 V until 70% SOC",
        "Rest for 20 minutes",
        "Discharge at 0.2C until 2.6 V",
    ]


def measure(ohms: float) -> float:
    """Ring the circuit, and read the resistance back from two noisy peaks."""
    ring = circuit.ring(ohms)
    peaks = ring([ring.peak_s(circuit.first_peak), ring.peak_s(circuit.second_peak)])
    first, second = noise.normal(peaks, PEAK_NOISE_V)
    return sensor.read_peaks(first, second, circuit).battery_resistance_ohm


def experiment(rates: list[float], ambient_C: float) -> tuple[sensor.Log, np.ndarray]:
    """The sensor's log, and the lithium that was really plated."""
    steps = [step for rate in rates for step in cycle(rate)]
    thermal = {"ambient_C": ambient_C, "h_W_m2K": 60}
    case = polarcell.Case("lgm50", 0, steps, thermal=thermal, plating={}, output={"period_s": 60})
    run = polarcell.run(case)
    assert isinstance(run, polarcell.Result)  # The case is no sweep.
    soc, celsius, plated = run["soc"], run["mean_temperature_celsius"], run["plated_lithium_ah"]
    ohms = RESISTANCE_OHM + OHM_PER_SOC * soc + OHM_PER_KELVIN * (celsius - 25)
    readings = np.array([measure(value) for value in ohms + SENSITIVITY_OHM_PER_AH * plated])
    number = (run["step_count"] - 1) // len(cycle(1)) + 1
    return sensor.Log(readings, soc, celsius, number, run["test_time_second"]), plated


# Fast charges warm the cell, so the slow baseline cycles must cover warmer surroundings too.
baseline = sensor.learn([experiment([0.2, 0.2], ambient)[0] for ambient in (9.5, 12.5, 15.5)])
log, plated = experiment(RATES, 10)
found = sensor.detect(log, baseline, sensitivity_ohm_per_Ah=SENSITIVITY_OHM_PER_AH)
sensor.save(found, folder, overwrite=True)

print(f"LG M50 at 10 °C. The sensitivity of {SENSITIVITY_OHM_PER_AH} Ω/Ah is assumed.")
print("Rate  Status   First flag, SOC  Sensed, mAh  Simulated, mAh")
for rate, row, rows in zip(RATES, found.cycles, log.cycles):
    first = f"{row['first_flag']['soc']:.0%}" if row["first_flag"] else "-"
    sensed, simulated = 1e3 * (row["plated_lithium_ah"] or 0), 1e3 * plated[rows].max()
    print(f"{rate}C  {row['status']:8} {first:>15} {sensed:12.1f} {simulated:15.1f}")
print(*found.warnings, f"See {folder / 'departures.png'}", sep="\n")
