"""`polarcell.impedance` and `polarcell.fit_impedance`: a cell's spectrum, simulated or measured."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from ..models.constants import ZERO_CELSIUS
from ..models.errors import InputError, Notice
from ..models.types import Comm, Document
from ..postprocess.spectra.circuit_fit import LEAST_POINTS, check_arcs, fit_circuit
from ..postprocess.spectra.spectrum import (
    Minimum,
    Spectrum,
    edge_warnings,
    least_magnitude,
    spectrum_columns,
    stray_warnings,
)
from ..readers.declarations import to_data
from ..readers.documents import located
from ..readers.tables.roles import TableOptions
from ..runs.guards import claim_files
from ..runtime.files import write_columns, write_json, write_rows
from .read import as_points, check_hertz, read_spectrum, tidy_spectrum

if TYPE_CHECKING:
    from ..case.declaration import Case

DEFAULT_HERTZ = (0.01, 1e4, 61)
MAX_POINTS = 10_000
BRACKET = 1.2  # The least |Z| is narrowed down to this ratio of frequencies, then interpolated.
POINTS, FITTED, SUMMARY = "impedance.csv", "impedance-fit.csv", "impedance.json"
NYQUIST, BODE, SWEEP = "nyquist.svg", "bode.svg", "impedance-sweep.csv"


def impedance(
    case: "Case | str | Path",
    hertz: ArrayLike | None = None,
    *,
    arcs: int | None = None,
    comm: Comm | None = None,
) -> Spectrum | tuple[Spectrum, ...]:
    """The impedance of a case's cell at rest, at its SOC and first temperature.

    Args:
        case: A case, the path of a case file, or the name of a shipped example.
        hertz: The frequencies; by default ten a decade from 0.01 Hz to 10 kHz.
        arcs: The number of arcs in the fitted circuit; by default the spectrum decides.
        comm: The MPI communicator that shares a sweep, if not all ranks.

    Returns:
        The spectrum; for a sweep, one for each member.
    """
    from ..case.read import as_case
    from ..case.sweep import sweep_members
    from ..runtime.jobs import share
    from ..runtime.launch import world

    case = as_case(case)
    grid = np.unique(check_hertz(log_spaced(*DEFAULT_HERTZ) if hertz is None else hertz))
    check_arcs(arcs, grid.size)
    comm = world() if comm is None else comm
    if not case.sweep:
        return _simulate(case, grid, arcs, {})
    members = sweep_members(case)
    labels = [{"values": member.values, "folder": member.folder} for member in members]
    jobs = range(len(members))
    return tuple(share(comm, jobs, lambda i, _: _simulate(members[i].case, grid, arcs, labels[i])))


def fit_impedance(
    spectrum: str | Path | tuple[ArrayLike, ArrayLike],
    *,
    arcs: int | None = None,
    band: tuple[float, float] | None = None,
    sweep: int | None = None,
    negated: bool | None = None,
    **reading: Unpack[TableOptions],
) -> Spectrum:
    """Fit an inductor, a resistor, arcs and a diffusion tail to a measured spectrum.

    Args:
        spectrum: An instrument's file or a table; or frequencies in hertz and complex ohms.
        arcs: The number of arcs; by default the data decide.
        band: Use only the frequencies in this range.
        sweep: Which sweep to use, from 1, if there are several.
        negated: Reverse the sign of Im Z as it was read. By default, a doubtful sign is refused.
        reading: For a file: `columns` and `units` of "frequency", "real", "imaginary", "magnitude"
            and "phase", the unit of "impedance" as a whole, `sheet` and `decimal`.
    """
    path = Path(spectrum) if isinstance(spectrum, str | Path) else None
    if not path and any(reading.values()):
        raise InputError(f"arrays are in hertz and ohms; {', '.join(reading)} apply only to a file")
    raw = read_spectrum(path, **reading) if path else as_points(cast(tuple, spectrum))
    with located(path):
        hertz, ohms, warnings = tidy_spectrum(raw, sweep, negated)
        inside = (band[0] <= hertz) & (hertz <= band[1]) if band else np.full(hertz.size, True)
        if inside.sum() < LEAST_POINTS:
            raise InputError(
                f"a fit needs {LEAST_POINTS} frequencies, and {'the band' if band else 'it'} "
                f"holds {inside.sum()}; the data run from {hertz[0]:g} to {hertz[-1]:g} Hz"
            )
        hertz, ohms = hertz[inside], ohms[inside]
        fit, minimum = fit_circuit(hertz, ohms, arcs), least_magnitude(hertz, ohms)
    warnings += [*edge_warnings(minimum, hertz), *stray_warnings(hertz, ohms, fit)]
    return Spectrum(
        hertz=hertz,
        ohms=ohms,
        minimum=minimum,
        fit=fit,
        source={"kind": "measured", "file": path and path.name},
        warnings=(*warnings, *fit.warnings),
    )


def log_spaced(low: float, high: float, count: int) -> np.ndarray:
    """The frequencies of `--hertz LOW HIGH COUNT`."""
    with located("--hertz"):
        check_hertz([low, high])
        if not ((low < high and 2 <= count <= MAX_POINTS) or (low == high and count == 1)):
            raise InputError(
                f"give LOW below HIGH and a COUNT from 2 to {MAX_POINTS:,}, such as 0.01 1e4 61"
            )
    return np.geomspace(low, high, count)


def _solve(case: "Case", hertz: np.ndarray) -> tuple[np.ndarray, Minimum]:
    """The impedance, and its minimum from more solves around the lowest point."""
    from ..case.winding import free_strip
    from ..solvers.frequency.impedance import linear_impedance

    def solve(at: np.ndarray) -> np.ndarray:
        state = case.cell, case.soc, case.thermal.initial_K
        return linear_impedance(*state, case.numerics, at, free_strip(case))

    ohms = solve(hertz)
    known, values = hertz, ohms
    while 0 < (lowest := np.abs(values).argmin()) < known.size - 1:
        low, middle, high = known[lowest - 1 : lowest + 2]
        if high / low < BRACKET:
            break
        between = np.append(np.geomspace(low, middle, 4)[1:-1], np.geomspace(middle, high, 4)[1:-1])
        known, order = np.unique(np.append(known, between), return_index=True)
        values = np.append(values, solve(between))[order]
    return ohms, least_magnitude(known, values)


def _simulate(case: "Case", hertz: np.ndarray, arcs: int | None, labels: Mapping) -> Spectrum:
    ohms, minimum = _solve(case, hertz)
    absent = ["lag"] if case.extras.inductance_H else ["inductor"]
    fit = fit_circuit(hertz, ohms, arcs, absent) if hertz.size >= LEAST_POINTS else None
    source = {"kind": "simulated", "cell": case.cell.name, "soc": case.soc}
    source["temperature_celsius"] = round(case.thermal.initial_K - ZERO_CELSIUS, 9)
    doubts: Iterable[str] = fit.warnings if fit else ()
    return Spectrum(
        hertz=hertz,
        ohms=ohms,
        minimum=minimum,
        fit=fit,
        source=source | to_data(dict(labels)),
        warnings=(*_missing_extras(case, minimum.edge), *edge_warnings(minimum, hertz), *doubts),
    )


def _missing_extras(case: "Case", edge: str | None) -> Iterator[str]:
    yield from case.warnings
    if not case.extras.double_layer_F_m2:
        yield Notice(
            "the cell has no double layer, so its spectrum has no charge-transfer arcs; set "
            "extras.double_layer_F_m2, for example to 0.2",
            "no_double_layer",
            key="extras.double_layer_F_m2",
        )
    if edge == "high" and not case.extras.inductance_H:
        message = "without extras.inductance_H, |Z| never rises with frequency and has no minimum"
        yield Notice(message, "no_inductance", key="extras.inductance_H")


def least_hertz(case: "Case") -> float:
    """The frequency of a case's least |Z|, to three digits, looked for up to 1 MHz."""
    least = _solve(case, np.geomspace(1, 1e6, 37))[1]
    if least.edge:
        raise InputError(
            "the cell's |Z| has no minimum from 1 Hz to 1 MHz; give the frequency with --hertz, "
            "or set extras.inductance_H and extras.double_layer_F_m2"
        )
    return float(f"{least.frequency_hertz:.3g}")


