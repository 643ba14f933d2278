"""What a run shows, gathered as it goes: each step's end, peaks, plating risk, stage metrics."""

import numpy as np

from ...models.constants import HOUR, ZERO_CELSIUS
from ...models.signals import (
    INDEX,
    Sample,
    Saved,
    StepEnd,
    restored_samples,
    saved_samples,
)
from ...models.types import Document
from .columns import ColumnMaker, polarization_mV
from .dense import Dense
from .stages import STAGE_KEYS, stage_metrics

STAGED = "polarization_electrolyte_diffusion_positive_volt"
STAGE_POINTS = 400
_ANODES, _CHARGE = [INDEX["anode"], INDEX["lowest_anode"]], INDEX["charge"]
_KEPT = "low", "high", "opening", "newest"


class Findings:
    """Follows a run's events, from the `first` signals of the cell at rest.

    Attributes:
        found: The findings that are settled, as they appear in the summary.
        low: The least of each signal so far. `high` is the greatest.
        opening: The signals at the start of the step under way. `newest` is the last sample's.
        charge: The samples of the first constant-current charge, while it is under way.
    """

    def __init__(self, columns: ColumnMaker, first: np.ndarray) -> None:
        self._columns, self._signals = columns, columns.signals
        self.found: Document = {"steps": [], "anode_below_zero": None}
        self.low, self.high = (
            np.full(len(self._signals.names), np.inf),
            np.full(len(self._signals.names), -np.inf),
        )
        self.opening = self.newest = first
        self.charge: list[Sample] = []

    def state(self) -> Saved:
        """What has been found so far."""
        signals = np.array([self.low, self.high, self.opening, self.newest])
        return {
            "found": self.found,
            "first_charge": saved_samples(self.charge, self._signals),
            **dict(zip(_KEPT, map(self._signals.named, signals))),
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self.found, self.charge = (
            saved["found"],
            restored_samples(saved["first_charge"], self._signals),
        )
        kept = (self._signals.vectors(saved[name], self.newest) for name in _KEPT)
        self.low, self.high, self.opening, self.newest = kept

    def add(self, event: Sample | StepEnd) -> None:
        """Take the simulation's next event."""
        if isinstance(event, StepEnd):
            self.found["steps"].append(self._step_end(event))
            if len(self.charge) > 1:
                self.found |= self._first_charge(Dense(self.charge), event.step)
            self.charge, self.opening = [], self.newest
            return
        self.newest = event.signals
        if event.time == 0:
            self.opening = event.signals
        if event.constant_charge and not event.checkup and "first_charge" not in self.found:
            self.charge.append(event)

    def see_rows(self, signals: np.ndarray) -> None:
        """Take note of rows of signals."""
        self.low = np.minimum(self.low, signals.min(axis=0))
        self.high = np.maximum(self.high, signals.max(axis=0))

    def see(self, last: Sample, dense: Dense, since: float) -> None:
        """Take note of a step's signals, from the time `since` up to its sample `last`."""
        self.see_rows(dense.signals)
        below = (dense.signals[:, _ANODES].min(axis=1) < 0) & (dense.times > since)
        if self.found["anode_below_zero"] is None and below.any():
            after = int(below.argmax())
            times = np.linspace(dense.times[max(after - 1, 0)], dense.times[after], 200)
            signals = dense(times)
            at = (signals[:, _ANODES].min(axis=1) < 0).argmax()
            self.found["anode_below_zero"] = {
                "time_s": last.start + times.item(at),
                "step": last.step,
                "soc": float(self._columns.soc(signals[at, _CHARGE])),
                "zone": round(dense.signals.item(after, INDEX["anode_zone"])),
            }

    def summary(self) -> Document:
        """The findings so far."""
        note = {"note": "the run has no constant-current charge"}
        defaults = {"polarization_stages": dict.fromkeys(STAGE_KEYS) | note, "first_charge": None}
        return {"end": self._state(self.newest), "peaks": self._peaks()} | defaults | self.found

    def _state(self, signals: np.ndarray) -> dict[str, float]:
        signal = dict(zip(self._signals.names, signals.tolist()))
        return {
            "voltage_volt": signal["voltage"],
            "current_ampere": signal["current"],
            "soc": float(self._columns.soc(signals[_CHARGE])),
            "mean_temperature_celsius": signal["mean_temperature"] - ZERO_CELSIUS,
            **{name: float(value) for name, value in self._columns.optional(signal).items()},
            **{name: float(value) for name, value in self._columns.available(signal).items()},
        }

    def _step_end(self, end: StepEnd) -> Document:
        passed = (self.newest - self.opening).tolist()
        return {
            "step": end.step,
            "text": end.text,
            "ended_by": end.reason,
            "end_time_s": end.start + end.duration,
            "duration_s": end.duration,
            "charge_ah": passed[_CHARGE] / HOUR,
            "energy_wh": passed[INDEX["energy"]] / HOUR,
            **self._state(self.newest),
            **end.facts,
        }

    def _peaks(self) -> dict[str, float]:
        low, high = (
            dict(zip(self._signals.names, self.low.tolist())),
            dict(zip(self._signals.names, self.high.tolist())),
        )
        return {
            "min_voltage_volt": low["voltage"],
            "max_voltage_volt": high["voltage"],
            "min_current_ampere": low["current"],
            "max_current_ampere": high["current"],
            "min_anode_potential_volt": min(low["anode"], low["lowest_anode"]),
            **{
                f"max_{place}_temperature_celsius": high[f"{place}_temperature"] - ZERO_CELSIUS
                for place in ("mean", "core", "surface")
            },
            **{
                f"max_{name}": float(value)
                for name, value in self._columns.optional(high).items()
                if name != "lowest_anode_potential_volt"
            },
        }

    def _first_charge(self, dense: Dense, step: int) -> Document:
        """The stage metrics, and each polarization term's mean and last value in mV."""
        times = np.linspace(0, dense.times[-1], STAGE_POINTS)
        columns = self._columns(times, times, dense(times))
        if np.isnan(columns[STAGED]).any():
            return {}
        terms = polarization_mV(columns)
        return {
            "polarization_stages": stage_metrics(columns["soc"], 1e3 * columns[STAGED]),
            "first_charge": {
                "step": step,
                "mean_polarization_mV": {term: float(mV.mean()) for term, mV in terms.items()},
                "end_polarization_mV": {term: mV.item(-1) for term, mV in terms.items()},
            },
        }
