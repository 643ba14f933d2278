"""A protocol step as a function of time: what it demands, and where that has corners."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from ..constants import ZERO_CELSIUS
from ..heat.surroundings import Thermal
from .drive import Profile
from .steps import Quantity, Step
from .waveform import HalfSines, Waveform

STEPS_PER_PERIOD = 32
LEAST_AVERAGED_HERTZ = 0.05
FEW_PERIODS = 20


class Demand(NamedTuple):
    """A current in "A", a power in "W", a voltage in "V" or V/I in "Ohm". Charging is positive.

    Attributes:
        min_anode: A charge is held back to keep the anode potential above this.
        max_core: Likewise to keep the core below this temperature, in kelvin.
        max_current: And it is held below this many amperes.
        waveform: Added to the value, far faster than the time steps.
        surroundings: Those of this instant, if they change within a step.
    """

    unit: str
    value: float
    min_anode: float | None = None
    max_core: float | None = None
    max_current: float = math.inf
    waveform: Waveform | None = None
    surroundings: Thermal | None = None


class Schedule:
    """A constant demand, which may carry a waveform for the solver to average.

    Attributes:
        end: When the step's time is up; infinite if it has only limits.
        longest_step: A bound on the time step.
        period: That of a waveform which is followed in time; else 0.
    """

    def __init__(self, step: Step, capacity_ah: float) -> None:
        self.end, self.longest_step, self.period = step.end_s, math.inf, 0.0
        hold = step.hold
        self.is_table = isinstance(hold, Profile)
        self._base = Demand(
            "A" if hold.unit == "C" else hold.unit,
            hold.si(capacity_ah) if isinstance(hold, Quantity) else 0.0,
            min_anode=step.min_anode_V,
            max_core=None if step.max_core_C is None else step.max_core_C + ZERO_CELSIUS,
            waveform=step.waveform,
        )

    def demand(self, time: float) -> Demand:
        """The demand just before `time`."""
        return self._base

    def demand_after(self, time: float) -> Demand:
        """The demand just after it."""
        return self.demand(time)

    def next_stop(self, time: float) -> float:
        """The next time at which a time step must end. The demand is smooth up to it."""
        return math.inf

    def turns(self, time: float) -> bool:
        """Whether the demand's slope changes at this time."""
        return False

    def jumps(self, time: float) -> bool:
        """Whether the demand itself does."""
        return False


class TableSchedule(Schedule):
    """Plays a table, once or lap after lap. Only the laps around the present are laid out."""

    def __init__(self, step: Step, table: Profile, capacity_ah: float) -> None:
        super().__init__(step, capacity_ah)
        self._table = table.thinned(1e-12 * max(map(abs, table.values)))
        self._scale = Quantity(1.0, table.unit).si(capacity_ah)
        self._lap_s = table.times[-1] if step.repeatedly else math.inf
        self._lay_out(range(3 if step.repeatedly else 1))

    def demand(self, time: float) -> Demand:
        return self._on_line(bisect_left(self._near(time), time), time)

    def demand_after(self, time: float) -> Demand:
        return self._on_line(bisect_right(self._near(time), time), time)

    def next_stop(self, time: float) -> float:
        times = self._near(time)
        stop = times[min(bisect_right(times, time), len(times) - 1)]
        return self.end if math.isclose(stop, self.end, rel_tol=1e-12) else stop

    def turns(self, time: float) -> bool:
        return self._points_at(time) > 0

    def jumps(self, time: float) -> bool:
        return self._points_at(time) > 1

    def _points_at(self, time: float) -> int:
        times = self._near(time)
        return bisect_right(times, time) - bisect_left(times, time)

    def _near(self, time: float) -> list[float]:
        """The times of the points, laid out so that `time` lies among them."""
        if self._lap_s < math.inf and time > 0 and not self._times[0] < time < self._times[-1]:
            first = max(math.floor(time / self._lap_s) - 1, 0)
            self._lay_out(range(first, first + 3))
        return self._times

    def _lay_out(self, laps: range) -> None:
        times, values = self._table.times, self._table.values
        length = times[-1]
        self._times: list[float] = []
        self._values: list[float] = []
        for lap in laps:
            start, end = lap * length, (lap + 1) * length
            # A lap that starts where the last one ended has no jump there.
            first = int(lap != laps[0] and values[0] == values[-1])
            self._times += [end if t == length else min(start + t, end) for t in times[first:]]
            self._values += [self._scale * value for value in values[first:]]

    def _on_line(self, i: int, time: float) -> Demand:
        """The demand on the line that ends at point `i`."""
        share = (time - self._times[i - 1]) / (self._times[i] - self._times[i - 1])
        value = (1 - share) * self._values[i - 1] + share * self._values[i]
        return Demand(self._base.unit, value, *self._base[2:])


class ResolvedSchedule(Schedule):
    """Follows a waveform through each of its periods, with a stop at each half."""

    def __init__(self, step: Step, capacity_ah: float) -> None:
        super().__init__(step, capacity_ah)
        assert step.waveform is not None
        self._waveform, self.period = step.waveform, 1 / step.waveform.hertz
        self._scale = Quantity(1.0, step.waveform.unit).si(capacity_ah)
        self.longest_step = self.period / STEPS_PER_PERIOD

    def demand(self, time: float) -> Demand:
        offset = self._scale * float(self._waveform.offset(time / self.period))
        return self._base._replace(value=self._base.value + offset, waveform=None)

    def next_stop(self, time: float) -> float:
        stop = (math.floor(2 * time / self.period + 1e-6) + 1) * self.period / 2
        return self.end if abs(stop - self.end) < 1e-6 * self.period else stop

    def turns(self, time: float) -> bool:
        halves = 2 * time / self.period
        return isinstance(self._waveform, HalfSines) and abs(halves - round(halves)) < 1e-7


def resolves(step: Step, choice: str, row_period: float) -> bool:
    """Whether a step's waveform is followed in time: if it is slow, brief, or shown by the rows."""
    if step.waveform is None or choice != "auto":
        return choice == "resolved"
    hertz, seconds = step.waveform.hertz, step.duration_s or math.inf
    return (
        hertz < LEAST_AVERAGED_HERTZ or hertz * seconds < FEW_PERIODS or hertz * row_period < 0.25
    )


def schedule(step: Step, capacity_ah: float, resolve: bool) -> Schedule:
    """The schedule of a step. `resolve` says whether any waveform is followed, or averaged."""
    if isinstance(step.hold, Profile):
        return TableSchedule(step, step.hold, capacity_ah)
    if step.waveform is not None and resolve:
        return ResolvedSchedule(step, capacity_ah)
    return Schedule(step, capacity_ah)
