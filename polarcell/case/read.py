"""Case files, read with their `--set` overrides."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import get_type_hints

from ..models.errors import InputError
from ..models.types import Document, DocumentView
from ..readers.declarations import build, check_keys
from ..readers.documents import check_version, find_file, located, parse_toml, read_toml, show
from ..readers.dotted import assign, flatten, nest, overlap, split
from ..readers.text import is_file
from .declaration import KEYS, Case, read_from

FORMAT_VERSION = 2
PATH_KEYS = ("cell", "geometry.mesh")
TIMED_KEYS = {"ambient_C", "plate_C", "temperature_C", "heater_W"}


def load_case(
    path_or_example: str | Path, overrides: Iterable[str] | Mapping[str, object] = ()
) -> Case:
    """Read a case file, or a shipped example by its name.

    Args:
        path_or_example: A path, or a name such as "cold-charge".
        overrides: Values by dotted key, or strings such as "thermal.ambient_C=-10". Setting a
            key that is swept takes it out of the sweep.
    """
    path = find_file(path_or_example, ".", "polarcell.examples", "example")
    if path.suffix.lower() == ".json":
        raise InputError(f'{path}: a case is a TOML file; name a BPX file in it as cell = "..."')
    if isinstance(overrides, str):
        overrides = [overrides]
    changes = list(
        overrides.items() if isinstance(overrides, Mapping) else map(_setting, overrides)
    )
    data = read_toml(path)
    with located(f"{path} with {', '.join(key for key, _ in changes)} set" if changes else path):
        if "negative" in data and "cell" not in data:
            raise InputError('this is a cell file; name it in a case file as cell = "..."')
        data = _tidy(data)
        for key, value in changes:
            data = _override(data, key, value)
        return read_from(_declare(data, path), path)


def as_case(case: Case | str | Path) -> Case:
    """A case as it is, or read from its file or its example's name."""
    return case if isinstance(case, Case) else load_case(case)


def _setting(text: str) -> tuple[str, object]:
    """`KEY=VALUE`, where the value is TOML or else a bare string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    with located(f"--set {show(text)}"):
        if not (equals and key and value):
            raise InputError("write KEY=VALUE, such as thermal.ambient_C=-10")
        try:
            return key, parse_toml(f"value = {value}")["value"]
        except InputError:
            if value[0] in "[{\"'":
                raise
    try:
        return key, float(value)  # TOML refuses .5 and 5., but nobody means those as words.
    except ValueError:
        return key, value


def _tidy(data: Document) -> Document:
    """One spelling for keys, which TOML lets a user quote, dot or nest."""
    sweep = flatten(build(Document, data.pop("sweep", {}), "sweep"))
    whole = {k: v for k, v in data.items() if v == {} or k == "protocol"}
    wear = {k: data.pop(k) for k in [*data] if split(k)[0] == "degradation"}
    whole |= nest(wear, keep_empty=True)
    return nest({k: v for k, v in data.items() if k not in whole}) | whole | {"sweep": sweep}


def _override(data: Document, key: str, value: object) -> Document:
    table, *inner = split(key)
    if table == "sweep":
        if not inner:
            return data | {"sweep": flatten(build(Document, value, "sweep"))}
        return data | {"sweep": data["sweep"] | flatten({".".join(inner): value})}
    # A path typed at a prompt is most likely meant from where the user stands.
    is_path = key in PATH_KEYS or (table == "thermal" and TIMED_KEYS & {*inner})
    if is_path and isinstance(value, str | Path) and is_file(Path(value)):
        value = str(Path(value).absolute())
    if isinstance(value, Mapping) and table != "protocol":
        value = nest(value, keep_empty=table == "degradation")
    sweep = {swept: values for swept, values in data["sweep"].items() if not overlap(swept, key)}
    return assign(data, key, value) | {"sweep": sweep}


def _declare(data: Document, path: Path) -> Case:
    check_version(version := data.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if version == 1 and isinstance(thermal := data.get("thermal", {}), Mapping):
        data["thermal"] = {"heat_of_mixing": False, **thermal}  # Format 1 had none.
    types = get_type_hints(Case)
    check_keys(data, {key: types[key] for key in KEYS} | {"format_version": int})
    if "cell" not in data:
        cells = data["sweep"].get("cell")
        if not (cells and isinstance(cells, list)):
            raise InputError(
                'cell is missing; put a line such as cell = "lr1865ec" above the first [table]'
            )
        data["cell"] = cells[0]
    _check_placement(data)
    data.setdefault("title", path.stem)
    return Case(**data, base_dir=path.parent)


def _check_placement(data: DocumentView) -> None:
    """In TOML, a key written below a table's heading belongs to that table."""
    tables = "thermal", "geometry", "extras", "parameters", "aging", "numerics", "output"
    for table in (*tables, "uncertainty", "winding", "degradation"):
        for key in ("soc", "protocol", "title", "history"):
            if isinstance(data.get(table), Mapping) and key in data[table]:
                raise InputError(f"unknown key '{table}.{key}'; move {key} above the first [table]")
