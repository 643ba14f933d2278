"""Tools for the composite charging waveform of Huang, Cao, Jhang, Yang and Chen.

Each returns the plain data that its `polarcell waveform` command prints with `--json`. The
recovery of capacity that Huang et al. report is a measurement, and is not predicted here.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Unpack

from ..models.errors import InputError, check_range
from ..models.protocol.waveform import HalfSines
from ..models.types import Comm, Document
from ..postprocess.waveform import health
from ..postprocess.waveform.rule import MAX_RISE_K, REVIVAL, apply_rule
from ..readers.documents import located
from ..readers.tables.roles import CyclerOptions, TableOptions

if TYPE_CHECKING:
    from ..case.declaration import Case

__all__ = ["describe", "select", "soh", "soh_protocol", "tune"]


def describe(
    step: str,
    out: str | Path | None = None,
    *,
    harmonics: int = 10,
    points: int = 1000,
    rated_ah: float | None = None,
    overwrite: bool = False,
) -> Document:
    """A waveform's mean, RMS and harmonics.

    Args:
        step: A protocol step with a waveform. It needs no end.
        out: A folder for a plot, and for one period as a signal generator takes it.
        harmonics: How many to list.
        points: The samples in that period.
        rated_ah: The capacity that turns C-rates into amperes.
        overwrite: Replace files that are already in the folder.
    """
    from ..postprocess.waveform import period
    from ..runs.guards import claim_files
    from ._step import read_waveform

    _check_count("harmonics", harmonics, 1, 1000)
    _check_count("points", points, 4, 1_000_000)
    _check_positive(rated_ah=rated_ah)
    base, shape = read_waveform(step, rated_ah)
    facts = period.period_facts(base, shape, harmonics)
    facts["generator"] |= {"points": points, "sample_rate_hertz": points * shape.hertz}
    facts["note"] = REVIVAL if isinstance(shape, HalfSines) else None
    if out is not None:
        names = period.SAMPLES, period.SHAPE, period.SUMMARY, period.PLOT
        claim_files(Path(out), names, overwrite, ())
        period.write_period(Path(out), shape, facts, points)
    return facts


def tune(
    case: "Case | str | Path",
    out: str | Path | None = None,
    *,
    base_V: float,
    above_V: Sequence[float] = (0.6, 0.7, 0.8, 0.9),
    below_V: Sequence[float] = (0.1,),
    hertz: Sequence[float] | None = None,
    rate: str = "0.5C",
    until: str = "C/20",
    max_rise_K: float = MAX_RISE_K,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
) -> Document:
    """Charge a case's cell by CC-CV, and with each waveform of a grid. Ranks share the charges.

    Args:
        case: The cell, its first SOC and its surroundings. Its protocol is not used.
        out: A folder for the table, the plot and each charge's run.
        base_V: The voltage about which the half-sines swing.
        above_V: The positive amplitudes to try. `below_V` has the negative ones, as magnitudes.
        hertz: The frequencies to try; by default the cell's own of least |Z|.
        rate: The constant current of CC-CV.
        until: The mean current at which every charge ends.
        max_rise_K: A charge that warms the surface by this much is ruled out.

    The other arguments are those of `polarcell.run`.
    """
    from ..case.read import as_case
    from ..runtime.collective import together
    from ..runtime.launch import world
    from ._tuning import Grid, tune_case

    folder, comm = None if out is None else Path(out), world() if comm is None else comm
    with together(comm):
        grid = Grid(base_V, above_V, below_V, hertz, rate, until, max_rise_K)
        return tune_case(as_case(case), grid, folder, comm, progress, overwrite, resume)


def select(
    *tables: str | Path,
    rated_ah: float | None = None,
    max_rise_K: float = MAX_RISE_K,
    tolerance_ah: float = 0.0,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Document:
    """Choose the amplitudes from measured charges, by the rule of Huang et al.

    It takes the smallest negative amplitude that loses no capacity, and then the positive one that
    charges fastest within the limit on the temperature rise.

    Args:
        tables: Files with a row for each charge.
        rated_ah: The rated capacity, which turns each gain into a percentage.
        max_rise_K: The temperature rise must be less than this.
        tolerance_ah: A loss of capacity up to this counts as none.
        columns: The header, or number from 1, of a column such as "charge_time".
        units: The units of such columns, in place of the file's.
        sheet: The worksheet.
        decimal: "point" or "comma", where the numbers do not show which.
        date_order: "dmy", "mdy" or "ymd", where the dates do not show which.
    """
    from ._files import read_charges

    _check_positive(rated_ah=rated_ah, max_rise_K=max_rise_K)
    check_range(SimpleNamespace(tolerance_ah=tolerance_ah), "tolerance_ah", at_least=0)
    reading = TableOptions(
        columns=columns, units=units, sheet=sheet, decimal=decimal, date_order=date_order
    )
    read = [read_charges(table, reading) for table in tables]
    with located(", ".join(map(str, tables))):
        choice = apply_rule([charges for charges, _ in read], rated_ah, max_rise_K, tolerance_ah)
    choice["warnings"][:0] = [note for _, notes in read for note in notes]
    return choice


def soh_protocol(lower_V: float, upper_V: float, cycles: int = health.CYCLES) -> list[Document]:
    """The state-of-health cycles of Huang et al. between these cut-offs, as a protocol."""
    _check_positive(lower_V=lower_V, upper_V=upper_V)
    _check_count("cycles", cycles, 1, 10_000)
    if not lower_V < upper_V:
        raise InputError(f"the lower cut-off, {lower_V:g} V, must be below the upper one")
    rest = f"Rest for {health.REST_MINUTES} minutes"
    steps = [
        f"Charge at {health.RATE_C}C until {upper_V:.12g} V",
        f"Hold at {upper_V:.12g} V until {health.END_C}C",
        rest,
        f"Discharge at {health.RATE_C}C until {lower_V:.12g} V",
        rest,
    ]
    return [{"repeat": cycles, "steps": steps}]


def soh(
    log: str | Path,
    rated_ah: float,
    *,
    lower_V: float | None = None,
    **reading: Unpack[CyclerOptions],
) -> Document:
    """The state of health in a cycler's log: its last whole discharge over the rated capacity.

    Args:
        log: A cycler's export, or a run's `timeseries.csv`.
        rated_ah: The rated capacity.
        lower_V: The discharge cut-off; by default the lowest voltage of any discharge.
        reading: For an ambiguous log: `positive`, `units`, `columns`, `sheet`, `decimal` and
            `date_order`, as `polarcell data` takes them.
    """
    from ..readers.cyclers import read_cycler

    _check_positive(rated_ah=rated_ah, lower_V=lower_V)
    record = read_cycler(log, **reading)
    with located(log):
        series = record.time_s, record.current_a, record.voltage_v
        kelvin = record.surface_temperature_k, record.ambient_temperature_k
        found = health.state_of_health(*series, rated_ah, lower_V, kelvin)
    note = REVIVAL if found["temperature_celsius"] is not None else f"{health.UNKNOWN}\n{REVIVAL}"
    return found | {"warnings": [*record.notes, *found["warnings"]], "note": note}


def _check_positive(**values: float | None) -> None:
    check_range(SimpleNamespace(**values), *values, above=0)


def _check_count(name: str, value: int, least: int, most: int) -> None:
    check_range(SimpleNamespace(**{name: value}), name, at_least=least, at_most=most)
    if not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, got {value!r}")
