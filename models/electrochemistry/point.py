"""The state at a point of the sandwich, and what follows from it for any mechanism."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..cell.blend import EDGE
from ..cell.declaration import (
    Cell,
    Electrode,
    Material,
    bruggeman,
    material_key,
    open_circuit_potential,
    particle_area,
)
from ..constants import FARADAY, GAS_CONSTANT
from ..types import Expr

if TYPE_CHECKING:
    from .mechanism import Mechanism

REGIONS = ("negative", "separator", "positive")
ELECTRODES = ("negative", "positive")
GIVE = 1e-10  # The scale of the overshoot that `particle_surface` allows beyond 0 and 1.


@dataclass(frozen=True)
class Particle:
    """A sphere of one material and size at each node of an electrode, in which lithium diffuses.

    The two electrodes' particles of one place share their fields' names.

    Attributes:
        place: That of its material in the electrode, from 0, once each size is a material.
        declared: The place of the material that the cell declares.
        has_hysteresis: Whether it has the field `branch`.
        is_lost: Whether it has the field `lost`.
    """

    region: str
    place: int = 0
    declared: int = 0
    has_hysteresis: bool = False
    is_lost: bool = False

    @property
    def current(self) -> str:
        """The field of the current that leaves its surface, in A/m²."""
        return self.field("j")

    @property
    def surface(self) -> str:
        """The field of ln(x/(1 − x)), with x its surface stoichiometry."""
        return self.field("logit_x")

    @property
    def branch(self) -> str:
        """The field of its hysteresis state h."""
        return self.field("h")

    @property
    def lost(self) -> str:
        """The field of the share of its material that has been lost."""
        return self.field("lost")

    @property
    def key(self) -> str:
        """The dotted key of its material in a model's cell."""
        return material_key(self.region, self.place)

    def material(self, cell: Cell) -> Material:
        """Its material's values."""
        electrode = getattr(cell, self.region)
        return electrode.blend[self.place - 1] if self.place else electrode

    def field(self, name: str) -> str:
        """The name of one of its own fields."""
        return f"{name}_{self.place + 1}" if self.place else name


class Rest:
    """A cell in equilibrium. Each electrode's materials have one potential."""

    def __init__(self, cell: Cell, soc: float, kelvin: float) -> None:
        self.cell, T_ref = cell, cell.reference_temperature_K
        layers = dict(zip(ELECTRODES, np.clip(cell.stoichiometries(soc), EDGE, 1 - EDGE)))
        self._x = {r: getattr(cell, r).shared(x, kelvin, T_ref) for r, x in layers.items()}
        self._volts = {r: float(cell.ocp(r, x, kelvin)) for r, x in layers.items()}

    def stoichiometry(self, particle: Particle) -> float:
        """The stoichiometry all through a particle."""
        return float(self._x[particle.region][particle.declared])

    def ocp(self, region: str) -> float:
        """An electrode's potential against lithium."""
        return self._volts[region]


