"""One run: a simulation, its recorder, and the summary of both."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import __version__
from ..case.declaration import Case
from ..case.published import published_summary
from ..case.tables import MAX_ROWS
from ..case.winding import strip_of
from ..models.aging.health import Health
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice, SolverError
from ..models.heat.surroundings import Thermal
from ..models.protocol.checkups import with_checkups
from ..models.protocol.steps import Repeat, Step, count_steps, distinct_steps
from ..models.protocol.weather import Weather, outside, outside_range
from ..models.signals import INDEX, Sample, Saved, StepEnd
from ..models.types import Comm, Document
from ..postprocess.run.columns import ColumnMaker, Columns
from ..postprocess.run.cycles import Cycles, wear_figures
from ..postprocess.run.recorder import Recorder
from ..postprocess.run.result import FORMAT_VERSION
from ..postprocess.run.warnings import run_warnings
from ..postprocess.run.wear import wear_summary
from ..postprocess.run.winding import winding_summary
from ..runtime.collective import in_step, together
from ..runtime.fenics import PETSc, dolfinx
from ..runtime.jobs import answer_others
from ..solvers.checkpoint import FORMAT_VERSION as CHECKPOINT_VERSION
from ..solvers.heat.build import heat_model
from ..solvers.heat.interface import STORED_J
from ..solvers.old_checkpoints import from_format_1
from ..solvers.simulation import Simulation
from .risk import Risk
from .start import Start

type Progress = Callable[[float], None]

FINISHED = Notice("the protocol finished", "finished")
FLUSH_S = 0.25  # Wall time after which waiting rows are written, and progress is shown.
_PLACES = [INDEX[f"{place}_temperature"] for place in ("mean", "core", "surface")]


def open_runner(case: Case, comm: Comm, band: bool, start: Start | None = None) -> "Runner":
    """A runner of a case's protocol. An error on any rank is raised on all."""
    if not case.protocol:
        raise InputError(
            'protocol is missing; add a line such as protocol = ["Charge at 1C until 3.6 V"]'
        )
    with together(comm):
        return Runner(start.adopt(case) if start else case, comm, band, start)


