"""Zones of equal volume in the roll, on any mesh.

The roll's nodes are laid end to end in order of radius, each as long as its volume, and that line
is cut into equal parts. Each part is cut likewise by height, and then by angle. A node that a cut
passes through is shared, so zones need not follow the mesh, and none can be empty.
"""

from collections.abc import Callable

import numpy as np

from ..models.errors import Notice
from ..models.heat.surroundings import ZONE_KEYS
from ..models.types import Comm
from ..runtime.collective import total

BINS = 2**12  # nodes closer than this fraction of the cell count as level with each other


class Division:
    """How the zones' heat goes to one rank's nodes, and their temperatures come from them.

    Attributes:
        shares: The fraction of the roll in each zone.
    """

    def __init__(
        self, shares: np.ndarray, nodes: int, node: np.ndarray, zone: np.ndarray, weight: np.ndarray
    ) -> None:
        """Each `node` has this `weight` in this `zone`. On all ranks, a zone's add up to 1."""
        self.shares, self._nodes = shares, nodes
        self._node, self._zone, self._weight = node, zone, weight

    def spread(self, watts: np.ndarray) -> np.ndarray:
        """Each zone's heat, shared among this rank's nodes."""
        return np.bincount(self._node, self._weight * watts[self._zone], self._nodes)

    def means(self, values: np.ndarray) -> np.ndarray:
        """This rank's part of each zone's mean of a nodal field."""
        return np.bincount(self._zone, self._weight * values[self._node], len(self.shares))


class Zones(Division):
    """The division of the roll by volume. Making one is collective."""

    def __init__(
        self,
        points: np.ndarray,
        roll_m3: np.ndarray,
        counts: tuple[int, int, int],
        comm: Comm,
        warn: Callable[[str], None],
    ) -> None:
        """Divide this rank's `points`, each of which stands for `roll_m3` of the roll."""
        r, z = np.hypot(points[:, 0], points[:, 1]), points[:, 2]
        self._radius, below, top = np.max(comm.allgather([r.max(), -z.min(), z.max()]), axis=0)
        self._bottom, self._height = -below, top + below
        self._cuts: list[tuple[int, int, np.ndarray]] = []
        node = np.flatnonzero(roll_m3)
        zone, volume, zones = np.zeros(len(node), int), roll_m3[node], 1
        for axis, (key, count) in enumerate(zip(ZONE_KEYS, counts)):
            if count == 1:
                continue
            # A node on the axis has no angle, and belongs to all sectors alike.
            everywhere = (r[node] < 1e-9 * self._radius) & (key == "angular_zones")
            bins = self._bins(points[node], axis)
            filled = np.bincount(zone * BINS + bins, volume * ~everywhere, zones * BINS)
            filled = total(comm, filled).reshape(zones, BINS)
            if count > (levels := np.count_nonzero(filled.any(axis=0))):
                message = (
                    f"thermal.{key} = {count} is finer than the mesh, which has {levels} nodes "
                    "that way; lower geometry.mesh_size_mm"
                )
                fields = {"key": f"thermal.{key}", "zones": count, "nodes": int(levels)}
                warn(Notice(message, "zones_finer_than_mesh", **fields))
            edges = np.pad(np.cumsum(filled, axis=1), ((0, 0), (1, 0)))
            edges = count * (edges / np.maximum(edges[:, -1:], np.finfo(float).tiny))
            start = np.where(everywhere, 0, edges[zone, bins])
            stop = np.where(everywhere, count, edges[zone, bins + 1])
            which, part, fraction = _cut(start, stop)
            node, zone, volume = node[which], count * zone[which] + part, volume[which] * fraction
            self._cuts.append((axis, count, edges))
            zones *= count
        totals = total(comm, np.bincount(zone, volume, zones))
        super().__init__(totals / totals.sum(), len(points), node, zone, volume / totals[zone])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The zone at each of some points in the roll."""
        zone = np.zeros(len(points), np.int32)
        for axis, count, edges in self._cuts:
            places = np.zeros((len(edges), BINS))
            for place, row in zip(places, edges):
                if len(level := np.flatnonzero(np.diff(row))):
                    place[:] = np.interp(range(BINS), level, (row[level] + row[level + 1]) / 2)
            part = places[zone, self._bins(points, axis)].astype(np.int32)
            zone = count * zone + np.minimum(part, count - 1)
        return zone

    def _bins(self, points: np.ndarray, axis: int) -> np.ndarray:
        """Each point's bin in radius, height or angle."""
        x, y, z = points.T
        if axis == 2:
            return np.rint(BINS * np.arctan2(y, x) / (2 * np.pi)).astype(int) % BINS
        scaled = (z - self._bottom) / self._height if axis else np.hypot(x, y) / self._radius
        # The offset keeps rounding from splitting a ring that lies at a simple fraction.
        return ((BINS - 1) * scaled + 1 / np.pi).astype(int)


def _cut(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut intervals at the integers: each bit's interval, its integer part and its fraction."""
    first = np.floor(start).astype(int)
    bits = np.where(stop > start, np.ceil(stop).astype(int) - first, 0)
    which = np.repeat(np.arange(len(start)), bits)
    part = first[which] + np.arange(len(which)) - (np.cumsum(bits) - bits)[which]
    start, stop = start[which], stop[which]
    return which, part, (np.minimum(stop, part + 1) - np.maximum(start, part)) / (stop - start)
