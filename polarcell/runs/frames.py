"""When a run writes its ParaView frames, and what goes into them."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..case.tables import MAX_FRAMES
from ..models.errors import Notice, SolverError
from ..models.signals import Sample, Saved, StepEnd
from ..models.types import Comm
from ..postprocess.paraview import hdf5
from ..postprocess.paraview.writers import ElectrodeWriter, ThermalWriter, WindingWriter
from ..runtime.collective import on_root
from ..solvers.electrochemistry.profiles import (
    Fields,
    sandwich_profiles,
    winding_values,
    zone_values,
)
from .runner import Runner

# Unless the case sets a period, it is this for the first hour, and then doubles with the time.
FIRST_PERIOD_S = 60.0
FIRST_SPAN_S = 3600.0
# The electrodes' frames are tiny, and cost far less when their room in the file is made at once.
BATCH = 500


class Frames:
    """Writes a frame each period, at the run's end, and at the ends of steps that are not brief."""

    def __init__(self, runner: Runner, comm: Comm, folder: Path, saved: Saved | None) -> None:
        self._simulation, self._comm = runner.simulation, comm
        self._period, self._wanted = runner.case.output.field_period_s, runner.case.output.fields
        saved = saved or {"count": 0, "last": -1.0}
        self._count, self._last = saved["count"], saved["last"]
        self._passed, self._is_kept = saved.get("passed", -1.0), True  # Of cycles that get none.
        self._electrodes: ElectrodeWriter | None = None
        self._thermal: ThermalWriter | None = None
        self._winding: WindingWriter | None = None
        self._strip = runner.strip
        self._waiting: list[tuple[float, Fields]] = []
        if not self._wanted:
            return
        profiles, zones, segments = map(list, self._values(self._simulation.split.states[0]))
        on_root(comm, lambda: self._open_electrodes(folder, profiles, segments))
        if piece := getattr(runner.heat, "piece", None):
            names = on_root(comm, lambda: self._kept(folder / "thermal.h5", zones))
            self._thermal = ThermalWriter(folder, piece, comm, names, keep=self._count)

    def state(self) -> Saved:
        """What a resumed run needs. Collective."""
        on_root(self._comm, self._flush)
        return {"count": self._count, "last": self._last, "passed": self._passed}

    def see(self, event: Sample | StepEnd) -> None:
        """Write the frames that the simulation has just passed."""
        if not self._wanted:
            return
        if isinstance(event, StepEnd):
            is_long = event.duration >= self._period_at(event.start)
            if (is_long and self._is_kept) or event.reason == "stopped":
                self.finish()
            return
        self._is_kept = event.kept
        if not event.kept:
            self._passed = event.start + event.time
            return
        while (time := self._next()) <= event.start + event.time:
            self._write(time, *self._simulation.split.interpolate(time - event.start, event.order))

    def finish(self) -> None:
        """Write a frame of the newest state."""
        simulation = self._simulation
        if self._wanted and (time := simulation.start + simulation.time) > self._last:
            self._write(time, simulation.split.states[0], simulation.split.fields[0])

    def close(self) -> None:
        """Close the files."""
        try:
            on_root(self._comm, self._flush)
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

    def _period_at(self, time: float) -> float:
        doublings = math.floor(math.log2(max(2 * time / FIRST_SPAN_S, 1)))
        return self._period or FIRST_PERIOD_S * 2**doublings

    def _next(self) -> float:
        period = self._period_at(last := max(self._last, self._passed))
        return 0.0 if last < 0 else period * (math.floor(last / period + 1e-9) + 1)

    def _open_electrodes(self, folder: Path, names: list[str], segments: list[str]) -> None:
        mesh = self._simulation.model.sandwich.mesh
        if self._strip:
            segments = self._kept(folder / "winding.h5", segments)
            self._winding = WindingWriter(folder, self._strip, segments, keep=self._count)
        names = self._kept(folder / "electrodes.h5", names)
        left = np.arange(mesh.x.size - 1)
        line = np.column_stack([left, left + 1]), mesh.cell_region.repeat(mesh.degree)
        self._electrodes = ElectrodeWriter(folder, mesh.x, *line, names, keep=self._count)

    def _kept(self, path: Path, names: list[str]) -> list[str]:
        """A resumed file keeps its own fields, so it lacks any that a later release has added."""
        if self._count:
            with suppress(OSError), hdf5.opened(path) as file:  # Its writer names any damage.
                return [name for name in names if name in file]
        return names

    def _values(self, state: np.ndarray) -> tuple[Fields, Fields, Fields]:
        """The fields across the sandwich, in the roll's zones, and on a winding. Collective."""
        model = self._simulation.model
        parts = model.parts(state)
        profiles = sandwich_profiles(model, parts)
        if self._strip:
            return profiles, {}, winding_values(model, parts)
        return profiles, zone_values(model, parts) if model.sharing.zones > 1 else {}, {}

    def _write(self, time: float, state: np.ndarray, field: np.ndarray) -> None:
        def write_electrodes() -> None:
            self._waiting.append((time, profiles))
            if len(self._waiting) >= BATCH:
                self._flush()
            if self._winding is not None:
                self._winding.write(time, segments)

        if self._count >= MAX_FRAMES:
            words = f"the run has passed {MAX_FRAMES:,} frames; raise output.field_period_s"
            raise SolverError(Notice(words, "too_many_frames", frames=MAX_FRAMES))
        profiles, zones, segments = self._values(state)
        on_root(self._comm, write_electrodes)
        if self._thermal is not None:
            self._thermal.write(time, self._simulation.split.heat.to_file(field), zones)
        self._count, self._last = self._count + 1, time
