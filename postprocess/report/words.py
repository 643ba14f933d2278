"""Numbers, times, places and swept values in words, for the page and the terminal alike."""

import json
import math
import re
from collections.abc import Sequence

from ...models.cell.uncertainty import FLOOR_V
from ...models.types import DocumentView

NONE = "–"
LI_ET_AL = "Li, Du, Fan and Jiao"
MAP_COLUMNS = ("temperature_celsius", "soc", "max_c_rate", "limited_by", "minutes")
MAP_FINDINGS = ("max_core_temperature_celsius", "plating_risk", "anode_low_mV", "anode_high_mV")
MAP_LIMITS = {
    "anode": "anode",
    "upper_cutoff": "upper cut-off",
    "temperature": "temperature",
    "full": "full",
    "highest_rate": "highest rate tried",
    "stopped": "run stopped",
    "no_safe_rate": "no safe rate",
    "already_there": "already there",
}
_WHOLE_CELL = {"contact": "contact resistance", "ripple": "the waveform’s ripple"}
_LEVELS = {
    "ring": {2: ("inner", "outer"), 3: ("inner", "middle", "outer")},
    "layer": {2: ("bottom", "top"), 3: ("bottom", "middle", "top")},
}


def shorten(text: object, length: int) -> str:
    """One printable line of at most this length. Both ends are kept: either may tell it apart."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    half = (length - 1) // 2
    return line if len(line) <= length else f"{line[:half]}…{line[-half:]}"


def unbroken(text: str) -> str:
    """With no line break between a number and its unit."""
    return re.sub(r"(?<=\d) (?=(%|°C|m?V|[mµ]?Ah?|K|s|min|h|µm)(?!\w))", "\N{NO-BREAK SPACE}", text)


def number(value: float | None, digits: int = 1, scale: float = 1.0) -> str:
    """A number with a true minus sign and this many decimals; a dash for None."""
    return NONE if value is None else f"{value * scale:z,.{digits}f}".replace("-", "−")


def rounded_down(value: float, figures: int = 3) -> float:
    """To a few figures, and never higher: a safe current stays safe."""
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - figures)
    return float(f"{math.floor(value / unit + 1e-6) * unit:.{figures}g}")


def charge(ah: float) -> str:
    """An amount of lithium, in the unit that suits it."""
    size, unit = (1, "Ah") if ah >= 0.9995 else (1e-3, "mAh") if ah >= 1e-5 else (1e-6, "µAh")
    return f"{ah / size:.3g} {unit}" if ah >= 1e-9 else "0 mAh"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    if seconds < 120:
        return f"{round(seconds, 10):z.3g} s"  # A difference of two times may be round-off.
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def counted(count: int, noun: str) -> str:
    """Such as "1 step" or "3 steps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(text: str) -> str:
    """With a capital and a full stop."""
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def listed(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def cause_name(cause: str) -> str:
    """A cause of polarization."""
    return (
        "SEI growth" if cause == "sei" else cause.replace("_", " ").replace("ohmic", "resistance")
    )


def term_name(term: str) -> str:
    """A polarization term, `<cause>_<region>`, as part of a sentence."""
    cause, region = term.rsplit("_", 1)
    if region == "cell":
        return _WHOLE_CELL.get(cause, cause_name(cause))
    if cause == "foil":
        return f"the {region} foil and its tabs"
    if cause in ("film", "double_layer", "sei"):
        return f"the {region} electrode’s {cause_name(cause)}"
    return f"{cause_name(cause)} in the {region}{'' if region == 'separator' else ' electrode'}"


def zone_name(zone: int, counts: Sequence[int]) -> str:
    """A zone's place. Zones count outwards, within that upwards, and within that by angle."""
    rings, layers, sectors = counts
    ring, rest = divmod(zone, layers * sectors)
    layer, sector = divmod(rest, sectors)
    parts = [_level("ring", ring, rings, "axis"), _level("layer", layer, layers, "bottom")]
    if sectors > 1:
        parts.append(f"sector {360 * sector / sectors:.0f}–{360 * (sector + 1) / sectors:.0f}°")
    return ", ".join(filter(None, parts))


def strip_place(place: DocumentView) -> str:
    """A place on a winding, from the summary's `lowest_anode`."""
    along, angle = place["along"], place["angle_deg"]
    words = f"{number(along, 0, 100)} % of the way along the strip"
    if not 0.03 < along < 0.97:
        words = f"at the strip’s {'outer' if along > 0.5 else 'inner'} end"
    words += "" if angle is None else f", at {number(angle, 0)}° about the axis"
    return words + (
        "" if place["up"] == 0.5 else f", {number(place['up'], 0, 100)} % of the way up"
    )


def winding_place(winding: DocumentView) -> str:
    """A sentence on where a winding's anode is lowest, if any place stands out."""
    if not (place := winding["lowest_anode"]):
        return ""
    gap = f"{number(place['below_mean_mV'])} mV"
    if not place["stands_out"]:
        return f"No place on the electrode stands out: the lowest is only {gap} below the mean."
    does = "plates first" if place["anode_mV"] < 0 else "is nearest to plating"
    return (
        f"The electrode {does} {strip_place(place)}, where it is {gap} below its mean; "
        f"{number(max(place['share_as_low'], 0.001), 1, 100)} % of it is within 1 mV of that."
    )


def _level(kind: str, index: int, count: int, origin: str) -> str:
    if count in _LEVELS[kind]:
        return f"{_LEVELS[kind][count][index]} {kind}"
    return f"{kind} {index + 1} of {count} from the {origin}" if count > 1 else ""


def value_text(key: str, value: object) -> str:
    """A swept value."""
    if is_number(value):
        return f"{value:.10g}".replace("-", "−") + (" °C" if key.endswith("_C") else "")
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def member_name(values: DocumentView) -> str:
    """A member of a sweep, as briefly as its values allow. A table may have a name."""
    values = {k: v.get("name") or v if isinstance(v, dict) else v for k, v in values.items()}
    return ", ".join(
        value_text(key, value)
        if key.endswith("ambient_C") or isinstance(value, str | list)
        else f"{key.rsplit('.', 1)[-1]} = {value_text(key, value)}"
        for key, value in values.items()
    )


def swept_values(row: DocumentView) -> dict[str, object]:
    """Those of a map's row."""
    return {key: value for key, value in row.items() if key not in MAP_COLUMNS + MAP_FINDINGS}


def band_text(low: float | None, high: float | None) -> str:
    """A band in millivolts, without the unit. One that has been cut off says so."""
    if low is None:
        return NONE
    return f"{'≤ ' if abs(low - 1e3 * FLOOR_V) < 0.5 else ''}{number(low, 0)} to {number(high, 0)}"


def span(values: Sequence[float]) -> str:
    """The least and the greatest as whole numbers; one of them if they are the same."""
    return " to ".join(dict.fromkeys(number(value, 0) for value in (min(values), max(values))))


def is_number(value: object) -> bool:
    """Whether a swept value has a place on an axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)
