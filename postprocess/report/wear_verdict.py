"""How much capacity a run cost, to what, and whether its fade has a knee."""

from collections.abc import Sequence

from ...models.types import DocumentView
from .words import charge, counted, duration, listed, number

QUESTION = "How much capacity did it lose?"
SINKS = {
    "sei_lithium_ah": "SEI",
    "dead_lithium_ah": "dead metal",
    "negative_trapped_lithium_ah": "lost negative material",
    "positive_trapped_lithium_ah": "lost positive material",
}
_LOST, MOSTLY = "_material_lost_percent", 25.0  # A material of a blend is named beyond this.
_MODES = {
    "lli_percent": "its lithium",
    "lam_ne_percent": "its negative material",
    "lam_pe_percent": "its positive material",
}


def lost_percent(wear: DocumentView) -> float:
    """The share of the run's first capacity that it lost."""
    return 100 * (1 - wear["capacity_ah"] / wear["first_capacity_ah"])


def wear_words(summary: DocumentView) -> tuple[str, str]:
    """The headline, and the sentences behind it."""
    wear = summary["wear"]
    span = counted(wear["cycles"], "cycle") if wear["cycles"] else duration(summary["duration_s"])
    knee = wear["knee_cycle"] and f", with a knee at cycle {wear['knee_cycle']:,}"
    ends = f"from {wear['first_capacity_ah']:.4g} to {wear['capacity_ah']:.4g} Ah"
    parts = [f"At open circuit, the capacity went {ends}"]
    if wear["first_soh_percent"] < 99.95:
        parts[0] += f", or {number(wear['soh_percent'])} % of the new cell’s"
    parts += _causes(wear)
    if (first := wear["plating_from_cycle"]) is not None:
        parts.append(f"Lithium first plated in cycle {first:,}")
    if wear["cycles"] >= 10 and not knee:
        parts.append("The fade has no knee")
    if any(
        w["kind"] == "default_used" and "degradation" in w["key"]
        for w in summary["warning_details"]
    ):
        parts.append("Its rates of wear are published ones, and not this cell’s")
    lost = lost_percent(wear)
    return f"{number(lost, 1 if lost >= 1 else 2)} % in {span}{knee or ''}", ". ".join(parts) + "."


def _causes(wear: DocumentView) -> Sequence[str]:
    lost = [f"{number(wear[key])} % of {what}" for key, what in _MODES.items() if wear[key] >= 0.05]
    parts, most = [f"It has lost {listed(lost)}"] if lost else [], max(wear[key] for key in SINKS)
    if sinks := sorted((key for key in SINKS if wear[key] > 1e-3 * most), key=lambda k: -wear[k]):
        parts.append(f"The run put {listed([f'{charge(wear[k])} in {SINKS[k]}' for k in sinks])}")
    parts += [
        f"{key.removesuffix(_LOST).replace('_', ' ').capitalize()} is {number(percent)} % gone"
        for key, percent in wear.items()
        if key.endswith(_LOST) and key.count("_") > 3 and percent > MOSTLY
    ]
    first, mean, least = (wear[f"{k}negative_porosity"] for k in ("first_", "", "least_"))
    if least < first - 1e-3:
        words = (
            f"The anode’s porosity fell from {number(first, 1, 100)} to {number(mean, 1, 100)} %"
        )
        parts.append(
            words + (f", and to {number(least, 1, 100)} % at worst" if least < mean - 5e-3 else "")
        )
    return parts
