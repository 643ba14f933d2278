"""Protocol steps: what the cycler holds, for how long, and until what."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ..errors import FieldError, InputError, check_range
from ..heat.surroundings import Heaters, Thermal, with_timed
from ..timed import Points
from .drive import Profile
from .waveform import Waveform

type Unit = Literal["C", "A", "W", "V", "Ohm"]
type LimitUnit = Literal["V", "A", "C", "SOC", "°C", "Ah", "Wh", "SOH"]

TURNED_BACK = 0.02  # of SOC. A charge is over once this much has come out again.
_KINDS = {"V": "voltage", "A": "current", "C": "current", "SOC": "soc", "°C": "temperature"}
_KINDS |= {"Ah": "charge", "Wh": "energy", "SOH": "health"}


@dataclass(frozen=True)
class Quantity:
    """A number with its unit: a C-rate, amperes, watts, volts or ohms. Charge is positive."""

    value: float
    unit: Unit

    def __post_init__(self) -> None:
        check_range(self, "value")
        if self.unit not in ("C", "A", "W", "V", "Ohm"):
            raise InputError(f"unit must be C, A, W, V or Ohm, got {self.unit!r}")
        if self.unit == "Ohm" and self.value >= 0:
            raise InputError("a resistor can only discharge the cell, and needs over 0 Ohm")

    def si(self, capacity_ah: float) -> float:
        """The value with a C-rate turned into amperes."""
        return self.value * capacity_ah if self.unit == "C" else self.value


@dataclass(frozen=True)
class Until:
    """A limit that ends a step or a repeat.

    Attributes:
        value: An SOC or SOH is a fraction. Ah and Wh are net, since the step or repeat began.
        side: Whether it ends below or above the value; by default, as the step implies. With a
            side, amperes are signed as in PyBaMM: discharge is positive. Other currents are sizes.
    """

    value: float
    unit: LimitUnit
    side: Literal["<", ">"] | None = None

    def __post_init__(self) -> None:
        check_range(self, "value")
        if self.unit not in _KINDS or self.side not in (None, "<", ">"):
            raise InputError(f"a limit has a unit of {', '.join(_KINDS)}, and a side of < or >")
        if self.unit == "SOH" and self.side == ">":
            raise InputError("the state of health only falls; remove the >")
        if self.unit in ("SOC", "SOH"):
            if not (least := 0.1 if self.unit == "SOH" else 0) <= self.value <= 1:
                raise InputError(f"the {self.unit} must be from {least:.0%} to 100%")
        elif self.unit == "°C":
            if not -100 <= self.value <= 150:
                raise InputError("the temperature must be from -100 to 150 °C")
        elif self.value <= 0 and not self.is_signed:
            raise InputError("a limit must be above 0; give its magnitude")
        if self.unit in ("Ah", "Wh") and self.side == "<":
            raise InputError(f"{self.unit} count up from the start; remove the <")

    def __str__(self) -> str:
        amount = f"{self.value:.12g}{'' if self.unit == 'C' else ' '}{self.unit}"
        amount = f"{100 * self.value:.12g}% {self.unit}" if self.unit[:2] == "SO" else amount
        return f"{self.side} {amount}" if self.side else amount

    def record(self) -> dict[str, Any]:
        """The limit as `summary.json` holds it."""
        return {"kind": self.kind, **vars(self), "text": str(self)}

    @property
    def kind(self) -> str:
        """What it limits, as a step's `ended_by` names it."""
        return _KINDS[self.unit]

    @property
    def is_signed(self) -> bool:
        """Whether this is a current with PyBaMM's sign."""
        return self.unit == "A" and self.side is not None

    @property
    def is_taper(self) -> bool:
        """Whether it waits for the size of the current to fall."""
        return self.kind == "current" and not self.is_signed and self.side != ">"


