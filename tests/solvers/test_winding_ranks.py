"""A wound cell on a ribbon: on one, two and three ranks, and resumed on another number."""

import h5py
import numpy as np
import pytest
from heat_helpers import mpirun
from sim_helpers import assert_same_rows, write_case

import polarcell

PROTOCOL = [
    "Charge at 2C for 1 minute keeping the anode above 5 mV",
    "Charge at C/2 with 2 A ripple at 500 Hz for 1 second",
    "Rest for 20 seconds",
]
TABLES = """
plating = true
extras.double_layer_F_m2 = 0.2
numerics = { phases = 5, negative_cells = 2, positive_cells = 2 }
geometry = { mesh_size_mm = 5, contact_W_m2K = 2000 }
winding = { coated_height_mm = 58, negative_tabs = [0.4, 1.0], segments = 13 }
output.field_period_s = 20

[thermal]
model = "3d"
ambient_C = -5
emissivity = 0.5

[[thermal.patches]]
name = "ribbon"
angle_deg = [-35, 35]
h_W_m2K = 900
temperature_C = [[0, -5], [45, 20]]
"""


def test_any_number_of_ranks_gives_one_answer(tmp_path):
    path = write_case(tmp_path, PROTOCOL, TABLES)
    one = polarcell.run(path, tmp_path / "one", report=False)
    mpirun(2, "winding_ranks.py", path, tmp_path / "two", "-1")
    mpirun(3, "winding_ranks.py", path, tmp_path / "mixed", "25")
    assert polarcell.load(tmp_path / "mixed").summary["resumable"]
    polarcell.run(path, tmp_path / "mixed", report=False, resume=True)
    for name in ("two", "mixed"):
        other = polarcell.load(tmp_path / name)
        assert other.completed
        assert_same_rows(one, other)
        for key in ("zone", "time_s"):
            places = (run.summary["winding"]["lowest_anode"][key] for run in (one, other))
            assert next(places) == pytest.approx(next(places))
        assert abs(other.summary["balances"]["lithium_error"]) < 1e-9
        fields = {"winding": "soc", "thermal": "temperature_celsius"}
        for file, field in (fields | {"electrodes": "surface_stoichiometry"}).items():
            with (
                h5py.File(one.folder / f"{file}.h5") as a,
                h5py.File(other.folder / f"{file}.h5") as b,
            ):
                np.testing.assert_allclose(b[f"{field}/3"][:], a[f"{field}/3"][:], atol=1e-5)
