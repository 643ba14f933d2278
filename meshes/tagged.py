"""A tagged tetrahedral mesh of a cell, as plain arrays, and one rank's piece of it."""

from dataclasses import dataclass

import numpy as np

from ..models.heat.surroundings import FACES, REGIONS, ROLL
from .geometry import Roll

CHUNK = 200_000  # cells handled at a time, so that temporary arrays stay small
MEASURES = "volumes", "areas", "face_areas", "roll", "is_axisymmetric"  # as `Dimensions` has them


@dataclass(frozen=True, kw_only=True, eq=False)
class CellMesh:
    """A cell along the z axis, in metres. Read from the cache, its arrays are memory maps.

    Nodes are sorted by height, and cells by their first node. Files and checkpoints keep this
    order, however the ranks share the mesh.

    Attributes:
        region: Each cell's index in `REGIONS`. Higher ones are those of `contact.py`.
        facets: The triangles of the outer surfaces.
        face: Each facet's index in `FACES`; −1 for one that is only in a patch.
        surface: The same where there is no patch. The patches count on from the faces.
        core: The nodes of the roll's innermost ring at mid-height.
        ring: Each node's ring about the axis, in a built-in mesh; otherwise empty.
        volumes: The volume of each region.
        areas: The area of each surface, without the bias of its facets.
        face_areas: The area of each face, with its patches.
        is_axisymmetric: Whether all its sectors are alike, with their patches.
        name: The digest of what the mesh was made from.
    """

    points: np.ndarray
    cells: np.ndarray
    region: np.ndarray
    facets: np.ndarray
    face: np.ndarray
    surface: np.ndarray
    core: np.ndarray
    ring: np.ndarray
    volumes: tuple[float, ...]
    areas: tuple[float, ...]
    face_areas: tuple[float, ...]
    roll: Roll
    is_axisymmetric: bool = False
    name: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class MeshPiece:
    """One rank's share of a mesh, in a numbering that is the same on any number of ranks.

    Attributes:
        points: Nodes `first_node` onwards, in metres.
        cells: Cells `first_cell` onwards, by global node number.
        region: Each of those cells' index in `REGIONS`.
        zone: The zone at each one's centre; −1 outside the roll.
    """

    points: np.ndarray
    cells: np.ndarray
    region: np.ndarray
    zone: np.ndarray
    first_node: int
    first_cell: int
    total_nodes: int
    total_cells: int


def tagged_mesh(
    points: np.ndarray,
    cells: np.ndarray,
    region: np.ndarray,
    facets: np.ndarray,
    face: np.ndarray,
    surface: np.ndarray,
) -> CellMesh:
    """Sort, orient and measure a mesh in which every point is used."""
    order = np.argsort(points[:, 2], kind="stable")
    number = np.empty(len(points), np.int32)
    number[order] = np.arange(len(points))
    points, cells = points[order], number[cells]
    cells.sort(axis=1)
    order = np.argsort(cells[:, 0], kind="stable")
    cells, region = cells[order], region[order].astype(np.int8)
    volumes = signed_volumes(points, cells)
    cells[volumes < 0, 2:] = cells[volumes < 0, :1:-1]
    facets = number[facets]
    areas, wound = facet_areas(points, facets), np.zeros(len(points), bool)
    wound[cells[region == ROLL]] = True
    r, z = np.hypot(*points[wound, :2].T), points[wound, 2]
    return CellMesh(
        points=points,
        cells=cells,
        region=region,
        facets=facets,
        face=face.astype(np.int8),
        surface=surface.astype(np.int8),
        core=np.flatnonzero(wound)[_core(r, z)],
        ring=np.empty(0, np.int32),
        volumes=tuple(np.bincount(region, np.abs(volumes), len(REGIONS))[: len(REGIONS)].tolist()),
        areas=tuple(np.bincount(surface, areas, len(FACES)).astype(float).tolist()),
        face_areas=tuple(float(areas[face == index].sum()) for index in range(len(FACES))),
        roll=Roll(r.min().item(), r.max().item(), z.min().item(), z.max().item()),
    )


def signed_volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each tetrahedron's volume, negative if its corners are in left-handed order."""
    volumes = np.empty(len(cells))
    for start in range(0, len(cells), CHUNK):
        a, b, c, d = (points.take(corner, axis=0) for corner in cells[start : start + CHUNK].T)
        volumes[start : start + CHUNK] = np.einsum("ij,ij->i", np.cross(b - a, c - a), d - a) / 6
    return volumes


def facet_areas(points: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Each triangle's area."""
    a, b, c = (points[corner] for corner in facets.T)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def _core(r: np.ndarray, z: np.ndarray) -> np.ndarray:
    # Temperature changes far faster across the layers, so a miss in radius counts for more.
    miss = 10 * (r - r.min()) + np.abs(z - (z.min() + z.max()) / 2)
    return miss <= miss.min() + 1e-6 * r.max()
