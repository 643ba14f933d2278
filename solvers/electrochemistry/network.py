"""The electrical network that joins the zones to the cell's terminals; see `native/network.c`."""

from typing import TYPE_CHECKING

import numpy as np

from ..native import Callback, library, struct

if TYPE_CHECKING:
    from .foils import Foils


class Network:
    """All the zones, on every rank: in parallel, or along a winding's foils.

    Its arrays are those of the C struct. `given` spans the ones that each rank fills in for its own
    zones.
    """

    def __init__(self, areas: np.ndarray, foils: "Foils | None", phases: int = 1) -> None:
        self.areas, self.foils, zones = areas, foils, areas.size
        self.given = np.zeros(zones * phases * (phases + 3))
        *vectors, matrices = np.split(self.given, zones * phases * np.arange(1, 4))
        self.voltages, self.densities, self.anodes = (v.reshape(zones, phases) for v in vectors)
        self.conductances = matrices.reshape(zones, phases, phases)
        self.slopes, self.conductance = np.zeros_like(self.conductances), np.zeros((phases, phases))
        self.offsets, self.changes = np.zeros((2, zones, phases))
        self.current, self.rise, self.drop = np.zeros((3, phases))
        self.foil_watts = np.zeros((2, zones))
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        self.native = struct("Network", zones=zones, phases=phases, **arrays)
        self.hooks = [Callback(self._connect), Callback(self.measure)] if foils else []
        self.native.set(**{k: hook.pointer for k, hook in zip(("connect", "measure"), self.hooks)})

    def reduce(self) -> None:
        """Find the `current` at the first zone's voltage, and the `conductance` about it."""
        library().reduce_network(self.native.address)
        for hook in self.hooks:
            hook.check()

    def share_current(self) -> np.ndarray:
        """The zones' changes of current density, for the `rise` above that voltage."""
        library().share_current(self.native.address)
        return self.changes

    def measure(self) -> None:
        """Find the first zone's `drop` in the foils, and their heat, at the `densities`."""
        if self.foils:
            self.drop[:], self.foil_watts[:] = self.foils.losses(self.densities)

    def _connect(self) -> None:
        assert self.foils
        seen = self.foils.connect(self.densities, self.slopes, self.offsets)
        self.slopes[:], self.offsets[:] = seen
