"""A model over a measured record, an ensemble's anode, and the temperatures of a heat run."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.types import Document
from ..plots.style import BLUE, GREEN, GREY, INK, MUTED, RED, SKY, canvas, label, sheet, time_axis
from ..run.columns import Columns
from .comparison import Comparison, SpectrumComparison

NOT_CONVERGED = "The fit did not converge."
MAX_RECORDS = 12  # in one figure


def plot_comparison(comparison: Comparison, path: Path | None, title: str = "") -> Figure:
    """Draw voltage, its error, the temperature and the anode if measured, and current."""
    record, reached = comparison.record, comparison.voltage_V.size
    time, unit = _scaled(record.elapsed_s)
    heights = [3, 1.3, 1.1] if record.temperature_C is None else [3, 1.3, 2, 1.1]
    if record.anode_V is not None:
        heights.insert(-1, 2)
    with canvas(path, 8, 0.8 + 0.85 * sum(heights), layout="constrained") as figure:
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _voltage(axes[0], comparison, title or record.name)
        axes[1].plot(time[:reached], comparison.voltage_errors_mV[:reached], color=RED, lw=1)
        axes[1].set_ylabel("Error (mV)")
        if record.temperature_C is not None:
            overlay(axes[2], time, record.temperature_C, comparison.temperature_C, "Surface (°C)")
            axes[2].set_title(f"{comparison.temperature_rmse_K:.2f} K RMS")
        if record.anode_V is not None:
            overlay(axes[-2], time, 1e3 * record.anode_V, 1e3 * comparison.anode_V, "Anode (mV)")
        axes[-1].plot(time, record.current_A, color=INK, lw=1)
        axes[-1].set(xlabel=unit, ylabel="Current (A)")
        for place, ax in enumerate(axes):
            _shade(ax, comparison, masked=place < 2)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def plot_spectrum(comparison: SpectrumComparison, path: Path | None, title: str) -> Figure:
    """Draw a measured spectrum and the model's, as a Nyquist plot."""
    with canvas(path, 8, 5, layout="constrained") as figure:
        _nyquist(figure.add_subplot(), comparison, title)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_records(
    records: Sequence[tuple[str, Comparison | SpectrumComparison]], converged: bool
) -> Figure:
    """Draw the voltage or the spectrum of a fit's records, each of which comes with its role."""
    shown, notes = records[:MAX_RECORDS], [] if converged else [NOT_CONVERGED]
    notes += [f"The first {len(shown)} of {len(records)} records."] if records[len(shown) :] else []
    with sheet(len(shown), " ".join(notes)) as (figure, axes):
        for ax, (role, comparison) in zip(axes, shown):
            title = label(f"{role.title()}, {comparison.name}", 36)
            if isinstance(comparison, SpectrumComparison):
                _nyquist(ax, comparison, title)
            else:
                _voltage(ax, comparison, title)
                _shade(ax, comparison, masked=True)
                ax.set_xlabel(_scaled(comparison.record.elapsed_s)[1])
    return figure


def _voltage(ax: Axes, comparison: Comparison, title: str) -> None:
    record = comparison.record
    overlay(ax, _scaled(record.elapsed_s)[0], record.voltage_V, comparison.voltage_V, "Voltage (V)")
    ax.set_title(f"{label(title)}: {comparison.voltage_rmse_mV:.1f} mV RMS")


def _shade(ax: Axes, comparison: Comparison, masked: bool) -> None:
    """Mark the rows that the model did not reach, and perhaps those that a fit leaves out."""
    time, scored = _scaled(comparison.record.elapsed_s)[0], comparison.scored
    if masked and scored is not None and not scored[1:].all():
        whole = ax.get_xaxis_transform()
        ax.fill_between(
            time, 0, 1, ~scored, color=GREY, alpha=0.2, lw=0, transform=whole, label="Masked"
        )
    if not comparison.completed:
        last = time[max(comparison.voltage_V.size - 1, 0)]
        ax.axvspan(last, time[-1], color=RED, alpha=0.1, label="Not reached")


