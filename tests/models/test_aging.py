"""The plating threshold, the emulator, the fit and the forecast."""

import numpy as np
import pytest
from aging_helpers import MODES, charge, curve, halves, losses, modes, olivine
from scipy.optimize import brentq

from polarcell import InputError, aging
from polarcell.postprocess.aging.forecast import forecast

DESIGN = {"loading_ratio": 1.2, "offset_percent": 8, "positive_ah": 5}


@pytest.mark.parametrize(
    ("lli", "lam_pe", "exact", "approximate"), [(10, 5, 32.261, 31.667), (20, 10, 41.091, 40.0)]
)
def test_threshold_solves_the_papers_three_equations(lli, lam_pe, exact, approximate):
    def s1(lam_ne):
        ratio = 1.2 * (100 - lam_ne) / (100 - lam_pe)
        return 100 * ratio + 8 + lli - ratio / 1.2 * lam_pe - 100

    found = aging.threshold(1.2, 8, lli, lam_pe)
    assert found.exact_percent == pytest.approx(brentq(s1, 0, 100), abs=1e-9)
    assert found.exact_percent == pytest.approx(exact, abs=5e-4)
    assert found.approximate_percent == pytest.approx(approximate, abs=5e-4)
    same = aging.threshold(1.2, 8, lli / 0.92, lam_pe, lli_of="inventory")
    assert same.exact_percent == pytest.approx(found.exact_percent)


@pytest.mark.parametrize(
    "values", [(0, 8), (np.nan, 8), (1.2, 100), (1.2, 8, 95), (1.2, 8, 0, 100), (0.5, 8, 0, 50)]
)
def test_an_impossible_threshold_is_refused(values):
    with pytest.raises(InputError):
        aging.threshold(*values)


@pytest.mark.parametrize("lost", [(0, 0, 0), (15, 10, 4), (3, 2, 20)])
def test_emulator_matches_a_direct_solution(lost):
    found = aging.emulator(**halves(), **DESIGN, lower_V=2.9, upper_V=4.2)(losses(*lost))
    capacity, volts = charge(lost, points=1001)
    c = found.columns
    assert found.capacity_ah == pytest.approx(capacity[-1], rel=1e-5)
    assert c["voltage_volt"] == pytest.approx(volts, abs=5e-5)
    assert c["dv_dq_volt_per_ah"][50:-50] == pytest.approx(
        np.gradient(volts, capacity)[50:-50], rel=0.02
    )
    assert np.trapezoid(c["dq_dv_ah_per_volt"], volts) == pytest.approx(capacity[-1], rel=0.005)


@pytest.mark.parametrize(("lam_pe", "upper"), [(0, None), (5, None), (5, 4.2)])
def test_emulator_starts_to_plate_where_it_should(lam_pe, upper):
    cell = aging.emulator(**halves(), **DESIGN, upper_V=upper)
    onset = cell.summary(losses(10 / 0.92, 0, lam_pe))["plating_onset_percent"]
    paper = aging.threshold(1.2, 8, 10, lam_pe)
    if upper is None:  # The positive electrode is emptied, as the published threshold assumes.
        expected = paper.approximate_percent if lam_pe else paper.exact_percent
        assert onset == pytest.approx(expected, abs=1e-6)
    else:
        assert onset > paper.exact_percent + 1
    before, after, far = (cell(losses(10 / 0.92, onset + d, lam_pe)) for d in (-0.01, 0.01, 5))
    assert before.plated_ah == 0 < after.plated_ah
    assert far.plated_ah == pytest.approx(0.05 * 6, rel=0.01)
    assert far.columns["negative_potential_volt"][-1] == pytest.approx(0, abs=1e-9)


def test_modes_are_recovered_from_a_charge_or_a_discharge():
    truths = [(18, 12, 3), (2, 1, 15), (25, 3, 10), (6, 20, 0)]
    charges = [charge(lost) for lost in [(0, 0, 0), *truths]]
    up = aging.fit([aging.Curve(q, v) for q, v in charges], **halves())
    down = aging.fit([aging.Curve(q[-1] - q[::-1], v[::-1]) for q, v in charges], **halves())
    assert modes(up.curves[0]) == [0, 0, 0]
    assert (up.curves[0].loading_ratio, up.curves[0].offset_percent) == pytest.approx(
        (1.2, 8), 1e-3
    )
    for truth, a, b in zip(truths, up.curves[1:], down.curves[1:]):
        assert modes(a) == pytest.approx(truth, abs=0.02)
        assert modes(b) == pytest.approx(modes(a), abs=1e-3)
        paper = aging.threshold(1.2, 8, 0.92 * truth[0], truth[2]).exact_percent
        assert a.plating_margin_percent == pytest.approx(paper - truth[1], abs=0.05)
    assert up.curves[1].undetermined == ()


