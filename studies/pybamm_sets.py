"""Every parameter set of PyBaMM's, here and there: python studies/pybamm_sets.py [SET ...]

Prints a table, and fails if a set misses the limit or is wrongly refused.
PyBaMM is given only the set's name: it finds its own first state from the SOC, and we use our
default numerics. Each run is repeated on half of PyBaMM's mesh, to show that it has converged.
"""

import sys
import warnings

import numpy as np

import polarcell
from polarcell.cells.pybamm_sets import import_pybamm

pybamm = import_pybamm()

LIMIT_V = 2e-3
PERIOD_S = 5
# PyBaMM's volumes across an electrode and along a radius, and how they crowd towards the surface.
# ORegan2022 has sharp fronts deep in its particles, and the P45B's tables make PyBaMM slow.
MESH = 80, 60, 3
MESHES = {"ORegan2022": (24, 160, 1), "MolicelP45B_AboutEnergy2026": (40, 20, 3)}
# The history, the first SOC, the temperature in °C, and the step.
RUNS = (
    ("discharge", 1.0, 25.0, "Discharge at 1C until {lower} V"),
    ("charge", 0.0, 25.0, "Charge at 1C until {upper} V"),
    ("charge", 0.1, 0.0, "Charge at C/2 until {upper} V"),
)


def blend(silicon):
    return {
        "particle phases": ("2", "1"),
        "open-circuit potential": (("single", silicon), "single"),
    }


OPTIONS = {
    "Bonkile2024": blend("current sigmoid"),
    "Chen2020_composite": blend("current sigmoid"),
    "MolicelP45B_AboutEnergy2026": blend("one-state hysteresis") | {"contact resistance": "true"},
}
REFUSED = {
    "Chayambuka2022",
    "ECM_Example",
    "Ecker2015_graphite_halfcell",
    "MSMR_Example",
    "OKane2022_graphite_SiOx_halfcell",
    "Sulzer2019",
    "Xu2019",
}


def theirs(values, options, history, soc, celsius, step, mesh):
    """PyBaMM's solution."""
    values = values.copy()
    values["Ambient temperature [K]"] = values["Initial temperature [K]"] = celsius + 273.15
    model = pybamm.lithium_ion.DFN(options | {"heat of mixing": str("thermal" in options).lower()})
    across, along, stretch = mesh
    points = {"x_n": across, "x_s": across // 2, "x_p": across}
    points |= dict.fromkeys(("r_n", "r_p", "r_n_prim", "r_n_sec"), along)
    graded = pybamm.MeshGenerator(
        pybamm.Exponential1DSubMesh, {"side": "right", "stretch": stretch}
    )
    particles = [name for name in model.default_submesh_types if name.endswith("particle")]
    with warnings.catch_warnings(action="ignore"):
        values.set_initial_state(soc, direction=history, options=model.options)
        # It cannot start on a cut-off; the step's own limit ends the run.
        values["Lower voltage cut-off [V]"] -= 0.5
        values["Upper voltage cut-off [V]"] += 0.5
        return pybamm.Simulation(
            model,
            experiment=pybamm.Experiment([step], period=PERIOD_S),
            parameter_values=values,
            var_pts=model.default_var_pts | points,
            submesh_types=model.default_submesh_types | dict.fromkeys(particles, graded),
            spatial_methods=model.default_spatial_methods
            | {name: pybamm.FiniteVolume() for name in particles},
            solver=pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8),
        ).solve(calc_esoh=False)


def ours(cell, options, history, soc, celsius, step):
    """Our result."""
    thermal = {"model": options.get("thermal", "isothermal"), "ambient_C": celsius}
    case = polarcell.Case(
        cell, soc, [step], thermal, history=history, output={"period_s": PERIOD_S}
    )
    with warnings.catch_warnings(action="ignore"):
        result = polarcell.run(case)
    if not result.completed:
        raise RuntimeError(result.stop_reason)
    return result


def gap(t, volts, solution):
    """The RMS difference in volts while both run, and the relative difference in duration."""
    both = t <= solution.t[-1]
    miss = volts[both] - solution["Voltage [V]"](t[both])
    return np.sqrt(np.mean(miss**2)), abs(t[-1] / solution.t[-1] - 1)


def compare(name):
    """For each run: the RMS gap, the gap in duration, and the RMS effect of PyBaMM's mesh."""
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues(name)
    ends = {end.lower(): values[f"{end} voltage cut-off [V]"] for end in ("Lower", "Upper")}
    mesh = across, along, stretch = MESHES.get(name, MESH)
    for *start, step in RUNS:
        run = OPTIONS.get(name, {}), *start, step.format(**ends)
        result, fine = ours(f"pybamm:{name}", *run), theirs(values, *run, mesh)
        t, coarse = (
            result["test_time_second"],
            theirs(values, *run, (across // 2, along // 2, stretch)),
        )
        shared = t[t <= coarse.t[-1]]
        halved, _ = gap(shared, coarse["Voltage [V]"](shared), fine)
        yield *gap(t, result["voltage_volt"], fine), halved


def main(names):
    print(
        "| Set | Discharge | Charge | Cold charge | Duration | PyBaMM's mesh |\n" + "|---" * 6 + "|"
    )
    refusals, failed = [], []
    for name in names:
        try:
            polarcell.Case(f"pybamm:{name}")
        except polarcell.InputError as error:
            refusals.append(str(error))
            failed += [name] * (name not in REFUSED)
            continue
        rms, duration, mesh = np.transpose(list(compare(name)))
        cells = [
            *(f"{1e3 * v:.2f}" for v in rms),
            f"{duration.max():.2%}",
            f"{1e3 * mesh.max():.2f}",
        ]
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
        failed += [name] * (name in REFUSED or not rms.max() <= LIMIT_V)
    print("", *refusals, sep="\n")
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(pybamm.parameter_sets)))
