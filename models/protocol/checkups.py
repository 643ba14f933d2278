"""A protocol's defaults that depend on its cell: the check-up, and the rows of long storage."""

from collections.abc import Sequence
from dataclasses import replace

from ..cell.declaration import Cell
from ..constants import HOUR
from .steps import Quantity, Repeat, Step

CELSIUS = 25.0
STORAGE_S, STORAGE_ROWS = 24 * HOUR, 1000


def with_checkups(
    protocol: Sequence[Step | Repeat], cell: Cell, soc: float
) -> tuple[Step | Repeat, ...]:
    """A repeat that asks for check-ups, but lists no steps for them, gets the usual ones."""
    return tuple(
        replace(item, checkup=_usual(cell, soc))
        if isinstance(item, Repeat) and item.checkup_every and not item.checkup
        else item
        for item in protocol
    )


def _usual(cell: Cell, soc: float) -> tuple[Step, ...]:
    """A full charge and a slow discharge at 25 °C, then back to the run's first state of charge."""
    low, high, rate = cell.lower_cutoff_V, cell.upper_cutoff_V, Quantity(0.2, "C")
    rest = Step(hold=Quantity(0.0, "A"), duration_s=2 * HOUR, text="Rest for 2 hours")
    charge = Step(hold=rate, until_V=high, text=f"Charge at C/5 until {high:g} V")
    taper, words = Quantity(0.02, "C"), f"Hold at {high:g} V for 5 hours or until C/50"
    hold = Step(hold=Quantity(high, "V"), duration_s=5 * HOUR, until_current=taper, text=words)
    slow = Step(hold=Quantity(-0.04, "C"), until_V=low, text=f"Discharge at C/25 until {low:g} V")
    back = [replace(charge, until_soc=soc, text=f"{charge.text} or {100 * soc:.4g}% SOC")]
    back = [charge, hold] if soc > 0.95 else back if soc > 0.02 else []
    warm = (
        replace(step, ambient_C=CELSIUS, text=f"{step.text} at {CELSIUS:g} °C")
        for step in (rest, charge, hold, rest, slow, *back)
    )
    return tuple(replace(step, period_s=600.0) for step in (*warm, rest))


def with_storage_periods(
    protocol: Sequence[Step | Repeat], period_s: float
) -> tuple[Step | Repeat, ...]:
    """A rest of over a day, with no period of its own, writes a thousand rows at most."""

    def sparse(item: Step | Repeat) -> Step | Repeat:
        if isinstance(item, Repeat):
            return replace(item, steps=tuple(map(sparse, item.steps)))
        if item.is_rest and not item.period_s and (seconds := item.duration_s or 0) > STORAGE_S:
            return replace(item, period_s=max(period_s, seconds / STORAGE_ROWS))
        return item

    return tuple(map(sparse, protocol))
