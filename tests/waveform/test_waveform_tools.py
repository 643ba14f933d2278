"""Describing a waveform, the published selection rule, and the state of health."""

import json
from importlib.resources import files

import numpy as np
import pytest
from sim_helpers import cli, write_case

import polarcell
from polarcell import InputError, waveform

COMPOSITE = "Hold at 3.35 V with +0.7/-0.1 V half-sines at 500 Hz"
TABLES = [files("polarcell.examples") / f"waveform-table-{number}.csv" for number in (2, 3)]
NOT_PREDICTED = "does not predict"


def test_the_composite_waveform_has_its_exact_fourier_series():
    facts = waveform.describe(f"{COMPOSITE} until C/20", harmonics=4)
    assert facts["mean"] == pytest.approx(3.35 + 0.6 / np.pi)
    assert facts["rms_offset"] == pytest.approx(np.hypot(0.7, 0.1) / 2)
    assert facts["rms"] ** 2 == pytest.approx(3.35**2 + 2 * 3.35 * 0.6 / np.pi + 0.5 / 4)
    # It is 0.4 sin + 0.3 |sin|, and |sin θ| = 2/π − (4/π) Σ cos(nθ)/(n² − 1) over even n.
    amplitudes = [0.4, 1.2 / (3 * np.pi), 0, 1.2 / (15 * np.pi)]
    assert [row["amplitude"] for row in facts["harmonics"]] == pytest.approx(amplitudes, abs=1e-6)
    assert [row["phase_degree"] for row in facts["harmonics"]] == [0, -90, 0, -90]


def test_ripple_on_a_c_rate_needs_the_capacity():
    step = "Discharge at 1C with 2 A ripple at 1 kHz"
    facts = waveform.describe(step, rated_ah=3)
    assert (facts["mean"], facts["rms"]) == pytest.approx((-3, np.sqrt(9 + 2)))
    with pytest.raises(InputError, match="--rated-ah"):
        waveform.describe(step)
    with pytest.raises(InputError, match="no waveform"):
        waveform.describe("Charge at 1C")


def test_a_generator_set_as_told_plays_the_waveform(tmp_path):
    done = cli("waveform", "describe", COMPOSITE, "-o", tmp_path, "--points", 8)
    assert NOT_PREDICTED in done.stdout
    generator = json.loads((tmp_path / "waveform.json").read_text())["generator"]
    played = (
        generator["offset"] + np.loadtxt(tmp_path / "period.txt") * generator["peak_to_peak"] / 2
    )
    half = np.sin(np.pi * np.arange(4) / 4)
    assert played == pytest.approx(3.35 + np.append(0.7 * half, -0.1 * half), abs=1e-6)
    seconds, volts = np.loadtxt(tmp_path / "period.csv", delimiter=",", skiprows=1).T
    assert volts == pytest.approx(played, abs=1e-6)
    assert seconds == pytest.approx(np.arange(8) / generator["sample_rate_hertz"])
    assert generator["sample_rate_hertz"] == 4000
    with pytest.raises(InputError, match="--overwrite"):
        waveform.describe(COMPOSITE, tmp_path)


def test_the_papers_tables_give_its_amplitudes_and_percentages():
    choice = waveform.select(*TABLES, rated_ah=10)
    assert (choice["below_V"], choice["above_V"]) == (0.1, 0.7)
    assert [round(row["gain_percent"], 1) for row in choice["above"]] == [5.7, 5.9, 6.0, 6.1]
    assert not choice["warnings"]
    text = cli("waveform", "select", *TABLES, "--rated-ah", 10).stdout
    assert all(s in text for s in ("amplitude: 0.1 V", "amplitude: 0.7 V", "+5.9", NOT_PREDICTED))


def test_the_rule_follows_its_limits():
    looser = waveform.select(*TABLES, max_rise_K=10.5, tolerance_ah=0.05)
    assert (looser["below_V"], looser["above_V"]) == (0.05, 0.8)
    none = waveform.select(TABLES[1], max_rise_K=7)
    assert none["above_V"] is None
    assert "none is chosen" in none["warnings"][0]


def test_a_grid_of_cells_in_other_units(tmp_path):
    (path := tmp_path / "grid.csv").write_text(
        "Negative amplitude (mV);Positive amplitude (V);Reference capacity (Ah);Capacity (Ah);"
        "Temperature rise (°F);Charge time (h)\n"
        "-50;0,9;2,0;1,9;9;0,5\n"  # the quickest, but at an A₋ that loses capacity
        "-100;0,6;2,0;2,1;9;1,2\n"
        "-100;0,7;2,0;2,1;17;1,0\n"
        "-100;0,8;2,0;2,1;9;0,9\n"
        "-100;0,8;2,0;2,1;19;0,9\n",  # One of two cells is over 10 K.
        "utf-8",
    )
    choice = waveform.select(path)
    assert (choice["below_V"], choice["above_V"]) == (0.1, 0.7)
    assert choice["above"][0]["temperature_rise_K"] == pytest.approx(5)
    assert choice["above"][0]["charge_time_s"] == pytest.approx(4320)


