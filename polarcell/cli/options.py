"""The arguments that commands share, and how they print: on one rank, and never as markup."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer.models import OptionInfo

from ..models.errors import InputError
from ..models.types import Document
from ..postprocess.report.blocks import plain_table, text_lines
from ..runtime.launch import launched_rank
from . import STOPPED

LOG_PERIOD_S = 10.0

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case file, or the name of a shipped example.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the case; may be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace results that are already there.")
]


def option(name: str, metavar: str, text: str) -> OptionInfo:
    """An option that takes a value."""
    return typer.Option(name, metavar=metavar, help=text)


def out_option(text: str, metavar: str = "DIR") -> OptionInfo:
    """The option `-o`, with a command's own help."""
    return typer.Option("-o", "--out", metavar=metavar, help=text)


def claim_output(
    out: Path, suffixes: tuple[str, ...], overwrite: bool, source: str | Path, flag: str = "-o"
) -> bool:
    """Refuse a file that may not be written. Returns whether this process is the one to write."""
    from ..runs.guards import claim_file

    if out.suffix not in suffixes:
        raise InputError(f"{out}: end the name with {' or '.join(suffixes)}")
    if launched_rank() == 0:
        claim_file(out, overwrite, [source], flag)
    return launched_rank() == 0


def parse_numbers(name: str, text: str) -> list[float]:
    """The numbers in an option's list, which has commas or spaces between them."""
    with suppress(ValueError):
        if words := text.strip("[] ").replace("−", "-").replace(",", " ").split():
            return [float(word) for word in words]
    raise InputError(f"{name} takes bare numbers with commas between them, got {text!r}")


def say(*lines: str, error: bool = False) -> None:
    """Print lines once, however many ranks run. Control characters in them are not passed on."""
    if launched_rank() == 0 and lines:
        text = "".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(lines))
        stream = sys.stderr if error else sys.stdout
        encoding = stream.encoding or "utf-8"
        # One write, or mpirun may put the other stream's text before the end of the line.
        stream.write(text.encode(encoding, "replace").decode(encoding) + "\n")
        stream.flush()


def warn(warnings: Iterable[str]) -> None:
    """Print warnings to standard error."""
    say(*(f"warning: {warning}" for warning in warnings), error=True)


def stop(reason: str) -> NoReturn:
    """End a command that has printed its results, but did not finish its work."""
    say(f"stopped: {reason}", error=True)
    raise typer.Exit(STOPPED)


def say_json(data: object) -> None:
    """Print data as JSON."""
    from ..runtime.files import json_text

    say(json_text(data).rstrip())


def say_results(
    results: Document, as_json: bool, in_words: Callable[[Document], None], *last: str | None
) -> None:
    """End a command: print its warnings, and its results as JSON or in words with `last` lines."""
    warn(results.get("warnings", ()))
    if as_json:
        say_json(results)
    else:
        in_words(results)
        say(*(line for line in last if line is not None))
    if not results.get("completed", True):
        stop(results["stop_reason"])


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table, with its first column to the left and the rest to the right."""
    say(*text_lines([plain_table("", list(header), map(list, rows))]))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the share done. A log gets a line now and then in place of a bar."""
    if launched_rank() == 0 and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda done: bar.update(task, completed=done)
        return
    last = time.monotonic()

    def log(done: float) -> None:
        nonlocal last
        if time.monotonic() - last > LOG_PERIOD_S:
            last = time.monotonic()
            say(f"{label} [{'#' * round(20 * done):.<20}] {done:.0%}", error=True)

    yield log
