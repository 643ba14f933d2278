"""A first guess at a cell from its data sheet: a known cell's electrodes, cut to another size."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

from ..meshes.geometry import Geometry
from ..models.cell.balance import balance, lithium_ah, rebalanced, stack_volume
from ..models.cell.calibration import Calibration
from ..models.cell.declaration import Cell, Material
from ..models.errors import InputError, Notice, check_range
from .cell_file import CellFile

PRINTED = "printed: the data sheet"
ASSUMED = "assumed: not measured on this cell"
OTHER_CHEMISTRY_V = 0.2  # An upper cut-off that moves further than this is another chemistry's.
UNLIKE = 0.1  # A capacity per volume that differs by more than this share is another design's.
LEAST_FILL = 0.1  # The electrodes and the separator of real cells fill about 0.7 of the can.
DENSITY_KG_M3 = (1000, 5000)
SPECIFIC_HEAT_J_KGK = 1000.0  # for a cell that gives none


@dataclass(frozen=True, kw_only=True)
class DataSheet:
    """What a data sheet says of a cylindrical cell.

    Attributes:
        capacity_ah: The rated capacity, between the two cut-offs.
        format: A standard size. `diameter_mm` and `height_mm` replace its own, or stand for it.
    """

    capacity_ah: float
    format: str | None = None
    diameter_mm: float | None = None
    height_mm: float | None = None
    mass_g: float | None = None
    lower_V: float | None = None
    upper_V: float | None = None

    def __post_init__(self) -> None:
        check_range(self, "capacity_ah", "mass_g", "lower_V", "upper_V", above=0)
        if self.format is None and None in (self.diameter_mm, self.height_mm):
            raise InputError("give a format such as 18650, or both a diameter and a height")

    @property
    def can(self) -> tuple[float, float]:
        """The volume in m³, and the surface in m²."""
        name = Geometry.format if self.format is None else self.format
        can = Geometry(format=name, diameter_mm=self.diameter_mm, height_mm=self.height_mm)
        return sum(can.dimensions.volumes), sum(can.dimensions.face_areas)


def scaled_cell(like: CellFile, sheet: DataSheet, name: str) -> CellFile:
    """A cell with the electrodes of `like`, and the area that gives the sheet's capacity.

    Every value is marked as the sheet's or as assumed. Nothing of `like` counts as calibrated any
    more, and its `[state]`, which describes its own test, is left behind.

    Raises:
        InputError: The sheet cannot describe a cell of this kind.
    """
    old, (volume, surface) = like.cell, sheet.can
    known = old.name or "the known cell"
    cell = _between_cutoffs(old, sheet, known)
    # The window holds a little more than the rating, by the same share as before.
    growth = sheet.capacity_ah / old.nominal_capacity_ah * old.capacity_ah / cell.capacity_ah
    if not LEAST_FILL < (fill := growth * stack_volume(cell) / volume) < 1:
        raise InputError(
            f"{sheet.capacity_ah:g} Ah of the electrodes of {known} would fill {fill:.0%} of this "
            "can; check that the capacity is in Ah and the size in mm, or start from another cell"
        )
    thermal = replace(old.thermal, volume_m3=volume, surface_area_m2=surface)
    if sheet.mass_g:
        density = 1e-3 * sheet.mass_g / volume
        if not DENSITY_KG_M3[0] < density < DENSITY_KG_M3[1]:
            raise InputError(
                f"{sheet.mass_g:g} g in this can is {density:.4g} kg/m³, where cells have about "
                "2500; check that the mass is in grams"
            )
        heat = thermal.specific_heat_J_kgK or SPECIFIC_HEAT_J_KGK
        thermal = replace(thermal, density_kg_m3=density, specific_heat_J_kgK=heat)
    # The records and the ensemble are the known cell's alone, but its doubts carry over.
    note = f"it is a guess, scaled from {known}"
    doubts = replace(old.calibration or Calibration(), note=note, records=(), ensemble=())
    cell = replace(
        cell,
        name=name,
        calibration=doubts,
        description=(
            f"A guess at a {sheet.capacity_ah:g} Ah cell: {known}, scaled to a data sheet. "
            "It has been compared with no measurement"
        ),
        nominal_capacity_ah=sheet.capacity_ah,
        electrode_area_m2=growth * old.electrode_area_m2,
        thermal=thermal,
        extras=replace(
            old.extras, contact_resistance_ohm=old.extras.contact_resistance_ohm / growth
        ),
    )
    sources = _sources(cell, like, sheet, known)
    return CellFile(cell, sources=sources, warnings=(*like.warnings, *_unlike(cell, old, known)))


def assumed_warnings(file: CellFile) -> Iterator[Notice]:
    """The warning that goes with a scaled cell for as long as it keeps an assumed value."""
    if keys := [key for key, text in file.sources.items() if text.startswith(ASSUMED)]:
        yield Notice(
            f"this cell was scaled from another, and {len(keys)} of its values are still assumed, "
            "so its answer on plating may be wrong either way; set no charging current from it "
            "without measurements of your own cell in the cold",
            "scaled_cell",
            keys=keys,
        )


def _between_cutoffs(cell: Cell, sheet: DataSheet, known: str) -> Cell:
    """The cell whose SOC 0 and 1 rest at the sheet's cut-offs, where those are not its own."""
    lower, upper = sheet.lower_V or cell.lower_cutoff_V, sheet.upper_V or cell.upper_cutoff_V
    if (lower, upper) == (cell.lower_cutoff_V, cell.upper_cutoff_V):
        return cell
    if abs(upper - cell.upper_cutoff_V) > OTHER_CHEMISTRY_V + 1e-9:
        raise InputError(
            f"{known} is charged to {cell.upper_cutoff_V:g} V, so a cell that is charged to "
            f"{upper:g} V has other materials; start from a cell of its own chemistry"
        )
    if lower >= upper:
        raise InputError(f"the lower cut-off, {lower:g} V, must be below the upper, {upper:g} V")
    ends = balance(cell)
    empty = ends["ocv_empty_V"] if lower == cell.lower_cutoff_V else lower
    full = ends["ocv_full_V"] if upper == cell.upper_cutoff_V else upper
    try:
        cell = rebalanced(cell, lithium_ah(cell), empty, full)
    except InputError:
        raise InputError(
            f"the electrodes of {known} cannot rest at both {empty:.3g} and {full:.3g} V; check "
            "the cut-offs, or start from another cell"
        ) from None
    return replace(cell, lower_cutoff_V=lower, upper_cutoff_V=upper)


