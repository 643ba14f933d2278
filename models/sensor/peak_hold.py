"""What records the ring-down: the peak-hold of Ishikawa et al. (Eqs. S10–S12), and a scope."""

import math

import numpy as np

from ..errors import InputError
from .resonator import PeakHold, Ring, Scope

LOBE_POINTS = 1201


def frequency_limit_Hz(hold: PeakHold) -> float:
    """Above this, a lobe is shorter than the comparator's shortest pulse."""
    return 1 / (2 * hold.min_pulse_s) if hold.min_pulse_s else math.inf


def check_frequency(hold: PeakHold, frequency_Hz: float) -> None:
    """Refuse a frequency at which the comparator would never fire."""
    if frequency_Hz >= (limit := frequency_limit_Hz(hold)):
        raise InputError(
            f"{frequency_Hz / 1e6:.4g} MHz is over the comparator's limit of {limit / 1e6:.4g} "
            "MHz; lower the frequency or hold.min_pulse_s"
        )


def charged[T: (float, np.ndarray)](hold: PeakHold, volts: float, seconds: T) -> T:
    """The hold capacitor's voltage after charging for a time. Eq. S12 is a difference of two."""
    share = -np.expm1(-seconds / (hold.resistance_ohm * hold.capacitance_F))
    return volts + (hold.supply_V - volts) * share


def adc_step_V(hold: PeakHold) -> float:
    """The converter's step; 0 if it is ideal."""
    return hold.adc_range_V / 2**hold.adc_bits if hold.adc_bits else 0.0


def digitize(volts: np.ndarray, low: float, high: float, bits: int) -> np.ndarray:
    """What a converter with this range reads."""
    if not bits:
        return np.clip(volts, low, high)
    step = (high - low) / 2**bits
    return low + step * np.clip(np.round((volts - low) / step), 0, 2**bits - 1)


def record(ring: Ring, scope: Scope, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The times and voltages of a scope's trace. The switch closes at time 0."""
    rate = scope.sample_rate_Hz
    time = np.arange(-round(scope.pretrigger_s * rate), round(scope.duration_s * rate) + 1) / rate
    volts = np.where(time >= 0, ring(np.maximum(time, 0)), 0)
    volts += rng.normal(scope.offset_V, scope.noise_V, time.size)
    span = scope.range_V or 1.1 * ring.amplitude_V + abs(scope.offset_V) + 5 * scope.noise_V
    return time, digitize(volts, -span, span, scope.bits)


def hold_peak(ring: Ring, number: int, hold: PeakHold, rng: np.random.Generator) -> np.ndarray:
    """The held voltage after each shot, with the selector switch passing one lobe."""
    check_frequency(hold, 1 / ring.period_s)
    time = ring.crest_s(number) + ring.period_s * np.linspace(-0.25, 0.25, LOBE_POINTS)
    lobe = ring(time)
    top = lobe.max()
    held, history = 0.0, np.empty(hold.shots)
    for shot, noise in enumerate(rng.normal(0, hold.noise_V, hold.shots)):
        if top + noise > held:
            held = _shot(time, lobe + noise, held, hold)
        history[shot] = held
    return history


def _shot(time: np.ndarray, signal: np.ndarray, held: float, hold: PeakHold) -> float:
    """One lobe. A fast hold catches up with the rising signal, and so fires several times."""
    while (above := _first_pulse(time, signal - held)) and above[1] - above[0] >= hold.min_pulse_s:
        rise, fall = above
        # The charging switch follows the comparator late, both on and off.
        charging = charged(hold, held, np.maximum(time - rise - hold.delay_s, 0))
        caught = _first_pulse(time, signal - charging) or above
        width = max(min(caught[1], fall) - rise, hold.min_pulse_s)
        held = float(charged(hold, held, width))
        done = max(1, int(np.searchsorted(time, rise + width + hold.delay_s)))
        time, signal = time[done:], signal[done:]
    return held


def _first_pulse(time: np.ndarray, excess: np.ndarray) -> tuple[float, float] | None:
    """When `excess` first rises above 0, and when it next falls below."""
    high = excess > 0
    if not high.any():
        return None

    def crossing(i: int) -> float:
        return time[i] - (time[i] - time[i - 1]) * excess[i] / (excess[i] - excess[i - 1])

    up = int(high.argmax())
    down = up + int(high[up:].argmin())
    return crossing(up) if up else time[0], crossing(down) if down > up else time[-1]
