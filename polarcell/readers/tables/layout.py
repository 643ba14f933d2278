"""Where the table lies among a file's rows: its title, header, unit row, data and footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...models.errors import InputError
from .rows import MAX_COLUMNS, SEP, count_values, is_comment, is_value, longest_run, split
from .units import is_unit, name_key, split_header


@dataclass(frozen=True)
class Layout:
    """The parts of a table. Numbers are indices of the file's rows."""

    top: int
    headers: list[str]
    units: list[str]
    data: list[int]
    width: int


def find_layout(path: Path, rows: list[str], holding: Sequence[str], notes: list[str]) -> Layout:
    """Find the main run of numbers, then its header above and its end below."""
    start = _line_naming(rows, holding)
    run = _main_run(rows, start)
    if not run:
        raise InputError(
            f"{path}: no rows of numbers were found; export the data as a table with commas, "
            "semicolons or tabs between its columns, units only in its header, and a time of day "
            "with each date"
        )
    width = Counter(len(split(rows[i])) for i in run).most_common(1)[0][0]
    if max(width, len(split(rows[max(run[0] - 1, 0)]))) > MAX_COLUMNS:
        raise InputError(
            f"{path}, line {run[0] + 1}: the table has over {MAX_COLUMNS} columns; put each "
            "quantity in a column, not in a row"
        )
    first = _first_row(rows, run[0], start, width)
    top, headers, units = _heading(path, rows, first, start, width)
    body = _body(rows, top, first, notes)
    data = _without_footer(rows, body, rows[run[0]], width, notes)
    if not holding:
        _check_alone(path, rows, top, body[len(data) :], notes)
    full = max(width, len(headers) or max(len(split(rows[i])) for i in run[:1] + data[:1]))
    _check_widths(path, rows, data, width, full)
    return Layout(top, headers, units, data, full)


def _body(rows: list[str], top: int, first: int, notes: list[str]) -> list[int]:
    """The rows from the first one of data on, but for blanks, comments and repeated headers."""
    heading = set(rows[top:first])
    body: list[int] = []
    skipped: list[int] = []
    for i, row in enumerate(rows[first:], first):
        if row[:1].isdigit() or row.strip():
            skip = row in heading or (not row[0].isdigit() and is_comment(row))
            (skipped if skip else body).append(i)
    if skipped := [i for i in skipped if i < body[-1]]:
        notes.append(
            f"skipped {len(skipped)} comments or repeated headers among the data, the first on "
            f"line {skipped[0] + 1}"
        )
    return body


def _check_alone(path: Path, rows: list[str], top: int, below: list[int], notes: list[str]) -> None:
    """Rows of numbers outside the table may be data that a damaged line has cut off."""

    def numeric(i: int) -> bool:
        return count_values(rows[i]) > 0 and is_value(next(filter(None, split(rows[i]))))

    if len(list(islice(filter(numeric, below[:5000]), 3))) == 3:
        raise InputError(
            f"{path}, line {below[0] + 1}: the table breaks off here, and more rows of numbers "
            "follow; mend the line, or save each table in a file of its own"
        )
    if above := list(filter(numeric, range(top))):
        notes.append(f"did not read {len(above)} rows of numbers above line {top + 1}")


def _line_naming(rows: list[str], names: Sequence[str]) -> int:
    """The first row that names one of these columns and has data close below; or else 0."""
    keys = set(map(name_key, names))
    for i, row in enumerate(rows[:100_000] if keys else ()):
        if SEP in row and not row.lstrip()[:1].isdigit():
            cells = _names(row)
            found = {name_key(name) for cell in cells for name in (cell, split_header(cell)[0])}
            if keys & found and not count_values(row):
                below = islice(filter(str.strip, rows[i + 1 : i + 50]), 3)
                if any(count_values(r) > len(cells) / 3 for r in below):
                    return i
    return 0


def _main_run(rows: list[str], start: int) -> list[int]:
    for size in (300, 20_000):
        sample = rows[start : start + size]
        run = longest_run(sample)[1]
        if len(run) < len(sample) / 10 and len(run) < len(single := longest_run(sample, 1)[1]) / 10:
            run = single
        if len(run) > size / 3 or len(sample) < size:
            break
    # Rigol's unit row also holds two numbers: the start and the step of its time.
    if len(run) > 1 and is_value(split(sample[run[1]])[0]) > is_value(split(sample[run[0]])[0]):
        run = run[1:]
    return [start + i for i in run[:300]]


def _first_row(rows: list[str], first: int, start: int, width: int) -> int:
    """Climb from a row of data to the first one, past any damaged rows and repeated headers."""
    leader = is_value(split(rows[first])[0])
    passed = 0
    for i in range(first - 1, start - 1, -1):
        cells = split(rows[i])
        if not cells or is_comment(rows[i]):
            continue
        fits = rows[i].count(SEP) >= width - 1 and is_value(cells[0]) == leader
        filled = [cell for cell in cells if cell]
        numeric = sum(map(is_value, filled)) >= len(filled) / 2 and not _is_unit_row(cells)
        data = numeric and not passed and (len(cells) > 1 or fits)
        if data or (fits and count_values(rows[i], min(2, width)) and len(cells) <= width):
            first, passed = i, 0
        elif (passed := passed + 1) > 2:
            break
    return first


