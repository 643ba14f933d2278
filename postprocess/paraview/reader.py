"""Read `thermal.h5` back: its times, and plane cuts through the cell."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...meshes.tagged import CHUNK
from . import hdf5 as store
from .writers import TEMPERATURE

# With the corners behind the plane listed first: for one, two or three of them, the triangles of
# the cut, each as the three edges that its corners lie on.
CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Cut:
    """A plane of one frame, in the shape that Matplotlib's `tripcolor` takes.

    Attributes:
        points: Rows of the two coordinates in the plane, in metres.
        values: The temperature at each point, in °C.
        region: Each triangle's index in `REGIONS`.
    """

    time_s: float
    points: np.ndarray
    triangles: np.ndarray
    values: np.ndarray
    region: np.ndarray


def frame_times(folder: Path) -> np.ndarray:
    """The time of each frame in a run's `thermal.h5`."""
    with store.opened(Path(folder) / "thermal.h5") as file:
        return store.times(file)


def plane_cut(folder: Path, frame: int = -1, level: bool = False) -> Cut:
    """Cut a frame of a run's `thermal.h5` at y = 0, or if `level` at half its height."""
    with store.opened(Path(folder) / "thermal.h5") as file:
        times = store.times(file)
        frame = range(len(times))[frame]
        points, values = file["mesh/points"][:], file[f"{TEMPERATURE}/{frame}"][:]
        y = points[:, 2] - (points[:, 2].min() + points[:, 2].max()) / 2 if level else points[:, 1]
        y[np.abs(y) < 1e-9 * np.ptp(y)] = 0.0
        cells, region = file["mesh/cells"], file["mesh/region"]
        parts = [
            part
            for i in range(0, len(cells), CHUNK)
            for part in _crossings(cells[i : i + CHUNK], region[i : i + CHUNK], y)
        ]
    edges, region = (np.concatenate(part) for part in zip(*parts))
    # A node in the plane is one point, whichever edge leads to it.
    edges[..., 1] = np.where(y[edges[..., 0]] == 0, edges[..., 0], edges[..., 1])
    ends, triangles = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
    triangles, (a, b) = triangles.reshape(-1, 3), ends.T
    share = np.divide(y[a], y[a] - y[b], out=np.zeros(len(a)), where=a != b)
    real = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Cut(
        time_s=float(times[frame]),
        points=(points[a] + share[:, None] * (points[b] - points[a]))[:, [0, 1 if level else 2]],
        triangles=triangles[real],
        values=values[a] + share * (values[b] - values[a]),
        region=region[real],
    )


def _crossings(cells: np.ndarray, region: np.ndarray, y: np.ndarray) -> list[tuple]:
    """Batches of the cut's triangles, as pairs of nodes, with their regions."""
    behind, batches = np.count_nonzero(y[cells] <= 0, axis=1), []
    for count, triangles in CUTS.items():
        cut = cells[behind == count]
        cut = np.take_along_axis(cut, np.argsort(y[cut], axis=1), axis=1)
        batches += [(cut[:, np.array(edges)], region[behind == count]) for edges in triangles]
    return batches
