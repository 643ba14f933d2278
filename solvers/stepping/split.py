"""The operator split between electrochemistry and heat, with its history and error control.

A step solves the electrochemistry at temperatures extrapolated from earlier steps, and then the
heat equation with the resulting heat, both by the same backward differentiation formula. The
extrapolation has the formula's own order, so the split loses none, and its mismatch with the new
temperatures is part of the step's error estimate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...models.heat.surroundings import Thermal
from ...models.layout import Layout
from ...models.protocol.schedule import Demand
from ...models.signals import INDEX, Saved, Signals
from ..electrochemistry.sharing import Sharing
from ..heat.interface import LOST_W, ZONES, HeatModel
from ..native import DEPTH, library, struct
from . import bdf
from .ceiling import ROUND_OFF_A, hold_back

_READINGS, _CURRENT = INDEX["mean_temperature"], INDEX["current"]


class CellModel(Protocol):
    """What the split needs of the electrochemistry, or of another source of heat.

    A state starts with its `signals`, and the temperature of each of this rank's zones follows.
    """

    signals: Signals
    weights: np.ndarray
    sharing: Sharing

    @property
    def layout(self) -> Layout:
        """The names of a state's entries."""

    def switch(self, state: np.ndarray, demand: Demand) -> np.ndarray | None:
        """The state just after the control changes."""

    def step(
        self, rate: float, past: np.ndarray, state: np.ndarray, demand: Demand, strict: bool
    ) -> np.ndarray | None:
        """Correct the predicted `state` in place, and return each zone's heat."""


class Trial(NamedTuple):
    """A step that is solved but not yet accepted. Its state lasts until the next is tried.

    Attributes:
        errors: The estimated error at each of `orders`, as a share of the tolerance.
        held_back: Whether the core's ceiling cut its current.
    """

    time: float
    state: np.ndarray
    orders: list[int]
    errors: list[float]
    held_back: bool = False


