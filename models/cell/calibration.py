"""A cell's evidence: the records that it was compared with, and what is still uncertain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

from ..errors import FieldError, check_range
from ..types import Document, DocumentView


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """A record that the cell was compared with.

    Attributes:
        role: Whether it was fitted, or kept out of the fit.
        measured: What it holds besides the current: "voltage", "temperature" or "impedance"; an
            "anode" potential; or a "stripping" plateau, which the fit was made to agree with.
        max_charge_c_rate: Its largest charging current; 0 if it has none. Likewise for discharge.
        voltage_rmse_mV: Over all its rows, with no mask or weight; None for a spectrum.
    """

    record: str
    role: Literal["fitted", "predicted"]
    measured: tuple[Literal["voltage", "temperature", "impedance", "anode", "stripping"], ...]
    ambient_C: float
    max_charge_c_rate: float = 0.0
    max_discharge_c_rate: float = 0.0
    voltage_rmse_mV: float | None = None

    def __post_init__(self) -> None:
        check_range(self, "ambient_C", at_least=-100, at_most=150)
        check_range(
            self, "max_charge_c_rate", "max_discharge_c_rate", "voltage_rmse_mV", at_least=0
        )


@dataclass(frozen=True, kw_only=True)
class Uncertain:
    """A number or an expression that differs between the members of an ensemble.

    Attributes:
        key: Its dotted key in the cell file, down to a law's `value`, `scale` or energy.
        fitted: Its value in the best fit. A cell that has another has been edited since.
        members: Its value in each member.
    """

    key: str
    fitted: float | str
    members: tuple[float | str, ...]

    def __post_init__(self) -> None:
        if not self.members:
            raise FieldError("members is empty; give a value for each member")
        if any(isinstance(value, str) != isinstance(self.fitted, str) for value in self.members):
            raise FieldError("members must be all numbers, or all expressions, as `fitted` is")


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What a cell was checked against, and how uncertain it still is.

    Attributes:
        stop_reason: Why the fit is not to be trusted; None if it converged.
        note: A clause that every answer on plating adds to its sentence on the evidence.
        ranges: The [low, high] that holds a value with a chance of 90 %, by its dotted key.
        ensemble: The sets of values that its records cannot tell apart, each as likely as another.
    """

    stop_reason: str | None = None
    note: str | None = None
    ranges: Document = field(default_factory=dict, hash=False)
    records: tuple[Evidence, ...] = ()
    ensemble: tuple[Uncertain, ...] = ()
    # The cell that first held these records, by which a changed copy knows that it is another.
    _cell: object = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranges", ranges_by_key(self.ranges))
        keys = [each.key for each in self.ensemble]
        for each in self.ensemble:
            if keys.count(each.key) > 1:
                raise FieldError(f"ensemble has {each.key} twice; keep one")
            if len(each.members) != self.size:
                raise FieldError(
                    f"ensemble has {self.size} members for {keys[0]}, but {len(each.members)} for "
                    f"{each.key}; give each key a value in every member"
                )

    @property
    def size(self) -> int:
        """The number of members."""
        return len(self.ensemble[0].members) if self.ensemble else 0


def ranges_by_key(table: DocumentView, key: str = "") -> dict[str, tuple[float, float]]:
    """A table of ranges, checked, with its keys dotted however they were nested."""
    found: dict[str, tuple[float, float]] = {}
    for name, ends in table.items():
        dotted = f"{key}.{name}" if key else str(name)
        inner = ranges_by_key(ends, dotted) if isinstance(ends, Mapping) else None
        if inner is None:
            pair = list(ends) if isinstance(ends, list | tuple) else []
            numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in pair)
            if not (len(pair) == 2 and numbers and -math.inf < pair[0] <= pair[1] < 1e308):
                raise FieldError(f"ranges.{dotted} must be [low, high], got {ends!r:.60}")
            inner = {dotted: (float(pair[0]), float(pair[1]))}
        if twice := inner.keys() & found:
            raise FieldError(f"ranges.{min(twice)} is given twice; keep one")
        found |= inner
    return found
