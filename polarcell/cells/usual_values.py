"""The values that lithium-ion cells have, with wide margins, to catch a slip of units."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..models.cell.balance import SIDES, stack_volume
from ..models.cell.declaration import Cell, material_key
from ..models.cell.winding import Winding
from ..models.errors import Notice
from ..readers.declarations import to_data
from ..readers.dotted import assign, flatten

ACTIVATED = ("diffusivity_m2_s", "conductivity_S_m", "rate_constant_mol_m2s")
_ENERGY = "activation_energy_J_mol"
_BRANCHES = ("", "lithiation_", "delithiation_")
_TRACE = 1e-4  # the least active fraction of a material in a blend
# By the end of a dotted key; the longest match counts.
_USUAL = {
    "nominal_capacity_ah": (1e-5, 2000),
    "electrode_area_m2": (1e-6, 100),
    "lower_cutoff_V": (0, 4.5),
    "upper_cutoff_V": (1.5, 6),
    "reference_temperature_K": (230, 360),
    "thickness_m": (3e-6, 1e-3),
    "separator.thickness_m": (3e-6, 7e-4),
    "porosity": (0.03, 1),
    "transport_efficiency": (0.005, 1),
    "active_fraction": (0.05, 1),
    "radius_spread": (0.01, 1.2),
    "transfer_coefficient": (0.1, 0.9),
    "hysteresis_decay": (0.5, 5000),
    "particle_radius_m": (5e-9, 5e-5),
    "conductivity_S_m": (1e-3, 1e6),
    "max_concentration_mol_m3": (5e3, 4e5),
    **{f"negative.{way}ocp_V": (0.01, 3) for way in _BRANCHES},
    **{f"positive.{way}ocp_V": (2, 5.5) for way in _BRANCHES},
    "entropic_coefficient_V_K": (-3e-3, 3e-3),
    "diffusivity_m2_s": (1e-20, 2e-11),
    "rate_constant_mol_m2s": (5e-9, 5e-3),
    "electrolyte.initial_concentration_mol_m3": (100, 6000),
    "electrolyte.conductivity_S_m": (0.02, 5),
    "electrolyte.diffusivity_m2_s": (2e-12, 5e-9),
    "electrolyte.transference_number": (0.02, 0.95),
    "electrolyte.thermodynamic_factor": (0.2, 20),
    _ENERGY: (-5e4, 5e4),
    **{f"{key}.{_ENERGY}": (200, 2e5) for key in (*ACTIVATED, "exchange_factor", "plating", "sei")},
    "thermal.density_kg_m3": (500, 6000),
    "thermal.specific_heat_J_kgK": (300, 3000),
    "thermal.radial_conductivity_W_mK": (0.05, 100),
    "thermal.axial_conductivity_W_mK": (0.1, 200),
    "layers.thickness_m": (1e-7, 2e-3),
    "layers.conductivity_W_mK": (0.02, 2000),
    "layers.density_kg_m3": (100, 12000),
    "layers.specific_heat_J_kgK": (100, 5000),
    "extras.double_layer_F_m2": (1e-4, 10),
    "extras.film_resistance_ohm_m2": (0, 1),
    "extras.film_capacitance_F_m2": (1e-5, 10),
    "extras.inductance_H": (0, 1e-4),
    "plating.rate_constant_m_s": (1e-14, 1e-4),
    "sei.rate_constant_m_s": (1e-20, 1),
    "sei.solvent_diffusivity_m2_s": (1e-26, 1e-14),
    "sei.solvent_concentration_mol_m3": (50, 2e4),
    "sei.initial_thickness_m": (1e-10, 1e-6),
    "sei.molar_volume_m3_mol": (5e-6, 1e-3),
    "sei.resistivity_ohm_m": (0, 1e8),
    "loss_rate_1_s": (0, 1e-3),
    "critical_stress_Pa": (1e6, 1e10),
    "youngs_modulus_Pa": (5e8, 1e12),
}
_USUAL_WINDING = {
    "coated_height_mm": (15, 300),
    "foil_um": (3, 100),
    "conductivity_S_m": (1e6, 1e8),
    "tab_ohm": (0, 0.1),
}
IDEAL_FOIL = 1e4  # A foil that conducts this many times better than any real one is meant as ideal.


def unusual_values(cell: Cell) -> Iterator[Notice]:
    """A warning for each value that is far outside what cells have."""
    usual, own = _USUAL | _by_size(cell), dict(_by_material(cell))
    for key, values in _values(cell):
        names = [name for name in key.split(".") if not name.isdigit() and name != "blend"]
        endings = (".".join(names[i:]) for i in range(len(names)))
        if not (
            span := own.get(key) or next((usual[end] for end in endings if end in usual), None)
        ):
            continue
        low, high = span
        # A positive law may rightly plunge where a particle fills, so its middle value is judged.
        least, most = float(np.median(values) if low > 0 else np.min(values)), float(np.max(values))
        if least < low or most > high:
            value = most if most - high > low - least else least
            yield _unusual(key, value, low, high, "reaches" if np.ptp(values) else "is")


def unusual_winding(winding: Winding) -> Iterator[Notice]:
    """A warning for each value that is far outside what windings have."""
    for key, value in vars(winding).items():
        name = key.removeprefix("negative_").removeprefix("positive_")
        if name in _USUAL_WINDING:
            low, high = _USUAL_WINDING[name]
            is_ideal = name != "tab_ohm" and value >= IDEAL_FOIL * high
            if not (low <= value <= high or is_ideal):
                yield _unusual(f"winding.{key}", value, low, high)


def _unusual(key: str, value: float, low: float, high: float, verb: str = "is") -> Notice:
    words = (
        f"{key} {verb} {value:.4g}, far outside the {low:.3g} to {high:.3g} that such cells have; "
        "check its unit"
    )
    return Notice(words, "unusual_value", key=key, value=value, low=low, high=high)


def window(cell: Cell, part: str) -> np.ndarray:
    """The x of a part's laws in a rested cell, from one stoichiometry limit to the other."""
    if part == "electrolyte":
        return np.array([cell.electrolyte.initial_concentration_mol_m3])
    material = cell.materials()[part]
    x = np.linspace(material.min_stoichiometry, material.max_stoichiometry, 401)
    return x.clip(1e-6, 1 - 1e-6)  # A law may be singular in a wholly full or empty particle.