class Runner:
    """Solves a case on the ranks of `comm`, each of which follows the same steps."""

    def __init__(
        self, case: Case, comm: Comm, band: bool = False, start: Start | None = None
    ) -> None:
        """`band` is whether the answer on plating gets one if the case does not say."""
        self.case, self.warnings, self._comm = case, list(case.warnings), comm
        self._start, self._earlier = start.state if start else None, 0
        self._protocol = protocol = with_checkups(case.protocol, case.cell, case.soc)
        options, thermal = case.numerics.petsc_options, case.thermal
        if thermal.model == "isothermal" and thermal.initial_C is not None:
            # A step with no temperature of its own goes back to this one.
            thermal = replace(thermal, ambient_C=thermal.initial_C, initial_C=None)
        warn = self.warnings.append
        self.strip = strip = strip_of(case, comm, warn)
        self.heat = heat_model(case.cell, thermal, case.geometry, comm, options, warn, strip)
        self.simulation = Simulation(
            case.cell, case.soc, thermal, self.heat, case.numerics, warn, strip, comm
        )
        # The SOC at which the cell last began at rest, and the coulombs of the runs since then.
        self._origin = self._start["origin"] if self._start else [case.soc, 0.0]
        if self._start:
            self._go_on_from(self._start)
        self._changing: list[str] = []
        self._left_behind: Saved = {"since_s": 0.0, "celsius": []}  # Of earlier surroundings.
        self._note_tables(thermal, [*distinct_steps(protocol)])
        self._first = self.simulation.split.signals.copy()
        self._inventory = self.simulation.model.inventory(self.simulation.newest)
        waveforms = any(step.waveform for step in distinct_steps(case.protocol))
        self._columns = columns = ColumnMaker(
            self.simulation.model.signals,
            case.cell,
            self.simulation.gauge,
            waveforms,
            bool(strip),
            lambda times: self.outside(times, self.simulation.weather),
        )
        period = case.output.period_s
        repeats, cycles = any(isinstance(item, Repeat) for item in protocol), None
        if case.cell.wears or repeats:
            self.simulation.health = _health(case, *self._origin)
        if repeats:
            cycles = Cycles(self.simulation.model.signals.names, case.cell, self.simulation.health)
        self.recorder = Recorder(columns, period, self._first, lambda _: None, cycles)
        self.risk = Risk(case, self.simulation, comm, band, self._start)
        self._steps = count_steps(protocol)

    def close(self) -> None:
        """Release the solvers."""
        self.simulation.close()

    def go_on(self, steps: Sequence[Step], thermal: Thermal) -> None:
        """Make these the next steps, in these surroundings."""
        before, simulation = self.simulation.thermal, self.simulation
        if thermal is not before:
            self._left_behind = {"since_s": simulation.start, "celsius": self._outside_range()}
            old = outside(before)
            self._changing += [
                key
                for key, new in outside(thermal).items()
                if new != old[key] and key not in self._changing
            ]
        self._note_tables(thermal, steps)
        self._columns.waveforms |= any(step.waveform for step in steps)
        self._protocol, self._earlier, simulation.thermal = tuple(steps), simulation.place, thermal
        self._steps = self._earlier + len(steps)

    def shared_events(self, progress: Progress = lambda _: None) -> Iterator[Sample | StepEnd]:
        """The `events`, which all ranks reach together. An error in any is raised on all."""
        stopped: list[StepEnd] = []

        def own() -> Iterator[Sample | StepEnd]:
            shown = time.monotonic()
            for event in self.events():
                if isinstance(event, StepEnd) and event.reason == "stopped":
                    stopped.append(event)  # Its error comes next, and may be this rank's alone.
                    continue
                answer_others()
                if time.monotonic() - shown > FLUSH_S:
                    progress(self.progress())
                    shown = time.monotonic()
                yield event

        try:
            yield from in_step(self._comm, own())
        except SolverError:
            if all(self._comm.allgather(bool(stopped))):
                yield from stopped
            raise

    def events(self) -> Iterator[Sample | StepEnd]:
        """The rest of the simulation."""
        period, recorder, keeps = self.case.output.period_s, self.recorder, self.case.output.keeps
        for event in self.simulation.run(self._protocol, period, keeps, self._earlier):
            if isinstance(event, Sample) and event.kept:
                coming = (event.time - max(recorder.recorded, 0)) / (event.period or period)
                if recorder.rows + coming > MAX_ROWS:
                    words = f"the run would pass {MAX_ROWS:,} rows; raise output.period_s"
                    raise SolverError(Notice(words, "too_many_rows", rows=MAX_ROWS))
            yield event

    def progress(self) -> float:
        """A guess at the share of the protocol that is done."""
        return (self.simulation.place + self.simulation.step_progress()) / self._steps

    def summary(
        self, stop_reason: str, resumable: bool = False, more: Sequence[str] = ()
    ) -> Document:
        """The content of `summary.json`, with any `more` warnings. Collective."""
        findings, simulation = self.recorder.findings.summary(), self.simulation
        warnings = [
            *self.warnings,
            *more,
            *run_warnings(findings),
            *simulation.diagnostics.warnings(),
        ]
        lowest = findings["peaks"]["min_anode_potential_volt"]
        wear = self._wear()
        health = simulation.health if wear else None
        worn = 100 * (health.soh({}) - health.soh(simulation.reading)) if health else 0.0
        risk, remarks = self.risk.answer(lowest, stop_reason == FINISHED, worn)
        warnings += remarks
        return {
            "format_version": FORMAT_VERSION,
            "completed": stop_reason == FINISHED,
            "stop_reason": stop_reason,
            "resumable": resumable,
            "stop": Notice.of(stop_reason).record(),
            "warnings": list(dict.fromkeys(warnings)),
            "warning_details": [Notice.of(w).record() for w in dict.fromkeys(warnings)],
            "title": self.case.title,
            "cell": self.case.cell.name,
            "nominal_capacity_ah": self.case.cell.nominal_capacity_ah,
            "initial_soc": self.case.soc,
            **({"started_from": self._start["facts"]} if self._start else {}),
            "thermal_model": self.case.thermal.model,
            "ambient_celsius": self.case.thermal.first_ambient_C,
            **self._surroundings(),
            "thermal_nodes": self.heat.nodes,
            "zones": list(self.case.thermal.zone_counts),
            **self._winding(),
            "duration_s": simulation.start + simulation.time,
            "plating_risk": risk,
            **wear,
            **({} if self.case.output.cycles is None else {"keeps_some_cycles": True}),
            **(self.recorder.cycles.summary() if self.recorder.cycles else {}),
            **findings,
            **published_summary(self.case),
            "solver": simulation.controller.counts,
            "balances": self._balances(),
            "versions": versions(),
        }

    def state(self) -> Saved:
        """All that `restore` needs but the temperature fields."""
        return {
            "simulation": self.simulation.state(),
            "recorder": self.recorder.state(),
            "load_history": self.risk.state(),
            "earlier_surroundings": self._left_behind,
        }

    def restore(self, saved: Saved, fields: np.ndarray, version: int = CHECKPOINT_VERSION) -> None:
        """Go on from a `state` and the temperatures, which a checkpoint of this format held."""
        try:
            self.simulation.split.fields[:] = fields
            if version == 1:
                from_modes = self.simulation.model.particles.from_modes
                saved = from_format_1(saved, self.case.cell, self.case.numerics, from_modes)
            self.simulation.restore(saved["simulation"])
            self.recorder.restore(saved["recorder"])
            self.risk.restore(saved.get("load_history"))
            self._left_behind = saved.get("earlier_surroundings", self._left_behind)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"the checkpoint is not of this case ({error}); start again with --overwrite"
            ) from None

    def last_state(self) -> Saved:
        """What another run needs to go on from here. Collective."""
        simulation, signals = self.simulation, self.simulation.split.signals
        field, charge = None, signals.item(INDEX["charge"])
        if self.heat.nodes:
            pieces = self._comm.allgather(self.heat.to_file(simulation.split.fields[:1]))
            field = np.hstack(pieces)
        facts = {
            "title": self.case.title,
            "duration_s": simulation.start + simulation.time,
            "soc": simulation.gauge(charge),
            "mean_temperature_celsius": signals.item(_PLACES[0]) - ZERO_CELSIUS,
        }
        return {
            "facts": facts,
            "simulation": simulation.last_state(),
            "field": field,
            "kelvin": signals[_PLACES].tolist(),
            "origin": [self._origin[0], self._origin[1] + charge],
            "load_history": self.risk.last_state(),
        }

    def outside(self, times: np.ndarray, weather: Weather) -> Columns:
        """The temperatures outside that change, at times of a step that has this weather."""
        return weather.temperatures(self._changing, times - weather.start) if self._changing else {}

    def _note_tables(self, thermal: Thermal, steps: Sequence[Step]) -> None:
        rooms = (Weather(thermal, step) for step in (None, *steps))
        self._changing = [*dict.fromkeys([*self._changing, *(k for r in rooms for k in r.tables)])]

    def _go_on_from(self, saved: Saved) -> None:
        """A cell that is held at a temperature takes that, and one with no field takes the mean."""
        thermal, heat, kelvin = self.case.thermal, self.heat, saved["kelvin"]
        is_held, has_field = thermal.model == "isothermal", saved["field"] is not None
        field = heat.uniform(thermal.initial_K if is_held else kelvin[0])
        try:
            if has_field and heat.nodes:
                field = heat.from_file([saved["field"]])[0]
                if not np.allclose(heat.read(field)[:STORED_J], kelvin, rtol=1e-8, atol=0):
                    raise ValueError("its temperatures were not found on this mesh")
            self.simulation.go_on_from(saved["simulation"], field)
        except ValueError as error:
            raise InputError(
                f"the earlier run's state does not fit this case: {error}. Keep its geometry, "
                "the places of its patches, and its winding's segments"
            ) from None
        if (
            not is_held
            and thermal.initial_C is not None
            and abs(thermal.initial_K - kelvin[0]) > 0.1
        ):
            words = (
                "thermal.initial_C has no effect, since the earlier run left the cell at "
                f"{kelvin[0] - ZERO_CELSIUS:.1f} °C"
            )
            self.warnings.append(Notice(words, "no_effect", key="thermal.initial_C"))

    def _outside_range(self) -> list[float]:
        """The least and the most of the temperatures outside that the run has met."""
        simulation, (since, seen) = self.simulation, self._left_behind.values()
        if (now := simulation.start + simulation.time) > since:
            seen = [*seen, *outside_range(simulation.thermal, since, now)]
        return [min(seen), max(seen)] if seen else []

    def _surroundings(self) -> Document:
        thermal = self.case.thermal
        patches = [patch.name for patch in thermal.patches if thermal.model != "isothermal"]
        seen = self._outside_range()
        facts: Document = {"patches": patches, "changing": self._changing}
        if thermal.model != "isothermal" or self._changing:
            facts["outside_celsius"] = [] if {*seen} == {thermal.first_ambient_C} else seen
        return {key: value for key, value in facts.items() if value}

    def _wear(self) -> Document:
        simulation, cell, cycles = self.simulation, self.case.cell, self.recorder.cycles
        if not (simulation.health and simulation.model.signals.lost):
            return {}
        began = dict(zip(simulation.reading, self._first.tolist())) if self._start else {}
        first, last = (
            wear_figures(s, cell, simulation.health) for s in (began, simulation.reading)
        )
        last["least_negative_porosity"] = simulation.least_porosity()
        return {"wear": wear_summary(first, last, cycles.columns() if cycles else {})}

    def _winding(self) -> Document:
        if not (self.strip and (foils := self.simulation.model.network.foils)):
            return {}
        winding = winding_summary(self.strip, foils.resistances(), self.simulation.lowest)
        return {"zones": [self.strip.segments, self.strip.rows, 1], "winding": winding}

    def _balances(self) -> dict[str, float | None]:
        """What is unaccounted for, as a share of what there is."""
        now = self.simulation.model.inventory(self.simulation.newest)
        balances: dict[str, float | None] = {
            f"{name}_error": now[name] / moles - 1 for name, moles in self._inventory.items()
        }
        change = (self.simulation.split.signals - self._first).tolist()
        made, lost, stored = (change[INDEX[f"heat_{part}"]] for part in ("made", "lost", "stored"))
        scale = max(abs(made), abs(lost), abs(stored))
        has_balance = self.case.thermal.model != "isothermal" and scale > 1e-6
        return balances | {
            "heat_made_joule": made,
            "energy_error": (stored + lost - made) / scale if has_balance else None,
        }


def _health(case: Case, soc: float, passed: float) -> Health | None:
    """A cell that does not wear may do without, as a half-cell must."""
    try:
        return Health(case._origin.fresh, case.aging, soc, passed)
    except InputError:
        if case.cell.wears:
            raise
        return None


def versions() -> dict[str, str]:
    """The versions of what a result depends on."""
    return {
        "polarcell": __version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "numpy": np.__version__,
    }
