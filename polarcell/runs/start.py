"""The state in which one run ended, as the start of another."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..case.declaration import Case
from ..case.read import load_case
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice
from ..models.signals import Saved
from ..models.types import Comm, DocumentView
from ..postprocess.run.result import SUMMARY, Result, SweepResult, load
from ..readers.declarations import to_data
from ..readers.dotted import flatten, overlap
from ..solvers.checkpoint import read_tree
from ..solvers.heat.interface import STORED_J
from ..solvers.simulation import Simulation

FIRST_STATE, LAST_STATE = "first_state.npz", "last_state.npz"
_MESH = "negative_cells", "separator_cells", "positive_cells", "degree", "particle_modes"


@dataclass(frozen=True, eq=False)
class Start:
    """A state, and a case with the cell and the meshes that it belongs to."""

    case: Case
    state: Saved

    def adopt(self, case: Case) -> Case:
        """A case as it runs from this state, or the reason why it cannot."""
        if swept := [key for key in case.sweep if overlap(key, "soc")]:
            raise InputError(f"the earlier run sets the first state; remove sweep.{swept[0]}")
        old, new = _described(self.case), _described(case)
        if changed := sorted(
            key for key in old.keys() | new.keys() if old.get(key) != new.get(key)
        ):
            more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
            raise InputError(
                f"a run can go on from another only with the same cell, zones and numerical mesh, "
                f"but this case changes {', '.join(changed[:3])}{more}"
            )
        soc = min(max(self.state["facts"]["soc"], 0.0), 1.0)
        if (case.soc, case.history) == (soc, self.case.history):
            return case
        adopted = replace(case, soc=soc, history=self.case.history)
        if case._origin.given["soc"] is not None and abs(case.soc - soc) > 1e-3:
            words = f"soc has no effect, since the earlier run left the cell at {soc:.3f}"
            note = Notice(words, "no_effect", key="soc")
            vars(adopted).update(warnings=(*adopted.warnings, note))
        return adopted

    def set_state(self, simulation: Simulation, warn: Callable[[str], None]) -> None:
        """A cell that is held at a temperature takes that, and one with no field takes the mean."""
        thermal, heat, kelvin = simulation.thermal, simulation.split.heat, self.state["kelvin"]
        is_held = thermal.model == "isothermal"
        field = heat.uniform(thermal.initial_K if is_held else kelvin[0])
        try:
            if self.state["field"] is not None and heat.nodes:
                field = heat.from_file([self.state["field"]])[0]
                if not np.allclose(heat.read(field)[:STORED_J], kelvin, rtol=1e-8, atol=0):
                    raise ValueError("its temperatures were not found on this mesh")
            simulation.go_on_from(self.state["simulation"], field)
        except ValueError as error:
            raise InputError(
                f"the earlier run's state does not fit this case: {error}. Keep its geometry, "
                "the places of its patches, and its winding's segments"
            ) from None
        if thermal.initial_C is not None and abs(thermal.initial_K - kelvin[0]) > 0.1:
            words = (
                "thermal.initial_C has no effect, since the earlier run left the cell at "
                f"{kelvin[0] - ZERO_CELSIUS:.1f} °C"
            )
            warn(Notice(words, "no_effect", key="thermal.initial_C"))


def end_state(simulation: Simulation, title: str, comm: Comm) -> Saved:
    """What `Start.set_state` needs, and the facts that a later summary gives of it. Collective."""
    heat, reading, field = simulation.split.heat, simulation.reading, None
    if heat.nodes:
        field = np.hstack(comm.allgather(heat.to_file(simulation.split.fields[:1])))
    kelvin = [reading[f"{place}_temperature"] for place in ("mean", "core", "surface")]
    facts = {
        "title": title,
        "duration_s": simulation.start + simulation.time,
        "soc": simulation.gauge(reading["charge"]),
        "mean_temperature_celsius": kelvin[0] - ZERO_CELSIUS,
    }
    return {"facts": facts, "simulation": simulation.last_state(), "field": field, "kelvin": kelvin}


def can_go_on(stop: DocumentView) -> bool:
    """Whether a run that ended so leaves a sound state."""
    return stop["kind"] in ("finished", "cutoff")


def start_of(given: Result | str | Path | None, case: Case) -> Start | None:
    """The end of a run. With none given, a stored case begins where its own run did."""
    if given is None:
        path = case._origin.path
        is_stored = path and path.name == "case.toml" and path.with_name(SUMMARY).exists()
        return first_state(path.parent) if path and is_stored else None
    result = load(given) if isinstance(given, str | Path) else given
    if isinstance(result, SweepResult):
        raise InputError("a sweep ends in many states; start from one of its members")
    if not isinstance(result, Result):
        raise InputError(f"start must be a run's result or its folder, got {type(given).__name__}")
    name = result.folder or "the earlier run"
    if not can_go_on(result.summary["stop"]):
        raise InputError(f"{name} has no last state to go on from: {result.stop_reason}")
    if isinstance(result._last_state, Start):
        return result._last_state
    if not (result.folder and (result.folder / LAST_STATE).is_file()):
        raise InputError(
            f"{name} has no {LAST_STATE}, which an earlier release did not write; run it again"
        )
    return _stored(result.folder / LAST_STATE)


def first_state(folder: Path) -> Start | None:
    """That from which the run in a folder began, if it went on from another."""
    return _stored(folder / FIRST_STATE) if (folder / FIRST_STATE).is_file() else None


def _stored(path: Path) -> Start:
    return Start(load_case(path.with_name("case.toml")), read_tree(path))


def _described(case: Case) -> DocumentView:
    """All that a state depends on, as plain data by dotted key."""
    cell = to_data(replace(case._origin.fresh, calibration=None))
    parts = {"cell": cell, "aging": to_data(case.aging), "winding": to_data(case.winding)}
    parts["numerics"] = {key: getattr(case.numerics, key) for key in _MESH}
    zones = case.thermal.zone_counts if case.thermal.model == "3d" else (1, 1, 1)
    parts["thermal"] = dict(zip(("radial_zones", "axial_zones", "angular_zones"), zones))
    return flatten(parts, keep_empty=True)
