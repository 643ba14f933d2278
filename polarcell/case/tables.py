"""Each table of a case, from what was given to its final value."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..cells.cell_file import State
from ..meshes.geometry import Geometry
from ..models.cell.balance import crossing
from ..models.cell.declaration import Cell, Extras, Plating
from ..models.cell.degradation import RATES, Degradation
from ..models.errors import FieldError, InputError, Notice, check_range
from ..models.heat.surroundings import Thermal, with_timed
from ..models.protocol.drive import Profile
from ..models.protocol.steps import Repeat, Step, distinct_steps, least_duration
from ..models.timed import Points, first_value
from ..models.types import Document, DocumentView
from ..readers.declarations import build
from ..readers.documents import located, show, user_path
from ..readers.dotted import flatten, overlap, replace_values
from ..readers.protocol import MAX_STEPS
from ..readers.protocol.phrases import NUMBER, read_quantity
from ..readers.text import is_file

MAX_MEMBERS = 10_000
MAX_ROWS = 20_000_000
MAX_FRAMES = 100_000
DOUBT_V = 0.01  # How far a rested voltage may be from the model's OCV, by hysteresis or misfit.
DOUBT_SOC = 0.05


@dataclass(frozen=True, kw_only=True)
class Output:
    """The `[output]` table of a case.

    Attributes:
        period_s: The time between rows of the time series.
        field_period_s: The time between ParaView frames; None lets the run choose.
        fields: Whether to write the ParaView files.
        checkpoint_period_s: The time on the clock between checkpoints.
        polarization_stages: Whether the report has the stages of polarization of Li et al.
        cycles: The cycles whose rows and frames are written: a list of them, or N for every Nth.
            The first always is. By default, all are.
    """

    period_s: float = 5.0
    field_period_s: float | None = None
    fields: bool = True
    checkpoint_period_s: float = 60.0
    polarization_stages: bool = False
    cycles: int | tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        check_range(self, "period_s", "field_period_s", above=0)
        check_range(self, "checkpoint_period_s", at_least=0)
        if isinstance(self.cycles, list | range):
            object.__setattr__(self, "cycles", tuple(self.cycles))
        for cycle in () if self.cycles is None else np.ravel(self.cycles):
            if not 1 <= cycle <= MAX_STEPS:
                raise FieldError(f"cycles count from 1 up to {MAX_STEPS:,}, got {show(int(cycle))}")


def check_output_size(output: Output, protocol: Sequence[Step | Repeat]) -> None:
    """Refuse periods that would write too much, going by the steps that have a fixed time."""
    if output.cycles is not None:  # The run itself counts the rows of the cycles that it keeps.
        protocol = [replace(s, times=1) if isinstance(s, Repeat) else s for s in protocol]
    seconds = least_duration(protocol)
    own = any(step.period_s for step in distinct_steps(protocol))
    rows = "the steps' periods" if own else f"output.period_s = {output.period_s:g}"
    counts = [(rows, least_duration(protocol, output.period_s), MAX_ROWS)]
    if output.fields and (period := output.field_period_s):
        counts.append((f"output.field_period_s = {period:g}", seconds / period, MAX_FRAMES))
    for name, count, most in counts:
        if count > most:
            raise InputError(
                f"{name} would write {count:.3g} times in {seconds:g} s, and the limit is "
                f"{most:,}; make it longer"
            )


def final_cell(
    cell: Cell, extras: object, plating: object, degradation: object, parameters: DocumentView
) -> Cell:
    """The cell with a case's `[extras]`, `[plating]`, `[degradation]` and `[parameters]` in it."""
    for key in extras if isinstance(extras, Mapping) else ():
        if f"extras.{key}" in parameters:
            raise InputError(f"extras.{key} and parameters.extras.{key} are both set; keep one")
    cell = replace(cell, extras=build(Extras, extras, "extras", cell.extras))
    if plating is not None:
        plating = {"enabled": plating} if isinstance(plating, bool | np.bool_) else plating
        cell = replace(cell, plating=build(Plating, plating, "plating", cell.plating))
    if isinstance(degradation, bool | np.bool_):
        every: Document = (
            {} if cell.degradation or not degradation else {part: {} for part in RATES}
        )
        degradation = {"enabled": degradation, **every}
    if degradation is not None:
        cell = replace(
            cell, degradation=build(Degradation, degradation, "degradation", cell.degradation)
        )
    cell = replace_values(cell, parameters, "parameters")
    if cell.degradation:
        for side in ("negative", "positive"):
            cell.degradation._check_blend(side, len(getattr(cell, side).blend))
    return cell


