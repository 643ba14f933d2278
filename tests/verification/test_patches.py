"""Patches and the roll's contact with the can, against exact solutions."""

import meshio
import numpy as np
import pytest
from heat_helpers import DATA, PLAIN, H, R, build, march, steady, write_gmsh
from patch_helpers import exact_rise, model_rise, ribbon
from sim_helpers import solve

from polarcell import Faces, Geometry, InputError, Patch
from polarcell.meshes.geometry import patched_dimensions
from polarcell.meshes.store import cell_mesh
from polarcell.models.heat.surroundings import FACES, REGIONS
from polarcell.solvers.heat.interface import LOST_W, MEAN, STORED_J, SURFACE

RIBBON = Patch(name="ribbon", angle_deg=(-40, 25), height_mm=(7, 51), h_W_m2K=300, temperature_C=0)
RING = Patch(name="ring", face="top", radius_mm=(3, 7.5), h_W_m2K=900, temperature_C=0)
RIBBON_M2, RING_M2 = np.radians(65) * R * 0.044, np.pi * (0.0075**2 - 0.003**2)
STIFF = {**DATA, "radial_conductivity_W_mK": 1e5, "axial_conductivity_W_mK": 1e5}


@pytest.mark.parametrize(("degrees", "centre"), [(70, 0), (12, 90), (180, -33), (300, 200)])
def test_a_cooled_arc_has_the_temperatures_of_the_fourier_series(degrees, centre):
    assert model_rise(degrees, centre=centre) == pytest.approx(exact_rise(degrees), rel=0.03)


def test_a_cooled_arc_converges():
    assert exact_rise(70) == pytest.approx([8.261, 3.003, 8.240], abs=1e-3)  # Another solver's.
    coarse, fine = (abs(model_rise(70, size=s) / exact_rise(70) - 1)[0] for s in (21 / 9, 21 / 18))
    assert fine < coarse / 2


@pytest.mark.parametrize("name", ["lumped", "3d"])
def test_each_patch_has_its_own_area_law_and_heater(name):
    """With one temperature all through, the steady state is a weighted mean of the outsides."""
    heated = Patch(name="pad", face="bottom", angle_deg=(0, 90), h_W_m2K=0, heater_W=1.5)
    keys = {"h_W_m2K": Faces(side=20, top=0, bottom=0), "patches": (RIBBON, RING, heated)}
    model = build(Geometry(mesh_size_mm=4, **PLAIN), STIFF, model=name, **keys)
    air, cold = 20 * (2 * np.pi * R * H - RIBBON_M2), 300 * RIBBON_M2 + 900 * RING_M2
    exact = (air * 298.15 + cold * 273.15 + 2 + 1.5) / (air + cold)
    assert model.read(steady(model, 2))[MEAN] == pytest.approx(exact, abs=2e-3)


def test_the_mesh_follows_the_edges():
    mesh = cell_mesh(Geometry(), patches=(RIBBON, RING))
    x, y, z = mesh.points[mesh.facets[mesh.surface == 3]].T
    angle = np.degrees(np.arctan2(y, x))
    assert (angle.min(), angle.max(), z.min(), z.max()) == pytest.approx((-40, 25, 0.007, 0.051))
    r = np.hypot(*mesh.points[mesh.facets[mesh.surface == 4]].T[:2])
    assert (r.min(), r.max()) == pytest.approx((0.003, 0.0075), rel=0.01)
    assert len(mesh.points) == patched_dimensions(Geometry(), (RIBBON, RING)).nodes


def test_a_patch_does_not_radiate_and_the_surface_is_still_the_whole_side():
    model = ribbon(360, emissivity=1.0)
    ends = 2 * np.pi * 0.0105**2 * 5.670374419e-8 * (400**4 - 298.15**4)
    readings = model.read(model.uniform(400))
    assert readings[LOST_W] == pytest.approx(1000 * np.pi * 0.021 * 0.07 * 101.85 + ends)
    assert readings[SURFACE] == pytest.approx(400)


@pytest.mark.parametrize("face", ["side", "bottom"])
def test_the_contact_adds_its_resistance_in_series(face):
    parts = PLAIN | ({"can_mm": 1} if face == "side" else {"bottom_cap_mm": 1})
    area = 2 * np.pi * (R - 1e-3) * H if face == "side" else np.pi * R**2
    cooled = Faces(**dict.fromkeys(FACES, 0) | {face: 500})
    contact = Faces(**dict.fromkeys(FACES, 1) | {face: 400})
    models = [build(Geometry(**parts, contact_W_m2K=g), h_W_m2K=cooled) for g in (contact, None)]
    parted, touching = (model.read(steady(model, 2))[MEAN] for model in models)
    assert parted - touching == pytest.approx(2 / (400 * area), rel=0.01)


