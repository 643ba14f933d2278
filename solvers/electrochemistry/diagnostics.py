"""Keeps an eye on the physical state: ranges left, salt run out, and why a solve cannot go on."""

import math
from functools import partial

import numpy as np

from ...meshes.sandwich import SandwichMesh
from ...models.cell.declaration import Cell, material_key
from ...models.cell.law_ranges import out_of_range
from ...models.constants import ZERO_CELSIUS
from ...models.electrochemistry.dfn import Model
from ...models.electrochemistry.point import REGIONS, stoichiometry
from ...models.electrochemistry.pores import CLOSED
from ...models.errors import Notice, SolverError
from ...models.layout import Layout
from ...models.signals import Saved
from ..native import library, struct
from .state import Parts, StateLayout

DEPLETED = 0.01  # of the initial concentration
SATURATED = 1e-3  # from a stoichiometry of 0 or 1
OVERDRAWN = 0.005  # Only with the cut-offs set aside can a current force a particle so far.
CROWDED = 1.5  # of the initial concentration
MOST_DIFFUSIVE = 1e-4  # m²/s, beyond any liquid
NARROW = 0.05  # porosity
HOT_C = 80.0
_REFINE = (
    "the front is sharp, so check the result with more numerics.positive_cells or negative_cells"
)
_POSITIVE_LAWS = "conductivity_S_m", "diffusivity_m2_s", "rate_constant_mol_m2s"


