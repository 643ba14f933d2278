"""`bms_table`: the highest current that a charger may apply, by cell temperature and SOC."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.conditions import conditions
from ..case.declaration import Case
from ..case.read import as_case
from ..models.aging.modes import Aging
from ..models.aging.same_health import mixes_at
from ..models.errors import InputError, Notice
from ..models.protocol.current_table import END_SOC, LEAST_C, Bounds, CurrentTable
from ..models.types import Comm, Document
from ..postprocess.report.display import Displayed
from ..postprocess.report.words import rounded_down
from ..postprocess.run.risk import risk_columns, without_band, worst
from ..runs.guards import case_inputs, claim_files
from ..runtime.collective import on_root
from ..runtime.files import write_json, write_rows
from ..runtime.launch import world
from .grids import numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..postprocess.report.html import Page

CELSIUS = (-20.0, -10.0, 0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0)
SOC = tuple(round(0.05 * i, 2) for i in range(1, 20))
TABLE, SUMMARY = "bms.csv", "bms.json"
FILES = (TABLE, SUMMARY, "report.html", "bms*.svg")
MAX_ENTRIES, MAX_PULSES, MAX_CHECKS = 10_000, 8, 100_000


@dataclass(frozen=True, repr=False)
class BmsTable(Displayed):
    """A table of charging currents that has been checked by simulation.

    Attributes:
        rows: Those of `bms.csv`.
        summary: The content of `bms.json`.
    """

    rows: list[Document]
    summary: Document

    @property
    def warnings(self) -> list[str]:
        """What the user should know."""
        return list(self.summary["warnings"])

    def current(self, celsius: float, soc: float, pulse_s: float | None = None) -> float:
        """The amperes that a charger may apply, continuously or for one of the table's pulses.

        It is 0 below the table's coldest temperature, from its ceiling up, and beyond its last SOC.
        """
        if pulse_s is not None and pulse_s not in self.summary["pulse_s"]:
            raise InputError(f"the table has no pulse of {pulse_s:g} s")
        name = "max_current_ampere" if pulse_s is None else pulse_column(pulse_s)
        socs, grid = (
            sorted({row[key] for row in self.rows}) for key in ("soc", "temperature_celsius")
        )
        if not (soc <= socs[-1] and grid[0] <= celsius < self.summary["max_core_C"]):
            return 0.0
        lines = np.reshape([row[name] for row in self.rows], (len(grid), -1))
        return float(np.interp(celsius, grid, [np.interp(soc, socs, line) for line in lines]))

    def plot(self) -> "Figure":
        """A heat map of the continuous current, by SOC and temperature."""
        from ..postprocess.plots.charging import plot_table
        from ..postprocess.report.charging import CONTINUOUS

        return plot_table(self.rows, *CONTINUOUS, None)

    def _page(self) -> "Page":
        from ..postprocess.report.charging import bms_page

        return bms_page(self.rows, self.summary)


def bms_table(
    case: Case | str | Path,
    out: str | Path | None = None,
    *,
    celsius: float | Iterable[float] = CELSIUS,
    soc: float | Iterable[float] = SOC,
    margin_mV: float = 0.0,
    max_core_C: float = 60.0,
    max_c_rate: float = 6.0,
    pulse_s: float | Iterable[float] = (10.0,),
    rest_s: float = 60.0,
    soh: float | None = None,
    checks: int = 100,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
) -> BmsTable:
    """Find the currents that keep the anode's margin, the cut-off and a ceiling on temperature.

    They keep them whatever charge within the table came before. Under `mpirun`, every rank must
    call it, and every rank gets the result.

    Args:
        case: A case, its file, or a shipped example. It gives the cell, its cooling, any `aging`,
            and any `uncertainty.confidence`. Its protocol, SOC and temperatures play no part.
        out: A folder for `bms.csv`, `bms.json`, the heat map and the report.
        celsius: The cell's temperatures.
        soc: The states of charge, as fractions. A charger interpolates linearly in both.
        margin_mV: The least anode potential against lithium.
        max_core_C: The ceiling on the cell's temperature.
        max_c_rate: The highest rate to allow.
        pulse_s: The lengths of the pulses to rate.
        rest_s: The time without charge that comes before and after each pulse.
        soh: The share of its capacity that the cell has left. The table then suits the worst mix of
            degradation modes, or the case's own mix if it has `aging`.
        checks: How many seeded charges obey the table, besides those likeliest to break it.
        overwrite: Replace a table that is already in the folder.
        progress: Called now and then with the share of the work that is done.
        comm: The MPI communicator to work on, if not all ranks.
    """
    from .table_maker import TableMaker

    case, comm = as_case(case), world() if comm is None else comm
    if case.sweep:
        raise InputError("a table is made for one case, not a sweep; add --set 'sweep={}'")
    temperatures, socs = numbers("celsius", celsius, -100, 150), numbers("soc", soc, 0, 1)
    bounds = Bounds(
        margin_V=numbers("margin_mV", [margin_mV], -1000, 1000)[0] / 1e3,
        max_core_C=numbers("max_core_C", [max_core_C], -100, 150)[0],
        max_c_rate=numbers("max_c_rate", [max_c_rate], LEAST_C, 100)[0],
        pulses_s=tuple(numbers("pulse_s", pulse_s, 0.01, 3600, may_be_empty=True)),
        rest_s=numbers("rest_s", [rest_s], 0, 86_400)[0],
    )
    _check_size(temperatures, socs, bounds, checks)
    wears = [] if case.aging == Aging() else [case.aging]
    if soh is not None and numbers("soh", [soh], 0.3, 1) != [1]:
        wears = mixes_at(case._origin.fresh, soh, case.aging)
    elif soh is not None and wears:
        raise InputError("soh = 1 is a new cell, but the case has [aging]; leave one of them out")
    maker = TableMaker(case, bounds, int(checks), comm, progress or (lambda _: None))
    if out is not None:
        on_root(comm, lambda: claim_files(Path(out), FILES, overwrite, case_inputs(case)))
    table = CurrentTable.highest(temperatures, socs, bounds, case.cell.nominal_capacity_ah)
    made = maker.make(table, wears)
    rows = list(_rows(table, made.risks, bounds, case.cell.nominal_capacity_ah))
    summary = {
        "format_version": 1,
        **conditions(replace(case, thermal=maker.thermal)),
        **{"margin_mV": margin_mV, "max_core_C": max_core_C, "max_c_rate": max_c_rate},
        **{"pulse_s": list(bounds.pulses_s), "rest_s": rest_s, "soh": soh},
        "wear": [vars(aging) for aging in made.wears],
        "plating_risk": worst(list(made.risks.values()))
        if case.uncertainty.enabled is not False
        else without_band(None, "the case turns it off"),
        "checks": made.checks,
        "warnings": [*maker.warnings, *_warnings(rows, bounds)],
    }
    found = BmsTable(rows, summary)
    if out is not None:
        on_root(comm, lambda: _write(found, Path(out)))
    return found


def pulse_column(seconds: float) -> str:
    """The column of a pulse's current."""
    return f"pulse_{seconds:g}s_ampere"


