"""Protocol steps from text such as "Charge at 1C for 1 hour or until 3.6 V".

A step is an opening, which says what is held, then clauses in any order: see `phrases`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...models.constants import HOUR
from ...models.errors import InputError, Notice
from ...models.protocol.drive import Profile
from ...models.protocol.steps import Quantity, Repeat, Step, Until, count_steps
from ...models.types import Document
from ..declarations import build, check_keys, join, to_data
from ..documents import located, show, suggest, user_path
from .phrases import CLAUSES, LIMITS, OPENINGS, TABLE_KEYS, Rule, StepFields

MAX_LENGTH = 500  # characters in a step
MAX_STEPS = 1_000_000  # with the repeats unrolled
MAX_NESTING = 10

type Protocol = tuple[Step | Repeat, ...]

_BARE_C = re.compile(r"\b(?:until|or|at|in) ?[<>]? ?(-?[\d.]+) ?c\b(?! ?/)", re.I)
_PLAIN_LIMITS = {"V": "until_V", "SOC": "until_soc", "°C": "until_core_C"}
_EXAMPLES = {
    "charge": "Charge at 1C for 1 hour or until 3.6 V",
    "discharge": "Discharge at 2 A for 1 hour or until 2.5 V",
    "hold": "Hold at 3.6 V for 1 hour or until C/20",
    "rest": "Rest for 10 minutes",
    "follow": "Follow drive.csv with discharge positive until 2.5 V",
}


def parse_step(text: str, base_dir: str | Path = ".", *, fragment: bool = False) -> Step:
    """Read one step. Charge is positive, and letter case does not matter.

    A `fragment` is not to be run. It needs no end, and its errors leave the example to the caller.
    """
    with located(show(text)):
        if len(text) > MAX_LENGTH:
            raise InputError(f"a step may have at most {MAX_LENGTH} characters; split it")
        rest = _tidy(text)
        if re.search(r"\d,\d", rest) and not rest.lower().startswith("follow"):
            raise InputError("write numbers with a decimal point, and no commas")
        verb = re.split(r"\W", rest.lower())[0]
        if verb not in _EXAMPLES:
            raise InputError(f"unknown first word; {suggest(verb, map(str.title, _EXAMPLES))}")
        example = "" if fragment else _EXAMPLES[verb]
        values, rest = _read(OPENINGS, rest, example)
        try:
            values |= _plain_limits(_clauses(CLAUSES, rest, example))
            if fragment:
                values.setdefault("duration_s", HOUR)
            step = Step(**_table(values, base_dir), text=text.strip())
            _check_limits(step)
        except InputError as error:
            if bare := _BARE_C.search(rest):
                hint = f"{bare[1]}C is a rate, and a temperature is written {bare[1]} °C"
                raise InputError(f"{error}. Note that {hint}") from None
            raise
        return step


def parse_limits(text: str) -> tuple[Until, ...]:
    """Read the limits of a repeat, such as "2.5 V or > 45 °C"."""
    with located(show(text)):
        if len(text) > MAX_LENGTH:
            raise InputError(f"limits may have at most {MAX_LENGTH} characters")
        words = f"until {re.sub(r'(?i)^until ?', '', _tidy(text))}"
        return _clauses(LIMITS, words, "until 2.5 V or > 45 °C or 10% SOC or 80% SOH")["until"]


def parse_protocol(items: object, base_dir: str | Path = ".") -> Protocol:
    """Read a list of steps: text, `Step`s, `Repeat`s, or tables of `repeat` and `steps`."""
    protocol = _block(items, "protocol", 0, base_dir)
    check_length(protocol)
    return protocol


def check_length(protocol: Sequence[Step | Repeat]) -> None:
    """Refuse a protocol that has too many steps once it is unrolled."""
    if count_steps(protocol) > MAX_STEPS:
        raise InputError(
            f"protocol has over {MAX_STEPS:,} steps with its repeats and check-ups; shorten it"
        )


def protocol_data(protocol: Sequence[Step | Repeat]) -> list[str | Document]:
    """The plain data that `parse_protocol` reads back as the same protocol."""
    return [
        _repeat_data(item) if isinstance(item, Repeat) else _step_data(item) for item in protocol
    ]


def _repeat_data(repeat: Repeat) -> Document:
    until: Document = {}
    if repeat.limits:
        text = " or ".join(map(str, repeat.limits))
        until["until"] = text if parse_limits(text) == repeat.limits else to_data(repeat.limits)
    data = {"repeat": repeat.times, **until, "steps": protocol_data(repeat.steps)}
    checkups = {"checkup_every": repeat.checkup_every, "checkup": protocol_data(repeat.checkup)}
    return data | {key: value for key, value in checkups.items() if value}


def _step_data(step: Step) -> str | Document:
    """The step's text, unless it was made or changed in Python and the text does not say it.

    A table is written out, so that a stored case does not depend on its file.
    """
    if isinstance(step.hold, Profile):
        return to_data(step)
    try:
        return step.text if parse_step(step.text) == step else to_data(step)
    except InputError:
        return to_data(step)


def _block(items: object, key: str, depth: int, base_dir: str | Path) -> Protocol:
    if depth > MAX_NESTING:
        raise InputError(f"{key}: repeats nest deeper than {MAX_NESTING} levels; flatten them")
    if not isinstance(items, list | tuple):
        items = [items]
    return tuple(_item(item, join(key, i), depth, base_dir) for i, item in enumerate(items, 1))


def _item(item: object, key: str, depth: int, base_dir: str | Path) -> Step | Repeat:
    if isinstance(item, str):
        with located(key):
            return parse_step(item, base_dir)
    if isinstance(item, Step) or (isinstance(item, Mapping) and "hold" in item):
        if isinstance(item, Mapping) and "until" in item:
            item = {**item, "until": _limits(item["until"], join(key, "until"))}
        step = build(Step, item, key)
        with located(key):
            _check_limits(step)
        return step
    if isinstance(item, Repeat):
        item = {"repeat" if key == "times" else key: value for key, value in vars(item).items()}
    if not isinstance(item, Mapping):
        raise InputError(
            f"{key} must be a step in quotes or {{ repeat = 2, steps = [...] }}, got {show(item)}"
        )
    check_keys(
        item,
        {"repeat": int, "steps": list, "until": str, "checkup_every": int, "checkup": list},
        key,
    )
    if "repeat" not in item or not item.get("steps"):
        raise InputError(f"{key} needs a count and steps: {{ repeat = 2, steps = [...] }}")
    if (times := build(int, item["repeat"], join(key, "repeat"))) < 1:
        raise InputError(f"{key}.repeat must be at least 1, got {show(times)}")
    limits = _limits(item.get("until", ()), join(key, "until"))
    if any(until.is_taper for until in limits):
        raise InputError(
            f"{key}.until: a falling current ends a step, and not a repeat; put the limit on the "
            "step. A temperature is written with °C"
        )
    every = build(int | None, item.get("checkup_every"), join(key, "checkup_every"))
    if (item.get("checkup") or every is not None) and not (every and every > 0):
        raise InputError(f"{key}.checkup_every must be a number of cycles, from 1 up")
    if depth and (every or any(until.unit == "SOH" for until in limits)):
        raise InputError(
            f"{key}: only an outermost repeat can have check-ups, or end at a state of health"
        )
    steps, checkup = (
        _block(item.get(name, ()), join(key, name), depth + 1, base_dir)
        for name in ("steps", "checkup")
    )
    return Repeat(times, steps, limits, every, checkup)


def _limits(given: object, key: str) -> tuple[Until, ...]:
    """Limits from text, or from a list of texts, tables and `Until`s."""
    limits: list[Until] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str):
            with located(key):
                limits += parse_limits(item)
        elif isinstance(item, Mapping | Until):
            limits.append(build(Until, item, key))
        else:
            raise InputError(
                f'{key} must be a limit with its unit, such as "2.5 V", got {show(item)}'
            )
    return tuple(limits)


def _tidy(text: str) -> str:
    text = re.sub(r"(?i)\((?=[^()]*period ?\))", " (", text.replace("−", "-"))
    return " ".join(text.split()).removesuffix(".")


def _read(rules: Sequence[Rule], text: str, example: str) -> tuple[StepFields, str]:
    """Apply the first rule that matches the start of the text, and return what is left."""
    for pattern, read in rules:
        if match := re.match(rf"{pattern}(?:,? |$)", text, re.I):
            return read(*match.groups()), text[match.end() :]
    if example and "period" in text.lower():
        example += " (1 minute period)"
    advice = f"; write the step like {example!r}" if example else ""
    raise InputError(f"cannot read {show(text)}{advice}")


def _clauses(rules: Sequence[Rule], text: str, example: str) -> StepFields:
    """Read clauses to the end of the text. A kind of limit may come twice with its two sides."""
    values: StepFields = {}
    limits: list[Until] = []
    while text:
        clause, text = _read(rules, text, example)
        for new in clause.pop("until", ()):
            if any(old.kind == new.kind and {old.side, new.side} != {"<", ">"} for old in limits):
                raise InputError("two limits of one kind are given; keep one, or write < and >")
            limits.append(new)
        if clause.keys() & values:
            raise InputError("two clauses of one kind are given; keep one")
        values |= clause
    return values | {"until": tuple(limits)}


def _plain_limits(values: StepFields) -> StepFields:
    """Move each limit that has a key of its own in `Step` to that key."""
    others = []
    for until in values["until"]:
        if until.side is None and until.unit in _PLAIN_LIMITS:
            values[_PLAIN_LIMITS[until.unit]] = until.value
        elif until.side is None and until.kind == "current":
            values["until_current"] = Quantity(until.value, until.unit)
        else:
            others.append(until)
    return values | {"until": tuple(others)}


def _table(values: StepFields, base_dir: str | Path) -> StepFields:
    """The fields of a step, with what it says of a file turned into the table in that file."""
    options = {key: values.pop(key) for key in TABLE_KEYS if key in values}
    if "file" not in options:
        if options:
            raise InputError("only a Follow step takes the sign, the units or a factor of a file")
        return values
    from ..drive import read_drive

    path = user_path(options.pop("file"), base_dir)
    factor = options.pop("factor", 1.0)
    drive = read_drive(path, **options)
    notes = list(drive.notes)
    if drive.times_s[0] != 0:
        notes.append(f"its first time, {drive.times_s[0]:g} s, is taken as the start of the step")
    with located(path):
        table = Profile(tuple(drive.times_s), tuple(factor * drive.values), drive.unit)
    named = (Notice.of(note, "file_note").about(path.name) for note in notes)
    table = replace(table, notes=tuple(named), ambient_C=drive.ambient_C)
    return values | {"hold": table}


def _check_limits(step: Step) -> None:
    """Refuse a limit on something that the step itself keeps from reaching it."""
    held, waveform = step.hold, step.waveform
    kinds = {until.kind for until in step.limits}
    if held.unit == "V" and "voltage" in kinds and isinstance(held, Quantity):
        raise InputError("the voltage is held, so it cannot end the step; use 'until C/20'")
    if isinstance(held, Profile):
        if step.is_limited or waveform or ("current" in kinds and held.unit in ("A", "C")):
            raise InputError(
                "a table sets the current itself; it can end on a time, a voltage, an SOC, a "
                "temperature, Ah or Wh"
            )
        return
    if step.is_limited and (waveform or not (step.direction > 0 or held.unit == "V")):
        raise InputError("'keeping' holds back a plain charge or hold; remove it, or the waveform")
    if waveform and (held.unit in ("W", "Ohm") or (held.unit == "V") != (waveform.unit == "V")):
        raise InputError(
            "a waveform in volts goes on a Hold, and one in A or C on a rest or a constant current"
        )
    if step.is_rest and kinds - {"voltage", "temperature"}:
        raise InputError("no charge flows in a rest; end it on a time, a voltage or '10 °C'")
    if "current" in kinds and held.unit in ("A", "C") and not step.is_limited:
        raise InputError(
            "the current does not fall in this step; end it on a voltage, and add a step such "
            "as 'Hold at 3.6 V until C/20'"
        )
