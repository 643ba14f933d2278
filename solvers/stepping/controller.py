"""Error-controlled time steps that land on a step's end and on its limits. The rules are:

- **The elementary controller** picks the size and order from each order's error estimate (Hairer,
  Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.4 and III.7).
- **Predictive control** extrapolates the error's trend (Gustafsson, ACM TOMS 20, 496).
- **A restart** at order 1 follows each jump or corner in the control (Gear and Østerby, ACM TOMS
  10, 23).
- **Event location** shortens a step until it ends on a limit (Shampine and Thompson, Computers and
  Mathematics with Applications 39, 43).
- **A relaxed start.** After a jump the solution goes as √t, on which no step is short enough for
  its error estimate, but an error made so early dies out as quickly as it arose. So the tolerance
  tightens to its true value over a settling time. This rule is our own.
- **A minimum step.** A backward Euler step on that floor is accepted whatever its estimate, up to
  `MAX_ON_FLOOR` in a row, much as PETSc's TSAdapt accepts its `dt_min`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...models.errors import SolverError
from ...models.numerics import Numerics
from ...models.protocol.limits import CLOSE, Limit
from ...models.protocol.schedule import Demand
from ...models.signals import Saved
from . import bdf
from .split import Split, Trial

LEAST_STEP = 1e-10  # s
SETTLING = 5.0  # s
TREND = 0.5, 3.0  # The bounds on the factor by which an error is expected to change.
MAX_ON_FLOOR = 2_000
MAX_SEARCHES = 60

type Control = Callable[[float], Demand]


class Stalled(SolverError):
    """No time step, however short, can be solved."""


class StepController:
    """Chooses the size and order of a split's steps.

    Attributes:
        counts: The "time_steps" accepted; those "above_tolerance"; and those of them that were
            "forced", since not even the relaxed start allowed them.
    """

    def __init__(self, split: Split, numerics: Numerics) -> None:
        self._split, self._numerics = split, numerics
        self.row_period = np.inf  # The time between rows of output.
        self.counts = dict.fromkeys(("time_steps", "above_tolerance", "forced"), 0)
        self.restart(np.inf)

    def state(self) -> Saved:
        """What the controller knows of the steps so far."""
        return {
            "step_s": self.step,
            "order": self.order,
            "restarted_at_s": self.restarted_at,
            "settling_s": self.settling,
            "floor_s": self.floor,
            "last_estimate": self.last_estimate,
            "steps_on_floor": self.on_floor,
            "at_corner": self.at_corner,
            "counts": self.counts,
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self.step, self.order, self.last_estimate = (
            saved["step_s"],
            saved["order"],
            saved["last_estimate"],
        )
        self.restarted_at, self.settling = saved["restarted_at_s"], saved["settling_s"]
        self.floor, self.on_floor = saved["floor_s"], saved["steps_on_floor"]
        self.at_corner = saved["at_corner"]
        self.counts |= saved["counts"]

    def restart(self, span: float, resolution: float = 0.0) -> None:
        """Begin after a jump in the control.

        Args:
            span: The time until the solution is next needed.
            resolution: The model itself says nothing of times shorter than this.
        """
        self.restarted_at = self._split.times[0]
        # A tighter tolerance than the default shortens these too, so that the error vanishes.
        share = min(self._numerics.tolerance / Numerics.tolerance, 1.0)
        self.settling = share * min(span, self.row_period, SETTLING)
        floor = max(min(self.settling, 1.0) / 5000, min(resolution, span / 50), 10 * LEAST_STEP)
        self.floor = bdf.quantized(floor)
        self.step = max(bdf.quantized(self.settling / 20), self.floor)
        self.order, self.on_floor, self.at_corner = 1, 0, False
        self.last_estimate = (0.0, 0.0, 0)

    def ends_early(self, control: Control, limits: Sequence[Limit]) -> bool:
        """Whether a limit may come while the tolerance is still loose, going by one long step."""
        if self.settling < 0.05:
            return False
        time = self.restarted_at + 2 * self.settling
        with np.errstate(all="ignore"):
            trial = self._split.attempt(time, 1, control(time), strict=True)
        return trial is None or any(limit.excess(trial.state) > 0 for limit in limits)

    def turn(self, span: float) -> None:
        """Go round a corner in the control. No later formula may reach back across it."""
        self.step = bdf.quantized(max(min(self.step, span) / 16, self.floor))
        self.order, self.at_corner = 1, True
        self.settling = min(self.settling, self._split.times[0] - self.restarted_at)

    def advance(
        self, control: Control, limits: Sequence[Limit], until: float, longest: float
    ) -> tuple[int, Limit | None]:
        """Take one step, no further than `until`. Return its order and any limit that it met."""
        met, longest = None, min(longest, self._numerics.max_step_s or np.inf)
        with np.errstate(all="ignore"):  # A trial that overflows is found out, and rejected.
            trial = self._accurate_trial(control, until, longest)
            for limit in limits:
                if limit.excess(trial.state) > -CLOSE:
                    trial, met = self._locate(trial, control, limits)
                    break
        self._split.accept(trial)
        self.counts["time_steps"] += 1
        self.counts["above_tolerance"] += trial.errors[0] > 1
        if self.at_corner:
            del self._split.times[2:]
        self.at_corner = False
        return trial.orders[0], met

    def _accurate_trial(self, control: Control, until: float, longest: float) -> Trial:
        now = self._split.times[0]
        while self.step > max(LEAST_STEP, 1e-13 * now) and self.on_floor < MAX_ON_FLOOR:
            step, left = min(self.step, longest), until - now
            # Two even steps to the end are better than a long one and a sliver.
            time = until if left <= 1.05 * step else now + min(step, left / 2)
            last_resort = now == self.restarted_at or (step <= self.floor and self.order == 1)
            trial = self._split.attempt(time, self.order, control(time), strict=last_resort)
            if trial is None:
                self.step, self.order = bdf.quantized((time - now) / 4), max(self.order - 1, 1)
                continue
            strictness = min((time - self.restarted_at) / self.settling, 1.0) ** 2
            errors = [strictness * error for error in trial.errors]
            accurate = errors[0] <= 1
            if accurate:
                trend = self._trend(errors[0], time - now, self.order)
                errors = [trend * error for error in errors]
            self.step, self.order = bdf.next_step(time - now, trial.orders, errors, longest)
            if accurate or last_resort:
                self.counts["forced"] += not accurate
                self.on_floor = max(self.on_floor + (-1 if step > self.floor else 1), 0)
                self.step = max(
                    self.step, min(self.floor, 4 * step), step * (now == self.restarted_at)
                )
                # Second order passes the exact charge of a current that ramps.
                self.order = max(self.order, 2) if accurate else 1
                self.order = min(self.order, 2) if self.at_corner else self.order
                return trial
            if self.step < self.floor:
                self.step, self.order = min(self.floor, step), 1
        raise Stalled

    def _trend(self, error: float, step: float, order: int) -> float:
        """How much the error of a step of one length has grown since the last, and may again."""
        (last_error, last_step, last_order), self.last_estimate = (
            self.last_estimate,
            (error, step, order),
        )
        if order != last_order or last_error < 0.02:
            return 1.0
        return min(max(error / last_error * (last_step / step) ** (order + 1), TREND[0]), TREND[1])

    def _locate(
        self, past_it: Trial, control: Control, limits: Sequence[Limit]
    ) -> tuple[Trial, Limit | None]:
        """Shorten the step until it ends just short of the first limit."""
        split, trial, order = self._split, past_it, past_it.orders[0]
        low, high, limit = split.times[0], trial.time, limits[0]
        for search in range(MAX_SEARCHES):
            # Short of them all, the nearest limit need not be the one that lies just ahead.
            nearest = max(limits, key=lambda limit: limit.excess(trial.state))
            limit = nearest if nearest.excess(trial.state) > -CLOSE else limit
            misses = [limit.excess(s) + CLOSE / 2 for s in (trial.state, *split.states[:order])]
            if abs(misses[0]) <= CLOSE / 2:
                return trial, limit
            low, high = (low, trial.time) if misses[0] > 0 else (trial.time, high)
            if high - low < max(LEAST_STEP, 1e-13 * high):
                if misses[0] > 0 or high < past_it.time:
                    return trial, limit  # There is a jump here.
                return trial, None  # Only the first, looser solve had passed the limit.
            time = _root([trial.time, *split.times[:order]], misses, low, high)
            if time is None or (search > 3 and search % 2):
                time = (low + high) / 2
            attempt = split.attempt(time, order, control(time), strict=True)
            if attempt is None:
                break
            trial = attempt
        raise Stalled


def _root(times: list[float], values: list[float], low: float, high: float) -> float | None:
    """A zero between `low` and `high` of the polynomial through some points, by secants."""
    (a, b), (at_a, at_b) = times[1::-1], values[1::-1]
    for _ in range(8):
        if at_a == at_b or abs(at_b) < 1e-3 * CLOSE:
            break
        a, at_a, b = b, at_b, b - at_b * (b - a) / (at_b - at_a)
        at_b = float(bdf.interpolation(times, b, len(times) - 1)[: len(times)].dot(values))
    return float(b) if low < b < high else None
