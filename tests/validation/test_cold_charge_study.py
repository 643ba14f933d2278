"""The shipped cold-charge study against Li et al.'s Tables 1 and 2, and its cell in plain use."""

from dataclasses import replace

import numpy as np
import pytest

import polarcell
from polarcell.postprocess.run.stages import STAGE_KEYS, p_dpe

# SOC1, SOC2, SOC3, plateau and peak in mV, and P_dpe. The cell was not calibrated on -10 °C.
PAPER = {
    -5: (0.0528, 0.6694, 0.9694, 31.39, 51.85, 0.34),
    -10: (0.0528, 0.5028, 0.8694, 47.82, 122.37, 2.16),
    -15: (0.0694, 0.2028, 0.4214, 60.48, 126.35, 13.66),
}


@pytest.fixture(scope="module")
def study():
    case = polarcell.load_case("cold-charge")
    result = polarcell.run(replace(case, geometry={"mesh_size_mm": 4}))
    assert result.completed
    return dict(zip(case.sweep["thermal.ambient_C"], result))


@pytest.mark.parametrize("ambient", PAPER)
def test_the_study_meets_table_1(study, ambient):
    ours = study[ambient].summary["polarization_stages"]
    _, _, soc3, plateau, peak, _ = PAPER[ambient]
    assert ours["soc3"] == pytest.approx(soc3, abs=0.07)
    assert ours["plateau_mV"] == pytest.approx(plateau, rel=0.25)
    assert ours["peak_mV"] == pytest.approx(peak, rel=0.25)


def test_p_dpe_rises_as_it_gets_colder(study):
    mild, cold, coldest = (study[t].summary["polarization_stages"]["p_dpe"] for t in PAPER)
    assert mild < cold < coldest


@pytest.mark.parametrize("row", PAPER.values())
def test_our_p_dpe_turns_table_1_into_table_2(row):
    assert p_dpe(*row[:5]) == pytest.approx(row[5], abs=0.01)


def test_the_example_quotes_the_paper(study):
    for ambient, run in study.items():
        (row,) = run.summary["published"]["rows"]
        assert tuple(row[key] for key in STAGE_KEYS) == PAPER[ambient]
        assert row["note"] == ("predicted" if ambient == -10 else "calibrated")


def test_the_study_leaves_out_the_heat_of_mixing_as_the_paper_does(study):
    assert not any(run["heat_mixing_watt"].any() for run in study.values())


def test_soc_is_charge_over_nominal_capacity(study):
    for run in study.values():
        assert run["soc"] == pytest.approx(run["test_time_second"] / 3600, abs=1e-5)


def test_both_windows_hold_the_nominal_capacity_within_the_cutoffs():
    cell = polarcell.load_cell("lr1865ec")
    for e in cell.negative, cell.positive:
        window = e.max_stoichiometry - e.min_stoichiometry
        assert window * e.sites_ah_m2 * cell.electrode_area_m2 == pytest.approx(1.3, rel=1e-6)
    assert cell.lower_cutoff_V < cell.ocv(0) < cell.ocv(1) <= cell.upper_cutoff_V


@pytest.mark.parametrize(
    ("soc", "step"), [(1, "Discharge at 1C until 2.0 V"), (0, "Charge at C/5 until 3.6 V")]
)
def test_the_cell_gives_its_capacity_at_room_temperature(soc, step):
    run = polarcell.run(polarcell.Case("lr1865ec", soc, [step], {"ambient_C": 25, "h_W_m2K": 10}))
    assert run.completed
    assert abs(run["soc"][-1] - soc) == pytest.approx(1, abs=0.03)


def test_the_cold_plate_makes_a_gradient_along_the_cell(tmp_path):
    from polarcell.postprocess.paraview.reader import plane_cut

    case = polarcell.load_case("cold-plate")
    run = polarcell.run(replace(case, geometry={"mesh_size_mm": 4}), tmp_path / "a", report=False)
    assert run.completed
    cut = plane_cut(run.folder)
    height = cut.points[:, 1]
    assert np.corrcoef(height, cut.values)[0, 1] > 0.9
    assert np.ptp(cut.values) > 5
    assert case.thermal.plate_C < cut.values.min() < cut.values.max() < case.thermal.ambient_C
