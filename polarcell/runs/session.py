"""`polarcell.Session`: a cell that is stepped from the user's own controller."""

import warnings
import weakref
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Self

from ..case.declaration import Case
from ..case.read import as_case
from ..case.tables import with_files_read, with_logged_ambients
from ..models.errors import InputError, Notice, SolverError
from ..models.heat.surroundings import Thermal
from ..models.protocol.checkups import with_storage_periods
from ..models.protocol.steps import Step, distinct_steps
from ..models.types import Comm, DocumentView
from ..postprocess.run.result import Result
from ..readers.dotted import flatten, replace_values, split
from ..readers.protocol import parse_protocol
from ..runtime.collective import together
from ..runtime.launch import world
from .memory import InMemory
from .runner import FINISHED, Runner
from .start import start_of

_OWN = "ambient_C", "plate_C", "heater_W", "h_W_m2K", "emissivity"
_OF_PATCH = "temperature_C", "heater_W", "h_W_m2K"


class Session:
    """A cell that takes one protocol step at a time, and keeps its whole state between them.

    Under `mpirun`, every rank must make each call.

    Args:
        case: A case, or its file. Its own protocol, which may be empty, is run at once.
        start: A finished run, or its folder, to go on from.
        comm: The MPI communicator to work on, if not all ranks.
    """

    def __init__(
        self,
        case: Case | str | Path,
        *,
        start: Result | str | Path | None = None,
        comm: Comm | None = None,
    ) -> None:
        case = as_case(case)
        if case.sweep:
            raise InputError("a session has one cell; remove the case's sweep")
        self._start, self._comm = start_of(start, case), world() if comm is None else comm
        self._case, self._steps = self._start.adopt(case) if self._start else case, list[Step]()
        self._open()
        self._solve()

    @property
    def row(self) -> dict[str, float]:
        """The cell as it is now, under the names of a result's columns."""
        return self._run.last_row()

    @property
    def ended_by(self) -> str | None:
        """Why the last step ended: by "time", or a kind of limit; or it was "skipped"."""
        ends = self._run.runner.recorder.findings.found["steps"]
        return ends[-1]["ended_by"] if ends else None

    def step(self, text: str | Step, thermal: DocumentView | None = None) -> dict[str, float]:
        """Run one more step, such as "Charge at 2 A for 1 s", and return its last row.

        Args:
            text: The step. One that would pass its limit at once is skipped, with a warning, and
                the row is then that from before it.
            thermal: New surroundings from this step on, by their keys in `[thermal]`, such as
                `{"ambient_C": -20, "patches.ribbon.temperature_C": 5}`.

        Raises:
            InputError: The step or the surroundings are unusable, and nothing has changed.
            SolverError: The cell met a cut-off, or cannot go on. `result()` has all up to there.
        """
        runner, case = self._runner(), self._case
        if self._run.reason != FINISHED:
            raise SolverError(self._run.reason.about("the session has ended"))
        protocol = parse_protocol(text, case.base_dir)
        if len(protocol) != 1 or not isinstance(protocol[0], Step):
            raise InputError("a session takes one step at a time; write a loop for more")
        room = _changed(runner.simulation.thermal, thermal, case.base_dir, runner.warnings)
        if room.ambient_C == case.thermal.ambient_C:
            given = case._origin.given["thermal"] or {}
            protocol = with_logged_ambients(protocol, given, room.ambient_C)
        if case.cell.wears:
            protocol = with_storage_periods(protocol, case.output.period_s)
        runner.go_on(steps := [*distinct_steps(protocol)], room)
        self._steps += steps
        self._solve()
        if self.ended_by == "skipped" and self._comm.rank == 0:
            words = (
                "a step was skipped, since it would pass its limit at once, so its row is that "
                "from before it; see Session.ended_by"
            )
            warnings.warn(words, RuntimeWarning, stacklevel=2)
        return self.row

    def result(self) -> Result:
        """All the steps so far, as `run` would give them. The session can go on afterwards."""
        self._runner()
        steps = (*self._case.protocol, *dict.fromkeys(self._steps))
        return self._run.result(replace(self._case, protocol=steps).warnings)

    def copy(self) -> Self:
        """A session in the same state, whose steps leave this one as it is."""
        runner, twin = self._runner(), object.__new__(type(self))
        vars(twin).update(vars(self), _steps=list(self._steps))
        twin._open()
        twin._run.runner.go_on(self._steps, runner.simulation.thermal)
        twin._run.runner.warnings[:] = runner.warnings
        settled = {id(end): end for end in runner.recorder.findings.found["steps"]}
        twin._run.runner.restore(deepcopy(runner.state(), settled), runner.simulation.split.fields)
        twin._run.follow_on(self._run)
        return twin

    def close(self) -> None:
        """Release the solvers. On one rank, that also happens when the session is dropped."""
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __deepcopy__(self, _: object = None) -> Self:
        return self.copy()

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        now, reason = self.row, self._run.reason
        return (
            f"Session of {self._case.cell.name} at {now['test_time_second']:g} s: "
            f"SOC {now['soc']:.3f}, {now['voltage_volt']:.3f} V, {now['current_ampere']:.3g} A, "
            f"{now['mean_temperature_celsius']:.1f} °C, "
            f"anode {1e3 * now['anode_potential_volt']:.0f} mV"
            f"{'' if reason == FINISHED else f'; {reason}'}"
        )

    def _open(self) -> None:
        with together(self._comm):
            runner = Runner(self._case, self._comm, start=self._start)
        self._run = InMemory(runner, self._comm, whole=True)
        # Releasing takes all ranks, and they need not drop a session at the same moment.
        self._release = weakref.finalize(self if self._comm.size == 1 else Session, runner.close)
        self._release.atexit = False

    def _runner(self) -> Runner:
        if not self._release.alive:
            raise InputError("the session is closed")
        return self._run.runner

    def _solve(self) -> None:
        self._run.reason = Notice("a step was interrupted", "interrupted")
        if self._run.solve() != FINISHED:
            raise SolverError(self._run.reason)


def _changed(
    thermal: Thermal, changes: DocumentView | None, base_dir: Path, notes: list[str]
) -> Thermal:
    """Other keys would need another mesh, or another model."""
    if not changes:
        return thermal
    if not hasattr(changes, "items"):
        raise InputError("thermal must be a mapping, such as {'ambient_C': -20}")
    for key in flatten(changes):
        names = split(key)
        if not (names[0] in _OWN or (names[0] == "patches" and names[-1] in _OF_PATCH)):
            raise InputError(
                f"thermal.{key} cannot change in a session; these can: {', '.join(_OWN)}, and "
                f"patches.NAME.{', '.join(_OF_PATCH)}"
            )
        if names[0] == "patches" and not thermal.patches:
            raise InputError(f"thermal.{key}: the case has no patches")
        if thermal.model == "isothermal" and key != "ambient_C":
            raise InputError(f"thermal.{key} has no effect in an isothermal run")
    return with_files_read(replace_values(thermal, changes, "thermal"), base_dir, notes.append)
