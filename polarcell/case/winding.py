"""The strip that a case's `[winding]` stands for, and whether it fits the cell."""

import math
from collections.abc import Callable

from ..meshes.geometry import Geometry, Roll, patched_dimensions
from ..meshes.winding import Strip
from ..models.cell.winding import MAX_SEGMENTS, both_foils
from ..models.errors import InputError, Notice
from ..models.types import Comm
from .declaration import Case

THICKEST_FOIL_M = 50e-6  # A thicker one stands for an ideal foil, and takes no more room.
MANDREL_M = 1.5e-3
MISFIT = 1.5


def strip_of(
    case: Case, comm: Comm | None = None, warn: Callable[[str], None] = lambda _: None
) -> Strip | None:
    """The case's strip, in its 3D roll; or else in one that is just large enough. Collective."""
    if (winding := case.winding) is None or case.thermal.model != "3d":
        return free_strip(case)
    geometry, patches = case.geometry or Geometry(), case.thermal.patches
    if geometry.mesh is None:
        size = patched_dimensions(geometry, patches)
        roll, one_sided = size.roll, not size.is_axisymmetric
    else:
        from ..meshes.store import cell_mesh

        roll, one_sided = cell_mesh(geometry, comm, patches).roll, bool(patches)
    strip = Strip(winding, case.cell.electrode_area_m2, roll, case.thermal.axial_zones, one_sided)
    if strip.height > (room := roll.top - roll.bottom) + 1e-9:
        raise InputError(
            f"winding.coated_height_mm is {winding.coated_height_mm:g}, but the roll is only "
            f"{1e3 * room:.4g} mm high; lower it, or set geometry.format"
        )
    if (zones := strip.segments * strip.rows) > MAX_SEGMENTS:
        raise InputError(
            f"winding.segments × thermal.axial_zones is {zones}, and the limit is {MAX_SEGMENTS}; "
            "use fewer"
        )
    if not 1 / MISFIT < strip.pitch / (thickness := _thickness(case)) < MISFIT:
        words = (
            f"the strip is {1e6 * thickness:.0f} µm thick, but its {strip.length:.3g} m fill the "
            f"roll with turns {1e6 * strip.pitch:.0f} µm apart; check winding.coated_height_mm "
            "and geometry.format"
        )
        warn(Notice(words, "strip_does_not_fit", key="winding.coated_height_mm"))
    return strip


def free_strip(case: Case) -> Strip | None:
    """The strip of a cell of one temperature, whose spiral matters only to the pictures."""
    if (winding := case.winding) is None:
        return None
    area, height = case.cell.electrode_area_m2, 1e-3 * winding.coated_height_mm
    outer = math.sqrt(MANDREL_M**2 + area / (2 * height) * _thickness(case) / math.pi)
    return Strip(winding, area, Roll(MANDREL_M, outer, 0.0, height))


def _thickness(case: Case) -> float:
    """The thickness of one turn: two sandwiches, and one of each foil."""
    assert case.winding
    layers = case.cell.negative, case.cell.separator, case.cell.positive
    foils = (min(foil.thickness_m, THICKEST_FOIL_M) for foil in both_foils(case.winding))
    return 2 * sum(layer.thickness_m for layer in layers) + sum(foils)
