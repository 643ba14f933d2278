"""`polarcell aging`. Every output says what LLI is a percentage of."""

from dataclasses import asdict, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..models.aging.modes import LLI_OF_INVENTORY, LLI_OF_POSITIVE, inventory_lli
from ..models.types import Document
from ..runtime.launch import launched_rank
from .options import (
    JsonOption,
    OverwriteOption,
    option,
    out_option,
    parse_numbers,
    say,
    say_results,
    say_table,
)
from .table_flags import table_flags

_BOTH = ("aging.json", "ocv.svg", "dva.svg", "ica.svg", "balance.svg")
EMULATION_FILES = (*_BOTH, "fresh.csv", "aged.csv")
FIT_FILES = (*_BOTH, "modes.csv", "misfit.svg", "modes.svg", "margin.svg")


class LliOf(StrEnum):
    """What LLI is a percentage of."""

    positive = "positive"
    inventory = "inventory"


_RATIO = option("--loading-ratio", "X", "The fresh negative's capacity over the positive's.")
_OFFSET = option("--offset", "PERCENT", "The share of the fresh positive that lithium cannot fill.")
Lli = Annotated[float, option("--lli", "PERCENT", "Loss of lithium; see --lli-of.")]
LliOfOption = Annotated[
    LliOf, typer.Option(help="LLI is of the fresh positive's capacity, or the fresh inventory.")
]
LamPe = Annotated[float, option("--lam-pe", "PERCENT", "Loss of positive active material.")]
Negative = Annotated[Path | None, option("--negative", "FILE", "The negative half-cell's curve.")]
Positive = Annotated[Path | None, option("--positive", "FILE", "The positive half-cell's curve.")]
CellOption = Annotated[
    str | None, option("--cell", "CELL", "A cell's name or file, in place of half-cell curves.")
]
HistoryOption = Annotated[
    Literal["charge", "discharge"] | None,
    typer.Option(help="The curves' direction, for a --cell with hysteresis."),
]
_FLAGS = table_flags(
    "capacity, voltage, time, current or cycle (negative.voltage and so on for a half-cell)",
    "capacity=mAh or negative.voltage=mV",
)
Out = Annotated[Path | None, out_option("Write tables and figures here.")]


def threshold(
    loading_ratio: Annotated[float, _RATIO],
    offset: Annotated[float, _OFFSET],
    lli: Lli = 0.0,
    lam_pe: LamPe = 0.0,
    lli_of: LliOfOption = LliOf.positive,
    as_json: JsonOption = False,
) -> None:
    """The loss of negative material beyond which a full charge plates lithium."""
    from .. import aging

    found = aging.threshold(loading_ratio, offset, lli, lam_pe, lli_of=lli_of.value)
    convention = LLI_OF_POSITIVE if lli_of is LliOf.positive else LLI_OF_INVENTORY
    say_results(asdict(found) | {"lli_convention": convention}, as_json, say_threshold)


