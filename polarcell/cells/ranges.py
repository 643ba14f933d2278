"""The ranges of a cell's uncertain values, stated or by default, and cells drawn from them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from ..models.cell import uncertainty as usual
from ..models.cell.balance import SIDES
from ..models.cell.declaration import Cell, material_key
from ..models.cell.laws import Law
from ..models.errors import InputError, Notice
from ..readers.declarations import place
from ..readers.documents import located
from ..readers.dotted import get_value, replace_values, split
from .ensemble import varied_keys, with_values

type Ends = Mapping[str, tuple[float, float]]

ENERGY = "activation_energy_J_mol"
EDGE = NormalDist().inv_cdf(usual.BAND)  # the standard deviations to either end of a range


class Range(NamedTuple):
    """The range of one number, whose median is the cell's own `value`.

    Attributes:
        key: Its dotted key. A law's size is its `scale`.
    """

    key: str
    low: float
    value: float
    high: float
    source: Literal["case", "cell", "default"]

    @property
    def draw(self) -> str:
        """The name of its random draw.

        The same value of all an electrode's materials shares one, so that they cannot cancel.
        """
        side, *rest = split(self.key)
        return ".".join([side, *(rest[2:] if rest[:1] == ["blend"] else rest)])

    def at(self, deviations: float) -> float:
        """The value at so many standard deviations from the median.

        Each side of the median is half of a normal distribution, or of a log-normal one if the
        number is a positive size.
        """
        end, share = self.high if deviations > 0 else self.low, abs(deviations) / EDGE
        if self.low > 0 and not self.key.endswith(ENERGY):
            return self.value * (end / self.value) ** share
        return self.value + (end - self.value) * share


def cell_ranges(cell: Cell, stated: Ends) -> list[Range]:
    """A case's `stated` ranges, then the cell's, then defaults for what is left of its anode.

    Raises:
        InputError: A stated range names no number, or does not hold the cell's value.
    """
    found = {each.key: each for each in _own_ranges(cell) if isinstance(each, Range)}
    for key, ends in stated.items():
        with located(f"uncertainty.ranges.{key}"):
            each = _range(cell, key, ends, "case")
        found[each.key] = each
    varied = {key.replace(".value", ".scale") for key in varied_keys(cell)}
    defaults = (each for each in _defaults(cell) if each.key not in {*found, *varied})
    return [*found.values(), *defaults]


def range_warnings(cell: Cell) -> Iterator[Notice]:
    """Each range of the cell's file that no longer fits the cell."""
    yield from (each for each in _own_ranges(cell) if isinstance(each, Notice))


def drawn(cells: Sequence[Cell], ranges: Sequence[Range]) -> list[Cell]:
    """These cells with a Latin hypercube over the ranges. The same ranges give the same draws."""
    count = len(cells)
    # The two outermost draws are the ends themselves, so no value leaves its range.
    strata = np.array([NormalDist().inv_cdf(p) for p in (np.arange(count) + 1) / (count + 1)])
    strata *= EDGE / max(strata[-1], EDGE / 2)
    draws = {each.draw: _shuffled(strata, each.draw) for each in ranges}
    return [
        with_values(cell, {each.key: each.at(draws[each.draw][i]) for each in ranges})
        for i, cell in enumerate(cells)
    ]


def _shuffled(values: np.ndarray, name: str) -> list[float]:
    """NumPy keeps the legacy generator's stream fixed, so a band is the same in every version."""
    return list(np.random.RandomState(list(name.encode())).permutation(values).tolist())


def _own_ranges(cell: Cell) -> Iterator[Range | Notice]:
    for key, ends in cell.calibration.ranges.items() if cell.calibration else ():
        try:
            yield _range(cell, key, ends, "cell")
        except InputError as error:
            words = f"calibration.ranges.{key} is not used: {error}"
            yield Notice(words, "range_not_used", key=f"calibration.ranges.{key}")


def _misses(cell: Cell, key: str, ends: tuple[float, float]) -> str:
    value = get_value(cell, key)
    value = value.scale * value.value if isinstance(value, Law) else value or 0.0  # type: ignore[operator]
    return f"{ends[0]:g} to {ends[1]:g} does not hold the cell's own value, {value:g}"


def _range(
    cell: Cell, key: str, ends: tuple[float, float], source: Literal["case", "cell"]
) -> Range:
    stated = key.removesuffix(".value")
    value, (low, high), key = get_value(cell, stated), ends, numbered(cell, stated)
    if isinstance(value, Law):
        if not isinstance(value.value, float | int) or value.value <= 0:
            raise InputError(f"this law is not one positive number; give the range of {key}.scale")
        size, key = value.value, f"{key}.scale"
        low, value, high = low / size, value.scale, high / size
    elif value is None and key.endswith(ENERGY):
        value = 0.0
    if isinstance(value, bool) or not isinstance(value, float | int):
        raise InputError("the cell has no single number there")
    if key.endswith(".scale") and low <= 0:
        raise InputError("a law's range must lie above 0")
    for end in (low, high):
        replace_values(cell, {key: end})  # Refuses an end that no cell can have.
    if not low <= value <= high:
        raise InputError(_misses(cell, stated, ends))
    return Range(key, low, value, high, source)


def numbered(cell: Cell, key: str) -> str:
    """The key with a blended material's number in place of its name."""
    side, *rest = split(key)
    if side in SIDES and rest[:1] == ["blend"] and len(rest) > 1:
        rest[1] = str(place(rest[1], getattr(cell, side).blend, f"{side}.blend") + 1)
    return ".".join([side, *rest])


def _defaults(cell: Cell) -> Iterator[Range]:
    default = partial(Range, source="default")
    for index, material in enumerate(cell.negative.materials):
        for name in ("rate_constant_mol_m2s", "diffusivity_m2_s"):
            key, law = f"{material_key('negative', index)}.{name}", getattr(material, name)
            scale, energy = law.scale, law.activation_energy_J_mol or 0.0
            yield default(f"{key}.scale", scale / usual.LAW_FACTOR, scale, scale * usual.LAW_FACTOR)
            factor = material.exchange_factor if name.startswith("rate") else None
            laws = [law] if factor is None else [law, factor]
            if any(each.activation_energy_J_mol or each.depends_on("T") for each in laws):
                low, high = energy - usual.ENERGY_J_MOL, energy + usual.ENERGY_J_MOL
                yield default(f"{key}.{ENERGY}", max(low, 0.0) if energy > 0 else low, energy, high)
            else:
                yield default(f"{key}.{ENERGY}", 0.0, 0.0, usual.MISSING_ENERGY_J_MOL)
    value, by = cell.negative.transport_efficiency, usual.TRANSPORT_FACTOR
    yield default("negative.transport_efficiency", value / by, value, min(value * by, 1.0))
