"""Figures of a life: cycle by cycle, or over the time of a storage."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...models.aging.modes import MODES
from ..report.data import TIME
from ..report.wear_verdict import SINKS
from ..run.columns import Columns
from .series import Curve, Gallery, line, plating_line
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, time_axis

_SINK_COLORS = dict(zip(SINKS, (BLUE, RED, ORANGE, GREEN)))
# The title, axis, scale and caption of each column that the runs of a sweep share a chart for.
_CHARTS = {
    "soh_percent": ("State of health", "Of the new capacity (%)", 1, "At open circuit."),
    "discharge_ah": ("Charge delivered in each cycle", "Charge (Ah)", 1, ""),
    "min_anode_potential_volt": ("Lowest anode potential in each cycle", "Potential (mV)", 1e3, ""),
    "resistance_ohm": (
        "Resistance",
        "Resistance (mΩ)",
        1e3,
        "The energy that a cycle loses to polarization, over the integral of its current squared.",
    ),
    "least_negative_porosity": ("Least porosity in the anode", "Porosity (%)", 100, ""),
}


def life(gallery: Gallery, lives: Sequence[tuple[Curve, Columns]]) -> None:
    """Of runs that wear, each with its cycles. A single one also gets its causes."""
    lives = [(curve, cycles) for curve, cycles in lives if "wear" in curve.summary]
    cycled = [(curve, cycles) for curve, cycles in lives if len(cycles.get("cycle", ())) > 1]
    for name, (title, y, scale, caption) in _CHARTS.items():
        shown = [(c, own) for c, own in cycled if np.isfinite(own[name]).any()]
        if not any(np.nanmax(own[name]) > np.nanmin(own[name]) for _, own in shown):
            continue
        with gallery.chart(f"cycles_{name}", title, "Cycle", y, caption) as ax:
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            for curve, own in shown:
                line(ax, own["cycle"], scale * own[name], color=curve.color, label=curve.name)
                if name == "soh_percent" and (knee := curve.summary["wear"]["knee_cycle"]):
                    at = knee, np.interp(knee, own["cycle"], own[name])
                    ax.plot(*at, "o", ms=8, color=curve.color, mfc="white")
                    ax.annotate("knee", at, (8, 4), textcoords="offset points", color=INK)
            if name == "min_anode_potential_volt":
                plating_line(ax)
    if len(lives) == 1:
        _causes(gallery, cycled[0][1] if cycled else lives[0][0].rows)


def _causes(gallery: Gallery, table: Columns) -> None:
    unit, x = (1.0, "Cycle") if "cycle" in table else time_axis(table[TIME][-1])
    at = table.get("cycle", table[TIME]) / unit
    if sinks := [key for key in SINKS if key in table and table[key].any()]:
        with gallery.chart("lost_lithium", "Where the lost lithium is", x, "Lithium (Ah)") as ax:
            names, colors = zip(*((SINKS[key], _SINK_COLORS[key]) for key in sinks))
            ax.stackplot(at, *(table[key] for key in sinks), labels=names, colors=colors, lw=0)
    if "lli_percent" in table:
        caption = (
            "Past the onset, the negative electrode is full before the cell is, so that even a "
            "slow charge plates."
        )
        with gallery.chart("modes", "Degradation modes", x, "Loss (%)", caption) as ax:
            for (key, name), color in zip(MODES.items(), (BLUE, ORANGE, GREEN)):
                line(ax, at, table[key], color=color, label=name)
            onset = table["lam_ne_percent"] + table["metal_margin_percent"]
            line(ax, at, onset, color=GREY, linestyle="--", label="LAM_NE at the onset")
