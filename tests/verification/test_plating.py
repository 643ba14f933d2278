"""Plating and stripping: against PyBaMM, and against what must be conserved."""

import json
import signal

import numpy as np
import pytest
from paraview_helpers import read
from scipy.optimize import brentq
from scipy.signal import find_peaks
from sim_helpers import DATA, case, closure, solve, step

import polarcell
from polarcell.runs.frames import FrameFiles, Frames

PYBAMM = json.loads((DATA / "plating_pybamm.json").read_text())
PLATED, DEAD = "plated_lithium_ah", "dead_lithium_ah"
ANODE = "anode_potential_volt"
F, R = 96485.33212, 8.314462618
PARTICLES_M2 = 3 * 0.7 / 6e-6 * 80e-6 * 0.075  # in the made-up cell's anode
FILM = {"film_resistance_ohm_m2": 0.05}
# Transport so quick that the reaction is even across the anode, and each particle is uniform.
EVEN = {
    "electrolyte.conductivity_S_m": 1e3,
    "electrolyte.diffusivity_m2_s": 1e-6,
    "negative.conductivity_S_m": 1e4,
    "negative.diffusivity_m2_s": 1e-10,
    "negative.ocp_V": "0.2 - 0.3 * x",
}


@pytest.mark.parametrize("theirs", PYBAMM["runs"], ids=lambda run: f"{run['celsius']}C")
def test_plated_charge_is_within_5_percent_of_pybamm(theirs):
    ours = solve(theirs["protocol"], PYBAMM["soc"], theirs["celsius"], "lgm50", plating=True)
    assert ours.completed
    for name in (PLATED, DEAD):
        values = np.interp(theirs["test_time_second"], ours["test_time_second"], ours[name])
        assert max(theirs[name]) > 0.01
        assert np.abs(values - theirs[name]).max() < 0.05 * max(theirs[name])
    times = np.array(theirs["test_time_second"])
    gap = np.interp(times, ours["test_time_second"], ours["voltage_volt"]) - theirs["voltage_volt"]
    assert np.abs(gap[times != 900]).max() < 2e-3  # The current stops at 900 s.


@pytest.fixture(scope="module")
def cycle():
    protocol = ["Charge at 1C for 15 minutes", "Rest for 12 hours", "Discharge at 1C for 5 minutes"]
    thermal = {"model": "lumped", "ambient_C": -15}
    return solve(protocol, 0.1, cell="lgm50", thermal=thermal, plating=True, output={"period_s": 5})


def test_stripping_stops_when_only_dead_lithium_is_left(cycle):
    most = cycle[PLATED].max()
    assert most > 0.01
    assert cycle[DEAD][-1] == pytest.approx(0.35 * most, rel=2e-3)
    assert np.diff(cycle[DEAD]).min() > -1e-5 * most
    assert (cycle[PLATED] - cycle[DEAD]).min() > -1e-4 * most
    discharge = step(cycle, 3)
    assert np.abs(discharge[PLATED] - discharge[DEAD]).max() < 1e-4 * most


def test_nothing_plates_until_the_anode_is_below_zero(cycle):
    first = cycle.summary["anode_below_zero"]["time_s"]
    assert first > 10
    assert cycle[PLATED][cycle["test_time_second"] < first - 10].max() < 1e-7


def test_lithium_heat_and_polarization_balance_through_plating_and_stripping(cycle):
    balances = cycle.summary["balances"]
    # The dead lithium is about 1e-3 of all there is, so a term that was left out would show.
    assert abs(balances["lithium_error"]) < 1e-7
    assert abs(balances["energy_error"]) < 1e-5
    assert closure(cycle) < 1e-6
    assert np.nanmax(np.abs(cycle["polarization_plating_negative_volt"])) > 1e-3


def test_the_work_that_is_not_heat_is_stored_in_the_metal():
    """With a flat anode at 0.1 V, each coulomb of metal holds 0.1 J more than one in graphite."""
    flat = {"negative.ocp_V": 0.1, "negative.entropic_coefficient_V_K": 0}
    tables = {"parameters": flat, "plating": True, "output": {"period_s": 0.5}}
    rows = step(solve("Charge at 1C for 5 minutes", 0.1, -10, "lgm50", **tables), 1)
    names = [n for n in rows if n.startswith("polarization") and "solid_diffusion" not in n]
    lost = rows["current_ampere"] * sum(rows[name] for name in names)
    stored = np.trapezoid(lost - rows["heat_ohmic_watt"] - rows["heat_activation_watt"], rows["t"])
    assert rows[PLATED][-1] > 0.01
    assert stored == pytest.approx(0.1 * 3600 * rows[PLATED][-1], rel=1e-3)


