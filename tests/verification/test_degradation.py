"""Wear against exact laws, conservation, another solver, and the emulator."""

import numpy as np
import pytest
from sim_helpers import CELL, case, closure, solve

import polarcell
from polarcell import aging

F, GAS = 96485.33212, 8.314462618
CYCLE = ["Charge at 1C until 4.1 V", "Hold at 4.1 V until C/5", "Discharge at 1C until 3 V"]
SEI = {"solvent_diffusivity_m2_s": 3e-20, "lithium_per_mole": 2}
ALL = {"sei": SEI, "negative": {"loss_rate_1_s": 2e-5}, "positive": {"loss_rate_1_s": 1e-6}}
OWN = polarcell.load_cell(CELL)
SURFACE_M2 = 3 * OWN.negative.active_fraction / OWN.negative.particle_radius_m
SURFACE_M2 *= OWN.negative.thickness_m * OWN.electrode_area_m2


def cycles(count, steps=CYCLE, **keys):
    return [{"repeat": count, "steps": steps, **keys}]


def test_matches_the_reference(shared):
    path = shared / "reference/physics/fade_warm.toml"
    ours = polarcell.run(path).cycles
    theirs = np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    assert ours["discharge_ah"] == pytest.approx(theirs["discharge_ah"], rel=1e-3)
    for name in ("test_time_second", "sei_lithium_ah", "lam_ne_percent", "negative_porosity"):
        assert ours[name][9:] == pytest.approx(theirs[name][9:], rel=5e-3), name


@pytest.mark.parametrize("celsius", [25, 45])
def test_years_of_storage_follow_the_square_root_law(celsius):
    sei = {"rate_constant_m_s": 1e-3, "solvent_diffusivity_m2_s": 1e-22, "lithium_per_mole": 2}
    result = solve("Rest for 5 years", soc=0.8, celsius=celsius, degradation={"sei": sei})
    warmth = np.exp(38000 / GAS * (1 / OWN.reference_temperature_K - 1 / (celsius + 273.15)))
    squared = 5e-9**2 + 1e-22 * 2636 * 9.585e-5 * warmth * result["test_time_second"]
    assert result["sei_thickness_m"] == pytest.approx(np.sqrt(squared), rel=2e-3)
    grown_m3 = SURFACE_M2 * (np.sqrt(squared[-1]) - 5e-9)
    assert result["sei_lithium_ah"][-1] == pytest.approx(
        grown_m3 / 9.585e-5 * 2 * F / 3600, rel=2e-3
    )
    pores_m3 = (OWN.negative.porosity - result["negative_porosity"][-1]) * OWN.electrode_area_m2
    assert pores_m3 * OWN.negative.thickness_m == pytest.approx(grown_m3, rel=2e-3)
    assert result["voltage_volt"].size <= 1001 and result.summary["solver"]["time_steps"] < 300


def test_the_reaction_alone_follows_tafel_and_the_film_is_a_resistance():
    sei = {"rate_constant_m_s": 1e-16, "solvent_diffusivity_m2_s": 1e-8, "resistivity_ohm_m": 4e6}
    protocol = ["Rest for 1 hour", "Charge at C/10 for 1 second"]
    result = solve(protocol, degradation={"sei": sei | {"activation_energy_J_mol": 0}})
    eta = result["anode_potential_volt"][0] - 0.4
    amperes = SURFACE_M2 * F * 2636 * 1e-16 * np.exp(-F * eta / (2 * GAS * 298.15))
    assert result.summary["steps"][0]["sei_lithium_ah"] == pytest.approx(amperes, rel=1e-3)
    drop = result["current_ampere"][-1] / SURFACE_M2 * 4e6 * result["sei_thickness_m"][-1]
    assert result["polarization_film_negative_volt"][-1] == pytest.approx(drop, rel=0.02)
    assert closure(result) < 1e-6


