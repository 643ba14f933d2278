"""The tuning of the composite waveform: a sweep over A₊, A₋ and frequency, beside CC-CV."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from ..case.declaration import Case
from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, check_range
from ..models.protocol.waveform import HalfSines, harmonics
from ..models.types import Comm, Document
from ..postprocess.run.result import Result, SweepResult, read_summary
from ..postprocess.run.risk import stored_risk
from ..postprocess.waveform import tuning as report
from ..postprocess.waveform.rule import REVIVAL
from ..readers.documents import located
from ..readers.protocol import parse_protocol
from ..runs.api import run_into
from ..runs.guards import claim_files
from ..runs.sweep import sweep_in_memory
from ..runtime.collective import on_root
from ..runtime.files import write_json, write_rows
from ..spectra.api import least_hertz

_FILES = (report.TABLE, report.SUMMARY, report.PLOT)


@dataclass(frozen=True)
class Grid:
    """The charges to compare; see `polarcell.waveform.tune`."""

    base_V: float
    above_V: Sequence[float]
    below_V: Sequence[float]
    hertz: Sequence[float] | None
    rate: str
    until: str
    max_rise_K: float

    def __post_init__(self) -> None:
        check_range(self, "base_V", "max_rise_K", above=0)

    def means(self, case: Case) -> dict[HalfSines, float]:
        """Each waveform, with its mean voltage."""
        hertz = [least_hertz(case)] if self.hertz is None else self.hertz
        lists = (np.ravel(values).tolist() for values in (self.above_V, self.below_V, hertz))
        shapes = (HalfSines(above_V=a, below_V=b, hertz=f) for a, b, f in product(*lists))
        return {shape: self.base_V + float(harmonics(shape, 1)[0].real) for shape in shapes}

    def protocols(self, shapes: Sequence[HalfSines], top_V: float) -> list[list[str]]:
        """CC-CV up to this voltage, and then a charge with each waveform."""
        top, base, end = f"{top_V:.12g} V", f"{self.base_V:.12g} V", f"until {self.until}"
        cccv = [f"Charge at {self.rate} until {top}", f"Hold at {top} {end}"]
        with located("CC-CV"):
            parse_protocol(cccv)
        return [cccv, *([f"Hold at {base} with {_words(shape)} {end}"] for shape in shapes)]


def tune_case(
    case: Case,
    grid: Grid,
    out: Path | None,
    comm: Comm,
    progress: Callable[[float], None] | None,
    overwrite: bool,
    resume: bool,
) -> Document:
    """Run the charges and compare them. Collective."""
    if case.sweep:
        raise InputError('the tuning is a sweep itself; turn off the case\'s with --set "sweep={}"')
    means = grid.means(case)
    shapes, left_out = _within_reach(case, means)
    protocols = grid.protocols(shapes, case.cell.upper_cutoff_V)
    sure = bool(case.uncertainty.confidence)
    band = replace(case.uncertainty, confidence=None, enabled=case.uncertainty.enabled is not False)
    swept = {"protocol": tuple(protocols)}
    sweep = replace(case, protocol=(), sweep=swept, published=None, uncertainty=band)
    if out is None:
        results: Result | SweepResult = sweep_in_memory(sweep, comm, progress or (lambda _: None))
    else:
        # A folder with a run in it has its own guard, which knows about --resume.
        on_root(comm, lambda: read_summary(out) or claim_files(out, _FILES, overwrite, ()))
        results, _ = run_into(
            sweep, out, comm, progress, report=False, overwrite=overwrite, resume=resume
        )
    assert isinstance(results, SweepResult)
    first_C = case.thermal.initial_K - ZERO_CELSIUS
    cccv, *figures = (
        report.charge_figures(result, first_C) | {"folder": out and member["folder"]}
        for result, member in zip(results, results.summary["members"])
    )
    rows = [
        {"charge": "composite", **vars(shape), "mean_voltage_volt": means[shape], **row}
        | {"objections": ", ".join(report.objections(row, cccv, grid.max_rise_K, sure))}
        for shape, row in zip(shapes, figures)
    ]
    allowed = (row for row in rows if not row["objections"])
    best = min(allowed, key=lambda row: row["charge_time_s"], default=None)
    tuning = {
        "completed": results.completed,
        "stop_reason": results.stop_reason,
        "base_V": grid.base_V,
        "max_rise_K": grid.max_rise_K,
        "cccv": {"charge": f"CC-CV at {grid.rate}", **cccv},
        "rows": rows,
        "best": best,
        "plating_risk": stored_risk((results[rows.index(best) + 1] if best else results).summary),
        "warnings": [*left_out, *_isothermal_warning(case), *results.warnings],
        "note": REVIVAL,
    }
    if out:
        on_root(comm, lambda: _write(out, tuning))
    return tuning


def _within_reach(case: Case, means: dict[HalfSines, float]) -> tuple[list[HalfSines], list[str]]:
    """The waveforms that can charge the cell, and a warning for each of the others."""
    low = float(case.cell.ocv(case.soc, case.thermal.initial_K))
    high = case.cell.upper_cutoff_V
    span = f"the cell's first voltage, {low:.4g} V, and its cut-off, {high:g} V"
    if not (usable := [shape for shape, mean in means.items() if low < mean <= high]):
        raise InputError(
            f"no waveform's mean, base + (A+ − A−)/π, lies between {span}; "
            "change the base voltage or the amplitudes, or lower soc"
        )
    return usable, [
        f"left out {_words(shape)}: its mean, {mean:.4g} V, is not between {span}"
        for shape, mean in means.items()
        if shape not in usable
    ]


def _words(shape: HalfSines) -> str:
    return f"+{shape.above_V:.12g}/-{shape.below_V:.12g} V half-sines at {shape.hertz:.12g} Hz"


def _isothermal_warning(case: Case) -> list[str]:
    if case.thermal.model != "isothermal":
        return []
    return ["an isothermal cell has no temperature rise; set thermal.model=lumped"]


def _write(out: Path, tuning: Document) -> None:
    rows = tuning["rows"]
    write_rows(out / report.TABLE, [dict.fromkeys(rows[0]) | tuning["cccv"], *rows])
    write_json(out / report.SUMMARY, tuning)
    report.draw_tuning(out / report.PLOT, tuning)
