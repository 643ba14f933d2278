"""`polarcell sensor simulate`, `read`, `design` and `detect`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..models.errors import InputError
from ..models.types import Document
from ..runtime.launch import launched_rank
from .options import JsonOption, OverwriteOption, option, out_option, say, say_results, say_table
from .table_flags import table_flags

if TYPE_CHECKING:
    from ..sensor._files import Outcome


OutOption = Annotated[Path | None, out_option("Write files and figures here.")]
_LOG_FLAGS = table_flags("resistance, soc, temperature, time or cycle", "resistance=mohm")
_TRACE_FLAGS = table_flags("time or voltage", "time=us", dates=False)
SensorOption = Annotated[
    Path | None,
    option("--sensor", "FILE", "The circuit, as TOML. [default: that of Ishikawa et al.]"),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value, such as inductance_H=1e-6."),
]


def _save_and_say(
    result: "Outcome",
    in_words: Callable[[Document], None],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    inputs: Sequence[Path | None],
    notes: Sequence[str] = (),
) -> None:
    """Save a result if asked, and print it with its warnings."""
    from ..sensor._files import FORMAT_VERSION, save

    paths = []
    if out and launched_rank() == 0:
        paths = save(result, out, overwrite=overwrite, inputs=inputs)
    summary: Document = {"format_version": FORMAT_VERSION} | result.summary
    summary["warnings"] = [*notes, *summary["warnings"]]
    wrote = f"Wrote {', '.join(path.name for path in paths)} in {out}" if paths else None
    say_results(summary, as_json, in_words, wrote)


def _milli(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else f"{value * 1e3:.{digits}f}"


def say_simulation(s: Document) -> None:
    """The peaks, and the resistance that they give."""
    say(
        f"Rings at {s['frequency_Hz'] / 1e3:.1f} kHz, and decays in {1e6 / s['decay_per_s']:.3g} µs"
    )
    numbers = s["sensor"]["first_peak"], s["sensor"]["second_peak"]
    rows = zip(numbers, s["peak_times_s"], s["true_peaks_V"], s["held_peaks_V"], s["adc_peaks_V"])
    say_table(
        ["Peak", "Time, µs", "True, V", "Held, V", "ADC, V"],
        ([str(n), f"{t * 1e6:.4f}", *(f"{v:.5f}" for v in volts)] for n, t, *volts in rows),
    )
    say(
        f"Battery resistance: {_milli(s['battery_resistance_ohm'])} mΩ true, "
        f"{_milli(s['measured_resistance_ohm'])} mΩ from the ADC's peaks"
    )


def say_reading(s: Document) -> None:
    """The resistance, and each part of the damping that was subtracted."""
    spread, method = s["uncertainty_ohm"], f"from the {s['method']}"
    value = _milli(s["battery_resistance_ohm"])
    if spread is None:
        say(f"Battery resistance: {value} mΩ, {method}; --peak-uncertainty gives its uncertainty")
    else:
        say(f"Battery resistance: {value} ± {_milli(spread)} mΩ, {method} (1σ, noise only)")
    rows = {
        "Total, 2Lα": s["total_damping_ohm"],
        "less the discharge resistor, L/(C_r R_r)": s["subtracted_ohm"]["discharge_resistor"],
        "less the parasitic resistance, R_pr": s["subtracted_ohm"]["parasitic"],
    }
    say_table(["Damping", "mΩ"], ([name, _milli(ohm)] for name, ohm in rows.items()))
    if peaks := s["two_peak"]:
        first, second = peaks["peaks_V"]
        say(
            f"Two peaks: {_milli(peaks['battery_resistance_ohm'])} mΩ, from {first:.5g} V "
            f"and {second:.5g} V, {peaks['interval_s'] * 1e6:.4f} µs apart"
        )
    if trace := s["trace"]:
        say(
            f"Fit: {trace['frequency_Hz'] / 1e3:.2f} kHz; {trace['samples_used']} samples from "
            f"{trace['start_s'] * 1e6:.3f} to {trace['end_s'] * 1e6:.3f} µs; residual "
            f"{_milli(trace['residual_rms_V'])} mV RMS"
        )


def say_design(s: Document) -> None:
    """The parts, the peaks and the budget."""
    from ..models.sensor.design import CAUSES

    limit = f"{s['frequency_limit_Hz'] / 1e6:.4g} MHz"
    say(
        f"L_r = {s['inductance_H'] * 1e6:.4g} µH (at least {s['least_inductance_H'] * 1e6:.3g}), "
        f"C_r = {s['capacitance_F'] * 1e9:.4g} nF, "
        f"R_pr taken as {_milli(s['sensor']['parasitic_resistance_ohm'], 1)} mΩ",
        f"Rings at {s['frequency_Hz'] / 1e6:.4g} MHz (the comparator's limit is {limit}), with a "
        f"current of up to {s['peak_current_A']:.3g} A",
        f"Hold peaks {s['first_peak']} and {s['second_peak']}, {s['interval_s'] * 1e6:.4g} µs "
        f"apart (the rule of Ishikawa et al. alone gives peak {s['paper_second_peak']})",
    )
    header = [f"{row['battery_resistance_ohm']:g} Ω" for row in s["budget"]]
    rows = ([name, *(_milli(row[key]) for row in s["budget"])] for key, name in CAUSES.items())
    say_table(["Error in mΩ, with a battery of", *header], rows)
    say("The budget rests on [hold] and [tolerances], whose defaults are assumed.")


def say_detection(s: Document) -> None:
    """The baseline, and a row for each cycle."""
    base = s["baseline"]
    say(
        f"Baseline: {base['cycles']} cycle(s), SOC {base['soc_range'][0]:.0%} to "
        f"{base['soc_range'][1]:.0%}, {base['temperature_range_C'][0]:.1f} to "
        f"{base['temperature_range_C'][1]:.1f} °C; noise {_milli(base['noise_ohm'])} mΩ, shift "
        f"between cycles {_milli(base['cycle_shift_ohm'])} mΩ"
    )
    header = ["Cycle", "Status", "Judged", "Flags", "Largest, mΩ", "Limit, mΩ", "First flag, SOC"]
    width = len(header) + bool(s["sensitivity_ohm_per_Ah"])
    say_table([*header, "Plated, mAh"][:width], (_cycle_row(c)[:width] for c in s["cycles"]))
    judged = sum(bool(cycle["readings_judged"]) for cycle in s["cycles"])
    say(
        f"{len(s['flagged_cycles'])} of {judged} judged cycle(s) flagged. A plating-free cycle is "
        f"flagged with a chance of at most {100 * s['false_alarm_rate_per_cycle']:g} %."
    )


def _cycle_row(cycle: Document) -> list[str]:
    return [
        str(cycle["cycle"]),
        cycle["status"],
        f"{cycle['readings_judged']}/{cycle['readings']}",
        str(cycle["readings_flagged"]),
        _milli(cycle["largest_departure_ohm"]),
        _milli(cycle["median_limit_ohm"]),
        f"{cycle['first_flag']['soc']:.1%}" if cycle["first_flag"] else "-",
        _milli(cycle["plated_lithium_ah"], 1),
    ]


def simulate(
    resistance: Annotated[
        float, typer.Option(metavar="OHM", help="The battery's resistance.")
    ] = 0.3,
    sensor_file: SensorOption = None,
    settings: SetOption = None,
    seed: Annotated[int, typer.Option(help="Fixes the noise.")] = 0,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate the ring-down and the peak-hold. With -o, write a trace and a SPICE netlist."""
    from .. import sensor

    result = sensor.simulate(resistance, sensor.load_sensor(sensor_file, settings or ()), seed=seed)
    _save_and_say(result, say_simulation, out, overwrite, as_json, [sensor_file])


