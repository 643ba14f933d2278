"""Built-in and imported meshes of the cell, and the caches of meshes and forms."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from heat_helpers import COARSE, PLAIN, H, R, build, steady, write_gmsh
from scipy.spatial.transform import Rotation

from polarcell.meshes.cylinder import cylinder_mesh
from polarcell.meshes.geometry import Geometry
from polarcell.meshes.store import cell_mesh
from polarcell.meshes.tagged import signed_volumes
from polarcell.models.errors import InputError
from polarcell.models.heat.surroundings import FACES, REGIONS, Faces
from polarcell.runtime.cache import cache_dir, filling
from polarcell.solvers.heat.interface import CORE, LOST_W, SURFACE

COMPILE = """
import ufl
from polarcell.runtime.fenics import MPI, dolfinx
from polarcell.runtime.forms import compile_form
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
print(dolfinx.fem.assemble_scalar(compile_form(3 * ufl.dx(mesh))))
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POLARCELL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("keys", [{}, PLAIN, {"mandrel_diameter_mm": 9, "top_cap_mm": 0}])
def test_the_mesh_conforms_and_has_exact_volumes(keys):
    size = Geometry(**keys).dimensions
    mesh = cylinder_mesh(size)
    assert len(mesh.points) == size.nodes
    assert signed_volumes(mesh.points, mesh.cells).min() > 0
    assert mesh.volumes == pytest.approx(size.volumes, rel=1e-12, abs=0)
    assert sum(mesh.volumes) == pytest.approx(np.pi * R**2 * H, rel=1e-12, abs=0)
    sides = np.vstack([np.delete(mesh.cells, corner, axis=1) for corner in range(4)])
    sides, counts = np.unique(np.sort(sides), axis=0, return_counts=True)
    assert np.array_equal(sides[counts == 1], np.unique(np.sort(mesh.facets), axis=0))
    assert (mesh.points[mesh.facets[mesh.face == FACES.index("top")], 2] == H).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": "AA"}, "format must be one of 18650"),
        ({"mesh_size_mm": 0.01}, "limit is 5,000,000"),
        ({"mesh_size_mm": 1e-300}, "mesh_size_mm must be"),
        ({"diameter_mm": 0.018}, "diameter_mm must be at least 1"),
        ({"mandrel_diameter_mm": 18}, "no room for the roll"),
        ({"top_cap_mm": 70}, "no room for the roll"),
        ({"can_mm": 0.00025}, "can_mm must be at least 0.01, or 0"),
        ({"mesh_unit": "inch"}, "mesh_unit must be"),
    ],
)
def test_a_bad_geometry_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Geometry(**keys)


def test_an_unstructured_mesh_does_not_lock(tmp_path):
    geometry = Geometry(mesh=write_gmsh(tmp_path / "cell.msh", size=2), mesh_unit="mm")
    model = build(geometry, h_W_m2K=Faces(side=40, top=0, bottom=0), axial_zones=2, radial_zones=3)
    T = model.read(steady(model, 2))
    assert T[CORE] - T[SURFACE] == pytest.approx(2 / (4 * np.pi * H * 0.7), rel=0.02)
    assert T[LOST_W] == pytest.approx(2, rel=1e-6)
    lumped = build(geometry, model="lumped", h_W_m2K=40)
    area = 2 * np.pi * R * (R + H)
    assert steady(lumped, 2) - 298.15 == pytest.approx(2 / (40 * area), rel=0.01)


@pytest.mark.parametrize("keys", [{"version": 2.2}, {"order": 2}, {"names": {"roll": "Roll"}}])
def test_other_ways_to_save_a_mesh(tmp_path, keys):
    mesh = cell_mesh(Geometry(mesh=write_gmsh(tmp_path / "a.msh", size=4, scale=1e-3, **keys)))
    assert mesh.volumes[REGIONS.index("roll")] == pytest.approx(np.pi * R**2 * H, rel=0.04)


