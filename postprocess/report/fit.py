"""A fit, a comparison with a record and a run of the heat model, for a page and the terminal."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...models.types import DocumentView
from .blocks import Answer, Block, Picture, Table, plain_table
from .charging import cell_facts
from .html import HEAT_MODELS, Page
from .verdict import ending
from .words import band_text, counted, listed, sentence, span

FILE = "fit.html"
MAX_PICTURES = 24
MOST_STEPS = 12  # of one record. The JSON has them all.
_STEP_COLUMNS = {
    "duration_s": ("s", ".0f"),
    "charge_ah": ("Ah", ".3f"),
    "capacity_error_ah": ("Ah error", "+.3f"),
    "voltage_rmse_mV": ("mV RMS", ".1f"),
    "voltage_rmse_unmasked_mV": ("unmasked", ".1f"),
    "temperature_rmse_K": ("K RMS", ".2f"),
}


def fit_page(summary: DocumentView, facts: DocumentView) -> Page:
    """From the content of `fit.json`, and the case's `conditions`."""
    records, anode = summary["records"], summary["anode"]
    answers = {
        "Did it converge?": _converged(summary),
        "How well does it follow?": _errors(records),
        "Does the anode reach 0 V?": _plating(anode),
        "What would narrow that?": _advice(anode),
    }
    celsius = span([record["start"]["ambient_C"] for record in records])
    where = f"{counted(len(records), 'record')} at {celsius} °C"
    title = ": ".join(filter(None, ["Fit", facts["title"]]))
    # The cooling of the case may be only the start of a value that was fitted.
    stated = cell_facts({**facts, "fitted": list(summary["values"])})
    tables = [*_values(summary), "", _record_table(records)]
    return Page(title, [*stated, where], answers, summary["warnings"], tables)


def write_fit_page(summary: DocumentView, facts: DocumentView, folder: Path) -> None:
    """That page, with the pictures that are in the folder."""
    page, records, anode = fit_page(summary, facts), summary["records"], summary["anode"]
    pictures = [
        Picture(folder / f"record-{place}.png", record["record"], "", True)
        for place, record in enumerate(records[:MAX_PICTURES], 1)
    ]
    ranges = [Picture(folder / "anode.png", "The anode", "", False)] if anode["charges"] else []
    page.sections = {"The lowest anode potential": ranges, "The records": pictures}
    page.leading, page.closing = [_record_table(records)], [_value_table(summary)]
    page.write(folder / FILE)


def fit_blocks(summary: DocumentView) -> Iterator[Block]:
    """A fit in full: its values, its errors on each record, its starts and its ensemble."""
    records = summary["records"]
    yield from (f"note: {r['record']}: {note}" for r in records for note in r["notes"])
    yield from (*_values(summary), "", _record_table(records))
    yield from (*_steps(records), *_starts(summary), *_ranges(summary["anode"]), "")
    yield (
        f"{summary['solves']} solves, of which {summary['failed_solves']} failed. The residuals "
        f"amount to {summary['independent_residuals']:.0f} independent ones."
    )


def comparison_page(summary: DocumentView) -> Page:
    """A comparison's start and errors, from the content of `comparison.json`."""
    blocks = _spectrum_errors(summary) if "impedance_rmse_ohm" in summary else _comparison(summary)
    notes = [f"note: {note}" for note in summary["notes"]]
    return Page("Comparison", (), ending(summary), summary["warnings"], [*notes, *blocks])


def heat_page(summary: DocumentView) -> Page:
    """A heat run's temperatures and energies, from the content of `heat.json`."""
    rows = (
        [place, *(f"{summary[f'{when}_{place}_celsius']:.2f}" for when in ("peak", "final"))]
        for place in ("core", "mean", "surface")
    )
    parts = (f"{part} {summary[f'heat_{part}_joule']:.5g} J" for part in ("made", "lost", "stored"))
    blocks: list[Block] = [f"note: {note}" for note in summary["notes"]]
    blocks += [plain_table("", ["°C", "Peak", "Final"], rows), f"Heat {', '.join(parts)}"]
    facts = [HEAT_MODELS[summary["thermal_model"]]]
    return Page("Heat run", facts, ending(summary), summary["warnings"], blocks)


