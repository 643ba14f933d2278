"""What is valid in a case, but perhaps not what its author meant."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..cells.cell_file import CellFile, State
from ..cells.checks import cell_warnings
from ..cells.data_sheet import assumed_warnings
from ..cells.ranges import range_warnings
from ..cells.usual_values import unusual_winding
from ..meshes.geometry import Geometry
from ..models.cell.declaration import Cell
from ..models.cell.degradation import default_rate_warnings
from ..models.cell.winding import FOILS, Winding, both_foils
from ..models.constants import ZERO_CELSIUS
from ..models.errors import Notice
from ..models.heat.surroundings import FACES, ZONE_KEYS, Thermal, by_face, outside_C
from ..models.protocol.drive import Profile
from ..models.protocol.steps import Repeat, Step, distinct_steps
from ..models.protocol.waveform import harmonics
from ..models.timed import extremes, first_value
from ..models.types import DocumentView
from ..readers.declarations import hints
from ..readers.dotted import overlap
from .tables import Output, logged_ambient, rested_volts, rested_warnings

DOUBT_K = 2.0  # Temperatures further apart than this disagree.
HIGHEST_TAPER = 10.0  # A limit above this C-rate was most likely meant in °C.
_LENGTHS = [key for key in hints(Geometry) if key.endswith("_mm")]
_CONDUCTIVITIES = [key for key in hints(Geometry) if key.endswith(("_W_mK", "_W_m2K"))]


def case_warnings(
    given: DocumentView, final: DocumentView, state: State, fresh: Cell
) -> Iterator[str]:
    """The warnings of a case, from its fields as they were given and as they ended up.

    The cell's values are judged while it is `fresh`, before any aging.
    """
    stated = stated_keys(given)
    for key, reason in unused_keys(final).items():
        if key in stated:
            yield _no_effect(key, reason)
    thermal = final["thermal"]
    for key in final["parameters"] if thermal.model == "isothermal" else ():
        if overlap(key, "thermal"):
            yield _no_effect(f"parameters.{key}", "in an isothermal run")
    if given["soc"] is None and state.soc is None:
        words = "neither the case nor its cell gives soc, so the cell starts full; set soc"
        yield Notice(words, "default_used", key="soc")
    if thermal.model != "isothermal" and thermal.h_W_m2K == 0 and "thermal.h_W_m2K" not in stated:
        words = "the cell's file gives a heat transfer coefficient of 0, so the cell is insulated"
        yield Notice(f"{words}; set thermal.h_W_m2K", "default_used", key="thermal.h_W_m2K")
    if (volts := rested_volts(given["soc"])) is not None:
        yield from rested_warnings(final["cell"], volts, thermal.initial_K)
    others: list[float] = [] if thermal.model == "isothermal" else outside_C(thermal)
    steps = list(distinct_steps(final["protocol"]))
    others += extremes(thermal.ambient_C if isinstance(thermal.ambient_C, tuple) else None)
    others += extremes(*(step.ambient_C for step in steps))
    kelvins = [ZERO_CELSIUS + celsius for celsius in others]
    yield from cell_warnings(fresh, [thermal.initial_K, *kelvins], final["cell"])
    yield from range_warnings(fresh)
    if final["history"] and not any(m.has_hysteresis for m in fresh.materials().values()):
        yield _no_effect("history", "in a cell with no hysteresis")
    for key in final["parameters"] if final["history"] else ():
        if key.endswith(".initial_hysteresis"):
            yield _no_effect(f"parameters.{key}", "beside history")
    extras = final["extras"]
    if extras.film_capacitance_F_m2 and not extras.film_resistance_ohm_m2:
        yield _no_effect("extras.film_capacitance_F_m2", "without extras.film_resistance_ohm_m2")
    own = steps[0].ambient_C if steps and thermal.model != "isothermal" else None
    start = first_value(thermal.ambient_C)
    first = start if own is None else first_value(own)
    if thermal.initial_C is None and abs(first - start) > DOUBT_K:
        words = (
            f"the cell starts at thermal.ambient_C, {start:g} °C, and not at the first "
            f"step's {first:g} °C; set thermal.initial_C to say which is meant"
        )
        yield Notice(words, "first_step_temperature", step_celsius=first, start_celsius=start)
    yield from _wear_warnings(fresh)
    if final["winding"]:
        yield from _winding_warnings(final["winding"], extras.contact_resistance_ohm)
    if thermal.model != "isothermal":
        yield from _patch_warnings(thermal, final["geometry"] or Geometry())
    yield from _cycle_warnings(final["protocol"], final["cell"], final["output"])
    yield from _repeat_warnings(final["protocol"])
    each = (_step_warnings(step, final["cell"], thermal) for step in steps)
    yield from dict.fromkeys(warning for warnings in each for warning in warnings)


def file_warnings(file: CellFile, given: DocumentView, final: DocumentView) -> Iterator[str]:
    """The warnings of the cell's reader, but for a PyBaMM set's values that the case never uses."""
    unused = {*final["parameters"], *(f"extras.{key}" for key in _stated(given["extras"]))}
    unused |= {"state.soc"} if given["soc"] is not None else set()
    unused |= {"thermal"} if final["thermal"].model == "isothermal" else set()
    for warning in map(Notice.of, file.warnings):
        if not (warning.kind.startswith("pybamm_") and warning.fields.get("key") in unused):
            yield warning
    yield from assumed_warnings(file)


def stated_keys(given: DocumentView) -> set[str]:
    """The `table.key`s that the user set. In a declaration, those are the ones off default."""
    tables = "thermal", "geometry", "output"
    return {f"{name}.{key}" for name in tables for key in _stated(given[name])}


def _stated(table: object) -> list[str]:
    if isinstance(table, Mapping | None):
        return list(table or ())
    default = type(table)()
    return [key for key in hints(type(table)) if getattr(table, key) != getattr(default, key)]


def unused_keys(final: DocumentView) -> dict[str, str]:
    """Each `table.key` that the case's choices leave without effect, and why."""
    unused: dict[str, str] = {}

    def mark(table: str, keys: Iterable[str], reason: str) -> None:
        unused.update({f"{table}.{key}": reason for key in keys})

    thermal, geometry = final["thermal"], final["geometry"] or Geometry()
    if geometry.mesh is not None:
        mark("geometry", ["format", *_LENGTHS], "beside geometry.mesh")
    else:
        mark("geometry", ["mesh_unit"], "without geometry.mesh")
        if geometry.diameter_mm and geometry.height_mm:
            mark("geometry", ["format"], "beside diameter_mm and height_mm")
    if final["winding"]:
        mark("thermal", ["radial_zones", "angular_zones"], "beside a winding's segments")
    if thermal.model == "lumped":
        mark("thermal", ZONE_KEYS, "in a lumped run")
        mark("geometry", ["mesh_size_mm", *_CONDUCTIVITIES], "in a lumped run")
    if thermal.model == "isothermal":
        used = {"model", "ambient_C", "initial_C", "heat_of_mixing"}
        mark("thermal", [key for key in hints(Thermal) if key not in used], "in an isothermal run")
        mark("geometry", hints(Geometry), "in an isothermal run")
        if thermal.initial_C not in (None, thermal.ambient_C):
            mark("thermal", ["ambient_C"], "in an isothermal run that is held at initial_C")
    if not final["output"].fields:
        mark("output", ["field_period_s"], "with output.fields = false")
    return unused


