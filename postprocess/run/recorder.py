"""Turns a stream of samples into rows and findings, in memory that does not grow with the run."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...models.signals import (
    INDEX,
    Sample,
    Saved,
    StepEnd,
    restored_samples,
    saved_samples,
)
from .columns import ColumnMaker, Columns
from .cycles import Cycles
from .dense import Dense
from .findings import Findings

BATCH = 500  # samples that wait before they become rows
CHUNK = 5_000  # rows that are made at once
HISTORY = 6  # samples that the next one's polynomial may pass through
# The extremes that a table's pulses could hide between two rows: the highest of each signed signal.
_WATCHED = np.array([INDEX[name] for name in ("voltage", "voltage", "current", "current", "anode")])
_SIGNS = np.array([1.0, -1, 1, -1, -1])
TIE = 1e-9


class Recorder:
    """Gives `sink` a row each `period` of each step, and at both its ends.

    Under a table, a peak of voltage, current or anode potential that is the run's furthest so far
    gets a row too.

    Attributes:
        cycles: Those of a protocol that has repeats.
        samples: The last samples of the step under way.
        recorded: The time in that step up to which rows have been made; −1 before the first.
        rows: How many rows have been made.
        records: The furthest that each watched signal has gone.
        rising: Which of them the last sample brought to a new record.
        peaks: The samples that wait for a row of their own.
    """

    def __init__(
        self,
        columns: ColumnMaker,
        period: float,
        first: np.ndarray,
        sink: Callable[[Columns], None],
        cycles: Cycles | None = None,
    ) -> None:
        self.cycles = cycles
        self._columns, self._period, self.sink = columns, period, sink
        self._signals = columns.signals
        self.findings = Findings(self._columns, first)
        self.samples: list[Sample] = []
        self.recorded, self.rows = -1.0, 0
        self.records, self.rising = np.full(_SIGNS.size, -np.inf), np.zeros(_SIGNS.size, bool)
        self.peaks: list[Sample] = []

    def state(self) -> Saved:
        """What has been recorded, and what waits."""
        return {
            "rows": self.rows,
            "recorded_s": self.recorded,
            "samples": saved_samples(self.samples, self._signals),
            "peaks": saved_samples(self.peaks, self._signals),
            "records": self.records,
            "rising": self.rising,
            "findings": self.findings.state(),
            "cycles": self.cycles and self.cycles.state(),
        }

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self.rows, self.recorded = saved["rows"], saved["recorded_s"]
        self.samples, self.peaks = (
            restored_samples(saved[k], self._signals) for k in ("samples", "peaks")
        )
        self.records, self.rising = saved["records"], saved["rising"]
        self.findings.restore(saved["findings"])
        self.cycles = self.cycles if saved.get("cycles") else None  # Format 1 counted none.
        if self.cycles:
            self.cycles.restore(saved["cycles"])

    def no_rows(self) -> Columns:
        """The columns, with nothing in them."""
        return self._columns(np.empty(0), np.empty(0, int), np.empty((0, len(self._signals.names))))

    def row(self, time: float, step: int, signals: np.ndarray) -> Columns:
        """The columns of one instant, which is not recorded."""
        return self._columns(np.array([time]), np.array([step]), signals[None].copy())

    def add(self, event: Sample | StepEnd) -> None:
        """Take the simulation's next event."""
        self.findings.add(event)
        if isinstance(event, StepEnd):
            self.flush(closing=True)
            if self.cycles:
                self.cycles.end_step(event, self.findings.newest)
            self.samples, self.recorded, self.rising = [], -1.0, self.rising & False
            return
        if event.tabled and event.kept:
            self._watch(event)
        self.samples.append(event)
        period = event.period or self._period
        if len(self.samples) > BATCH or (
            event.kept and event.time - self.recorded > CHUNK * period
        ):
            self.flush()

    def flush(self, closing: bool = False) -> None:
        """Make the rows that the samples so far allow; with `closing`, the step's last too."""
        if not self.samples:
            return
        last, dense = self.samples[-1], Dense(self.samples)
        self.findings.see(last, dense, since=self.recorded)
        if self.cycles:
            self.cycles.see(last, dense, since=self.recorded)
        for times, signals in self._rows(dense, closing) if last.kept else ():
            self.rows += times.size
            self.findings.see_rows(signals)
            self.sink(self._columns(last.start + times, np.full(times.size, last.step), signals))
        self.samples, self.recorded = self.samples[-HISTORY:], last.time

    def _watch(self, sample: Sample) -> None:
        values = sample.signals[_WATCHED] * _SIGNS
        level = values > self.records - TIE
        if True not in level.tolist() + self.rising.tolist():
            return
        if (self.rising & ~level).any():
            self.peaks.append(self.samples[-1])
        self.rising = (self.rising & level) | (values > self.records + TIE)
        self.records = np.maximum(self.records, values)

    def _rows(self, dense: Dense, closing: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Times and signals. At a jump, the row of the period is the one from before it."""
        last = self.samples[-1]
        extra = [peak for peak in self.peaks if peak.time < last.time or closing]
        self.peaks = self.peaks[len(extra) :]
        if closing and last.time > 0 and last.order == 0:
            extra.append(last)
        for times in self._row_times(last.time, last.period or self._period, closing):
            signals = dense(times)
            due = [sample for sample in extra if sample.time <= times[-1]]
            extra = extra[len(due) :]
            if due := [s for s in due if (s.order == 0 and s.time > 0) or not _on(s.time, times)]:
                times = np.append(times, [sample.time for sample in due])
                signals = np.vstack([signals, *(sample.signals for sample in due)])
                order = times.argsort(kind="stable")
                times, signals = times[order], signals[order]
            yield times, signals
        if extra:
            yield np.array([s.time for s in extra]), np.array([s.signals for s in extra])

    def _row_times(self, end: float, period: float, closing: bool) -> Iterator[np.ndarray]:
        """A row that falls on the newest sample waits, since that may be the step's end."""
        first, stop = (max(math.ceil(t / period - 1e-9), 0) for t in (self.recorded, end))
        if end > 0:
            first, stop = max(first, self.recorded > 0), max(stop, 1)
        for start in range(first, stop + closing, CHUNK):
            numbers = np.arange(start, min(start + CHUNK, stop + closing))
            yield np.where(numbers < stop, numbers * period, end)


def _on(time: float, times: np.ndarray) -> bool:
    return bool(np.abs(times - time).min() < TIE)