class Diagnostics:
    """Follows a run's accepted states. Its methods are collective, and take all the zones.

    Attributes:
        depletion: When and where the salt first ran out, in words; empty if it has not.
        depleted_at: The same as data.
    """

    def __init__(
        self, cell: Cell, model: Model, mesh: SandwichMesh, layout: StateLayout, first: np.ndarray
    ) -> None:
        self._model, self._cell, self._mesh, self._sharing = model, cell, mesh, layout.sharing
        self._layout, self._log_c = Layout(model.index), model.index["log_c"]
        self._salt = model.stored_names.index("salt")
        low, high, (least, most) = (
            first.copy(),
            first.copy(),
            np.outer([-np.inf, np.inf], np.ones(first.size)),
        )
        self._low, self._high, self._least, self._most = map(layout.parts, (low, high, least, most))
        self._least.stored[self._salt], self._most.stored[self._salt] = DEPLETED, CROWDED
        self._least.modes[..., 0], self._most.modes[..., 0] = -OVERDRAWN, 1 + OVERDRAWN
        self._blocked = (
            model.stored_names.index("blocked") if "blocked" in model.stored_names else None
        )
        if self._blocked is not None:
            self._most.stored[self._blocked, :, mesh.nodes("negative")] = (
                cell.negative.porosity - CLOSED
            )
        self._extremes = struct(
            "Extremes", size=first.size, low=low, high=high, least=least, most=most
        )
        self._observe = partial(library().observe, self._extremes.address)
        self.depletion = ""
        self.depleted_at: dict[str, float | str] = {}

    def observe(self, history: int) -> bool:
        """Note the newest state at this address. Is it unusual enough for `see` and `check`?"""
        return bool(self._sharing.least(-self._observe(history)))

    def state(self) -> Saved:
        """What has been seen so far."""
        low, high = map(self._layout.named, self._unknowns())
        found = {"depletion": self.depletion, "depleted_at": self.depleted_at}
        return {"low": low, "high": high, "kelvin": self._kelvin().tolist()} | found

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        for extreme, key, kelvin in zip((self._low, self._high), ("low", "high"), saved["kelvin"]):
            own = saved[key][self._sharing.own]
            extreme.u[:], extreme.T[:] = self._layout.vectors(own, extreme.u[0, 0]), kelvin
        self.depletion, self.depleted_at = saved["depletion"], saved["depleted_at"]

    def see(self, state: Parts, time: float) -> None:
        """Take note of the state at this time of the run."""
        if not self.depletion and state.stored[self._salt].min() < DEPLETED:
            self._least.stored[self._salt] = -np.inf
            self.depletion = f"{self._depleted(state)}, first at {time:.1f} s; {_REFINE}"
            node = state.u[..., self._log_c].min(axis=0).argmin()
            self.depleted_at = {"time_s": time, "region": REGIONS[self._mesh.node_region[node]]}

    def check(self, state: Parts) -> None:
        """Refuse to go on from a state that has lost its meaning."""
        if self.least_porosity(state) < CLOSED:
            words = "the negative electrode's pores have closed, filled with SEI or lithium metal"
            raise SolverError(Notice(words, "pores_closed"))
        means, salt = state.modes[..., 0], state.stored[self._salt].max()
        if means.min() < -OVERDRAWN or means.max() > 1 + OVERDRAWN:
            words = "an electrode has no more lithium to give, or no room to take it"
            raise SolverError(Notice(words, "electrode_exhausted"))
        # Where the law holds well beyond this state, it need not be tried again for a while.
        most, kelvin = 1.2 * salt, np.linspace(state.T.min() - 5, state.T.max() + 5, 5)
        if salt <= CROWDED or not self._diffuses(np.linspace(1, most, 100), kelvin):
            most, kelvin = CROWDED, np.array([-np.inf, np.inf])
        self._most.stored[self._salt], self._least.T[:], self._most.T[:] = most, *kelvin[[0, -1]]
        if salt > most and not self._diffuses(np.exp(state.u[..., self._log_c]), state.T):
            words = "the salt has passed the end of its diffusivity's law"
            raise SolverError(Notice(words, "law_failed", key="electrolyte.diffusivity_m2_s"))

    def least_porosity(self, state: Parts) -> float:
        """That of the negative electrode."""
        if self._blocked is None:
            return self._cell.negative.porosity
        blocked = state.stored[self._blocked, :, self._mesh.nodes("negative")]
        return self._cell.negative.porosity - blocked.max().item()

    def _diffuses(self, salt: np.ndarray, kelvin: np.ndarray) -> bool:
        """Fits of this law often have a pole, on whose far side the salt would move at once."""
        liquid, T_ref = self._cell.electrolyte, self._cell.reference_temperature_K
        D = liquid.diffusivity_m2_s(
            liquid.initial_concentration_mol_m3 * salt, kelvin[:, None], T_ref
        )
        return bool(((D > 0) & (D < MOST_DIFFUSIVE)).all())

    def warnings(self) -> list[str]:
        """What a user should know of the run so far."""
        found: list[str] = []
        if self.depletion:
            found.append(Notice(self.depletion, "electrolyte_depleted", **self.depleted_at))
        if (hottest := self._kelvin().item(1) - ZERO_CELSIUS) > HOT_C:
            words = f"the roll reached {hottest:.0f} °C; the model has no thermal runaway"
            found.append(Notice(words, "hot", celsius=hottest))
        return found + self._laws_out_of_range(np.vstack(self._unknowns()), self._kelvin())

    def cause(self, state: Parts) -> str | None:
        """What is physically amiss in this state, if anything."""
        causes = self._broken_laws(state)
        if self._blocked is not None and CLOSED <= (least := self.least_porosity(state)) < NARROW:
            causes.append(f"the negative electrode's pores are nearly closed, at {least:.1%}")
        if state.u[..., self._log_c].min() < math.log(DEPLETED):
            causes.append(self._depleted(state))
        for particle in self._model.particles:
            x, region = (
                self._argument(material_key(particle.region, particle.declared), state.u),
                particle.region,
            )
            if x.max() > 1 - SATURATED or x.min() < SATURATED:
                word = "full" if x.max() > 1 - SATURATED else "empty"
                causes.append(f"particle surfaces in the {region} electrode are {word}")
        return "; ".join(dict.fromkeys(causes) or self._laws_out_of_range(state.u, state.T)) or None

    def _kelvin(self) -> np.ndarray:
        whole = self._sharing.whole
        return np.array([whole(self._low.T).min(), whole(self._high.T).max()])

    def _unknowns(self) -> list[np.ndarray]:
        return [self._sharing.whole(extreme.u) for extreme in (self._low, self._high)]

    def _depleted(self, state: Parts) -> str:
        node = state.u[..., self._log_c].min(axis=0).argmin()
        region = REGIONS[self._mesh.node_region[node]]
        return (
            f"the electrolyte is depleted (under {DEPLETED:.0%} of its salt) in the "
            f"{region}{'' if region == 'separator' else ' electrode'}, "
            f"{abs(self._mesh.x[node]) * 1e6:.0f} µm from the negative collector"
        )

    def _argument(self, part: str, u: np.ndarray) -> np.ndarray:
        """The x of a part's laws."""
        if part == "electrolyte":
            return self._cell.electrolyte.initial_concentration_mol_m3 * np.exp(u[..., self._log_c])
        sizes = (p for p in self._model.particles if material_key(p.region, p.declared) == part)
        logits = [u[:, self._mesh.nodes(p.region), self._model.index[p.surface]] for p in sizes]
        return stoichiometry(np.hstack(logits))

    def _broken_laws(self, state: Parts) -> list[str]:
        """Laws that must be positive, and have collapsed at or just beyond this state."""
        found, T, T_ref = [], state.T[:, None], self._cell.reference_temperature_K
        for part, key, law in self._cell.laws():
            x = self._argument(part, state.u)
            if key in _POSITIVE_LAWS:
                values = law(np.array([0.99 * x, x, 1.01 * x]), T, T_ref)
                sound = np.isfinite(values) & (values > 1e-6 * np.median(values))
                if part != "electrolyte":
                    sound = sound[1:2]
                if not sound.all():
                    where = x[~sound.all(axis=0)].max()
                    found.append(f"{part}.{key} falls to zero or fails near x = {where:.4g}")
        return found

    def _laws_out_of_range(self, u: np.ndarray, T: np.ndarray) -> list[str]:
        parts = "electrolyte", *self._cell.materials()
        arguments = {part: self._argument(part, u) for part in parts}
        return out_of_range(self._cell, arguments, T, "the run reached")
