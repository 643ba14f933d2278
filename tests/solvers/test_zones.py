"""Zones in parallel: against one zone, under refinement, on two ranks, and in ParaView's reader."""

import numpy as np
import pytest
from paraview_helpers import read
from sim_helpers import case, cli, closure, solve

import polarcell
from polarcell.models.heat.surroundings import ROLL
from polarcell.solvers.heat.meshed import Heat3D

ANODE, PLATED = "anode_potential_volt", "plated_lithium_ah"
COARSE = {"geometry.mesh_size_mm": 5}


def example(out=None, **thermal):
    changes = COARSE | {f"thermal.{key}": value for key, value in thermal.items()}
    return polarcell.run(polarcell.load_case("plating-zones", changes), out, report=False)


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    return example(tmp_path_factory.mktemp("zones"), axial_zones=4)


def test_zones_at_one_temperature_are_one_zone():
    """So great a heat capacity holds the whole mesh at its first temperature."""
    protocol = ["Charge at 1C for 10 minutes", "Hold at 3.9 V for 2 minutes", "Rest for 1 minute"]
    zones = {"model": "3d", "radial_zones": 2, "axial_zones": 3, "angular_zones": 2}
    tables = {"geometry": {"format": "21700", "mesh_size_mm": 5}}
    tables["parameters"] = {"thermal.specific_heat_J_kgK": 1e11}
    many = polarcell.Case("lgm50", 0.1, protocol, zones | {"ambient_C": 0}, **tables)
    one = polarcell.Case("lgm50", 0.1, protocol, {"model": "isothermal", "ambient_C": 0})
    many, one = polarcell.run(many), polarcell.run(one)
    for name in ("voltage_volt", ANODE):
        assert np.abs(many[name] - one[name]).max() < 1e-5


@pytest.mark.parametrize("diffusivity", [None, "1.5e-14 * exp(0.03 * (T - 298))"])
def test_two_zones_at_fixed_temperatures_are_two_isothermal_cells(
    diffusivity, monkeypatch, tmp_path
):
    """The roll's heat capacity is so great that it warms by millikelvins."""

    def cold_below(heat, _kelvin):
        z = heat.points[:, 2]
        return 263.15 + 35 * (z - z.min()) / np.ptp(z)

    laws = {"positive.diffusivity_m2_s": diffusivity} if diffusivity else {}
    hold, tables = "Hold at 4.1 V for 5 minutes", {"plating": True, "output": {"period_s": 1}}
    monkeypatch.setattr(Heat3D, "uniform", cold_below)

    def at_the_end(protocol):
        both = case(
            protocol,
            thermal={"model": "3d", "axial_zones": 2, "h_W_m2K": 0},
            geometry={"mesh_size_mm": 5},
            parameters=laws | {"thermal.specific_heat_J_kgK": 1e7},
            **tables,
        )
        polarcell.run(both, tmp_path, report=False, overwrite=True)
        return read(tmp_path / "thermal.xdmf")[-1]

    idle, last = at_the_end("Rest for 5 minutes"), at_the_end(hold)
    joules, rises = [], []
    for zone in range(2):
        at = np.argmax(last["zone"] == zone)
        celsius = float(idle["zone_temperature_celsius"][at])
        alone = solve(hold, celsius=celsius, parameters=laws, **tables)
        for name in ("current_ampere", PLATED):
            assert 2 * last[f"zone_{name}"][at] == pytest.approx(alone[name][-1], rel=3e-3)
        assert last[f"zone_{ANODE}"][at] == pytest.approx(alone[ANODE][-1], abs=1e-4)
        joules.append(alone.summary["balances"]["heat_made_joule"])
        rises.append(last["zone_temperature_celsius"][at] - celsius)
    assert joules[1] > 1.3 * joules[0]
    # The nodes between the zones share both zones' heat.
    assert rises[1] / rises[0] == pytest.approx(joules[1] / joules[0], rel=0.06)


def test_results_converge_as_zones_are_refined(four):
    runs = [example(axial_zones=1), example(axial_zones=2), four, example(axial_zones=8)]
    plated = np.diff([run[PLATED][-1] for run in runs])
    lowest = np.diff([run[ANODE].min() for run in runs])
    # The total is an integral, and settles much sooner than the coldest zone's potential does.
    assert 0 < plated[2] < plated[1] / 2.5
    assert lowest[0] < lowest[1] < lowest[2] < 0
    assert runs[-1][PLATED][-1] > 1.5 * runs[0][PLATED][-1]


def test_polarization_and_the_balances_close_with_zones_and_plating(four):
    assert four[PLATED][-1] > 1e-3
    assert closure(four) < 1e-6
    assert abs(four.summary["balances"]["lithium_error"]) < 1e-7
    assert abs(four.summary["balances"]["energy_error"]) < 1e-4
    assert four.summary["anode_below_zero"]["zone"] == 0


def test_vtk_shows_each_zones_current_soc_anode_and_lithium(four):
    *_, cells = read(four.folder / "thermal.xdmf")
    roll = cells["region"] == ROLL
    zones = {}
    for name in ("current_ampere", "soc", ANODE, PLATED):
        field = cells[f"zone_{name}"]
        assert np.isnan(field[~roll]).all()
        zones[name] = np.concatenate([np.unique(field[cells["zone"] == z]) for z in range(4)])
        assert np.unique(zones[name]).size == 4
    assert zones["current_ampere"].sum() == pytest.approx(four["current_ampere"][-1], rel=1e-6)
    assert zones[ANODE].min() == pytest.approx(four[ANODE][-1], abs=1e-7)
    assert zones[PLATED].sum() == pytest.approx(four[PLATED][-1], rel=1e-5)
    metal = four[PLATED][-1] / polarcell.load_cell("lgm50").capacity_ah
    assert zones["soc"].mean() + metal == pytest.approx(four["soc"][-1], abs=2e-5)
    assert zones[PLATED].argmax() == zones["soc"].argmin() == 0


def test_one_and_two_ranks_agree(four, tmp_path):
    settings = "--set", "geometry.mesh_size_mm=5", "--set", "thermal.axial_zones=4"
    cli("run", "plating-zones", "-o", tmp_path, "--no-report", *settings, ranks=2)
    two = polarcell.load(tmp_path)
    for name, most in {"voltage_volt": 1e-6, ANODE: 1e-6, PLATED: 1e-7}.items():
        assert np.abs(two[name] - four[name]).max() < most
