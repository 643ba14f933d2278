"""What the summary says of wear: the capacity lost, its causes, and any knee."""

import numpy as np

from ...models.types import Document
from .columns import Columns

WINDOWS, LEAST_CYCLES = 20, 10
FASTER = 2.0  # A knee is where the fade becomes this many times as fast as it had been,
LEAST_EXTRA = 1.0  # and so costs at least this many points of health.
PLATES = 1e-5  # A cycle plates if its lithium metal grows by this share of the capacity.


def wear_summary(first: Document, last: Document, cycles: Columns) -> Document:
    """From the `wear_figures` at the start and the end of a run, and its cycles."""
    start = {
        f"first_{key}": first[key] for key in ("capacity_ah", "soh_percent", "negative_porosity")
    }
    found = {**last, **start, "cycles": 0, "knee_cycle": None, "plating_from_cycle": None}
    if not cycles:
        return found
    metal = cycles["max_plated_lithium_ah"] - np.append(0, cycles["plated_lithium_ah"][:-1])
    plating = cycles["cycle"][metal > PLATES * first["capacity_ah"]]
    bend = knee(cycles["soh_percent"])
    return found | {
        "cycles": cycles["cycle"].size,
        "knee_cycle": None if bend is None else int(cycles["cycle"][bend]),
        "plating_from_cycle": int(plating[0]) if plating.size else None,
    }


def knee(health: np.ndarray) -> int | None:
    """The place at which a fade turns steeper, if it does.

    It is the point furthest above the chord from the fade's slowest stretch to the end of its
    fastest later one, as in the Kneedle method of Satopää et al.
    """
    if health.size < LEAST_CYCLES:
        return None
    width = max(health.size // WINDOWS, 2)
    rates = (health[:-width] - health[width:]) / width
    slowest = np.minimum.accumulate(rates)
    fastest = int((rates - FASTER * slowest).argmax())
    start, stop = int(rates[: fastest + 1].argmin()), fastest + width
    extra = health[start] - health[-1] - slowest[fastest] * (health.size - 1 - start)
    if rates[fastest] <= FASTER * max(slowest[fastest], 0) or extra < LEAST_EXTRA:
        return None
    # The steep stretch lasts for as long as the fade keeps half of its top speed.
    stop += int(np.append(rates[fastest:] < rates[fastest] / 2, True).argmax()) - 1
    part = health[start : stop + 1]
    return start + int((part - np.linspace(part[0], part[-1], part.size)).argmax())
