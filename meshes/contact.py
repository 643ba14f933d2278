"""Interface elements between the roll and the can, across which the temperature can jump.

The nodes that they share are doubled, and the roll's copies are drawn in by a few nanometres. The
gap is filled with flat tetrahedra. Given the conductivity G δ, where δ is their thickness, these
add ∫ G [T] [v] ds to the weak form, so the problem stays an ordinary one on a conforming mesh.
"""

from dataclasses import replace

import numpy as np

from ..models.errors import InputError
from ..models.heat.surroundings import FACES, REGIONS, ROLL
from .tagged import MEASURES, CellMesh, facet_areas, signed_volumes, tagged_mesh

CONTACT = len(REGIONS)  # The region of the elements on the side. The other `FACES` follow.
SHRINK = 1e-6


def with_contact(mesh: CellMesh) -> CellMesh:
    """The mesh with interface elements around its roll and mandrel."""
    count, inner = len(mesh.points), mesh.region <= ROLL
    within, without = np.zeros((2, count), bool)
    within[mesh.cells[inner]] = without[mesh.cells[~inner]] = True
    shared = within & without
    own = _sides(mesh.cells[inner], shared)
    triangles = own[_among(own, _sides(mesh.cells[~inner], shared))]
    if not len(triangles):
        raise InputError("the roll touches no can or cap; remove geometry.contact_W_m2K")

    copy = np.where(shared, count + np.cumsum(shared) - 1, np.arange(count))
    centre = np.array([0, 0, (mesh.roll.bottom + mesh.roll.top) / 2])
    points = np.vstack([mesh.points, centre + (1 - SHRINK) * (mesh.points[shared] - centre)])
    cells = np.where(inner[:, None], copy[mesh.cells], mesh.cells)
    of_roll = ~without[mesh.facets].all(axis=1) | _among(np.sort(mesh.facets), own)
    facets = np.where(of_roll[:, None], copy[mesh.facets], mesh.facets)

    a, b, c = _in_turn(triangles, mesh).T
    prisms = np.column_stack([a, b, c, copy[c], a, b, copy[b], copy[c], a, *copy[[a, b, c]]])
    normals = np.cross(points[b] - points[a], points[c] - points[a])
    end = np.where(points[a, 2] > centre[2], FACES.index("top"), FACES.index("bottom"))
    face = np.where(np.abs(normals[:, 2]) > np.hypot(*normals[:, :2].T), end, FACES.index("side"))
    cells = np.vstack([cells, prisms.reshape(-1, 4)])
    region = np.append(mesh.region, CONTACT + face.repeat(3))
    parted = tagged_mesh(points, cells, region, facets, mesh.face, mesh.surface)
    if len(mesh.ring):
        ring = np.append(mesh.ring, mesh.ring.max() + 1 + mesh.ring[shared])
        ring = np.unique(ring, return_inverse=True)[1][np.argsort(points[:, 2], kind="stable")]
        parted = replace(parted, ring=ring.astype(np.int32))
    return replace(parted, **{name: getattr(mesh, name) for name in MEASURES})


def thicknesses(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """δ of some interface elements, whose largest side lies on the interface."""
    sides = [facet_areas(points, np.delete(cells, corner, axis=1)) for corner in range(4)]
    return 3 * np.abs(signed_volumes(points, cells)) / np.max(sides, axis=0)


def _sides(cells: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The sides of these cells whose corners are all chosen, with their corners in order."""
    near = cells[chosen[cells].sum(axis=1) >= 3]
    sides = np.vstack([np.delete(near, corner, axis=1) for corner in range(4)])
    return np.sort(sides[chosen[sides].all(axis=1)])


def _among(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    number = np.unique(np.vstack([rows, others]), axis=0, return_inverse=True)[1].ravel()
    return np.isin(number[: len(rows)], number[len(rows) :])


def _in_turn(triangles: np.ndarray, mesh: CellMesh) -> np.ndarray:
    """The corners of one ring go anticlockwise, so that all sectors are cut alike."""
    for i in (0, 1) if len(mesh.ring) else ():
        first, second = triangles[:, i], triangles[:, i + 1]
        clockwise = np.cross(mesh.points[first], mesh.points[second])[:, 2] < 0
        swap = clockwise & (mesh.ring[first] == mesh.ring[second])
        triangles[swap, i : i + 2] = triangles[swap, i : i + 2][:, ::-1]
    return triangles