def claim_output(folder: Path | None, members: Sequence[str], overwrite: bool, source: str) -> None:
    """Refuse to lose a file that the spectrum, or a sweep with these members, would replace."""
    names = [POINTS, FITTED, SUMMARY, NYQUIST, BODE]
    if members:
        names = [SWEEP, NYQUIST, *(f"{member}/{name}" for member in members for name in names)]
    if folder:
        claim_files(folder, names, overwrite, [source])


def write_spectra(folder: Path, found: Spectrum | tuple[Spectrum, ...]) -> None:
    """Write one spectrum; or a sweep, as a folder for each member and a comparison."""
    from ..postprocess.spectra.plots import draw_bode, draw_comparison, draw_nyquist

    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(found, tuple):
        for spectrum in found:
            write_spectra(folder / spectrum.source["folder"], spectrum)
        write_rows(folder / SWEEP, map(_row, found))
        draw_comparison(folder / NYQUIST, found)
        return
    write_columns(folder / POINTS, spectrum_columns(found.hertz, found.ohms))
    if found.fit:
        fitted = found.fit.circuit.impedance(found.hertz)
        write_columns(folder / FITTED, spectrum_columns(found.hertz, fitted))
    else:
        (folder / FITTED).unlink(missing_ok=True)
    write_json(folder / SUMMARY, found.summary)
    draw_nyquist(folder / NYQUIST, found)
    draw_bode(folder / BODE, found)


def _row(spectrum: Spectrum) -> Document:
    row = spectrum.source["values"] | {
        "folder": spectrum.source["folder"],
        "minimum_frequency_hertz": spectrum.minimum.frequency_hertz,
        "minimum_magnitude_ohm": spectrum.minimum.magnitude_ohm,
        "minimum_edge": spectrum.minimum.edge,
    }
    for number, arc in enumerate(spectrum.fit.circuit.arcs if spectrum.fit else (), 1):
        row |= {f"arc_{number}_{key}": value for key, value in vars(arc).items()}
    return dict(row)
