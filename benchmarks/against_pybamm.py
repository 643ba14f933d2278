"""polarcell and PyBaMM on the same work, with errors against the converged reference."""

from dataclasses import replace
from functools import partial
from itertools import product, starmap
from pathlib import Path

import numpy as np
from measure import call, in_turn, process, report
from scaling import meshed_run
from scipy.signal import lfilter

import polarcell

RIVAL = Path(__file__).with_name("rival.py")
ACCURATE_MV = 1.5
COARSE = {"negative_cells": 1, "positive_cells": 1, "particle_modes": 8, "tolerance": 1e-3}
DRIVE_HEADER = "test_time_second,current_ampere"


def _error_mV(data, name, times, volts):
    """The RMS error over the first step of a reference case."""
    table = np.genfromtxt(data / f"reference/{name}.csv", delimiter=",", names=True)
    table = table[(table["step_count"] == 1) & (table["test_time_second"] <= times[-1])]
    miss = np.interp(table["test_time_second"], times, volts) - table["voltage_volt"]
    return 1e3 * np.sqrt(np.mean(miss**2))


def _bpx(data):
    return data / "data/bpx/lfp_18650_cell_BPX.json"


def _against(work, ours, theirs, most, error=None, rounds=15, repeats=10):
    """Two solves, each repeated in this process. Both return their times and voltages."""
    costs = in_turn([call(ours, repeats), call(theirs, repeats)], rounds, warm=())
    figures = [f"{name} {cost}" for name, cost in zip(("polarcell", "PyBaMM"), costs)]
    if error:
        figures = [f"{f}, error {error(*job()):.2f} mV" for f, job in zip(figures, (ours, theirs))]
    report(work, "; ".join(figures), costs[0].seconds / costs[1].seconds, most=most)


def _solve(case):
    result = polarcell.run(case)
    assert result.completed
    return result["test_time_second"], result["voltage_volt"]


def _case(data, name, **changes):
    changes["thermal.heat_of_mixing"] = False  # As in the references.
    return polarcell.load_case(data / f"reference/{name}.toml", changes)


def _first_step(data, name, work, values, thermal, seconds):
    """On both programs' defaults; then on our coarse setting, against PyBaMM at its best."""
    import rival

    case, error = _case(data, name), partial(_error_mV, data, name)
    case = replace(case, protocol=case.protocol[:1])

    def theirs(tuning=None):
        return partial(rival.solve, rival.dfn(values, thermal, tuning=tuning), seconds)

    def fastest(tunings, count):
        jobs = {tuning: theirs(tuning) for tuning in tunings}
        jobs = {tuning: job for tuning, job in jobs.items() if error(*job()) <= ACCURATE_MV}
        costs = dict(zip(jobs, in_turn([call(job, 5) for job in jobs.values()], rounds=3)))
        return [(t, jobs[t]) for t in sorted(jobs, key=lambda t: costs[t].seconds)[:count]]

    _against(f"{work}, on the defaults", partial(_solve, case), theirs(), 0.45, error)
    grid = product((4, 6, 8, 12), (3, 4, 6, 8, 10, 14), (1e-4, 1e-3))
    best = [tuning for tuning, _ in fastest(starmap(rival.Tuning, grid), 3)]
    [(tuning, job)] = fastest([*best, *(t._replace(backend="C") for t in best)], 1)
    coarse = partial(_solve, replace(case, numerics=COARSE))
    _against(f"{work}, coarse; PyBaMM's fastest within 1.5 mV, {tuning}", coarse, job, 1.0, error)


def warm_discharge(data, _):
    import rival

    values = rival.parameters(_bpx(data), 1, 25, -2)
    _first_step(data, "lfp_warm_discharge", "1C discharge at 25 °C", values, "isothermal", 4000)


def cold_step(data, _):
    import rival

    values = rival.parameters(_bpx(data), 0.05, -10, 2)
    _first_step(data, "lfp_cold_charge", "1C charge at −10 °C", values, "lumped", 1200)


