"""An error on one of two ranks, at any stage, ends the job with one message."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from sim_helpers import BIN, CELL, command

import polarcell

MPIRUN = command(ranks=2)[:-1]
PLAYER = [*MPIRUN, sys.executable, Path(__file__).parents[1] / "helpers/faulty_rank.py"]
HEAD = f"""cell = '{CELL}'
soc = 0.3
protocol = ["Charge at 1C keeping the anode above 10 mV for 30 s"]
"""
CASES = {
    "lumped.toml": HEAD + 'thermal.model = "lumped"',
    "3d.toml": HEAD + 'thermal.model = "3d"\ngeometry.mesh_size_mm = 5',
    "sweep.toml": HEAD + 'thermal.model = "lumped"\nsweep.soc = [0.2, 0.3]',
    "heat.csv": "time_s,heat_W\n0,1\n10,2",
    "log.csv": "time_s,current_A,voltage_V\n" + "".join(f"{t},1,3.7{t}\n" for t in range(9)),
}
STAGES = {
    "reading": {"target": "polarcell.case.read.read_toml"},
    "meshing": {"target": "polarcell.meshes.store._load"},
    "set-up": {"target": "polarcell.solvers.electrochemistry.model.Particles"},
    "stepping": {
        "target": "polarcell.solvers.electrochemistry.model.Electrochemistry.step",
        "call": 3,
    },
    "heating": {"target": "polarcell.solvers.heat.lumped.Lumped.solve", "call": 3},
    "writing": {"target": "polarcell.postprocess.paraview.hdf5.put"},
    "report": {"target": "polarcell.postprocess.report.page.write_report"},
}
# The job, the stage, the error, the ranks that meet it in turn, and how each rank must end.
SHARED = [
    ("run 3d.toml", "meshing", "input", (0, 1), 2),
    ("run lumped.toml", "set-up", "defect", (0, 1), 70),
    ("run lumped.toml --no-report", "stepping", "solver", (0, 1), 3),
    ("run lumped.toml", "stepping", "unpicklable", (0, 1), 70),
    ("run 3d.toml", "writing", "disk", (0, 1), 3),
    ("run lumped.toml", "report", "defect", (0,), 70),
    ("run sweep.toml --no-report", "stepping", "defect", (0, 1), 70),
    ("run sweep.toml --no-report", "set-up", "defect", (0, 1), 70),
    ("run sweep.toml", "report", "disk", (1,), 3),
    ("map lumped.toml --celsius 20,25 --soc 0.31", "stepping", "defect", (0, 1), 70),
    ("stages lumped.toml", "set-up", "input", (0, 1), 2),
    ("heat lumped.toml heat.csv", "heating", "defect", (0, 1), 70),
    ("impedance sweep.toml", "set-up", "disk", (0, 1), 3),
    ("polarcell.run('3d.toml')", "meshing", "input", (0, 1), "InputError: INJECTED"),
    ("polarcell.run('lumped.toml')", "stepping", "defect", (0, 1), "ZeroDivisionError: INJECTED"),
    ("polarcell.run('sweep.toml')", "stepping", "defect", (0, 1), "ZeroDivisionError: INJECTED"),
]


@pytest.fixture
def folder(tmp_path):
    for name, text in CASES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def scenario(job, stage, error, rank, out="out"):
    how = {"code": job} if "(" in job else {"words": [*job.split(), "-o", out]}
    return {**how, **STAGES[stage], "error": error, "rank": rank}


def ended(words, folder):
    """A job that has ended by itself. SIGTERM lets mpirun take the ranks of one that hangs."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, cwd=folder, **pipes) as job:
        try:
            out, err = job.communicate(timeout=200)
        finally:
            job.terminate()
    return subprocess.CompletedProcess(words, job.returncode, out, err)


def test_an_error_that_the_other_rank_can_hear_of_is_raised_on_both(folder):
    plays = [(*row[:3], rank, row[4]) for row in SHARED for rank in row[3]]
    scenarios = [scenario(*play[:4], out=f"out{n}") for n, play in enumerate(plays)]
    done = ended([*PLAYER, json.dumps(scenarios)], folder)
    assert done.returncode == 0, done.stderr
    outcomes = [json.loads((folder / f"rank-{rank}.json").read_text()) for rank in (0, 1)]
    for play, (end, said), other in zip(plays, *outcomes, strict=True):
        assert [end, ""] == other == [play[4], ""], (play, said)
        assert said.count("INJECTED") == isinstance(end, int), (play, said)


@pytest.mark.parametrize(
    ("job", "stage", "error", "rank", "status"),
    [
        ("run 3d.toml", "stepping", "solver", 1, 3),
        ("run 3d.toml", "set-up", "disk", 0, 3),
        ("compare 3d.toml log.csv", "stepping", "solver", 0, 3),
        ("fit lumped.toml log.csv --vary thermal.h_W_m2K", "reading", "input", 0, 2),
        ("polarcell.charge_map('lumped.toml')", "reading", "input", 1, 2),
        ("polarcell.run(polarcell.load_case('3d.toml'))", "reading", "input", 1, 1),
    ],
)
def test_a_rank_that_is_waited_for_ends_the_job(folder, job, stage, error, rank, status):
    play = scenario(job, stage, error, rank) | {"patience": 0.2}
    done = ended([*PLAYER, json.dumps(play)], folder)
    assert done.returncode == status, done.stderr
    assert done.stderr.count("INJECTED") == 1 and "MPI_Abort" not in done.stderr


def apart(first, second):
    """The words that start two ranks, each with words of its own."""
    return [*MPIRUN[:-1], "1", *first, ":", "-n", "1", *second]


@pytest.mark.parametrize(("case", "rank"), [("lumped.toml", 0), ("sweep.toml", 1)])
def test_one_rank_has_no_compiler(folder, case, rank):
    polarcell.run(folder / "lumped.toml")  # The other rank finds its forms in the cache.
    ranks = [[BIN / "polarcell", "run", case] for _ in range(2)]
    ranks[rank][:0] = "env", "CC=no-such-compiler", f"POLARCELL_CACHE_DIR={folder / 'empty'}"
    done = ended(apart(*ranks), folder)
    [message] = [line for line in done.stderr.splitlines() if not line.startswith("warning")]
    assert done.returncode == 2 and message.startswith("error: the equations cannot be compiled")


@pytest.mark.parametrize(
    "job", ["run {}", "bms {} --celsius=20 --soc=0.5", "aging rates {} log.csv"]
)
def test_one_rank_cannot_see_the_case_file(folder, job):
    """This shows too that the command is not left to the first rank."""
    (folder / "elsewhere").mkdir(exist_ok=True)
    words = [BIN / "polarcell", *job.format("lumped.toml").split()]
    done = ended(apart(words, ["-wdir", folder / "elsewhere", *words]), folder)
    [message] = [line for line in done.stderr.splitlines() if not line.startswith("warning")]
    assert done.returncode == 2 and "lumped.toml" in message and "rank 1" in message


def test_a_script_that_fails_before_mpi_is_loaded_ends_the_job(folder):
    code = "import polarcell, sys; polarcell.run(polarcell.load_case(sys.argv[1]))"
    ranks = ([sys.executable, "-c", code, case] for case in ("lumped.toml", "absent.toml"))
    done = ended(apart(*ranks), folder)
    assert done.returncode != 0 and done.stderr.count("InputError: ") == 1
