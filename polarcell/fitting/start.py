"""The state in which a measured record begins: the case's, or else what its first rest shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..case.declaration import Case
from ..case.tables import DOUBT_V, final_soc, final_thermal, rested_warnings, soc_at
from ..cells.checks import check_laws
from ..models.aging.aged_cell import age_cell
from ..models.cell.declaration import Cell
from ..models.errors import InputError, Notice
from ..models.heat.surroundings import Thermal
from ..models.records import Measurement
from ..models.timed import first_value, logged
from ..models.types import Document, DocumentView
from .replay import unchecked

REST_C_RATE = 0.01
DOUBT_K = 2.0


def start_of(case: Case, record: Measurement) -> tuple[Case, dict[str, str], list[str]]:
    """The case as it starts this record, where each starting value is from, and warnings."""
    if case.sweep:
        raise InputError("a record is compared with one case, not a sweep; add --set 'sweep={}'")
    _check_voltage(case.cell, record)
    thermal, origins = _temperatures(case, case._origin.given["thermal"], record)
    changes: Document = {"thermal": thermal, "protocol": ()}
    case = replace(case, **changes)
    warnings = list(_temperature_warnings(case, record))
    soc = case.soc
    if case._origin.given["soc"] is not None:
        origins["soc"] = "the case"
    elif (volts := rest_voltage(case.cell, record)) is not None:
        soc = soc_at(case.cell, volts, case.thermal.initial_K)
        origins["soc"] = f"the record's first rest, at {volts:.4f} V"
        warnings += rested_warnings(case.cell, volts, case.thermal.initial_K)
    elif case._origin.file.state.soc is not None:
        origins["soc"] = "the cell file"
    else:
        raise InputError("the record does not begin at rest, so its first SOC is unknown; set soc")
    warnings += _history_warnings(case, soc)
    case = replace(case, soc=soc + 0.0)  # A new number, which the case takes as given.
    return case, origins, [*case.warnings, *warnings]


def quick_start(case: Case, fresh: Cell, start: DocumentView, record: Measurement) -> Case:
    """The case that `start_of` would give, without its warnings, for the trials of a search.

    Args:
        case: One that `start_of` has accepted with this record.
        fresh: The cell in place of its own, before `[aging]`.
        start: Its "thermal", "soc" and "history", as they would be given to a `Case`.
        record: The record.
    """
    state, cell = case._origin.file.state, age_cell(fresh, case.aging).after(start["history"])
    thermal = final_thermal(_temperatures(case, start["thermal"], record)[0], state, ())
    check_laws(cell, thermal.initial_K)
    if start["soc"] is None and (volts := rest_voltage(cell, record)) is not None:
        soc = soc_at(cell, volts, thermal.initial_K)
    else:
        soc = final_soc(start["soc"], state, cell, thermal.initial_K)
    return unchecked(case, cell=cell, soc=soc, thermal=thermal, history=start["history"])


def rest_voltage(cell: Cell, record: Measurement) -> float | None:
    """The voltage at the end of the rest with which a record begins, if it begins with one."""
    rows = _rest_rows(cell, record)
    return float(record.voltage_V[rows - 1]) if rows else None


def resting(cell: Cell, played: np.ndarray, amperes: np.ndarray) -> np.ndarray:
    """Which of these currents count as a rest, beside the currents that are played."""
    limit = min(REST_C_RATE * cell.nominal_capacity_ah, 0.1 * np.abs(played).max())
    return np.abs(amperes) <= limit


def _rest_rows(cell: Cell, record: Measurement) -> int:
    """A current that creeps, or that is about to ramp up, soon stops counting as a rest."""
    return int(np.append(~resting(cell, record.current_A, record.current_A), True).argmax())


def _temperatures(
    case: Case, given: Thermal | DocumentView | None, record: Measurement
) -> tuple[Thermal | DocumentView, dict[str, str]]:
    given = given or {}
    origins = {"ambient_C": "the case", "initial_C": "the case"}
    if not isinstance(given, Mapping) or "ambient_C" in given:
        return given, origins
    found: dict[str, tuple[Any, str]] = {}
    surface = record.temperature_C
    if record.ambient_C is not None:
        found["ambient_C"] = (
            logged(record.elapsed_s, record.ambient_C),
            "the record's ambient temperature",
        )
    if surface is not None:
        first = int(np.isfinite(surface).argmax())
        rest = surface[first : max(_rest_rows(case.cell, record), first + 1)]
        last = rest[np.isfinite(rest)][-max(rest.size // 4, 1) :]
        where = "the record's first rest" if rest.size > 1 else "the record's first temperature"
        found.setdefault("ambient_C", (float(np.median(last)), where))
        if "initial_C" not in given:
            found["initial_C"] = surface.item(first), "the record's first temperature"
    state = case._origin.file.state
    filed = state.ambient_C is not None or state.initial_C is not None
    origins["ambient_C"] = "the cell file" if filed else "the default"
    origins |= {key: where for key, (_, where) in found.items()}
    if "initial_C" not in {**given, **found}:
        origins["initial_C"] = origins["ambient_C"]
    return {**given, **{key: value for key, (value, _) in found.items()}}, origins


def _check_voltage(cell: Cell, record: Measurement) -> None:
    volts = float(np.median(record.voltage_V))
    if not cell.lower_cutoff_V - 1 < volts < cell.upper_cutoff_V + 1:
        raise InputError(
            f"the record's voltage is about {volts:.4g} V, but the cell's cut-offs are "
            f"{cell.lower_cutoff_V:g} and {cell.upper_cutoff_V:g} V; check the cell and the units"
        )


def _history_warnings(case: Case, soc: float) -> Iterator[Notice]:
    """A record does not show which branch it starts on."""
    cell = case.cell
    if case.history or any(m.initial_hysteresis for m in cell.materials().values()):
        return
    at = min(max(soc, 1e-6), 1 - 1e-6), case.thermal.initial_K
    gap = float(cell.after("charge").ocv(*at) - cell.after("discharge").ocv(*at))
    if abs(gap) > DOUBT_V:
        words = (
            f"the record starts midway between two branches that are {1e3 * abs(gap):.0f} mV "
            'apart; set history to "charge" or "discharge", whichever came before it'
        )
        yield Notice(words, "unknown_history", key="history", gap_volt=abs(gap))


def _temperature_warnings(case: Case, record: Measurement) -> Iterator[str]:
    thermal = case.thermal
    first = first_value(thermal.ambient_C) if thermal.initial_C is None else thermal.initial_C
    if (surface := record.temperature_C) is not None:
        measured = surface[np.isfinite(surface)][0]
        if abs(measured - first) > DOUBT_K:
            yield f"the cell starts at {first:g} °C, but the record at {measured:g} °C"
    air, steady = record.ambient_C, not isinstance(thermal.ambient_C, tuple)
    if air is not None and steady and np.nanstd(air) > DOUBT_K / 2:
        yield (
            f"the record's ambient goes from {np.nanmin(air):g} to {np.nanmax(air):g} °C, "
            f"but the model's stays at {first_value(thermal.ambient_C):g} °C"
        )
