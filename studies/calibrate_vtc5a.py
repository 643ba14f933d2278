"""Fit the Sony VTC5A to the logs of Wassiliadis et al., and write polarcell/cells/vtc5a.toml.

    mpirun -n 2 python studies/calibrate_vtc5a.py DATA

DATA/measured/vtc5a holds their 16 logs (doi:10.1016/j.est.2022.105951) as US18650VTC5A_*deg.csv.
Twelve charges with their rests are fitted, and two discharges. Four charges are only predicted.
The values start near an earlier minimum, which saves most of the search.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from shipped_fit import ENERGY, ROOT, free, log_normal, normal, ship, tell

from polarcell import Case, fit
from polarcell.cells.library import load_cell_file
from polarcell.fitting.replay import read_measurement
from polarcell.models.cell.balance import rebalanced
from polarcell.models.types import Document

# A log is named by its C-rate and its chamber's °C.
type Log = tuple[int, int]

PLATEAU = 1, -10
FITTED = [PLATEAU, (3, -10), (5, -10), (2, 0), (6, 0), (3, 10), (5, 10)]
FITTED += [(1, 20), (2, 20), (4, 20), (1, 35), (5, 35)]
HELD_OUT = [(4, 0), (1, 10), (6, 20), (3, 35)]
DISCHARGES = [(2, 0), (4, 20)]  # Each is at 1C, whatever its log's name.
DISCHARGE, CHARGE, REST = 4, 7, 8  # the cycler's steps
GLITCH_S = 0.5  # The voltage of a charge's first rows lags its current.
NUMERICS = {"tolerance": 5e-4, "negative_cells": 2, "positive_cells": 2, "particle_modes": 8}

# One material stands for graphite and silicon. Its branches part where the silicon works.
LITHIATION = (
    "0.089 + Un_knee * exp(-x / Un_knee_width) + Un_empty * exp(-x / Un_empty_width)"
    " + 0.0238 * (1 - tanh((x - x_stage3) / 0.036)) + 0.0177 * (1 - tanh((x - x_stage2) / 0.0285))"
    " - 0.09 * exp((x - 1) / Un_full_width)"
)
GAP = "(gap_least + gap_empty * exp(-x / gap_width))"
LAWS = {
    "negative.lithiation_ocp_V": LITHIATION,
    "negative.delithiation_ocp_V": f"{LITHIATION} + {GAP}",
    "negative.ocp_V": f"{LITHIATION} + {GAP} / 2",
    "negative.diffusivity_m2_s": "Dn * exp(Dn_slope * (x - 0.5) + Dn_bend * (x - 0.5)**2)",
    "negative.rate_constant_mol_m2s": "Kn * exp(Kn_slope * (x - 0.5))",
    "positive.ocp_V": (
        "3.8462 + Up_full * exp((0.22 - x) / 0.0355) - Up_1 * tanh((x - 0.3486) / 0.0593)"
        " - Up_2 * tanh((x - 0.5293) / 0.147) - Up_3 * tanh((x - 0.848) / 0.1254)"
        " - 0.5 * exp((x - 1) / 0.01)"
    ),
    "positive.diffusivity_m2_s": "Dp * exp(Dp_slope * (x - 0.55) + Dp_bend * (x - 0.55)**2)",
    # The logs show only the whole cell's entropy, so one electrode has all of it.
    "positive.entropic_coefficient_V_K": (
        "1e-3 * (S_0 + S_1 * (x - 0.55) + S_2 * (x - 0.55)**2 + S_3 * (x - 0.55)**3)"
    ),
    "electrolyte.thermodynamic_factor": "1 + activity * (c / 1000)**1.5",
}
TIES = {f"electrolyte.diffusivity_m2_s.{ENERGY}": f"electrolyte.conductivity_S_m.{ENERGY}"}
# Each has its start and its bounds, and then any prior with its width.
VARY = {
    "lithium_ah": free(3.55, 3.2, 4),
    "negative.max_concentration_mol_m3": free(28_800, 24_000, 34_000),
    "positive.max_concentration_mol_m3": free(40_800, 35_000, 50_000),
    "Un_knee": log_normal(0.326, 0.05, 1, 0.3, 1.5),
    "Un_knee_width": log_normal(0.092, 0.02, 0.2, 0.07, 1.8),
    "Un_empty": log_normal(0.656, 0.3, 2, 0.53, 1.5),
    "Un_empty_width": log_normal(0.0073, 0.002, 0.05, 0.0105, 2),
    "Un_full_width": log_normal(0.045, 0.01, 0.15, 0.03, 1.8),
    "x_stage3": normal(0.267, 0.1, 0.35, 0.229, 0.06),
    "x_stage2": normal(0.504, 0.35, 0.65, 0.533, 0.06),
    "gap_least": normal(0.0236, 0, 0.05, 0.01, 0.02),
    "gap_empty": log_normal(0.45, 0.05, 1, 0.4, 1.5),
    "gap_width": log_normal(0.153, 0.02, 0.4, 0.1, 2),
    "negative.hysteresis_decay": log_normal(97, 5, 1000, 50, 3),
    "Up_full": normal(0.1085, 0, 0.3, 0.1134, 0.012),
    "Up_1": normal(0.0708, 0, 0.2, 0.0686, 0.02),
    "Up_2": normal(0.1662, 0.05, 0.3, 0.1716, 0.02),
    "Up_3": normal(0.1043, 0, 0.3, 0.1078, 0.03),
    "S_0": normal(0.187, -1, 1, 0, 0.4),
    "S_1": normal(-1.86, -4, 4, 0, 2),
    "S_2": normal(-2.9, -12, 12, 0, 6),
    "S_3": normal(17, -40, 40, 0, 25),
    "Kn": free(2.75e-5, 2e-6, 2e-3),
    "Kn_slope": normal(0.37, -8, 8, 0, 1.5),
    f"negative.rate_constant_mol_m2s.{ENERGY}": normal(71_000, 2e4, 1.1e5, 57_000, 20_000),
    "positive.rate_constant_mol_m2s": free(1.17e-4, 2e-6, 2e-3),
    f"positive.rate_constant_mol_m2s.{ENERGY}": normal(86_000, 2e4, 1.1e5, 57_000, 20_000),
    "positive.transfer_coefficient": normal(0.33, 0.2, 0.8, 0.5, 0.12),
    "Dn": free(4.6e-14, 1e-15, 3e-13),
    "Dn_slope": normal(-0.85, -8, 8, 0, 2),
    "Dn_bend": normal(-9.1, -25, 15, 0, 12),
    f"negative.diffusivity_m2_s.{ENERGY}": normal(26_000, 5e3, 9e4, 40_000, 20_000),
    "Dp": free(5.9e-15, 5e-16, 3e-13),
    "Dp_slope": normal(-0.3, -10, 10, 0, 3),
    "Dp_bend": normal(-16, -50, 30, 0, 25),
    f"positive.diffusivity_m2_s.{ENERGY}": normal(20_000, 5e3, 9e4, 35_000, 20_000),
    "electrolyte.conductivity_S_m.scale": log_normal(1.25, 0.2, 3, 1, 1.6),
    f"electrolyte.conductivity_S_m.{ENERGY}": normal(9_000, 0, 3.5e4, 14_000, 6_000),
    "electrolyte.diffusivity_m2_s.scale": log_normal(1.2, 0.2, 4, 1, 1.6),
    "activity": log_normal(0.8, 0.1, 6, 1.5, 3),
    "extras.contact_resistance_ohm": free(0.0057, 0, 0.015),
    "thermal.specific_heat_J_kgK": free(1220, 800, 1500),
    "thermal.h_W_m2K": free(23.5, 10, 35),
    "plating.rate_constant_m_s": free(8.7e-8, 1e-9, 1e-6),
    f"plating.{ENERGY}": normal(20_000, 0, 9e4, 30_000, 20_000),
    "plating.half_coverage_C_m2": log_normal(900, 50, 2e4, 1000, 3),
    "plating.reversible_share": normal(0.86, 0.5, 1, 0.9, 0.07),
}
HEADER = """\
# Written by studies/calibrate_vtc5a.py. The geometry, the open-circuit curves that the fit began
# from and the measurements are those of Wassiliadis et al. 2022 (doi:10.1016/j.est.2022.105951;
# TUMFTM/EA_Battery_SPMparameterization). docs/evidence/validation.md has the errors and the limits.
"""


def path_of(data: Path, log: Log) -> Path:
    """A log's file."""
    name = f"US18650VTC5A_{log[0]}C_{log[1]}deg.csv"
    return data / "measured" / "vtc5a" / name.replace("-", "m")


