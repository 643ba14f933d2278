"""Surroundings that change during a protocol step."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..cell.declaration import slug
from ..heat.surroundings import Thermal, with_timed
from ..timed import Points, first_value
from .schedule import Demand, Schedule
from .steps import Step

NEAR_S = 1e-6  # Two corners that are this close are one, since no time step would fit between.


class Weather:
    """A case's surroundings, with a step's own, in seconds since that step began.

    A case's tables count from the start of the run, and a step's from its own `start`.

    Attributes:
        thermal: The surroundings, tables and all.
        tables: Each of those by dotted key, with its own time when the step began.
    """

    def __init__(self, thermal: Thermal, step: Step | None = None, start: float = 0.0) -> None:
        self.thermal, self.start = step.surroundings(thermal) if step else thermal, start
        self.tables: dict[str, tuple[Points, float]] = {}

        def note(key: str, points: Points) -> float:
            is_own = getattr(step, key.split(".")[0], None) is not None
            self.tables[key] = points, 0.0 if is_own else start
            return 0.0

        with_timed(self.thermal, note)

    def at(self, time: float) -> Thermal:
        """The surroundings just before a time."""
        return self._with_values(time, after=False)

    def after(self, time: float) -> Thermal:
        """Those just after it."""
        return self._with_values(time, after=True)

    def next_corner(self, time: float) -> float:
        """The next time at which a table has a point."""
        ahead = (
            points[i][0] - offset
            for points, offset in self.tables.values()
            if (i := _passed(points, time + offset, True)) < len(points)
        )
        return min(ahead, default=math.inf)

    def points_at(self, time: float, kind: str = "") -> int:
        """The most points of a table with this in its key: 1 at a corner, and more at a jump."""
        counts = (
            _passed(points, time + offset, True) - _passed(points, time + offset, False)
            for key, (points, offset) in self.tables.items()
            if kind in key
        )
        return max(counts, default=0)

    def temperatures(self, keys: Iterable[str], times: np.ndarray) -> dict[str, np.ndarray]:
        """A column for each temperature among these keys. One that is not set is the ambient."""
        columns, names = {}, [slug(patch.name) for patch in self.thermal.patches]
        if not all(names) or len(set(names)) < len(names):
            names = [str(place) for place in range(1, len(names) + 1)]
        for key in (key for key in keys if key.endswith("_C")):
            place = int(key.split(".")[1]) - 1 if "." in key else None
            what = key[:-2] if place is None else f"patch_{names[place]}"
            own = outside(self.thermal)[key]
            own, source = (self.thermal.ambient_C, "ambient_C") if own is None else (own, key)
            points, offset = self.tables.get(source) or (((0.0, first_value(own)),), 0.0)
            celsius = [_value(points, time + offset, time <= 0) for time in times.tolist()]
            columns[f"{what}_temperature_celsius"] = np.array(celsius, float)
        return columns

    def _with_values(self, time: float, after: bool) -> Thermal:
        if not self.tables:
            return self.thermal
        return with_timed(
            self.thermal, lambda key, points: _value(points, time + self.tables[key][1], after)
        )


def outside(thermal: Thermal) -> dict[str, Any]:
    """Each temperature outside the cell, by dotted key; None where it is not set."""
    touched = {
        f"patches.{place}.temperature_C": patch.temperature_C
        for place, patch in enumerate(thermal.patches, 1)
    }
    return {"ambient_C": thermal.ambient_C, "plate_C": thermal.plate_C, **touched}


def outside_range(thermal: Thermal, start: float, end: float) -> list[float]:
    """The least and the most of the temperatures outside, between two times of a run."""
    seen: list[float] = []
    for value in outside(thermal).values():
        if isinstance(value, tuple):
            seen += [celsius for time, celsius in value if start < time < end]
            seen += [_value(value, start, True), _value(value, end, end == start)]
        elif value is not None:
            seen.append(value)
    return [min(seen), max(seen)]


def _passed(points: Points, time: float, after: bool) -> int:
    if after:
        return bisect_right(points, (time + NEAR_S, math.inf))
    return bisect_left(points, (time - NEAR_S, -math.inf))


def _value(points: Points, time: float, after: bool) -> float:
    i = _passed(points, time, after)
    if i in (0, len(points)):
        return points[-1 if i else 0][1]
    (t0, y0), (t1, y1) = points[i - 1 : i + 1]
    return y0 + (y1 - y0) * min(max((time - t0) / (t1 - t0), 0.0), 1.0)


class Weathered(Schedule):
    """A schedule whose demands carry the surroundings, and whose steps land on their corners."""

    def __init__(self, plan: Schedule, weather: Weather) -> None:
        self._plan, self._weather = plan, weather

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plan, name)

    def demand(self, time: float) -> Demand:
        return self._plan.demand(time)._replace(surroundings=self._weather.at(time))

    def demand_after(self, time: float) -> Demand:
        return self._plan.demand_after(time)._replace(surroundings=self._weather.after(time))

    def next_stop(self, time: float) -> float:
        own, corner = self._plan.next_stop(time), self._weather.next_corner(time)
        return own if corner > min(own, self.end) - NEAR_S else corner

    def turns(self, time: float) -> bool:
        """A cell rounds off the corners of the temperature outside, unless it is held at that."""
        kind = "" if self._weather.thermal.model == "isothermal" else "heater_W"
        return self._plan.turns(time) or self._weather.points_at(time, kind) > 0

    def jumps(self, time: float) -> bool:
        return self._plan.jumps(time) or self._weather.points_at(time) > 1
