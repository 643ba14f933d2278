"""Which figures a run or a sweep gets, and in what order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...models.types import Document
from ..plots import anode as plot_anode
from ..plots import materials as plot_materials
from ..plots import polarization as plot_polarization
from ..plots import profiles as plot_profiles
from ..plots import series as plot_series
from ..plots import sweep as plot_sweep
from ..plots import thermal as plot_thermal
from ..plots import wear as plot_wear
from ..plots import winding as plot_winding
from ..plots.profiles import Span
from ..plots.series import MANY_STEPS, Curve, Gallery
from ..plots.style import BLUE, PALETTE, RED, label
from ..run.columns import Columns
from ..run.result import Result, SweepResult
from ..run.risk import BAND_FILE, stored_risk
from .data import TIME, furthest, read_band, read_sandwich, rows_of, spaced
from .sweep_verdict import named_members
from .verdict import main_load

type Runs = Sequence[tuple[Curve, Result, Path]]

MAX_OVERLAID, MAX_DETAILED = 6, 3
MIN_FOR_SCALARS = 4


def draw(result: Result | SweepResult, folder: Path, stages: bool) -> tuple[Gallery, list[str]]:
    """Save the figures. Returns them, and warnings about those that could not be drawn.

    With `stages` they include those of Li et al.
    """
    gallery, problems = Gallery(folder / "figures"), list[str]()
    drawn = curves_of(result)
    runs, of = (
        [(c, run, run.folder) for c, run in drawn if run.folder],
        shown_of(result, len(drawn)),
    )
    if isinstance(result, SweepResult) and len(result) >= MIN_FOR_SCALARS:
        gallery.section("Across the sweep")
        plot_sweep.scalars(gallery, result)
    if not runs:
        return gallery, problems
    curves, detailed = [curve for curve, *_ in runs], spaced(runs, MAX_DETAILED)
    for curve in curves:
        reached = curve.band[TIME][-1] if curve.band else -1.0
        if (
            stored_risk(curve.summary)["anode_mV"][0] is not None
            and reached < 0.99 * curve.rows[TIME][-1]
        ):
            problems.append(f"{BAND_FILE} is missing or damaged, so the band is not drawn in full")
    gallery.section(f"Over its life{of}")
    plot_wear.life(gallery, [(curve, run.cycles) for curve, run, _ in runs])
    if single := single_cycles(drawn):
        curves = single
        gallery.section(f"{'Within a cycle' if len(runs) == 1 else 'The last cycle kept'}{of}")
    else:
        gallery.section(f"Over time{of}")
    plot_series.over_time(gallery, curves)
    if "wear" not in result.summary:
        plot_series.by_step(gallery, result.summary.get("steps", []))
    gallery.section(f"Through the anode{of}")
    with _unless_damaged("electrodes.h5", problems):
        plot_anode.profiles(gallery, _to_lowest(detailed))
    gallery.section(f"Along the winding{of}")
    with _unless_damaged("winding.h5", problems):
        for index, (curve, _, path) in enumerate(detailed, 1):
            plot_winding.unrolled(gallery, path, curve, f"_{index}" if curve.name else "")
    gallery.section(f"Polarization{of}")
    _polarization(gallery, curves, runs, detailed, stages)
    gallery.section(f"Materials{of}")
    for index, (curve, run, _) in enumerate(detailed, 1):
        rows, steps = _close_up(run, curve.rows)
        name = ", ".join(filter(None, [curve.name, steps]))
        plot_materials.blends(gallery, rows, name, f"_{index}" if curve.name else "")
    gallery.section(f"Electrolyte{of}")
    with _unless_damaged("electrodes.h5", problems):
        plot_profiles.salt(gallery, _spans(detailed), stages)
        if stages:
            plot_profiles.ionic_current(gallery, _spans(runs))
    gallery.section(f"Heat{of}")
    if isinstance(result, Result):
        plot_series.temperatures(gallery, curves[-1].rows, curves[-1].summary, curves[-1].name)
        plot_series.heat_made(gallery, *_close_up(result, runs[0][0].rows))
    with _unless_damaged("thermal.h5", problems):
        for index, (curve, _, path) in enumerate(detailed, 1):
            plot_thermal.temperature_cut(gallery, path, curve, f"_{index}" if curve.name else "")
        gallery.section("Zones")
        plot_thermal.zone_spread(gallery, folder, result.summary.get("zones", [1, 1, 1]))
    return gallery, list(dict.fromkeys(problems))


def curves_of(result: Result | SweepResult) -> list[tuple[Curve, Result]]:
    """The runs whose curves are drawn: of a large sweep, a spread of those that have any."""
    members = [("", result)] if isinstance(result, Result) else named_members(result)
    members = [(n, m) for n, m in members if m.summary.get("duration_s")] or members
    most = len(PALETTE) if len(members) <= len(PALETTE) else MAX_OVERLAID
    curves = []
    for (name, run), color in zip(spaced(members, most), PALETTE):
        if rows := rows_of(run):
            band = read_band(run.folder) if run.folder else {}
            curves.append((Curve(label(name), color, rows, run.summary, band), run))
    return curves


def shown_of(result: Result | SweepResult, drawn: int) -> str:
    """What a heading adds if only some of a sweep's members are drawn."""
    is_part = isinstance(result, SweepResult) and drawn < (count := len(result))
    return f" ({drawn} of {count:,} members)" if is_part else ""


