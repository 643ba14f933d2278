"""Bounded least squares on a model that is costly, a little noisy, and sometimes fails.

Every rank runs the same search on the same numbers, and the solves are shared among them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...models.types import Comm
from ...runtime.jobs import share

# A difference step aims to move the residuals this far, in mV RMS: 20 times the solver's noise.
AIM_MV = 2.0
_FIRST_STEP, _LEAST_STEP, _LONGEST_STEP = 0.02, 1e-4, 0.2  # Each value's bounds are 4 apart.
_KEPT_ROWS = 0.9


class Misfit(NamedTuple):
    """One record's residuals in mV, weighted so that their norm is an RMS.

    Attributes:
        reached: Which of them the model reached. The others are penalties.
    """

    residuals: np.ndarray
    reached: np.ndarray


class SearchResult(NamedTuple):
    """Where a search ended.

    Attributes:
        jacobians: For each record, by central differences.
        failed: How many of the `solves` did not reach their record's end.
    """

    point: np.ndarray
    misfits: list[Misfit]
    jacobians: list[np.ndarray]
    converged: bool
    solves: int
    failed: int


class Search:
    """Minimises the squares of `solve(point, record, team)` over records, starting from 0."""

    def __init__(
        self,
        solve: Callable[[np.ndarray, int, Comm], Misfit],
        records: int,
        bounds: tuple[np.ndarray, np.ndarray],
        comm: Comm,
    ) -> None:
        self._solve, self._records, self._bounds, self._comm = solve, records, bounds, comm
        self._steps = np.full(bounds[0].size, _FIRST_STEP)
        self._newest: tuple[bytes, list[Misfit]] = (b"", [])
        self._solves = self._failed = 0

    def run(self, max_trials: int, progress: Callable[[float, np.ndarray], None]) -> SearchResult:
        """Search, and call `progress` with each better point's RMS and the point. Collective."""
        from scipy.optimize import least_squares

        def residuals(point: np.ndarray) -> np.ndarray:
            return np.concatenate([misfit.residuals for misfit in self._at(point)])

        def jacobian(point: np.ndarray) -> np.ndarray:
            progress(float(np.linalg.norm(residuals(point))), point)
            return np.vstack(self._jacobians(point, central=False))

        start = np.zeros(self._steps.size)
        self._jacobians(start, central=False)  # Only to size the steps.
        stops = {"ftol": 1e-3, "xtol": 1e-3, "max_nfev": max_trials + 1}
        end = least_squares(residuals, start, jacobian, self._bounds, **stops)
        jacobians = self._jacobians(end.x, central=True)
        return SearchResult(
            end.x, self._at(end.x), jacobians, end.success, self._solves, self._failed
        )

    def _at(self, point: np.ndarray) -> list[Misfit]:
        if self._newest[0] != point.tobytes():
            self._newest = point.tobytes(), self._solve_all([point])[0]
        return self._newest[1]

    def _solve_all(self, points: Sequence[np.ndarray]) -> list[list[Misfit]]:
        count = self._records
        jobs = [(point, record) for point in points for record in range(count)]
        misfits = share(self._comm, jobs, lambda job, team: self._solve(*job, team))
        self._solves += len(jobs)
        self._failed += sum(not misfit.reached.all() for misfit in misfits)
        return [misfits[first : first + count] for first in range(0, len(jobs), count)]

    def _jacobians(self, point: np.ndarray, central: bool) -> list[np.ndarray]:
        """A value is stepped the other way if a bound, or a failed solve, is in the way."""
        steps = np.where(point + self._steps < self._bounds[1], self._steps, -self._steps)
        slopes = self._slopes(point, dict(enumerate(steps)))
        inside = (self._bounds[0] < point - steps) & (point - steps < self._bounds[1])
        again = {
            i: -steps[i] for i in np.flatnonzero(inside).tolist() if central or i not in slopes
        }
        for i, back in self._slopes(point, again).items():
            slopes[i] = [(a + b) / 2 for a, b in zip(slopes.get(i, back), back)]
        jacobians = [np.zeros((m.residuals.size, point.size)) for m in self._at(point)]
        for i, columns in slopes.items():
            for jacobian, column in zip(jacobians, columns):
                jacobian[:, i] = column
        effects = np.sqrt(sum((jacobian**2).sum(axis=0) for jacobian in jacobians))
        wanted = np.where([i in slopes for i in range(point.size)], AIM_MV, 0) / (effects + 1e-12)
        self._steps = wanted.clip(self._steps / 10, self._steps * 10).clip(
            _LEAST_STEP, _LONGEST_STEP
        )
        return jacobians

    def _slopes(self, point: np.ndarray, steps: dict[int, float]) -> dict[int, list[np.ndarray]]:
        """For each value whose step could be solved, each record's column."""
        here = self._at(point)
        moved = self._solve_all([point + h * np.eye(point.size)[i] for i, h in steps.items()])
        return {
            i: [
                (b.residuals - a.residuals) / h * (a.reached & b.reached)
                for a, b in zip(here, there)
            ]
            for (i, h), there in zip(steps.items(), moved)
            if all(map(_comparable, here, there))
        }


def _comparable(here: Misfit, there: Misfit) -> bool:
    """A model that already stops early may stop a little earlier still."""
    needed = here.reached.sum() * (1 if here.reached.all() else _KEPT_ROWS)
    return bool(there.reached.sum() >= needed)
