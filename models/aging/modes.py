"""The three degradation modes, the balance of the electrodes, and the plating threshold."""

from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError, check_range

if TYPE_CHECKING:
    import numpy as np

LLI_OF_INVENTORY = "percent of the fresh lithium inventory"
LLI_OF_POSITIVE = "percent of the fresh positive electrode's capacity"
MODES = {"lli_percent": "LLI", "lam_ne_percent": "LAM_NE", "lam_pe_percent": "LAM_PE"}


@dataclass(frozen=True, kw_only=True)
class Aging:
    """The `[aging]` table of a case. Lost material takes no lithium with it: LLI counts it all.

    Attributes:
        lli_percent: Loss of lithium, in percent of the fresh lithium inventory.
        lam_ne_percent: Loss of the negative electrode's active material.
        lam_pe_percent: Loss of the positive electrode's.
    """

    lli_percent: float = 0.0
    lam_ne_percent: float = 0.0
    lam_pe_percent: float = 0.0

    def __post_init__(self) -> None:
        # A fit can find a small gain, and its result must be fit to use.
        check_range(self, *MODES, above=-100, below=100)


class Balance(NamedTuple):
    """The cyclable lithium and the capacity of each electrode, in the order of `Aging`."""

    lithium_ah: float
    negative_ah: float
    positive_ah: float

    @property
    def loading_ratio(self) -> float:
        """The negative electrode's capacity over the positive's."""
        return self.negative_ah / self.positive_ah

    @property
    def offset_percent(self) -> float:
        """The share of the positive electrode that the lithium cannot fill."""
        return 100 * (1 - self.lithium_ah / self.positive_ah)

    def figures(self) -> dict[str, float]:
        """Both ways to state the balance."""
        ratios = {"loading_ratio": self.loading_ratio, "offset_percent": self.offset_percent}
        return self._asdict() | ratios

    def aged(self, aging: Aging) -> "Balance":
        """What is left after these losses."""
        return Balance(*(ah * (1 - lost / 100) for ah, lost in zip(self, astuple(aging))))

    def losses(self, old: "Balance") -> tuple[float, ...]:
        """LLI, LAM_NE and LAM_PE of an older balance, in percent: the inverse of `aged`."""
        return tuple(100 * (1 - left / ah) for ah, left in zip(self, old))


def positive_filled[X: (float, np.ndarray)](balance: Balance, x: X) -> X:
    """y, from x and the conservation of lithium."""
    return (balance.lithium_ah - x * balance.negative_ah) / balance.positive_ah


def negative_filled[Y: (float, np.ndarray)](balance: Balance, y: Y) -> Y:
    """x, from y and the conservation of lithium."""
    return (balance.lithium_ah - y * balance.positive_ah) / balance.negative_ah


@dataclass(frozen=True, kw_only=True)
class Design:
    """A fresh cell's balance, as Baure and Dubarry state it."""

    loading_ratio: float
    offset_percent: float
    positive_ah: float = 1.0

    def __post_init__(self) -> None:
        check_range(self, "loading_ratio", above=0.1, below=10)
        check_range(self, "offset_percent", above=-100, below=100)
        check_range(self, "positive_ah", above=1e-9, below=1e9)

    @property
    def balance(self) -> Balance:
        """The lithium and the electrodes' capacities that it stands for, in Ah."""
        shares = 1 - self.offset_percent / 100, self.loading_ratio, 1
        return Balance(*(share * self.positive_ah for share in shares))


@dataclass(frozen=True)
class Threshold:
    """The LAM_NE beyond which a full charge plates lithium, however slow it is.

    Attributes:
        exact_percent: Eq. S4 of Baure and Dubarry.
        approximate_percent: Their Eq. 1, which leaves out LAM_PE.
        lli_of_positive_percent: The LLI in those equations, of the fresh positive's capacity.
        lli_of_inventory_percent: The same loss, of the fresh lithium inventory.
    """

    exact_percent: float
    approximate_percent: float
    lli_of_positive_percent: float
    lli_of_inventory_percent: float


def inventory_lli(lli_percent: float, lli_of: str, offset_percent: float) -> float:
    """LLI in percent of the lithium inventory, from LLI of the "inventory" or the "positive"."""
    if lli_of not in ("inventory", "positive"):
        raise InputError(f"lli_of must be 'inventory' or 'positive', got {lli_of!r}")
    if lli_of == "inventory":
        return lli_percent
    if lli_percent >= 100 - offset_percent:
        raise InputError(
            f"an offset of {offset_percent:g} % and an LLI of {lli_percent:g} % of the positive "
            "electrode leave no lithium; they must add up to less than 100"
        )
    return lli_percent / (1 - offset_percent / 100)


def plating_threshold(fresh: Balance, lli_percent: float, lam_pe_percent: float) -> Threshold:
    """The threshold after these losses, with LLI in percent of the lithium inventory.

    Baure and Dubarry's Eq. S4 is NaN from its pole on, where LAM_PE is 100 times the loading ratio.
    """
    ratio, offset = fresh.loading_ratio, fresh.offset_percent
    lli = lli_percent * (1 - offset / 100)

    def eq_s4(lam_pe: float) -> float:
        if lam_pe >= 100 * ratio:
            return float("nan")
        return 100 - (100 - lam_pe) / (100 * ratio - lam_pe) * (100 - offset - lli)

    return Threshold(eq_s4(lam_pe_percent), eq_s4(0.0), lli, lli_percent)
