"""A mechanism from outside the package gets all that ours have. It is the contributors' example."""

import re
import signal
from pathlib import Path

import numpy as np
import pytest
from paraview_helpers import read
from sim_helpers import COARSE_3D, assert_same_rows, case, closure, solve

import polarcell
from polarcell.models.constants import FARADAY, GAS_CONSTANT
from polarcell.models.electrochemistry import dfn
from polarcell.models.electrochemistry.intercalation import Intercalation
from polarcell.runs.frames import Frames

PAGE = (Path(__file__).parents[2] / "docs/contributing.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", PAGE, re.S)[1]
COLUMN = "film_lithium_ah"


@pytest.fixture
def add(monkeypatch):
    """Adds the example's reaction, with some exchange current, to the mechanisms of every cell."""
    names, ours = {"__name__": __name__}, dfn.mechanisms_of
    exec(EXAMPLE, names)

    def add(amperes_m2=0.01):
        reaction = names["SolventReduction"](exchange_A_m2=amperes_m2)
        monkeypatch.setattr(dfn, "mechanisms_of", lambda cell: (*ours(cell), reaction))

    return add


def test_it_has_its_column_its_term_and_conserves_lithium(add):
    assert len(EXAMPLE.splitlines()) < 60
    add()
    result = solve("Charge at 1C for 20 minutes", 0.3, thermal={})
    assert result[COLUMN][-1] > 0.01
    assert np.abs(result["polarization_solvent_reduction_negative_volt"]).max() > 1e-4
    assert closure(result) < 1e-6
    assert abs(result.summary["balances"]["lithium_error"]) < 1e-8
    lost = (result["soc"] - result["available_soc"]) * case().cell.capacity_ah
    assert lost == pytest.approx(result[COLUMN])


@pytest.mark.parametrize("amperes_m2", [1e-5, 3e-5])
def test_its_column_follows_tafels_law_at_rest(add, amperes_m2):
    add(amperes_m2)
    result, cell = solve("Rest for 100 s"), case().cell
    e, eta = cell.negative, result["anode_potential_volt"][0] - 0.4
    surface = 3 * e.active_fraction / e.particle_radius_m * e.thickness_m * cell.electrode_area_m2
    amperes = surface * amperes_m2 * np.exp(-eta * FARADAY / (2 * GAS_CONSTANT * 298.15))
    assert result[COLUMN][-1] * 3600 == pytest.approx(100 * amperes, rel=2e-3)


def test_it_resumes_with_zones_and_shows_in_paraview(add, tmp_path, monkeypatch):
    add()
    tables = COARSE_3D | {"thermal": COARSE_3D["thermal"] | {"radial_zones": 2}}
    charge, write = case("Charge at 1C for 3 minutes", **tables), Frames._take

    def write_until_interrupted(frames, time, *state):
        write(frames, time, *state)
        if time == 60:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Frames, "_take", write_until_interrupted)
        polarcell.run(charge, tmp_path, report=False)
    resumed, whole = polarcell.run(charge, tmp_path, resume=True), polarcell.run(charge)
    assert_same_rows(whole, resumed, volts=1e-8)
    assert resumed[COLUMN] == pytest.approx(whole[COLUMN], rel=1e-8)
    assert "solvent reduction" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    assert read(tmp_path / "electrodes.xdmf")[2]["film_lithium_mol_m3"].max() > 0
    assert np.nanmax(read(tmp_path / "thermal.xdmf")[3][f"zone_{COLUMN}"]) > 0


def test_a_checkpoint_from_before_a_mechanism_existed_resumes(add, tmp_path, monkeypatch):
    charge = case("Charge at 1C for 10 minutes")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            Frames, "see", lambda _, e: e.time > 60 and signal.raise_signal(signal.SIGTERM)
        )
        polarcell.run(charge, tmp_path, report=False)
    add(1e-5)
    resumed = polarcell.run(charge, tmp_path, resume=True, report=False)
    assert resumed.completed and resumed.summary["end"][COLUMN] > 0


def test_kinetics_are_a_function_that_can_be_swapped(monkeypatch):
    """With j = j₀ η F/RT, the activation loss is proportional to the current."""

    def linear(eta, ratio, thermal_voltage, alpha):
        return eta - thermal_voltage * ratio

    def first_losses():
        runs = (solve(f"Charge at {rate}C for 1 s", celsius=0) for rate in (1, 3))
        return np.divide(*(run["polarization_activation_negative_volt"][0] for run in runs))

    assert first_losses() > 0.4
    ours = dfn.mechanisms_of(case().cell)
    swapped = [
        Intercalation(m.particle, linear) if isinstance(m, Intercalation) else m for m in ours
    ]
    monkeypatch.setattr(dfn, "mechanisms_of", lambda _: tuple(swapped))
    assert first_losses() == pytest.approx(1 / 3, rel=1e-6)


def test_the_summary_counts_the_steps_above_the_tolerance():
    rest, pulse = (
        solve(text).summary["solver"] for text in ("Rest for 1 h", "Charge at 3C for 9 s")
    )
    assert rest["time_steps"] > rest["above_tolerance"] == 0
    assert pulse["time_steps"] > pulse["above_tolerance"] > pulse["forced"]
