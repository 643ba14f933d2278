"""The answer in plain sentences: did it finish, did it risk plating, what limited it, how warm."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...models.types import DocumentView
from ..run.columns import polarization_mV
from ..run.old_summaries import with_limits
from ..run.result import Result
from ..run.risk import stored_risk
from .blocks import Answer, Tone
from .data import DEAD, LOWEST, PLATED, TIME, furthest, hottest_point, rows_of
from .limited_verdict import bounds, held_back
from .wear_verdict import QUESTION, wear_words
from .words import (
    band_text,
    charge,
    counted,
    duration,
    listed,
    number,
    sentence,
    shorten,
    term_name,
    winding_place,
    zone_name,
)

type Summary = DocumentView  # Of a run, or of one of its steps.

RISKS: dict[str, tuple[str, Tone]] = {
    "yes": ("Yes", "bad"),
    "possible": ("Possibly", "doubt"),
    "no": ("No", "good"),
    "unknown": ("Not known", "doubt"),
}
QUESTIONS = "Did it finish?", "Did it risk plating?", "What limited it?", "How warm did it get?"
LARGEST = 3  # polarization terms that are named
# A step that ends so has done all that was asked of it.
SET_ENDS = ("time", "soc", "charge", "energy")
_ENDINGS = {
    "voltage": "reached {voltage} V",
    "current": "reached {current} A",
    "soc": "reached its target",
    **dict.fromkeys(("time", "charge", "energy"), "ended as set"),
    "temperature": "brought the core to its set temperature",
    "stopped": "was cut short at {voltage} V",
}


class Load(NamedTuple):
    """The charge, or discharge, that a run is judged by.

    Attributes:
        steps: All its steps, with any rests and pulses between them.
        step: The first of them that met a limit of the cell, or else the last.
        mean_mV: Each polarization term's mean up to the end of that step. `end_mV` is its last.
    """

    steps: Sequence[Summary]
    step: Summary
    mean_mV: Mapping[str, float]
    end_mV: Mapping[str, float]

    @property
    def judged(self) -> str:
        """The steps that the means are of."""
        return _span(self.steps[0], self.step)

    def largest(self) -> list[str]:
        """The terms that were largest at the step's end."""
        return sorted(self.end_mV, key=lambda term: -abs(self.end_mV[term]))[:LARGEST]


UNKNOWN = Answer("Not known", "There are no results to judge by.")


def verdict(result: Result) -> dict[str, Answer]:
    """The answer to each of `QUESTIONS` for one run, led by its wear."""
    summary = result.summary if "peaks" in result.summary else _from_rows(result)
    spot = hottest_point(result.folder)
    answers = _finish(summary), _plating(summary), _limit(result), _warmth(summary, spot)
    wear = {QUESTION: Answer(*wear_words(summary))} if "wear" in summary else {}
    return wear | dict(zip(QUESTIONS, answers))


def ending(summary: Summary) -> dict[str, Answer]:
    """Whether any kind of run finished, from its `completed` and `stop_reason` alone."""
    if summary["completed"]:
        return {QUESTIONS[0]: Answer("Yes", tone="good")}
    return {QUESTIONS[0]: Answer("No", sentence(summary["stop_reason"]), "bad")}


def main_load(result: Result) -> Load | None:
    """The charge that holds the first limited or constant-current step, or else the largest."""
    steps, first = result.summary.get("steps", []), result.summary.get("first_charge")
    passed = np.array([abs(step["charge_ah"]) for step in steps])
    if not (passed > 1e-9).any():
        return None
    main = next((step for step in steps if step["charge_ah"] > 1e-9 and bounds(step)), None)
    main = main or steps[first["step"] - 1 if first else (passed > 0.9 * passed.max()).argmax()]
    sign = 1 if main["charge_ah"] > 0 else -1
    whole = _whole_load(steps, main["step"] - 1, sign, result.summary["initial_soc"])
    whole = [step for step in whole if ("checkup" in step) == ("checkup" in main)]
    loaded = [step for step in whole if sign * step["charge_ah"] > 0]
    step = next((step for step in loaded if step["ended_by"] not in SET_ENDS), loaded[-1])
    if first and first["step"] == whole[0]["step"] == step["step"]:
        return Load(whole, step, first["mean_polarization_mV"], first["end_polarization_mV"])
    if not (rows := rows_of(result, whole[0]["step"], step["step"])):
        return None
    current = (sign * rows["current_ampere"]).clip(0)
    if not (coulombs := np.trapezoid(current, rows[TIME])):
        return None
    terms = {term: np.nan_to_num(mV) for term, mV in polarization_mV(rows).items()}
    means = {t: float(np.trapezoid(mV * current, rows[TIME]) / coulombs) for t, mV in terms.items()}
    return Load(whole, step, means, {term: mV[current > 0].item(-1) for term, mV in terms.items()})


