"""What a user should know of a run, from its findings."""

from collections.abc import Iterator

from ...models.errors import Notice
from ...models.types import DocumentView

LISTED = 5  # steps that are named in the warnings of one kind
PARTED = 0.01  # The gap between `soc` and `available_soc` that is worth a warning.


def run_warnings(findings: DocumentView) -> Iterator[Notice]:
    """Steps that were skipped, repeats that missed their limit, and charge that was lost."""
    skipped = [step for step in findings["steps"] if step["ended_by"] == "skipped"]
    yield from map(_skipped, skipped[:LISTED])
    if (more := len(skipped) - LISTED) > 0:
        yield Notice(f"{more} more steps were skipped", "more_steps_skipped", count=more)
    for step in [step for step in findings["steps"] if "repeat_missed" in step][:LISTED]:
        limits = " or ".join(until["text"] for until in step["repeat_missed"])
        yield Notice(
            f"the repeat that ends with step {step['step']} ran out of passes before it reached "
            f"{limits}; raise its count",
            "repeat_ran_out",
            step=step["step"],
            limits=step["repeat_missed"],
        )
    soc = findings["end"]["soc"]
    if soc - (available := findings["end"].get("available_soc", soc)) > PARTED:
        yield Notice(
            f"soc, and any limit on it, counts charge that went into lost lithium: it ends at "
            f"{100 * soc:.1f} %, but the cell holds {100 * available:.1f} %; see available_soc",
            "soc_overstated",
            soc=soc,
            available_soc=available,
        )


def _skipped(step: DocumentView) -> Notice:
    limit, hint = step.get("limit", {}), ""
    if limit.get("kind") == "temperature":
        hint = "; write < or > to choose its side"
    elif limit.get("unit") == "A" and limit["side"]:
        hint = "; with < or >, discharge amperes are positive and charge ones negative"
    elif limit.get("kind") == "current" and not limit["side"]:
        hint = "; write > for a current that rises to it"
        hint += ", or °C for a temperature" if limit["unit"] == "C" and limit["value"] >= 1 else ""
    named = f" ({limit['text']})" if limit else ""
    return Notice(
        f"step {step['step']} ({step['text']}) was skipped: its limit was already passed"
        f"{named}{hint}",
        "step_skipped",
        step=step["step"],
        limit=limit,
    )
