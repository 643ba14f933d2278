"""A spectrum's minimum and fitted circuit, for the terminal and a notebook alike."""

import math
from collections.abc import Iterator

from ..report.blocks import Block, plain_table
from .circuit_fit import CircuitFit
from .spectrum import Spectrum, intercept, name_of

_PREFIXES = dict(zip(range(-4, 4), ("p", "n", "µ", "m", "", "k", "M", "G")))


def spectrum_blocks(spectrum: Spectrum) -> Iterator[Block]:
    """Its band, its least |Z|, where it crosses the real axis, and its circuit."""
    least, (low, high) = spectrum.minimum, spectrum.hertz[[0, -1]]
    band = f"{_si(low, 'Hz')} to {_si(high, 'Hz')}"
    yield f"{name_of(spectrum)}: {spectrum.hertz.size} frequencies, {band}"
    flat = " to ".join(_si(hertz, "Hz", 3) for hertz in least.flat_hertz)
    note = f"the {least.edge} edge of the band" if least.edge else f"within 1% from {flat}"
    ohms, hertz = _si(least.magnitude_ohm, "Ω"), _si(least.frequency_hertz, "Hz")
    yield f"Least |Z|: {ohms} at {hertz} ({note})"
    if real := intercept(spectrum.hertz, spectrum.ohms):
        ohms, hertz = _si(real["resistance_ohm"], "Ω"), _si(real["frequency_hertz"], "Hz")
        yield f"Real axis crossed: {ohms} at {hertz}"
    if spectrum.fit:
        yield f"Fitted circuit, with a misfit of {spectrum.fit.misfit:.2%} RMS:"
        yield plain_table("", ["", "value", "standard error"], _elements(spectrum.fit))


def _elements(fit: CircuitFit) -> Iterator[list[str]]:
    def row(name: str, value: object, error: object, key: str, unit: str) -> list[str]:
        return [f"  {name}", _si(getattr(value, key), unit), _si(getattr(error, key), unit, 2)]

    whole = fit.circuit, fit.errors
    if fit.circuit.inductance_H:
        yield row("inductor", *whole, "inductance_H", "H")
    if fit.circuit.inductor_lag_s:
        yield row("inductor's lag", *whole, "inductor_lag_s", "s")
    if fit.circuit.resistance_ohm:
        yield row("resistor", *whole, "resistance_ohm", "Ω")
    for number, arc in enumerate(zip(fit.circuit.arcs, fit.errors.arcs), 1):
        yield row(f"arc {number} frequency", *arc, "frequency_hertz", "Hz")
        yield row(f"arc {number} resistance", *arc, "resistance_ohm", "Ω")
        yield row(f"arc {number} exponent", *arc, "exponent", "")
    if fit.circuit.tail_ohm:
        yield row("tail at 1 rad/s", *whole, "tail_ohm", "Ω")
        yield row("tail exponent", *whole, "tail_exponent", "")


def _si(value: float, unit: str, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "unknown"
    value = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(value)) / 3) if value and unit else 0
    power = power if power in _PREFIXES else 0
    return f"{value / 1000**power:g} {_PREFIXES[power]}{unit}".rstrip()
