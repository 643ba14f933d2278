"""`polarcell impedance`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..models.types import Document
from ..runtime.launch import launched_rank, world
from .options import (
    JsonOption,
    OverwriteOption,
    SetOption,
    out_option,
    say,
    say_json,
    warn,
)
from .table_flags import table_flags

_FLAGS = table_flags(
    "frequency, real, imaginary, magnitude or phase", "impedance=mohm", dates=False
)


def impedance(
    source: Annotated[
        str,
        typer.Argument(
            metavar="CASE|SPECTRUM",
            help="A case file or shipped example; or a measured spectrum: a table, or a Gamry, "
            "BioLogic, ZPlot, Autolab, Digatron or VersaStudio file.",
        ),
    ],
    out: Annotated[Path | None, out_option("Write the spectrum and its plots here.")] = None,
    hertz: Annotated[
        tuple[float, float, int] | None,
        typer.Option(
            metavar="LOW HIGH COUNT",
            help="A case's frequencies, log-spaced. [default: 0.01 1e4 61]",
        ),
    ] = None,
    settings: SetOption = None,
    arcs: Annotated[
        int | None, typer.Option(metavar="N", help="Arcs to fit. [default: chosen by the data]")
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="Use only these hertz of a measured spectrum."),
    ] = None,
    sweep: Annotated[
        int | None, typer.Option(metavar="N", help="Which of a file's sweeps to use, from 1.")
    ] = None,
    negated: Annotated[
        bool | None,
        typer.Option(
            "--negated/--not-negated",
            help="Reverse the sign of Im Z as it was read, or confirm it.",
        ),
    ] = None,
    *,
    reading: Annotated[Document, _FLAGS],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a cell's impedance, or fit a circuit to a measured spectrum."""
    from ..postprocess.report.blocks import text_lines
    from ..postprocess.spectra.words import spectrum_blocks
    from ..spectra import api

    if _is_case(source):
        from ..case.read import load_case
        from ..case.sweep import sweep_members
        from ..runtime.collective import on_root

        _unused({"--band": band, "--sweep": sweep, "--negated": negated}, "on a case")
        given = {"--column": reading["columns"] or None, "--unit": reading["units"] or None}
        _unused(given | {"--sheet": reading["sheet"], "--decimal": reading["decimal"]}, "on a case")
        case, grid = load_case(source, settings or ()), api.log_spaced(*hertz or api.DEFAULT_HERTZ)
        members = [member.folder for member in sweep_members(case)]
        on_root(world(), lambda: api.claim_output(out, members, overwrite, source))
        found = api.impedance(case, grid, arcs=arcs)
    else:
        _unused({"--hertz": hertz, "--set": settings or None}, "on a measured spectrum")
        if launched_rank() > 0:
            return
        found = api.fit_impedance(
            source, arcs=arcs, band=band, sweep=sweep, negated=negated, **reading
        )
        api.claim_output(out, [], overwrite, source)
    spectra = found if isinstance(found, tuple) else (found,)
    if out and launched_rank() == 0:
        api.write_spectra(out, found)
    warn(dict.fromkeys(warning for spectrum in spectra for warning in spectrum.warnings))
    if as_json:
        say_json([s.summary for s in found] if isinstance(found, tuple) else found.summary)
    else:
        for spectrum in spectra:
            say(*text_lines(spectrum_blocks(spectrum)), "")
        say(f"Spectrum and plots: {out}" if out else "Add -o DIR for the spectrum and its plots.")


def _is_case(source: str) -> bool:
    """A case is TOML, or the name of an example. No instrument writes a line `cell = ...`."""
    from ..readers.text import is_file, read_text

    path = Path(source)
    if path.suffix or not is_file(path):
        return path.suffix.lower() in ("", ".toml", ".json")
    return bool(re.search(r"^\s*cell\s*=", read_text(path), re.M))


def _unused(options: dict[str, object], where: str) -> None:
    warn(f"{name} has no effect {where}" for name, value in options.items() if value is not None)
