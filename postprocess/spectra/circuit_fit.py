"""The circuit that a spectrum supports, found with no starting guess, by variable projection.

The sizes of the elements enter linearly, so non-negative least squares finds them exactly for any
shapes. The search is then over the shapes alone, and needs no guess of any size or scale.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from scipy.optimize import least_squares, nnls

from ...models.circuit import Arc, Circuit, arc_shape, inductor_shape, laplace, tail_shape
from ...models.errors import InputError

BEYOND_BAND = np.log(100)  # how far outside the band an arc's top may lie
LEAST_EXPONENT = 0.3

# The order of the sizes, and of the shapes. The arcs follow: a size each, and ln f and α each.
INDUCTOR, RESISTOR, TAIL, FIRST_ARC = range(4)
LAG, SLOPE, FIRST_ARC_SHAPE = range(3)
OPTIONAL = ("lag", "inductor", "tail", "resistor")

MOST_ARCS, MOST_CHOSEN_ARCS = 8, 5
LEAST_POINTS = 5
SEARCH_POINTS = 200  # A denser spectrum is thinned for the search, and used whole at the end.
EXACT = 1e-7  # a misfit that is only rounding
GOOD = 3e-3  # a misfit as small as an instrument's own error
POOR = 0.02
EVIDENCE = 10  # the fall in the Bayesian information criterion that earns an arc its place
APART = math.log(2)  # the least distance from an arc's top to the next, or to the band's low end
_START = (0.01, 0.5)  # a coil of little loss, and Warburg's tail
_ROUGH, _CLOSE, _FINE = (15, 1e-3), (100, 1e-7), (200, 1e-12)  # steps and tolerance


@dataclass(frozen=True, eq=False)
class Trial:
    """A circuit as the search holds it.

    Attributes:
        shapes: The inductor's lag times the highest ω, the tail's exponent, and then the arcs'.
        without: Those of `OPTIONAL` that are left out.
        misfit: The root mean square of |Z_fit − Z|/|Z|.
    """

    shapes: np.ndarray
    without: frozenset[str] = frozenset()
    misfit: float = np.inf

    @property
    def arcs(self) -> np.ndarray:
        """A row of ln f and α for each arc."""
        return self.shapes[FIRST_ARC_SHAPE:].reshape(-1, 2)

    def with_arcs(self, *arcs: np.ndarray | tuple[float, float]) -> "Trial":
        """A new start, with these arcs in place of its own."""
        return Trial(np.concatenate([self.shapes[:FIRST_ARC_SHAPE], *arcs]), self.without)

    @property
    def free_sizes(self) -> np.ndarray:
        """Which sizes are fitted."""
        present = [name not in self.without for name in ("inductor", "resistor", "tail")]
        return np.array(present + [True] * len(self.arcs))

    @property
    def free_shapes(self) -> np.ndarray:
        """Which shapes are fitted."""
        present = [not self.without & {"lag", "inductor"}, "tail" not in self.without]
        return np.array(present + [True] * self.arcs.size)

    @property
    def unknowns(self) -> int:
        """How many values are fitted."""
        return int(self.free_sizes.sum() + self.free_shapes.sum())


class Problem:
    """One spectrum. Each point is weighted by 1/|Z|, so that every decade counts alike."""

    def __init__(self, hertz: np.ndarray, ohms: np.ndarray) -> None:
        self.band = np.log([hertz.min(), hertz.max()])
        self.equations = 2 * hertz.size
        self._s, self._weight = laplace(hertz)[:, None], 1 / np.abs(ohms)[:, None]
        self._lag_unit = 1 / np.abs(self._s).max()
        self._target = self._real(ohms[:, None])[:, 0]

    def improve(self, start: Trial, steps: int, tolerance: float) -> Trial:
        """The local best fit near a start."""
        free, count = start.free_shapes, len(start.arcs)
        low = np.array([0, LEAST_EXPONENT] + [self.band[0] - BEYOND_BAND, LEAST_EXPONENT] * count)
        high = np.array([1, 1] + [self.band[1] + BEYOND_BAND, 1] * count)
        last: dict[str, np.ndarray] = {}

        def moved(x: np.ndarray) -> Trial:
            shapes = np.zeros(free.size)
            shapes[free] = x
            return replace(start, shapes=shapes)

        def residual(x: np.ndarray) -> np.ndarray:
            sizes, basis, slopes = self._linearise(moved(x))
            last.update(basis=basis[:, sizes > 0], slopes=slopes[:, free])
            return basis @ sizes - self._target

        def jacobian(_: np.ndarray) -> np.ndarray:
            # Kaufman's Jacobian: each derivative, less its projection onto the linear sizes.
            span = np.linalg.qr(last["basis"]).Q
            return last["slopes"] - span @ (span.T @ last["slopes"])

        x = np.clip(start.shapes, low, high)[free]
        if x.size:
            limits = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-15, "max_nfev": steps}
            # An exponent of exactly 1 is common, and dogbox lands on a bound where trf creeps.
            x = least_squares(residual, x, jacobian, (low[free], high[free]), "dogbox", **limits).x
        return replace(moved(x), misfit=float(np.sqrt(2 * np.mean(residual(x) ** 2))))

    def circuits(self, trial: Trial) -> tuple[Circuit, Circuit]:
        """A trial's circuit, and another that holds the standard error of each of its values."""
        trial = trial.with_arcs(*trial.arcs[np.argsort(-trial.arcs[:, 0])])
        sizes, basis, slopes = self._linearise(trial)
        free = np.concatenate([trial.free_sizes, trial.free_shapes])
        variance = np.sum((basis @ sizes - self._target) ** 2) / (self.equations - free.sum())
        errors = np.zeros(free.size)
        errors[free] = np.sqrt(variance) * _sensitivity(np.hstack([basis, slopes])[:, free])
        size_errors, shape_errors = np.split(errors, [sizes.size])
        shapes, tops = trial.shapes.copy(), slice(FIRST_ARC_SHAPE, None, 2)
        shapes[tops] = np.exp(shapes[tops])
        shape_errors[tops] *= shapes[tops]
        return self._circuit(sizes, shapes), self._circuit(size_errors, shape_errors)

    def _circuit(self, sizes: np.ndarray, shapes: np.ndarray) -> Circuit:
        arcs = zip(sizes[FIRST_ARC:].tolist(), shapes[FIRST_ARC_SHAPE:].reshape(-1, 2).tolist())
        return Circuit(
            inductance_H=float(sizes[INDUCTOR]),
            inductor_lag_s=float(shapes[LAG] * self._lag_unit),
            resistance_ohm=float(sizes[RESISTOR]),
            arcs=tuple(Arc(resistance_ohm=r, frequency_hertz=f, exponent=a) for r, (f, a) in arcs),
            tail_ohm=float(sizes[TAIL]),
            tail_exponent=float(shapes[SLOPE]),
        )

    def _linearise(self, trial: Trial) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best sizes, and the residual's derivatives by each size and by each shape."""
        s, tops, exponents = self._s, np.exp(trial.arcs[:, 0]), trial.arcs[:, 1]
        coil = inductor_shape(s, trial.shapes[LAG] * self._lag_unit)
        tail, arcs = tail_shape(s, trial.shapes[SLOPE]), arc_shape(s, tops, exponents)
        basis = self._real(np.hstack([coil, np.ones_like(s), tail, arcs]))
        free, sizes = trial.free_sizes, np.zeros(basis.shape[1])
        if free.any():
            norms = np.linalg.norm(basis[:, free], axis=0)
            sizes[free] = nnls(basis[:, free] / norms, self._target, maxiter=1000)[0] / norms
        slopes = np.empty((s.size, trial.shapes.size), complex)
        slopes[:, [LAG]] = -sizes[INDUCTOR] * coil**2 * self._lag_unit
        slopes[:, [SLOPE]] = -sizes[TAIL] * tail * np.log(s)
        bend = sizes[FIRST_ARC:] * arcs * (1 - arcs)
        slopes[:, FIRST_ARC_SHAPE::2] = bend * exponents
        slopes[:, FIRST_ARC_SHAPE + 1 :: 2] = -bend * np.log(s / (2 * np.pi * tops))
        return sizes, basis, self._real(slopes)

    def _real(self, columns: np.ndarray) -> np.ndarray:
        weighted = columns * self._weight
        return np.vstack([weighted.real, weighted.imag])


