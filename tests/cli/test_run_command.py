"""`polarcell run` as a user starts it, alone and under mpirun."""

import csv
import json
import os
import subprocess

import numpy as np
import pytest
from sim_helpers import assert_same_rows, case, cli, closure, command, solve, write_case

import polarcell

MESHED = """
[thermal]
model = "3d"
ambient_C = -5
h_W_m2K = { side = 10, top = 5, bottom = 200 }
[geometry]
mesh_size_mm = 4
"""
CCCV = ["Charge at 1C until 4.2 V", "Hold at 4.2 V for 5 minutes", "Rest for 2 minutes"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    done = cli("run", write_case(folder, CCCV, MESHED), "-o", folder / "out")
    return folder, done


def test_the_folder_holds_the_whole_run(finished):
    folder, done = finished
    names = {path.name for path in (folder / "out").iterdir()}
    files = "timeseries.csv summary.json case.toml thermal.xdmf thermal.h5 electrodes.xdmf"
    assert names >= {*files.split(), "electrodes.h5", "report.html", "figures"}
    result = polarcell.load(folder / "out")
    assert result.completed and result.summary["thermal_nodes"] > 100
    assert closure(result) < 1e-6
    assert "nan" not in (folder / "out/timeseries.csv").read_text()
    assert "report.html" in done.stdout


def test_vtk_reads_the_fields_of_the_run(finished):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    def field(file, name):
        reader = vtkXdmfReader()
        reader.SetFileName(str(finished[0] / "out" / file))
        reader.UpdateTimeStep(300.0)
        return vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray(name))

    result = polarcell.load(finished[0] / "out")
    [core] = result["core_temperature_celsius"][result["test_time_second"] == 300]
    assert field("thermal.xdmf", "temperature_celsius").max() == pytest.approx(core, abs=0.15)
    current = field("electrodes.xdmf", "electrolyte_current_density_A_m2")
    assert current[[0, -1]].tolist() == [0, 0]
    assert current.max() == pytest.approx(3 / 0.075)
    assert (np.diff(current[current.argmax() :]) <= 0).all()


def test_two_ranks_agree_with_one_on_the_stored_case(finished):
    folder, _ = finished
    done = cli(
        "run", folder / "out/case.toml", "-o", folder / "two", "--no-report", "--json", ranks=2
    )
    assert json.loads(done.stdout)["completed"]
    assert_same_rows(polarcell.load(folder / "out"), polarcell.load(folder / "two"))


@pytest.mark.parametrize("ranks", [1, 2])
def test_bad_input_gets_one_message_and_status_2(tmp_path, ranks):
    path = write_case(tmp_path, CCCV, "[thermal]\nambeint_C = 0")
    done = cli("run", path, "-o", tmp_path / "out", ranks=ranks, status=2)
    [message] = done.stderr.splitlines()
    assert "input.toml" in message and "ambeint_C" in message and "'ambient_C'" in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_run_that_cannot_go_on_keeps_its_rows_and_exits_3(tmp_path, ranks):
    path = write_case(tmp_path, ["Discharge at 2C for 1 hour"], MESHED)
    done = cli("run", path, "-o", tmp_path / "out", "--no-report", ranks=ranks, status=3)
    assert done.stderr.count("lower cut-off") == 1
    result = polarcell.load(tmp_path / "out")
    assert not result.completed
    assert result["voltage_volt"][-1] == pytest.approx(2.7, abs=1e-4)


