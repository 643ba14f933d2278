"""A single run, streamed into a folder from which it can be resumed."""

import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ..case.declaration import Case
from ..case.worn import with_wear
from ..case.write import write_case
from ..models.errors import InputError, Notice, SolverError
from ..models.signals import Sample, StepEnd
from ..models.types import Comm, Document
from ..postprocess.run.cycles import write_cycles
from ..postprocess.run.result import Result, stored_result
from ..postprocess.run.risk import BAND_FILE, band_columns
from ..postprocess.run.timeseries import TimeseriesWriter
from ..runtime import interrupts
from ..runtime.collective import on_all, on_root, together
from ..runtime.files import plain, write_columns
from ..solvers import checkpoint
from .folder import WORN, locked, prepare, write_summary
from .frames import FrameFiles, Frames
from .runner import FINISHED, FLUSH_S, Progress, Runner, open_runner
from .start import LAST_STATE, Start, can_go_on


def run_in_folder(
    case: Case,
    comm: Comm,
    folder: Path,
    *,
    overwrite: bool,
    resume: bool,
    progress: Progress,
    start: Start | None = None,
) -> Result:
    """Solve a case into a folder. The caller defers interrupts."""
    with closing(open_runner(case, comm, True, start)) as runner, locked(folder, comm):
        earlier = on_root(comm, lambda: prepare(folder, runner.case, overwrite, resume, start))
        if earlier is not None and not earlier["resumable"]:
            return stored_result(folder, earlier)
        summary = _Recording(runner, comm, folder, progress).run()
        if can_go_on(summary["stop"]):
            last = runner.last_state()
            on_root(comm, lambda: checkpoint.write_tree(folder / LAST_STATE, last))
        on_root(comm, lambda: _finish(folder, summary, runner))
        return stored_result(folder, summary)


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
                for event in self._runner.shared_events():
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
        frames, self._files = saved.get("frames"), None
        if runner.case.output.fields:
            self._files = FrameFiles(runner, comm, self._folder, frames["count"] if frames else 0)
            files.enter_context(closing(self._files))
        self._frames = Frames(runner, self._files)
        if frames:
            self._frames.restore(frames)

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
        if self._files:
            self._files.flush()
        tree = {
            "run": self._runner.state(),
            "bytes": self._rows and self._rows.size,
            "frames": self._frames.state(),
        }
        fields = self._runner.heat.to_file(self._runner.simulation.split.fields)
        checkpoint.save(self._folder, self._comm, tree, fields)
        self._saved = time.monotonic()
