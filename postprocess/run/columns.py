"""The columns of `timeseries.csv`, from the solver's signals."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...models.cell.declaration import Cell
from ...models.constants import HOUR, ZERO_CELSIUS
from ...models.protocol.gauge import Gauge
from ...models.signals import FOIL_TERMS, Signals

NO_CURRENT = 1e-7  # A C-rate so small that it is round-off.

type Columns = dict[str, np.ndarray]


class ColumnMaker:
    """Turns rows of these signals into named columns, for one cell and its gauge."""

    def __init__(
        self,
        signals: Signals,
        cell: Cell,
        gauge: Gauge,
        waveforms: bool,
        foils: bool = False,
        outside: Callable[[np.ndarray], Columns] = lambda _: {},
    ) -> None:
        """`outside` gives the surroundings that change, at times of the step under way."""
        self.signals, self._cell, self._gauge, self.waveforms = signals, cell, gauge, waveforms
        whole = {"contact": True, "inductance": cell.extras.inductance_H > 0}
        self._terms = [*signals.terms, *(FOIL_TERMS if foils else ())]
        self._terms += [f"{cause}_cell" for cause, has in whole.items() if has]
        self._outside = outside

    def soc(self, charge: ArrayLike) -> np.ndarray:
        """The state of charge after this many coulombs."""
        return self._gauge(np.asarray(charge))

    def __call__(self, times: np.ndarray, steps: np.ndarray, signals: np.ndarray) -> Columns:
        """The columns of these rows."""
        signal = dict(zip(self.signals.names, signals.T))
        flows = np.abs(signal["current"]) > NO_CURRENT * self._cell.nominal_capacity_ah
        current = np.where(flows, signal["current"], np.nan)  # Polarization is a power over it.
        # Between time steps V·I and the power are different polynomials. Taking the equilibrium
        # voltage from V keeps their small difference out of the balance, which is the solver's.
        losses = signal["power"] + signal["ripple_cell"] - signal["equilibrium"]
        places = "mean", "core", "surface"
        terms = [*self._terms, "ripple_cell"] if self.waveforms else self._terms
        return {
            "test_time_second": times,
            "step_count": steps,
            "voltage_volt": signal["voltage"],
            "current_ampere": np.where(flows, current, 0.0),
            "soc": self.soc(signal["charge"]),
            **{
                f"{p}_temperature_celsius": signal[f"{p}_temperature"] - ZERO_CELSIUS
                for p in places
            },
            "anode_potential_volt": signal["anode"],
            **{f"{heat}_watt": signal[heat] for heat in self.signals.heats},
            "equilibrium_voltage_volt": signal["voltage"] - losses / current,
            **{f"polarization_{term}_volt": signal[term] / current for term in terms},
            **self.optional(signal),
            **self.available(signal),
            **{name: signal[name] for name in self.signals.columns},
            **self._outside(times),
        }

    def optional(self, signal: Mapping[str, ArrayLike]) -> Columns:
        """The amounts of the mechanisms' products, and the columns of a run with waveforms."""
        # Between time steps, a polynomial can dip a hair below the first zero.
        columns = {
            f"{name}_ah": np.maximum(signal[name], 0) / HOUR for name in self.signals.amounts
        }
        if self.waveforms:
            columns["peak_current_ampere"] = np.abs(signal["peak_current"])
            columns["rms_current_ampere"] = np.abs(signal["rms_current"])
            columns["lowest_anode_potential_volt"] = np.asarray(signal["lowest_anode"])
        return columns

    def available(self, signal: Mapping[str, ArrayLike]) -> Columns:
        """The state of charge without the lithium that can never come back, if any is lost."""
        lost = sum(np.maximum(signal[name], 0) for name in self.signals.lost)
        charge = np.subtract(signal["charge"], lost - self._gauge.lost)
        return {"available_soc": self.soc(charge)} if self.signals.lost else {}


def without_waveform(rows: Columns) -> Columns:
    """What the columns of a run with waveforms hold in a step that has none."""
    size = np.abs(rows["current_ampere"])
    return {
        "polarization_ripple_cell_volt": 0 * rows["polarization_contact_cell_volt"],
        "peak_current_ampere": size,
        "rms_current_ampere": size,
        "lowest_anode_potential_volt": rows["anode_potential_volt"],
    }


def polarization_mV(rows: Mapping[str, np.ndarray]) -> Columns:
    """Each polarization term, by `<cause>_<region>`."""
    return {
        name.removeprefix("polarization_").removesuffix("_volt"): 1e3 * volts
        for name, volts in rows.items()
        if name.startswith("polarization_")
    }