@dataclass(frozen=True, kw_only=True)
class Step:
    """One step. It ends at the first of its duration and its limits; a rest holds 0 A.

    Attributes:
        hold: The current, power, voltage or resistance that is held, or a table to follow.
        repeatedly: Whether that table starts again when it ends.
        until_V: Ends the step at this voltage, from the side that the step implies.
        until_current: Ends the step when the current's magnitude has fallen to this.
        until_soc: Ends the step at this state of charge, as a fraction.
        until_core_C: Ends the step when the core reaches this temperature.
        until: More limits, which may state their side, or count Ah or Wh.
        min_anode_V: The charge is held back to keep the anode potential at or above this.
        max_core_C: Likewise, to keep the core temperature at or below this.
        waveform: Added to what is held. Limits then apply to means over its period.
        ambient_C: The ambient temperature during this step, if it is not the case's. The times of
            a table count from the step's start.
        heater_W: Likewise the heater's power.
        period_s: Likewise the time between rows of output.
        text: The step as the user wrote it.
    """

    hold: Quantity | Profile
    repeatedly: bool = False
    duration_s: float | None = None
    until_V: float | None = None
    until_current: Quantity | None = None
    until_soc: float | None = None
    until_core_C: float | None = None
    until: tuple[Until, ...] = ()
    min_anode_V: float | None = None
    max_core_C: float | None = None
    waveform: Waveform | None = None
    ambient_C: float | Points | None = None
    heater_W: float | Points | Heaters | None = None
    period_s: float | None = None
    text: str = ""

    def __post_init__(self) -> None:
        check_range(self, "duration_s", "until_V", "period_s", above=0)
        check_range(self, "until_soc", at_least=0, at_most=1)
        check_range(self, "min_anode_V", at_least=-1, at_most=1)
        check_range(self, "until_core_C", "max_core_C", at_least=-100, at_most=150)
        for key in ("ambient_C", "heater_W"):
            if getattr(self, key) is not None:
                room = with_timed(self.surroundings(Thermal()), _refuse_file)
                object.__setattr__(self, key, getattr(room, key))
        if self.repeatedly and not isinstance(self.hold, Profile):
            raise InputError("only a table can be followed repeatedly; use { repeat = ... }")
        if self.limit("SOH") is not None:
            raise InputError(
                'a state of health ends a repeat: { repeat = 900, until = "80% SOH", ... }'
            )
        if not self.limits and self.end_s == math.inf:
            raise InputError("the step never ends; add 'for' a time or 'until' a limit")

    @property
    def limits(self) -> tuple[Until, ...]:
        """All that may end the step before its time."""
        plain: dict[LimitUnit, float | None] = {"V": self.until_V}
        if (current := self.until_current) is not None:
            plain["C" if current.unit == "C" else "A"] = abs(current.value)
        plain |= {"SOC": self.until_soc, "°C": self.until_core_C}
        return *(Until(v, unit) for unit, v in plain.items() if v is not None), *self.until

    def limit(self, unit: LimitUnit) -> float | None:
        """The value of its first limit in this unit, if it has one."""
        return next((until.value for until in self.limits if until.unit == unit), None)

    @property
    def end_s(self) -> float:
        """When its time is up, or its table ends; infinite if only a limit can end it."""
        once = isinstance(self.hold, Profile) and not self.repeatedly
        return min(self.duration_s or math.inf, self.hold.times[-1] if once else math.inf)  # type: ignore[union-attr]

    @property
    def direction(self) -> int:
        """1 for a net charge, −1 for a net discharge, and 0 for a rest or a given voltage."""
        if self.hold.unit == "V":
            return 0
        if isinstance(self.hold, Profile):
            return self.hold.direction
        return (self.hold.value > 0) - (self.hold.value < 0)

    @property
    def is_rest(self) -> bool:
        """Whether no net current flows."""
        return isinstance(self.hold, Quantity) and self.hold.unit != "V" and self.hold.value == 0

    @property
    def is_limited(self) -> bool:
        """Whether the anode or the core may hold the current back."""
        return self.min_anode_V is not None or self.max_core_C is not None

    @property
    def is_constant_charge(self) -> bool:
        """Whether this is a charge at constant current."""
        plain = isinstance(self.hold, Quantity) and not self.is_limited and self.waveform is None
        return plain and self.hold.unit in ("C", "A") and self.direction > 0

    def surroundings(self, thermal: Thermal) -> Thermal:
        """A case's surroundings, as they are during this step."""
        own: dict[str, Any] = {"ambient_C": self.ambient_C, "heater_W": self.heater_W}
        own = {key: value for key, value in own.items() if value is not None}
        return replace(thermal, **own) if own else thermal


