"""Checkpoints: written atomically, and read back on any number of ranks.

`state.npz` holds what all ranks share, as a JSON tree and the arrays that it names. Every part
of a run gives its own `state()`, and vectors are records with a field for each signal or unknown.
So a later release can add either with no new format. Each rank's share of the temperature history
is a file of its own. Replacing `state.npz` is the one step that makes a checkpoint count, so a job
killed at any moment leaves the last whole one.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.types import Comm, Document
from ..runtime.collective import on_all, on_root
from ..runtime.files import remove_drafts, replacing

FORMAT_VERSION = 2
FOLDER = "checkpoint"

type FieldReader = Callable[[Sequence[np.ndarray]], np.ndarray]


def save(run_folder: Path, comm: Comm, tree: Document, fields: np.ndarray) -> None:
    """Save a tree of plain data and arrays, and this rank's columns of `fields`. Collective."""
    folder = run_folder / FOLDER
    on_root(comm, lambda: folder.mkdir(exist_ok=True))
    tag = on_root(comm, lambda: os.urandom(6).hex())
    pieces = [f"field-{tag}-{rank}.npy" for rank in range(comm.size)]

    def write_piece() -> None:
        with replacing(folder / pieces[comm.rank]) as draft, draft.open("wb") as file:
            np.save(file, fields)

    def commit() -> None:
        write_tree(folder / "state.npz", tree, pieces=pieces)
        remove_drafts(folder, "*")
        for old in folder.glob("field-*.npy"):
            if old.name not in pieces:
                old.unlink()

    on_all(comm, write_piece)
    on_root(comm, commit)


def restore(run_folder: Path, comm: Comm, read_fields: FieldReader) -> Document | None:
    """The saved tree, with the "fields" that this rank reads; None if there is none. Collective."""
    folder = run_folder / FOLDER
    if not on_root(comm, (folder / "state.npz").exists):
        return None

    def read() -> Document:
        with _damage_named(folder, "start again with --overwrite"):
            head = _read_head(folder / "state.npz")
            pieces = [np.load(folder / Path(name).name, mmap_mode="r") for name in head["pieces"]]
            fields = np.array(read_fields(pieces))
        return {**head["tree"], "format_version": head["format_version"], "fields": fields}

    return on_all(comm, read)


def discard(run_folder: Path) -> None:
    """Remove a run's checkpoint."""
    shutil.rmtree(run_folder / FOLDER, ignore_errors=True)


def write_tree(path: Path, tree: Document, **more: object) -> None:
    """Write a tree of plain data and arrays as one file."""
    arrays: dict[str, Any] = {}

    def name(array: np.ndarray) -> dict[str, str]:
        arrays[key := f"array{len(arrays)}"] = array
        return {"array": key}

    head = {"format_version": FORMAT_VERSION, **more, "tree": tree}
    arrays["json"] = np.frombuffer(json.dumps(head, default=name).encode(), np.uint8)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def read_tree(path: Path) -> Document:
    """The reverse of `write_tree`."""
    with _damage_named(path, "make that run again"):
        return _read_head(path)["tree"]


@contextmanager
def _damage_named(path: Path, advice: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}); {advice}") from None


def _read_head(path: Path) -> Document:
    with np.load(path, allow_pickle=False, max_header_size=10**6) as arrays:

        def revive(item: Document) -> Document | np.ndarray:
            return arrays[item["array"]] if item.keys() == {"array"} else item

        head = json.loads(arrays["json"].tobytes(), object_hook=revive)
    if head["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer polarcell; upgrade polarcell")
    return head
