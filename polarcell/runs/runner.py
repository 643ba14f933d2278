"""One run: a simulation, its recorder, and the summary of both."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import __version__
from ..case.declaration import Case
from ..case.published import published_summary
from ..case.tables import MAX_ROWS
from ..case.winding import strip_of
from ..models.aging.health import Health
from ..models.errors import InputError, Notice, SolverError
from ..models.protocol.checkups import with_checkups
from ..models.protocol.steps import Repeat, count_steps, distinct_steps
from ..models.protocol.weather import Weather
from ..models.signals import INDEX, Sample, Saved, StepEnd
from ..models.types import Comm, Document
from ..postprocess.run.columns import ColumnMaker, Columns
from ..postprocess.run.cycles import Cycles, wear_figures
from ..postprocess.run.recorder import Recorder
from ..postprocess.run.result import FORMAT_VERSION
from ..postprocess.run.warnings import run_warnings
from ..postprocess.run.wear import wear_summary
from ..postprocess.run.winding import winding_summary
from ..runtime.fenics import PETSc, dolfinx
from ..solvers.heat.build import heat_model
from ..solvers.old_checkpoints import from_format_1
from ..solvers.simulation import Simulation
from .risk import Risk

FINISHED = Notice("the protocol finished", "finished")


class Runner:
    """Solves a case on the ranks of `comm`, each of which follows the same steps."""

    def __init__(self, case: Case, comm: Comm, band: bool = False) -> None:
        """`band` is whether the answer on plating gets one if the case does not say."""
        if not case.protocol:
            raise InputError(
                'protocol is missing; add a line such as protocol = ["Charge at 1C until 3.6 V"]'
            )
        self.case, self.warnings = case, list(case.warnings)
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
        rooms = (Weather(thermal, step) for step in (None, *distinct_steps(protocol)))
        self._changing = list(dict.fromkeys(key for room in rooms for key in room.tables))
        self._first = self.simulation.split.signals.copy()
        self._inventory = self.simulation.model.inventory(self.simulation.newest)
        waveforms = any(step.waveform for step in distinct_steps(case.protocol))
        columns = ColumnMaker(
            self.simulation.model.signals,
            case.cell,
            self.simulation.gauge,
            waveforms,
            bool(strip),
            self._outside,
        )
        period = case.output.period_s
        repeats, cycles = any(isinstance(item, Repeat) for item in protocol), None
        if case.cell.wears or repeats:
            self.simulation.health = _health(case)
        if repeats:
            cycles = Cycles(self.simulation.model.signals.names, case.cell, self.simulation.health)
        self.recorder = Recorder(columns, period, self._first, lambda _: None, cycles)
        self.risk = Risk(case, self.simulation, comm, band)
        self._steps = count_steps(protocol)

    def close(self) -> None:
        """Release the solvers."""
        self.simulation.close()

    def events(self) -> Iterator[Sample | StepEnd]:
        """The rest of the simulation."""
        period, recorder = self.case.output.period_s, self.recorder
        for event in self.simulation.run(self._protocol, period, self.case.output.keeps):
            if isinstance(event, Sample) and event.kept:
                coming = (event.time - max(recorder.recorded, 0)) / (event.period or period)
                if recorder.rows + coming > MAX_ROWS:
                    words = f"the run would pass {MAX_ROWS:,} rows; raise output.period_s"
                    raise SolverError(Notice(words, "too_many_rows", rows=MAX_ROWS))
            yield event

    def progress(self) -> float:
        """A guess at the share of the protocol that is done."""
        return (self.simulation.place + self.simulation.step_progress()) / self._steps

    def summary(self, stop_reason: str, resumable: bool = False) -> Document:
        """The content of `summary.json`. Collective."""
        findings, simulation = self.recorder.findings.summary(), self.simulation
        warnings = [*self.warnings, *run_warnings(findings), *simulation.diagnostics.warnings()]
        lowest = findings["peaks"]["min_anode_potential_volt"]
        wear = self._wear()
        risk, remarks = self.risk.answer(lowest, stop_reason == FINISHED, wear.get("wear"))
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
        }

    def restore(self, saved: Saved, fields: np.ndarray, version: int) -> None:
        """Go on from a `state` and the temperatures, which a checkpoint of this format held."""
        try:
            self.simulation.split.fields[:] = fields
            if version == 1:
                from_modes = self.simulation.model.particles.from_modes
                saved = from_format_1(saved, self.case.cell, self.case.numerics, from_modes)
            self.simulation.restore(saved["simulation"])
            self.recorder.restore(saved["recorder"])
            self.risk.restore(saved.get("load_history"))
        except (KeyError, ValueError) as error:
            raise InputError(
                f"the checkpoint is not of this case ({error}); start again with --overwrite"
            ) from None

    def _outside(self, times: np.ndarray) -> Columns:
        if not self._changing:
            return {}
        weather = self.simulation.weather
        return weather.temperatures(self._changing, times - weather.start)

    def _surroundings(self) -> Document:
        thermal = self.case.thermal
        patches = [patch.name for patch in thermal.patches if thermal.model != "isothermal"]
        low, high = min(thermal.outside_C), max(thermal.outside_C)
        facts: Document = {"patches": patches, "changing": self._changing}
        facts["outside_celsius"] = [low, high] if low < high else []
        return {key: value for key, value in facts.items() if value}

    def _wear(self) -> Document:
        simulation, cell, cycles = self.simulation, self.case.cell, self.recorder.cycles
        if not (simulation.health and simulation.model.signals.lost):
            return {}
        first, last = (wear_figures(s, cell, simulation.health) for s in ({}, simulation.reading))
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


def _health(case: Case) -> Health | None:
    """A cell that does not wear may do without, as a half-cell must."""
    try:
        return Health(case._origin.fresh, case.aging, case.soc)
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