class Split:
    """Both models, and their states at the last few `times`, newest first.

    Attributes:
        governor: Given the time, the order and the state of a solved step, the most current that it
            may have; None if that cannot be told. A switch has the order 0.
        governed: Whether it cut the current of the last step that was tried.
        zones: Where the zones' temperatures lie in a state.
    """

    def __init__(self, cell: CellModel, heat: HeatModel, first: np.ndarray, kelvin: float) -> None:
        self.cell, self.heat, self._count = cell, heat, len(cell.signals.names)
        self.governor: Callable[[float, int, np.ndarray], float | None] | None = None
        self.governed = False
        field, zones = heat.uniform(kelvin), np.arange(heat.shares.size)[cell.sharing.own]
        self.zones = slice(self._count, self._count + zones.size)
        self._places = np.r_[_READINGS : _READINGS + ZONES, self.zones]
        self._readings = np.r_[:ZONES, ZONES + zones]
        self.fields, (self._field_past, self._field) = (
            np.zeros((DEPTH, field.size)),
            np.zeros((2, field.size)),
        )
        self._times, self._errors, self._orders = np.zeros(DEPTH), np.zeros(3), np.zeros(3, np.long)
        self._history = struct(
            "History", times=self._times, errors=self._errors, orders=self._orders
        )
        self._history.set(
            fields=self.fields,
            field_size=field.size,
            field_past=self._field_past,
            field=self._field,
        )
        self._hook = cell.sharing.hook
        if self._hook:
            counted = self._count if cell.sharing.own.start else 0
            self._history.set(add_up=self._hook.pointer, counted=counted)
        self.address, self._native, self.states = (
            self._history.address,
            library(),
            np.empty((DEPTH, 0)),
        )
        self.begin(first, field)

    def begin(self, state: np.ndarray, field: np.ndarray) -> None:
        """Start at time 0 from this state and these temperatures."""
        self.restart(state, 0.0)
        self.fields[0] = field
        self._read(self.states[0], field)

    @property
    def signals(self) -> np.ndarray:
        """The newest signals."""
        return self.states[0, : self._count]

    def state(self) -> Saved:
        """The history, but for the temperature fields, which each rank stores by itself."""
        return {"times": self.times, "states": self.cell.layout.named(self.states)}

    def restore(self, saved: Saved) -> None:
        """Go on from a `state` and the restored `fields`. What it lacks is as at the start."""
        first = np.zeros(self.cell.weights.size)
        first[: self.states.shape[1]] = self.states[0]
        self.restart(first, 0.0)
        self.times, self.states[:] = (
            saved["times"],
            self.cell.layout.vectors(saved["states"], first),
        )
        self._times[: len(self.times)] = self.times
        readings = self.heat.read(self.fields[0])[:LOST_W]
        if not np.allclose(readings, self.signals[_READINGS:][:LOST_W], rtol=1e-8, atol=0):
            raise ValueError("its temperatures were not found on this mesh")

    def surround(self, thermal: Thermal) -> None:
        """Take new surroundings, which a cell that is held at their temperature follows at once."""
        self.heat.surround(thermal)
        if thermal.model == "isothermal":
            field = self.fields[0]
            self.fields[0] = self.heat.solve(1.0, field, field, np.zeros_like(self.heat.shares))
        self._read(self.states[0], self.fields[0])

    def restart(self, state: np.ndarray, time: float) -> None:
        """Forget the history, which a jump in the control has made useless."""
        if state.size != self.states.shape[1]:
            self.states, work = np.zeros((DEPTH, state.size)), np.zeros((5, state.size))
            self._past, self._state = work[:2]
            self._history.set(size=state.size, states=self.states, predictions=work[2:])
            self._history.set(past=self._past, state=self._state)
        self._history.set(weights=self.cell.weights)
        self.times, self._times[0], self.states[0] = [time], time, state

    def attempt(self, time: float, order: int, demand: Demand, strict: bool) -> Trial | None:
        """Solve one step to `time`. None if there is no finite solution to be found.

        A `strict` solve tries harder, and always converges in full.
        """
        if demand.surroundings is not None:
            self.heat.surround(demand.surroundings)
        if self.governor is None:
            return self._under_ceiling(time, order, demand, strict)
        # Left to itself the cell might take many times its last current, which is hard to solve.
        near = min(2 * abs(self.signals.item(_CURRENT)) + 1e-3, demand.max_current)
        if not (
            trial := self._under_ceiling(time, order, demand._replace(max_current=near), strict)
        ):
            return None
        if (cap := self.governor(time, order, trial.state)) is None:
            return None
        self.governed = cap < trial.state[_CURRENT] - ROUND_OFF_A
        if not self.governed:
            return trial
        return self._under_ceiling(time, order, demand._replace(max_current=cap), strict)

    def switch(self, demand: Demand, time: float) -> np.ndarray | None:
        """The newest state, just after the control changes. None if there is none."""
        state = self.cell.switch(self.states[0], demand)
        if state is None or self.governor is None:
            return state
        if (cap := self.governor(time, 0, state)) is None:
            return None
        capped = demand._replace(max_current=min(cap, demand.max_current))
        return self.cell.switch(self.states[0], capped)

    def accept(self, trial: Trial) -> None:
        """Make the last trial the newest state."""
        self.times = [trial.time, *self.times[: DEPTH - 1]]
        self._native.accept_step(self.address, trial.time)

    def interpolate(self, time: float, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The state and the field at a time within the last step, which had this order."""
        weights = bdf.interpolation(self.times, time, order)
        return weights @ self.states, weights @ self.fields

    def _under_ceiling(self, time: float, order: int, demand: Demand, strict: bool) -> Trial | None:
        if demand.max_core is None:
            return self._solve(time, order, demand, strict)

        def capped(cap: float) -> Trial | None:
            lower = demand._replace(max_current=min(cap, demand.max_current))
            return self._solve(time, order, lower, True)

        rate = self._native.predict(self.address, time, order, len(self.times))
        return hold_back(capped, demand.max_core, rate, self._past, self._state)

    def _solve(self, time: float, order: int, demand: Demand, strict: bool) -> Trial | None:
        rate, state = self._native.predict(self.address, time, order, len(self.times)), self._state
        watts = self.cell.step(rate, self._past, state, demand, strict)
        if watts is None or not math.isfinite(heat := sum(watts.tolist())):
            return None
        self._field[:] = self.heat.solve(rate, self._field_past, self._field, watts)
        self._read(state, self._field)
        count = self._native.estimate(self.address, heat)
        if self._hook:
            self._hook.check()
        errors = self._errors.tolist()[:count]
        return (
            Trial(time, state, self._orders.tolist()[:count], errors)
            if errors[0] < math.inf
            else None
        )

    def _read(self, state: np.ndarray, field: np.ndarray) -> None:
        """Copy the heat model's readings into `state`."""
        state[self._places] = self.heat.read(field)[self._readings]
