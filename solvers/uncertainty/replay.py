"""The anode potential of each member of an ensemble, in the charges of a nominal run.

Each member is given the run's own current, since that is what a charger would apply, and the
temperature of the roll's coldest place. It takes the run's own time steps on a coarse mesh. So does
the nominal cell, and only the difference between the two is added to the run's anode potential.
"""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from ...models.cell.declaration import Cell
from ...models.cell.uncertainty import BAND, FLOOR_V, Band, left_out
from ...models.numerics import Numerics
from ...models.types import Comm
from ...runtime.collective import on_all
from ...runtime.jobs import answer_others
from .follower import Follower, coarse
from .history import LoadHistory, Point

NARROW_V = 0.02  # A band that those few leave this near to 0 V is found again from all.
LONG = 400  # points to follow, beyond which the members are ranked on a few
PROBE = 100  # points in each stretch that ranks them
# Two spells whose points all agree this well share one replay. The first two are relative.
_ALIKE = {"time": 0.02, "current": 0.02, "soc": 0.01, "coldest": 0.5, "trough": 2e-3, "order": 9}


def replay(
    history: LoadHistory,
    nominal: Cell,
    members: Sequence[Cell],
    numerics: Numerics,
    comm: Comm,
    everyone: bool = False,
) -> Band:
    """The band of a run. Collective.

    In a long run only the members that rank lowest and highest are followed throughout, unless
    `everyone` is asked for or the answer is a narrow "no".
    """
    columns, numerics, count = history.columns(), coarse(numerics), len(members)
    copies = _distinct(columns, list(history.spells()))
    charging = np.maximum(columns["current"], columns["peak"]) > history.least_A
    # Earlier points only bring the members to the state from which this run went on.
    own = np.flatnonzero(columns["step"] > 0)
    from_rest = own[0] == 1 and not history[0].current
    charging[: own[0]], shown = False, np.r_[0 if from_rest else own[0], own]

    def shifts(cells: Sequence[Cell], spells: Sequence[range]) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's anode potential less the nominal's, and whether it lost its way."""
        points = [[history[i] for i in spell] for spell in spells]
        jobs = [(nominal, "kelvin"), *((cell, "coldest") for cell in cells)]
        mine = on_all(
            comm, lambda: [_follow(*job, numerics, points) for job in jobs[comm.rank :: comm.size]]
        )
        parts = comm.allgather(mine) if comm.size > 1 else [mine]
        found = np.array([parts[i % comm.size][i // comm.size] for i in range(len(jobs))])
        chosen = np.concatenate(spells)
        return _differences(found, {k: v[chosen] for k, v in columns.items()}, charging[chosen])

    def band(cells: Sequence[Cell]) -> Band:
        table, lost = shifts([nominal, *cells], list(copies))
        volts, ends = np.tile(columns["trough"], (len(table), 1)), np.cumsum([*map(len, copies)])
        for alike, shift in zip(copies.values(), np.split(table, ends[:-1], axis=1)):
            for spell in alike:
                volts[:, spell] += shift
        volts = np.maximum(volts, np.minimum(columns["trough"], _least(nominal, columns)))
        stopped = int((lost & (volts[:, shown].min(axis=1) > 0)).sum())
        return Band(columns, charging, volts, count, stopped).part(shown)

    if not charging.any():
        volts = np.tile(columns["trough"], (count + 1, 1))
        return Band(columns, charging, volts, count, 0).part(shown)
    if everyone or sum(map(len, copies)) <= LONG:
        return band(members)
    probes = _probes(columns, np.flatnonzero(charging), list(history.spells()))
    table, lowest = shifts(members, probes)[0], left_out(count, BAND) + 2
    troughs = table + columns["trough"][np.concatenate(probes)]
    starts = np.cumsum([0, *map(len, probes)])[:-1]
    ranks = np.minimum.reduceat(troughs, starts, axis=1).argsort(axis=0)
    found = band([members[i] for i in np.unique([*ranks[:lowest].flat, *ranks[1 - lowest :, 0]])])
    return band(members) if 0 < found.lowest()[0] < NARROW_V else found


def _least(cell: Cell, columns: dict[str, np.ndarray]) -> np.ndarray:
    """How low any anode can be without taking the cell past its cut-off, which no charger does.

    A charge can only raise the positive electrode above its potential at rest.
    """
    y = cell.stoichiometries(columns["soc"])[1].clip(1e-6, 1 - 1e-6)
    rested = cell.after("discharge").ocp("positive", y, columns["kelvin"].mean())
    positive = np.fmin(rested, columns["voltage"] + columns["anode"])
    # Under a waveform, the cut-off holds only for the mean.
    return np.where(columns["hertz"] > 0, FLOOR_V, (positive - cell.upper_cutoff_V).clip(FLOOR_V))


def _follow(
    cell: Cell, field: str, numerics: Numerics, spells: Sequence[Sequence[Point]]
) -> np.ndarray:
    """The anode potential and a waveform's pull on it, at each point; NaN where it has stopped."""
    rows, is_member = [], field == "coldest"
    with closing(Follower(cell, numerics, field)) as follower, np.errstate(all="ignore"):
        for spell in spells:
            answer_others()
            for point in spell:
                if point is spell[0]:
                    follower.begin(point)
                elif is_member or not follower.lost:
                    follower.follow(point)
                if not follower.lost:
                    rows.append((follower.anode, follower.ripple(point) if point.hertz else np.nan))
                    follower.lost = is_member and follower.anode < min(point.anode, 0) + 2 * FLOOR_V
                elif not is_member:  # The members then count as they stand, with no difference.
                    rows.append((point.anode, np.nan))
                elif follower.is_full or follower.anode < FLOOR_V:  # The current can only plate.
                    rows.append((min(2 * FLOOR_V, follower.anode), 0.0))
                else:
                    rows.append((np.nan, np.nan))
    return np.array(rows).T


