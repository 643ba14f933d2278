"""The same work in PyBaMM, with BPX's conventions. As a script: rival.py JOB BPX OUT [NODES]."""

import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm

PERIOD = 5.0
COLD_PROTOCOL = [
    "Charge at 1C until 3.65 V",
    "Hold at 3.65 V for 30 minutes",
    "Rest for 10 minutes",
]
SIDES = "Negative", "Positive"
OUTPUTS = ("Time [s]", "Voltage [V]", "Current [A]", "Volume-averaged cell temperature [C]")
ANODE = "Negative electrode surface potential difference at separator interface [V]"

# PyBaMM adds a barrier to every OCP near its ends. BPX has none, and nor have the references.
pybamm.parameters.lithium_ion_parameters.U_asymptotes = lambda _: 0


class Tuning(NamedTuple):
    """Points across an electrode and in a particle, the tolerance, and what evaluates the model."""

    across: int
    radial: int
    rtol: float
    backend: str = "rust"


def parameters(bpx, soc, celsius, amperes):
    """A cell at a state of charge that is linear between its stoichiometry limits."""
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues.create_from_bpx(str(bpx))
    for side, share in ("negative", soc), ("positive", 1 - soc):
        low, high = (
            values[f"{side.title()} electrode {m}imum stoichiometry"] for m in ("min", "max")
        )
        c_max = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = c_max * (
            low + share * (high - low)
        )
    values.update(
        {
            "Current function [A]": -amperes,
            "Ambient temperature [K]": 273.15 + celsius,
            "Initial temperature [K]": 273.15 + celsius,
            "Total heat transfer coefficient [W.m-2.K-1]": 10,
        }
    )
    return values


