"""A single run, kept in memory or streamed into a folder from which it can be resumed."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..case.declaration import Case
from ..case.worn import with_wear
from ..case.write import write_case
from ..models.cell.uncertainty import Band
from ..models.errors import InputError, Notice, SolverError
from ..models.signals import Sample, StepEnd
from ..models.types import Comm, Document
from ..postprocess.run.columns import Columns
from ..postprocess.run.cycles import write_cycles
from ..postprocess.run.result import Result, stored_result
from ..postprocess.run.risk import BAND_FILE, band_columns
from ..postprocess.run.timeseries import TimeseriesWriter
from ..runtime import interrupts
from ..runtime.collective import in_step, on_all, on_root, together
from ..runtime.files import plain, write_columns
from ..runtime.jobs import answer_others
from ..solvers import checkpoint
from .folder import WORN, locked, prepare, write_summary
from .frames import Frames
from .runner import FINISHED, Runner

type Progress = Callable[[float], None]

FLUSH_S = 0.25  # Wall time after which waiting rows are written, and progress is shown.


def run_in_memory(case: Case, comm: Comm, progress: Progress = lambda _: None) -> Result:
    """Solve a case and write nothing. Every rank gets the result."""
    return run_with_band(case, comm, progress)[0]


def run_with_band(
    case: Case, comm: Comm, progress: Progress = lambda _: None
) -> tuple[Result, Band | None]:
    """Likewise, with its members' anode potentials if the case asks for a band."""
    with closing(_start(case, comm, band=False)) as runner:
        pieces: list[Columns] = [runner.recorder.no_rows()]
        runner.recorder.sink = pieces.append
        reason = FINISHED
        try:
            with together(comm):
                for event in events(runner, comm, progress):
                    runner.recorder.add(event)
                on_all(comm, lambda: progress(1.0))
        except SolverError as error:
            reason = error.notice
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        with together(comm):
            runner.risk.find()
        cycles = runner.recorder.cycles
        life = (cycles.columns(), cycles.curves) if cycles else ({}, {})
        result = Result(plain(runner.summary(reason)), None, partial(dict, columns), life)
        return result, runner.risk.band


def run_in_folder(
    case: Case, comm: Comm, folder: Path, *, overwrite: bool, resume: bool, progress: Progress
) -> Result:
    """Solve a case into a folder. The caller defers interrupts."""
    with closing(_start(case, comm, band=True)) as runner, locked(folder, comm):
        earlier = on_root(comm, lambda: prepare(folder, case, overwrite, resume))
        if earlier is not None and not earlier["resumable"]:
            return stored_result(folder, earlier)
        summary = _Recording(runner, comm, folder, progress).run()
        on_root(comm, lambda: _finish(folder, summary, runner))
        return stored_result(folder, summary)


def events(
    runner: Runner, comm: Comm, progress: Progress = lambda _: None
) -> Iterator[Sample | StepEnd]:
    """A run's events, which all ranks reach together. An error in any is raised on all."""
    stopped: list[StepEnd] = []

    def own() -> Iterator[Sample | StepEnd]:
        shown = time.monotonic()
        for event in runner.events():
            if isinstance(event, StepEnd) and event.reason == "stopped":
                stopped.append(event)  # Its error comes next, and may be this rank's alone.
                continue
            answer_others()
            if time.monotonic() - shown > FLUSH_S:
                progress(runner.progress())
                shown = time.monotonic()
            yield event

    try:
        yield from in_step(comm, own())
    except SolverError:
        if all(comm.allgather(bool(stopped))):
            yield from stopped
        raise


def _start(case: Case, comm: Comm, band: bool) -> Runner:
    with together(comm):
        return Runner(case, comm, band)


