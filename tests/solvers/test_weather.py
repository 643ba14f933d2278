"""Surroundings that change: against exact solutions, from files and logs, and in stored runs."""

import numpy as np
import pytest
import stress
from sim_helpers import case, solve

import polarcell
from polarcell import InputError

TIME, MEAN, AIR = "test_time_second", "mean_temperature_celsius", "ambient_temperature_celsius"
JOULES_K, AREA, H = 40.0, 4e-3, 25.0
TAU = JOULES_K / (AREA * H)
BODY = {"density_kg_m3": 2000, "specific_heat_J_kgK": 1250, "volume_m3": 1.6e-5}
BODY = {"thermal": BODY | {"surface_area_m2": AREA}}
RAMP = [[0, -5], [300, -5], [1200, -14]]


def behind_ramp(t):
    """A body of one temperature in the air of `RAMP`."""

    def lag(s):
        return np.maximum(s, 0) - TAU * -np.expm1(-np.maximum(s, 0) / TAU)

    return -5 - 0.01 * (lag(t - 300) - lag(t - 1200))


def lumped(protocol, **thermal):
    return solve(protocol, thermal={"h_W_m2K": H} | thermal, parameters=BODY)


def test_a_lumped_cell_lags_a_ramp_that_runs_on_across_steps():
    result = lumped(["Rest for 700 seconds", "Rest for 30 minutes"], ambient_C=RAMP)
    assert result[MEAN] == pytest.approx(behind_ramp(result[TIME]), abs=0.02)
    assert result[AIR] == pytest.approx(np.interp(result[TIME], *np.transpose(RAMP)))
    assert result.summary["outside_celsius"] == [-14, -5]


def test_a_held_cell_follows_corners_and_jumps():
    table = [[0, 20], [100, 10], [200, 10], [200, -5]]
    result = solve(
        "Charge at C/2 for 5 minutes", thermal={"model": "isothermal", "ambient_C": table}
    )
    t = result[TIME]
    assert result[MEAN] == pytest.approx(
        np.where(t > 200, -5, np.maximum(20 - t / 10, 10)), abs=1e-6
    )
    steps = [f"Charge at C/2 for 100 seconds at {celsius} °C" for celsius in (10, 10, -5)]
    assert result["voltage_volt"][-1] == pytest.approx(solve(steps)["voltage_volt"][-1], abs=1e-3)


@pytest.mark.parametrize("model", ["lumped", "3d"])
@pytest.mark.parametrize("place", ["face", "patch"])
def test_no_step_passes_over_a_brief_pulse_of_a_heater(model, place):
    pulse = [[5000, 0], [5000, 30], [5002, 30], [5003, 0]]
    heater = {"heater_W": {"top": pulse}}
    if place == "patch":
        heater = {"patches": [{"name": "pad", "height_mm": [5, 20], "heater_W": pulse}]}
    thermal = {"model": model, "h_W_m2K": 0} | heater
    result = solve(
        "Rest for 3 hours", thermal=thermal, parameters=BODY, geometry={"mesh_size_mm": 5}
    )
    assert result[MEAN][-1] - 25 == pytest.approx(75 / JOULES_K, rel=0.003)


def test_a_plate_and_a_coolant_are_followed_in_3d_and_the_heat_balances():
    patch = {"name": "Cold ribbon", "angle_deg": [0, 70], "h_W_m2K": 2000, "temperature_C": RAMP}
    thermal = {"model": "3d", "initial_C": -5, "plate_C": RAMP, "patches": [patch]}
    thermal["h_W_m2K"] = {"side": 0, "top": 0, "bottom": 300}
    protocol = ["Discharge at 1C for 10 minutes", "Rest for 2 hours"]
    result = solve(protocol, thermal=thermal, geometry={"mesh_size_mm": 5})
    assert result[MEAN][-1] == pytest.approx(-14, abs=0.01)
    assert abs(result.summary["balances"]["energy_error"]) < 1e-6
    for name in ("plate", "patch_cold_ribbon"):
        assert result[f"{name}_temperature_celsius"][[0, -1]].tolist() == [-5, -14]


