"""Launchers, queues and platforms, and what a run leaves in the user's process."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sim_helpers import BIN, cli, write_case

ROOT = Path(__file__).parents[2]


def program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def test_plain_srun_is_refused_once(tmp_path):
    step = os.environ | {"SLURM_STEP_NUM_TASKS": "3"}
    words = "run", "cold-charge", "-o", tmp_path / "out"
    first, last = (cli(*words, status=2, env=step | {"SLURM_PROCID": task}) for task in "02")
    assert "srun started 3 copies" in first.stderr and "--mpi=pmi2" in first.stderr
    assert not last.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("ranks", "inherited"),
    [
        (2, {"PMIX_RANK": "3", "PMIX_NAMESPACE": "outer", "SLURM_STEP_NUM_TASKS": "4"}),
        (1, {"PMIX_RANK": "0", "PMIX_NAMESPACE": "outer", "SLURM_NTASKS": "4"}),
    ],
)
def test_an_outer_launcher_s_variables_do_no_harm(tmp_path, ranks, inherited):
    words = "run", write_case(tmp_path, ["Rest for 1 s"]), "--no-report", "--json"
    done = cli(*words, ranks=ranks, env=os.environ | inherited, cwd=tmp_path)
    assert json.loads(done.stdout)["completed"]


@pytest.mark.parametrize("words", [["rnu"], ["run", "x", "--nonesuch"]])
def test_a_usage_error_is_printed_once(words):
    assert cli(*words, ranks=2, status=2).stderr.count("Usage:") == 1


def test_without_dolfinx_run_says_where_to_get_it(tmp_path):
    hide = "sys.modules.update(dolfinx_solver=None, dolfinx=None)"
    code = f"import sys; {hide}; from polarcell.cli import main; main()"
    words = [sys.executable, "-c", code, "run", write_case(tmp_path, ["Rest for 1 s"])]
    done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)
    [message] = done.stderr.splitlines()
    assert done.returncode == 2 and "glibc 2.34" in message and "conda-forge" in message


@pytest.mark.parametrize(
    ("system", "machine", "libc", "status"),
    [
        ("Linux", "x86_64", "glibc 2.34", 0),
        ("Linux", "x86_64", "glibc 2.28", 1),
        ("Linux", "x86_64", "", 1),
        ("Linux", "aarch64", "glibc 2.39", 1),
        ("Darwin", "arm64", "", 1),
    ],
)
def test_make_stops_where_pip_has_no_dolfinx(tmp_path, system, machine, libc, status):
    program(tmp_path / "uname", f'[ "$1" = -s ] && echo {system} || echo {machine}')
    program(tmp_path / "getconf", f"echo {libc}")
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(["sh", ROOT / ".ci/check-platform"], capture_output=True, env=env)
    assert done.returncode == status and (b"conda" in done.stderr) == bool(status)


@pytest.mark.parametrize(
    ("status", "kind", "restarts", "requeued"),
    [
        (3, "interrupted", "", True),
        (3, "interrupted", "20", False),
        (3, "cannot_write", "", False),
        (3, "members_stopped", "", False),
        (2, "interrupted", "1", False),
        (0, "finished", "1", False),
    ],
)
def test_the_slurm_script_requeues_an_interrupted_run(tmp_path, status, kind, restarts, requeued):
    [script] = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/how-to/batch.md").read_text(), re.S)
    mocks = tmp_path / "polarcell/.venv/bin"
    program(mocks / "activate", f"PATH={mocks}:{BIN}:$PATH")
    program(mocks / "srun", f"exit {status}")
    program(mocks / "scontrol", 'echo "$@"')
    (tmp_path / "run").mkdir()
    (tmp_path / "run/summary.json").write_text(json.dumps({"stop": {"kind": kind}}))
    env = {"HOME": tmp_path, "SCRATCH": tmp_path, "SLURM_JOB_ID": "7"}
    env |= {"SLURM_RESTART_COUNT": restarts, "PATH": os.environ["PATH"]}
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=env)
    assert (done.returncode, done.stderr) == (status, "")
    assert done.stdout == ("requeue 7\n" if requeued else "")


def test_option_files_are_ignored_by_us_and_still_read_by_the_user(tmp_path):
    (tmp_path / "ffcx_options.json").write_text('{"scalar_type": "float32", "epsilon": 0.5}')
    (tmp_path / "dolfinx_jit_options.json").write_text('{"cffi_libraries": ["nonesuch"]}')
    code = """
from polarcell.runtime.fenics import MPI, dolfinx
from polarcell.runtime.forms import compile_form
import ffcx, ufl
compile_form(ufl.as_ufl(2) * ufl.dx(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1)))
print(ffcx.get_options()["epsilon"], *dolfinx.jit.get_options()["cffi_libraries"])
"""
    env = os.environ | {"POLARCELL_CACHE_DIR": str(tmp_path / "cache")}
    said = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path, env=env)
    assert said.split() == ["0.5", "nonesuch"]