def read(
    trace: Annotated[Path | None, typer.Argument(metavar="[TRACE]", help="A scope's file.")] = None,
    peaks: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="V1 V2", help="Two held peak voltages, in place of a trace."),
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(metavar="S", help="The time between --peaks. [default: the circuit's]"),
    ] = None,
    peak_uncertainty: Annotated[
        float | None, typer.Option(metavar="V", help="The standard uncertainty of each of --peaks.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="Its name, or its number from 1.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="s, ms, us or ns.")] = None,
    voltage_unit: Annotated[str | None, typer.Option(help="V or mV.")] = None,
    *,
    reading: Annotated[Document, _TRACE_FLAGS],
    sensor_file: SensorOption = None,
    settings: SetOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Read the battery's resistance from a scope trace, or from two held peaks."""
    from .. import sensor
    from ..readers.documents import located

    circuit = sensor.load_sensor(sensor_file, settings or ())
    if peaks and not trace:
        if channel or time_unit or voltage_unit or any(reading.values()):
            raise InputError("--peaks reads no file; drop the options for channel, units and sheet")
        result = sensor.read_peaks(
            *peaks, circuit, interval_s=interval, uncertainty_V=peak_uncertainty
        )
    elif trace and not peaks:
        if interval is not None or peak_uncertainty is not None:
            raise InputError("--interval and --peak-uncertainty go with --peaks, not with a trace")
        loaded = sensor.load_trace(
            trace, channel=channel, time_unit=time_unit, voltage_unit=voltage_unit, **reading
        )
        time = loaded.time_s
        with located(f"{trace} ({loaded.channel!r}, {time[0]:g} to {time[-1]:g} s)"):
            result = sensor.read_trace(time, loaded.voltage_V, circuit)
        result = replace(result, warnings=loaded.notes + result.warnings)
    else:
        raise InputError("give either a trace file or --peaks V1 V2")
    _save_and_say(result, say_reading, out, overwrite, as_json, [trace, sensor_file])