def rested_volts(soc: object) -> float | None:
    """The voltage in a `soc` such as "3.7 V"; None for any other."""
    if isinstance(soc, str) and re.fullmatch(rf"\s*{NUMBER} *m?v\s*", soc, re.I):
        return read_quantity(soc.strip()).value
    return None


def soc_at(cell: Cell, volts: float, kelvin: float) -> float:
    """The state of charge that has this open-circuit voltage, or else the nearer end."""
    soc = crossing(lambda soc: cell.ocv(soc, kelvin), volts, 1e-9, 1 - 1e-9)
    return float(volts > cell.ocv(0.5, kelvin)) if soc is None else soc


def rested_warnings(cell: Cell, volts: float, kelvin: float) -> Iterator[Notice]:
    """Says where a rested voltage does not pin the state of charge down."""
    low, soc, high = (soc_at(cell, volts + gap, kelvin) for gap in (-DOUBT_V, 0, DOUBT_V))
    if low == high:
        words = f"a rest at {volts:.4f} V is beyond the cell's OCV at SOC {soc:g}, where it starts"
        yield Notice(words, "rested_voltage_beyond_ocv", voltage_volt=volts, soc=soc)
    elif high - low > DOUBT_SOC:
        words = (
            f"the OCV is flat at {volts:.4f} V: within {1e3 * DOUBT_V:g} mV, the first SOC may be "
            f"{low:.2f} to {high:.2f}; set soc as a number if you know it"
        )
        yield Notice(words, "flat_ocv", voltage_volt=volts, low_soc=low, high_soc=high)


def final_soc(soc: object, state: State, cell: Cell, kelvin: float) -> float:
    """The case's own SOC or that of its rested voltage, or else the cell file's, or else full."""
    if soc is None:
        return 1.0 if state.soc is None else state.soc
    if (volts := rested_volts(soc)) is not None:
        empty, full = cell.ocv(np.array([1e-9, 1 - 1e-9]), kelvin)
        if not min(empty, cell.lower_cutoff_V) <= volts <= max(full, cell.upper_cutoff_V):
            raise InputError(
                f"soc = {show(soc)} is outside the cell's cut-offs; it rests at {empty:.3f} V "
                f"when empty and {full:.3f} V when full"
            )
        return soc_at(cell, volts, kelvin)
    if isinstance(soc, str) and not re.fullmatch(NUMBER, soc):
        raise InputError(
            f'soc must be a number from 0 to 1, or a voltage such as "3.7 V", got {show(soc)}'
        )
    if not 0 <= (number := build(float, soc, "soc")) <= 1:
        raise InputError(
            f"soc must be a fraction from 0 to 1, got {number:g}; 50 % is 0.5, "
            'and a rested voltage is written "3.7 V"'
        )
    return number


def with_files_read(thermal: Any, base_dir: Path, warn: Callable[[str], None]) -> Any:
    """A `[thermal]` table as it was given, but with the points of each file that it names."""

    def read(key: str, value: Points | str) -> Points:
        if not isinstance(value, str):
            return value
        if not is_file(path := user_path(value, base_dir)):
            advice = (
                "remove the quotes and any unit" if re.match(NUMBER, value) else "check the path"
            )
            raise InputError(
                f"thermal.{key} must be a number, a table or a file, and there is no file "
                f"{show(value)}; {advice}"
            )
        from ..readers.surroundings import read_points

        with located(f"thermal.{key}"):
            return read_points(path, key, warn)

    own = build(Thermal, thermal or {}, "thermal")
    if (new := with_timed(own, read)) == own:
        return thermal
    if not isinstance(thermal, Mapping):
        return new
    return {
        k: v if getattr(new, k) == getattr(own, k) else getattr(new, k) for k, v in thermal.items()
    }


