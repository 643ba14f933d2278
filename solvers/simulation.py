"""Runs a protocol on a cell, one accepted time step at a time."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..meshes.winding import Strip
from ..models.aging.health import Health
from ..models.cell.declaration import Cell
from ..models.constants import HOUR
from ..models.errors import Notice, SolverError
from ..models.heat.surroundings import Thermal
from ..models.numerics import Numerics
from ..models.protocol.gauge import Gauge
from ..models.protocol.limits import Limit, Limits
from ..models.protocol.schedule import resolves, schedule
from ..models.protocol.steps import Block, Cycle, Repeat, Step, cycles, unroll
from ..models.protocol.weather import Weather, Weathered
from ..models.signals import INDEX, Sample, Saved, StepEnd, span
from ..models.timed import first_value
from ..models.types import Comm, Document
from .electrochemistry.diagnostics import Diagnostics
from .electrochemistry.model import Electrochemistry
from .electrochemistry.state import Parts
from .heat.interface import HeatModel
from .protocol_step import ProtocolStep
from .stepping.controller import Stalled, StepController
from .stepping.split import Split
from .uncertainty.history import LoadHistory, Point

if TYPE_CHECKING:
    from .frequency.averaged import Averaged
    from .uncertainty.governor import Governor

_CURRENT, _PEAK, _ANODE, _TROUGH = (
    INDEX[name] for name in ("current", "peak_current", "anode", "lowest_anode")
)
_COUNTERS = span("charge", "heat_lost")
TIE_V = 1e-5  # An anode that rides its margin sets no new low.


class Simulation:
    """A cell and its heat model, part of the way through a protocol.

    Attributes:
        number: The protocol step that is under way or comes next, from 1.
        passed_over: How many steps did not run, since a limit had ended their repeat.
        start: When that step began, in seconds.
        last_flow: The sign of the last current with which a step ended.
        repeats: The opening signals of each repeat under way that has limits, outermost first.
        memory: That of the step's `ProtocolStep`.
        history: Each time step so far, if a band is wanted.
        cycle: How many passes of outermost repeats have ended.
        health: That of the cell, if it is known. With it, a cell that wears resets its `gauge`.
        thermal: The surroundings of the run. `weather` has those of the step that is under way.
        lowest: In a winding, the "time_s" and each zone's "anode_V" when the anode first fell below
            0 V, or else when it was lowest.
    """

    def __init__(
        self,
        cell: Cell,
        soc: float,
        thermal: Thermal,
        heat: HeatModel,
        numerics: Numerics,
        warn: Callable[[str], None],
        strip: Strip | None = None,
        comm: Comm | None = None,
    ) -> None:
        self.cell, self.gauge, self.cycle = cell, Gauge(soc, HOUR * cell.capacity_ah), 0
        self._limits = Limits(cell, self.gauge, thermal)
        self.health: Health | None = None
        self.model = Electrochemistry(
            cell, numerics, heat.shares, warn, thermal.heat_of_mixing, strip, comm
        )
        self.split = Split(
            self.model, heat, self.model.at_rest(soc, thermal.initial_K), thermal.initial_K
        )
        self.controller = StepController(self.split, numerics)
        self.number, self.passed_over, self.start, self.last_flow = 1, 0, 0.0, 0
        self.repeats: list[np.ndarray] = []
        self.memory: Document = {}
        self.diagnostics = self._new_diagnostics()
        self.thermal, self.weather = thermal, Weather(thermal)
        self.lowest: Document | None = None
        self._numerics = numerics
        self._step: Step | None = None
        self._averaged: Averaged | None = None
        self.history: LoadHistory | None = None
        self._governor: Governor | None = None

    def keep(self, history: LoadHistory, governor: "Governor | None") -> None:
        """Record the run from its start, and let a governor hold back its limited charges."""
        self.history, self._governor = history, governor
        if not len(history):
            history.add(self._point(0.0, 0, self.split.states[0])._replace(step=0))

    def last_state(self) -> Saved:
        """What `go_on_from` needs but the temperature field, with its counters at 0. Collective."""
        state = self.split.states[0, : self.model.size].copy()
        gauge = replace(self.gauge, charge=self.gauge.charge - state.item(INDEX["charge"]))
        state[_COUNTERS] = 0
        named = self.model.layout.named(state)
        return {"state": named, "gauge": vars(gauge), "last_flow": self.last_flow}

    def go_on_from(self, saved: Saved, field: np.ndarray) -> None:
        """Begin at the `last_state` of another simulation, with these temperatures."""
        layout, records = self.model.layout, saved["state"]
        # The heat of mixing is a signal that one of the two may lack.
        names = [n for n in records.dtype.names if n in layout.places or not n.startswith("heat_")]
        self.split.begin(layout.vectors(records[names], self.split.states[0]), field)
        self.last_flow, self.diagnostics = saved["last_flow"], self._new_diagnostics()
        vars(self.gauge).update(saved["gauge"])

    def _new_diagnostics(self) -> Diagnostics:
        model = self.model
        return Diagnostics(
            self.cell, model.model, model.sandwich.mesh, model.layout, self.split.states[0]
        )

    def close(self) -> None:
        """Release the solvers. Collective."""
        self.model.close()
        if self._averaged is not None:
            self._averaged.close()
        if self._governor is not None:
            self._governor.close()
        self.split.heat.close()

    def state(self) -> Saved:
        """All that `restore` needs but the temperature fields. Collective."""
        memory = dict(self.memory)
        if "opening" in memory:
            memory["opening"] = self.model.signals.named(memory["opening"])
        return {
            "step_number": self.number,
            "steps_passed_over": self.passed_over,
            "step_start_s": self.start,
            "last_flow": self.last_flow,
            "repeats": [self.model.signals.named(opening) for opening in self.repeats],
            "protocol_step": memory,
            "averaged": self.split.cell is not self.model,
            "history": self.split.state(),
            "controller": self.controller.state(),
            "electrochemistry": self.model.state(),
            "diagnostics": self.diagnostics.state(),
            "lowest": self.lowest,
            "cycle": self.cycle,
            "gauge": vars(self.gauge),
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        first = self.split.signals.copy()
        self.number, self.passed_over = saved["step_number"], saved["steps_passed_over"]
        self.start, self.last_flow = saved["step_start_s"], saved["last_flow"]
        self.repeats = [self.model.signals.vectors(opening, first) for opening in saved["repeats"]]
        self.memory = saved["protocol_step"]
        if "opening" in self.memory:
            self.memory["opening"] = self.model.signals.vectors(self.memory["opening"], first)
        self._choose_model(saved["averaged"])
        self.split.restore(saved["history"])
        self.controller.restore(saved["controller"])
        self.model.restore(saved["electrochemistry"])
        self.diagnostics.restore(saved["diagnostics"])
        self.lowest, self.cycle = saved.get("lowest"), saved.get("cycle", 0)
        vars(self.gauge).update(saved.get("gauge", {}))

    @property
    def newest(self) -> Parts:
        """The newest state, of this rank's zones."""
        return self.model.parts(self.split.states[0])

    @property
    def reading(self) -> dict[str, float]:
        """The newest signals, by name."""
        return dict(zip(self.model.signals.names, self.split.signals.tolist()))

    def least_porosity(self) -> float:
        """That of the negative electrode, in any zone. Collective."""
        return self.model.sharing.least(self.diagnostics.least_porosity(self.newest))

    @property
    def time(self) -> float:
        """Seconds since the step began."""
        return self.split.times[0] if "opening" in self.memory else 0.0

    @property
    def place(self) -> int:
        """How many steps of the unrolled protocol lie before the one under way."""
        return self.number - 1 + self.passed_over

    def step_progress(self) -> float:
        """A guess at the share of the step under way that is done."""
        if "opening" not in self.memory or self._step is None:
            return 0.0
        return self._limits.progress(
            self._step, self.time, self.memory["opening"], self.split.signals
        )

    def run(
        self,
        protocol: Sequence[Step | Repeat],
        row_period: float = math.inf,
        is_kept: Callable[[int], bool] = lambda cycle: True,
        first: int = 0,
    ) -> Iterator[Sample | StepEnd]:
        """Give a sample at the start of each step and after each time step, and each step's end.

        Args:
            protocol: The steps.
            row_period: The time between rows of output. A waveform that they show is resolved.
            is_kept: Whether a cycle's rows and frames are wanted.
            first: How many steps came before these, which then hold no repeat.

        Raises:
            SolverError: The run cannot go on. The step's end has been given first.
        """
        before: Cycle | None = None
        steps = zip(unroll(protocol), cycles(protocol))
        for place, ((step, blocks), cycle) in enumerate(steps, first):
            opens, before = cycle is None or cycle != before, cycle
            if place < self.place:
                continue
            if opens and self.health and self.cell.wears and "opening" not in self.memory:
                vars(self.gauge).update(vars(self.health.gauge(self.reading)))
                if self.history is not None and self._governor is None:
                    self.history.thin()
            self._step, self.controller.row_period = step, step.period_s or row_period
            facts, in_checkup = _facts(step, place), bool(cycle and cycle.is_checkup)
            if cycle:
                facts |= (
                    {"cycle": self.cycle, "checkup": True}
                    if in_checkup
                    else {"cycle": self.cycle + 1}
                )
            kept = not cycle or in_checkup or is_kept(self.cycle + 1)
            try:
                reason, met = yield from self._run_step(step, blocks, kept, in_checkup)
            except SolverError as error:
                yield StepEnd(self.number, step.text, self.start, self.time, "stopped", facts)
                raise SolverError(self._explain(error, step)) from None
            if cycle and not in_checkup:
                facts |= self._end_of_cycle(cycle, blocks, met)
            facts |= self._leave(blocks, met)
            if "held_by_ensemble" in self.memory:
                facts |= {"held_by_ensemble": self.memory["held_by_ensemble"]}
            end = StepEnd(self.number, step.text, self.start, self.time, reason, facts)
            self.number, self.start, self.memory = self.number + 1, self.start + self.time, {}
            yield end

    def _end_of_cycle(self, cycle: Cycle, blocks: tuple[Block, ...], met: list[Limit]) -> Document:
        """Count the cycle if this step ends it. Add to `met` a state of health that it reached."""
        if max([self.place + 1, *(limit.resume_at or 0 for limit in met)]) < cycle.end:
            return {}
        self.cycle += 1
        for until in blocks[0].repeat.limits if blocks else ():
            if (
                until.kind == "health"
                and self.health
                and self.health.soh(self.reading) <= until.value
            ):
                met.append(Limit("health", lambda _: 0.0, until=until, resume_at=blocks[0].end))
        return {"ends_cycle": True} | (
            {"least_porosity": self.least_porosity()} if self.cell.wears else {}
        )

    def _leave(self, blocks: tuple[Block, ...], met: list[Limit]) -> Document:
        """Find the next step's place, and say which limits this one met, or left unmet."""
        met = sorted(met, key=lambda limit: -(limit.resume_at or 0))  # The outermost comes first.
        facts: Document = {}
        following = self.place + 1
        if met and met[0].until is not None:
            facts["limit"] = met[0].until.record()
        if met and met[0].resume_at is not None:
            facts["ends_repeat"], following = True, met[0].resume_at
        elif unmet := [until for b in blocks if b.end == following for until in b.repeat.limits]:
            facts["repeat_missed"] = [until.record() for until in unmet]
        self.passed_over += following - self.place - 1
        del self.repeats[sum(block.end > following for block in blocks) :]
        current = self.split.signals.item(_CURRENT)
        if abs(current) > 1e-7 * self.cell.nominal_capacity_ah:
            self.last_flow = 1 if current > 0 else -1
        return facts

    def _run_step(
        self, step: Step, blocks: tuple[Block, ...], kept: bool, in_checkup: bool
    ) -> Generator[Sample, None, tuple[str, list[Limit]]]:
        """Returns why the step ended, and the limits that it met."""
        resolve = resolves(step, self._numerics.waveforms, self.controller.row_period)
        if self.thermal.model == "isothermal":  # No current could change the temperature.
            step = replace(step, max_core_C=None)
        plan = schedule(step, self.cell.nominal_capacity_ah, resolve)
        before, self.weather = self.weather, Weather(self.thermal, step, self.start)
        if self.weather.tables or self.weather.thermal != before.thermal:
            self.split.surround((self.weather.at if self.time else self.weather.after)(self.time))
        if self.weather.tables:
            plan = Weathered(plan, self.weather)
        self._choose_model(averaged=plan.demand_after(0.0).waveform is not None)
        self.repeats += [self.split.signals.copy() for _ in blocks[len(self.repeats) :]]
        outer = [
            limit
            for block, opening in zip(blocks, self.repeats)
            if not (in_checkup and block.repeat.checkup)  # A repeat's limits spare its check-ups.
            for limit in self._limits.of_repeat(block.repeat, opening, block.end)
        ] + self._limits.of_run(step)

        self.split.governor, watched = None, step
        if self._governor is not None and step.min_anode_V is not None:
            cap = self._governor.for_step(step.min_anode_V)
            self.split.governor = lambda time, order, state: cap(self._point(time, order, state))
            # The nominal anode never comes down to the margin, so a taper must not wait for that.
            watched = replace(step, min_anode_V=1.0)

        def limits(opening: np.ndarray, peak: float) -> list[Limit]:
            return self._limits.of_step(watched, opening, self.last_flow, peak) + outer

        run = ProtocolStep(self.split, self.controller, plan, limits, self.memory)
        orders = run.run(step, self._limits.blanking_s(step, self.split.signals))
        kind = step.is_constant_charge, run.meter is not None, plan.is_table, step.period_s
        while True:
            try:
                order = next(orders)
            except StopIteration as end:
                return end.value, run.met
            time, signals = self.split.times[0], self.split.signals.copy()
            if unusual := self.diagnostics.observe(self.split.address):
                whole = self.model.whole(self.split.states[0])
                self.diagnostics.see(whole, self.start + time)
            if self.model.network.foils:
                self._see_anodes(self.start + time)
            if run.meter is not None:
                run.meter.mark(signals)
            if self.history is not None and self.split.governor and self.split.governed and order:
                first = {"seconds": 0.0, "from_soc": self.history[len(self.history) - 1].soc}
                self.memory.setdefault("held_by_ensemble", first)["seconds"] += (
                    time - self.split.times[1]
                )
            if self.history is not None:
                self.history.add(self._point(time, order, self.split.states[0]))
            yield Sample(self.number, self.start, time, order, signals, *kind, kept, in_checkup)
            if unusual:
                self.diagnostics.check(whole)

    def _see_anodes(self, time: float) -> None:
        least = self.lowest["anode_V"].min() if self.lowest else math.inf
        if least >= 0 and self.split.signals[_ANODE] < least - TIE_V:
            anodes = self.model.sharing.whole(self.model.anodes(self.newest.u))
            self.lowest = {"time_s": time, "anode_V": anodes}

    def _point(self, time: float, order: int, state: np.ndarray) -> Point:
        """A state as the ensemble follows it. Its gradient is that of the newest. Collective."""
        split, least = self.split, self.model.sharing.least
        newest, kelvin = (
            least(each[split.zones].min().item()) for each in (split.states[0], state)
        )
        gap = max(newest - split.heat.coldest(split.fields[0]), 0.0)
        waveform = self._step.waveform if self._step and split.cell is not self.model else None
        peak, hertz = (state.item(_PEAK), waveform.hertz) if waveform else (0.0, 0.0)
        anode = state.item(_ANODE)
        return Point(
            *(self.number, self.start, time, order, state.item(_CURRENT), abs(peak), hertz),
            *(state.item(INDEX["voltage"]), self._limits.soc(state), kelvin, kelvin - gap),
            *(anode, min(anode, state.item(_TROUGH)) if waveform else anode),
        )

    def _choose_model(self, averaged: bool) -> None:
        self.split.cell = self.model
        if averaged:
            from .frequency.averaged import Averaged

            self.split.cell = self._averaged = self._averaged or Averaged(
                self.model, self._numerics
            )

    def _explain(self, error: SolverError, step: Step) -> Notice:
        """The cause of a stop, with its step, its time and what is amiss in the state."""
        # Every rank stalls at once, but another error may be this rank's alone.
        state = (
            self.model.whole(self.split.states[0]) if isinstance(error, Stalled) else self.newest
        )
        amiss, time = self.diagnostics.cause(state), self.start + self.time
        if not isinstance(error, Stalled):
            why = error.notice
            cause = f"{why}; {amiss}" if amiss else str(why)
        elif amiss is None:
            cause = "numerical failure, with no solution at even the shortest time step"
            why = Notice(cause, "numerical_failure")
        else:
            cause = f"no time step can be solved, because {amiss}"
            why = Notice(cause, "stalled")
        where = f"step {self.number} ({step.text})" if step.text else f"step {self.number}"
        fields = why.fields | {"step": self.number, "time_s": time, "cause": cause}
        return Notice(f"{where} stopped at {time:.1f} s: {cause}", why.kind, **fields)


def _facts(step: Step, place: int) -> Document:
    """What the summary says of a step, however it ends."""
    limits = {
        "duration_s": step.duration_s,
        "until": [until.record() for until in step.limits],
        "min_anode_V": step.min_anode_V,
        "max_core_C": step.max_core_C,
    }
    own = {} if step.ambient_C is None else {"ambient_celsius": first_value(step.ambient_C)}
    given = {key: value for key, value in limits.items() if value not in (None, [])}
    return {"place": place + 1, "limits": given, **own}