def _refuse_file(key: str, value: Points | str) -> Points:
    if isinstance(value, str):
        raise FieldError(f"{key} of a step must be a number or a table; name a file in [thermal]")
    return value


@dataclass(frozen=True)
class Repeat:
    """A block of steps, run `times` times, or less if one of the limits `until` is reached.

    Those limits are watched all through the block, and end the step that is under way. A state
    of health is looked at after each pass.

    Attributes:
        checkup_every: A check-up runs before the first pass, and again after this many passes.
        checkup: Its steps. By default they are a full charge and a slow discharge at 25 °C.
    """

    times: int
    steps: tuple["Step | Repeat", ...]
    until: str | tuple[Until, ...] = ()
    checkup_every: int | None = None
    checkup: tuple["Step | Repeat", ...] = ()

    def __post_init__(self) -> None:
        check_range(self, "times", "checkup_every", at_least=1)

    @property
    def limits(self) -> tuple[Until, ...]:
        """All that may end the repeat early. A case has read any text into limits."""
        assert not isinstance(self.until, str)
        return self.until


class Block(NamedTuple):
    """A repeat that has limits, and the places from `first` up to `end` that its steps fill."""

    repeat: Repeat
    first: int
    end: int


class Cycle(NamedTuple):
    """A pass of an outermost repeat, or else a check-up, whose steps lie before the place `end`."""

    end: int
    is_checkup: bool = False


def unroll(
    protocol: Sequence[Step | Repeat], place: int = 0, blocks: tuple[Block, ...] = ()
) -> Iterator[tuple[Step, tuple[Block, ...]]]:
    """The steps in order if no limit cut a repeat short, each with the blocks that hold it."""
    for item in protocol:
        if isinstance(item, Step):
            yield item, blocks
        else:
            own = (Block(item, place, place + count_steps([item])),) if item.until else ()
            for start, steps, _ in _passes(item, place):
                yield from unroll(steps, start, blocks + own)
        place += count_steps([item])


def cycles(protocol: Sequence[Step | Repeat]) -> Iterator[Cycle | None]:
    """The cycle of each step that `unroll` gives; None for a step outside any repeat."""
    place = 0
    for item in protocol:
        if isinstance(item, Step):
            yield None
        else:
            for start, steps, is_checkup in _passes(item, place):
                count = count_steps(steps)
                yield from [Cycle(start + count, is_checkup)] * count
        place += count_steps([item])


def _passes(repeat: Repeat, place: int) -> Iterator[tuple[int, Sequence[Step | Repeat], bool]]:
    """Each pass and check-up: its first place, its steps, and whether it is a check-up."""
    length, checkup = count_steps(repeat.steps), count_steps(repeat.checkup)
    for done in range(repeat.times + 1):
        if repeat.checkup_every and done % repeat.checkup_every == 0:
            yield place, repeat.checkup, True
            place += checkup
        if done < repeat.times:
            yield place, repeat.steps, False
            place += length


def distinct_steps(protocol: Sequence[Step | Repeat]) -> Iterator[Step]:
    """Each step as it is written, once however often it repeats."""
    for item in protocol:
        yield from (
            [item] if isinstance(item, Step) else distinct_steps((*item.steps, *item.checkup))
        )


def least_duration(protocol: Sequence[Step | Repeat], period_s: float | None = None) -> float:
    """The time of those steps that only time can end: in seconds, or in rows of this period."""
    total = 0.0
    for item in (item for item in protocol if not item.limits):
        if isinstance(item, Repeat):
            total += item.times * least_duration(item.steps, period_s)
        else:
            total += item.end_s / (1.0 if period_s is None else item.period_s or period_s)
    return total


def count_steps(protocol: Sequence[Step | Repeat]) -> int:
    """How many steps run at most, without unrolling them."""
    total = sum(isinstance(item, Step) for item in protocol)
    for repeat in (item for item in protocol if isinstance(item, Repeat)):
        checkups = 1 + repeat.times // repeat.checkup_every if repeat.checkup_every else 0
        total += repeat.times * count_steps(repeat.steps) + checkups * count_steps(repeat.checkup)
    return total