def dfn(values, thermal, steps=None, tuning=None, period=PERIOD, **options):
    """A simulation on PyBaMM's defaults or on a `Tuning`, without the heat of mixing."""
    model = pybamm.lithium_ion.DFN({"thermal": thermal, "heat of mixing": "false"} | options)
    points, solver = model.default_var_pts, None
    if tuning:
        points |= {"x_n": tuning.across, "x_s": tuning.across // 2, "x_p": tuning.across}
        points |= {"r_n": tuning.radial, "r_p": tuning.radial}
        model.convert_to_format = "rust" if tuning.backend == "rust" else "casadi"
        solver = pybamm.IDAKLUSolver(rtol=tuning.rtol, options={"compile": tuning.backend == "C"})
    experiment = steps and pybamm.Experiment(steps, period=f"{period} seconds")
    with warnings.catch_warnings(action="ignore"):  # It advises against choosing the points.
        return pybamm.Simulation(
            model, experiment, parameter_values=values, var_pts=points, solver=solver
        )


def p45b(bpx, steps):
    """The P45B's fast charge. PyBaMM's importer passes over the file's User-defined laws."""
    with warnings.catch_warnings(action="ignore"):
        values = pybamm.ParameterValues.create_from_bpx(str(bpx))
    options = {
        "particle phases": ("2", "1"),
        "open-circuit potential": (("single", "one-state hysteresis"), "single"),
        "contact resistance": "true",
    }
    values.update({"Ambient temperature [K]": 283.15, "Initial temperature [K]": 283.15})
    values["Total heat transfer coefficient [W.m-2.K-1]"] = 30
    values.set_initial_state(0.1, "discharge", options=pybamm.BatteryModelOptions(options))
    return dfn(values, "lumped", steps, **options)


def fade(bpx, case, cycles):
    """The equations of `[degradation]`, for a case that has SEI and negative cracking."""
    values = parameters(bpx, case.soc, case.thermal.ambient_C, 0)
    sei, loss = case.degradation.sei, case.degradation.negative
    values.update(
        {
            "SEI kinetic rate constant [m.s-1]": sei.rate_constant_m_s,
            "EC diffusivity [m2.s-1]": sei.solvent_diffusivity_m2_s,
            "EC initial concentration in electrolyte [mol.m-3]": sei.solvent_concentration_mol_m3,
            "SEI open-circuit potential [V]": sei.potential_V,
            "SEI growth activation energy [J.mol-1]": sei.activation_energy_J_mol,
            "Initial SEI thickness [m]": sei.initial_thickness_m,
            "SEI partial molar volume [m3.mol-1]": sei.molar_volume_m3_mol,
            "Ratio of lithium moles to SEI moles": sei.lithium_per_mole,
            "SEI resistivity [Ohm.m]": sei.resistivity_ohm_m,
            "SEI growth transfer coefficient": 0.5,
            "Negative electrode LAM constant proportional term [s-1]": loss.loss_rate_1_s,
            "Negative electrode LAM constant exponential term": loss.exponent,
            "Negative electrode critical stress [Pa]": loss.critical_stress_Pa,
            "Negative electrode Young's modulus [Pa]": loss.youngs_modulus_Pa,
            "Negative electrode Poisson's ratio": loss.poisson_ratio,
            "Negative electrode partial molar volume [m3.mol-1]": loss.molar_volume_m3_mol,
            "Negative electrode reference concentration for free of deformation [mol.m-3]": 0,
            "Negative electrode volume change": lambda x: 0 * x,
            "Cell thermal expansion coefficient [m.K-1]": 0,
        }
    )
    options = {
        "SEI": "ec reaction limited",
        "SEI film resistance": "distributed",
        "SEI porosity change": "true",
        "particle mechanics": ("swelling only", "none"),
        "loss of active material": ("stress-driven", "none"),
        "stress-induced diffusion": "false",
    }
    steps = [tuple(step.text for step in case.protocol[0].steps)] * cycles
    return dfn(values, "isothermal", steps, period=case.output.period_s, **options)


def drive(values, times, amperes):
    """A job that follows a table of currents, and lands on each of its points."""
    values["Current function [A]"] = pybamm.Interpolant(times, -amperes, pybamm.t)
    simulation = dfn(values, "lumped")

    def job():
        solution = simulation.solve(times, t_interp=times)
        return solution.t, solution["Voltage [V]"].entries

    return job


def solve(simulation, seconds):
    """The times and voltages of one constant-current step, at each period."""
    solution = simulation.solve([0, seconds], t_interp=np.arange(0, seconds + 1, PERIOD))
    return solution.t, solution["Voltage [V]"].entries


def experiment(simulation):
    """The times and voltages of an experiment, with the other columns of a reference read too."""
    solution = simulation.solve()
    columns = [solution[name].entries for name in (*OUTPUTS, ANODE)]
    return columns[0], columns[1]


def cold_charge(bpx, csv):
    """The whole cold charge on the default mesh, to a written CSV."""
    solution = dfn(parameters(bpx, 0.05, -10, 2), "lumped", steps=COLD_PROTOCOL).solve()
    solution.save_data(csv, list(OUTPUTS), to_format="csv")


def meshed_hour(bpx, nodes):
    """An hour's discharge of the single-particle model with a 3D 18650; returns its node count."""
    values = parameters(bpx, 1, 25, -1.8)
    faces = {"Outer radius": 10, "Inner radius": 0, "Bottom face": 10, "Top face": 10}
    values.update({f"{face} heat transfer coefficient [W.m-2.K-1]": h for face, h in faces.items()})
    values.update({"Inner cell radius [m]": 0.0015, "Outer cell radius [m]": 0.009})
    layers = [f"{side} {part}" for side in SIDES for part in ("electrode", "current collector")]
    values.update(
        {f"{layer} thermal conductivity [W.m-1.K-1]": 1.89 for layer in (*layers, "Separator")}
    )
    values["Electrode width [m]"] *= values["Electrode height [m]"] / 0.065
    values["Electrode height [m]"] = 0.065
    model = pybamm.lithium_ion.Basic3DThermalSPM(
        {"cell geometry": "cylindrical", "dimensionality": 3}
    )

    def miss(h):
        mesh = pybamm.ScikitFemGenerator3D("cylinder", h=h)
        return abs(
            mesh._make_cylindrical_mesh((0.0015, 0.009), (0, 0.065), h).nvertices - int(nodes)
        )

    size = min(np.linspace(0.0015, 0.0025, 11), key=miss)
    types = model.default_submesh_types | {"cell": pybamm.ScikitFemGenerator3D("cylinder", h=size)}
    points = model.default_var_pts | {"r_macro": None, "z": None}
    simulation = pybamm.Simulation(
        model, parameter_values=values, submesh_types=types, var_pts=points
    )
    times, _ = solve(simulation, 3600)
    assert times[-1] == 3600
    return simulation.mesh["cell"].npts


if __name__ == "__main__":
    job, bpx, out, *rest = sys.argv[1:]
    if job == "cold_charge":
        cold_charge(bpx, out)
    else:
        Path(out).write_text(str(meshed_hour(bpx, *rest)))