def _whole_load(steps: Sequence[Summary], main: int, sign: int, soc: float) -> Sequence[Summary]:
    """The steps around `main` that make one charge or discharge, with its rests and pulses."""
    socs = sign * np.array([soc, *(step["soc"] for step in steps)])
    return steps[main - furthest(-socs[main::-1]) : main + 1 + furthest(socs[main + 1 :])]


def _span(first: Summary, last: Summary) -> str:
    a, b = first["step"], last["step"]
    return f"step {a}" if a == b else f"steps {a} to {b}"


def peak(summary: Summary, name: str) -> float | None:
    """One of a run's peaks, if it got far enough to have any."""
    return summary.get("peaks", {}).get(name)


def _from_rows(result: Result) -> Summary:
    """A killed run has no findings in its summary, but its rows hold the main ones."""
    if not (rows := rows_of(result)):
        return result.summary
    anode = rows.get(LOWEST, rows["anode_potential_volt"])
    peaks = {f"max_{name}": rows[name].max() for name in rows if name.endswith(("_celsius", "_ah"))}
    end = {name: rows[name][-1] for name in ("soc", "available_soc", PLATED, DEAD) if name in rows}
    found = {"duration_s": rows[TIME][-1], "end": end}
    if anode.min() < 0:
        at = (anode < 0).argmax()
        below = {"time_s": rows[TIME][at], "step": int(rows["step_count"][at])}
        found["anode_below_zero"] = below | {"soc": rows["soc"][at]}
    return {**result.summary, **found, "peaks": peaks | {"min_anode_potential_volt": anode.min()}}


def _finish(summary: Summary) -> Answer:
    if "end" not in summary:
        return Answer("No", sentence(summary["stop_reason"]), "bad")
    time, soc = duration(summary["duration_s"]), number(summary["end"]["soc"], 1, 100)
    if not summary["completed"]:
        reason = sentence(summary["stop_reason"])
        return Answer(
            "No", f"It got as far as {time} and {soc} % SOC. {reason}{_held(summary)}", "bad"
        )
    skipped = sum(step["ended_by"] == "skipped" for step in summary["steps"])
    ran, start = len(summary["steps"]) - skipped, number(summary["initial_soc"], 1, 100)
    if skipped and not ran:
        return Answer("Nothing ran", f"Each step’s limit was already passed at {start} % SOC.")
    detail = f"It ran {counted(ran, 'step')} in {time}, from {start} % to {soc} % SOC"
    detail += f", and skipped {skipped}" if skipped else ""
    return Answer("Yes", f"{detail}.{_held(summary)}", "good")


def _held(summary: Summary) -> str:
    """What the cell really holds, where lost lithium makes that less than the counted SOC."""
    soc = summary["end"]["soc"]
    if soc - (available := summary["end"].get("available_soc", soc)) < 1e-3:
        return ""
    gone = "lost" if summary.get("wear", {}).get("sei_lithium_ah") else "dead"
    return f" Less its {gone} lithium, the cell holds {number(available, 1, 100)} %."


def _plating(summary: Summary) -> Answer:
    if (lowest := peak(summary, "min_anode_potential_volt")) is None:
        return UNKNOWN
    risk, least = stored_risk(summary), f"{number(lowest, 1, 1e3)} mV"
    if peak(summary, "max_rms_current_ampere") is not None:
        least += ", counting the waveform’s troughs"
    winding = summary.get("winding")
    place = (
        f" {winding_place(winding)}"
        if winding and summary["peaks"]["max_current_ampere"] > 1e-6
        else ""
    )
    if not (below := summary.get("anode_below_zero")):
        detail = (
            f"The nominal anode stayed above 0 V against lithium; its lowest was {least}.{place}"
        )
        return risk_answer(risk, detail)
    zone = not winding and zone_name(below.get("zone", 0), summary.get("zones", (1, 1, 1)))
    step, own = below["step"], summary.get("steps", [])[below["step"] - 1 : below["step"]]
    step = (
        f"{step} (cycle {own[0]['cycle']})"
        if "wear" in summary and own and "cycle" in own[0]
        else step
    )
    when = f"after {duration(below['time_s'])}" if below["time_s"] else "at once"
    return risk_answer(
        risk,
        f"The anode first fell below 0 V against lithium {when}, in step {step}, at "
        f"{number(below['soc'], 1, 100)} % SOC, next to the separator"
        f"{f' in the roll’s {zone}' if zone else ''}. Its lowest was {least}.{place}"
        f"{_metal(summary)}",
    )


def risk_answer(risk: DocumentView, detail: str = "", count: str = "") -> Answer:
    """An answer on plating, with its band and its evidence after any `detail`."""
    headline, tone = RISKS[risk["answer"]]
    low, _, high = risk["anode_mV"]
    band = (
        ""
        if low is None
        else f"Over the ensemble, the lowest anode potential is {band_text(low, high)} mV."
    )
    sureness = f"{band} {risk['evidence']}".strip()
    return Answer(headline + count, f"{detail}\n{sureness}".strip(), tone)


