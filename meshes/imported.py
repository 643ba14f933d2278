"""A user's own mesh of a cell, read with meshio and checked."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..models.errors import InputError
from ..models.heat.surroundings import FACES, REGIONS, ROLL
from .formats import groups, read_mesh
from .geometry import MAX_NODES, METRES
from .tagged import CellMesh, facet_areas, signed_volumes, tagged_mesh

if TYPE_CHECKING:
    from meshio import Mesh

SPAN_M = (2e-3, 1.0)
UPRIGHT = 1e-4  # radians; a smaller tilt is the rounding of the coordinates
MAX_SLOPE = 1.0  # A cell that leans by over 45° is lying down, or has its names mixed up.
SIDE, TOP, BOTTOM = map(FACES.index, ("side", "top", "bottom"))


def imported_mesh(path: Path, unit: str, patches: Sequence[str] = ()) -> CellMesh:
    """Read tetrahedra named by region, and triangles by face or patch. Errors omit the file."""
    source = read_mesh(path)
    for block in source.cells:
        if block.dim == 3 and not block.type.startswith("tetra"):
            raise InputError(f"it has {block.type} cells; mesh it with tetrahedra only")
    cells, region = _named(source, "tetra", 4, REGIONS)
    facets, face = _named(source, "triangle", 3, FACES)
    patch = _named(source, "triangle", 3, tuple(patches))[1]
    _check_names(source, region, [name for i, name in enumerate(patches) if i not in patch])
    surface = np.where(patch < 0, face, len(FACES) + patch)
    facets, face, surface = (each[surface >= 0] for each in (facets, face, surface))
    used = np.unique(cells)
    if len(used) > MAX_NODES:
        raise InputError(f"it has {len(used):,} nodes, and the limit is {MAX_NODES:,}")
    if used[0] < 0 or used[-1] >= len(source.points) or not np.isin(facets, used).all():
        raise InputError("its faces and tetrahedra do not share their nodes; export it again")
    points = METRES[unit] * source.points[used].astype(float)
    cells, facets = np.searchsorted(used, cells), np.searchsorted(used, facets)
    _check_size(points, unit)
    _check_cells(points, cells)
    normals = _outward_normals(points, cells, facets, np.array([*FACES, *patches])[surface])
    roll = cells[region == ROLL]
    volumes = np.abs(signed_volumes(points, roll))
    if TOP in face and BOTTOM in face:
        _check_axis(points, facets, face)
    if TOP in face or BOTTOM in face:
        turn = _upright(normals[face == TOP].sum(axis=0) - normals[face == BOTTOM].sum(axis=0))
    else:
        turn = _upright(_axis_of_symmetry(points[roll], volumes), "its roll does not stand")
    points, normals = points @ turn.T, normals @ turn.T
    points[:, :2] -= [np.average(points[roll, i].mean(axis=1), weights=volumes) for i in (0, 1)]
    if SIDE in face:
        # A patch that is not in the side's own group may well be a part of it.
        upright = np.abs(normals[:, 2]) < 0.1 * np.linalg.norm(normals, axis=1)
        face = np.where((face < 0) & upright, SIDE, face)
        _check_side(points[facets[face == SIDE]], normals[face == SIDE])
    return tagged_mesh(points, cells, region, facets, face, surface)


def _named(
    source: "Mesh", kind: str, corners: int, names: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells of one kind, and each one's index in `names`, or −1."""
    cells, labels = [np.empty((0, corners), int)], [np.empty(0, int)]
    for index, block in enumerate(source.cells):
        if block.type.startswith(kind):
            label = np.full(len(block.data), -1)
            for name, members in groups(source, index).items():
                if name in names:
                    if (label[members] >= 0).any():
                        raise InputError(f"{name!r} overlaps another group; give each cell one")
                    label[members] = names.index(name)
            cells.append(block.data[:, :corners].astype(int))
            labels.append(label)
    return _once_each(np.vstack(cells), np.concatenate(labels), names)


