"""A plain roll that is cooled on an arc of its side: its exact answer, and the model's."""

import numpy as np
from heat_helpers import DATA, PLAIN, build, steady

from polarcell.meshes.geometry import Geometry
from polarcell.models.heat.surroundings import Patch
from polarcell.solvers.heat.interface import MEAN

R, H, K_R, K_THETA, WATTS, COOLANT_K = 0.0105, 0.07, 1.0, 30.0, 3.0, 298.15
ROLL = {**DATA, "radial_conductivity_W_mK": K_R, "axial_conductivity_W_mK": K_THETA}


def exact_rise(degrees, h=1000.0, terms=600):
    """The mean, and the wall in the middle of the arc and opposite, above the coolant.

    T = q (R² − r²)/4k + Σ aₙ (r/R)^(n √(k_θ/k_r)) cos nθ, with the wall's law met term by term.
    """
    n, half = np.arange(terms), np.radians(degrees) / 2
    on_arc = half * (
        np.sinc(half * (n[:, None] - n) / np.pi) + np.sinc(half * (n[:, None] + n) / np.pi)
    )
    conduction = np.diag(np.pi * n * np.sqrt(K_R * K_THETA) / R)
    a = np.linalg.solve(h * on_arc + conduction, WATTS / (R * H) * (n == 0))
    return np.array([a[0] + WATTS / (8 * np.pi * H * K_R), a.sum(), a @ (-1.0) ** n])


def ribbon(degrees, h=1000.0, centre=0.0, size=None, **keys):
    patch = Patch(name="ribbon", angle_deg=(centre - degrees / 2, centre + degrees / 2), h_W_m2K=h)
    geometry = Geometry(format=21700, mesh_size_mm=size, **PLAIN)
    return build(geometry, ROLL, h_W_m2K=0, patches=(patch,), **keys)


def model_rise(degrees, h=1000.0, centre=0.0, size=None):
    model = ribbon(degrees, h, centre, size)
    T, (x, y, z) = steady(model, WATTS), model.points.T
    ring = (np.hypot(x, y) > 0.999 * np.hypot(x, y).max()) & np.isclose(z, H / 2)
    wall = np.interp(
        [centre, centre + 180], np.degrees(np.arctan2(y, x))[ring], T[ring], period=360
    )
    return np.array([model.read(T)[MEAN], *wall]) - COOLANT_K