@pytest.mark.parametrize(("side", "verb"), [("negative", "Discharge"), ("positive", "Charge")])
def test_a_steady_current_cracks_a_material_at_the_exact_rate(side, verb):
    """Then x_mean − x_surface = j R / (5 F c_max D). The other way, the surface is compressed."""
    e, D, rate = getattr(OWN, side), 2e-13, 0.2
    loss = {"loss_rate_1_s": 1e-4, "exponent": 1, "critical_stress_Pa": 5e7, "poisson_ratio": 0.25}
    loss |= {"youngs_modulus_Pa": 2e10, "molar_volume_m3_mol": 4e-6}
    tables = {"degradation": {side: loss}, "parameters": {f"{side}.diffusivity_m2_s": D}}
    other = {"Charge": "Discharge", "Discharge": "Charge"}[verb]
    pulled, pressed = (solve(f"{way} at {rate}C for 1 hour", **tables) for way in (verb, other))
    area = 3 * e.active_fraction / e.particle_radius_m * e.thickness_m * OWN.electrode_area_m2
    gap = rate * OWN.nominal_capacity_ah / area * e.particle_radius_m / (5 * F * D)
    exact = 100 * 1e-4 * (2 * 4e-6 * 2e10 * gap / (9 * 0.75)) / 5e7 * 3600 / e.active_fraction
    lost = pulled[f"{side}_material_lost_percent"][-1]
    assert lost == pytest.approx(exact, rel=0.01)
    assert pressed[f"{side}_material_lost_percent"][-1] < 1e-3 * lost
    x = OWN.stoichiometries(pulled["soc"].mean())[side == "positive"]
    trapped = lost / 100 * x * e.sites_ah_m2 * OWN.electrode_area_m2
    assert pulled[f"{side}_trapped_lithium_ah"][-1] == pytest.approx(trapped, rel=0.01)


def test_lithium_adds_up_with_every_mechanism_on():
    tables = {"plating": True, "extras": {"double_layer_F_m2": 0.2}, "degradation": ALL}
    result = solve(cycles(15), thermal={"ambient_C": -5, "h_W_m2K": 100}, **tables)
    wear = result.summary["wear"]
    assert (
        min(
            wear[f"{k}_lithium_ah"] for k in ("sei", "dead", "negative_trapped", "positive_trapped")
        )
        > 1e-5
    )
    # 500 cycles may miss by 1e-6; `studies/long_life.py` runs them.
    assert abs(result.summary["balances"]["lithium_error"]) < 1e-6 * 15 / 500
    assert abs(result.summary["balances"]["salt_error"]) < 1e-6
    assert closure(result) < 1e-6
    metal_m3 = wear["plated_lithium_ah"] * 3600 / F * 1.3e-5
    volume = OWN.electrode_area_m2 * OWN.negative.thickness_m
    sei_m3 = wear["sei_lithium_ah"] * 3600 / F * 9.585e-5 / 2
    sei_m3 += SURFACE_M2 * 5e-9 * wear["lam_ne_percent"] / 100
    filled = (OWN.negative.porosity - wear["negative_porosity"]) * volume
    assert filled == pytest.approx(metal_m3 + sei_m3, rel=1e-4)


def test_a_cell_whose_pores_close_stops_and_says_so():
    sei = {"solvent_diffusivity_m2_s": 1e-19, "molar_volume_m3_mol": 1e-3}
    result = solve("Rest for 10 years", soc=0.9, degradation={"sei": sei})
    assert result.summary["stop"]["kind"] == "pores_closed"
    assert 0 < result.summary["wear"]["least_negative_porosity"] < 0.01


def test_each_material_and_size_of_a_blend_has_its_own_loss():
    loss = {"loss_rate_1_s": 0, "blend": [{"loss_rate_1_s": 1e-5, "critical_stress_Pa": 1e6}]}
    first = {
        key: value
        for key, value in vars(OWN.negative).items()
        if key in vars(polarcell.Material)["__annotations__"]
    }
    half = {"active_fraction": OWN.negative.active_fraction / 2}
    second = polarcell.Material(
        **first | half | {"name": "b", "radius_spread": 0.3, "size_classes": 2}
    )
    changes = {"negative": half | {"name": "a", "blend": [second]}}
    own = case("Discharge at 1C for 10 minutes", parameters=changes, degradation={"negative": loss})
    result = polarcell.run(own)
    wear = result.summary["wear"]
    assert wear["negative_a_material_lost_percent"] == 0
    assert wear["negative_b_material_lost_percent"] == pytest.approx(2 * wear["lam_ne_percent"])
    assert wear["lam_ne_percent"] > 1
    assert abs(result.summary["balances"]["lithium_error"]) < 1e-9
    worn = polarcell.worn_case(own, result).cell.negative
    assert worn.active_fraction == pytest.approx(half["active_fraction"])
    kept = 1 - wear["negative_b_material_lost_percent"] / 100
    assert worn.blend[0].active_fraction == pytest.approx(kept * half["active_fraction"])


