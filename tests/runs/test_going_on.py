"""A run that goes on from another, a session, and a result's fields, against unbroken runs."""

import json
import pickle
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import stress
from sim_helpers import CELL, DATA, assert_same_rows, case, cli, solve, write_case

import polarcell
from polarcell import InputError, Session, SolverError
from polarcell.case.check import check_case
from polarcell.solvers.heat.linear import DIRECT_NODES

FIRST = ["Charge at 1.5C for 10 minutes", "Discharge at 1C for 20 seconds"]
THEN = ["Charge at 2C for 2 minutes", "Rest for 1 minute"]
COLD = {"model": "lumped", "ambient_C": -5}
RIBBON = {"name": "ribbon", "angle_deg": [-35, 35], "h_W_m2K": 500, "temperature_C": 10}
WEAR = {"sei": {"solvent_diffusivity_m2_s": 3e-17}, "negative": {"loss_rate_1_s": 3e-4}}
KINDS = {
    "lumped": {"thermal": COLD, "plating": True, "extras": {"double_layer_F_m2": 0.2}},
    "wearing": {"degradation": WEAR},
    "hysteresis": {"cell": "vtc5a", "history": "discharge", "celsius": 0},
    "wound": {
        "thermal": COLD | {"model": "3d", "patches": [RIBBON]},
        "geometry": {"mesh_size_mm": 6},
        "winding": {"coated_height_mm": 58, "segments": 4},
    },
}


def assert_ends_alike(part, whole, volts=3e-4):
    rows = part["soc"].size
    for name in set(part.columns) - {"test_time_second", "step_count"}:
        close = pytest.approx(whole[name][-rows:], abs=volts, rel=1e-4, nan_ok=True)
        assert part[name] == close, name


@pytest.mark.parametrize("kind", KINDS)
def test_going_on_is_the_unbroken_run(kind, tmp_path):
    own = case(FIRST + THEN, soc=0.2, **KINDS[kind])
    whole = polarcell.run(own)
    polarcell.run(replace(own, protocol=FIRST[0]), tmp_path, report=False)
    middle = polarcell.run(replace(own, protocol=FIRST[1]), start=tmp_path)
    last = polarcell.run(replace(own, protocol=THEN), start=pickle.loads(pickle.dumps(middle)))
    assert_ends_alike(last, whole, 1e-6)
    assert last["test_time_second"][[0, -1]].tolist() == [0, 180]
    assert last.summary["initial_soc"] == pytest.approx(middle["soc"][-1])
    assert all(abs(v or 0) < 1e-5 for k, v in last.summary["balances"].items() if "error" in k)
    restarted = polarcell.run(replace(own, protocol=THEN, soc=middle["soc"][-1]))
    assert abs(restarted["voltage_volt"][0] - last["voltage_volt"][0]) > 2e-3

    with Session(replace(own, protocol=FIRST[0])) as session:
        session.step(FIRST[1])
        twin = session.copy()
        session.step("Discharge at 3C for 30 seconds")
    assert [end["text"] for end in twin.result().summary["steps"]] == FIRST
    rows = [twin.step(text) for text in THEN]
    assert_same_rows(whole, twin.result(), 1e-7)
    assert rows[-1] == pytest.approx({k: v[-1] for k, v in whole.columns.items()}, nan_ok=True)


def test_the_members_of_the_band_go_on_too():
    own = case(FIRST + THEN, soc=0.1, celsius=15, uncertainty={"enabled": True})
    bare = replace(own, protocol=FIRST, uncertainty=None)
    first = polarcell.run(replace(own, protocol=FIRST))
    risks = [
        polarcell.run(replace(own, protocol=protocol), start=start).summary["plating_risk"]
        for protocol, start in (
            (FIRST + THEN, None),
            (THEN, first),
            ("Charge at C/100 for 1 minute", first),
            ("Charge at C/100 for 1 minute", polarcell.run(bare)),
        )
    ]
    assert risks[1]["anode_mV"] == pytest.approx(risks[0]["anode_mV"], abs=0.1)
    assert first.summary["plating_risk"]["answer"] != "no" == risks[2]["answer"]
    assert risks[3]["answer"] == "unknown" and "start from rest" in risks[3]["evidence"]