def _check_size(celsius: list[float], soc: list[float], bounds: Bounds, checks: object) -> None:
    if len(celsius) * len(soc) > MAX_ENTRIES or len(bounds.pulses_s) > MAX_PULSES:
        raise InputError(f"a table has at most {MAX_ENTRIES:,} entries and {MAX_PULSES} pulses")
    if len(set(map(pulse_column, bounds.pulses_s))) < len(bounds.pulses_s):
        raise InputError("two of pulse_s are the same to six figures; keep one")
    if numbers("checks", [checks], 0, MAX_CHECKS)[0] % 1:  # type: ignore[list-item]
        raise InputError(f"checks must be a whole number, got {checks}")
    if celsius[0] >= bounds.max_core_C:
        raise InputError(f"no temperature is below the ceiling of {bounds.max_core_C:g} °C")
    if soc[-1] < 0.05:
        raise InputError("a table must reach soc = 0.05; give a higher one too")
    if soc[0] >= END_SOC:
        raise InputError(f"a table ends at soc = {END_SOC:g}; give a lower one too")


def _rows(
    table: CurrentTable,
    risks: dict[tuple[int, int], Document],
    bounds: Bounds,
    capacity_ah: float,
) -> Iterator[Document]:
    for place, row in np.ndindex(table.amperes.shape[1:]):
        amperes, *pulses = (a and rounded_down(a, 4) for a in table.amperes[:, place, row].tolist())
        yield {
            "temperature_celsius": table.celsius.item(place),
            "soc": table.soc.item(row),
            "max_current_ampere": amperes,
            "limited_by": table.limit(0, place, row),
            "max_c_rate": round(amperes / capacity_ah, 6),
            **dict(zip(map(pulse_column, bounds.pulses_s), pulses)),
            **risk_columns(risks.get((place, row))),
        }


def _warnings(rows: list[Document], bounds: Bounds) -> Iterator[Notice]:
    if stopped := [row for row in rows if row["limited_by"] == "stopped"]:
        where = "{temperature_celsius:g} °C and soc {soc:g}".format(**stopped[0])
        words = f"{len(stopped)} entries are as high as the model can be solved for, as at {where}"
        yield Notice(words, "entries_stopped", count=len(stopped))
    if not any(row["max_current_ampere"] for row in rows):
        words = f"no current keeps a margin of {1e3 * bounds.margin_V:g} mV and the other limits"
        yield Notice(words, "no_safe_rate")


def _write(found: BmsTable, folder: Path) -> None:
    from ..postprocess.report.charging import write_bms_page

    write_rows(folder / TABLE, found.rows)
    write_json(folder / SUMMARY, found.summary)
    write_bms_page(found.rows, found.summary, folder)
