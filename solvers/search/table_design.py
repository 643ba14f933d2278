"""The entries of a BMS table, from the hardest histories that the table itself allows.

Those are charges at the table's own currents, held at one temperature. One from empty leaves the
steepest gradients in the particles and the salt. One from rest part of the way up can be worse
still, since the current then crowds next to the separator while the rest of the anode lags behind.

Each row first gets the highest constant current that keeps the limits on the way up to it. The ramp
from the row before is then tried, and both its ends are lowered until it keeps them too. Cells and
starts are asked in turn, and each can only lower the table, which eases the history of the others.

"Room" is the margin to the nearest limit, in volts. A "row" is one SOC of the table, and a "place"
one temperature. An entry's "owner" numbers the cell and the starting SOC that set it.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from ...models.protocol.current_table import LEAST_C, Bounds, CurrentTable
from ..charger import Charger, Room

STARTS = tuple(i / 10 for i in range(10))
REACH = 0.4  # of SOC. By then a charge from a later start has become like the one from empty.
WIDE_K, WIDE_SOC = 16.0, 0.06  # Wider gaps in the table are tried at more points within them.
AIM_V, NEAR_V = 1e-4, 4e-4  # The room that a row is left with lies between these,
CLOSE = 3e-3  # unless a current that is this much higher has been seen to have less.
LEAST_CUT, MOST_CUT = 0.003, 0.06
FIRST_SOC = 0.02  # A first row below this must hold up to the second: it has no history.
RESPONSE_V = 0.05  # Roughly how much room a fall of the current by a factor of e gains.


def temperatures(table: CurrentTable, max_core_C: float) -> tuple[list[float], list[float]]:
    """The table's temperatures, and some between them, where interpolation may be too high."""
    own = table.celsius[table.celsius < max_core_C].tolist()
    counts = (1 + 2 * int((b - a) / WIDE_K) for a, b in pairwise(own))
    between = (np.linspace(a, b, n + 2)[1:-1].tolist() for (a, b), n in zip(pairwise(own), counts))
    return own, [celsius for some in between for celsius in some]


class Design:
    """Lowers the entries about one temperature until they suit a cell that is held at it."""

    def __init__(
        self,
        table: CurrentTable,
        celsius: float,
        charger: Charger,
        owner: int,
        bounds: Bounds,
        capacity_ah: float,
    ) -> None:
        self._table, self._celsius, self._charger = table, celsius, charger
        self._owner, self._bounds, self._capacity = owner, bounds, capacity_ah
        self._place = next(iter(np.flatnonzero(table.celsius == celsius).tolist()), None)

    def run(self) -> None:
        """Charge the cell from its present state, row by row."""
        table, charger = self._table, self._charger
        ends, start = table.ends.tolist(), charger.soc
        if ends[0] < FIRST_SOC and not start:
            self._settle(0, 0, partial(charger.charge, until_soc=max(*ends[:2], FIRST_SOC)))
        for row in stretches(table, start):
            before = charger.save()
            lowered = self._ramp_to(row)
            if not self._ramp(0.0, ends[row]):  # The cell never gets there.
                return
            # From a later start, the pulses need rating only where it has been the harder history.
            if self._bounds.pulses_s and (lowered or not start):
                charged = charger.save()
                self._pulses(row)
                charger.go_back(before)
                for soc in _between(charger.soc, ends[row]) if row else ():
                    charger.charge(self._ramp, soc)
                    self._pulses(None)
                charger.go_back(charged)

    def _ramp(self, _: float, soc: float) -> float:
        return self._table.current(0, self._celsius, soc)

    def _ramp_to(self, row: int) -> bool:
        """Charge up to a row, at a current that keeps the limits. Says whether that took a cut."""
        table, charger, end = self._table, self._charger, self._table.ends.item(row)
        before, lowered = charger.save(), False
        while self._ramp(0.0, charger.soc):
            if (room := charger.charge(self._ramp, end)).volts >= AIM_V:
                break
            charger.go_back(before)
            if not lowered:
                self._settle(0, row, partial(charger.charge, until_soc=end))
            elif not self._cut(0, room):
                for place in table.weights(self._celsius, end).any(axis=1).nonzero()[0].tolist():
                    table.lower(0, place, max(row - 1, 0), 0.0, room.limit, self._owner)
            lowered = True
        return lowered

    def _pulses(self, row: int | None) -> None:
        """Rate each pulse after a rest, at a row or between two. The cell is left as it was."""
        table, charger, before = self._table, self._charger, self._charger.save()
        table.pace_pulses(self._bounds)
        charger.rest()
        rested, soc = charger.save(), charger.soc
        for kind, seconds in enumerate(self._bounds.pulses_s, 1):
            pulse = partial(charger.charge, seconds=seconds)
            if row is not None and self._place is not None:
                self._settle(kind, row, pulse)
                continue
            while (room := pulse(table.current(kind, self._celsius, soc))).volts < AIM_V:
                charger.go_back(rested)
                if not self._cut(kind, room._replace(soc=soc)):
                    break
            charger.go_back(rested)
        charger.go_back(before)

    def _cut(self, kind: int, room: Room) -> bool:
        room = room._replace(celsius=self._celsius)
        return cut(self._table, kind, room, self._owner, self._capacity)

    def _settle(self, kind: int, row: int, charge: Callable[[float], Room]) -> None:
        """Lower an entry of this very temperature to the highest constant current from here."""
        table, charger, place = self._table, self._charger, self._place
        if place is None or not (top := table.amperes[kind, place, row]):
            return
        before = charger.save()

        def trial(amperes: float) -> Room:
            room = charge(amperes)
            charger.go_back(before)
            return room

        least = max(LEAST_C * self._capacity, table.amperes[0, place, row] if kind else 0.0)
        if found := _highest(trial, top, least):
            table.lower(kind, place, row, *found, self._owner)


