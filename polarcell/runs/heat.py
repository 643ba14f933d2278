"""`polarcell.run_heat`: the heat model alone, from a table of heat over time."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from ..case.declaration import Case
from ..case.read import as_case
from ..case.tables import Output
from ..case.winding import strip_of
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice, SolverError
from ..models.heat.surroundings import Thermal
from ..models.protocol.weather import Weather
from ..models.records import HeatTable
from ..models.signals import INDEX
from ..models.types import Comm, Document
from ..postprocess.paraview.writers import ThermalWriter
from ..postprocess.run.columns import Columns
from ..postprocess.run.heat import HeatResult
from ..postprocess.run.timeseries import TimeseriesWriter
from ..readers.heat import read_heat_table
from ..readers.tables.roles import TableOptions
from ..runtime.collective import in_step, on_root, together
from ..runtime.files import json_text, plain, write_whole
from ..runtime.launch import world
from ..solvers.heat.build import heat_model
from ..solvers.heat.from_table import heat_steps
from ..solvers.stepping.split import Split
from .guards import case_inputs, claim_files

FORMAT_VERSION = 1
FILES = ("timeseries.csv", "heat.json", "heat.png", "thermal.xdmf", "thermal.h5")
FRAMES = 100  # unless the case sets their period
MAX_TIMES = {"period_s": 5_000_000, "field_period_s": 100_000}
_PLACES = {place: INDEX[f"{place}_temperature"] for place in ("mean", "core", "surface")}


def run_heat(
    case: Case | str | Path,
    table: HeatTable | str | Path,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
    **reading: Unpack[TableOptions],
) -> HeatResult:
    """Solve a case's heat model alone. Under `mpirun`, every rank must call it.

    Args:
        case: A case, a case file or a shipped example. Its protocol and SOC are not used.
        table: The heat in the roll over time, or a file of it.
        out: A folder for the time series, the ParaView files and a plot.
        overwrite: Replace those files.
        progress: Called with the share of the table that is done.
        comm: The MPI communicator to work on, if not all ranks.
        reading: How to read the file, where it is unclear: `columns`, `units`, `sheet` and so on.
    """
    case = as_case(case)
    table = table if isinstance(table, HeatTable) else read_heat_table(table, **reading)
    comm, folder = world() if comm is None else comm, None if out is None else Path(out)
    thermal, warnings = _surroundings(case, table)
    log, options = _Log(float(table.elapsed_s[-1]), case.output), case.numerics.petsc_options
    with ExitStack() as stack:
        strip = strip_of(case, comm, warnings.append) if thermal.model == "3d" else None
        model = heat_model(case.cell, thermal, case.geometry, comm, options, warnings.append, strip)
        stack.enter_context(closing(model))
        writer = None
        if folder is not None:
            on_root(comm, lambda: _clear(folder, overwrite, [*case_inputs(case), table.path]))
            if case.output.fields and (piece := getattr(model, "piece", None)):
                writer = stack.enter_context(closing(ThermalWriter(folder, piece, comm)))
        run = in_step(comm, heat_steps(model, thermal, table, case.numerics))
        with together(comm):
            reason = log.follow(run, writer, table.time_s[0], progress or (lambda _: None))
    head: Document = {"completed": not reason, "stop_reason": reason, "warnings": warnings}
    head |= {"notes": table.notes, "thermal_model": thermal.model, "thermal_nodes": model.nodes}
    readings = np.array(log.rows)
    columns = _columns(table, thermal, log.times[: len(readings)], readings)
    result = HeatResult(_summary(head, readings, log.peaks), columns)
    if folder is not None:
        on_root(comm, lambda: _write(result, folder, case.title))
    return result


class _Log:
    """A run's readings at `times`, its frames, and its highest temperatures at any step."""

    def __init__(self, span: float, output: Output) -> None:
        self.times = _times(span, output.period_s, "period_s")
        self._frames = _times(span, output.field_period_s or span / FRAMES, "field_period_s")
        self.rows: list[np.ndarray] = []
        self.peaks = np.zeros(len(_PLACES))

    def follow(
        self,
        run: Iterator[tuple[Split, int]],
        writer: ThermalWriter | None,
        start: float,
        progress: Callable[[float], None],
    ) -> str | None:
        """Take the run's steps. Returns the reason if it stopped early."""
        written = 0
        try:
            for split, order in run:
                now = split.times[0]
                for time in _due(self.times, len(self.rows), now):
                    self.rows.append(split.interpolate(time, order)[0])
                if writer is not None:
                    for time in _due(self._frames, written, now):
                        field = split.interpolate(time, order)[1]
                        writer.write(start + time, split.heat.to_file(field))
                        written += 1
                self.peaks = np.maximum(self.peaks, split.signals[list(_PLACES.values())])
                progress(now / self.times[-1])
        except SolverError as error:
            return str(error)
        return None


