"""The searches of a fit: from the given start, with the kinetics swapped, and from random ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..models.types import Comm
from ..postprocess.fitting.ensemble import Noise, noise_of
from ..runtime.jobs import share
from ..solvers.search.least_squares import Misfit, Search, SearchResult
from .kinetics import Kinetics
from .problem import Problem

type Progress = Callable[[float, dict[str, float]], None]

GIVEN, SWAPPED, RANDOM = "given", "kinetics swapped", "random"
REACH = 1.0  # of a random start from the first minimum, where each value's bounds are 4 apart
_INSIDE = 0.04
_FIRST_SCALE_MV = 1.0
_SETTLED = 1.3  # The priors are weighed again until the noise changes by less than this factor.
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where the search from one start ended. The priors' residuals are the last of `found`."""

    start: str
    found: SearchResult

    @property
    def cost(self) -> float:
        """The sum of the squared residuals, in mV²."""
        return sum(float(misfit.residuals @ misfit.residuals) for misfit in self.found.misfits)

    @property
    def finishes(self) -> bool:
        """Whether the model follows each record to its end."""
        return all(misfit.reached.all() for misfit in self.found.misfits)


class Multistart:
    """Searches from all of a plan's starts. Collective.

    Attributes:
        prior_mV: The residual of a value that is one standard deviation from its prior.
    """

    def __init__(self, problem: Problem, comm: Comm, progress: Progress) -> None:
        self.problem, self._comm, self._progress = problem, comm, progress
        self.prior_mV = _FIRST_SCALE_MV
        self.minima: list[Minimum] = []
        self.solves = self.failed = 0
        self._settle(self._search_all([(GIVEN, np.zeros(len(problem.variables)))]))
        self._settle(self.minima + self._search_all(self._further_starts(self.best.found.point)))

    @property
    def best(self) -> Minimum:
        """The lowest minimum; or the first, if that is as low as the search can tell."""
        least = min(minimum.cost for minimum in self.minima)
        return next(m for m in self.minima if m.cost <= 1.001 * least + 0.01)

    @property
    def noise(self) -> Noise:
        """The noise that the best minimum's residuals imply."""
        found, series = self.best.found, self.problem.series
        residuals = series([misfit.residuals for misfit in found.misfits])[0]
        return noise_of(series(found.jacobians)[0], residuals, self.problem.floors)

    def misfit(self, point: np.ndarray, number: int, team: Comm) -> Misfit:
        """A fitted record's residuals, or after the last of them, the priors'."""
        if number < len(self.problem.fitted):
            return self.problem.misfit(point, number, team)
        deviations = self.problem.deviations(point)
        return Misfit(self.prior_mV * deviations, np.full(deviations.size, True))

    @property
    def parts(self) -> int:
        """How many numbers `misfit` takes."""
        return len(self.problem.fitted) + bool(self.problem.believed)

    def _settle(self, minima: list[Minimum]) -> None:
        """A prior's weight against the data depends on their noise, which only a fit shows."""
        self.minima = minima
        for _ in range(_ROUNDS if self.problem.believed else 0):
            scale = self.noise.scale
            if 1 / _SETTLED < scale / self.prior_mV < _SETTLED:
                break
            self.prior_mV = scale
            self.minima = self._search_all([(m.start, m.found.point) for m in self.minima])

    def _further_starts(self, first: np.ndarray) -> list[tuple[str, np.ndarray]]:
        problem, (low, high) = self.problem, self.problem.bounds
        wanted, random = problem.plan.starts - 1, np.random.default_rng(problem.plan.seed)
        kinetics = Kinetics(problem, first)
        starts = [(SWAPPED, kinetics.swapped())] if wanted and kinetics.free else []
        box = np.maximum(low, first - REACH), np.minimum(high, first + REACH)
        starts += [(RANDOM, random.uniform(*box)) for _ in range(wanted - len(starts))]
        points = share(self._comm, starts, lambda s, team: self._workable(s[1], first, team))
        return [(name, point) for (name, _), point in zip(starts, points)]

    def _workable(self, point: np.ndarray, first: np.ndarray, team: Comm) -> np.ndarray:
        """The point, drawn towards the first minimum until its cell can run half of each record."""
        for _ in range(4):
            if all(self.misfit(point, i, team).reached.mean() > 0.5 for i in range(self.parts)):
                break
            point = (point + first) / 2
        return point

    def _search_all(self, starts: Sequence[tuple[str, np.ndarray]]) -> list[Minimum]:
        found = share(self._comm, starts, lambda start, team: self._search(start[1], team))
        records = len(self.problem.fitted)
        self.solves += sum(each.solves for each in found) * records // self.parts
        self.failed += sum(each.failed for each in found)
        return [Minimum(name, each) for (name, _), each in zip(starts, found)]

    def _search(self, start: np.ndarray, team: Comm) -> SearchResult:
        """A `Search` starts at 0, and not too near a bound."""
        problem, (low, high) = self.problem, self.problem.bounds
        start = start.clip(low + _INSIDE, high - _INSIDE) if start.any() else start
        search = Search(
            lambda step, number, team: self.misfit(start + step, number, team),
            self.parts,
            (low - start, high - start),
            team,
        )
        found = search.run(
            problem.plan.max_trials,
            lambda mV, step: self._progress(mV, problem.values(start + step)),
        )
        return found._replace(point=start + found.point)