def _spectrum_errors(summary: DocumentView) -> Iterator[Block]:
    percent = summary["impedance_rmse_percent"]
    yield f"{summary['record']}: {summary['rows']} frequencies, off by {percent:.1f} % RMS"


def _comparison(summary: DocumentView) -> Iterator[Block]:
    rows = {}
    if start := summary["start"]:
        origins = start["from"]
        rows["first SOC"] = f"{start['soc']:.4f}, from {origins['soc']}"
        rows["ambient"] = f"{start['ambient_C']:.4g} °C, from {origins['ambient_C']}"
        rows["cell starts"] = f"{start['initial_C']:.4g} °C, from {origins['initial_C']}"
    rows["covered"] = _percent(summary["covered"])
    rms, most = summary["voltage_rmse_mV"], summary["voltage_max_error_mV"]
    rows["voltage"] = f"{rms:.1f} mV RMS, {most:.1f} mV at most"
    if (rms := summary["temperature_rmse_K"]) is not None:
        rows["temperature"] = f"{rms:.2f} K RMS, {summary['temperature_max_error_K']:.2f} K at most"
    if (rms := summary["anode_rmse_mV"]) is not None:
        rows["anode"] = f"{rms:.1f} mV RMS"
    yield f"{summary['record']}: {summary['rows']} rows over {summary['duration_s']:.6g} s"
    yield plain_table("", [], ([f"  {name}", words] for name, words in rows.items()), words=2)
    yield from _steps([summary])
    if not summary["completed"]:
        yield "The rows that the model did not reach count as wrong by the whole range."


def _converged(summary: DocumentView) -> Answer:
    if not summary["completed"]:
        return Answer("No", sentence(summary["stop_reason"]), "bad")
    kept, starts = sum(start["kept"] for start in summary["starts"]), len(summary["starts"])
    members = counted(len(summary["ensemble"]["members"]), "member")
    return Answer(
        "Yes", f"It kept {kept} of {counted(starts, 'start')}, and drew {members}.", "good"
    )


def _errors(records: Sequence[DocumentView]) -> Answer:
    fitted, predicted = (
        [mV for r in records if r["role"] == role and (mV := r.get("voltage_rmse_mV")) is not None]
        for role in ("fitted", "predicted")
    )
    detail = "No voltage was kept out of the fit, so nothing shows how well it predicts."
    if predicted:
        detail = (
            f"It predicts {counted(len(predicted), 'other record')} to {span(predicted)} mV RMS."
        )
    return Answer(f"{span(fitted)} mV RMS, fitted" if fitted else "See the records", detail)


def _plating(anode: DocumentView) -> Answer:
    charges = anode["charges"]
    if not charges or any(charge["low_mV"] is None for charge in charges):
        cause = "Some members could not follow a charge." if charges else "There is no ensemble."
        return Answer("Not known", cause, "doubt")
    lowest = min(charges, key=lambda charge: charge["low_mV"])
    band = band_text(lowest["low_mV"], lowest["high_mV"])
    detail = f"The lowest range is {band} mV, for {lowest['charge']}."
    if anode["held"]:
        detail += f" It may be far wider, since the fit takes as known {listed(anode['held'])}."
    if below := sum(charge["best_mV"] < 0 for charge in charges):
        return Answer(f"Yes, in {below} of {counted(len(charges), 'charge')}", detail, "bad")
    if lowest["low_mV"] <= 0:
        return Answer("Possibly", detail, "doubt")
    return Answer("Not known", detail, "doubt") if anode["held"] else Answer("No", detail, "good")


def _advice(anode: DocumentView) -> Answer:
    if not ((advice := anode["advice"]) and advice["measurements"]):
        return Answer("Not known", "That takes an ensemble whose anode potentials differ.")
    best = min(advice["measurements"], key=lambda each: each["width_after_mV"])
    widths = f"from {advice['width_mV']:.0f} to about {best['width_after_mV']:.0f} mV"
    return Answer(sentence(best["measurement"])[:-1], f"For {advice['charge']}, {widths}.")


