"""Find a damped oscillation in a trace, and fit it by least squares.

The fit starts on a few periods that are surely inside the oscillation, and grows both ways for as
long as the samples follow it. That leaves out the pre-trigger, a switching spike and a later shot.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...models.errors import InputError
from ...models.sensor.resonator import Ring

MIN_SAMPLES = 20
OUTLIER = 6.0  # standard deviations
LIFETIMES = 10.0  # Later samples hold no signal.
BAND_BINS = 64


@dataclass(frozen=True)
class Fit:
    """A fitted ring-down. `ring` takes the time since `origin_s`; `used` marks the samples."""

    ring: Ring
    time_s: np.ndarray
    voltage_V: np.ndarray
    origin_s: float
    offset_V: float
    used: np.ndarray
    clipped: np.ndarray
    noise_V: float
    covariance: np.ndarray  # of the decay rate and the angular frequency

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        return self.offset_V + self.ring(time_s - self.origin_s)


def no_ring_down(why: str) -> InputError:
    """The refusal of a trace."""
    return InputError(f"there is no ring-down in this trace: {why}; check the channel and trigger")


def fit_ring_down(time: np.ndarray, volts: np.ndarray) -> Fit:
    """The ring-down in a trace whose times rise. Offset, amplitude and phase are all free."""
    anchor, angular = _first_guess(time, volts)
    origin = time[anchor]
    x = (time - origin) * angular  # In radians, all parameters are near 1.
    rails = _rails(volts)
    free = (volts > rails[0]) & (volts < rails[1])
    reach = max(6 * math.pi, x[min(anchor + 2 * MIN_SAMPLES, x.size - 1)])
    used = free & (x >= 0) & (x <= reach)
    p = _refine(x[used], volts[used], _scan(x[used], volts[used]), robust=True)
    floor = max(1e-3 * np.ptp(volts) / 2, np.diff(np.unique(volts)).min() / math.sqrt(12))
    for _ in range(12):
        noise = max(1.4826 * float(np.median(np.abs(_model(p, x[used]) - volts[used]))), floor)
        reach *= 4
        before = used
        used, clipped = _select(x, volts, p, noise, rails, reach)
        p = _refine(x[used], volts[used], p)
        if reach > x[-1] and np.count_nonzero(used != before) <= used.sum() / 1000:
            break
    residual = volts[used] - _model(p, x[used])
    variance = residual @ residual / (residual.size - p.size)
    jacobian = _jacobian(p, x[used])
    spread = np.linalg.pinv(jacobian.T @ jacobian)[:2, :2] * angular**2
    ring = Ring(math.hypot(p[2], p[3]), p[0] * angular, p[1] * angular, math.atan2(-p[3], p[2]))
    covariance = spread * variance * _colour(x[used] * p[1], residual)
    fit = Fit(ring, time, volts, origin, p[4], used, clipped, math.sqrt(variance), covariance)
    _check(fit, time[used])
    return fit


def basis(decay: float, angular: float, t: np.ndarray) -> np.ndarray:
    """The damped cosine and sine, as columns."""
    wave = np.exp(np.minimum(-decay * t, 50) + 1j * angular * t)
    return np.column_stack([wave.real, wave.imag])


def _model(p: np.ndarray, x: np.ndarray) -> np.ndarray:
    return basis(p[0], p[1], x) @ p[2:4] + p[4]


def _jacobian(p: np.ndarray, x: np.ndarray) -> np.ndarray:
    cos, sin = basis(p[0], p[1], x).T
    rates = -x * (p[2] * cos + p[3] * sin), x * (p[3] * cos - p[2] * sin)
    return np.column_stack([*rates, cos, sin, np.ones_like(x)])


def _first_guess(time: np.ndarray, volts: np.ndarray) -> tuple[int, float]:
    """A sample in the lobe after the largest, and the strongest frequency from there on."""
    if np.ptp(volts) == 0:
        raise no_ring_down("the voltage is constant")
    padded = np.pad(volts, 1, mode="reflect")
    smooth = np.median([padded[:-2], volts, padded[2:]], axis=0)  # A lone glitch is no lobe.
    swing = smooth - np.median(smooth[smooth.size // 2 :])
    top = int(np.argmax(np.abs(swing) >= 0.8 * np.abs(swing).max()))
    opposite = top + np.flatnonzero(swing[top:] * swing[top] < -0.15 * swing[top] ** 2)
    if not opposite.size or opposite[0] > volts.size - MIN_SAMPLES:
        raise no_ring_down("the voltage does not swing back and forth")
    anchor = int(opposite[0])
    alive = int(np.flatnonzero(np.abs(swing) > 0.15 * abs(swing[top]))[-1])
    part = slice(anchor, anchor + max(3 * (alive - anchor), 2 * MIN_SAMPLES))
    even, step = np.linspace(time[anchor], time[part][-1], time[part].size, retstep=True)
    wave = np.interp(even, time[part], swing[part])
    size = 2 ** math.ceil(math.log2(4 * wave.size))
    strongest = 1 + np.abs(np.fft.rfft(wave - wave.mean(), size))[1:].argmax()
    return anchor, float(2 * math.pi * strongest / (size * step))


def _rails(volts: np.ndarray) -> tuple[float, float]:
    """The levels at which the trace may be clipped: extremes that it reaches several times."""
    low, high = volts.min(), volts.max()
    return (
        low if np.count_nonzero(volts == low) > 1 else -math.inf,
        high if np.count_nonzero(volts == high) > 1 else math.inf,
    )


def _scan(x: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """The best of a coarse range of decay rates."""
    _need_samples(x)
    thin = 1 + x.size // 500
    x, volts = x[::thin], volts[::thin]
    trials = []
    for decay in (0.003, 0.03, 0.1, 0.2, 0.4):
        columns = np.column_stack([basis(decay, 1, x), np.ones_like(x)])
        trials.append(np.r_[decay, 1, np.linalg.lstsq(columns, volts)[0]])
    return min(trials, key=lambda p: float(np.sum((_model(p, x) - volts) ** 2)))


def _refine(x: np.ndarray, volts: np.ndarray, p: np.ndarray, robust: bool = False) -> np.ndarray:
    from scipy.optimize import least_squares

    _need_samples(x)
    size = np.ptp(volts) or 1.0
    return least_squares(
        lambda q: (_model(q, x) - volts) / size,
        p,
        lambda q: _jacobian(q, x) / size,
        method="trf" if robust else "lm",
        loss="soft_l1" if robust else "linear",
        f_scale=0.02,
        x_scale="jac",
        max_nfev=40,
    ).x


def _need_samples(x: np.ndarray) -> None:
    if x.size < MIN_SAMPLES // 2:
        raise no_ring_down("too few unclipped samples follow a damped oscillation")


def _select(
    x: np.ndarray,
    volts: np.ndarray,
    p: np.ndarray,
    noise: float,
    rails: tuple[float, float],
    reach: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The samples that follow the model, and those among its stretch that are clipped."""
    reach = min(reach, LIFETIMES / p[0]) if p[0] > 0 else reach
    first, middle, last = np.searchsorted(x, [-reach, math.pi, reach], side="right")
    middle = min(middle, last)
    model = _model(p, x[first:last])
    misfit = (np.clip(model, *rails) - volts[first:last]) / noise
    # A sample gains if it is within two deviations; the cap keeps a glitch from ending the stretch.
    gain = np.r_[0, np.cumsum(4 - np.minimum(misfit**2, 100))]
    split = middle - first
    start, stop = gain[: split + 1].argmin(), split + gain[split:].argmax()
    inside = (np.arange(model.size) >= start) & (np.arange(model.size) < stop)
    beyond = np.maximum(rails[0] - model, model - rails[1]) / noise
    used, clipped = np.zeros((2, x.size), bool)
    clipped[first:last] = inside & (beyond > 3)
    # Choosing by the model, not by the sample, keeps the noise near a rail unbiased.
    margin = -3 if clipped.any() else 3
    used[first:last] = inside & (beyond <= margin) & (np.abs(misfit) < OUTLIER)
    return used, clipped