def _metal(summary: Summary) -> str:
    if (most := peak(summary, f"max_{PLATED}")) is None:
        return ""
    left, dead = summary["end"][PLATED], summary["end"][DEAD]
    rest = "all" if left - dead < 1e-3 * left else charge(dead)
    return (
        f" Plated lithium peaked at {charge(most)}. At the end {charge(left)} was left, {rest} of "
        "it dead. These amounts rest on an uncertain rate constant."
    )


def _limit(result: Result) -> Answer:
    if (load := main_load(result)) is None:
        if any(abs(step["charge_ah"]) > 1e-9 for step in result.summary.get("steps", [])):
            return Answer("Not known", "The rows of its main step were not kept.")
        if rms := peak(result.summary, "max_rms_current_ampere"):
            return Answer("Nothing", f"No net charge passed, under up to {rms:.3g} A RMS.")
        if result.completed:
            return Answer("Nothing", "No current flowed.")
        return Answer("Not known", "No step under load has ended.")
    step = load.step
    ended = _ENDINGS.get(step["ended_by"], "ended").format(
        voltage=number(step["voltage_volt"], 2), current=f"{abs(step['current_ampere']):.3g}"
    )
    terms = [f"{term_name(term)} ({number(load.end_mV[term], 0)} mV)" for term in load.largest()]
    headline = term_name(load.largest()[0]).capitalize()
    if step["ended_by"] in SET_ENDS:
        headline = f"No limit in {load.judged}"
    elif step["ended_by"] == "temperature":
        headline = "The core’s temperature"
    holder, how = held_by(result, load)
    return Answer(
        holder or headline,
        f"{_extent(result.summary, load)}Step {step['step']} ({shorten(step['text'], 80)}) "
        f"{ended} after {duration(step['duration_s'])}, at {number(step['soc'], 1, 100)} % SOC. "
        f"{how + ' ' if how else ''}Polarization {'ended at' if how else 'was then'} "
        f"{number(sum(load.end_mV.values()), 0)} mV, led by {listed(terms)}.{_waveform(step)}",
    )


def _extent(summary: Summary, load: Load) -> str:
    """How far a charge or discharge of several steps went."""
    first, last = load.steps[0], load.steps[-1]
    if first is last:
        return ""
    before = (
        summary["steps"][first["step"] - 2]["soc"] if first["step"] > 1 else summary["initial_soc"]
    )
    seconds = last["end_time_s"] - first["end_time_s"] + first["duration_s"]
    return (
        f"{_span(first, last).capitalize()} took the cell from {number(before, 1, 100)} % to "
        f"{number(last['soc'], 1, 100)} % SOC in {duration(seconds)}. "
    )


def held_by(result: Result, load: Load) -> tuple[str, str]:
    """Of a limited charge, the limit that held it longest and the account of it; else blanks."""
    places = [step["step"] for step in load.steps if bounds(step)]
    rows = rows_of(result, places[0], places[-1]) if places else {}
    return held_back(load.steps, rows) if rows else ("", "")


def _waveform(step: Summary) -> str:
    most, rms = (step.get(f"{kind}_current_ampere", 0) for kind in ("peak", "rms"))
    if most <= 1.001 * abs(step["current_ampere"]):
        return ""
    return f" These are means over a waveform of {most:.3g} A at its peak and {rms:.3g} A RMS."


def _warmth(summary: Summary, spot: float | None) -> Answer:
    core, surface, mean = (
        peak(summary, f"max_{place}_temperature_celsius") for place in ("core", "surface", "mean")
    )
    if core is None or surface is None or mean is None:
        return UNKNOWN
    model, hottest = summary.get("thermal_model"), max(core, surface, mean)
    if model == "isothermal":
        return Answer(f"{number(hottest)} °C", "The model is isothermal: the cell cannot warm.")
    detail = f"The core peaked at {number(core)} °C and the surface at {number(surface)} °C"
    if model == "lumped":
        detail = f"The cell, taken as one temperature, peaked at {number(mean)} °C"
    if (ambient := summary.get("ambient_celsius")) is not None:
        outside = " to ".join(dict.fromkeys(map(number, summary.get("outside_celsius", [ambient]))))
        detail += f", in surroundings at {outside} °C"
        if any("ambient_celsius" in with_limits(step) for step in summary.get("steps", [])):
            detail += " except where a step sets its own"
    if "checkups" in summary:
        detail += ". That includes its check-ups; cycles.csv has each cycle’s own peak"
    if step := next((s for s in summary.get("steps", []) if s["ended_by"] == "temperature"), None):
        detail += f". Step {step['step']} reached its temperature in {duration(step['duration_s'])}"
    if spot is not None and round(spot, 1) > round(hottest, 1):
        return Answer(f"{number(spot)} °C", f"That is the hottest point of the 3D field. {detail}.")
    return Answer(f"{number(hottest)} °C", f"{detail}.")
