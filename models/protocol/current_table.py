"""A BMS table: the highest current by cell temperature and SOC, and how a charger reads it."""

from dataclasses import dataclass, replace

import numpy as np

END_SOC = 0.99  # No constant current can reach SOC 1 within the cut-off; a voltage hold does that.
LEAST_C = 0.005  # A lower limit than this is given as 0.
VOLTS_PER_K = 3e-3  # What a kelvin under a ceiling is worth, beside the limits that are in volts.
LIMITS = ("highest_rate", "anode", "upper_cutoff", "temperature", "stopped", "full")


@dataclass(frozen=True, kw_only=True)
class Bounds:
    """What a table keeps, and the pulses that it rates.

    Attributes:
        rest_s: The time without charge before and after each pulse.
    """

    margin_V: float
    max_core_C: float
    max_c_rate: float
    pulses_s: tuple[float, ...]
    rest_s: float


@dataclass(frozen=True, eq=False)
class CurrentTable:
    """A charger interpolates linearly in both temperature and SOC, or takes any lower current.

    Beyond the temperatures, and below the first SOC, the nearest entries hold.

    Attributes:
        amperes: By (kind, temperature, SOC). The first kind is continuous, and the rest are pulses.
        limits: For each of those, its place in `LIMITS`.
        owners: For each, the number of the simulated cell and first state that set it.
    """

    celsius: np.ndarray
    soc: np.ndarray
    amperes: np.ndarray
    limits: np.ndarray
    owners: np.ndarray

    @classmethod
    def highest(
        cls, celsius: list[float], soc: list[float], bounds: Bounds, capacity_ah: float
    ) -> "CurrentTable":
        """The table at its highest rate, before any simulation has lowered an entry."""
        shape = 1 + len(bounds.pulses_s), len(celsius), len(soc)
        limits = np.zeros(shape, int)
        limits[..., np.array(soc) >= END_SOC] = LIMITS.index("full")
        limits[:, np.array(celsius) >= bounds.max_core_C] = LIMITS.index("temperature")
        amperes = np.where(limits, 0.0, bounds.max_c_rate * capacity_ah)
        return cls(np.array(celsius), np.array(soc), amperes, limits, np.zeros(shape, int))

    @property
    def ends(self) -> np.ndarray:
        """The SOC up to which each row is tested: its own, but never above `END_SOC`."""
        return np.minimum(self.soc, END_SOC)

    def weights(self, celsius: float, soc: float) -> np.ndarray:
        """Each entry's share in a reading, by (temperature, SOC)."""
        return np.outer(_hats(celsius, self.celsius), _hats(soc, self.soc))

    def current(self, kind: int, celsius: float, soc: float) -> float:
        """The amperes that a charger may apply."""
        return float(_hats(celsius, self.celsius) @ self.amperes[kind] @ _hats(soc, self.soc))

    def limit(self, kind: int, place: int, row: int) -> str:
        """The name of the limit that sets an entry."""
        return LIMITS[self.limits[kind, place, row]]

    def owners_of(self, places: slice, first: int) -> list[int]:
        """The owners from this number on of any entry at some temperatures; or else that one."""
        owners = self.owners[:, places]
        return np.unique(owners[owners >= first]).tolist() or [first]

    def copy(self) -> "CurrentTable":
        """A copy whose entries can be lowered without changing this table's."""
        arrays = {name: getattr(self, name).copy() for name in ("amperes", "limits", "owners")}
        return replace(self, **arrays)

    def lower(
        self, kind: int, place: int, row: int, amperes: float, limit: str, owner: int | None
    ) -> None:
        """Bring an entry down to this current, and those at higher SOCs with it.

        A pulse never falls below the continuous current.
        """
        floor = self.amperes[0, place] if kind else 0.0
        wanted = np.maximum(np.full(self.soc.size, amperes), floor)
        at = (wanted < self.amperes[kind, place]) & (np.arange(self.soc.size) >= row)
        self.amperes[kind, place, at] = wanted[at]
        self.limits[kind, place, at] = LIMITS.index(limit)
        if owner is not None:
            self.owners[kind, place, at] = owner

    def pace_pulses(self, bounds: Bounds) -> None:
        """Lower the pulses so that a train of them, with its rests, never outpaces a charge."""
        for kind, seconds in enumerate(bounds.pulses_s, 1):
            most = self.amperes[0] * (1 + bounds.rest_s / seconds)
            np.minimum(self.amperes[kind], most, out=self.amperes[kind])

    def take_lower(self, other: "CurrentTable") -> bool:
        """Take each entry that is lower in another. Says whether there was any."""
        at = other.amperes < self.amperes
        for name in ("amperes", "limits", "owners"):
            getattr(self, name)[at] = getattr(other, name)[at]
        return bool(at.any())


def _hats(value: float, grid: np.ndarray) -> np.ndarray:
    """The weights of linear interpolation."""
    place, weights = np.interp(value, grid, np.arange(grid.size)), np.zeros(grid.size + 1)
    below = int(place)
    weights[below : below + 2] = 1 + below - place, place - below
    return weights[:-1]
