"""A state as named fields: across the sandwich, and for each zone. All are collective."""

import re

import numpy as np

from ...models.constants import FARADAY, HOUR, ZERO_CELSIUS
from ...models.electrochemistry.dfn import summed
from ...models.electrochemistry.point import REGIONS
from .model import Electrochemistry
from .state import Parts

type Fields = dict[str, np.ndarray]


def sandwich_profiles(solver: Electrochemistry, s: Parts) -> Fields:
    """Each node's values, as means over the zones. A mechanism's are 0 where it does not act."""
    model, mesh = solver.model, solver.sandwich.mesh
    fields = {"electrolyte_current_density_A_m2": _ionic_current(solver, s)}
    for region in REGIONS:
        nodes = mesh.nodes(region)
        p = model.nodes(region, s.u[:, nodes], s.modes[:, nodes, :, 0])
        amounts = {f"{n}_mol_m3": (q / FARADAY).clip(0) for n, q in summed(p, "amounts").items()}
        for name, values in (summed(p, "profiles") | summed(p, "wear") | amounts).items():
            fields.setdefault(name, np.zeros(mesh.shape))[:, nodes] = values
    if model.drops:  # Without one, the potentials of the solid and the electrolyte give it.
        fields["anode_potential_volt"] = np.where(mesh.node_region, np.nan, s.u @ model.potential)
    means = solver.areas / solver.network.areas.sum() @ np.array([*fields.values()])
    return dict(zip(fields, solver.sharing.total(means)))


def zone_values(solver: Electrochemistry, s: Parts) -> Fields:
    """Each zone's values. Its state of charge is that of its negative particles."""
    cell, mesh, (empty, full) = solver.cell, solver.sandwich.mesh, solver.cell.negative.limits
    p = solver.model.nodes("negative", s.u, s.modes[..., 0])
    x = sum(p.share_of(each) * p.means[each.current] for each in p.particles)
    values = {
        "zone_temperature_celsius": s.T - ZERO_CELSIUS,
        "zone_current_ampere": s.densities * solver.areas,
        "zone_c_rate": s.densities * cell.electrode_area_m2 / cell.nominal_capacity_ah,
        "zone_soc": (x @ mesh.weights[0] / cell.negative.thickness_m - empty) / (full - empty),
        "zone_anode_potential_volt": solver.anodes(s.u),
    }
    for region, widths in zip(REGIONS, mesh.weights):
        p = solver.model.nodes(region, s.u, s.modes[..., 0])
        for name, coulombs in summed(p, "amounts").items():
            ah = solver.areas * (coulombs @ widths).clip(0) / HOUR
            values[f"zone_{name}_ah"] = values.get(f"zone_{name}_ah", 0) + ah
        values |= {f"zone_{k}": v @ widths / widths.sum() for k, v in summed(p, "wear").items()}
    return dict(zip(values, solver.sharing.whole(np.array([*values.values()]), 1)))


def winding_values(solver: Electrochemistry, s: Parts) -> Fields:
    """The same with currents and amounts for each m², since a winding's zones differ in size."""
    fields, areas = {}, solver.network.areas
    for name, values in zone_values(solver, s).items():
        name = name.removeprefix("zone_")
        per_area = re.sub(r"_ah$", "_ah_m2", name.replace("current_ampere", "current_density_A_m2"))
        fields[per_area] = values if per_area == name else values / areas
    return fields


def _ionic_current(solver: Electrochemistry, s: Parts) -> np.ndarray:
    """i_l, positive on charge.

    It is what the solid does not carry. That is the current which the weak form balances, and it
    is smoother than the electrolyte's own gradients make it at single points.
    """
    sandwich, mesh = solver.sandwich, solver.sandwich.mesh
    sandwich.u[:] = s.u
    nodal = sandwich.solid_current()
    nodal[:, mesh.nodes("separator")] = 0
    nodal[:, [0, -1]] = -s.densities[:, None]
    return s.densities[:, None] + nodal
