"""What a page is made of, and its plain text for the terminal and for `repr`."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

from .words import shorten, unbroken

type Tone = Literal["good", "bad", "doubt", "plain"]
type Block = str | Table  # A string is one line, and an empty one is a gap.


class Answer(NamedTuple):
    """A few words that answer a question, and the sentences behind them, a paragraph a line."""

    headline: str
    detail: str = ""
    tone: Tone = "plain"


class Row(NamedTuple):
    """A table's row. Its first cell may `link` to a page; an `aside` is not a result of ours."""

    cells: list[str]
    link: str = ""
    aside: bool = False


class Table(NamedTuple):
    """A table whose first `words` columns are text. Only a report shows its `title` and `key`."""

    title: str
    header: list[str]
    rows: list[Row]
    note: str = ""
    words: int = 1
    key: str = ""


class Picture(NamedTuple):
    """A figure that has been saved."""

    path: Path
    title: str
    caption: str
    wide: bool


def plain_table(title: str, header: list[str], rows: Iterable[list[str]], words: int = 1) -> Table:
    """A table with no links or asides."""
    return Table(title, header, [Row(cells) for cells in rows], words=words)


def text_lines(blocks: Iterable[Block]) -> Iterator[str]:
    """Lines as they are, and tables with their columns aligned."""
    for block in blocks:
        if isinstance(block, str):
            yield block
        elif block.rows:
            yield from _aligned(block)
            yield from [wrapped(block.note)] if block.note else []


def answer_lines(answers: Mapping[str, Answer]) -> Iterator[str]:
    """Each question beside its answer."""
    margin = max(map(len, answers), default=0) + 2
    for question, answer in answers.items():
        yield wrapped(f"{question:<{margin}}{answer.headline}. {answer.detail}", margin)


def wrapped(text: str, margin: int = 0) -> str:
    """A paragraph that fits the terminal, with its later lines indented by `margin`."""
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    return textwrap.fill(unbroken(text), width, subsequent_indent=" " * margin)


def _aligned(table: Table) -> Iterator[str]:
    lines = [table.header] if table.header else []
    for row in table.rows:
        first, *rest = (shorten(cell, 200) for cell in row.cells)
        lines.append([f"  {first}" if row.aside else first, *rest])
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        cells = (
            cell.ljust(width) if place < table.words else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(line, widths))
        )
        yield "  ".join(cells).rstrip()
