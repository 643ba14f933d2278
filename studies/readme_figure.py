"""Runs the README's case, and draws its picture: python studies/readme_figure.py"""

import re
import tempfile
from pathlib import Path

import numpy as np

import polarcell
from polarcell.postprocess.paraview.reader import frame_times, plane_cut
from polarcell.postprocess.plots.series import plating_line
from polarcell.postprocess.plots.style import canvas
from polarcell.postprocess.report.data import read_band

ROOT = Path(__file__).resolve().parents[1]
GROUPS = {
    "Activation": "activation",
    "Diffusion in particles": "solid_diffusion",
    "Diffusion in electrolyte": "electrolyte_diffusion",
    "Ohmic and contact": "ohmic|contact",
    "Hysteresis": "hysteresis",
    "Plating": "plating",
}


def draw(result: polarcell.Result) -> None:
    """The anode potential, the polarization by cause, and a cut at the warmest moment."""
    minutes = result["test_time_second"] / 60
    with canvas(ROOT / "docs/figures/winter.png", 10, 3, layout="constrained") as figure:
        anode, stack, cut_axes = figure.subplots(1, 3, width_ratios=[3, 4, 1.7])
        anode.plot(minutes, 1e3 * result["anode_potential_volt"])
        band = read_band(result.folder)
        edges = 1e3 * band["low"], 1e3 * band["high"]
        anode.fill_between(band["test_time_second"] / 60, *edges, alpha=0.25, linewidth=0)
        anode.set_ylim(top=150)
        plating_line(anode)
        anode.set(title="Does it plate?", xlabel="Time (min)", ylabel="Anode potential (mV)")
        terms = {k: v for k, v in result.columns.items() if k.startswith("polarization")}
        layers = [
            1e3 * sum(v for k, v in terms.items() if re.search(word, k)) for word in GROUPS.values()
        ]
        stack.stackplot(minutes, layers, labels=GROUPS)
        stack.set(title="What holds it back?", xlabel="Time (min)", ylabel="Polarization (mV)")
        stack.set_ylim(0, 1.6 * np.percentile(np.sum(layers, axis=0), 97))
        stack.legend(ncols=2, loc="upper left")
        warmest = 60 * minutes[result["core_temperature_celsius"].argmax()]
        frame = np.abs(frame_times(result.folder) - warmest).argmin()
        cut = plane_cut(result.folder, int(frame))
        field = cut_axes.tricontourf(*cut.points.T, cut.triangles, cut.values, 12, cmap="inferno")
        cut_axes.set(title="How warm?", aspect="equal")
        cut_axes.set_axis_off()
        figure.colorbar(field, label=f"°C after {cut.time_s / 60:.0f} min")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        case = Path(scratch, "winter.toml")
        case.write_text(re.findall(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[0])
        draw(polarcell.run(case, Path(scratch, "run"), report=False))
