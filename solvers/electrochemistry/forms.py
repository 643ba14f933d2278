"""Binds a model's equations to a sandwich mesh, and to the arrays that they read."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import basix.ufl
import numpy as np
import ufl

from ...meshes.sandwich import SandwichMesh
from ...models.electrochemistry.dfn import Model, summed
from ...models.electrochemistry.point import REGIONS, Point
from ...models.electrochemistry.symbolic import Inputs, symbolic_model
from ...models.electrochemistry.transport import collector_residual, solid_current
from ...models.signals import Signals
from ...models.types import Expr
from ...runtime.fenics import dolfinx
from ...runtime.forms import compile_form, moved_form
from .packed import PackedForm

PER_CURRENT = 0.06  # The volts that a relative error in a zone's current is worth, down to C/10.
_FIRST_HEATS = ("reaction", "ohmic", "activation")  # The order of their columns.


class SandwichForms:
    """The forms of any model of one shape. Write their inputs in place, then assemble.

    All inputs are views of `source`. Those that have no axes named below are by (copy, node).

    Attributes:
        u: The unknowns, indexed by (copy, node, unknown).
        densities: Each copy's current density. `iterate` spans `u` and these.
        T: Each copy's temperature.
        free: With `gain`, the particles give their surface stoichiometry as free + gain · j.
            These two and the `means` and `mixing` of a `Point` are by (copy, node, slot).
        salt_floor: That of a `Point`.
        past: The past in ∂s/∂t = rate · s − past, indexed by (stored quantity, copy, node).
        constants: That rate, then the model's numbers.
        lines: For each table, its intercept and slope at each node: first at the unknowns, then
            at the particles' mean.
        residual: The weak form of all equations, in the function `solution`.
        outputs: For each region, the integrand of each signal to which it adds.
    """

    def __init__(
        self, model: Model, mesh: SandwichMesh, like: "SandwichForms | None" = None
    ) -> None:
        """With forms `like` these on another mesh, it takes their UFL and their kernels."""
        inputs = Inputs(model)
        self._mesh, tables, (copies, nodes) = mesh, inputs.tables, mesh.shape
        unknowns, slots, stored = len(model.index), len(model.slots), len(model.stored_names)
        counts = [*[slots] * 4, 1, 1, stored, 4 * len(tables)]
        sizes = [copies * nodes * unknowns, copies, copies, copies * nodes * sum(counts)]
        self.source, self.constants = np.zeros(sum(sizes)), np.zeros(1 + len(inputs.numbers))
        u, self.densities, self.T, given = np.split(self.source, np.cumsum(sizes[:-1]))
        self.u, self.iterate = u.reshape(*mesh.shape, -1), self.source[: sum(sizes[:2])]
        *particles, (self.salt_floor,), (is_inner,), self.past, lines = np.split(
            given.reshape(-1, *mesh.shape), np.cumsum(counts[:-1])
        )
        self.free, self.gain, self.means, self.mixing = (
            np.moveaxis(each, 0, -1) for each in particles
        )
        self.lines = dict(zip(tables, lines.reshape(-1, 2, 2, *mesh.shape)))
        is_inner[:] = mesh.node_region == REGIONS.index("separator")

        # Until they are packed, the functions hold the places of their values in `source`.
        at_u, *at_copies, at_given = np.split(np.arange(self.source.size), np.cumsum(sizes[:-1]))
        at_nodes = at_given.reshape(sum(counts), -1)
        self.solution = self._function(at_u.reshape(self.u.shape))
        given_function = self._function(at_nodes.T.reshape(*mesh.shape, -1))
        # Being uniform in a cell, T costs each law's Arrhenius factor once and not at every node.
        uniform = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh.mesh, ("DG", 0, (2,))))
        uniform.x.array[mesh.cell_dofs(uniform.function_space)] = np.column_stack(at_copies)[
            :, None
        ]
        constant = dolfinx.fem.Constant(mesh.mesh, self.constants.copy())
        self._inputs, self._first = (self.solution, given_function, uniform, constant), like or self
        if like:
            self.signals: Signals = like.signals
            return
        self._compiled: dict[Callable, tuple[ufl.Form, dolfinx.fem.Form]] = {}
        entries, (density, T) = iter(given_function), uniform
        free, gain, means, mixing = (
            {name: next(entries) for name in model.slots} for _ in range(4)
        )
        salt_floor, inner = next(entries), next(entries)
        past = {name: next(entries) for name in model.stored_names}
        segments = {key: [next(entries) for _ in range(4)] for key in tables}
        rate, *numbers = constant
        symbols = symbolic_model(model, numbers, {k: s[:2] for k, s in segments.items()})
        at_mean = symbolic_model(model, numbers, {k: s[2:] for k, s in segments.items()}).cell

        values = dict(zip(model.index, self.solution))
        diffused = {j: free[j] + gain[j] * values[j] for j in model.slots}
        state = {
            "T": T,
            "diffused": diffused,
            "means": means,
            "mixing": mixing,
            "salt_floor": salt_floor,
        }
        points = [
            symbols.point(r, values, **state, cell_at_mean=at_mean, math=ufl) for r in REGIONS
        ]
        rates = {name: rate * s - past[name] for name, s in symbols.stored(points[0]).items()}
        self._points = points = [replace(p, rates=rates) for p in points]
        v = dict(zip(values, ufl.TestFunction(self.solution.function_space)))
        ends = collector_residual(
            points[0], v, density=density, normal=ufl.FacetNormal(mesh.mesh)[0]
        )
        self._frozen = ufl.Coefficient(self.solution.ufl_function_space())
        lagging = (replace(p, frozen=dict(zip(values, self._frozen))) for p in points)
        self._lagging = (
            self._integrate(symbols.residual(p, v, inner) for p in lagging) + ends * ufl.ds
        )
        self.residual = self._thawed(self._lagging)
        self.signals, self.outputs = self._outputs(model)
        one_c = symbols.cell.nominal_capacity_ah / symbols.cell.electrode_area_m2
        per_density, self._nodal = PER_CURRENT / (abs(density) + one_c / 10), []
        for p in points:
            nodal = 1, *symbols.stored(points[0]).values(), *_weights(symbols, p), per_density
            self._nodal.append(
                [inner * each if p.region == "separator" else each for each in nodal]
            )

    def balances(self) -> tuple[PackedForm, PackedForm]:
        """The residual, and its Jacobian."""
        return self._pack(SandwichForms._residual_form), self._pack(SandwichForms._jacobian_form)

    def readings(self) -> PackedForm:
        """Each copy's signals, then values at its nodes, as `read_nodes` in C takes them."""
        mesh, form, outputs = (
            self._mesh,
            self._pack(SandwichForms._readings_form),
            self._first.outputs,
        )
        most, count = max(map(len, outputs)), len(self._first._nodal[0])
        places, copies = self.signals.places, mesh.shape[0]
        signals = np.array([[places[n] for n in own] + [0] * (most - len(own)) for own in outputs])

        def scatter(cells: np.ndarray) -> np.ndarray:
            copy, region = mesh.place_of(cells)
            nodal = copies * len(places) + mesh.entries(cells, count)
            return np.hstack([copy[:, None] * len(places) + signals[region], nodal])

        form.bind(np.zeros(copies * (len(places) + mesh.shape[1] * count)), scatter)
        return form

    def solid_current(self) -> PackedForm:
        """i_s and 1, each weighted and summed over the cells about a node."""
        form = self._pack(SandwichForms._solid_current_form)
        form.bind(np.zeros(2 * self.salt_floor.size), lambda cells: self._mesh.entries(cells, 2))
        return form

    def _residual_form(self) -> ufl.Form:
        return self.residual

    def _jacobian_form(self) -> ufl.Form:
        return self._thawed(ufl.derivative(self._lagging, self.solution))

    def _thawed(self, form: ufl.Form) -> ufl.Form:
        has_frozen = self._frozen in self._lagging.coefficients()
        return ufl.replace(form, {self._frozen: self.solution}) if has_frozen else form

    def _readings_form(self) -> ufl.Form:
        mesh, most, count = self._mesh, max(map(len, self.outputs)), len(self._nodal[0])
        kinds = ("DG", 0, most), ("Lagrange", mesh.degree, count)
        parts = [
            basix.ufl.element(name, "interval", degree, shape=(n,)) for name, degree, n in kinds
        ]
        v = ufl.TestFunction(dolfinx.fem.functionspace(mesh.mesh, basix.ufl.mixed_element(parts)))
        rows = (
            [*own.values(), *[0] * (most - len(own)), *nodal]
            for own, nodal in zip(self.outputs, self._nodal)
        )
        return self._integrate(ufl.dot(ufl.as_vector(row), v) for row in rows)

    def _solid_current_form(self) -> ufl.Form:
        v = ufl.TestFunction(self._mesh.space(2))
        rows = ([0 if p.region == "separator" else solid_current(p), 1] for p in self._points)
        return self._integrate(ufl.dot(ufl.as_vector(row), v) for row in rows)

    def _outputs(self, model: Model) -> tuple[Signals, list[dict[str, Expr]]]:
        """Testing the charge balances with the potentials shows that the powers add up to V · I."""
        points = self._points
        powers, heats, amounts, columns = (
            [summed(p, k) for p in points] for k in ("powers", "heats", "amounts", "columns")
        )
        for p, own in zip(points, columns):
            volume = p.cell.electrode_area_m2 * p.layer.thickness_m
            own |= {name: value / volume for name, value in summed(p, "wear").items()}
        causes = dict.fromkeys(cause for each in powers for cause in each)
        terms = [f"{c}_{p.region}" for c in causes for p, own in zip(points, powers) if c in own]
        kinds = dict.fromkeys([*_FIRST_HEATS, *(kind for each in heats for kind in each)])
        products = list(dict.fromkeys(name for each in amounts for name in each))
        lost = list(dict.fromkeys(name for each in model.mechanisms for name in each.lost))
        outputs = [
            {f"{cause}_{p.region}": watts for cause, watts in powers[i].items()}
            | {f"heat_{kind}": watts for kind, watts in heats[i].items()}
            | {"equilibrium": sum(each.equilibrium_power(p) for each in p.mechanisms)}
            | amounts[i]
            | columns[i]
            for i, p in enumerate(points)
        ]
        others = list(dict.fromkeys(name for each in columns for name in each))
        return Signals(terms, [f"heat_{kind}" for kind in kinds], products, lost, others), outputs

    def _integrate(self, integrands: Iterable[Expr]) -> ufl.Form:
        return sum(integrand * self._mesh.dx(i) for i, integrand in enumerate(integrands))

    def _pack(self, build: "Callable[[SandwichForms], ufl.Form]") -> PackedForm:
        first, mesh = self._first, self._mesh
        if build not in first._compiled:
            first._compiled[build] = (form := build(first)), compile_form(form)
        form, compiled = first._compiled[build]
        ffi = compiled.module.ffi
        if first is not self:
            inputs = dict(zip(first._inputs, self._inputs))
            compiled = moved_form(form, compiled, inputs, mesh.region_cells, mesh.mesh)
        return PackedForm(compiled, ffi, self.source, self.constants)

    def _function(self, positions: np.ndarray) -> dolfinx.fem.Function:
        components = positions.shape[-1]
        function = dolfinx.fem.Function(self._mesh.space(components))
        function.x.array[self._mesh.node_dofs(components)] = positions
        return function


def _weights(model: Model, p: Point) -> list[Expr]:
    """The error weight of each unknown at a point."""
    own = {field.name: field.error_weight for field in model.fields if p.region in field.regions}
    return [w(p) if callable(w := own.get(name, 0)) else w for name in model.index]
