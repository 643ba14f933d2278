"""The `[thermal]` table of a case: which heat model runs, and in what surroundings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

from ..constants import ZERO_CELSIUS
from ..errors import FieldError, check_range
from ..timed import Timed, check_timed, extremes, first_value

FACES = ("side", "top", "bottom")
REGIONS = ("mandrel", "roll", "can", "top_cap", "bottom_cap")
ROLL = REGIONS.index("roll")
ZONE_KEYS = ("radial_zones", "axial_zones", "angular_zones")
MAX_ZONES = 4096
MAX_PATCHES = 32
CELSIUS = {"at_least": -100, "at_most": 150}
WATTS = {"at_least": 0, "at_most": 10_000}

type Mixing = bool | Literal["enthalpy"]


@dataclass(frozen=True, kw_only=True)
class Faces:
    """One value for each outer face of the cell."""

    side: float
    top: float
    bottom: float

    def __post_init__(self) -> None:
        check_range(self, *FACES)


def _check_heaters(owner: object, *names: str) -> None:
    """A steady heater on a face has no upper limit, since stored cases may hold any."""
    for name in names:
        steady = isinstance(getattr(owner, name), Real)
        check_timed(owner, name, **({"at_least": 0} if steady else WATTS))


@dataclass(frozen=True, kw_only=True)
class Heaters:
    """The watts that a heater spreads evenly over each face."""

    side: Timed = 0.0
    top: Timed = 0.0
    bottom: Timed = 0.0

    def __post_init__(self) -> None:
        _check_heaters(self, *FACES)


@dataclass(frozen=True, kw_only=True)
class Patch:
    """A part of the cell's surface with a law of its own, such as a ribbon. It does not radiate.

    Attributes:
        name: On an imported mesh, that of the surface which it is.
        face: The face that it lies on.
        angle_deg: From and to, anticlockwise from +x; by default all the way round.
        height_mm: On the side, from and to, above the bottom; by default all of it.
        radius_mm: On an end, from and to; by default all of it.
        h_W_m2K: Its heat transfer coefficient; by default its face's.
        temperature_C: That of the coolant, or whatever else it touches; by default the ambient.
        heater_W: The power of a heater that is spread evenly over it.
    """

    name: str
    face: Literal["side", "top", "bottom"] = "side"
    angle_deg: tuple[float, float] | None = None
    height_mm: tuple[float, float] | None = None
    radius_mm: tuple[float, float] | None = None
    h_W_m2K: float | None = None
    temperature_C: Timed | None = None
    heater_W: Timed = 0.0

    def __post_init__(self) -> None:
        if not (self.name.strip() and self.name.isprintable() and len(self.name) <= 60):
            raise FieldError("name must be a word or two, of 60 letters at most")
        if self.face not in FACES:
            raise FieldError(f"face must be 'side', 'top' or 'bottom', got {self.face!r}")
        own, other = ("height_mm", "radius_mm")[:: 1 if self.face == "side" else -1]
        if getattr(self, other) is not None:
            raise FieldError(f"{other} does not apply to the {self.face}; use {own}")
        for key in ("angle_deg", own):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, tuple(map(float, getattr(self, key))))
        start, stop = self.angle_deg or (0, 360)
        if not (1 <= stop - start <= 360 and abs(start) <= 720):
            raise FieldError(
                f"angle_deg must rise by 1 to 360 degrees, as [-35, 35] does, got [{start:g}, "
                f"{stop:g}]"
            )
        low, high = getattr(self, own) or (0, 1)
        if not (low >= 0 and 0.1 <= high - low < math.inf):
            raise FieldError(f"{own} must rise by 0.1 or more from 0 up, got [{low:g}, {high:g}]")
        check_range(self, "h_W_m2K", at_least=0, at_most=1e9)
        check_timed(self, "temperature_C", **CELSIUS)
        check_timed(self, "heater_W", **WATTS)


def by_face(value: float | Faces | Heaters) -> tuple[Any, ...]:
    """The value on each of `FACES`."""
    if isinstance(value, Faces | Heaters):
        return tuple(getattr(value, face) for face in FACES)
    return (value,) * len(FACES)


@dataclass(frozen=True, kw_only=True)
class Thermal:
    """The heat model and the cell's surroundings.

    Each temperature outside the cell, and each heater's power, may change: give pairs of seconds
    and a value, or the path of a file of them.

    Attributes:
        ambient_C: The temperature of the surroundings.
        initial_C: The cell's first temperature, if it is not the ambient one.
        h_W_m2K: The heat transfer coefficient, for all faces or for each.
        emissivity: Above 0, the faces also radiate to the ambient.
        plate_C: The bottom face stands on a plate at this temperature, not in the ambient.
        heater_W: A heater's power on the side, or on each face named.
        patches: Parts of the faces that have laws of their own.
        heat_of_mixing: Whether diffusion inside the particles makes heat: the free energy that it
            dissipates, or the "enthalpy" that it releases.
        radial_zones: The roll's zones of equal volume, from the axis outwards.
        axial_zones: Likewise from the bottom upwards.
        angular_zones: Likewise around the axis.
    """

    model: Literal["3d", "lumped", "isothermal"] = "lumped"
    ambient_C: Timed = 25.0
    initial_C: float | None = None
    h_W_m2K: float | Faces = 10.0
    emissivity: float = 0.0
    plate_C: Timed | None = None
    heater_W: Timed | Heaters = 0.0
    patches: tuple[Patch, ...] = ()
    radial_zones: int = 1
    axial_zones: int = 1
    angular_zones: int = 1
    heat_of_mixing: Mixing = True

    def __post_init__(self) -> None:
        if self.model not in ("3d", "lumped", "isothermal"):
            raise FieldError(f"model must be '3d', 'lumped' or 'isothermal', got {self.model!r}")
        if self.heat_of_mixing not in (True, False, "enthalpy"):
            got = self.heat_of_mixing
            raise FieldError(f"heat_of_mixing must be true, false or 'enthalpy', got {got!r}")
        check_timed(self, "ambient_C", "plate_C", **CELSIUS)
        check_range(self, "initial_C", **CELSIUS)
        check_range(self, "emissivity", at_least=0, at_most=1)
        if isinstance(self.h_W_m2K, Faces):
            check_range(self.h_W_m2K, *FACES, at_least=0)
        else:
            check_range(self, "h_W_m2K", at_least=0)
        if not isinstance(self.heater_W, Heaters):
            _check_heaters(self, "heater_W")
        object.__setattr__(self, "patches", tuple(self.patches))
        if len({patch.name for patch in self.patches}) < len(self.patches):
            raise FieldError("patches must have different names")
        if len(self.patches) > MAX_PATCHES:
            raise FieldError(f"patches are limited to {MAX_PATCHES}, got {len(self.patches)}")
        for key, count in zip(ZONE_KEYS, self.zone_counts):
            if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
                raise FieldError(f"{key} must be a whole number from 1 up, got {count!r}")
        if self.zones > MAX_ZONES:
            raise FieldError(
                f"{' × '.join(ZONE_KEYS)} is {self.zones}, and the limit is {MAX_ZONES}; use fewer"
            )

    @property
    def zone_counts(self) -> tuple[int, int, int]:
        """The radial, axial and angular counts. Zones are numbered with the last fastest."""
        return self.radial_zones, self.axial_zones, self.angular_zones

    @property
    def zones(self) -> int:
        """The number of zones in the roll."""
        return math.prod(self.zone_counts)

    @property
    def heaters_W(self) -> tuple[Any, ...]:
        """The heater's power on each of `FACES`."""
        given = self.heater_W
        return by_face(given) if isinstance(given, Heaters) else (given, 0.0, 0.0)

    @property
    def initial_K(self) -> float:
        """The cell's first temperature in kelvin."""
        ambient = first_value(self.ambient_C)
        return ZERO_CELSIUS + (ambient if self.initial_C is None else self.initial_C)


