"""The 0 V rule on measured onsets, as the manual gives it. The fitted values are stored."""

import json

import plating_onsets as study
import pytest

from polarcell.postprocess.fitting.comparison import rms


@pytest.fixture(scope="module")
def errors(shared):
    """Those of the best fit at 25 °C, and of its predictions."""
    points = study.measured(shared / "data")
    values = json.loads(study.STORED.read_text())["Falling diffusivity"]
    assert len(values) == 3
    gaps, cool = study.errors(shared / "data", points, values), points["temperature_C"] == 25
    return gaps[cool], gaps[~cool]


def test_the_half_cell_has_the_published_loading_and_exchange_current(shared):
    point = study.measured(shared / "data")[0]
    cell = study.half_cell(shared / "data", point, study.PUBLISHED | study.ASSUMED)
    assert cell.capacity_ah / cell.electrode_area_m2 == pytest.approx(21)
    j0 = 96485.33 * cell.negative.rate_constant_mol_m2s(0.5, 303.15, 303.15) * 0.5
    assert j0 == pytest.approx(0.3375 * (1.2 * 15.265 * 15.265) ** 0.5)


def test_the_warm_predictions_are_all_too_optimistic_by_what_the_docs_say(errors):
    fitted, predicted = errors
    assert (fitted.size, predicted.size) == (8, 12)
    assert rms(fitted) == pytest.approx(1.3, abs=0.2)
    assert rms(predicted) == pytest.approx(7.8, abs=0.2) and predicted.min() > 0


@pytest.mark.xfail(strict=True, reason="6 points is not reached; see docs/evidence/plating.md")
def test_the_warm_onsets_are_predicted_within_6_points(errors):
    assert rms(errors[1]) <= 6
