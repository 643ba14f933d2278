"""Runs the benchmarks, each side by side with what it is compared with. Keep the machine idle.

    python benchmarks/run.py [NAME ...] [--data FOLDER]

Those against PyBaMM need About:Energy's LFP 18650 and P45B in FOLDER/data/bpx, and
their cases and converged answers in FOLDER/reference. `million` runs only when it is named.
"""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import against_pybamm as rival
import against_release
import scaling
import uncertainty

SOLVES = rival.warm_discharge, rival.cold_step, rival.blend, rival.drive_cycle
AGAINST = (*SOLVES, rival.cold_process, rival.meshed_hour, rival.fade)
OURS = scaling.nodes, scaling.general_nodes, scaling.sweep, scaling.meshing, scaling.cycles
OURS += (
    scaling.life,
    scaling.ribbon,
    scaling.winding,
    scaling.session,
    scaling.zones,
    scaling.waveforms,
    uncertainty.band,
    uncertainty.bms,
)
USUAL = (*AGAINST, *OURS, against_release.release)
BY_NAME = {benchmark.__name__: benchmark for benchmark in (*USUAL, scaling.million)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BY_NAME))
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BY_NAME):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}", end="; ")
    print(", ".join(f"{name} {version(name)}" for name in ("polarcell", "pybamm")), flush=True)
    for benchmark in [BY_NAME[name] for name in options.names] or USUAL:
        if benchmark in AGAINST and not (options.data / "reference").is_dir():
            print(f"{benchmark.__name__}: skipped, since {options.data} has no reference cases")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(options.data.resolve(), Path(scratch))


if __name__ == "__main__":
    main()
