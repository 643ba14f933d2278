"""The state of the cell as one vector, so that one product predicts or interpolates all of it."""

import math
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...models.electrochemistry.dfn import Model
from ...models.layout import Layout
from ...models.signals import Signals
from .sharing import Sharing


class Parts(NamedTuple):
    """Views of the parts of a state vector.

    Attributes:
        T: Each zone's temperature.
        stored: Indexed by (stored quantity, zone, node).
        modes: The particles, indexed by (zone, node, slot, mode).
        u: The sandwich's unknowns, indexed by (zone, node, unknown).
        densities: Each zone's current density.
    """

    signals: np.ndarray
    T: np.ndarray
    stored: np.ndarray
    modes: np.ndarray
    u: np.ndarray
    densities: np.ndarray


class StateLayout(Layout):
    """Where each part lies in the vector. `unknowns` spans `u` and `densities`.

    A vector has this rank's zones, but a checkpoint's records have them all.
    Under an averaged waveform, the unknowns and the densities at each of its `phases` follow.
    """

    def __init__(
        self,
        model: Model,
        signals: Signals,
        sharing: Sharing,
        nodes: int,
        modes: int,
        phases: int = 0,
    ) -> None:
        self.sharing, self._sizes = sharing, (nodes, modes, phases)
        zones = sharing.own.stop - sharing.own.start
        u, stored = (zones, nodes, len(model.index)), (len(model.stored_names), zones, nodes)
        shapes = [(len(signals.names),), (zones,), stored, (zones, nodes, len(model.slots), modes)]
        shapes += [u, (zones,), (phases, *u), (phases, zones)]
        ends = [0, *accumulate(map(math.prod, shapes))]
        self._parts = list(zip(map(slice, ends, ends[1:]), shapes))
        self.size, self.unknowns = ends[-1], slice(ends[4], ends[6])
        self.starts, self._model, self._signals = dict(zip(Parts._fields, ends)), model, signals

    @cached_property
    def places(self) -> dict[str, int | np.ndarray]:  # type: ignore[override]
        """Only a checkpoint needs these."""
        model, signals = self._model, self._signals
        *own, phased, densities = (np.arange(self.size)[at].reshape(s) for at, s in self._parts)
        at = Parts(*own)
        places = signals.places | {"zone_temperature": at.T, "density": at.densities}
        places |= {f"stored.{name}": place for name, place in zip(model.stored_names, at.stored)}
        places |= {f"modes.{name}": at.modes[:, :, i] for i, name in enumerate(model.slots)}
        places |= {f"u.{name}": at.u[..., i] for name, i in model.index.items()}
        if phased.size:
            places |= {f"phases.{name}": phased[..., i] for name, i in model.index.items()}
            places["phases.density"] = densities
        return places

    def named(self, vectors: np.ndarray) -> np.ndarray:
        """Collective."""
        if self.sharing.comm is None:
            return super().named(vectors)
        return self.whole.named(self.gathered(vectors))

    def vectors(self, records: np.ndarray, default: np.ndarray) -> np.ndarray:
        if self.sharing.comm is None:
            return super().vectors(records, default)
        filled = np.zeros(self.whole.size)
        filled[self._in_whole] = default
        return self.whole.vectors(records, filled)[..., self._in_whole]

    @cached_property
    def whole(self) -> "StateLayout":
        """The layout of all the zones."""
        return StateLayout(self._model, self._signals, Sharing(self.sharing.zones), *self._sizes)

    def gathered(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors on a last axis, in that layout. Collective."""
        if self.sharing.comm is None:
            return vectors
        filled = np.empty((*vectors.shape[:-1], self.whole.size))
        filled[..., self.sharing.whole(self._in_whole)] = self.sharing.whole(vectors, -1)
        return filled

    @cached_property
    def _in_whole(self) -> np.ndarray:
        every, own = np.arange(self.whole.size), self.sharing.own
        picks = (), (own,), (..., own, slice(None)), (own,), (own,), (own,), *[np.s_[:, own]] * 2
        parts = (every[at].reshape(shape) for at, shape in self.whole._parts)
        return np.concatenate([part[pick].ravel() for part, pick in zip(parts, picks)])

    def parts(self, state: np.ndarray) -> Parts:
        """Views of the parts of a state vector."""
        return Parts(*[state[where].reshape(shape) for where, shape in self._parts[:-2]])
