"""`polarcell compare`, `fit` and `heat`."""

from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import InputError
from ..models.types import Document
from ..runtime.launch import world
from .options import (
    CaseArgument,
    JsonOption,
    OverwriteOption,
    SetOption,
    option,
    out_option,
    parse_numbers,
    progress_bar,
    say,
    say_results,
)
from .table_flags import CYCLER, LAYOUT

_HEAT_HELP = "For time, heat or ambient; may be repeated."
_HEAT_FLAGS = {
    "units": option("--unit", "QUANTITY=UNIT", _HEAT_HELP),
    "columns": option("--column", "QUANTITY=NAME", _HEAT_HELP),
    **LAYOUT,
}
StepsOption = Annotated[
    str | None, option("--steps", "N,N", "Play only these steps of a log, which follow each other.")
]
WindowOption = Annotated[
    str | None, option("--window", "FROM,TO", "Play only the rows between these seconds.")
]
CycleOption = Annotated[int | None, option("--cycle", "N", "Play only this cycle of a log.")]


def _choice(steps: str | None, window: str | None, cycle: int | None) -> Document:
    """The rows that the flags choose, as the keys of a record."""
    numbers = [] if steps is None else parse_numbers("--steps", steps)
    if not all(number.is_integer() for number in numbers):
        raise InputError(f"--steps takes whole numbers, got {steps!r}")
    ends = None if window is None else tuple(parse_numbers("--window", window))
    if ends and not (len(ends) == 2 and ends[0] < ends[1]):
        raise InputError(f"--window takes FROM,TO in seconds, with FROM below TO; got {window!r}")
    return {"steps": tuple(map(int, numbers)), "window_s": ends, "cycle": cycle}


def compare(
    case: CaseArgument,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A cycler's export, or a table.")],
    out: Annotated[Path | None, out_option("Write the overlay plot and its rows here.")] = None,
    settings: SetOption = None,
    *,
    steps: StepsOption = None,
    window: WindowOption = None,
    cycle: CycleOption = None,
    reading: Annotated[Document, CYCLER],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Drive the cell with a measured current, and give its errors."""
    from ..case.read import load_case
    from ..fitting import compare as comparing
    from .fit_words import say_comparison

    options = _choice(steps, window, cycle) | reading
    result = comparing.compare(
        load_case(case, settings or ()), data, out, overwrite=overwrite, **options
    )
    say_results(result.summary, as_json, say_comparison, f"Results: {out}" if out else None)


def fit(
    case: CaseArgument,
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="[DATA]...", help="The records to fit.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="KEY[=LOW:HIGH]", help="A value to fit; may be repeated."),
    ] = None,
    predict: Annotated[
        list[Path] | None,
        typer.Option("--predict", metavar="DATA", help="A record to keep out of the fit."),
    ] = None,
    plan_file: Annotated[
        Path | None,
        typer.Option("--plan", metavar="FIT.toml", help="A file of records, values and laws."),
    ] = None,
    out: Annotated[Path | None, out_option("The fit's folder. [default: runs/CASE-fit]")] = None,
    settings: SetOption = None,
    *,
    steps: StepsOption = None,
    window: WindowOption = None,
    cycle: CycleOption = None,
    starts: Annotated[
        int | None, option("--starts", "N", "How many starts to search from. [default: 4]")
    ] = None,
    members: Annotated[
        int | None, option("--members", "N", "The ensemble's size; 0 for none. [default: 24]")
    ] = None,
    reading: Annotated[Document, CYCLER],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Calibrate a cell's values against records, alone or under mpirun."""
    from dataclasses import replace

    from ..case.read import load_case
    from ..fitting.api import run_plan
    from ..fitting.plan import FitRecord, Plan, parse_vary, read_plan
    from .fit_words import say_fit

    declared, plan = load_case(case, settings or ()), read_plan(plan_file) if plan_file else Plan()
    records = [*plan.records, *map(FitRecord, data or ())]
    records += [FitRecord(path, predict=True) for path in predict or ()]
    flags, logs = _choice(steps, window, cycle) | reading, any(r.is_log for r in records)
    for i, record in enumerate(records):
        unset = [key for key in flags if getattr(record, key) in (None, (), {})]
        # Beside logs, a curve or a spectrum has other columns than those that the flags name.
        own = unset if record.is_log or not logs else set(unset) & LAYOUT.keys()
        records[i] = replace(record, **{key: flags[key] for key in own})
    sizes: Document = {k: v for k, v in (("starts", starts), ("members", members)) if v is not None}
    varied = {**plan.vary, **dict(map(parse_vary, vary or ()))}
    plan = replace(plan, records=tuple(records), vary=varied, **sizes)
    folder = out or Path("runs", f"{Path(case).stem}-fit")

    def progress(mV: float, values: dict[str, float]) -> None:
        # With these, a fit that is interrupted can start again where it was.
        point = ", ".join(f"{key} = {value:.5g}" for key, value in values.items())
        say(f"weighted misfit {mV:.2f} mV at {point}", error=True)

    result = run_plan(declared, plan, folder, overwrite, progress, world())
    say_results(result.summary, as_json, say_fit, f"Results: {folder}")


def heat(
    case: CaseArgument,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Time, heat and perhaps the ambient.")
    ],
    out: Annotated[
        Path | None, out_option("The results' folder. [default: runs/CASE-heat]")
    ] = None,
    settings: SetOption = None,
    *,
    reading: Annotated[Document, _HEAT_FLAGS],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run the heat model alone from a table of heat over time, alone or under mpirun."""
    from ..case.read import load_case
    from ..readers.heat import read_heat_table
    from ..runs.heat import run_heat
    from .fit_words import say_heat

    declared = load_case(case, settings or ())
    rows, folder = read_heat_table(table, **reading), out or Path("runs", f"{Path(case).stem}-heat")
    with progress_bar(declared.title) as progress:
        result = run_heat(declared, rows, folder, overwrite=overwrite, progress=progress)
    say_results(result.summary, as_json, say_heat, f"Results: {folder}")
