"""The linear systems of the 3D heat model: the conduction matrix K, plus a diagonal that changes.

PETSc's conjugate gradients solve them. On an axisymmetric mesh, the fields that are constant on
each ring are tried first, and that is enough unless the zones differ by angle.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...models.heat.materials import Warn
from ...runtime.collective import total
from ...runtime.fenics import PETSc
from ...runtime.linear_solvers import (
    chosen_options,
    configured_solver,
    failed_solve,
    own_options,
    try_solve,
)
from .rings import Rings

PREFIX = "heat_"
TOLERANCE_K = 3e-9  # root mean square
DIRECT_NODES = 500  # at a few thousand nodes, the incomplete factor is already quicker
MULTIGRID_NODES = 20_000  # beyond which the incomplete factor alone takes too many iterations
ROUNDING = 1e-14  # of the terms of an equation: a residual that no solver can reduce
REFINEMENTS = 20
STALE = 4.0  # the change in step size at which the preconditioner is made again


class LinearSolver:
    """Solves (K + a diagonal) x = b. All methods are collective.

    Attributes:
        product: The function x → K x.
        iterations: The Krylov iterations so far.
    """

    def __init__(
        self,
        K: PETSc.Mat,
        mass: np.ndarray,
        ring: np.ndarray | None,
        is_axisymmetric: bool,
        options: Mapping[str, Any],
        warn: Warn,
    ) -> None:
        """`ring` is that of each node, if the mesh has rings."""
        self._comm, self.iterations, self.product = K.comm.tompi4py(), 0, _multiplier(K)
        PETSc.garbage_cleanup(K.comm)  # frees what dropped solvers held, which takes all ranks
        given = own_options(PREFIX, options)
        self._new_krylov = partial(Krylov, K, mass, given, warn)
        # Whoever chooses a solver gets it on the whole system.
        direct = is_axisymmetric and not chosen_options(PREFIX, given)
        self._rings = Rings(K, ring, self._comm) if direct and ring is not None else None
        self._krylov = None if direct else self._new_krylov()

    def solve(self, rate: float, diagonal: np.ndarray, b: np.ndarray) -> np.ndarray:
        """This rank's part of x. `rate` is the factor on the mass in the diagonal."""
        if self._rings is None:
            return self._iterate(rate, diagonal, b)
        x = self._rings.solve(diagonal, b)
        r = b - self.product(x) - diagonal * x
        return x if _excess(self._comm, r, diagonal) <= 1 else x + self._iterate(rate, diagonal, r)

    def _iterate(self, rate: float, diagonal: np.ndarray, b: np.ndarray) -> np.ndarray:
        krylov = self._krylov = self._krylov or self._new_krylov()
        x, iterations = krylov.solve(rate, diagonal, b)
        self.iterations += iterations
        return x if krylov.trusted else x + self._refine(krylov, rate, diagonal, b, x)

    def _refine(
        self, krylov: "Krylov", rate: float, diagonal: np.ndarray, b: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        """What x still lacks by the true residual, found by iterative refinement."""
        more = np.zeros_like(x)
        for attempt in range(1, REFINEMENTS + 1):
            y = x + more
            r = b - self.product(y) - diagonal * y
            noise = ROUNDING * (krylov.stiff + diagonal) * np.abs(y)
            excess = _excess(self._comm, r, diagonal, noise)
            if excess <= 1:
                return more
            if not excess < np.inf:
                break
            # Magnified, or the solver's own test would take this residual for small enough.
            scale = excess * 10.0**attempt
            step, iterations = krylov.solve(rate, diagonal, scale * r)
            more += step / scale
            self.iterations += iterations
        raise failed_solve(PREFIX, "its answer does not satisfy the equations")


def _excess(comm: Any, r: np.ndarray, diagonal: np.ndarray, noise: np.ndarray | float = 0) -> float:
    """A bound on the error that leaves the residual r, as a multiple of what is allowed.

    K is semidefinite, so r / diagonal bounds the error, in the mean that diagonal weights.
    """
    parts = r @ (r / diagonal), diagonal.sum(), (noise**2 / diagonal).sum()
    squares, weight, floor = total(comm, np.array(parts))
    return math.sqrt(squares / (TOLERANCE_K**2 * weight + floor))


class Krylov:
    """PETSc's solver for K + a diagonal.

    Only on a large mesh does the preconditioner lag behind the step size. A lag is not in a
    checkpoint, so a resumed run may then take other time steps.

    Attributes:
        stiff: The diagonal of K.
        trusted: Whether its own test of the residual is the default one, which no option changes.
    """

    def __init__(self, K: Any, mass: np.ndarray, options: Mapping[str, Any], warn: Warn) -> None:
        self._matrix, (self._x, self._b) = K.duplicate(copy=True), K.createVecs()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.stiff, self._rate = K.getDiagonal().array.copy(), 1.0
        self._set_diagonal(self._rate * mass)
        defaults = _defaults(K.getSize()[0])
        chosen = chosen_options(PREFIX, options)
        self.trusted = all(defaults.get(key) == value for key, value in chosen.items())
        self._ksp = configured_solver(self._matrix, PREFIX, defaults, options, warn)

    def solve(self, rate: float, diagonal: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, int]:
        """The solution, and the number of iterations that it took."""
        self._set_diagonal(diagonal)
        lags = self._x.size > MULTIGRID_NODES and self._ksp.getType() != "preonly"
        fresh = lags and 1 / STALE < rate / self._rate < STALE
        self._ksp.getPC().setReusePreconditioner(bool(fresh))
        self._rate = self._rate if fresh else rate
        self._b.array[:] = b
        if cause := try_solve(self._ksp, self._b, self._x):
            raise failed_solve(PREFIX, cause)
        return self._x.array_r.copy(), self._ksp.getIterationNumber()

    def _set_diagonal(self, extra: np.ndarray) -> None:
        self._x.array[:] = self.stiff + extra
        self._matrix.setDiagonal(self._x)


def _multiplier(matrix: Any) -> Any:
    """The function x → matrix · x, on this rank's parts of both."""
    x, y = matrix.createVecs()

    def product(values: np.ndarray) -> np.ndarray:
        x.array[:] = values
        matrix.mult(x, y)
        return y.array_r.copy()

    return product


def _defaults(nodes: int) -> dict[str, Any]:
    """Conjugate gradients, on a Cholesky factor, an incomplete one, or algebraic multigrid."""
    defaults: dict[str, Any] = {
        "ksp_type": "cg",
        "ksp_atol": TOLERANCE_K * math.sqrt(nodes),
        "ksp_rtol": 1e-12,
        "pc_type": "bjacobi",
        "sub_pc_type": "icc",
    }
    if nodes <= DIRECT_NODES:
        defaults |= {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    elif nodes > MULTIGRID_NODES:
        smoother = {"ksp_max_it": 1, "pc_type": "bjacobi", "sub_pc_type": "icc"}
        defaults |= {"pc_type": "gamg", **{f"mg_levels_{k}": v for k, v in smoother.items()}}
        # Aggregates that follow the strong couplings keep the iterations level on several ranks.
        defaults |= {"pc_gamg_threshold": 0.002, "pc_gamg_threshold_scale": 0}
    return defaults
