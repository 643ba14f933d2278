"""Growth of the SEI on the negative particles, after Yang et al. (J. Power Sources 360, 28)."""

from dataclasses import dataclass

import ufl

from ..cell.laws import arrhenius
from ..constants import FARADAY
from ..types import Expr
from .mechanism import Field, Mechanism, Tests
from .point import Point

PER_SHARE = 1.0  # The volts that a relative error in the film's thickness is worth.


@dataclass(frozen=True)
class SeiGrowth(Mechanism):
    """A growing film, with the values of `Sei`. All current through the surface crosses it.

    Its fields are the drop across the film, and the charge that has gone into it for each m² of the
    fresh particles.
    """

    rate_constant_m_s: float
    solvent_diffusivity_m2_s: float
    solvent_concentration_mol_m3: float
    potential_V: float
    activation_energy_J_mol: float
    initial_thickness_m: float
    molar_volume_m3_mol: float
    lithium_per_mole: float
    resistivity_ohm_m: float

    lost = ("sei_lithium",)

    @property
    def fields(self) -> tuple[Field, ...]:
        def per_coulomb(p: Point) -> Expr:
            return PER_SHARE * self._m3_per_coulomb / self._thickness(p)

        return (
            Field(name="sei", regions=self.regions, error_weight=per_coulomb),
            Field(name="sei_drop", regions=self.regions, error_weight=0.3, is_drop=True),
        )

    def stored(self, p: Point) -> dict[str, Expr]:
        return {"sei": p.u["sei"]}

    def current(self, p: Point) -> Expr:
        """Tafel kinetics, in series with the solvent's diffusion through the film."""
        eta = p.potential - self.potential_V
        reaction = ufl.exp(eta / (2 * p.thermal_voltage)) / self.rate_constant_m_s
        diffusion = self._thickness(p) / self.solvent_diffusivity_m2_s
        warmth = arrhenius(
            self.activation_energy_J_mol, p.T, p.cell.reference_temperature_K, ufl.exp
        )
        return (
            -p.area * FARADAY * self.solvent_concentration_mol_m3 * warmth / (reaction + diffusion)
        )

    def residual(self, p: Point, v: Tests) -> Expr:
        drop = self.resistivity_ohm_m * self._thickness(p) * p.transfer / p.area
        growth = (p.rates["sei"] + self.current(p) / p.fresh_area) * v["sei"]
        return growth + (p.u["sei_drop"] - drop) * v["sei_drop"]

    def powers(self, p: Point) -> dict[str, Expr]:
        side = self.current(p) * (p.potential - p.mean_ocp)
        return {"film": p.transfer * p.u["sei_drop"], "sei": side}

    def heats(self, p: Point) -> dict[str, Expr]:
        side = self.current(p) * (p.potential - self.potential_V)
        return {"ohmic": self.powers(p)["film"], "activation": side}

    def amounts(self, p: Point) -> dict[str, Expr]:
        return {"sei_lithium": p.fresh_area * p.u["sei"]}

    def deposit(self, p: Point) -> Expr:
        """The volume of new film, a (L − L₀), with a the particles' area and L its thickness."""
        return self._volume(p) - p.area * self.initial_thickness_m

    def wear(self, p: Point) -> dict[str, Expr]:
        return {"sei_thickness_m": self._thickness(p)}

    @property
    def _m3_per_coulomb(self) -> Expr:
        return self.molar_volume_m3_mol / (self.lithium_per_mole * FARADAY)

    def _volume(self, p: Point) -> Expr:
        """The film's volume a L. That on lost particles passes to those that are left."""
        return p.fresh_area * (self.initial_thickness_m + self._m3_per_coulomb * p.u["sei"])

    def _thickness(self, p: Point) -> Expr:
        return self._volume(p) / p.area
