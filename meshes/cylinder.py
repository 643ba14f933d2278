"""The built-in cell: a ring-aligned section from gmsh, extruded into tetrahedra."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..models.errors import InputError
from ..models.heat.surroundings import FACES, REGIONS, ROLL
from .geometry import Dimensions
from .tagged import MEASURES, CellMesh, tagged_mesh

if TYPE_CHECKING:
    import gmsh

OPTIONS = {
    "General.Terminal": 0,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}


def cylinder_mesh(size: Dimensions) -> CellMesh:
    """Mesh a cell. Every region has its exact volume, and every surface its exact area."""
    plane, triangles, part = _section(size)
    heights, storey = _levels(size)
    n = len(plane)
    points = np.column_stack([np.tile(plane, (len(heights), 1)), np.repeat(heights, n)])
    floors = n * np.arange(len(storey), dtype=np.int32)[:, None, None]
    a, b, c = triangles.T
    prism = np.column_stack([a, b, c, c + n, a, b, b + n, c + n, a, a + n, b + n, c + n])
    # The can runs the whole height, and the caps close it.
    through = (part == REGIONS.index("can")) | (storey[:, None] == ROLL)
    region = np.repeat(np.where(through, part, storey[:, None]), 3)
    rim = np.arange(n - size.sectors, n)
    ahead = np.roll(rim, -1)
    wall = np.column_stack([rim, ahead, ahead + n, rim, ahead + n, rim + n])
    faces = [(floors + wall).reshape(-1, 3), triangles + n * len(storey), triangles]
    face = np.repeat(range(len(faces)), [len(facets) for facets in faces])
    facets = np.vstack(faces)
    surface = _surfaces(size, points[facets], face)
    mesh = tagged_mesh(points, (floors + prism).reshape(-1, 4), region, facets, face, surface)
    ring = (np.arange(n) - 1) // size.sectors + 1
    ring = (ring[-1] + 1) * np.arange(len(heights))[:, None] + ring
    exact = {name: getattr(size, name) for name in MEASURES}
    return replace(mesh, **exact, ring=ring.ravel().astype(np.int32))


def _surfaces(size: Dimensions, corners: np.ndarray, face: np.ndarray) -> np.ndarray:
    """Each facet's face, or else its patch, which count on from the faces."""
    x, y, z = corners.mean(axis=1).T
    r = np.hypot(corners[..., 0], corners[..., 1]).mean(axis=1) / _swell(size.angles)
    surface = face.copy()
    for tag, patch in enumerate(size.patches, len(FACES)):
        inside = patch.holds(np.arctan2(y, x), z if patch.face == "side" else r)
        surface[inside & (face == FACES.index(patch.face))] = tag
    return surface


def _swell(angles: np.ndarray) -> float:
    """The factor on its radius that gives a polygon with these corners the area of its circle."""
    return math.sqrt(math.tau / np.sin(np.diff(angles, append=angles[0] + math.tau)).sum())


def _levels(size: Dimensions) -> tuple[np.ndarray, np.ndarray]:
    """The height of each copy of the section, and the region between each two."""
    heights, storey = [0.0], []
    for name, top, count in size.storeys:
        heights += np.linspace(heights[-1], top, count + 1)[1:].tolist()
        storey += [REGIONS.index(name)] * count
    return np.array(heights), np.array(storey, np.int8)


def _section(size: Dimensions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The section's points, ring by ring, its triangles, and their regions."""
    with _gmsh_model() as model:
        surfaces = _draw(model.geo, size)
        model.geo.synchronize()
        model.mesh.generate(2)
        tags, xyz, _ = model.mesh.getNodes()
        blocks = [model.mesh.getElementsByType(2, tag)[1].reshape(-1, 3) for tag in surfaces]
    plane = size.radius * xyz.reshape(-1, 3)[:, :2]
    angles = size.angles
    turn = (np.arctan2(plane[:, 1], plane[:, 0]) - angles[0] + 1e-6) % math.tau
    sector = np.searchsorted(angles - angles[0], turn) - 1
    radius = np.hypot(*plane.T)
    ring = np.searchsorted(np.sort(radius)[:: size.sectors], radius * (1 - 1e-7))
    number = np.zeros(tags.max() + 1, np.int32)
    number[tags] = np.where(ring == 0, 0, 1 + (ring - 1) * size.sectors + sector)
    triangles = np.sort(number[np.vstack(blocks)], axis=1)
    # Corners go outwards, then anticlockwise, across the seam too. Prisms are cut in that order,
    # so neighbours agree on their diagonals, and every sector is the same.
    for i in (0, 1):
        low, high = triangles[:, i], triangles[:, i + 1]
        seam = ((low - 1) % size.sectors == 0) & (high - low == size.sectors - 1)
        triangles[seam, i : i + 2] = triangles[seam, i : i + 2][:, ::-1]
    part = np.repeat(list(surfaces.values()), [len(block) for block in blocks]).astype(np.int8)
    return plane[np.argsort(number[tags])], triangles, part


def _draw(geo: "type[gmsh.model.geo]", size: Dimensions) -> dict[int, int]:
    """Draw one structured block for each sector of each band, in units of the outer radius."""
    n, angles, bands = size.sectors, size.angles, size.bands
    if bands[0][2] > 1:  # the innermost interval is a fan of triangles, and needs its own band
        name, radius, count = bands[0]
        bands[:1] = [(name, radius / count, 1), (name, radius, count - 1)]

    def line(start: int, end: int, intervals: int) -> int:
        tag = geo.addLine(start, end)
        geo.mesh.setTransfiniteCurve(tag, intervals + 1)
        return tag

    inner, surfaces = [geo.addPoint(0, 0, 0)] * n, {}
    inner_chords: list[int] = []
    for name, radius, count in bands:
        r = _swell(angles) * radius / size.radius
        outer = [geo.addPoint(r * math.cos(a), r * math.sin(a), 0) for a in angles.tolist()]
        spokes = [line(a, b, count) for a, b in zip(inner, outer)]
        chords = [line(outer[i - 1], outer[i], 1) for i in range(n)]
        for i in range(n):
            loop = [spokes[i - 1], chords[i], -spokes[i], *(-c for c in inner_chords[i : i + 1])]
            tag = geo.addPlaneSurface([geo.addCurveLoop(loop)])
            corners = [inner[i - 1], outer[i - 1], outer[i], inner[i]]
            geo.mesh.setTransfiniteSurface(tag, "Right", corners[: len(loop)])
            surfaces[tag] = REGIONS.index(name)
        inner, inner_chords = outer, chords
    return surfaces


@contextlib.contextmanager
def _gmsh_model() -> Iterator["type[gmsh.model]"]:
    """A quiet, empty gmsh model. A caller's own gmsh session is left as it was."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"gmsh, which builds the 3D mesh, cannot be loaded ({error}); on Debian or Ubuntu, "
            "install libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1"
        ) from None
    with contextlib.ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for option, value in OPTIONS.items():
            undo.callback(gmsh.option.setNumber, option, gmsh.option.getNumber(option))
            gmsh.option.setNumber(option, value)
        gmsh.model.add("polarcell")
        undo.callback(gmsh.model.remove)
        yield gmsh.model
