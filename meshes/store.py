"""The mesh of a geometry, made once and then mapped from the cache."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from ..models.errors import InputError
from ..models.heat.surroundings import Patch
from ..models.types import Comm, Document
from ..runtime.cache import cache_dir, filling
from ..runtime.collective import on_all, on_root
from ..runtime.faults import HostError
from .geometry import Geometry, Roll, patched_dimensions
from .tagged import MEASURES, CellMesh

VERSION = 3  # raise it when the same input would give another mesh
MAX_FILE_BYTES = 4 * 2**30
ARRAYS = [field.name for field in fields(CellMesh) if field.type is np.ndarray]


def cell_mesh(
    geometry: Geometry, comm: Comm | None = None, patches: Sequence[Patch] = ()
) -> CellMesh:
    """Rank 0 makes the mesh if the cache lacks it, and every rank maps it. Collective."""
    entry = on_root(comm, lambda: _cached(geometry, patches))
    # A rank on a host with a disk of its own has to fill its own cache.
    return on_all(comm, lambda: _load(entry if entry.is_dir() else _cached(geometry, patches)))


def _cached(geometry: Geometry, patches: Sequence[Patch]) -> Path:
    try:
        entry = cache_dir() / "meshes" / _digest(geometry, patches)
        if entry.is_dir():
            try:
                _load(entry)
                return entry
            except (OSError, ValueError, EOFError):  # a purge of old files has taken part of it
                shutil.rmtree(entry, ignore_errors=True)
        _save(_make(geometry, patches), entry)
        return entry
    except InputError as error:
        if geometry.mesh is None or isinstance(error, HostError):
            raise
        raise InputError(f"geometry.mesh: {geometry.mesh}: {error}") from None


def _digest(geometry: Geometry, patches: Sequence[Patch]) -> str:
    content: object
    if geometry.mesh is None:
        content = patched_dimensions(geometry, patches)
    else:
        path, names = Path(geometry.mesh), [patch.name for patch in patches]
        try:
            if not path.is_file():
                raise InputError("there is no such file; check the path")
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 30} GiB; coarsen it")
            with path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").digest(), geometry.mesh_unit, names
        except OSError as error:
            raise InputError(f"it cannot be read ({error.strerror}); check the path") from None
    parted = geometry.contact_W_m2K is not None
    return hashlib.sha256(repr((VERSION, content, parted)).encode()).hexdigest()[:32]


def _make(geometry: Geometry, patches: Sequence[Patch]) -> CellMesh:
    from .contact import with_contact
    from .cylinder import cylinder_mesh
    from .imported import imported_mesh

    if geometry.mesh is None:
        mesh = cylinder_mesh(patched_dimensions(geometry, patches))
    else:
        mesh = imported_mesh(Path(geometry.mesh), geometry.mesh_unit, [p.name for p in patches])
    return mesh if geometry.contact_W_m2K is None else with_contact(mesh)


def _save(mesh: CellMesh, entry: Path) -> None:
    try:
        with filling(entry) as folder:
            for name in ARRAYS:
                np.save(folder / name, getattr(mesh, name))
            (folder / "sizes.json").write_text(
                json.dumps([getattr(mesh, name) for name in MEASURES])
            )
    except OSError as error:
        raise HostError(
            f"the mesh cannot be cached in {entry.parent} ({error}); "
            "make room there, or set POLARCELL_CACHE_DIR"
        ) from None


def _load(entry: Path) -> CellMesh:
    *sizes, roll, symmetric = json.loads((entry / "sizes.json").read_text())
    measures: Document = dict(zip(MEASURES, (*map(tuple, sizes), Roll(*roll), symmetric)))
    measures |= {name: np.asarray(np.load(entry / f"{name}.npy", mmap_mode="r")) for name in ARRAYS}
    return CellMesh(name=entry.name, **measures)
