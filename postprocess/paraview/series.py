"""A time series for ParaView: an XDMF index, and an HDF5 file that all ranks write."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from ...meshes.tagged import MeshPiece
from ...models.errors import InputError
from ...models.types import Comm
from ...runtime.collective import on_all, on_root
from ...runtime.files import remove_drafts, replacing
from . import hdf5
from .hdf5 import TIME, Array

HEAD = (
    b'<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n<Domain>\n'
    b'<Grid Name="frames" GridType="Collection" CollectionType="Temporal">\n'
)
TAIL = b"</Grid>\n</Domain>\n</Xdmf>\n"
TOPOLOGIES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}
FIRST_ROOM = 16


class Series:
    """Frames streamed to `path` and the `.h5` beside it. All methods are collective.

    Both files can be opened after every frame, and whenever the writer is killed.

    Attributes:
        frames: The number of frames in the files.
    """

    def __init__(
        self,
        path: Path,
        piece: MeshPiece,
        labels: Mapping[str, np.ndarray],
        node_fields: Sequence[str],
        cell_fields: Sequence[str],
        comm: Comm | None,
        keep: int,
    ) -> None:
        """Start anew, or with `keep` carry on after that many of the frames already there."""
        if not all(name.isidentifier() for name in (path.stem, *node_fields, *cell_fields)):
            raise ValueError("the names of a series and its fields must be plain words")
        self._index, self._data, self._comm = path, path.with_suffix(".h5"), comm
        nodes, cells = piece.total_nodes, piece.total_cells
        self._mesh = {
            "points": Array((nodes, 3), "<f8"),
            "cells": Array((cells, piece.cells.shape[1]), "<i4"),
            **dict.fromkeys(labels, Array((cells,), "<i4")),
        }
        self._fields = dict.fromkeys(node_fields, Array((nodes,), "<f8"))
        self._fields |= dict.fromkeys(cell_fields, Array((cells,), "<f4"))
        self._first = dict.fromkeys(("points", *node_fields), piece.first_node)
        self._first |= dict.fromkeys(("cells", *labels, *cell_fields), piece.first_cell)
        self._template = self._grid(labels, node_fields, cell_fields)
        self.frames = self._base = self._capacity = keep
        self._last = on_root(comm, lambda: self._reopen(keep))
        if not keep:
            offsets = on_root(comm, lambda: hdf5.create(self._data, self._mesh, self._fields))
            self._put(self._mesh, offsets, {"points": piece.points, "cells": piece.cells, **labels})

    def append(self, time_s: float, values: Mapping[str, np.ndarray]) -> None:
        """Add this rank's part of every field. A time that the series has reached is skipped."""
        if time_s <= self._last:
            return
        if self.frames == self._capacity:
            self._grow(max(FIRST_ROOM, self.frames))
        offsets = {name: int(at[self.frames - self._base]) for name, at in self._offsets.items()}
        self._put(self._fields, offsets, values)
        on_root(self._comm, lambda: self._commit(float(time_s), offsets[TIME]))
        self.frames, self._last = self.frames + 1, time_s

    def reserve(self, frames: int) -> None:
        """Make room for the next frames at once, if the files have none."""
        if frames and self.frames == self._capacity:
            self._grow(max(frames, self.frames))

    def close(self) -> None:
        """Give back the unused room. The files are whole without this, as on a full disk."""
        if self._capacity > self.frames:
            with contextlib.suppress(OSError):
                on_root(self._comm, lambda: hdf5.trim(self._data, self._fields, self.frames))
                self._capacity = self.frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is None:  # the other ranks may not be here to join in
            self.close()

    def _grow(self, room: int) -> None:
        self._offsets = on_root(self._comm, lambda: hdf5.grow(self._data, self._fields, room))
        self._base, self._capacity = self.frames, self.frames + room

    def _put(
        self,
        arrays: Mapping[str, Array],
        offsets: Mapping[str, int],
        values: Mapping[str, np.ndarray],
    ) -> None:
        def block(name: str) -> tuple[int, np.ndarray]:
            (rows, *width), first = arrays[name].shape, self._first[name]
            data = np.asarray(values[name], arrays[name].dtype)
            if list(data.shape[1:]) != width or first + len(data) > rows:
                raise ValueError(f"{name} has the shape {data.shape}, which the mesh has not")
            return offsets[name] + first * math.prod(width) * data.itemsize, data

        on_all(self._comm, lambda: hdf5.put(self._data, [block(name) for name in arrays]))

    def _commit(self, time_s: float, offset: int) -> None:
        """Make a frame count, now that every rank has written its part."""
        hdf5.put(self._data, [(offset, np.array([time_s], "<f8"))])
        entry = self._entry(self.frames, time_s)
        try:
            hdf5.put(self._index, [(self._end, np.frombuffer(entry + TAIL, np.uint8))])
        except OSError:
            with self._index.open("r+b") as file:
                file.seek(self._end)
                file.write(TAIL)
                file.truncate()
            raise
        self._end += len(entry)

    def _reopen(self, keep: int) -> float:
        """Drop all but the first frames, and give the last time kept."""
        kept = self._kept(keep) if keep else []
        remove_drafts(self._index.parent, f"{self._index.stem}.*")
        # The index goes first, so that it never names a frame that is not there.
        with replacing(self._index) as draft, draft.open("wb") as file:
            file.write(HEAD)
            file.writelines(self._entry(frame, time) for frame, time in enumerate(kept))
            self._end = file.tell()
            file.write(TAIL)
        if keep:
            hdf5.trim(self._data, self._fields, keep)
        return max(kept, default=-math.inf)

    def _kept(self, keep: int) -> list[float]:
        wanted = {f"mesh/{name}": array.shape for name, array in self._mesh.items()}
        wanted |= {f"{name}/{keep - 1}": array.shape for name, array in self._fields.items()}
        with contextlib.suppress(OSError, KeyError), hdf5.opened(self._data) as file:
            kept = hdf5.times(file)[:keep].tolist()
            if len(kept) == keep and all(file[key].shape == wanted[key] for key in wanted):
                return kept
        raise InputError(
            f"{self._data}: it does not hold the first {keep} frames of this run; start it anew"
        )

    def _entry(self, frame: int, time_s: float) -> bytes:
        return self._template.format(frame=frame, time=time_s).encode()

    def _grid(
        self, labels: Iterable[str], node_fields: Iterable[str], cell_fields: Iterable[str]
    ) -> str:
        """The XML of one frame, with `{frame}` and `{time}` left to fill in."""

        def item(name: str) -> str:
            fixed = name in self._mesh
            shape, dtype = (self._mesh if fixed else self._fields)[name]
            return (
                f'<DataItem Format="HDF" DataType="{"Int" if "i" in dtype else "Float"}" '
                f'Precision="{dtype[-1]}" Dimensions="{" ".join(map(str, shape))}">'
                f"{self._data.name}:/{f'mesh/{name}' if fixed else name + '/{frame}'}</DataItem>"
            )

        cells, corners = self._mesh["cells"].shape
        centres = dict.fromkeys(node_fields, "Node") | dict.fromkeys(
            [*labels, *cell_fields], "Cell"
        )
        lines = [
            f'<Grid Name="{self._index.stem}" GridType="Uniform">',
            '<Time Value="{time!r}"/>',
            f'<Topology TopologyType="{TOPOLOGIES[corners]}" NumberOfElements="{cells}" '
            f'NodesPerElement="{corners}">{item("cells")}</Topology>',
            f'<Geometry GeometryType="XYZ">{item("points")}</Geometry>',
            *(
                f'<Attribute Name="{name}" AttributeType="Scalar" Center="{centre}">'
                f"{item(name)}</Attribute>"
                for name, centre in centres.items()
            ),
        ]
        return "\n  ".join(lines) + "\n</Grid>\n"