def charge(data: Path, log: Log) -> Document:
    """The record of a log's charge and the rest after it."""
    rate, celsius = log
    voltage = [
        # A fast charge has few rows, and should count as much as its rest.
        {"steps": [CHARGE], "weight": 0.6 * rate},
        {"steps": [CHARGE], "share": [0, 0.05], "weight": 0.4},
        {"steps": [CHARGE], "window_s": [0, GLITCH_S], "weight": 0},
        # A rest's first minute tells charge transfer from diffusion.
        {"steps": [REST], "window_s": [0, 60], "weight": 3},
        {"steps": [REST], "window_s": [0, 10], "weight": 3},
    ]
    if celsius <= 0 and log not in (PLATEAU, (6, 0)):  # where a false plateau is likeliest
        voltage.append({"steps": [REST], "weight": 2})
    record = {"data": path_of(data, log), "steps": [CHARGE, REST], "predict": log in HELD_OUT}
    if log == PLATEAU:
        record |= {"stripping": True, "weight": 1.5}
    if log == (5, -10):  # The hardest charge alone shows the kinetics far from equilibrium.
        record["weight"] = 1.7
        voltage.append({"steps": [CHARGE], "weight": 5})
    return record | {"parts": [part | {"of": "voltage"} for part in voltage]}