def single_cycles(runs: Sequence[tuple[Curve, Result]]) -> list[Curve]:
    """Where a life is too long to follow, or has rows for some cycles only: single cycles.

    One run shows its first and the last that it kept, and a sweep the last of each member.
    """
    curves = []
    for curve, run in runs:
        steps = [s for s in run.summary.get("steps", []) if "cycle" in s and "checkup" not in s]
        written = set(curve.rows["step_count"].tolist())
        kept = sorted({step["cycle"] for step in steps if step["step"] in written})
        is_life = "wear" in run.summary and len(steps) > MANY_STEPS
        if not (kept and (is_life or run.summary.get("keeps_some_cycles"))):
            return []
        for cycle, color in dict(zip((kept[0], kept[-1]), (BLUE, RED))).items():
            own = [step["step"] for step in steps if step["cycle"] == cycle]
            if (len(runs) == 1 or cycle == kept[-1]) and (rows := rows_of(run, own[0], own[-1])):
                look = (f"cycle {cycle}", color) if len(runs) == 1 else (curve.name, curve.color)
                summary: Document = {**run.summary, "steps": [], "anode_below_zero": None}
                curves.append(Curve(*look, rows | {TIME: rows[TIME] - rows[TIME][0]}, summary, {}))
    return curves


def _polarization(
    gallery: Gallery, curves: Sequence[Curve], runs: Runs, detailed: Runs, stages: bool
) -> None:
    charges = [
        curve._replace(rows=rows)
        for curve, run, _ in runs
        if stages
        and (charge := run.summary.get("first_charge"))
        and (rows := rows_of(run, charge["step"], charge["step"]))
    ]
    if charges:
        plot_polarization.charge_curves(gallery, charges)
    elif moved := [c for c in curves if c.rows["current_ampere"].any()]:
        plot_polarization.voltage_curves(gallery, moved)
    for index, (curve, run, _) in enumerate(detailed, 1):
        rows, steps = _close_up(run, curve.rows)
        name = ", ".join(filter(None, [curve.name, steps]))
        plot_polarization.stacked(gallery, rows, name, f"_{index}" if curve.name else "")


def _close_up(run: Result, rows: Columns) -> tuple[Columns, str]:
    """Of a long protocol, the rows of a few steps about the main one, and which they are."""
    if rows["step_count"][-1] <= MANY_STEPS:
        return rows, ""
    load = main_load(run)
    first = max(load.step["step"] - 2, 1) if load else 1
    rows = rows_of(run, first, first + 5) or rows
    return rows, "steps {:.0f} to {:.0f}".format(*rows["step_count"][[0, -1]])


def _spans(runs: Runs) -> list[Span]:
    """Each run's main step; all of it, if no step under load has ended."""
    spans = []
    for curve, run, folder in runs:
        if curve.rows["current_ampere"].any() and (sandwich := read_sandwich(folder)):
            start, end = 0.0, curve.rows[TIME].item(-1)
            if load := main_load(run):
                start = load.steps[0]["end_time_s"] - load.steps[0]["duration_s"]
                end = load.step["end_time_s"]
            charge = bool(run.summary.get("first_charge"))
            spans.append(Span(curve.name, curve.color, sandwich, start, end, charge))
    return spans


def _to_lowest(runs: Runs) -> list[Span]:
    """Of each run that charges, the stretch from that charge's start to its lowest anode."""
    spans = []
    for curve, _, folder in runs:
        rows, steps = curve.rows, curve.summary.get("steps", [])
        own = ~np.isin(rows["step_count"], [step["step"] for step in steps if "checkup" in step])
        charging = own & (rows["current_ampere"] > 0)
        if charging.any() and (sandwich := read_sandwich(folder)):
            end = int(np.where(charging, rows["anode_potential_volt"], np.inf).argmin())
            start = end - furthest(-rows["soc"][end::-1])
            start += int(charging[start:].argmax())
            times = rows[TIME].item(start), rows[TIME].item(end)
            spans.append(Span(curve.name, curve.color, sandwich, *times, False))
    return spans


@contextmanager
def _unless_damaged(name: str, problems: list[str]) -> Iterator[None]:
    """A field file that was cut short in a copy should not cost the whole report."""
    try:
        yield
    except (OSError, KeyError) as error:
        if getattr(error, "errno", None):  # The system's fault, such as a full disk.
            raise
        problems.append(f"{name} cannot be read, so its figures are missing: {error}")