def _unlike(cell: Cell, old: Cell, known: str) -> Iterator[Notice]:
    if not (old.thermal.volume_m3 and cell.thermal.volume_m3):
        return
    ratio = stack_volume(cell) / cell.thermal.volume_m3 / stack_volume(old) * old.thermal.volume_m3
    if abs(ratio - 1) > UNLIKE:
        words = (
            "thicker or denser, and plate sooner than this cell says"
            if ratio > 1
            else "thinner, as a power cell's are, or of other materials"
        )
        yield Notice(
            f"the data sheet's cell holds {ratio:.0%} of the charge that {known} does in the same "
            f"volume, so its electrodes are probably {words}",
            "unlike_design",
            ratio=ratio,
        )


def _sources(cell: Cell, like: CellFile, sheet: DataSheet, known: str) -> dict[str, str]:
    sources = {}
    for key in _keys(cell, like):
        there = f" (there, {like.sources[key]})" if key in like.sources else ""
        sources[key] = f"{ASSUMED}; that of {known}{there}"
        if key.endswith("_stoichiometry") and cell.negative.limits != like.cell.negative.limits:
            sources[key] = f"{ASSUMED}; the lithium of {known}, between the new cut-offs"
    sources["electrode_area_m2"] = f"{ASSUMED}; the electrodes of {known}, cut to the capacity"
    if cell.extras.contact_resistance_ohm:
        sources["extras.contact_resistance_ohm"] = f"{ASSUMED}; that of {known}, by area"
    if sheet.mass_g and not like.cell.thermal.specific_heat_J_kgK:
        sources["thermal.specific_heat_J_kgK"] = f"{ASSUMED}; a round figure"
    size = f"{PRINTED}; a cylinder of its size"
    given = {
        "nominal_capacity_ah": PRINTED,
        "lower_cutoff_V": sheet.lower_V and PRINTED,
        "upper_cutoff_V": sheet.upper_V and PRINTED,
        "thermal.volume_m3": size,
        "thermal.surface_area_m2": size,
        "thermal.density_kg_m3": sheet.mass_g and f"{PRINTED}; {sheet.mass_g:g} g in that volume",
    }
    return sources | {key: text for key, text in given.items() if isinstance(text, str)}


def _keys(cell: Cell, like: CellFile) -> Iterator[str]:
    """The dotted key of each value, but for a material's options that nobody has set."""
    yield from ("electrode_area_m2", "lower_cutoff_V", "upper_cutoff_V", "reference_temperature_K")
    tables = "separator", "electrolyte", "thermal", "extras", "plating"
    for table, part in (cell.materials() | {key: getattr(cell, key) for key in tables}).items():
        for field in fields(part) if part else ():
            key, value = f"{table}.{field.name}", getattr(part, field.name)
            unset = isinstance(part, Material) and value == field.default
            if field.name in ("name", "blend") or value in (None, ()):
                continue
            if not unset or key in like.sources:
                yield key