def discharge(data: Path, log: Log) -> Document:
    """The record of a log's discharge down to 2.9 V. A hold at 4.2 V has all but filled it."""
    whole = read_measurement(path_of(data, log))
    times = whole.time_s[np.flatnonzero((whole.step == DISCHARGE) & (whole.voltage_V > 2.9))]
    start = {"soc": 0.995, "history": "charge"}
    return {"data": path_of(data, log), "window_s": (times[2], times[-1]), "weight": 0.15} | start


def start_case() -> Case:
    """The cell before the fit, with SOC 0 and 1 at its cut-offs."""
    file = load_cell_file(ROOT / "studies" / "vtc5a_start.toml")
    cell, curve = file.cell, file.cell.negative.ocp_V
    negative = replace(cell.negative, lithiation_ocp_V=curve, delithiation_ocp_V=curve)
    cutoffs = cell.lower_cutoff_V, cell.upper_cutoff_V
    cell = rebalanced(replace(cell, negative=negative), VARY["lithium_ah"].start, *cutoffs)
    return Case(replace(file, cell=cell), numerics=NUMERICS)


def calibrate(data: Path, out: Path) -> None:
    """Fit, and write the shipped cell."""
    records = [charge(data, log) for log in FITTED + HELD_OUT]
    records += [discharge(data, log) for log in DISCHARGES]
    options = {"laws": LAWS, "ties": TIES, "mV_per_K": 7, "starts": 2, "members": 19}
    result = fit(start_case(), records, VARY, out, overwrite=True, progress=tell, **options)
    description = (
        "Sony VTC5A: a 2.5 Ah silicon-graphite|NCA power 18650, calibrated on charges at 1C to 6C "
        "from −10 to 35 °C"
    )
    note = "other forms of the model fit as well with up to 60 mV less margin when warm"
    ship(result, "vtc5a", description, HEADER, note)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("-o", "--out", type=Path, default=Path("runs/vtc5a"))
    arguments = parser.parse_args()
    calibrate(arguments.data, arguments.out)