def test_the_command_goes_on_with_other_ranks_and_its_folder_stands_alone(tmp_path):
    tables = 'thermal = { model = "3d", ambient_C = 0, axial_zones = 8 }\ngeometry.mesh_size_mm = 6'
    path = write_case(tmp_path, FIRST + THEN, tables, soc=0.2)
    own, first, last = polarcell.load_case(path), tmp_path / "first", tmp_path / "last"
    polarcell.run(replace(own, protocol=FIRST), first, report=False)
    steps = f"protocol={json.dumps(THEN)}"
    done = cli("run", path, "--set", steps, "--from", first, "-o", last, "--no-report", ranks=2)
    assert done.stderr.count("soc has no effect") == 1
    shutil.rmtree(first)
    assert_ends_alike(polarcell.load(last), polarcell.run(own))
    assert_same_rows(polarcell.load(last), polarcell.run(last / "case.toml"))
    assert polarcell.run(replace(own, protocol=THEN[1]), start=last).completed


def test_a_run_that_went_on_resumes_and_a_sweep_starts_each_member_there(tmp_path):
    own = case(THEN, soc=0.1, thermal=COLD)
    first = polarcell.run(replace(own, protocol=FIRST))
    sweep = polarcell.run(replace(own, sweep={"thermal.ambient_C": [-5, 30]}), start=first)
    starts = [member["mean_temperature_celsius"][0] for member in sweep]
    assert starts == pytest.approx([first["mean_temperature_celsius"][-1]] * 2)
    assert stress._run(own, tmp_path, interrupt_at=9, start=first)[0].summary["resumable"]
    with pytest.raises(InputError, match="no last state to go on from: interrupted"):
        polarcell.run(own, start=tmp_path)
    with pytest.raises(InputError, match="did not begin from that run"):
        polarcell.run(own, tmp_path, resume=True, start=sweep[0])
    assert_same_rows(sweep[0], polarcell.run(own, tmp_path, resume=True, report=False))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plating": True}, "changes cell.plating"),
        ({"parameters": {"negative.porosity": 0.2}}, "changes cell.negative.porosity"),
        ({"aging": {"lli_percent": 5}}, "changes aging.lli_percent"),
        ({"numerics": {"negative_cells": 5}}, "changes numerics.negative_cells"),
        ({"geometry": {"mesh_size_mm": 5}}, "does not fit this case"),
        ({"sweep": {"soc": [0.1, 0.2]}}, "remove sweep.soc"),
    ],
)
def test_a_state_is_refused_by_another_cell_or_mesh(change, words, tmp_path):
    own = case(THEN[1], thermal={"model": "3d"}, geometry={"mesh_size_mm": 6})
    with pytest.raises(InputError, match=words):
        polarcell.run(replace(own, **change), tmp_path / "new", start=polarcell.run(own))
    assert not (tmp_path / "new").exists()


