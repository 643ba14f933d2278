"""The Doyle–Fuller–Newman model of a cell: its mechanisms, and all that follows from them.

The caller supplies the time derivatives and the measure, so that one statement of the equations
serves time stepping, impedance and periodic states.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields as keys_of
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..cell.blend import size_classes
from ..cell.declaration import Cell, Electrode, Material, material_labels
from ..cell.degradation import Cracking, NegativeLoss
from ..types import Document, Expr
from .double_layer import DoubleLayer
from .film import Film
from .hysteresis import Hysteresis
from .intercalation import Intercalation
from .kinetics import butler_volmer, symmetric_butler_volmer
from .material_loss import MaterialLoss
from .mechanism import Mechanism, Tests
from .plating import LithiumMetal
from .point import ELECTRODES, Particle, Point
from .pores import PoreFilling
from .sei import SeiGrowth
from .transport import IonTransport, SolidConduction


def mechanisms_of(cell: Cell) -> tuple[Mechanism, ...]:
    """The mechanisms that a cell declares. Those that it lacks cost nothing."""
    extras, wear = cell.extras, cell.degradation if cell.wears else None
    found = [IonTransport(), SolidConduction()]
    plates = cell.plating is not None and cell.plating.enabled
    for region in ELECTRODES:
        stays_full = region == "negative" and plates
        found += _of_materials(
            getattr(cell, region), region, getattr(wear, region, None), stays_full
        )
    if extras.double_layer_F_m2:
        found.append(DoubleLayer(float(extras.double_layer_F_m2)))
    if extras.film_resistance_ohm_m2:
        found.append(
            Film(float(extras.film_resistance_ohm_m2), float(extras.film_capacitance_F_m2))
        )
    if plates:
        found.append(LithiumMetal())
    if wear and wear.sei:
        found.append(SeiGrowth(**{key: float(value) for key, value in vars(wear.sei).items()}))
    if wear and wear.pores and any(isinstance(each, LithiumMetal | SeiGrowth) for each in found):
        found.append(PoreFilling())
    return tuple(found)


def _of_materials(
    electrode: Electrode, region: str, loss: NegativeLoss | None, stays_full: bool
) -> Iterator[Mechanism]:
    labels = material_labels(electrode, region)
    for place, (declared, material) in enumerate(_sizes(electrode)):
        particle = Particle(region, place, declared, material.has_hysteresis, loss is not None)
        kinetics = (
            symmetric_butler_volmer if material.transfer_coefficient == 0.5 else butler_volmer
        )
        yield Intercalation(particle, kinetics, labels[declared], stays_full)
        if loss:
            own = loss.of(declared, [m.max_concentration_mol_m3 for m in electrode.materials])
            values = {key.name: float(getattr(own, key.name)) for key in keys_of(Cracking)}
            # A size has its share of the material's volume, and so of its loss.
            values["loss_rate_1_s"] *= (
                material.active_fraction / electrode.materials[declared].active_fraction
            )
            yield MaterialLoss(particle, labels[declared], **values)
        if material.has_hysteresis:
            yield Hysteresis(particle)


def _sizes(electrode: Electrode) -> Iterator[tuple[int, Material]]:
    """Each size of each material as a material of its own, with the declared one's place."""
    for declared, m in enumerate(electrode.materials):
        if not m.radius_spread:
            yield declared, m
            continue
        own: Document = {key.name: getattr(m, key.name) for key in keys_of(Material)} | {
            "radius_spread": 0.0
        }
        for radius, share in zip(*size_classes(m.radius_spread, m.size_classes)):
            size = {"particle_radius_m": radius * m.particle_radius_m}
            yield declared, Material(**own | size | {"active_fraction": share * m.active_fraction})


