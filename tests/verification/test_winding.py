"""The winding: against the transmission line, another solver, and the model with ideal foils."""

import h5py
import numpy as np
import pytest
import verify
from paraview_helpers import read
from sim_helpers import CELL, case, closure, rms, solve

import polarcell
from polarcell.case.winding import strip_of
from polarcell.runtime.fenics import MPI
from polarcell.solvers.electrochemistry.foils import Foils
from polarcell.solvers.heat.build import heat_model
from polarcell.solvers.heat.interface import ZONES

ANODE, HEIGHT = "anode_potential_volt", 0.058
LENGTH = polarcell.load_cell(CELL).electrode_area_m2 / (2 * HEIGHT)
COPPER, ALUMINIUM = LENGTH / (5.96e7 * 10e-6 * HEIGHT), LENGTH / (3.55e7 * 15e-6 * HEIGHT)
WOUND = {"coated_height_mm": 58, "negative_tabs": [1.0], "positive_tabs": [1.0]}
IDEAL = WOUND | {"negative_foil_um": 1e9, "positive_foil_um": 1e9}
CYCLE = ["Charge at 1C until 4.1 V", "Hold at 4.1 V for 2 minutes", "Discharge at 5 W for 1 minute"]


@pytest.mark.parametrize(
    ("tabs", "share"),
    [
        ([0.0], 1 / 3),
        ([1.0], 1 / 3),
        ([0.5], 1 / 12),
        ([0.3], (0.3**3 + 0.7**3) / 3),
        ([0.0, 1.0], 1 / 12),
        ([0.1, 0.3, 0.5, 0.7, 0.9], 1 / 300),
        ("tabless", (HEIGHT / LENGTH) ** 2 / 3),
    ],
)
def test_a_foil_s_resistance_to_an_even_current_is_exact(tabs, share):
    own = case(winding=WOUND | {"negative_tabs": tabs, "positive_tab_ohm": 2e-3, "segments": 7})
    exact = [share * COPPER, ALUMINIUM / 3 + 2e-3]
    assert Foils(strip_of(own)).resistances() == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("positive_tab", [0.0, 1.0])
def test_the_impedance_is_that_of_a_transmission_line(positive_tab):
    """Two resistive rails, with the plain cell spread between them."""
    hertz, tables = [0.01, 1, 10, 100, 1000], {"extras": {"double_layer_F_m2": 0.2}}
    tables["extras"]["contact_resistance_ohm"] = 0
    plain = polarcell.impedance(case(**tables), hertz, arcs=0).ohms
    wound = case(winding=WOUND | {"positive_tabs": [positive_tab]}, **tables)
    a, b = COPPER, ALUMINIUM
    x = np.sqrt((a + b) / plain)
    exact = (a + b) / (x * np.tanh(x))
    if positive_tab == 0:
        exact = (a * b + (2 * a * b + (a**2 + b**2) * np.cosh(x)) / (x * np.sinh(x))) / (a + b)
    found = polarcell.impedance(wound, hertz, arcs=0).ohms
    assert found - plain == pytest.approx(exact - plain, rel=0.01)


@pytest.mark.parametrize("name", ["foils_same_end", "foils_opposite_ends"])
def test_matches_the_reference(shared, name):
    path = shared / f"reference/physics/{name}.toml"
    errors = verify.errors(path, verify.solve(path))
    assert errors["voltage_mV"] < 1 and errors["anode_mV"] < 1, errors


def test_the_lowest_anode_is_second_order_in_the_segments():
    runs = [
        solve("Charge at 2C for 1 minute", winding=WOUND | {"segments": n}) for n in (8, 16, 32)
    ]
    gaps = np.diff([run[ANODE][-1] for run in runs])
    assert np.log2(gaps[0] / gaps[1]) == pytest.approx(2, abs=0.3)
    place = runs[1].summary["winding"]["lowest_anode"]
    assert place["stands_out"] and place["along"] > 0.99


