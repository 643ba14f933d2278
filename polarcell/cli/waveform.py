"""`polarcell waveform`: describing and tuning a waveform, and planning and reading measurements."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import InputError
from ..models.types import Document
from ..runtime.launch import launched_rank
from .options import (
    CaseArgument,
    JsonOption,
    OverwriteOption,
    SetOption,
    out_option,
    parse_numbers,
    progress_bar,
    say,
    say_results,
    say_table,
)
from .table_flags import CYCLER, table_flags

# The format of a column: its heading, the key of its value, a factor, and a format spec.
type Format = tuple[str, str, float, str]

_TIME = ("time, min", "charge_time_s", 1 / 60, ".1f")
_RISE = ("rise, K", "temperature_rise_K", 1, ".1f")
_ABOVE, _BELOW = ("A+, V", "above_V", 1, "g"), ("A-, V", "below_V", 1, "g")

_CHARGES_FLAGS = table_flags("capacity, charge_time and so on", "charge_time=min", dates=False)
_RATED = typer.Option("--rated-ah", metavar="AH", help="The cell's rated capacity.")
RatedOption = Annotated[float | None, _RATED]
MaxRiseOption = Annotated[
    float, typer.Option("--max-rise", metavar="KELVIN", help="A charge must warm the cell by less.")
]
LowerOption = Annotated[
    float | None, typer.Option("--lower", metavar="VOLTS", help="The discharge cut-off.")
]


def say_period(facts: Document) -> None:
    """A waveform's figures."""
    unit, generator = facts["unit"], facts["generator"]
    say(
        f"{facts['frequency_hertz']:g} Hz, from {facts['minimum']:.5g} to {facts['maximum']:.5g} "
        f"{unit}, about a base of {facts['base']:g} {unit}",
        f"Mean: {facts['mean']:.5g} {unit}, or {facts['mean_offset']:+.4g} {unit} from the base",
        f"RMS: {facts['rms']:.5g} {unit} in all, {facts['rms_offset']:.4g} {unit} about the base, "
        f"{facts['rms_about_mean']:.4g} {unit} about the mean",
    )
    columns = [("harmonic", "order", 1, "g"), ("Hz", "frequency_hertz", 1, "g")]
    columns += [(f"amplitude, {unit}", "amplitude", 1, ".4g"), ("phase, °", "phase_degree", 1, "g")]
    _table(columns, [row for row in facts["harmonics"] if row["amplitude"]])
    say(
        f"Signal generator: {generator['peak_to_peak']:.6g} {unit} peak to peak, offset "
        f"{generator['offset']:.6g} {unit}, {generator['points']} points at "
        f"{generator['sample_rate_hertz']:.10g} samples a second"
    )


def say_tuning(tuning: Document) -> None:
    """Each simulated charge, and the best."""
    from ..postprocess.report.charging import COULD_PLATE
    from ..postprocess.report.verdict import risk_answer
    from .closing import say_answers

    columns: list[Format] = [("", "charge", 1, ""), _ABOVE, _BELOW, ("Hz", "hertz", 1, "g"), _TIME]
    columns += [
        ("Ah", "charge_ah", 1, ".3f"),
        _RISE,
        ("margin, mV", "plating_margin_V", 1e3, ".0f"),
        ("low edge", "anode_low_mV", 1, ".0f"),
        ("plating", "plating_risk", 1, ""),
    ]
    columns += [("peak, A", "peak_current_ampere", 1, ".3g"), ("", "objections", 1, "")]
    _table(columns, [tuning["cccv"], *tuning["rows"]])
    aims = f"fills the cell, warms it by under {tuning['max_rise_K']:g} K"
    aims += " and keeps the nominal anode above 0 V"
    if best := tuning["best"]:
        shape = f"+{best['above_V']:g}/-{best['below_V']:g} V at {best['hertz']:g} Hz"
        say(f"The quickest waveform that {aims}: {shape}")
    else:
        say(f"None of these waveforms {aims}.")
    say_answers({COULD_PLATE: risk_answer(tuning["plating_risk"])})