@dataclass(frozen=True, kw_only=True)
class Point:
    """The state at a point of one region, in UFL; or at some of its nodes, in NumPy.

    Attributes:
        mechanisms: Those that act here.
        cell: In UFL, that of a `symbolic_model`. `cell_at_mean` is one whose tables are looked up
            at the particles' mean stoichiometry, and not at their surface.
        u: The unknowns, by name. `drops` names those that are drops.
        rates: The time derivative of each stored quantity.
        T: The temperature in kelvin.
        diffused: Under each particle's current, the surface stoichiometry that diffusion gives.
        means: Under the same names, each particle's mean stoichiometry.
        mixing: Under the same names, the mean of −D ∇x · ∇U in each particle: its heat of mixing.
        salt_floor: Added to c/c₀ in the salt's mobility, at a front that the mesh cannot resolve.
        frozen: The same unknowns, but ones that Newton's method does not differentiate by.
        math: `ufl` or `numpy`.
    """

    mechanisms: tuple["Mechanism", ...]
    cell: Cell
    region: str
    u: Mapping[str, Expr]
    drops: tuple[str, ...] = ()
    rates: Mapping[str, Expr] = field(default_factory=dict)
    T: Expr = None
    diffused: Mapping[str, Expr] = field(default_factory=dict)
    means: Mapping[str, Expr] = field(default_factory=dict)
    mixing: Mapping[str, Expr] = field(default_factory=dict)
    cell_at_mean: Cell | None = None
    salt_floor: Expr = 0
    frozen: Mapping[str, Expr] | None = None
    math: ModuleType = np

    @property
    def layer(self) -> Electrode:
        """The electrode or separator that the point lies in."""
        return getattr(self.cell, self.region)

    @property
    def particles(self) -> list[Particle]:
        """The particles at this point."""
        return [particle for each in self.mechanisms for particle in each.particles]

    @property
    def porosity(self) -> Expr:
        """The electrolyte's share of the volume."""
        return self.layer.porosity - sum(each.blocked(self) for each in self.mechanisms)

    @property
    def transport_efficiency(self) -> Expr:
        """The factor on the electrolyte's bulk D and κ.

        It is frozen. It would link a node's deposits to its neighbours' balances, for which the
        Jacobian has no room, and a part of that derivative would spoil conservation.
        """
        if all(isinstance(each.blocked(self), int) for each in self.mechanisms):
            return self.layer.transport_efficiency
        return bruggeman(self.layer, replace(self, u=self.frozen or self.u).porosity, self.math)

    @property
    def area(self) -> Expr:
        """The surface of all particles for each volume of electrode."""
        return sum(map(self.area_of, self.particles))

    def area_of(self, particle: Particle) -> Expr:
        """The surface of one kind of particle for each volume of electrode, in 1/m."""
        return particle_area(particle.material(self.cell)) * self.kept(particle)

    @property
    def fresh_area(self) -> Expr:
        """The `area` before any material was lost."""
        return sum(particle_area(each.material(self.cell)) for each in self.particles)

    def kept(self, particle: Particle) -> Expr:
        """The share of a particle's material that is still active."""
        return 1 - self.u[particle.lost] if particle.is_lost else 1

    @property
    def thermal_voltage(self) -> Expr:
        """RT/F."""
        return GAS_CONSTANT / FARADAY * self.T

    @property
    def c(self) -> Expr:
        """The salt concentration in mol/m³."""
        return self.cell.electrolyte.initial_concentration_mol_m3 * self.math.exp(self.u["log_c"])

    @property
    def potential(self) -> Expr:
        """Δφ, the potential step at the particles' surface, beneath any film."""
        return self.u["phi_s"] - self.u["phi_e"] - sum(self.u[name] for name in self.drops)

    @cached_property
    def transfer(self) -> Expr:
        """All current that passes from the solid to the electrolyte, in A/m³."""
        return sum(each.current(self) for each in self.mechanisms)

    @property
    def mean_ocp(self) -> Expr:
        """Ū of all the particles, as a mean weighted by their capacities."""
        if len(self.particles) < 2:
            return sum(map(self.mean_ocp_of, self.particles))
        return sum(self.share_of(each) * self.mean_ocp_of(each) for each in self.particles)

    def mean_ocp_of(self, particle: Particle) -> Expr:
        """Ū, the equilibrium potential at one kind of particle's mean stoichiometry."""
        cell, x = self.cell_at_mean or self.cell, self.means[particle.current]
        return open_circuit_potential(
            particle.material(cell), x, self.T, cell.reference_temperature_K
        )

    def surface_of(self, particle: Particle) -> Expr:
        """A particle's surface stoichiometry."""
        return stoichiometry(self.u[particle.surface], self.math)

    def ocp_of(self, particle: Particle, T: Expr, equilibrium: bool = False) -> Expr:
        """U at a particle's surface: between its branches, or else without any hysteresis."""
        h = self.u[particle.branch] if particle.has_hysteresis and not equilibrium else None
        at = self.surface_of(particle), T, self.cell.reference_temperature_K
        return open_circuit_potential(particle.material(self.cell), *at, h)

    def sites_of(self, particle: Particle) -> Expr:
        """The lithium that one kind of particle can hold, in mol per m³ of electrode."""
        material = particle.material(self.cell)
        return material.active_fraction * material.max_concentration_mol_m3 * self.kept(particle)

    def share_of(self, particle: Particle) -> Expr:
        """One kind of particle's share of the electrode's capacity."""
        return self.sites_of(particle) / sum(map(self.sites_of, self.particles))


def stoichiometry(logit: Expr, math: ModuleType = np) -> Expr:
    """The stoichiometry with this logit."""
    return 1 / (1 + math.exp(-logit))


def particle_surface(logit: Expr, math: ModuleType = np) -> Expr:
    """The stoichiometry that a particle must have at its surface, for this logit.

    It may go very slightly beyond 0 and 1. Otherwise a full particle that a time step's error has
    carried just past 1 would leave the equations with no solution.
    """
    return stoichiometry(logit, math) + GIVE * (math.exp(logit / 2) - math.exp(-logit / 2))
