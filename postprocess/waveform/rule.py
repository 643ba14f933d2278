"""The rule by which Huang, Cao, Jhang, Yang and Chen choose the composite waveform's amplitudes.

First the smallest A₋ that loses no capacity; then, of the A₊ that warm the cell by less than a
limit, the one that charges soonest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean

from ...models.errors import InputError
from ...models.types import Document

MAX_RISE_K = 10.0
REVIVAL = (
    "The capacity revival that Huang et al. report for the composite waveform is measured there. "
    "polarcell has no model of it, and does not predict it."
)


@dataclass(frozen=True, kw_only=True)
class Charge:
    """One charge with the waveform. What was not recorded is None.

    Attributes:
        capacity_ah: The capacity after it.
        reference_capacity_ah: The same cell's capacity with what it is compared to.
    """

    battery: str | None = None
    above_V: float | None = None
    below_V: float | None = None
    capacity_ah: float | None = None
    reference_capacity_ah: float | None = None
    temperature_rise_K: float | None = None
    charge_time_s: float | None = None

    @property
    def gain_ah(self) -> float | None:
        """The capacity gained; negative for a loss."""
        if self.capacity_ah is None or self.reference_capacity_ah is None:
            return None
        return self.capacity_ah - self.reference_capacity_ah


def apply_rule(
    tables: Sequence[Sequence[Charge]],
    rated_ah: float | None,
    max_rise_K: float,
    tolerance_ah: float,
) -> Document:
    """The chosen amplitudes, with the figures for each one that was tried.

    Cells that share an amplitude count by their mean gain and time, and their worst rise.
    """
    for_below = _evidence(tables, "below_V", "gain_ah")
    for_above = _evidence(tables, "above_V", "temperature_rise_K", "charge_time_s")
    if not (for_below or for_above):
        raise InputError(
            "no row has what the rule needs: negative_amplitude, capacity and reference_capacity; "
            "or positive_amplitude, temperature_rise and charge_time"
        )
    below = list(_options(for_below, "below_V", rated_ah))
    for option in below:
        option["allowed"] = option["gain_ah"] >= -tolerance_ah - 1e-12
    below_V = next((option["below_V"] for option in below if option["allowed"]), None)
    matching = [c for c in for_above if c.below_V in (None, below_V)]
    above = list(_options(matching or for_above, "above_V", rated_ah))
    for option in above:
        option["allowed"] = option["temperature_rise_K"] < max_rise_K
    best = min((o for o in above if o["allowed"]), key=lambda o: o["charge_time_s"], default={})
    warnings = {
        "only one amplitude was tried, so there is nothing to compare": (
            max(len(below), len(above)) == 1
        ),
        "every negative amplitude loses capacity, so none is chosen": below and below_V is None,
        f"every positive amplitude warms the cell by {max_rise_K:g} K or more, so none is chosen": (
            above and not best
        ),
        "no positive amplitude was tried at the chosen negative one, so all rows count": (
            below_V is not None and for_above and not matching
        ),
    }
    return {
        "above_V": best.get("above_V"),
        "below_V": below_V,
        "above": above,
        "below": below,
        "rows": [asdict(c) | _gain(c.gain_ah, rated_ah) for table in tables for c in table],
        "rated_ah": rated_ah,
        "max_rise_K": max_rise_K,
        "warnings": [text for text, applies in warnings.items() if applies],
        "note": REVIVAL,
    }


def _evidence(tables: Sequence[Sequence[Charge]], amplitude: str, *needs: str) -> list[Charge]:
    """The charges that bear on an amplitude: from the tables that vary it, if any does."""
    keys = amplitude, *needs
    usable = [
        [c for c in table if all(getattr(c, k) is not None for k in keys)] for table in tables
    ]
    varied = [table for table in usable if len({getattr(c, amplitude) for c in table}) > 1]
    return [charge for table in varied or usable for charge in table]


def _options(charges: Sequence[Charge], key: str, rated_ah: float | None) -> Iterator[dict]:
    for volts in sorted({getattr(charge, key) for charge in charges}):
        group = [charge for charge in charges if getattr(charge, key) == volts]
        gains, times, rises = (
            [value for charge in group if (value := getattr(charge, name)) is not None]
            for name in ("gain_ah", "charge_time_s", "temperature_rise_K")
        )
        yield {
            key: volts,
            "rows": len(group),
            **_gain(fmean(gains) if gains else None, rated_ah),
            "temperature_rise_K": max(rises, default=None),
            "charge_time_s": fmean(times) if times else None,
        }


def _gain(gain_ah: float | None, rated_ah: float | None) -> dict[str, float | None]:
    """As in Huang et al., a percentage is of the rated capacity, not of the cell's own."""
    percent = None if gain_ah is None or rated_ah is None else 100 * gain_ah / rated_ah
    return {"gain_ah": gain_ah, "gain_percent": percent}
