"""Figures of a run's rows over time, and the gallery that collects a report's figures."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..report.blocks import Picture
from ..report.data import DEAD, LOWEST, PLATED, TIME
from ..report.limited_verdict import bounds
from ..report.verdict import Summary
from ..run.columns import Columns
from .style import BLUE, GREEN, GREY, INK, ORANGE, RED, chart, time_axis

MANY_STEPS, MAX_SWINGS = 12, 120
TOP_MV = 250.0
_HEATS = {"reaction": "reaction (entropic)"}


@dataclass
class Gallery:
    """Saves charts into `folder`, and lists them under the page's headings."""

    folder: Path
    sections: dict[str, list[Picture]] = field(default_factory=dict)

    def section(self, heading: str) -> None:
        """Put the next charts under this heading."""
        self._open = self.sections.setdefault(heading, [])

    @contextmanager
    def chart(
        self, name: str, title: str, x: str, y: str, caption: str = "", wide: bool = False
    ) -> Iterator[Axes]:
        """Axes to draw on."""
        path = self.folder / f"{name}.svg"
        with chart(path, title, x, y, wide) as ax:
            yield ax
        self._open.append(Picture(path, title, caption, wide))


class Curve(NamedTuple):
    """A run's rows, and how they are told from another run's."""

    name: str
    color: str
    rows: Columns
    summary: Summary
    band: Columns


def line(ax: Axes, x: np.ndarray, y: np.ndarray, **options: Any) -> None:
    """A curve; a dot if it has no length, and a band if it swings too often to be followed."""
    if _swings(y) < MAX_SWINGS or (np.diff(x) < 0).any():
        ax.plot(x, y, marker="o" if np.ptp(x) == 0 else "", **options)
        return
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], MAX_SWINGS // 3)[:-1]))
    low, high = (np.repeat(edge.reduceat(y, starts), 2) for edge in (np.fmin, np.fmax))
    at = np.append(np.repeat(x[starts], 2)[1:], x[-1])
    [upper] = ax.plot(at, high, **options)
    ax.plot(at, low, color=upper.get_color(), linewidth=upper.get_linewidth())
    ax.fill_between(at, low, high, color=upper.get_color(), alpha=0.2, linewidth=0)


def _swings(y: np.ndarray) -> float:
    """How many times a curve crosses its whole range."""
    y = y[np.isfinite(y)]
    return float(np.abs(np.diff(y)).sum() / (np.ptp(y) or 1)) if y.size else 0.0


def plating_line(ax: Axes) -> None:
    """Mark 0 V against lithium, and shade what is below."""
    low, high = ax.get_ylim()
    high = max(high, -0.1 * low)
    low = min(low - 0.05 * (high - low), -0.1 * high)
    ax.axhspan(low, 0, color=RED, alpha=0.08, linewidth=0)
    ax.axhline(0, color=RED, linewidth=1, linestyle="--")
    ax.set_ylim(low, high)
    ax.text(0.99, 0.02, "plating possible", color=RED, size=8, ha="right", transform=ax.transAxes)


def mark_limits(ax: Axes, summary: Summary, column: str, unit: float, scale: float = 1.0) -> None:
    """Draw the bound that each limited charge puts on this column, for as long as it lasts."""
    spans = [
        (scale * bound.value, (s["end_time_s"] - s["duration_s"]) / unit, s["end_time_s"] / unit)
        for s in summary.get("steps", [])
        for bound in bounds(s)
        if bound.column == column
    ]
    if spans:
        ax.hlines(*zip(*spans), color=INK, linewidth=1, linestyle=":", label="limit", zorder=3)


