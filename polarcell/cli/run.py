"""`polarcell run` and `polarcell report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..runtime.launch import world
from .options import (
    CaseArgument,
    JsonOption,
    OverwriteOption,
    SetOption,
    out_option,
    progress_bar,
    say,
    say_json,
    stop,
    warn,
)


def run(
    case: CaseArgument,
    out: Annotated[Path | None, out_option("The run's folder. [default: runs/CASE]")] = None,
    settings: SetOption = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Draw no report.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the folder's run from its checkpoint.")
    ] = False,
    start: Annotated[
        Path | None,
        typer.Option("--from", metavar="DIR", help="Start from the last state of a finished run."),
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a case or a sweep, alone or under mpirun."""
    from ..case.read import load_case
    from ..runs.api import run_into
    from ..runs.start import start_of
    from .closing import say_closing

    declared = load_case(case, settings or ())
    folder = out or Path("runs", Path(case).stem)
    if first := start_of(start, declared):
        declared = first.adopt(declared)
    warn(declared.warnings)
    options = {"report": not no_report, "overwrite": overwrite, "resume": resume}
    with progress_bar(declared.title) as progress:
        result, _ = run_into(declared, folder, world(), progress, start=start, **options)
    warn(warning for warning in result.warnings if warning not in declared.warnings)
    if as_json:
        say_json(result.summary)
    else:
        say_closing(result)
    if not result.completed:
        stop(result.stop_reason)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    stages: Annotated[
        bool, typer.Option("--stages", help="Add Li et al.'s figures of polarization, and P_dpe.")
    ] = False,
) -> None:
    """Draw the report of a run or a sweep again."""
    from ..postprocess.report.page import write_report

    say(f"Report: {write_report(folder, stages)}")
