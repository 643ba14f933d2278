"""What ends a protocol step, a repeat or the run: limits on the signals.

A limit that does not state its side takes it from what the step does, and never from where the
cell happens to be. So a limit that is already passed skips its step, and does not turn round.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..cell.declaration import Cell
from ..constants import FARADAY, GAS_CONSTANT, HOUR, ZERO_CELSIUS
from ..errors import Notice
from ..heat.surroundings import Thermal, is_heated, outside_C
from ..signals import INDEX
from .drive import Profile
from .gauge import Gauge
from .steps import Quantity, Repeat, Step, Until, distinct_steps

# A limit is met within this many volts, or this share of its amount, the capacity or 100 K.
CLOSE = 1e-6
MELTING_C = 150.0
TIME_CONSTANTS = 10  # for which a hold's limit on the current waits after a jump in voltage
PAST_PEAK = 0.9  # A limited current that never rose to its limit ends at this share of its peak.

_VOLTAGE, _CURRENT, _CHARGE = INDEX["voltage"], INDEX["current"], INDEX["charge"]
_CORE, _MEAN, _ANODE = INDEX["core_temperature"], INDEX["mean_temperature"], INDEX["anode"]

type Excess = Callable[[np.ndarray], float]


class Limit(NamedTuple):
    """`excess` of the signals is negative before the limit, and positive past it.

    Attributes:
        reason: For a step's or a repeat's limit, its kind. For one that ends the run, the cause.
        until: The limit as it was declared, with the side that it was found to have.
        resume_at: If it ends a repeat, the place of the step that follows.
    """

    reason: str
    excess: Excess
    ends_run: bool = False
    until: Until | None = None
    resume_at: int | None = None


_TOO_HOT = Limit(
    Notice(
        f"the cell reached {MELTING_C:g} °C, where a real one's separator melts and this model "
        "ends",
        "overheated",
        celsius=MELTING_C,
    ),
    lambda s: (max(s[_CORE], s[_MEAN]) - ZERO_CELSIUS - MELTING_C) / 100,
    ends_run=True,
)


@dataclass(frozen=True)
class Limits:
    """Turns declared limits into functions of the signals, for one cell and its surroundings."""

    cell: Cell
    gauge: Gauge
    thermal: Thermal

    def soc(self, signals: np.ndarray) -> float:
        """The state of charge."""
        return self.gauge(signals.item(_CHARGE))

    def of_step(self, step: Step, start: np.ndarray, last_flow: int, peak: float) -> list[Limit]:
        """A step's own limits.

        Args:
            step: The step.
            start: Its opening signals.
            last_flow: The sign of the last current before it, from which a rest relaxes.
            peak: The highest current of a limited charge so far.
        """
        direction = step.direction
        if step.hold.unit == "V":  # A held voltage leads to the SOC of which it is the OCV.
            volts = step.hold.values[-1] if isinstance(step.hold, Profile) else step.hold.value
            direction = int(np.sign(volts - self.cell.ocv(self._inside(start), start[_MEAN])))
        limits = []
        for until in step.limits:
            if until.is_taper:
                excess = self._taper(step, until, start, peak)
                limits.append(Limit(until.kind, excess, until=until))
                continue
            side = direction
            if until.kind == "temperature":
                side = self._warming([step], until, start)
            elif until.kind == "voltage" and step.is_rest:
                side = -last_flow
            elif until.kind == "voltage" and isinstance(step.hold, Profile):
                side = self._voltage_side(until, direction)
            limits.append(self._limit(until, side, start))
        return limits

    def of_repeat(self, repeat: Repeat, start: np.ndarray, resume_at: int) -> list[Limit]:
        """The limits of a repeat that began with these signals."""
        steps, limits = list(distinct_steps(repeat.steps)), []
        directions = {step.direction for step in steps} - {0}
        direction = directions.pop() if len(directions) == 1 else 0
        if not direction and np.isfinite(net := self._net_charge(repeat.steps)):
            direction = int(np.sign(round(net, 9)))
        for until in (until for until in repeat.limits if until.kind != "health"):
            side = direction
            if until.kind == "temperature":
                side = self._warming(steps, until, start)
            elif until.kind == "voltage":
                side = self._voltage_side(until, direction)
            limits.append(self._limit(until, side, start)._replace(resume_at=resume_at))
        return limits

    def of_run(self, step: Step) -> list[Limit]:
        """What ends the run. A cut-off binds only while the current pushes towards it."""

        def cutoff(name: str, volts: float, side: int) -> Limit:
            # The margin lets a step's own limit, or a hold, lie exactly on the cut-off.
            def excess(s: np.ndarray) -> float:
                beyond = side * (s[_VOLTAGE] - volts) - 10 * CLOSE
                return beyond if side * s[_CURRENT] > 0 else -1 - abs(beyond)

            words = f"the voltage reached the cell's {name} cut-off of {volts:g} V"
            return Limit(Notice(words, "cutoff", which=name, voltage_volt=volts), excess, True)

        if step.is_rest:
            return [_TOO_HOT]
        cell = self.cell
        return [
            cutoff("upper", cell.upper_cutoff_V, 1),
            cutoff("lower", cell.lower_cutoff_V, -1),
            _TOO_HOT,
        ]

    def blanking_s(self, step: Step, before: np.ndarray) -> float:
        """How long the surfaces' capacitance may swamp the current after this step's first jump.

        Each capacitance is shunted by its own resistance, so no mode is slower than the slowest
        such pair. That of the double layer is at most the charge-transfer resistance at rest.
        """
        hold, extras, cell, T = step.hold, self.cell.extras, self.cell, before.item(_MEAN)
        volts = hold.values[0] if isinstance(hold, Profile) else hold.value
        if (
            hold.unit != "V"
            or abs(volts - before[_VOLTAGE]) < 100 * CLOSE
            or not (extras.double_layer_F_m2 or extras.film_capacitance_F_m2)
        ):
            return 0.0
        slowest = extras.film_resistance_ohm_m2 * extras.film_capacitance_F_m2
        for e, fill in zip(
            (cell.negative, cell.positive), cell.stoichiometries(self._inside(before))
        ):
            T_ref, c0 = cell.reference_temperature_K, cell.electrolyte.initial_concentration_mol_m3
            for m, x in zip(e.materials, e.shared(fill, T, T_ref).clip(0.01, 0.99)):
                f = (
                    m.exchange_factor(x, T, T_ref, c0)
                    if m.exchange_factor
                    else (x * (1 - x)) ** 0.5
                )
                ohm_m2 = GAS_CONSTANT * T / (FARADAY**2 * m.rate_constant_mol_m2s(x, T, T_ref) * f)
                slowest = max(slowest, float(ohm_m2) * extras.double_layer_F_m2)
        return TIME_CONSTANTS * slowest

    def progress(self, step: Step, time: float, start: np.ndarray, now: np.ndarray) -> float:
        """A guess at the share of a step that is done, from its first and its newest signals."""
        share = time / step.end_s
        if taper := next((until for until in step.limits if until.is_taper), None):
            limit = self._amperes(taper)
            share = max(share, limit / max(abs(now[_CURRENT]), limit))
        elif step.direction and step.end_s == np.inf:
            first, goal = self.soc(start), step.limit("SOC")
            goal = (step.direction > 0) if goal is None else goal
            share = abs(self.soc(now) - first) / max(abs(goal - first), 1e-3)
        return min(share, 1.0)

    def _limit(self, until: Until, implied: int, start: np.ndarray) -> Limit:
        """Where the step implies no side either, the limit lies ahead of the start."""
        if until.kind in ("charge", "energy"):
            i, amount = INDEX[until.kind], until.value * HOUR
            count = (lambda net: implied * net) if implied else abs
            return Limit(until.kind, lambda s: count(s[i] - start[i]) / amount - 1, until=until)
        beyond = self._beyond(until)
        side = {">": 1, "<": -1, None: implied or (1 if beyond(start) < 0 else -1)}[until.side]
        found = replace(until, side=">" if side > 0 else "<")
        return Limit(until.kind, lambda s: side * beyond(s), until=found)

    def _beyond(self, until: Until) -> Excess:
        """How far the signals lie above a limit."""
        value = until.value
        if until.kind == "voltage":
            return lambda s: s[_VOLTAGE] - value
        if until.kind == "soc":
            return lambda s: self.gauge(s[_CHARGE]) - value
        if until.kind == "temperature":
            return lambda s: (s[_CORE] - ZERO_CELSIUS - value) / 100
        amperes = self._amperes(until)
        scale = abs(amperes) or self.cell.nominal_capacity_ah
        if until.is_signed:
            return lambda s: (-s[_CURRENT] - amperes) / scale
        return lambda s: (abs(s[_CURRENT]) - amperes) / scale

    def _taper(self, step: Step, until: Until, start: np.ndarray, peak: float) -> Excess:
        """The excess of a limit on a falling current.

        A current that a limited charge has cut back does not count as tapered, unless the step is
        at its held voltage or on the anode's margin.
        """
        amperes, hold, floor = self._amperes(until), step.hold, step.min_anode_V
        sign = -1 if start[_CURRENT] < -CLOSE * amperes else 1
        if isinstance(hold, Profile):
            return lambda s: 1 - abs(s[_CURRENT]) / amperes
        if not step.is_limited:
            return lambda s: 1 - sign * s[_CURRENT] / amperes

        def once(gap: Excess, amperes: float) -> Excess:
            """The taper, which counts only where a gap in volts has closed to half a millivolt."""
            return lambda s: min(1 - sign * s[_CURRENT] / amperes, 0.05 - 100 * gap(s))

        if hold.unit == "V":
            return once(lambda s: hold.value - s[_VOLTAGE], amperes)
        tapers = []
        if hold.unit == "W":  # Its current falls by itself, as the voltage rises.
            tapers.append(
                once(lambda s: hold.value / max(s[_CURRENT], 1e-9) - s[_VOLTAGE], amperes)
            )
        if floor is not None:  # It tapers as it rides the margin, but may have to wait for that.
            x = self.cell.stoichiometries(self._inside(start))[0]
            waits = peak <= amperes and self.cell.ocp("negative", x, start[_MEAN]) > floor
            if not waits or peak > 1e-3 * amperes:
                tapers.append(
                    once(lambda s: s[_ANODE] - floor, PAST_PEAK * peak if waits else amperes)
                )
        return lambda s: max((taper(s) for taper in tapers), default=-1.0)

    def _warming(self, steps: Sequence[Step], until: Until, start: np.ndarray) -> int:
        """A load or a heater warms the cell. Without them it heads for its surroundings."""
        rooms = [step.surroundings(self.thermal) for step in steps]
        if any(not s.is_rest or s.waveform for s in steps) or any(is_heated(r) for r in rooms):
            return 1
        outside = [c for room in rooms for c in outside_C(room)]
        if min(outside) <= until.value <= max(outside):
            return -int(np.sign(start[INDEX["heat_loss"]]))
        return 1 if until.value < min(outside) else -1

    def _voltage_side(self, until: Until, direction: int) -> int:
        """Where current flows both ways, a limit on a cut-off is that cut-off's."""
        low, high = self.cell.lower_cutoff_V, self.cell.upper_cutoff_V
        if direction and low < until.value < high:
            return direction
        return 1 if until.value > (low + high) / 2 else -1

    def _net_charge(self, protocol: Sequence[Step | Repeat]) -> float:
        """Roughly the Ah that some steps pass; not finite if their limits decide that."""
        cell, total = self.cell, 0.0
        volts = (cell.lower_cutoff_V + cell.upper_cutoff_V) / 2
        for item in protocol:
            if isinstance(item, Repeat):
                total += item.times * self._net_charge(item.steps)
            elif item.hold.unit == "V":
                return np.nan
            elif item.direction:
                hold = item.hold
                value = hold.mean if isinstance(hold, Profile) else hold.value
                size = abs(Quantity(value, hold.unit).si(cell.nominal_capacity_ah))
                amperes = {"W": size / volts, "Ohm": volts / size}.get(hold.unit, size)
                ah, wh = item.limit("Ah") or np.inf, item.limit("Wh") or np.inf
                total += item.direction * min(amperes * item.end_s / HOUR, ah, wh / volts)
        return total

    def _amperes(self, until: Until) -> float:
        return until.value * (self.cell.nominal_capacity_ah if until.unit == "C" else 1)

    def _inside(self, signals: np.ndarray) -> float:
        return min(max(self.soc(signals), 1e-6), 1 - 1e-6)
