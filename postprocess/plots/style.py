"""The look that all figures share. Nothing here touches pyplot or the user's own settings.

with chart(folder / "map.svg", "Fastest safe charge", "Temperature (°C)", "C-rate") as ax:
    ax.plot(celsius, rates, label=label(name))
"""

import io
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib import colormaps, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from ...runtime.files import replacing
from ..report.words import shorten

# Okabe and Ito's colours, which stay apart under each kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#999999")
BLUE, RED, GREEN, PINK, ORANGE, SKY, INK, GREY = PALETTE
MUTED = "#59636e"

WIDTH, PLOT_HEIGHT = 5.2, 2.45  # inches
LEFT, RIGHT, TOP, BOTTOM, LEGEND_ROW = 0.76, 0.2, 0.36, 0.52, 0.2

NOTEBOOK_DPI = 90  # An image has twice as many pixels, to be sharp on a dense screen.
_TIME_UNITS = ((300, 1, "s"), (4 * 3600, 60, "min"), (10 * 86400, 3600, "h"))

_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "polarcell",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.02,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#aab2bb",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e9ecef",
    **{f"{axis}tick.color": "#aab2bb" for axis in "xy"},
    **{f"{axis}tick.labelcolor": MUTED for axis in "xy"},
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    "savefig.dpi": 160,
}


def label(text: object, length: int = 52) -> str:
    """Users' text, fit for a legend or a title. A legend would hide one that starts with `_`."""
    short = shorten(text, length)
    return f" {short}" if short.startswith("_") else short


def ramp(count: int) -> list[np.ndarray]:
    """Colours from dark to light, for curves that have an order."""
    return list(colormaps["viridis"](np.linspace(0, 0.88, count)))


def time_axis(span_s: float) -> tuple[float, str]:
    """The seconds in a unit that suits this span, and the axis label."""
    seconds, unit = next(((s, u) for most, s, u in _TIME_UNITS if span_s <= most), (86400, "days"))
    return seconds, f"Time ({unit})"


class NotebookFigure(Figure):
    """A figure that Jupyter can show without pyplot, whose inline backend would show it twice."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return as_png(self)


def as_png(figure: Figure) -> tuple[bytes, dict[str, int]]:
    """A figure's image for a notebook, and the width in pixels at which to show it."""
    image = io.BytesIO()
    with _styled():
        figure.savefig(image, format="png", dpi=2 * NOTEBOOK_DPI)
    return image.getvalue(), {"width": round(NOTEBOOK_DPI * figure.get_figwidth())}


def figure_of(ax: Axes) -> Figure:
    """The figure that holds these axes."""
    return cast(Figure, ax.figure)


@contextmanager
def _styled() -> Iterator[None]:
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The viewer of an SVG file has fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def canvas(path: Path | None, width: float, height: float, **options: Any) -> Iterator[Figure]:
    """An empty figure, in inches. Given a `.svg` or `.png` path, the end of the block saves it."""
    with _styled():
        figure = NotebookFigure((width, height), **options)
        yield figure
        for ax in figure.axes:
            for axis in (ax.xaxis, ax.yaxis):
                if axis.get_scale() == "log":  # Its own labels are mathtext.
                    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
                    axis.set_minor_formatter(NullFormatter())
                if path is None:  # Ticks that are made later copy their style from these.
                    axis.get_major_ticks(1)
        if path is None:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        kind = path.suffix.removeprefix(".")
        with replacing(path) as draft:
            figure.savefig(draft, format=kind, metadata=undated if kind == "svg" else None)


@contextmanager
def chart(
    path: Path | Axes | None, title: str, x: str, y: str, wide: bool = False
) -> Iterator[Axes]:
    """One pair of axes on a `canvas`. Whatever has a label gets a legend underneath.

    The margins are fixed: charts then line up on a page, and each is drawn once, not twice.
    Given the axes of a `sheet` in place of a path, it only labels them.
    """
    if isinstance(path, Axes):
        path.set(title=title, xlabel=x, ylabel=y)
        yield path
        return
    width = WIDTH * (2 if wide else 1)
    with canvas(path, width, 1) as figure:
        ax = figure.add_subplot(title=title, xlabel=x, ylabel=y)
        # Set places spare Matplotlib from measuring every tick label.
        ax.xaxis.set_label_coords(0.5, -0.3 / PLOT_HEIGHT)
        ax.yaxis.set_label_coords(-0.55 / (width - LEFT - RIGHT), 0.5)
        ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
        yield ax
        bottom = BOTTOM + LEGEND_ROW * _legend(
            figure, *ax.get_legend_handles_labels(), width, "lower center"
        )
        height = bottom + PLOT_HEIGHT + TOP
        figure.set_size_inches(width, height)
        figure.subplots_adjust(LEFT / width, bottom / height, 1 - RIGHT / width, 1 - TOP / height)


@contextmanager
def sheet(count: int, title: str = "") -> Iterator[tuple[Figure, list[Axes]]]:
    """Axes in two columns, on a `canvas` with no file. Those that stay empty are taken out.

    A label that several axes share goes into one legend underneath, and any other into their own.
    """
    with canvas(None, 2 * WIDTH, 1, layout="constrained") as figure:
        axes = [figure.add_subplot() for _ in range(count)]
        yield figure, axes
        for ax in (ax for ax in axes if not ax.has_data()):
            ax.remove()
        axes = figure.axes
        rows, columns = -(-len(axes) // 2), 2 if len(axes) > 1 else 1
        if axes:
            grid = figure.add_gridspec(rows, columns)
            for place, ax in enumerate(axes):
                ax.set_subplotspec(grid[place])
        else:
            figure.text(0.5, 0.3, "There are no rows to draw.", color=MUTED, ha="center")
        if title:
            figure.suptitle(title, fontweight="bold")
        width = 2 * WIDTH if len(axes) != 1 else 1.4 * WIDTH
        entries = [dict(zip(*ax.get_legend_handles_labels()[::-1])) for ax in axes]
        counts = Counter(name for own in entries for name in own)
        shared = {name: look for own in entries for name, look in own.items() if counts[name] > 1}
        for ax, own in zip(axes, entries):
            if names := [name for name in own if name not in shared]:
                ax.legend([own[name] for name in names], names, loc="best", frameon=True)
        legend_rows = _legend(figure, [*shared.values()], [*shared], width, "outside lower center")
        text_rows = legend_rows + title.count("\n")
        figure.set_size_inches(width, 0.9 + rows * (PLOT_HEIGHT + 0.1) + LEGEND_ROW * text_rows)


def _legend(
    figure: Figure, handles: list[Artist], names: list[str], width: float, place: Any
) -> float:
    """Add a legend in as many columns as fit, and return its height in rows."""
    if not names:
        return 0
    fit = max(1, int((width - 0.25) / (0.4 + 0.068 * max(map(len, names)))))
    rows = -(-len(names) // fit)
    figure.legend(handles, names, loc=place, ncols=-(-len(names) // rows))
    return rows + 0.4