def _nyquist(ax: Axes, comparison: SpectrumComparison, title: str) -> None:
    measured, model = 1e3 * comparison.measured_ohms, 1e3 * comparison.ohms
    ax.plot(measured.real, -measured.imag, "o", color=GREY, label="Measured")
    ax.plot(model.real, -model.imag, ".-", color=BLUE, lw=1.2, label="Model")
    ax.set_aspect("equal", "datalim")
    title = f"{label(title)}: {comparison.summary['impedance_rmse_percent']:.1f} % RMS"
    ax.set(title=title, xlabel="Re Z (mΩ)", ylabel="−Im Z (mΩ)")


def plot_anode(summary: Document, path: Path) -> None:
    """Draw the lowest anode potential of each member in each charge, from a fit's summary."""
    charges, held = summary["anode"]["charges"], summary["anode"]["held"]
    notes = [] if summary["completed"] else [NOT_CONVERGED]
    notes += [f"Taken as known: {'; '.join(held)}."] if held else []
    lines = textwrap.wrap(" ".join(notes), 80)
    height = 1.7 + 0.4 * len(charges) + 0.2 * len(lines)
    with canvas(path, 8, height, layout="constrained") as figure:
        ax = figure.add_subplot(title="Lowest anode potential over the ensemble")
        for y, row in enumerate(charges):
            members = np.array(row["members_mV"], float)
            ends = np.array([row["low_mV"], row["high_mV"]], float)
            ax.plot(ends, [y, y], color=SKY, lw=12, solid_capstyle="butt", label="90 % range")
            ax.plot(members, np.full(members.size, y), "|", color=INK, ms=9, label="Member")
            ax.plot(np.array(row["best_mV"], float), y, "D", color=RED, label="Best fit")
        ax.axvline(0, color=INK, lw=1, ls="--")
        ax.set_yticks(range(len(charges)), [label(row["charge"], 36) for row in charges])
        ax.set_ylim(len(charges) - 0.5, -0.5)
        ax.set_xlabel("\n".join(["mV against lithium, which can plate below 0", *lines]), c=MUTED)
        handles, names = ax.get_legend_handles_labels()
        figure.legend(handles[:3], names[:3], loc="outside lower center", ncols=3)


def plot_heat(columns: Columns, path: Path | None, title: str) -> Figure:
    """Draw the temperatures of a heat run above its heat flows."""
    time, unit = _scaled(columns["test_time_second"])
    with canvas(path, 8, 5.4, layout="constrained") as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        places = {"core": RED, "mean": GREEN, "surface": BLUE, "ambient": GREY}
        if np.array_equal(columns["core_temperature_celsius"], columns["mean_temperature_celsius"]):
            del places["core"], places["surface"]
        for place, colour in places.items():
            top.plot(
                time, columns[f"{place}_temperature_celsius"], color=colour, label=place.title()
            )
        top.set(title=label(title), ylabel="Temperature (°C)")
        bottom.plot(time, columns["heat_watt"], color=INK, lw=1, label="Heat made")
        bottom.plot(time, columns["heat_loss_watt"], "--", color=BLUE, label="Heat lost")
        bottom.set(xlabel=unit, ylabel="Heat (W)")
        figure.legend(loc="outside lower center", ncols=6)
    return figure


def overlay(ax: Axes, time: np.ndarray, measured: np.ndarray, model: np.ndarray, name: str) -> None:
    """A measured curve, with the model's on top as far as it goes."""
    known = np.isfinite(measured)
    ax.plot(time[known], measured[known], color=GREY, lw=3, label="Measured")
    ax.plot(time[: model.size], model, color=BLUE, lw=1.2, label="Model")
    ax.set_ylabel(name)


def _scaled(seconds: np.ndarray) -> tuple[np.ndarray, str]:
    """Times in a unit that suits their span, and the axis's label."""
    unit, name = time_axis(seconds[-1] - seconds[0])
    return seconds / unit, name
