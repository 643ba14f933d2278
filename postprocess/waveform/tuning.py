"""Simulated charges with the composite waveform, side by side with CC-CV."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from ...models.types import Document, DocumentView
from ..run.result import Result
from ..run.risk import risk_columns, stored_risk

TABLE, SUMMARY, PLOT = "tuning.csv", "tuning.json", "tuning.svg"
FILLED = 0.95  # the share of CC-CV's charge that a candidate must put in
_PANELS = {
    "charge_time_s": ("Charge time", "minutes", 1 / 60),
    "temperature_rise_K": ("Temperature rise", "K", 1),
    "plating_margin_V": ("Plating margin, with its band", "mV", 1e3),
    "charge_ah": ("Charge put in", "Ah", 1),
}


def charge_figures(result: Result, first_C: float) -> Document:
    """What one charge achieved. Its rise in temperature is the surface's, as a probe reads it."""
    summary = result.summary
    steps = [step for step in summary.get("steps", ()) if step["ended_by"] != "skipped"]
    peaks = summary["peaks"] if steps else {}
    rises = [peaks.get(f"max_{place}_temperature_celsius") for place in ("surface", "core")]
    surface, core = (None if celsius is None else celsius - first_C for celsius in rises)
    return {
        "completed": result.completed,
        "charge_time_s": summary.get("duration_s"),
        "charge_ah": sum(step["charge_ah"] for step in steps),
        "end_soc": summary.get("end", {}).get("soc"),
        "temperature_rise_K": surface,
        "core_rise_K": core,
        "plating_margin_V": peaks.get("min_anode_potential_volt"),
        "peak_current_ampere": peaks.get(
            "max_peak_current_ampere", peaks.get("max_current_ampere")
        ),
        "stop_reason": result.stop_reason,
        **risk_columns(stored_risk(summary)),
    }


def objections(
    row: DocumentView, cccv: DocumentView, max_rise_K: float, sure: bool = False
) -> Iterator[str]:
    """What rules a charge out. A low mean voltage ends one soon, but leaves the cell part empty.

    To be `sure`, the whole band must stay clear of 0 V.
    """
    if not row["completed"]:
        yield "stopped"
    elif row["charge_ah"] <= max(FILLED * cccv["charge_ah"], 0):
        yield "undercharges"
    if (row["temperature_rise_K"] or 0) >= max_rise_K:
        yield "too warm"
    if (row["plating_margin_V"] or 0) < 0:
        yield "can plate"
    elif sure and row["plating_risk"] != "no":
        yield "may plate"


def draw_tuning(path: Path, tuning: DocumentView) -> None:
    """Each figure against A₊, with a line for each A₋ and frequency."""
    from ..plots.style import INK, canvas, ramp

    cccv, lines = tuning["cccv"], _lines([row for row in tuning["rows"] if row["completed"]])
    with canvas(path, 8, 5.4 + 0.2 * (min(len(lines), 24) // 3), layout="constrained") as figure:
        axes = figure.subplots(2, 2, sharex=True)
        for ax, (key, (title, unit, scale)) in zip(axes.flat, _PANELS.items()):
            for (name, rows), colour in zip(lines.items(), ramp(len(lines))):
                known = [row for row in rows if row[key] is not None]
                points = [row["above_V"] for row in known], [row[key] * scale for row in known]
                if key == "plating_margin_V" and all(r["anode_low_mV"] is not None for r in known):
                    edges = ([row[f"anode_{end}_mV"] for row in known] for end in ("low", "high"))
                    ax.vlines(points[0], *edges, color=colour, alpha=0.35, linewidth=4)
                ax.plot(*points, "o-", color=colour, label=name if len(lines) <= 24 else None)
            if cccv["completed"] and cccv[key] is not None:
                ax.axhline(cccv[key] * scale, color=INK, linewidth=1, linestyle="--", label="CC-CV")
            ax.set(title=title, ylabel=unit)
        for ax in axes[1]:
            ax.set_xlabel("Positive amplitude (V)")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _lines(rows: Sequence[DocumentView]) -> dict[str, list[DocumentView]]:
    ordered = sorted(rows, key=lambda row: (row["hertz"], row["below_V"], row["above_V"]))
    groups = groupby(ordered, lambda row: f"−{row['below_V']:g} V at {row['hertz']:g} Hz")
    return {name: list(group) for name, group in groups}
