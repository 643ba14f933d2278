"""A seeded stress run: random cells, surroundings, windings, wear, rates and control modes.

    python studies/stress.py [--cases 2000] [--seed 0] [--only N] [CELL ...]

Each case must finish, or stop with a named physical cause. What it returns must be finite and true
to its protocol. It must be the same when it is interrupted at a random time step and resumed, and
when a second run goes on from its first step. Extra cells (BPX or TOML files) join those shipped.
Under `mpirun`, the ranks share the cases.
"""

import argparse
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import replace
from itertools import count
from unittest import mock

import numpy as np
from mpi4py import MPI

import polarcell
from polarcell.case.check import check_case
from polarcell.cells.library import cell_names
from polarcell.models.protocol.drive import Profile
from polarcell.models.protocol.steps import Step, distinct_steps, unroll
from polarcell.models.protocol.weather import Weather
from polarcell.models.timed import first_value
from polarcell.readers.protocol import parse_step

PASS_SHARE = 0.99
HANG_S = 300  # of processor time for one case
COLUMNS = {"voltage": "voltage_volt", "soc": "soc", "temperature": "core_temperature_celsius"}
NEAR = {"voltage": 1e-4, "soc": 1e-4, "temperature": 0.01}


def random_limit(rng: np.random.Generator, cell: polarcell.Cell, units: str) -> str:
    """A limit in one of these units, which the cell may well have passed already."""
    low, high, ah = cell.lower_cutoff_V, cell.upper_cutoff_V, cell.nominal_capacity_ah
    unit = str(rng.choice(units.split()))
    spans = {"V": (low + 0.3 * (high - low), high), "°C": (-20, 60), "%SOC": (5, 95)}
    spans |= {"Ah": (0, 0.3 * ah), "Wh": (0, ah), "A": (-ah, ah)}
    sides = {"Ah": [""], "Wh": [""], "A": ["<", ">"]}.get(unit, ["", "", "<", ">"])
    return f"{rng.choice(sides)} {rng.uniform(*spans[unit]):.4g} {unit}"


def random_step(rng: np.random.Generator, cell: polarcell.Cell) -> str | Step:
    """One step in any control mode, at C/20 to 6C."""
    rate = float(np.exp(rng.uniform(np.log(0.05), np.log(6))))
    low, high = cell.lower_cutoff_V, cell.upper_cutoff_V
    verb, cutoff = (("Charge", high), ("Discharge", low))[rng.integers(2)]
    amperes, middle = rate * cell.nominal_capacity_ah, (low + high) / 2
    minutes = f"{np.exp(rng.uniform(np.log(0.02), np.log(120))):.3g} minutes"
    held = rng.uniform(low + 0.3 * (high - low), high)

    def timed(units: str) -> str:
        return f"for {minutes} or until {random_limit(rng, cell, units)}"

    choices = [
        f"{verb} at {rate:.3g}C until {cutoff} V",
        f"{verb} at {rate:.3g}C for {minutes} or until {cutoff} V",
        f"{verb} at {rate:.3g}C for {minutes}",
        f"{verb} at {rate:.3g}C until {rng.integers(5, 96)}% SOC",
        f"{verb} at {rate:.3g}C {timed('V °C Ah Wh')}",
        f"{verb} at {amperes * middle:.3g} W until {cutoff} V",
        f"{verb} at {amperes * middle:.3g} W {timed('V A °C Wh')}",
        f"Discharge at {middle / amperes:.3g} Ohm until {low} V",
        f"Hold at {high} V until C/20",
        f"Hold at {held:.3f} V for {minutes}",
        f"Hold at {held:.3f} V for {minutes} or until C/10",
        f"Hold at {held:.3f} V {timed('A °C %SOC Ah')}",
        f"Rest for {minutes}",
        f"{verb} at 0 A {timed('V °C')}",
        f"Rest with a 2 W heater for {minutes} or until {rng.integers(-10, 40)} °C",
        f"Charge at {rate:.3g}C keeping the anode above 10 mV for {minutes} or until {high} V",
        f"Charge at {rate:.3g}C keeping the core below 40 °C for {minutes} or until {high} V",
        f"Hold at {high} V keeping the core below 40 °C for {minutes} or until C/20",
        f"Hold at {high} V keeping the anode above 10 mV for {minutes} or until C/20",
    ]
    costly = rng.random()
    if costly < 0.01:
        return f"Rest with {rate:.3g}C ripple at {10 ** rng.uniform(0, 4):.3g} Hz for {minutes}"
    if costly < 0.02:
        shape = f"+{rng.uniform(0, 0.3):.2f}/-0.1 V half-sines at 1 kHz"
        return f"Hold at {held - 0.1:.3f} V with {shape} for {minutes}"
    if costly < 0.12:
        times = tuple((rng.exponential(20, 6) * [1, 1, 1, rng.integers(2), 1, 1]).cumsum())
        table = Profile(times, tuple(rng.uniform(-rate, rate, 6)), "C")
        if costly < 0.04:
            table = Profile(times, tuple(rng.uniform(held - 0.2, held, 6)), "V")
        limited = parse_step(f"Charge at 1C until {random_limit(rng, cell, 'V %SOC Ah °C')}")
        laps = {"repeatedly": True, "duration_s": rng.uniform(10, 400)} if rng.integers(2) else {}
        return replace(limited, hold=table, text=f"Follow a table, as {limited.text}", **laps)
    own = ["", f" at {rng.integers(-20, 45)} °C", f" ({rng.integers(5, 120)} second period)"]
    return str(rng.choice(choices)) + str(rng.choice(own, p=[0.8, 0.1, 0.1]))


