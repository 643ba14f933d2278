"""Waveform steps: averaged against resolved, and both against the model's own impedance."""

import numpy as np
import pytest
from sim_helpers import COARSE_3D, case, closure, solve, step

import polarcell
from polarcell.solvers.frequency.impedance import linear_impedance

EXTRAS = {
    "double_layer_F_m2": 0.2,
    "film_resistance_ohm_m2": 0.003,
    "film_capacitance_F_m2": 0.03,
    "contact_resistance_ohm": 0.02,
    "inductance_H": 2e-7,
}
COARSE = {"negative_cells": 2, "positive_cells": 2}


def impedance(hertz, celsius=25):
    c = case(extras=EXTRAS)
    return linear_impedance(c.cell, c.soc, 273.15 + celsius, c.numerics, np.array([hertz]))[0]


def heat(columns):
    return sum(columns[f"heat_{kind}_watt"] for kind in ("reaction", "ohmic", "activation"))


@pytest.mark.parametrize("hertz", [2, 200, 20_000])
def test_a_small_sine_in_time_gives_the_impedance(hertz):
    text = f"Rest with 50 mA ripple at {hertz} Hz for {12 / hertz} s"
    result = solve(text, extras=EXTRAS, output={"period_s": 0.01 / hertz})
    t, last = result["test_time_second"], slice(-401, -1)
    wave = np.exp(2j * np.pi * hertz * t[last])
    # The double layers' first charge drains slowly, which a parabola takes up.
    design = np.column_stack([wave.real, wave.imag, np.vander(t[last] * hertz, 3)])
    fits = [np.linalg.lstsq(design, result[n][last]) for n in ("voltage_volt", "current_ampere")]
    volts, amperes = (fit[0][0] - 1j * fit[0][1] for fit in fits)
    ratio = volts / amperes / impedance(hertz)
    assert abs(ratio) == pytest.approx(1, abs=0.01)
    assert abs(np.angle(ratio, deg=True)) < 1
    assert np.sqrt(fits[0][1][0] / 400) < 0.005 * abs(volts)  # The voltage is a smooth sine.
    assert result["rms_current_ampere"][-1] == pytest.approx(0.05 / 2**0.5, rel=1e-3)


@pytest.mark.parametrize("celsius", [25, -20])
def test_small_ripple_heats_as_half_the_square_current_times_re_z(celsius):
    result = solve("Rest with 0.2 A ripple at 1 kHz for 1 minute", celsius=celsius, extras=EXTRAS)
    expected = 0.5 * 0.2**2 * impedance(1000, celsius).real
    assert heat(result)[-1] == pytest.approx(expected, rel=0.005)
    assert result["current_ampere"].tolist() == [0] * 13
    assert result["peak_current_ampere"] == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize("hertz", [500, 8000])
def test_averaged_equals_resolved_over_200_periods(hertz):
    """The published amplitudes, about a base 50 mV above this cell's open-circuit voltage."""
    hold = f"Hold at 3.85 V with +0.7/-0.1 V half-sines at {hertz} Hz for {200 / hertz} s"
    extras = {"double_layer_F_m2": 0.2, "contact_resistance_ohm": 0.005}
    averaged, resolved = (
        solve(hold, extras=extras, numerics=COARSE | {"waveforms": how}).summary
        for how in ("averaged", "resolved")
    )
    for name in ("charge_ah", "energy_wh", "rms_current_ampere", "peak_current_ampere"):
        assert averaged["steps"][0][name] == pytest.approx(resolved["steps"][0][name], rel=0.01)
    joules = [run["balances"]["heat_made_joule"] for run in (averaged, resolved)]
    assert joules[0] == pytest.approx(joules[1], rel=0.01)
    lowest = [run["end"]["lowest_anode_potential_volt"] for run in (averaged, resolved)]
    assert lowest[0] == pytest.approx(lowest[1], abs=2e-3)


@pytest.mark.parametrize("how", ["averaged", "resolved"])
def test_limits_apply_to_period_means(how):
    """Each crest is past the step's limit and the cell's cut-off, long before the mean is."""
    text = "Charge at 1C with 2C ripple at 0.1 Hz until 4.19 V"
    result = solve(text, 0.8, extras=EXTRAS, numerics=COARSE | {"waveforms": how})
    plain = solve("Charge at 1C until 4.19 V", 0.8, extras=EXTRAS, numerics=COARSE)
    assert result.completed
    assert plain.summary["duration_s"] > 50
    assert result.summary["duration_s"] > 0.9 * plain.summary["duration_s"]
    assert result.summary["end"]["peak_current_ampere"] == pytest.approx(9, rel=2e-3)


def test_ripple_preheats_zones_with_plating_and_keeps_every_balance():
    thermal = COARSE_3D["thermal"] | {"ambient_C": -20, "radial_zones": 2}
    protocol = [
        "Rest with 10 A ripple at 1 kHz until -10 °C",
        "Charge at 1C with 2 A ripple at 1 kHz for 1 minute",
        "Rest for 1 minute",
    ]
    tables = COARSE_3D | {"thermal": thermal, "numerics": COARSE | {"phases": 7}}
    result = solve(protocol, extras=EXTRAS, plating=True, **tables)
    assert result.completed
    assert step(result, 1)["core_temperature_celsius"][-1] == pytest.approx(-10, abs=1e-3)
    assert result.summary["steps"][1]["charge_ah"] == pytest.approx(0.05)
    assert result["plated_lithium_ah"].max() > 1e-4
    assert closure(result) < 1e-6
    for name in ("salt_error", "lithium_error", "energy_error"):
        assert abs(result.summary["balances"][name]) < 1e-6


def test_a_film_and_a_contact_cost_their_ohmic_drop():
    extras = {"film_resistance_ohm_m2": 0.002, "contact_resistance_ohm": 0.01}
    bare, coated = (solve("Charge at C/10 for 1 s", extras=e) for e in ({}, extras))
    particles = 3 * 0.7 / 6e-6 * 80e-6 * 0.075  # m² in the negative electrode
    drop = 0.3 * (0.01 + 0.002 / particles)
    assert coated["voltage_volt"][0] - bare["voltage_volt"][0] == pytest.approx(drop, rel=0.01)
    assert coated["polarization_film_negative_volt"][0] == pytest.approx(drop - 0.003, rel=0.1)


def test_a_stiff_source_that_would_melt_the_cell_stops_the_run():
    hold = "Hold at 3.85 V with +0.7/-0.7 V half-sines at 8 kHz for 1 hour"
    numerics = COARSE | {"phases": 5}
    result = solve(hold, thermal={}, extras={"double_layer_F_m2": 0.2}, numerics=numerics)
    assert not result.completed
    assert "150 °C" in result.stop_reason


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("Charge at 1C with +0.7/-0.1 V half-sines at 1 kHz for 1 s", "goes on a Hold"),
        ("Hold at 4 V with 2 A ripple at 1 kHz for 1 s", "goes on a Hold"),
        ("Rest with 2 A ripple at 0 Hz for 1 s", "hertz must be above 0"),
        ("Charge at 1C with 2 A ripple at 1 kHz keeping the anode above 0 V for 1 s", "remove it"),
    ],
)
def test_nonsense_is_refused(text, fix):
    with pytest.raises(polarcell.InputError, match=fix):
        case(text)


def test_millihertz_is_not_megahertz():
    steps = case([f"Rest with 1 A ripple at 2 {unit} for 1 s" for unit in ("mHz", "MHz", "khz")])
    assert [each.waveform.hertz for each in steps.protocol] == [2e-3, 2e6, 2e3]
