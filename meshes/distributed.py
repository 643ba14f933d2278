"""A cell's mesh as DOLFINx holds it: partitioned among the ranks, with cell and facet tags."""

from typing import NamedTuple

import basix.ufl
import numpy as np
import ufl

from ..models.types import Comm
from ..runtime.fenics import dolfinx
from .tagged import CellMesh


class Distributed(NamedTuple):
    """The cells are tagged with their `CellMesh.region`, and the facets with their `surface`."""

    domain: dolfinx.mesh.Mesh
    cell_tags: dolfinx.mesh.MeshTags
    facet_tags: dolfinx.mesh.MeshTags


def even_share(count: int, comm: Comm) -> slice:
    """This rank's block of so many rows."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def distribute(mesh: CellMesh, comm: Comm) -> Distributed:
    """Share a mesh that all the ranks can read. Collective."""
    domain, facets = _partitioned(mesh, comm), even_share(len(mesh.facets), comm)
    region = mesh.region[domain.topology.original_cell_index].astype(np.int32)
    cell_tags = dolfinx.mesh.meshtags(domain, 3, np.arange(len(region), dtype=np.int32), region)
    domain.topology.create_connectivity(2, 3)
    corners, surface = dolfinx.io.distribute_entity_data(
        domain, 2, mesh.facets[facets].astype(np.int64), mesh.surface[facets].astype(np.int32)
    )
    corners = dolfinx.graph.adjacencylist(corners.astype(np.int32))
    return Distributed(
        domain, cell_tags, dolfinx.mesh.meshtags_from_entities(domain, 2, corners, surface)
    )


def _partitioned(mesh: CellMesh, comm: Comm) -> dolfinx.mesh.Mesh:
    """The steps of `dolfinx.mesh.create_mesh`, without its reordering of the cells.

    That searches the dual graph once from each cell of its furthest level, which on an extruded
    mesh is a whole end. It takes a minute at 300,000 nodes, and our cells are in order already.
    """
    kind, cpp = dolfinx.mesh.CellType.tetrahedron, dolfinx.cpp.mesh
    owner = np.zeros(len(mesh.cells), np.int32)
    if comm.size > 1:
        partition = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.none, 2)
        block = mesh.cells[even_share(len(owner), comm)].astype(np.int64).ravel()
        owner = np.concatenate(comm.allgather(partition(comm, comm.size, [kind], [block]).array))
    own, (mine, theirs) = owner == comm.rank, np.zeros((2, len(mesh.points)), bool)
    cells = mesh.cells[own].astype(np.int64).ravel()
    mine[cells] = theirs[mesh.cells[~own]] = True
    numbers, shared, nodes = map(np.flatnonzero, (own, mine & theirs, mine))
    topology = cpp.create_topology(comm, [kind], [cells.data], [numbers.data], [[]], shared.data, 1)
    element = basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))
    shape = dolfinx.fem.coordinate_element(kind, 1)._cpp_object
    geometry = cpp.create_geometry(topology, [shape], nodes, cells, mesh.points[nodes].ravel(), 3)
    return dolfinx.mesh.Mesh(cpp.Mesh_float64(comm, topology, geometry), ufl.Mesh(element))
