"""How well a least-squares fit fixes its values, when its residuals are not independent.

A model's error is smooth, so a thousand rows may say no more than five independent ones. Each
series of residuals therefore counts as its length over its correlation length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95
UNRESOLVED = 0.005  # Finite differences cannot resolve a smaller singular value of unit columns.
ALIKE = 0.05  # Values whose effects cancel to this share cannot be told apart.
_PART = 0.3  # The least component that a value needs in a singular vector to be named with it.


class Spread(NamedTuple):
    """What the data leave open.

    Attributes:
        half_widths: Of each value's interval, in the units of the Jacobian's columns.
        independent: The number of independent residuals that the rows amount to.
        alike: Groups of values that can stand in for one another.
        variances: For each series, that of a white noise which moves the fit as its errors do.
    """

    half_widths: np.ndarray
    correlation: np.ndarray
    independent: float
    alike: list[list[int]]
    variances: list[float]


def correlation_length(series: np.ndarray) -> float:
    """1 + 2 Σ ρ, summed while the autocorrelation ρ is positive. An offset counts as correlated."""
    spectrum = np.abs(np.fft.rfft(series, 2 * series.size)) ** 2
    covariance = np.fft.irfft(spectrum)[: series.size]
    if not covariance[0] > 0:
        return float(series.size)
    stop = np.append(covariance <= 0, True).argmax()
    return float(2 * covariance[:stop].sum() / covariance[0] - 1)


def spread(
    jacobians: Sequence[np.ndarray],
    residuals: Sequence[np.ndarray],
    floors: Sequence[float],
    spans: np.ndarray,
) -> Spread:
    """The intervals of a fit, from the linearised model.

    Args:
        jacobians: For each series, a row for each residual and a column for each value.
        residuals: Each series, in the order of time.
        floors: For each, the solver's own error in one residual, which is taken as an offset.
        spans: The distance between each value's bounds, which is all that is known without data.
    """
    from scipy.special import stdtrit

    lengths = [correlation_length(series) for series in residuals]
    independent = sum(series.size / length for series, length in zip(residuals, lengths))
    whole = np.vstack(jacobians)
    sizes = np.linalg.norm(whole, axis=0)
    felt = sizes > 0
    sizes = np.where(felt, sizes, 1.0)
    strengths, blends = _singular(whole / sizes)
    seen = strengths > UNRESOLVED
    inverse = (blends[seen].T / strengths[seen] ** 2) @ blends[seen] / np.outer(sizes, sizes)
    freedom = max(independent - seen.sum(), 1.0)
    # The fit has absorbed the smoothest part of the errors, which lowers their variance and their
    # correlation length alike.
    absorbed = (independent / freedom) ** 2
    variances = [
        float(np.mean(series**2) * length * absorbed + floor**2 * series.size)
        for series, length, floor in zip(residuals, lengths, floors)
    ]
    noise = sum(variance * (J.T @ J) for variance, J in zip(variances, jacobians))
    covariance = inverse @ noise @ inverse * stdtrit(freedom, (1 + CONFIDENCE) / 2) ** 2
    # Along a null direction of the Jacobian, the values may move until one meets its bounds.
    for blend in blends[~seen] / sizes:
        covariance += np.outer(blend, blend) / np.max(np.abs(blend) / spans) ** 2
    widths = np.sqrt(np.diag(covariance).clip(1e-300))
    groups = [np.flatnonzero(felt & (np.abs(blend) > _PART)) for blend in blends[strengths < ALIKE]]
    alike = dict.fromkeys(tuple(group.tolist()) for group in groups[::-1] if group.size > 1)
    correlation = covariance / np.outer(widths, widths)
    return Spread(widths, correlation, independent, [list(group) for group in alike], variances)


def _singular(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Singular values and right singular vectors, one for each column even if rows are fewer."""
    squares, vectors = np.linalg.eigh(columns.T @ columns)
    return np.sqrt(squares.clip(0))[::-1], vectors.T[::-1]
