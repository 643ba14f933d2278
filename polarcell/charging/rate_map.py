"""`charge_map`: the fastest safe constant charge, by temperature and target state of charge."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.conditions import conditions
from ..case.declaration import Case
from ..case.read import as_case
from ..case.sweep import sweep_members
from ..models.cell.uncertainty import Band
from ..models.constants import HOUR
from ..models.errors import InputError, Notice
from ..models.protocol.current_table import VOLTS_PER_K
from ..models.protocol.steps import Quantity, Step
from ..models.timed import first_value
from ..models.types import Comm, Document, DocumentView
from ..postprocess.report.display import Displayed
from ..postprocess.report.words import MAP_COLUMNS, member_name
from ..postprocess.run.result import Result
from ..postprocess.run.risk import risk_columns, worst
from ..readers.declarations import to_data
from ..readers.dotted import overlap
from ..runs.guards import case_inputs, claim_files
from ..runtime.collective import on_root
from ..runtime.files import plain, write_rows
from ..runtime.launch import world
from ..solvers.search.safe_rate import LOWEST_C, TOUCH_V, Trial, highest_safe
from .grids import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..postprocess.report.html import Page

type RateLimit = tuple[float | None, str, float | None]  # The rate, its limit, and the minutes.

CELSIUS, SOC, TOP_C = (-20.0, -10.0, 0.0, 10.0, 25.0), (0.5, 0.8), 6.0
TABLE, CHART, PAGE = "map.csv", "map.svg", "map.html"
ANODE, CORE = "anode_potential_volt", "core_temperature_celsius"
ROWS = 1000  # in each trial
MAX_POINTS = 10_000
_SET_BY_MAP = ("protocol", "thermal.ambient_C", "thermal.initial_C")


@dataclass(frozen=True, repr=False)
class ChargeMap(Displayed):
    """The fastest safe constant charge at each temperature, to each target SOC.

    Attributes:
        rows: Those of `map.csv`.
        margin_mV: The anode potential that each rate keeps.
        solves: How many charges were simulated.
        warnings: What the user should know.
        plating_risk: The worst answer on plating of any point, as a run's summary has it.
    """

    rows: list[Document]
    margin_mV: float
    solves: int
    warnings: tuple[str, ...]
    plating_risk: Document = field(default_factory=dict)
    _conditions: Document = field(default_factory=dict, compare=False)

    def plot(self) -> "Figure":
        """A chart of the highest rate against temperature, with a curve for each target SOC."""
        from ..postprocess.plots.charging import plot_map

        return plot_map(self.rows, self.margin_mV, None)

    def _page(self) -> "Page":
        from ..postprocess.report.charging import map_page

        return map_page(self.rows, self._conditions | vars(self))


def charge_map(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    celsius: float | Iterable[float] = CELSIUS,
    soc: float | Iterable[float] = SOC,
    margin_mV: float = 0.0,
    max_c_rate: float = TOP_C,
    max_core_C: float | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
) -> ChargeMap:
    """Find the highest constant rates that keep the anode's margin and the upper cut-off.

    Under `mpirun`, every rank must call it, and every rank gets the result.

    Args:
        case: A case, its file, or a shipped example. Its protocol plays no part. Each member of a
            sweep gets a map of its own. With `uncertainty.confidence`, that share of the ensemble
            keeps the margin.
        out: A folder for `map.csv`, `map.svg` and `map.html`. Without one, nothing is written.
        celsius: The temperatures. Each is both the ambient and the cell's first.
        soc: The targets, as fractions. Each charge starts from the case's SOC.
        margin_mV: The least anode potential against lithium.
        max_c_rate: The highest rate to try.
        max_core_C: A ceiling on the core's temperature.
        overwrite: Replace a map that is already in the folder.
        progress: Called now and then with the share of the work that is done.
        comm: The MPI communicator to work on, if not all ranks.
    """
    from ..runtime.jobs import share

    case = as_case(case)
    temperatures, targets = numbers("celsius", celsius, -100, 150), numbers("soc", soc, 0, 1)
    [margin_mV] = numbers("margin_mV", [margin_mV], -1000, 1000)
    [top] = numbers("max_c_rate", [max_c_rate], LOWEST_C, 100)
    [ceiling] = [math.inf] if max_core_C is None else numbers("max_core_C", [max_core_C], -100, 150)
    members, comm = _members(case), world() if comm is None else comm
    if len(members) * len(temperatures) * len(targets) > MAX_POINTS:
        raise InputError(f"the map has over {MAX_POINTS:,} points; split it")
    if not any(_ahead(member, targets[-1]) for _, member in members):
        raise InputError(
            f"the case starts at soc = {case.soc:g}, and no target is above that; "
            "start lower, as with --set soc=0.1"
        )
    jobs = [
        (values, _at_temperature(member, t)) for values, member in members for t in temperatures
    ]
    if out is not None:
        files = TABLE, CHART, PAGE
        on_root(comm, lambda: claim_files(Path(out), files, overwrite, case_inputs(case)))

    def solve(number: int, team: Comm) -> ChargeMap:
        part = _column(*jobs[number], targets, margin_mV, top, ceiling, team)
        if progress:
            progress((number + 1) / len(jobs))
        return part

    parts = share(comm, range(len(jobs)), solve)
    stated = {"max_core_C": max_core_C, "initial_soc": case.soc, "swept": list(members[0][0])}
    found = ChargeMap(
        [row for part in parts for row in part.rows],
        margin_mV,
        sum(part.solves for part in parts),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        worst([part.plating_risk for part in parts]),
        conditions(case) | stated,
    )
    if out is not None:
        on_root(comm, lambda: _write(found, Path(out)))
    return found


def _members(case: Case) -> list[tuple[DocumentView, Case]]:
    """The cases of a sweep, less what the map sets itself."""
    kept = {
        key: values
        for key, values in case.sweep.items()
        if key == "thermal" or not any(overlap(key, own) for own in _SET_BY_MAP)
    }
    case = replace(case, protocol=(), sweep=kept)
    return [(member.values, member.case) for member in sweep_members(case)] or [({}, case)]


def _ahead(case: Case, target: float) -> bool:
    return target > case.soc + 1e-5


def _at_temperature(case: Case, celsius: float) -> Case:
    return replace(case, thermal=replace(case.thermal, ambient_C=celsius, initial_C=None))


def _seconds(case: Case, rate: float, target: float) -> float:
    cell = case.cell
    return HOUR * (target - case.soc) * cell.capacity_ah / (rate * cell.nominal_capacity_ah)


def _run(
    case: Case, rate: float, target: float, band: bool, team: Comm
) -> tuple[Result, Band | None]:
    from ..runs.memory import run_with_band

    output = replace(case.output, period_s=_seconds(case, rate, target) / ROWS)
    step = Step(hold=Quantity(rate, "C"), until_soc=target)
    uncertainty = replace(case.uncertainty, enabled=band)
    return run_with_band(
        replace(case, protocol=(step,), output=output, uncertainty=uncertainty), team
    )


def _charge(
    case: Case, margin_V: float, ceiling_C: float, team: Comm, rate: float, target: float
) -> Trial:
    confidence = case.uncertainty.confidence
    result, band = _run(case, rate, target, bool(confidence), team)
    soc, anode, core = (result[name] for name in ("soc", ANODE, CORE))
    if confidence and band:
        anode = np.minimum(anode, np.interp(soc, band.points["soc"][1:], band.kept(confidence)[1:]))
    room = {
        "anode": anode - margin_V,
        "upper_cutoff": case.cell.upper_cutoff_V - result["voltage_volt"],
    }
    if ceiling_C < math.inf:
        room["temperature"] = VOLTS_PER_K * (ceiling_C - core)
    at_cutoff = (room["upper_cutoff"] <= 0).any()
    stopped_by = "" if result.completed else "upper_cutoff" if at_cutoff else "stopped"
    return Trial(rate, soc, room, stopped_by, tuple(result.warnings), result.stop_reason, core)


def _column(
    values: DocumentView,
    case: Case,
    targets: list[float],
    margin_mV: float,
    top: float,
    ceiling_C: float,
    team: Comm,
) -> ChargeMap:
    """The map at one temperature. The highest target goes first: its trials serve the others."""
    charge = partial(_charge, case, margin_mV / 1e3, ceiling_C, team)
    swept = {"initial_soc" if k == "soc" else k: plain(to_data(v)) for k, v in values.items()}
    trials, rows, notes, risks = list[Trial](), [], list(case.warnings), list[Document]()
    celsius, wanted = first_value(case.thermal.ambient_C), case.uncertainty.enabled is not False
    touched = {"the plate": case.thermal.plate_C}
    touched |= {f"the patch {patch.name!r}": patch.temperature_C for patch in case.thermal.patches}
    for name, own in touched.items() if case.thermal.model != "isothermal" else ():
        if own is not None:
            does = "follows its table" if isinstance(own, tuple) else f"stays at {own:g} °C"
            notes.append(f"{name} {does} at every point of the map")
    for target in reversed(targets):
        answer: RateLimit = None, "already_there", 0.0
        hottest, risk = None, None
        if _ahead(case, target):
            safe, broken = highest_safe(charge, target, top, trials)
            answer, remarks = _answer(case, target, safe, broken)
            if safe:
                hottest = safe.hottest(target)
                # The trial may have gone on to a higher target, and may have no band.
                summary = _run(case, safe.rate, target, wanted, team)[0].summary
                risks.append(risk := summary["plating_risk"])
                details = summary["warning_details"]
                remarks += [w["message"] for w in details if w["kind"] == "needs_zones"]
            place = ", ".join([*filter(None, [member_name(swept)]), f"{celsius:g} °C"])
            notes += [f"at {place}, to {100 * target:g} % SOC: {remark}" for remark in remarks]
        found = {"max_core_temperature_celsius": hottest} | risk_columns(risk)
        rows.append(dict(zip(MAP_COLUMNS, (celsius, target, *answer))) | swept | found)
    return ChargeMap(rows[::-1], margin_mV, len(trials), tuple(notes), worst(risks))


def _answer(
    case: Case, target: float, safe: Trial | None, broken: Trial | None
) -> tuple[RateLimit, list[str]]:
    """A point of the map, and the warnings that belong to it alone."""
    limit = broken.tightest(target) if broken else "highest_rate"
    notes = (note for note in (safe.notes if safe else ()) if note not in case.warnings)
    remarks = [note for note in notes if Notice.of(note).kind != "needs_zones"]
    if broken and limit == "stopped":
        remarks.append(f"at {broken.rate:.3g}C, {broken.reason}")
    if safe is None:
        return (0.0, "no_safe_rate", None), remarks
    if broken and limit != "stopped" and (room := safe.slack(target)) >= TOUCH_V:
        remarks.append(
            f"{safe.rate:.4g}C stays {1e3 * room:.0f} mV clear of its limits, but "
            f"{broken.rate:.4g}C breaks one; run both to see why"
        )
    return (safe.rate, limit, _seconds(case, safe.rate, target) / 60), remarks


def _write(found: ChargeMap, folder: Path) -> None:
    from ..postprocess.plots.charging import plot_map
    from ..postprocess.report.charging import write_map_page

    write_rows(folder / TABLE, found.rows)
    plot_map(found.rows, found.margin_mV, folder / CHART)
    write_map_page(found.rows, found._conditions | vars(found), folder / CHART)
