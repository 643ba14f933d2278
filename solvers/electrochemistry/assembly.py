"""Some copies of one cell's sandwich, ready to assemble. Set-up is shared between simulations."""

from collections.abc import Hashable
from functools import cached_property, lru_cache

import numpy as np

from ...meshes.sandwich import SandwichMesh
from ...models.electrochemistry.dfn import Model
from ...models.electrochemistry.point import REGIONS
from ...models.electrochemistry.symbolic import Inputs
from ...models.numerics import Numerics
from ..native import Struct, struct
from .forms import SandwichForms
from .jacobian import Jacobian
from .packed import PackedForm

_KEPT = 8
_idle: dict[Hashable, "Sandwich"] = {}  # These wait for the next simulation of their shape.
_built: dict[
    Hashable, SandwichForms
] = {}  # These lend their UFL to the same model on other meshes.


class Sandwich:
    """The residual, Jacobian and readings of the sandwich, from the inputs of its `forms`.

    Attributes:
        matrix: What `jacobian` assembles.
        newton: Solves for the forms' `iterate`, once it is given weights and a correction.
    """

    def __init__(self, model: Model, numerics: Numerics, copies: int) -> None:
        self.mesh = mesh = SandwichMesh(_cells(numerics), numerics.degree, copies)
        kind = Inputs(model).shape, numerics.degree
        self.forms = forms = SandwichForms(model, mesh, _built.get(kind))
        _built.setdefault(kind, forms)
        if len(_built) > _KEPT:
            del _built[next(iter(_built))]
        self.u, self.signals, unknowns = forms.u, forms.signals, len(model.index)
        self._residual, self._jacobian = forms.balances()
        self.readings = forms.readings()
        self._residual.bind(np.zeros(self.u.size), lambda cells: mesh.entries(cells, unknowns))
        spread = len({field.name for field in model.fields if field.has_gradient})
        self.matrix = Jacobian(mesh, unknowns, spread)
        self._jacobian.bind(self.matrix.values, self.matrix.places)
        self._packed = [self._residual, self._jacobian, self.readings]
        sizes = {"unknowns": unknowns, "conserved": model.index["log_c"]}
        by_slot = {
            k: np.moveaxis(getattr(forms, k), -1, 0) for k in ("free", "gain", "means", "mixing")
        }
        self.native = (
            struct("Sandwich", copies=copies, nodes=mesh.shape[1], degree=mesh.degree, **sizes)
            .set(stored=len(forms.past), signals=len(self.signals.names), rate=forms.constants)
            .set(
                **{k: getattr(forms, k) for k in ("u", "densities", "T", "salt_floor", "past")},
                **by_slot,
            )
            .set(**dict(zip(("residual", "jacobian", "outputs"), (f.native for f in self._packed))))
        )
        work = "start", "step", "next", "last", "zeros", "linearised"
        logarithms = {field.name for field in model.fields if field.is_logarithm}
        self.newton = (
            struct(
                "Newton",
                size=forms.iterate.size,
                points=forms.salt_floor.size,
                x=forms.iterate,
                **sizes,
            )
            .set(**{name: np.zeros(forms.iterate.size) for name in work})
            .set(is_logarithm=np.array([name in logarithms for name in model.index], np.long))
        )

    @classmethod
    def borrow(cls, model: Model, numerics: Numerics, copies: int) -> "Sandwich":
        """A sandwich that holds this model's numbers: an idle one, if one of its shape waits."""
        inputs = Inputs(model)
        key = inputs.shape, _cells(numerics), numerics.degree, copies
        sandwich = _idle.pop(key, None) or cls(model, numerics, copies)
        sandwich._load(key, model, inputs)
        return sandwich

    def give_back(self) -> None:
        """Let the next simulation of this shape skip the set-up."""
        _idle[self._key] = self
        while len(_idle) > _KEPT:
            del _idle[next(iter(_idle))]

    def residual(self) -> np.ndarray:
        """Assemble the residual, indexed like `u`. For each `u`, it comes before other forms."""
        return self._residual().reshape(self.u.shape)

    def jacobian(self) -> Jacobian:
        """Assemble the Jacobian."""
        self._jacobian()
        return self.matrix

    def response(self, given: np.ndarray, here: bool = False) -> np.ndarray:
        """The residual's derivative by an input in which it is linear, indexed like `u`.

        It is a large difference about one fixed state, so its round-off is always the same; or, if
        `here`, about the present state.
        """
        forms, big = self.forms, 1e6
        source, rate = forms.source.copy(), forms.constants[0]
        if not here:
            for each in (forms.iterate, forms.past, forms.free, forms.gain, forms.salt_floor):
                each[:] = 0
            forms.T[:], forms.constants[0] = 300.0, 0.0
        before = self.residual().copy()
        given += big
        change = self.residual() - before
        forms.source[:], forms.constants[0] = source, rate
        return change / big

    @cached_property
    def terminals(self) -> np.ndarray:
        """The residual's derivative by each copy's current density."""
        return self.response(self.forms.densities)

    def solid_current(self) -> np.ndarray:
        """i_s in A/m², by (copy, node). At a vertex it is a mean of the cells on both sides."""
        weighted = self._solid_current().reshape(*self.mesh.shape, 2)
        return weighted[..., 0] / weighted[..., 1]

    @cached_property
    def _solid_current(self) -> PackedForm:
        self._packed.append(self.forms.solid_current())
        return self._packed[-1]

    def _load(self, key: Hashable, model: Model, inputs: Inputs) -> None:
        cell, forms = model.cell, self.forms
        self._key, self.model, self.newton.unchecked = key, model, 0
        forms.constants[1:] = inputs.numbers
        forms.salt_floor[:] = forms.mixing[:] = 0
        if self.mesh.stretch([getattr(cell, region).thickness_m for region in REGIONS]):
            for form in self._packed:
                form.follow_mesh()
        at_surface, at_mean = [], []
        owners = {particle.key: particle for particle in model.particles}
        for name, table in inputs.tables.items():
            particle = owners.get(name.rpartition(".")[0])
            nodes = self.mesh.nodes(particle.region) if particle else slice(None)
            lines = forms.lines[name][..., nodes]
            # The knots are moved into the unknown's own scale, which spares doing the reverse.
            knots = np.maximum(table.knots, 1e-300)
            if particle is None:
                unknown, knots = "log_c", knots / cell.electrolyte.initial_concentration_mol_m3
            else:
                unknown, knots = particle.surface, knots / np.maximum(1 - knots, 1e-100)
                mean = forms.means[:, nodes, model.slots.index(particle.current)]
                at_mean.append(self._lookup(mean, table.knots, table.lines, lines[1]))
            values = self.u[:, nodes, model.index[unknown]]
            at_surface.append(self._lookup(values, np.log(knots), table.lines, lines[0]))
        self._residual.look_up(at_surface)
        self.readings.look_up(at_mean)

    def _lookup(
        self, values: np.ndarray, knots: np.ndarray, lines: np.ndarray, out: np.ndarray
    ) -> Struct:
        """`values` and `out` are views of the forms' source."""
        first = self.forms.source.__array_interface__["data"][0]

        def places(view: np.ndarray) -> np.ndarray:
            start = view.__array_interface__["data"][0] - first
            return _places(start, view.shape, view.strides)

        return struct(
            "Lookup", count=values.size, knot_count=knots.size, knots=knots, lines=lines
        ).set(
            arguments=places(values), targets=places(out[0]), stride=out.strides[0] // out.itemsize
        )


@lru_cache(64)
def _places(start: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
    """The indices of a view's entries in its array of doubles, from offsets in bytes."""
    return np.asarray((start + np.moveaxis(np.indices(shape), 0, -1) @ strides) // 8, np.intc)


def _cells(numerics: Numerics) -> tuple[int, int, int]:
    return numerics.negative_cells, numerics.separator_cells, numerics.positive_cells
