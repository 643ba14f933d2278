"""Lithium entering and leaving one kind of particle."""

import math
from dataclasses import dataclass
from functools import partial

import ufl

from ..constants import FARADAY
from ..types import Expr
from .kinetics import Kinetics, butler_volmer, symmetric_butler_volmer
from .mechanism import ALGEBRAIC, THERMAL_VOLTAGE, Field, Mechanism, Tests
from .point import Particle, Point, Rest, particle_surface

# A flat potential hides an error in the surface stoichiometry until the steep end of the curve.
PER_SURFACE, PER_LOGIT = 0.6, 0.001
NEARLY_FULL = 0.01  # f in j₀ = F K f


@dataclass(frozen=True)
class Intercalation(Mechanism):
    """The insertion reaction at the surface of one kind of particle.

    Its current j is in A/m² of particle, and positive when lithium leaves the solid. The
    surface stoichiometry is solved for as its logit, so that no iterate can overfill it.

    Attributes:
        kinetics: The law of charge transfer.
        label: In a blend, what its material's columns and fields start with.
        stays_full: Whether a side reaction can hold the surface full. j₀ then vanishes, and
            Newton's method would swing about j = 0, so the law is scaled to be linear in a small j.
    """

    particle: Particle
    kinetics: Kinetics = symmetric_butler_volmer
    label: str = ""
    stays_full: bool = False

    @property
    def regions(self) -> tuple[str, ...]:
        return (self.particle.region,)

    @property
    def particles(self) -> tuple[Particle, ...]:
        return (self.particle,)

    @property
    def fields(self) -> tuple[Field, ...]:
        j, logit = self.particle.current, self.particle.surface

        def per_current(p: Point) -> Expr:
            one_c = p.cell.nominal_capacity_ah / p.cell.electrode_area_m2
            floor = one_c / (p.area * p.layer.thickness_m)
            return ALGEBRAIC * THERMAL_VOLTAGE / (abs(p.u[j]) + floor)

        def per_logit(p: Point) -> Expr:
            """x(1 − x) = 1/(2 + 2 cosh(logit)) turns an error in the logit into one in x."""
            return PER_SURFACE / 2 / (1 + p.math.cosh(p.u[logit])) + PER_LOGIT

        def at_rest(rest: Rest, _: str) -> float:
            x = rest.stoichiometry(self.particle)
            return math.log(x / (1 - x))

        return (
            Field(name=j, regions=self.regions, error_weight=per_current),
            Field(
                name=logit,
                regions=self.regions,
                error_weight=per_logit,
                initial=at_rest,
                is_logarithm=True,
            ),
        )

    def current(self, p: Point) -> Expr:
        return p.area_of(self.particle) * p.u[self.particle.current]

    def residual(self, p: Point, v: Tests) -> Expr:
        """The kinetics, with j₀ = F K f; and the surface that the particle's diffusion gives."""
        j, logit, material = (
            self.particle.current,
            self.particle.surface,
            self.particle.material(p.cell),
        )
        at = p.surface_of(self.particle), p.T, p.cell.reference_temperature_K
        if own := getattr(material, "exchange_factor", None):
            factor = own(*at, p.c)
        else:  # 2 √(x (1 − x)) = 1/cosh(logit/2), which keeps its digits in a full particle.
            factor = ufl.exp(p.u["log_c"] / 2) / (2 * ufl.cosh(p.u[logit] / 2))
        ratio = p.u[j] / (FARADAY * material.rate_constant_mol_m2s(*at) * factor)
        eta = p.potential - p.ocp_of(self.particle, p.T)
        law = (
            partial(butler_volmer, scale=factor / (factor + NEARLY_FULL))
            if self.stays_full
            else self.kinetics
        )
        kinetics = law(eta, ratio, p.thermal_voltage, material.transfer_coefficient)
        return kinetics * v[j] + (particle_surface(p.u[logit], ufl) - p.diffused[j]) * v[logit]

    def powers(self, p: Point) -> dict[str, Expr]:
        aj, U = self.current(p), p.ocp_of(self.particle, p.T, equilibrium=True)
        return {
            "activation": aj * (p.potential - p.ocp_of(self.particle, p.T)),
            "solid_diffusion": aj * (U - p.mean_ocp_of(self.particle)),
        }

    def equilibrium_power(self, p: Point) -> Expr:
        return self.current(p) * p.mean_ocp_of(self.particle)

    def heats(self, p: Point) -> dict[str, Expr]:
        """The reversible heat takes ∂U/∂T through whichever of the laws T enters."""
        T = ufl.variable(p.T)
        entropic = ufl.diff(p.ocp_of(self.particle, T, equilibrium=True), T)
        return {
            "reaction": self.current(p) * p.T * entropic,
            "activation": self.powers(p)["activation"],
            "mixing": FARADAY * p.sites_of(self.particle) * p.mixing[self.particle.current],
        }

    def lithium(self, p: Point) -> Expr:
        return p.sites_of(self.particle) * p.means[self.particle.current]

    def columns(self, p: Point) -> dict[str, Expr]:
        """A blended material's mean stoichiometry, and its current with the cell's sign."""
        if not self.label:
            return {}
        volume = p.cell.electrode_area_m2 * p.layer.thickness_m
        mean = self._share_of_material(p) * p.means[self.particle.current] / volume
        charging = -self.current(p) if p.region == "negative" else self.current(p)
        return {f"{self.label}_stoichiometry": mean, f"{self.label}_current_ampere": charging}

    def profiles(self, p: Point) -> dict[str, Expr]:
        x = {
            "surface_stoichiometry": p.surface_of(self.particle),
            "mean_stoichiometry": p.means[self.particle.current],
        }
        fields = {name: p.share_of(self.particle) * value for name, value in x.items()}
        fields["reaction_current_density_A_m2"] = self.current(p) / p.area
        if self.label:
            fields |= {f"{self.label}_{k}": self._share_of_material(p) * v for k, v in x.items()}
            whole = sum(abs(p.area_of(each) * p.u[each.current]) for each in p.particles)
            fields[f"{self.label}_current_share"] = abs(self.current(p)) / (whole + 1e-300)
        return fields

    def _share_of_material(self, p: Point) -> Expr:
        """This size's share of its material."""
        sizes = (each for each in p.particles if each.declared == self.particle.declared)
        return p.sites_of(self.particle) / sum(map(p.sites_of, sizes))
