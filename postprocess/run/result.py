"""Runs and sweeps as data: fresh from the solver, or read back from their folders."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, cast

import numpy as np

from ...models.aging.half_cells import Curve
from ...models.errors import InputError, Notice
from ...models.types import Document, DocumentView
from ..report.display import Displayed
from .columns import Columns
from .cycles import as_curves, read_checkups, read_cycles
from .fields import placed, read_fields
from .risk import risk_columns, stored_risk
from .stages import STAGE_KEYS
from .timeseries import read_timeseries

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from ..report.html import Page

FORMAT_VERSION = 1
SUMMARY = "summary.json"
NOT_STARTED = Notice("not started", "not_started")
_WEAR = "cycles", "soh_percent", "lli_percent", "lam_ne_percent", "lam_pe_percent", "knee_cycle"


@dataclass(frozen=True, eq=False, repr=False)
class _Outcome(Displayed):
    summary: DocumentView
    folder: Path | None

    @property
    def completed(self) -> bool:
        """Whether everything that was asked for was run to its end."""
        return bool(self.summary["completed"])

    @property
    def stop_reason(self) -> str:
        """Why it ended."""
        return str(self.summary["stop_reason"])

    @property
    def warnings(self) -> list[str]:
        """What the user should know."""
        return list(self.summary["warnings"])

    def plot(self, *columns: str) -> "Figure":
        """A Matplotlib figure of the run, or of a sweep's members together. No file is written.

        Args:
            columns: Those of the time series to draw. With none, it draws the voltage, current,
                anode potential and temperature, and the loss of capacity if the cell wears.

        Raises:
            InputError: There is no such column.
        """
        from ..plots.overview import plot_columns, plot_overview

        result = cast("Result | SweepResult", self)
        return plot_columns(result, columns) if columns else plot_overview(result)

    def _page(self) -> "Page":
        from ..report.page import brief_page

        return brief_page(cast("Result | SweepResult", self))


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Outcome):
    """One run. `result["voltage_volt"]` is a column of its time series.

    Attributes:
        summary: The content of `summary.json`.
        folder: Its folder; None for a run that was kept in memory.
    """

    _read: Callable[[], Columns]
    _life: tuple[Columns, dict[int, np.ndarray]] = ({}, {})
    _fields: Callable[[str], Columns] | None = field(default=None, repr=False)
    _last_state: object = field(default=None, repr=False)

    @cached_property
    def cycles(self) -> Columns:
        """The columns of `cycles.csv`: a row for each pass of an outermost repeat."""
        return read_cycles(self.folder) if self.folder else self._life[0]

    @cached_property
    def checkups(self) -> tuple[Curve, ...]:
        """The slow curve of each check-up, for `aging.fit`."""
        return as_curves(read_checkups(self.folder) if self.folder else self._life[1])

    @cached_property
    def columns(self) -> Columns:
        """The time series as arrays, with NaN where a value is empty."""
        return self._read()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(f"no column {name!r}; there are {', '.join(self.columns)}")
        return self.columns[name]

    def fields(self, name: str = "electrodes") -> Columns:
        """The frames of the "electrodes", the "winding" or the "thermal" mesh, as arrays.

        Each field has a row for each `test_time_second`, and a column for each `position_m`.
        """
        found = self._fields(name) if self._fields else read_fields(self.folder, name)
        return placed(name, found, self.summary)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The time series as a pandas data frame."""
        return _pandas().DataFrame(self.columns)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(_Outcome):
    """A sweep, which is also a sequence of its members' results.

    Attributes:
        members: Each member's result, in the order of `summary["members"]`.
    """

    members: tuple[Result, ...]

    @property
    def rows(self) -> list[Document]:
        """The rows of `sweep.csv`."""
        return [
            {**entry["values"], "folder": entry["folder"], **_scalars(member.summary)}
            for entry, member in zip(self.summary["members"], self.members)
        ]

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.members)

    def __getitem__(self, index: int) -> Result:
        return self.members[index]

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rows as a pandas data frame."""
        return _pandas().DataFrame(self.rows)


def load(folder: str | Path) -> Result | SweepResult:
    """Read the folder of a run or of a sweep, finished or not."""
    folder = Path(folder)
    summary = read_summary(folder)
    if summary is None:
        raise InputError(f"{folder} is not a run's folder: it has no readable {SUMMARY} of ours")
    if "members" not in summary:
        return stored_result(folder, summary)
    names = [Path(entry["folder"]).name for entry in summary["members"]]
    members = (stored_result(folder / name, read_summary(folder / name)) for name in names)
    return SweepResult(summary, folder, tuple(members))


def stored_result(folder: Path, summary: DocumentView | None) -> Result:
    """A run whose rows stay on disk until they are asked for."""
    return Result(summary or unfinished(NOT_STARTED), folder, partial(_rows, folder.absolute()))


def _rows(folder: Path) -> Columns:
    try:
        return read_timeseries(folder)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder}: cannot read its rows: {error}") from None


def unfinished(reason: str) -> Document:
    """The least that a summary holds."""
    return {
        "format_version": FORMAT_VERSION,
        "completed": False,
        "stop_reason": reason,
        "resumable": True,
        "stop": Notice.of(reason).record(),
        "warnings": [],
        "warning_details": [],
    }


def read_summary(folder: Path) -> Document | None:
    """A folder's summary; None if it has none, or a file of that name that is not ours."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        version, reason = int(summary["format_version"]), summary["stop_reason"]
        # Older folders hold only the sentences.
        kind = "finished" if summary.get("completed") else "other"
        summary.setdefault("stop", Notice(reason, kind).record())
        details = [Notice(warning).record() for warning in summary.get("warnings", ())]
        summary.setdefault("warning_details", details)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this polarcell reads up to "
            f"{FORMAT_VERSION}; upgrade polarcell"
        )
    return dict(summary)


def _scalars(summary: DocumentView) -> Document:
    stages, below = summary.get("polarization_stages", {}), summary.get("anode_below_zero") or {}
    return {
        **{key: summary.get(key) for key in ("completed", "stop_reason", "duration_s")},
        **{f"end_{key}": value for key, value in summary.get("end", {}).items()},
        **summary.get("peaks", {}),
        "anode_below_zero_soc": below.get("soc"),
        **{key: stages.get(key) for key in STAGE_KEYS},
        **{key: summary["wear"][key] for key in _WEAR if "wear" in summary},
        **risk_columns(stored_risk(summary)),
    }


def _pandas() -> ModuleType:
    try:
        import pandas
    except ModuleNotFoundError:
        raise ModuleNotFoundError("a data frame needs pandas: pip install pandas") from None
    return pandas