def test_the_heat_model_alone_follows_the_case_s_tables():
    own = case(thermal={"h_W_m2K": H, "ambient_C": RAMP}, parameters=BODY)
    result = polarcell.run_heat(own, polarcell.HeatTable([0, 2000], [0, 0]))
    assert result[MEAN] == pytest.approx(behind_ramp(result[TIME]), abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        "0,-5\n300,-5\n1200,-14\n",
        "Time [min];Humidity [%];Ambient temperature [K]\n0;70;268,15\n5;71;268,15\n20;80;259,15\n",
        "when,air [°F]\n".replace("when", "time") + "12:00:00,23\n12:05:00,23\n12:20:00,6.8\n",
    ],
)
def test_a_file_is_its_table(tmp_path, text):
    (tmp_path / "air.csv").write_text(text, encoding="utf-8")
    own = case(thermal={"ambient_C": "air.csv"}, base_dir=tmp_path)
    assert np.array(own.thermal.ambient_C) == pytest.approx(np.array(RAMP))


def test_a_stored_sweep_needs_its_files_no_more(tmp_path):
    (tmp_path / "air.csv").write_text("time,temperature\n0,-5\n300,-5\n1200,-14\n")
    thermal = {"h_W_m2K": H, "patches": [{"name": "p", "face": "top", "temperature_C": "air.csv"}]}
    sweep = {"thermal.ambient_C": ["air.csv", 0]}
    own = case("Rest for 30 minutes", thermal=thermal, sweep=sweep, base_dir=tmp_path)
    first = polarcell.run(own, tmp_path / "run", report=False)
    (tmp_path / "air.csv").unlink()
    again = polarcell.run(tmp_path / "run/case.toml")
    assert [run[MEAN][-1] for run in again] == pytest.approx([run[MEAN][-1] for run in first])
    assert again[0][MEAN][-1] < -11 < again[1][MEAN][-1]


def test_a_followed_or_compared_log_brings_its_own_weather(tmp_path):
    t = np.arange(0.0, 2001)
    air = np.interp(t, *np.transpose(RAMP)) + np.random.default_rng(0).normal(0, 0.03, t.size)
    amperes, volts = np.where(t > 1990, 1e-3, 0.0), np.full(t.size, 3.7)
    head = "Time [s],Current [A],Voltage [V],Ambient temperature [°C]"
    table = np.column_stack([t, amperes, volts, air])
    np.savetxt(tmp_path / "log.csv", table, "%.4f", ",", header=head, comments="", encoding="utf-8")
    result = lumped(f"Follow '{tmp_path / 'log.csv'}' with charge positive")
    assert result[MEAN] == pytest.approx(behind_ramp(result[TIME]), abs=0.1)
    assert result.summary["solver"]["time_steps"] < 200  # The noise has no corners.
    own = case(thermal={"h_W_m2K": H}, parameters=BODY)
    compared = polarcell.compare(own, polarcell.Measurement(t, amperes, volts, None, air))
    assert compared.temperature_C == pytest.approx(behind_ramp(t), abs=0.1)


@pytest.mark.parametrize("model", ["isothermal", "lumped"])
def test_a_run_resumes_in_the_middle_of_a_ramp(model):
    thermal = {"model": model, "ambient_C": [*RAMP, [1200, 5]]}
    protocol = ["Discharge at C/2 for 400 seconds", "Charge at C/2 for 20 minutes"]
    assert stress.judge(case(protocol, thermal=thermal), 0.6)[0] == "finished"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ([[10, 5], [0, 6]], "never step back"),
        ([[0, 5], [10, 268]], "at most 150, got 268"),
        ([0, 5], "ambient_C.1 must be a list"),
        ([], "pairs of seconds and a value"),
        ("absent.csv", "there is no file 'absent.csv'; check the path"),
        ("-5 °C", "remove the quotes and any unit"),
    ],
)
def test_a_bad_table_is_named(table, words):
    with pytest.raises(InputError, match=words):
        case(thermal={"ambient_C": table})


def test_a_jump_may_follow_a_step_that_a_limit_ended():
    room = {"model": "isothermal", "ambient_C": [[900, 20], [900, -10]]}
    result = solve(["Discharge at 1C until 3.5 V", "Rest for 20 minutes"], thermal=room)
    assert 0 < result.summary["steps"][0]["duration_s"] < 900
    assert result["mean_temperature_celsius"][-1] == pytest.approx(-10)


def test_the_summary_has_only_the_weather_that_the_run_met():
    room = {"ambient_C": [[0, 10], [300, 10], [900, -20], [9000, -40]]}
    assert solve("Rest for 10 minutes", thermal=room).summary["outside_celsius"] == [-5, 10]
    assert "outside_celsius" not in solve("Rest for 1 minute", thermal=room).summary


def test_a_charge_after_a_night_has_a_frame_each_minute():
    times = solve(["Rest for 12 hours", "Charge at C/2 for 10 minutes"]).fields()[
        "test_time_second"
    ]
    assert times[-11:].tolist() == list(range(43200, 43801, 60)) and times.size < 200
