"""Which of a cell's zones a rank solves, and how their values reach the other ranks."""

import ctypes

import numpy as np

from ...meshes.distributed import even_share
from ...models.types import Comm
from ...runtime.collective import total
from ..native import Callback

LEAST = 4  # zones for each rank. With fewer, messages cost more than each rank solving them all.


class Sharing:
    """All its methods are collective.

    Attributes:
        own: This rank's zones.
        comm: None if every rank solves them all.
        hook: What C calls to add an array up over the ranks.
    """

    def __init__(self, zones: int, comm: Comm | None = None) -> None:
        self.zones, self.own = zones, slice(0, zones)
        self.comm: Comm | None = None
        self.hook: Callback | None = None
        if comm is not None and 1 < comm.size <= zones // LEAST:
            self.comm, self.own = comm, even_share(zones, comm)
            self.hook = Callback(self._add_up, ctypes.POINTER(ctypes.c_double), ctypes.c_long)

    def total(self, part: np.ndarray) -> np.ndarray:
        """The sum over the ranks."""
        return part if self.comm is None else total(self.comm, part)

    def least(self, value: float) -> float:
        """The least on any rank."""
        return value if self.comm is None else min(self.comm.allgather(value))

    def whole(self, own: np.ndarray, axis: int = 0) -> np.ndarray:
        """An array over all the zones, from one over this rank's."""
        return own if self.comm is None else np.concatenate(self.comm.allgather(own), axis)

    def _add_up(self, values: "ctypes._Pointer[ctypes.c_double]", count: int) -> None:
        array = np.frombuffer(ctypes.cast(values, ctypes.POINTER(ctypes.c_double * count))[0])
        array[:] = self.total(array)
