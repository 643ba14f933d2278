"""A table's columns: found by name, and fetched as text or as numbers in SI units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...models.errors import InputError, Notice
from .numbers import BadCell, parse_numbers, plain_numbers
from .rows import SEP
from .times import parse_clock
from .units import EXAMPLES, Kind, conversion, is_unit, name_key


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its header as written, and the name and unit ("" if none) in it."""

    index: int
    header: str
    name: str
    unit: str


type Wanted = Column | int | str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose columns are converted when they are fetched.

    Attributes:
        path: The file.
        columns: Without a header, they are called "column 1", "column 2" and so on.
        has_header: Whether the file names its columns.
        preamble: The lines above the header, each as its cells.
        lines: The line in the file of each row, from 1.
        notes: What was inferred or mended so far.
    """

    path: Path
    columns: tuple[Column, ...]
    has_header: bool
    preamble: tuple[tuple[str, ...], ...]
    lines: np.ndarray
    notes: list[str]
    _rows: list[str] = field(repr=False)
    _stated_mark: str | None
    _usual_mark: str | None
    _date_order: str | None

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def listing(self) -> str:
        """The headers, short enough for a message."""
        return ", ".join(repr(c.header[:40]) for c in self.columns[:40])

    def with_first_row_as_units(self) -> "Table":
        """The table whose first row was no data, but gave each column's unit."""
        columns = tuple(replace(c, unit=self.text(c)[0]) for c in self.columns)
        return replace(self, columns=columns, lines=self.lines[1:], _rows=self._rows[1:])

    def trial(self, rows: int | None = None) -> "Table":
        """The table, or its first rows, for a look at a column that leaves no note here."""
        return replace(self, notes=[], lines=self.lines[:rows], _rows=self._rows[:rows])

    def matches(self, alias: str, kind: Kind | None = None) -> list[Column]:
        """The columns with this name, but for those whose unit is of another kind."""
        key = name_key(alias)
        found = [c for c in self.columns if key and key in (name_key(c.name), name_key(c.header))]
        if kind:
            found = [c for c in found if conversion(c.unit, kind) or not is_unit(c.unit)]
        return [c for c in found if alias in (c.name, c.header)] or found

    def find(
        self, aliases: str | Sequence[str], kind: Kind | None = None, *, option: str = ""
    ) -> Column | None:
        """The column for the first alias that matches, or None. Two matches are refused."""
        for alias in [aliases] if isinstance(aliases, str) else aliases:
            found = self.matches(alias, kind)
            if len(found) > 1:
                places = " and ".join(f"{c.index + 1} ({c.header!r})" for c in found[:4])
                fix = f"choose one by its number with {option}" if option else "rename all but one"
                raise InputError(f"{self.path}: columns {places} could each be {alias!r}; {fix}")
            if found:
                return found[0]
        return None

    def column(self, wanted: Wanted, kind: Kind | None = None, *, option: str = "") -> Column:
        """A column that must be there: by aliases, by place from 0, or as a user's "3" from 1."""
        if isinstance(wanted, Column):
            return wanted
        if not isinstance(wanted, int) and (found := self.find(wanted, kind, option=option)):
            return found
        if isinstance(wanted, str) and wanted.isdecimal() and len(wanted) < 9:
            wanted = int(wanted) - 1
        if isinstance(wanted, int):
            if 0 <= wanted < len(self.columns):
                return self.columns[wanted]
            missing = f"column {wanted + 1}"
        else:
            names = [wanted] if isinstance(wanted, str) else wanted[:3]
            missing = f"{kind or ''} column called {' or '.join(map(repr, names))}".strip()
        fix = f"choose one with {option}" if option else "name it so in the header"
        raise InputError(f"{self.path}: there is no {missing} among {self.listing}; {fix}")

    def text(self, wanted: Wanted) -> list[str]:
        """A column's cells as they are written."""
        k = self.column(wanted).index
        try:
            return [row.split(SEP, k + 1)[k].strip() for row in self._rows]
        except IndexError:
            return [(row + SEP * k).split(SEP, k + 1)[k].strip() for row in self._rows]

    def numbers(
        self,
        wanted: Wanted,
        kind: Kind | None = None,
        *,
        unit: str | None = None,
        default: str | None = None,
        option: str = "",
        blanks: bool = False,
    ) -> np.ndarray:
        """A column as finite numbers: in SI units if `kind` is given, else as written.

        Args:
            wanted: Aliases, a place from 0, or a `Column`.
            kind: What the column measures.
            unit: The user's unit, which overrides the file's.
            default: The unit if neither gives one. Without it, such a column is refused.
            option: What the user can write to give the unit, for messages.
            blanks: Give NaN for empty cells, which are otherwise refused.
        """
        column = self.column(wanted, kind)
        comma = "," in (self._stated_mark, self._usual_mark)
        if comma or (values := plain_numbers(self._rows, column.index)) is None:
            cells = self.text(column)
            if kind == "fraction" and next(filter(None, cells), "").endswith("%"):
                cells, default = [cell.removesuffix("%") for cell in cells], "%"
            with self._naming_cell(column):
                if kind == "time" and any(":" in cell for cell in cells[:20]):
                    lead = conversion(unit or column.unit, "time")
                    values, notes = parse_clock(
                        cells, lead[0] if lead else 0, self._date_order, option
                    )
                    kind = None
                else:
                    values, notes = parse_numbers(cells, self._stated_mark, self._usual_mark)
            self.note(*notes)
        if kind:
            scale, offset = self._conversion(column, kind, unit, default, option)
            with np.errstate(over="ignore"):
                values = values * scale + offset
        if (bad := np.isinf(values) if blanks else ~np.isfinite(values)).any():
            with self._naming_cell(column):
                raise BadCell(int(bad.argmax()), "is not a number; fill it in or delete the line")
        return values

    def times(
        self,
        wanted: Wanted,
        *,
        unit: str | None = None,
        default: str | None = None,
        option: str = "",
        blanks: bool = False,
    ) -> np.ndarray:
        """Seconds, from numbers, hh:mm:ss or dates. Only dates are shifted to start at 0."""
        return self.numbers(
            wanted, "time", unit=unit, default=default, option=option, blanks=blanks
        )

    def dated_times(self, date: Column, clock: Column) -> np.ndarray:
        """Seconds from the first row, where the date and the time of day each have a column."""
        cells = [f"{day} {time}" for day, time in zip(self.text(date), self.text(clock))]
        both = Column(0, f"{date.header} and {clock.header}", "", "")
        return replace(self, columns=(both,), _rows=cells).times(both)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message."""
        return f"{self.path}, line {self.lines[row]}"

    def note(self, *notes: str | None) -> None:
        """Record what was inferred or mended, once."""
        self.notes.extend(Notice.of(n, "file_note") for n in notes if n and n not in self.notes)

    def _conversion(
        self, column: Column, kind: Kind, unit: str | None, default: str | None, option: str
    ) -> tuple[float, float]:
        chosen = unit or column.unit or default
        if not chosen or not (found := conversion(chosen, kind)):
            problem = f"is in {chosen!r}, not a known unit of {kind}" if chosen else "has no unit"
            how = f"with {option}" if option else "in brackets in the header"
            raise InputError(
                f"{self.path}: {column.header!r} {problem}; give its unit ({EXAMPLES[kind]}) {how}"
            )
        if unit and conversion(column.unit, kind) not in (None, found):
            self.note(f"read {column.header!r} in {unit} as asked; the file says {column.unit}")
        return found

    @contextmanager
    def _naming_cell(self, column: Column) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            cell = self.text(column)[bad.row]
            value = repr(cell[:40]) if cell else "the empty cell"
            raise InputError(f"{self.where(bad.row)}: {value} in {column.header!r} {bad}") from None
