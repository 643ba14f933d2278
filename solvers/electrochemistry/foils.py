"""The two foils of a strip, as a linear network between its zones and the terminals.

Quadratic elements are exact for a current that is even within each segment. Both foils' unknowns
are kept in their order along the strip, so every system is banded. Arrays are by zone, and then by
the phases of a period, of which a time step has one.
"""

from functools import lru_cache

import numpy as np
import ufl
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded
from scipy.sparse import block_diag, csr_array, kron

from ...meshes.sandwich import interval_mesh
from ...meshes.winding import Strip
from ...models.cell.winding import both_foils
from ...models.electrochemistry.foils import Conductances, conductances, conduction
from ...runtime.fenics import dolfinx
from ...runtime.forms import compile_form

SAME_PLACE = 1e-8  # of the strip's length


class Foils:
    """A zone's voltage is the terminals', less the mean drop in both foils over its segment."""

    def __init__(self, strip: Strip) -> None:
        self._areas, self._rows = strip.area_m2 * strip.shares, strip.rows
        tabs = np.unique([tab for foil in both_foils(strip.winding) for tab in foil.tabs])
        places = strip.edges
        for tab in tabs:
            if np.abs(places - tab).min() > SAME_PLACE:
                places = np.sort(np.append(places, tab))
        left = np.arange(places.size - 1)
        mesh = interval_mesh(strip.length * places, np.column_stack([left, left + 1]))
        V, P1, Q = (dolfinx.fem.functionspace(mesh, e) for e in (("P", 2), ("P", 1), ("DG", 0)))
        on_V, on_P1, on_Q = (space.tabulate_dof_coordinates()[:, 0] for space in (V, P1, Q))
        self._dofs, self._phi = np.argsort(on_V), dolfinx.fem.Function(V)
        self._segment = np.searchsorted(strip.edges, on_Q / strip.length) - 1

        u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.TestFunction(Q)
        matrices, self._heats = [], []
        for foil in both_foils(strip.winding):
            sheet, edge, tab = conductances(foil, strip.height, strip.length)
            constants = (dolfinx.fem.Constant(mesh, each) for each in (sheet, edge))
            g = Conductances(next(constants), next(constants), dolfinx.fem.Function(P1))
            for place in foil.tabs:
                g.tabs.x.array[np.abs(on_P1 - strip.length * place).argmin()] += tab
            matrices.append(_assembled(conduction(u, v, g))[self._dofs][:, self._dofs])
            self._heats.append(compile_form(conduction(self._phi, self._phi, g, w)))
        cells = np.arange(on_Q.size)
        in_segment = 1 / (strip.length * np.diff(strip.edges))[self._segment]
        means = csr_array((in_segment, (self._segment, cells))) @ _assembled(u * w * ufl.dx)
        self._means = csr_array(kron(means[:, self._dofs], np.ones((1, 2))))
        self._loads = csr_array(self._means.T)
        by_place = np.arange(2 * on_V.size).reshape(2, -1).T.ravel()
        self._K = csr_array(block_diag(matrices))[by_place][:, by_place].tocoo()
        # Each segment joins every pair of the unknowns that lie in it.
        pairs = [
            (np.full(row.nnz**2, k), *map(np.ravel, np.meshgrid(row.indices, row.indices)), weights)
            for k, row in enumerate(self._means[k : k + 1] for k in range(strip.segments))
            for weights in [np.outer(row.data, row.data).ravel()]
        ]
        self._pairs = [np.concatenate(part) for part in zip(*pairs)]
        self._reach = int(np.abs(self._pairs[1] - self._pairs[2]).max())
        self._bands: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._factor = cholesky_banded(self._band(1)[0][: self._reach + 1])

    def connect(
        self, densities: np.ndarray, slopes: np.ndarray, offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The zones as the terminals see them.

        Each zone's current density changes by offset + slope · V, where V is its own voltage. This
        returns the slopes and offsets for which V is the terminals' voltage.
        """
        phases, (segment, _, _, weight) = offsets.shape[1], self._pairs
        sides = np.concatenate([slopes, (densities + offsets)[..., None]], axis=2)
        amperes = self._by_segment(sides)
        K, places = self._band(phases)
        band = K.astype(sides.dtype)
        np.add.at(band.reshape(-1), places, (weight * amperes[segment, :, :-1].T).T.ravel())
        load = (self._loads @ amperes.reshape(len(amperes), -1)).reshape(-1, phases + 1)
        try:
            phi = solve_banded([len(band) // 2] * 2, band, load, True, True, check_finite=False)
        except np.linalg.LinAlgError:
            phi = load * np.nan
        drops = (self._means @ phi.reshape(-1, amperes[0].size)).reshape(amperes.shape)
        lost = slopes @ drops.repeat(self._rows, axis=0)
        return slopes - lost[..., :-1], offsets - lost[..., -1]

    def losses(self, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first zone's drop at each phase, and the mean watts by (foil, zone)."""
        load = self._loads @ self._by_segment(densities)
        phi = cho_solve_banded((self._factor, False), load, check_finite=False)
        watts = np.zeros((2, self._segment.size))
        for foil, (form, own) in enumerate(zip(self._heats, watts)):
            for phase in phi[foil::2].T:
                self._phi.x.array[self._dofs] = phase
                dolfinx.fem.assemble_vector(own, form)
        by_segment = np.array([np.bincount(self._segment, own) for own in watts])
        by_zone = by_segment.repeat(self._rows, axis=1) / (self._rows * phi.shape[1])
        return (self._means @ phi)[0], by_zone

    def resistances(self) -> np.ndarray:
        """That of each foil with its tabs, in ohms, for a current that is the same everywhere."""
        return self.losses(np.full((self._areas.size, 1), 1 / self._areas.sum()))[1].sum(axis=1)

    def _by_segment(self, densities: np.ndarray) -> np.ndarray:
        amperes = (self._areas * densities.T).T
        return amperes.reshape(-1, self._rows, *densities.shape[1:]).sum(axis=1)

    def _band(self, phases: int) -> tuple[np.ndarray, np.ndarray]:
        """The foils' matrix as LAPACK stores a band, and the places in it of the pairs' blocks."""
        if phases not in self._bands:
            K, every, half = self._K, np.arange(phases), (self._reach + 1) * phases - 1
            band = np.zeros((2 * half + 1, K.shape[0] * phases))
            row, column = (at[:, None] * phases + every for at in (K.row, K.col))
            band[half + row - column, column] = K.data[:, None]
            row, column = (at[:, None] * phases + every for at in self._pairs[1:3])
            row, column = np.broadcast_arrays(row[:, :, None], column[:, None])
            places = np.ravel_multi_index((half + row - column, column), band.shape)
            self._bands[phases] = band, places.ravel()
        return self._bands[phases]


@lru_cache(4)
def foils_of(strip: Strip) -> Foils:
    """They hold no state, so the runs of a map or a table share them."""
    return Foils(strip)


def _assembled(form: ufl.Form) -> csr_array:
    matrix = csr_array(dolfinx.fem.assemble_matrix(compile_form(form)).to_scipy(), copy=True)
    matrix.eliminate_zeros()
    return matrix