def with_sizes(cell: Cell) -> Cell:
    """The cell in which each size of particle is a material."""
    for region in ELECTRODES:
        if any(m.radius_spread for m in getattr(cell, region).materials):
            first, *others = (material for _, material in _sizes(getattr(cell, region)))
            own = {key.name: getattr(first, key.name) for key in keys_of(Material)}
            cell = replace(
                cell, **{region: replace(getattr(cell, region), **own, blend=tuple(others))}
            )
    return cell


class Model:
    """A cell with its mechanisms.

    Attributes:
        cell: The cell, in which each size of particle is a material.
        fields: All their fields. Those with gradients come first.
        index: The place of each name among a node's unknowns.
        particles: All their particles.
        slots: The distinct currents of those. A node has one set of particle modes for each.
    """

    def __init__(self, cell: Cell, mechanisms: Iterable[Mechanism] | None = None) -> None:
        """By default it has the cell's own mechanisms. Others need a cell `with_sizes`."""
        if mechanisms is None:
            cell, mechanisms = with_sizes(cell), mechanisms_of(cell)
        self.cell, self.mechanisms = cell, tuple(mechanisms)
        fields = (field for each in self.mechanisms for field in each.fields)
        self.fields = sorted(fields, key=lambda field: not field.has_gradient)
        self.index = {n: i for i, n in enumerate(dict.fromkeys(f.name for f in self.fields))}
        self.drops = tuple(dict.fromkeys(field.name for field in self.fields if field.is_drop))
        self.particles = [particle for each in self.mechanisms for particle in each.particles]
        self.slots = list(dict.fromkeys(particle.current for particle in self.particles))

    def point(self, region: str, u: Mapping[str, Expr], **state: Expr) -> Point:
        """A point of a region, with the mechanisms that act there."""
        acting = tuple(each for each in self.mechanisms if region in each.regions)
        return Point(
            mechanisms=acting, cell=self.cell, region=region, u=u, drops=self.drops, **state
        )

    def nodes(self, region: str, u: np.ndarray, means: np.ndarray | None = None) -> Point:
        """Nodes of a region, as views of arrays with the unknowns, or the slots, last."""
        slots = {} if means is None else {n: means[..., i] for i, n in enumerate(self.slots)}
        return self.point(region, {name: u[..., i] for name, i in self.index.items()}, means=slots)

    def stored(self, p: Point) -> dict[str, Expr]:
        """Every quantity that has a time derivative, from a point of the negative electrode."""
        return {name: value for each in self.mechanisms for name, value in each.stored(p).items()}

    @cached_property
    def stored_names(self) -> list[str]:
        """The names of those quantities."""
        return list(self.stored(self.nodes("negative", np.zeros(len(self.index)))))

    @cached_property
    def potential(self) -> np.ndarray:
        """The weights that take a node's unknowns to its `Point.potential`."""
        return self.nodes("negative", np.eye(len(self.index))).potential

    def residual(self, p: Point, v: Tests, is_inner: Expr) -> Expr:
        """The integrand of all equations in one region.

        Args:
            p: The state.
            v: A test function for each unknown.
            is_inner: 0 at the separator's faces, whose nodes belong to the electrodes, and else 1.
        """
        scale = 1 / p.layer.thickness_m  # Brings the pointwise equations to order one.
        active = {field.name: field for field in self.fields if p.region in field.regions}
        v = {n: v[n] if n in active and active[n].has_gradient else scale * v[n] for n in v}
        idle = sum(p.u[name] * v[name] for name in v if name not in active)
        own = sum(each.residual(p, v) for each in p.mechanisms)
        return own + (is_inner * idle if p.region == "separator" else idle)


def summed(
    p: Point, part: Literal["powers", "heats", "amounts", "columns", "wear", "profiles"]
) -> dict[str, Expr]:
    """What the mechanisms at a point give, added up name by name."""
    total: dict[str, Expr] = defaultdict(int)
    for each in p.mechanisms:
        for name, value in getattr(each, part)(p).items():
            total[name] += value
    return dict(total)
