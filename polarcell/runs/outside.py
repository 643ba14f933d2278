"""What a run records of the temperatures outside its cell."""

from collections.abc import Iterable

import numpy as np

from ..models.heat.surroundings import Thermal
from ..models.protocol.steps import Step
from ..models.protocol.weather import Weather, outside, outside_range
from ..models.signals import Saved
from ..models.types import Document
from ..postprocess.run.columns import Columns


class Outside:
    """Which of a run's surroundings change, and how far. A session may bring new ones."""

    def __init__(self, thermal: Thermal, steps: Iterable[Step]) -> None:
        self._thermal, self._changing = thermal, list[str]()
        self._since_s, self._before = 0.0, list[float]()  # The range under earlier surroundings.
        self.expect(thermal, steps, 0.0)

    def expect(self, thermal: Thermal, steps: Iterable[Step], now: float) -> None:
        """Take note of the steps that come next, and of their surroundings."""
        keys = [key for step in (None, *steps) for key in Weather(thermal, step).tables]
        if thermal is not self._thermal:
            old, self._before = outside(self._thermal), self._range(now)
            keys += [key for key, new in outside(thermal).items() if new != old[key]]
            self._thermal, self._since_s = thermal, now
        self._changing = [*dict.fromkeys([*self._changing, *keys])]

    def columns(self, times: np.ndarray, weather: Weather) -> Columns:
        """The temperatures that change, at times of a step that has this weather."""
        return weather.temperatures(self._changing, times - weather.start) if self._changing else {}

    def summary(self, ambient_C: float, now: float) -> Document:
        """What there is to say beside the first ambient."""
        is_held, seen = self._thermal.model == "isothermal", self._range(now)
        facts = {
            "patches": [patch.name for patch in self._thermal.patches if not is_held],
            "changing": self._changing,
            "outside_celsius": [] if {*seen} == {ambient_C} else seen,
        }
        return {} if is_held and not self._changing else {k: v for k, v in facts.items() if v}

    def state(self) -> Saved:
        """What a copy needs."""
        return {"since_s": self._since_s, "celsius": self._before, "changing": self._changing}

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self._since_s, self._before = saved["since_s"], saved["celsius"]
        self._changing = saved["changing"]

    def _range(self, now: float) -> list[float]:
        latest = outside_range(self._thermal, self._since_s, now) if now > self._since_s else []
        return [min(seen), max(seen)] if (seen := [*self._before, *latest]) else []
