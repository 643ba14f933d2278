"""As much of a run's files as a picture can show, in bounded memory however long the run."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...models.errors import InputError
from ...models.protocol.steps import TURNED_BACK
from ..paraview import hdf5 as store
from ..paraview.writers import TEMPERATURE
from ..run.columns import Columns
from ..run.result import Result
from ..run.risk import BAND_FILE
from ..run.timeseries import FILE

TIME = "test_time_second"
LOWEST, PLATED, DEAD = "lowest_anode_potential_volt", "plated_lithium_ah", "dead_lithium_ah"
BLOCK, MAX_ROWS, BINS = 10_000, 3_000, 250
MAX_FRAMES = 150
_EXTREMES = ("voltage_volt", "current_ampere", "anode_potential_volt", "core_temperature_celsius")
_EMPTY = re.compile(r",(?=[,\n])")


def spaced[T](items: Sequence[T], most: int) -> list[T]:
    """At most this many items, evenly spread, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def furthest(soc: np.ndarray) -> int:
    """The index at which a rising SOC is highest, before it first falls back by `TURNED_BACK`."""
    turned = np.maximum.accumulate(soc) - soc > TURNED_BACK
    soc = soc[: turned.argmax() if turned.any() else None]
    return int((soc > soc.max() - 1e-9).argmax())


def rows_of(run: Result, first: int = 1, last: float = np.inf) -> Columns:
    """As `read_rows`, for a run in a folder or in memory."""
    if run.folder and (run.folder / FILE).is_file():
        return read_rows(run.folder, first, last)
    with suppress(InputError):  # A run that never began has no file.
        columns = run.columns
        step = columns.get("step_count", np.empty(0))
        if (own := (step >= first) & (step <= last)).any():
            table = np.column_stack([values[own] for values in columns.values()])
            return dict(zip(columns, _thinned(table, list(columns)).T))
    return {}


def read_rows(folder: Path, first: int = 1, last: float = np.inf) -> Columns:
    """The rows of the steps from `first` to `last`, thinned; empty if there are none."""
    try:
        with (folder / FILE).open(encoding="utf-8-sig") as file:
            names = file.readline().strip().split(",")
            kept = np.empty((0, len(names)))
            # A job that was killed in the middle of a write may have left half a row.
            while lines := [line for line in islice(file, BLOCK) if line.endswith("\n")]:
                block = np.loadtxt((_EMPTY.sub(",nan", s) for s in lines), delimiter=",", ndmin=2)
                step = block[:, names.index("step_count")]
                kept = _thinned(np.vstack([kept, block[(step >= first) & (step <= last)]]), names)
                if step[-1] > last:
                    break
    except ValueError as error:
        raise InputError(f"{folder / FILE} has been changed or damaged: {error}") from None
    return dict(zip(names, kept.T)) if len(kept) else {}


def read_band(folder: Path) -> Columns:
    """The band of the anode's potential over time; empty if the run has none that can be read."""
    with suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
        time, _, low, _, high = np.loadtxt(folder / BAND_FILE, delimiter=",", skiprows=1, ndmin=2).T
        # Of a long run, each span of time gets its furthest edges.
        starts = np.array(spaced(range(time.size), MAX_ROWS), int)
        low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        return {TIME: time[starts], "low": low, "high": high} if time.size else {}
    return {}


def _thinned(table: np.ndarray, names: list[str]) -> np.ndarray:
    """Keep each span of time's ends and extremes, so that no pulse and no dip is lost."""
    if len(table) <= MAX_ROWS:
        return table
    time = table[:, names.index(TIME)]
    bins = np.searchsorted(np.linspace(time[0], time[-1], BINS + 1)[1:-1], time)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    ends = np.concatenate([starts, starts - 1]) % len(table)
    kept = [names.index(name) for name in (*_EXTREMES, LOWEST, PLATED) if name in names]
    orders = [np.lexsort((table[:, column], bins)) for column in kept]
    return table[np.unique([ends, *(order[ends] for order in orders)])]


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Reads `electrodes.h5`.

    Attributes:
        x_um: Each node's distance from the negative collector.
        separator: The first and last node of the separator.
    """

    path: Path
    times: np.ndarray
    x_um: np.ndarray
    separator: tuple[int, int]

    def frames(self, name: str, frames: Sequence[int]) -> list[np.ndarray]:
        """A field's nodal values in these frames."""
        with store.opened(self.path) as file:
            return [file[f"{name}/{frame}"][:] for frame in frames]

    def has(self, name: str) -> bool:
        """Whether it holds this field."""
        with store.opened(self.path) as file:
            return name in file

    def nearest(self, time_s: float) -> int:
        """The frame that is closest to a time."""
        return int(np.abs(self.times - time_s).argmin())


def read_sandwich(folder: Path) -> Sandwich | None:
    """A run's fields across the electrodes; None if it kept none."""
    if not (path := folder / "electrodes.h5").is_file():
        return None
    with store.opened(path) as file:
        if not len(times := store.times(file)):
            return None
        nodes = file["mesh/cells"][:][file["mesh/region"][:] == 1]
        return Sandwich(path, times, 1e6 * file["mesh/points"][:, 0], (nodes.min(), nodes.max()))


def hottest_point(folder: Path | None) -> float | None:
    """The highest temperature in the frames of `thermal.h5`, which need not be at the core."""
    if folder is None or not (folder / "thermal.h5").is_file():
        return None
    with suppress(OSError, KeyError), store.opened(folder / "thermal.h5") as file:
        frames = spaced(range(len(store.times(file))), MAX_FRAMES)
        return max((float(file[f"{TEMPERATURE}/{i}"][:].max()) for i in frames), default=None)
    return None


def read_zones(
    folder: Path, names: Sequence[str], source: str = "thermal.h5"
) -> tuple[np.ndarray, np.ndarray, Columns]:
    """Times, the zones' numbers, and those fields that the file has, by time and zone."""
    with store.opened(folder / source) as file:
        times = store.times(file)
        frames = spaced(range(len(times)), MAX_FRAMES)
        zones, cells = np.unique(file["mesh/zone"][:], return_index=True)
        zones, cells = zones[zones >= 0], cells[zones >= 0]
        fields = {
            name: np.array([file[f"{name}/{frame}"][:][cells] for frame in frames])
            for name in names
            if name in file and frames
        }
    return times[frames], zones, fields
