"""Heat models with one temperature. Their work is scalar, because it is done at every step."""

from collections.abc import Sequence

import numpy as np

from ...meshes.winding import Strip
from ...models.constants import ZERO_CELSIUS
from ...models.heat.equation import Face, faces
from ...models.heat.surroundings import FACES, Thermal
from ...models.timed import first_value
from .interface import LOST_W, STORED_J, ZONES


class _Uniform:
    """What the models with one temperature share."""

    nodes = 0
    areas: tuple[float, ...] = ()

    def __init__(self, thermal: Thermal, strip: Strip | None = None) -> None:
        self.shares = strip.shares if strip else np.full(thermal.zones, 1 / thermal.zones)

    def to_file(self, states: np.ndarray) -> np.ndarray:
        """Each rank has the same."""
        return states

    def from_file(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        return pieces[0]

    def uniform(self, kelvin: float) -> np.ndarray:
        return np.array([kelvin], dtype=float)

    def close(self) -> None:
        """They hold nothing that needs freeing."""


class Lumped(_Uniform):
    """C dT/dt = Q − Σ A · flux(T), over the faces and patches.

    It leaves out the resistance of the roll, in m²K/W from its mean temperature to each face, and
    uses that only to say how much colder a part of it may be.
    """

    def __init__(
        self,
        thermal: Thermal,
        strip: Strip | None,
        capacity_J_K: float,
        areas_m2: tuple[float, ...],
        resistances: tuple[float, ...],
    ) -> None:
        super().__init__(thermal, strip)
        self._capacity, self.areas, self._resistances = capacity_J_K, areas_m2, resistances
        self._on_face = [*FACES, *(patch.face for patch in thermal.patches)]
        self.surround(thermal)

    def surround(self, thermal: Thermal) -> None:
        areas: dict[Face, float] = {}  # Faces with one law count as one.
        self._laws = faces(thermal, self.areas)
        for area, face in zip(self.areas, self._laws):
            areas[face] = areas.get(face, 0.0) + area
        self._faces = [(area, face) for face, area in areas.items()]

    def solve(
        self, rate: float, past: np.ndarray, guess: np.ndarray, watts: np.ndarray
    ) -> np.ndarray:
        T = guess.item()
        excess = sum(watts.tolist()) - self._capacity * (rate * T - past.item())
        slope = self._capacity * rate
        for area, face in self._faces:
            excess -= area * face.flux(T)
            slope += area * face.slope(T)
        return np.array([T + excess / slope])

    def read(self, state: np.ndarray) -> np.ndarray:
        T = state.item()
        readings = [T] * (ZONES + len(self.shares))
        readings[STORED_J] = self._capacity * T
        readings[LOST_W] = sum([area * face.flux(T) for area, face in self._faces])
        return np.array(readings)

    def coldest(self, state: np.ndarray) -> float:
        """A face that loses heat is colder than the mean. If it gains heat, the far side is."""
        T = state.item()
        drops, resistances = dict.fromkeys(FACES, 0.0), dict(zip(FACES, self._resistances))
        for name, law, area in zip(self._on_face, self._laws, self.areas):
            drop = abs(law.flux(T)) / (1 / resistances[name] + law.slope(T))
            drops[name] = max(drops[name], drop if area else 0.0)
        return T - sum(drops.values())


class Isothermal(_Uniform):
    """A cell held at its first temperature, or at the ambient one once that has changed.

    It has no energy balance: the stored and lost heat read 0.
    """

    def __init__(self, thermal: Thermal, strip: Strip | None = None) -> None:
        super().__init__(thermal, strip)
        self._ambient_C, self.held = first_value(thermal.ambient_C), thermal.initial_K

    def surround(self, thermal: Thermal) -> None:
        if (celsius := first_value(thermal.ambient_C)) != self._ambient_C:
            self._ambient_C, self.held = celsius, ZERO_CELSIUS + celsius

    def solve(
        self, rate: float, past: np.ndarray, guess: np.ndarray, watts: np.ndarray
    ) -> np.ndarray:
        return self.uniform(self.held)

    def coldest(self, state: np.ndarray) -> float:
        return state.item()

    def read(self, state: np.ndarray) -> np.ndarray:
        readings = [state.item()] * (ZONES + len(self.shares))
        readings[STORED_J] = readings[LOST_W] = 0.0
        return np.array(readings)
