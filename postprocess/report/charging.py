"""A map, a table of stages and a BMS table: as text for the terminal, and as pages."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...models.aging.modes import MODES
from ...models.types import DocumentView
from .blocks import Answer, Block, Picture, Table, plain_table
from .html import HEAT_MODELS, Page
from .verdict import risk_answer
from .words import (
    MAP_LIMITS,
    NONE,
    band_text,
    counted,
    duration,
    listed,
    member_name,
    number,
    rounded_down,
    shorten,
    swept_values,
    value_text,
)

type Rows = Sequence[DocumentView]

COULD_PLATE = "Could it plate?"
CONTINUOUS = "max_current_ampere", "Continuous current (A)"  # a column, and its chart's title
MAX_ROWS = 400  # of a table on a page


def map_rows(rows: Rows) -> Table:
    """A row for each point of a map."""
    lines = [
        [
            *([shorten(member_name(swept), 40)] if (swept := swept_values(row)) else []),
            value_text("_C", row["temperature_celsius"]),
            number(row["soc"], 1, 100),
            f"{rounded_down(row['max_c_rate']):#.3g}" if row["max_c_rate"] else NONE,
            number(row["minutes"]),
            MAP_LIMITS[row["limited_by"]],
            number(row["max_core_temperature_celsius"]),
            *_risk_cells(row),
        ]
        for row in rows
    ]
    header = ["Member", "Temperature", "To SOC %", "C-rate", "Minutes", "Limited by", "Max core °C"]
    header += ["Band mV", "Plating"]
    return plain_table("The map", header[-len(lines[0]) :], lines)


def map_blocks(rows: Rows, margin_mV: float) -> list[Block]:
    """A map's table, under a line that says what it is."""
    what = f"The highest constant rates that keep the anode above {margin_mV:g} mV"
    return [what, "", map_rows(rows)]


def bms_blocks(rows: Rows, margin_mV: float) -> list[Block]:
    """Likewise for a BMS table's continuous current."""
    what = f"The highest continuous current, in A, with the anode above {margin_mV:g} mV"
    return [what, "", current_grid(rows, *CONTINUOUS)]


def stage_rows(rows: Rows) -> Table:
    """A row for each stage."""
    forms = {"c_rate": (3, 1), "until_soc": (1, 100), "minutes": (1, 1), "end_voltage_volt": (3, 1)}
    forms |= {"min_anode_potential_volt": (1, 1000), "max_core_temperature_celsius": (1, 1)}
    lines = (
        [str(row["stage"]), f"{row['current_ampere']:g}"]
        + [number(row[key], *form) for key, form in forms.items()]
        + _risk_cells(row)
        for row in rows
    )
    header = ["Stage", "A", "C", "To SOC %", "Minutes", "End V", "Min anode mV", "Max core °C"]
    return plain_table("The stages", [*header, "Band mV", "Plating"], lines)


def current_grid(rows: Rows, column: str, title: str) -> Table:
    """One column of a BMS table, with a line for each SOC."""
    lines: dict[float, list[str]] = {}
    for row in rows:
        value = row[column]
        text = MAP_LIMITS[value] if isinstance(value, str) else f"{value and rounded_down(value):g}"
        lines.setdefault(row["soc"], [f"{100 * row['soc']:.6g}"]).append(text)
    celsius = dict.fromkeys(value_text("_C", row["temperature_celsius"]) for row in rows)
    return plain_table(title, ["SOC %", *celsius], list(lines.values())[:MAX_ROWS])


def bms_page(rows: Rows, facts: DocumentView) -> Page:
    """What a BMS table keeps, for which cell, how sure that is, and how to read it."""
    checks, warmest = facts["checks"], max(row["temperature_celsius"] for row in rows)
    how = (
        "Any lower current is safe too, but holding one row up to the next SOC is not. Allow no "
        "charge below the coldest temperature, beyond the last SOC, or from "
        f"{number(facts['max_core_C'], 0)} °C up."
    )
    if warmest < facts["max_core_C"]:
        how += f" Above {number(warmest, 0)} °C, hold that column."
    if facts["pulse_s"]:
        how += f" A pulse needs {duration(facts['rest_s'])} without charge before and after it."
    seen = (
        "Each took its current from the table, and kept the limits. They began within the table, "
        "most with self-heating, and reached "
        f"{number(checks['max_temperature_celsius'])} °C."
    )
    answers = {
        "How is it read?": Answer("Interpolate linearly in SOC and temperature", how),
        "How was it checked?": Answer(f"By {counted(checks['charges'], 'simulated charge')}", seen),
    }
    page = _page("BMS table", rows, "continuous entries", facts, answers)
    return replace(page, leading=bms_blocks(rows, facts["margin_mV"]))


def map_page(rows: Rows, facts: DocumentView) -> Page:
    """Whether a map's charges could plate, what they keep, and its table."""
    page = _page("Charge map", rows, "points", facts, {})
    return replace(page, leading=map_blocks(rows, facts["margin_mV"]))


def stages_page(facts: DocumentView) -> Page:
    """The same for a table of stages, with the time that it takes."""
    smooth = f"The limited charge that it stands for takes {number(facts['smooth_minutes'])} min."
    answers = {"How long does it take?": Answer(f"{number(facts['minutes'])} min", smooth)}
    page = _page("Stages", facts["rows"], "stages", facts, answers)
    return replace(page, leading=[stage_rows(facts["rows"])])


def write_map_page(rows: Rows, facts: DocumentView, chart: Path) -> None:
    """The page of a map, beside its chart."""
    page = replace(map_page(rows, facts), leading=())
    caption = "Each temperature is both the ambient and the cell’s first. A marker shows the limit."
    page.sections = {"The fastest constant charge": [Picture(chart, "The map", caption, False)]}
    note = f"The first {MAX_ROWS} points; map.csv has them all." if len(rows) > MAX_ROWS else ""
    page.closing = [map_rows(rows[:MAX_ROWS])._replace(note=note)]
    page.write(chart.with_suffix(".html"))


