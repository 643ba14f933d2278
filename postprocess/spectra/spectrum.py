"""An impedance spectrum, and what can be read straight from its points."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...models.types import Document, DocumentView
from ..report.display import Displayed
from .circuit_fit import CircuitFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.html import Page

FORMAT_VERSION = 1
FLAT = 0.01  # |Z| this near its least counts as no different
COLUMNS = ("frequency_hertz", "real_impedance_ohm", "imaginary_impedance_ohm")


@dataclass(frozen=True, kw_only=True)
class Minimum:
    """Where |Z| is least.

    Attributes:
        edge: "low" or "high" if that is the band's end, so that the true one may lie beyond.
        flat_hertz: The range around it in which |Z| is within 1 % of the least.
    """

    frequency_hertz: float
    magnitude_ohm: float
    edge: str | None
    flat_hertz: tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Displayed):
    """A simulated or measured spectrum, with its analysis.

    Attributes:
        hertz: Rising frequencies.
        ohms: The complex impedance, whose imaginary part is negative for a capacitor.
        fit: None if there are too few points for one.
        source: Where it comes from: a file, or a cell and its state.
    """

    hertz: np.ndarray
    ohms: np.ndarray
    minimum: Minimum
    fit: CircuitFit | None
    source: DocumentView
    warnings: tuple[str, ...]

    @property
    def summary(self) -> Document:
        """The content of `impedance.json`."""
        fit = self.fit and {k: v for k, v in asdict(self.fit).items() if k != "warnings"}
        return {
            "format_version": FORMAT_VERSION,
            "source": dict(self.source),
            "points": self.hertz.size,
            "band_hertz": self.hertz[[0, -1]].tolist(),
            "minimum": asdict(self.minimum),
            "intercept": intercept(self.hertz, self.ohms),
            "fit": fit,
            "warnings": list(self.warnings),
        }

    def plot(self) -> "Figure":
        """A figure of its Nyquist plot and of |Z| against frequency, with the fitted circuit."""
        from .plots import plot_spectrum

        return plot_spectrum(self)

    def _page(self) -> "Page":
        from ..report.html import Page
        from .words import spectrum_blocks

        return Page("Impedance", warnings=self.warnings, leading=[*spectrum_blocks(self)])


def spectrum_columns(hertz: np.ndarray, ohms: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a spectrum's CSV file."""
    return dict(zip(COLUMNS, (hertz, ohms.real, ohms.imag)))


def least_magnitude(hertz: np.ndarray, ohms: np.ndarray) -> Minimum:
    """The least |Z|, by a parabola in ln f through the lowest point and its neighbours."""
    x, size = np.log(hertz), np.abs(ohms)
    at = int(size.argmin())
    edge = {0: "low", size.size - 1: "high"}.get(at)
    best, least = hertz[at], size[at]
    if edge is None:
        near = slice(at - 1, at + 2)
        a, b, c = np.polyfit(x[near] - x[at], size[near], 2)
        # Beside a sharp dip, a parabola could swing below zero.
        if a > 0 and c - b * b / (4 * a) > least / 2:
            best, least = best * np.exp(-b / (2 * a)), c - b * b / (4 * a)
    level = (1 + FLAT) * size[at]
    low, high = (_reach(hertz[at::way], size[at::way], level) for way in (-1, 1))
    return Minimum(
        frequency_hertz=float(best),
        magnitude_ohm=float(least),
        edge=edge,
        flat_hertz=(min(low, float(best)), max(high, float(best))),
    )


def _reach(hertz: np.ndarray, size: np.ndarray, level: float) -> float:
    """The frequency at which |Z| first rises to a level, or else the last."""
    if not (above := np.flatnonzero(size > level)).size:
        return float(hertz[-1])
    pair = slice(above[0] - 1, above[0] + 1)
    return float(np.exp(np.interp(level, size[pair], np.log(hertz[pair]))))


def intercept(hertz: np.ndarray, ohms: np.ndarray) -> dict[str, float] | None:
    """Where the spectrum last crosses the real axis, if it ends inductive."""
    capacitive = np.flatnonzero(ohms.imag < 0)
    if not capacitive.size or capacitive[-1] == hertz.size - 1:
        return None
    pair = slice(capacitive[-1], capacitive[-1] + 2)
    return {
        "frequency_hertz": float(np.exp(np.interp(0, ohms.imag[pair], np.log(hertz[pair])))),
        "resistance_ohm": float(np.interp(0, ohms.imag[pair], ohms.real[pair])),
    }


def edge_warnings(minimum: Minimum, hertz: np.ndarray) -> Iterator[str]:
    """Say if the band does not hold the minimum for certain."""
    if minimum.edge:
        yield (
            f"the least |Z| is at the {minimum.edge} edge of the band, "
            f"{minimum.frequency_hertz:g} Hz, so it is not a true minimum; widen the band"
        )
    elif ends := set(minimum.flat_hertz) & set(hertz[[0, -1]].tolist()):
        yield (
            f"|Z| stays within {FLAT:.0%} of its least up to the edge of the band, "
            f"{max(ends):g} Hz, so the minimum is poorly defined; widen the band"
        )


def stray_warnings(hertz: np.ndarray, ohms: np.ndarray, fit: CircuitFit) -> Iterator[str]:
    """Say if the least |Z| is a stray point, as at the frequency of the mains."""
    at, fitted = np.abs(ohms).argmin(), np.abs(fit.circuit.impedance(hertz))
    dip = 1 - abs(ohms[at]) / fitted[at]
    if 0 < at < hertz.size - 1 and dip > max(FLAT, 2 * fit.misfit):
        yield (
            f"the least |Z| lies {dip:.0%} below the fitted circuit, and may be noise; "
            f"the circuit's own is near {hertz[fitted.argmin()]:.3g} Hz"
        )


def name_of(spectrum: Spectrum) -> str:
    """A few words that tell a spectrum from others."""
    source = spectrum.source
    if source["kind"] == "measured":
        return str(source["file"] or "Measured")
    if "values" in source:
        return ", ".join(f"{key} = {value}" for key, value in source["values"].items())
    state = f"SOC {source['soc']:g} and {source['temperature_celsius']:g} °C"
    return f"{source['cell'] or 'The cell'} at {state}"
