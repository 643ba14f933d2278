"""One protocol step, from the switch of its control to its end."""

import math
from collections.abc import Callable, Generator, Sequence

import numpy as np

from ..models.constants import HOUR
from ..models.errors import Notice, SolverError
from ..models.protocol.limits import CLOSE, Limit
from ..models.protocol.schedule import Demand, Schedule
from ..models.protocol.steps import Step
from ..models.signals import INDEX
from .frequency.period_meter import PeriodMeter
from .stepping.controller import Control, Stalled, StepController
from .stepping.split import Split

LONGEST_STEP_S = 100 * HOUR
PROBE_S = 1e-3  # The trial step that shows how far the core's ceiling cuts the first current.
_ANODE, _CURRENT, _HELD = INDEX["anode"], INDEX["current"], "held back"


class ProtocolStep:
    """Drives a split through a step. It can pick up wherever `memory` and the split left off.

    Attributes:
        memory: Plain data for a checkpoint: the "opening" signals, once the step has begun; the
            "blanking" time, until it is over; a limited charge's "peak" current; and the "period"
            sums of a waveform that is followed in time.
        met: The limits that were met when the step ended, or was skipped.
        meter: The owner of those sums, if there is such a waveform.
    """

    def __init__(
        self,
        split: Split,
        controller: StepController,
        plan: Schedule,
        limits: Callable[[np.ndarray, float], list[Limit]],
        memory: dict,
    ) -> None:
        """`limits` gives the step's limits from its opening signals and its peak current."""
        self._split, self._controller, self._plan, self._make_limits = (
            split,
            controller,
            plan,
            limits,
        )
        self.memory, self.meter = memory, None
        self.met: list[Limit] = []
        if plan.period:
            self.meter = PeriodMeter(split, plan.period, memory.setdefault("period", {}))

    def run(self, step: Step, blanking_s: float) -> Generator[int, None, str]:
        """Give the order of each time step, or 0 after a switch. Return why the step ended.

        Limits on the current are not watched for the first `blanking_s`.
        """
        if "opening" not in self.memory:
            self.memory["blanking"] = blanking_s
            if not self._begin():
                return "skipped"
            yield 0
        # A plain charge always meets a cut-off, but other steps can near their limits for ever.
        bounded = self._plan.end < math.inf or (step.direction and not step.is_limited)
        end = self._plan.end if bounded else LONGEST_STEP_S
        if self.meter is None:
            met = yield from self._steps(end, step.is_limited)
        else:
            met = yield from self._periods(end, self.meter)
        if met is None and not bounded:
            held = "; its current is still being held back" if self._is_held(step) else ""
            words = (
                f"its limit was not reached in {LONGEST_STEP_S / HOUR:g} hours and may never "
                f"be{held}; change the limit, or add a time with 'for ... or until ...'"
            )
            raise SolverError(Notice(words, "limit_not_reached", held_back=bool(held)))
        if met is not None and met.ends_run:
            raise SolverError(met.reason)
        if met is not None:
            signals = self._split.signals if self.meter is None else self.meter.means()
            passed = _all_passed(self._limits(self.memory["opening"]), signals)
            self.met = [met, *(limit for limit in passed if not limit.ends_run)]
        return "time" if met is None else met.reason

    def _limits(self, opening: np.ndarray) -> list[Limit]:
        limits = self._make_limits(opening, self.memory.get("peak", opening.item(_CURRENT)))
        blanked = self.memory.get("blanking")
        return [limit for limit in limits if not (blanked and limit.reason == "current")]

    def _begin(self) -> bool:
        """Switch the control, unless a limit of the step or of its repeats is already passed."""
        state = self._switched(self._under_ceiling(self._plan.demand_after(0.0)))
        self.met = [
            limit
            for limit in _all_passed(self._limits(state), state)
            # Under a resolved waveform, one instant says nothing of the period's means.
            if not limit.ends_run and not (self.meter and limit.reason in ("voltage", "current"))
        ]
        if self.met:
            return False
        self._restart(state, 0.0)
        self.memory["opening"] = self._split.signals.copy()
        return True

    def _under_ceiling(self, demand: Demand) -> Demand:
        """The demand, with its very first current already cut to what the core's ceiling allows."""
        if demand.max_core is None:
            return demand
        split = self._split
        before = split.states[0].copy()
        split.restart(self._switched(demand._replace(max_current=0.0)), 0.0)
        with np.errstate(all="ignore"):
            trial = split.attempt(PROBE_S, 1, demand, strict=True)
        split.restart(before, 0.0)
        if trial is None or not trial.held_back:
            return demand
        return demand._replace(max_current=max(trial.state.item(_CURRENT), 0.0))

    def _steps(self, end: float, limited: bool) -> Generator[int, None, Limit | None]:
        """Step on to `end`, or to the limit that is returned."""
        split, plan, memory = self._split, self._plan, self.memory
        limits = self._limits(memory["opening"])
        met = _passed(limits, split.signals)
        while met is None and (now := split.times[0]) < end:
            demand = plan.demand_after(now)
            if plan.jumps(now) and len(split.times) > 1:
                self._restart(self._switched(demand, now), now)
                order, met = 0, _passed(limits, split.signals)
            else:
                self._check_power(demand)
                order, met = self._advance(limits, end)
            if met is None and (limited or memory.get("blanking")) and self._rearm(limited):
                limits = self._limits(memory["opening"])
                met = _passed(limits, split.signals)
            yield order
        return met

    def _rearm(self, limited: bool) -> bool:
        """Note the end of the blanking, or a new peak current. Say whether there was either."""
        memory, current = self.memory, self._split.signals.item(_CURRENT)
        if 0 < memory.get("blanking", 0.0) <= self._split.times[0]:
            memory["blanking"], memory["opening"][_CURRENT] = 0.0, current
            return True
        if rose := limited and current > memory.get("peak", memory["opening"].item(_CURRENT)):
            memory["peak"] = current
        return rose

    def _is_held(self, step: Step) -> bool:
        demand, signals = self._plan.demand_after(0.0), self._split.signals
        shown = INDEX[{"V": "voltage", "W": "power"}.get(demand.unit, "current")]
        return step.is_limited and bool(signals[shown] < demand.value * (1 - 1e-4))

    def _periods(self, end: float, meter: PeriodMeter) -> Generator[int, None, Limit | None]:
        """Likewise under a resolved waveform, whose limits are tried on each period's means."""
        while True:
            if meter.at_end and (
                met := _passed(self._limits(self.memory["opening"]), meter.means())
            ):
                return met
            if self._split.times[0] >= end:
                return None
            order, _ = self._advance((), end)
            if meter.see(order) and meter.periods == 1:
                self.memory["opening"] = meter.means()
            yield order

    def _advance(self, limits: Sequence[Limit], end: float) -> tuple[int, Limit | None]:
        plan, now = self._plan, self._split.times[0]
        stop = min(plan.next_stop(now), end)
        if len(self._split.times) > 1 and plan.turns(now):
            self._controller.turn(stop - now)
        order, met = self._controller.advance(*self._until_held(limits), stop, plan.longest_step)
        if met is not None and met.reason == _HELD:
            self._controller.turn(math.inf)
            met = _passed(limits, self._split.signals)
        return order, met

    def _switched(self, demand: Demand, now: float = 0.0) -> np.ndarray:
        if demand.surroundings is not None:
            self._split.surround(demand.surroundings)
        with np.errstate(all="ignore"):
            state = self._split.switch(demand, now)
        if state is None:
            raise Stalled
        return state

    def _restart(self, state: np.ndarray, now: float) -> None:
        plan, averaged = self._plan, self._plan.demand_after(now).waveform
        self._split.restart(state, now)
        span = min(min(plan.next_stop(now), plan.end) - now, 2 * plan.longest_step)
        self._controller.restart(span / 2, resolution=0.25 / averaged.hertz if averaged else 0.0)
        followed = self.meter is None and not averaged
        if followed and self._controller.ends_early(*self._until_held(self._limits(state))):
            self._controller.restart(self._controller.settling / 100)

    def _until_held(self, limits: Sequence[Limit]) -> tuple[Control, Sequence[Limit]]:
        """The control and its limits. Where the anode starts to hold it back is one more limit."""
        plan = self._plan
        floor = plan.demand_after(0.0).min_anode
        if floor is None or self._split.signals[_ANODE] < floor + 2 * CLOSE:
            return plan.demand, limits
        held = Limit(_HELD, lambda signals: floor - signals[_ANODE])
        return lambda time: plan.demand(time)._replace(min_anode=None), [*limits, held]

    def _check_power(self, demand: Demand) -> None:
        if demand.unit == "W" and demand.value < 0:
            power = self._split.signals[INDEX["power"]]
            if power > 0.999 * demand.value + 1e-9:
                words = f"the cell can give no more than {abs(power):.4g} W"
                raise SolverError(Notice(words, "power_out_of_reach", watts=abs(float(power))))


def _all_passed(limits: Sequence[Limit], signals: np.ndarray) -> list[Limit]:
    return [limit for limit in limits if limit.excess(signals) > -2 * CLOSE]


def _passed(limits: Sequence[Limit], signals: np.ndarray) -> Limit | None:
    return next(iter(_all_passed(limits, signals)), None)
