"""A case: the cell, what is done to it, and its surroundings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ..cells.cell_file import CellFile
from ..cells.checks import check_laws
from ..cells.library import load_cell_file
from ..cells.pybamm_sets import is_parameter_values
from ..cells.ranges import cell_ranges
from ..meshes.geometry import Geometry
from ..models.aging.aged_cell import age_cell, aging_warnings
from ..models.aging.modes import Aging
from ..models.cell.declaration import Cell, Extras, Plating
from ..models.cell.degradation import Degradation
from ..models.cell.uncertainty import Uncertainty
from ..models.cell.winding import Winding
from ..models.errors import InputError
from ..models.heat.surroundings import Thermal
from ..models.numerics import Numerics
from ..models.protocol.checkups import with_checkups, with_storage_periods
from ..models.protocol.steps import Repeat, Step
from ..models.types import Document, DocumentView
from ..readers.declarations import build
from ..readers.documents import located, show
from ..readers.dotted import flatten, nest
from ..readers.protocol import check_length, parse_protocol
from ..readers.text import encoding_warnings
from .edits import with_edited_cell
from .published import Published, published_summary
from .tables import (
    Output,
    check_output_size,
    final_cell,
    final_geometry,
    final_soc,
    final_sweep,
    final_thermal,
    with_files_read,
    with_logged_ambients,
)
from .warnings import case_warnings, file_warnings

if TYPE_CHECKING:
    from pybamm import ParameterValues

type History = Literal["charge", "discharge"]


@dataclass(frozen=True)
class Origin:
    """What a case was made from, so that a changed copy can work out its defaults afresh.

    Attributes:
        given: Each field as the user gave it.
        final: Each field as the case holds it.
        file: The cell before `extras` and `parameters`, with its file's own state.
        fresh: The cell after them, and before `aging`.
        path: The case file, if there is one.
    """

    given: DocumentView
    final: DocumentView
    file: CellFile
    fresh: Cell
    path: Path | None = None


@dataclass(frozen=True, init=False)
class Case:
    """A checked case. Each argument is as in a case file, or the declaration it stands for.

    The attributes hold the final values. `dataclasses.replace` makes a changed copy.

    Attributes:
        cell: A shipped name, a path, a `Cell`, or a set of PyBaMM's as "pybamm:Chen2020" or as
            `ParameterValues`; held with `extras`, `parameters` and `aging`.
        soc: The first state of charge, or a rested voltage such as "3.7 V".
            By default it is the cell file's, or else 1.
        protocol: Given as text, `Step`s and `Repeat`s. It may be empty.
        thermal: What a mapping leaves out comes from the cell file. A `Thermal` is taken whole.
        geometry: None if the case gives none. Its mesh is held as an absolute path.
        plating: None without the side reaction. True, or any table, turns it on.
        parameters: Changes to the cell, by dotted key.
        aging: The losses of that changed cell.
        sweep: The values to try, by dotted key of the case.
        history: Whether a "charge" or a "discharge" brought the cell to its first state, which
            sets the branch of any hysteresis. By default, the cell's file does.
        uncertainty: The band on plating, and the confidence that a design keeps.
        winding: The strip, its foils and its tabs. None if the foils are ideal.
        degradation: How the cell wears during the run. True turns on every mechanism.
        base_dir: The folder that relative paths start from.
        warnings: What is valid but perhaps not meant.
    """

    cell: Cell
    soc: float
    protocol: tuple[Step | Repeat, ...]
    thermal: Thermal
    geometry: Geometry | None
    extras: Extras
    plating: Plating | None
    parameters: DocumentView
    aging: Aging
    numerics: Numerics
    output: Output
    sweep: Mapping[str, tuple[object, ...]]
    title: str
    published: Published | None
    history: History | None
    uncertainty: Uncertainty
    winding: Winding | None
    degradation: Degradation | None
    base_dir: Path = field(compare=False, repr=False)
    warnings: tuple[str, ...] = field(init=False, compare=False)
    _origin: Origin = field(compare=False, repr=False)

    def __init__(
        self,
        cell: "Cell | CellFile | str | Path | ParameterValues",
        soc: float | str | None = None,
        protocol: str | Sequence[str | Step | Repeat | DocumentView] = (),
        thermal: Thermal | DocumentView | None = None,
        geometry: Geometry | DocumentView | None = None,
        extras: Extras | DocumentView | None = None,
        parameters: DocumentView | None = None,
        numerics: Numerics | DocumentView | None = None,
        output: Output | DocumentView | None = None,
        sweep: DocumentView | None = None,
        title: str = "",
        *,
        plating: Plating | DocumentView | bool | None = None,
        aging: Aging | DocumentView | None = None,
        published: Published | DocumentView | None = None,
        history: History | None = None,
        uncertainty: Uncertainty | DocumentView | None = None,
        winding: Winding | DocumentView | None = None,
        degradation: Degradation | DocumentView | bool | None = None,
        base_dir: str | Path = ".",
        _origin: Origin | None = None,
    ) -> None:
        cell = _as_it_stands(cell)
        if isinstance(sweep, Mapping) and isinstance(cells := sweep.get("cell"), list | tuple):
            read = {**sweep, "cell": list(map(_as_it_stands, cells))}
            sweep = read if any(map(is_parameter_values, cells)) else sweep
        values = (
            cell,
            soc,
            protocol,
            thermal,
            geometry,
            extras,
            plating,
            parameters,
            aging,
            numerics,
            output,
        )
        later = sweep, title, published, history, uncertainty, winding, degradation
        given = {key: _as_given(key, value, _origin) for key, value in zip(KEYS, (*values, *later))}
        base_dir, notes = Path(base_dir).absolute(), list[str]()
        given["thermal"] = with_files_read(given["thermal"], base_dir, notes.append)
        if _origin and given["cell"] is not _origin.given["cell"] and _is_edit(cell, _origin):
            given |= with_edited_cell(
                given, _origin.given, _origin.file.cell, _origin.final["cell"]
            )
        file = _cell_file(given["cell"], base_dir, _origin)
        final, fresh = _finish(given, file, base_dir)
        check_length(with_checkups(final["protocol"], final["cell"], final["soc"]))
        check_output_size(final["output"], final["protocol"])
        origin = Origin(given, final, file, fresh, _origin.path if _origin else None)
        vars(self).update(final, base_dir=base_dir, _origin=origin)
        with located("published"):
            published_summary(self)  # Refuses a row whose values name no key.
        own = *case_warnings(given, final, file.state, fresh), *aging_warnings(fresh, self.aging)
        vars(self).update(warnings=(*file_warnings(file, given, final), *notes, *own))


KEYS = tuple(key for key, f in Case.__dataclass_fields__.items() if f.compare)


def read_from(case: Case, path: Path) -> Case:
    """Note on a new case which file it came from, for later messages."""
    warnings = case.warnings + encoding_warnings(path)
    vars(case).update(_origin=replace(case._origin, path=path), warnings=warnings)
    return case


def _as_it_stands[T](cell: T) -> T | CellFile:
    """PyBaMM's values are read at once, since their owner may go on changing them."""
    return load_cell_file(cell) if is_parameter_values(cell) else cell


