"""The thermal properties of each region, from what the cell says of itself."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..cell.declaration import ThermalData
from ..errors import Notice
from .surroundings import ROLL

Warn = Callable[[str], None]

# Round figures for a cell that gives none; docs/theory/heat.md says where they come from.
RADIAL_W_MK, AXIAL_W_MK = 1.0, 30.0
ROLL_J_M3K = 2.2e6
POLYMER_J_M3K, STEEL_J_M3K = 1.9e6, 3.7e6
TOP_CAP_J_M3K = STEEL_J_M3K / 3  # the rest of it is gas and seal
VOLUME_TOLERANCE = 0.15


class Materials(NamedTuple):
    """What the 3D model is made of.

    Attributes:
        conductivities: Across and along the layers, in W/m/K, for each of `REGIONS`.
        capacities: ρc_p of each, in J/m³/K.
        contacts: Between the roll and the can at each of `FACES`, in W/m²/K, if the mesh has a gap.
    """

    conductivities: tuple[tuple[float, float], ...]
    capacities: tuple[float, ...]
    contacts: tuple[float, ...]


def roll_conductivity(data: ThermalData, warn: Warn) -> tuple[float, float]:
    """The conductivity across the layers (in series) and along them (in parallel), in W/m/K."""
    across, along = data.radial_conductivity_W_mK, data.axial_conductivity_W_mK
    if data.layers:
        if across or along:
            words = "the cell's thermal layers set its conductivity; its own values are not used"
            warn(Notice(words, "no_effect", key="thermal.radial_conductivity_W_mK"))
        total = sum(layer.thickness_m for layer in data.layers)
        return (
            total / sum(layer.thickness_m / layer.conductivity_W_mK for layer in data.layers),
            sum(layer.thickness_m * layer.conductivity_W_mK for layer in data.layers) / total,
        )
    radial = across or min(RADIAL_W_MK, along or RADIAL_W_MK)
    axial = along or max(AXIAL_W_MK, radial)
    for name, given, used in (("radial", across, radial), ("axial", along, axial)):
        if given is None:
            words = (
                f"the cell gives no {name} thermal conductivity, so the roll takes a typical "
                f"{used:g} W/m/K; set the cell's thermal.{name}_conductivity_W_mK to change it"
            )
            warn(Notice(words, "default_used", key=f"thermal.{name}_conductivity_W_mK"))
    return radial, axial


def heat_capacities(data: ThermalData, volumes_m3: Sequence[float], warn: Warn) -> list[float]:
    """ρc_p of each of `REGIONS`, in J/m³/K, scaled to the cell's own total if it gives one."""
    whole = (data.density_kg_m3 or 0.0) * (data.specific_heat_J_kgK or 0.0)
    regions = [POLYMER_J_M3K, whole or ROLL_J_M3K, STEEL_J_M3K, TOP_CAP_J_M3K, STEEL_J_M3K]
    if data.layers:
        stored = sum(x.thickness_m * x.density_kg_m3 * x.specific_heat_J_kgK for x in data.layers)
        regions[ROLL] = stored / sum(layer.thickness_m for layer in data.layers)
    elif not whole:
        words = (
            f"the cell gives no heat capacity, so the roll takes a typical {ROLL_J_M3K / 1e6:g} "
            "MJ/m³/K; set the cell's thermal.density_kg_m3 and thermal.specific_heat_J_kgK"
        )
        warn(Notice(words, "default_used", key="thermal.specific_heat_J_kgK"))
    if not whole:
        return regions
    total = whole * (data.volume_m3 or sum(volumes_m3))
    scale = total / sum(c * volume for c, volume in zip(regions, volumes_m3))
    return [scale * c for c in regions]


def check_volume(data: ThermalData, volume_m3: float, warn: Warn) -> None:
    """Warn of a geometry that is not the cell's own size."""
    if data.volume_m3 and abs(volume_m3 / data.volume_m3 - 1) > VOLUME_TOLERANCE:
        words = (
            f"the geometry's volume is {1e6 * volume_m3:.3g} cm³ but the cell's own is "
            f"{1e6 * data.volume_m3:.3g} cm³; check geometry.format or its dimensions"
        )
        warn(Notice(words, "volume_disagrees", geometry_m3=volume_m3, cell_m3=data.volume_m3))
