"""The ParaView files of a run: the 3D temperature, the sandwich, and the wound electrode."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...meshes.tagged import MeshPiece
from ...meshes.winding import Strip
from ...models.cell.winding import both_foils
from ...models.constants import ZERO_CELSIUS
from ...models.types import Comm
from .series import Series

TEMPERATURE = "temperature_celsius"
PER_TURN = 48  # The flat pieces of the wound electrode in one turn.


class ThermalWriter(Series):
    """`thermal.xdmf` and `thermal.h5`. Each rank of `comm` writes its own piece.

    Args:
        folder: The run's folder.
        piece: This rank's share of the mesh.
        comm: The ranks that share the mesh; None for one process.
        zone_fields: The names of the values that each frame has for each zone.
        keep: The number of frames already in the files to carry on from.
    """

    def __init__(
        self,
        folder: Path,
        piece: MeshPiece,
        comm: Comm | None = None,
        zone_fields: Sequence[str] = (),
        keep: int = 0,
    ) -> None:
        self._zone, labels = piece.zone, {"region": piece.region, "zone": piece.zone}
        path = Path(folder) / "thermal.xdmf"
        super().__init__(path, piece, labels, [TEMPERATURE], zone_fields, comm, keep)

    def write(
        self, time_s: float, kelvin: np.ndarray, zones: Mapping[str, np.ndarray] | None = None
    ) -> None:
        """Add the piece's temperatures, and a value for each zone under each of `zone_fields`."""
        # Outside the roll the zone is −1, which picks the NaN.
        cells = {name: np.append(v, np.nan)[self._zone] for name, v in (zones or {}).items()}
        self.append(time_s, {TEMPERATURE: kelvin - ZERO_CELSIUS, **cells})


class ElectrodeWriter(Series):
    """`electrodes.xdmf` and `electrodes.h5`, written by one process.

    Args:
        folder: The run's folder.
        points: Each node's position in metres: x alone, or rows of x, y and z.
        segments: The two nodes of each cell of the line.
        region: A number for each segment.
        fields: The names of the nodal values of each frame.
        keep: The number of frames already in the files to carry on from.
    """

    def __init__(
        self,
        folder: Path,
        points: np.ndarray,
        segments: np.ndarray,
        region: np.ndarray,
        fields: Sequence[str],
        keep: int = 0,
    ) -> None:
        points = np.reshape(points, (len(points), -1))
        piece = _whole(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), segments, region)
        path = Path(folder) / "electrodes.xdmf"
        super().__init__(path, piece, {"region": region}, fields, (), None, keep)

    def write(self, time_s: float, values: Mapping[str, np.ndarray]) -> None:
        """Add the nodal values of each of `fields`."""
        self.append(time_s, values)


class WindingWriter(Series):
    """`winding.xdmf` and `winding.h5`: the strip as a surface, written by one process.

    Each triangle has the values of its zone. `tab` is 1 at a negative tab, 2 at a positive one,
    and 3 at both.
    """

    def __init__(self, folder: Path, strip: Strip, fields: Sequence[str], keep: int = 0) -> None:
        along, segment = strip.divided(PER_TURN)
        points = strip.points(along, np.linspace(0, 1, strip.rows + 1))
        number = np.arange(points.size // 3).reshape(points.shape[:2])
        a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
        triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        self._zone = (strip.rows * segment[:, None] + np.arange(strip.rows)).repeat(2)
        tab = np.zeros(segment.size, int)
        for mark, foil in enumerate(both_foils(strip.winding), 1):
            tab[np.searchsorted(along[1:-1], foil.tabs)] |= mark
        labels = {"zone": self._zone, "tab": tab.repeat(2 * strip.rows)}
        piece = _whole(points.reshape(-1, 3), triangles, self._zone)
        super().__init__(Path(folder) / "winding.xdmf", piece, labels, (), fields, None, keep)

    def write(self, time_s: float, values: Mapping[str, np.ndarray]) -> None:
        """Add a value for each zone under each of `fields`."""
        self.append(time_s, {name: each[self._zone] for name, each in values.items()})


def _whole(points: np.ndarray, cells: np.ndarray, region: np.ndarray) -> MeshPiece:
    """A mesh that one process writes."""
    return MeshPiece(
        points=points,
        cells=np.asarray(cells),
        region=region,
        zone=np.zeros_like(region),
        first_node=0,
        first_cell=0,
        total_nodes=len(points),
        total_cells=len(cells),
    )