def save(path, mesh, points=None):
    """One of our meshes as a gmsh 2.2 file."""
    names = {name: [i + 1, 3] for i, name in enumerate(REGIONS)}
    names |= {name: [i + 1, 2] for i, name in enumerate(FACES)}
    tags = [mesh.region + 1, mesh.face + 1]
    meshio.Mesh(
        mesh.points if points is None else points,
        [("tetra", mesh.cells), ("triangle", mesh.facets)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names,
    ).write(path, "gmsh22", binary=False)
    return str(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_region_survives_an_import(tmp_path, encoding):
    ours = cell_mesh(COARSE)
    path = Path(save(tmp_path / "cell.msh", ours))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    theirs = cell_mesh(Geometry(mesh=str(path)))
    assert theirs.volumes == pytest.approx(ours.volumes, rel=1e-9, abs=0)
    assert np.array_equal(theirs.core, ours.core)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"names": {"roll": "jelly"}}, "no volume named 'roll' .*'jelly'"),
        ({"scale": 1}, "65 m long.*mesh_unit"),
        ({"scale": 1e-6}, "6.5e-05 m long"),
        ({"fuse": False}, "2 parts that share no nodes"),
    ],
)
def test_a_bad_mesh_is_refused(tmp_path, keys, message):
    path = write_gmsh(tmp_path / "bad.msh", **{"size": 6, "scale": 1e-3, **keys})
    with pytest.raises(InputError, match=f"geometry.mesh: .*bad.msh: .*{message}"):
        cell_mesh(Geometry(mesh=path))


@pytest.mark.parametrize("degrees", [0.5, 10, 30])
def test_a_tilted_mesh_is_stood_upright(tmp_path, degrees):
    ours = cell_mesh(COARSE)
    turn = Rotation.from_rotvec(np.radians(degrees) * np.array([0.6, 0.8, 0]))
    found = []
    for name, points in {"up": ours.points, "tilted": turn.apply(ours.points.copy()) + 0.1}.items():
        model = build(Geometry(mesh=save(tmp_path / f"{name}.msh", ours, points)))
        found.append(np.sort(steady(model, 2.0)))
    assert found[1] == pytest.approx(found[0], abs=1e-4)


def part_of(mesh, keep):
    """Some of a mesh's cells, and its facets on them."""
    on = np.isin(mesh.facets, mesh.cells[keep]).all(axis=1)
    cells = {"cells": mesh.cells[keep], "region": mesh.region[keep]}
    return replace(mesh, **cells, facets=mesh.facets[on], face=mesh.face[on])


def with_side(mesh, cells, radius):
    """The mesh, with the name 'side' also on the triangles of these cells at a radius."""
    sides = np.vstack([np.delete(cells, corner, axis=1) for corner in range(4)])
    corners = mesh.points[sides]
    on = (np.abs(np.hypot(corners[..., 0], corners[..., 1]) / radius - 1) < 0.02).all(axis=1)
    sides = sides[on & (np.ptp(corners[..., 2], axis=1) > 0)]
    face = np.r_[mesh.face, np.full(len(sides), FACES.index("side"))]
    return replace(mesh, facets=np.vstack([mesh.facets, sides]), face=face)


def test_a_side_that_is_not_the_whole_cell_s_outside_is_refused(tmp_path):
    mesh, bore = cell_mesh(COARSE), COARSE.dimensions.mandrel_radius
    roll = mesh.cells[mesh.region == REGIONS.index("roll")]
    hollow = part_of(mesh, mesh.region != REGIONS.index("mandrel"))
    faults = {
        "'side' lie inside the cell": with_side(mesh, roll, bore),
        "faces the axis": with_side(hollow, roll, bore),
        "a half or a sector": part_of(mesh, mesh.points[mesh.cells, 1].mean(axis=1) > 0),
    }
    for message, faulty in faults.items():
        with pytest.raises(InputError, match=message):
            cell_mesh(Geometry(mesh=save(tmp_path / "cell.msh", faulty)))


