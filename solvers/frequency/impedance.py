"""A cell's impedance at rest, from its weak forms."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy.sparse import bsr_array, csc_array
from scipy.sparse.linalg import spsolve

from ...meshes.winding import Strip
from ...models.cell.declaration import Cell
from ...models.errors import SolverError
from ...models.numerics import MAX_CELLS, Numerics
from ...models.types import Document
from ..electrochemistry.foils import foils_of
from ..electrochemistry.model import Electrochemistry
from .linearised import Linearised

# At high frequency the double layers short the electrodes within a thin skin at their faces.
REFINEMENT = 4


def linear_impedance(
    cell: Cell,
    soc: float,
    kelvin: float,
    numerics: Numerics,
    hertz: np.ndarray,
    strip: Strip | None = None,
) -> np.ndarray:
    """The complex impedance in ohms at each frequency, for a cell at one temperature."""
    cells: Document = {
        name: min(REFINEMENT * getattr(numerics, name), MAX_CELLS)
        for name in ("negative_cells", "positive_cells")
    }
    fine = replace(numerics, **cells, petsc_options={})
    rates = 2j * np.pi * np.atleast_1d(np.asarray(hertz, float))
    with closing(Electrochemistry(cell, fine, np.ones(1), lambda _: None)) as model:
        rest, sandwich = model.parts(model.at_rest(soc, kelvin)), model.sandwich
        sandwich.forms.T[:], sandwich.u[:] = kelvin, rest.u
        linear = Linearised(sandwich)
        sandwich.residual()
        matrix = sandwich.jacobian()
        (rows, columns), (spread, size) = (
            matrix.pairs,
            (matrix.links.shape[-1], len(model.model.index)),
        )
        blocks = np.pad(matrix.links[0].swapaxes(1, 2), ((0, 0), *[(0, size - spread)] * 2))
        blocks[rows == columns] = matrix.own[0]
        steady = csc_array(bsr_array((blocks, columns, rows.searchsorted(np.arange(rows[-1] + 2)))))
        storage = np.einsum("sne,snu->neu", linear.by_rate, linear.storage()[:, 0])
        nodes, load = np.arange(len(storage) + 1), -sandwich.terminals[0]
        ohms = cell.extras.series_impedance(rates)
        # PETSc is built for real numbers, so SciPy factors these complex systems.
        gains = model.particles.surface_gains(rates, rest.modes, rest.T)[:, 0]
        for i, (rate, gain) in enumerate(zip(rates, gains)):
            blocks = rate * storage
            blocks[..., model.particles.currents] += (
                linear.by_surface.transpose(1, 2, 0) * gain[:, None]
            )
            jacobian = csc_array(steady + bsr_array((blocks, nodes[:-1], nodes)))
            response = spsolve(jacobian, load.ravel() + 0j, "NATURAL").reshape(load.shape)
            admittance = 1 / response[-1, model.model.index["phi_s"]]
            if strip:  # At rest every segment is alike, but the foils reach some less well.
                none = np.zeros((strip.shares.size, 1))
                slopes = foils_of(strip).connect(none, admittance + none[..., None], none)[0]
                admittance = strip.shares @ slopes.ravel()
            ohms[i] += 1 / (admittance * cell.electrode_area_m2)
    if not np.isfinite(ohms).all():
        raise SolverError("the impedance has no finite value; check the cell's laws at this state")
    return ohms