def _between(low: float, high: float) -> list[float]:
    """The SOCs at which a pulse is tried between two rows. Its limit bends most near empty."""
    count = math.ceil((high - low) / (WIDE_SOC / 4 if low < 0.08 else WIDE_SOC))
    return np.linspace(low, high, max(count, 1) + 1)[1:-1].tolist()


def scenario(owner: int) -> tuple[int, float]:
    """The number of the cell, and the SOC of the start, that an owner's number stands for."""
    cell, start = divmod(owner, len(STARTS))
    return cell, STARTS[start]


def stretches(table: CurrentTable, start: float) -> list[int]:
    """The rows that a charge from one of `STARTS` is followed up to."""
    before = np.append(0.0, table.ends[:-1])
    ahead = (table.ends > start + 1e-3) & (before < start + REACH)
    return np.flatnonzero(ahead | (start == 0)).tolist()


def cut(table: CurrentTable, kind: int, room: Room, owner: int | None, capacity_ah: float) -> bool:
    """Lower the entries that were read where a limit broke. Says whether any could be."""
    before = table.amperes.copy()
    share = min(max(1 - math.exp((room.volts - AIM_V) / RESPONSE_V), LEAST_CUT), MOST_CUT)
    parts = table.weights(room.celsius, room.soc) * (before[kind] > (before[0] if kind else 0))
    for place, row in np.argwhere(parts > 1e-3 * parts.max()).tolist():
        amperes = before[kind, place, row] * (1 - share * parts[place, row] / parts.max())
        amperes = amperes if amperes >= LEAST_C * capacity_ah else 0.0
        table.lower(kind, place, row, amperes, room.limit, owner)
    return bool((table.amperes < before).any())


def _highest(trial: Callable[[float], Room], top: float, least: float) -> tuple[float, str] | None:
    """The highest current that leaves room, and its limit; None if `top` does.

    This is regula falsi in the logarithm of the current, kept away from the bracket's ends.
    """
    if (broken := trial(top)).volts >= AIM_V:
        return None
    high, low, safe = top, 0.0, broken
    while not (low and (safe.volts < NEAR_V or high < low * (1 + CLOSE))):
        miss = broken.volts - (AIM_V + NEAR_V) / 2
        if low:
            share = miss / (broken.volts - safe.volts)
            amperes = high * (low / high) ** min(max(share, 0.1), 0.9)
        elif high <= least:
            return 0.0, broken.limit
        else:
            amperes = max(high * min(math.exp(miss / RESPONSE_V), 0.97), least)
        if (room := trial(amperes)).volts >= AIM_V:
            low, safe = amperes, room
        else:
            high, broken = amperes, room
    return low, broken.limit
