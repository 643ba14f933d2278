"""The phrases of a protocol step. Each is a pattern, and a function that gives fields of `Step`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from ...models.constants import HOUR
from ...models.errors import InputError
from ...models.heat.surroundings import Heaters
from ...models.protocol.steps import LimitUnit, Quantity, Unit, Until
from ...models.protocol.waveform import HalfSines, Ripple
from ..documents import suggest

MAX_DURATION_S = 36500 * 24 * HOUR

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
QUANTITY = rf"(?:(?:{NUMBER} ?)?c ?/ ?{NUMBER}|{NUMBER} ?(?:c|m?[avw]))"
RESISTANCE = rf"({NUMBER}) ?([mk]?)(?:ohms?|ω)"

_UNITS: dict[str, Unit] = {"c": "C", "a": "A", "v": "V", "w": "W"}
_SECONDS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), 24 * HOUR),
    **dict.fromkeys(("week", "weeks"), 7 * 24 * HOUR),
    **dict.fromkeys(("month", "months"), 365 / 12 * 24 * HOUR),
    **dict.fromkeys(("year", "years"), 365 * 24 * HOUR),
}

type Side = Literal["<", ">"] | None
type StepFields = dict[str, Any]  # Keywords of `Step`, or those of `TABLE_KEYS`.
type Rule = tuple[str, Callable[..., StepFields]]

# What `Follow` says of its file. The parser reads the table once it has them all.
TABLE_KEYS = ("file", "positive", "unit", "time_unit", "factor")


def read_number(text: str) -> float:
    """Text that matches `NUMBER`, as a finite number."""
    if not math.isfinite(number := float(text)):
        raise InputError(f"{text} is too large; check its exponent")
    return number


def read_quantity(text: str) -> Quantity:
    """Text that matches `QUANTITY`: 1C, C/20, 200 mA, 5 W or 3.6 V."""
    text = text.lower().replace(" ", "")
    if "/" in text:
        top, bottom = text.split("c/")
        if (divisor := read_number(bottom)) == 0:
            raise InputError("C/0 is not a rate; divide by a number above 0")
        return Quantity(read_number(top or "1") / divisor, "C")
    number = text[:-1].removesuffix("m")
    return Quantity(read_number(number) / (1000 if text[-2] == "m" else 1), _UNITS[text[-1]])


def read_duration(number: str, unit: str) -> float:
    """A time in seconds."""
    if unit.lower() not in _SECONDS:
        names = ("ms", "seconds", "minutes", "hours", "days", "weeks", "months", "years")
        raise InputError(f"{unit!r} is not a unit of time; {suggest(unit, names)}")
    seconds = read_number(number) * _SECONDS[unit.lower()]
    if not 0 < seconds <= MAX_DURATION_S:
        raise InputError(
            f"the time must be above 0 and at most {MAX_DURATION_S / 24 / HOUR:g} days"
        )
    return seconds


def _drive(verb: str, amount: str) -> StepFields:
    held = read_quantity(amount)
    if held.unit == "V":  # As in PyBaMM, the verb does not bind the current's direction.
        return _hold(amount)
    if held.value < 0:
        raise InputError("the rate must be above 0; write Charge, Discharge or Rest for its sign")
    if held.value == 0:
        return {"hold": Quantity(0.0, "A")}
    return {"hold": Quantity(held.value if verb.lower() == "charge" else -held.value, held.unit)}


def _resistor(verb: str, number: str, prefix: str) -> StepFields:
    ohms = read_number(number) * {"": 1.0, "m": 1e-3, "k": 1e3}[prefix.lower()]
    return {"hold": Quantity(ohms if verb.lower() == "charge" or ohms <= 0 else -ohms, "Ohm")}


def _hold(amount: str) -> StepFields:
    held = read_quantity(amount)
    if held.unit != "V":
        raise InputError(f"Hold takes a voltage; write 'Charge at {amount}' or 'Discharge at ...'")
    if held.value <= 0:
        raise InputError("the voltage must be above 0")
    return {"hold": held}


def _until(side: Side, value: float, unit: LimitUnit) -> StepFields:
    return {"until": (Until(value, unit, side),)}


def _until_quantity(side: Side, amount: str) -> StepFields:
    limit = read_quantity(amount)
    if limit.unit == "W" or limit.unit == "Ohm":
        raise InputError("a power cannot end a step; end it on a voltage, a current or an SOC")
    return _until(side, limit.value, limit.unit)


def _until_number(unit: LimitUnit, divisor: float, side: Side, number: str) -> StepFields:
    return _until(side, read_number(number) / divisor, unit)


def _factor(top: str, bottom: str | None) -> StepFields:
    above, below = read_number(top), read_number(bottom or "1")
    if not (above > 0 and below > 0 and 0 < above / below < 1e300):
        raise InputError("the factor must be above 0; give the sign as 'with discharge positive'")
    return {"factor": above / below}


def _hertz(number: str, prefix: str) -> float:
    """The prefix is the one place where letter case matters: mHz is not MHz."""
    return read_number(number) * {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6}[prefix]


def _ripple(amount: str, *frequency: str) -> StepFields:
    size = read_quantity(amount)
    if size.unit == "W" or size.unit == "Ohm":
        raise InputError("a ripple is a current, or on a hold a voltage; write 'with 2 A ripple'")
    return {"waveform": Ripple(amplitude=size.value, unit=size.unit, hertz=_hertz(*frequency))}


def _half_sines(above: str, own: str | None, below: str, unit: str, *f: str) -> StepFields:
    above_V, below_V = read_quantity(above + (own or unit)), read_quantity(below + unit)
    if above_V.value < 0:
        raise InputError("write the half-sine above the held voltage first, as in +0.7/-0.1 V")
    shape = HalfSines(above_V=above_V.value, below_V=abs(below_V.value), hertz=_hertz(*f))
    return {"waveform": shape}


def _heater(watts: str, face: str | None) -> StepFields:
    return {"heater_W": Heaters(**{(face or "side").lower(): read_number(watts)})}


def _celsius(key: str) -> Callable[[str], StepFields]:
    return lambda number: {key: read_number(number)}


_UNTIL = r"(?:or until|until|or)(?: ?([<>])=? ?| )"
_WITH = r"(?:and with|with|and) "
_KEEPING = r"(?:and keeping|keeping|and) (?:the )?"
_CELSIUS = rf"({NUMBER}) ?(?:[°ºo] ?c|℃|deg ?c|celsius)"
_AT_HERTZ = rf"at ({NUMBER}) ?((?-i:[mkKM]?))hz"

OPENINGS: list[Rule] = [
    (rf"(charge|discharge) at ({QUANTITY})", _drive),
    (rf"(charge|discharge|hold) at {RESISTANCE}", _resistor),
    (rf"hold at ({QUANTITY})", _hold),
    (r"rest", lambda: {"hold": Quantity(0.0, "A")}),
    (r"follow \"([^\"]+)\"", lambda file: {"file": file}),
    (r"follow '([^']+)'", lambda file: {"file": file}),
    (r"follow (.+?\.[a-z0-9]+|\S+)", lambda file: {"file": file}),
]
LIMITS: list[Rule] = [
    (rf"{_UNTIL}({NUMBER}) ?% ?soc", partial(_until_number, "SOC", 100)),
    (
        rf"(?:or until|until|or) soc(?: ?([<>])=? ?| )({NUMBER}) ?%",
        partial(_until_number, "SOC", 100),
    ),
    (rf"{_UNTIL}({NUMBER}) ?% ?(?:soh|health|capacity)", partial(_until_number, "SOH", 100)),
    (
        rf"(?:or until|until|or) soh(?: ?([<>])=? ?| )({NUMBER}) ?%",
        partial(_until_number, "SOH", 100),
    ),
    (rf"{_UNTIL}{_CELSIUS}", partial(_until_number, "°C", 1)),
    (
        rf"(?:or until|until|or) (?:the )?core(?: reaches| is)?(?: ?([<>])=? ?| ){_CELSIUS}",
        partial(_until_number, "°C", 1),
    ),
    (rf"{_UNTIL}({NUMBER}) ?a[. ]?h", partial(_until_number, "Ah", 1)),
    (rf"{_UNTIL}({NUMBER}) ?ma[. ]?h", partial(_until_number, "Ah", 1000)),
    (rf"{_UNTIL}({NUMBER}) ?w[. ]?h", partial(_until_number, "Wh", 1)),
    (rf"{_UNTIL}({NUMBER}) ?mw[. ]?h", partial(_until_number, "Wh", 1000)),
    (rf"{_UNTIL}({QUANTITY})", _until_quantity),
]
CLAUSES: list[Rule] = [
    (rf"(?:or )?for ({NUMBER}) ?([^\W\d]+)", lambda *time: {"duration_s": read_duration(*time)}),
    *LIMITS,
    (rf"\( ?({NUMBER}) ?([^\W\d]+) period ?\)", lambda *time: {"period_s": read_duration(*time)}),
    (r"repeatedly", lambda: {"repeatedly": True}),
    (rf"(?:scaled by|multiplied by|times) ({NUMBER})(?: ?/ ?({NUMBER}))?", _factor),
    (rf"divided by ({NUMBER})", partial(_factor, "1")),
    (
        rf"{_KEEPING}anode (?:potential )?above ({NUMBER} ?m?v)",
        lambda volts: {"min_anode_V": read_quantity(volts).value},
    ),
    (rf"{_KEEPING}core (?:temperature )?(?:below|under) {_CELSIUS}", _celsius("max_core_C")),
    # After "below", a bare C cannot be taken for a rate.
    (rf"{_KEEPING}core (?:temperature )?(?:below|under) ({NUMBER}) ?c", _celsius("max_core_C")),
    (rf"{_WITH}({QUANTITY}) ripple {_AT_HERTZ}", _ripple),
    (rf"{_WITH}({NUMBER}) ?(m?v)? ?/ ?({NUMBER}) ?(m?v) half[- ]?sines {_AT_HERTZ}", _half_sines),
    (rf"{_WITH}(?:a )?({NUMBER}) ?w heat(?:er|ing)(?: on the (side|top|bottom))?", _heater),
    (rf"(?:at|in) {_CELSIUS}(?: ambient)?", _celsius("ambient_C")),
    (rf"{_WITH}(charge|discharge) positive", lambda which: {"positive": which.lower()}),
    (rf"{_WITH}time in ([^\W\d]+)", lambda unit: {"time_unit": unit}),
    (r"in ([mk]?[awv]|c)", lambda unit: {"unit": unit}),
]
