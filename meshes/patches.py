"""Where the patches lie on a built-in cell."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..models.errors import InputError
from ..models.heat.surroundings import Patch

TOUCH = 1e-9  # In metres or radians. Edges that cross by less than this only touch.


class Outline(NamedTuple):
    """A patch's place: between two `angles`, and two heights on the side or two radii on an end."""

    face: str
    angles: tuple[float, float]
    span: tuple[float, float]

    @property
    def arc(self) -> float:
        """How far round it goes, in radians."""
        return self.angles[1] - self.angles[0]

    @property
    def is_ring(self) -> bool:
        """Whether it goes all the way round."""
        return self.arc > math.tau - 1e-3

    def area(self, radius: float) -> float:
        """Its area on a cell of this radius."""
        low, high = self.span
        return self.arc * (high - low) * (radius if self.face == "side" else (high + low) / 2)

    def holds(self, angle: np.ndarray, along: np.ndarray) -> np.ndarray:
        """Which of these places on its face it covers."""
        within = (self.span[0] < along) & (along < self.span[1])
        return within & ((angle - self.angles[0]) % math.tau < self.arc)

    def overlaps(self, other: "Outline") -> bool:
        """Whether the two cover any of the same surface."""
        shared = min(self.span[1], other.span[1]) - max(self.span[0], other.span[0])
        ahead = (other.angles[0] - self.angles[0]) % math.tau
        apart = self.arc - TOUCH < ahead < math.tau - other.arc + TOUCH
        return self.face == other.face and shared > TOUCH and not apart


def outlines(patches: Sequence[Patch], radius: float, height: float) -> tuple[Outline, ...]:
    """The place of each patch on a cell of this size, in metres."""
    found = []
    for patch in patches:
        key, most = ("height", height) if patch.face == "side" else ("radius", radius)
        low, high = getattr(patch, f"{key}_mm") or (0.0, 1e3 * most)
        if 1e-3 * high > most + TOUCH:
            raise InputError(
                f"the patch {patch.name!r} reaches a {key} of {high:g} mm, and the cell's is "
                f"{1e3 * most:g} mm; change its {key}_mm, or set geometry.format"
            )
        start, stop = map(math.radians, patch.angle_deg or (0, 360))
        found.append(Outline(patch.face, (start, stop), (1e-3 * low, min(1e-3 * high, most))))
    for (one, first), (other, second) in combinations(zip(patches, found), 2):
        if first.overlaps(second):
            raise InputError(
                f"the patches {one.name!r} and {other.name!r} overlap; give each place one law"
            )
    return tuple(found)
