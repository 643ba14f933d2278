"""A cell's open-circuit curve from its half-cells and their balance.

Lithium is conserved: x Q_negative + y Q_positive = Q_lithium at every state of charge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, check_range
from ..types import Document
from .half_cells import Electrodes
from .modes import (
    LLI_OF_INVENTORY,
    MODES,
    Aging,
    Balance,
    negative_filled,
    plating_threshold,
    positive_filled,
)

POINTS = 1001
# Slopes are taken over this share of the capacity, because measured half-cells are noisy.
SLOPE_SPAN = 0.01


def state_at(electrodes: Electrodes, balance: Balance, volts: float) -> float:
    """x at a cell voltage, or where an electrode's curve ends short of it. Above 1 is plated."""
    low, high = max(0.0, negative_filled(balance, 1.0)), negative_filled(balance, 0.0)
    for _ in range(60):
        x = (low + high) / 2
        below = electrodes.voltage(x, positive_filled(balance, x)) < volts
        low, high = (x, high) if below else (low, x)
    return low


def plating_onset(
    electrodes: Electrodes, fresh: Balance, old: Balance, upper_V: float, x: float = 1.0
) -> float:
    """The LAM_NE, in percent, at which the negative electrode is just full at `upper_V`.

    If that voltage empties the positive electrode, this is Eq. 1 of Baure and Dubarry. With an `x`
    above 1, the full electrode has also fallen to the potential of lithium, so that metal forms.
    """
    y = float(electrodes.positive.filled_at(upper_V + electrodes.plating_negative(x)))
    return 100 * (1 - negative_filled(old, y) * old.negative_ah / fresh.negative_ah)


def modes_and_margins(
    electrodes: Electrodes, fresh: Balance, old: Balance, upper_V: float
) -> dict[str, float]:
    """The losses between two balances, and how far LAM_NE is from each limit."""
    lli, lam_ne, lam_pe = modes = fresh.losses(old)
    threshold = plating_threshold(fresh, lli, lam_pe)
    onset = plating_onset(electrodes, fresh, old, upper_V)
    metal = plating_onset(electrodes, fresh, old, upper_V, x=2.0)
    return dict(zip(MODES, modes)) | {
        "lli_of_positive_percent": threshold.lli_of_positive_percent,
        "plating_threshold_percent": threshold.exact_percent,
        "plating_margin_percent": threshold.exact_percent - lam_ne,
        "plating_onset_percent": onset,
        "onset_margin_percent": onset - lam_ne,
        "metal_onset_percent": metal,
        "metal_margin_percent": metal - lam_ne,
    }


def slope(capacity: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """dV/dQ at each capacity, as a difference over `SLOPE_SPAN` of the curve."""
    half = SLOPE_SPAN * np.ptp(capacity) / 2
    left, right = (np.clip(capacity + step, capacity[0], capacity[-1]) for step in (-half, half))
    return (np.interp(right, capacity, volts) - np.interp(left, capacity, volts)) / (right - left)


@dataclass(frozen=True, eq=False)
class Emulation:
    """A slow charge of one balance.

    Attributes:
        window: How full the negative electrode is at each end. Above 1, lithium has plated.
    """

    electrodes: Electrodes
    balance: Balance
    window: tuple[float, float]

    @property
    def capacity_ah(self) -> float:
        """The charge from end to end, plated lithium included."""
        return (self.window[1] - self.window[0]) * self.balance.negative_ah

    @property
    def plated_ah(self) -> float:
        """The part of that charge for which the negative electrode has no room."""
        return max(0.0, self.window[1] - 1) * self.balance.negative_ah

    def fresh_warnings(self) -> tuple[str, ...]:
        """What limits the margins to plating, if this is the fresh cell."""
        if (left := positive_filled(self.balance, self.window[1])) < 0.05:
            return self.electrodes.warnings
        return (
            *self.electrodes.warnings,
            "Baure and Dubarry's threshold assumes that a charge empties the positive electrode, "
            f"but this one stays {100 * left:.0f} % full, so the threshold is too low; go by the "
            "emulator's onset",
        )

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The curve, its derivatives and each electrode's part in it, at even steps of charge."""
        x = np.linspace(*self.window, POINTS)
        y = positive_filled(self.balance, x)
        charge, volts = np.linspace(0, self.capacity_ah, POINTS), self.electrodes.voltage(x, y)
        dv_dq = slope(charge, volts)
        return {
            "capacity_ah": charge,
            "voltage_volt": volts,
            "dv_dq_volt_per_ah": dv_dq,
            "dq_dv_ah_per_volt": 1 / np.where(dv_dq > 0, dv_dq, np.nan),
            "negative_potential_volt": self.electrodes.plating_negative(x),
            "positive_potential_volt": self.electrodes.positive(y),
            "negative_filled": np.minimum(x, 1),
            "positive_filled": y,
        }


@dataclass(frozen=True, eq=False)
class Emulator:
    """A fresh cell at open circuit, between two voltages. Call it with an `Aging`."""

    electrodes: Electrodes
    fresh: Balance
    lower_V: float
    upper_V: float

    def __post_init__(self) -> None:
        check_range(self, "lower_V", "upper_V")
        check_range(self, "upper_V", above=self.lower_V)

    def __call__(self, aging: Aging | None = None) -> Emulation:
        """The slow charge after these losses."""
        balance = self.fresh.aged(aging or Aging())
        empty, full = (state_at(self.electrodes, balance, v) for v in (self.lower_V, self.upper_V))
        if empty >= 1:
            raise InputError(
                f"the lithium does not fit into the electrodes even at {self.lower_V:.4g} V; "
                "LLI must include the lithium in lost material"
            )
        if full - empty < 1e-6:
            raise InputError(
                f"the cell has no capacity between {self.lower_V:.4g} and {self.upper_V:.4g} V; "
                "check the voltages and the losses"
            )
        return Emulation(self.electrodes, balance, (empty, full))

    def summary(self, aging: Aging | None = None) -> Document:
        """The capacity, balance and margins to plating after these losses, as plain data."""
        aging = aging or Aging()
        old = self(aging)
        margins = modes_and_margins(self.electrodes, self.fresh, old.balance, self.upper_V)
        head = {"lli_convention": LLI_OF_INVENTORY}
        tail = {"fresh": _figures(self()), "warnings": list(self().fresh_warnings())}
        return head | margins | vars(aging) | _figures(old) | tail


def _figures(emulation: Emulation) -> dict[str, float]:
    lower, upper = emulation.columns["voltage_volt"][[0, -1]].tolist()
    charges = {"capacity_ah": emulation.capacity_ah, "plated_ah": emulation.plated_ah}
    return charges | {"lower_V": lower, "upper_V": upper} | emulation.balance.figures()
