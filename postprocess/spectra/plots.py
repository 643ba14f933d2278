"""Nyquist and Bode plots."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ..plots.style import BLUE, GREEN, INK, MUTED, RED, canvas, chart, label, ramp, sheet
from .spectrum import Spectrum, name_of

_HERTZ = EngFormatter("Hz")


def plot_spectrum(spectrum: Spectrum) -> Figure:
    """The Nyquist plot beside the magnitude of the Bode plot."""
    with sheet(2, label(name_of(spectrum), 80)) as (figure, (left, right)):
        draw_nyquist(left, spectrum)
        _magnitude(right, spectrum)
        right.set(xlabel="Frequency (Hz)", xscale="log")
    return figure


def draw_nyquist(path: Path | Axes, spectrum: Spectrum) -> None:
    """−Im Z against Re Z, to equal scales, with the top of each arc marked."""
    scale, unit = _unit(spectrum)
    with chart(path, "Nyquist plot", f"Re Z ({unit})", f"−Im Z ({unit})") as ax:
        ax.axhline(0, color=MUTED, linewidth=0.6)
        _curves(ax, spectrum, lambda _, z: (z.real / scale, -z.imag / scale))
        least = spectrum.minimum.frequency_hertz
        z = np.interp(np.log(least), np.log(spectrum.hertz), spectrum.ohms) / scale
        ax.plot(z.real, -z.imag, "D", color=GREEN, label=_least_label(spectrum))
        for arc in spectrum.fit.circuit.arcs if spectrum.fit else ():
            if spectrum.hertz[0] <= (top := arc.frequency_hertz) <= spectrum.hertz[-1]:
                z = np.interp(np.log(top), np.log(spectrum.hertz), spectrum.ohms) / scale
                place = z.real, -z.imag
                ax.plot(*place, "|", color=INK, markersize=9)
                ax.annotate(_hertz(top), place, (0, 8), textcoords="offset points", ha="center")
        ax.margins(0.08, 0.15)
        ax.set_aspect("equal", "datalim")


def draw_comparison(path: Path, spectra: Sequence[Spectrum]) -> None:
    """A sweep's spectra on one Nyquist plot."""
    scale, unit = max(map(_unit, spectra))
    with chart(path, "Nyquist plot", f"Re Z ({unit})", f"−Im Z ({unit})") as ax:
        for spectrum, colour in zip(spectra, ramp(len(spectra))):
            z, name = spectrum.ohms / scale, label(name_of(spectrum))
            ax.plot(z.real, -z.imag, color=colour, label=name if len(spectra) <= 12 else None)
        ax.set_aspect("equal", "datalim")


def draw_bode(path: Path, spectrum: Spectrum) -> None:
    """|Z| and phase against frequency."""
    with canvas(path, 5.2, 4.8, layout="constrained") as figure:
        size, phase = figure.subplots(2, sharex=True)
        _magnitude(size, spectrum)
        _curves(phase, spectrum, lambda f, z: (f, np.angle(z, deg=True)))
        phase.set(xlabel="Frequency (Hz)", ylabel="Phase (°)", xscale="log")
        figure.legend(*size.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _magnitude(ax: Axes, spectrum: Spectrum) -> None:
    (scale, unit), least = _unit(spectrum), spectrum.minimum
    _curves(ax, spectrum, lambda f, z: (f, np.abs(z) / scale))
    point = least.frequency_hertz, least.magnitude_ohm / scale
    ax.plot(*point, "D", color=GREEN, label=_least_label(spectrum))
    wide = np.abs(spectrum.ohms).max() > 30 * least.magnitude_ohm
    ax.set(title="Bode plot", ylabel=f"|Z| ({unit})", yscale="log" if wide else "linear")


def _curves(ax: Axes, spectrum: Spectrum, place: Callable[..., tuple]) -> None:
    name = "Measured" if spectrum.source["kind"] == "measured" else "Simulated"
    ax.plot(*place(spectrum.hertz, spectrum.ohms), "o", color=BLUE, markersize=3, label=name)
    if spectrum.fit:
        hertz = np.geomspace(spectrum.hertz[0], spectrum.hertz[-1], 400)
        fitted = spectrum.fit.circuit.impedance(hertz)
        ax.plot(*place(hertz, fitted), color=RED, linewidth=1, label="Fitted circuit")


def _unit(spectrum: Spectrum) -> tuple[float, str]:
    largest = np.abs(spectrum.ohms).max()
    return (1e-3, "mΩ") if largest < 2 else (1.0, "Ω") if largest < 5000 else (1e3, "kΩ")


def _hertz(value: float) -> str:
    return _HERTZ(float(f"{value:.3g}"))


def _least_label(spectrum: Spectrum) -> str:
    least = spectrum.minimum
    return f"Least |Z|, {'band edge' if least.edge else _hertz(least.frequency_hertz)}"
