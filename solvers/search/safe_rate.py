"""The highest constant rate that reaches an SOC within its limits, found from below.

A faster charge warms the cell more, and can be safe where a slower one is not. Bisection could land
on a safe rate above unsafe ones. This search climbs instead, and stops at the first that fails.

A trial's "room" is its margin to a limit, in volts. It is negative where the limit is broken.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

LOWEST_C, SECOND_C = 0.01, 0.05
GROWTH = 2.0  # The most that one rate may exceed the last safe one.
TOUCH_V = 3e-4  # The answer comes at least this near its limit,
BEYOND = 1.02  # and a rate at most this much higher has been seen to fail.
JUMP_V = 30.0  # A margin that falls by more for each factor of e in the rate is discontinuous.
RESOLUTION = TOUCH_V / JUMP_V


@dataclass(frozen=True, eq=False)
class Trial:
    """A charge at one rate.

    Attributes:
        soc: The state of charge of each row.
        room: By limit, the volts that are left to it in each row.
        stopped_by: The limit, or "stopped", that ended it short of its target; else empty.
        notes: The run's warnings.
        reason: Why the run ended.
        core_C: The core's temperature in each row.
    """

    rate: float
    soc: np.ndarray
    room: dict[str, np.ndarray]
    stopped_by: str = ""
    notes: tuple[str, ...] = ()
    reason: str = ""
    core_C: np.ndarray = field(default_factory=lambda: np.empty(0))

    def covers(self, target: float) -> bool:
        """Whether it tells anything of this target."""
        return self.reaches(target) or bool(self.stopped_by)

    def reaches(self, target: float) -> bool:
        """Whether it got this far."""
        return bool(self.soc.size and self.soc[-1] >= target - 3e-6)

    def least_room(self, target: float) -> dict[str, float]:
        """The least volts left to each limit on the way to `target`; negative if it is broken."""
        if not self.soc.size:
            return {"stopped": -1.0}
        least = {
            name: min(volts[self.soc <= target].min(), np.interp(target, self.soc, volts))
            for name, volts in self.room.items()
        }
        if not self.reaches(target):  # A volt for each unit of SOC is about an OCV's slope.
            least[self.stopped_by] = self.soc[-1] - target
        return least

    def hottest(self, target: float) -> float:
        """The core's highest temperature on the way to `target`."""
        last = np.interp(target, self.soc, self.core_C)
        return float(self.core_C[self.soc <= target].max(initial=last))

    def slack(self, target: float) -> float:
        """The least room to any limit."""
        return float(min(self.least_room(target).values()))

    def tightest(self, target: float) -> str:
        """The limit that has least room."""
        room = self.least_room(target)
        return min(room, key=room.__getitem__)


def highest_safe(
    charge: Callable[[float, float], Trial], target: float, top: float, trials: list[Trial]
) -> tuple[Trial | None, Trial | None]:
    """The last safe trial on the way up, and the first that fails. Either may be missing.

    Args:
        charge: Gives the trial of a rate and a target.
        target: The SOC to reach.
        top: The highest rate to try.
        trials: Those made for higher targets, which serve this one too. New ones are added.
    """
    widths: list[float] = []
    while True:
        known = sorted((t for t in trials if t.covers(target)), key=lambda t: t.rate)
        broken = next((t for t in known if t.slack(target) < 0), None)
        safe = known[: known.index(broken)] if broken else known
        if not known:
            rate = min(LOWEST_C, top)
        elif not safe or _settled(safe[-1], broken, target, top):
            return (safe[-1] if safe else None), broken
        elif broken is None:
            rate = min(_climb(safe, target), top)
        else:
            widths.append(broken.rate - safe[-1].rate)
            stalling = len(widths) > 3 and widths[-1] > widths[-4] / 2
            rate = _between(safe, broken, target, stalling)
        trials.append(charge(top if rate == top else float(f"{rate:.6g}"), target))


def _settled(safe: Trial, broken: Trial | None, target: float, top: float) -> bool:
    if broken is None:
        return safe.rate >= top
    ratio = broken.rate / safe.rate
    # A run that stops for another cause has no limit in volts to touch.
    room = 0.0 if broken.tightest(target) == "stopped" else safe.slack(target)
    return ratio < BEYOND * (1 + RESOLUTION) and not TOUCH_V <= room <= JUMP_V * (ratio - 1)


def _crossing(first: Trial, second: Trial, target: float) -> float:
    """The lowest rate at which the line through two trials comes to a limit."""
    before, after = first.least_room(target), second.least_room(target)
    return min(
        (
            second.rate + (second.rate - first.rate) * (after[name] - TOUCH_V / 3) / fall
            for name in before.keys() & after
            if (fall := before[name] - after[name]) > 0
        ),
        default=np.inf,
    )


def _climb(safe: list[Trial], target: float) -> float:
    """The next rate up: where the line through the last two trials' margins reaches the limit.

    Self-heating makes the margin convex in the rate, so that this secant step never overshoots.
    """
    last = safe[-1]
    if len(safe) == 1:
        return SECOND_C
    return float(np.clip(_crossing(safe[-2], last, target), BEYOND * last.rate, GROWTH * last.rate))


def _between(safe: list[Trial], broken: Trial, target: float, stalling: bool) -> float:
    """The next rate within the bracket: by regula falsi, or by bisection where that stalls."""
    low, high = safe[-1].rate, broken.rate
    if safe[-1].slack(target) < TOUCH_V and not stalling:
        return BEYOND * low
    guesses = [_crossing(safe[-1], broken, target)]
    if not broken.reaches(target):  # Past the cut-off there is no voltage to interpolate.
        guesses = [float(np.clip(guesses[0], (3 * low + high) / 4, (low + 3 * high) / 4))]
        guesses[:0] = [_crossing(safe[-2], safe[-1], target)] if len(safe) > 1 else []
    inside = (g for g in guesses if low * (1 + RESOLUTION / 2) < g < high * (1 - RESOLUTION / 2))
    middle = (low + high) / 2
    return middle if stalling else next(inside, middle)
