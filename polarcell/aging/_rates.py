"""The values of `[degradation]` that match measured check-ups.

A life has too many cycles to search over. So in the search each simulated cycle stands for several,
with every rate of wear that many times as fast. Whole lives are then run at the best values, and
the search is repeated with the difference added, which is output space mapping (Bandler et al.).
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..case.declaration import Case
from ..case.sweep import sweep_members
from ..case.tables import Output
from ..models.aging.fade import AGES, MEASURES, Fade
from ..models.aging.health import Health
from ..models.cell.degradation import RATES, Degradation
from ..models.constants import HOUR
from ..models.errors import InputError, Notice
from ..models.protocol.steps import Repeat
from ..models.types import Comm, Document
from ..postprocess.report.display import Displayed
from ..postprocess.run.columns import Columns
from ..readers.documents import located
from ..readers.dotted import get_value, replace_values, split
from ..runs.memory import run_in_memory
from ..runtime.jobs import share
from ..solvers.search.least_squares import Misfit, Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..postprocess.report.html import Page

SEARCHED_CYCLES, MAX_TRIALS, SEARCH_TOLERANCE = 30, 25, 1e-3
PER_POINT = 10.0  # `Search` steps as if residuals were in mV.
CLOSE_ENOUGH = 0.1  # points RMS between a shortened life and a whole one
POOR_FIT, VAGUE = 2.0, 3.0  # points RMS; and the factor of a standard error
_BOUNDS = {"activation_energy_J_mol": (1e3, 1.5e5), "exponent": (0.5, 6.0)}
_RATES = {key for keys in RATES.values() for key in keys}

type Bounds = tuple[float, float] | None


@dataclass(frozen=True, repr=False)
class RatesFit(Displayed):
    """The result of `aging.rates`.

    Attributes:
        values: Each fitted value, by its key in the case.
        case: The case with them.
        summary: Everything, as plain data.
        lives: For each table: its measurements, its role, and the model's whole life.
    """

    values: dict[str, float]
    case: Case
    summary: Document
    lives: tuple[tuple[Fade, str, Columns], ...]

    def plot(self) -> "Figure":
        """A figure of the measured check-ups as points, and the model's lives as lines."""
        from ..postprocess.aging.plots import plot_rates

        return plot_rates(self.lives, None)

    def _page(self) -> "Page":
        from ..postprocess.aging.words import rates_page

        return rates_page(self.summary)


def fit_rates(
    case: Case,
    fades: Sequence[Fade],
    vary: Mapping[str, Bounds],
    held_out: Sequence[int],
    comm: Comm,
    progress: Callable[[float], None],
) -> RatesFit:
    """Collective. `held_out` counts the tables from 1."""
    cases = _one_for_each(case, fades)
    fitted = [i for i in range(len(fades)) if i + 1 not in held_out]
    if not fitted or not set(held_out) <= set(range(1, len(fades) + 1)):
        raise InputError(f"hold out some of the tables 1 to {len(fades)}, but not all")
    keys, start, (low, high) = _variables(cases, vary)
    scale = (high - low) / 4

    def at(point: np.ndarray) -> dict[str, float]:
        return dict(zip(keys, np.exp(start + scale * point).tolist()))

    def missed(life: Columns, table: int) -> Misfit:
        return _misfit(life, fades[table], sum(_rows(fades[i]).sum() for i in fitted))

    def solve(point: np.ndarray, job: int, team: Comm) -> Misfit:
        misfit = missed(_life(cases[fitted[job]], at(point), team, shortened=True), fitted[job])
        return misfit._replace(residuals=misfit.residuals + offsets[job])

    offsets: list[np.ndarray | float] = [0.0] * len(fitted)
    for last in (False, True):
        search = Search(solve, len(fitted), ((low - start) / scale, (high - start) / scale), comm)
        found = search.run(MAX_TRIALS, lambda *_: None)
        values, start = at(found.point), start + scale * found.point
        progress(0.7 if last else 0.4)
        lives = share(comm, cases, lambda own, team: _life(own, values, team))  # noqa: B023
        gaps = [
            missed(lives[i], i).residuals - own.residuals for i, own in zip(fitted, found.misfits)
        ]
        if np.linalg.norm(np.concatenate(gaps)) < CLOSE_ENOUGH * PER_POINT:
            break
        offsets = [offset + gap for offset, gap in zip(offsets, gaps)]
        start = start.clip(low + 1e-6, high - 1e-6)
    progress(1.0)
    roles = ["fitted" if i in fitted else "predicted" for i in range(len(fades))]
    residuals = np.concatenate([missed(lives[i], i).residuals for i in fitted])
    factors = _error_factors(np.vstack(found.jacobians) / scale, residuals)
    summary = {
        "converged": bool(found.converged),
        "values": [
            {
                "key": key,
                "value": values[key],
                "error_factor": factor,
                "bounds": np.exp(ends).tolist(),
            }
            for key, factor, *ends in zip(keys, factors, low, high)
        ],
        "tables": [_judged(*each) for each in zip(fades, roles, lives)],
    }
    notes = [f"{fade.name}: {note}" for fade in fades for note in fade.notes]
    summary["warnings"] = [*notes, *_warnings(summary)]
    best = replace(case, degradation=_changed(case, values))
    return RatesFit(values, best, summary, tuple(zip(fades, roles, lives)))


