"""What the release with format 2 stored still opens, resumes, and starts another run.

Each folder was written by that release, whole and interrupted. Never write one again.
"""

import shutil
from dataclasses import replace

import pytest
from sim_helpers import DATA, assert_same_rows

import polarcell
from polarcell.postprocess.report.page import write_report

STORED = DATA / "format-2"


def members(result):
    return list(result) if isinstance(result, polarcell.SweepResult) else [result]


@pytest.mark.parametrize("name", ["life", "wound", "went-on", "sweep"])
def test_a_resumed_run_is_the_one_that_the_release_finished(name, tmp_path):
    folder = shutil.copytree(STORED / f"{name}-interrupted", tmp_path / name)
    assert not polarcell.load(folder).completed
    resumed = polarcell.run(folder / "case.toml", folder, resume=True, report=False)
    for old, new in zip(members(polarcell.load(STORED / name)), members(resumed), strict=True):
        assert_same_rows(old, new, volts=5e-5)
        bands = (run.summary["plating_risk"]["anode_mV"] for run in (old, new))
        assert next(bands) == pytest.approx(next(bands), abs=0.5)
        for column, values in old.cycles.items():
            assert new.cycles[column] == pytest.approx(values, rel=1e-3, abs=1e-6), column


def test_a_last_state_starts_another_run():
    stored = polarcell.load(STORED / "went-on")
    case = replace(polarcell.load_case(STORED / "went-on/case.toml"), soc=None)
    assert_same_rows(stored, polarcell.run(case, start=STORED / "life"), volts=5e-5)


def test_finished_runs_open_whole(tmp_path):
    life, wound = (polarcell.load(STORED / name) for name in ("life", "wound"))
    assert [curve.cycle for curve in life.checkups] == [0, 4]
    worn = polarcell.load_case(STORED / "life/worn/case.toml")
    assert worn.cell.capacity_ah == pytest.approx(life.cycles["capacity_ah"][-1], rel=1e-2)
    assert wound.fields("winding")["soc"].shape == (2, 3)
    page = write_report(shutil.copytree(STORED / "wound", tmp_path / "wound"))
    assert "Along the winding" in page.read_text(encoding="utf-8")
