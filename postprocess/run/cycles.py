"""`cycles.csv`: a row for each pass of an outermost repeat. And the curves of its check-ups."""

import math
from array import array
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...models.aging.half_cells import MIN_POINTS, Curve
from ...models.aging.health import Health
from ...models.cell.declaration import Cell
from ...models.constants import HOUR, ZERO_CELSIUS
from ...models.errors import InputError
from ...models.signals import INDEX, Sample, Saved, StepEnd
from ...models.types import Document
from ...runtime.files import write_columns
from .columns import Columns
from .dense import Dense

FILE, CHECKUPS = "cycles.csv", "checkups"
CURVE_POINTS, POINTS_PER_STEP = 400, 6
_SUMS = "charge_ah", "discharge_ah", "charge_wh", "discharge_wh", "lost_J", "squares_A2s"
_PEAKS = "min_anode_potential_volt", "max_core_temperature_celsius", "max_plated_lithium_ah"
AMOUNTS = "sei", "plated", "dead", "negative_trapped", "positive_trapped"


def wear_figures(
    signals: Mapping[str, float], cell: Cell, health: Health | None
) -> dict[str, float]:
    """A cell's state of wear. What it has no mechanism for is as it began."""
    return {
        **(health.figures(signals) if health else {}),
        **{f"{k}_lithium_ah": max(signals.get(f"{k}_lithium", 0.0), 0.0) / HOUR for k in AMOUNTS},
        "sei_thickness_m": signals.get("sei_thickness_m", 0.0),
        "negative_porosity": signals.get("negative_porosity", cell.negative.porosity),
        **{name: lost for name, lost in signals.items() if name.endswith("_material_lost_percent")},
    }


class Cycles:
    """Follows a run's steps. It keeps a few hundred bytes for each cycle.

    Attributes:
        curves: The capacity and voltage of each check-up's longest constant current, by its cycle.
    """

    def __init__(self, names: tuple[str, ...], cell: Cell, health: Health | None) -> None:
        self._names, self._cell, self._health = names, cell, health
        self._plated = names.index("plated_lithium") if "plated_lithium" in names else None
        self._table: dict[str, array] = {}
        self.curves: dict[int, np.ndarray] = {}
        self._step, self._pass = _nothing(), _nothing()
        self._curve, self._passed_ah = np.empty((3, 0)), 0.0

    def state(self) -> Saved:
        """The rows so far, and the sums under way."""
        return {
            "table": self.columns(),
            "curves": list(self.curves.items()),
            "step": self._step,
            "pass": self._pass,
            "curve": self._curve,
            "passed_ah": self._passed_ah,
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self._table = {name: array("d", values) for name, values in saved["table"].items()}
        self.curves, self._curve = dict(saved["curves"]), saved["curve"]
        self._step, self._pass, self._passed_ah = saved["step"], saved["pass"], saved["passed_ah"]

    def columns(self) -> Columns:
        """Empty until a cycle has ended."""
        return {name: np.array(values) for name, values in self._table.items()}

    def summary(self) -> Document:
        """What the run's summary says of its check-ups, if it has any."""
        if not (curves := list(self.curves.values())):
            return {}
        found = {"cycles": list(self.curves), "capacity_ah": [curve[0, -1] for curve in curves]}
        return {"checkups": found | {"direction": "charge" if curves[0][2, 0] > 0 else "discharge"}}

    def see(self, last: Sample, dense: Dense, since: float) -> None:
        """Take a step's signals, from the time `since` up to its sample `last`."""
        first = max(int(dense.times.searchsorted(since, "right")) - 1, 0)
        times, rows = dense.times[first:], dense.signals[first:]
        signal = {name: rows[:, place] for name, place in INDEX.items()}
        ah, wh = (np.diff(signal[name]) / HOUR for name in ("charge", "energy"))
        lost = signal["power"] + signal["ripple_cell"] - signal["equilibrium"]
        sums = (*(passed.clip(0).sum() for passed in (ah, -ah, wh, -wh)),)
        sums += tuple(np.trapezoid([lost, signal["current"] ** 2], times))
        plated = 0.0 if self._plated is None else rows[:, self._plated].max() / HOUR
        lowest = min(signal["anode"].min(), signal["lowest_anode"].min())
        peaks = -lowest, signal["core_temperature"].max() - ZERO_CELSIUS, plated
        self._step = _joined(self._step, np.array([*sums, *peaks]))
        if last.checkup and times.size > 1:
            fine = np.interp(
                np.arange(0, times.size - 0.99, 1 / POINTS_PER_STEP), range(times.size), times
            )
            self._curve = np.hstack([self._curve, dense(fine)[:, _ON_CURVE].T])

    def end_step(self, end: StepEnd, newest: np.ndarray) -> None:
        """Take the end of a step, and the signals then."""
        step, self._step = self._step, _nothing()
        self._passed_ah += step[:2].sum()
        if end.facts.get("checkup"):
            self._keep_curve(end.facts["cycle"])
        elif "cycle" in end.facts:
            self._pass = _joined(self._pass, step)
        if end.facts.get("ends_cycle"):
            row = self._row(end, dict(zip(self._names, newest.tolist())))
            for name, value in row.items():
                self._table.setdefault(name, array("d")).append(value)
            self._pass = _nothing()

    def _keep_curve(self, cycle: int) -> None:
        """Of a check-up's constant currents, the one that takes longest is its slow curve."""
        (charge, volts, amperes), self._curve = self._curve, np.empty((3, 0))
        if charge.size < MIN_POINTS or not np.ptp(amperes) < 1e-4 * abs(amperes[0]):
            return
        ah = np.abs(charge - charge[0]) / HOUR
        even = np.linspace(0, ah[-1], CURVE_POINTS)
        curve = np.array([even, np.interp(even, ah, volts), np.full(even.size, amperes[0])])
        known = self.curves.get(cycle)
        if known is None or _hours(curve) > _hours(known):
            self.curves[cycle] = curve

    def _row(self, end: StepEnd, signals: dict[str, float]) -> dict[str, float]:
        own = dict(zip((*_SUMS, *_PEAKS), self._pass.tolist()))
        own = {name: value if math.isfinite(value) else math.nan for name, value in own.items()}
        lost, squares = own.pop("lost_J"), own.pop("squares_A2s")
        own[_PEAKS[0]] *= -1
        wear = wear_figures(signals, self._cell, self._health)
        return {
            "cycle": end.facts["cycle"],
            "test_time_second": end.start + end.duration,
            "throughput_ah": self._passed_ah,
            **own,
            "coulombic_efficiency_percent": _ratio(100 * own["discharge_ah"], own["charge_ah"]),
            "energy_efficiency_percent": _ratio(100 * own["discharge_wh"], own["charge_wh"]),
            "resistance_ohm": _ratio(lost, squares),
            **wear,
            "least_negative_porosity": end.facts.get("least_porosity", wear["negative_porosity"]),
        }


_ON_CURVE = [INDEX[name] for name in ("charge", "voltage", "current")]


def _nothing() -> np.ndarray:
    return np.array([0.0] * len(_SUMS) + [-np.inf] * len(_PEAKS))


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.arange(first.size) < len(_SUMS), first + second, np.maximum(first, second))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 1e-12 else math.nan


