"""A run or a sweep in one figure: the main charts of its report, or the columns asked for."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.errors import InputError
from ..report.data import TIME
from ..report.figures import curves_of, shown_of, single_cycles
from ..run.result import Result, SweepResult
from .series import Gallery, line, over_time, plating_line, temperatures
from .style import GREY, chart, label, sheet, time_axis
from .wear import life

_OVER_TIME = "voltage", "current", "anode_potential", "temperature"
_OVER_LIFE = "cycles_soh_percent", "lost_lithium"


class _Panels(Gallery):
    """Draws the charts that it has axes for, by their names, and discards the others."""

    def __init__(self, axes: Mapping[str, Axes]) -> None:
        self._axes = axes

    @contextmanager
    def chart(
        self, name: str, title: str, x: str, y: str, caption: str = "", wide: bool = False
    ) -> Iterator[Axes]:
        with chart(self._axes.get(name) or Figure().add_subplot(), title, x, y) as ax:
            yield ax


def plot_overview(result: Result | SweepResult) -> Figure:
    """Voltage, current, anode potential and temperature, after any loss of capacity."""
    runs, names = curves_of(result), (*_OVER_LIFE, *_OVER_TIME)
    with sheet(len(names), _title(result, len(runs))) as (figure, axes):
        if runs:
            named = dict(zip(names, axes))
            panels, curves = _Panels(named), single_cycles(runs) or [curve for curve, _ in runs]
            life(panels, [(curve, run.cycles) for curve, run in runs])
            over_time(panels, curves)
            if len(curves) == 1:
                temperatures(panels, curves[0].rows, curves[0].summary, even_if_constant=True)
            if any(curve.band for curve in curves):
                anode, color = named["anode_potential"], GREY if curves[1:] else curves[0].color
                anode.fill_between([], [], color=color, alpha=0.2, label="90 % of the ensemble")
    return figure


def plot_columns(result: Result | SweepResult, names: Sequence[str]) -> Figure:
    """Each of these columns over time, from all its rows and in its own unit."""
    runs = curves_of(result)
    known = list(dict.fromkeys(name for _, run in runs for name in run.columns))
    for name in names:
        if not isinstance(name, str):
            raise InputError(f'give each column by its name, as in plot("soc"); got {name!r}')
        if known and name not in known:
            hint = "".join(f" (did you mean {n!r}?)" for n in get_close_matches(name, known, 1))
            raise InputError(f"no column {name!r}{hint}; there are {', '.join(known)}")
    unit, x = time_axis(max((run[TIME][-1] for _, run in runs), default=0.0))
    with sheet(len(names), _title(result, len(runs))) as (figure, axes):
        for name, ax in zip(names, axes):
            ax.set(title=name, xlabel=x)
            for curve, run in runs:
                if name in run.columns:
                    line(ax, run[TIME] / unit, run[name], color=curve.color, label=curve.name)
            if name.endswith("anode_potential_volt") and runs:
                plating_line(ax)
    return figure


def _title(result: Result | SweepResult, drawn: int) -> str:
    """A figure may be saved without its page, so it says itself if the run did not finish."""
    title, part = label(result.summary.get("title") or "", 60), shown_of(result, drawn)
    stopped = "" if result.completed else label(f"Not finished: {result.stop_reason}", 220)
    lines = [(title or "Sweep") + part if part else title, *textwrap.wrap(stopped, 75)]
    return "\n".join(filter(None, lines))