def _no_effect(key: str, reason: str) -> Notice:
    return Notice(f"{key} has no effect {reason}", "no_effect", key=key)


def _winding_warnings(winding: Winding, contact_ohm: float) -> Iterator[Notice]:
    yield from unusual_winding(winding)
    for side, foil in zip(FOILS, both_foils(winding)):
        if foil.tab_ohm and not foil.tabs:
            yield _no_effect(f"winding.{side}_tab_ohm", "on a tabless foil")
    if contact_ohm:
        words = (
            f"the cell's contact resistance of {1e3 * contact_ohm:.3g} mΩ is added to that of the "
            "winding's foils and tabs; if it stands for those, lower extras.contact_resistance_ohm"
        )
        yield Notice(words, "foils_counted_twice", key="extras.contact_resistance_ohm")


def _patch_warnings(thermal: Thermal, geometry: Geometry) -> Iterator[Notice]:
    for place, patch in enumerate(thermal.patches, 1):
        own = f"thermal.patches.{place}"
        h = by_face(thermal.h_W_m2K)[FACES.index(patch.face)]
        if patch.temperature_C is not None and not (h if patch.h_W_m2K is None else patch.h_W_m2K):
            yield _no_effect(f"{own}.temperature_C", "while the patch's h_W_m2K is 0")
        if geometry.mesh:
            for key in ("angle_deg", "height_mm", "radius_mm"):
                if getattr(patch, key):
                    yield _no_effect(f"{own}.{key}", "on an imported mesh")
        elif patch.angle_deg and max(map(abs, patch.angle_deg)) < math.tau + 0.1:
            start, stop = patch.angle_deg
            words = f"{own}.angle_deg spans only {stop - start:g}°; check that it is not in radians"
            yield Notice(words, "unusual_value", key=f"{own}.angle_deg", value=stop - start)