def blend(data, scratch):
    """PyBaMM cannot run About:Energy's own file, so it is given our export of that."""
    import rival

    case = _case(data, "physics/p45b_fast_charge")
    steps = [step.text for step in case.protocol]
    bpx = scratch / "p45b.json"
    process("polarcell", "cell", "export", data / "data/bpx/molicel_p45b_BPX.json", "-o", bpx)()
    theirs = partial(rival.experiment, rival.p45b(bpx, steps))
    _against(
        "The P45B's 3C charge, hold and rest",
        partial(_solve, case),
        theirs,
        0.2,
        rounds=5,
        repeats=5,
    )


def drive_cycle(data, scratch):
    """Random currents, with a memory of 5 s, about a mean discharge of C/2."""
    import rival

    times, noise = np.arange(3601.0), np.random.default_rng(0).normal(size=3601)
    amperes = lfilter([0.6], [1, -0.8], noise) - 1
    table = scratch / "drive.csv"
    np.savetxt(table, np.c_[times, amperes], "%.6f", ",", header=DRIVE_HEADER, comments="")
    thermal = {"ambient_C": 25, "h_W_m2K": 10, "heat_of_mixing": False}
    case = polarcell.Case(_bpx(data), 0.9, f"Follow {table}", thermal, output={"period_s": 1})
    ours = partial(_solve, case)
    theirs = rival.drive(rival.parameters(_bpx(data), 0.9, 25, 0), times, amperes)
    gap = 1e3 * np.sqrt(np.mean((np.interp(times, *ours()) - np.interp(times, *theirs())) ** 2))
    work = f"An hour's drive cycle with a point each second; the two agree to {gap:.2f} mV"
    _against(work, ours, theirs, 0.15, rounds=1, repeats=1)


def cold_process(data, scratch):
    case, out = data / "reference/lfp_cold_charge.toml", scratch / "cold"
    flags = "--no-report", "--overwrite", "--set", "uncertainty.enabled=false"
    ours = process("polarcell", "run", case, "-o", out, *flags)
    theirs = process("python", RIVAL, "cold_charge", _bpx(data), scratch / "cold.csv")
    ours, theirs = in_turn([ours, theirs], rounds=5)
    work = "Cold charge, hold and rest, whole process to the CSV; PyBaMM on its default mesh"
    report(work, f"polarcell {ours}; PyBaMM {theirs}", ours.seconds / theirs.seconds, most=0.25)


def meshed_hour(data, scratch):
    job, nodes = meshed_run(scratch, 2200, _bpx(data))
    [ours] = in_turn([job], rounds=5)
    theirs = process("python", RIVAL, "meshed", _bpx(data), scratch / "nodes", nodes)()
    figures = f"polarcell {ours}, {nodes} nodes; PyBaMM {theirs}, {(scratch / 'nodes').read_text()}"
    work = "An hour in 3D, whole process; PyBaMM's Basic3DThermalSPM over ours"
    report(work, figures, theirs.seconds / ours.seconds, least=50)


def fade(data, _):
    """A hundred cycles of wear, from a built model to each cycle's capacity."""
    import rival

    case = _case(data, "physics/fade_warm")
    simulation = rival.fade(data / "data/bpx/nmc_pouch_cell_BPX.json", case, case.protocol[0].times)
    reference = np.genfromtxt(data / "reference/physics/fade_warm.csv", delimiter=",", names=True)

    def theirs():
        steps = (cycle.steps[2] for cycle in simulation.solve(calc_esoh=False).cycles)
        return [np.ptp(step["Discharge capacity [A.h]"].entries) for step in steps]

    def ours():
        return polarcell.run(case).cycles["discharge_ah"]

    errors = [100 * (job()[-1] / reference["discharge_ah"][-1] - 1) for job in (ours, theirs)]
    costs = in_turn([call(ours), call(theirs)], rounds=3, warm=())
    figures = (
        f"{name} {cost}, last capacity off by {error:.3f} %"
        for name, cost, error in zip(("polarcell", "PyBaMM"), costs, errors)
    )
    ratio = costs[0].seconds / costs[1].seconds
    report("A hundred cycles of wear, repeated", "; ".join(figures), ratio, most=1 / 3)
