"""`polarcell.compare`: a case against a measured record."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from ..case.declaration import Case
from ..case.read import as_case
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError
from ..models.records import Measurement
from ..models.timed import first_value
from ..models.types import Comm
from ..postprocess.fitting.comparison import Comparison, SpectrumComparison
from ..readers.declarations import build
from ..readers.documents import located
from ..readers.tables.roles import CyclerOptions
from ..runs.guards import case_inputs, claim_files
from ..runtime.collective import on_root
from ..runtime.files import write_columns, write_json
from ..runtime.launch import world
from .capacity import capacity_errors
from .plan import FitRecord
from .replay import played_current, read_measurement, replay
from .selection import select
from .start import start_of

NAME = "comparison"


def compare(
    case: Case | str | Path,
    data: Measurement | str | Path,
    out: str | Path | None = None,
    *,
    steps: Sequence[int] = (),
    window_s: tuple[float, float] | None = None,
    cycle: int | None = None,
    overwrite: bool = False,
    comm: Comm | None = None,
    **reader: Unpack[CyclerOptions],
) -> Comparison:
    """Drive a case's cell with a measured current. Under `mpirun`, every rank must call it.

    The cut-offs are off. If the model still stops early, `completed` is False, and the rows that
    it did not reach count against it.

    Args:
        case: A case, a case file or a shipped example. Its protocol is not used.
        data: A record, or a cycler's log.
        out: A folder for `comparison.json`, `.csv` and `.png`.
        steps: Play only these steps, which follow one another.
        window_s: Play only the rows between these times.
        cycle: Play only this cycle.
        overwrite: Replace those files.
        comm: The MPI communicator to work on, if not all ranks.
        **reader: Keywords of `read_cycler`, for a file that is ambiguous.
    """
    case = as_case(case)
    record = as_measurement(data, **reader)
    comm = world() if comm is None else comm
    entry = build(FitRecord, {"data": record, "steps": steps, "window_s": window_s, "cycle": cycle})
    with located(record.path or record.name):
        chosen = select(case, record, entry.steps, entry.window_s, entry.cycle)
        case, record = replace(case, history=case.history or chosen.history), chosen.record
        start_of(case, record)  # Bad input is refused before a folder is made.
    if out is not None:
        files = [f"{NAME}.{suffix}" for suffix in ("json", "csv", "png")]
        inputs = [*case_inputs(case), record.path]
        on_root(comm, lambda: claim_files(Path(out), files, overwrite, inputs))
    comparison = compare_record(case, record, comm, chosen.warnings)
    if out is not None:
        on_root(comm, lambda: write_comparison(comparison, Path(out), NAME))
    return comparison


def as_measurement(data: Measurement | str | Path, **reader: Unpack[CyclerOptions]) -> Measurement:
    """A record as it is, or read from its file."""
    if not isinstance(data, Measurement):
        return read_measurement(data, **reader)
    if given := [key for key, value in reader.items() if value]:
        raise InputError(f"{given[0]} says how to read a file, but the record is read already")
    return data


def compare_record(
    case: Case, record: Measurement, comm: Comm, doubts: Sequence[str] = ()
) -> Comparison:
    """Compare, from the start that the case or the record gives. Collective."""
    case, origins, warnings = start_of(case, record)
    comparison = replay(case, record, played_current(record, case.cell), comm)
    start = {
        "soc": case.soc,
        "ambient_C": first_value(case.thermal.ambient_C),
        "initial_C": round(case.thermal.initial_K - ZERO_CELSIUS, 10),
        "from": origins,
    }
    if case.cell.has_hysteresis:
        start["history"] = case.history
    return replace(
        comparison,
        start=start,
        warnings=(*doubts, *warnings, *comparison.warnings),
        capacity_errors_ah=capacity_errors(case, comparison, comm),
    )


def write_comparison(
    comparison: Comparison | SpectrumComparison, folder: Path, name: str, title: str = ""
) -> None:
    """Write a comparison's summary, rows and figure."""
    from ..postprocess.fitting.plots import plot_comparison, plot_spectrum

    write_columns(folder / f"{name}.csv", comparison.columns)
    if isinstance(comparison, Comparison):
        plot_comparison(comparison, folder / f"{name}.png", title)
    else:
        plot_spectrum(comparison, folder / f"{name}.png", title)
    write_json(folder / f"{name}.json", comparison.summary)