def test_a_winding_wears_first_at_its_tabs(tmp_path):
    from polarcell.postprocess.report.data import read_zones

    winding = {
        "coated_height_mm": 58,
        "negative_tabs": [1.0],
        "positive_tabs": [1.0],
        "segments": 4,
    }
    own = case("Discharge at 2C for 5 minutes", degradation=ALL, winding=winding)
    result = polarcell.run(own, tmp_path, report=False)
    name = "negative_material_lost_percent"
    lost = read_zones(tmp_path, [name], "winding.h5")[2][name][-1]
    assert (np.diff(lost) > 0).all() and lost[-1] > 1.2 * lost[0]
    assert lost @ np.diff(result.summary["winding"]["edges"]) == pytest.approx(
        result[name][-1], rel=1e-5
    )


def test_slow_cycles_start_to_plate_where_the_emulator_says():
    steps = ["Charge at C/50 until 4.2 V", "Discharge at 1C until 2.8 V"]
    tables = {"cell": "lgm50", "plating": True, "aging": {"lam_ne_percent": 12}}
    result = solve(cycles(12, steps), degradation={"negative": {"loss_rate_1_s": 6e-5}}, **tables)
    table, first = result.cycles, result.summary["wear"]["plating_from_cycle"]
    assert first > 3
    # A cycle's charge meets the wear that the cycle before it left.
    assert abs(table["metal_margin_percent"][first - 2]) < 2
    assert table["onset_margin_percent"][first - 2] < 0


def test_wear_leads_to_plating_and_a_knee_unless_the_charge_is_limited():
    plain, limited = (run.summary["wear"] for run in polarcell.run("knee"))
    assert 10 < plain["plating_from_cycle"] < plain["knee_cycle"] < plain["cycles"]
    assert limited["knee_cycle"] is limited["plating_from_cycle"] is None
    assert limited["soh_percent"] > plain["soh_percent"] + 3


def test_aging_fit_finds_the_modes_in_simulated_checkups():
    wear = {"sei": {"solvent_diffusivity_m2_s": 2e-21}, "negative": {"loss_rate_1_s": 1e-4}}
    wear["positive"] = {"loss_rate_1_s": 8e-9}
    result = solve(cycles(10, checkup_every=5), cell="lgm50", degradation=wear)
    found = aging.fit(result, cell="lgm50")
    assert [curve.cycle for curve in found.curves] == [0, 5, 10]
    for mode in ("lli_percent", "lam_ne_percent", "lam_pe_percent"):
        assert result.cycles[mode][-1] > 3
        assert getattr(found.curves[-1], mode) == pytest.approx(result.cycles[mode][-1], abs=1)


def test_silicon_does_not_crack_by_the_values_of_graphite():
    result = solve("Discharge at C/5 until 2.6 V", 0.3, cell="lgm50-silicon", degradation=True)
    wear = result.summary["wear"]
    assert wear["negative_material_2_material_lost_percent"] == pytest.approx(0, abs=1e-9)
    assert wear["negative_material_1_material_lost_percent"] > 0
    assert any("does not crack" in warning for warning in result.warnings)


def test_a_grown_film_does_not_shorten_the_time_steps_under_a_waveform():
    def steps(diffusivity):
        protocol = ["Rest for 10 hours", "Charge at C/2 with 1C ripple at 1 kHz for 20 seconds"]
        wear = {"sei": {"solvent_diffusivity_m2_s": diffusivity, "rate_constant_m_s": 1e-9}}
        given = {"degradation": wear, "extras": {"double_layer_F_m2": 0.2}}
        before, after = (solve(protocol[:count], **given) for count in (1, 2))
        assert after.completed
        return after.summary["solver"]["time_steps"] - before.summary["solver"]["time_steps"]

    assert steps(1e-19) <= 1.5 * steps(1e-26)
