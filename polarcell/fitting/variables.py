"""The values that a fit varies: where each lives, its bounds, and the scale it is searched on."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ..case.declaration import Case
from ..cells.ranges import numbered
from ..models.cell.balance import balance, lithium_ah, rebalanced
from ..models.cell.declaration import Cell
from ..models.cell.expression import FUNCTIONS
from ..models.cell.laws import Law, Table
from ..models.errors import InputError, check_range
from ..models.heat.surroundings import FACES, Thermal
from ..readers.declarations import hints
from ..readers.documents import located
from ..readers.dotted import assign, get_value, overlap, replace_values, split

LITHIUM = "lithium_ah"
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_KEY = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*")
_SITES = re.compile(
    r"(negative|positive)\b.*\.(thickness_m|active_fraction|max_concentration_mol_m3)"
)

_COUNTS = "zones", "size_classes"
_RANGES = {
    "transfer_coefficient": (0.1, 0.9),
    "radius_spread": (0.01, 1.5),  # No spread at all is a model of another shape.
    "initial_hysteresis": (-1.0, 1.0),
}
_SIZES = re.compile(r"(thickness_m|area_m2|_m3|_ah|_J_kgK)$")
_FRACTIONS = re.compile(r"(porosity|fraction|efficiency|stoichiometry|number|emissivity|soc)$")
_INSIDE = 0.04  # SciPy's first steps are as short as the start is close to a bound.


@dataclass(frozen=True)
class Vary:
    """How one value may vary. What is left out follows from the key and the cell.

    Attributes:
        log: Whether to search its logarithm; by default, if `low` is positive.
        prior: What the value is believed to be before the fit, and its start unless one is given.
        sd: That belief's standard deviation, for a normal prior.
        factor: Or the factor that is one standard deviation, for a log-normal prior.
    """

    low: float | None = None
    high: float | None = None
    start: float | None = None
    log: bool | None = None
    prior: float | None = None
    sd: float | None = None
    factor: float | None = None

    def __post_init__(self) -> None:
        check_range(self, "low", "high", "start", "prior")
        check_range(self, "sd", above=0)
        check_range(self, "factor", above=1)
        if (self.sd is not None) + (self.factor is not None) != (self.prior is not None):
            raise InputError("a prior is `prior` with either `sd` or `factor`")

    def deviation(self, value: float) -> float:
        """How many standard deviations a value lies above the prior."""
        assert self.prior is not None
        if self.factor:
            return math.log(value / self.prior, self.factor)
        return (value - self.prior) / (self.sd or math.nan)


@dataclass(frozen=True)
class Variable:
    """A value with its bounds. The search scales it to start at 0, with its bounds 4 apart."""

    key: str
    start: float
    low: float
    high: float
    log: bool

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds as the search sees them."""
        low, start, high = map(math.log if self.log else float, (self.low, self.start, self.high))
        below = min(max(4 * (start - low) / (high - low), _INSIDE), 4 - _INSIDE)
        return -below, 4 - below

    def value(self, position: float) -> float:
        """The value at a position of the search, or at the nearer bound."""
        share = min(max((float(position) - self.bounds[0]) / 4, 0.0), 1.0)
        if self.log:
            return self.low ** (1 - share) * self.high**share
        return self.low + share * (self.high - self.low)


def variable(key: str, vary: Vary, present: float | None, cell: Cell) -> Variable:
    """Settle a value's start and bounds. `present` is its value in the case, if it has one."""
    start = next((v for v in (vary.start, vary.prior, present) if v is not None), None)
    if start is None:
        raise InputError("it has no value to start from; give its start, or set it in the case")
    usual = _usual_bounds(key, start, cell)
    low, high = (own if own is not None else b for own, b in zip((vary.low, vary.high), usual))
    if low is None or high is None:
        raise InputError("give its bounds, low and high")
    if not 0 < high - low < math.inf:
        raise InputError(f"low must be below high, got {low:g} and {high:g}")
    if not low <= start <= high:
        raise InputError(f"it starts at {start:g}, outside {low:g} to {high:g}; give its start")
    if vary.prior is not None and not low <= vary.prior <= high:
        raise InputError(f"its prior of {vary.prior:g} is outside {low:g} to {high:g}")
    if (vary.log or vary.factor) and low <= 0:
        raise InputError(f"a log scale needs a positive low, got {low:g}")
    return Variable(key, start, low, high, low > 0 if vary.log is None else vary.log)


def _usual_bounds(key: str, start: float, cell: Cell) -> tuple[float | None, float | None]:
    if key.endswith("activation_energy_J_mol"):
        return 0.0, max(120e3, 2 * start)
    if key.endswith("contact_resistance_ohm"):
        return 0.0, max(0.3 / cell.nominal_capacity_ah, 3 * start)  # 0.3 V at 1C
    if ends := _RANGES.get(split(key)[-1]):
        return min(ends[0], start), max(ends[1], start)
    if key.endswith("_C"):
        return start - 10, start + 10
    if _FRACTIONS.search(key):
        return (start / 10 if key.endswith(("porosity", "fraction", "efficiency")) else 0.0), 1.0
    if start <= 0 or not ("." in key or _SIZES.search(key)):
        return None, None
    factor = 2 if _SIZES.search(key) else 100
    return start / factor, start * factor