@pytest.mark.parametrize("celsius", [-20, 25])
def test_a_full_cell_plates_nothing_in_a_day_at_rest(celsius):
    result = solve("Rest for 24 hours", 1.0, celsius, "lgm50", plating=True)
    assert result.completed
    assert result[PLATED].max() < 1e-12
    assert np.ptp(result["voltage_volt"]) < 1e-7


def plateau(cells=4, **plating):
    """The rest after a cold charge, with the exchange current that McShane et al. found."""
    protocol = ["Charge at 0.8C for 20 minutes", "Rest for 30 minutes"]
    tables = {"numerics": {"negative_cells": cells}, "output": {"period_s": 5}}
    result = solve(protocol, 0.2, -5, plating={"rate_constant_m_s": 1e-7} | plating, **tables)
    assert result.completed and abs(result.summary["balances"]["lithium_error"]) < 1e-7
    return step(result, 2)


def test_the_plateau_has_no_steps_and_ends_gently():
    rest, fine = plateau(), plateau(cells=24)
    assert rest[PLATED][0] > 0.05
    assert rest[PLATED][-1] == pytest.approx(rest[DEAD][-1], rel=1e-3)
    assert np.abs(rest["voltage_volt"] - fine["voltage_volt"]).max() < 3e-3
    falls = -np.diff(rest["voltage_volt"][rest["t"] > 30])
    assert falls.max() < 5e-3
    assert find_peaks(falls, prominence=1e-4)[0].size == 1


def test_less_metal_for_half_coverage_ends_the_plateau_more_sharply():
    rests = [plateau(half_coverage_C_m2=amount) for amount in (300, 3000)]
    sharp, gentle = (-np.diff(rest["voltage_volt"][rest["t"] > 60]).min() for rest in rests)
    assert sharp > 3 * gentle
    assert rests[0][PLATED][0] == pytest.approx(rests[1][PLATED][0], rel=1e-3)


def test_metal_strips_in_proportion_to_its_coverage():
    """At a fixed potential, dq/dt = −j q/(q + q½), so q + q½ ln q falls at the steady rate j."""
    fixed = EVEN | {"negative.ocp_V": "0.05 - 0 * x", "negative.rate_constant_mol_m2s": 1e-5}
    protocol = ["Charge at 1C for 10 minutes", "Rest for 10 minutes"]
    plating = {"half_coverage_C_m2": 20, "rate_constant_m_s": 5e-10}
    tables = {"parameters": fixed, "plating": plating, "numerics": {"tolerance": 1e-6}}
    rest = step(solve(protocol, 0.3, **tables), 2)
    q = 3600 * (rest[PLATED] - rest[DEAD]) / PARTICLES_M2
    drive = rest[ANODE] * F / (R * 298.15)
    j = F * 5e-10 * 1100 * (np.exp(0.35 * drive) - np.exp(-0.65 * drive))
    assert q[0] > 3 * q[-1] > 1
    fall = q[0] - q[-1] + 20 * np.log(q[0] / q[-1])
    assert fall == pytest.approx(np.trapezoid(j, rest["t"]), rel=5e-3)


@pytest.mark.parametrize("amount", [0, -1, float("nan"), float("inf")])
def test_half_coverage_must_be_a_positive_amount(amount):
    with pytest.raises(polarcell.InputError, match="half_coverage_C_m2"):
        case(plating={"half_coverage_C_m2": amount})


def test_platings_activation_energy_is_a_factor_worked_out_by_hand():
    factor = 0.068358  # exp(50,000/R · (1/298.15 − 1/263.15))
    tables = {"activation_energy_J_mol": 50e3}, {"rate_constant_m_s": 1e-9 * factor}
    law, by_hand = (solve("Charge at 1C for 5 minutes", 0.2, -10, plating=t) for t in tables)
    assert by_hand[PLATED][-1] > 1e-4
    assert law[PLATED][-1] == pytest.approx(by_hand[PLATED][-1], rel=1e-3)


