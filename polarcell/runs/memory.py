"""A run that is kept in memory."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial

import numpy as np

from ..case.declaration import Case
from ..models.cell.uncertainty import Band
from ..models.errors import Notice, SolverError
from ..models.protocol.weather import Weather
from ..models.types import Comm
from ..postprocess.run.columns import Columns, without_waveform
from ..postprocess.run.result import Result
from ..runtime.collective import on_all, together
from ..runtime.files import plain
from .frames import Frames, KeptFrames
from .runner import FINISHED, Progress, Runner, open_runner
from .start import Start, can_go_on


def run_in_memory(
    case: Case,
    comm: Comm,
    progress: Progress = lambda _: None,
    whole: bool = False,
    start: Start | None = None,
) -> Result:
    """Solve a case and write nothing. Every rank gets the result."""
    with closing(open_runner(case, comm, False, start)) as runner:
        run = InMemory(runner, comm, whole)
        run.solve(progress)
        return run.result()


def run_with_band(
    case: Case, comm: Comm, progress: Progress = lambda _: None
) -> tuple[Result, Band | None]:
    """Likewise, with its members' anode potentials if the case asks for a band."""
    with closing(open_runner(case, comm, False)) as runner:
        run = InMemory(runner, comm, whole=False)
        run.solve(progress)
        return run.result(), runner.risk.band


class InMemory:
    """Gathers a runner's rows. A `whole` result has the frames and the last state too.

    Attributes:
        reason: Why the runner stopped.
    """

    def __init__(self, runner: Runner, comm: Comm, whole: bool) -> None:
        self.runner, self._comm, self._whole, self.reason = runner, comm, whole, FINISHED
        self._pieces: list[tuple[Columns, Weather]] = []
        self._kept = KeptFrames(runner)
        self._frames = Frames(runner, self._kept if whole else None)
        pieces, simulation = self._pieces, runner.simulation
        runner.recorder.sink = lambda rows: pieces.append((rows, simulation.weather))

    def follow_on(self, other: "InMemory") -> None:
        """Take all that another has gathered."""
        self._pieces[:], self._kept.frames[:] = other._pieces, other._kept.frames
        self._frames.restore(other._frames.state())
        self.reason = other.reason

    def solve(self, progress: Progress = lambda _: None) -> Notice:
        """Run the rest of the protocol, and say why it ended."""
        try:
            with together(self._comm):
                for event in self.runner.shared_events(progress):
                    self.runner.recorder.add(event)
                    self._frames.see(event)
                on_all(self._comm, lambda: progress(1.0))
            self.reason = FINISHED
        except SolverError as error:
            self.reason = error.notice
        return self.reason

    def last_row(self) -> dict[str, float]:
        """The row of the newest state."""
        simulation = self.runner.simulation
        now, rows = simulation.start + simulation.time, self._pieces[-1][0] if self._pieces else {}
        if not rows or rows["test_time_second"][-1] != now:
            rows = self.runner.recorder.row(now, simulation.number - 1, simulation.split.signals)
        return {name: values.item(-1) for name, values in rows.items()}

    def result(self, warnings: Sequence[str] = ()) -> Result:
        """The run so far, with any further warnings."""
        runner, cycles = self.runner, self.runner.recorder.cycles
        with together(self._comm):
            runner.risk.find()
        summary = plain(runner.summary(self.reason, more=warnings))
        life = (cycles.columns(), dict(cycles.curves)) if cycles else ({}, {})
        fields = last = None
        if self._whole:
            fields = self._kept.until_now()
            last = Start(runner.case, runner.last_state()) if can_go_on(summary["stop"]) else None
        return Result(summary, None, partial(dict, self._columns()), life, fields, last)

    def _columns(self) -> Columns:
        """A session's later steps may bring columns that its first rows were made without."""
        parts = [none := self.runner.recorder.no_rows()]
        for rows, weather in self._pieces:
            if len(rows) < len(none):
                outside = self.runner.outside.columns(rows["test_time_second"], weather)
                rows = without_waveform(rows) | outside | rows
            parts.append(rows)
        return {name: np.concatenate([part[name] for part in parts]) for name in none}
