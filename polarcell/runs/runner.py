"""One run: a simulation, its recorder, and the summary of both."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import __version__
from ..case.declaration import Case
from ..case.published import published_summary
from ..case.tables import MAX_ROWS, keeps_cycle
from ..case.winding import strip_of
from ..models.aging.health import Health
from ..models.errors import InputError, Notice, SolverError
from ..models.heat.equation import faces
from ..models.heat.surroundings import Thermal
from ..models.protocol.checkups import with_checkups
from ..models.protocol.steps import Repeat, Step, count_steps, distinct_steps
from ..models.signals import INDEX, Sample, Saved, StepEnd
from ..models.timed import first_value
from ..models.types import Comm, Document
from ..postprocess.run.columns import ColumnMaker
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
from ..solvers.old_checkpoints import from_format_1
from ..solvers.simulation import Simulation
from .outside import Outside
from .risk import Risk
from .start import Start, end_state

type Progress = Callable[[float], None]

FINISHED = Notice("the protocol finished", "finished")
FLUSH_S = 0.25  # Wall time after which waiting rows are written, and progress is shown.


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
        self._check_heaters(distinct_steps(protocol), thermal)
        self.simulation = Simulation(
            case.cell, case.soc, thermal, self.heat, case.numerics, warn, strip, comm
        )
        # The SOC at which the cell last began at rest, and the coulombs of the runs since then.
        self._origin = self._start["origin"] if self._start else [case.soc, 0.0]
        if start:
            start.set_state(self.simulation, warn)
        self.outside = Outside(thermal, distinct_steps(protocol))
        self._first = self.simulation.split.signals.copy()
        self._inventory = self.simulation.model.inventory(self.simulation.newest)
        waveforms = any(step.waveform for step in distinct_steps(case.protocol))
        self._columns = columns = ColumnMaker(
            self.simulation.model.signals,
            case.cell,
            self.simulation.gauge,
            waveforms,
            bool(strip),
            lambda times: self.outside.columns(times, self.simulation.weather),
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
        self._check_heaters(steps, thermal)
        simulation = self.simulation
        self.outside.expect(thermal, steps, simulation.start)
        self._columns.waveforms |= any(step.waveform for step in steps)
        self._protocol, self._earlier, simulation.thermal = tuple(steps), simulation.place, thermal
        self._steps = self._earlier + len(steps)

    def _check_heaters(self, steps: Iterable[Step], thermal: Thermal) -> None:
        """Refuse a heater that has no surface to lie on now, and not when its step comes."""
        for step in steps if self.heat.areas else ():
            faces(step.surroundings(thermal), self.heat.areas)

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
        period, recorder = self.case.output.period_s, self.recorder
        keeps = partial(keeps_cycle, self.case.output)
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
        wear, now = self._wear(), simulation.start + simulation.time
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
            "ambient_celsius": first_value(self.case.thermal.ambient_C),
            **self.outside.summary(first_value(self.case.thermal.ambient_C), now),
            "thermal_nodes": self.heat.nodes,
            "zones": list(self.case.thermal.zone_counts),
            **self._winding(),
            "duration_s": now,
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
            "outside": self.outside.state(),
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
            self.outside.restore(saved.get("outside") or self.outside.state())
        except (KeyError, ValueError) as error:
            raise InputError(
                f"the checkpoint is not of this case ({error}); start again with --overwrite"
            ) from None

    def last_state(self) -> Saved:
        """What another run needs to go on from here. Collective."""
        soc, passed = self._origin
        return end_state(self.simulation, self.case.title, self._comm) | {
            "origin": [soc, passed + self.simulation.reading["charge"]],
            "load_history": self.risk.last_state(),
        }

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
