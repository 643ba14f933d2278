"""The `[geometry]` table of a case: the size of a cylindrical cell, its parts and its mesh."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ..models.errors import FieldError, InputError, check_range
from ..models.heat.surroundings import FACES, Faces, Patch
from .patches import Outline, outlines

MAX_NODES = 5_000_000
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
FORMATS = {"18650": (18, 65), "21700": (21, 70), "26650": (26, 65), "4680": (46, 80)}

# The roll conducts least across its layers, so that is where the nodes are needed.
ACROSS, ALONG = 0.5, 2.0
# Heat crowds towards a patch that does not go all the way round. It gets this many times the
# sectors, at least so many intervals, and more rings at these depths in the roll, in intervals.
AROUND, ACROSS_PATCH, SKIN = 2, 6, (0.04, 0.14, 0.45)
SNAP_M = 1e-5  # A patch's edge that is this near to another line of the mesh shares it.

type Parts = list[tuple[str, float, int]]


class Roll(NamedTuple):
    """The radii and the heights between which the jelly roll lies, in metres."""

    inner: float
    outer: float
    bottom: float
    top: float


class Dimensions(NamedTuple):
    """Every length of a built-in cell, in metres, and the patches that its mesh follows."""

    radius: float
    height: float
    can: float
    top_cap: float
    bottom_cap: float
    mandrel_radius: float
    mesh_size: float
    patches: tuple[Outline, ...] = ()

    @property
    def roll(self) -> Roll:
        """Where the roll lies."""
        top = self.height - self.top_cap
        return Roll(self.mandrel_radius, self.radius - self.can, self.bottom_cap, top)

    @property
    def is_axisymmetric(self) -> bool:
        """Whether every patch goes all the way round."""
        return all(patch.is_ring for patch in self.patches)

    @property
    def angles(self) -> np.ndarray:
        """The rising angles of the nodes on each ring, in radians."""
        sectors = 4 * max(4, round(math.pi * self.radius / (2 * ALONG * self.mesh_size)))
        if self.is_axisymmetric:
            return 2 * math.pi / sectors * np.arange(sectors)
        ends = (end for patch in self.patches if not patch.is_ring for end in patch.angles)
        edges = np.sort([end % math.tau for end in ends])
        edges = edges[np.diff(edges, append=edges[0] + math.tau) > SNAP_M / self.radius]
        arcs = []
        for start, stop in pairwise([*edges, edges[0] + math.tau]):
            count = 2 * round(AROUND * sectors * (stop - start) / math.tau / 2)
            share = np.linspace(0, 1, max(count, ACROSS_PATCH * sectors // 16), endpoint=False)
            # The intervals are shortest at the edges.
            arcs.append(
                start + (stop - start) * (share - 0.8 * np.sin(math.tau * share) / math.tau)
            )
        return np.concatenate(arcs)

    @property
    def sectors(self) -> int:
        """The number of nodes on each ring."""
        return self.angles.size

    @property
    def bands(self) -> Parts:
        """Each part from the axis outwards: its name, outer radius and number of intervals."""
        step, inside = ACROSS * self.mesh_size, self.radius - self.can
        parts = [
            ("mandrel", self.mandrel_radius, max(1, round(self.mandrel_radius / step / 2))),
            ("roll", inside, max(2, round((inside - self.mandrel_radius) / step))),
            ("can", self.radius, max(1, round(self.can / step))),
        ]
        edges = [r for patch in self.patches if patch.face != "side" for r in patch.span]
        edges += [] if self.is_axisymmetric else [inside - depth * step for depth in SKIN]
        return _cut(
            (p for p, size in zip(parts, (self.mandrel_radius, 1, self.can)) if size), edges
        )

    @property
    def storeys(self) -> Parts:
        """Each part from the bottom upwards: its name, upper height and number of intervals."""
        step, top = ALONG * self.mesh_size, self.height - self.top_cap
        parts = [
            ("bottom_cap", self.bottom_cap, max(1, round(self.bottom_cap / step))),
            # An even number puts nodes at mid-height, where the core is read.
            ("roll", top, 2 * max(1, round((top - self.bottom_cap) / step / 2))),
            ("top_cap", self.height, max(1, round(self.top_cap / step))),
        ]
        edges = [z for patch in self.patches if patch.face == "side" for z in patch.span]
        edges += [(self.bottom_cap + top) / 2] if edges else []
        return _cut(
            (p for p, size in zip(parts, (self.bottom_cap, 1, self.top_cap)) if size), edges
        )

    @property
    def nodes(self) -> int:
        """The number of nodes that the mesh will have."""
        section = 1 + self.sectors * sum(count for *_, count in self.bands)
        return section * (1 + sum(count for *_, count in self.storeys))

    @property
    def volumes(self) -> tuple[float, ...]:
        """The volume of the mandrel, roll, can, top cap and bottom cap."""
        hole, inside = math.pi * self.mandrel_radius**2, math.pi * (self.radius - self.can) ** 2
        wound = self.height - self.top_cap - self.bottom_cap
        can = (math.pi * self.radius**2 - inside) * self.height
        caps = inside * self.top_cap, inside * self.bottom_cap
        return hole * wound, (inside - hole) * wound, can, *caps

    @property
    def face_areas(self) -> tuple[float, ...]:
        """The area of the side, top and bottom."""
        end = math.pi * self.radius**2
        return 2 * math.pi * self.radius * self.height, end, end

    @property
    def areas(self) -> tuple[float, ...]:
        """What the patches leave of each of those, and then the area of each patch."""
        own = [patch.area(self.radius) for patch in self.patches]
        left = (
            whole - sum(area for area, patch in zip(own, self.patches) if patch.face == face)
            for face, whole in zip(FACES, self.face_areas)
        )
        return *(area if area > SNAP_M**2 else 0.0 for area in left), *own


def _cut(parts: Iterable[tuple[str, float, int]], edges: Sequence[float]) -> Parts:
    """The parts, cut at these edges into pieces with about the same spacing."""
    pieces: Parts = []
    start = 0.0
    for name, stop, count in parts:
        ends = [start]
        for edge in sorted(edges):
            ends += [edge] if ends[-1] + SNAP_M < edge < stop - SNAP_M else []
        for low, high in pairwise([*ends, stop]):
            pieces.append((name, high, max(1, round(count * (high - low) / (stop - start)))))
        start = stop
    return pieces


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A cylindrical cell along z, or a user's mesh. A part of size 0 is left out.

    Attributes:
        format: A standard size: 18650, 21700, 26650 or 4680.
        diameter_mm: The outer diameter, in place of the format's.
        height_mm: The outer height, in place of the format's.
        mesh: The path of a tagged tetrahedral mesh, in place of all the dimensions.
        mesh_unit: The unit of that file's coordinates.
        mesh_size_mm: The mean spacing of nodes; by default a ninth of the diameter.
        can_mm: The can's wall; by default 0.25 mm, in proportion for other diameters.
        top_cap_mm: The cap and the space under it; by default 3 mm, in proportion to the height.
        bottom_cap_mm: The can's floor; by default 0.3 mm, in proportion for other heights.
        mandrel_diameter_mm: By default a sixth of the diameter.
        can_conductivity_W_mK: That of the can and the bottom cap; by default mild steel's.
        top_cap_conductivity_W_mK: A mean over the cap's metal, seal and gas.
        mandrel_conductivity_W_mK: By default a polymer's.
        contact_W_m2K: The conductance between the roll and the can: one value, or one each for
            the side, top and bottom. By default they touch perfectly.
    """

    format: str | int = "18650"
    diameter_mm: float | None = None
    height_mm: float | None = None
    mesh: str | None = None
    mesh_unit: Literal["m", "cm", "mm"] = "m"
    mesh_size_mm: float | None = None
    can_mm: float | None = None
    top_cap_mm: float | None = None
    bottom_cap_mm: float | None = None
    mandrel_diameter_mm: float | None = None
    can_conductivity_W_mK: float = 50.0
    top_cap_conductivity_W_mK: float = 5.0
    mandrel_conductivity_W_mK: float = 0.3
    contact_W_m2K: float | Faces | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "format", str(self.format))
        if self.format not in FORMATS:
            raise FieldError(
                f"format must be one of {', '.join(FORMATS)}, got {self.format!r}; "
                "give diameter_mm and height_mm for another size"
            )
        if self.mesh_unit not in METRES:
            raise FieldError(f"mesh_unit must be 'm', 'cm' or 'mm', got {self.mesh_unit!r}")
        check_range(self, "diameter_mm", "height_mm", at_least=1, at_most=1000)
        check_range(self, "mesh_size_mm", at_least=0.001, at_most=1000)
        for key in ("can_mm", "top_cap_mm", "bottom_cap_mm", "mandrel_diameter_mm"):
            check_range(self, key, at_least=0)
            if 0 < (getattr(self, key) or 0) < 0.01:
                raise FieldError(f"{key} must be at least 0.01, or 0 to leave the part out")
        parts = ("can", "top_cap", "mandrel")
        check_range(self, *(f"{part}_conductivity_W_mK" for part in parts), above=0, at_most=1e6)
        if isinstance(self.contact_W_m2K, Faces):
            if not all(0.01 <= each <= 1e7 for each in vars(self.contact_W_m2K).values()):
                raise FieldError("contact_W_m2K must be from 0.01 to 1e7 on each face")
        else:
            check_range(self, "contact_W_m2K", at_least=0.01, at_most=1e7)
        if self.mesh is None:
            self._check_fit()

    @property
    def dimensions(self) -> Dimensions:
        """The lengths in metres, with the defaults filled in."""

        def metres(given: float | None, default: float) -> float:
            return 1e-3 * (default if given is None else given)

        standard = FORMATS[str(self.format)]
        diameter, height = self.diameter_mm or standard[0], self.height_mm or standard[1]
        return Dimensions(
            radius=1e-3 * diameter / 2,
            height=1e-3 * height,
            can=metres(self.can_mm, 0.25 * diameter / 18),
            top_cap=metres(self.top_cap_mm, 3 * height / 65),
            bottom_cap=metres(self.bottom_cap_mm, 0.3 * height / 65),
            mandrel_radius=metres(self.mandrel_diameter_mm, diameter / 6) / 2,
            mesh_size=metres(self.mesh_size_mm, diameter / 9),
        )

    def _check_fit(self) -> None:
        size = self.dimensions
        if size.mandrel_radius + size.can > 0.99 * size.radius:
            raise FieldError(
                "mandrel_diameter_mm and can_mm leave no room for the roll in a diameter of "
                f"{2e3 * size.radius:g} mm; make them smaller"
            )
        if size.top_cap + size.bottom_cap > 0.99 * size.height:
            raise FieldError(
                "top_cap_mm and bottom_cap_mm leave no room for the roll in a height of "
                f"{1e3 * size.height:g} mm; make them smaller"
            )
        if size.nodes > MAX_NODES:
            raise FieldError(
                f"mesh_size_mm = {1e3 * size.mesh_size:g} gives {size.nodes:,} nodes, and the "
                f"limit is {MAX_NODES:,}; make it larger"
            )


def patched_dimensions(geometry: Geometry, patches: Sequence[Patch]) -> Dimensions:
    """The `dimensions` of a mesh that follows the edges of these patches."""
    size = geometry.dimensions
    size = size._replace(patches=outlines(patches, size.radius, size.height))
    if size.nodes > MAX_NODES:
        raise InputError(
            f"with its patches the mesh has {size.nodes:,} nodes, and the limit is "
            f"{MAX_NODES:,}; make geometry.mesh_size_mm larger"
        )
    return size