def is_heated(thermal: Thermal) -> bool:
    """Whether any heater is ever on."""
    return any(extremes(*thermal.heaters_W, *(patch.heater_W for patch in thermal.patches)))


def outside_C(thermal: Thermal) -> list[float]:
    """The least and the most of each temperature outside the cell."""
    touched = (patch.temperature_C for patch in thermal.patches)
    return list(extremes(thermal.ambient_C, thermal.plate_C, *touched))


def with_timed(thermal: Thermal, change: Callable[[str, Any], Timed]) -> Thermal:
    """A copy with `change` of the dotted key and the value, for each table or file in it."""

    def changed(part: Any, path: str, *names: str, **others: Any) -> Any:
        own = {name: getattr(part, name) for name in names}
        new = {k: change(path + k, v) for k, v in own.items() if isinstance(v, tuple | str)}
        new |= {k: v for k, v in others.items() if v != getattr(part, k)}
        return replace(part, **new) if new else part

    parts: dict[str, object] = {
        "patches": tuple(
            changed(patch, f"patches.{place}.", "temperature_C", "heater_W")
            for place, patch in enumerate(thermal.patches, 1)
        )
    }
    if isinstance(thermal.heater_W, Heaters):
        parts["heater_W"] = changed(thermal.heater_W, "heater_W.", *FACES)
    return changed(thermal, "", "ambient_C", "plate_C", "heater_W", **parts)
