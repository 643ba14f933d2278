"""A fit of degradation modes and a fit of rates, for the terminal and a notebook alike."""

from collections.abc import Iterator

from ...models.aging.modes import LLI_OF_INVENTORY, MODES
from ...models.types import Document
from ..report.blocks import Answer, Block, plain_table
from ..report.html import Page


def modes_page(summary: Document) -> Page:
    """A row for each curve, then the forecasts."""
    names = [f"{name} %" for name in MODES.values()]
    header = ["curve", "cycle", "Ah", *names, "to threshold", "to onset", "RMSE mV"]
    blocks: list[Block] = [
        plain_table("", header, map(_row, summary["curves"])),
        "",
        f"LLI is in {LLI_OF_INVENTORY}. ± is one standard uncertainty; ? is undetermined.",
        "The margins are points of LAM_NE, to Baure and Dubarry's threshold and to the emulator's "
        "onset.",
    ]
    for key, name in (("forecast", "the threshold"), ("onset_forecast", "the onset")):
        if summary[key]:
            blocks.append(_forecast(summary[key], name, summary["curves"][0]["cycle"]))
    return Page("Degradation modes", warnings=summary["warnings"], leading=blocks)


def rates_page(summary: Document) -> Page:
    """The fitted values, then each table's last check-up beside the model's."""
    answer = Answer("Yes", tone="good") if summary["converged"] else Answer("No", tone="bad")
    answers = {"Did it converge?": answer}
    return Page("Rates of wear", (), answers, summary["warnings"], [*_rates(summary)])


def _rates(summary: Document) -> Iterator[Block]:
    rows = [
        [own["key"], f"{own['value']:.4g}", f"{f:.2f}" if (f := own["error_factor"]) else "unknown"]
        for own in summary["values"]
    ]
    yield plain_table("", ["key", "value", "standard error, as a factor"], rows)
    names = {"soh_percent": "SOH"} | MODES
    rows = [
        [own["name"], own["role"], f"{own['rmse_points']:.2f}", *(_last(own, key) for key in names)]
        for own in summary["tables"]
    ]
    yield ""
    yield plain_table(
        "", ["table", "role", "RMSE", *(f"{name} %" for name in names.values())], rows
    )
    yield from ("", "Each pair is the model's and the measured value, at the table's greatest age.")


def _last(table: Document, key: str) -> str:
    last = table["ages"].index(max(table["ages"]))
    return (
        f"{table['model'][key][last]:.1f} / {table['measured'][key][last]:.1f}"
        if key in table["model"]
        else ""
    )


def _row(curve: Document) -> list[str]:
    figures = [
        f"{curve[key]:z.2f} ± {curve['uncertainty'][key]:.2f}"
        + ("?" if key in curve["undetermined"] else "")
        for key in (*MODES, "plating_margin_percent", "onset_margin_percent")
    ]
    cycle = "" if curve["cycle"] is None else f"{curve['cycle']:g}"
    capacity, rmse = f"{curve['capacity_ah']:.4g}", f"{curve['rmse_mV']:.1f}"
    return [curve["name"], cycle, capacity, *figures, rmse]


def _forecast(forecast: Document, name: str, first: float) -> str:
    if forecast["latest_cycle"] == first:
        return f"LAM_NE is past {name} from the first check-up."
    horizon = f"{forecast['horizon_cycle']:.0f}"
    middle, earliest, latest = (
        f"beyond {horizon}" if forecast[key] is None else f"{forecast[key]:.0f}"
        for key in ("cycle", "earliest_cycle", "latest_cycle")
    )
    verdict = "does not cross {} by cycle " + horizon
    if forecast["cycle"] is not None:
        verdict = "crosses {} at cycle " + middle
    interval = f" ({forecast['confidence']:.0%} interval: {earliest} to {latest})"
    if forecast["earliest_cycle"] is None:
        interval = ""
    return f"On a {forecast['trend']} trend, LAM_NE {verdict.format(name)}{interval}."
