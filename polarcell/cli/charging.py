"""`polarcell map`, `polarcell stages` and `polarcell bms`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
    say_json,
    say_results,
    warn,
)

if TYPE_CHECKING:
    from ..case.declaration import Case
    from ..postprocess.report.blocks import Answer, Block

ConfidenceOption = Annotated[
    float | None,
    option(
        "--confidence", "SHARE", "Keep the margin for this share of the ensemble, such as 0.95."
    ),
]
MarginOption = Annotated[
    float, typer.Option("--margin-mV", "--margin-mv", help="The least anode potential.")
]
_CEILING = typer.Option("--max-core-C", "--max-core-c", help="A ceiling on the core's temperature.")


def charge_map(
    case: CaseArgument,
    out: Annotated[Path | None, out_option("Write map.csv, its chart and a report here.")] = None,
    celsius: Annotated[
        str, typer.Option(metavar="LIST", help="Each is the ambient and the cell's temperature.")
    ] = "-20,-10,0,10,25",
    soc: Annotated[
        str, typer.Option(metavar="LIST", help="The states of charge to reach, as fractions.")
    ] = "0.5,0.8",
    margin_mV: MarginOption = 0.0,
    max_c_rate: Annotated[float, typer.Option(help="The highest rate to try.")] = 6.0,
    max_core_C: Annotated[float | None, _CEILING] = None,
    confidence: ConfidenceOption = None,
    settings: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find the fastest safe constant charge at each temperature."""
    from ..charging import rate_map as mapping

    grid: Document = {"margin_mV": margin_mV, "max_c_rate": max_c_rate, "max_core_C": max_core_C}
    grid |= {"celsius": parse_numbers("--celsius", celsius), "soc": parse_numbers("--soc", soc)}
    declared = _load(case, settings, confidence)
    with progress_bar(declared.title) as progress:
        found = mapping.charge_map(declared, out, **grid, overwrite=overwrite, progress=progress)
    where = f"Table, chart and report: {out}" if out else "Add -o DIR for the table and a report."
    say_results(_public(found), as_json, _say_map, "", where)


def stages(
    case: CaseArgument,
    out: Annotated[
        Path | None, out_option("Write stages.csv, its chart and its case here.")
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", help="The most stages.")] = 5,
    confidence: ConfidenceOption = None,
    settings: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Turn a limited charge into a checked table of constant currents."""
    from ..charging.stages import charge_stages
    from ..postprocess.report.charging import stage_rows
    from ..postprocess.report.words import number

    found = charge_stages(_load(case, settings, confidence), out, count=count, overwrite=overwrite)
    lost = found.minutes - found.smooth_minutes
    warn(found.warnings)
    if as_json:
        say_json(_public(found) | {"lost_minutes": lost})
        return
    _say([stage_rows(found.rows)], _could_plate(found.plating_risk))
    say(
        "",
        f"Simulated, the table keeps every limit. It takes {number(found.minutes)} min.",
        f"The smooth charge takes {number(found.smooth_minutes)} min, so "
        f"{number(lost)} min ({number(lost / found.smooth_minutes, 1, 100)} %) are lost.",
        f"Table, chart and case: {out}" if out else "Add -o DIR for the table, chart and case.",
    )


def bms(
    case: CaseArgument,
    out: Annotated[
        Path | None, out_option("Write bms.csv, its heat map and a report here.")
    ] = None,
    celsius: Annotated[
        str, typer.Option(metavar="LIST", help="The cell's temperatures.")
    ] = "-20,-10,0,10,20,30,40,50,60",
    soc: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="States of charge, as fractions. [default: each 5 %]"),
    ] = None,
    margin_mV: MarginOption = 0.0,
    max_core_C: Annotated[float, _CEILING] = 60.0,
    max_c_rate: Annotated[float, typer.Option(help="The highest rate to allow.")] = 6.0,
    pulse_s: Annotated[
        str, typer.Option(metavar="LIST", help="The lengths of the pulses to rate, or none.")
    ] = "10",
    rest_s: Annotated[float, typer.Option(help="The rest before and after each pulse.")] = 60.0,
    soh: Annotated[
        float | None, option("--soh", "SHARE", "The share of its capacity that the cell has left.")
    ] = None,
    confidence: ConfidenceOption = None,
    checks: Annotated[int, typer.Option(metavar="N", help="Seeded charges to check it by.")] = 100,
    settings: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Make a checked table of the highest current at each temperature and SOC."""
    from ..charging.bms import bms_table

    given: Document = {"margin_mV": margin_mV, "max_core_C": max_core_C, "max_c_rate": max_c_rate}
    given |= {"rest_s": rest_s, "soh": soh, "checks": checks, "overwrite": overwrite}
    given["celsius"] = parse_numbers("--celsius", celsius)
    given["pulse_s"] = [] if pulse_s.lower() == "none" else parse_numbers("--pulse-s", pulse_s)
    given |= {} if soc is None else {"soc": parse_numbers("--soc", soc)}
    declared = _load(case, settings, confidence)
    with progress_bar(declared.title) as progress:
        found = bms_table(declared, out, **given, progress=progress)
    where = (
        f"Table, heat map and report: {out}" if out else "Add -o DIR for the table and a report."
    )
    say_results(found.summary | {"rows": found.rows}, as_json, _say_bms, "", where)


def _load(case: str, settings: list[str] | None, confidence: float | None) -> "Case":
    from ..case.read import load_case

    own = [] if confidence is None else [f"uncertainty.confidence={confidence}"]
    return load_case(case, [*(settings or ()), *own])


def _public(found: object) -> Document:
    return {key: value for key, value in vars(found).items() if key != "case" and key[0] != "_"}


def _say_map(found: Document) -> None:
    from ..postprocess.report.charging import map_blocks

    _say(map_blocks(found["rows"], found["margin_mV"]), _could_plate(found["plating_risk"]))


def _say_bms(found: Document) -> None:
    from ..postprocess.report.charging import bms_page

    page = bms_page(found["rows"], found)
    _say(page.leading, page.answers)


def _could_plate(risk: Document) -> dict[str, "Answer"]:
    from ..postprocess.report.charging import COULD_PLATE
    from ..postprocess.report.verdict import risk_answer

    return {COULD_PLATE: risk_answer(risk)}


def _say(blocks: Sequence["Block"], answers: Mapping[str, "Answer"]) -> None:
    from ..postprocess.report.blocks import answer_lines, text_lines

    say(*text_lines(blocks), "", *answer_lines(answers))
