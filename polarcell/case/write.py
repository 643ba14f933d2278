"""A case written into a run's folder, with all that it needs to run again from there."""

import re
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..cells.cell_file import CellFile, sourced_value, write_cell, write_toml
from ..meshes.geometry import Geometry
from ..models.errors import InputError
from ..models.heat.surroundings import Thermal
from ..models.types import Document
from ..readers.declarations import build, to_data
from ..readers.documents import user_path
from ..readers.dotted import assign, get_value, nest, split
from ..readers.protocol import parse_protocol, protocol_data
from ..readers.text import is_file
from ..runtime.files import replacing
from .declaration import KEYS, Case
from .read import FORMAT_VERSION
from .tables import with_files_read
from .warnings import stated_keys, unused_keys

# The tables whose defaults depend on another, and so differ between the members that sweep it.
_FOLLOWERS = {
    "cell": ("soc", "thermal", "extras", "plating", "degradation"),
    "thermal": ("geometry", "soc"),
    "parameters": ("extras", "plating", "degradation", "soc"),
    "aging": ("soc",),
    "history": ("soc",),
    "protocol": ("thermal", "soc"),
}


def write_case(case: Case, folder: str | Path) -> Path:
    """Write `case.toml` with its defaults filled in, and its cell and mesh beside it.

    Returns:
        The path of `case.toml`.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    data = _filled(case)
    write_cell(case._origin.file if case.sweep else _final_file(case), folder / "cell.toml")
    data["cell"] = "cell.toml"
    data["geometry"] = _stored(case, "geometry", data["geometry"], folder, "")
    data["sweep"] = {
        key: [_stored(case, key, value, folder, f"-{i}") for i, value in enumerate(values, 1)]
        for key, values in case.sweep.items()
    }
    write_toml(to_data({"format_version": FORMAT_VERSION} | data), folder / "case.toml")
    return folder / "case.toml"


def _filled(case: Case) -> Document:
    given = case._origin.given
    data = {key: getattr(case, key) for key in KEYS if key not in ("cell", "sweep")}
    if case.thermal.model == "3d":
        data["geometry"] = case.geometry or Geometry()
    for table, *_ in map(split, case.sweep):
        for key in {table, *_FOLLOWERS.get(table, ())} & data.keys():
            data[key] = given[key]
    data |= {"protocol": protocol_data(case.protocol), "parameters": nest(case.parameters)}
    data = {key: to_data(value) for key, value in data.items()}
    if not (data["uncertainty"] or {}).get("ranges", True):
        del data["uncertainty"]["ranges"]
    if not (data["thermal"] or {}).get("patches", True):
        del data["thermal"]["patches"]
    # Filling these in would earn the stored case a warning, or a refusal, of its own.
    left_out = unused_keys(case._origin.final).keys() - stated_keys(given)
    left_out |= {key for key in case.parameters if key.startswith("extras.")}
    for table, key in map(split, left_out):
        (data[table] or {}).pop(key, None)
    return data


def _final_file(case: Case) -> CellFile:
    """The cell before `[aging]`, which is applied again, with the sources that still hold."""
    old = case._origin.file
    new = replace(old, cell=case._origin.fresh)

    def unchanged(key: str) -> bool:
        try:
            return bool(sourced_value(old, key) == sourced_value(new, key))
        except InputError:
            return False

    return replace(new, sources={key: text for key, text in old.sources.items() if unchanged(key)})


def _stored(case: Case, key: str, value: Any, folder: Path, suffix: str) -> object:
    """A value as plain data, with any file that it names copied into the folder."""
    if key == "cell":
        write_cell(replace(case, cell=value)._origin.file, folder / f"cell{suffix}.toml")
        return f"cell{suffix}.toml"
    if key == "geometry.mesh":
        return _copy_mesh(user_path(value, case.base_dir), folder, f"mesh{suffix}")
    if key.startswith("protocol.") and isinstance(value, str):
        return protocol_data(parse_protocol(value, case.base_dir))[0]
    if key == "protocol":
        return protocol_data(parse_protocol(value, case.base_dir))
    if split(key)[0] == "thermal":
        given = assign(case._origin.given, key, value)["thermal"]
        if (read := with_files_read(given, case.base_dir, lambda _: None)) is not given:
            inner = key.partition(".")[2]
            value = get_value(build(Thermal, read), inner) if inner else read
    data = to_data(value)
    if key == "geometry" and data and "mesh" in data:
        return {**data, "mesh": _stored(case, "geometry.mesh", data["mesh"], folder, suffix)}
    return data


def _copy_mesh(mesh: Path, folder: Path, subfolder: str) -> str:
    """Copy a mesh under its own name, by which an XDMF file finds its HDF5 data."""
    names = {mesh.name}
    if mesh.suffix.lower() in (".xdmf", ".xmf"):
        names |= set(re.findall(r">\s*([^<>:/\n]+):/", mesh.read_text("utf-8", "replace")))
    (folder / subfolder).mkdir(exist_ok=True)
    for name in names:
        source, copy = mesh.parent / name, folder / subfolder / name
        if is_file(source) and not (copy.exists() and copy.samefile(source)):
            with replacing(copy) as draft:
                shutil.copyfile(source, draft)
    return f"{subfolder}/{mesh.name}"
