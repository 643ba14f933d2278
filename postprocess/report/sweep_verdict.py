"""The same four answers for a sweep as a whole."""

import re
from collections import Counter
from collections.abc import Sequence

from ..run.result import Result, SweepResult
from ..run.risk import stored_risk, sweep_risk
from .blocks import Answer
from .data import PLATED
from .verdict import QUESTIONS, SET_ENDS, UNKNOWN, held_by, main_load, peak, risk_answer
from .wear_verdict import QUESTION, lost_percent
from .words import charge, counted, listed, member_name, number, sentence, shorten, term_name

type Named = list[tuple[str, Result]]

NAMED = 3  # members that a sentence names
_SAID = {
    "yes": "The anode fell below 0 V against lithium",
    "unknown": "There is no telling",
    "possible": "The band reaches 0 V",
}
MAX_READ = 50  # members whose rows are read, where their summaries do not hold the polarization


def named_members(sweep: SweepResult) -> Named:
    """Each member, with a name made of its swept values."""
    names = (member_name(entry["values"]) for entry in sweep.summary["members"])
    return list(zip(names, sweep.members))


def sweep_verdict(sweep: SweepResult) -> dict[str, Answer]:
    """The answer to each of `QUESTIONS`."""
    members = [(_in_sentence(name), member) for name, member in named_members(sweep)]
    answers = dict(zip(QUESTIONS, (ask(members) for ask in (_finish, _plating, _limit, _warmth))))
    worn = [(name, member) for name, member in members if "wear" in member.summary]
    return ({QUESTION: _wear(worn)} if worn else {}) | answers


def _wear(members: Named) -> Answer:
    lost = sorted((lost_percent(member.summary["wear"]), name) for name, member in members)
    (least, best), (most, worst) = lost[0], lost[-1]
    knees = [
        f"{name} at cycle {cycle:,}"
        for name, m in members
        if (cycle := m.summary["wear"]["knee_cycle"])
    ]
    detail = f"The least was for {best}, and the most for {worst}. "
    detail += f"The fade has a knee for {_some(knees)}." if knees else "No fade has a knee."
    return Answer(f"{number(least)} to {number(most)} %", detail)


def _in_sentence(name: str) -> str:
    """A bare temperature would read as a result, and commas would break a list."""
    if "," in name:
        return f"({shorten(name, 80)})"
    if "=" in name:
        return shorten(name, 80)
    return f"{name} ambient" if re.fullmatch(r"\S+ °C", name) else f"“{shorten(name, 80)}”"


def _some(names: Sequence[str]) -> str:
    more = [f"{len(names) - NAMED:,} more"] if len(names) > NAMED else []
    return listed([*names[:NAMED], *more])


def _peaks(members: Named, *keys: str) -> list[tuple[float, str]]:
    pairs = ((peak(member.summary, key), name) for name, member in members for key in keys)
    return [(value, name) for value, name in pairs if value is not None]


def _finish(members: Named) -> Answer:
    if not (stopped := [(name, member) for name, member in members if not member.completed]):
        return Answer("Yes", f"All {counted(len(members), 'member')} finished.", "good")
    name, first = stopped[0]
    detail = f"{len(stopped):,} did not. The first is {name}: {first.stop_reason}"
    return Answer(
        f"{len(members) - len(stopped):,} of {len(members):,} did", sentence(detail), "bad"
    )


def _plating(members: Named) -> Answer:
    if not (lows := _peaks(members, "min_anode_potential_volt")):
        return UNKNOWN
    lowest, where = min(lows)
    risks = [(stored_risk(member.summary), name) for name, member in members]
    named = {word: [name for risk, name in risks if risk["answer"] == word] for word in _SAID}
    found = [(word, names) for word, names in named.items() if names]
    sentences = [f"{_SAID[word]} for {_some(names)}." for word, names in found[:1]]
    sentences += [f"{_SAID[word]} for {len(names):,} more." for word, names in found[1:]]
    sentences.append(f"The lowest nominal potential was {number(lowest, 1, 1e3)} mV, for {where}.")
    if named["yes"] and (plated := _peaks(members, f"max_{PLATED}")):
        sentences.append(
            f"Plated lithium peaked at {charge(max(plated)[0])}, for {max(plated)[1]}."
        )
    whole = sweep_risk([risk for risk, _ in risks])
    word = whole["answer"]
    count = f", in {len(named[word]):,} of {len(members):,}" if word != "no" else ""
    return risk_answer(whole, " ".join(sentences), count)


def _limit(members: Named) -> Answer:
    judged = [
        (member, load)
        for index, (_, member) in enumerate(members)
        if (index < MAX_READ or member.summary.get("first_charge")) and (load := main_load(member))
    ]
    if not (loads := [load for _, load in judged]):
        return Answer("Not known", "No step under load is on record.")
    leaders = Counter(load.largest()[0] for load in loads).most_common(NAMED)
    low, high = (number(f(load.step["soc"] for load in loads), 1, 100) for f in (min, max))
    kind = "charge" if all(load.step["charge_ah"] > 0 for load in loads) else "main step"
    span = f"at {low} %" if low == high else f"between {low} % and {high} %"
    shares = [f"{term_name(term)} ({count:,} of {len(loads):,})" for term, count in leaders]
    endings = {load.step["ended_by"] for load in loads}
    unhindered = endings <= set(SET_ENDS) and all(member.completed for _, member in members)
    leader = (
        term_name(leaders[0][0]).capitalize() if 2 * leaders[0][1] > len(loads) else "It varies"
    )
    how = "reached its voltage limit" if endings == {"voltage"} else "ended"
    detail = f"The {kind} {how} {span} SOC. The largest polarization was then {listed(shares)}."
    if holders := Counter(filter(None, (held_by(*pair)[0] for pair in judged))).most_common():
        held = [f"{name.lower()} ({count:,} of {len(loads):,})" for name, count in holders]
        headline = holders[0][0] if 2 * holders[0][1] > len(loads) else "It varies"
        return Answer(headline, f"The current was held back longest by {listed(held)}. {detail}")
    return Answer(f"No limit in the {kind}" if unhindered else leader, detail)


def _warmth(members: Named) -> Answer:
    keys = [f"max_{place}_temperature_celsius" for place in ("core", "surface", "mean")]
    if not (highs := _peaks(members, *keys)):
        return UNKNOWN
    hottest, where = max(highs)
    rise, riser = max(
        (value - member.summary["ambient_celsius"], name)
        for name, member in members
        for value, _ in _peaks([(name, member)], *keys)
    )
    return Answer(
        f"{number(hottest)} °C",
        f"The warmest core or surface was for {where}. The greatest rise above ambient was "
        f"{number(rise)} K, for {riser}.",
    )
