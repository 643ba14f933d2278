"""The members of a case's ensemble: its fit's sets of values, and draws from its ranges."""

from dataclasses import replace
from pathlib import Path

from ..cells.cell_file import CellFile
from ..cells.ensemble import check_ensemble, member_cells, member_files
from ..cells.ranges import cell_ranges, drawn
from ..models.aging.aged_cell import age_cell
from ..models.aging.modes import Aging
from ..models.cell.declaration import Cell
from ..models.cell.uncertainty import MEMBERS
from ..models.errors import InputError
from ..models.types import Document
from ..postprocess.run.risk import Basis
from ..readers.documents import located
from .declaration import Case
from .read import as_case


def ensemble_cases(case: Case | str | Path, *, ranges: bool = False) -> list[Case]:
    """The case with each set of values that its cell's fit could not tell from the best one.

    The members are equally likely. The case's own changes and losses apply to each of them.

    Args:
        case: A case, its file, or a shipped example.
        ranges: Draw from the stated and the default ranges too, as the band on plating does.

    Raises:
        InputError: The cell has no ensemble, and `ranges` is not set.
    """
    case = as_case(case)
    file = case._origin.file
    changes: list[Document]
    if ranges:
        check_ensemble(file)
        held = dict.fromkeys(("extras", "plating", "degradation", "parameters", "uncertainty"))
        changes = [{"cell": CellFile(cell, file.state), **held} for cell in fresh_members(case)]
    else:
        changes = [{"cell": member} for member in member_files(file)]
    if not changes:
        raise InputError("the cell has no ensemble; `polarcell fit` gives it one")
    return [replace(case, **change) for change in changes]


def fresh_members(case: Case) -> list[Cell]:
    """Each member's cell before it ages."""
    fresh = case._origin.fresh
    cells = member_cells(fresh) or [replace(fresh, calibration=None)] * MEMBERS
    if len(cells) < MEMBERS // 2:  # A few members, written by hand, are each drawn several times.
        cells *= -(-MEMBERS // len(cells))
    with located("uncertainty.ranges"):
        return drawn(cells, cell_ranges(fresh, case.uncertainty.ranges))


def anode_members(case: Case) -> list[Cell]:
    """Each member as the case would hold it, but with the nominal cell's positive electrode.

    At a given current and temperature the anode hardly feels the positive electrode, and the
    nominal one is known to take the run's charge.
    """
    with located("aging"):
        worn = [age_cell(cell, case.aging).after(case.history) for cell in fresh_members(case)]
    return [replace(cell, positive=case.cell.positive) for cell in worn]


def basis_of(case: Case) -> Basis:
    """What the case's members are drawn from."""
    fresh, filed = case._origin.fresh, case._origin.file.cell
    sources = frozenset(each.source for each in cell_ranges(fresh, case.uncertainty.ranges))
    same = (
        filed._is_as_calibrated
        and replace(fresh, plating=filed.plating, degradation=filed.degradation) == filed
        and case.aging == Aging()
    )
    return Basis(case.cell, bool(fresh.calibration and fresh.calibration.size), sources, not same)