def _cycle_warnings(
    protocol: Sequence[Step | Repeat], cell: Cell, output: Output
) -> Iterator[Notice]:
    repeats = {f"protocol.{i}": s for i, s in enumerate(protocol, 1) if isinstance(s, Repeat)}
    loses = cell.wears or (cell.plating and cell.plating.enabled)
    for key, repeat in repeats.items():
        if (repeat.checkup_every or 0) > repeat.times:
            words = (
                f"{key}.checkup_every is {repeat.checkup_every:g}, but there are only "
                f"{repeat.times} cycles, so the only check-up is the one before them"
            )
            yield Notice(words, "no_effect", key=f"{key}.checkup_every")
        if not loses and any(until.unit == "SOH" for until in repeat.limits):
            words = f"{key} ends at a state of health, but the cell cannot wear; add [degradation]"
            yield Notice(words, "no_effect", key=f"{key}.until")
    count = sum(repeat.times for repeat in repeats.values())
    if output.cycles and not count:
        yield _no_effect("output.cycles", "in a protocol with no repeat")
    elif isinstance(output.cycles, tuple) and (last := max(output.cycles, default=0)) > count:
        words = f"output.cycles names cycle {last}, but the protocol has only {count}"
        yield Notice(words, "no_effect", key="output.cycles")


def _wear_warnings(cell: Cell) -> Iterator[Notice]:
    if not (cell.wears and (wear := cell.degradation)):
        return
    yield from default_rate_warnings(wear)
    plates = cell.plating and cell.plating.enabled
    if not (wear.sei or wear.negative or wear.positive or (plates and wear.pores)):
        yield _no_effect("degradation", "without a table such as [degradation.sei]")
    for side in ("negative", "positive"):
        if (loss := getattr(wear, side)) and getattr(cell, side).blend and not loss.blend:
            rooms = [m.max_concentration_mol_m3 for m in getattr(cell, side).materials]
            words = f"every material of the {side} electrode cracks by the same values"
            if any(loss.of(place, rooms) != loss for place in range(len(rooms))):
                words = (
                    f"the {side} electrode's values would destroy a material such as silicon at "
                    "once, so that does not crack, and the wear is understated"
                )
            words += f"; give each further material its own in degradation.{side}.blend"
            yield Notice(words, "default_used", key=f"degradation.{side}.blend")


def _repeat_warnings(protocol: Sequence[Step | Repeat]) -> Iterator[Notice]:
    for item in (item for item in protocol if isinstance(item, Repeat)):
        only = item.steps[0] if len(item.steps) == 1 else None
        lapped = isinstance(only, Step) and isinstance(only.hold, Profile) and only.limits
        if lapped and item.times > 1 and not item.limits:
            words = (
                "a step's limit ends only that step, and its repeat goes on; to end there, write "
                "'Follow FILE repeatedly until ...', or give the repeat an `until`"
            )
            yield Notice(words, "limit_leaves_repeat")
        yield from _repeat_warnings(item.steps)


