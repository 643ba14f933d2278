"""This polarcell against its last release. As a script: against_release.py CASE SECONDS_FILE."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

from measure import Cost, in_turn, process, report

RELEASE = "87bd153"
AXISYMMETRIC = {
    "cell": "lgm50",
    "soc": 0.1,
    "protocol": "Charge at 1C until 4.2 V",
    "thermal": {"model": "3d", "ambient_C": 0, "h_W_m2K": {"side": 10, "top": 5, "bottom": 200}},
}
HOUR = """cell = "lr1865ec"
soc = 1
protocol = "Discharge at 0.9C for 1 hour"
thermal.model = "3d"
geometry.mesh_size_mm = 0.52
"""
CASES = {
    "A 3D charge with 160 zones": {
        **AXISYMMETRIC,
        "thermal": AXISYMMETRIC["thermal"] | {"radial_zones": 10, "axial_zones": 16},
        "geometry": {"format": 21700},
    },
    "An axisymmetric 3D charge on the default mesh": {
        **AXISYMMETRIC,
        "geometry": {"format": 21700},
    },
    "The same with radiation, at 13,919 nodes": {
        **AXISYMMETRIC,
        "thermal": {"model": "3d", "ambient_C": 0, "emissivity": 0.8},
        "geometry": {"format": 21700, "mesh_size_mm": 1.2},
    },
    "An hour's averaged charge at 8 kHz": {
        "cell": "lr1865ec",
        "soc": 0.05,
        "protocol": "Hold at 3.35 V with +0.7/-0.1 V half-sines at 8 kHz for 1 hour",
        "thermal": {"h_W_m2K": 100},
        "extras": {"double_layer_F_m2": 0.2, "contact_resistance_ohm": 0.08},
    },
}


def release(_, scratch):
    """Both on their defaults, so that only this one computes the heat of mixing."""
    source, old = f"git+{Path(__file__).parents[1].resolve().as_uri()}@{RELEASE}", scratch / "old"
    pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", old, source
    subprocess.run(pip, check=True)
    versions = {}, {"PYTHONPATH": old}

    def first_run(version):
        cache = scratch / "cache"
        words = "polarcell", "run", "cold-charge", "-o", scratch / "first", "--no-report"
        words += () if version else ("--set", "uncertainty.enabled=false")
        job = process(*words, "--overwrite", POLARCELL_CACHE_DIR=cache, **version)
        return lambda: shutil.rmtree(cache, ignore_errors=True) or job()

    def solve(name, version):
        job = process("python", __file__, name, scratch / "seconds", **version)
        return lambda: job() and Cost(float((scratch / "seconds").read_text()))

    works = [("The first run, on an empty cache", map(first_run, versions), 1.3)]
    for name, most in zip(CASES, (0.5, 1.5, 1.5, 0.5)):
        works.append((name, [solve(name, version) for version in versions], most))
    (scratch / "hour.toml").write_text(HOUR)
    hour = "polarcell", "run", scratch / "hour.toml", "--no-report", "--overwrite", "-o"
    for ranks in (1, 2):
        now = process(*hour, scratch / "now", "--set", "uncertainty.enabled=false", ranks=ranks)
        then = process(*hour, scratch / "then", ranks=ranks, **versions[1])
        works.append((f"An axisymmetric hour, the whole process, on {ranks}", [now, then], 1.5))
    for work, jobs, most in works:
        now, then = in_turn(list(jobs), rounds=3, warm=())
        report(work, f"now {now}; {RELEASE} {then}", now.seconds / then.seconds, most=most)


if __name__ == "__main__":
    import polarcell

    case = polarcell.Case(**CASES[sys.argv[1]])
    polarcell.run(case)
    start = time.perf_counter()
    assert polarcell.run(case).completed
    Path(sys.argv[2]).write_text(str(time.perf_counter() - start))