def _heading(
    path: Path, rows: list[str], first: int, start: int, width: int
) -> tuple[int, list[str], list[str]]:
    """The first row of the heading, the column names, and the unit row."""
    above = (i for i in range(first - 1, start - 1, -1) if re.search(r"[^\s\x1f=_*#-]", rows[i]))
    lines = [(i, _names(rows[i])) for i in islice(above, 8)]
    # A line of one cell is a title or a remark.
    lines = [(i, cells) for i, cells in lines if sum(map(bool, cells)) > 1 or width == 1]
    units: list[str] = []
    if len(lines) > 1 and _is_unit_row(lines[0][1]) and len(lines[1][1]) >= width:
        units = [cell.strip("[]() ") for cell in lines.pop(0)[1]]
    for i, cells in lines:
        if len(cells) >= width or (rows[i].count(SEP) >= width - 1 and len(cells) > width / 2):
            return i, cells + [""] * (width - len(cells)), units
        if not is_comment(rows[i]):
            raise InputError(
                f"{path}, line {i + 1}: {len(cells)} columns are named, but the rows below have "
                f"{width}; name every column, and if numbers have decimal commas, separate the "
                "columns with semicolons"
            )
    return first, [], []


def _names(row: str) -> list[str]:
    return split(re.sub(r"^ *(?:(?:[#~!]+|%|//) *(?=[^\x1f])|Definition=)", "", row, flags=re.I))


def _is_unit_row(cells: list[str]) -> bool:
    words = [cell for cell in cells[:MAX_COLUMNS] if cell and not is_value(cell)]
    units = [c for c in words if is_unit(c) or c == "#" or c[0] + c[-1] in ("[]", "()")]
    return len(units) > len(words) / 2 and len(words) >= len([c for c in cells if c]) / 2


def _without_footer(
    rows: list[str], data: list[int], model: str, width: int, notes: list[str]
) -> list[int]:
    """Leave out the lines after the last row of data, and a last row that was cut short."""
    lead = next(k for k, cell in enumerate(split(model)) if is_value(cell))

    def belongs(row: str) -> bool:
        cells = split(row)
        if row.count(SEP) < width - 1:
            return False
        led = lead < len(cells) and is_value(cells[lead])
        return led and (len(cells) <= max(width, model.count(SEP) + 1))

    end = len(data)
    while end > 1 and not belongs(rows[data[end - 1]]):
        end -= 1
    # Rows of numbers that follow without a break are damaged data, which must not vanish.
    while end < len(data) and is_value([*split(rows[data[end]]), *[""] * width][lead]):
        if end == len(data) - 1 and rows[data[end]].count(SEP) < width - 1:
            notes.append(f"left out line {data[end] + 1}, the last, which is cut short")
            return data[:end]
        end += 1
    if end < len(data):
        text = " ".join(split(rows[data[end]]))[:40]
        notes.append(f"the table ends before line {data[end] + 1} ({text!r}); the rest is not read")
    return data[:end]


def _check_widths(path: Path, rows: list[str], data: list[int], usual: int, full: int) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    for i in data:
        count = rows[i].count(SEP) + 1
        if count < usual or (count > full and (count := len(split(rows[i]))) > full):
            text = " ".join(split(rows[i]))[:60]
            raise InputError(
                f"{path}, line {i + 1}: {text!r} has {count} cells where the table has "
                f"{usual if count < usual else full}; mend the line, or start it with # to skip it"
            )


def flatten(rows: list[str], notes: list[str]) -> list[str]:
    """Records with their cycle and step as columns, each on its own line. Other files pass."""
    heads = [(i, split(row)) for i, row in enumerate(rows[:50]) if row.strip()]
    for (top, cycle), (_, step), (last, record) in zip(heads, heads[1:], heads[2:]):
        keys = [[name_key(cell) for cell in cells] for cells in (cycle, step, record)]
        if (
            keys[0][:1] in (["cycleindex"], ["cycleid"])
            and keys[1][:2] in (["", "stepindex"], ["", "stepid"])
            and keys[2][:2] == ["", ""]
        ):
            kind = next((k for k, key in enumerate(keys[1]) if key in ("steptype", "stepname")), 1)
            header = SEP.join(["Cycle Index", "Step Index", "Step Type", *record[2:]])
            notes.append("took each record's cycle and step from the summary rows above it")
            records = _records(rows[last + 1 :], len(cycle), kind)
            return [*rows[:top], *[""] * (last - top), header, *records]
    return rows


def _records(rows: list[str], cycle_width: int, kind: int) -> list[str]:
    cycle = step = state = ""
    records = []
    for row in rows:
        first, second, rest = [*row.split(SEP, 2), "", ""][:3]
        if not first.strip() and not second.strip():
            records.append(SEP.join((cycle, step, state, rest)) if rest.strip() else "")
            continue
        cells = split(row)
        if cells[0]:
            # The first step of a cycle may share the cycle's row.
            cycle, cells = cells[0], ["", *cells[cycle_width:]]
        if len(cells) > kind:
            step, state = cells[1], cells[kind]
        records.append("")
    return records
