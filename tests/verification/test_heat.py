"""The heat models against exact solutions, conservation of energy and each other."""

import numpy as np
import pytest
from heat_helpers import COARSE, DATA, PLAIN, H, R, build, march, steady

from polarcell.meshes.geometry import Geometry
from polarcell.models.cell.declaration import Layer, ThermalData
from polarcell.models.errors import InputError, SolverError
from polarcell.models.heat.materials import roll_conductivity
from polarcell.models.heat.surroundings import Faces, Heaters, Thermal
from polarcell.solvers.heat.interface import CORE, LOST_W, MEAN, STORED_J, SURFACE, ZONES

SIGMA = 5.670374419e-8
SIDE, END, VOLUME = 2 * np.pi * R * H, np.pi * R**2, np.pi * R**2 * H
K_R, K_Z, RHO_C = 0.7, 21.0, 2100 * 950
SIDE_ONLY = Faces(side=40, top=0, bottom=0)
BUSY = {"h_W_m2K": Faces(side=12, top=3, bottom=400), "plate_C": -20, "emissivity": 0.8}


def manufactured_error(sectors):
    """T = (cos πs² + (s⁴ − ⅔s⁶) cos 2θ) cos(πz/L) with s = r/R, which has insulated faces."""
    size = 1e3 * np.pi * R / sectors
    model = build(Geometry(height_mm=14.14, mesh_size_mm=size, **PLAIN), h_W_m2K=0)
    x, y, z = model.points.T
    s, wave, around = np.hypot(x, y) / R, np.pi / 0.01414, np.cos(2 * np.arctan2(y, x))
    along, phase = np.cos(wave * z), np.pi * s**2
    exact = (np.cos(phase) + (s**4 - 2 / 3 * s**6) * around) * along
    radial = -4 * np.pi * (np.sin(phase) + phase * np.cos(phase)) + (16 * s**2 - 24 * s**4) * around
    angular = -4 * (s**2 - 2 / 3 * s**4) * around
    conduction = (K_R * radial + K_Z * angular) * along / R**2 - K_Z * wave**2 * exact
    past = 0.3 * (300 + exact) - conduction / RHO_C
    T = model.solve(0.3, past, model.uniform(300), np.zeros(1))
    return np.sqrt(model.read((T - 300 - exact) ** 2)[MEAN])


