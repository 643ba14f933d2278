"""Fit five values of wear to the LG M50T of Kirkaldy et al. at 25 and 40 °C, and predict the cold.

python studies/kirkaldy.py FOLDER [OUT], where FOLDER holds aging/lgm50t_summary.csv. It can run
under mpirun.

The cells were cycled from 0 to 100 %, at 0.3C and 1C. Each run is held at the mean temperature that
they had. Only the warm cells' health and modes at 3 and 6 kAh are fitted. The pores stay open,
since the lithium that these cells lost would otherwise fill them.
"""

import csv
import sys
from pathlib import Path

import polarcell
from polarcell import aging
from polarcell.cli.aging_rates import say_rates
from polarcell.cli.options import say

STEPS = ["Charge at 0.3C until 4.2 V", "Hold at 4.2 V until C/100", "Discharge at 1C until 2.5 V"]
VARY = [
    "sei.solvent_diffusivity_m2_s",
    "negative.loss_rate_1_s",
    "negative.exponent",
    "positive.loss_rate_1_s",
    "positive.exponent",
]
COLUMNS = {"soh": "SOH", "lli": "LLI", "lam_ne": "LAM_NE", "lam_pe": "LAM_PE"}


def fade(row):
    columns = {
        f"{ours}_percent": [float(row[f"{theirs}_{kah}kAh_pct"]) for kah in (3, 6)]
        for ours, theirs in COLUMNS.items()
    }
    return aging.Fade({"throughput_ah": [3000, 6000], **columns}, f"{row['set_T_C']} °C")


def main(folder, out=None):
    with (Path(folder) / "aging/lgm50t_summary.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["soc_window_pct"] == "0-100"]
    case = polarcell.Case(
        "lgm50-calibrated",
        0.0,
        [{"repeat": 840, "steps": STEPS}],
        {"model": "isothermal"},
        degradation={
            "pores": False,
            "sei": {"solvent_diffusivity_m2_s": 4e-20},
            "negative": {"loss_rate_1_s": 6e-7, "exponent": 1},
            "positive": {"loss_rate_1_s": 1e-8, "exponent": 1},
        },
        sweep={"thermal.ambient_C": [float(row["cell_T_avg_C"]) for row in rows]},
    )
    cold = [place for place, row in enumerate(rows, 1) if row["set_T_C"] == "10"]
    found = aging.rates(case, list(map(fade, rows)), VARY, held_out=cold, out=out, overwrite=True)
    say_rates(found.summary)
    say(*found.summary["warnings"])


if __name__ == "__main__":
    main(*sys.argv[1:])