def rested(cell: Cell, part: str, soc: ArrayLike) -> np.ndarray:
    """A material's stoichiometry in a cell that rests at a state of charge."""
    side, T = part.partition(".")[0], cell.reference_temperature_K
    electrode, x = getattr(cell, side), cell.stoichiometries(np.asarray(soc))[SIDES.index(side)]
    parts = [material_key(side, i) for i in range(len(electrode.materials))]
    return electrode.shared(x, T, T)[parts.index(part)]


def salt(cell: Cell, key: str) -> float | None:
    """The c of a law in a rested cell, if that is not just another name for its x."""
    return cell.electrolyte.initial_concentration_mol_m3 if key == "exchange_factor" else None


def _by_size(cell: Cell) -> dict[str, tuple[float, float]]:
    """The ranges that follow from the size of the electrodes."""
    stack = stack_volume(cell)
    face = (cell.thermal.volume_m3 or stack) ** (2 / 3)  # A sphere's surface is 4.84 of these.
    return {
        "thermal.volume_m3": (0.5 * stack, 100 * stack),
        "thermal.surface_area_m2": (2 * face, 300 * face),
        "extras.contact_resistance_ohm": (0, 1 / cell.capacity_ah),  # a volt at 1C
    }


def _by_material(cell: Cell) -> Iterator[tuple[str, tuple[float, float]]]:
    """The ranges that follow from a material's other values, by its whole dotted key."""
    for side in SIDES:
        materials = getattr(cell, side).materials
        total, most = sum(m.active_fraction for m in materials), _USUAL["active_fraction"][1]
        for i in range(len(materials)):
            if i or total >= _USUAL["active_fraction"][0]:
                yield f"{material_key(side, i)}.active_fraction", (_TRACE, most)
    T, (low, high) = cell.reference_temperature_K, _USUAL["rate_constant_mol_m2s"]
    for part, m in cell.materials().items():
        if m.exchange_factor is None:
            continue
        # Only K f has a meaning, and the usual f is about a half. An odd product is blamed on K
        # if that is odd by itself.
        x = window(cell, part)
        rate = float(np.median(m.rate_constant_mol_m2s(x, T, T)))
        factor = float(np.median(m.exchange_factor(x, T, T, salt(cell, "exchange_factor"))))
        key, other = (
            ("exchange_factor", rate) if low <= rate <= high else ("rate_constant_mol_m2s", factor)
        )
        if other > 0:
            yield f"{part}.{key}", (low / other / 2, high / other / 2)


def _values(cell: Cell) -> Iterator[tuple[str, np.ndarray | float]]:
    """Each number that is in use, and each law's values at the reference temperature."""
    data, T = to_data(cell), cell.reference_temperature_K
    for owner, name in (("thermal", "layers"), ("negative", "blend"), ("positive", "blend")):
        data[owner][name] = {str(i): item for i, item in enumerate(data[owner][name], 1)}
    for part, key, law in cell.laws():
        data = assign(data, f"{part}.{key}", {_ENERGY: law.activation_energy_J_mol})
        x = window(cell, part)
        x = x if part == "electrolyte" else x[8:-8]  # without the steep ends
        yield f"{part}.{key}", law(x, T, T, salt(cell, key))
    for key, value in flatten(data).items():
        if isinstance(value, int | float) and value != 0:  # Zero turns a term off.
            yield key, value