def test_anisotropic_conduction_is_second_order_in_space():
    errors = np.array([manufactured_error(sectors) for sectors in (16, 32, 64)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.15)


def test_core_minus_wall_on_the_default_mesh():
    data = {**DATA, "radial_conductivity_W_mK": 1, "axial_conductivity_W_mK": 30}
    model = build(Geometry(**PLAIN), data, h_W_m2K=SIDE_ONLY)
    T = model.read(steady(model, 2))
    assert T[CORE] - T[SURFACE] == pytest.approx(2 / VOLUME * R**2 / 4, rel=0.005)
    assert T[SURFACE] - 298.15 == pytest.approx(2 / (40 * SIDE), rel=1e-8)


def test_a_roll_between_a_mandrel_and_a_can():
    a, b, k_can = 0.002, 0.008, 2.0
    parts = {**PLAIN, "can_mm": 1, "mandrel_diameter_mm": 4, "can_conductivity_W_mK": k_can}
    model = build(Geometry(**parts), h_W_m2K=SIDE_ONLY)
    T, q = model.read(steady(model, 2)), 2 / (np.pi * (b**2 - a**2) * H)
    roll = q / (4 * K_R) * (b**2 - a**2 - 2 * a**2 * np.log(b / a))
    can = 2 * np.log(R / b) / (2 * np.pi * k_can * H)
    assert T[CORE] - T[SURFACE] == pytest.approx(roll + can, rel=0.02)


def test_a_cold_plate_draws_heat_along_the_layers():
    model = build(Geometry(**PLAIN), h_W_m2K=Faces(side=0, top=0, bottom=500), plate_C=-20)
    floor = 253.15 + 2 / (500 * END)
    rise = 2 / VOLUME * H**2 / (2 * K_Z)
    assert model.extremes(steady(model, 2)) == pytest.approx((floor, floor + rise), abs=0.01 * rise)


def test_a_very_large_conductivity_gives_the_lumped_answer():
    data = {**DATA, "radial_conductivity_W_mK": 1e5, "axial_conductivity_W_mK": 1e5}
    parts = {f"{part}_conductivity_W_mK": 1e5 for part in ("can", "top_cap", "mandrel")}
    models = [build(Geometry(**parts), data, model=name, **BUSY) for name in ("3d", "lumped")]
    mesh, lumped = (m.read(march(m, 270, lambda t: 3.0, 20, 15)[-1]) for m in models)
    assert lumped[MEAN] > 280
    assert mesh[:STORED_J] == pytest.approx(lumped[:STORED_J], abs=2e-3)


def test_lumped_cooling_is_exponential_with_the_cell_s_own_size():
    data = {**DATA, "volume_m3": 2e-5, "surface_area_m2": 5e-3}
    model = build(None, data, model="lumped", h_W_m2K=30)
    T = march(model, 320, lambda t: 0.0, 0.25, 1200)[-1]
    assert pytest.approx(21.85 * np.exp(-300 * 30 * 5e-3 / (RHO_C * 2e-5)), rel=1e-5) == T - 298.15


@pytest.mark.parametrize("name", ["lumped", "3d"])
def test_radiation_alone_reaches_stefan_s_law(name):
    data = {**DATA, "radial_conductivity_W_mK": 1e4, "axial_conductivity_W_mK": 1e4}
    model = build(Geometry(mesh_size_mm=4, **PLAIN), data, model=name, h_W_m2K=0, emissivity=0.6)
    exact = (298.15**4 + 2 / (0.6 * SIGMA * (SIDE + 2 * END))) ** 0.25
    assert model.read(steady(model, 2, iterations=8))[SURFACE] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("name", ["lumped", "3d"])
def test_linearised_radiation_keeps_second_order_in_time(name):
    model = build(model=name, **BUSY)
    ends = [
        model.read(march(model, 400, lambda t: t / 100, 400 / n, n)[-1])[MEAN]
        for n in (40, 80, 160)
    ]
    assert np.log2((ends[0] - ends[1]) / (ends[1] - ends[2])) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", ["lumped", "3d"])
def test_energy_balances(name):
    model = build(model=name, heater_W=Heaters(top=0.5), radial_zones=2, angular_zones=2, **BUSY)
    watts = np.array([0.1, 1.0, 0.4, 0.0])
    readings = np.array([model.read(T) for T in march(model, 280, lambda t: watts, 3, 200)])
    stored = readings[-1, STORED_J] - readings[0, STORED_J]
    assert stored + np.trapezoid(readings[:, LOST_W], dx=3) == pytest.approx(1.5 * 600, rel=1e-3)


@pytest.mark.parametrize("size", ["18650", "21700", "26650", 4680])
@pytest.mark.parametrize("dt", [1e-3, 300])
def test_every_watt_enters_the_mesh_in_any_can(size, dt):
    model = build(Geometry(format=size), h_W_m2K=0, heater_W=0.25, axial_zones=3)
    old, new = march(model, 0, lambda t: [1.0, 0.2, -0.5], dt, 1)
    assert model.read(new - old)[STORED_J] == pytest.approx(0.95 * dt, rel=1e-9)


@pytest.mark.parametrize("name", ["lumped", "3d"])
def test_the_heat_capacity_is_the_cell_s_own_even_in_the_wrong_can(name):
    warnings = []
    data = {**DATA, "volume_m3": 1.7e-5}
    model = build(Geometry(format=4680), data, model=name, warn=warnings.append)
    assert model.read(model.uniform(1))[STORED_J] == pytest.approx(RHO_C * 1.7e-5, rel=1e-12)
    assert len(warnings) == 1
    assert "133 cm³ but the cell's own is 17 cm³" in warnings[0]


def test_layers_are_in_series_across_and_in_parallel_along():
    layers = tuple(
        Layer(thickness_m=d, conductivity_W_mK=k, density_kg_m3=rho, specific_heat_J_kgK=1000)
        for d, k, rho in ((1e-5, 400, 9000), (9e-5, 0.5, 2000))
    )
    assert roll_conductivity(ThermalData(layers=layers), print) == pytest.approx((0.555478, 40.45))
    model = build(Geometry(mesh_size_mm=4, **PLAIN), {"layers": layers})
    assert model.read(model.uniform(1))[STORED_J] == pytest.approx(2.7e6 * VOLUME)


@pytest.mark.parametrize("key", DATA)
def test_no_default_stands_in_silently(key):
    warnings = []
    build(data={**DATA, key: None}, warn=warnings.append)
    assert len(warnings) == 1
    assert key in warnings[0]


def test_zones_have_equal_volumes_and_the_stated_order():
    model = build(Geometry(**PLAIN), radial_zones=3, axial_zones=5, angular_zones=4)
    assert model.shares == pytest.approx(np.full(60, 1 / 60), rel=1e-10)
    x, y, z = model.points.T
    r2, height, side = (model.read(f)[ZONES:].reshape(3, 5, 4) for f in (x**2 + y**2, z, y))
    wall = (x**2 + y**2).max()
    assert r2.mean(axis=(1, 2)) / wall == pytest.approx([1 / 6, 3 / 6, 5 / 6], abs=0.01)
    assert height.mean(axis=(0, 2)) / H == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9], abs=0.005)
    assert (np.sign(side) == [1, 1, -1, -1]).all()
    centre = model.piece.points[model.piece.cells, 2].mean(axis=1)
    assert np.abs((model.piece.zone // 4 % 5 + 0.5) / 5 - centre / H).max() < 0.11


def test_zones_finer_than_the_mesh_still_equal_one_zone():
    warnings = []
    models = build(**BUSY), build(radial_zones=9, angular_zones=3, warn=warnings.append, **BUSY)
    one, many = (march(m, 280, lambda t, m=m: 2 * m.shares, 30, 5)[-1] for m in models)
    assert many == pytest.approx(one, abs=1e-9)
    assert "radial_zones = 9 is finer than the mesh" in warnings[0]


def test_new_surroundings_take_effect():
    for name in ("isothermal", "lumped", "3d"):
        model = build(model=name, ambient_C=-10, initial_C=5)
        held = 278.15 if name == "isothermal" else 263.15
        assert model.read(steady(model, 0))[MEAN] == pytest.approx(held)
        model.surround(Thermal(ambient_C=40))
        assert model.read(steady(model, 0))[MEAN] == pytest.approx(313.15)


def test_petsc_options_choose_the_solver_and_leave_no_trace():
    direct = {"heat_ksp_type": "preonly", "heat_pc_type": "lu", "other_ksp_type": "none"}
    models = [build(options=o, angular_zones=2, **BUSY) for o in (direct, None, None)]
    runs = [march(m, 280, lambda t: [2.0, np.cos(t / 50)], 10, 70)[-1] for m in models]
    assert models[0].solver.iterations == 70
    assert runs[1] == pytest.approx(runs[0], abs=1e-6)
    assert np.array_equal(runs[1], runs[2])


def test_bad_petsc_options_are_named():
    with pytest.raises(InputError, match="nonesuch"):
        build(options={"heat_pc_type": "nonesuch"})
    with pytest.raises(AssertionError, match="heat_ksp_typo was not used"):
        build(options={"heat_ksp_typo": "cg"})
    model = build(COARSE, options={"heat_ksp_max_it": 1, "heat_pc_type": "jacobi"})
    with pytest.raises(SolverError, match="DIVERGED_MAX_IT"):
        steady(model, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"heat_ksp_type": "preonly"},
        {"heat_ksp_type": "preonly", "heat_pc_type": "jacobi"},
        {"heat_ksp_norm_type": "none", "heat_ksp_max_it": 1},
    ],
)
def test_a_solver_that_reports_a_false_success_is_named(options):
    with pytest.raises(SolverError, match="PETSc's heat solve failed") as caught:
        steady(build(Geometry(), options=options), 1)
    assert caught.value.notice.kind == "petsc_failure"


@pytest.mark.parametrize("options", [{"heat_ksp_rtol": 0.01}, {"heat_ksp_atol": 1}])
def test_loose_petsc_tolerances_do_not_loosen_the_answer(options):
    models = [build(Geometry(), options=o, **BUSY) for o in (options, None)]
    loose, true = (march(m, 280, lambda t: 2.0, 10, 5)[-1] for m in models)
    assert loose == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize(
    "keys", [{"radial_zones": 0}, {"axial_zones": 1.5}, {"angular_zones": 10**9}, {"heater_W": -1}]
)
def test_bad_keys_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Thermal(**keys)
