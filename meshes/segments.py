"""The zones of a wound strip, on the heat mesh.

A zone's heat is a source on its own part of the spiral, and its temperature is the mean there.
Both integrals use one midpoint rule, so the mesh need not follow the spiral.
"""

import math

import numpy as np

from ..runtime.fenics import dolfinx
from .winding import Strip
from .zones import Division

PER_TURN, PER_HEIGHT = 24, 16  # quadrature points


def strip_zones(strip: Strip, V: dolfinx.fem.FunctionSpace, roll: np.ndarray) -> Division:
    """The strip among this rank's degrees of freedom, given its cells of the roll. Collective."""
    edges, segment = strip.divided(PER_TURN)
    each = math.ceil(PER_HEIGHT / strip.rows)
    levels = np.arange(strip.rows * each)
    points = strip.points((edges[1:] + edges[:-1]) / 2, (levels + 0.5) / levels.size).reshape(-1, 3)
    zone = (strip.rows * segment[:, None] + levels // each).ravel()
    share = (np.diff(edges) / np.diff(strip.edges)[segment] / each).repeat(levels.size)

    mine, cells, weights = _located(V.mesh, roll, points)
    nodes = V.dofmap.index_map.local_to_global(V.dofmap.list[cells].ravel())
    own = nodes, zone[mine].repeat(4), (weights * share[mine, None]).ravel()
    nodes, zone, weights = (np.concatenate(part) for part in zip(*V.mesh.comm.allgather(own)))
    first, stop = V.dofmap.index_map.local_range
    owned = (first <= nodes) & (nodes < stop)
    pairs, pair = np.unique((nodes[owned] - first) * zone.size + zone[owned], return_inverse=True)
    node, zone = np.divmod(pairs, zone.size)
    return Division(strip.shares, stop - first, node, zone, np.bincount(pair, weights[owned]))


def _located(
    mesh: dolfinx.mesh.Mesh, cells: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which points fall to this rank, the cell of each, and its barycentric coordinates there.

    A mesh is a polygon, so a point of the outer turn may lie outside it. It takes the nearest.
    """
    search, nearest = dolfinx.geometry, np.zeros(len(points), np.int32)
    gaps, tree = np.full(len(points), np.inf), search.bb_tree(mesh, 3, entities=cells)
    near = search.compute_collisions_points(tree, points)
    point = np.arange(len(points)).repeat(np.diff(near.offsets))
    inside = _barycentric(mesh, near.array, points[point]).min(axis=1, initial=1) > -1e-10
    nearest[point[inside]], gaps[point[inside]] = near.array[inside], 0.0
    # The search for the nearest cell is slow, so it is left to the points that no rank holds.
    outside = np.min(mesh.comm.allgather(gaps), axis=0) > 0
    if len(cells) and outside.any():
        centres, lost = search.create_midpoint_tree(mesh, 3, cells), points[outside]
        nearest[outside] = search.compute_closest_entity(tree, centres, mesh, lost)
        gaps[outside] = search.squared_distance(mesh, 3, nearest[outside], lost)
    mine = np.argmin(mesh.comm.allgather(gaps), axis=0) == mesh.comm.rank
    nearest, points = nearest[mine], points[mine]
    for i in np.flatnonzero(gaps[mine] > 1e-18):
        corners = mesh.geometry.x[mesh.geometry.dofmaps[0][nearest[i]]]
        points[i] += search.compute_distance_gjk(corners, points[i : i + 1])
    return mine, nearest, _barycentric(mesh, nearest, points)


def _barycentric(mesh: dolfinx.mesh.Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][cells]]
    sides = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    weights = np.linalg.solve(sides, (points - corners[:, 0])[..., None])[..., 0]
    return np.column_stack([1 - weights.sum(axis=1), weights])