def _record_table(records: Sequence[DocumentView]) -> Table:
    header = ["Record", "Role", "First SOC", "Ambient °C", "Covered", "mV RMS", "K RMS"]
    rows = [_record_row(record) for record in records]
    header += ["Other RMS"] if any(row[-1] for row in rows) else []
    return plain_table("Errors", header, (row[: len(header)] for row in rows), words=2)


def _record_row(record: DocumentView) -> list[str]:
    start, other = record["start"], ""
    if (percent := record.get("impedance_rmse_percent")) is not None:
        other = f"impedance {percent:.1f} %"
    if (mV := record.get("anode_rmse_mV")) is not None:
        other = f"anode {mV:.1f} mV"
    return [
        *(record["record"], record["role"], f"{start['soc']:.4f}", f"{start['ambient_C']:.1f}"),
        _percent(record.get("covered", 1)),
        _number(record.get("voltage_rmse_mV"), ".1f"),
        _number(record.get("temperature_rmse_K"), ".2f"),
        other,
    ]


def _value_table(summary: DocumentView) -> Table:
    rows = (
        [key, *(f"{number:.5g}" for number in (v["start"], v["value"], *v["interval"]))]
        for key, v in summary["values"].items()
    )
    return plain_table("Values", ["Value", "Start", "Fitted", "95 % from", "to"], rows)


def _values(summary: DocumentView) -> Iterator[Block]:
    yield _value_table(summary)
    yield from (f"{key} is tied, at {value:.5g}" for key, value in summary["ties"].items())


def _steps(records: Sequence[DocumentView]) -> Iterator[Block]:
    steps = [(r["record"], step) for r in records for step in r.get("steps", ())[:MOST_STEPS]]
    columns = dict(_STEP_COLUMNS)
    if all(step["voltage_rmse_mV"] == step["voltage_rmse_unmasked_mV"] for _, step in steps):
        del columns["voltage_rmse_unmasked_mV"]
    rows = [
        [name, str(step["step"]), *(_number(step[key], form) for key, (_, form) in columns.items())]
        for name, step in steps
    ]
    if rows:
        yield ""
        yield plain_table("", ["Record", "Step", *(title for title, _ in columns.values())], rows)
    if any(len(r.get("steps", ())) > MOST_STEPS for r in records):
        yield f"These are the first {MOST_STEPS} steps of each record; its JSON has them all."


def _starts(summary: DocumentView) -> Iterator[Block]:
    members, rows = summary["ensemble"]["members"], []
    for number, start in enumerate(summary["starts"], 1):
        outcome = "best" if start["best"] else "as good" if start["kept"] else "ruled out"
        if not start["converged"]:
            outcome = f"{outcome}, not converged" if start["kept"] else "not converged"
        count = sum(member["start"] == number for member in members)
        rows.append([start["start"], f"{start['rms_mV']:.2f}", outcome, str(count)])
    yield ""
    yield plain_table("", ["Start", "Misfit mV", "Outcome", "Members"], rows)
    yield f"The data cannot tell apart misfits of up to {summary['ensemble']['limit_mV']:.2f} mV."


def _ranges(anode: DocumentView) -> Iterator[Block]:
    if not anode["charges"]:
        yield "There is no ensemble, so nothing shows how uncertain the anode's potential is."
        return
    rows = (
        [row["charge"], *(_number(row[f"{end}_mV"], "+.0f") for end in ("best", "low", "high"))]
        for row in anode["charges"]
    )
    yield ""
    yield plain_table("", ["Lowest anode potential, mV", "Best fit", "90 % from", "to"], rows)
    if anode["held"]:
        yield "The true range may be far wider, since the fit takes these as known:"
        yield from (f"  {words}" for words in anode["held"])
    if advice := anode["advice"]:
        yield from ("", f"For {advice['charge']} the range is {advice['width_mV']:.0f} mV wide.")
        rows = ([m["measurement"], f"{m['width_after_mV']:.0f}"] for m in advice["measurements"])
        yield plain_table("", ["To narrow it, measure", "mV left"], rows)


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _percent(share: float) -> str:
    """Rounded down, so that only the whole is 100 %."""
    return f"{int(1000 * share) / 10:g} %"
