"""What the operator split needs of a heat model."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ...models.heat.surroundings import Thermal

# What `HeatModel.read` returns, ahead of the zones' temperatures. Temperatures are in kelvin.
MEAN, CORE, SURFACE, STORED_J, LOST_W, ZONES = range(6)


class HeatModel(Protocol):
    """A heat equation with no memory: the caller owns time, and the states of past steps.

    A state is this rank's share of the temperatures, in kelvin. All methods are collective.

    Attributes:
        shares: The fraction of the jelly roll in each zone.
        nodes: The number of mesh nodes on all ranks; 0 without a mesh.
        areas: Those of the faces and patches, as `faces` takes them; none if no heat flows.
    """

    shares: np.ndarray
    nodes: int
    areas: tuple[float, ...]

    def uniform(self, kelvin: float) -> np.ndarray:
        """A state at one temperature."""

    def surround(self, thermal: Thermal) -> None:
        """Take new surroundings, from the next solve on."""

    def solve(
        self, rate: float, past: np.ndarray, guess: np.ndarray, watts: np.ndarray
    ) -> np.ndarray:
        """The state T after one implicit step, in which ∂T/∂t = rate · T − past.

        `guess` is T extrapolated to the step's own order, and `watts` is each zone's heat.
        """

    def coldest(self, state: np.ndarray) -> float:
        """The temperature of the roll's coldest place, as far as the model shows it."""

    def to_file(self, states: np.ndarray) -> np.ndarray:
        """This rank's piece of some states. Side by side, the pieces do not depend on the ranks."""

    def from_file(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        """This rank's states, from the pieces that any number of ranks saved. Not collective."""

    def close(self) -> None:
        """Free what must not outlive the communicator."""

    def read(self, state: np.ndarray) -> np.ndarray:
        """The readings listed above, the same to the last bit on every rank.

        STORED_J is ∫ρc_p T dV, and LOST_W is the net heat flow out through the faces.
        """
