"""A fit's ensemble, by randomised maximum likelihood.

Each member is a fit of its own, to the data with fresh noise and to priors that are drawn afresh.
It borrows a minimum's Jacobian and corrects it by Broyden's update, so an iteration costs one solve
of each record. It takes only values that the data cannot tell from the best fit.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..models.types import Comm
from ..postprocess.fitting.ensemble import MOST_RMS
from ..runtime.jobs import share
from .kinetics import Kinetics
from .multistart import Minimum, Multistart
from .plateau import MARGIN_MV, STEEPNESS

ITERATIONS = 8
SETTLED = 0.5  # A descent ends when χ² promises to fall by less than this.
# A mean square hides a brief spike, as when a particle's surface fills. So the worst error in
# voltage may grow only as the RMS may, and by this.
SPIKE_MV = 10.0
_UNIFORM_SD = 4 / 12**0.5  # of a value of which only its bounds are known
_DIFFERENCE = 0.05


class Member(NamedTuple):
    """One set of values.

    Attributes:
        cost: Against the data as they were measured, in mV².
        minimum: The place of the start whose minimum it came from.
        stuck: Whether it found nothing that the data allow, and so stayed there.
    """

    point: np.ndarray
    cost: float
    minimum: int
    stuck: bool
    solves: int


class Trial(NamedTuple):
    """A point, and all its residuals."""

    point: np.ndarray
    residuals: np.ndarray


class Sampler:
    """Draws members around the minima that the data cannot tell apart.

    Attributes:
        kept: Those minima, the best first.
        limit: The highest cost that a member may have.
        deviations: Of the fresh noise in each residual.
    """

    def __init__(self, search: Multistart) -> None:
        self.search, problem, noise, best = search, search.problem, search.noise, search.best
        self.scale, self.limit = noise.scale, best.cost + noise.tolerance
        residuals = _trial(best).residuals
        cuts = np.cumsum([misfit.residuals.size for misfit in best.found.misfits])
        data, penalties = problem.series(np.split(np.arange(residuals.size), cuts))
        self.deviations = np.full(residuals.size, search.prior_mV)
        self._to_mV = np.zeros(residuals.size)
        for rows, deviation, kind in zip(data, noise.deviations, problem.kinds):
            self.deviations[rows] = deviation
            self._to_mV[rows] = (kind.of == "voltage") / kind.factors
        self._worst_mV = MOST_RMS * np.abs(self._to_mV * residuals).max() + SPIKE_MV
        plateaus = np.concatenate(penalties)
        self.deviations[plateaus] = 0
        # A plateau that even the best fit cannot meet brings a warning, and binds no member.
        self._plateaus = plateaus[residuals[plateaus] < STEEPNESS * MARGIN_MV]
        others = (m for m in search.minima if m is not best and m.finishes)
        self.kept = [best, *(m for m in others if self.allows(_trial(m).residuals))]

    def allows(self, residuals: np.ndarray) -> bool:
        """Whether the data cannot tell these residuals from the best fit's."""
        plated = (residuals[self._plateaus] < STEEPNESS * MARGIN_MV).all()
        smooth = np.abs(self._to_mV * residuals).max() <= self._worst_mV
        return bool(plated and smooth and residuals @ residuals <= self.limit)

    def draw(self, count: int, comm: Comm) -> list[Member]:
        """Members, in equal numbers from each distinct minimum. Collective."""
        distinct: list[Minimum] = []
        for minimum in self.kept:
            distinct += [] if any(self._same(minimum, other) for other in distinct) else [minimum]
        homes = [(m, Kinetics(self.search.problem, m.found.point)) for m in distinct]
        return share(
            comm, range(count), lambda i, team: _Draw(self, i, team).member(*homes[i % len(homes)])
        )

    def _same(self, first: Minimum, second: Minimum) -> bool:
        """Whether each lies as near to the other as its own members do."""
        gap = first.found.point - second.found.point
        return all(
            np.sum((np.vstack(m.found.jacobians) @ gap / self.scale) ** 2)
            + np.sum((gap / _UNIFORM_SD) ** 2)
            < gap.size
            for m in (first, second)
        )


