"""Results as tables of text, for the page and the terminal alike."""

from collections.abc import Sequence

from ...models.types import DocumentView
from ..run.result import Result, SweepResult
from ..run.risk import stored_risk
from .blocks import Row, Table
from .data import DEAD, PLATED, spaced
from .sweep_verdict import named_members
from .verdict import Load, Summary, peak
from .words import NONE, band_text, duration, member_name, number, shorten, term_name

# Each stage metric's heading, decimals and scale.
STAGES = {
    "soc1": ("SOC1 %", 1, 100),
    "soc2": ("SOC2 %", 1, 100),
    "soc3": ("SOC3 %", 1, 100),
    "plateau_mV": ("Plateau mV", 1, 1),
    "peak_mV": ("Peak mV", 1, 1),
    "p_dpe": ("P_dpe", 2, 1),
}
_STAGE_KEY = (
    "In the first constant-current charge, the plateau lasts from SOC1 to SOC2 and the second rise "
    "from there to SOC3. P_dpe = plateau · (peak − plateau) / ((SOC2 − SOC1) · (SOC3 − SOC2))."
)
# Likewise for what only a run with plating, or with waveforms, has at the end of each step.
_OPTIONAL = {
    PLATED: ("Plated mAh", 2, 1e3),
    DEAD: ("Dead mAh", 2, 1e3),
    "peak_current_ampere": ("Peak A", 2, 1),
    "rms_current_ampere": ("RMS A", 2, 1),
}
_BALANCES = {"lithium_error": "Lithium", "salt_error": "Salt", "energy_error": "Heat"}


