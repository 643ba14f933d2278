"""A value of the surroundings that may change with time."""

import math
from collections.abc import Iterator
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from .errors import FieldError, check_range

MAX_POINTS = 100_000
MAX_SECONDS = 1e10  # three centuries
STEADY_K = 1.0  # A logged temperature that moves by no more than this, noise aside, is steady.

# Pairs of seconds and a value, joined by straight lines. A time that is given twice is a jump. The
# first value holds before the first time, and the last after the last.
type Points = tuple[tuple[float, float], ...]
type Timed = float | Points | str  # Text names a file of points, which a case reads into them.


def check_timed(owner: object, *names: str, **bounds: float) -> None:
    """Like `check_range`, for values that may be points. Lists and arrays become `Points`."""
    for name in names:
        value = getattr(owner, name)
        if isinstance(value, str):
            continue
        if not (isinstance(value, list | tuple) or np.ndim(value)):
            check_range(owner, name, **bounds)
            continue
        try:
            table = np.array(value, float)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape[1:] != (2,) or not 0 < len(table) <= MAX_POINTS:
            raise FieldError(
                f"{name} must be a number, a file, or up to {MAX_POINTS:,} pairs of seconds and a "
                "value, such as [[0, 5], [3600, 15]]"
            )
        times, values = table.T
        if not (np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) >= 0).all()):
            raise FieldError(f"{name} must have times from 0 s on that never step back")
        if times[-1] > MAX_SECONDS:
            raise FieldError(f"{name} must have times up to {MAX_SECONDS:g} s, got {times[-1]:g}")
        for extreme in (values.min(), values.max()):
            check_range(SimpleNamespace(**{name: extreme}), name, **bounds)
        object.__setattr__(owner, name, tuple(map(tuple, table.tolist())))


def first_value(timed: Timed) -> float:
    """The value at time 0; after it, if there is a jump."""
    assert not isinstance(timed, str)
    if not isinstance(timed, tuple):
        return timed
    return next((value for time, value in timed[:3][::-1] if time == 0), timed[0][1])


def extremes(*values: Timed | None) -> Iterator[float]:
    """The least and the most of each value that is set."""
    for timed in values:
        if isinstance(timed, tuple):
            yield from (bound(value for _, value in timed) for bound in (min, max))
        elif timed is not None:
            yield first_value(timed)


def corners(t: np.ndarray, y: np.ndarray, tolerance: float, most: float = math.inf) -> np.ndarray:
    """A mask of the points whose lines pass within `tolerance` of all. Larger jumps are kept.

    This is the Ramer–Douglas–Peucker method, with distances taken along the values. It gives up
    once it has kept more than `most` points, which the caller must then refuse.
    """
    keep = np.zeros(t.size, bool)
    jumps = np.flatnonzero((np.diff(t) == 0) & (np.abs(np.diff(y)) > tolerance))
    keep[[0, -1, *jumps, *(jumps + 1)]] = True
    spans = list(pairwise(np.flatnonzero(keep).tolist()))
    count = len(spans) + 1
    while spans and count <= most:
        a, b = spans.pop()
        if b - a > 1 and t[b] > t[a]:
            miss = np.abs(y[a + 1 : b] - np.interp(t[a + 1 : b], t[[a, b]], y[[a, b]]))
            if miss.max() > tolerance:
                # Of many near ties, the middle one keeps the splitting balanced.
                ties = np.flatnonzero(miss > max(0.99 * miss.max(), tolerance))
                keep[worst := a + 1 + int(ties[ties.size // 2])] = True
                spans += [(a, worst), (worst, b)]
                count += 1
    return keep


def thinned(t: np.ndarray, y: np.ndarray, tolerance: float, most: float = math.inf) -> Points:
    """The `corners` of two columns."""
    keep = corners(t, y, tolerance, most)
    return tuple(zip(t[keep].tolist(), y[keep].tolist()))


def logged(seconds: np.ndarray, celsius: np.ndarray) -> float | Points:
    """A measured temperature without its noise and its gaps: its median, if it is steady."""
    seconds, celsius = seconds[np.isfinite(celsius)], celsius[np.isfinite(celsius)]
    noise = np.abs(np.diff(celsius, 2)).mean() if celsius.size > 50 else 0.0
    tolerance = min(0.1 + 2 * noise, 0.5) if noise else 1e-3
    if np.ptp(np.percentile(celsius, [1, 99])) <= STEADY_K + 2 * min(noise, 1):
        return float(np.median(celsius))
    return thinned(seconds, celsius, tolerance)