class _Unfinished(Exception):
    """The model cannot follow some record to its end."""


class _Draw:
    """One member's own noise and priors, and its search."""

    def __init__(self, sampler: Sampler, number: int, team: Comm) -> None:
        self._sampler, self._team, problem = sampler, team, sampler.search.problem
        self._low, self._high = problem.bounds
        random = np.random.default_rng([problem.plan.seed, number, 1])
        self._noise = sampler.deviations * random.normal(size=sampler.deviations.size)
        self._drawn = random.uniform(self._low, self._high, self._low.size)
        self._pull = np.full(self._low.size, sampler.scale / _UNIFORM_SD)
        self._pull[problem.believed] *= 1e-3  # These have priors of their own.
        self._allowed: list[Trial] = []
        self._solves = 0

    def member(self, minimum: Minimum, kinetics: Kinetics) -> Member:
        """The better end of two descents: from a minimum, and from the kinetics that were drawn."""
        first, jacobian = _trial(minimum), np.vstack(minimum.found.jacobians)
        self._descend(first, jacobian)
        if kinetics.free:
            with suppress(_Unfinished):
                start = self._solve(kinetics.shared_as(self._drawn))
                for i in kinetics.free:
                    step = np.zeros(start.point.size)
                    step[i] = _DIFFERENCE * (1 if start.point[i] < self._high[i] - 2 else -1)
                    moved = self._solve(start.point + step)
                    jacobian[:, i] = (moved.residuals - start.residuals) / step[i]
                self._descend(start, jacobian)
        point, residuals = min([first, *self._allowed], key=self._objective)
        place = self._sampler.search.minima.index(minimum)
        return Member(point, float(residuals @ residuals), place, not self._allowed, self._solves)

    def _descend(self, here: Trial, jacobian: np.ndarray) -> None:
        lowest, radius, misses = here, 4.0, 0
        for iteration in range(ITERATIONS):
            step = self._step(here, jacobian, radius)
            expected = Trial(here.point + step, here.residuals + jacobian @ step)
            gain = self._objective(lowest) - self._objective(expected)
            if iteration and here is lowest and gain < SETTLED * self._sampler.scale**2:
                return
            try:
                here = self._solve(expected.point)
                surprise = here.residuals - expected.residuals
                jacobian = jacobian + np.outer(surprise, step / max(step @ step, 1e-12))
                # In a curved valley of the cost, one step may go uphill and the next recover.
                misses += 1
            except _Unfinished:
                misses += 2
            if self._objective(here) < self._objective(lowest):
                lowest, misses = here, 0
            if misses >= 2:
                radius = np.abs(expected.point - lowest.point).max() / 2 + 1e-6
                here, misses = lowest, 0

    def _solve(self, point: np.ndarray) -> Trial:
        search, parts = self._sampler.search, []
        for number in range(search.parts):
            self._solves += number < len(search.problem.fitted)
            if not (misfit := search.misfit(point, number, self._team)).reached.all():
                raise _Unfinished
            parts.append(misfit.residuals)
        trial = Trial(point, np.concatenate(parts))
        self._allowed += [trial] if self._sampler.allows(trial.residuals) else []
        return trial

    def _objective(self, trial: Trial) -> float:
        offsets = self._pull * (trial.point - self._drawn)
        return float(np.sum((trial.residuals - self._noise) ** 2) + offsets @ offsets)

    def _step(self, here: Trial, jacobian: np.ndarray, radius: float) -> np.ndarray:
        """The Gauss–Newton step, within the bounds and a box of this radius."""
        from scipy.optimize import lsq_linear

        box = (
            np.maximum(self._low - here.point, -radius),
            np.minimum(self._high - here.point, radius),
        )
        slope = jacobian.T @ (here.residuals - self._noise) + self._pull**2 * (
            here.point - self._drawn
        )
        lower = np.linalg.cholesky(jacobian.T @ jacobian + np.diag(self._pull**2))
        return lsq_linear(lower.T, np.linalg.solve(lower, -slope), box, "bvls").x


def _trial(minimum: Minimum) -> Trial:
    return Trial(minimum.found.point, np.concatenate([m.residuals for m in minimum.found.misfits]))
