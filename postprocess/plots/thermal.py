"""Figures of the 3D cell: a cut through its temperature, and the spread among its zones."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from matplotlib.tri import Triangulation

from ..paraview.reader import Cut, frame_times, plane_cut
from ..report.data import TIME, read_zones
from ..report.words import duration, zone_name
from .series import Curve, Gallery, line, plating_line
from .style import BLUE, LEFT, PALETTE, PLOT_HEIGHT, RED, TOP, WIDTH, label, time_axis

LEAST_RANGE_K = 0.01  # A narrower colour scale would show round-off.
ANODE = "zone_anode_potential_volt"
_ZONE_CHARTS = {
    ANODE: ("Anode potential of each zone", "Potential (mV)", 1e3),
    "zone_c_rate": ("Current of each zone, less the mean", "C-rate", 1),
    "zone_soc": ("SOC of each zone, less the mean", "SOC (points)", 100),
    "zone_plated_lithium_ah": ("Plated lithium in each zone", "Lithium (mAh)", 1e3),
    "zone_negative_porosity": ("Porosity of each zone’s anode", "Porosity (%)", 100),
    "zone_negative_material_lost_percent": ("Negative material lost in each zone", "Loss (%)", 1),
    "zone_temperature_celsius": ("Temperature of each zone", "Temperature (°C)", 1),
}


def temperature_cut(gallery: Gallery, folder: Path, curve: Curve, suffix: str = "") -> None:
    """The plane through the axis, when the core and the surface were furthest apart."""
    if not (folder / "thermal.h5").is_file() or not len(times := frame_times(folder)):
        return
    rows = curve.rows
    gap = np.abs(rows["core_temperature_celsius"] - rows["surface_temperature_celsius"])
    frame = int(np.interp(times, rows[TIME], gap).argmax())
    caption = (
        "A cut through the axis, with the cell on its side, when core and surface differed most. "
        "Lines bound the mandrel, roll, can and end caps."
    )
    name = f": {label(curve.name, 24)}" if suffix else ""
    axes = "Height (mm), from bottom to top", "Across (mm)"
    _draw(gallery, plane_cut(folder, frame), f"temperature_cut{suffix}", name, axes, caption)
    if curve.summary.get("patches"):
        caption = "A cut at half the height, at the same time. An angle of 0° is to the right."
        level = plane_cut(folder, frame, level=True)
        level = replace(level, points=level.points[:, ::-1])
        _draw(gallery, level, f"temperature_section{suffix}", name, ("x (mm)", "y (mm)"), caption)


def _draw(
    gallery: Gallery, cut: Cut, file: str, name: str, axes: tuple[str, str], caption: str
) -> None:
    """The cut's second coordinate runs from left to right."""
    points = 1e3 * cut.points[:, ::-1]
    height, across = np.ptp(points, axis=0)
    title, wide = f"Temperature at {duration(cut.time_s)}{name}", height > 2.2 * across
    with gallery.chart(file, title, *axes, caption, wide) as ax:
        low, high = cut.values.min(), cut.values.max()
        pad = max(LEAST_RANGE_K - (high - low), 0) / 2
        levels = MaxNLocator(24, steps=[1, 2, 5, 10]).tick_values(low - pad, high + pad)
        mesh = Triangulation(points[:, 0], points[:, 1], cut.triangles)
        filled = ax.tricontourf(mesh, cut.values, levels=levels, cmap="YlOrRd")
        filled.set_rasterized(True)
        lines = LineCollection(list(points[_outlines(cut)]), colors="#222222", linewidths=0.6)
        lines.set(rasterized=len(cut.triangles) > 20_000, clip_on=False)
        ax.add_collection(lines)
        ax.grid(False)
        ax.spines[:].set_visible(False)
        colour_bar(ax, filled, across / height, wide, "°C")


def colour_bar(ax: Axes, filled: ScalarMappable, shape: float, wide: bool, unit: str) -> None:
    """Size the axes to a height-to-width `shape`, and put the scale beside them."""
    width = WIDTH * (1 + wide)
    inches = min(width - LEFT - 1.0, PLOT_HEIGHT / shape)
    # A locator overrides the chart's margins, which leave no room for the bar.
    ax.set_axes_locator(lambda *_: _place(ax, inches, inches * shape))
    ax.yaxis.set_label_coords(-0.45 / inches, 0.5)
    ax.xaxis.set_label_coords(0.5, -0.3 / (inches * shape))
    beside = ax.inset_axes((1 + 0.12 / inches, 0, 0.12 / inches, 1))
    ax.figure.colorbar(filled, cax=beside, ticks=MaxNLocator(6, steps=[1, 2, 5, 10]))
    beside.set_title(unit, size=9, weight="normal")
    beside.grid(False)


def _place(ax: Axes, width: float, height: float) -> Bbox:
    """A box of these inches at the chart's top left, in shares of the figure."""
    across, up = np.divide(ax.figure.bbox.size, ax.figure.dpi)
    return Bbox.from_bounds(LEFT / across, 1 - (TOP + height) / up, width / across, height / up)


def zone_spread(gallery: Gallery, folder: Path, counts: list[int]) -> None:
    """Each zone over time; of many zones, their range and the two ends of plating risk."""
    if max(counts) == 1 or not (folder / "thermal.h5").is_file():
        return
    times, zones, fields = read_zones(folder, list(_ZONE_CHARTS))
    for name, values in fields.items():
        (title, y, scale), (unit, x) = _ZONE_CHARTS[name], time_axis(times[-1])
        with gallery.chart(name, title, x, y) as ax:
            time, values = times / unit, scale * values
            if "mean" in title:  # Zones have equal volumes.
                values = values - values.mean(axis=1, keepdims=True)
            shown = dict(zip(range(len(zones)), PALETTE))
            if len(zones) > len(PALETTE):
                band = values.min(axis=1), values.max(axis=1)
                ax.fill_between(time, *band, color=BLUE, alpha=0.25, lw=0, label="all zones")
                lowest = fields[ANODE].min(axis=0)
                shown = {int(lowest.argmax()): BLUE, int(lowest.argmin()): RED}
            for index, color in shown.items():
                text = zone_name(int(zones[index]), counts)
                line(ax, time, values[:, index], color=color, linewidth=1.3, label=text)
            if name == ANODE:
                plating_line(ax)


def _outlines(cut: Cut) -> np.ndarray:
    """The pairs of points of the edges that only one triangle of a region has."""
    edges = np.sort(cut.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    tagged = np.column_stack([edges, cut.region.repeat(3)])
    unique, count = np.unique(tagged, axis=0, return_counts=True)
    return np.unique(unique[count == 1, :2], axis=0)