def test_a_sweep_shares_its_members_and_survives_one_that_fails(tmp_path):
    sweep = '[sweep]\nsoc = [0.9, 0.05, 0.6]\n"thermal.ambient_C" = [10, 30]'
    path = write_case(tmp_path, ["Discharge at 1C for 20 minutes"], sweep)
    cli("run", path, "-o", tmp_path / "out", "--no-report", ranks=2, status=3)
    with (tmp_path / "out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["completed"] == "true" for row in rows] == [True, True, False, False, True, True]
    assert {"soc", "thermal.ambient_C", "folder", "soc1", "p_dpe"} <= rows[0].keys()
    with pytest.warns(RuntimeWarning, match="2 of 6 members"):
        in_memory = polarcell.run(path)
    for stored, direct in zip(polarcell.load(tmp_path / "out"), in_memory, strict=True):
        assert_same_rows(stored, direct, volts=1e-8)


def test_a_sweep_gives_its_stop_and_warnings_as_data(tmp_path):
    options = [{"cell_typo": 1}, {"cell_pc_type": "nonesuch"}]
    sweep = case("Rest for 1 s", sweep={"numerics.petsc_options": options})
    for out in (None, tmp_path):
        with pytest.warns(RuntimeWarning, match="1 of 2 members"):
            summary = polarcell.run(sweep, out, report=False).summary
        first, second = ([member["folder"]] for member in summary["members"])
        stop, [warning] = summary["stop"], summary["warning_details"]
        assert (stop["kind"], stop["members"]) == ("members_stopped", second)
        assert stop["first"]["kind"] == "could_not_start"
        assert (warning["kind"], warning["key"]) == ("unused_option", "cell_typo")
        assert warning["members"] == first and summary["warnings"] == [warning["message"]]


@pytest.mark.parametrize("sweep", [{}, {"soc": [0.3, 0.6]}])
@pytest.mark.parametrize("folder", [False, True])
def test_progress_is_told_with_or_without_a_folder(tmp_path, monkeypatch, sweep, folder):
    monkeypatch.setattr(f"polarcell.runs.{'single' if folder else 'runner'}.FLUSH_S", 0)
    shares, out = [], tmp_path if folder else None
    charge = case("Charge at 1C for 1 minute", sweep=sweep)
    polarcell.run(charge, out, report=False, progress=shares.append)
    assert shares == sorted(shares) and 0 <= shares[0] < 0.1 and shares[-1] == 1
    assert len(set(shares)) > 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cell_pc_type": "jacobi"}, "does not satisfy"),
        ({"cell_ksp_type": "gmres", "cell_pc_type": "none", "cell_ksp_max_it": 2}, "MAX_IT"),
    ],
)
def test_a_failed_cell_solve_is_named(options, cause):
    result = solve("Charge at 1C for 1 minute", numerics={"petsc_options": options})
    assert not result.completed
    assert "PETSc's cell solve failed" in result.stop_reason and cause in result.stop_reason


def test_a_sound_choice_of_cell_solver_gives_the_same_run():
    options = {"cell_ksp_type": "gmres", "cell_pc_type": "ilu", "cell_pc_factor_levels": 3}
    assert_same_rows(solve(CCCV, numerics={"petsc_options": options}), solve(CCCV))


def test_a_closed_pipe_gets_no_wall_of_text(tmp_path):
    words = command("run", write_case(tmp_path, ["Rest for 1 s"]), "--no-report", "--json")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    os.close(writer)
    assert len(done.stderr.splitlines()) <= 1
    assert polarcell.load(tmp_path / "runs/input").completed


def test_skipped_steps_do_not_count_as_run(tmp_path):
    path = write_case(tmp_path, ["Charge at 1C until 3 V"])
    assert "Nothing ran" in cli("run", path, "-o", tmp_path / "none").stdout
    path = write_case(tmp_path, ["Charge at 1C until 3 V", "Rest for 1 minute"])
    said = " ".join(cli("run", path, "-o", tmp_path / "one", "--no-report").stdout.split())
    assert "It ran 1 step" in said and "and skipped 1." in said


def test_a_file_is_refused_as_the_output_folder(tmp_path):
    path = write_case(tmp_path, CCCV)
    assert "it is a file; use -o" in cli("run", path, "-o", path, status=2).stderr


def test_a_case_named_without_its_ending_is_suggested(tmp_path):
    write_case(tmp_path, CCCV)
    assert "did you mean 'input.toml'?" in cli("run", "input", status=2, cwd=tmp_path).stderr