def export(path, options, extra=()):
    """One cylinder in millimetres, whose volume and side may be in a further group each."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for option, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": 6, **options}.items():
            gmsh.option.setNumber(option, value)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 65, 9)
        gmsh.model.occ.synchronize()
        named = [(3, 1, "roll"), (2, 1, "side"), (2, 2, "top"), (2, 3, "bottom")]
        for dim, tag, name in [*((dim, 1, name) for dim, name in zip((3, 2), extra)), *named]:
            gmsh.model.addPhysicalGroup(dim, [tag], name=name)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return Geometry(mesh=str(path), mesh_unit="mm")


OLD, ALL = {"Mesh.MshFileVersion": 2.2}, {"Mesh.SaveAll": 1}


@pytest.mark.parametrize(
    ("name", "options", "extra"),
    [
        ("a.msh", ALL, ()),
        ("a.msh", ALL | {"Mesh.Binary": 1}, ()),
        ("a.msh", OLD, ("cell", "outer")),
        ("a.med", {}, ("cell", "outer")),
        ("a.inp", {"Mesh.ElementOrder": 2}, ()),
        ("a.vtu", {}, ()),
    ],
)
def test_every_export_gives_the_same_mesh(tmp_path, name, options, extra):
    plain = export(tmp_path / "plain.msh", {})
    if name == "a.vtu":
        source = meshio.read(plain.mesh, "gmsh")
        del source.cell_sets["gmsh:bounding_entities"]
        meshio.Mesh(source.points, source.cells, cell_sets=source.cell_sets).write(tmp_path / name)
        other = replace(plain, mesh=str(tmp_path / name))
    else:
        other = export(tmp_path / name, options, extra)
    expected, found = cell_mesh(plain), cell_mesh(other)
    assert found.cells.shape == expected.cells.shape
    assert found.volumes + found.areas == pytest.approx(expected.volumes + expected.areas, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "extra", "message"),
    [
        ("a.msh", OLD | ALL, (), "Mesh.SaveAll"),
        ("a.msh", OLD, ("can",), "'roll' and 'can' overlap"),
        ("a.vtk", {}, (), "numbers for its cells"),
    ],
)
def test_an_export_that_spoils_the_names_is_told_why(tmp_path, name, options, extra, message):
    with pytest.raises(InputError, match=message):
        cell_mesh(export(tmp_path / name, options, extra))


def test_files_that_are_not_a_cell_s_mesh(tmp_path, capsys):
    mesh = cell_mesh(COARSE)
    whole = Path(save(tmp_path / "lying.msh", mesh, mesh.points[:, ::-1])).read_bytes()
    files = {"empty.msh": b"", "cut.msh": whole[:9000], "a.txt": b"text", "a.vtu": b"text"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    messages = {"lying.msh": "along \\+z", "absent.msh": "no such file", "empty.msh": "is empty"}
    for name, message in (dict.fromkeys(files, "meshio cannot read it") | messages).items():
        with pytest.raises(InputError, match=message):
            cell_mesh(Geometry(mesh=str(tmp_path / name)))
    assert capsys.readouterr() == ("", "")


def test_gmsh_is_needed_only_to_build_and_keeps_off_signals(cache, monkeypatch):
    handler = signal.getsignal(signal.SIGINT)
    first = cell_mesh(COARSE)
    assert signal.getsignal(signal.SIGINT) is handler
    monkeypatch.setitem(sys.modules, "gmsh", None)
    assert np.array_equal(cell_mesh(COARSE).cells, first.cells)
    with pytest.raises(InputError, match="libglu1-mesa"):
        cell_mesh(Geometry())


def test_a_damaged_entry_is_made_again(cache):
    nodes = len(cell_mesh(COARSE).points)
    next(cache.glob("meshes/*/points.npy")).unlink()
    assert len(cell_mesh(COARSE).points) == nodes


def test_the_first_job_to_finish_fills_an_entry(cache):
    entry = cache / "entry"
    with filling(entry) as slow, filling(entry) as quick:
        (slow / "a").write_text("slow")
        (quick / "a").write_text("quick")
    assert [path.read_text() for path in cache.glob("*/a")] == ["quick"]


def test_where_the_cache_lies(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_dir() == cache
    monkeypatch.delenv("POLARCELL_CACHE_DIR")
    assert cache_dir() == tmp_path / "polarcell"
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache_dir().is_dir()


def test_jobs_compile_at_once_after_one_was_killed(cache, tmp_path):
    def start(**keys):
        command = [sys.executable, "-c", COMPILE]
        return subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, **keys)

    for name in ("ffcx_options.json", "dolfinx_jit_options.json"):
        (tmp_path / name).write_text("not even JSON")
    with start(start_new_session=True) as victim:
        while not list(cache.glob("forms/*/*.c")):
            assert victim.poll() is None
            time.sleep(0.005)
        os.killpg(victim.pid, signal.SIGKILL)
    assert [job.communicate(timeout=120)[0] for job in [start(), start()]] == ["3.0\n"] * 2
    assert len(list(cache.glob("forms/*/*.cached"))) == 1