def with_logged_ambients(
    protocol: tuple[Step | Repeat, ...], thermal: object, usual: object
) -> tuple[Step | Repeat, ...]:
    """If the case sets no ambient, each step that follows a log gets the log's."""
    if not isinstance(thermal, Mapping) or "ambient_C" in thermal:
        return protocol

    def logged(item: Step | Repeat) -> Step | Repeat:
        if isinstance(item, Repeat):
            return replace(item, steps=tuple(map(logged, item.steps)))
        own = logged_ambient(item)
        differs = own not in (None, usual) or isinstance(own, tuple)
        return replace(item, ambient_C=own) if differs and item.ambient_C is None else item

    return tuple(map(logged, protocol))


def logged_ambient(step: Step) -> float | Points | None:
    """The ambient temperature in the file that a step follows; over many laps, its mean."""
    own = step.hold.ambient_C if isinstance(step.hold, Profile) else None
    if step.repeatedly and isinstance(own, tuple):
        times, celsius = np.transpose(own)
        return round(float(np.trapezoid(celsius, times) / np.ptp(times)), 2)
    return own


def final_thermal(thermal: object, state: State, protocol: Sequence[Step | Repeat]) -> Thermal:
    """The case's `[thermal]` table, over what its protocol says, over the cell's file."""
    if not isinstance(thermal, Mapping):
        return build(Thermal, thermal, "thermal")
    own = build(Thermal, thermal, "thermal")
    known: Document = state.surroundings()
    if "initial_C" in known:
        known.setdefault("ambient_C", known["initial_C"])
        # A cell put in a cold room starts cold, whatever its file says of another room.
        if "ambient_C" in thermal or known["initial_C"] == known["ambient_C"]:
            del known["initial_C"]
    steps = list(distinct_steps(protocol))
    logs = [c for s in steps if s.ambient_C is None and (c := logged_ambient(s)) is not None]
    if logs:
        known = {key: value for key, value in known.items() if key != "initial_C"}
        # The steps after a log that comes first stay at its last temperature.
        known["ambient_C"] = (
            logs[0] if logs[0] == logged_ambient(steps[0]) else first_value(logs[0])
        )
    if own.model == "isothermal":
        known.pop("h_W_m2K", None)
    elif steps and steps[0].ambient_C is not None and "ambient_C" not in thermal:
        known["initial_C"] = first_value(steps[0].ambient_C)
    return replace(own, **{key: value for key, value in known.items() if key not in thermal})


def final_geometry(given: object, base_dir: Path) -> Geometry | None:
    """The `[geometry]` table, with its mesh found."""
    geometry = build(Geometry | None, given, "geometry")
    if geometry is None or geometry.mesh is None:
        return geometry
    if not is_file(path := user_path(geometry.mesh, base_dir)):
        raise InputError(f"geometry.mesh: there is no file {path}; check the path")
    return replace(geometry, mesh=str(path))


def final_sweep(given: object) -> dict[str, tuple[object, ...]]:
    """The `[sweep]` table, as values by dotted key."""
    sweep = flatten(build(Document, given, "sweep"))
    for key, values in sweep.items():
        if isinstance(values, np.ndarray):
            values = sweep[key] = values.tolist()
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"sweep.{key} must be a list of values to try, got {show(values)}")
        if overlap(key, "sweep"):
            raise InputError(f"sweep.{key}: a sweep cannot sweep itself; list its keys directly")
    if math.prod(map(len, sweep.values())) > MAX_MEMBERS or len(sweep) > 100:
        raise InputError(f"sweep has over {MAX_MEMBERS:,} members or 100 keys; split it")
    for first, second in combinations(sweep, 2):
        if overlap(first, second):
            raise InputError(f"sweep sets {first} and {second}, one inside the other; keep one")
    return {key: tuple(values) for key, values in sweep.items()}


def keeps_cycle(output: Output, cycle: int) -> bool:
    """Whether a cycle's rows and frames are written."""
    if isinstance(output.cycles, tuple):
        return cycle == 1 or cycle in output.cycles
    return cycle == 1 or cycle % (output.cycles or 1) == 0
