"""The `[winding]` table of a case: the strip that the electrodes are coated on, and its tabs."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..errors import FieldError, check_range

FOILS = ("negative", "positive")
MAX_TABS, MAX_SEGMENTS = 200, 4096
# The Wiedemann–Franz ratio at room temperature, in W/m/K for each S/m. It gives copper 400 W/m/K.
HEAT_PER_SIEMENS = 6.7e-6

type Tabs = tuple[float, ...] | Literal["tabless"]


class Foil(NamedTuple):
    """One current collector. With no `tabs`, its whole edge is joined to the terminal."""

    thickness_m: float
    conductivity_S_m: float
    tabs: tuple[float, ...]
    tab_ohm: float


@dataclass(frozen=True, kw_only=True)
class Winding:
    """One strip, coated on both sides, so that each sandwich has half of each foil.

    Attributes:
        coated_height_mm: The strip's width. Its length is the electrode area over twice this.
        negative_foil_um: The copper's thickness.
        positive_foil_um: The aluminium's thickness.
        negative_tabs: Each tab's place, from 0 at the mandrel to 1 at the can; or "tabless".
        positive_tabs: The same for the positive foil.
        negative_tab_ohm: The resistance of each tab on the negative foil, with its weld.
        positive_tab_ohm: The same for the positive foil.
        negative_conductivity_S_m: The negative foil's; by default copper's.
        positive_conductivity_S_m: The positive foil's; by default aluminium's.
        segments: The pieces along the strip that each have their own sandwich. By default 16, or
            enough to follow the temperature around a turn if a patch lies on one side.
        name: What to call it in the report of a sweep over whole windings.
    """

    coated_height_mm: float
    negative_foil_um: float = 10.0
    positive_foil_um: float = 15.0
    negative_tabs: Tabs = (1.0,)
    positive_tabs: Tabs = (0.0,)
    negative_tab_ohm: float = 0.0
    positive_tab_ohm: float = 0.0
    negative_conductivity_S_m: float = 5.96e7
    positive_conductivity_S_m: float = 3.55e7
    segments: int | None = None
    name: str = ""

    def __post_init__(self) -> None:
        check_range(self, "coated_height_mm", at_least=1, at_most=1000)
        check_range(self, "segments", at_least=1, at_most=MAX_SEGMENTS)
        if self.segments is not None and not isinstance(self.segments, int):
            raise FieldError(f"segments must be a whole number, got {self.segments!r}")
        for side in FOILS:
            check_range(self, f"{side}_foil_um", at_least=0.1, at_most=1e15)
            check_range(self, f"{side}_conductivity_S_m", at_least=1e4, at_most=1e20)
            check_range(self, f"{side}_tab_ohm", at_least=0, at_most=10)
            if isinstance(tabs := getattr(self, key := f"{side}_tabs"), str) and tabs == "tabless":
                continue
            places = () if isinstance(tabs, str) else tuple(map(float, tabs))
            if not (0 < len(places) <= MAX_TABS and all(0 <= place <= 1 for place in places)):
                raise FieldError(
                    f'{key} must be "tabless", or 1 to {MAX_TABS} places from 0 at the mandrel to '
                    "1 at the can, such as [0.25, 0.75]"
                )
            if len(set(places)) < len(places):
                raise FieldError(f"{key} has one place twice; give each tab its own")
            object.__setattr__(self, key, places)


def both_foils(winding: Winding) -> tuple[Foil, ...]:
    """The negative and the positive foil, in SI units."""
    keys = "foil_um", "conductivity_S_m", "tabs", "tab_ohm"
    rows = ([getattr(winding, f"{side}_{key}") for key in keys] for side in FOILS)
    return tuple(
        Foil(1e-6 * um, sigma, () if tabs == "tabless" else tabs, ohm)
        for um, sigma, tabs, ohm in rows
    )
