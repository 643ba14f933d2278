"""The scalars that a simulation gives at each time step: what solvers write and results read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .layout import Layout
from .types import Document

# The signals of every model, in SI units and kelvin. Charging is positive.
NAMES = (
    "voltage",
    "current",
    "anode",  # φs − φe beneath any film, at the anode's separator face, in the lowest zone
    "anode_zone",  # that zone's number
    "power",
    "peak_current",  # These three are over a waveform's period.
    "rms_current",
    "lowest_anode",
    "contact_cell",  # This and the next five are in watts.
    "inductance_cell",
    "ripple_cell",  # Mean voltage times mean current, less the mean power.
    "foil_negative",  # with its tabs
    "foil_positive",
    "equilibrium",
    "mean_temperature",
    "core_temperature",
    "surface_temperature",
    "heat_stored",
    "heat_loss",
    "charge",  # This and the next three are integrals from the start of the run.
    "energy",
    "heat_made",
    "heat_lost",
)
FOIL_TERMS = "foil_negative", "foil_positive"
INDEX = {name: i for i, name in enumerate(NAMES)}

type Saved = Document  # A part's share of a checkpoint: plain data and arrays, by name.


class Signals(Layout):
    """The signals of one model: `NAMES`, and then those of its mechanisms.

    Attributes:
        terms: Each `<cause>_<region>` of polarization, in watts.
        heats: Each `heat_<kind>`, in watts.
        amounts: Each product, in coulombs. Those in `lost` can never be discharged.
        columns: Those that are columns as they stand.
    """

    def __init__(
        self,
        terms: Sequence[str] = (),
        heats: Sequence[str] = (),
        amounts: Sequence[str] = (),
        lost: Sequence[str] = (),
        columns: Sequence[str] = (),
    ) -> None:
        self.terms, self.heats, self.amounts, self.lost = terms, heats, amounts, lost
        self.columns, self.names = columns, (*NAMES, *terms, *heats, *amounts, *columns)
        super().__init__({name: i for i, name in enumerate(self.names)})


def span(first: str, last: str) -> slice:
    """The signals from `first` to `last`, both included."""
    return slice(INDEX[first], INDEX[last] + 1)


class Sample(NamedTuple):
    """The signals after one time step.

    Attributes:
        step: The protocol step, counted from 1.
        start: When that step began, in seconds of the run.
        time: Seconds since it began.
        order: The polynomial through this sample and the `order` before it gives the signals
            since the last sample. 0 at a step's start.
        constant_charge: Whether the step is a charge at constant current.
        resolved: Whether it follows a waveform through its periods. The signals over a period are
            then those of the last whole one, and change in jumps.
        tabled: Whether it follows a table.
        period: Its own time between rows, if it has one.
        kept: Whether its cycle is one of those whose rows and frames are written.
        checkup: Whether it belongs to a check-up.
    """

    step: int
    start: float
    time: float
    order: int
    signals: np.ndarray
    constant_charge: bool
    resolved: bool
    tabled: bool = False
    period: float | None = None
    kept: bool = True
    checkup: bool = False


def saved_samples(samples: list[Sample], layout: Layout) -> Saved:
    """Samples, as a checkpoint holds them."""
    signals = np.reshape([sample.signals for sample in samples], (-1, len(layout.places)))
    heads = [sample._asdict() | {"signals": None} for sample in samples]
    return {"heads": heads, "signals": layout.named(signals)}


def restored_samples(saved: Saved, layout: Layout) -> list[Sample]:
    """The reverse of `saved_samples`."""
    signals = layout.vectors(saved["signals"], np.zeros(len(layout.places)))
    return [Sample(**head | {"signals": row}) for head, row in zip(saved["heads"], signals)]


class StepEnd(NamedTuple):
    """How a protocol step ended: by "time" or a limit's kind; or "skipped" or "stopped".

    Attributes:
        facts: What else the summary says of the step, such as its limits.
    """

    step: int
    text: str
    start: float
    duration: float
    reason: str
    facts: Document