def test_ideal_foils_give_the_plain_model():
    plain, ideal = (solve(CYCLE, thermal={"ambient_C": 5}, winding=w) for w in (None, IDEAL))
    for name in ("voltage_volt", ANODE, "mean_temperature_celsius"):
        assert ideal[name] == pytest.approx(plain[name], abs=1e-5 if "volt" in name else 1e-3)
    assert not ideal.summary["winding"]["lowest_anode"]["stands_out"]


def test_the_foils_terms_add_up_and_their_heat_is_all_there():
    tabs = {"negative_tabs": "tabless", "positive_tabs": [0.2, 0.9], "positive_tab_ohm": 4e-3}
    thermal = {"h_W_m2K": 0}
    plain, wound = (solve(CYCLE, thermal=thermal, winding=w) for w in (None, WOUND | tabs))
    assert closure(wound) < 1e-6
    assert abs(wound.summary["balances"]["energy_error"]) < 1e-6
    assert abs(wound.summary["balances"]["lithium_error"]) < 1e-9
    amperes, ohms = wound["current_ampere"][0], wound.summary["winding"]["positive_foil_ohm"]
    assert wound["polarization_foil_positive_volt"][0] == pytest.approx(amperes * ohms, rel=0.1)
    extra = wound["heat_ohmic_watt"][0] - plain["heat_ohmic_watt"][0]
    assert extra == pytest.approx(amperes**2 * ohms, rel=0.1)


def test_a_limited_charge_keeps_the_margin_at_the_tab():
    step = "Charge at 3C for 5 minutes keeping the anode above 20 mV"
    plain, wound = (solve(step, celsius=5, winding=w) for w in (None, WOUND))
    assert wound[ANODE].min() == pytest.approx(0.02, abs=3e-4)
    assert wound["soc"][-1] - 0.5 < 0.97 * (plain["soc"][-1] - 0.5)


@pytest.mark.parametrize(
    "step", ["Charge at C/2 with 3 A ripple", "Hold at 3.8 V with 0.1 V ripple"]
)
def test_an_averaged_waveform_is_the_resolved_one(step):
    tables = {"winding": WOUND | {"segments": 4}, "extras": {"double_layer_F_m2": 0.2}}
    ends = [
        solve(f"{step} at 20 Hz for 1 second", numerics={"waveforms": way}, **tables).summary["end"]
        for way in ("averaged", "resolved")
    ]
    assert ends[0]["rms_current_ampere"] == pytest.approx(ends[1]["rms_current_ampere"], rel=0.01)
    lowest = [end["lowest_anode_potential_volt"] for end in ends]
    assert lowest[0] == pytest.approx(lowest[1], abs=1.5e-3)


def test_a_segment_has_the_temperature_of_its_own_place_on_the_spiral():
    patch = {"name": "ribbon", "angle_deg": [0, 70]}
    own = case(thermal={"model": "3d", "axial_zones": 2, "patches": [patch]}, winding=WOUND)
    strip = strip_of(own)
    model = heat_model(own.cell, own.thermal, None, MPI.COMM_SELF, None, lambda _: None, strip)
    places = np.linspace(strip.edges[:-1], strip.edges[1:], 41)
    centres = strip.points(((places[1:] + places[:-1]) / 2).ravel(), np.array([0.25, 0.75]))
    centres = centres.reshape(40, -1, 3).mean(axis=0)
    found = np.transpose([model.read(field)[ZONES:] for field in model.points.T])
    assert rms(found - centres) < 3e-5
    spiral = strip.points(np.linspace(0, 1, 100_000), np.zeros(1))[:, 0]
    assert np.linalg.norm(np.diff(spiral, axis=0), axis=1).sum() == pytest.approx(LENGTH, rel=1e-3)


@pytest.fixture(scope="module")
def hot_tab(tmp_path_factory):
    winding = WOUND | {"positive_tabs": [0.5], "positive_tab_ohm": 0.1, "segments": 41}
    tables = {"thermal": {"model": "3d", "ambient_C": -10}, "plating": True, "winding": winding}
    tables |= {"geometry": {"mesh_size_mm": 3}, "parameters": {"upper_cutoff_V": 5}}
    own = case("Charge at 1.5C for 20 seconds", soc=0.4, **tables)
    return polarcell.run(own, tmp_path_factory.mktemp("tab"))


