"""What a cell file holds, and our own cell TOML, read and written."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..models.cell.balance import SIDES
from ..models.cell.declaration import Cell, Material
from ..models.errors import InputError, check_range
from ..models.heat.surroundings import Thermal
from ..models.types import Document, DocumentView
from ..readers.declarations import build, check_keys, hints, to_data
from ..readers.documents import check_version, located, read_toml, show
from ..readers.dotted import flatten, get_value
from ..runtime.files import write_whole
from .checks import check_laws

FORMAT_VERSION = 1
MARKS = ("printed", "corrected", "literature", "calibrated", "assumed")


@dataclass(frozen=True, kw_only=True)
class State:
    """The state and surroundings that a cell file suggests, for a case that gives none."""

    soc: float | None = None
    ambient_C: float | None = None
    initial_C: float | None = None
    h_W_m2K: float | None = None

    def __post_init__(self) -> None:
        check_range(self, "soc", at_least=0, at_most=1)
        Thermal(**self.surroundings())  # Checks their ranges.

    def surroundings(self) -> Document:
        """The values that are given, among those of a case's `[thermal]` table."""
        return {key: value for key, value in to_data(self).items() if key != "soc"}


@dataclass(frozen=True)
class CellFile:
    """A cell, with the rest of what its file says.

    Attributes:
        sources: Where each value comes from, by dotted key.
        warnings: What the reader had to assume or leave out.
    """

    cell: Cell
    state: State = field(default_factory=State)
    sources: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def read_cell_toml(path: Path) -> CellFile:
    """Read a cell TOML file."""
    data = read_toml(path)
    with located(path):
        check_version(data.pop("format_version", 1), FORMAT_VERSION)
        if "cell" in data:
            raise InputError("this is a case file; name the cell file that its 'cell' key gives")
        check_keys(data, hints(Cell) | {"format_version": int, "state": State, "sources": dict})
        state = build(State, data.pop("state", {}), "state")
        sources = flatten(build(Document, data.pop("sources", {}), "sources"))
        file = CellFile(build(Cell, data), state, sources)
        for key, text in sources.items():
            with located(f"sources.{key}"):
                sourced_value(file, key)
                if not (isinstance(text, str) and text.lower().startswith(MARKS)):
                    raise InputError(f"start with one of {', '.join(MARKS)}; got {show(text)}")
        check_laws(file.cell, file.cell.reference_temperature_K)
        return file


def sourced_value(file: CellFile, key: str) -> object:
    """The value that a key of `[sources]` speaks of."""
    return get_value(file if key.split(".")[0] == "state" else file.cell, key)


def write_cell(cell: Cell | CellFile, path: str | Path) -> None:
    """Write a cell TOML file that reads back as the same cell."""
    file = cell if isinstance(cell, CellFile) else CellFile(cell)
    data = to_data(file.cell) | {"state": to_data(file.state), "sources": dict(file.sources)}
    stated = data.pop("calibration", {}).items()  # It is long, so it comes last.
    data["calibration"] = {key: value for key, value in stated if value not in ({}, [])}
    for side in SIDES:
        for material, table in zip(
            getattr(file.cell, side).materials, [data[side], *data[side]["blend"]]
        ):
            for key in _idle_keys(material):
                del table[key]
        if not data[side]["blend"]:
            del data[side]["blend"]
    write_toml({"format_version": FORMAT_VERSION} | data, Path(path))


def _idle_keys(material: Material) -> list[str]:
    """Those of a material's optional keys that say nothing."""
    keys = ["name", "radius_spread", "transfer_coefficient", "initial_hysteresis"]
    keys += [] if material.radius_spread else ["size_classes"]
    keys += [] if material.has_hysteresis else ["hysteresis_decay"]
    return [key for key in keys if getattr(material, key) == getattr(Material, key)]


def write_toml(data: DocumentView, path: Path) -> None:
    """Write a table as a UTF-8 TOML file, without its empty tables."""
    import tomli_w

    text = tomli_w.dumps({key: value for key, value in data.items() if value != {}})
    write_whole(path, text.encode(errors="replace"))