def say_choice(choice: Document) -> None:
    """The amplitudes that were tried, and those that the rule chooses."""
    gains: list[Format] = [("rows", "rows", 1, "g"), ("gain, mAh", "gain_ah", 1e3, "+.1f")]
    gains += [("% of rated", "gain_percent", 1, "+.1f")] if choice["rated_ah"] else []
    rules: dict[str, tuple[list[Format], str, str]] = {
        "below": ([_BELOW, *gains], "loses capacity", "the smallest that loses no capacity"),
        "above": (
            [_ABOVE, *gains, _RISE, _TIME],
            "too warm",
            f"the quickest with a rise under {choice['max_rise_K']:g} K",
        ),
    }
    for side, (columns, fault, reason) in rules.items():
        if choice[side]:
            rows = [row | {"fault": "" if row["allowed"] else fault} for row in choice[side]]
            _table([*columns, ("", "fault", 1, "")], rows)
            name, volts = "Negative" if side == "below" else "Positive", choice[f"{side}_V"]
            say(f"{name} amplitude: {'none' if volts is None else f'{volts:g} V, {reason}'}", "")


def say_protocol(found: Document) -> None:
    """The protocol, as lines of a case file."""
    (block,) = found["protocol"]
    steps = (f'  "{step}",' for step in block["steps"])
    say(f"protocol = [{{ repeat = {block['repeat']}, steps = [", *steps, "] }]")


def say_health(health: Document) -> None:
    """Each discharge, and the state of health."""
    columns: list[Format] = [("cycle", "number", 1, "g"), ("charged, Ah", "charge_ah", 1, ".4f")]
    columns += [("discharged, Ah", "discharge_ah", 1, ".4f"), ("C", "discharge_rate_C", 1, ".2f")]
    columns += [("end, V", "end_voltage_volt", 1, ".3f"), ("% of rated", "soh", 100, ".1f")]
    rows = [
        cycle | {"number": number, "fault": "" if cycle["whole"] else "not whole"}
        for number, cycle in enumerate(health["cycles"], 1)
    ]
    _table([*columns, ("", "fault", 1, "")], rows)
    share = f"{health['capacity_ah']:.4g} of {health['rated_ah']:g} Ah"
    if (celsius := health["temperature_celsius"]) is not None:
        share += f", at {celsius:.0f} °C"
    say(f"State of health: {health['soh']:.1%} ({share})")


def _table(columns: Sequence[Format], rows: Sequence[Document]) -> None:
    def cell(value: float | str | None, factor: float, form: str) -> str:
        return (value or "") if isinstance(value, str | None) else format(value * factor, form)

    cells = ([cell(row.get(key), factor, form) for _, key, factor, form in columns] for row in rows)
    say_table([column[0] for column in columns], cells)