def test_a_total_row_and_a_misnamed_column_are_not_passed_over(tmp_path):
    text = TABLES[1].read_text().replace(",capacity_mAh", ",Capacity M Ah")
    (path := tmp_path / "table.csv").write_text(text + "Mean,0.75,8575,9169,13,8.75,50\n")
    choice = waveform.select(path)
    assert choice["above_V"] == 0.7
    assert "'Capacity M Ah' was not used" in choice["warnings"][0]
    assert "'Mean'" in choice["warnings"][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("positive_amplitude_V,temperature_rise_K\n0.6,7\n0.7,8\n", "no column charge_time"),
        ("positive_amplitude_V,temperature_rise_K,charge_time\n0.6,7,60\n", "has no unit"),
        ("positive_amplitude_V,temperature_rise_K,charge_time_s\n0.6,7,0\n", "line 2"),
    ],
)
def test_unusable_tables_are_refused(tmp_path, text, message):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        waveform.select(path)


def write_log(path, steps):
    """Steps of amperes, seconds and last volts, logged at the end of each minute."""
    rows, now, volts = [(0, 0, 3.0)], 0, 3.0
    for amperes, seconds, end in steps:
        times = np.arange(60, seconds + 1, 60)
        rows += [(now + t, amperes, volts + (end - volts) * t / seconds) for t in times]
        now, volts = now + seconds, end
    np.savetxt(path, rows, delimiter=",", header="time/s,current/A,voltage/V", comments="")
    return path


def cycle(minutes):
    """One cycle of a 2 Ah cell, which discharges at 1 A with a pause."""
    charge = [(1, 6000, 3.65), (0.1, 600, 3.65), (0, 900, 3.4)]
    return [*charge, (-1, 600, 3.2), (0, 300, 3.2), (-1, 60 * minutes - 600, 2.5), (0, 900, 2.9)]


def test_soh_is_the_last_whole_discharge_over_the_rating(tmp_path):
    steps = [step for minutes in (108, 105, 103, 102, 102) for step in cycle(minutes)]
    log = write_log(tmp_path / "log.csv", [(-1, 1200, 2.5), *steps, *cycle(100)[:4]])
    health = waveform.soh(log, 2.0, positive="charge")
    assert health["soh"] == pytest.approx(102 / 120)
    assert [c["whole"] for c in health["cycles"]] == [False, *[True] * 5, False]
    assert health["warnings"] == ["left out 2 of 7 discharges, which are not whole"]


@pytest.mark.parametrize("sensor", ["surface", "ambient"])
@pytest.mark.parametrize(("celsius", "doubted"), [(0.5, True), (25, False), (45, True)])
def test_soh_away_from_room_temperature_is_doubted(tmp_path, sensor, celsius, doubted):
    log = write_log(tmp_path / "log.csv", 5 * cycle(100))
    assert "no temperature" in waveform.soh(log, 2.0, positive="charge")["note"]
    rows = np.loadtxt(log, delimiter=",", skiprows=1)
    # It charges at 25 °C, and warms by 8 K as it discharges.
    degrees = np.where(rows[:, 1] > 0, 25, celsius + 8 * (rows[:, 2] < 3))
    header = f"time/s,current/A,voltage/V,{sensor} temperature/C"
    np.savetxt(log, np.c_[rows, degrees], delimiter=",", header=header, comments="")
    health = waveform.soh(log, 2.0, positive="charge")
    assert health["temperature_celsius"] == pytest.approx(celsius)
    assert [w.kind for w in health["warnings"]] == (["soh_temperature"] if doubted else [])


def test_departures_from_the_protocol_are_named(tmp_path):
    log = write_log(tmp_path / "log.csv", [*cycle(108), *cycle(90)])
    warnings = " ".join(waveform.soh(log, 0.8, positive="charge")["warnings"])
    assert all(s in warnings for s in ("the log has 2", "not settled", "ran at 1.2C", "been full"))
    with pytest.raises(InputError, match="none that follows a full charge"):
        waveform.soh(log, 2.0, lower_V=2.0, positive="charge")


def test_the_protocol_runs_and_its_log_gives_the_solvers_own_capacity(tmp_path):
    source = write_case(tmp_path, [], "[output]\nperiod_s = 60\nfields = false\n")
    cli("waveform", "protocol", source, "-o", tmp_path / "soh", "--cycles", 2)
    result = polarcell.run(tmp_path / "soh" / "case.toml", tmp_path / "run", report=False)
    assert [step["text"] for step in result.summary["steps"]] == 2 * [
        "Charge at 0.5C until 4.2 V",
        "Hold at 4.2 V until 0.05C",
        "Rest for 15 minutes",
        "Discharge at 0.5C until 2.7 V",
        "Rest for 15 minutes",
    ]
    done = cli("waveform", "soh", tmp_path / "run" / "timeseries.csv", "--rated-ah", 3, "--json")
    expected = -result.summary["steps"][-2]["charge_ah"] / 3
    assert json.loads(done.stdout)["soh"] == pytest.approx(expected, rel=1e-5)


def test_the_shipped_case_is_the_five_cycle_protocol():
    expected = polarcell.Case("lr1865ec", 0.5, waveform.soh_protocol(2.0, 3.6)).protocol
    assert polarcell.load_case("waveform-soh").protocol == expected
    assert expected[0].times == 5
