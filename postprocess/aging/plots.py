"""Figures of the emulator, of a fit of modes, and of a fit of rates."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.aging.emulator import Emulation, slope
from ...models.aging.fade import Fade
from ...models.aging.half_cells import PLATING_RAMP
from ...models.aging.modes import LLI_OF_INVENTORY, MODES
from ..plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MUTED,
    PALETTE,
    RED,
    canvas,
    chart,
    label,
    ramp,
    sheet,
)
from .checkups import AgingFit

CHARGE = "Charge (Ah)"


class _Line(NamedTuple):
    """A curve to draw, and its style."""

    capacity: np.ndarray
    volts: np.ndarray
    style: dict[str, Any]


def _trace(emulation: Emulation, shift: float = 0.0, **style: Any) -> _Line:
    return _Line(emulation.columns["capacity_ah"], emulation.columns["voltage_volt"] + shift, style)


def plot_emulation(fresh: Emulation, aged: Emulation, folder: Path) -> None:
    """Draw ocv.svg, dva.svg, ica.svg and balance.svg."""
    traces = [_trace(fresh, color=BLUE, label="Fresh"), _trace(aged, color=RED, label="Aged")]
    _curves(traces, folder)
    plot_balance([("Fresh", fresh), ("Aged", aged)], folder / "balance.svg")


def plot_fit(fit: AgingFit, folder: Path) -> None:
    """Draw the same four figures, and misfit.svg, modes.svg and margin.svg."""
    measured, fitted = [], []
    for c, colour in zip(fit.curves, ramp(len(fit.curves))):
        model = _trace(c._alignment.emulation, c._alignment.overpotential_V, color=INK, lw=0.7)
        volts = np.interp(model.capacity, c._curve.capacity_ah, c._curve.voltage_V)
        name = label(Path(c.name).name, 30)
        measured.append(_Line(model.capacity, volts, {"color": colour, "label": name}))
        fitted.append(model)
    fitted[0].style["label"] = "Fit"
    _curves(measured + fitted, folder)
    with chart(folder / "misfit.svg", "Measured minus fitted voltage", CHARGE, "mV") as ax:
        for data, model in zip(measured, fitted):
            ax.plot(data.capacity, 1000 * (data.volts - model.volts), lw=1, **data.style)
    ends = [(label(Path(c.name).name), c._alignment.emulation) for c in fit.curves]
    plot_balance([ends[0], *ends[1:][-1:]], folder / "balance.svg")
    plot_modes(fit, folder / "modes.svg")
    plot_margin(fit, folder / "margin.svg")


def plot_trends(fit: AgingFit) -> Figure:
    """The modes beside the margins to plating."""
    with sheet(2) as (figure, (left, right)):
        plot_modes(fit, left)
        plot_margin(fit, right)
    return figure


def _curves(traces: Sequence[_Line], folder: Path) -> None:
    slopes = [slope(t.capacity, t.volts) for t in traces]
    with chart(folder / "ocv.svg", "Open-circuit voltage", CHARGE, "V") as ax:
        for t in traces:
            ax.plot(t.capacity, t.volts, **t.style)
    with chart(folder / "dva.svg", "Differential voltage", CHARGE, "dV/dQ (V/Ah)") as ax:
        for t, dv_dq in zip(traces, slopes):
            ax.plot(t.capacity, dv_dq, **t.style)
        ax.set_ylim(0, max(2 * np.percentile(slopes, 85), 1e-9))  # The ends would hide the peaks.
    with chart(folder / "ica.svg", "Incremental capacity", "Voltage (V)", "dQ/dV (Ah/V)") as ax:
        for t, dv_dq in zip(traces, slopes):
            ax.plot(t.volts, 1 / np.where(dv_dq > 0, dv_dq, np.nan), **t.style)


def plot_balance(named: Sequence[tuple[str, Emulation]], path: Path) -> None:
    """Each electrode's whole curve on one axis of charge, with the cell's window shaded."""
    with canvas(path, 6.4, 0.8 + 2.0 * len(named), layout="constrained") as figure:
        axes = figure.subplots(len(named), sharex=True, sharey=True, squeeze=False)[:, 0]
        for ax, (name, e) in zip(axes, named):
            b, filled = e.balance, np.linspace(0, 1, 600)
            start = b.positive_ah - b.lithium_ah
            window = start + np.array(e.window) * b.negative_ah
            ax.axvspan(*window, color=GREY, alpha=0.12, lw=0)
            if e.window[1] > 1 + PLATING_RAMP:
                ax.axvspan(window[1] - e.plated_ah, window[1], color=RED, alpha=0.3, lw=0)
                ax.text(window[1], 1.5, "plates ", color=RED, ha="right")
            ax.plot((1 - filled) * b.positive_ah, e.electrodes.positive(filled), color=GREEN)
            ax.plot(start + filled * b.negative_ah, e.electrodes.negative(filled), color=BLUE)
            ax.plot(window[0] + e.columns["capacity_ah"], e.columns["voltage_volt"], color=INK)
            title = f"{name}: loading ratio {b.loading_ratio:.2f}, offset {b.offset_percent:.1f} %"
            ax.set(title=title, ylabel="V", ylim=(-0.1, e.columns["voltage_volt"][-1] + 0.5))
        axes[-1].set_xlabel("Charge taken from the full positive electrode (Ah)")
        names = ["Positive", "Negative", "Cell"]
        figure.legend(axes[0].lines, names, loc="outside lower center", ncols=3)


def _ages(fit: AgingFit) -> tuple[list[float], str]:
    cycles = [c.cycle for c in fit.curves if c.cycle is not None]
    if len(cycles) == len(fit.curves):
        return cycles, "Cycle"
    return list(range(1, len(fit.curves) + 1)), "Check-up"


def _points(ax: Axes, fit: AgingFit, key: str, **style: Any) -> None:
    values, errors = zip(*((getattr(c, key), c.uncertainty[key]) for c in fit.curves))
    ax.errorbar(_ages(fit)[0], values, errors, fmt="o", capsize=2, elinewidth=1, **style)


def plot_modes(fit: AgingFit, path: Path | Axes) -> None:
    """The modes at each check-up, with one standard uncertainty."""
    with chart(path, "Degradation modes", _ages(fit)[1], "Loss (%)") as ax:
        for mode, name in MODES.items():
            vague = any(mode in c.undetermined for c in fit.curves)
            _points(ax, fit, mode, label=f"{name} (undetermined)" if vague else name)
        note = f"LLI in {LLI_OF_INVENTORY}"
        ax.text(0.98, 1.03, note, transform=ax.transAxes, ha="right", color=MUTED, size=7)


def plot_margin(fit: AgingFit, path: Path | Axes) -> None:
    """Both margins to plating, and their forecasts."""
    ages, unit = _ages(fit)
    kinds = [
        ("plating_margin_percent", fit.forecast, "To Baure and Dubarry's threshold", BLUE),
        ("onset_margin_percent", fit.onset_forecast, "To the emulator's onset", GREEN),
    ]
    crossings = [f.cycle for _, f, _, _ in kinds if f and f.cycle is not None]
    last = min(ages) + 1.3 * (max(ages + crossings) - min(ages))
    with chart(path, "Margin to plating", unit, "Points of LAM_NE") as ax:
        ax.axhline(0, color=RED, lw=1)
        for key, forecast, name, colour in kinds:
            _points(ax, fit, key, color=colour, label=name)
            if forecast:
                cycle, trend, low, high = forecast._band[:, forecast._band[0] <= last]
                ax.plot(cycle, trend, "--", color=colour, lw=1)
                ax.fill_between(cycle, low, high, color=colour, alpha=0.15, lw=0)


def plot_rates(
    lives: Sequence[tuple[Fade, str, Mapping[str, np.ndarray]]], path: Path | None
) -> Figure:
    """Measured check-ups as points, and the model's lives as lines: dashed where predicted."""
    names = {"soh_percent": "State of health"} | MODES
    names = {k: name for k, name in names.items() if any(k in fade.measured for fade, *_ in lives)}
    axes = {"cycle": ("Cycle", 1), "throughput_ah": ("Throughput (Ah)", 1)}
    with canvas(path, 3.4 * len(names) + 0.6, 3.6, layout="constrained") as figure:
        for ax, (key, name) in zip(figure.subplots(1, len(names), squeeze=False)[0], names.items()):
            for (fade, role, life), color in zip(lives, cycle(PALETTE)):
                x, unit = axes.get(fade.age, ("Time (days)", 86400))
                look = "-" if role == "fitted" else "--"
                text = f"{label(fade.name, 24)}, {role}"
                ax.plot(life[fade.age] / unit, life[key], look, color=color, label=text)
                if key in fade.measured:
                    ax.plot(fade.ages / unit, fade.measured[key], "o", color=color)
                ax.set(title=f"{name} (%)", xlabel=x)
        figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(names))
    return figure
