"""Seeded trials of the sensor's stated uncertainty and false-alarm rate."""

import sys
from pathlib import Path

import numpy as np

from polarcell import sensor

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from sensor_helpers import correlated, eight_bits, made_log, paper_trace

# Each is the baseline's ambients, the judged cycles' ambients, and how the logs are made.
BASELINES = {
    "1 cycle": ([25], [25], {}),
    "2 cycles of 20 readings": ([25] * 2, [25], {"readings": 20}),
    "10 cycles": ([25] * 10, [25], {}),
    "2 cycles, shifting": ([25] * 2, [25], {"shift": 1e-3}),
    "5 cycles, shifting": ([25] * 5, [25], {"shift": 1e-3}),
    "1 cycle, correlated noise": ([25], [25], {"memory": 0.8}),
    "3 cycles, correlated noise": ([25] * 3, [25], {"memory": 0.8}),
    "between 2 temperatures": ([0, 0, 25, 25], [3, 12, 22], {}),
    "between 4 temperatures": ([-10, 5, 20, 35] * 2, [-3, 12, 28], {}),
    "4 temperatures, shifting": ([-10, 5, 20, 35] * 2, [-10, 12, 35], {"shift": 1e-3}),
    "at and beyond the range's edge": ([20, 20, 25, 25], [0, 19.7, 25.3, 45], {}),
}


def false_alarms(name, trials, rate=0.05):
    """The share of judged cycles that are flagged, and the median limit in noise deviations."""
    learnt, judged, options = BASELINES[name]
    rng, cycles = np.random.default_rng(1), []
    for _ in range(trials):
        baseline = sensor.learn(made_log(rng, learnt, **options))
        log = made_log(rng, judged * (10 // len(judged)), **options)
        cycles += sensor.detect(log, baseline, false_alarm_rate=rate).cycles
    cycles = [cycle for cycle in cycles if cycle["readings_judged"]]
    limit = np.median([cycle["median_limit_ohm"] for cycle in cycles]) / 2e-4
    return np.mean([cycle["status"] == "flagged" for cycle in cycles]), limit


def reading_errors(ohms, trials, rate=1e9, memory=0.0, clip=9.0):
    """The errors and stated uncertainties of 8-bit traces with 1 % noise."""
    rng, found = np.random.default_rng(1), []
    time, clean = paper_trace(ohms, rate)
    for _ in range(trials):
        volts = eight_bits(clean + 0.01 * correlated(rng, time.size, memory), rng, 0)
        reading = sensor.read_trace(time, volts.clip(-clip, clip))
        found.append((reading.battery_resistance_ohm - ohms, reading.uncertainty_ohm))
    return np.transpose(found)


if __name__ == "__main__":
    for ohms, options in [
        *((ohms, {}) for ohms in (0.1, 0.5, 1.0)),
        (1.0, {"rate": 1e8}),
        (1.0, {"clip": 0.5}),
        (1.0, {"memory": 0.9}),
    ]:
        error, stated = reading_errors(ohms, 200, **options)
        print(
            f"{ohms} Ω {options}: RMS {np.sqrt(np.mean(error**2)) * 1e3:.2f}, stated "
            f"{stated.mean() * 1e3:.2f}, worst {np.abs(error).max() * 1e3:.2f} mΩ; "
            f"{np.mean(np.abs(error) < 1.96 * stated):.1%} within 1.96σ"
        )
    for name in BASELINES:
        print("{}: {:.1%} flagged, limit {:.1f}σ".format(name, *false_alarms(name, 200)))