def _one_for_each(case: Case, fades: Sequence[Fade]) -> list[Case]:
    cases = [member.case for member in sweep_members(case)] or [case] * len(fades)
    if len(cases) != len(fades):
        raise InputError(
            f"the case sweeps over {len(cases)} members, and there are {len(fades)} tables; give "
            "one table for each member, in their order"
        )
    for own, fade in zip(cases, fades):
        if not (own.cell.wears and own.protocol):
            raise InputError("the case needs a protocol, and [degradation] with the values to fit")
        repeats = [item.times for item in own.protocol if isinstance(item, Repeat)]
        if fade.age != "test_time_second" and not repeats:
            raise InputError(f"{fade.name} goes by {fade.age}, but the protocol has no repeat")
        if fade.age == "cycle" and sum(repeats) < fade.ages.max():
            raise InputError(
                f"{fade.name} goes to cycle {fade.ages.max():g}, but the protocol has only "
                f"{sum(repeats)}; raise its repeat"
            )
    return cases


def _variables(
    cases: Sequence[Case], vary: Mapping[str, Bounds]
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The keys, and the logarithms of their first values and of their bounds."""
    wear = cases[0].degradation
    own = {f"degradation.{p}.{keys[0]}": None for p, keys in RATES.items() if getattr(wear, p)}
    keys, rows = [], []
    for given, bounds in (vary or own).items():
        key = f"degradation.{given.removeprefix('degradation.')}"
        with located(f"--vary {given}"):
            value, name = get_value(cases[0].cell, key), split(key)[-1]
            if isinstance(value, bool) or not isinstance(value, float | int) or value <= 0:
                raise InputError("it must be a number of [degradation], with a first value above 0")
            if any(key in each.parameters or get_value(each.cell, key) != value for each in cases):
                raise InputError(
                    "it is swept, or under [parameters]; give it once, in [degradation]"
                )
            reach = 1e4 if name in _RATES else 10
            low, high = bounds or _BOUNDS.get(name, (value / reach, value * reach))
            if not 0 < low < value < high:
                raise InputError(
                    f"its first value, {value:g}, must lie between {low:g} and {high:g}"
                )
            for end in (low, high):
                _changed(cases[0], {key: end})
        keys.append(key)
        rows.append((value, low, high))
    if not keys:
        raise InputError("there is nothing to fit; add a table such as [degradation.sei]")
    logs = np.log(rows).T
    return keys, logs[0], logs[1:]


def _changed(case: Case, values: Mapping[str, float]) -> Degradation | None:
    return replace_values(case.cell, values).degradation


def _life(case: Case, values: Mapping[str, float], comm: Comm, shortened: bool = False) -> Columns:
    """The `AGES` that it has and the `MEASURES`, from its start."""
    changes: Document = {"output": Output(period_s=1e9, fields=False, cycles=())}
    changes["uncertainty"], changes["degradation"] = {"enabled": False}, _changed(case, values)
    repeats, speed = [item for item in case.protocol if isinstance(item, Repeat)], 1.0
    plates = case.plating and case.plating.enabled  # What a cycle plates has no rate to raise.
    if shortened and len(repeats) == 1 and not plates and repeats[0].times > SEARCHED_CYCLES:
        speed, brief = repeats[0].times / SEARCHED_CYCLES, Repeat(SEARCHED_CYCLES, repeats[0].steps)
        changes["protocol"] = [brief if item is repeats[0] else item for item in case.protocol]
        changes["degradation"] = _faster(changes["degradation"], speed)
        tolerance = max(case.numerics.tolerance, SEARCH_TOLERANCE)
        changes["numerics"] = replace(case.numerics, tolerance=tolerance)
    if not repeats:
        changes["output"] = replace(case.output, fields=False)
    result = run_in_memory(replace(case, **changes), comm)
    health = Health(case._origin.fresh, case.aging, case.soc)
    first = dict.fromkeys(AGES, 0.0) | health.figures({})
    table = result.cycles if repeats else _stored(result.columns, health)
    return {
        name: np.append(first[name], table.get(name, np.empty(0)) * (speed if name in AGES else 1))
        for name in (*(AGES if repeats else AGES[-1:]), *MEASURES)
    }


def _faster(wear: Degradation, speed: float) -> Degradation:
    keys = [f"{part}.{key}" for part, own in RATES.items() if getattr(wear, part) for key in own]
    for side in ("negative", "positive"):
        count = len(getattr(getattr(wear, side), "blend", ()))
        keys += [f"{side}.blend.{place + 1}.loss_rate_1_s" for place in range(count)]
    return replace_values(wear, {key: speed * get_value(wear, key) for key in keys})


def _stored(rows: Columns, health: Health) -> Columns:
    """The life of a run with no cycles, from a hundred of its rows."""
    signals = {
        name.removesuffix("_ah"): v * (HOUR if name.endswith("_ah") else 1)
        for name, v in rows.items()
    }
    count = rows[AGES[-1]].size
    chosen = np.unique(np.rint((count - 1) * np.linspace(0, 1, 100) ** 2).astype(int))
    figures = [health.figures({name: v.item(i) for name, v in signals.items()}) for i in chosen]
    life = {name: np.array([each[name] for each in figures]) for name in MEASURES}
    return life | {AGES[-1]: rows[AGES[-1]][chosen]}


def _rows(fade: Fade) -> np.ndarray:
    """Which values count, by (measure, check-up)."""
    return np.isfinite([*fade.measured.values()]) & (fade.ages > 0)


def _modelled(life: Columns, fade: Fade) -> np.ndarray:
    """The model at each check-up. Beyond the run's end, it is extrapolated at its mean rate."""
    ages, beyond = life[fade.age], np.maximum(fade.ages / max(life[fade.age][-1], 1e-9), 1)
    changes = [np.interp(fade.ages, ages, life[name] - life[name][0]) for name in fade.measured]
    return np.array([[life[name][0]] for name in fade.measured]) + (changes * beyond).clip(
        -100, 100
    )


def _misfit(life: Columns, fade: Fade, count: int) -> Misfit:
    rows, misses = _rows(fade), _modelled(life, fade) - [*fade.measured.values()]
    return Misfit(PER_POINT * misses[rows] / math.sqrt(count), np.ones(rows.sum(), bool))


def _error_factors(jacobian: np.ndarray, residuals: np.ndarray) -> list[float | None]:
    """One standard error of each value, as a factor; None if the tables cannot fix it."""
    freedom = residuals.size - jacobian.shape[1]
    variance = residuals @ residuals / freedom if freedom > 0 else math.inf
    covariance = np.linalg.inv(jacobian.T @ jacobian + 1e-12 * np.eye(jacobian.shape[1]))
    errors = np.sqrt(max(variance, 1e-6) * np.abs(np.diag(covariance)))
    return [math.exp(error) if error < 20 else None for error in errors.tolist()]


def _judged(fade: Fade, role: str, life: Columns) -> Document:
    rows, model = _rows(fade), _modelled(life, fade)
    misses = model - [*fade.measured.values()]
    return {
        "name": fade.name,
        "role": role,
        "age": fade.age,
        "ages": fade.ages.tolist(),
        "reached": bool(life[fade.age][-1] >= 0.999 * fade.ages.max()),
        "rmse_points": math.sqrt(np.mean(misses[rows] ** 2)),
        "measured": {name: values.tolist() for name, values in fade.measured.items()},
        "model": dict(zip(fade.measured, model.tolist())),
    }


def _warnings(summary: Document) -> Iterator[Notice]:
    if not summary["converged"]:
        yield Notice("the search ran out of trials; start from these values", "not_converged")
    for own in summary["values"]:
        key, factor = own["key"], own["error_factor"]
        if any(abs(math.log(own["value"] / end)) < 0.02 for end in own["bounds"]):
            yield Notice(f"{key} ended on one of its bounds", "at_bound", key=key)
        elif factor is None or factor > VAGUE:
            yield Notice(
                f"the check-ups do not fix {key}; vary fewer values", "undetermined", key=key
            )
    for own in summary["tables"]:
        if not own["reached"]:
            words = (
                f"{own['name']}: the run ends before its last check-up, and is extended by a line"
            )
            yield Notice(f"{words}; lengthen the protocol", "not_reached")
        if own["rmse_points"] > POOR_FIT:
            words = f"{own['name']} ({own['role']}) is off by {own['rmse_points']:.1f} points RMS"
            yield Notice(words, "poor_fit")
