"""A run's band on plating: what it records for that, and the answer at its end."""

from ..case.declaration import Case
from ..case.ensemble import anode_members, basis_of
from ..models.cell.uncertainty import Band
from ..models.errors import InputError, Notice
from ..models.protocol.steps import distinct_steps
from ..models.signals import Saved
from ..models.types import Comm, Document
from ..postprocess.run.risk import gradient_warnings, plating_risk, without_band
from ..solvers.simulation import Simulation
from ..solvers.uncertainty.governor import Governor
from ..solvers.uncertainty.history import LoadHistory
from ..solvers.uncertainty.replay import replay

WORN = 1.0  # The points of health that a run may lose before its band cannot vouch for it.


class Risk:
    """Has a simulation keep its history, if the case wants a band.

    Attributes:
        band: That of the run, once it has been found.
    """

    def __init__(
        self, case: Case, simulation: Simulation, comm: Comm, by_default: bool, start: Saved | None
    ) -> None:
        """`start` is the last state of the run that this one goes on from."""
        self._case, self._simulation, self._comm = case, simulation, comm
        self._forgot = start is not None and start["load_history"] is None
        self.band: Band | None = None
        enabled, self._confidence = case.uncertainty.enabled, case.uncertainty.confidence
        self._why = "the run is not finished"
        limited = any(step.min_anode_V is not None for step in distinct_steps(case.protocol))
        self._idle = by_default and self._confidence and not limited
        if not (enabled or self._confidence or (by_default and enabled is None)):
            self._why = "the case did not ask for one; set uncertainty.enabled = true"
            return
        self._members, history = anode_members(case), LoadHistory(case.cell.nominal_capacity_ah)
        if start and not self._forgot:
            history.restore(start["load_history"])
        governor = self._confidence and Governor(
            history, case.cell, self._members, case.numerics, self._confidence
        )
        simulation.keep(history, governor or None)

    def state(self) -> Saved | None:
        """What a checkpoint holds."""
        return None if self._simulation.history is None else self._simulation.history.state()

    def last_state(self) -> Saved | None:
        """What the members of a later run must follow first; None if that is not known."""
        simulation = self._simulation
        if simulation.history is None or self._forgot:
            return None
        return simulation.history.last_spell(simulation.number, simulation.start + simulation.time)

    def restore(self, saved: Saved | None) -> None:
        """Go on from a `state`."""
        if (history := self._simulation.history) is None:
            return
        if saved is not None:
            history.restore(saved)
        elif self._confidence:
            raise InputError("the checkpoint has no history for the ensemble to follow")
        else:
            self._simulation.history = None
            self._why = "the run began without one; run it again from the start"

    def find(self) -> None:
        """Follow the run with the members. Collective."""
        case, history = self._case, self._simulation.history
        if history is not None and history[len(history) - 1].step > 0:
            everyone = bool(self._confidence)
            self.band = replay(
                history, case.cell, self._members, case.numerics, self._comm, everyone
            )
        elif history is not None:
            self._why = "no step ran"

    def answer(self, lowest: float, completed: bool, worn: float) -> tuple[Document, list[Notice]]:
        """The summary's `plating_risk` and its warnings, given the run's lowest anode potential.

        `worn` is the points of health that the cell has lost since its members were like it.
        """
        if self.band is None:
            return without_band(lowest if lowest < float("inf") else None, self._why), []
        model, zones = self._case.thermal.model, self._simulation.model.sharing.zones
        zones = zones if model == "3d" else 1  # A winding's segments then have one temperature.
        doubts = {
            "the run stopped before the end of its protocol": not completed,
            "the members do not wear, so the band leaves out any doubt of the rates of wear": (
                worn > WORN and self._case.cell.wears
            ),
            "the earlier run had no band, so the members start from rest": self._forgot,
        }
        doubt = "; ".join(words for words, holds in doubts.items() if holds)
        risk = plating_risk(self.band, basis_of(self._case), lowest, doubt, zones)
        warnings = list(gradient_warnings(self.band, model, zones))
        if self._idle:
            words = (
                "uncertainty.confidence holds back only a step that is 'keeping the anode above'"
            )
            warnings.append(Notice(words, "no_effect", key="uncertainty.confidence"))
        return risk, warnings