def _finish(folder: Path, summary: Document, runner: Runner) -> None:
    if summary["resumable"]:
        with suppress(OSError):  # On a full disk the first summary, which says as much, stays.
            write_summary(folder, summary)
    else:
        if runner.risk.band is not None:
            write_columns(folder / BAND_FILE, band_columns(runner.risk.band))
        if runner.recorder.cycles:
            write_cycles(folder, runner.recorder.cycles)
        if "wear" in summary:
            with suppress(InputError):  # A cell may be too far gone to start anything.
                write_case(with_wear(runner.case, summary["wear"]), folder / WORN)
        write_summary(folder, summary)
        checkpoint.discard(folder)


class _Recording:
    """Writes a run's rows, frames and checkpoints. Rank 0 holds the files of rows."""

    def __init__(self, runner: Runner, comm: Comm, folder: Path, progress: Progress) -> None:
        self._runner, self._comm, self._folder, self._progress = runner, comm, folder, progress
        self._rows: TimeseriesWriter | None = None
        self._flushed = self._saved = time.monotonic()

    def run(self) -> Document:
        reason, resumable = FINISHED, False
        try:
            # Closing the files takes all ranks, so they meet before it as well as after.
            with together(self._comm), ExitStack() as files, together(self._comm):
                self._open(files)
                for event in events(self._runner, self._comm):
                    if stop := self._record(event):
                        reason, resumable = stop, True
                        break
                else:
                    on_all(self._comm, lambda: self._progress(1.0))
                self._frames.finish()
        except SolverError as error:
            reason = error.notice
        except OSError as error:
            cause = error.strerror or str(error)
            reason = Notice(
                f"cannot write into {self._folder}: {cause}; continue with --resume",
                "cannot_write",
                folder=str(self._folder),
                cause=cause,
            )
            resumable = True
        if not resumable:
            with together(self._comm):
                self._runner.risk.find()
        return dict(plain(self._runner.summary(reason, resumable)))

    def _open(self, files: ExitStack) -> None:
        runner, comm = self._runner, self._comm
        saved = checkpoint.restore(self._folder, comm, runner.heat.from_file) or {}
        if saved:
            runner.restore(saved["run"], saved["fields"], saved["format_version"])

        def open_rows() -> None:
            names = list(runner.recorder.no_rows())
            self._rows = TimeseriesWriter(self._folder, names, keep=saved.get("bytes", 0))
            runner.recorder.sink = files.enter_context(closing(self._rows)).write

        on_root(comm, open_rows)
        frames = Frames(runner, comm, self._folder, saved.get("frames"))
        self._frames = files.enter_context(closing(frames))

    def _record(self, event: Sample | StepEnd) -> Notice | None:
        """Write what is due. Returns the reason to stop, if a signal has come to any rank."""
        recorder = self._runner.recorder
        on_all(self._comm, lambda: recorder.add(event))
        self._frames.see(event)
        if isinstance(event, StepEnd):
            return None
        now, period = time.monotonic(), self._runner.case.output.checkpoint_period_s
        due = [interrupts.received(), now - self._saved >= period, now - self._flushed > FLUSH_S]
        if self._comm.size > 1:
            due = [max(votes) for votes in zip(*self._comm.allgather(due))]
        signal, save, _ = due
        if any(due):
            on_all(self._comm, recorder.flush)
            on_all(self._comm, lambda: self._progress(self._runner.progress()))
            self._flushed = now
        if signal or save:
            self._save()
        return interrupts.notice(signal) if signal else None

    def _save(self) -> None:
        on_all(self._comm, self._rows.sync if self._rows else lambda: None)
        if cycles := self._runner.recorder.cycles:
            on_root(self._comm, lambda: write_cycles(self._folder, cycles))
        tree = {
            "run": self._runner.state(),
            "bytes": self._rows and self._rows.size,
            "frames": self._frames.state(),
        }
        fields = self._runner.heat.to_file(self._runner.simulation.split.fields)
        checkpoint.save(self._folder, self._comm, tree, fields)
        self._saved = time.monotonic()
