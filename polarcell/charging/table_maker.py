"""Makes a BMS table suit a new cell, its worn states and its ensemble, over the MPI ranks."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import batched, cycle
from typing import NamedTuple

import numpy as np

from ..case.declaration import Case
from ..case.ensemble import anode_members, basis_of, fresh_members
from ..case.winding import free_strip
from ..models.aging.aged_cell import age_cell
from ..models.aging.modes import Aging
from ..models.cell.declaration import Cell
from ..models.cell.uncertainty import Band, left_out
from ..models.errors import Notice
from ..models.heat.surroundings import Thermal, is_heated
from ..models.protocol.current_table import Bounds, CurrentTable
from ..models.types import Comm, Document
from ..postprocess.run.risk import plating_risk, worst
from ..runtime.jobs import answer_others, share
from ..solvers.charger import Charger
from ..solvers.heat.build import check_heat_inputs, heat_model
from ..solvers.search.table_check import Check, Outcome, checks, obey
from ..solvers.search.table_design import STARTS, Design, scenario, stretches, temperatures
from ..solvers.uncertainty.history import LoadHistory
from ..solvers.uncertainty.replay import replay

AMPLE_V = 0.02  # A cell with this much room from empty is not tried from the later starts.
WORST = 3  # members that are tried with every mix of wear
BATCH = 16  # checks that start from the same table, however many ranks share them


class Made(NamedTuple):
    """What there is to say of a finished table.

    Attributes:
        wears: The mixes of degradation modes that set any entry.
        risks: The answer on plating of each entry that has a current, by its place and its row.
        checks: The charges that obeyed the final table, and what they saw.
    """

    wears: list[Aging]
    risks: dict[tuple[int, int], Document]
    checks: Document


class TableMaker:
    """Lowers a table for one cell after another, and records which of them set each entry.

    Attributes:
        thermal: The case's cooling, on a cell of one temperature with no heater or plate.
    """

    def __init__(
        self, case: Case, bounds: Bounds, count: int, comm: Comm, progress: Callable[[float], None]
    ) -> None:
        own = case.thermal
        kept = {key: getattr(own, key) for key in ("h_W_m2K", "emissivity", "heat_of_mixing")}
        patches = tuple(replace(patch, temperature_C=None, heater_W=0.0) for patch in own.patches)
        self.thermal, self._strip = Thermal(**kept, patches=patches), free_strip(case)
        self.warnings = [
            # What was worked out for the case's own start and protocol is not about the table.
            *(w for w in case.warnings if Notice.of(w).fields.get("key") != "soc"),
            *check_heat_inputs(case.cell, self.thermal, case.geometry),
        ]
        if own.model == "3d" or own.plate_C is not None or is_heated(own) or patches != own.patches:
            words = (
                "the table is for a cell of one temperature, with no heater, cold plate or "
                "coolant; read it at the roll's coldest place, and keep its hottest under the "
                "ceiling"
            )
            self.warnings.append(Notice(words, "table_is_lumped"))
        self._case, self._bounds, self._count, self._comm = case, bounds, count, comm
        self._capacity, self._progress = case.cell.nominal_capacity_ah, progress
        self._cells: list[tuple[Aging, Cell]] = []
        self._counted: dict[Aging, float] = {}  # The capacity that a BMS takes each worn cell for.
        self._done, self._share, self._told = 0.0, 1.0, 0.0

    def make(self, table: CurrentTable, wears: Sequence[Aging]) -> Made:
        """Lower the table in place. The new cell comes first, so a worn one is never above it."""
        self._share = 1 / (3 + 2 * bool(wears))
        for mixes in filter(None, ([Aging()], wears)):
            first = len(self._cells) * len(STARTS)
            self._design(table, [(aging, self._case._origin.fresh) for aging in mixes])
            if self._case.uncertainty.confidence:
                members = self._kept(table, self._wears(table, first), first)
                # The worst mix of wear for these members may not be the nominal cell's.
                self._design(table, [(aging, m) for m in members[:WORST] for aging in mixes])
                binding = self._wears(table, first)
                self._design(table, [(aging, m) for m in members[WORST:] for aging in binding])
            self._done += self._share
            found = self._check(table, first)
            self._done += self._share
        binding = self._wears(table, first)
        risks = (
            {} if self._case.uncertainty.enabled is False else self._risks(table, binding, first)
        )
        self._progress(1.0)
        return Made(binding if wears else [], risks, found)

    def _design(self, table: CurrentTable, cells: Sequence[tuple[Aging, Cell]]) -> None:
        first, fresh = len(self._cells), self._case._origin.fresh
        self._cells += [(aging, age_cell(cell, aging)) for aging, cell in cells]
        self._counted |= {aging: age_cell(fresh, aging).capacity_ah for aging in dict(cells)}

        def one(celsius: float, _: Comm) -> CurrentTable:
            own = table.copy()
            for number in range(first, len(self._cells)):
                for owner, soc in enumerate(STARTS, number * len(STARTS)):
                    if not (stretches(own, soc) and own.current(0, celsius, soc)):
                        continue
                    with closing(
                        self._charger(Check(number, soc, celsius, None, "charge"))
                    ) as charger:
                        Design(own, celsius, charger, owner, self._bounds, self._capacity).run()
                    if not soc and charger.lowest_anode > self._bounds.margin_V + AMPLE_V:
                        break
                self._tell((everywhere.index(celsius) + 1) / len(everywhere))
            return own

        groups = temperatures(table, self._bounds.max_core_C)
        everywhere = [*groups[0], *groups[1]]
        for some in groups:
            for part in share(self._comm, some, one):
                table.take_lower(part)
            table.pace_pulses(self._bounds)

    def _check(self, table: CurrentTable, first: int) -> Document:
        """Go round the checks until all of them in a row have left the table as it is."""

        def one(check: Check, _: Comm) -> Outcome:
            with closing(self._charger(check)) as charger:
                return obey(table, check, charger, self._bounds, self._capacity)

        designed = table.amperes[0].copy()
        hardest, *rest = checks(table, self._bounds, first, self._count)
        batches, clean = [(hardest,), *batched(rest, BATCH)], list[list[Outcome]]()
        for batch in cycle(batches):
            outcomes = share(self._comm, batch, one)
            lowered = [table.take_lower(outcome.table) for outcome in outcomes]
            table.pace_pulses(self._bounds)
            clean = [] if any(lowered) else [*clean, outcomes]
            self._tell(len(clean) / len(batches))
            if len(clean) == len(batches):
                break
        last = [outcome for outcomes in clean for outcome in outcomes]
        return {
            "charges": len(last),
            "least_room_mV": 1e3 * min(outcome.room_V for outcome in last),
            "max_temperature_celsius": max(outcome.hottest_C for outcome in last),
            "entries_lowered": int((table.amperes[0] < designed).sum()),
        }

    def _tell(self, part: float) -> None:
        """Report this part of the stage under way. A stage may go round several times."""
        self._told = max(self._told, self._done + self._share * part)
        self._progress(self._told)

    def _charger(self, check: Check, cell: Cell | None = None) -> Charger:
        answer_others()
        (aging, own), case = self._cells[check.cell], self._case
        counted, cell = 0.0 if cell else self._counted[aging], (cell or own).after(check.history)
        thermal = replace(self.thermal, model="isothermal", initial_C=check.celsius)
        if check.ambient_C is not None:
            thermal = replace(thermal, model="lumped", ambient_C=check.ambient_C)
        heat = heat_model(cell, thermal, case.geometry, None, None, lambda _: None, self._strip)
        return Charger(
            cell, check.soc, thermal, heat, case.numerics, self._bounds, counted, self._strip
        )

    def _wears(self, table: CurrentTable, first: int) -> list[Aging]:
        owners = table.owners_of(slice(None), first)
        return list(dict.fromkeys(self._cells[scenario(owner)[0]][0] for owner in owners))

    def _kept(self, table: CurrentTable, wears: list[Aging], first: int) -> list[Cell]:
        """The members for which the table must hold, from the one that it suits least."""
        members, share_ = fresh_members(self._case), self._case.uncertainty.confidence or 0.0
        own = temperatures(table, self._bounds.max_core_C)[0]
        bands = [band.volts[1:].min(axis=1) for *_, band in self._bands(table, wears, first, own)]
        order = np.sum(bands, axis=0).argsort(kind="stable") if bands else np.arange(len(members))
        return [members[i] for i in order[left_out(len(members), share_) :]]

    def _risks(
        self, table: CurrentTable, wears: list[Aging], first: int
    ) -> dict[tuple[int, int], Document]:
        """An entry answers for the charges that read it, on both its sides."""
        found: dict[tuple[int, int], list[Document]] = {}

        def add(celsius: list[float]) -> None:
            for at, case, band in self._bands(table, wears, first, celsius):
                basis, soc = basis_of(case), band.points["soc"]
                places = np.flatnonzero(table.weights(at, 0.0)[:, 0]).tolist()
                for row, (low, high) in enumerate(zip([0, *table.soc[:-1]], [*table.soc[1:], 1])):
                    if (own := (soc >= low - 1e-5) & (soc <= high + 1e-5)).any():
                        risk = plating_risk(band.part(own), basis)
                        for place in (place for place in places if table.amperes[0, place, row]):
                            found.setdefault((place, row), []).append(risk)

        own, between = temperatures(table, self._bounds.max_core_C)
        add(own)
        # Only a "no" could be made worse by the temperatures between.
        clear = [place for (place, _), risks in found.items() if worst(risks)["answer"] == "no"]
        add([celsius for celsius in between if table.weights(celsius, 0.0)[clear].any()])
        return {entry: worst(risks) for entry, risks in found.items()}

    def _bands(
        self, table: CurrentTable, wears: list[Aging], first: int, celsius: list[float]
    ) -> list[tuple[float, Case, Band]]:
        """The bands of the hardest histories at these temperatures, for each of these wears."""

        def one(job: tuple[float, float, Aging], team: Comm) -> Band:
            (held, start, aging), history = job, LoadHistory(self._capacity)
            case, check = cases[aging], Check(0, start, held, None, "charge")
            with closing(self._charger(check, case.cell)) as charger:
                charger.history = history
                for row in stretches(table, start):
                    if table.current(0, check.celsius, charger.soc):
                        charger.charge(partial(table.current, 0), table.ends[row])
            return replay(history, case.cell, members[aging], case.numerics, team, everyone=True)

        cases = {aging: replace(self._case, aging=aging, history="charge") for aging in wears}
        members = {aging: anode_members(case) for aging, case in cases.items()}
        jobs = []
        for held in celsius:
            places = np.flatnonzero(table.weights(held, 0.0)[:, 0])
            owners = map(scenario, table.owners_of(slice(places[0], places[-1] + 1), first))
            own = [(0.0, aging) for aging in wears] + [(s, self._cells[c][0]) for c, s in owners]
            live = (pair for pair in dict.fromkeys(own) if table.current(0, held, pair[0]))
            jobs += [(held, soc, aging) for soc, aging in live if aging in cases]
        bands = share(self._comm, jobs, one)
        return [(held, cases[aging], band) for (held, _, aging), band in zip(jobs, bands)]
