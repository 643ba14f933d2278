"""How uncertain a cell is: a case's `[uncertainty]` table, the default ranges, and a band."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import FieldError, check_range
from ..types import Document
from .calibration import ranges_by_key

BAND = 0.95  # The share of the members that lies above a band's low edge, and below its high one.
FLOOR_V = -0.25  # A band ends here. Real metal would hold the anode far higher.
MEMBERS = 20  # that are drawn for a cell with no ensemble

# The 90 % ranges of a cell that states none. docs/evidence/plating.md has their grounds.
LAW_FACTOR = 5.0  # on the anode's rate constant, and on its diffusivity
ENERGY_J_MOL = 25_000.0  # either way, on the activation energy of each
MISSING_ENERGY_J_MOL = 70_000.0  # from 0 up, where such a law does not vary with temperature
TRANSPORT_FACTOR = 2.0  # on the transport efficiency of its pores


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The `[uncertainty]` table of a case.

    Attributes:
        enabled: Whether the answer on plating gets its band. By default it does, except in a run
            that is kept in memory.
        confidence: The share of the ensemble for which a limited charge, a map or a table keeps
            the anode's margin. By default they keep it for the nominal cell alone.
        ranges: The [low, high] that holds a value of the cell with a chance of 90 %, by its key.
    """

    enabled: bool | None = None
    confidence: float | None = None
    ranges: Document = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range(self, "confidence")
        if self.confidence is not None and not 0.5 <= self.confidence <= 1:
            raise FieldError(
                f"confidence must be a share from 0.5 to 1, got {self.confidence:g}; 95 % is 0.95"
            )
        if self.confidence and self.enabled is False:
            raise FieldError("confidence needs the band that enabled = false turns off; keep one")
        object.__setattr__(self, "ranges", ranges_by_key(self.ranges))


def left_out(members: int, share: float) -> int:
    """How many members may break a limit that this share must keep.

    The next of them is then the order statistic that one more member would stay above with at
    least that chance, or the worst if there are too few members to promise so much.
    """
    return max(math.floor((1 - share) * (members + 1) + 1e-9) - 1, 0)


@dataclass(frozen=True, eq=False)
class Band:
    """The anode potential of an ensemble at each time step of a run, in volts.

    Attributes:
        points: The run's own values at each. `trough` is its anode potential.
        charging: At which of them a charge flows. At the others, all cells have the run's value.
        volts: A row for the nominal cell at the roll's coldest place, and then one for each member
            that was followed. Those include the lowest and the highest.
        members: The size of the ensemble.
        lost: How many of the rows stopped short while they were still above 0 V.
    """

    points: dict[str, np.ndarray]
    charging: np.ndarray
    volts: np.ndarray
    members: int
    lost: int

    def edges(self, volts: np.ndarray, nominal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The low and the high edge of some rows like `volts`, stretched to hold the nominal."""
        ordered, spare = np.sort(volts[1:], axis=0), left_out(self.members, BAND)
        low = np.minimum(ordered[spare], np.minimum(volts[0], nominal))
        return low, np.maximum(ordered[-1 - spare], nominal)

    def part(self, chosen: np.ndarray) -> "Band":
        """The band of some of the points."""
        points = {name: values[chosen] for name, values in self.points.items()}
        return replace(
            self, points=points, charging=self.charging[chosen], volts=self.volts[:, chosen]
        )

    def lowest(self) -> list[float]:
        """The low edge, the nominal value and the high edge of the lowest potential."""
        nominal = self.points["trough"].min()
        low, high = self.edges(self.volts.min(axis=1), nominal)
        return [float(low), float(nominal), float(high)]

    def kept(self, share: float) -> np.ndarray:
        """At each point, the level that this share of the members has never yet passed."""
        so_far = np.minimum.accumulate(self.volts, axis=1)
        return np.minimum(np.sort(so_far[1:], axis=0)[left_out(self.members, share)], so_far[0])