def design(
    resistance: Annotated[
        tuple[float, float], typer.Option(metavar="LOW HIGH", help="The battery's range, in ohms.")
    ] = (0.1, 1.0),
    frequency: Annotated[float, typer.Option(metavar="HZ", help="The target frequency.")] = 1e6,
    inductance: Annotated[
        float | None, typer.Option(metavar="H", help="Use this coil. [default: the best]")
    ] = None,
    sensor_file: SensorOption = None,
    settings: SetOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Choose the coil, the capacitor and the pair of peaks, and budget the errors."""
    from .. import sensor

    keys = {setting.partition("=")[0].strip() for setting in settings or ()}
    if chosen := keys & {"inductance_H", "capacitance_F", "second_peak"}:
        raise InputError(f"design chooses {min(chosen)}; to fix the coil, use --inductance")
    base = sensor.load_sensor(sensor_file, settings or ())
    result = sensor.design(*resistance, frequency, base, inductance_H=inductance)
    _save_and_say(result, say_design, out, overwrite, as_json, [sensor_file])


def detect(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Resistance, SOC and temperature.")],
    baseline: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A log of plating-free cycles; may be repeated."),
    ] = None,
    learn_cycles: Annotated[
        int | None, typer.Option(metavar="N", help="Learn from LOG's first N cycles.")
    ] = None,
    false_alarm_rate: Annotated[
        float, typer.Option(help="The chance allowed of any flag in a plating-free cycle.")
    ] = 0.01,
    average: Annotated[int, typer.Option(metavar="N", help="Judge means of N readings.")] = 1,
    repeatability: Annotated[
        float | None,
        typer.Option(metavar="OHM", help="The known standard deviation from cycle to cycle."),
    ] = None,
    sensitivity: Annotated[
        float | None,
        typer.Option(metavar="OHM_PER_AH", help="Your calibration against plated lithium, signed."),
    ] = None,
    *,
    reading: Annotated[Document, _LOG_FLAGS],
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Learn the resistance from plating-free cycles, and flag a log's departures from it."""
    from .. import sensor
    from ..readers.documents import located
    from ..sensor._files import read_log

    if not baseline and learn_cycles is None:
        raise InputError("name the plating-free cycles, with --baseline FILE or --learn-cycles N")
    logs, notes = [], []
    for path in (log, *(baseline or ())):
        loaded, assumed = read_log(path, **reading)
        notes += [f"{path.name}: {note}" for note in assumed]
        with located(path):
            logs.append(loaded.averaged(average))
    judged, *clean = logs
    if learn_cycles is not None:
        with located(log):
            first, judged = judged.split(learn_cycles)
        clean.append(first)
    result = sensor.detect(
        judged,
        sensor.learn(clean, repeatability_ohm=repeatability),
        false_alarm_rate=false_alarm_rate,
        sensitivity_ohm_per_Ah=sensitivity,
    )
    _save_and_say(result, say_detection, out, overwrite, as_json, [log, *(baseline or ())], notes)