def is_surroundings(key: str) -> bool:
    """Whether a key is of the case's `[thermal]` table, and not of the cell's."""
    table, *inner = split(key)
    return table == "thermal" and bool(inner) and inner[0] in hints(Thermal)


def coefficients(laws: Mapping[str, str]) -> set[str]:
    """The names in the laws that stand for fitted numbers."""
    names = {name for text in laws.values() for name in _NAME.findall(text)}
    return names - {"x", "c", "T", *FUNCTIONS}


def tie_keys(text: str) -> set[str]:
    """The keys that a tie's formula names."""
    return set(_KEY.findall(text)) - set(FUNCTIONS)


def tied_value(text: str, values: Mapping[str, float]) -> float:
    """A tie's formula, with these values for its keys."""
    formula = _KEY.sub(lambda m: f"({values[m[0]]!r})" if m[0] in values else m[0], text)
    if not math.isfinite(value := float(Law(formula)(0.0, 1.0, 1.0))):
        raise InputError(f"{text} is not a finite number")
    return value


def law_keys(cell: Cell) -> list[str]:
    """The keys of the cell's laws, and of the exchange factors that it may be given."""
    own = [f"{part}.{name}" for part, name, _ in cell.laws()]
    return list(dict.fromkeys([*own, *(f"{part}.exchange_factor" for part in cell.materials())]))


def law_of(cell: Cell, key: str) -> str | None:
    """The numbered key of the law that a key is, or lies in."""
    key = numbered(cell, key)
    return next((law for law in law_keys(cell) if "." in key and overlap(law, key)), None)


def present_value(case: Case, key: str) -> float | None:
    """The number that a key has in the case before `[aging]`, if it has one."""
    if key == LITHIUM:
        return lithium_ah(case._origin.fresh)
    owner = case if is_surroundings(key) else case._origin.fresh
    *path, last = split(key)
    if last in FACES and isinstance(whole := get_value(owner, ".".join(path)), float):
        return whole
    value = get_value(owner, re.sub(r"(?<!value)\.y\.(\d+)$", r".value.y.\1", key))
    if isinstance(value, Law):
        if isinstance(value.value, str | Table):
            raise InputError(f"this law is not one number; vary {key}.scale, or use [laws]")
        return value.value * value.scale
    if value is None and last == "activation_energy_J_mol":
        return 0.0
    if value is not None and (not isinstance(value, float | int) or last.endswith(_COUNTS)):
        raise InputError("this is not a number that can be fitted")
    return value


def changed_thermal[T](thermal: T, values: Mapping[str, float]) -> T:
    """A case's `[thermal]` table, with those of the values that are theirs."""
    for key in filter(is_surroundings, values):
        thermal = assign(thermal, key.removeprefix("thermal."), values[key], "thermal")
    return thermal


def changed_cell(cell: Cell, values: Mapping[str, float], laws: Mapping[str, str]) -> Cell:
    """The cell with these laws and values. If its balance changed, so do its limits."""
    names, new = coefficients(laws), cell
    numbers = {name: f"({values[name]:.9g})" for name in names}
    own = {
        numbered(cell, key): value
        for key, value in values.items()
        if not (key in (*names, LITHIUM) or is_surroundings(key) or key.startswith("records."))
    }
    whole: dict[str, str | float] = {
        k: _NAME.sub(lambda m: numbers.get(m[0], m[0]), text) for k, text in laws.items()
    }
    whole |= {key: own.pop(key) for key in list(own) if law_of(cell, key) == key}
    for key, value in whole.items():
        with located(key):
            old, law = get_value(cell, key) or Law(1.0), Law(value)
        energy = None if law.depends_on("T") else old.activation_energy_J_mol
        new = assign(new, key, replace(old, value=value, scale=1.0, activation_energy_J_mol=energy))
    new = replace_values(new, own)
    if not rebalances(values):
        return new
    before = balance(cell)
    lithium = before[LITHIUM] * new.electrode_area_m2 / cell.electrode_area_m2
    return rebalanced(
        new, values.get(LITHIUM, lithium), before["ocv_empty_V"], before["ocv_full_V"]
    )


def rebalances(keys: Collection[str]) -> bool:
    """Whether the stoichiometry limits must follow these keys, and are not among them."""
    if any(key.endswith("_stoichiometry") for key in keys):
        if LITHIUM in keys:
            raise InputError(f"{LITHIUM} sets the stoichiometry limits; vary it or them, not both")
        return False
    return any(key == LITHIUM or _SITES.fullmatch(key) for key in keys)
