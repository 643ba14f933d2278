"""How worn a simulated cell is, from its signals."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import NamedTuple

from ..cell.declaration import Cell
from ..constants import HOUR
from ..protocol.gauge import Gauge
from .aged_cell import cell_emulator
from .emulator import modes_and_margins, state_at
from .modes import Aging, Balance

type Reading = Mapping[str, float]  # A model's signals, by name.

# The lithium that is lost in each electrode.
SINKS = {
    "negative": ("sei_lithium", "dead_lithium", "negative_trapped_lithium"),
    "positive": ("positive_trapped_lithium",),
}


class _Worn(NamedTuple):
    aging: Aging
    balance: Balance
    window: tuple[float, float]

    @property
    def capacity_ah(self) -> float:
        return max(self.window[1] - self.window[0], 1e-9) * self.balance.negative_ah


class Health:
    """A run's losses, added to those that its cell began with.

    Its capacity is that at open circuit between the fresh cell's voltages, as `age_cell` gives it.
    """

    def __init__(self, fresh: Cell, aging: Aging, first_soc: float, passed: float = 0.0) -> None:
        """`passed` is the coulombs that earlier runs have put in since the cell was at that SOC."""
        self._ends = [cell_emulator(fresh, soc) for soc in (0.0, 1.0)]
        empty, full = (end.fresh.lithium_ah for end in self._ends)
        self._inventory_ah, self._aging = empty + first_soc * (full - empty), aging
        self._last: _Worn | None = None
        self.fresh_ah, first = fresh.capacity_ah, self._worn({})
        self._first_ah = first.window[0] * first.balance.negative_ah + first_soc * first.capacity_ah
        self._first_ah += passed / HOUR

    def soh(self, signals: Reading) -> float:
        """The share of the fresh capacity that is left."""
        return self._worn(signals).capacity_ah / self.fresh_ah

    def figures(self, signals: Reading) -> dict[str, float]:
        """The capacity, the three modes, and the margins to plating at any rate."""
        worn, full = self._worn(signals), self._ends[1]
        margins = modes_and_margins(full.electrodes, full.fresh, worn.balance, full.upper_V)
        return {
            "capacity_ah": worn.capacity_ah,
            "soh_percent": 100 * self.soh(signals),
            **vars(worn.aging),
            **{key: margins[key] for key in margins if key.endswith("_margin_percent")},
        }

    def gauge(self, signals: Reading) -> Gauge:
        """One that counts against the capacity which is left, from the cell's true state."""
        worn, lost = self._worn(signals), {side: _lost(signals, side) for side in SINKS}
        held_ah = self._first_ah + (signals["charge"] - lost["negative"]) / HOUR
        soc = (held_ah - worn.window[0] * worn.balance.negative_ah) / worn.capacity_ah
        return Gauge(soc, HOUR * worn.capacity_ah, signals["charge"], sum(lost.values()))

    def _worn(self, signals: Reading) -> _Worn:
        lli, *materials = astuple(self._aging)
        lli += 100 * sum(_lost(signals, side) for side in SINKS) / HOUR / self._inventory_ah
        lam = [
            before + (1 - before / 100) * signals.get(f"{side}_material_lost_percent", 0.0)
            for side, before in zip(SINKS, materials)
        ]
        aging = Aging(**{k: min(v, 99.9) for k, v in zip(vars(self._aging), (lli, *lam))})
        if self._last is None or self._last.aging != aging:
            empty, full = self._ends
            low = state_at(empty.electrodes, empty.fresh.aged(aging), empty.lower_V)
            high = state_at(full.electrodes, balance := full.fresh.aged(aging), full.upper_V)
            self._last = _Worn(aging, balance, (low, min(high, 1.0)))
        return self._last


def _lost(signals: Reading, side: str) -> float:
    return sum(signals.get(name, 0.0) for name in SINKS[side])
