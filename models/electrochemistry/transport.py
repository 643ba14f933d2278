"""Salt and charge across the sandwich. Every balance is in A/m² of electrode.

x runs from the negative collector to the positive one. The salt is solved for as ln(c/c₀), so that
no Newton iterate can hold a negative concentration.
"""

from dataclasses import dataclass

from ..constants import FARADAY
from ..types import Expr
from .mechanism import ALGEBRAIC, THERMAL_VOLTAGE, Field, Mechanism, Tests
from .point import ELECTRODES, REGIONS, Point

SCARCE = 0.01  # of the initial salt concentration


@dataclass(frozen=True)
class IonTransport(Mechanism):
    """Concentrated-solution theory for a binary electrolyte."""

    @property
    def regions(self) -> tuple[str, ...]:
        return REGIONS

    @property
    def fields(self) -> tuple[Field, ...]:
        return (
            Field(
                name="log_c",
                regions=REGIONS,
                error_weight=lambda p: THERMAL_VOLTAGE * _salt_present(p),
                has_gradient=True,
                is_logarithm=True,
            ),
            Field(
                name="phi_e",
                regions=REGIONS,
                error_weight=lambda p: ALGEBRAIC / 2 * _salt_present(p),
                initial=lambda rest, _: -rest.ocp("negative"),
                has_gradient=True,
            ),
        )

    def stored(self, p: Point) -> dict[str, Expr]:
        return {"salt": p.math.exp(p.u["log_c"])}

    def residual(self, p: Point, v: Tests) -> Expr:
        """ε ∂c/∂t + ∂/∂x (−D_eff ∂c/∂x + t₊ i_l/F) = aj/F and ∂i_l/∂x = aj, with sealed walls.

        t₊ stays inside the flux: outside it, a t₊ that varies would make or lose salt.
        """
        electrolyte, T_ref = p.cell.electrolyte, p.cell.reference_temperature_K
        c0, i_l = electrolyte.initial_concentration_mol_m3, _ionic_current(p)
        D_eff = p.transport_efficiency * electrolyte.diffusivity_m2_s(p.c, p.T, T_ref)
        diffusion = -FARADAY * D_eff * (p.c + c0 * p.salt_floor) * p.u["log_c"].dx(0)
        flux = diffusion + electrolyte.transference_number(p.c, p.T, T_ref) * i_l
        storage = FARADAY * p.layer.porosity * c0 * p.rates["salt"]  # `pores.py` has the rest.
        salt = (storage - p.transfer) * v["log_c"] - flux * v["log_c"].dx(0)
        return salt - i_l * v["phi_e"].dx(0) - p.transfer * v["phi_e"]

    def powers(self, p: Point) -> dict[str, Expr]:
        i_l, diffusion = _ionic_current(p), _diffusion_field(p)
        ohmic = diffusion - p.u["phi_e"].dx(0)
        return {"electrolyte_diffusion": -i_l * diffusion, "electrolyte_ohmic": i_l * ohmic}

    def heats(self, p: Point) -> dict[str, Expr]:
        return {"ohmic": sum(self.powers(p).values())}

    def lithium(self, p: Point) -> Expr:
        return p.porosity * p.c

    def profiles(self, p: Point) -> dict[str, Expr]:
        return {"electrolyte_concentration_mol_m3": p.c, "electrolyte_potential_volt": p.u["phi_e"]}


@dataclass(frozen=True)
class SolidConduction(Mechanism):
    """Ohm's law in the electrodes."""

    @property
    def regions(self) -> tuple[str, ...]:
        return ELECTRODES

    @property
    def fields(self) -> tuple[Field, ...]:
        return (
            Field(
                name="phi_s",
                regions=ELECTRODES,
                error_weight=ALGEBRAIC / 2,
                initial=lambda rest, region: rest.ocp(region) - rest.ocp("negative"),
                has_gradient=True,
            ),
        )

    def residual(self, p: Point, v: Tests) -> Expr:
        """∂i_s/∂x = −aj."""
        return -solid_current(p) * v["phi_s"].dx(0) + p.transfer * v["phi_s"]

    def powers(self, p: Point) -> dict[str, Expr]:
        return {"solid_ohmic": solid_current(p) ** 2 / p.layer.conductivity_S_m}

    def heats(self, p: Point) -> dict[str, Expr]:
        return {"ohmic": self.powers(p)["solid_ohmic"]}

    def profiles(self, p: Point) -> dict[str, Expr]:
        return {"solid_potential_volt": p.u["phi_s"]}


def solid_current(p: Point) -> Expr:
    """i_s in A/m²."""
    return -p.layer.conductivity_S_m * p.u["phi_s"].dx(0)


def collector_residual(p: Point, v: Tests, *, density: Expr, normal: Expr) -> Expr:
    """The integrand at the collectors: i_s = −I at both, and φs = 0 at the negative one.

    The currents balance, so nothing flows through the conductance that grounds φs.
    """
    ground = (1 - normal) / 2 * p.cell.negative.conductivity_S_m / p.cell.negative.thickness_m
    return (ground * p.u["phi_s"] - density * normal) * v["phi_s"]


def _diffusion_field(p: Point) -> Expr:
    """g ∂(ln c)/∂x in V/m, where g = (2RT/F)(1 − t₊)(1 + ∂ln f/∂ln c)."""
    electrolyte, at = p.cell.electrolyte, (p.c, p.T, p.cell.reference_temperature_K)
    factor = (1 - electrolyte.transference_number(*at)) * electrolyte.thermodynamic_factor(*at)
    return 2 * p.thermal_voltage * factor * p.u["log_c"].dx(0)


def _ionic_current(p: Point) -> Expr:
    """i_l in A/m²."""
    kappa = p.cell.electrolyte.conductivity_S_m(p.c, p.T, p.cell.reference_temperature_K)
    return p.transport_efficiency * kappa * (_diffusion_field(p) - p.u["phi_e"].dx(0))


def _salt_present(p: Point) -> Expr:
    """Where the salt has run out, ln c and φe swing widely and carry no current."""
    return 1 - SCARCE / (p.math.exp(p.u["log_c"]) + SCARCE * 1.001)