def _step_warnings(step: Step, cell: Cell, thermal: Thermal) -> Iterator[str]:
    low, high, held = cell.lower_cutoff_V, cell.upper_cutoff_V, step.hold
    named = [until.value for until in step.limits if until.unit == "V"]
    if isinstance(held, Profile):
        named += [min(held.values), max(held.values)] if held.unit == "V" else []
        yield from _table_warnings(step, held, thermal)
    elif held.unit == "V":
        named.append(held.value + (harmonics(step.waveform, 1)[0].real if step.waveform else 0))
    for volts in (volts for volts in named if not low - 1e-9 <= volts <= high + 1e-9):
        words = (
            f"the protocol names {volts:g} V, outside the cell's cut-offs of {low:g} and "
            f"{high:g} V, which end a run; to go there, set "
            f"parameters.{'lower' if volts < low else 'upper'}_cutoff_V"
        )
        yield Notice(words, "beyond_cutoff", voltage_volt=float(volts))
    if (rate := step.limit("C") or 0.0) >= HIGHEST_TAPER:
        words = f"'until {rate:g}C' is read as a C-rate; for a temperature, write {rate:g} °C"
        yield Notice(words, "rate_or_temperature", c_rate=rate)
    if step.waveform and step.waveform.hertz > 1 and not cell.extras.double_layer_F_m2:
        words = (
            "the cell has no double layer, which would carry most of a fast waveform's current; "
            "set extras.double_layer_F_m2 (about 0.2)"
        )
        yield Notice(words, "value_missing", key="extras.double_layer_F_m2")
    if step.waveform and held.unit == "V" and not cell.extras.contact_resistance_ohm:
        words = (
            "the cell has no contact resistance, so a waveform in volts drives far more current "
            "than through real tabs and leads; set extras.contact_resistance_ohm"
        )
        yield Notice(words, "value_missing", key="extras.contact_resistance_ohm")
    if thermal.model == "isothermal" and (step.heater_W or step.max_core_C is not None):
        words = "a step's heater, or its ceiling on the core, has no effect in an isothermal run"
        yield Notice(words, "no_effect", key="protocol")


def _table_warnings(step: Step, table: Profile, thermal: Thermal) -> Iterator[Notice]:
    yield from (Notice.of(note, "file_note") for note in table.notes)
    if step.duration_s and step.end_s < step.duration_s * (1 - 1e-9):
        words = (
            f"a table of {step.end_s:g} s ends its step before the {step.duration_s:g} s that "
            "the step names; write 'Follow FILE repeatedly' to play it again"
        )
        yield Notice(words, "table_too_short", table_s=step.end_s, duration_s=step.duration_s)
    room = step.surroundings(thermal)
    used = first_value(room.ambient_C)
    if thermal.model == "isothermal" and step.ambient_C is None:
        used = thermal.initial_K - ZERO_CELSIUS
    if (logged := logged_ambient(step)) is None:
        return
    if isinstance(table.ambient_C, tuple) and room.ambient_C == logged != table.ambient_C:
        low, high = extremes(table.ambient_C)
        words = (
            f"a followed log's ambient goes from {low:g} to {high:g} °C, and its laps run at the "
            f"mean of {used:g} °C"
        )
        yield Notice(words, "ambient_varies", low_celsius=low, high_celsius=high)
    furthest = max(extremes(logged), key=lambda celsius: abs(celsius - used))
    if room.ambient_C != logged and abs(furthest - used) > DOUBT_K:
        words = (
            f"a followed log has an ambient of {furthest:g} °C, but its step runs at {used:g} °C; "
            "remove the case's temperature to use the log's"
        )
        yield Notice(words, "ambient_disagrees", log_celsius=furthest, used_celsius=used)
