"""The MHz ring-down sensor for plating of Ishikawa et al.: simulate, read, design and detect.

The names in `__all__` are the public API. None of them needs DOLFINx, PETSc or MPI.
"""

from ..models.sensor.design import Design, design
from ..models.sensor.resonator import PeakHold, Scope, Sensor, Tolerances
from ..postprocess.sensor.baseline import Baseline, learn
from ..postprocess.sensor.detection import Detection, detect
from ..postprocess.sensor.log import Log
from ..postprocess.sensor.reading import Reading, read_peaks, read_trace
from ..postprocess.sensor.virtual import Simulation, simulate
from ._files import load_log, load_sensor, save
from ._scope import Trace, load_trace

__all__ = [
    "Baseline",
    "Design",
    "Detection",
    "Log",
    "PeakHold",
    "Reading",
    "Scope",
    "Sensor",
    "Simulation",
    "Tolerances",
    "Trace",
    "design",
    "detect",
    "learn",
    "load_log",
    "load_sensor",
    "load_trace",
    "read_peaks",
    "read_trace",
    "save",
    "simulate",
]