def _sensitivity(jacobian: np.ndarray) -> np.ndarray:
    """√diag (JᵀJ)⁻¹, which is infinite for a value that has no effect."""
    norms = np.linalg.norm(jacobian, axis=0)
    seen, result = norms > 0, np.full(norms.size, np.inf)
    _, singular, directions = np.linalg.svd(jacobian[:, seen] / norms[seen], full_matrices=False)
    result[seen] = np.linalg.norm(directions.T / np.maximum(singular, 1e-16), axis=1) / norms[seen]
    return result


@dataclass(frozen=True)
class CircuitFit:
    """A fitted circuit.

    Attributes:
        errors: The standard error of each value of `circuit`, in the same place.
        misfit: The root mean square of |Z_fit − Z|/|Z|.
        warnings: What the data do not settle.
    """

    circuit: Circuit
    errors: Circuit
    misfit: float
    warnings: tuple[str, ...]


def most_arcs(points: int) -> int:
    """How many arcs leave at least half of the equations spare. Negative if no fit can."""
    return min(MOST_ARCS, (points - LEAST_POINTS) // 3)


def check_arcs(arcs: int | None, points: int) -> None:
    """Refuse a number of arcs that is not one, or that so few points cannot settle."""
    if arcs is None:
        return
    if isinstance(arcs, bool) or not isinstance(arcs, Integral) or not 0 <= arcs <= MOST_ARCS:
        raise InputError(f"arcs must be a whole number from 0 to {MOST_ARCS}, got {arcs!r}")
    if arcs > most_arcs(points):
        raise InputError(
            f"a fit with {arcs} arcs needs {LEAST_POINTS + 3 * arcs} frequencies, and there are "
            f"{points}; ask for fewer arcs, or give more frequencies"
        )


def fit_circuit(
    hertz: np.ndarray, ohms: np.ndarray, arcs: int | None = None, without: Iterable[str] = ()
) -> CircuitFit:
    """Fit rising frequencies with this many arcs, or else with as many as the data support.

    `without` names those of `OPTIONAL` that are known to be absent.
    """
    check_arcs(arcs or 0, hertz.size)
    some = np.unique(np.linspace(0, hertz.size - 1, SEARCH_POINTS).round().astype(int))
    search, whole = Problem(hertz[some], ohms[some]), Problem(hertz, ohms)
    most = min(MOST_CHOSEN_ARCS, most_arcs(hertz.size)) if arcs is None else arcs
    trials = [search.improve(Trial(np.array(_START), frozenset(without)), *_FINE)]
    while len(trials) <= most and (arcs is not None or _worth_going_on(trials)):
        trials.append(_add_arc(search, trials[-1]))
        trials[-2] = min(trials[-2], _drop_arc(search, trials[-1]), key=_misfit)
    if arcs is None:
        best = next(a for a in trials if not any(_beats(search, b, a) for b in trials))
    else:
        best = trials[-1]
    best = _prune(whole, whole.improve(best, *_FINE))
    circuit, errors = whole.circuits(best)
    return CircuitFit(
        circuit, errors, best.misfit, tuple(_fit_warnings(circuit, errors, best, hertz))
    )


def _worth_going_on(trials: list[Trial]) -> bool:
    """Not once the fit is exact, or two more arcs have gained next to nothing."""
    stalled = len(trials) > 2 and trials[-1].misfit > 0.9 * trials[-3].misfit
    return trials[-1].misfit > EXACT and not stalled


def _add_arc(problem: Problem, trial: Trial) -> Trial:
    """Try a new arc every decade or so, and each old arc split in two; finish the best two."""
    low, high = problem.band
    tops = np.linspace(low, high, int(np.clip((high - low) / math.log(10), 3, 11)) + 1)
    fresh = replace(trial, shapes=np.concatenate([_START, *trial.arcs]))
    starts = [fresh.with_arcs(*trial.arcs, (top, 0.85)) for top in tops]
    for index, (top, _) in enumerate(trial.arcs):
        others = np.delete(trial.arcs, index, axis=0)
        starts.append(trial.with_arcs(*others, (top - 1, 0.85), (top + 1, 0.85)))
    rough = sorted((problem.improve(start, *_ROUGH) for start in starts), key=_misfit)
    return min((problem.improve(start, *_CLOSE) for start in rough[:2]), key=_misfit)


def _drop_arc(problem: Problem, trial: Trial) -> Trial:
    """A spare arc can lead the search past a false minimum, and is then not needed."""
    rests = (np.delete(trial.arcs, index, axis=0) for index in range(len(trial.arcs)))
    rough = (problem.improve(trial.with_arcs(*rest), *_ROUGH) for rest in rests)
    return problem.improve(min(rough, key=_misfit), *_CLOSE)


def _misfit(trial: Trial) -> float:
    return max(trial.misfit, EXACT)


def _criterion(problem: Problem, trial: Trial) -> float:
    """The Bayesian information criterion, for noise in proportion to |Z|."""
    count = problem.equations
    return 2 * count * math.log(_misfit(trial)) + trial.unknowns * math.log(count)


def _beats(problem: Problem, larger: Trial, smaller: Trial) -> bool:
    """Whether more arcs are worth having.

    The criterion alone would take every arc on offer for smooth data, whose misfit is not noise.
    """
    extra = len(larger.arcs) - len(smaller.arcs)
    gain = 1.25**extra
    if smaller.misfit < GOOD:
        gain = 100
    elif smaller.misfit < POOR and not _distinct(problem, larger):
        gain = 20
    significant = _criterion(problem, larger) < _criterion(problem, smaller) - EVIDENCE
    return extra > 0 and significant and gain * _misfit(larger) < smaller.misfit


def _distinct(problem: Problem, trial: Trial) -> bool:
    """Whether each arc can be told from the others, and from a bend in the tail."""
    tops = np.sort(trial.arcs[:, 0])
    apart = np.all(np.diff(tops, prepend=problem.band[0]) > APART)
    circuit, errors = problem.circuits(trial)
    return bool(apart) and all(map(_settled, circuit.arcs, errors.arcs))


def _settled(arc: Arc, error: Arc) -> bool:
    sized = error.resistance_ohm < arc.resistance_ohm / 2
    return sized and error.frequency_hertz < arc.frequency_hertz / 2


def _prune(problem: Problem, trial: Trial) -> Trial:
    """Leave out each element that the data do not call for."""
    for name in OPTIONAL:
        simpler = problem.improve(replace(trial, without=trial.without | {name}), *_FINE)
        if _criterion(problem, simpler) <= _criterion(problem, trial):
            trial = simpler
    return trial


def _fit_warnings(
    circuit: Circuit, errors: Circuit, trial: Trial, hertz: np.ndarray
) -> Iterator[str]:
    if trial.misfit > POOR:
        yield (
            f"the circuit misses the spectrum by {trial.misfit:.1%} RMS, so its values are rough; "
            "look at the plots for noise, drift or a shape that it lacks"
        )
    for number, (arc, error) in enumerate(zip(circuit.arcs, errors.arcs), 1):
        if not _settled(arc, error):
            yield f"arc {number} is uncertain by over 50%; try fewer arcs, or a wider band"
        elif not hertz[0] <= arc.frequency_hertz <= hertz[-1]:
            yield f"the top of arc {number} lies outside the band, so its values are extrapolated"
    if errors.tail_ohm > circuit.tail_ohm / 2:
        yield "the tail is uncertain by over 50%; measure down to a lower frequency"
