"""The sensor's files: its declaration, logs of its readings, and its results."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Unpack
from warnings import warn

import numpy as np

from ..cells.cell_file import write_toml
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError
from ..models.sensor.design import Design
from ..models.sensor.resonator import Sensor
from ..postprocess.sensor.detection import Detection
from ..postprocess.sensor.log import Log
from ..postprocess.sensor.reading import Reading
from ..postprocess.sensor.virtual import Simulation
from ..readers.declarations import to_data
from ..readers.documents import check_version, located, read_toml, show
from ..readers.dotted import replace_values
from ..readers.tables import read_table
from ..readers.tables.columns import Column
from ..readers.tables.roles import Quantities, Roles, TableOptions, layout
from ..runs.guards import claim_files
from ..runtime.files import write_columns, write_json, write_whole

FORMAT_VERSION = 1
_ROLES: Roles = {
    "resistance": ("resistance", ("battery resistance", "resistance", "Rb", "R", "Re(Z)")),
    "soc": ("fraction", ("soc", "state of charge")),
    "temperature": (
        "temperature",
        ("temperature", "temp", "cell temperature", "surface temperature", "mean temperature", "T"),
    ),
    "time": ("time", ("test time", "time", "t", "timestamp", "date time")),
    "cycle": (None, ("cycle", "cycle count", "cycle index", "cycle number")),
}
_OPTIONAL = "time", "cycle"
type Outcome = Simulation | Reading | Design | Detection
type Writer = Callable[[Path], None]


def load_sensor(
    path: str | Path | None = None, overrides: Mapping[str, object] | Iterable[str] = ()
) -> Sensor:
    """The sensor of Ishikawa et al., changed by a TOML file, then by keys or "KEY=VALUE" texts."""
    sensor = Sensor()
    if path is not None:
        data = read_toml(Path(path))
        with located(path):
            check_version(data.pop("format_version", 1), FORMAT_VERSION)
            sensor = replace_values(sensor, data)
    changes = overrides if isinstance(overrides, Mapping) else dict(map(_setting, overrides))
    return replace_values(sensor, changes)


def _setting(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise InputError(
            f"--set {show(text)}: write KEY=NUMBER in the key's unit, such as inductance_H=1e-6"
        ) from None


def load_log(
    path: str | Path,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Log:
    """Read a log. What had to be assumed is issued as a `UserWarning`.

    Args:
        path: A text file or an .xlsx workbook.
        columns: The header, or number from 1, of `resistance`, `soc`, `temperature`, `time` or
            `cycle`, where the usual names are not used. The last two may be absent.
        units: The units of those columns, in place of the file's.
        sheet: The worksheet.
        decimal: "point" or "comma", where the numbers do not show which.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show which.
    """
    log, notes = read_log(
        path, columns=columns, units=units, sheet=sheet, decimal=decimal, date_order=date_order
    )
    for note in notes:
        warn(f"{path}: {note}", stacklevel=2)
    return log


def read_log(path: str | Path, **reading: Unpack[TableOptions]) -> tuple[Log, list[str]]:
    """The log in a file, and notes on what was assumed."""
    table = read_table(path, **layout(reading))
    source = Quantities(table, _ROLES, reading)
    found = {role: source.column(role) for role in _ROLES if role not in _OPTIONAL}
    for role in _OPTIONAL:
        if (column := source.find(role)) and column not in found.values():
            found[role] = column
    values = {role: _values(source, role, column) for role, column in found.items()}
    whole = np.isfinite(list(values.values())).all(axis=0)
    if not whole.any():
        emptiest = max(values, key=lambda role: np.isnan(values[role]).sum())
        raise InputError(
            f"{table.path}: no row is complete; fill in or remove {found[emptiest].header!r}"
        )
    if not whole.all():
        table.note(f"left out {(~whole).sum()} row(s) with an empty cell")
    values = {role: column[whole] for role, column in values.items()}
    if "cycle" not in values:
        table.note("there is no cycle column, so a cycle starts at each charge after a discharge")
    with located(table.path):
        celsius = np.round(values["temperature"] - ZERO_CELSIUS, 9)
        cycle: Any = values.get("cycle")
        log = Log(values["resistance"], values["soc"], celsius, cycle, values.get("time"))
    return log, table.notes


def _values(source: Quantities, role: str, column: Column) -> np.ndarray:
    assume = {"resistance": "ohm", "temperature": "C", "time": "s"}.get(role)
    if role == "soc" and not source.table.text(column)[0].endswith("%"):
        assume = "%" if (source.table.numbers(column, blanks=True) > 1.5).any() else None
    default = "1" if role == "soc" else None
    return source.numbers(role, column, default=default, assume=assume, blanks=True)


def save(
    result: Outcome,
    folder: str | Path,
    *,
    overwrite: bool = False,
    inputs: Iterable[str | Path | None] = (),
) -> list[Path]:
    """Write a result's JSON, tables and figures into a folder, and return their paths.

    Files that are there already are replaced only with `overwrite`, and `inputs` never are.
    """
    writers = _writers(result)
    claim_files(Path(folder), writers, overwrite, inputs)
    for name, write in writers.items():
        write(Path(folder, name))
    return [Path(folder, name) for name in writers]


def _writers(result: Outcome) -> dict[str, Writer]:
    from ..postprocess.sensor import plots

    summary = partial(write_json, data={"format_version": FORMAT_VERSION} | result.summary)
    if isinstance(result, Simulation):
        first, second = result.held_V
        shots = np.arange(1, first.size + 1)
        return {
            "simulation.json": summary,
            "trace.csv": _table(time_second=result.time_s, voltage_volt=result.voltage_V),
            "hold.csv": _table(shot=shots, first_peak_volt=first, second_peak_volt=second),
            "sensor.cir": partial(write_whole, content=result.netlist),
            "ring-down.png": partial(plots.plot_ring, result),
            "hold.png": partial(plots.plot_hold, result),
        }
    if isinstance(result, Reading):
        figure = {"fit.png": partial(plots.plot_reading, result)} if result.trace else {}
        return {"reading.json": summary, **figure}
    if isinstance(result, Design):
        declared = {"format_version": FORMAT_VERSION} | to_data(result.sensor)
        return {
            "design.json": summary,
            "sensor.toml": partial(write_toml, declared),
            "budget.png": partial(plots.plot_budget, result),
        }
    return {
        "detection.json": summary,
        "departures.csv": _departures(result),
        "departures.png": partial(plots.plot_detection, result),
    }


def _departures(detection: Detection) -> Writer:
    log = detection.log
    return _table(
        **({} if log.time_s is None else {"test_time_second": log.time_s}),
        cycle=log.cycle,
        soc=log.soc,
        temperature_celsius=log.temperature_C,
        battery_resistance_ohm=log.resistance_ohm,
        expected_ohm=detection.expected_ohm,
        limit_ohm=detection.limit_ohm,
        judged=detection.judged.astype(int),
        flagged=detection.flagged.astype(int),
    )


def _table(**columns: np.ndarray) -> Writer:
    return lambda path: write_columns(path, columns)
