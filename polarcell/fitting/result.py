"""What a fit found: its values with their intervals, its ensemble, and its cell file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..case.conditions import conditions
from ..cells.cell_file import CellFile
from ..cells.ensemble import uncertain_values
from ..models.cell.calibration import Calibration
from ..models.cell.declaration import Cell
from ..models.types import Document
from ..postprocess.fitting import ensemble
from ..postprocess.fitting.comparison import Comparison, SpectrumComparison
from ..postprocess.fitting.intervals import CONFIDENCE, Spread, spread
from ..postprocess.report.display import Displayed
from . import warnings
from .anode import AnodeRange
from .cell_file import fitted_file
from .multistart import Minimum, Multistart
from .sampling import Member

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..postprocess.report.html import Page

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Estimate:
    """A fitted value. Its 95 % interval spans all kept minima, and is cut off at its bounds."""

    value: float
    interval: tuple[float, float]
    start: float
    bounds: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Displayed):
    """The outcome of `polarcell.fit`.

    Attributes:
        fitted: The fitted cell against each record of the fit; `predicted`, against the others.
        summary: The content of `fit.json`.
    """

    values: dict[str, Estimate]
    fitted: list[Comparison | SpectrumComparison]
    predicted: list[Comparison | SpectrumComparison]
    summary: Document
    _file: CellFile
    _conditions: Document

    @property
    def cell(self) -> Cell:
        """The calibrated cell with its ensemble, before the case's `[aging]`."""
        return self._file.cell

    @property
    def completed(self) -> bool:
        """Whether the search converged, on a cell that follows each fitted record to its end."""
        return bool(self.summary["completed"])

    @property
    def warnings(self) -> list[str]:
        """What the user should know before trusting the values."""
        return list(self.summary["warnings"])

    def plot(self) -> "Figure":
        """A figure of the fitted cell over each record. Each comparison has a fuller `plot`."""
        from ..postprocess.fitting.plots import plot_records

        records = [("fitted", c) for c in self.fitted] + [("predicted", c) for c in self.predicted]
        return plot_records(records, self.completed)

    def _page(self) -> "Page":
        from ..postprocess.report.fit import fit_page

        return fit_page(self.summary, self._conditions)


class Ensemble(NamedTuple):
    """What the data leave open.

    Attributes:
        kept: The minima that they cannot tell apart, the best first.
        limit: The highest cost that they allow.
    """

    kept: Sequence[Minimum]
    limit: float
    members: Sequence[Member] = ()
    ranges: Sequence[AnodeRange] = ()
    advice: Document | None = None


def fit_result(search: Multistart, found: Ensemble, comparisons: warnings.Comparisons) -> FitResult:
    """Gather the result. `comparisons` are of all records, in their order."""
    problem, best = search.problem, search.best.found
    values, spreads = problem.values(best.point), [_spread(search, m) for m in found.kept]
    points, widths = [m.found.point for m in found.kept], [s.half_widths for s in spreads]
    ends = zip(np.subtract(points, widths).min(axis=0), np.add(points, widths).max(axis=0))
    estimates = {
        v.key: Estimate(values[v.key], (v.value(low), v.value(high)), v.start, (v.low, v.high))
        for v, (low, high) in zip(problem.variables, ends)
    }
    fitted = [comparisons[i] for i in problem.fitted]
    predicted = [c for c in comparisons if c not in fitted]
    reasons = [f"{c.name}: {c.stop_reason}" for c in fitted if not c.completed]
    if not best.converged:
        reasons.append(f"no convergence in {problem.plan.max_trials} trials; raise max_trials")
    sets = [problem.values(member.point) for member in found.members]
    records = [{"role": "fitted" if c in fitted else "predicted"} | c.summary for c in comparisons]
    nominal_ah = problem.case.cell.nominal_capacity_ah
    calibration = Calibration(
        stop_reason="; ".join(reasons) or None,
        records=tuple(r.evidence(own, nominal_ah) for r, own in zip(problem.records, records)),
        ensemble=uncertain_values(problem.file_at(values), list(map(problem.file_at, sets))),
    )
    summary = {
        "format_version": FORMAT_VERSION,
        "completed": not reasons,
        "stop_reason": calibration.stop_reason,
        "warnings": [
            *warnings.plateau_warnings(problem, comparisons, found.ranges),
            *warnings.value_warnings(problem, best, spreads[0]),
            *warnings.ensemble_warnings(search.minima, found.kept, found.members, found.ranges),
            *warnings.earlier_warnings(problem, calibration.ensemble),
            *warnings.case_warnings(problem, values),
            *warnings.record_warnings(comparisons, predicted),
        ],
        "confidence": CONFIDENCE,
        "values": {key: asdict(estimate) for key, estimate in estimates.items()},
        "laws": dict(problem.plan.laws),
        "ties": {key: values[key] for key in problem.plan.ties},
        "correlation": spreads[0].correlation.tolist(),
        "independent_residuals": spreads[0].independent,
        "solves": search.solves + sum(member.solves for member in found.members),
        "failed_solves": search.failed,
        "starts": [_start(search, minimum, found) for minimum in search.minima],
        "ensemble": {
            "limit_mV": found.limit**0.5,
            "members": [
                {"rms_mV": member.cost**0.5, "start": member.minimum + 1, "values": own}
                for member, own in zip(found.members, sets)
            ],
        },
        "anode": {
            "confidence": ensemble.CONFIDENCE,
            "charges": [each.summary for each in found.ranges],
            "held": warnings.held_values(calibration.ensemble),
            "advice": found.advice,
        },
        "records": records,
    }
    intervals = {key: estimate.interval for key, estimate in estimates.items()}
    file = fitted_file(problem, values, intervals, calibration)
    return FitResult(estimates, fitted, predicted, summary, file, conditions(problem.case))


def _start(search: Multistart, minimum: Minimum, found: Ensemble) -> Document:
    return {
        "start": minimum.start,
        "rms_mV": minimum.cost**0.5,
        "converged": bool(minimum.found.converged and minimum.finishes),
        "best": minimum is search.best,
        "kept": minimum in found.kept,
        "values": search.problem.values(minimum.found.point),
    }


def _spread(search: Multistart, minimum: Minimum) -> Spread:
    """A prior or a plateau counts as one more residual, whose error is that of its weight."""
    problem, found = search.problem, minimum.found
    jacobians, penalties = problem.series(found.jacobians)
    residuals = problem.series([misfit.residuals for misfit in found.misfits])[0]
    single = np.vstack([*penalties, *found.jacobians[len(problem.fitted) :]])
    single = single[single.any(axis=1)]
    return spread(
        [*jacobians, *single[:, None]],
        [*residuals, *np.zeros((len(single), 1))],
        [*problem.floors, *[search.prior_mV] * len(single)],
        np.full(found.point.size, 4.0),
    )
