"""Figures of polarization: every term stacked, and the stages of a constant-current charge."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgb

from ..report.data import TIME
from ..report.words import LI_ET_AL, cause_name
from ..run.columns import Columns, polarization_mV
from ..run.findings import STAGED
from .series import Curve, Gallery, line
from .style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, label, time_axis

VISIBLE = 0.002  # of the tallest stack; a term that stays below it gets no line in the legend
_HUES = {
    "electrolyte_diffusion": BLUE,
    "electrolyte_ohmic": GREEN,
    "solid_ohmic": PINK,
    "foil": "#7a4f8f",
    "activation": RED,
    "solid_diffusion": ORANGE,
    "hysteresis": "#6b7a00",
    "double_layer": SKY,
    "film": "#8c564b",
    "sei": "#444444",
    "plating": "#5b2a86",
    "ripple": "#c9c22e",
    "inductance": INK,
}
_WHITENESS = {"negative": 0.42, "separator": 0.75}
_KNEES = {"soc1": "o", "soc2": "s", "soc3": "D"}


def stacked(gallery: Gallery, rows: Columns, name: str = "", suffix: str = "") -> None:
    """Every term over time: those that raise the voltage above zero, the others below."""
    terms = {term: np.nan_to_num(mV) for term, mV in polarization_mV(rows).items()}
    table = np.array(list(terms.values()))
    if not table.any() or np.ptp(rows[TIME]) == 0:
        return
    unit, x = time_axis(rows[TIME][-1])
    title = "Polarization by cause and region" + (f": {label(name)}" if name else "")
    caption = (
        "The terms add up to the black line: the voltage less the equilibrium voltage. Those that "
        "raise the voltage stack upwards, and those that lower it downwards. A rest has none."
    )
    with gallery.chart(f"polarization{suffix}", title, x, "Polarization (mV)", caption, True) as ax:
        time, visible = rows[TIME] / unit, VISIBLE * np.abs(table).sum(axis=0).max()
        above, below = np.zeros((2, len(time)))
        for term, mV in terms.items():
            cause, region = term.rsplit("_", 1)
            hue = np.array(to_rgb(_HUES.get(cause, GREY)))
            color = hue + (1 - hue) * _WHITENESS.get(region, 0)
            text = cause_name(cause) + ("" if region == "cell" else f", {region}")
            text = text if np.abs(mV).max() > visible else ""
            for edge, part in ((above, mV.clip(min=0)), (below, mV.clip(max=0))):
                if np.abs(part).max() > 0.05 * visible:
                    look = {"facecolor": color, "label": text, "rasterized": len(time) > 400}
                    ax.fill_between(time, edge, edge + part, linewidth=0, **look)
                    text = ""
                edge += part
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(time, above + below, color=INK, linewidth=1.2, label="total")
        ax.margins(x=0)


def charge_curves(gallery: Gallery, curves: Sequence[Curve]) -> None:
    """The voltage and the staged term against SOC, from the rows of constant-current charges."""
    caption = f"The first constant-current charge. Compare Figure 3 of {LI_ET_AL}."
    with gallery.chart(
        "charge_voltage", "Charging voltage", "SOC (%)", "Voltage (V)", caption
    ) as ax:
        for name, color, rows, *_ in curves:
            line(ax, 100 * rows["soc"], rows["voltage_volt"], color=color, label=name)
    title = "Electrolyte diffusion, positive electrode"
    caption = (
        "Where the curve has three stages, the plateau begins at SOC1 and ends at SOC2. The charge "
        f"ends at SOC3. Compare Figure 4 of {LI_ET_AL}."
    )
    with gallery.chart("stages", title, "SOC (%)", "Polarization (mV)", caption) as ax:
        marked = {}
        for name, color, rows, summary, _ in curves:
            soc, mV = 100 * rows["soc"], 1e3 * rows[STAGED]
            line(ax, soc, mV, color=color, label=name)
            for key, marker in _KNEES.items():
                if (knee := summary["polarization_stages"][key]) is not None:
                    point = 100 * knee, np.interp(100 * knee, soc, mV)
                    ax.plot(*point, marker, color=color, mfc="white", markersize=5.5, zorder=3)
                    marked[key] = marker
        for key, marker in sorted(marked.items()):
            ax.plot([], [], marker, color=INK, mfc="white", label=key.upper())


def voltage_curves(gallery: Gallery, curves: Sequence[Curve]) -> None:
    """The voltage against SOC, over the whole of each run."""
    with gallery.chart("voltage_soc", "Voltage against SOC", "SOC (%)", "Voltage (V)") as ax:
        for name, color, rows, *_ in curves:
            line(ax, 100 * rows["soc"], rows["voltage_volt"], color=color, label=name)
