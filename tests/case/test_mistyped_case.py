"""Slips in patches, windings, wear and cycles are refused or warned of, without a solve."""

from dataclasses import replace

import pytest

import polarcell
from polarcell.case.check import check_case
from polarcell.case.ensemble import basis_of

REST = "Rest for 1 second"


def checked(protocol=REST, **tables):
    return check_case(polarcell.Case("lgm50", 0.5, protocol, **tables))


def repeat(times=5, **keys):
    return {"protocol": [{"repeat": times, "steps": [REST], **keys}]}


def patch(**keys):
    return {"thermal": {"patches": [{"name": "ribbon", **keys}]}}


def winding(**keys):
    return {"winding": {"coated_height_mm": 65, **keys}}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (patch(heater_W=1e6), "heater_W must be at least 0 and at most 10000"),
        ({"thermal": {"heater_W": [[0, 1], [9, 1e6]]}}, "at least 0 and at most 10000"),
        (patch(temperature_C=[[0, 5], [1e300, 6]]), "must have times up to"),
        ({"thermal": {"patches": {"name": "ribbon"}}}, r"\[\[thermal.patches\]\]"),
        (winding() | {"parameters": {"electrode_area_m2": 1e5}}, "turns, and the limit is 2000"),
        (repeat(until="0.8% SOH"), "SOH must be from 10% to 100%"),
        (repeat(300_000, checkup_every=1), "steps with its repeats and check-ups"),
        (repeat() | {"output": {"cycles": [1e300]}}, "cycles count from 1 up to"),
    ],
)
def test_an_absurd_value_is_refused(tables, words):
    with pytest.raises(polarcell.InputError, match=words):
        checked(**tables)


def test_a_steady_heater_of_any_power_opens_as_in_format_1():
    pulse = "Rest with a 20000 W heater for 0.01 seconds"
    case = polarcell.Case("lgm50", 0.5, pulse, {"heater_W": 2e4})
    assert case.thermal.heater_W == case.protocol[0].heater_W.side == 2e4


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        (patch(angle_deg=[-0.6, 0.6]), "thermal.patches.1.angle_deg"),
        (patch(h_W_m2K=0, temperature_C=20), "thermal.patches.1.temperature_C"),
        (winding(coated_height_mm=6.5), "winding.coated_height_mm"),
        (winding(negative_foil_um=12_000), "winding.negative_foil_um"),
        (winding(positive_tab_ohm=2), "winding.positive_tab_ohm"),
        (winding(negative_tabs="tabless", negative_tab_ohm=1e-3), "winding.negative_tab_ohm"),
        (
            {"degradation": {"sei": {"activation_energy_J_mol": 38}}},
            "degradation.sei.activation_energy_J_mol",
        ),
        (repeat(checkup_every=50), "protocol.1.checkup_every"),
        (repeat(until="80% SOH"), "protocol.1.until"),
        (repeat() | {"output": {"cycles": [50]}}, "output.cycles"),
        ({"output": {"cycles": 2}}, "output.cycles"),
    ],
)
def test_a_likely_slip_is_warned_of(tables, key):
    assert key in [warning.fields.get("key") for warning in checked(**tables)["warnings"]]


def test_published_wear_and_an_ideal_foil_are_not_unusual():
    found = checked(degradation=True, **winding(negative_foil_um=1e9), **patch(angle_deg=[-35, 35]))
    assert "unusual_value" not in [warning.kind for warning in found["warnings"]]


def test_a_cell_that_is_edited_in_python_is_not_the_calibrated_one():
    cell = polarcell.load_cell("vtc5a")
    edited = replace(cell, negative=replace(cell.negative, thickness_m=6e-5))
    cases = [polarcell.Case(each, 0.5) for each in (cell, replace(cell, name="mine"), edited)]
    cases.append(replace(cases[0], cell=replace(cases[0].cell, electrode_area_m2=0.1)))
    assert [basis_of(case).changed for case in cases] == [False, False, True, True]
