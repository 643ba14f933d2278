"""`polarcell.run`: a case, or a sweep of cases, solved in memory or into a folder."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..case.declaration import Case
from ..case.read import as_case
from ..models.errors import InputError
from ..models.types import Comm
from ..postprocess.run.result import Result, SweepResult
from ..runtime import interrupts, launch
from ..runtime.collective import on_all, on_root
from ..runtime.launch import world


def run(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    report: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
    start: Result | str | Path | None = None,
) -> Result | SweepResult:
    """Solve a case. Under `mpirun`, every rank must call it, and every rank gets the result.

    A run that cannot go on keeps its results: `completed` is False, `stop_reason` names the
    cause, and a `RuntimeWarning` repeats it on the first rank.

    Args:
        case: A case, the path of a case file, or the name of a shipped example.
        out: The run's folder. Without one, nothing is written.
        report: Whether the folder gets `report.html` and its figures.
        overwrite: Replace a run that is already in the folder.
        resume: Continue that run from its last checkpoint.
        progress: Called now and then with the share of the work that is done, from 0 to 1.
        comm: The MPI communicator to work on, if not all ranks.
        start: A finished run, or its folder, whose last state is the first of this one.

    Raises:
        InputError: The case or the folder is unusable, and nothing was run.
        KeyboardInterrupt: Ctrl-C or SIGTERM came. A run with a folder has saved a checkpoint.
    """
    case = as_case(case)
    comm = world() if comm is None else comm
    if out is None:
        from .memory import run_in_memory
        from .start import start_of
        from .sweep import sweep_in_memory

        first, tell = start_of(start, case), progress or (lambda _: None)
        result: Result | SweepResult
        if case.sweep:
            result = sweep_in_memory(first.adopt(case) if first else case, comm, tell, first)
        else:
            result = run_in_memory(case, comm, tell, whole=True, start=first)
    else:
        options = {"report": report, "overwrite": overwrite, "resume": resume}
        result, interrupted = run_into(case, Path(out), comm, progress, start=start, **options)
        if interrupted:
            raise KeyboardInterrupt(result.stop_reason)
    if not result.completed and comm.rank == 0:
        ours = (str(Path(launch.__file__).with_suffix("")),)
        warnings.warn(result.stop_reason, RuntimeWarning, stacklevel=2, skip_file_prefixes=ours)
    return result


def run_into(
    case: Case,
    folder: Path,
    comm: Comm,
    progress: Callable[[float], None] | None,
    *,
    start: Result | str | Path | None = None,
    report: bool,
    overwrite: bool,
    resume: bool,
) -> tuple[Result | SweepResult, bool]:
    """Solve a case into a folder. Returns the result, and whether a signal cut it short."""
    from .folder import as_stored, stored_version
    from .single import run_in_folder
    from .start import first_state, start_of
    from .sweep import sweep_in_folder

    def draw(where: Path) -> None:
        if report:
            from ..postprocess.report.page import write_report

            write_report(where)

    if overwrite and resume:
        raise InputError("--overwrite starts again and --resume goes on; choose one")
    first = on_all(comm, lambda: start_of(start, case))
    if resume and (version := on_root(comm, lambda: stored_version(folder))):
        case, own = as_stored(case, version), on_all(comm, lambda: first_state(folder))
        if first and (own is None or own.state["facts"] != first.state["facts"]):
            raise InputError(f"cannot resume {folder}: it did not begin from that run's last state")
        first = own
    case, tell = first.adopt(case) if first else case, progress or (lambda _: None)
    options: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "start": first}
    result: Result | SweepResult
    with interrupts.deferred():
        if case.sweep:
            result = sweep_in_folder(case, comm, folder, after=draw, progress=tell, **options)
        else:
            result = run_in_folder(case, comm, folder, progress=tell, **options)
        interrupted = any(comm.allgather(interrupts.received()))
    if not (interrupted or result.summary["resumable"]):
        on_root(comm, lambda: draw(folder))
    return result, interrupted