def random_item(rng: np.random.Generator, cell: polarcell.Cell) -> object:
    """A step, or now and then a repeat that a limit may end."""
    if rng.random() > 0.1:
        return random_step(rng, cell)
    steps = [random_step(rng, cell) for _ in range(2)]
    return {"repeat": 3, "until": random_limit(rng, cell, "V %SOC Ah °C"), "steps": steps}


def random_table(rng: np.random.Generator, low: float, high: float) -> list[list[float]]:
    """A value that ramps, and may jump."""
    times = (rng.exponential(300, 4) * [0, 1, rng.integers(2), 1]).cumsum().round(2)
    return np.column_stack([times, rng.uniform(low, high, 4).round(1)]).tolist()


def random_patch(rng: np.random.Generator, face: str) -> dict[str, object]:
    """One of a few shapes, since each is a mesh of its own."""
    patch = {"name": f"on the {face}", "face": face, "h_W_m2K": 10 ** rng.uniform(0, 3.5)}
    patch["angle_deg"] = [[-35, 35], [100, 300], [0, 360]][rng.integers(3)]
    patch |= {"height_mm": [10, 50]} if face == "side" and rng.integers(2) else {}
    patch["temperature_C"] = [rng.uniform(-30, 50), random_table(rng, -30, 50)][rng.integers(2)]
    return patch | ({"heater_W": random_table(rng, 0, 2)} if rng.random() < 0.3 else {})


def random_winding(rng: np.random.Generator) -> dict[str, object]:
    """Any tabs, on few enough segments to be quick."""
    winding = {"coated_height_mm": 55, "segments": int(rng.choice([1, 3, 8, 16]))}
    for side in ("negative", "positive"):
        places = sorted(set(rng.choice([0, 0.3, 0.5, 0.77, 1], rng.integers(1, 4)).tolist()))
        winding[f"{side}_tabs"] = "tabless" if rng.random() < 0.25 else places
        winding[f"{side}_tab_ohm"] = float(rng.choice([0, 1e-3]))
    return winding


def random_wear(rng: np.random.Generator) -> dict[str, object]:
    """Any of the mechanisms, at up to 10,000 times their published rates."""
    faster = 10 ** rng.uniform(0, 4, 3)
    parts = {
        "sei": {"solvent_diffusivity_m2_s": 2.5e-22 * faster[0]},
        "negative": {"loss_rate_1_s": 2.8e-7 * faster[1]},
        "positive": {"loss_rate_1_s": 6.4e-12 * faster[2]},
    }
    return {"pores": rng.random() < 0.8} | {k: v for k, v in parts.items() if rng.random() < 0.7}