def write_stages_page(facts: DocumentView, chart: Path) -> None:
    """The page of a table of stages, beside its chart."""
    page = stages_page(facts)
    page.sections = {"Simulated": [Picture(chart, "The stages", "The nominal cell.", True)]}
    page.write(chart.with_suffix(".html"))


def write_bms_page(rows: Rows, facts: DocumentView, folder: Path) -> None:
    """The page of a BMS table, and its heat maps."""
    from ..plots.charging import plot_table

    charts = [("bms", *CONTINUOUS, "")]
    if any(row["anode_low_mV"] is not None for row in rows):
        caption = (
            "In the hardest charges that the table allows, held at each temperature. Red can plate."
        )
        charts.append(
            ("bms-band", "anode_low_mV", "The low edge of the anode’s band (mV)", caption)
        )
    for column in (column for column in rows[0] if column.startswith("pulse_")):
        length = column.split("_")[1]
        charts.append((f"bms-{length}", column, f"A pulse of {length[:-1]} s (A)", ""))
    pictures = [
        Picture(folder / f"{name}.svg", title, words, True) for name, _, title, words in charts
    ]
    for picture, (_, column, *_) in zip(pictures, charts):
        plot_table(rows, column, picture.title, picture.path)
    page = replace(bms_page(rows, facts), leading=())
    page.sections = {"The table": pictures}
    mixes = [[number(wear[mode]) for mode in MODES] for wear in facts["wear"]]
    page.closing = [
        current_grid(rows, "limited_by", "What limits the continuous current"),
        plain_table("The mixes of wear that set it", [f"{m} %" for m in MODES.values()], mixes, 0),
    ]
    page.write(folder / "report.html")


def cell_facts(facts: DocumentView) -> list[str]:
    """The cell and its cooling, from `conditions`, without what a sweep or a fit varies."""
    h, worn = facts["h_W_m2K"], {MODES[m]: lost for m, lost in facts["aging"].items() if lost}
    cooling = (
        ", ".join(f"{face} {v:g}" for face, v in h.items()) if isinstance(h, dict) else f"{h:g}"
    )
    swept, model = facts.get("swept", ()), facts["thermal_model"]
    varied = [*swept, *facts.get("fitted", ())]
    parts = {
        "cell": f"{facts['cell'] or 'an unnamed cell'} · {facts['nominal_capacity_ah']:g} Ah",
        "parameters": facts["changed"] and f"with changes to {listed(facts['changed'])}",
        "aging": not facts.get("soh") and ", ".join(f"{m} {v:g} %" for m, v in worn.items()),
        "soh": facts.get("soh") and f"{100 * facts['soh']:g} % of its capacity left",
        "soc": "initial_soc" in facts and f"from {100 * facts['initial_soc']:.4g} % SOC",
        "ambient": "ambient_celsius" in facts and f"{number(facts['ambient_celsius'])} °C ambient",
        "thermal.model": HEAT_MODELS[model],
        "thermal.h_W_m2K": model != "isothermal" and f"h = {cooling} W/m²/K",
        "thermal.patches": model != "isothermal" and listed(facts.get("patches", [])),
        "winding": facts.get("winding") and "with its foils and tabs",
    }
    fixed = [
        words
        for key, words in parts.items()
        if words and not any(s.startswith(key) for s in varied)
    ]
    return [*fixed, *([f"swept over {listed(swept)}"] if swept else [])]


def _page(kind: str, rows: Rows, noun: str, facts: DocumentView, more: dict[str, Answer]) -> Page:
    if "cell" not in facts:  # A table that the user has built from its rows.
        return Page(kind, (), more, facts["warnings"])
    answers = {COULD_PLATE: _plating(rows, facts, noun), "What does it keep?": _kept(facts), **more}
    title = ": ".join(filter(None, [kind, facts["title"]]))
    return Page(title, cell_facts(facts), answers, facts["warnings"])


def _risk_cells(row: DocumentView) -> list[str]:
    return [band_text(row["anode_low_mV"], row["anode_high_mV"]), row["plating_risk"] or NONE]


def _plating(rows: Rows, facts: DocumentView, noun: str) -> Answer:
    counts = Counter(row["plating_risk"] for row in rows if row["plating_risk"])
    shares = [f"“{word}” for {count:,}" for word, count in counts.most_common()]
    detail = ""
    if len(counts) > 1:
        detail = f"Of its {counts.total():,} {noun}, the answer is {listed(shares)}."
    if counts["possible"] and not facts["confidence"]:
        detail += " Add --confidence 0.95 to keep the margin for the whole band."
    return risk_answer(facts["plating_risk"], detail.strip())


def _kept(facts: DocumentView) -> Answer:
    limits = [f"the voltage below {facts['upper_cutoff_volt']:g} V"]
    if facts["margin_mV"] is not None:
        limits.insert(0, f"the anode above {value_text('', facts['margin_mV'])} mV")
    if facts["max_core_C"] is not None:
        limits.append(f"the core below {value_text('_C', facts['max_core_C'])}")
    detail = f"It keeps {listed(limits)}."
    if facts.get("wear"):
        given = any(facts["aging"].values())
        detail += " It suits the new cell, and"
        detail += " the case’s own wear." if given else " the worst mix of wear at that health."
    if share := facts["confidence"]:
        return Answer(f"Its limits, for {100 * share:g} % of the ensemble", detail)
    return Answer("Its limits, for the nominal cell alone", detail)
