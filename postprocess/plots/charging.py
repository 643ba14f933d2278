"""The charge map, a BMS table, and stages beside the smooth charge that they stand for."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ...models.types import DocumentView
from ..report.data import TIME, spaced
from ..report.words import MAP_LIMITS, member_name, number, rounded_down, swept_values
from ..run.columns import Columns
from .style import BLUE, GREY, INK, PALETTE, RED, canvas, chart, figure_of, label, ramp

MAX_CURVES = 12
MAX_LABELLED = 14, 23  # temperatures and SOCs, beyond which a heat map has no room for its numbers
_MARKERS = {
    "anode": "o",
    "upper_cutoff": "s",
    "highest_rate": "^",
    "stopped": "D",
    "temperature": "v",
}
_DASHES = ("-", "--", ":", "-.")
_PANELS = {
    "current_ampere": ("Current (A)", 1),
    "anode_potential_volt": ("Anode potential (mV)", 1e3),
    "voltage_volt": ("Voltage (V)", 1),
    "core_temperature_celsius": ("Core temperature (°C)", 1),
}


def plot_map(rows: Sequence[DocumentView], margin_mV: float, path: Path | None) -> Figure:
    """The rate against temperature: a curve for each target, and each member of a sweep."""
    curves: dict[tuple[str, float], list[DocumentView]] = {}
    for row in rows:
        if row["max_c_rate"] is not None:
            name = member_name(swept_values(row))
            curves.setdefault((name, row["soc"]), []).append(row)
    shown = spaced(list(curves), MAX_CURVES)
    names, targets = list(dict.fromkeys(n for n, _ in shown)), sorted({soc for _, soc in shown})
    groups = max(len(names), len(targets))
    colors = PALETTE if groups <= len(PALETTE) else ramp(groups)
    title = f"Fastest charge with the anode above {margin_mV:g} mV".replace("-", "−")
    title += f" ({len(shown)} of {len(curves)})" if len(shown) < len(curves) else ""
    with chart(path, title, "Temperature (°C)", "Constant rate (C)") as ax:
        for name, soc in shown:
            points, target = curves[name, soc], targets.index(soc)
            color = colors[names.index(name) if name else target]
            text = (f"{label(name, 36)}, " if name else "") + f"to {number(soc, 0, 100)} %"
            xy = [(row["temperature_celsius"], row["max_c_rate"]) for row in points]
            dashes = _DASHES[target % len(_DASHES) if name else 0]
            ax.plot(*zip(*xy), dashes, color=color, label=text)
            for point, row in zip(xy, points):
                ax.plot(*point, _MARKERS.get(row["limited_by"], "X"), color=color, clip_on=False)
        for limit in sorted({row["limited_by"] for key in shown for row in curves[key]}):
            ax.plot([], [], _MARKERS.get(limit, "X"), color=INK, label=MAP_LIMITS[limit])
        ax.set_ylim(bottom=0)
    return figure_of(ax)


def plot_table(rows: Sequence[DocumentView], column: str, title: str, path: Path | None) -> Figure:
    """A BMS table's currents, or the low edge of its band, by SOC and temperature."""
    celsius, socs = (sorted({row[key] for row in rows}) for key in ("temperature_celsius", "soc"))
    values = np.array([row[column] for row in rows], float).reshape(len(celsius), -1)
    is_current = column.endswith("_ampere")
    shown = np.ma.masked_where(np.isnan(values) | (is_current & (values == 0)), values)
    most = max(np.abs(shown.filled(0)).max(), 1e-9)
    norm = LogNorm(shown.filled(most).min() / 1.01, most) if is_current else Normalize(-most, most)
    with canvas(path, 10.4, 1.3 + 0.3 * min(len(celsius), 14), layout="constrained") as figure:
        ax = figure.add_subplot(title=title, xlabel="SOC (%)", ylabel="Cell temperature (°C)")
        colours = colormaps["viridis" if is_current else "RdBu"].with_extremes(bad="#eef0f3")
        ax.imshow(shown, colours, norm, aspect="auto", origin="lower", interpolation="none")
        ax.grid(False)
        for axis, grid, scale in ((ax.xaxis, socs, 100), (ax.yaxis, celsius, 1)):
            ticks = spaced(range(len(grid)), MAX_LABELLED[axis is ax.xaxis])
            axis.set_ticks(ticks, [f"{scale * grid[i]:.4g}".replace("-", "−") for i in ticks])
        if len(celsius) > MAX_LABELLED[0] or len(socs) > MAX_LABELLED[1]:
            figure.colorbar(ax.images[0], pad=0.01)
            return figure
        for (y, x), value in np.ndenumerate(values):
            text = f"{value and rounded_down(value):g}" if is_current else number(value, 0)
            dark = shown[y, x] is not np.ma.masked and sum(colours(norm(value))[:3]) < 1.45
            if not np.isnan(value):
                ax.text(x, y, text, ha="center", va="center", size=7.5, color="w" if dark else INK)
    return figure


def plot_stages(
    smooth: Columns, stages: Sequence[Columns], limits: Mapping[str, float], path: Path | None
) -> Figure:
    """Both charges over time. Each stage's time counts from its own start."""
    starts = np.cumsum([0, *(rows[TIME][-1] for rows in stages)])
    time = np.concatenate([start + rows[TIME] for start, rows in zip(starts, stages)])
    with canvas(path, 8.4, 5, layout="constrained") as figure:
        axes = figure.subplots(2, 2, sharex=True)
        for ax, (name, (title, scale)) in zip(axes.flat, _PANELS.items()):
            staged = np.concatenate([rows[name] for rows in stages])
            ax.plot(smooth[TIME] / 60, scale * smooth[name], color=GREY, label="smooth")
            ax.plot(time / 60, scale * staged, color=BLUE, label="stages")
            if name in limits:
                ax.axhline(scale * limits[name], color=RED, linewidth=1, linestyle="--")
            ax.set_title(title)
        axes[0, 0].plot([], [], "--", color=RED, linewidth=1, label="limit")
        axes[0, 0].set_ylim(bottom=0)
        axes[0, 0].legend()
        for ax in axes[1]:
            ax.set_xlabel("Time (min)")
    return figure