def test_a_cell_past_the_threshold_is_fitted_and_named():
    cell = aging.emulator(**halves(), **DESIGN, lower_V=2.9, upper_V=4.2)
    old = cell(losses(5, 40, 2))
    plating = aging.Curve(old.columns["capacity_ah"], old.columns["voltage_volt"])
    fit = aging.fit([curve(), plating], **halves())
    assert modes(fit.curves[1]) == pytest.approx([5, 40, 2], abs=0.05)
    assert fit.curves[1].onset_margin_percent < 0
    assert any("plating at the top" in warning for warning in fit.warnings)


def test_an_overpotential_can_be_fitted():
    q, v = charge((12, 8, 4))
    found = aging.fit([curve(), aging.Curve(q, v - 0.02)], **halves(), overpotential=True).curves[1]
    assert [*modes(found), found.overpotential_mV] == pytest.approx([12, 8, 4, -20], abs=0.05)


def test_flat_lfp_flags_the_mode_that_it_hides():
    curves = [curve(lost, olivine, (2.6, 3.6)) for lost in [(0, 0, 0), (15, 8, 5)]]
    fit = aging.fit(curves, **halves(olivine))
    assert fit.curves[1].undetermined == ("lam_pe_percent",)
    assert modes(fit.curves[1])[:2] == pytest.approx([15, 8], abs=0.2)
    assert any("LAM_PE" in warning for warning in fit.warnings)


def test_uncertainties_match_the_scatter_of_noisy_fits():
    noise, truth, scores = np.random.default_rng(0), (12, 8, 4), []
    pair = [charge(points=150), charge(truth, points=150)]
    for _ in range(16):
        noisy = [aging.Curve(q, v + noise.normal(0, 0.002, v.size)) for q, v in pair]
        found = aging.fit(noisy, **halves()).curves[1]
        scores.append(np.subtract(modes(found), truth) / [found.uncertainty[m] for m in MODES])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.45)


def test_forecast_finds_the_crossing_of_steady_losses():
    rates, cycles = np.array([0.01, 0.04, 0.005]), [0, 150, 300]
    fit = aging.fit([curve(rates * n) for n in cycles], **halves(), cycles=cycles)
    true = brentq(
        lambda n: aging.threshold(1.2, 8, 0.0092 * n, 0.005 * n).exact_percent - 0.04 * n, 0, 2000
    )
    assert fit.forecast.cycle == pytest.approx(true, rel=0.01)
    assert fit.forecast.earliest_cycle < true < fit.forecast.latest_cycle
    assert fit.onset_forecast.cycle > fit.forecast.cycle
    assert "go by the emulator's onset" in fit.warnings[0]


@pytest.mark.parametrize("count", [3, 4, 8])
def test_forecast_interval_holds_its_confidence(count):
    noise, cycles, hits = np.random.default_rng(count), np.linspace(0, 400, count), 0
    for _ in range(400):
        f = forecast(cycles, 20 - cycles / 40 + noise.normal(0, 0.3, count), np.zeros(count))
        hits += f.earliest_cycle <= 800 <= (f.latest_cycle or np.inf)
    assert hits / 400 == pytest.approx(0.95, abs=0.04)


def test_forecast_of_a_knee_a_growing_margin_and_a_lost_one():
    cycles, exact = np.linspace(0, 400, 5), np.full(5, 0.01)
    knee = forecast(cycles, 18 - 2 * (cycles / 200) ** 2, exact)
    assert (knee.trend, knee.cycle) == ("quadratic", pytest.approx(600, abs=0.1))
    assert forecast(cycles, 5 + cycles / 100, exact).earliest_cycle is None
    assert forecast(cycles, 5 - cycles / 50, exact).cycle == pytest.approx(250)
    assert forecast(cycles, -1 - cycles / 50, exact).cycle == 0


def test_wrong_inputs_are_refused_or_warned_of():
    swapped = dict(zip(("positive", "negative"), halves().values()))
    with pytest.raises(InputError, match="each has its own curve"):
        aging.fit([curve()], **swapped)
    with pytest.raises(InputError, match="one cycle for each"):
        aging.fit([curve()], **halves(), cycles=[0, 1])
    with pytest.raises(InputError, match="fresh curve first"):
        aging.fit([curve(), curve()], **halves(), cycles=[100, 0])
    with pytest.raises(InputError, match="does not fit"):
        aging.emulator(**halves(), **DESIGN)(losses(0, 80, 80))
    assert "comes first" in aging.fit([curve((15, 5, 5)), curve()], **halves()).warnings[-1]
    assert (
        "do not trust"
        in aging.fit([curve(positive=olivine, limits=(2.6, 3.6))], **halves()).warnings[-1]
    )