def _as_given(key: str, value: object, origin: Origin | None) -> object:
    """`replace` hands back the very objects that a case holds; those stand for what was given."""
    if origin and value is origin.final[key]:
        return origin.given[key]
    if key == "degradation" and isinstance(value, Mapping):
        return nest(value, keep_empty=True)  # An empty table turns its mechanism on.
    return nest(value) if isinstance(value, Mapping) and key not in ("protocol", "sweep") else value


def _is_edit(cell: object, origin: Origin) -> bool:
    """Whether a cell is a changed copy of the one that the case held."""
    return isinstance(cell, Cell) and cell._finished == (origin.final["cell"],)


def _cell_file(cell: object, base_dir: Path, origin: Origin | None) -> CellFile:
    if origin and cell is origin.given["cell"]:
        return origin.file
    if isinstance(cell, CellFile):
        return cell
    if isinstance(cell, Cell):
        return CellFile(cell, origin.file.state) if origin else CellFile(cell)
    if not isinstance(cell, str | Path):
        raise InputError(
            f"cell must be a name or a path in quotes, got {show(cell)}; "
            "change a cell's values under [parameters]"
        )
    with located("cell"):
        return load_cell_file(cell, base_dir)


def _finish(given: DocumentView, file: CellFile, base_dir: Path) -> tuple[Document, Cell]:
    """The final value of each field, and the cell before it ages."""

    def table(key: str) -> object:
        return {} if given[key] is None else given[key]

    parameters = flatten(build(Document, table("parameters"), "parameters"))
    fresh = final_cell(
        file.cell, table("extras"), given["plating"], given["degradation"], parameters
    )
    history = build(History | None, given["history"], "history")
    aging = build(Aging, table("aging"), "aging")
    with located("aging"):
        cell = replace(age_cell(fresh, aging).after(history), _finished=())
    cell = replace(cell, _finished=(cell,))
    protocol = parse_protocol(given["protocol"], base_dir)
    output = build(Output, table("output"), "output")
    if cell.wears:
        protocol = with_storage_periods(protocol, output.period_s)
    thermal = final_thermal(table("thermal"), file.state, protocol)
    check_laws(cell, thermal.initial_K)
    uncertainty = build(Uncertainty, table("uncertainty"), "uncertainty")
    if uncertainty.ranges:
        cell_ranges(fresh, uncertainty.ranges)  # Refuses one that does not fit the cell.
    return {
        "cell": cell,
        "soc": final_soc(given["soc"], file.state, cell, thermal.initial_K),
        "protocol": with_logged_ambients(protocol, table("thermal"), thermal.ambient_C),
        "thermal": thermal,
        "geometry": final_geometry(given["geometry"], base_dir),
        "extras": cell.extras,
        "plating": cell.plating,
        "degradation": cell.degradation,
        "parameters": parameters,
        "aging": aging,
        "history": history,
        "uncertainty": uncertainty,
        "winding": build(Winding | None, given["winding"], "winding"),
        "numerics": build(Numerics, table("numerics"), "numerics"),
        "output": output,
        "sweep": final_sweep(table("sweep")),
        "title": build(str, given["title"], "title"),
        "published": build(Published | None, given["published"], "published"),
    }, fresh