def describe(
    step: Annotated[
        str,
        typer.Argument(
            metavar="STEP", help='Such as "Hold at 3.35 V with +0.7/-0.1 V half-sines at 500 Hz".'
        ),
    ],
    out: Annotated[Path | None, out_option("Write a plot and one period here.")] = None,
    harmonics: Annotated[int, typer.Option(metavar="N", help="Harmonics to list.")] = 10,
    points: Annotated[int, typer.Option(metavar="N", help="Samples in the period.")] = 1000,
    rated_ah: RatedOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Give a waveform's mean, RMS and harmonics, and export a period for a signal generator."""
    from .. import waveform

    if launched_rank() == 0:
        facts = waveform.describe(
            step, out, harmonics=harmonics, points=points, rated_ah=rated_ah, overwrite=overwrite
        )
        say_results(facts, as_json, say_period, facts["note"], f"Wrote {out}" if out else None)


def tune(
    case: CaseArgument,
    base: Annotated[float, typer.Option(metavar="VOLTS", help="The half-sines' base voltage.")],
    out: Annotated[Path | None, out_option("Write a table, a plot and the runs here.")] = None,
    above: Annotated[
        str, typer.Option(metavar="VOLTS,...", help="Positive amplitudes.")
    ] = "0.6,0.7,0.8,0.9",
    below: Annotated[str, typer.Option(metavar="VOLTS,...", help="Negative amplitudes.")] = "0.1",
    hertz: Annotated[
        str | None,
        typer.Option(metavar="HERTZ,...", help="Frequencies. [default: that of least |Z|]"),
    ] = None,
    rate: Annotated[str, typer.Option(metavar="CURRENT", help="The current of CC-CV.")] = "0.5C",
    until: Annotated[str, typer.Option(metavar="CURRENT", help="Where charges end.")] = "C/20",
    max_rise: MaxRiseOption = 10.0,
    settings: SetOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the folder's runs.")] = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a grid of amplitudes and frequencies beside CC-CV, alone or under mpirun."""
    from .. import waveform
    from ..case.read import load_case

    declared = load_case(case, settings or ())
    with progress_bar(declared.title) as progress:
        tuning = waveform.tune(
            declared,
            out,
            base_V=base,
            above_V=parse_numbers("--above", above),
            below_V=[abs(volts) for volts in parse_numbers("--below", below)],
            hertz=None if hertz is None else parse_numbers("--hertz", hertz),
            rate=rate,
            until=until,
            max_rise_K=max_rise,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
    say_results(tuning, as_json, say_tuning, tuning["note"], f"Wrote {out}" if out else None)


def select(
    tables: Annotated[
        list[Path], typer.Argument(metavar="TABLE...", help="Measured charges, one in each row.")
    ],
    rated_ah: RatedOption = None,
    max_rise: MaxRiseOption = 10.0,
    tolerance_ah: Annotated[
        float, typer.Option(metavar="AH", help="A loss of capacity that counts as none.")
    ] = 0.0,
    *,
    reading: Annotated[Document, _CHARGES_FLAGS],
    as_json: JsonOption = False,
) -> None:
    """Choose the amplitudes from measured charges, by the rule of Huang et al."""
    from .. import waveform

    choice = waveform.select(
        *tables, rated_ah=rated_ah, max_rise_K=max_rise, tolerance_ah=tolerance_ah, **reading
    )
    say_results(choice, as_json, say_choice, choice.get("note"))


def protocol(
    case: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help="A case, whose cell has the cut-offs.")
    ] = None,
    out: Annotated[Path | None, out_option("Write CASE here with this protocol.")] = None,
    lower: LowerOption = None,
    upper: Annotated[float | None, typer.Option(metavar="VOLTS", help="The full voltage.")] = None,
    cycles: Annotated[int, typer.Option(metavar="N", help="The number of cycles.")] = 5,
    settings: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Give the state-of-health protocol of Huang et al., for a cycler or as a case to run."""
    from .. import waveform
    from ..case.read import load_case
    from ..case.write import write_case
    from ..runs.guards import claim_files

    declared = load_case(case, settings or ()) if case else None
    if declared:
        lower = declared.cell.lower_cutoff_V if lower is None else lower
        upper = declared.cell.upper_cutoff_V if upper is None else upper
    elif out or settings:
        raise InputError("-o and --set need a CASE; name one, or leave them out")
    if lower is None or upper is None:
        raise InputError("give a CASE, or the cut-offs, as in --lower 2.5 --upper 3.65")
    steps = waveform.soh_protocol(lower, upper, cycles)
    if declared:
        sweep = {key: v for key, v in declared.sweep.items() if not key.startswith("protocol")}
        title = f"State of health of {declared.cell.name or 'the cell'}"
        changes: Document = {"protocol": steps, "sweep": sweep, "published": None, "title": title}
        declared = replace(declared, **changes)
    if declared and out and launched_rank() == 0:
        claim_files(out, ("case.toml", "cell.toml", "cell-*.toml", "mesh*/*"), overwrite, [case])
        write_case(declared, out)
    found = {"protocol": steps, "warnings": declared.warnings if declared else []}
    say_results(found, as_json, say_protocol, f"Wrote {out / 'case.toml'}" if out else None)


def soh(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A cycler's export, or a table.")],
    rated_ah: Annotated[float, _RATED],
    lower: LowerOption = None,
    *,
    reading: Annotated[Document, CYCLER],
    as_json: JsonOption = False,
) -> None:
    """Find the state of health in a cycler's log of full cycles."""
    from .. import waveform

    health = waveform.soh(log, rated_ah, lower_V=lower, **reading)
    say_results(health, as_json, say_health, health["note"])
