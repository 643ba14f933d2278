"""The `[degradation]` table: how a cell wears as it is used.

The defaults are those of O'Kane et al. (Phys. Chem. Chem. Phys. 24, 7909) for the LG M50. They
gathered them from studies of other cells, so they give an order of magnitude and no more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..errors import FieldError, Notice, check_range

ALIKE = 2.0  # A material that holds more lithium than so many times the first is of another kind.
# The values that set how fast each part wears. All else can stay as it is published.
RATES = {
    "sei": ("solvent_diffusivity_m2_s", "rate_constant_m_s"),
    "negative": ("loss_rate_1_s",),
    "positive": ("loss_rate_1_s",),
}


@dataclass(frozen=True, kw_only=True)
class Sei:
    """The solid electrolyte interphase on the negative particles.

    Attributes:
        rate_constant_m_s: k of the solvent's reduction, at the cell's reference temperature.
        solvent_diffusivity_m2_s: D of the solvent in the film, at that temperature too.
        potential_V: The reaction's equilibrium potential against lithium.
        activation_energy_J_mol: The Arrhenius energy of the SEI's current, whichever limits it.
        lithium_per_mole: The moles of lithium in a mole of film.
    """

    rate_constant_m_s: float = 1e-12
    solvent_diffusivity_m2_s: float = 2.5e-22
    solvent_concentration_mol_m3: float = 2636.0
    potential_V: float = 0.4
    activation_energy_J_mol: float = 38000.0
    initial_thickness_m: float = 5e-9
    molar_volume_m3_mol: float = 9.585e-5
    lithium_per_mole: float = 1.0
    resistivity_ohm_m: float = 2e5

    def __post_init__(self) -> None:
        check_range(self, "rate_constant_m_s", at_least=1e-30, at_most=1)
        check_range(self, "solvent_diffusivity_m2_s", at_least=1e-30, at_most=1e-6)
        check_range(self, "solvent_concentration_mol_m3", at_least=0, at_most=1e5)
        check_range(self, "potential_V", at_least=0, at_most=2)
        check_range(self, "activation_energy_J_mol", at_least=0, at_most=3e5)
        check_range(self, "initial_thickness_m", at_least=1e-11, at_most=1e-5)
        check_range(self, "molar_volume_m3_mol", at_least=1e-7, at_most=1e-2)
        check_range(self, "lithium_per_mole", at_least=0.1, at_most=10)
        check_range(self, "resistivity_ohm_m", at_least=0, at_most=1e10)


@dataclass(frozen=True, kw_only=True)
class Cracking:
    """How a material is lost under tensile stress. The defaults are graphite's.

    Attributes:
        loss_rate_1_s: The share of the electrode's volume that is lost each second, at the
            critical stress.
        exponent: The power of the stress in the rate of loss.
        molar_volume_m3_mol: Lithium's partial molar volume; negative if lithium shrinks the host.
    """

    loss_rate_1_s: float = 2.7778e-7
    exponent: float = 2.0
    critical_stress_Pa: float = 6e7
    youngs_modulus_Pa: float = 1.5e10
    poisson_ratio: float = 0.3
    molar_volume_m3_mol: float = 3.1e-6

    def __post_init__(self) -> None:
        check_range(self, "loss_rate_1_s", at_least=0, at_most=10)
        check_range(self, "exponent", at_least=0.5, at_most=10)
        check_range(self, "critical_stress_Pa", "youngs_modulus_Pa", at_least=1e5, at_most=1e13)
        check_range(self, "poisson_ratio", at_least=0, at_most=0.5)
        check_range(self, "molar_volume_m3_mol", at_least=-1e-4, at_most=1e-4)


@dataclass(frozen=True, kw_only=True)
class NegativeLoss(Cracking):
    """The loss of the negative electrode's materials.

    Attributes:
        blend: The values of each material in the electrode's `blend`; by default, these.
    """

    blend: tuple[Cracking, ...] = ()

    def of(self, place: int, rooms: Sequence[float]) -> Cracking:
        """The values of a material, by its place from 0, given each one's highest concentration.

        The stress grows with that concentration, so graphite's values would destroy silicon in one
        discharge. Such a material does not crack unless it has values of its own.
        """
        if place and self.blend:
            return self.blend[place - 1]
        return replace(self, loss_rate_1_s=0.0) if rooms[place] > ALIKE * rooms[0] else self


@dataclass(frozen=True, kw_only=True)
class PositiveCracking(Cracking):
    """How a positive material is lost under tensile stress. The defaults are NMC's.

    In the model of O'Kane et al., stress speeds up diffusion, which makes the stress 208 times
    lower in half-full NMC. Here it does not, so their rate of loss is divided by 208².
    """

    loss_rate_1_s: float = 6.4e-12
    critical_stress_Pa: float = 3.75e8
    youngs_modulus_Pa: float = 3.75e11
    poisson_ratio: float = 0.2
    molar_volume_m3_mol: float = 1.25e-5


@dataclass(frozen=True, kw_only=True)
class PositiveLoss(PositiveCracking, NegativeLoss):
    """The loss of the positive electrode's materials."""

    blend: tuple[PositiveCracking, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Degradation:
    """The mechanisms that wear a cell. Each acts only if its table is there, even an empty one.

    Attributes:
        pores: Whether new SEI and lithium metal fill the negative electrode's pores.
    """

    enabled: bool = True
    sei: Sei | None = None
    negative: NegativeLoss | None = None
    positive: PositiveLoss | None = None
    pores: bool = True

    def _check_blend(self, side: str, count: int) -> None:
        """Refuse values for another number of blended materials than the electrode has."""
        if (loss := getattr(self, side)) and len(loss.blend) not in (0, count):
            raise FieldError(
                f"degradation.{side}.blend has {len(loss.blend)} entries, but that electrode "
                f"blends in {count} further materials; give one entry for each, or none"
            )


def default_rate_warnings(wear: Degradation) -> Iterator[Notice]:
    """Names the parts whose rates are the published ones."""
    for part, keys in RATES.items() if wear.enabled else ():
        own = getattr(wear, part)
        if own and all(getattr(own, key) == getattr(type(own), key) for key in keys):
            words = (
                f"degradation.{part} runs at the published rate of O'Kane et al., which is "
                f"not this cell's; fit {keys[0]} to check-ups with `polarcell aging rates`"
            )
            yield Notice(words, "default_used", key=f"degradation.{part}.{keys[0]}")
