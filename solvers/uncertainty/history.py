"""The current and the temperature at each time step of a run, and its spells of charging."""

from array import array
from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from ...models.signals import Saved

CHARGING = 1e-5  # A C-rate below this is no charge.
DEEP = 0.25  # of SOC. After an unbroken discharge of this much, a cell has forgotten its charges.
LONG = 6000  # points


class Point(NamedTuple):
    """One time step.

    Attributes:
        start: When its protocol `step` began. `time` counts from there.
        order: That of its formula; 0 just after a jump in the control.
        peak: The highest current in a period of an averaged waveform of these `hertz`; else 0.
        kelvin: That of the coldest zone.
        coldest: That of the coldest place in the roll, as far as the heat model shows it.
        anode: The anode potential. `trough` is its lowest in a waveform's period.
    """

    step: float
    start: float
    time: float
    order: float
    current: float
    peak: float
    hertz: float
    voltage: float
    soc: float
    kelvin: float
    coldest: float
    anode: float
    trough: float


class LoadHistory:
    """A run's points, in 104 bytes each.

    They fall into spells, each of which can be followed from rest. A spell ends with a charge. It
    takes in the rests and discharges before that, since particles and hysteresis remember them.
    """

    def __init__(self, capacity_ah: float) -> None:
        self._values, self.least_A = array("d"), CHARGING * capacity_ah
        self._spells: list[range] = []

    def __len__(self) -> int:
        return len(self._values) // len(Point._fields)

    def __getitem__(self, index: int) -> Point:
        width = len(Point._fields)
        return Point(*self._values[index * width : (index + 1) * width])

    def add(self, point: Point) -> None:
        """Take the next point."""
        self._values.extend(point)
        if max(point.current, point.peak) > self.least_A:
            first = self.spell_start()
            if self._spells and self._spells[-1].start == first:
                self._spells.pop()
            self._spells.append(range(first, len(self)))

    def thin(self) -> None:
        """Keep a long life's history short, by dropping half of its spells when it has grown.

        The first spell stays, with the last two and the one whose anode is lowest.
        """
        if len(self) < LONG or len(self._spells) < 8:
            return
        table, spells = np.reshape(self._values, (len(self), -1)), self._spells
        troughs = table[:, Point._fields.index("trough")]
        lowest = min(spells, key=lambda spell: troughs[spell].min())
        # Those that are kept lie about evenly over the life so far.
        starts = table[[spell.start for spell in spells], Point._fields.index("start")]
        even = starts.searchsorted(np.linspace(starts[0], starts[-1], len(spells) // 2)[:-1])
        kept = sorted({lowest, *(spells[i] for i in even), *spells[-2:]}, key=lambda s: s.start)
        ends = np.cumsum([0, *map(len, kept)]).tolist()
        rows = table[np.concatenate([*kept, range(spells[-1].stop, len(self))]).astype(int)]
        self._values, self._spells = (
            array("d", rows.tobytes()),
            list(starmap(range, pairwise(ends))),
        )

    def spell_start(self) -> int:
        """The first point of the spell that a charge would belong to now."""
        if not self._spells:
            return 0
        last = self._spells[-1]
        deep = self[last.stop - 1].soc - self[len(self) - 1].soc > DEEP
        return last.stop if deep else last.start

    def spells(self) -> Iterator[range]:
        """The points of each spell."""
        return iter(self._spells)

    def columns(self) -> dict[str, np.ndarray]:
        """Each field of all the points."""
        return dict(zip(Point._fields, np.reshape(self._values, (-1, len(Point._fields))).T.copy()))

    def state(self) -> Saved:
        """What a checkpoint holds."""
        return self.columns()

    def last_spell(self, steps: int, seconds: float) -> Saved:
        """The points that a later run's members must follow, dated back from its start."""
        first = min(self.spell_start(), len(self) - 1)
        points = {name: values[first:] for name, values in self.columns().items()}
        return points | {"step": points["step"] - steps, "start": points["start"] - seconds}

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self._values, self._spells = array("d"), []
        for row in zip(*(saved[name].tolist() for name in Point._fields)):
            self.add(Point(*row))
