"""Run under mpirun by test_heat_parallel.py: FOLDER, the frames to keep, and a mesh file."""

import sys
from pathlib import Path

import numpy as np
from heat_helpers import build, march

from polarcell.meshes.geometry import Geometry
from polarcell.models.errors import InputError
from polarcell.models.heat.surroundings import Faces
from polarcell.postprocess.paraview.writers import ThermalWriter
from polarcell.runtime.fenics import MPI

comm, folder, keep = MPI.COMM_WORLD, Path(sys.argv[1]), int(sys.argv[2])
keys = {"h_W_m2K": Faces(side=12, top=3, bottom=400), "plate_C": -20, "emissivity": 0.8}
keys |= {"radial_zones": 2, "axial_zones": 3, "angular_zones": 2, "heater_W": 0.3}

for name, geometry in {"built": Geometry(), "imported": Geometry(mesh=sys.argv[3])}.items():
    model = build(geometry, comm=comm, **keys)
    states = march(model, 270, lambda t: 0.3 * np.cos(np.arange(12) + t / 200) ** 2, 20, 20)
    readings = np.array([[*model.read(T), *model.extremes(T)] for T in states])
    assert all(np.array_equal(readings, other) for other in comm.allgather(readings))
    (folder / name).mkdir(exist_ok=True)
    with ThermalWriter(folder / name, model.piece, comm, ["kelvin"], keep) as writer:
        for step in range(keep, len(states)):
            writer.write(20 * step, model.to_file(states[step]), {"kelvin": readings[step, 5:-2]})
    if comm.rank == 0:
        np.save(folder / name / "readings", readings)

try:
    build(Geometry(mesh="absent.msh"), comm=comm)
except InputError as error:
    refusals = comm.gather(str(error))
    if comm.rank == 0:
        print(*refusals, sep="\n")