@pytest.mark.parametrize("plating", [False, True])
def test_the_onset_under_a_film_is_that_of_the_bare_surface_by_hand(plating):
    """The film's 71 mV would put φs − φe below zero from the start."""

    def surface(x):
        j0 = F * 2e-5 * np.sqrt(x * (1 - x))
        return 0.2 - 0.3 * x - 2 * R * 298.15 / F * np.arcsinh(3 / PARTICLES_M2 / (2 * j0))

    laws = EVEN | {"negative.rate_constant_mol_m2s": 2e-5}
    tables = {"parameters": laws, "extras": FILM, "plating": plating, "output": {"period_s": 2}}
    result = solve("Charge at 1C for 15 minutes", 0.4, **tables)
    onset = (brentq(surface, 0.3, 0.7) - 0.02) / 0.86
    assert result[ANODE][0] == pytest.approx(surface(0.02 + 0.86 * 0.4), abs=2e-4)
    assert result.summary["anode_below_zero"]["soc"] == pytest.approx(onset, abs=1e-3)
    if plating:
        assert result[PLATED][result["soc"] < onset - 0.005].max() < 1e-7
        assert result[PLATED][-1] > 1e-4


@pytest.mark.parametrize(
    "more", [{}, {"film_capacitance_F_m2": 0.03}, {"double_layer_F_m2": 0.2}], ids=str
)
def test_a_limit_holds_the_potential_beneath_the_film(more):
    """With an even reaction, a film changes the voltage and nothing else."""
    text = "Charge at 2C keeping the anode above 20 mV for 5 minutes"
    bare, coated = (solve(text, 0.3, parameters=EVEN, extras=e) for e in ({}, FILM | more))
    assert coated.completed and coated["current_ampere"][-1] < 5.5
    assert coated[ANODE].min() == pytest.approx(0.02, abs=1e-4)
    assert coated["soc"][-1] - 0.3 == pytest.approx(bare["soc"][-1] - 0.3, rel=2e-3)


@pytest.mark.parametrize("how", ["averaged", "resolved"])
def test_a_waveforms_lowest_anode_is_beneath_the_film(how):
    text = "Charge at 0.5C with 1 A ripple at 2 Hz for 2 seconds"
    tables = {"parameters": EVEN, "numerics": {"waveforms": how}}
    bare, coated = (solve(text, 0.3, extras=e, **tables) for e in ({}, FILM))
    for name in (ANODE, f"lowest_{ANODE}"):
        assert coated[name][-1] == pytest.approx(bare[name][-1], abs=2e-4)


def test_paraview_shows_the_potential_beneath_the_film(tmp_path):
    coated = case("Charge at 1C for 1 minute", parameters=EVEN, extras=FILM)
    result = polarcell.run(coated, tmp_path, report=False)
    *_, nodes, _ = read(tmp_path / "electrodes.xdmf")
    inside = np.isfinite(nodes[ANODE])
    assert inside.sum() == 13
    assert nodes[ANODE][inside][-1] == pytest.approx(result[ANODE][-1], abs=1e-8)
    above = nodes["solid_potential_volt"] - nodes["electrolyte_potential_volt"]
    drop = -0.05 * nodes["reaction_current_density_A_m2"]
    assert (nodes[ANODE] - above)[inside] == pytest.approx(drop[inside], abs=1e-6)


def test_a_run_whose_frames_began_without_that_field_resumes(tmp_path, monkeypatch):
    coated = case(["Charge at 1C for 2 minutes"] * 2, parameters=EVEN, extras=FILM)
    write = Frames._take

    def write_until_interrupted(frames, time, *state):
        write(frames, time, *state)
        if time == 60:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FrameFiles, "_kept", lambda _, path, names: [n for n in names if n != ANODE])
        patch.setattr(Frames, "_take", write_until_interrupted)
        polarcell.run(coated, tmp_path, report=False)
    assert polarcell.run(coated, tmp_path, resume=True, report=False).completed
    times, _, nodes, _ = read(tmp_path / "electrodes.xdmf")
    assert times == [0, 60, 120, 180, 240] and ANODE not in nodes
