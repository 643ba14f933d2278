"""The heat equation's weak form, on linear tetrahedra that the ranks share.

The terms in the volume are linear, so they are assembled once. Those on the surface are assembled
when they change. Storage, sources and surfaces use the vertex rule. That keeps second order, makes
their matrices diagonal, and spares very short steps the undershoot of a consistent mass.
"""

from collections.abc import Sequence

import numpy as np
import ufl

from ...meshes.contact import CONTACT, thicknesses
from ...meshes.distributed import distribute
from ...meshes.tagged import CellMesh, facet_areas
from ...models.heat.equation import Face, heat_balance, surface_loss, wound_conductivity
from ...models.heat.materials import Materials
from ...models.heat.surroundings import FACES, ROLL
from ...models.types import Comm
from ...runtime.collective import on_all
from ...runtime.fenics import MPI, dolfinx
from ...runtime.forms import compile_form

_last: dict[tuple[str, Materials], "HeatProblem"] = {}


class HeatProblem:
    """Its vectors have a value at each node that this rank owns. All methods are collective.

    Attributes:
        numbers: Those nodes' places in the `CellMesh`.
        roll: This rank's cells of the roll.
        conduction: The matrix, in W/K.
        mass: ∫ ρc_p v dx for each node's hat function v.
        roll_m3: The load of a unit source in the roll.
    """

    def __init__(self, mesh: CellMesh, materials: Materials, comm: Comm) -> None:
        domain, regions, surfaces = distribute(mesh, comm)
        self.V = V = dolfinx.fem.functionspace(domain, ("Lagrange", 1))
        self._T, self._vector, winding = (dolfinx.fem.Function(V).x for _ in range(3))
        cells, self.roll = mesh.cells[domain.topology.original_cell_index], regions.find(ROLL)
        numbers = np.empty(self._T.array.size, np.int32)
        numbers[V.dofmap.list] = cells
        self._owned = V.dofmap.index_map.size_local
        self.numbers, self._is_whole = numbers[: self._owned], comm.size == 1

        Q = dolfinx.fem.functionspace(domain, ("DG", 0))
        across, along, capacity, source = (dolfinx.fem.Function(Q) for _ in range(4))
        by_region = np.zeros((CONTACT + len(FACES), 3))
        by_region[:CONTACT] = np.column_stack([materials.conductivities, materials.capacities])
        by_region[CONTACT:, :2] = np.array(materials.contacts)[:, None]
        values, gap = by_region[regions.values], regions.values >= CONTACT
        values[gap] *= thicknesses(mesh.points, cells[gap])[:, None]
        for function, column in zip((across, along, capacity), values.T):
            function.x.array[Q.dofmap.list[:, 0]] = column
        source.x.array[Q.dofmap.list[self.roll, 0]] = 1
        r2 = np.square(mesh.points[numbers, :2]).sum(axis=1)
        winding.array[:] = r2 / mesh.roll.outer**2
        k = wound_conductivity(across, along, dolfinx.fem.Function(V, winding))

        T, v = dolfinx.fem.Function(V, self._T), ufl.TestFunction(V)
        none = {"dT_dt": 0, "source": 0, "conductivity": 0}

        def term(field: ufl.core.expr.Expr, **only: object) -> ufl.Form:
            return heat_balance(field, v, **none | only, capacity=capacity, dx=ufl.dx(degree=1))

        self._laws = dolfinx.fem.Constant(domain, np.zeros((len(mesh.areas), len(Face._fields))))
        laws = [Face(*self._laws[tag, :]) for tag in range(len(mesh.areas))]
        vertex = {"quadrature_rule": "vertex", "quadrature_degree": 1}
        ds = ufl.Measure("ds", domain, subdomain_data=surfaces, metadata=vertex)
        loss = surface_loss(T, v, laws, ds)
        slope = sum(law.slope(T) * v * ds(tag) for tag, law in enumerate(laws))
        forms = term(ufl.TrialFunction(V), conductivity=k), term(T, dT_dt=1), term(T, source=source)
        domain.topology.create_entity_permutations()
        conduction, storage, sources, self._loss, self._slope = on_all(
            comm, lambda: [compile_form(form) for form in (*forms, loss, slope)]
        )
        self.conduction = dolfinx.fem.petsc.assemble_matrix(conduction)
        self.conduction.assemble()
        self.mass, self.roll_m3 = self._assembled(storage), -self._assembled(sources)
        # A polygon's facets miss the true area of a round face by a little.
        meshed = np.bincount(mesh.surface, facet_areas(mesh.points, mesh.facets), len(mesh.areas))
        self._to_true = np.divide(mesh.areas, meshed, out=np.zeros(meshed.size), where=meshed > 0)

    def surface_loss(self, laws: Sequence[Face], T: np.ndarray) -> np.ndarray:
        """The watts that leave through the surface at each node."""
        self._load(laws, T)
        return self._assembled(self._loss)

    def surface_slope(self, laws: Sequence[Face], T: np.ndarray) -> np.ndarray:
        """Their derivative by the node's temperature."""
        self._load(laws, T)
        return self._assembled(self._slope)

    def _load(self, laws: Sequence[Face], T: np.ndarray) -> None:
        self._laws.value[:] = [law.times(scale) for law, scale in zip(laws, self._to_true.tolist())]
        self._T.array[: self._owned] = T
        if not self._is_whole:
            self._T.scatter_forward()

    def _assembled(self, form: dolfinx.fem.Form) -> np.ndarray:
        values = self._vector.array
        values[:] = 0
        dolfinx.fem.assemble_vector(values, form)
        if not self._is_whole:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return values[: self._owned].copy()


def heat_problem(mesh: CellMesh, materials: Materials, comm: Comm) -> HeatProblem:
    """On one rank, the last problem is kept for a sweep's next member."""
    if comm.size > 1:
        return HeatProblem(mesh, materials, comm)
    if (key := (mesh.name, materials)) not in _last:
        _last.clear()
        _last[key] = HeatProblem(mesh, materials, MPI.COMM_SELF)
    return _last[key]
