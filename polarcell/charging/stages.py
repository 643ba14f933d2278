"""`charge_stages`: a limited charge as a short table of constant currents for a charger."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..case.conditions import conditions
from ..case.declaration import Case
from ..case.ensemble import basis_of
from ..case.read import as_case
from ..case.write import write_case
from ..models.cell.uncertainty import Band
from ..models.errors import InputError, SolverError
from ..models.heat.surroundings import FACES, Thermal
from ..models.protocol.steps import Quantity, Step, count_steps, distinct_steps
from ..models.protocol.weather import Weather
from ..models.timed import first_value
from ..models.types import Comm, Document
from ..postprocess.report.data import TIME
from ..postprocess.report.display import Displayed
from ..postprocess.report.words import rounded_down
from ..postprocess.run.columns import Columns
from ..postprocess.run.result import Result
from ..postprocess.run.risk import Basis, plating_risk, risk_columns, without_band
from ..readers.protocol import parse_step
from ..runs.guards import case_inputs, claim_files
from ..runtime.collective import on_root
from ..runtime.files import write_rows
from ..runtime.launch import world
from ..solvers.search.staircase import SOC_STEP, staircase

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..postprocess.report.html import Page

ANODE, CORE, VOLTAGE = "anode_potential_volt", "core_temperature_celsius", "voltage_volt"
# Roughly how far each column moves when the current changes by a factor of e. It only sizes a cut.
_RESPONSE = {ANODE: -0.06, CORE: 25.0, VOLTAGE: 0.2}
_NAMES = {ANODE: "the anode's margin", CORE: "the core's ceiling", VOLTAGE: "the voltage limit"}
LEAST_CUT, MOST_CUT, MAX_CUTS = 0.003, 0.3, 16
TABLE, CHART = "stages.csv", "stages.svg"
FILES = (TABLE, CHART, "stages.html", "case.toml", "cell.toml", "mesh/*")
MAX_STAGES, ROWS = 30, 500
BROKEN = 0.01  # An excess beyond which the smooth charge itself did not keep its limit.


class Simulated(NamedTuple):
    """A run of some stages: the rows of each that began, its result, and any band."""

    stages: list[Columns]
    result: Result
    band: Band | None


def stage_limits(step: Step, cutoff_V: float, thermal: Thermal) -> dict[str, float]:
    """The bound that a limited step puts on each column."""
    hold = step.hold
    held = hold.value if isinstance(hold, Quantity) and hold.unit == "V" else step.limit("V")
    limits = {
        ANODE: step.min_anode_V,
        CORE: None if thermal.model == "isothermal" else step.max_core_C,
        VOLTAGE: min(held or cutoff_V, cutoff_V),
    }
    return {name: bound for name, bound in limits.items() if bound is not None}


def stage_step(limited: Step, amperes: float, soc: float) -> Step:
    """One stage, in the surroundings of the step that it replaces."""
    text = f"Charge at {amperes:g} A until {100 * soc:.8g}% SOC"
    if isinstance(limited.ambient_C, float | int):
        text += f" at {limited.ambient_C:g} °C"
    if limited.heater_W is not None:
        watts = Weather(Thermal(), limited).after(0.0).heaters_W
        if np.count_nonzero(watts) <= 1:
            text += f" with a {max(watts):g} W heater on the {FACES[int(np.argmax(watts))]}"
    return replace(parse_step(text), ambient_C=limited.ambient_C, heater_W=limited.heater_W)


def excesses(rows: Columns, limits: dict[str, float]) -> dict[str, float]:
    """How far these rows pass each limit, as the share by which their current is too high."""
    return {
        name: float(((rows[name] - bound) / _RESPONSE[name]).max(initial=-np.inf))
        for name, bound in limits.items()
    }


def tighten(
    simulate: Callable[[Sequence[float]], Simulated],
    amperes: Sequence[float],
    limits: dict[str, float],
) -> list[float]:
    """Lower the first stage that breaks a limit, again and again until none does.

    Args:
        simulate: Runs the stages at these currents.
        amperes: The currents to start from.
        limits: The bound on each column.

    Returns:
        The currents that keep every limit.
    """
    amperes, cuts = [rounded_down(value) for value in amperes], [0] * len(amperes)
    while True:
        stages, result, _ = simulate(amperes)
        over = [excesses(rows, limits) for rows in stages]
        index = next((i for i, each in enumerate(over) if max(each.values()) > 0), None)
        if index is None and result.completed:
            return amperes
        index = len(stages) - 1 if index is None else index
        name = max(over[index], key=over[index].__getitem__)
        if cuts[index] == MAX_CUTS:
            cause = f"it breaks {_NAMES[name]}" if over[index][name] > 0 else result.stop_reason
            raise SolverError(
                f"no current was found for stage {index + 1}: even at {amperes[index]:g} A, "
                f"{cause}; loosen the limit, or end the charge sooner"
            )
        cut = min(max(over[index][name], LEAST_CUT * 1.6 ** cuts[index]), MOST_CUT)
        amperes[index], cuts[index] = rounded_down(amperes[index] * (1 - cut)), cuts[index] + 1


@dataclass(frozen=True, repr=False)
class ChargeStages(Displayed):
    """A table of stages that has been simulated, and keeps its limits.

    Attributes:
        rows: Those of `stages.csv`.
        case: The case, with the stages in place of its limited charge.
        minutes: The time that the stages take.
        smooth_minutes: The time that the limited charge takes to the same SOC.
        warnings: What the user should know.
        plating_risk: The answer on plating up to the last stage, as a run's summary has it.
    """

    rows: list[Document]
    case: Case
    minutes: float
    smooth_minutes: float
    warnings: tuple[str, ...]
    plating_risk: Document = field(default_factory=dict)
    _conditions: Document = field(default_factory=dict, compare=False)
    # The rows of the limited charge and of each stage, and the bound on each column.
    _drawn: tuple[Columns, list[Columns], dict[str, float]] | None = field(
        default=None, compare=False
    )

    def plot(self) -> "Figure":
        """A figure of the stages beside the limited charge that they stand for."""
        return self._plot(None)

    def _plot(self, path: Path | None) -> "Figure":
        from ..postprocess.plots.charging import plot_stages

        if self._drawn is None:
            raise InputError("only stages that come from charge_stages have curves to draw")
        return plot_stages(*self._drawn, path)

    def _page(self) -> "Page":
        from ..postprocess.report.charging import stages_page

        return stages_page(self._conditions | vars(self))


def charge_stages(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    count: int = 5,
    overwrite: bool = False,
    comm: Comm | None = None,
) -> ChargeStages:
    """Turn a case's first limited charge into constant-current stages that keep the same limits.

    Under `mpirun`, every rank must call it, and every rank gets the result.

    Args:
        case: A case, its file, or a shipped example. With `uncertainty.confidence`, that share of
            the ensemble keeps the anode's margin.
        out: A folder for `stages.csv`, its chart and page, and the `case.toml` that runs it.
        count: The most stages.
        overwrite: Replace those files if they are there.
        comm: The MPI communicator to work on, if not all ranks.

    Raises:
        InputError: The case has no limited charge, or the folder is unusable.
        SolverError: The limited charge cannot finish, or no table keeps its limits.
    """
    from ..runs.memory import run_with_band

    case = as_case(case)
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_STAGES:
        raise InputError(f"count must be a whole number from 1 to {MAX_STAGES}, got {count!r}")
    (place, step), comm = _limited(case), world() if comm is None else comm
    before, after = case.protocol[:place], case.protocol[place + 1 :]
    if out is not None:
        on_root(comm, lambda: claim_files(Path(out), FILES, overwrite, case_inputs(case)))
    limits = stage_limits(step, case.cell.upper_cutoff_V, case.thermal)

    def run(
        steps: Sequence[Step], period_s: float, confidence: float | None, banded: bool = False
    ) -> Simulated:
        output = replace(case.output, period_s=period_s)
        uncertainty = replace(case.uncertainty, enabled=banded or bool(confidence))
        own = replace(case, protocol=[*before, *steps], output=output, uncertainty=uncertainty)
        result, band = run_with_band(own, comm)
        numbers = [s["step"] for s in result.summary["steps"] if s["place"] > count_steps(before)]
        stages = [_rows(result, number) for number in numbers]
        if confidence and band and not steps[0].is_limited:
            _lower_to_kept(dict(zip(numbers, stages)), band, confidence)
        return Simulated(stages, result, band)

    confidence = case.uncertainty.confidence
    period = _smooth(run([step], case.output.period_s, confidence), limits)[TIME][-1] / ROWS
    smooth = _smooth(run([step], period, confidence), limits)
    end = math.floor(smooth["soc"][-1] / SOC_STEP + 0.01) * SOC_STEP
    if (target := step.limit("SOC")) is not None and abs(smooth["soc"][-1] - target) < 1e-5:
        end = target
    ends, guess = staircase(smooth["soc"], smooth["current_ampere"], end, count).T

    def steps(amperes: Sequence[float]) -> list[Step]:
        return [stage_step(step, *stage) for stage in zip(amperes, ends)]

    amperes = tighten(lambda table: run(steps(table), period, confidence), guess, limits)
    # The table's rows are the nominal cell's, beside their band.
    stages, result, band = run(steps(amperes), period, None, case.uncertainty.enabled is not False)
    basis = basis_of(case)
    rows = [_row(n, case, *stage) for n, stage in enumerate(zip(amperes, ends, stages), 1)]
    for row, stage in zip(rows, stages):
        row |= risk_columns(_stage_risk(basis, band, stage))
    warnings, uncertainty = result.warnings, replace(case.uncertainty, confidence=None)
    if any(later.is_limited for later in distinct_steps(after)):
        warnings.append("a later limited charge is left as it is")
    if any(other.is_limited for other in distinct_steps([*before, *after])):
        uncertainty = case.uncertainty
    margin = limits.get(ANODE)
    stated = {"margin_mV": margin and 1e3 * margin, "max_core_C": limits.get(CORE)}
    stated |= {"initial_soc": case.soc, "ambient_celsius": first_value(case.thermal.ambient_C)}
    found = ChargeStages(
        rows,
        replace(case, protocol=[*before, *steps(amperes), *after], uncertainty=uncertainty),
        sum(row["minutes"] for row in rows),
        float(np.interp(end, smooth["soc"], smooth[TIME])) / 60,
        tuple(warnings),
        result.summary["plating_risk"],
        conditions(case) | stated,
        (smooth, stages, limits),
    )
    if out is not None:
        on_root(comm, lambda: _write(found, Path(out)))
    return found


def _limited(case: Case) -> tuple[int, Step]:
    """The first limited charge, and its place in the protocol."""
    if case.sweep:
        raise InputError("stages are made for one case, not a sweep; add --set 'sweep={}'")
    for place, item in enumerate(case.protocol):
        if isinstance(item, Step) and item.is_limited:
            return place, item
    raise InputError(
        "the protocol has no limited charge outside a repeat; add a step such as "
        "'Charge at 2C keeping the anode above 10 mV until 80% SOC'"
    )


def _rows(result: Result, number: int) -> Columns:
    """One step's rows, with the time since it began."""
    own = result["step_count"] == number
    rows = {name: values[own] for name, values in result.columns.items()}
    return rows | {TIME: rows[TIME] - rows[TIME][:1]}


