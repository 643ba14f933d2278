"""Points of a search at which the electrodes share their charge-transfer loss in another way.

A cell's voltage shows the sum of the two losses, and hardly which electrode has which. The anode's
potential depends on just that, and a local search seldom gets from one split to its mirror image.
"""

from contextlib import suppress

import numpy as np

from ..models.cell.declaration import Cell, Electrode, particle_area
from ..models.errors import InputError
from .problem import Problem

LEAST_RATIO = 10.0  # Kinetics that are nearly even are swapped to this ratio.
_TEMPERATURES_K = 263.15, 303.15
_NUDGE = 0.01


class Kinetics:
    """The electrodes' exchange currents around a point, where their logarithms are nearly linear.

    Attributes:
        free: The variables that change a rate constant or an exchange factor.
    """

    def __init__(self, problem: Problem, point: np.ndarray) -> None:
        self._point, self._bounds = point, problem.bounds
        cell = problem.cell_at(problem.values(point))
        self._logs, slopes = exchange_logs(cell), {}
        for i, step in enumerate(np.diag(np.where(point < self._bounds[1] - 2, _NUDGE, -_NUDGE))):
            with suppress(InputError):
                if _laws(moved := problem.cell_at(problem.values(point + step))) != _laws(cell):
                    slopes[i] = (exchange_logs(moved) - self._logs).ravel() / step[i]
        self.free = [i for i in slopes if np.isfinite(slopes[i]).all()]
        self._slopes = np.reshape([slopes[i] for i in self.free], (-1, self._logs.size)).T

    def swapped(self) -> np.ndarray:
        """The point at which each electrode has the other's loss."""
        gap = self._logs[1] - self._logs[0]
        return self._split(gap + np.copysign(max(np.log(LEAST_RATIO) - abs(gap[0]), 0), gap[0]))

    def shared_as(self, other: np.ndarray) -> np.ndarray:
        """The point at which the electrodes share their loss as they do at another."""
        change = self._slopes @ (other - self._point)[self.free]
        negative, positive = self._logs + change.reshape(self._logs.shape)
        return self._split(negative - positive)

    def _split(self, gap: np.ndarray) -> np.ndarray:
        """The point of equal total resistance where ln(negative i₀ / positive i₀) is `gap`."""
        from scipy.optimize import lsq_linear

        negative = np.logaddexp(0, gap) - np.logaddexp(*-self._logs)
        change = (np.array([negative, negative - gap]) - self._logs).ravel()
        count, point = len(self.free), self._point.copy()
        rows = np.vstack([self._slopes, _NUDGE * np.eye(count)])
        room = [(bound - point)[self.free] for bound in self._bounds]
        point[self.free] += lsq_linear(rows, np.pad(change, (0, count)), room, "bvls").x
        return point


def exchange_logs(cell: Cell) -> np.ndarray:
    """ln of the negative and the positive layer's exchange current, each cold and warm."""
    with np.errstate(all="ignore"):
        return np.log([_exchange(cell, cell.negative), _exchange(cell, cell.positive)])


def _laws(cell: Cell) -> list[object]:
    return [(m.rate_constant_mol_m2s, m.exchange_factor) for m in cell.materials().values()]


def _exchange(cell: Cell, electrode: Electrode) -> np.ndarray:
    """With half-full particles, in mol/(m² s)."""
    at = 0.5, np.array(_TEMPERATURES_K), cell.reference_temperature_K
    salt, total = cell.electrolyte.initial_concentration_mol_m3, np.zeros(2)
    for m in electrode.materials:
        factor = m.exchange_factor(*at, salt) if m.exchange_factor else 0.5
        total += particle_area(m) * electrode.thickness_m * m.rate_constant_mol_m2s(*at) * factor
    return total