def _surroundings(case: Case, table: HeatTable) -> tuple[Thermal, list[str]]:
    if case.sweep:
        raise InputError("the heat model runs alone for one case; add --set 'sweep={}'")
    if case.thermal.model == "isothermal":
        raise InputError(
            'an isothermal case has no heat model; set thermal.model to "3d" or "lumped"'
        )
    thermal = case.thermal
    keys = ((w, Notice.of(w).fields.get("key", "")) for w in case.warnings)
    warnings = [w for w, key in keys if key.startswith(("thermal.", "geometry.", "output."))]
    if table.ambient_C is None:
        return thermal, warnings
    given = case._origin.given["thermal"] or {}
    if isinstance(given, dict):
        if "ambient_C" in given:
            words = "thermal.ambient_C has no effect beside the table's"
            warnings.append(Notice(words, "no_effect", key="thermal.ambient_C"))
        thermal = replace(thermal, initial_C=given.get("initial_C"))
    return replace(thermal, ambient_C=float(table.ambient_C[0])), warnings


def _times(span: float, period: float, key: str) -> np.ndarray:
    """Each period from 0, and the end."""
    if span / period > MAX_TIMES[key]:
        raise InputError(f"the table lasts over {MAX_TIMES[key]:,} periods; raise output.{key}")
    return np.append(period * np.arange(math.ceil(span / period * (1 - 1e-12))), span)


def _due(times: np.ndarray, done: int, now: float) -> list[float]:
    return list(times[done : times.searchsorted(now, "right")].tolist())


def _columns(
    table: HeatTable, thermal: Thermal, times: np.ndarray, readings: np.ndarray
) -> Columns:
    ambient = Weather(thermal).temperatures(["ambient_C"], times)
    if table.ambient_C is not None:
        ambient = dict.fromkeys(ambient, np.interp(times, table.elapsed_s, table.ambient_C))
    return {
        "test_time_second": times + table.time_s[0],
        **{f"{p}_temperature_celsius": readings[:, i] - ZERO_CELSIUS for p, i in _PLACES.items()},
        **ambient,
        "heat_watt": np.interp(times, table.elapsed_s, table.heat_W),
        "heat_loss_watt": readings[:, INDEX["heat_loss"]],
    }


def _summary(head: Document, readings: np.ndarray, peaks: np.ndarray) -> Document:
    made, lost, stored = (readings[-1] - readings[0])[
        [INDEX[f"heat_{part}"] for part in ("made", "lost", "stored")]
    ]
    summary = {"format_version": FORMAT_VERSION, **head}
    for (place, i), peak in zip(_PLACES.items(), peaks):
        summary[f"peak_{place}_celsius"] = max(peak, readings[:, i].max()) - ZERO_CELSIUS
        summary[f"final_{place}_celsius"] = readings[-1, i] - ZERO_CELSIUS
    joules = {"heat_made_joule": made, "heat_lost_joule": lost, "heat_stored_joule": stored}
    return dict(plain(summary | joules))


def _clear(folder: Path, overwrite: bool, inputs: list[Path | None]) -> None:
    for path in claim_files(folder, FILES, overwrite, inputs):
        path.unlink()


def _write(result: HeatResult, folder: Path, title: str) -> None:
    from ..postprocess.fitting.plots import plot_heat

    with closing(TimeseriesWriter(folder, list(result.columns))) as rows:
        rows.write(result.columns)
    plot_heat(result.columns, folder / "heat.png", title)
    write_whole(folder / "heat.json", json_text(result.summary))
