"""The lowest anode potential over an ensemble, in each charge of a fit and in those asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..case.declaration import Case
from ..models.errors import InputError, SolverError
from ..models.protocol.steps import Quantity, Step
from ..models.types import Comm, Document
from ..postprocess.fitting.ensemble import central_range
from ..runs.memory import run_in_memory
from ..runtime.jobs import share
from .plan import Charge, FitRecord
from .problem import Problem
from .records import LogRecord

type Values = Mapping[str, float]

LEAST_CHARGE = 0.02  # of the nominal capacity. A record that takes in less is not a charge.


@dataclass(frozen=True, eq=False)
class AnodeRange:
    """The lowest anode potential in one charge.

    Attributes:
        charge: What it is; for a record, the constant current that is most like it.
        record: That record's index; None for a charge that was asked for.
        members_mV: NaN for a member that could not follow the charge to its end.
    """

    name: str
    charge: Charge
    record: int | None
    best_mV: float
    members_mV: np.ndarray

    @property
    def range_mV(self) -> tuple[float, float] | None:
        """The 90 % range, stretched to hold the best fit; None unless every member finished."""
        if np.isnan([self.best_mV, *self.members_mV]).any():
            return None
        low, high = central_range(self.members_mV)
        return min(low, self.best_mV), max(high, self.best_mV)

    @property
    def summary(self) -> Document:
        """Its entry in `fit.json`."""
        low, high = self.range_mV or (None, None)
        best, *members = (None if np.isnan(mV) else mV for mV in (self.best_mV, *self.members_mV))
        return {
            "charge": self.name,
            "low_mV": low,
            "best_mV": best,
            "high_mV": high,
            "members_mV": members,
        }


def anode_ranges(
    problem: Problem, sets: Sequence[Values], starts: Sequence[Document], comm: Comm
) -> list[AnodeRange]:
    """The plan's charges, and then each record that charges. Collective.

    Args:
        problem: The fit. If it has neither, the charge is 1C at its coldest record's temperature.
        sets: The values of the best fit, and then those of each member.
        starts: How the best fit starts each record.
        comm: The ranks that share the solves.
    """
    nominal_ah = problem.case.cell.nominal_capacity_ah
    asked: list[tuple[str, Charge, int | None]] = [(c.name, c, None) for c in problem.plan.charges]
    for index, (record, start) in enumerate(zip(problem.records, starts)):
        if isinstance(record, LogRecord):
            taken = np.diff(record.data.charge_ah).clip(0).sum()
            if taken >= LEAST_CHARGE * nominal_ah:
                rate = float(np.clip(record.data.current_A.max() / nominal_ah, 0.01, 100))
                like = Charge(c_rate=round(rate, 2), ambient_C=round(start["ambient_C"]))
                asked.append((record.name, like, index))
    if not asked:
        coldest = Charge(c_rate=1.0, ambient_C=round(min(start["ambient_C"] for start in starts)))
        asked.append((coldest.name, coldest, None))

    def lowest_mV(job: tuple[Values, Charge, int | None], team: Comm) -> float:
        values, charge, index = job
        try:
            if index is None:
                return _lowest_in_run(charge_case(problem, values, charge), team)
            found = problem.play(values, index, team)
        except (InputError, SolverError):
            return np.nan
        return 1e3 * float(found.anode_V.min()) if found.completed else np.nan

    jobs = [(values, charge, index) for values in sets for _, charge, index in asked]
    table = np.reshape(share(comm, jobs, lowest_mV), (len(sets), len(asked))).T
    return [
        AnodeRange(name, charge, index, row[0], row[1:])
        for (name, charge, index), row in zip(asked, table)
    ]


def charge_case(problem: Problem, values: Values, charge: Charge) -> Case:
    """The case that runs a charge with these values."""
    cell = problem.case.cell
    start = FitRecord(Path(), charge.soc, charge.ambient_C)
    start = replace(start, history=problem.case.history or "discharge")
    step = Step(hold=Quantity(charge.c_rate, "C"), until_V=cell.upper_cutoff_V)
    return problem.case_from(values, start, protocol=[step])


def _lowest_in_run(case: Case, team: Comm) -> float:
    summary = run_in_memory(case, team).summary
    ran = summary["completed"] and summary["duration_s"] > 0
    return 1e3 * summary["peaks"]["min_anode_potential_volt"] if ran else np.nan
