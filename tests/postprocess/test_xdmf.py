"""The ParaView files, read back with VTK."""

import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from heat_helpers import H, R, build, write_gmsh
from paraview_helpers import read
from vtkmodules.util.numpy_support import vtk_to_numpy

from polarcell.meshes.geometry import Geometry
from polarcell.models.errors import InputError
from polarcell.models.heat.surroundings import ROLL
from polarcell.postprocess.paraview.reader import frame_times, plane_cut
from polarcell.postprocess.paraview.writers import ElectrodeWriter, ThermalWriter

X, SEGMENTS, REGION = np.linspace(0, 1e-4, 4), [[0, 1], [1, 2], [2, 3]], np.arange(3)
ENDLESS = """
import itertools, sys
import numpy as np
from polarcell.postprocess.paraview.writers import ElectrodeWriter
x, keep = np.linspace(0, 1e-4, 4), int(sys.argv[2])
writer = ElectrodeWriter(sys.argv[1], x, [[0, 1], [1, 2], [2, 3]], np.arange(3), ["c"], keep)
for frame in itertools.count(keep):
    writer.write(frame, {"c": x + frame})
    print(frame + 1, flush=True)
"""


def line(folder, keep=0):
    return ElectrodeWriter(folder, X, SEGMENTS, REGION, ["c"], keep)


def test_vtk_reads_the_temperature_regions_and_zones(tmp_path):
    piece = build(axial_zones=2).piece
    with ThermalWriter(tmp_path, piece, zone_fields=["soc"]) as writer:
        for t in (0, 0.1, 0.1, 1e5 / 3):
            writer.write(t, 273.15 + t * piece.points[:, 2], {"soc": np.array([0.25, t])})
    times, grid, nodes, cells = read(tmp_path / "thermal.xdmf", 1)
    assert times == [0, 0.1, 1e5 / 3] == frame_times(tmp_path).tolist()
    assert grid.GetNumberOfCells() == piece.total_cells
    assert grid.GetCell(5).GetClassName() == "vtkTetra"
    z = vtk_to_numpy(grid.GetPoints().GetData())[:, 2]
    assert nodes["temperature_celsius"] == pytest.approx(0.1 * z, abs=1e-9)
    assert set(cells["region"]) == {0, 1, 2, 3, 4}
    roll, upper = cells["region"] == ROLL, z[piece.cells].mean(axis=1) > 0.0312
    assert cells["soc"][roll] == pytest.approx(np.where(upper, 0.1, 0.25)[roll])
    assert np.isnan(cells["soc"][~roll]).all()


def test_vtk_reads_the_electrodes_while_they_are_written(tmp_path):
    writer = line(tmp_path)
    for frame in range(70):
        writer.write(frame, {"c": X + frame})
    for _ in ("open", "closed"):
        times, grid, nodes, cells = read(tmp_path / "electrodes.xdmf", 40)
        assert times == list(range(70))
        assert grid.GetCell(2).GetBounds() == pytest.approx((X[2], X[3], 0, 0, 0, 0))
        assert np.array_equal(nodes["c"], X + 40)
        assert np.array_equal(cells["region"], REGION)
        writer.close()


def test_a_series_carries_on_after_a_kill_at_any_moment(tmp_path):
    keep, chance = 0, random.Random(1)
    for _ in range(4):
        command = [sys.executable, "-c", ENDLESS, tmp_path, str(keep)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as job:
            while int(job.stdout.readline()) < keep + 8:
                pass
            time.sleep(chance.uniform(0, 0.02))
            os.kill(job.pid, signal.SIGKILL)
        times, _, nodes, _ = read(tmp_path / "electrodes.xdmf")
        assert np.array_equal(nodes["c"], X + times[-1])
        keep = chance.randint(keep + 8, len(times)) - 3
    with line(tmp_path, keep) as writer:
        writer.write(keep, {"c": X + keep})
    for frame in (0, keep // 2, keep - 1, keep):
        times, _, nodes, _ = read(tmp_path / "electrodes.xdmf", frame)
        assert times == list(range(keep + 1))
        assert np.array_equal(nodes["c"], X + frame)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["electrodes.h5", "electrodes.xdmf"]


def test_frames_that_are_not_there_cannot_be_kept(tmp_path):
    with pytest.raises(InputError, match="first 2 frames"):
        line(tmp_path, keep=2)
    line(tmp_path).write(0, {"c": X})
    with pytest.raises(InputError, match="first 2 frames"):
        line(tmp_path, keep=2)
    with pytest.raises(InputError, match="first 1 frames"):
        ElectrodeWriter(tmp_path, X[:3], SEGMENTS[:2], REGION[:2], ["c"], keep=1)


@pytest.mark.parametrize("imported", [False, True])
def test_the_cut_covers_the_section_once(tmp_path, imported):
    mesh = write_gmsh(tmp_path / "cell.msh", scale=1e-3) if imported else None
    piece = build(Geometry(mesh=mesh)).piece
    with ThermalWriter(tmp_path, piece) as writer:
        for t in (1, 2):
            writer.write(t, 273.15 + t * piece.points @ [300, 500, 70])
    cut = plane_cut(tmp_path, 0)
    assert (cut.time_s, plane_cut(tmp_path).time_s) == (1, 2)
    assert cut.values == pytest.approx(cut.points @ [300, 70], abs=1e-6)
    corners = cut.points[cut.triangles]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert areas.sum() == pytest.approx(2 * R * H, rel=0.015)
    roll = 2 * R * H if imported else 0.0145 * 0.0617
    assert areas[cut.region == ROLL].sum() == pytest.approx(roll, rel=0.015)
