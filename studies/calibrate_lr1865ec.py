"""Calibrate five values of `lr1865ec` on Li et al.'s charges at -5 and -15 °C.

The charge at -10 °C is a prediction, so its figures do not appear here. See
docs/evidence/cold-charge.md.
"""

import argparse
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, least_squares

import polarcell
from polarcell.postprocess.run.stages import STAGE_KEYS
from polarcell.readers.dotted import replace_values

ROOT = Path(__file__).resolve().parent.parent
CELL_FILE = ROOT / "polarcell" / "cells" / "lr1865ec.toml"
EXAMPLE = ROOT / "examples" / "cold-charge.toml"
H = "thermal.h_W_m2K"  # of the example; the other keys are the cell's

# Li et al.'s Tables 1 and 2, in the order of STAGE_KEYS.
PAPER = {
    -5: (0.0528, 0.6694, 0.9694, 31.39, 51.85, 0.34),
    -15: (0.0694, 0.2028, 0.4214, 60.48, 126.35, 13.66),
}
# The miss that counts as 1: a difference for each SOC, a log ratio for the rest. The knees count
# for less, because Li et al. give no rule for them, and P_dpe compounds all five other misses.
UNIT_MISS = np.array([0.14, 0.14, 0.07, 0.25, 0.25, 1.4])
# Each value's start, bounds, and a change that matters. An exponent of 1 means straight pores.
FITTED = {
    "Bruggeman exponent, positive pores": (2.0, 1.0, 4.0, 0.2),
    "Bruggeman exponent, negative pores": (1.5, 1.0, 4.0, 0.4),
    "Bruggeman exponent, positive solid": (2.5, 1.0, 4.0, 1.0),
    "log10 of the positive rate constant": (-12.5, -14.0, -10.5, 0.5),
    "log10 of h": (2.5, 0.7, 3.0, 1.0),
}
START, LOWER, UPPER, SCALE = np.array(list(FITTED.values())).T
POSITIVE_BULK_S_M = 0.1


def windows(cell: polarcell.Cell) -> dict[str, float]:
    """The area and limits with which both electrodes hold the nominal capacity. Not fitted.

    The cell is full where its open-circuit voltage reaches the upper cut-off.
    """
    n, p, T = cell.negative, cell.positive, cell.reference_temperature_K

    def limits(ah_m2: float) -> tuple[float, float]:
        x0, y0 = n.min_stoichiometry, p.max_stoichiometry
        return x0 + ah_m2 / n.sites_ah_m2, y0 - ah_m2 / p.sites_ah_m2

    def excess(ah_m2: float) -> float:
        x, y = limits(ah_m2)
        ocv = cell.ocp("positive", y, T) - cell.ocp("negative", x, T)
        return ocv - (cell.upper_cutoff_V - 1e-5)  # Rounding must not cross the cut-off.

    ah_m2 = brentq(excess, 0, p.max_stoichiometry * p.sites_ah_m2)
    x, y = limits(ah_m2)
    return {
        "electrode_area_m2": cell.nominal_capacity_ah / ah_m2,
        "negative.max_stoichiometry": x,
        "positive.min_stoichiometry": y,
    }


def file_values(cell: polarcell.Cell, fitted: np.ndarray) -> dict[str, float]:
    """The cell file's entries for these five values."""
    positive_pores, negative_pores, positive_solid, log_k, log_h = fitted.tolist()
    n, p, c0 = cell.negative, cell.positive, cell.electrolyte.initial_concentration_mol_m3
    return windows(cell) | {
        "positive.transport_efficiency": p.porosity**positive_pores,
        "negative.transport_efficiency": n.porosity**negative_pores,
        "positive.conductivity_S_m": POSITIVE_BULK_S_M * p.active_fraction**positive_solid,
        "positive.rate_constant_mol_m2s": 10**log_k * p.max_concentration_mol_m3 * c0**0.5,
        H: 10**log_h,
    }


def stages(case: polarcell.Case, fitted: np.ndarray) -> np.ndarray:
    """Our row for each row of `PAPER`, with the quicker lumped temperature."""
    values = file_values(case.cell, fitted)
    thermal = {"model": "lumped", "h_W_m2K": values.pop(H), "heat_of_mixing": False}
    cell, rows = replace_values(case.cell, values), []
    for ambient in PAPER:
        member = polarcell.Case(cell, case.soc, case.protocol, thermal | {"ambient_C": ambient})
        found = polarcell.run(member).summary["polarization_stages"]
        rows.append([found[key] for key in STAGE_KEYS])
    return np.array(rows, dtype=float)


def misses(ours: np.ndarray) -> np.ndarray:
    """The weighted residuals. A curve without three stages is a bad miss."""
    paper = np.array(list(PAPER.values()))
    raw = np.hstack([ours[:, :3] - paper[:, :3], np.log(ours[:, 3:] / paper[:, 3:])])
    return np.nan_to_num(raw / UNIT_MISS, nan=3.0).ravel()


def calibrate(case: polarcell.Case) -> np.ndarray:
    """The five values, to two decimals. They do not depend on those now in the cell file."""

    @cache
    def residuals(*steps: float) -> np.ndarray:
        return misses(stages(case, START + SCALE * steps))

    def jacobian(z: np.ndarray) -> np.ndarray:
        # The knees lie on a grid, so SciPy's tiny differences would see only its steps.
        return np.array([residuals(*(z + dz)) - residuals(*z) for dz in 0.04 * np.eye(5)]).T / 0.04

    bounds = (LOWER - START) / SCALE, (UPPER - START) / SCALE
    fit = least_squares(
        lambda z: residuals(*z), np.zeros(5), jacobian, bounds, "dogbox", ftol=0.01, xtol=0.01
    )
    if not fit.success:
        raise SystemExit(f"the fit did not converge: {fit.message}")
    return (START + SCALE * fit.x).round(2)


def write(path: Path, key: str, value: float) -> None:
    """Change one number in a TOML file, and keep its comments and layout."""
    table, _, name = key.rpartition(".")
    header = rf"^\[{table}\]$" if table else r"\A"
    pattern = rf"({header}(?:(?!^\[).)*?^{name} = (?:\{{ value = )?)[-+.\de]+"
    text, found = re.subn(
        pattern, rf"\g<1>{value:.8g}", path.read_text("utf-8"), count=1, flags=re.M | re.S
    )
    if not found:
        raise SystemExit(f"{path} has no number for {key}")
    path.write_text(text, "utf-8")


def main() -> None:
    """Fit, print, and write if asked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the cell and the example")
    options = parser.parse_args()
    case = replace(polarcell.load_case(EXAMPLE), cell=CELL_FILE)
    fitted = calibrate(case)
    for name, value, *bounds in zip(FITTED, fitted, LOWER, UPPER):
        print(f"{name:38}{value:7.2f}{'  (at its bound)' if value in bounds else ''}")
    ours = stages(case, fitted)
    print(f"\n{'':14}" + "".join(f"{key:>12}" for key in STAGE_KEYS))
    for (ambient, paper), row in zip(PAPER.items(), ours):
        for label, figures in ("paper", paper), ("lumped", row):
            print(f"{ambient:3} °C {label:7}" + "".join(f"{x:12.4g}" for x in figures))
    print(f"sum of squared misses: {np.sum(misses(ours) ** 2):.2f}\n")
    values = file_values(case.cell, fitted)
    for key, value in values.items():
        print(f"{key} = {value:.8g}")
        if options.write:
            write(EXAMPLE if key == H else CELL_FILE, key, value)


if __name__ == "__main__":
    main()
