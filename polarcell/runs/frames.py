"""When a run takes frames of its fields, and where they go: into ParaView files, or memory."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np

from ..case.declaration import Case
from ..case.tables import MAX_FRAMES
from ..models.errors import InputError, Notice, SolverError
from ..models.signals import INDEX, Sample, Saved, StepEnd
from ..models.types import Comm
from ..postprocess.paraview import hdf5
from ..postprocess.paraview.writers import ElectrodeWriter, ThermalWriter, WindingWriter
from ..postprocess.run.fields import PLACE, TIME, absent
from ..runtime.collective import on_root
from ..solvers.electrochemistry.model import Electrochemistry
from ..solvers.electrochemistry.profiles import (
    Fields,
    sandwich_profiles,
    winding_values,
    zone_values,
)
from .runner import Runner

# Unless the case sets a period, it is this for the first hour, and then doubles with the time.
# Under load, that time leaves out the rests, and the cycles that get no frames.
FIRST_PERIOD_S = 60.0
FIRST_SPAN_S = 3600.0
# The electrodes' frames are tiny, and cost far less when their room in the file is made at once.
BATCH = 500
NO_CURRENT_A, _CURRENT = 1e-9, INDEX["current"]
_TOO_MANY = Notice(
    f"the run has passed {MAX_FRAMES:,} frames; raise output.field_period_s",
    "too_many_frames",
    frames=MAX_FRAMES,
)


class Sink(Protocol):
    """Where frames go."""

    def write(self, count: int, time: float, state: np.ndarray, field: np.ndarray) -> None:
        """Take the frame that follows `count` others. Collective."""


class Frames:
    """Takes a frame each period, at the run's end, and at the ends of steps that are not brief."""

    def __init__(self, runner: Runner, sink: Sink | None) -> None:
        self._simulation, self._sink = (
            runner.simulation,
            sink if runner.case.output.fields else None,
        )
        self._period, self._count, self._last = runner.case.output.field_period_s, 0, -1.0
        self._passed, self._is_kept = -1.0, True  # No frame is due up to this time.
        self._idle_s, self._is_idle = 0.0, False

    def state(self) -> Saved:
        """What a resumed run needs."""
        return {
            "count": self._count,
            "last": self._last,
            "passed": self._passed,
            "idle_s": self._idle_s,
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self._count, self._last = saved["count"], saved["last"]
        self._passed, self._idle_s = saved.get("passed", -1.0), saved.get("idle_s", 0.0)

    def see(self, event: Sample | StepEnd) -> None:
        """Take the frames that the simulation has just passed."""
        if self._sink is None:
            return
        if isinstance(event, StepEnd):
            is_long = event.duration >= self._period_at(event.start)
            if (is_long and self._is_kept) or event.reason == "stopped":
                self.finish()
            return
        now, self._is_kept = event.start + event.time, event.kept
        self._is_idle = not event.kept or abs(event.signals.item(_CURRENT)) < NO_CURRENT_A
        while event.kept and (time := self._next()) <= now:
            self._take(time, *self._simulation.split.interpolate(time - event.start, event.order))
        if self._is_idle and self._passed >= 0:
            self._idle_s += now - self._passed
        self._passed = now

    def finish(self) -> None:
        """Take a frame of the newest state."""
        simulation = self._simulation
        if (time := simulation.start + simulation.time) > self._last:
            self._take(time, simulation.split.states[0], simulation.split.fields[0])

    def _period_at(self, time: float) -> float:
        age = time if self._is_idle else time - self._idle_s
        doublings = math.floor(math.log2(max(2 * age / FIRST_SPAN_S, 1)))
        return self._period or FIRST_PERIOD_S * 2**doublings

    def _next(self) -> float:
        period = self._period_at(last := max(self._last, self._passed))
        return 0.0 if last < 0 else period * (math.floor(last / period + 1e-9) + 1)

    def _take(self, time: float, state: np.ndarray, field: np.ndarray) -> None:
        if self._sink is not None:
            self._sink.write(self._count, time, state, field)
            self._count, self._last = self._count + 1, time


class FrameFiles:
    """The ParaView files of a run, which carry on after the first `keep` frames."""

    def __init__(self, runner: Runner, comm: Comm, folder: Path, keep: int) -> None:
        self._runner, self._comm, self._keep = runner, comm, keep
        self._electrodes: ElectrodeWriter | None = None
        self._thermal: ThermalWriter | None = None
        self._winding: WindingWriter | None = None
        self._waiting: list[tuple[float, Fields]] = []
        profiles, zones, segments = map(list, self._values(runner.simulation.split.states[0]))
        on_root(comm, lambda: self._open_electrodes(folder, profiles, segments))
        if piece := getattr(runner.heat, "piece", None):
            names = on_root(comm, lambda: self._kept(folder / "thermal.h5", zones))
            self._thermal = ThermalWriter(folder, piece, comm, names, keep=keep)

    def write(self, count: int, time: float, state: np.ndarray, field: np.ndarray) -> None:
        def write_electrodes() -> None:
            self._waiting.append((time, profiles))
            if len(self._waiting) >= BATCH:
                self._flush()
            if self._winding is not None:
                self._winding.write(time, segments)

        if count >= MAX_FRAMES:
            raise SolverError(_TOO_MANY)
        profiles, zones, segments = self._values(state)
        on_root(self._comm, write_electrodes)
        if self._thermal is not None:
            self._thermal.write(time, self._runner.heat.to_file(field), zones)

    def flush(self) -> None:
        """Write the frames that wait. Collective."""
        on_root(self._comm, self._flush)

    def close(self) -> None:
        """Close the files."""
        try:
            self.flush()
        finally:
            for writer in (self._electrodes, self._winding, self._thermal):
                if writer is not None:
                    writer.close()

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if self._electrodes is not None:
            self._electrodes.reserve(len(waiting))
            for frame in waiting:
                self._electrodes.write(*frame)

    def _open_electrodes(self, folder: Path, names: list[str], segments: list[str]) -> None:
        mesh, strip = self._runner.simulation.model.sandwich.mesh, self._runner.strip
        if strip:
            segments = self._kept(folder / "winding.h5", segments)
            self._winding = WindingWriter(folder, strip, segments, keep=self._keep)
        names = self._kept(folder / "electrodes.h5", names)
        left = np.arange(mesh.x.size - 1)
        line = np.column_stack([left, left + 1]), mesh.cell_region.repeat(mesh.degree)
        self._electrodes = ElectrodeWriter(folder, mesh.x, *line, names, keep=self._keep)

    def _kept(self, path: Path, names: list[str]) -> list[str]:
        """A resumed file keeps its own fields, so it lacks any that a later release has added."""
        if self._keep:
            with suppress(OSError), hdf5.opened(path) as file:  # Its writer names any damage.
                return [name for name in names if name in file]
        return names

    def _values(self, state: np.ndarray) -> tuple[Fields, Fields, Fields]:
        """The fields across the sandwich, in the roll's zones, and on a winding. Collective."""
        model = self._runner.simulation.model
        parts = model.parts(state)
        profiles = sandwich_profiles(model, parts)
        if self._runner.strip:
            return profiles, {}, winding_values(model, parts)
        return profiles, zone_values(model, parts) if model.sharing.zones > 1 else {}, {}


type _Frame = tuple[float, np.ndarray | dict[str, Fields]]


class KeptFrames:
    """Frames in memory, without the temperature field.

    With one zone, finding the fields would take longer than the run. So a frame is then a state,
    and its fields are found when they are asked for.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner, self.frames = runner, list[_Frame]()

    def write(self, count: int, time: float, state: np.ndarray, field: np.ndarray) -> None:
        if count <= MAX_FRAMES:
            self.frames.append(self._frame(time, state))

    def until_now(self) -> Callable[[str], Fields] | None:
        """Gives the fields of a name, up to the newest state. Collective."""
        simulation, frames = self._runner.simulation, list(self.frames)
        if not self._runner.case.output.fields:
            return None
        if (now := simulation.start + simulation.time) > (frames[-1][0] if frames else -1):
            frames.append(self._frame(now, simulation.split.states[0]))
        return partial(_stacked, self._runner.case, simulation.model.sandwich.mesh.x, frames)

    def _frame(self, time: float, state: np.ndarray) -> _Frame:
        model, strip = self._runner.simulation.model, self._runner.strip
        if model.sharing.zones == 1 and not strip:
            return time, state[: model.size].copy()
        found = {"electrodes": sandwich_profiles(model, parts := model.parts(state))}
        return time, found | ({"winding": winding_values(model, parts)} if strip else {})


def _stacked(case: Case, x: np.ndarray, frames: list[_Frame], name: str) -> Fields:
    if len(frames) > MAX_FRAMES:
        raise InputError(_TOO_MANY)
    if name not in ("electrodes", *(["winding"] if case.winding else [])):
        raise absent(name)
    mixing = case.thermal.heat_of_mixing
    with closing(
        Electrochemistry(case.cell, case.numerics, np.ones(1), lambda _: None, mixing)
    ) as one:
        rows = [
            own[name] if isinstance(own, dict) else sandwich_profiles(one, one.parts(own))
            for _, own in frames
        ]
    fields = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    places = {PLACE: x.copy()} if name == "electrodes" else {}
    return {TIME: np.array([time for time, _ in frames]), **places, **fields}
