"""The wound electrode: a strip on an Archimedean spiral, cut into segments."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..models.cell.winding import Winding, both_foils
from ..models.errors import InputError
from .geometry import Roll

SEGMENTS = 16
MAX_TURNS = 2000
PER_TURN, MOST_BY_DEFAULT = 8, 400  # segments in the outer turn, beside a one-sided patch


@dataclass(frozen=True)
class Strip:
    """A wound strip. A place on it is a share of its length from the mandrel, and of its height.

    It starts at +x and winds anticlockwise. It fills the roll's section, and is centred on the
    roll's height. Its zones are numbered segment by segment, and upwards within each.

    Attributes:
        rows: The zones of each segment, one above the other.
        one_sided: Whether the temperature changes around a turn.
    """

    winding: Winding
    area_m2: float
    roll: Roll
    rows: int = 1
    one_sided: bool = False

    def __post_init__(self) -> None:
        if self.turns > MAX_TURNS:
            raise InputError(
                f"the strip is {self.length:.3g} m long, so it has {self.turns:.3g} turns, and the "
                f"limit is {MAX_TURNS}; check winding.coated_height_mm and electrode_area_m2"
            )

    @property
    def height(self) -> float:
        """The coated height, in metres."""
        return 1e-3 * self.winding.coated_height_mm

    @property
    def length(self) -> float:
        """The length in metres that holds the electrode area on its two sides."""
        return self.area_m2 / (2 * self.height)

    @property
    def turns(self) -> float:
        """The number of turns around the mandrel."""
        return self.length / (math.pi * (self.roll.inner + self.roll.outer))

    @property
    def pitch(self) -> float:
        """The radial distance from one turn to the next, in metres."""
        return (self.roll.outer - self.roll.inner) / self.turns

    @property
    def segments(self) -> int:
        """The number of segments along the strip."""
        around = math.ceil(PER_TURN * self.length / (math.tau * self.roll.outer))
        usual = min(max(around, SEGMENTS), MOST_BY_DEFAULT) if self.one_sided else SEGMENTS
        return self.winding.segments or usual

    @cached_property
    def edges(self) -> np.ndarray:
        """The places between the segments, with both ends.

        The foils' potential is steepest at a tab, and that is where the anode is lowest. Segments
        shorten there as 1/n², which gives that lowest value second order.
        """
        places = np.linspace(0, 1, 2**17 + 1)
        count = places.copy()
        if tabs := sorted({tab for foil in both_foils(self.winding) for tab in foil.tabs}):
            nearest = np.searchsorted(np.diff(tabs) / 2 + tabs[:-1], places)
            root = np.sqrt(np.abs(places - np.array(tabs)[nearest]))
            graded = np.append(0, np.abs(np.diff(root)).cumsum())
            # Where the segments are many, they are better spent on the temperature.
            count += graded / graded[-1] * (0.3 if self.one_sided else 1)
        return np.interp(np.linspace(0, count[-1], self.segments + 1), count, places)

    @property
    def shares(self) -> np.ndarray:
        """Each zone's share of the electrode area."""
        return np.diff(self.edges).repeat(self.rows) / self.rows

    def radius(self, along: np.ndarray) -> np.ndarray:
        """The distance from the axis. The strip fills the section, so r² grows with its length."""
        inner, outer = self.roll[:2]
        return np.sqrt(inner**2 + along * (outer**2 - inner**2))

    def turn(self, along: np.ndarray) -> np.ndarray:
        """The turns since the mandrel."""
        return (self.radius(along) - self.roll.inner) / self.pitch

    def points(self, along: np.ndarray, up: np.ndarray) -> np.ndarray:
        """x, y and z in metres, by (place along, place up, axis)."""
        r, angle = self.radius(along)[:, None], math.tau * self.turn(along)[:, None]
        z = (self.roll.bottom + self.roll.top) / 2 + (up - 0.5) * self.height
        return np.stack(np.broadcast_arrays(r * np.cos(angle), r * np.sin(angle), z), axis=-1)

    def divided(self, per_turn: int) -> tuple[np.ndarray, np.ndarray]:
        """Finer edges, at least so many in a turn, and the segment that each piece lies in."""
        counts = np.ceil(per_turn * np.diff(self.turn(self.edges))).astype(int)
        ends = np.append(0, counts.cumsum())
        fine = np.interp(np.arange(ends[-1] + 1), ends, self.edges)
        return fine, np.arange(self.segments).repeat(counts)
