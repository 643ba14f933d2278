"""Charges that obey a BMS table, with self-heating. One that breaks a limit lowers the table."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ...models.protocol.current_table import LEAST_C, Bounds, CurrentTable
from ..charger import Charger, Room
from .table_design import cut, scenario

DERATED = 0.2  # A column that is down to this share of the next colder one is cut no more for heat.
LONGEST_TRAIN = 5  # pulses in a row


class Check(NamedTuple):
    """One charge, from its start to the table's end.

    Attributes:
        cell: The number of the cell that it is made on.
        ambient_C: None for a cell that is held at its first temperature.
        pulses: For each row, the kinds of pulse that break into the stretch that leads up to it.
        share: How far into a stretch they come.
    """

    cell: int
    soc: float
    celsius: float
    ambient_C: float | None
    history: Literal["charge", "discharge"]
    pulses: tuple[tuple[int, ...], ...] = ()
    share: float = 0.0


class Outcome(NamedTuple):
    """The table that a charge could obey, with its least margin and its highest temperature."""

    table: CurrentTable
    room_V: float
    hottest_C: float


def checks(table: CurrentTable, bounds: Bounds, first: int, count: int) -> Iterator[Check]:
    """The charges likeliest to break a limit, and `count` seeded ones.

    They are made on the cells, and from the starts, of the table's owners from `first` on.
    """
    live = table.celsius[table.celsius < bounds.max_core_C].tolist()
    cold, warm, random = live[0], live[-1], np.random.RandomState(0)
    cells = sorted({scenario(owner)[0] for owner in table.owners_of(slice(None), first)})
    yield from (Check(cell, 0.0, warm, warm, "charge") for cell in cells)
    for place, celsius in enumerate(live[1:]):  # Preheated, and then left in the cold.
        for cell, soc in map(scenario, table.owners_of(slice(place, place + 2), first)):
            yield Check(cell, soc, celsius, cold, "charge")
    for number in range(count):
        celsius, other = random.uniform(cold, warm, 2).tolist()
        soc = max(random.uniform(-0.25, 0.85), 0.0) * table.ends[-1]
        ambient = (celsius, celsius, other, cold, None)[random.randint(5)]
        trains = random.randint(-4 * LONGEST_TRAIN, LONGEST_TRAIN + 1, table.soc.size).clip(0)
        pulsed = bounds.pulses_s and number % 3 == 0
        counts = trains.tolist() if pulsed else []
        pulses = tuple(
            tuple((random.randint(0, len(bounds.pulses_s), (n,)) + 1).tolist()) for n in counts
        )
        history: Literal["charge", "discharge"] = "charge" if number % 2 else "discharge"
        yield Check(
            cells[number % len(cells)], soc, celsius, ambient, history, pulses, random.uniform()
        )


def obey(
    table: CurrentTable, check: Check, charger: Charger, bounds: Bounds, capacity_ah: float
) -> Outcome:
    """Make the charge. Where it breaks a limit, lower the entry that was read and try again."""
    table, least = table.copy(), LEAST_C * capacity_ah
    starts: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    seen: dict[int, tuple[float, float]] = {}
    ramp = partial(table.current, 0)

    def take(turn: int) -> Iterator[tuple[int, Room]]:
        """The parts of the stretch up to one row, each with its kind of current."""
        end = table.ends[turn]
        if train := check.pulses[turn] if check.pulses else ():
            yield 0, charger.charge(ramp, charger.soc + check.share * (end - charger.soc))
            charger.rest()
        for kind in train:
            at = charger.celsius, charger.soc
            if charger.soc < table.ends[-1] and (amperes := table.current(kind, *at)):
                room = charger.charge(amperes, seconds=bounds.pulses_s[kind - 1])
                yield kind * (amperes > ramp(*at)), room._replace(celsius=at[0], soc=at[1])
                charger.rest()
        yield 0, charger.charge(ramp, end)

    turn = int(table.ends.searchsorted(check.soc))
    while turn < table.soc.size and ramp(charger.celsius, charger.soc) >= least:
        starts[turn], charger.hottest_C = charger.save(), -math.inf
        volts = math.inf
        for kind, room in take(turn):  # noqa: B007
            if (volts := min(volts, room.volts)) < 0:
                break
        else:
            seen[turn], turn = (volts, charger.hottest_C), turn + 1
            continue
        if room.limit == "temperature" and not kind:
            turn, room = min(starts), room._replace(celsius=_warmest(table, room.celsius), soc=0.0)
        if not cut(table, kind, room, None, capacity_ah):
            break  # The limit is passed with no current at all.
        seen = {at: figures for at, figures in seen.items() if at < turn}
        charger.go_back(starts[turn])
    rooms, peaks = zip((math.inf, check.celsius), *seen.values())
    return Outcome(table, min(rooms), max(peaks))


def _warmest(table: CurrentTable, celsius: float) -> float:
    """The temperature whose first row is cut when the cell passes its ceiling.

    Heat is stored, and goes on being made as the particles relax. So the highest currents of the
    warmest temperature are to blame, and not the one that flows at the moment.
    """
    first = table.amperes[0, :, 0]
    place = int(np.flatnonzero((first > 0) & (table.celsius <= celsius)).max(initial=0))
    while place and first[place] < DERATED * first[place - 1]:
        place -= 1
    return table.celsius.item(place)