def emulate(
    negative: Negative = None,
    positive: Positive = None,
    cell: CellOption = None,
    history: HistoryOption = None,
    loading_ratio: Annotated[float | None, _RATIO] = None,
    offset: Annotated[float | None, _OFFSET] = None,
    positive_ah: Annotated[
        float | None, option("--positive-ah", "AH", "The fresh positive's capacity. [default: 1]")
    ] = None,
    lower: Annotated[float | None, option("--lower", "V", "The voltage when empty.")] = None,
    upper: Annotated[float | None, option("--upper", "V", "The voltage when full.")] = None,
    lli: Lli = 0.0,
    lam_ne: Annotated[float, option("--lam-ne", "PERCENT", "Loss of negative material.")] = 0.0,
    lam_pe: LamPe = 0.0,
    lli_of: LliOfOption = LliOf.inventory,
    *,
    reading: Annotated[Document, _FLAGS],
    out: Out = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """A cell's open-circuit curves and capacity after given losses."""
    from .. import aging

    emulator = aging.emulator(
        cell,
        negative=negative,
        positive=positive,
        loading_ratio=loading_ratio,
        offset_percent=offset,
        positive_ah=positive_ah,
        lower_V=lower,
        upper_V=upper,
        history=history,
        **reading,
    )
    losses = aging.Aging(lli_percent=lli, lam_ne_percent=lam_ne, lam_pe_percent=lam_pe)
    lli = inventory_lli(lli, lli_of.value, emulator.fresh.offset_percent)
    losses = replace(losses, lli_percent=lli)
    summary, pair = emulator.summary(losses), (emulator(), emulator(losses))
    if out and launched_rank() == 0:
        from ..runs.guards import claim_files
        from ..runtime.files import write_columns, write_json

        claim_files(out, EMULATION_FILES, overwrite, [negative, positive, cell])
        for name, emulation in zip(("fresh", "aged"), pair):
            write_columns(out / f"{name}.csv", emulation.columns)
        write_json(out / "aging.json", summary)
        aging.plot(pair, out)
    say_results(summary, as_json, say_emulation, f"Files: {out}" if out else None)


def fit(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FRESH AGED...", help="Slow curves of one cell, or the folder of a run."
        ),
    ],
    negative: Negative = None,
    positive: Positive = None,
    cell: CellOption = None,
    history: HistoryOption = None,
    cycles: Annotated[
        str | None, option("--cycles", "0,100,...", "Each curve's cycle, for the forecast.")
    ] = None,
    capacity_column: Annotated[
        str | None, option("--capacity-column", "NAME", "As --column capacity=NAME.")
    ] = None,
    voltage_column: Annotated[
        str | None, option("--voltage-column", "NAME", "As --column voltage=NAME.")
    ] = None,
    overpotential: Annotated[
        bool, typer.Option("--overpotential", help="Fit a constant overpotential to each curve.")
    ] = False,
    *,
    reading: Annotated[Document, _FLAGS],
    out: Out = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Degradation modes from slow curves, the margin to plating, and when it runs out."""
    from .. import aging

    short = {"capacity": capacity_column, "voltage": voltage_column}
    reading["columns"] = {k: name.strip() for k, name in short.items() if name} | reading["columns"]
    result = aging.fit(
        files,
        negative=negative,
        positive=positive,
        cell=cell,
        cycles=None if cycles is None else parse_numbers("--cycles", cycles),
        overpotential=overpotential,
        history=history,
        **reading,
    )
    if out and launched_rank() == 0:
        from ..runs.guards import claim_files
        from ..runtime.files import write_json, write_rows

        claim_files(out, FIT_FILES, overwrite, [*files, negative, positive, cell])
        write_rows(out / "modes.csv", map(_csv_row, result.summary["curves"]))
        write_json(out / "aging.json", result.summary)
        aging.plot(result, out)
    say_results(result.summary, as_json, say_fit, f"Files: {out}" if out else None)


def _csv_row(curve: Document) -> Document:
    row = {key: value for key, value in curve.items() if key != "uncertainty"}
    row |= {f"{key}_uncertainty": value for key, value in curve["uncertainty"].items()}
    return row | {"undetermined": " ".join(row["undetermined"]), "lli_convention": LLI_OF_INVENTORY}


def _both_conventions(inventory: float, positive: float) -> str:
    return f"LLI is {inventory:.2f} {LLI_OF_INVENTORY}, or {positive:.2f} {LLI_OF_POSITIVE}."


def say_threshold(found: Document) -> None:
    """Print a threshold."""
    say(
        f"Plating starts at a LAM_NE of {found['exact_percent']:.3f} % (Baure and Dubarry's "
        "Eq. S4), "
        f"or {found['approximate_percent']:.3f} % (their Eq. 1).",
        _both_conventions(found["lli_of_inventory_percent"], found["lli_of_positive_percent"]),
    )


def say_emulation(summary: Document) -> None:
    """Print the fresh and the aged cell side by side."""
    rows = {
        "capacity (Ah)": "capacity_ah",
        "of which plated (Ah)": "plated_ah",
        "from (V)": "lower_V",
        "to (V)": "upper_V",
        "loading ratio": "loading_ratio",
        "offset (%)": "offset_percent",
    }
    say_table(
        ["", "fresh", "aged"],
        [[name, f"{summary['fresh'][k]:.4g}", f"{summary[k]:.4g}"] for name, k in rows.items()],
    )
    say(
        "",
        f"Plating starts at a LAM_NE of {summary['plating_onset_percent']:.2f} %; "
        f"Baure and Dubarry's threshold is {summary['plating_threshold_percent']:.2f} %.",
        f"The full anode reaches 0 V, and metal forms, at {summary['metal_onset_percent']:.2f} %.",
        _both_conventions(summary["lli_percent"], summary["lli_of_positive_percent"]),
    )


def say_fit(summary: Document) -> None:
    """Print a row for each curve, then the forecasts."""
    from ..postprocess.aging.words import modes_page
    from ..postprocess.report.blocks import text_lines

    say(*text_lines(modes_page(summary).leading))