def _differences(
    found: np.ndarray, points: dict[str, np.ndarray], charging: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From `_follow` of the nominal cell and then of the others. One that stops keeps its last."""
    (anode, pull), others = found[0], found[1:]
    depth = points["anode"] - points["trough"]
    with np.errstate(all="ignore"):  # A trough deepens as the pull does.
        deeper = np.where(depth > 1e-6, depth * (others[:, 1] / pull - 1), 0.0)
    table = np.where(charging, others[:, 0] - anode - deeper, 0.0)
    known = np.isfinite(table)
    last = np.maximum.accumulate(np.where(known, np.arange(table.shape[1]), 0), axis=1)
    return np.take_along_axis(np.where(known, table, 0.0), last, 1), ~known.all(axis=1)


def _distinct(columns: dict[str, np.ndarray], spells: list[range]) -> dict[range, list[range]]:
    """The spells to replay, each with all that are like it, as in a run of many cycles."""
    table, allowed = np.array([columns[name] for name in _ALIKE]), np.array([[*_ALIKE.values()]]).T
    copies: dict[range, list[range]] = {}
    for spell in spells:
        own, room = table[:, spell], allowed.copy()
        room[:2] *= np.abs(own[:2]).max(axis=1, keepdims=True)
        earlier = (other for other in reversed(copies) if len(other) == len(spell))
        alike = (other for other in earlier if (np.abs(table[:, other] - own) <= room).all())
        copies.setdefault(next(alike, spell), []).append(spell)
    return copies


def _probes(
    columns: dict[str, np.ndarray], charging: np.ndarray, spells: list[range]
) -> list[range]:
    """The stretch that ends at the lowest anode potential, and that at the coldest hard charge."""
    amperes = np.maximum(columns["current"], columns["peak"])[charging]
    # The load on an anode of typical activation energy doubles for each 12 K of cooling.
    strain = amperes * 2 ** (-columns["coldest"][charging] / 12)
    ends = dict.fromkeys(charging[[columns["trough"][charging].argmin(), strain.argmax()]].tolist())
    owners = (next(spell for spell in spells if end in spell) for end in ends)
    return [range(max(spell.start, end - PROBE + 1), end + 1) for spell, end in zip(owners, ends)]
