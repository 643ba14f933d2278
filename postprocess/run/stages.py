"""The three stages of the positive electrode's electrolyte diffusion polarization, and P_dpe.

Li, Du, Fan and Jiao describe a first rise, a plateau and a last rise, but give no rule for the
knees between them. Here they are those of a continuous three-segment least-squares fit.
"""

import numpy as np

from ...models.types import Document

STAGE_KEYS = ("soc1", "soc2", "soc3", "plateau_mV", "peak_mV", "p_dpe")
DISTINCT = 2.0  # Each rise must be this many times as steep as the plateau.


def p_dpe(soc1: float, soc2: float, soc3: float, plateau_mV: float, peak_mV: float) -> float:
    """Li et al.'s index, in mV and percent; reconstructed from their Tables 1 and 2."""
    return plateau_mV * (peak_mV - plateau_mV) / (1e4 * (soc2 - soc1) * (soc3 - soc2))


def stage_metrics(soc: np.ndarray, millivolts: np.ndarray) -> Document:
    """Each of `STAGE_KEYS` for a curve at evenly spaced states of charge.

    A curve without three such stages has only `soc3` and `peak_mV`, and a `note` that says so.
    """
    metrics: Document = dict.fromkeys(STAGE_KEYS)
    metrics.update(soc3=float(soc[-1]), peak_mV=float(millivolts.max()))
    s = np.linspace(0, 1, soc.size)
    knees = _knees(s, millivolts)
    design = np.column_stack([np.ones_like(s), s, _hinges(s, knees)])
    first, plateau, last = np.linalg.lstsq(design, millivolts)[0][1:].cumsum()
    level = float(np.interp(np.linspace(knees[0], knees[1], 200), s, millivolts).mean())
    peak = float(millivolts[s >= knees[1]].max())
    if not (min(first, last) > DISTINCT * max(plateau, 0) and peak > 1.01 * level > 0):
        return metrics | {"note": "the curve does not show a rise, a plateau and a second rise"}
    soc1, soc2 = (soc[0] + knees * (soc[-1] - soc[0])).tolist()
    index = p_dpe(soc1, soc2, metrics["soc3"], level, peak)
    return metrics | dict(soc1=soc1, soc2=soc2, plateau_mV=level, peak_mV=peak, p_dpe=index)  # noqa: C408


def _hinges(s: np.ndarray, knees: np.ndarray) -> np.ndarray:
    return np.maximum(s - knees[:, None], 0).T


def _knees(s: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The best pair on a grid, then on finer grids about it. The fit has many local minima."""
    line = np.column_stack([np.ones_like(s), s - s.mean()])
    line /= np.linalg.norm(line, axis=0)
    spacing = 0.02
    candidates = np.arange(spacing / 2, 1, spacing)
    for _ in range(3):
        hinges = _hinges(s, candidates)
        hinges -= ((hinges.T @ line) @ line.T).T
        gram, overlap = hinges.T @ hinges, hinges.T @ y
        own = gram.diagonal()
        # The square sum that each pair of hinges explains, from its 2 × 2 normal equations.
        half = np.outer(overlap**2, own) - gram * np.outer(overlap, overlap)
        apart = candidates - candidates[:, None] > 0.01
        explained = (half + half.T) / np.where(apart, np.outer(own, own) - gram**2, 1)
        best = np.unravel_index(np.where(apart, explained, -np.inf).argmax(), gram.shape)
        knees = candidates[list(best)]
        candidates = (knees[:, None] + np.linspace(-spacing, spacing, 17)).ravel()
        candidates, spacing = candidates.clip(s[1], s[-2]), spacing / 8
    return knees
