"""What the user should know before trusting a fit."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..cells.ranges import numbered
from ..models.aging.modes import Aging
from ..models.cell.calibration import Uncertain
from ..models.errors import Notice
from ..postprocess.fitting.comparison import Comparison, SpectrumComparison
from ..postprocess.fitting.intervals import Spread
from ..readers.declarations import to_data
from ..readers.dotted import flatten, overlap
from ..solvers.search.least_squares import SearchResult
from .anode import AnodeRange
from .multistart import SWAPPED, Minimum
from .problem import H, Problem
from .sampling import Member
from .variables import is_surroundings

type Comparisons = Sequence[Comparison | SpectrumComparison]

AT_BOUND = 0.02  # as the search sees it, where the bounds are 4 apart
FELT_MV = 0.5  # The least change in the residuals from one bound to the other.
FAR_FROM_PRIOR = 3.0  # standard deviations
MOST_STUCK = 0.25  # of the members
_KINETICS = r"\b.*(rate_constant|exchange_factor)"
# What the anode's potential rests on, with the keys that let each vary.
_DECISIVE = {
    "the negative electrode's kinetics": f"negative{_KINETICS}",
    "the positive electrode's kinetics": f"positive{_KINETICS}",
    "the activation energy of the negative's kinetics": f"negative{_KINETICS}.*energy",
    "the negative particles' diffusion": r"negative\b.*(diffusivity|radius)",
    "the electrolyte's transport": r"electrolyte\.|negative\.transport",
}


def held_values(ensemble: Sequence[Uncertain]) -> list[str]:
    """What the anode's potential rests on, and yet is the same in all members."""
    keys = [each.key for each in ensemble]
    keys += [f"{each.key}.energy" for each in ensemble if re.search(r"\bT\b", str(each.fitted))]
    return [words for words, form in _DECISIVE.items() if not any(re.match(form, k) for k in keys)]


def value_warnings(problem: Problem, found: SearchResult, open_ends: Spread) -> Iterator[str]:
    """Of values that the data do not fix, or that they push to a bound or far from a prior."""
    variables = problem.variables
    for group in open_ends.alike:
        *first, last = (variables[i].key for i in group)
        yield (
            f"the data cannot tell {', '.join(first)} and {last} apart; fix one of them, or add a "
            "record at another rate or temperature"
        )
    named = [variables[i] for group in open_ends.alike for i in group]
    effects = 4 * np.linalg.norm(np.vstack(found.jacobians[: len(problem.fitted)]), axis=0)
    for i, (v, at, width) in enumerate(zip(variables, found.point, open_ends.half_widths)):
        below, above = at - v.bounds[0], v.bounds[1] - at
        if effects[i] < FELT_MV:
            meaning = "is its prior" if i in problem.believed else "means nothing"
            yield f"{v.key} has no effect on these records, so its value {meaning}"
        elif min(below, above) < AT_BOUND:
            yield f"{v.key} is at its bound of {v.low if below < above else v.high:g}"
        elif width >= max(below, above) and v not in named:
            yield f"the data do not fix {v.key} anywhere within its bounds"
    for i, deviation in zip(problem.believed, np.abs(problem.deviations(found.point))):
        if deviation > FAR_FROM_PRIOR:
            yield f"{variables[i].key} is {deviation:.1f} standard deviations from its prior"


def case_warnings(problem: Problem, values: Mapping[str, float]) -> Iterator[str]:
    """Of what the fitted cell file cannot hold, or the case would override."""
    given = problem.case._origin.given
    stated = [*problem.case.parameters, *flatten({"extras": to_data(given["extras"] or {})})]
    if isinstance(given["plating"], Mapping):
        stated += flatten(given["plating"], "plating")
    if "h_W_m2K" in to_data(given["thermal"] or {}):
        stated.append(H)
    cell = problem.case.cell
    changed = [numbered(cell, key) for key in (*problem.plan.laws, *values)]
    for key in stated:
        own = numbered(cell, key)
        if any(overlap(own, other) and (other == H or key != H) for other in changed):
            yield f"the case sets {key}, which would override the fitted cell file; remove it there"
    if problem.case.aging != Aging():
        yield "the fitted cell file holds the cell before [aging]; keep that table in your case"
    for key, value in values.items():
        if is_surroundings(key) and key != H:
            yield f"a cell file cannot hold {key}; set it to {value:.6g} in your case"


def record_warnings(comparisons: Comparisons, predicted: Comparisons) -> list[str]:
    """Those of each comparison. One that all records share is given once."""
    shared = [w for w in comparisons[0].warnings if all(w in c.warnings for c in comparisons)]
    own = [f"{c.name}: {w}" for c in comparisons for w in c.warnings if w not in shared]
    return [*shared, *own, *(f"{c.name}: {c.stop_reason}" for c in predicted if c.stop_reason)]


def plateau_warnings(
    problem: Problem, comparisons: Comparisons, ranges: Sequence[AnodeRange]
) -> Iterator[Notice]:
    """Of an anode that stays above 0 V in a charge whose rest is flagged for stripping."""
    members = {each.record: each.members_mV for each in ranges}
    for index, (record, found) in enumerate(zip(problem.records, comparisons)):
        for plateau in record.plateaus:
            assert isinstance(found, Comparison)
            mV, above = plateau.lowest_anode_mV(found), np.sum(members.get(index, np.empty(0)) >= 0)
            if 0 <= mV < np.inf:
                fault = f"the fitted anode stays {mV:.0f} mV above 0 V, so it is too optimistic"
            elif above:
                fault = f"the anode stays above 0 V in {above} of the ensemble's members"
            else:
                continue
            mend = "vary both electrodes' kinetics, within wide bounds"
            if record.entry.predict or not record.bounds:
                mend = "fit the record with stripping = true, or set false if it has another cause"
            words = (
                f"{record.name}: the rest from {plateau.start_s:.0f} s has a plateau like that of "
                f"stripping lithium, but {fault}; {mend}"
            )
            yield Notice(words, "plateau_not_explained", record=record.name)


def ensemble_warnings(
    minima: Sequence[Minimum],
    kept: Sequence[Minimum],
    members: Sequence[Member],
    ranges: Sequence[AnodeRange],
) -> Iterator[str]:
    """Of what may have left the ensemble too narrow."""
    for minimum in minima:
        ended = minimum.found.converged and minimum.finishes
        if minimum.start == SWAPPED and not ended and minimum not in kept:
            yield (
                "the search with the electrodes' kinetics swapped did not converge, so a twin with "
                "quite another anode is not ruled out; raise max_trials"
            )
    if (stuck := sum(member.stuck for member in members)) > MOST_STUCK * len(members):
        yield (
            f"{stuck} of the {len(members)} members found no values of their own, so the ensemble "
            "is too narrow; raise starts, or give priors"
        )
    for each in ranges:
        if each.range_mV is None:
            yield f"{each.name}: not every member can follow this charge, so its anode has no range"


def earlier_warnings(problem: Problem, ensemble: Sequence[Uncertain]) -> Iterator[str]:
    """Of what an earlier fit of the cell left open, and this one takes as known."""
    if earlier := problem.case._origin.file.cell.calibration:
        if earlier.stop_reason:
            yield "the values that were not varied come from a fit that did not converge"
        now = {each.key for each in ensemble}
        if lost := [each.key for each in earlier.ensemble if each.key not in now]:
            more = f" and {len(lost) - 3} more" if len(lost) > 3 else ""
            yield (
                f"the cell's earlier ensemble is replaced, so {', '.join(lost[:3])}{more} now "
                "pass for certain; vary them too, with the earlier records or with priors"
            )