def random_case(seed: int, number: int, cells: list[polarcell.Cell]) -> polarcell.Case:
    """The same case for the same seed, number and cells."""
    rng = np.random.default_rng([seed, number])
    cell = cells[rng.integers(len(cells))]
    model = str(rng.choice(["isothermal", "lumped", "3d"], p=[0.45, 0.45, 0.1]))
    thermal: dict[str, object] = {"model": model, "ambient_C": round(rng.uniform(-30, 60), 1)}
    if model != "isothermal":
        thermal["h_W_m2K"] = float(rng.choice([5, 20, 200]))
    if model == "3d":
        thermal["radial_zones"] = int(rng.choice([1, 2]))
    own = np.random.default_rng([seed, number, 2])
    if own.random() < 0.15:
        thermal["ambient_C"] = random_table(own, -30, 60)
    if model != "isothermal" and own.random() < 0.35:
        faces = own.choice(["side", "top", "bottom"], own.integers(1, 3), replace=False)
        thermal["patches"] = [random_patch(own, str(face)) for face in faces]
        thermal["emissivity"] = float(own.choice([0, 0.8]))
    contact = {"contact_W_m2K": 1000} if own.random() < 0.3 else {}
    wound = own.random() < (0.35 if model == "3d" else 0.1)
    rested = f"{cell.ocv(rng.uniform(0.05, 0.95)):.4f} V"
    return polarcell.Case(
        cell=cell,
        soc=[0, 1, rested, rng.uniform()][rng.choice(4, p=[0.15, 0.15, 0.1, 0.6])],
        protocol=[random_item(rng, cell) for _ in range(rng.integers(1, 4))],
        thermal=thermal,
        geometry={"mesh_size_mm": 6} | contact if model == "3d" else None,
        extras={"double_layer_F_m2": 0.2} if rng.random() < 0.2 else None,
        plating=True if rng.random() < 0.15 else None,
        winding=random_winding(own) if wound else None,
        degradation=random_wear(own) if own.random() < 0.25 else None,
        output={"period_s": 30, "fields": False},
        uncertainty=[{"enabled": False}, {}, {"confidence": 0.9}][rng.choice(3, p=[0.7, 0.2, 0.1])],
    )


def judge(case: polarcell.Case, share: float = 0.5) -> tuple[str, str]:
    """The outcome of a case: "finished", "refused", "wrong", or a kind of stop; and why.

    It is also interrupted after this share of its time steps, and resumed.
    """
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        try:
            check_case(case)
        except polarcell.InputError as error:
            return "refused", str(error)
        result, steps = _run(case, f"{folder}/whole")
        fault = _fault(case, result) or _step_fault(case, result)
        if not fault and steps > 1:
            _run(case, f"{folder}/broken", interrupt_at=int(share * (steps - 1)))
            fault = _difference(result, _run(case, f"{folder}/broken", resume=True)[0])
        if not fault and result.completed and len(case.protocol) > 1 and share < 0.5:
            fault = _fault_of_going_on(case, result)
    if fault:
        return "wrong", fault
    # A stall names what is amiss in the state, but it is the solver that gives up.
    kinds = {"finished": "finished", "stalled": "stall with a cause", "cutoff": "cut-off"}
    kinds |= dict.fromkeys(("numerical_failure", "solver_failure"), "numerical stop")
    return kinds.get(result.summary["stop"]["kind"], "physical stop"), result.stop_reason


def _run(case, folder=None, interrupt_at=None, resume=False, start=None):
    """A run's result, and how often it looked for a signal: once for each time step."""
    looks = count()

    def received():
        return signal.SIGTERM if next(looks) == interrupt_at else 0

    with mock.patch("polarcell.runtime.interrupts.received", received):
        options = {"report": False, "resume": resume, "start": start}
        result = polarcell.run(case, folder, comm=MPI.COMM_SELF, **options)
    return result, next(looks) - 1


def _difference(whole: polarcell.Result, resumed: polarcell.Result) -> str:
    if resumed.stop_reason != whole.stop_reason or resumed.warnings != whole.warnings:
        return f"resumed, it says {resumed.stop_reason!r} and {resumed.warnings}"
    bands = [np.array(run.summary["plating_risk"]["anode_mV"], float) for run in (whole, resumed)]
    if not np.allclose(*bands, atol=0.1, equal_nan=True):
        return f"resumed, its band is {bands[1]} for {bands[0]}"
    for name, values in whole.columns.items():
        if values.shape != resumed[name].shape:
            return f"resumed, it has {resumed[name].size} rows for {values.size}"
        if not np.allclose(resumed[name], values, rtol=1e-6, atol=1e-5, equal_nan=True):
            return f"resumed, {name} differs by {np.nanmax(np.abs(resumed[name] - values)):.2g}"
    return ""