def _once_each(
    cells: np.ndarray, labels: np.ndarray, names: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """gmsh 2.2 lists a cell again for each group that it is in. The copy with our name stays."""
    corners = np.sort(cells, axis=1)
    order = np.lexsort((-labels, *corners.T))
    again = np.flatnonzero(~np.diff(corners[order], axis=0).any(axis=1)) + 1
    first, second = labels[order[again - 1]], labels[order[again]]
    if (clash := np.flatnonzero((second >= 0) & (first != second))).size:
        both = " and ".join(repr(names[label[clash[0]]]) for label in (second, first))
        raise InputError(f"{both} overlap; give each cell one of these names")
    # Each cell keeps the place of its first copy, whichever names are looked for.
    starts = np.setdiff1d(np.arange(len(order)), again)
    first = np.minimum.reduceat(order, starts) if len(order) else order
    return cells[np.sort(first)], labels[order[starts]][np.argsort(first)]


def _check_names(source: "Mesh", region: np.ndarray, absent: list[str]) -> None:
    if not len(region):
        raise InputError("it has no tetrahedra; mesh it in 3D, with a volume named 'roll'")
    found = sorted({name for i in range(len(source.cells)) for name in groups(source, i)})
    missing = [] if ROLL in region else ["volume named 'roll'"]
    missing += [f"surface named {name!r}" for name in absent]
    has = f"its names are {', '.join(map(repr, found[:20]))}" if found else "it has no names"
    if not found and source.cell_data:
        raise InputError(
            f"it has numbers for its cells ({', '.join(list(source.cell_data)[:5])}), but no "
            "names; name the groups, and save it as .msh, .med or .inp, which keep the names"
        )
    if found and not any(
        tags.any() for tags in source.cell_data.get("gmsh:physical", [np.ones(1)])
    ):
        raise InputError(
            "its names have no cells, as when gmsh writes format 2.2 with Mesh.SaveAll; turn that "
            "off, or save it in format 4.1"
        )
    if missing:
        raise InputError(f"it has no {' and no '.join(missing)} ({has}); add the physical names")
    if unnamed := np.count_nonzero(region < 0):
        raise InputError(
            f"{unnamed} tetrahedra are in none of {', '.join(REGIONS)} ({has}); "
            "give every volume one of those names"
        )


def _check_size(points: np.ndarray, unit: str) -> None:
    if points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError("its nodes need three finite coordinates; export it again")
    span = np.ptp(points, axis=0).max()
    if not SPAN_M[0] <= span <= SPAN_M[1]:
        raise InputError(
            f"with mesh_unit = {unit!r} it is {span:.3g} m long, and a cell is between "
            f"{SPAN_M[0]:g} and {SPAN_M[1]:g} m; set geometry.mesh_unit to 'm', 'cm' or 'mm'"
        )


def _check_cells(points: np.ndarray, cells: np.ndarray) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    volumes = np.abs(signed_volumes(points, cells))
    if flat := np.count_nonzero(volumes <= 1e-14 * volumes.max()):
        raise InputError(f"{flat} tetrahedra have no volume; mesh it again")
    edges = np.repeat(cells[:, 0], 3), cells[:, 1:].ravel()
    graph = coo_array((np.ones(len(edges[0]), bool), edges), shape=(len(points),) * 2)
    if (parts := connected_components(graph, directed=False)[0]) > 1:
        raise InputError(
            f"it is in {parts} parts that share no nodes, so heat cannot cross; join them "
            "(BooleanFragments in gmsh)"
        )


def _outward_normals(
    points: np.ndarray, cells: np.ndarray, facets: np.ndarray, names: np.ndarray
) -> np.ndarray:
    """Each facet's outward normal, as long as its area. Each must bound just one tetrahedron."""
    near = cells[np.isin(cells, facets).sum(axis=1) >= 3]
    sides = np.vstack([facets, *(np.delete(near, corner, axis=1) for corner in range(4))])
    _, number = np.unique(np.sort(sides, axis=1), axis=0, return_inverse=True)
    own, others = np.split(number.ravel(), [len(facets)])
    owners = np.bincount(others, minlength=len(sides))[own]
    for wrong, fault in (
        (owners > 1, "lie inside the cell, between two volumes; name only its outer surfaces"),
        (owners < 1, "are the side of no tetrahedron; mesh the surfaces and volumes together"),
    ):
        if wrong.any():
            name = str(names[wrong.argmax()])
            raise InputError(f"{wrong[names == name].sum()} triangles of {name!r} {fault}")
    inner = np.empty(len(sides), int)
    inner[others] = near.T.ravel()
    a, b, c = (points[corner] for corner in facets.T)
    normals = np.cross(b - a, c - a) / 2
    return normals * np.sign(np.einsum("ij,ij->i", normals, a - points[inner[own]]))[:, None]


def _upright(axis: np.ndarray, fault: str = "its 'top' and 'bottom' do not face") -> np.ndarray:
    """The least rotation that points the cell's axis along +z."""
    from scipy.spatial.transform import Rotation

    if np.hypot(*axis[:2]) < UPRIGHT * axis[2]:
        return np.eye(3)
    if not np.hypot(*axis[:2]) < MAX_SLOPE * axis[2]:
        raise InputError(f"{fault} along z; turn its axis along +z")
    return Rotation.align_vectors([0, 0, 1], axis)[0].as_matrix()


def _axis_of_symmetry(corners: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Of a round body's three moments of inertia, the one that differs is about its axis."""
    corners = corners - np.average(corners.mean(axis=1), axis=0, weights=volumes)
    corners = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
    moments, axes = np.linalg.eigh(np.einsum("c,cki,ckj->ij", volumes, corners, corners))
    below, above = np.diff(moments)
    if max(below, above) < 0.05 * moments[1]:  # At one shape they are all alike.
        return np.array([0.0, 0.0, 1.0])
    axis = axes[:, 0 if below > above else 2]
    return axis if axis[2] > 0 else -axis


def _check_side(corners: np.ndarray, normals: np.ndarray) -> None:
    """The surface temperature is read on the side, and the layers are wound about x = y = 0."""
    centres, areas = corners.mean(axis=1)[:, :2], np.linalg.norm(normals, axis=1)
    rim = corners.reshape(-1, 3)[:, :2]
    squares = (rim**2).sum(axis=1)
    *centre, _ = np.linalg.lstsq(np.column_stack([2 * rim, np.ones(len(rim))]), squares)[0]
    radii = np.hypot(*(rim - centre).T)
    if radii.std() < 0.01 * radii.mean() and np.hypot(*centre) > 0.05 * radii.mean():
        raise InputError(
            f"its roll's centroid is {1e3 * np.hypot(*centre):.2g} mm off the axis of its 'side', "
            "as in a half or a sector of a cell; mesh the whole cell"
        )
    inward = (normals[:, :2] * centres).sum(axis=1) < -0.5 * areas * np.hypot(*centres.T)
    if areas[inward].sum() > 0.02 * areas.sum():
        raise InputError(
            "part of its 'side' faces the axis, as the inner wall of a hollow does; name only its "
            "outer surfaces"
        )


def _check_axis(points: np.ndarray, facets: np.ndarray, face: np.ndarray) -> None:
    """The layers are wound about z, so the top must lie above the bottom."""
    top, bottom = (
        np.average(points[ends].mean(axis=1), axis=0, weights=facet_areas(points, ends))
        for ends in (facets[face == FACES.index(name)] for name in ("top", "bottom"))
    )
    x, y, z = top - bottom
    if not np.hypot(x, y) < MAX_SLOPE * z:
        raise InputError("its 'top' is not above its 'bottom'; turn its axis to point along +z")
