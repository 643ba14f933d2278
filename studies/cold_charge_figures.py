"""Print the measured figures of docs/evidence/cold-charge.md, from the two examples as shipped."""

import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

import polarcell
from polarcell.postprocess.paraview import hdf5 as store
from polarcell.postprocess.paraview.reader import frame_times, plane_cut
from polarcell.postprocess.run.stages import STAGE_KEYS

SALT, CURRENT = "electrolyte_concentration_mol_m3", "electrolyte_current_density_A_m2"


def in_positive(run: polarcell.Result, name: str, start_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The frames' times, and a field at each tenth of the way from separator to collector."""
    with h5py.File(f"{run.folder}/electrodes.h5") as file:
        x = file["mesh/points"][:, 0]
        frames = [file[f"{name}/{i}"][:] for i in range(len(file[name]))]
        times = store.times(file)
    places = np.linspace(start_m, x[-1], 11)
    return times, np.array([np.interp(places, x, frame) for frame in frames])


def at(time_s: float, times: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The field at one time."""
    return np.array([np.interp(time_s, times, column) for column in frames.T])


def cold_charge(folder: Path) -> None:
    """Tables 1 and 2, and what Li et al. say of their Figures 5 to 9."""
    case = polarcell.load_case("cold-charge")
    start = case.cell.negative.thickness_m + case.cell.separator.thickness_m
    one_c = case.cell.nominal_capacity_ah / case.cell.electrode_area_m2
    sweep = polarcell.run(case, folder, report=False)
    assert isinstance(sweep, polarcell.SweepResult)
    for ambient, run in zip(case.sweep["thermal.ambient_C"], sweep):
        stages = run.summary["polarization_stages"]
        print(f"\n{ambient} °C:", *(f"{key} {stages[key]:.4g}" for key in STAGE_KEYS), sep="  ")
        print(f"  core above ambient, K: {run['core_temperature_celsius'].max() - ambient:.2f}")
        print(f"  least anode potential, mV: {1e3 * run['anode_potential_volt'].min():.0f}")
        times, salt = in_positive(run, SALT, start)
        for time_s in 150, 300, 600, times[-1] / 2, times[-1]:
            print(f"  salt at {time_s:4.0f} s:", at(time_s, times, salt).round().astype(int))
        print(f"  most salt: {salt.max():.0f}")
        times, current = in_positive(run, CURRENT, start)
        for time_s in 300, times[-1]:
            print(f"  i_l / I at {time_s:4.0f} s:", (at(time_s, times, current) / one_c).round(2))
        print("  warnings:", run.warnings)


def plausible_values() -> None:
    """The study again, with each value that sits at its bound made ordinary. No refit."""
    case = polarcell.load_case("cold-charge")
    pores = {"negative.transport_efficiency": case.cell.negative.porosity**1.5}
    for name, changed in {
        "h = 100": replace(case, thermal=replace(case.thermal, h_W_m2K=100)),
        "h = 10": replace(case, thermal=replace(case.thermal, h_W_m2K=10)),
        "negative exponent 1.5": replace(case, parameters=pores),
    }.items():
        sweep = polarcell.run(changed)
        assert isinstance(sweep, polarcell.SweepResult)
        print(f"\n{name}: end SOC", *(f"{row['soc3']:.3f}" for row in sweep.rows))


def cold_plate(folder: Path) -> None:
    """The temperatures at the end of the charge, in 3D and lumped."""
    case = polarcell.load_case("cold-plate")
    run = polarcell.run(case, folder, report=False)
    assert isinstance(run, polarcell.Result)
    cut = plane_cut(folder)
    print(f"\ncold plate: {run.stop_reason}, at {cut.time_s:.0f} s and SOC {run['soc'][-1]:.3f}")
    print(f"  cell from {cut.values.min():.1f} to {cut.values.max():.1f} °C")
    spreads = [np.ptp(plane_cut(folder, i).values) for i in range(len(frame_times(folder)))]
    print(f"  largest spread: {max(spreads):.1f} K at {frame_times(folder)[np.argmax(spreads)]} s")
    print(f"  roll's mean: {run['mean_temperature_celsius'][-1]:.1f} °C; warnings:", run.warnings)
    lumped = polarcell.run(replace(case, thermal=replace(case.thermal, model="lumped")))
    assert isinstance(lumped, polarcell.Result)
    print(f"  lumped: {lumped['mean_temperature_celsius'][-1]:.1f} °C, SOC {lumped['soc'][-1]:.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cold_charge(Path(scratch, "cold-charge"))
        plausible_values()
        cold_plate(Path(scratch, "cold-plate"))