def shown_members(sweep: SweepResult, most: int) -> list[int]:
    """The members that a table of limited length shows: a spread, and some that stopped."""
    if len(sweep) <= most:
        return list(range(len(sweep)))
    stopped = spaced([i for i, member in enumerate(sweep) if not member.completed], most // 2)
    rest = sorted(set(range(len(sweep))) - set(stopped))
    return sorted(stopped + spaced(rest, most - len(stopped)))


def member_table(sweep: SweepResult, most: int) -> Table:
    """A row for each member of a sweep, up to `most`."""
    members, rows = named_members(sweep), []
    plates = any(peak(member.summary, f"max_{PLATED}") is not None for member in sweep)
    for name, member in (members[i] for i in shown_members(sweep, most)):
        summary, folder = member.summary, member.folder
        cells = [
            name,
            "yes" if member.completed else "no",
            duration(summary["duration_s"]) if "duration_s" in summary else NONE,
            number(summary.get("end", {}).get("soc"), 1, 100),
            number(peak(summary, "min_anode_potential_volt"), 1, 1e3),
            band_text(*(risk := stored_risk(summary))["anode_mV"][::2]),
            risk["answer"],
            number((summary.get("anode_below_zero") or {}).get("soc"), 1, 100),
            number(peak(summary, "max_core_temperature_celsius")),
            *([number(peak(summary, f"max_{PLATED}"), 2, 1e3)] if plates else []),
        ]
        linked = folder and (folder / "report.html").is_file()
        rows.append(Row(cells, f"{folder.name}/report.html" if folder and linked else ""))
    header = ["Finished", "Time", "End SOC %", "Min anode mV", "Band mV", "Plating"]
    header += ["0 V at SOC %", "Max core °C"]
    header += ["Max plated mAh"] if plates else []
    return Table("Members", ["Member", *header], rows, _left_out(len(sweep), most))


def wants_stages(result: Result | SweepResult) -> bool:
    """Whether the case asks for the figures of Li et al., or compares itself with theirs."""
    return bool(result.summary.get("published") or result.summary.get("shows_polarization_stages"))


def stage_table(result: Result | SweepResult, most: int) -> Table:
    """The stage metrics, each run's above the published ones if there are any."""
    runs: list[tuple[DocumentView, Result]]
    published = result.summary.get("published") or {}
    theirs, notes, rows = published.get("rows", []), [], []
    if isinstance(result, SweepResult):
        entries = result.summary["members"]
        runs = [(entries[i]["values"], result[i]) for i in shown_members(result, most)]
        notes.append(_left_out(len(result), most))
    else:
        runs = [(theirs[0].get("values", {}) if len(theirs) == 1 else {}, result)]
    for values, run in runs:
        ours = run.summary.get("polarization_stages", {})
        if ours.get("soc3") is None:
            continue
        match = next((row for row in theirs if row.get("values", {}) == values), None)
        name = member_name(values) or "This run"
        remark = f" ({match['note']})" if match and match.get("note") else ""
        rows.append(Row([name + remark, *_stages(ours)]))
        if match:
            rows.append(Row(["published", *_stages(match)], aside=True))
        if ours.get("note"):
            notes.append(f"Where there is a dash, {ours['note']}.")
    if any(row.aside for row in rows):
        notes.append(f"Published: {published.get('source', 'source not given')}")
    header = ["", *(heading for heading, *_ in STAGES.values())]
    title = "Stages of the electrolyte diffusion polarization in the positive electrode"
    return Table(title, header, rows, " ".join(filter(None, dict.fromkeys(notes))), key=_STAGE_KEY)


def term_table(load: Load) -> Table:
    """Each polarization term of one step, largest first."""
    total = sum(load.mean_mV.values())
    terms = sorted(filter(load.mean_mV.get, load.mean_mV), key=lambda t: -abs(load.mean_mV[t]))
    lines = [(term_name(t).capitalize(), load.mean_mV[t], load.end_mV[t]) for t in terms]
    rows = [
        Row([name, number(mean), number(mean / total if total else None, 1, 100), number(end)])
        for name, mean, end in [*lines, ("Total", total, sum(load.end_mV.values()))]
    ]
    header = ["Cause and region", "Mean mV", "Share of mean %", "At the end mV"]
    return Table(f"Polarization in {load.judged}", header, rows)


def step_table(steps: Sequence[Summary], most: int) -> Table:
    """How each step ended; of a long protocol, the first and the last."""
    rows, note = [], ""
    if len(steps) > most:
        note = f"The first and last {most // 2} of {len(steps):,}; the run’s summary has them all."
        steps = [*steps[: most // 2], *steps[-(most // 2) :]]
    extra = {key: form for key, form in _OPTIONAL.items() if steps and key in steps[0]}
    for step in steps:
        words = [str(step["step"]), shorten(step["text"], 200), step["ended_by"]]
        passed = [number(step[key], 3) for key in ("charge_ah", "energy_wh", "voltage_volt")]
        state = [number(step["soc"], 1, 100), number(step["mean_temperature_celsius"])]
        state += [number(step[key], digits, scale) for key, (_, digits, scale) in extra.items()]
        rows.append(Row([*words, duration(step["duration_s"]), *passed, *state]))
    header = ["Step", "Instruction", "Ended by", "Time", "Charge Ah", "Energy Wh", "End V"]
    header += ["End SOC %", "End mean °C", *(heading for heading, *_ in extra.values())]
    return Table("Steps", header, rows, note, words=3)


def balance_table(runs: Sequence[Result]) -> Table:
    """What the solver failed to conserve: the worst of these runs."""
    rows = []
    for key, name in _BALANCES.items():
        errors = [run.summary.get("balances", {}).get(key) for run in runs]
        if known := [abs(error) for error in errors if error is not None]:
            rows.append(Row([name, f"{max(known):.1e}".replace("-", "−")]))
    note = "The worst of any member." if len(runs) > 1 else ""
    return Table("Balances", ["Quantity", "Share unaccounted for"], rows, note)


def _stages(metrics: Summary) -> list[str]:
    return [number(metrics.get(key), *form) for key, (_, *form) in STAGES.items()]


def _left_out(count: int, most: int) -> str:
    return f"{most} of {count:,} members; sweep.csv has them all." if count > most else ""
