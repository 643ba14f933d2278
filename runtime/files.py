"""Files that are written whole or not at all, in which users' text stays text."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

_JSON = json.JSONEncoder(indent=2, allow_nan=False)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft for the block to write, which is then synced and replaces `path` in one rename.

    So a killed job leaves the old file or the new one, and at worst a hidden draft beside it.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(folder: Path, pattern: str) -> None:
    """Remove the drafts that killed jobs left of these files, which no other job may be writing."""
    for draft in list(folder.glob(f".{pattern}.part*")):
        draft.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file with this content."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def plain(value: object) -> Any:
    """Data that JSON can hold: arrays as lists, paths as text, and None for what is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, (str, int)):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def json_text(data: object) -> str:
    """Strict JSON, indented."""
    return _JSON.encode(plain(data)) + "\n"


def write_json(path: Path, data: object) -> None:
    """Write a JSON file piece by piece, since a long life's summary is large."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.writelines(_JSON.iterencode(plain(data)))
        file.write("\n")


def write_rows(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write a CSV file with a column for each key of any row."""
    rows = list(rows)
    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_value, names))
    writer.writerows([_csv_value(plain(row.get(name))) for name in names] for row in rows)
    write_whole(path, text.getvalue())


def write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    """Write a CSV file from arrays of one length."""
    rows = zip(*(values.tolist() for values in columns.values()))
    write_rows(path, (dict(zip(columns, row)) for row in rows))


def _csv_value(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str):
        text = " ".join(value.splitlines())
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return value
