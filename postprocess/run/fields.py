"""A run's frames as arrays, read back from its ParaView files."""

from pathlib import Path

import numpy as np

from ...models.errors import InputError
from ...models.types import DocumentView
from ..paraview import hdf5
from .columns import Columns

NAMES = ("electrodes", "winding", "thermal")
TIME, PLACE = "test_time_second", "position_m"


def absent(name: str) -> InputError:
    """The refusal of fields that a run does not have."""
    if name not in NAMES:
        return InputError(f"there are no fields named {name!r}; choose from {', '.join(NAMES)}")
    needs = {"winding": " and a [winding]", "thermal": ', thermal.model = "3d" and a folder'}
    return InputError(
        f"this run has no {name} fields; they need output.fields = true{needs.get(name, '')}"
    )


def read_fields(folder: Path | None, name: str) -> Columns:
    """The values at the nodes of a mesh, or in the zones of a winding, by (frame, place)."""
    if not (folder and name in NAMES and (path := folder / f"{name}.h5").is_file()):
        raise absent(name)
    try:
        with hdf5.opened(path) as file:
            times, points = hdf5.times(file), file["mesh/points"][:]
            names = [key for key in file if key not in ("mesh", hdf5.TIME)]
            fields = {
                key: np.array([file[key][str(i)] for i in range(times.size)]) for key in names
            }
            cells, zone = file["mesh/cells"][:], file["mesh"].get("zone", np.empty(0))[:]
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error})") from None
    if name == "electrodes":
        return {TIME: times, PLACE: points[:, 0], **fields}
    zones, first = np.unique(zone, return_index=True)
    for key, values in fields.items():
        if values.shape[1:] == zone.shape:  # All the cells of a zone hold its value.
            fields[key] = values[:, first[zones >= 0]].astype(float)
    if name == "thermal":
        return {TIME: times, PLACE: points, "tetrahedra": cells, **fields}
    return {TIME: times, **fields}


def placed(name: str, fields: Columns, summary: DocumentView) -> Columns:
    """A winding's zones get their centres: along the strip from the mandrel, and up it."""
    if name != "winding" or not (strip := summary.get("winding")):
        return fields
    edges, rows = strip["length_m"] * np.array(strip["edges"]), strip["rows"]
    along, up = (edges[1:] + edges[:-1]) / 2, strip["height_m"] * (np.arange(rows) + 0.5) / rows
    return fields | {PLACE: np.column_stack([along.repeat(rows), np.tile(up, along.size)])}