def _fault_of_going_on(case: polarcell.Case, whole: polarcell.Result) -> str:
    if Weather(case.thermal).tables:  # Their times would count from the second run's start.
        return ""
    case = replace(case, thermal=replace(case.thermal))  # Its defaults follow the protocol.
    first, _ = _run(replace(case, protocol=case.protocol[:1]))
    second, _ = _run(replace(case, protocol=case.protocol[1:]), start=first)
    ends = [run.summary["end"] for run in (whole, second)]
    if not second.completed or abs(ends[0]["voltage_volt"] - ends[1]["voltage_volt"]) > 3e-4:
        return f"going on, it ends at {ends[1]} for {ends[0]}: {second.stop_reason}"
    return ""


def _fault(case: polarcell.Case, result: polarcell.Result) -> str:
    """What is wrong with a result, whatever it says of itself."""
    flowing = np.abs(result["current_ampere"]) > 1e-4 * case.cell.nominal_capacity_ah
    parts = [v for k, v in result.columns.items() if k.startswith(("polarization", "equilibrium"))]
    for name, values in result.columns.items():
        if not np.isfinite(values[flowing] if any(values is p for p in parts) else values).all():
            return f"{name} is not finite"
    # The file has ten digits, and under a waveform with next to no mean current the terms are huge.
    misses = np.abs(sum(parts) - result["voltage_volt"]) - 1e-9 * sum(map(np.abs, parts))
    if (gap := misses[flowing].max(initial=0)) > 1e-6:
        return f"the polarization misses the voltage by {gap:.2g} V"
    for name in ("salt_error", "lithium_error"):
        if not abs(result.summary["balances"][name]) < 1e-6:
            return f"{name} is {result.summary['balances'][name]:.2g}"
    if abs(error := result.summary["balances"]["energy_error"] or 0) > 1e-3:
        return f"energy_error is {error:.2g}"
    risk = result.summary["plating_risk"]
    if case.uncertainty.enabled is not False and result["soc"].size:
        low, nominal, high = np.array(risk["anode_mV"], float)
        if not low <= nominal <= high or (risk["answer"] == "no" and low <= 0):
            return f"the answer on plating is {risk}"
        if "could not follow" in risk["evidence"]:
            print(f"{case.cell.name}: {risk}", flush=True)
    return ""


def _step_fault(case: polarcell.Case, result: polarcell.Result) -> str:
    """Whether each step ran in its turn, and ended for the reason that it gives and no sooner."""
    unrolled, place, openings = list(unroll(case.protocol)), 0, {}
    passed = {"charge": 0.0, "energy": 0.0}
    for end in result.summary["steps"]:
        if end["place"] != place + 1:
            return f"step {end['step']} is at place {end['place']}, not {place + 1}"
        step, blocks = unrolled[place]
        since = openings.setdefault(blocks[0].first, passed) if blocks else passed
        since = since if end.get("ends_repeat") else passed
        passed = {
            "charge": passed["charge"] + end["charge_ah"],
            "energy": passed["energy"] + end["energy_wh"],
        }
        own = result["step_count"] == end["step"]
        rows = {name: values[own] for name, values in result.columns.items()}
        if end["ended_by"] == "skipped":
            rows = _first_row(case, result, end, step)
        counted = {kind: passed[kind] - since[kind] for kind in passed}
        if fault := _ending_fault(case, step, end, rows, counted) or _overrun(step, end, rows):
            return f"step {end['step']} ended by {end['ended_by']}, but {fault}"
        place = blocks[0].end if end.get("ends_repeat") else place + 1
    return "steps are missing" if result.completed and place != len(unrolled) else ""


def _first_row(case, result, skipped, step):
    """The row that a skipped step would have begun with, from a run in which it has no limits."""
    unrolled = [step for step, _ in unroll(case.protocol)]
    free = dict.fromkeys(("until_V", "until_current", "until_soc", "until_core_C")) | {"until": ()}
    before = [
        replace(unrolled[end["place"] - 1], **free, duration_s=end["duration_s"])
        for end in result.summary["steps"][: skipped["step"] - 1]
        if end["duration_s"]
    ]
    protocol = [*before, replace(step, **free, duration_s=1e-3)]
    cell = replace(case.cell, lower_cutoff_V=0, upper_cutoff_V=9)
    again, _ = _run(replace(case, cell=cell, extras={}, soc=case.soc + 0.0, protocol=protocol))
    own = again["step_count"] == len(protocol)
    return {name: values[own][:1] for name, values in again.columns.items()}


