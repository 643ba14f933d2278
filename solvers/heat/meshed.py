"""The 3D heat model, on a mesh that MPI ranks share."""

import functools
import sys
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ...meshes.distributed import even_share
from ...meshes.segments import strip_zones
from ...meshes.tagged import CellMesh, MeshPiece, facet_areas
from ...meshes.winding import Strip
from ...meshes.zones import Zones
from ...models.constants import ZERO_CELSIUS
from ...models.errors import InputError
from ...models.heat.equation import Face, faces
from ...models.heat.materials import Materials, Warn
from ...models.heat.surroundings import FACES, ROLL, Thermal
from ...models.types import Comm
from ...runtime.collective import total
from ...runtime.fenics import PETSc
from .interface import CORE, LOST_W, MEAN, STORED_J, SURFACE, ZONES
from .linear import LinearSolver
from .problem import heat_problem

CELLS_PER_RANK = 20  # With fewer, the partitioner may leave a rank with none.
_UNSOLVED = np.empty(0), 0.0


class Heat3D:
    """A `HeatModel` on a mesh. A state holds the temperature at each of this rank's `points`."""

    def __init__(
        self,
        mesh: CellMesh,
        thermal: Thermal,
        materials: Materials,
        strip: Strip | None,
        comm: Comm,
        options: Mapping[str, Any],
        warn: Warn,
    ) -> None:
        self.nodes, self._mesh, self._comm = len(mesh.points), mesh, comm
        self.areas = mesh.areas
        if len(mesh.cells) < CELLS_PER_RANK * (comm.size - 1):
            raise InputError(f"{comm.size} ranks cannot share {self.nodes} nodes; use fewer")
        self._problem = problem = heat_problem(mesh, materials, comm)
        self.points, self._roll = mesh.points[problem.numbers], np.flatnonzero(problem.roll_m3)
        self._zones = (
            strip_zones(strip, problem.V, problem.roll)
            if strip
            else Zones(self.points, problem.roll_m3, thermal.zone_counts, comm, warn)
        )
        self.shares = self._zones.shares
        weights = np.zeros((STORED_J + 1, len(self.points)))
        weights[MEAN], weights[CORE] = problem.roll_m3, np.isin(problem.numbers, mesh.core)
        weights[SURFACE] = _surface_weights(mesh)[problem.numbers]
        weights[:STORED_J] /= total(comm, weights[:STORED_J].sum(axis=1))[:, None]
        weights[STORED_J] = problem.mass
        self._weights = weights
        ring = mesh.ring[problem.numbers] if len(mesh.ring) else None
        self.solver = LinearSolver(
            problem.conduction, problem.mass, ring, mesh.is_axisymmetric, options, warn
        )
        self._handled = sys.exception()
        self._laws: list[Face] = []
        self._solved = _UNSOLVED
        self.surround(thermal)

    def uniform(self, kelvin: float) -> np.ndarray:
        return np.full(len(self.points), kelvin, dtype=float)

    def surround(self, thermal: Thermal) -> None:
        before, self._laws = self._laws, faces(thermal, self.areas)
        if before == self._laws:
            return
        self._solved = _UNSOLVED
        problem, coefficients = self._problem, attrgetter("h_W_m2K", "emissivity")
        if [*map(coefficients, before)] != [*map(coefficients, self._laws)]:
            self._convection = problem.surface_slope(self._laws, self.uniform(0))
            at_100_K = problem.surface_slope(self._laws, self.uniform(100))
            self._radiation = (at_100_K - self._convection) / 100**3
        radiates = any(law.emissivity for law in self._laws)
        self._at_freezing = (
            None if radiates else problem.surface_loss(self._laws, self.uniform(ZERO_CELSIUS))
        )

    def solve(
        self, rate: float, past: np.ndarray, guess: np.ndarray, watts: np.ndarray
    ) -> np.ndarray:
        """One Newton step from `guess`, with radiation's slope taken at the mean temperature."""
        mass, mean = self._problem.mass, total(self._comm, self._weights[MEAN] @ guess)
        loss, slope = self._loss(guess), self._convection + mean**3 * self._radiation
        excess = self._zones.spread(watts) - mass * (rate * guess - past) - loss
        excess -= self.solver.product(guess - mean)  # The offset only spares rounding.
        change = self.solver.solve(rate, rate * mass + slope, excess)
        self._solved = guess + change, loss.sum() + slope @ change
        return guess + change

    def read(self, state: np.ndarray) -> np.ndarray:
        part = np.empty(ZONES + len(self.shares))
        part[:LOST_W], part[ZONES:] = self._weights @ state, self._zones.means(state)
        # The state that was just solved has the loss that its step used, which spares an assembly.
        (last, watts), self._solved = self._solved, _UNSOLVED
        part[LOST_W] = watts if np.array_equal(state, last) else self._loss(state).sum()
        return total(self._comm, part)

    def coldest(self, state: np.ndarray) -> float:
        own = float(state[self._roll].min(initial=np.inf))
        return own if self._comm.size == 1 else min(self._comm.allgather(own))

    def extremes(self, state: np.ndarray) -> tuple[float, float]:
        """The coldest and the hottest temperature anywhere in the cell, in kelvin."""
        coldest, hottest = zip(*self._comm.allgather((float(state.min()), float(state.max()))))
        return min(coldest), max(hottest)

    def to_file(self, states: np.ndarray) -> np.ndarray:
        """This rank's `piece` of them."""
        scatter, own, block = self._to_piece
        pieces = np.empty((*states.shape[:-1], block.local_size))
        for state, piece in zip(np.atleast_2d(states), np.atleast_2d(pieces)):
            own.array[:] = state
            scatter.scatter(own, block)
            piece[:] = block.array_r
        return pieces

    def from_file(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        if (saved := sum(piece.shape[1] for piece in pieces)) != self.nodes:
            raise ValueError(f"it has {saved} temperatures, and the mesh has {self.nodes}")
        return np.hstack(pieces)[:, self._problem.numbers]

    def close(self) -> None:
        """Free PETSc's objects now. Needed only before freeing a communicator of several ranks."""
        del self.solver, self._problem
        vars(self).pop("_to_piece", None)
        if sys.exception() is self._handled:  # After a new error, the other ranks may not be here.
            PETSc.garbage_cleanup(self._comm)

    @functools.cached_property
    def piece(self) -> MeshPiece:
        """This rank's block of the mesh, in the order of its files. Not collective."""
        mesh = self._mesh
        nodes, mine = (even_share(len(rows), self._comm) for rows in (mesh.points, mesh.cells))
        cells, region = mesh.cells[mine], mesh.region[mine]
        zone = np.where(region == ROLL, 0, -1).astype(np.int32)
        if len(self.shares) > 1 and isinstance(self._zones, Zones):
            centres = sum(mesh.points[corner] for corner in cells[region == ROLL].T) / 4
            zone[region == ROLL] = self._zones.at(np.asarray(centres))
        return MeshPiece(
            points=mesh.points[nodes],
            cells=cells,
            region=region,
            zone=zone,
            first_node=nodes.start,
            first_cell=mine.start,
            total_nodes=self.nodes,
            total_cells=len(mesh.cells),
        )

    def _loss(self, T: np.ndarray) -> np.ndarray:
        """Without radiation it is linear in T, and need not be assembled again."""
        if self._at_freezing is None:
            return self._problem.surface_loss(self._laws, T)
        return self._at_freezing + self._convection * (T - ZERO_CELSIUS)

    @functools.cached_property
    def _to_piece(self) -> tuple[PETSc.Scatter, PETSc.Vec, PETSc.Vec]:
        own, nodes = self._problem.conduction.createVecRight(), even_share(self.nodes, self._comm)
        block = PETSc.Vec().createMPI((nodes.stop - nodes.start, self.nodes), comm=own.comm)
        places = PETSc.IS().createGeneral(self._problem.numbers, comm=own.comm)
        return PETSc.Scatter().create(own, None, block, places), own, block


def _surface_weights(mesh: CellMesh) -> np.ndarray:
    """The area about each node of the side. With none named, the outermost nodes stand in."""
    if len(side := mesh.facets[mesh.face == FACES.index("side")]):
        return np.bincount(side.ravel(), facet_areas(mesh.points, side).repeat(3), len(mesh.points))
    r = np.hypot(*mesh.points[:, :2].T)
    return (r > 0.99 * r.max()).astype(float)