def _colour(angle: np.ndarray, residual: np.ndarray) -> float:
    """The noise's spectral density near the ringing frequency over its mean; at least 1.

    A scope that samples faster than its bandwidth has fewer independent samples than it shows.
    """
    power = np.abs(np.fft.rfft(residual)[1:]) ** 2
    cycles = (angle[-1] - angle[0]) / (2 * math.pi)
    near = power[np.argsort(np.abs(np.arange(1, power.size + 1) - cycles))[:BAND_BINS]]
    return max(1.0, near.mean() / power.mean()) if power.any() else 1.0


def _check(fit: Fit, time: np.ndarray) -> None:
    ring, span = fit.ring, time[-1] - time[0]
    if not ring.angular_rad_s * span > 2.5 * math.pi or ring.decay_per_s > ring.angular_rad_s:
        raise no_ring_down("it holds too little of an oscillation")
    if ring.period_s < 2.5 * np.median(np.diff(time)):
        raise no_ring_down("what varies is too fast for its sample rate")
    if np.abs(fit(time) - fit.offset_V).max() < 5 * fit.noise_V:
        raise no_ring_down("no oscillation stands clear of the noise")
    if not ring.decay_per_s > max(5 * math.sqrt(abs(fit.covariance[0, 0])), 0.01 / span):
        raise no_ring_down("the oscillation does not decay measurably")