def _hours(curve: np.ndarray) -> float:
    return float(curve[0, -1] / abs(curve[2, -1]))


def write_cycles(folder: Path, cycles: Cycles) -> None:
    """Replace `cycles.csv`, and the check-ups."""
    if columns := cycles.columns():
        write_columns(folder / FILE, columns | {"cycle": columns["cycle"].astype(int)})
    for cycle, (ah, volts, amperes) in cycles.curves.items():
        (folder / CHECKUPS).mkdir(exist_ok=True)
        curve = {"capacity_ah": ah, "voltage_volt": volts, "current_ampere": amperes}
        path = folder / CHECKUPS / f"cycle-{cycle:06}.csv"
        write_columns(path, {"cycle": np.full(ah.size, cycle), **curve})


def read_cycles(folder: Path) -> Columns:
    """A run's `cycles.csv`, with NaN where a value is empty. Empty if it has none."""
    return _table(folder / FILE) if (folder / FILE).is_file() else {}


def read_checkups(folder: Path) -> dict[int, np.ndarray]:
    """A run's check-ups, as `Cycles.curves`."""
    tables = map(_table, sorted((folder / CHECKUPS).glob("cycle-*.csv")))
    names = "capacity_ah", "voltage_volt", "current_ampere"
    return {int(table["cycle"][0]): np.array([table[name] for name in names]) for table in tables}


def as_curves(curves: Mapping[int, np.ndarray]) -> tuple[Curve, ...]:
    """Check-ups as `aging.fit` takes them."""
    return tuple(Curve(own[0], own[1], f"cycle {cycle}", cycle) for cycle, own in curves.items())


def _table(path: Path) -> Columns:
    try:
        rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1, encoding="utf-8-sig")
        return {
            name: rows[name].copy() for name in dict.fromkeys(("cycle", *(rows.dtype.names or ())))
        }
    except (OSError, ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path} has been changed or damaged: {error}") from None
