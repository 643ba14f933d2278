"""What held a limited charge back, and for how long."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.types import DocumentView
from ..run.columns import Columns
from ..run.old_summaries import with_limits
from .data import TIME
from .words import duration, number

RIDING_V, RIDING_K = 5e-4, 0.1  # A charge that is this near its limit is held by it.


class Bound(NamedTuple):
    """A limit of a step's `keeping` clause. It is active where its column is `near` its value."""

    name: str
    column: str
    value: float
    near: float
    words: str


def bounds(step: DocumentView) -> list[Bound]:
    """The limits that may hold a step of the summary back."""
    limits, found = with_limits(step)["limits"], []
    if (volts := limits.get("min_anode_V")) is not None:
        words = f"the anode’s margin of {1e3 * volts:g} mV".replace("-", "−")
        found.append(Bound("The anode’s margin", "anode_potential_volt", volts, RIDING_V, words))
    if (celsius := limits.get("max_core_C")) is not None:
        words = f"the core’s ceiling of {celsius:g} °C".replace("-", "−")
        kept = "core_temperature_celsius", celsius, RIDING_K
        found.append(Bound("The core’s ceiling", *kept, words))
    return found


def held_back(steps: Sequence[DocumentView], rows: Columns) -> tuple[str, str]:
    """The limit that held these steps longest, if any did, and sentences on each limit."""
    under: dict[Bound, list[int]] = {}
    for step in steps:
        for bound in bounds(step):
            under.setdefault(bound, []).append(step["step"])
    current, spans = rows["current_ampere"], np.diff(rows[TIME])
    varies = np.ptp(current) > 1e-3 * np.abs(current).max()
    held: dict[str, float] = {}
    sentences = []
    for bound, numbers in under.items():
        side = -1 if bound.column.startswith("anode") else 1
        riding = side * (rows[bound.column] - bound.value) > -bound.near
        riding &= np.isin(rows["step_count"], numbers)
        subject = bound.words[0].upper() + bound.words[1:]
        seconds = float(spans @ (riding[1:] & riding[:-1])) if varies else 0.0
        first = rows["soc"][riding.argmax()]
        own = (step for step in steps if step["step"] in numbers and side < 0)
        if governed := [step["held_by_ensemble"] for step in own if "held_by_ensemble" in step]:
            seconds, first = sum(each["seconds"] for each in governed), governed[0]["from_soc"]
            subject += ", kept for the ensemble,"
        if seconds:
            held[bound.name] = held.get(bound.name, 0.0) + seconds
            soc = number(first, 1, 100)
            sentences.append(
                f"{subject} held the current back for {duration(seconds)}, from {soc} % SOC."
            )
        else:
            sentences.append(f"{subject} never held the current back.")
    if held:
        sentences.append(
            f"The current was {current[0]:.3g} A at first and {current[-1]:.3g} A last."
        )
    return max(held, key=held.__getitem__, default=""), " ".join(sentences)
