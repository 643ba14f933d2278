"""One implicit step of the electrochemical model, at given temperatures.

The step itself is `native/step.c`. This sets it up: what it solves, and how much an error in each
part of the state matters, in volts for each of its own units. A weighted error of 1 is the
tolerance. Fields enter as root mean squares, so that neither the mesh nor the number of zones
changes what the tolerance means.
"""

import math
from collections.abc import Callable

import numpy as np

from ...meshes.winding import Strip
from ...models.cell.declaration import Cell
from ...models.constants import HOUR
from ...models.electrochemistry.dfn import Model
from ...models.electrochemistry.mechanism import ALGEBRAIC
from ...models.electrochemistry.point import REGIONS, Rest, particle_surface
from ...models.heat.surroundings import Mixing
from ...models.numerics import Numerics
from ...models.protocol.schedule import Demand
from ...models.signals import FOIL_TERMS, INDEX, Saved, span
from ...models.types import Comm
from ..native import UNITS, library, struct
from .assembly import Sandwich
from .network import Network
from .particles import Particles
from .sharing import Sharing
from .state import Parts, StateLayout

# The rate, in 1/s, of a step too short for anything stored to change. A higher one would magnify
# the round-off in a double layer's potential into a current that shows in the polarization.
INSTANT = 1e6
INSTANT_GAIN = -1e-13  # A trace of ∂x/∂j in it keeps the equations regular at a full surface.
PER_KELVIN, PER_SOC, PER_STOICHIOMETRY = 0.02, 2.0, 0.1