def _lower_to_kept(stages: dict[int, Columns], band: Band, confidence: float) -> None:
    """Lower each stage's anode potential to the level that this share of the members is above."""
    band = band.part(np.isin(band.points["step"], list(stages)))
    kept = band.kept(confidence)
    for number, rows in stages.items():
        if (own := band.points["step"] == number).any():
            rows[ANODE] = np.minimum(rows[ANODE], kept[own].min())


def _stage_risk(basis: Basis, band: Band | None, rows: Columns) -> Document:
    lowest = rows[ANODE].min().item()
    if band is None:
        return without_band(lowest, "the case turns it off")
    return plating_risk(band.part(band.points["step"] == rows["step_count"][0]), basis, lowest)


def _smooth(run: Simulated, limits: dict[str, float]) -> Columns:
    steps, result, _ = run
    if not result.completed:
        raise SolverError(f"the limited charge must finish first, but {result.stop_reason}")
    [rows] = steps
    if not rows["soc"].size or rows["soc"][-1] - rows["soc"][0] < 2 * SOC_STEP:
        raise SolverError("the limited charge passes next to no charge; start from a lower soc")
    if max(excesses(rows, limits).values()) > BROKEN:
        raise SolverError(
            "the limited charge breaks its own limit even with no current, so no table can keep "
            "it; loosen the limit, or put a rest first"
        )
    return rows


def _row(number: int, case: Case, amperes: float, end: float, rows: Columns) -> Document:
    minutes = rows[TIME].item(-1) / 60
    return {
        "stage": number,
        "current_ampere": amperes,
        "c_rate": round(amperes / case.cell.nominal_capacity_ah, 6),
        "until_soc": round(float(end), 10),
        "minutes": minutes,
        "charge_ah": amperes * minutes / 60,
        "end_voltage_volt": rows[VOLTAGE].item(-1),
        "min_anode_potential_volt": rows[ANODE].min().item(),
        "max_core_temperature_celsius": rows[CORE].max().item(),
    }


def _write(found: ChargeStages, folder: Path) -> None:
    from ..postprocess.report.charging import write_stages_page

    write_rows(folder / TABLE, found.rows)
    write_case(found.case, folder)
    found._plot(folder / CHART)
    write_stages_page(found._conditions | vars(found), folder / CHART)
