"""The balances of lithium and salt over 500 cold cycles, with every mechanism of wear on."""

import polarcell

STEPS = ["Charge at C/2 until 4.2 V", "Hold at 4.2 V until C/10", "Discharge at 1C until 2.8 V"]
WEAR = {
    "sei": {"solvent_diffusivity_m2_s": 2e-20},
    "negative": {"loss_rate_1_s": 1e-6},
    "positive": {},
}

if __name__ == "__main__":
    thermal, protocol = {"ambient_C": 10, "h_W_m2K": 30}, [{"repeat": 500, "steps": STEPS}]
    tables = {"plating": True, "degradation": WEAR, "output": {"cycles": 100}}
    summary = polarcell.run(polarcell.Case("lgm50", 0.05, protocol, thermal, **tables)).summary
    print(summary["stop_reason"], summary["balances"], summary["wear"], sep="\n")