class Electrochemistry:
    """The zones' sandwiches and particles. As with a heat model, the caller owns the past.

    Attributes:
        areas: The electrode area of each of this rank's zones, which are those of its states.
        watts: The heat of every zone in the last step.
        imbalance: The weights on the signals that give the watts by which the powers miss V · I.
    """

    def __init__(
        self,
        cell: Cell,
        numerics: Numerics,
        shares: np.ndarray,
        warn: Callable[[str], None],
        mixing: Mixing = False,
        strip: Strip | None = None,
        comm: Comm | None = None,
    ) -> None:
        """With `mixing`, diffusion in the particles makes heat. The ranks of `comm` share zones."""
        foils = None
        if strip:
            from .foils import foils_of

            foils = foils_of(strip)
        self.network = Network(cell.electrode_area_m2 * shares, foils)
        self.sharing = sharing = Sharing(shares.size, comm)
        self.cell, self.model, self.areas = cell, Model(cell), self.network.areas[sharing.own]
        self.sandwich = sandwich = Sandwich.borrow(self.model, numerics, self.areas.size)
        self.particles = Particles(self.model, sandwich.mesh, numerics.particle_modes, mixing)
        self.signals, self.watts = sandwich.signals, np.zeros(shares.size)
        self.layout = layout = StateLayout(
            self.model, self.signals, sharing, sandwich.mesh.shape[1], self.particles.size
        )
        self.parts, self.size, self.weights = layout.parts, layout.size, np.zeros(layout.size)
        self.native = struct(
            "Cell", sandwich=sandwich.native, newton=sandwich.newton, mixing=bool(mixing)
        )
        self._address, self._step = self.native.address, library().cell_step
        self._bound: np.ndarray | None = None
        self._demand: Demand | None = None
        self._describe()
        self._weigh(numerics.tolerance)
        sandwich.matrix.choose_solver(numerics.petsc_options, warn)
        hooks = sandwich.matrix.checked, sharing.hook, *self.network.hooks
        self._hooks = [hook for hook in hooks if hook]
        self.native.set(
            linear=sandwich.matrix.native,
            loads=sandwich.terminals,
            response=np.zeros(sandwich.u.size),
        )
        sandwich.newton.set(correction=library().cell_correction, system=self._address)
        sandwich.newton.set(add_up=sharing.hook and sharing.hook.pointer)

    def close(self) -> None:
        """Leave the compiled forms for the next simulation."""
        self.sandwich.give_back()

    def state(self) -> Saved:
        """What one time step hands on to the next, besides the history. Collective."""
        unchecked = self.sandwich.newton.unchecked
        return {"weights": self.layout.named(self.weights), "unchecked_solves": unchecked}

    def restore(self, saved: Saved) -> None:
        """Go on from a `state`."""
        self.weights[:] = self.layout.vectors(saved["weights"], self.weights)
        self.sandwich.newton.unchecked = saved["unchecked_solves"]

    def at_rest(self, soc: float, kelvin: float) -> np.ndarray:
        """The state of a cell in equilibrium."""
        rest, state = Rest(self.cell, soc, kelvin), np.zeros(self.size)
        s, mesh, model = self.parts(state), self.sandwich.mesh, self.model
        s.T[:] = kelvin
        for field in model.fields:
            for region in field.regions:
                s.u[:, mesh.nodes(region), model.index[field.name]] = field.initial(rest, region)
        surfaces = self.surfaces(s)
        for particle in model.particles:
            at = slice(None), mesh.nodes(particle.region), model.slots.index(particle.current)
            s.modes[*at, 0] = surfaces[at]
        s.stored[:] = list(model.stored(model.nodes("negative", s.u)).values())
        s.signals[INDEX["voltage"]] = rest.ocp("positive") - rest.ocp("negative")
        s.signals[[INDEX["anode"], INDEX["lowest_anode"]]] = rest.ocp("negative")
        return state

    def surfaces(self, s: Parts) -> np.ndarray:
        """The particles' surface stoichiometry, by (zone, node, slot)."""
        return particle_surface(s.u[..., self.particles.surfaces])

    def anodes(self, u: np.ndarray) -> np.ndarray:
        """The anode potential at the separator, from unknowns by (..., node, unknown)."""
        return u[..., self.sandwich.mesh.anode_face, :].dot(self.model.potential)

    def inventory(self, s: Parts) -> dict[str, float]:
        """The moles of "salt", and of "lithium" in all its forms. Collective."""
        moles = {"salt": 0.0, "lithium": 0.0}
        for region, widths in zip(REGIONS, self.sandwich.mesh.weights):
            p = self.model.nodes(region, s.u, s.modes[..., 0])
            lithium = sum(each.lithium(p) for each in p.mechanisms)
            moles["salt"] += float(self.areas.dot(p.porosity * p.c).dot(widths))
            moles["lithium"] += float(self.areas.dot(lithium).dot(widths))
        return dict(zip(moles, self.sharing.total(np.array([*moles.values()])).tolist()))

    def whole(self, state: np.ndarray) -> Parts:
        """A state with the zones of all ranks. Collective."""
        return self.layout.whole.parts(self.layout.gathered(state[: self.size]))

    def bind(self, past: np.ndarray, state: np.ndarray) -> None:
        """Let the compiled step work on these."""
        if state is not self._bound:
            self.native.set(past=past, state=state)
            self._bound = state

    def switch(self, state: np.ndarray, demand: Demand) -> np.ndarray | None:
        """The state just after the control changes to `demand`, or None if there is none."""
        forms = self.sandwich.forms
        forms.free[:], forms.gain[:] = self.surfaces(self.parts(state)), INSTANT_GAIN
        for from_rest in (False, True):
            new = state[: self.size].copy()
            if from_rest:  # Kinetics are concave in j, so Newton cannot overshoot from j = 0.
                s = self.parts(new)
                s.u[..., self.particles.currents] = s.densities[:] = 0
            if self.step(INSTANT, INSTANT * state, new, demand, True, instant=True) is not None:
                return new
        return None

    def step(
        self,
        rate: float,
        past: np.ndarray,
        state: np.ndarray,
        demand: Demand,
        strict: bool,
        instant: bool = False,
    ) -> np.ndarray | None:
        """Turn the predicted `state` into the one with ∂y/∂t = rate · y − past.

        Returns:
            Each zone's heat in watts, or None if Newton's method failed.
        """
        if state is not self._bound:
            self.bind(past, state)
        if demand is not self._demand:
            c, self._demand = self.native, demand
            c.unit, c.value, c.max_current = UNITS[demand.unit], demand.value, demand.max_current
            c.min_anode = -math.inf if demand.min_anode is None else demand.min_anode
        solved = self._step(self._address, rate, strict, instant)
        for hook in self._hooks:
            hook.check()
        return self.watts if solved else None

    def _describe(self) -> None:
        """Tell C where things lie in a state, and how its signals add up."""
        c, particles, signals, extras = self.native, self.particles, self.signals, self.cell.extras
        c.set(**{f"at_{name}": self.layout.starts[name] for name in ("T", "stored", "modes", "u")})
        c.set(
            particles=particles.native, particle_count=len(particles.native), modes=particles.size
        )
        free, gain = np.zeros((2, c.at_u - c.at_modes))
        c.set(slots=particles.currents.size, currents=particles.currents, free=free, gain=gain)
        c.set(network=self.network.native, first=self.sharing.own.start)
        c.set(outputs=np.zeros((self.sharing.zones, len(signals.names))))
        c.set(terminal=self.model.index["phi_s"], face=self.sandwich.mesh.anode_face)
        c.set(
            anode=self.model.potential,
            contact_ohms=extras.contact_resistance_ohm,
            henry=extras.inductance_H,
        )
        parts = {*signals.terms, *FOIL_TERMS, "contact_cell", "inductance_cell", "equilibrium"}
        self.imbalance = np.array([(n in parts) - (n == "power") for n in signals.names], float)
        c.set(imbalance=self.imbalance)
        c.set(is_heat=np.array([name in signals.heats for name in signals.names], float))
        c.set(series_heat=signals.places["heat_ohmic"], watts=self.watts)

    def _weigh(self, tolerance: float) -> None:
        """Set the weights that do not depend on the state. The forms give the others."""
        weights, scalar = self.parts(self.weights), 1 / tolerance
        zone = scalar / math.sqrt(self.sharing.zones)
        field = zone / math.sqrt(self.sandwich.mesh.shape[1])
        weights.signals[[INDEX["voltage"], INDEX["anode"]]] = scalar * ALGEBRAIC
        weights.signals[INDEX["charge"]] = scalar * PER_SOC / (self.cell.nominal_capacity_ah * HOUR)
        weights.signals[span("core_temperature", "surface_temperature")] = scalar * PER_KELVIN / 2
        weights.T[:], weights.modes[:] = zone * PER_KELVIN, field * PER_STOICHIOMETRY
        self.native.set(field_weight=field, density_weight=zone)
        self.sandwich.newton.set(weights=self.weights[self.layout.unknowns])