def test_a_contact_conserves_heat_and_keeps_the_field_axisymmetric():
    model = build(Geometry(mesh_size_mm=4, contact_W_m2K=200), h_W_m2K=0)
    first, *_, last = march(model, 280, lambda t: 2.0, 5, 10)
    assert model.read(last - first)[STORED_J] == pytest.approx(100, rel=1e-6)
    assert model.solver.iterations == 0


def exported(path, geometry, names):
    """A built-in mesh with the ribbon as a file. Its triangles may be in the side's group too."""
    mesh = cell_mesh(geometry, patches=(RIBBON,))
    groups = {name: [np.flatnonzero(mesh.region == i), []] for i, name in enumerate(REGIONS)}
    groups |= {name: [[], np.flatnonzero(mesh.face == i)] for i, name in enumerate(FACES)}
    groups["ribbon"] = [[], np.flatnonzero(mesh.surface == 3)]
    sets = {k: [np.array(v, int) for v in groups[k]] for k in (*REGIONS, *names)}
    cells = [("tetra", mesh.cells), ("triangle", mesh.facets)]
    meshio.Mesh(mesh.points, cells, cell_sets=sets).write(path)
    return str(path)


@pytest.mark.parametrize("faces", [FACES, ()])
def test_a_named_surface_of_an_imported_mesh_is_a_patch(tmp_path, faces):
    own, keys = Geometry(mesh_size_mm=4, contact_W_m2K=700), {"h_W_m2K": 10 if faces else 0}
    path = exported(tmp_path / "cell.inp", Geometry(mesh_size_mm=4), (*faces, "ribbon"))
    named = Patch(name="ribbon", h_W_m2K=300, temperature_C=0)
    built = build(own, patches=(RIBBON,), **keys)
    read = build(Geometry(mesh=path, contact_W_m2K=700), patches=(named,), **keys)
    rises = [model.read(steady(model, 2))[MEAN] - 273.15 for model in (built, read)]
    assert rises[1] == pytest.approx(rises[0], rel=0.005)
    with pytest.raises(InputError, match=r"no surface named 'band'.*'ribbon'"):
        build(Geometry(mesh=path), patches=(Patch(name="band"),))


def test_a_face_that_the_mesh_lacks_is_insulated_with_a_warning(tmp_path):
    path = write_gmsh(tmp_path / "cell.msh", size=6, scale=1e-3, names={"top": "lid"})
    warnings = []
    build(Geometry(mesh=path), warn=warnings.append)
    assert [(w.kind, w.fields["face"]) for w in warnings] == [("face_absent", "top")]


def test_a_mesh_with_no_named_ends_must_still_stand_upright(tmp_path):
    mesh = meshio.read(exported(tmp_path / "cell.inp", Geometry(mesh_size_mm=4), ["ribbon"]))
    mesh.points = mesh.points[:, ::-1]
    mesh.write(tmp_path / "lying.inp")
    with pytest.raises(InputError, match="its roll does not stand along z"):
        build(Geometry(mesh=str(tmp_path / "lying.inp")), h_W_m2K=0)


@pytest.mark.parametrize(
    ("patches", "words"),
    [
        ([{"angle_deg": [35, -35]}], r"patches.1.angle_deg must rise"),
        ([{"height_mm": [10, 80]}], "reaches a height of 80 mm, and the cell's is 65"),
        ([{"face": "top", "height_mm": [0, 5]}], "use radius_mm"),
        ([{"angle_deg": [-35, 35]}, {"name": "b", "angle_deg": [320, 330]}], "'a' and 'b' overlap"),
        ([{"angle_deg": [0, 10]}, {"angle_deg": [20, 30]}], "different names"),
        ([{"temperature_C": 263}], "temperature_C must be at least -100 and at most 150"),
        ([{}], "a heater is on the side, but .* free of patches"),
    ],
)
def test_a_bad_patch_is_named(patches, words):
    thermal = {"heater_W": 1, "patches": [{"name": "a"} | patch for patch in patches]}
    with pytest.raises(InputError, match=words):
        solve("Rest for 1 second", thermal=thermal)
