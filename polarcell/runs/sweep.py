"""A sweep: its members shared among the ranks, and their results side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..case.declaration import Case
from ..case.published import published_summary
from ..case.sweep import Member, sweep_members
from ..models.errors import InputError, Notice, SolverError
from ..models.types import Comm, Document
from ..postprocess.run.result import SUMMARY, Result, SweepResult, load, unfinished
from ..postprocess.run.risk import stored_risk, sweep_risk
from ..readers.declarations import to_data
from ..runtime import interrupts
from ..runtime.collective import on_root
from ..runtime.faults import HostError
from ..runtime.files import plain, write_rows
from ..runtime.jobs import share
from .folder import RUNNING, locked, prepare, write_summary
from .memory import run_in_memory
from .runner import Progress, versions
from .single import run_in_folder
from .start import Start


def sweep_in_memory(
    case: Case, comm: Comm, progress: Progress = lambda _: None, start: Start | None = None
) -> SweepResult:
    """Solve every member and write nothing. Every rank gets the result."""
    members = sweep_members(case)

    def solve(number: int, team: Comm) -> Result:
        try:
            own = _part(progress, number, members)
            return run_in_memory(members[number].case, team, own, True, start)
        except HostError:
            raise
        except (InputError, SolverError) as error:
            return Result(_refused(error), None, dict)

    results = tuple(share(comm, range(len(members)), solve))
    progress(1.0)
    return SweepResult(_summary(case, members, results), None, results)


def sweep_in_folder(
    case: Case,
    comm: Comm,
    folder: Path,
    *,
    overwrite: bool,
    resume: bool,
    progress: Progress,
    after: Callable[[Path], None],
    start: Start | None = None,
) -> SweepResult:
    """Solve each member into a folder of its own, on which one rank then calls `after`.

    A member that fails does not stop the rest. A resumed sweep skips those that have ended.
    """
    members = sweep_members(case)
    if not all(member.case.protocol for member in members):
        raise InputError("protocol is missing; add one to the case, or sweep it")

    def begin() -> None:
        prepare(folder, case, overwrite, resume, start)
        write_summary(folder, _summary(case, members, ()) | unfinished(RUNNING))

    def solve(number: int, team: Comm) -> None:
        if any(team.allgather(interrupts.received())):
            return
        member, path = members[number], folder / members[number].folder
        try:
            result = run_in_folder(
                replace(member.case, title=f"{case.title}: {_label(member)}"),
                team,
                path,
                overwrite=overwrite,
                resume=resume,
                start=start,
                progress=_part(progress, number, members),
            )
        except HostError:
            raise
        except (InputError, SolverError) as error:
            if team.rank == 0:
                _note_refusal(path, error)
            return
        if team.rank == 0 and not result.summary["resumable"]:
            after(path)
        progress((number + 1) / len(members))

    def finish(signal: int) -> None:
        stored = load(folder)
        assert isinstance(stored, SweepResult)
        write_rows(folder / "sweep.csv", stored.rows)
        write_summary(folder, _summary(case, members, stored.members, signal))

    with locked(folder, comm):
        on_root(comm, begin)
        share(comm, range(len(members)), solve)
        signal = max(comm.allgather(interrupts.received()))
        on_root(comm, lambda: finish(signal))
        result = on_root(comm, lambda: load(folder))
    assert isinstance(result, SweepResult)
    return result


def _part(progress: Progress, number: int, members: Sequence[Member]) -> Progress:
    return lambda done: progress((number + done) / len(members))


def _label(member: Member) -> str:
    return ", ".join(f"{key} = {value}" for key, value in _values(member).items())


def _values(member: Member) -> Document:
    return {key: plain(to_data(value)) for key, value in member.values.items()}


def _refused(error: Exception) -> Document:
    reason = Notice(f"it could not start: {error}", "could_not_start", cause=str(error))
    return unfinished(reason) | {"resumable": False}


def _note_refusal(folder: Path, error: Exception) -> None:
    """Leave the reason where the sweep's table finds it, but never over an earlier run."""
    if not (folder / SUMMARY).exists():
        folder.mkdir(exist_ok=True)
        write_summary(folder, _refused(error) | {"began": False})


def _summary(
    case: Case, members: Sequence[Member], results: Sequence[Result], signal: int = 0
) -> Document:
    warnings = _warnings(members, results)
    return unfinished(_reason(members, results, signal)) | {
        "completed": all(result.completed for result in results),
        "resumable": any(result.summary["resumable"] for result in results),
        "warnings": [warning["message"] for warning in warnings],
        "warning_details": warnings,
        "title": case.title,
        "plating_risk": sweep_risk([stored_risk(result.summary) for result in results]),
        "members": [{"folder": m.folder, "values": _values(m)} for m in members],
        **published_summary(case),
        "versions": versions(),
    }


def _reason(members: Sequence[Member], results: Sequence[Result], signal: int) -> Notice:
    stopped = {m.folder: r for m, r in zip(members, results) if not r.completed}
    if not stopped:
        return Notice(f"all {len(members)} members finished", "finished")
    folder, first = next(iter(stopped.items()))
    message = (
        f"{len(stopped)} of {len(members)} members did not finish; "
        f"the first is {folder}: {first.stop_reason}"
    )
    facts = {"members": list(stopped), "first": first.summary["stop"]}
    if signal and any(result.summary["resumable"] for result in results):
        cause = interrupts.notice(signal)
        message += "" if facts["first"] == cause.record() else f"; the sweep was {cause}"
        return Notice(message, cause.kind, **cause.fields, **facts)
    return Notice(message, "members_stopped", **facts)


def _warnings(members: Sequence[Member], results: Sequence[Result]) -> list[Document]:
    """The record of each distinct warning, with the folders of the members that gave it."""
    found: dict[str, Document] = {}
    for member, result in zip(members, results):
        for record in result.summary["warning_details"]:
            shared = found.setdefault(record["message"], record | {"members": []})
            shared["members"].append(member.folder)
    for text, record in found.items():
        if len(record["members"]) < len(members):
            record["message"] = f"{_first_and_count(record['members'])}: {text}"
    return list(found.values())


def _first_and_count(folders: list[str]) -> str:
    return folders[0] + (f" and {len(folders) - 1} more" if len(folders) > 1 else "")