def test_a_tab_s_heat_is_made_at_the_tab(hot_tab):
    with h5py.File(hot_tab.folder / "winding.h5") as file:
        celsius, zone, tab = (
            file[k][:] for k in ("temperature_celsius/1", "mesh/zone", "mesh/tab")
        )
    assert zone[celsius.argmax()] == zone[tab == 2][0]
    assert np.ptp(celsius) > 1


def test_paraview_s_reader_and_the_report_show_the_winding(hot_tab):
    _, grid, _, fields = read(hot_tab.folder / "winding.xdmf")
    areas = [grid.GetCell(i).ComputeArea() for i in range(grid.GetNumberOfCells())]
    amperes = 2 * fields["current_density_A_m2"] @ areas  # It is coated on both sides.
    assert amperes == pytest.approx(hot_tab["current_ampere"][-1], rel=0.005)
    assert fields[ANODE].min() == pytest.approx(hot_tab[ANODE][-1], abs=1e-6)
    assert {"soc", "plated_lithium_ah_m2"} <= fields.keys()
    page = (hot_tab.folder / "report.html").read_text()
    assert "Along the winding" in page and "at the strip’s outer end" in page


def test_a_tabless_foil_carries_heat_to_its_end_of_the_can():
    """Over a poor contact, the steady rise is that of the copper's bare edge."""
    thermal = {"model": "3d", "h_W_m2K": {"side": 0, "top": 0, "bottom": 1e5}}
    geometry, rises = {"contact_W_m2K": 1, "mesh_size_mm": 4}, []
    for tabs in ([1.0], "tabless"):
        own = case(thermal=thermal, geometry=geometry, winding=WOUND | {"negative_tabs": tabs})
        result = polarcell.run_heat(own, polarcell.HeatTable([0, 600], [1, 1]))
        rises.append(result["mean_temperature_celsius"][-1] - 25)
    assert rises[1] < 0.4 * rises[0]


def test_a_map_and_a_table_allow_less_current_with_tabs_at_one_end():
    cases = [
        case(soc=0.2, winding=w, uncertainty={"enabled": False})
        for w in (None, WOUND | {"segments": 4})
    ]
    plain, wound = (
        polarcell.charge_map(c, celsius=0, soc=0.4).rows[0]["max_c_rate"] for c in cases
    )
    assert 0.7 * plain < wound < 0.99 * plain
    tables = (
        polarcell.bms_table(c, celsius=0, soc=[0.3, 0.4], pulse_s=(), checks=0) for c in cases
    )
    plain, wound = (table.rows[0]["max_current_ampere"] for table in tables)
    assert 0.6 * plain < wound < 0.99 * plain


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"negative_tabs": [1.2]}, "winding.negative_tabs must be"),
        ({"positive_tabs": []}, "winding.positive_tabs must be"),
        ({"positive_tabs": "none"}, "'tabless'"),
        ({"negative_tabs": [0.5, 0.5]}, "one place twice"),
        ({"negative_foil_um": 1e-5}, "negative_foil_um must be at least 0.1"),
        ({"coated_height_mm": 70}, "the roll is only 61.7 mm high"),
        ({"segments": 3000}, "the limit is 4096"),
    ],
)
def test_a_bad_winding_is_named(keys, words):
    with pytest.raises(polarcell.InputError, match=words):
        solve("Rest for 1 second", thermal={"model": "3d", "axial_zones": 2}, winding=WOUND | keys)


def test_a_limited_hold_charges_the_double_layer_of_a_resistive_strip():
    """At first the foils let no current reach the far segments, which must not stop the rest."""
    strip = {"coated_height_mm": 20, "positive_foil_um": 3, "positive_tabs": [0.3, 0.5, 1]}
    tables = {"extras": {"double_layer_F_m2": 2, "contact_resistance_ohm": 0}}
    tables["winding"] = strip | {"negative_tabs": "tabless", "segments": 8}
    result = solve("Hold at 4.2 V keeping the anode above 50 mV for 1 second", 0.4, 50, **tables)
    assert result.completed and result.summary["solver"]["time_steps"] < 200
    assert result[ANODE].min() == pytest.approx(0.05, abs=1e-5)
