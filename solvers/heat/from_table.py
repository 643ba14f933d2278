"""A heat model driven by a table, which stands in for the cell in the same split and time steps.

The heat of a step is the formula's own derivative of the exact joules so far. The table's energy
then enters to the last digit, however the steps fall.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...models.errors import Notice, SolverError
from ...models.heat.surroundings import Thermal
from ...models.numerics import Numerics
from ...models.protocol.schedule import Demand
from ...models.protocol.weather import Weather
from ...models.records import HeatTable
from ...models.signals import INDEX, NAMES, Signals, span
from ..electrochemistry.sharing import Sharing
from ..stepping.controller import Stalled, StepController
from ..stepping.split import Split
from .interface import HeatModel

KELVIN_PER_TOLERANCE = 1.0  # The default tolerance allows 0.1 mK a step.
_START_S = 2.0**-6
_SLIVER = 0.02  # Of a step. A corner nearer than this is passed over; its joules still count.
_SANE_K = (1.0, 2000.0)


class TabledHeat:
    """A `CellModel` that makes the joules which it is asked for, evenly through the roll."""

    def __init__(self, shares: np.ndarray, tolerance: float) -> None:
        self._shares, self.signals = shares, Signals()
        self.sharing = Sharing(shares.size)
        self.layout, self.weights = self.signals, np.zeros(len(NAMES) + shares.size)
        self.weights[span("mean_temperature", "surface_temperature")] = 1 / (
            KELVIN_PER_TOLERANCE * tolerance
        )

    def switch(self, state: np.ndarray, demand: Demand) -> np.ndarray:
        return state

    def step(
        self, rate: float, past: np.ndarray, state: np.ndarray, demand: Demand, strict: bool
    ) -> np.ndarray:
        return (rate * demand.value - past[INDEX["heat_made"]]) * self._shares


def heat_steps(
    model: HeatModel, thermal: Thermal, table: HeatTable, numerics: Numerics
) -> Iterator[tuple[Split, int]]:
    """The split at the start and after each time step, with that step's order. Collective."""
    weather = Weather(thermal)

    def control(time: float) -> Demand:
        outside = weather.at(time)
        if table.ambient_C is not None:
            outside = replace(outside, ambient_C=table.at(table.ambient_C, time))
        return Demand("J", table.joules(time), surroundings=outside)

    source, corners = TabledHeat(model.shares, numerics.tolerance), table.elapsed_s
    split = Split(source, model, np.zeros_like(source.weights), thermal.initial_K)
    controller = StepController(split, numerics)
    controller.restart(_START_S)
    yield split, 0
    while (now := split.times[0]) < corners[-1]:
        corner = corners.item(corners[:-1].searchsorted(now + _SLIVER * controller.step))
        try:
            order, _ = controller.advance(
                control, (), min(corner, weather.next_corner(now)), np.inf
            )
        except Stalled:
            words = f"the heat model found no accurate step at {now:.6g} s"
            raise SolverError(Notice(words, "heat_stalled", time_s=now)) from None
        time, kelvin = split.times[0], split.signals.item(INDEX["mean_temperature"])
        if not _SANE_K[0] < kelvin < _SANE_K[1]:
            words = f"the roll reached {kelvin:.4g} K at {time:.6g} s; check the table's unit"
            raise SolverError(
                Notice(words, "absurd_temperature", time_s=time, temperature_K=kelvin)
            )
        yield split, order
