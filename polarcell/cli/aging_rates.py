"""`polarcell aging rates`."""

from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import InputError
from ..models.types import Document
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
    stop,
)
from .table_flags import table_flags

_FLAGS = table_flags("cycle, throughput, time, soh, capacity, lli, lam_ne or lam_pe", "soh=%")


def rates(
    case: CaseArgument,
    tables: Annotated[
        list[Path],
        typer.Argument(metavar="TABLE...", help="Check-ups; for a sweep, a table for each member."),
    ],
    vary: Annotated[
        list[str] | None,
        option("--vary", "KEY[=LOW,HIGH]", "A value of [degradation]. [default: each part's rate]"),
    ] = None,
    held_out: Annotated[
        str | None, option("--held-out", "1,...", "The tables that are only predicted.")
    ] = None,
    settings: SetOption = None,
    *,
    reading: Annotated[Document, _FLAGS],
    out: Annotated[Path | None, out_option("Write the fitted case and a figure here.")] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit a case's rates of wear to measured check-ups."""
    from .. import aging
    from ..case.read import load_case

    numbers = parse_numbers("--held-out", held_out) if held_out else ()
    with progress_bar("Fitting") as progress:
        found = aging.rates(
            load_case(case, settings or ()),
            tables,
            dict(map(_bounded, vary or ())),
            held_out=numbers,  # type: ignore[arg-type]
            out=out,
            overwrite=overwrite,
            progress=progress,
            **reading,
        )
    say_results(found.summary, as_json, say_rates, f"Files: {out}" if out else None)
    if not found.summary["converged"]:
        stop("the fit did not converge")


def _bounded(text: str) -> tuple[str, tuple[float, float] | None]:
    key, _, bounds = (part.strip() for part in text.partition("="))
    if not bounds:
        return key, None
    if len(ends := parse_numbers("--vary", bounds)) != 2:
        raise InputError(f"--vary {key}: give two bounds, as in {key}=1e-23,1e-19")
    return key, (ends[0], ends[1])


def say_rates(summary: Document) -> None:
    """Print the values, then each table's last check-up beside the model's."""
    from ..postprocess.aging.words import rates_page
    from ..postprocess.report.blocks import text_lines

    say(*text_lines(rates_page(summary).leading))