def _ending_fault(case, step, end, rows, counted) -> str:
    if end["ended_by"] == "time":
        wrong = abs(end["duration_s"] - step.end_s) > 1e-9 * step.end_s
        return f"after {end['duration_s']} s" if wrong else ""
    if end["ended_by"] == "stopped" or not rows["soc"].size:
        return ""
    limit, skipped = end["limit"], end["ended_by"] == "skipped"
    kind, value, side = limit["kind"], limit["value"], {">": 1, "<": -1}.get(limit["side"], -1)
    if kind in counted:
        reached, near, side = abs(counted[kind]), 1e-4 * value, 1
    elif kind == "current":
        value *= case.cell.nominal_capacity_ah if limit["unit"] == "C" else 1
        reached = -rows["current_ampere"][-1] if limit["side"] else abs(rows["current_ampere"][-1])
        near = 1e-3 * abs(value) + 1e-6
        if step.is_limited and abs(rows["voltage_volt"][-1] - step.hold.value) > 1e-3:
            return "the current was being held back"
    else:
        reached, near = rows[COLUMNS[kind]][-1], NEAR[kind]
    # A limit can be met from beyond: at a jump, after a wait, or at the end of a period.
    beyond = skipped or isinstance(step.hold, Profile) or step.waveform
    beyond = beyond or (kind == "current" and (step.is_limited or end["duration_s"] < 60))
    gap = side * (reached - value)
    # The run without limits takes other time steps, and so differs by the solver's tolerance.
    if gap < -near * (30 if skipped else 1) or (gap > near and not beyond):
        return f"at {reached:.6g}, for a limit of {limit['text']}"
    return ""


def _overrun(step, end, rows) -> str:
    """A limit of the step whose side is plain, and that its rows pass before the last one."""
    for until in step.limits if end["ended_by"] != "skipped" and not step.waveform else ():
        loaded = not step.is_rest
        plain = 0 if isinstance(step.hold, Profile) else step.direction
        side = {">": 1, "<": -1}.get(until.side, loaded if until.kind == "temperature" else plain)
        if until.kind in COLUMNS and side:
            beyond = side * (rows[COLUMNS[until.kind]][:-1] - until.value)
            if beyond.max(initial=0) > 10 * NEAR[until.kind]:
                return f"it ran past {until} by {beyond.max():.3g}"
    return ""


def _hang(*_: object) -> None:
    """Not a TimeoutError, which a run would take for a fault of its disk."""
    raise RuntimeError(f"no end after {HANG_S} s")


def main() -> int:
    """Run the cases, print each that fails, and give an exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*")
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+")
    options = parser.parse_args()
    cells = [polarcell.load_cell(name) for name in (*cell_names(), *options.cells)]
    counts: Counter[str] = Counter()
    signal.signal(signal.SIGPROF, _hang)
    world = MPI.COMM_WORLD
    for number in (options.only or range(options.cases))[world.rank :: world.size]:
        case = random_case(options.seed, number, cells)
        signal.setitimer(signal.ITIMER_PROF, HANG_S)
        try:
            outcome, why = judge(case, np.random.default_rng([options.seed, number, 1]).random())
        except Exception:
            outcome, why = "wrong", traceback.format_exc(limit=-2)
        signal.setitimer(signal.ITIMER_PROF, 0)
        counts[outcome] += 1
        if options.only or outcome not in ("finished", "cut-off"):
            steps = [step.text for step in distinct_steps(case.protocol)]
            celsius = first_value(case.thermal.ambient_C)
            where = f"{case.cell.name[-28:]}, {case.thermal.model} {celsius} °C"
            where += "".join(f", {key}" for key in ("winding", "degradation") if getattr(case, key))
            print(f"{number}: {outcome}: {where}, SOC {case.soc:.3g}, {steps}: {why}", flush=True)
    counts = world.allreduce(counts)
    if world.rank == 0:
        print(dict(counts))
    return int(counts["wrong"] > 0 or counts["numerical stop"] > (1 - PASS_SHARE) * counts.total())


if __name__ == "__main__":
    sys.exit(main())
