"""Figures across the sandwich: the electrolyte's salt, and the current that it carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..report.data import Sandwich
from ..report.words import LI_ET_AL, duration
from .series import Gallery
from .style import GREY, MUTED, label, ramp

SALT, CURRENT = "electrolyte_concentration_mol_m3", "electrolyte_current_density_A_m2"
EARLY_S = 300.0
SHARES = (0, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.9, 1)  # The first change is the quickest.
DEPTH = "Distance from the separator (µm)"


class Span(NamedTuple):
    """A stretch of one run, and whether it is a constant-current charge."""

    name: str
    color: str
    sandwich: Sandwich
    start_s: float
    end_s: float
    charge: bool

    def frames(self, times: Sequence[float]) -> list[int]:
        """The frames nearest to these times after the start, without those outside the span."""
        frames = sorted({self.sandwich.nearest(self.start_s + time) for time in times})
        return [i for i in frames if -1e-6 <= self.age(i) <= self.end_s - self.start_s + 1e-6]

    def age(self, frame: int) -> float:
        """Seconds from the start to a frame."""
        return self.sandwich.times.item(frame) - self.start_s


def salt(gallery: Gallery, spans: Sequence[Span], stages: bool) -> None:
    """The concentration over time in each span; with `stages`, in the positive electrode too."""
    chosen = [span.frames([s * (span.end_s - span.start_s) for s in SHARES]) for span in spans]
    fields = [np.array(s.sandwich.frames(SALT, frames)) for s, frames in zip(spans, chosen)]
    drawn = [each for each in zip(spans, chosen, fields) if each[1]]
    for index, (span, frames, field) in enumerate(drawn, 1):
        x, (first, last) = span.sandwich.x_um, span.sandwich.separator
        suffix, name = (f"_{index}", f": {label(span.name, 24)}") if span.name else ("", "")
        since = "Times count from the start of the step."
        compare = f" Compare Figures 5 to 7 of {LI_ET_AL}." if span.charge else ""
        y = "Concentration (mol/m³)"
        title = f"Salt in the positive electrode{name}"
        if stages:
            with gallery.chart(f"salt_positive{suffix}", title, DEPTH, y, since + compare) as ax:
                over_time(ax, span, frames, x[last:] - x[last], field[:, last:])
                _share_scale(ax, [f[:, s.sandwich.separator[1] :] for s, _, f in drawn])
        title, across = f"Salt across the cell{name}", "Distance from the negative collector (µm)"
        with gallery.chart(f"salt{suffix}", title, across, y, since) as ax:
            over_time(ax, span, frames, x, field)
            _share_scale(ax, [f for *_, f in drawn])
            ax.axvspan(x[first], x[last], color=GREY, alpha=0.15, linewidth=0)
            edges, top = x[[0, first, last, -1]], ax.get_xaxis_transform()
            for text, at in zip(("negative", "sep.", "positive"), (edges[1:] + edges[:-1]) / 2):
                ax.text(at, 0.95, text, ha="center", size=8, color=MUTED, transform=top)


def ionic_current(gallery: Gallery, spans: Sequence[Span]) -> None:
    """The electrolyte's current in the positive electrode, early in each span and at its end."""
    step = "charge" if all(span.charge for span in spans) else "step"
    for name, when, figure in (
        ("early", f"at {EARLY_S:.0f} s", 8),
        ("end", f"at the {step}’s end", 9),
    ):
        curves = []
        for span in spans:
            length = span.end_s - span.start_s
            wanted = EARLY_S if name == "early" else length
            if wanted <= length:
                curves += [(span, frame, wanted) for frame in span.frames([wanted])]
        if not curves:
            continue
        caption = "In the positive electrode; it falls to zero at the collector."
        caption += f" Compare Figure {figure} of {LI_ET_AL}." if step == "charge" else ""
        title, y = f"Electrolyte current {when}", "Current density (A/m²)"
        with gallery.chart(f"electrolyte_current_{name}", title, DEPTH, y, caption) as ax:
            for span, frame, wanted in curves:
                x, last = span.sandwich.x_um, span.sandwich.separator[1]
                text = span.name
                if abs(span.age(frame) - wanted) > 0.5:
                    text = f"{text} (nearest frame: {span.age(frame):.0f} s)".strip()
                [values] = span.sandwich.frames(CURRENT, [frame])
                ax.plot(x[last:] - x[last], values[last:], color=span.color, label=text)
            ax.margins(x=0)


def over_time(ax: Axes, span: Span, frames: list[int], x: np.ndarray, field: np.ndarray) -> None:
    """A profile for each of some frames, from light to dark."""
    for frame, values, color in zip(frames, field, ramp(len(frames))[::-1]):
        ax.plot(x, values, color=color, label=duration(max(span.age(frame), 0)))
    ax.margins(x=0)


def _share_scale(ax: Axes, fields: Sequence[np.ndarray]) -> None:
    """The same range for each member, with room for words at the top."""
    low, high = min(f.min() for f in fields), max(f.max() for f in fields)
    room = max(0.05 * (high - low), 1.0)
    ax.set_ylim(low - room, high + 2 * room)
