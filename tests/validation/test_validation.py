"""The quick part of the validation. Fitted values are stored; their predictions are tested."""

import pytest
import validate_a123
import validate_about_energy as about_energy
import validate_lgm50
import validate_p45b

from polarcell import Case, load_cell
from polarcell.fitting.compare import compare
from polarcell.postprocess.fitting.comparison import rms


@pytest.fixture
def data(shared):
    return shared / "data"


def test_nmc_at_1c_unfitted(data):
    result = compare(
        about_energy.case(data / about_energy.NMC), data / "measured/NMC_25degC_1C.csv"
    )
    assert result.voltage_rmse_mV <= 15


@pytest.mark.parametrize("rate", ["Co20", "Co2", "1C", "2C"])
def test_lfp_unfitted_has_its_authors_errors(data, rate):
    result = compare(
        about_energy.case(data / about_energy.LFP), about_energy.lfp_record(data, rate)
    )
    assert result.voltage_rmse_mV == pytest.approx(about_energy.AUTHORS_MV[rate], abs=3)


def test_lfp_fitted_on_other_rates_predicts_1c(data):
    case = about_energy.case(about_energy.fitted_lfp(data))
    result = compare(case, about_energy.lfp_record(data, "1C"))
    assert about_energy.early_mV(result) <= 15
    assert result.voltage_rmse_mV <= 60


@pytest.mark.parametrize("celsius", validate_lgm50.FITTED)
def test_lgm50_follows_the_discharge_that_was_held_out(data, celsius):
    record = validate_lgm50.record(data, celsius)
    errors = validate_lgm50.compare_whole("lgm50-calibrated", record).voltage_errors_mV
    assert rms(errors[record.time_s > validate_lgm50.fitted_part(record).time_s[-1]]) <= 30


@pytest.fixture(scope="module")
def lgm50_at_10_celsius(shared):
    record = validate_lgm50.record(shared / "data", 10)
    return [validate_lgm50.compare_whole(cell, record) for cell in ("lgm50", "lgm50-calibrated")]


def test_lgm50_fitted_at_0_and_25_predicts_the_temperature_at_10(lgm50_at_10_celsius):
    published, calibrated = lgm50_at_10_celsius
    assert calibrated.temperature_rmse_K <= 1
    assert calibrated.voltage_rmse_mV < published.voltage_rmse_mV


@pytest.mark.xfail(strict=True, reason="30 mV is not reached; see docs/evidence/validation.md")
def test_lgm50_fitted_at_0_and_25_predicts_the_voltage_at_10(lgm50_at_10_celsius):
    assert lgm50_at_10_celsius[1].voltage_rmse_mV <= 30


MISSED = pytest.mark.xfail(strict=True, reason="docs/evidence/validation.md has the figures")


@pytest.mark.parametrize("celsius", [*validate_lgm50.FITTED, pytest.param(10, marks=MISSED)])
def test_lgm50_with_silicon_needs_no_start_of_its_own(data, celsius):
    result = compare(Case("lgm50-silicon"), validate_lgm50.record(data, celsius))
    assert result.completed
    assert result.voltage_rmse_mV <= 30 and result.temperature_rmse_K <= 1


def test_lgm50_with_silicon_was_not_fitted_at_10():
    records = load_cell("lgm50-silicon").calibration.records
    assert [record.role for record in records if 5 < record.ambient_C < 20] == ["predicted"]


@pytest.mark.parametrize("name", validate_p45b.HISTORIES)
def test_hysteresis_brings_the_unfitted_p45b_closer(data, name):
    cell = load_cell(data / validate_p45b.BPX)
    cells = cell, validate_p45b.without_hysteresis(cell)
    branched, plain = (validate_p45b.compared(each, data, name) for each in cells)
    assert branched.completed
    assert branched.voltage_rmse_mV < 0.7 * plain.voltage_rmse_mV


def test_a123_core_and_surface(data):
    _, places = validate_a123.curves(data, 2, tolerance=3e-3)
    assert max(rms(model - measured) for measured, model in places.values()) <= 0.75
