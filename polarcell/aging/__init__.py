"""Degradation modes: emulate them, fit them to slow curves, and find the margin to plating.

LLI is in percent of the fresh lithium inventory, except in `threshold`, which follows Baure and
Dubarry: there it is of the fresh positive electrode's capacity.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

from ..cells.library import load_cell
from ..models.aging.aged_cell import age_cell, cell_electrodes, cell_emulator
from ..models.aging.emulator import Emulation, Emulator
from ..models.aging.fade import Fade
from ..models.aging.half_cells import Curve, Electrodes, measured_electrodes
from ..models.aging.modes import Aging, Design, Threshold, inventory_lli, plating_threshold
from ..models.cell.declaration import Cell
from ..models.errors import InputError, Notice
from ..models.types import Comm
from ..postprocess.aging.checkups import AgingFit, fit_curves
from ..postprocess.run.result import Result, SweepResult, load
from ..readers.declarations import build
from ..readers.fade import read_fade
from ..readers.tables.roles import TableOptions, layout
from ._files import read_curve, read_half_cell

if TYPE_CHECKING:
    from ..case.declaration import Case
    from ._rates import Bounds, RatesFit

__all__ = [
    "Aging", "AgingFit", "Curve", "Emulation", "Emulator", "Fade", "Threshold",
    "age_cell", "emulator", "fit", "plot", "rates", "read_curve", "threshold",
]  # fmt: skip

type Source = Curve | str | Path
_SIDES = ("negative.", "positive.")


def threshold(
    loading_ratio: float,
    offset_percent: float,
    lli_percent: float = 0.0,
    lam_pe_percent: float = 0.0,
    *,
    lli_of: Literal["positive", "inventory"] = "positive",
) -> Threshold:
    """The LAM_NE beyond which a full charge plates lithium, after Baure and Dubarry.

    Args:
        loading_ratio: The fresh negative electrode's capacity over the positive's.
        offset_percent: The share of the fresh positive electrode that the lithium cannot fill.
        lli_percent: The loss of lithium.
        lam_pe_percent: The loss of positive active material.
        lli_of: Whether LLI is of the fresh positive's capacity, or of the fresh inventory.
    """
    design = Design(loading_ratio=loading_ratio, offset_percent=offset_percent)
    Aging(lli_percent=lli_percent, lam_pe_percent=lam_pe_percent)  # Checks both.
    if lam_pe_percent >= 100 * loading_ratio:
        raise InputError(
            f"Baure and Dubarry's equation needs lam_pe_percent below 100 times the loading ratio, "
            f"which is {100 * loading_ratio:g}; the emulator has no such limit"
        )
    lli = inventory_lli(lli_percent, lli_of, offset_percent)
    return plating_threshold(design.balance, lli, lam_pe_percent)


def emulator(
    cell: Cell | str | Path | None = None,
    *,
    negative: Source | None = None,
    positive: Source | None = None,
    loading_ratio: float | None = None,
    offset_percent: float | None = None,
    positive_ah: float | None = None,
    lower_V: float | None = None,
    upper_V: float | None = None,
    history: Literal["charge", "discharge"] | None = None,
    **reading: Unpack[TableOptions],
) -> Emulator:
    """A fresh cell at open circuit. Call the result with an `Aging` to get its curves.

    Args:
        cell: A cell, which gives the half-cells and the default of every other argument.
        negative: Or else the negative electrode's curve against lithium,
        positive: and the positive's.
        loading_ratio: As in `threshold`. Half-cell curves need it,
        offset_percent: and this.
        positive_ah: The fresh positive electrode's capacity; by default 1.
        lower_V: Where the curve starts; by default, where an electrode's own curve ends.
        upper_V: Where it ends; by default, where the positive electrode is empty.
        history: Puts a cell's hysteresis on the branches of a "charge" or of a "discharge".
        reading: As for `read_curve`. A quantity such as "negative.voltage" is of one half-cell's
            file, and a plain "voltage" is of both.
    """
    electrodes = _electrodes(cell := _cell(cell, history), negative, positive, reading, shared=True)
    design = {"positive_ah": 1.0}
    top = float(electrodes.voltage(2.0, 0.0))  # An empty positive against plated lithium.
    limits = {"lower_V": float(electrodes.voltage(0.0, 1.0)), "upper_V": top}
    if cell is not None:
        own = cell_emulator(cell)
        design = {key: getattr(own.fresh, key) for key in Design.__dataclass_fields__}
        limits = {"lower_V": own.lower_V, "upper_V": own.upper_V}
    elif loading_ratio is None or offset_percent is None:
        raise InputError("half-cell curves need a loading ratio and an offset; give both")
    design |= _given(
        loading_ratio=loading_ratio, offset_percent=offset_percent, positive_ah=positive_ah
    )
    limits |= _given(lower_V=lower_V, upper_V=upper_V)
    return Emulator(electrodes, Design(**design).balance, **limits)


def fit(
    curves: Sequence[Source] | Result | str | Path,
    *,
    negative: Source | None = None,
    positive: Source | None = None,
    cell: Cell | str | Path | None = None,
    cycles: Sequence[float] | None = None,
    overpotential: bool = False,
    history: Literal["charge", "discharge"] | None = None,
    **reading: Unpack[TableOptions],
) -> AgingFit:
    """The degradation modes of each curve. No starting guess is needed.

    Args:
        curves: Slow charges or discharges of one cell, with the fresh one first. Or a run with
            check-ups, or its folder, which also gives the cell.
        negative: The negative electrode's curve against lithium,
        positive: and the positive's.
        cell: Or else a cell, whose open-circuit potentials are the half-cells.
        cycles: The cell's age at each curve, for the forecast; by default, the curves' own.
        overpotential: Whether to fit a constant overpotential to each curve as well.
        history: Whether each curve is a "charge" or a "discharge", for a cell with hysteresis.
        reading: As for `read_curve`. A quantity such as "negative.voltage" is of one half-cell's
            file, and a plain "voltage" is of the cell's own curves, as is `sheet`.
    """
    if run := _run_of(curves):
        curves, overpotential = run.checkups, True  # Even a slow discharge has some.
        if run.folder and not (cell or negative or positive):
            cell = run.folder / "cell.toml"
        if cell is not None and _cell(cell, None).has_hysteresis:  # type: ignore[union-attr]
            history = history or run.summary.get("checkups", {}).get("direction")
    if isinstance(curves, Curve | str | Path | Result) or len(curves) == 0:
        raise InputError("curves must be a list of one or more curves, with the fresh one first")
    if cycles is not None and len(cycles) != len(curves):
        raise InputError(
            f"there are {len(curves)} curves and {len(cycles)} cycles; give one cycle for each "
            "curve, the fresh one included"
        )
    electrodes = _electrodes(
        cell := _cell(cell, history), negative, positive, reading, shared=False
    )
    if cell is not None and cell.has_hysteresis and history is None:
        words = (
            "the cell has hysteresis; set history to say if the curves are charges or discharges"
        )
        electrodes = replace(
            electrodes, warnings=(Notice(words, "unknown_history", key="history"),)
        )
    own = _reading_of("", reading, shared=True)
    read = [curve if isinstance(curve, Curve) else read_curve(curve, **own) for curve in curves]
    if cycles is not None:
        read = [replace(curve, cycle=cycle) for curve, cycle in zip(read, cycles)]
    for curve in read[1:]:
        if curve.cycle is not None and read[0].cycle is not None and curve.cycle < read[0].cycle:
            raise InputError(
                f"{curve.name} is at cycle {curve.cycle:g}, before {read[0].name} at "
                f"{read[0].cycle:g}; put the fresh curve first, or correct the cycles"
            )
    return fit_curves(electrodes, read, overpotential)


def rates(
    case: "Case | str | Path",
    checkups: Fade | str | Path | Sequence[Fade | str | Path],
    vary: "Sequence[str] | Mapping[str, Bounds]" = (),
    *,
    held_out: Sequence[int] = (),
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    comm: Comm | None = None,
    **reading: Unpack[TableOptions],
) -> "RatesFit":
    """Fit values of a case's `[degradation]` to measured check-ups. Under `mpirun`, on all ranks.

    Args:
        case: The cell, the test's protocol, and the first values.
        checkups: Tables of health or modes by age. A sweep needs one for each of its members.
        vary: Keys such as "sei.activation_energy_J_mol", perhaps each with its bounds. By default,
            the one rate of each mechanism that is on.
        held_out: The tables, counted from 1, that are predicted and not fitted.
        out: A folder for the fitted case, `rates.json` and a figure.
        overwrite: Replace those files.
        progress: Called with the share of the work that is done.
        comm: The MPI communicator to work on, if not all ranks.
        reading: How to read the tables, where that is unclear.
    """
    from ..case.read import as_case
    from ..case.write import write_case
    from ..postprocess.aging.plots import plot_rates
    from ..runs.guards import case_inputs, claim_files
    from ..runtime.collective import on_root, together
    from ..runtime.files import write_json
    from ..runtime.launch import world
    from ._rates import fit_rates

    def write(folder: Path) -> None:
        write_case(found.case, folder)
        plot_rates(found.lives, folder / "rates.svg")
        write_json(folder / "rates.json", found.summary)

    given = [checkups] if isinstance(checkups, Fade | str | Path) else checkups
    names = [vary] if isinstance(vary, str) else vary
    keys = names if isinstance(names, Mapping) else dict.fromkeys(names)
    with together(comm := world() if comm is None else comm):
        fades = [each if isinstance(each, Fade) else read_fade(each, **reading) for each in given]
        own = as_case(case)
        if out is not None:
            files, inputs = ("case.toml", "cell.toml", "rates.json", "rates.svg"), case_inputs(own)
            on_root(comm, lambda: claim_files(Path(out), files, overwrite, inputs))
        found = fit_rates(own, fades, keys, held_out, comm, progress or (lambda _: None))
        if out is not None:
            on_root(comm, lambda: write(Path(out)))
    return found


def plot(result: AgingFit | tuple[Emulation, Emulation], folder: str | Path) -> None:
    """Draw a fit, or a fresh and an aged emulation, as SVG files in a folder."""
    from ..postprocess.aging.plots import plot_emulation, plot_fit

    if isinstance(result, AgingFit):
        plot_fit(result, Path(folder))
    else:
        plot_emulation(*result, Path(folder))


def _run_of(curves: object) -> Result | None:
    """The run that stands in place of a list of curves, if one does."""
    only = curves[0] if isinstance(curves, list | tuple) and len(curves) == 1 else curves
    run = load(only) if isinstance(only, str | Path) and Path(only).is_dir() else only
    if isinstance(run, SweepResult):
        raise InputError(f"{run.folder or 'this'} is a sweep; give one of its members")
    if isinstance(run, Result) and not run.checkups:
        raise InputError("the run has no check-ups; give its repeat a checkup_every")
    return run if isinstance(run, Result) else None


def _given(**values: float | None) -> dict[str, float]:
    return {key: value for key, value in values.items() if value is not None}


def _cell(cell: Cell | str | Path | None, history: object) -> Cell | None:
    way = build(Literal["charge", "discharge"] | None, history, "history")
    if cell is None and way:
        raise InputError("history chooses a cell's branches, and half-cell curves have only one")
    cell = load_cell(cell) if isinstance(cell, str | Path) else cell
    return cell and cell.after(way)


def _reading_of(side: str, reading: TableOptions, shared: bool) -> TableOptions:
    """The keywords for one side's file. `shared` says whether those with no side apply to it."""

    def own[T](choices: Mapping[str, T] | None) -> dict[str, T]:
        items = (choices or {}).items()
        plain = {key: value for key, value in items if shared and not key.startswith(_SIDES)}
        return plain | {k.removeprefix(side): v for k, v in items if side and k.startswith(side)}

    found: TableOptions = {**reading, "sheet": layout(reading)["sheet"] if shared else None}
    return found | {"columns": own(reading.get("columns")), "units": own(reading.get("units"))}


def _electrodes(
    cell: Cell | None,
    negative: Source | None,
    positive: Source | None,
    reading: TableOptions,
    shared: bool,
) -> Electrodes:
    readings = [_reading_of(side, reading, shared) for side in _SIDES]
    for side, source, own in zip(_SIDES, (negative, positive), readings):
        if (own["columns"] or own["units"]) and not isinstance(source, str | Path):
            raise InputError(f"a column or unit is given for the {side[:-1]}, which has no file")
    if cell is not None and negative is None and positive is None:
        return cell_electrodes(cell)
    if cell is not None or negative is None or positive is None:
        raise InputError("give both a negative and a positive half-cell curve, or else only a cell")
    curves = [
        source if isinstance(source, Curve) else read_half_cell(source, side, **own)
        for side, source, own in zip(_SIDES, (negative, positive), readings)
    ]
    return measured_electrodes(*curves)
