"""A run's folder: one job at a time, and nothing in it is lost unless the user says so."""

import fcntl
import filecmp
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..case.declaration import KEYS, Case
from ..case.read import load_case
from ..case.write import write_case
from ..cells.library import load_cell
from ..models.cell.declaration import Cell
from ..models.errors import InputError, Notice
from ..models.types import Comm, Document, DocumentView
from ..postprocess.run.result import SUMMARY, read_summary, unfinished
from ..postprocess.run.risk import BAND_FILE
from ..readers.documents import read_toml
from ..readers.dotted import assign
from ..runtime.collective import on_root
from ..runtime.files import write_json
from ..solvers.checkpoint import write_tree
from .guards import unwritable
from .start import FIRST_STATE, LAST_STATE, Start

LOCK, WORN = ".lock", "worn"
RESULTS = (
    *("timeseries.csv", BAND_FILE, "sweep.csv", "report.html"),
    *("thermal.xdmf", "thermal.h5", "electrodes.xdmf", "electrodes.h5"),
    *("winding.xdmf", "winding.h5", "cycles.csv", "checkups/cycle-*.csv", FIRST_STATE, LAST_STATE),
    *(f"{WORN}/mesh/*", f"{WORN}/case.toml", f"{WORN}/cell.toml"),
    *("figures/*.svg", "figures/*.png", "checkpoint/*"),
    *(".*.part", "figures/.*.part", ".*.partial"),  # Drafts; the last as release 0.1 named them.
)
INPUTS = ("case.toml", "cell.toml", "cell-[0-9]*.toml")
RUNNING = Notice("still running, or killed; continue with --resume", "running")


@contextmanager
def locked(folder: Path, comm: Comm) -> Iterator[None]:
    """Make the folder, and keep other jobs out of it. The lock dies with the job. Collective."""

    def lock() -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((folder / LOCK).open("a"))
        except OSError as error:
            raise unwritable(folder, error) from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another job is writing into {folder}; wait for it, or choose another folder"
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks; a run there is still not overwritten.

    with ExitStack() as stack:
        on_root(comm, lock)
        yield


def prepare(
    folder: Path, case: Case, overwrite: bool, resume: bool, start: Start | None = None
) -> Document | None:
    """Get a locked folder ready for this case. Returns the summary of the run that is resumed."""
    summary = read_summary(folder)
    if summary is None:
        patterns = (*RESULTS, *INPUTS, SUMMARY)
        found = (path for pattern in patterns for path in folder.glob(pattern))
        if in_the_way := next((path for path in found if not path.name.startswith(".")), None):
            raise InputError(
                f"{in_the_way} is not part of a run, and would be lost; choose another folder"
            )
    elif resume and summary.get("began", True):
        _check_unchanged(folder, case)
        return summary
    elif not (overwrite or resume):
        hint = "--resume to continue it, " if summary.get("resumable") else ""
        raise InputError(
            f"{folder} already holds a run; use {hint}--overwrite to replace it, "
            "or -o to choose another folder"
        )
    if summary is not None:
        _clear(folder, summary)
    write_summary(folder, unfinished(RUNNING) | {"began": False})
    write_case(case, folder)
    if start:
        write_tree(folder / FIRST_STATE, start.state)
    write_summary(folder, unfinished(RUNNING))
    return None


def stored_version(folder: Path) -> object:
    """The format of the case in a folder; None if there is none to be read."""
    with suppress(InputError):
        return read_toml(folder / "case.toml").get("format_version")
    return None


def as_stored(case: Case, version: object) -> Case:
    """A case that resumes a run of format 1 goes on without the heat of mixing, as that began."""
    if version != 1:
        return case
    given = case._origin.given["thermal"] or {}
    return replace(case, thermal=assign(given, "heat_of_mixing", False))


def write_summary(folder: Path, summary: DocumentView) -> None:
    """Replace a folder's summary."""
    write_json(folder / SUMMARY, summary)


def _clear(folder: Path, summary: Document) -> None:
    """Remove an old run's results, and leave whatever else the user keeps there."""
    for entry in summary.get("members", ()):
        member = folder / Path(entry["folder"]).name
        if member.parent == folder and member.name != ".." and read_summary(member):
            _remove(member, (*RESULTS, *INPUTS, "mesh/*", "tables/*", SUMMARY, LOCK))
            with suppress(OSError):
                member.rmdir()
    _remove(folder, RESULTS)


def _remove(folder: Path, patterns: tuple[str, ...]) -> None:
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            path.unlink()
        if "/" in pattern:
            with suppress(OSError):
                (folder / pattern).parent.rmdir()


def _check_unchanged(folder: Path, case: Case) -> None:
    """Both cases are compared as stored, so that paths and defaults cannot make a difference."""
    with tempfile.TemporaryDirectory() as scratch:
        old, new = load_case(folder / "case.toml"), load_case(write_case(case, scratch))
        changed = [key for key in KEYS if _comparable(old, key) != _comparable(new, key)]
        for path in Path(scratch).glob("*/*"):
            stored = folder / path.relative_to(scratch)
            if not (stored.exists() and filecmp.cmp(path, stored, shallow=False)):
                changed.append(path.name)
        for path in Path(scratch).glob(INPUTS[-1]):
            if _physics(load_cell(folder / path.name)) != _physics(load_cell(path)):
                changed.append("swept cell")
    if changed := [key for key in changed if key not in ("title", "published")]:
        raise InputError(
            f"cannot resume {folder}: the case has changed ({', '.join(changed)}). Resume with "
            f"{folder / 'case.toml'}, or start again with --overwrite"
        )


def _comparable(case: Case, key: str) -> object:
    if key == "geometry" and case.geometry and case.geometry.mesh:
        return replace(case.geometry, mesh=Path(case.geometry.mesh).name)
    if key == "output":
        return replace(case.output, polarization_stages=False)
    if key == "uncertainty" and not case.uncertainty.confidence:
        return None  # The band is found at the end, and changes nothing before it.
    return (
        _physics(case.cell)
        if key == "cell" and not case.uncertainty.confidence
        else getattr(case, key)
    )


def _physics(cell: Cell) -> Cell:
    """A shipped cell may since have gained its evidence."""
    return replace(cell, calibration=None)
