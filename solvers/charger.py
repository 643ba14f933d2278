"""A cell on a charger that reads its temperature, with states that can be gone back to."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..meshes.winding import Strip
from ..models.cell.declaration import Cell
from ..models.constants import HOUR, ZERO_CELSIUS
from ..models.errors import SolverError
from ..models.heat.surroundings import Thermal
from ..models.numerics import Numerics
from ..models.protocol.current_table import LEAST_C, VOLTS_PER_K, Bounds
from ..models.protocol.limits import Limit
from ..models.protocol.schedule import Demand, Schedule
from ..models.protocol.steps import Quantity, Step
from ..models.signals import INDEX, NAMES
from .electrochemistry.model import Electrochemistry
from .heat.interface import HeatModel
from .protocol_step import ProtocolStep
from .stepping import bdf
from .stepping.controller import StepController
from .stepping.split import Split
from .uncertainty.history import LoadHistory, Point

type Reading = Callable[[float, float], float]  # The amperes at a temperature in °C, and an SOC.

GIVE_UP_V = 0.04  # A charge that is this far past a limit is not taken further.
_CURRENT = INDEX["current"]
_ANODE, _VOLTAGE, _CORE = INDEX["anode"], INDEX["voltage"], INDEX["core_temperature"]


class Room(NamedTuple):
    """The least that a stretch of charge left to any limit, in volts; negative if it broke one.

    Attributes:
        celsius: The cell's temperature at that moment, and `soc` its state of charge.
    """

    volts: float
    limit: str
    celsius: float
    soc: float


class Charger:
    """One cell of one temperature.

    Attributes:
        hottest_C: The highest temperature since it was made. Going back does not undo it.
        lowest_anode: Likewise the lowest anode potential.
        history: If set, it gets each time step, with each `charge` as one more protocol step.
    """

    def __init__(
        self,
        cell: Cell,
        soc: float,
        thermal: Thermal,
        heat: HeatModel,
        numerics: Numerics,
        bounds: Bounds,
        counted_ah: float = 0.0,
        strip: Strip | None = None,
    ) -> None:
        """It counts SOC against `counted_ah` if that is more than the cell holds, as a BMS may."""
        self._first_soc, self._coulombs = soc, HOUR * max(cell.capacity_ah, counted_ah)
        self.lowest_anode = math.inf
        self._model = Electrochemistry(
            cell, numerics, heat.shares, lambda _: None, thermal.heat_of_mixing, strip
        )
        kelvin = thermal.initial_K
        self._split = Split(self._model, heat, self._model.at_rest(soc, kelvin), kelvin)
        self._controller = StepController(self._split, numerics)
        self._cell, self._bounds, self.hottest_C = cell, bounds, -math.inf
        self.history: LoadHistory | None = None

    def close(self) -> None:
        """Release the solvers."""
        self._model.close()

    @property
    def soc(self) -> float:
        """The state of charge."""
        return self._soc(self._split.signals)

    @property
    def celsius(self) -> float:
        """The temperature."""
        return self._split.signals.item(_CORE) - ZERO_CELSIUS

    def save(self) -> tuple[np.ndarray, np.ndarray]:
        """The newest state and temperature."""
        return self._split.states[0].copy(), self._split.fields[0].copy()

    def go_back(self, saved: tuple[np.ndarray, np.ndarray]) -> None:
        """Return to what `save` gave."""
        self._split.restart(saved[0], 0.0)
        self._split.fields[0] = saved[1]

    def rest(self) -> None:
        """Wait for as long as a pulse needs."""
        if self._bounds.rest_s:
            self.charge(0.0, seconds=self._bounds.rest_s)

    def charge(
        self, current: float | Reading, until_soc: float = 2.0, seconds: float | None = None
    ) -> Room:
        """Charge to an SOC, or for a time. With neither reached, it ends as C/400 would have."""
        split, cell, soc = self._split, self._cell, self._soc
        hours = (until_soc - self.soc) / LEAST_C * self._coulombs / HOUR / cell.nominal_capacity_ah
        hold = Quantity(0.0 if callable(current) else float(current), "A")
        step = Step(hold=hold, duration_s=seconds or max(2 * hours * HOUR, 1.0))
        plan = _Read(step, split, current, soc) if callable(current) else Schedule(step, 1.0)
        end = Limit("soc", lambda signals: soc(signals) - until_soc)
        self.go_back(self.save())
        least = Room(math.inf, "highest_rate", self.celsius, self.soc)
        try:
            for order in ProtocolStep(split, self._controller, plan, lambda *_: [end], {}).run(
                step, 0
            ):
                least, self.hottest_C = min(least, self._room()), max(self.hottest_C, self.celsius)
                self.lowest_anode = min(self.lowest_anode, split.signals.item(_ANODE))
                if self.history is not None:
                    self._record(self.history, order)
                if least.volts < -GIVE_UP_V and split.signals[_CURRENT] > 0:
                    break
        except SolverError:
            limit = least.limit if least.volts < 0 else "stopped"
            return Room(min(least.volts, -GIVE_UP_V), limit, self.celsius, self.soc)
        return least

    def _soc(self, signals: np.ndarray) -> float:
        return self._first_soc + signals.item(INDEX["charge"]) / self._coulombs

    def _room(self) -> Room:
        signals, bounds, at = self._split.signals, self._bounds, (self.celsius, self.soc)
        return min(
            Room(signals.item(_ANODE) - bounds.margin_V, "anode", *at),
            Room(self._cell.upper_cutoff_V - signals.item(_VOLTAGE), "upper_cutoff", *at),
            Room(VOLTS_PER_K * (bounds.max_core_C - self.celsius), "temperature", *at),
        )

    def _record(self, history: LoadHistory, order: int) -> None:
        last = history[len(history) - 1] if len(history) else None
        step, start = (last.step, last.start) if last else (0.0, 0.0)
        if not order:
            step, start = step + 1, start + (last.time if last else 0.0)
        amperes, volts, kelvin, anode = self._split.signals[
            [_CURRENT, _VOLTAGE, _CORE, _ANODE]
        ].tolist()
        head = step, start, self._split.times[0], order, amperes, 0.0, 0.0, volts
        history.add(Point(*head, self.soc, kelvin, kelvin, anode, anode))


class _Read(Schedule):
    """The current that goes with the temperature and the SOC, as the last steps foretell them."""

    def __init__(
        self, step: Step, split: Split, reading: Reading, soc: Callable[[np.ndarray], float]
    ) -> None:
        super().__init__(step, 1.0)
        self._split, self._reading, self._soc = split, reading, soc

    def demand(self, time: float) -> Demand:
        times = self._split.times
        weights = bdf.interpolation(times, time, min(len(times) - 1, 3))
        signals = weights @ self._split.states[:, : len(NAMES)]
        amperes = self._reading(signals.item(_CORE) - ZERO_CELSIUS, self._soc(signals))
        return Demand("A", amperes)
