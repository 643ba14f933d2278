"""Print the figures of the manual on zones, safe charging and maps, and draw their pictures."""

import sys
import tempfile
from pathlib import Path

import polarcell
from polarcell.charging.rate_map import charge_map
from polarcell.charging.stages import charge_stages
from polarcell.postprocess.plots.charging import plot_map
from polarcell.postprocess.plots.series import plating_line
from polarcell.postprocess.plots.style import BLUE, INK, RED, canvas
from polarcell.postprocess.report.data import read_zones

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
ANODE, PLATED = "anode_potential_volt", "plated_lithium_ah"


def example(name: str, changes: dict, out: str | None = None):
    """The result of a shipped example with these changes."""
    return polarcell.run(polarcell.load_case(name, changes), out, report=False, overwrite=True)


def describe(name: str, result) -> None:
    """One line on a run's plating."""
    peaks, below = result.summary["peaks"], result.summary["anode_below_zero"]
    print(
        f"{name}: {result.summary['duration_s'] / 60:.1f} min, lowest anode "
        f"{1e3 * peaks['min_' + ANODE]:.2f} mV, below 0 V from SOC {below and below['soc']}, "
        f"plated {1e3 * peaks.get('max_' + PLATED, 0):.3f} mAh; {result.stop_reason}",
        flush=True,
    )


def zones() -> None:
    """The cold plate with more and more zones, and in still air."""
    still = {"thermal.ambient_C": 25, "thermal.h_W_m2K.side": 8, "thermal.h_W_m2K.top": 8}
    for count in (2, 4, 16, 32):
        describe(f"{count} zones", example("plating-zones", {"thermal.axial_zones": count}))
    for count in (1, 8):
        changes = still | {"thermal.axial_zones": count}
        describe(f"still air, {count} zones", example("plating-zones", changes))
    with tempfile.TemporaryDirectory() as folder:
        one, eight = example("plating-zones", {}, folder)
        describe("1 zone", one)
        describe("8 zones", eight)
        names = [f"zone_{name}" for name in (ANODE, PLATED, "temperature_celsius")]
        times, _, fields = read_zones(eight.folder, names)
        print("at the end:", {name: values[-1].round(5) for name, values in fields.items()})
        with canvas(FIGURES / "plating-zones.png", 8.4, 3, layout="constrained") as figure:
            left, right = figure.subplots(1, 2)
            left.plot(one["test_time_second"] / 60, 1e3 * one[ANODE], color=INK, label="one zone")
            left.plot(times / 60, 1e3 * fields[names[0]][:, 0], color=BLUE, label="bottom of 8")
            left.plot(times / 60, 1e3 * fields[names[0]][:, -1], color=RED, label="top of 8")
            left.set(title="Anode potential (mV)", xlabel="Time (min)")
            plating_line(left)
            left.legend()
            right.bar(range(1, 9), 1e3 * fields[names[1]][-1], color=BLUE)
            right.axhline(1e3 * one[PLATED][-1] / 8, color=INK, label="an eighth of one zone")
            right.set(title="Plated lithium (mAh)", xlabel="Zone, from the plate upwards")
            right.legend()


def uncertainty() -> None:
    """The same cold charge, with plating's exchange current up to 100 times the default."""
    for k in (None, 1e-10, 1e-9, 1e-8, 1e-7):
        plating = k and {"rate_constant_m_s": k}
        protocol, thermal = ["Charge at 1C for 15 minutes"], {"model": "isothermal"}
        case = polarcell.Case("lgm50", 0.1, protocol, thermal | {"ambient_C": -10}, plating=plating)
        describe(f"k = {k}", polarcell.run(case))


def plateau() -> None:
    """How steeply the voltage leaves the stripping plateau after that charge."""
    protocol = ["Charge at 1C for 15 minutes", "Rest for 1 hour"]
    thermal, output = {"model": "isothermal", "ambient_C": -10}, {"period_s": 2}
    for amount in (100, 300, 1000, 3000):
        plating = {"rate_constant_m_s": 1e-7, "half_coverage_C_m2": amount}
        case = polarcell.Case("lgm50", 0.1, protocol, thermal, plating=plating, output=output)
        result = polarcell.run(case)
        since = result["test_time_second"] - 900
        since, volts = since[since >= 200], result["voltage_volt"][since >= 200]
        falls = 1e3 * (volts[:-5] - volts[5:])
        print(f"{amount} C/m²: {falls.max():.0f} mV in 10 s, at {since[falls.argmax()]:.0f} s")


def charging() -> None:
    """The limited charge, its tables, the best constant rate, preheating and the map."""
    describe("limited", example("limited-charge", {}))
    print(charge_map("limited-charge", celsius=0, soc=0.8, margin_mV=10).rows)
    for count in (1, 3, 5, 10):
        print(count, "stages:", charge_stages("limited-charge", count=count), flush=True)
    for member in example("preheat", {}):
        describe("preheat", member)
        print([step["duration_s"] for step in member.summary["steps"]])
    found = charge_map("limited-charge")
    print(found, *found.rows, sep="\n")
    plot_map(found.rows, found.margin_mV, FIGURES / "charge-map.png")


if __name__ == "__main__":
    for part in (zones, uncertainty, plateau, charging):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
