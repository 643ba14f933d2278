"""Choose and build the heat model of a case."""

import math
from collections.abc import Mapping
from typing import Any

from ...meshes.geometry import Dimensions, Geometry, patched_dimensions
from ...meshes.tagged import CellMesh
from ...meshes.winding import Strip
from ...models.cell.declaration import Cell, ThermalData
from ...models.cell.winding import HEAT_PER_SIEMENS, both_foils
from ...models.errors import Notice
from ...models.heat.equation import faces
from ...models.heat.materials import (
    Materials,
    Warn,
    check_volume,
    heat_capacities,
    roll_conductivity,
)
from ...models.heat.surroundings import FACES, Thermal, by_face
from .interface import HeatModel
from .lumped import Isothermal, Lumped

OVERHANG_M = 2e-3  # The bare edge of a tabless foil, from the coating to the can's end.


def heat_model(
    cell: Cell,
    thermal: Thermal,
    geometry: Geometry | None,
    comm: Any,
    petsc_options: Mapping[str, Any] | None,
    warn: Warn,
    strip: Strip | None = None,
) -> HeatModel:
    """The model that `thermal` names. Collective on `comm`.

    Args:
        cell: The source of the thermal properties.
        thermal: The model, its zones and its first surroundings.
        geometry: None if the case gives none; an 18650 then stands in where one is needed.
        comm: The ranks that share a 3D mesh.
        petsc_options: Those that begin with `heat_` go to the 3D model's linear solver.
        warn: Told of each default that stands in for missing data.
        strip: A winding, whose zones take the place of those of `thermal`.
    """
    if thermal.model == "isothermal":
        return Isothermal(thermal, strip)
    if thermal.model == "lumped":
        return _lumped(cell.thermal, thermal, geometry, comm, warn, strip)
    from .meshed import Heat3D

    geometry = geometry or Geometry()
    mesh = _mesh(geometry, thermal, comm, warn)
    check_volume(cell.thermal, sum(mesh.volumes), warn)
    materials = _materials(cell.thermal, geometry, mesh, strip, warn)
    return Heat3D(mesh, thermal, materials, strip, comm, petsc_options or {}, warn)


def check_heat_inputs(cell: Cell, thermal: Thermal, geometry: Geometry | None) -> list[str]:
    """The warnings that building this model would give, without building a mesh of ours."""
    warnings: list[str] = []
    if thermal.model == "3d":
        _lumped(cell.thermal, thermal, geometry or Geometry(), None, warnings.append)
        roll_conductivity(cell.thermal, warnings.append)
    elif thermal.model == "lumped":
        _lumped(cell.thermal, thermal, geometry, None, warnings.append)
    return warnings


def _mesh(geometry: Geometry, thermal: Thermal, comm: Any, warn: Warn) -> CellMesh:
    from ...meshes.store import cell_mesh

    mesh = cell_mesh(geometry, comm, thermal.patches)
    for name, area, law in zip(FACES, mesh.face_areas, faces(thermal, mesh.areas)):
        if not area and (law.h_W_m2K or law.emissivity):
            words = f"the mesh has no surface named {name!r}, so that face is insulated"
            warn(Notice(words, "face_absent", key="geometry.mesh", face=name))
    return mesh


def _lumped(
    data: ThermalData,
    thermal: Thermal,
    geometry: Geometry | None,
    comm: Any,
    warn: Warn,
    strip: Strip | None = None,
) -> Lumped:
    size: Dimensions | CellMesh
    if geometry and geometry.mesh is not None:
        size = _mesh(geometry, thermal, comm, warn)
    else:
        size = patched_dimensions(geometry or Geometry(), thermal.patches)
    if geometry or thermal.patches:
        check_volume(data, sum(size.volumes), warn)
    if not (geometry or (data.volume_m3 and data.surface_area_m2)):
        message = "the cell gives no volume or no surface area, so it is an 18650"
        warn(Notice(f"{message}; set geometry.format", "default_geometry", key="geometry.format"))
    capacities = heat_capacities(data, size.volumes, warn)
    capacity = sum(c * volume for c, volume in zip(capacities, size.volumes))
    if data.volume_m3 and not (data.density_kg_m3 and data.specific_heat_J_kgK):
        capacity *= data.volume_m3 / sum(size.volumes)
    # The faces take the cell's own area between them, and each patch has its true one.
    whole = data.surface_area_m2 if all(size.face_areas) else None
    scale = whole / sum(size.areas) if whole else 1.0
    areas = *(scale * area for area in size.areas[: len(FACES)]), *size.areas[len(FACES) :]
    # With even heat, the mean lies q R/4k from a cylinder's side, and q H/3k from a slab's face.
    radius = math.sqrt(size.face_areas[FACES.index("bottom")] / math.pi) or size.roll.outer
    across, along = roll_conductivity(data, lambda _: None)
    end = sum(size.volumes) / (math.pi * radius**2) / (3 * along)
    return Lumped(thermal, strip, capacity, areas, (radius / (4 * across), end, end))


def _materials(
    data: ThermalData, geometry: Geometry, mesh: CellMesh, strip: Strip | None, warn: Warn
) -> Materials:
    mandrel, can = geometry.mandrel_conductivity_W_mK, geometry.can_conductivity_W_mK
    cap = geometry.top_cap_conductivity_W_mK
    contacts = dict(zip(FACES, by_face(geometry.contact_W_m2K or 0.0)))
    for foil, end in zip(both_foils(strip.winding) if strip else (), ("bottom", "top")):
        if strip and not foil.tabs:  # Its metal bridges the gap at that end, and any headspace.
            metal = min(foil.thickness_m / strip.pitch, 1) * foil.conductivity_S_m
            metal = min(HEAT_PER_SIEMENS * metal, 500)
            contacts[end] += metal / OVERHANG_M
            cap += metal if end == "top" else 0
    roll = roll_conductivity(data, warn)
    conductivities = (mandrel, mandrel), roll, (can, can), (cap, cap), (can, can)
    capacities = tuple(heat_capacities(data, mesh.volumes, warn))
    return Materials(conductivities, capacities, tuple(contacts.values()))
