"""A cell's declaration. Field names are the keys of a cell file, and carry their units."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from types import ModuleType
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..constants import FARADAY, HOUR
from ..errors import FieldError, InputError, check_range
from ..types import Expr
from .blend import share_lithium
from .calibration import Calibration
from .degradation import Degradation
from .laws import Law

MAX_CLASSES = 24  # kinds of particle in one electrode


@dataclass(frozen=True, kw_only=True)
class Separator:
    """A porous layer. The transport efficiency multiplies the electrolyte's bulk D and κ."""

    thickness_m: float
    porosity: float
    transport_efficiency: float

    def __post_init__(self) -> None:
        check_range(self, "thickness_m", above=0, below=0.01)
        check_range(self, "porosity", "transport_efficiency", above=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class Material:
    """An active material, as spherical particles. Its laws are functions of their stoichiometry.

    Attributes:
        name: What a blend's columns call it.
        particle_radius_m: With a spread of sizes, their mean over the particles' surface.
        radius_spread: The sizes' standard deviation over that mean. They are log-normal.
        size_classes: How many sizes stand for such a spread.
        ocp_V: The equilibrium potential.
        rate_constant_mol_m2s: K in the exchange current density F K f.
        exchange_factor: f, a law of x, T and the salt's concentration c in mol/m³. By default it
            is √((c/c₀) x (1 − x)).
        transfer_coefficient: α of delithiation; lithiation has 1 − α.
        lithiation_ocp_V: With `delithiation_ocp_V`, the two branches of a hysteresis.
        hysteresis_decay: γ. A change of 2/γ in stoichiometry closes 63 % of the gap to a branch.
        initial_hysteresis: From −1 on the lithiation branch to 1 on the other.
    """

    name: str = ""
    active_fraction: float
    particle_radius_m: float
    radius_spread: float = 0.0
    size_classes: int = 5
    max_concentration_mol_m3: float
    min_stoichiometry: float
    max_stoichiometry: float
    ocp_V: Law
    entropic_coefficient_V_K: Law = field(default_factory=lambda: Law(0.0))
    diffusivity_m2_s: Law
    rate_constant_mol_m2s: Law
    exchange_factor: Law | None = None
    transfer_coefficient: float = 0.5
    lithiation_ocp_V: Law | None = None
    delithiation_ocp_V: Law | None = None
    hysteresis_decay: float = 25.0
    initial_hysteresis: float = 0.0

    def __post_init__(self) -> None:
        check_range(self, "active_fraction", above=0, at_most=1)
        check_range(self, "particle_radius_m", above=0, below=0.001)
        check_range(self, "radius_spread", at_least=0, at_most=1.5)
        check_range(self, "size_classes", at_least=2, at_most=MAX_CLASSES)
        check_range(self, "max_concentration_mol_m3", above=0)
        check_range(self, "min_stoichiometry", at_least=0, below=1)
        check_range(self, "max_stoichiometry", above=self.min_stoichiometry, at_most=1)
        check_range(self, "transfer_coefficient", above=0, below=1)
        check_range(self, "hysteresis_decay", at_least=0, at_most=1e5)
        check_range(self, "initial_hysteresis", at_least=-1, at_most=1)
        if (self.lithiation_ocp_V is None) != (self.delithiation_ocp_V is None):
            raise FieldError("lithiation_ocp_V and delithiation_ocp_V go together; give both")
        _wrap_laws(self)

    @property
    def has_hysteresis(self) -> bool:
        """Whether its potential has two branches."""
        return self.lithiation_ocp_V is not None

    @property
    def sites_mol_m3(self) -> float:
        """The lithium that the material can hold, in mol per m³ of electrode."""
        return self.active_fraction * self.max_concentration_mol_m3

    def rested_ocp(self, x: ArrayLike, T: ArrayLike, T_ref: float) -> np.ndarray:
        """Its potential on the branch on which it starts."""
        h = self.initial_hysteresis if self.has_hysteresis else None
        return open_circuit_potential(self, x, T, T_ref, h)


@dataclass(frozen=True, kw_only=True)
class Electrode(Material, Separator):
    """A porous layer. Its first material is written on it, and any others are listed in `blend`.

    The conductivity is already effective. The layer's own stoichiometry is its lithium over the
    capacity of all its materials, and state of charge is linear between the `limits` of that.
    """

    conductivity_S_m: float
    blend: tuple[Material, ...] = ()

    def __post_init__(self) -> None:
        Separator.__post_init__(self)
        Material.__post_init__(self)
        check_range(self, "conductivity_S_m", above=0)
        object.__setattr__(self, "blend", tuple(self.blend))
        if sum(m.size_classes if m.radius_spread else 1 for m in self.materials) > MAX_CLASSES:
            raise FieldError(f"blend and size_classes make over {MAX_CLASSES} kinds of particle")

    @property
    def materials(self) -> tuple[Material, ...]:
        """All its materials."""
        return self, *self.blend

    @property
    def sites_ah_m2(self) -> float:
        """The charge between stoichiometry 0 and 1, for each m² of electrode."""
        return sum(m.sites_mol_m3 for m in self.materials) * self.thickness_m * FARADAY / HOUR

    @property
    def shares(self) -> np.ndarray:
        """Each material's share of the layer's capacity."""
        sites = np.array([m.sites_mol_m3 for m in self.materials])
        return sites / sites.sum()

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The layer's least and greatest stoichiometry."""
        ends = [(m.min_stoichiometry, m.max_stoichiometry) for m in self.materials]
        low, high = self.shares.dot(ends).tolist()
        return low, high

    def shared(self, x: ArrayLike, T: float, T_ref: float) -> np.ndarray:
        """Each material's stoichiometry, on a first axis, when the layer rests at its own `x`."""
        if not self.blend:
            return np.asarray(x, float)[None]
        potentials = [partial(m.rested_ocp, T=T, T_ref=T_ref) for m in self.materials]
        middles = [(m.min_stoichiometry + m.max_stoichiometry) / 2 for m in self.materials]
        return share_lithium(np.asarray(x, float), potentials, self.shares, middles)

    def with_materials(self, change: Callable[[int, Material], Mapping[str, object]]) -> Self:
        """A copy with the values that `change` gives each material, by its place from 0."""
        blend = tuple(replace(m, **change(i, m)) for i, m in enumerate(self.blend, 1))  # type: ignore[arg-type]
        return replace(self, **change(0, self), blend=blend)  # type: ignore[arg-type]

    def with_limits(self, low: float, high: float, T: float) -> Self:
        """A copy with these `limits`, which its materials share as they do at this temperature."""
        ends = self.shared([low, high], T, T).tolist()
        for pair in ends:  # A material may stay full, or empty, through the whole window.
            pair[0] = min(pair[0], 1 - 1e-12)
            pair[1] = max(pair[1], pair[0] + 1e-12)
        keys = "min_stoichiometry", "max_stoichiometry"
        return self.with_materials(lambda i, _: dict(zip(keys, ends[i])))


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """A binary electrolyte. Its laws are functions of concentration, in mol/m³."""

    initial_concentration_mol_m3: float
    conductivity_S_m: Law
    diffusivity_m2_s: Law
    transference_number: Law
    thermodynamic_factor: Law = field(default_factory=lambda: Law(1.0))  # 1 + ∂ln f/∂ln c

    def __post_init__(self) -> None:
        check_range(self, "initial_concentration_mol_m3", above=0)
        _wrap_laws(self)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """One layer of the winding's repeating unit, wet with electrolyte."""

    name: str = ""
    thickness_m: float
    conductivity_W_mK: float
    density_kg_m3: float
    specific_heat_J_kgK: float

    def __post_init__(self) -> None:
        check_range(self, *(f.name for f in fields(self) if f.name != "name"), above=0)


@dataclass(frozen=True, kw_only=True)
class ThermalData:
    """What a cell says of its own thermal properties. Each thermal model asks for what it needs.

    Density, specific heat, volume and area are those of the whole cell, can included.
    """

    density_kg_m3: float | None = None
    specific_heat_J_kgK: float | None = None
    volume_m3: float | None = None
    surface_area_m2: float | None = None
    radial_conductivity_W_mK: float | None = None  # across the layers
    axial_conductivity_W_mK: float | None = None  # along and around them
    layers: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        check_range(self, *(f.name for f in fields(self) if f.name != "layers"), above=0)


@dataclass(frozen=True, kw_only=True)
class Extras:
    """Cell data that BPX has no field for."""

    contact_resistance_ohm: float = 0.0
    double_layer_F_m2: float = 0.0  # on the particles of both electrodes
    film_resistance_ohm_m2: float = 0.0  # the SEI, on the negative particles
    film_capacitance_F_m2: float = 0.0  # in parallel with that resistance
    inductance_H: float = 0.0

    def __post_init__(self) -> None:
        check_range(self, *(f.name for f in fields(self)), at_least=0)

    def series_impedance(self, rate: Expr) -> Expr:
        """The ohms of the contact and the inductance, where d/dt is this rate."""
        return self.contact_resistance_ohm + self.inductance_H * rate


@dataclass(frozen=True, kw_only=True)
class Plating:
    """Lithium plating and stripping. The exchange current density is F k c.

    The kinetics default to those of O'Kane et al. (Phys. Chem. Chem. Phys. 24, 7909), and the
    reversible share to the stripping efficiency that McShane et al. found by titration.

    Attributes:
        rate_constant_m_s: k, at the cell's reference temperature.
        transfer_coefficient: α of plating; stripping has 1 − α.
        reversible_share: The share of what plates that can be stripped again. The rest is dead.
        half_coverage_C_m2: The reversible metal that covers half of the particles' surface, below
            which stripping slows. The default is 135 nm of lithium, the scale of its nuclei.
    """

    enabled: bool = True
    rate_constant_m_s: float = 1e-9
    activation_energy_J_mol: float = 0.0
    transfer_coefficient: float = 0.65
    reversible_share: float = 0.65
    half_coverage_C_m2: float = 1000.0

    def __post_init__(self) -> None:
        check_range(self, "rate_constant_m_s", above=0, at_most=1e-3)
        check_range(self, "activation_energy_J_mol", at_least=0)
        check_range(self, "transfer_coefficient", above=0, below=1)
        check_range(self, "reversible_share", at_least=0, at_most=1)
        check_range(self, "half_coverage_C_m2", above=0)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """A whole cell. The nominal capacity only defines the C-rate."""

    name: str = ""
    description: str = ""
    nominal_capacity_ah: float
    electrode_area_m2: float
    lower_cutoff_V: float
    upper_cutoff_V: float
    reference_temperature_K: float = 298.15
    negative: Electrode
    separator: Separator
    positive: Electrode
    electrolyte: Electrolyte
    thermal: ThermalData = field(default_factory=ThermalData)
    extras: Extras = field(default_factory=Extras)
    plating: Plating | None = None
    degradation: Degradation | None = None
    calibration: Calibration | None = field(default=None, repr=False)
    # In a case's finished cell and in copies of it: that cell, by which the case knows an edit.
    _finished: tuple["Cell", ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        check_range(self, "nominal_capacity_ah", "electrode_area_m2", above=0)
        check_range(self, "reference_temperature_K", above=150, below=500)
        check_range(self, "lower_cutoff_V", at_least=0)
        check_range(self, "upper_cutoff_V", above=self.lower_cutoff_V)
        if self.calibration and self.calibration._cell is None:
            object.__setattr__(self, "calibration", replace(self.calibration, _cell=self._bare()))

    @property
    def _is_as_calibrated(self) -> bool:
        """Whether it still has the values that its calibration's records describe."""
        return self.calibration is None or self.calibration._cell == self._bare()

    def _bare(self) -> "Cell":
        """The cell without its names, its evidence, and the side reactions that a case chooses."""
        return replace(
            self,
            name="",
            description="",
            plating=None,
            degradation=None,
            calibration=None,
            _finished=(),
        )

    @property
    def wears(self) -> bool:
        """Whether its degradation is on."""
        return self.degradation is not None and self.degradation.enabled

    def stoichiometries[X: (float, np.ndarray)](self, soc: X) -> tuple[X, X]:
        """The negative and the positive layer's stoichiometry at a state of charge."""
        (empty, full), (low, high) = self.negative.limits, self.positive.limits
        return empty + soc * (full - empty), high - soc * (high - low)

    @cached_property
    def capacity_ah(self) -> float:
        """The charge from state of charge 0 to 1: the negative electrode's window."""
        empty, full = self.negative.limits
        return (full - empty) * self.negative.sites_ah_m2 * self.electrode_area_m2

    def ocp(self, region: str, x: ArrayLike, T: ArrayLike) -> np.ndarray:
        """The "negative" or "positive" layer's potential at rest, on its starting branches."""
        e, T_ref = getattr(self, region), self.reference_temperature_K
        if not e.blend:
            return e.rested_ocp(x, T, T_ref)
        own = e.shared(x, float(np.asarray(T).item()), T_ref)
        volts = np.array([m.rested_ocp(at, T, T_ref) for m, at in zip(e.materials, own)])
        # A material that is full or empty may have been left behind by the others' potential.
        return np.take_along_axis(volts, np.abs(own - 0.5).argmin(axis=0)[None], 0)[0]

    def ocv(self, soc: ArrayLike, T: ArrayLike | None = None) -> np.ndarray:
        """The open-circuit voltage at a state of charge and a temperature in kelvin."""
        T = self.reference_temperature_K if T is None else T
        negative, positive = self.stoichiometries(np.asarray(soc))
        return self.ocp("positive", positive, T) - self.ocp("negative", negative, T)

    def materials(self) -> dict[str, Material]:
        """Each material, by its dotted key."""
        return {
            material_key(side, i): material
            for side in ("negative", "positive")
            for i, material in enumerate(getattr(self, side).materials)
        }

    @property
    def has_hysteresis(self) -> bool:
        """Whether any material's potential has two branches."""
        return any(m.has_hysteresis for m in self.materials().values())

    def laws(self) -> Iterator[tuple[str, str, Law]]:
        """Each law, with the dotted key of its material or electrolyte, and its own key."""
        parts: dict[str, Material | Electrolyte] = {**self.materials()}
        for name, part in (parts | {"electrolyte": self.electrolyte}).items():
            for key in _law_keys(part):
                yield name, key, getattr(part, key)

    def after(self, history: Literal["charge", "discharge"] | None) -> "Cell":
        """The cell with each hysteresis on the branch where a charge or a discharge leaves it."""
        if history is None:
            return self
        h = 1.0 if history == "discharge" else -1.0

        def on_branch(e: Electrode, h: float) -> Electrode:
            return e.with_materials(
                lambda _, m: {"initial_hysteresis": h} if m.has_hysteresis else {}
            )

        return replace(
            self, negative=on_branch(self.negative, h), positive=on_branch(self.positive, -h)
        )


def material_key(side: str, place: int) -> str:
    """The dotted key of an electrode's material, by its place from 0."""
    return f"{side}.blend.{place}" if place else side


def slug(name: str) -> str:
    """A name as keys and columns spell it: "Silicon Additive" is `silicon_additive`."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower())[:40].strip("_")


def material_labels(electrode: Electrode, side: str) -> list[str]:
    """What the columns of each material of a blend start with. A single material has none."""
    names = [slug(material.name) for material in electrode.materials]
    if not all(names) or len(set(names)) < len(names):
        names = [f"material_{i}" for i in range(1, len(names) + 1)]
    return [f"{side}_{name}" if electrode.blend else "" for name in names]


def bruggeman(layer: Separator, porosity: Expr, math: ModuleType = np) -> Expr:
    """A layer's transport efficiency at another porosity, with its own Bruggeman exponent."""
    log = np.log if math is np else math.ln
    return porosity ** (log(layer.transport_efficiency) / log(layer.porosity))


def particle_area(material: Material) -> Expr:
    """Particle surface for each volume of electrode, a = 3 εs/R, in 1/m."""
    return 3 * material.active_fraction / material.particle_radius_m


def open_circuit_potential(
    material: Material, x: Expr, T: Expr, T_ref: Expr, h: Expr = None
) -> Expr:
    """U(x, T) = U(x) + (T − T_ref) ∂U/∂T in volts: at equilibrium, or `h` between two branches."""
    lower, upper = (
        getattr(material, f"{way}_ocp_V", None) for way in ("lithiation", "delithiation")
    )
    if h is None or lower is None or upper is None:
        U = material.ocp_V(x, T, T_ref)
    else:
        U = (1 + h) / 2 * upper(x, T, T_ref) + (1 - h) / 2 * lower(x, T, T_ref)
    return U + (T - T_ref) * material.entropic_coefficient_V_K(x, T, T_ref)


def _law_keys(part: Material | Electrolyte) -> list[str]:
    """The keys of the laws that a material or an electrolyte has."""
    optional = [f.name for f in fields(part) if f.type == Law | None]
    required = [f.name for f in fields(part) if f.type is Law]
    return required + [key for key in optional if getattr(part, key) is not None]


def _wrap_laws(part: Material | Electrolyte) -> None:
    """Let a bare number, expression or table stand for a law, and tell each law its key."""
    for key in _law_keys(part):
        try:
            law = value if isinstance(value := getattr(part, key), Law) else Law(value)
        except InputError as error:
            raise FieldError(f"{key}: {error}") from None
        object.__setattr__(part, key, law.serving(key))
