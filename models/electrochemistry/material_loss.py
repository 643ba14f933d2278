"""Loss of active material under stress, after Reniers et al. (J. Electrochem. Soc. 166, A3189)."""

from dataclasses import dataclass

import ufl

from ..constants import FARADAY
from ..types import Expr
from .mechanism import Field, Mechanism, Tests
from .point import Particle, Point, Rest

PER_LOSS, PER_STOICHIOMETRY = 5.0, 0.1  # The volts that an error of 1 in each is worth.
LAST = 0.01  # As a material nears this share, its loss slows, so that it never falls below nothing.


@dataclass(frozen=True)
class MaterialLoss(Mechanism):
    """One kind of particle cracks off, with its lithium. Its values are those of `Cracking`.

    Its fields are the share that is lost, the particles' mean stoichiometry, and the lithium in the
    active and the lost ones together, as a share of the fresh material's capacity. Solving for that
    sum conserves it whatever the time step.

    Attributes:
        label: In a blend, what its material's columns start with.
    """

    particle: Particle
    label: str
    loss_rate_1_s: float
    exponent: float
    critical_stress_Pa: float
    youngs_modulus_Pa: float
    poisson_ratio: float
    molar_volume_m3_mol: float

    @property
    def lost(self) -> tuple[str, ...]:  # type: ignore[override]
        """The lithium that is trapped in the lost particles."""
        return (f"{self.particle.region}_trapped_lithium",)

    @property
    def regions(self) -> tuple[str, ...]:
        return (self.particle.region,)

    @property
    def fields(self) -> tuple[Field, ...]:
        def at_rest(rest: Rest, _: str) -> float:
            return rest.stoichiometry(self.particle)

        lost, *others = self._names
        filled = {"regions": self.regions, "error_weight": PER_STOICHIOMETRY, "initial": at_rest}
        return (
            Field(name=lost, regions=self.regions, error_weight=PER_LOSS),
            *(Field(name=name, **filled) for name in others),  # type: ignore[arg-type]
        )

    def stored(self, p: Point) -> dict[str, Expr]:
        return {name: p.u[name] for name in self._names}

    def residual(self, p: Point, v: Tests) -> Expr:
        """dε/dt = −β (σ/σ_critical)^m while the surface is in tension."""
        (lost, mean, held), m = self._names, self.particle.material(p.cell)
        stiffness = 2 * self.youngs_modulus_Pa / (9 * (1 - self.poisson_ratio))
        swelling = self.molar_volume_m3_mol * m.max_concentration_mol_m3
        stress = stiffness * swelling * (p.u[mean] - p.surface_of(self.particle))
        load = ufl.max_value(stress / self.critical_stress_Pa, 1e-30) ** self.exponent
        kept = p.kept(self.particle)
        loss = (
            self.loss_rate_1_s / m.active_fraction * load * kept * abs(kept) / (kept**2 + LAST**2)
        )
        drain = 3 * p.u[self.particle.current]
        drain /= FARADAY * m.max_concentration_mol_m3 * m.particle_radius_m
        rates = {lost: loss, mean: -drain, held: -kept * drain}
        return sum((p.rates[name] - rate) * v[name] for name, rate in rates.items())

    def amounts(self, p: Point) -> dict[str, Expr]:
        _, mean, held = (p.u[name] for name in self._names)
        trapped = held - p.kept(self.particle) * mean
        return {self.lost[0]: FARADAY * _fresh_sites(p, self.particle) * trapped}

    def wear(self, p: Point) -> dict[str, Expr]:
        """The percent of the electrode's capacity that is lost; in a blend, its material's too."""
        groups = {p.region: p.particles}
        if self.label:
            groups[self.label] = [q for q in p.particles if q.declared == self.particle.declared]
        gone = 100 * _fresh_sites(p, self.particle) * p.u[self.particle.lost]
        return {
            f"{name}_material_lost_percent": gone / sum(_fresh_sites(p, each) for each in group)
            for name, group in groups.items()
        }

    @property
    def _names(self) -> tuple[str, str, str]:
        return self.particle.lost, self.particle.field("mean_x"), self.particle.field("held_x")


def _fresh_sites(p: Point, particle: Particle) -> Expr:
    """The lithium that the fresh material can hold, in mol per m³ of electrode."""
    material = particle.material(p.cell)
    return material.active_fraction * material.max_concentration_mol_m3
