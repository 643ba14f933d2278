"""What can be said of a case without solving it."""

from collections.abc import Iterator

import numpy as np

from ..meshes.geometry import Geometry, patched_dimensions
from ..models.cell.balance import balance
from ..models.cell.law_ranges import out_of_range
from ..models.constants import ZERO_CELSIUS
from ..models.heat.surroundings import outside_C
from ..models.protocol.checkups import with_checkups
from ..models.protocol.steps import count_steps, distinct_steps
from ..models.timed import extremes
from ..models.types import Document
from .declaration import Case
from .sweep import sweep_members
from .winding import strip_of


def check_case(case: Case) -> Document:
    """The cell's balance, the size of the work, and all warnings. Every member is checked."""
    cases = [member.case for member in sweep_members(case)] or [case]
    warnings = [warning for each in cases for warning in _warnings(each)]
    first = cases[0]
    return {
        "title": case.title,
        "cell": first.cell.name,
        "balance": balance(first.cell),
        "soc": first.soc,
        "ocv_volt": float(
            first.cell.ocv(np.clip(first.soc, 1e-6, 1 - 1e-6), first.thermal.initial_K)
        ),
        "steps": max(count_steps(with_checkups(c.protocol, c.cell, c.soc)) for c in cases),
        "members": len(cases),
        "thermal_model": first.thermal.model,
        "thermal_nodes": max(map(_nodes, cases)),
        "zones": max(map(_zones, cases)),
        "warnings": list(dict.fromkeys(warnings)),
    }


def _nodes(case: Case) -> int:
    """A built-in mesh's size is known without making it."""
    if case.thermal.model != "3d":
        return 0
    geometry = case.geometry or Geometry()
    if geometry.mesh is None:
        return patched_dimensions(geometry, case.thermal.patches).nodes
    from ..meshes.store import cell_mesh

    return len(cell_mesh(geometry, None, case.thermal.patches).points)


def _zones(case: Case) -> int:
    return strip.shares.size if (strip := strip_of(case)) else case.thermal.zones


def _warnings(case: Case) -> Iterator[str]:
    from ..solvers.heat.build import check_heat_inputs

    yield from case.warnings
    if not case.protocol:
        yield "the case has no protocol, which `polarcell run` needs"
    cell, thermal = case.cell, case.thermal
    heated = (step for step in distinct_steps(case.protocol) if step.heater_W is not None)
    for room in dict.fromkeys([thermal, *(step.surroundings(thermal) for step in heated)]):
        yield from check_heat_inputs(cell, room, case.geometry)
    notes: list[str] = []
    strip_of(case, None, notes.append)
    yield from notes
    celsius = [*extremes(*(step.ambient_C for step in distinct_steps(case.protocol)))]
    if thermal.model != "isothermal":
        celsius += outside_C(thermal)
    elif thermal.initial_C is None:
        celsius += extremes(thermal.ambient_C)
    kelvin = np.array([thermal.initial_K, *(ZERO_CELSIUS + c for c in celsius)])
    windows = {
        key: np.array([m.min_stoichiometry, m.max_stoichiometry])
        for key, m in cell.materials().items()
    }
    windows["electrolyte"] = np.array([cell.electrolyte.initial_concentration_mol_m3])
    yield from out_of_range(cell, windows, kelvin, "the case reaches")