def over_time(gallery: Gallery, curves: Sequence[Curve]) -> None:
    """The anode potential, voltage, current and temperature of one run or of several."""
    unit, x = time_axis(max(curve.rows[TIME][-1] for curve in curves))

    def draw(ax: Axes, column: str, scale: float = 1.0) -> None:
        for name, color, rows, *_ in curves:
            if column in rows:
                line(ax, rows[TIME] / unit, scale * rows[column], color=color, label=name)
        if len(curves) == 1:
            mark_limits(ax, curves[0].summary, column, unit, scale)

    def beside(ax: Axes, column: str, text: str, dashes: str, scale: float = 1.0) -> None:
        """A column that only some runs have, with one entry in the legend for all of them."""
        having = [curve for curve in curves if column in curve.rows]
        for _, color, rows, *_ in having:
            line(ax, rows[TIME] / unit, scale * rows[column], color=color, ls=dashes, lw=1.1)
        if having:
            ax.plot([], [], dashes, color=INK, linewidth=1.1, label=text)

    banded = any(_swings(curve.rows["voltage_volt"]) >= MAX_SWINGS for curve in curves)
    band = "A band is the range of a curve that swings too often to draw." if banded else ""
    caption = "Against lithium, next to the separator; with several zones, the lowest of them."
    if any(curve.band for curve in curves):
        caption += " The shading holds 90 % of the cell’s ensemble, under the same current."
    with gallery.chart("anode_potential", "Anode potential", x, "Potential (mV)", caption) as ax:
        draw(ax, "anode_potential_volt", 1e3)
        for curve in (curve for curve in curves if curve.band):
            time, low, high = curve.band[TIME] / unit, curve.band["low"], curve.band["high"]
            alpha = 0.2 if len(curves) == 1 else 0.12
            ax.fill_between(time, 1e3 * low, 1e3 * high, color=curve.color, alpha=alpha, lw=0)
        if ax.get_ylim()[1] > 1.3 * TOP_MV and ax.dataLim.y0 < TOP_MV / 2:
            ax.set_ylim(min(ax.dataLim.y0, 0), TOP_MV)  # An empty anode would dwarf the margin.
        beside(ax, LOWEST, "lowest in the waveform’s period", "--", 1e3)
        for curve in curves:
            if below := curve.summary.get("anode_below_zero"):
                ax.plot(below["time_s"] / unit, 0, "o", color=curve.color, mfc="white", zorder=3)
        plating_line(ax)
    if any(PLATED in curve.rows and curve.rows[PLATED].max() > 1e-9 for curve in curves):
        caption = "All lithium metal. What is not dead strips again once the anode is above 0 V."
        with gallery.chart("plated", "Plated lithium", x, "Lithium (mAh)", caption) as ax:
            draw(ax, PLATED, 1e3)
            beside(ax, DEAD, "of which dead", "--", 1e3)
    with gallery.chart("voltage", "Voltage", x, "Voltage (V)", band) as ax:
        draw(ax, "voltage_volt")
    with gallery.chart("current", "Current", x, "Current (A)", "Charging is positive.") as ax:
        ax.axhline(0, color=GREY, linewidth=0.8)
        draw(ax, "current_ampere")
        beside(ax, "peak_current_ampere", "peak", "--")
        beside(ax, "rms_current_ampere", "RMS", ":")
    if len(curves) > 1:
        with gallery.chart("temperature", "Core temperature", x, "Temperature (°C)") as ax:
            draw(ax, "core_temperature_celsius")
    else:
        with gallery.chart("soc", "State of charge", x, "SOC (%)") as ax:
            draw(ax, "soc", 100)


def temperatures(
    gallery: Gallery,
    rows: Columns,
    summary: Summary,
    part: str = "",
    even_if_constant: bool = False,
) -> None:
    """One run's temperatures, throughout or in the `part` that is named."""
    unit, x = time_axis(rows[TIME][-1])
    time, model = rows[TIME] / unit, summary.get("thermal_model", "3d")
    outside = {
        name: name.removesuffix("_temperature_celsius").removeprefix("patch_").replace("_", " ")
        for name in rows
        if name.startswith(("ambient_", "plate_", "patch_")) and name.endswith("_celsius")
    }
    if model != "isothermal" or outside or even_if_constant:
        chart_name = "temperature_of_part" if part else "temperature"
        title = f"Temperature: {part}" if part else "Temperature"
        with gallery.chart(chart_name, title, x, "Temperature (°C)") as ax:
            places = {"core": RED, "mean": INK, "surface": BLUE} if model == "3d" else {"mean": INK}
            for place, color in places.items():
                line(ax, time, rows[f"{place}_temperature_celsius"], color=color, label=place)
            for (name, words), color in zip(outside.items(), cycle((GREEN, ORANGE, GREY))):
                line(ax, time, rows[name], color=color, linestyle="--", linewidth=1.2, label=words)
            mark_limits(ax, summary, "core_temperature_celsius", unit)


def heat_made(gallery: Gallery, rows: Columns, steps: str) -> None:
    """The heat that one run makes, in all its `steps` unless they are named."""
    unit, x = time_axis(rows[TIME][-1])
    time, title = rows[TIME] / unit, "Heat made in the roll" + (f": {steps}" if steps else "")
    heats = {name.split("_")[1]: rows[name] for name in rows if name.startswith("heat_")}
    if any(watts.any() for watts in heats.values()):
        with gallery.chart("heat", title, x, "Heat (W)") as ax:
            line(ax, time, np.sum(list(heats.values()), axis=0), color=INK, label="total")
            for name, watts in heats.items():
                line(ax, time, watts, label=_HEATS.get(name, name), linewidth=1.2)


def by_step(gallery: Gallery, steps: Sequence[Summary]) -> None:
    """For a long protocol, whose curves run together: what each step passed."""
    number, passed = (np.array([step[key] for step in steps]) for key in ("step", "charge_ah"))
    kinds = {"charge": passed > 1e-9, "discharge": passed < -1e-9}
    if len(steps) <= MANY_STEPS or not any(kind.any() for kind in kinds.values()):
        return
    with gallery.chart(
        "steps", "Charge passed in each step", "Step", "Charge (Ah)", wide=True
    ) as ax:
        for (name, kind), marker in zip(kinds.items(), "o+"):
            if kind.any():
                x, y = number[kind], np.abs(passed[kind])
                ax.plot(x, y, marker, markersize=3.5, label=name, rasterized=len(x) > 500)
        ax.set_ylim(0, 1.1 * np.abs(passed).max())