def test_a_folder_with_no_sound_state_is_refused(tmp_path):
    with pytest.raises(InputError, match="earlier release"):
        polarcell.run(case(THEN), start=DATA / "format-1/finished")
    polarcell.run(case(THEN), tmp_path, report=False)
    (tmp_path / "last_state.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"last_state\.npz is damaged"):
        polarcell.run(case(THEN), start=tmp_path)


def test_a_step_changes_the_surroundings_as_a_table_would():
    def room(ambient, coolant):
        return COLD | {"ambient_C": ambient, "patches": [RIBBON | {"temperature_C": coolant}]}

    steps = [*THEN, "Charge at 1C with 2 A ripple at 1 kHz for 2 seconds"]
    tables = {"extras": {"double_layer_F_m2": 0.2}}
    jumps = room([[120, -5], [120, 20]], [[180, 10], [180, -30]])
    session = Session(case(thermal=room(-5, 10), **tables))
    session.step(steps[0])
    session.step(steps[1], {"ambient_C": 20})
    session = session.copy()
    session.step(steps[2], {"patches.ribbon.temperature_C": -30})
    whole, stepped = solve(steps, thermal=jumps, **tables), session.result()
    assert stepped.summary["outside_celsius"] == whole.summary["outside_celsius"] == [-30, 20]
    assert stepped.columns.keys() == whole.columns.keys()
    later = np.diff(whole["test_time_second"], prepend=0) > 0
    for name, values in whole.columns.items():
        assert stepped[name][later] == pytest.approx(values[later], abs=1e-5, nan_ok=True), name


def test_a_session_outlives_bad_input_and_ends_at_a_cutoff():
    session = Session(case(thermal=COLD))
    assert session.row["soc"] == 0.5 and session.result()["soc"].size == 0
    row = session.step(THEN[0])
    for step, thermal in (("Charge fast", None), (THEN, None), (THEN[1], {"model": "3d"})):
        with pytest.raises(InputError):
            session.step(step, thermal)
    assert session.ended_by == "time"
    with pytest.warns(RuntimeWarning, match="skipped"):
        assert session.step("Charge at 1C until 3 V") == row == session.row
    assert session.ended_by == "skipped"
    with pytest.raises(SolverError, match="cut-off"):
        session.step("Discharge at 2C for 2 hours")
    with pytest.raises(SolverError, match="the session has ended"):
        session.step(THEN[1])
    stopped = session.result()
    assert not stopped.completed and stopped["soc"][-1] == session.row["soc"] < 0.2
    assert Session(case(thermal=COLD), start=stopped).step(THEN[1])["soc"] == session.row["soc"]


def test_fields_are_the_same_in_memory_as_in_the_files(tmp_path):
    for kind, names in (("lumped", ["electrodes"]), ("wound", ["electrodes", "winding"])):
        own = case(THEN, **KINDS[kind])
        kept, stored = polarcell.run(own), polarcell.run(own, tmp_path / kind, report=False)
        for name in names:
            assert kept.fields(name).keys() == stored.fields(name).keys()
            for key, values in kept.fields(name).items():
                assert stored.fields(name)[key] == pytest.approx(values, 1e-6, 1e-9, True), key
    fields, strip = stored.fields(), stored.fields("winding")
    assert fields["test_time_second"].tolist() == [0, 60, 120, 180]
    widths = np.diff(stored.summary["winding"]["edges"]) * own.cell.electrode_area_m2
    amperes = 2 * own.cell.nominal_capacity_ah
    assert strip["current_density_A_m2"][1] @ widths == pytest.approx(amperes, rel=1e-5)
    thermal = stored.fields("thermal")
    assert thermal["temperature_celsius"].shape == (4, len(thermal["position_m"]))
    with pytest.raises(InputError, match="and a folder"):
        kept.fields("thermal")
    with pytest.raises(InputError, match=r"output\.fields = true"):
        solve(THEN, output={"fields": False}).fields()


def test_a_steps_heater_on_a_covered_face_is_refused_before_anything_runs(tmp_path):
    steps = ["Rest for 5 seconds", "Rest with a 2 W heater for 5 seconds"]
    case = polarcell.Case(CELL, 0.5, steps, {"patches": [{"name": "jacket"}]})
    for job in (check_case, partial(polarcell.run, out=tmp_path / "run")):
        with pytest.raises(polarcell.InputError, match="free of patches"):
            job(case)
    assert not (tmp_path / "run").exists()
    session = polarcell.Session(replace(case, protocol=steps[:1]))
    for text, thermal in ((steps[1], None), (steps[0], {"heater_W": 2})):
        with pytest.raises(polarcell.InputError, match="free of patches"):
            session.step(text, thermal)
    assert session.step(steps[0])["test_time_second"] == 10


def test_a_run_on_a_ribbon_resumes_to_the_same_bits(tmp_path):
    ribbon = {"name": "ribbon", "angle_deg": [-35, 35], "h_W_m2K": 2000, "temperature_C": 40}
    thermal = {"model": "3d", "ambient_C": 0, "patches": [ribbon]}
    case = polarcell.Case(CELL, 0.2, "Charge at 2C for 3 minutes", thermal, {"mesh_size_mm": 6})
    whole, steps = stress._run(case, tmp_path / "whole")
    assert whole.summary["thermal_nodes"] > DIRECT_NODES
    with pytest.warns(RuntimeWarning, match="interrupted"):
        stress._run(case, tmp_path / "broken", interrupt_at=steps // 2)
    resumed, _ = stress._run(case, tmp_path / "broken", resume=True)
    assert resumed.summary["end"] == whole.summary["end"]
