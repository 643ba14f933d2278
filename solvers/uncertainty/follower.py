"""One cell that takes another's time steps, at that one's current and temperature."""

import math
from dataclasses import replace

import numpy as np

from ...models.cell.declaration import Cell
from ...models.heat.surroundings import Thermal
from ...models.numerics import Numerics
from ...models.protocol.schedule import Demand
from ...models.signals import INDEX
from ..electrochemistry.model import Electrochemistry
from ..heat.lumped import Isothermal
from ..stepping.split import Split
from .history import Point

HALVINGS = 10  # of a time step that a follower cannot take whole
ROUGH = 10.0  # A step is also halved if its error is this many tolerances,
BRIEF_S = 1.0  # unless it is as brief as those just after a jump, whose errors die out.
FULL = 0.995
EMPTY_V = 0.5  # An anode that is this far above the run's has nothing left to give.
_ANODE, _CURRENT = INDEX["anode"], INDEX["current"]
_HELD = Thermal(model="isothermal")


def coarse(numerics: Numerics) -> Numerics:
    """A mesh that will do for differences between cells, in which most of its error cancels."""
    return replace(
        numerics,
        negative_cells=math.ceil(numerics.negative_cells / 2),
        separator_cells=1,
        positive_cells=math.ceil(numerics.positive_cells / 8),
        tolerance=min(10 * numerics.tolerance, 1e-2),
        petsc_options={},
    )


class Follower:
    """A cell of one zone, which halves a given time step where it must. It does not wear.

    Attributes:
        lost: Whether it has met a step that it cannot take, since it last began.
        emptied: Whether that was in a discharge, which its own cut-off would have ended.
    """

    def __init__(self, cell: Cell, numerics: Numerics, field: str, strict: bool = False) -> None:
        """`field` names the temperature of a `Point` that it is held at.

        If `strict`, each step is solved so fully that no earlier trial leaves a trace in it.
        """
        self._strict, self.emptied = strict, False
        self._model = Electrochemistry(
            replace(cell, degradation=None), numerics, np.ones(1), lambda _: None
        )
        self._heat, self._field, self.lost = Isothermal(_HELD), Point._fields.index(field), False
        self._split = Split(self._model, self._heat, np.zeros(self._model.size), _HELD.initial_K)

    def close(self) -> None:
        """Leave the compiled forms for the next."""
        self._model.close()

    @property
    def anode(self) -> float:
        """Its newest anode potential."""
        return self._split.signals.item(_ANODE)

    @property
    def is_full(self) -> bool:
        """Whether all the particle surfaces next to the separator can take no more."""
        model = self._model
        surfaces = model.surfaces(model.parts(self._split.states[0]))[
            0, model.sandwich.mesh.anode_face
        ]
        own = [
            model.model.slots.index(p.current)
            for p in model.model.particles
            if p.region == "negative"
        ]
        return bool(surfaces[own].min() > FULL)

    def begin(self, point: Point) -> None:
        """Start from rest at the point's SOC."""
        soc = min(max(point.soc, 0.0), 1.0)
        self._split.restart(self._model.at_rest(soc, point[self._field]), point.time)
        self.lost = self.emptied = False
        self.follow(point._replace(order=0))

    def follow(self, point: Point) -> None:
        """Step to the next point. Once emptied, it starts again from rest after the discharge."""
        if self.emptied and point.current >= 0:
            self.begin(point)
            return
        if self.lost:
            return
        if point.order:
            self.lost = not self._step(point.time, point.order, point.current, point[self._field])
        elif (state := self._switched(point, Demand("A", point.current))) is None:
            self.lost = True
        else:
            self._split.restart(state, point.time)
        if point.current < 0 and (self.lost or self.anode > point.anode + EMPTY_V):
            self.lost = self.emptied = True

    def allowed(self, point: Point, floor: float) -> float | None:
        """The point's current, or as much of it as keeps the anode at `floor`; None if unsolved."""
        demand, split = Demand("A", point.current, min_anode=floor), self._split
        weights = self._model.weights.copy()
        if not point.order:
            state = self._switched(point, demand)
        else:
            trial = split.attempt(point.time, min(int(point.order), len(split.times)), demand, True)
            state = None if trial is None else trial.state
        self._model.weights[:] = weights  # A resumed run follows the same points with no trials.
        return None if state is None else state.item(_CURRENT)

    def ripple(self, point: Point) -> float:
        """How far a waveform's peak pulls the anode down, in an implicit step of one radian."""
        time = self._split.times[0] + 1 / (2 * math.pi * point.hertz)
        trial = self._split.attempt(time, 1, Demand("A", point.peak), True)
        return math.nan if trial is None else self.anode - trial.state.item(_ANODE)

    def _switched(self, point: Point, demand: Demand) -> np.ndarray | None:
        self._heat.held = point[self._field]
        self._split.surround(_HELD)
        return self._model.switch(self._split.states[0], demand)

    def _step(
        self, time: float, order: float, amperes: float, kelvin: float, depth: int = 0
    ) -> bool:
        split, before = self._split, self._heat.held
        self._heat.held, span = kelvin, time - split.times[0]
        trial = split.attempt(
            time, min(int(order), len(split.times)), Demand("A", amperes), self._strict or depth > 0
        )
        if trial and (trial.errors[0] < ROUGH or span < BRIEF_S or depth >= HALVINGS // 2):
            split.accept(trial)
            return True
        if depth == HALVINGS:
            return False
        self._heat.held, order = before, 2 if trial else 1
        middle = time - span / 2, order, (split.signals.item(_CURRENT) + amperes) / 2
        if not self._step(*middle, (before + kelvin) / 2, depth + 1):
            return False
        return self._step(time, order, amperes, kelvin, depth + 1)
