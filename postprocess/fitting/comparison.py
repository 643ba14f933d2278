"""A model's errors against a measured record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...models.records import Measurement
from ...models.types import Document
from ..report.display import Displayed
from ..run.columns import Columns
from .steps import LOADED, step_numbers, step_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.html import Page

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """A record, and the model's answer at each of its rows.

    Attributes:
        voltage_V: The model's, for the rows that it reached. `temperature_C` is at its surface.
        cutoffs_V: The cell's own, which were off.
        stop_reason: Why the model did not reach the last row; None if it did.
        start: The first state, and where each of its values is from.
        anode_V: The model's anode potential, at the separator.
        capacity_errors_ah: By a step's first row: how much more charge the model passes than the
            cell did, before it reaches the voltage at which the step's constant current ended.
        scored: The rows whose voltage a fit counts; None stands for all.
    """

    record: Measurement
    voltage_V: np.ndarray
    temperature_C: np.ndarray
    cutoffs_V: tuple[float, float]
    stop_reason: str | None = None
    start: Document = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    anode_V: np.ndarray = field(default_factory=lambda: np.empty(0))
    capacity_errors_ah: Mapping[int, float] = field(default_factory=dict)
    scored: np.ndarray | None = None

    @property
    def name(self) -> str:
        """The record's name."""
        return self.record.name

    @property
    def completed(self) -> bool:
        """Whether the model reached the record's last row."""
        return self.voltage_V.size == self.record.time_s.size

    @property
    def covered(self) -> float:
        """The share of the record's duration that the model reached."""
        times = self.record.elapsed_s
        return float(times[max(self.voltage_V.size - 1, 0)] / times[-1])

    @cached_property
    def voltage_errors_mV(self) -> np.ndarray:
        """Model minus measurement, in every row of the record."""
        return 1e3 * _errors(self.voltage_V, self.record.voltage_V, *self.cutoffs_V)

    @cached_property
    def temperature_errors_K(self) -> np.ndarray | None:
        """Likewise, with NaN in rows that have no temperature; None if none has."""
        if (measured := self.record.temperature_C) is None:
            return None
        return _errors(self.temperature_C, measured, np.nanmin(measured), np.nanmax(measured))

    @cached_property
    def anode_errors_mV(self) -> np.ndarray | None:
        """Likewise for the anode's potential."""
        if (measured := self.record.anode_V) is None:
            return None
        return 1e3 * _errors(self.anode_V, measured, np.nanmin(measured), np.nanmax(measured))

    @property
    def voltage_rmse_mV(self) -> float:
        """The root mean square over all rows."""
        return rms(self.voltage_errors_mV)

    @property
    def temperature_rmse_K(self) -> float | None:
        """The root mean square over all rows that have a temperature."""
        return None if self.temperature_errors_K is None else rms(self.temperature_errors_K)

    @property
    def summary(self) -> Document:
        """The content of `comparison.json`."""
        amperes, errors = np.abs(self.record.current_A), self.voltage_errors_mV
        loaded, kelvin = amperes > LOADED * amperes.max(), self.temperature_errors_K
        return {
            "format_version": FORMAT_VERSION,
            "record": self.record.name,
            "completed": self.completed,
            "stop_reason": self.stop_reason,
            "covered": self.covered,
            "rows": errors.size,
            "duration_s": float(self.record.elapsed_s[-1]),
            "voltage_rmse_mV": self.voltage_rmse_mV,
            "voltage_rmse_under_load_mV": rms(errors[loaded]) if loaded.any() else None,
            "voltage_max_error_mV": float(np.abs(errors).max()),
            "temperature_rmse_K": self.temperature_rmse_K,
            "temperature_max_error_K": None if kelvin is None else float(np.nanmax(abs(kelvin))),
            "anode_rmse_mV": _rms_in(self.anode_errors_mV, slice(None)),
            "voltage_rmse_unmasked_mV": _rms_in(self._unmasked_mV, slice(None)),
            "steps": self.steps,
            "start": self.start,
            "notes": list(self.record.notes),
            "warnings": list(self.warnings),
        }

    @property
    def steps(self) -> list[Document]:
        """The errors in each step that takes any time."""
        times, charge = self.record.time_s, self.record.charge_ah
        unmasked = self._unmasked_mV
        return [
            {
                "step": number,
                "start_s": float(times[rows.start]),
                "duration_s": float(np.ptp(times[rows])),
                "charge_ah": float(charge[rows.stop - 1] - charge[rows.start]),
                "capacity_error_ah": self.capacity_errors_ah.get(rows.start),
                "voltage_rmse_mV": rms(self.voltage_errors_mV[rows]),
                "voltage_rmse_unmasked_mV": _rms_in(unmasked, rows),
                "voltage_max_error_mV": float(np.abs(self.voltage_errors_mV[rows]).max()),
                "temperature_rmse_K": _rms_in(self.temperature_errors_K, rows),
            }
            for number, rows in step_rows(self.record)
            if np.ptp(times[rows]) > 0
        ]

    @property
    def _unmasked_mV(self) -> np.ndarray:
        scored = True if self.scored is None else self.scored
        return np.where(scored, self.voltage_errors_mV, np.nan)

    @property
    def columns(self) -> Columns:
        """The content of `comparison.csv`, with NaN where there is no value."""
        record = self.record
        missing = np.full(record.time_s.size, np.nan)
        left = missing[self.voltage_V.size :]
        surface = missing if record.temperature_C is None else record.temperature_C
        return {
            "test_time_second": record.time_s,
            "current_ampere": record.current_A,
            "measured_voltage_volt": record.voltage_V,
            "model_voltage_volt": np.append(self.voltage_V, left),
            "measured_surface_temperature_celsius": surface,
            "model_surface_temperature_celsius": np.append(self.temperature_C, left),
            "step": step_numbers(record),
            "charge_ah": record.charge_ah,
            "measured_anode_potential_volt": missing if record.anode_V is None else record.anode_V,
            "model_anode_potential_volt": np.append(self.anode_V, missing[self.anode_V.size :]),
        }

    def plot(self) -> "Figure":
        """A figure of the model over the record: voltage and its error, temperature and current."""
        from .plots import plot_comparison

        return plot_comparison(self, None)

    def _page(self) -> "Page":
        from ..report.fit import comparison_page

        return comparison_page(self.summary)


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumComparison(Displayed):
    """A measured spectrum, and the model's impedance at each of its frequencies."""

    name: str
    hertz: np.ndarray
    measured_ohms: np.ndarray
    ohms: np.ndarray
    start: Document = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    stop_reason = None
    completed = True

    @property
    def summary(self) -> Document:
        """The content of its `record-N.json`."""
        errors = np.abs(self.ohms - self.measured_ohms)
        return {
            "format_version": FORMAT_VERSION,
            "record": self.name,
            "completed": self.completed,
            "stop_reason": self.stop_reason,
            "rows": errors.size,
            "impedance_rmse_ohm": rms(errors),
            "impedance_rmse_percent": 100 * rms(errors / np.abs(self.measured_ohms)),
            "start": self.start,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @property
    def columns(self) -> Columns:
        """The content of its `record-N.csv`."""
        return {"frequency_hertz": self.hertz} | {
            f"{whose}_{part}_impedance_ohm": values
            for whose, ohms in (("measured", self.measured_ohms), ("model", self.ohms))
            for part, values in (("real", ohms.real), ("imaginary", ohms.imag))
        }

    def plot(self) -> "Figure":
        """A Nyquist plot of both."""
        from .plots import plot_spectrum

        return plot_spectrum(self, None, self.name)

    def _page(self) -> "Page":
        from ..report.fit import comparison_page

        return comparison_page(self.summary)


def rms(values: np.ndarray) -> float:
    """The root mean square of the values that are not NaN."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def _rms_in(values: np.ndarray | None, rows: slice) -> float | None:
    return None if values is None or np.isnan(values[rows]).all() else rms(values[rows])


def _errors(model: np.ndarray, measured: np.ndarray, low: float, high: float) -> np.ndarray:
    """A row that was not reached scores no better than any value in range, or any earlier row."""
    errors, missed = model - measured[: model.size], measured[model.size :]
    worst = np.nanmax(np.abs(errors), initial=0.0)
    return np.append(errors, np.maximum(np.maximum(missed - low, high - missed), worst))
