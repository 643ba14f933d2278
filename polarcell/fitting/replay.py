"""A measured current, played through the model with its cut-offs off."""

from collections.abc import Iterator
from contextlib import closing
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..case.declaration import Case
from ..models.cell.declaration import Cell
from ..models.constants import ZERO_CELSIUS
from ..models.errors import Notice, SolverError
from ..models.protocol.drive import Profile
from ..models.protocol.steps import Step
from ..models.records import Measurement, running_integral
from ..models.signals import INDEX, Sample
from ..postprocess.fitting.comparison import Comparison
from ..postprocess.run.dense import Dense
from ..readers.cyclers import read_cycler
from ..readers.documents import located

THINNING = 0.002  # of the record's largest current, or of C/4 if that is more
PAST_CUTOFF_V = 0.05  # A model that goes further than this gets a warning.
_MARGIN_S = 1e-6  # Around the table, so that a jump in its first or last row is played.
_ROWS_AT_ONCE = 5_000
_WANTED = [INDEX["voltage"], INDEX["surface_temperature"], INDEX["anode"]]


def read_measurement(path: str | Path, **reader: Any) -> Measurement:
    """A cycler's log, read with the keywords of `read_cycler`."""
    log = read_cycler(path, **reader)
    surface, ambient = (
        None if kelvin is None else kelvin - ZERO_CELSIUS
        for kelvin in (log.surface_temperature_k, log.ambient_temperature_k)
    )
    columns = log.time_s, log.current_a, log.voltage_v, surface, ambient
    with located(path):
        return Measurement(
            *columns,
            anode_V=log.anode_v,
            step=log.step,
            cycle=log.cycle,
            name=log.path.name,
            path=log.path,
            notes=log.notes,
        )


def played_current(record: Measurement, cell: Cell) -> Profile:
    """The record's current without its noise, and with all of its charge."""
    times, amperes = record.elapsed_s, record.current_A
    before, after = (_MARGIN_S * (times[a] == times[b]) for a, b in ((0, 1), (-1, -2)))
    if before or after:
        times = np.concatenate([[0.0], times + before, [times[-1] + before + after]])
        amperes = np.pad(amperes, 1, "edge")
    tolerance = THINNING * max(np.abs(amperes).max(), cell.nominal_capacity_ah / 4)
    thin = Profile(tuple(times), tuple(amperes)).thinned(tolerance)
    corners, values = np.array(thin.times), np.array(thin.values)
    # Thinning misses some charge in each piece, which is added to the piece's two ends.
    lengths = np.diff(corners)
    charge = running_integral(times, amperes)
    missed = np.diff(charge[times.searchsorted(corners)]) - lengths * (values[1:] + values[:-1]) / 2
    values += np.convolve(missed, [1, 1]) / np.convolve(lengths, [1, 1]).clip(1e-300)
    return replace(thin, values=tuple(values))


def unchecked(case: Case, **final: Any) -> Case:
    """The case with these final values, for a `Runner` alone. A new `Case` costs half a solve."""
    changed = copy(case)
    vars(changed).update(final)
    return changed


def replay(case: Case, record: Measurement, current: Profile, comm: Any) -> Comparison:
    """The model's answer at the record's rows, as far as it gets. Collective."""
    from ..runs.runner import Runner

    cell, samples, reason = case.cell, [], None
    unbounded = replace(cell, lower_cutoff_V=0.0, upper_cutoff_V=2 * cell.upper_cutoff_V)
    step = Step(hold=current, text="the measured current")
    with closing(Runner(unchecked(case, cell=unbounded, protocol=(step,)), comm)) as runner:
        try:
            for event in runner.shared_events():
                if isinstance(event, Sample):
                    samples.append(event._replace(signals=event.signals[_WANTED]))
        except SolverError as error:
            stop = error.notice
            cause = stop.fields.get("cause", stop)
            if stop.kind == "cutoff":  # These are not the cell's own.
                cause = f"the voltage reached {stop.fields['voltage_volt']:g} V"
            seconds = runner.simulation.time
            reason = Notice(
                f"the model stopped at {seconds:.1f} s: {cause}", stop.kind, **stop.fields
            )
        warnings = [w for w in runner.warnings if w not in runner.case.warnings]
        warnings += runner.simulation.diagnostics.warnings()
    volts, kelvin, anode = _at_rows(samples, record, finished=reason is None).T
    warnings += _past_cutoffs(cell, record, volts)
    cutoffs = cell.lower_cutoff_V, cell.upper_cutoff_V
    celsius = kelvin - ZERO_CELSIUS
    return Comparison(record, volts, celsius, cutoffs, reason, {}, tuple(warnings), anode)


def _at_rows(samples: list[Sample], record: Measurement, finished: bool) -> np.ndarray:
    if not samples:
        return np.empty((0, len(_WANTED)))
    times, end = record.elapsed_s, samples[-1].time
    times = times + _MARGIN_S * (times[0] == times[1])
    # Of rows with one time, the first comes before the jump and the others after it.
    times = np.where(np.diff(times, prepend=-1.0) == 0, np.nextafter(times, np.inf), times)
    times = times.clip(max=end) if finished else times[times <= end]
    dense = Dense(samples)
    return np.vstack(
        [dense(part) for part in np.array_split(times, times.size // _ROWS_AT_ONCE + 1)]
    )


def _past_cutoffs(cell: Cell, record: Measurement, volts: np.ndarray) -> Iterator[str]:
    for name, cutoff, side in (
        ("lower", cell.lower_cutoff_V, -1),
        ("upper", cell.upper_cutoff_V, 1),
    ):
        if (beyond := side * (volts - cutoff)).max(initial=0.0) > PAST_CUTOFF_V:
            yield (
                f"the model passed its {name} cut-off of {cutoff:g} V at "
                f"{record.time_s[(beyond > 0).argmax()]:.0f} s and reached "
                f"{volts[beyond.argmax()]:.3f} V; cut-offs are off in a comparison"
            )
