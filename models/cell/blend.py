"""How the materials of one electrode share its lithium at rest, and the sizes of a spread."""

from collections.abc import Callable, Sequence

import numpy as np

EDGE = 1e-9  # A particle that is exactly empty or full would have no exchange current.
# Stoichiometries that lie close together at both ends, where potentials are steep.
FILLED = ((1 - np.cos(np.linspace(0, np.pi, 4001))) / 2).clip(EDGE, 1 - EDGE)
_NUDGE = 1e-10

type Potential = Callable[[np.ndarray], np.ndarray]


def falling(x: np.ndarray, volts: np.ndarray, middle: float) -> np.ndarray:
    """A potential made to fall from `middle` outwards: a law may turn back or fail further out."""
    at, volts = x.searchsorted(middle), np.where(np.isfinite(volts), volts, np.nan)
    emptier, fuller = np.fmax.accumulate(volts[at::-1]), np.fmin.accumulate(volts[at:])
    return np.concatenate([emptier[:0:-1], fuller])


def share_lithium(
    x: np.ndarray, potentials: Sequence[Potential], shares: np.ndarray, middles: Sequence[float]
) -> np.ndarray:
    """The materials' stoichiometries that have one potential, and whose mean is x.

    Args:
        x: The layer's stoichiometry.
        potentials: Each material's open-circuit potential.
        shares: Each one's share of the layer's capacity.
        middles: A stoichiometry of each at which its law holds.
    """
    # Each curve is made to rise strictly, so that it has an inverse.
    curves = [
        _NUDGE * FILLED - falling(FILLED, U(FILLED), at) for U, at in zip(potentials, middles)
    ]
    levels = np.unique(curves)
    held = np.array([np.interp(levels, curve, FILLED) for curve in curves])
    own = np.array([np.interp(x, shares @ held, each) for each in held]).reshape(len(held), -1)
    weights = shares[:, None]

    def gaps(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        volts = np.array([U(each) for U, each in zip(potentials, own)])
        return volts, np.ptp(volts, axis=0)

    # Newton's method takes out the error of the grid, wherever it brings the potentials closer.
    volts, gap = gaps(own)
    with np.errstate(all="ignore"):
        for _ in range(2):
            give = _NUDGE / (gaps(own + _NUDGE)[0] - volts)
            common = (weights * give * volts).sum(axis=0) / (weights * give).sum(axis=0)
            moved = own + give * (common - volts)
            inside = ((moved > EDGE) & (moved < 1 - EDGE) & (abs(moved - own) < 1e-3)).all(axis=0)
            own = np.where(inside & (gaps(moved)[1] < gap), moved, own)
            volts, gap = gaps(own)
    return own.reshape(len(held), *x.shape)


def size_classes(spread: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The radii over their mean, and the shares of the volume, of a log-normal spread.

    They are the Gauss–Hermite points of the distribution over the particles' surface, so the
    volume and the surface are exactly those of the mean radius.
    """
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    radii = np.exp(points * np.sqrt(np.log1p(spread**2)))
    radii *= weights.sum() / weights.dot(radii)
    return radii, weights * radii / weights.sum()
