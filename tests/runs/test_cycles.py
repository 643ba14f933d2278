"""Cycles, check-ups, the worn case, the report of a life, and the fit of its rates."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import stress
from sim_helpers import case, cli, solve, write_case

import polarcell
from polarcell import InputError, aging
from polarcell.postprocess.report.verdict import verdict
from polarcell.postprocess.run.wear import knee
from polarcell.solvers.uncertainty.history import LONG, LoadHistory, Point

CYCLE = ["Charge at 1C until 4.1 V", "Discharge at 1C until 3 V"]
WEAR = {"sei": {"solvent_diffusivity_m2_s": 3e-19}, "negative": {"loss_rate_1_s": 3e-5}}


def cycles(count, steps=CYCLE, **keys):
    return [{"repeat": count, "steps": steps, **keys}]


def test_a_row_has_what_its_pass_did():
    pulses = {"repeat": 2, "steps": ["Discharge at 2 A for 90 seconds", "Rest for 10 seconds"]}
    steps = [pulses, "Charge at 1 A for 6 minutes"]
    protocol = ["Discharge at 1 A for 36 seconds", *cycles(3, steps), *cycles(1, steps)]
    result = solve(protocol, extras={"contact_resistance_ohm": 0.05}, output={"period_s": 1})
    table, bare = result.cycles, solve(protocol, extras={"contact_resistance_ohm": 0}).cycles
    assert table["cycle"].tolist() == [1, 2, 3, 4]
    assert table["test_time_second"] == pytest.approx(36 + 560 * table["cycle"])
    assert table["throughput_ah"] == pytest.approx(0.01 + 0.2 * table["cycle"])
    assert [*table["charge_ah"], *table["discharge_ah"]] == pytest.approx([0.1] * 8)
    assert table["resistance_ohm"] - bare["resistance_ohm"] == pytest.approx([0.05] * 4, rel=0.01)
    last = result["test_time_second"] >= table["test_time_second"][-2]
    assert table["min_anode_potential_volt"][-1] == pytest.approx(
        result["anode_potential_volt"][last].min()
    )
    assert (table["energy_efficiency_percent"] < 97).all()
    assert table["soh_percent"] == pytest.approx(100) and "wear" not in result.summary


def test_a_repeat_ends_at_a_state_of_health_and_the_protocol_goes_on():
    result = solve([*cycles(500, until="96% SOH"), "Rest for 1 minute"], degradation=WEAR)
    health = result.cycles["soh_percent"]
    assert result.completed and health[-1] <= 96 < health[-2]
    assert result.summary["steps"][-2]["limit"]["kind"] == "health"
    assert result.summary["steps"][-1]["text"] == "Rest for 1 minute"


def test_soc_counts_against_the_capacity_that_is_left():
    steps = ["Charge at 1C until 70% SOC", "Rest for 3 hours", "Discharge at 1C until 30% SOC"]
    wear = {"sei": {"solvent_diffusivity_m2_s": 5e-18}, "pores": False}
    result = solve(cycles(8, steps), degradation=wear)
    rested = [step["voltage_volt"] for step in result.summary["steps"][1::3]]
    assert result.cycles["soh_percent"][-1] < 93
    assert rested[-1] == pytest.approx(rested[1], abs=0.02)
    assert result.cycles["discharge_ah"][-1] == pytest.approx(
        0.4 * result.cycles["capacity_ah"][-2], rel=1e-3
    )


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    own = case(cycles(12, checkup_every=6), soc=0.1, degradation=WEAR, output={"cycles": [7]})
    return own, polarcell.run(own, tmp_path_factory.mktemp("life"))


def test_only_chosen_cycles_have_rows_and_frames(life):
    steps = {step["step"]: step for step in life[1].summary["steps"]}
    written = [steps[number] for number in set(life[1]["step_count"].tolist())]
    assert {step["cycle"] for step in written if "checkup" not in step} == {1, 7}
    with h5py.File(life[1].folder / "electrodes.h5") as file:
        times, ends = file["time_second"][:], life[1].cycles["test_time_second"]
    assert not ((times > ends[1]) & (times < ends[4])).any()
    assert life[1].cycles["cycle"].tolist() == list(range(1, 13))


def test_a_checkup_measures_the_capacity_that_is_left(life):
    new = solve(cycles(1, checkup_every=2)).summary["checkups"]["capacity_ah"][0]
    measured = life[1].summary["checkups"]["capacity_ah"][-1]
    assert [curve.cycle for curve in life[1].checkups] == [0, 6, 12]
    assert 100 * measured / new == pytest.approx(life[1].summary["wear"]["soh_percent"], abs=0.5)
    found = json.loads(cli("aging", "fit", life[1].folder, "--json").stdout)
    assert [curve["cycle"] for curve in found["curves"]] == [0, 6, 12]


def test_the_report_leads_with_the_capacity_lost(life):
    question, answer = next(iter(verdict(life[1]).items()))
    lost = 100 - life[1].summary["wear"]["soh_percent"]
    assert "capacity" in question and answer.headline == f"{lost:.1f} % in 12 cycles"
    assert "in SEI" in answer.detail and "no knee" in answer.detail
    assert (life[1].folder / "figures/cycles_soh_percent.svg").is_file()


def test_the_worn_case_goes_on_where_the_run_ended(life):
    own, result = life
    worn = polarcell.load_case(result.folder / "worn/case.toml")
    assert worn.cell.capacity_ah == pytest.approx(result.summary["wear"]["capacity_ah"], rel=1e-6)
    more = polarcell.run(replace(worn, protocol=cycles(2))).cycles
    whole = polarcell.run(replace(own, protocol=cycles(2)), start=result).cycles
    assert more["soh_percent"][-1] == pytest.approx(whole["soh_percent"][-1], rel=1e-3)
    # Its even porosity is chosen to err towards a lower current.
    for name, most in (("discharge_ah", 0.03), ("min_anode_potential_volt", 5e-3)):
        assert 0 < whole[name][-1] - more[name][-1] < most, name


def test_with_open_pores_the_worn_case_is_the_worn_cell():
    own = case(cycles(12), soc=0.1, degradation=WEAR | {"pores": False})
    worn = polarcell.worn_case(own, result := polarcell.run(own))
    more = polarcell.run(replace(worn, protocol=cycles(2))).cycles
    whole = polarcell.run(replace(own, protocol=cycles(2)), start=result).cycles
    for name in ("discharge_ah", "soh_percent", "resistance_ohm"):
        assert more[name][-1] == pytest.approx(whole[name][-1], rel=2e-3), name


def test_plating_alone_reports_its_loss_and_published_rates_are_warned_of():
    cold = solve(cycles(3, ["Charge at 2C until 4.2 V", CYCLE[1]]), celsius=-10, plating=True)
    assert cold.summary["wear"]["soh_percent"] < 99.9
    assert "dead metal" in next(iter(verdict(cold).values())).detail
    warned = [w.fields["key"] for w in case(degradation=True).warnings if "O'Kane" in w]
    assert [key.split(".")[1] for key in warned] == ["sei", "negative", "positive"]
    assert not [w for w in case(degradation=WEAR).warnings if "O'Kane" in w]


def test_an_empty_table_turns_its_mechanism_on_and_is_stored(tmp_path):
    own = polarcell.load_case(write_case(tmp_path, ["Rest for 1 day"], "[degradation.sei]"))
    assert own.degradation.sei and not own.degradation.negative
    polarcell.run(own, tmp_path / "run", report=False)
    assert polarcell.load_case(tmp_path / "run/case.toml").degradation == own.degradation


def test_a_life_resumes_with_its_cycles(tmp_path):
    own = case(cycles(3, checkup_every=2), degradation=WEAR, output={"cycles": [3], "period_s": 60})
    whole, looks = stress._run(own, tmp_path / "whole")
    stress._run(own, tmp_path / "broken", interrupt_at=int(0.7 * looks))
    resumed, _ = stress._run(own, tmp_path / "broken", resume=True)
    assert not stress._difference(whole, resumed)
    for name, values in whole.cycles.items():
        assert resumed.cycles[name] == pytest.approx(values, rel=1e-6, abs=1e-9), name
    assert resumed.checkups[-1].voltage_V == pytest.approx(whole.checkups[-1].voltage_V, abs=1e-6)


def test_a_long_life_s_history_stays_short_and_keeps_its_lowest_charge():
    history = LoadHistory(1.0)
    for cycle in range(500):
        history.thin()
        for i in range(100):
            amperes, soc = (1.0, i / 50) if i < 50 else (-1.0, 2 - i / 50)
            anode = -0.1 if (cycle, i) == (77, 30) else 0.1
            history.add(
                Point(cycle, 100.0 * cycle, i, 1, amperes, 0, 0, 4, soc, 300, 300, anode, anode)
            )
    kept = history.columns()
    assert len(history) <= LONG + 100 and kept["trough"].min() == -0.1
    assert np.diff(np.unique(kept["step"])).max() < 60


def test_a_knee_is_a_fade_that_turns_steeper():
    n = np.arange(1.0, 301)
    assert knee(100 - 0.5 * np.sqrt(n)) is knee(100 - 0.05 * n) is knee(np.full(300, 100.0)) is None
    assert knee(100 - 0.5 * np.sqrt(n) - 0.2 * np.maximum(n - 200, 0)) == pytest.approx(199, abs=2)
    assert knee(100 - 0.02 * n - 0.3 * np.clip(n - 100, 0, 50)) == pytest.approx(99, abs=2)


def test_rates_are_found_again_and_a_held_out_table_is_predicted(tmp_path):
    """The tables are the exact square-root law of storage, at three temperatures."""
    own = case("Rest for 400 days", degradation={"sei": {"rate_constant_m_s": 1e-3}})
    e, days = own.cell.negative, np.array([0, 50, 200, 400])
    surface = (
        3 * e.active_fraction / e.particle_radius_m * e.thickness_m * own.cell.electrode_area_m2
    )
    inventory = polarcell.describe_cell(own.cell)["balance"]["lithium_ah"]
    tables = []
    for celsius in (25, 45, 35):
        warmth = np.exp(55000 / 8.314462618 * (1 / 298.15 - 1 / (celsius + 273.15)))
        grown = np.sqrt(25e-18 + 2 * 9e-22 * 2636 * 9.585e-5 * warmth * 86400 * days) - 5e-9
        lli = 100 * grown * surface / 9.585e-5 * 96485.33 / 3600 / inventory
        tables.append(tmp_path / f"{celsius}.csv")
        tables[-1].write_text("days,LLI [%]\n" + "".join(f"{d},{v}\n" for d, v in zip(days, lli)))
    swept = replace(own, sweep={"thermal.ambient_C": [25, 45, 35]})
    keys = ["sei.solvent_diffusivity_m2_s", "sei.activation_energy_J_mol"]
    found = aging.rates(swept, tables, keys, held_out=[3], out=tmp_path / "fit")
    assert list(found.values.values()) == pytest.approx([9e-22, 55000], rel=0.02, abs=0)
    assert found.summary["tables"][2]["role"] == "predicted"
    assert found.summary["tables"][2]["rmse_points"] < 0.02
    assert polarcell.load_case(tmp_path / "fit/case.toml").degradation == found.case.degradation


def test_a_shortened_search_finds_the_rate_of_a_whole_life():
    steps = ["Discharge at 2C for 4 minutes", "Charge at 2C for 4 minutes"]
    truth = case(cycles(60, steps), degradation={"negative": {"loss_rate_1_s": 4e-5}})
    life = polarcell.run(truth).cycles
    fade = aging.Fade({name: life[name][19::20] for name in ("cycle", "lam_ne_percent")})
    found = aging.rates(replace(truth, degradation={"negative": {"loss_rate_1_s": 1e-5}}), fade)
    assert list(found.values.values()) == pytest.approx([4e-5], rel=0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"protocol": "Discharge at 1C until 80% SOH"}, "a state of health ends a repeat"),
        ({"protocol": cycles(2, cycles(2, checkup_every=1))}, "only an outermost repeat"),
        ({"protocol": cycles(2, checkup=CYCLE)}, "checkup_every must be"),
        ({"output": {"cycles": [0, 5]}}, "output.cycles count from 1"),
        ({"degradation": {"sei": {"initial_thickness_m": 5}}}, "sei.initial_thickness_m must be"),
        ({"degradation": {"negative": {"blend": [{}]}}}, "blends in 0 further"),
        ({"degradation": {"anode": {}}}, "unknown key 'degradation.anode'"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        case(**keys)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cycle,LLI\n0,0\n2,0.5\n", "'LLI' has no unit"),
        ("cycle,voltage\n0,4\n2,3\n", "needs a column of cycles"),
        ("cycle,SOH\n0,1\n900,0.9\n", "goes to cycle 900"),
        ("cycle,capacity\n1,5\n2,4\n", "a row at age 0"),
    ],
)
def test_a_bad_table_of_checkups_is_named(tmp_path, text, words):
    (tmp_path / "fade.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        aging.rates(case(cycles(5), degradation=WEAR), tmp_path / "fade.csv")
