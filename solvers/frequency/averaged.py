"""The electrochemistry under a waveform, seen through its means over a period."""

import numpy as np

from ...models.numerics import Numerics
from ...models.protocol.schedule import Demand
from ...models.protocol.steps import Quantity
from ...models.protocol.waveform import harmonics
from ...models.signals import INDEX, span
from ..electrochemistry.assembly import Sandwich
from ..electrochemistry.model import INSTANT, INSTANT_GAIN, Electrochemistry
from ..electrochemistry.network import Network
from ..electrochemistry.state import Parts, StateLayout
from ..native import BALANCED, TRIES, library, pointer
from .periodic import PeriodicSystem

LOOSER = 3.0  # The error of the harmonics that are left out would swamp a tighter tolerance.
FINE = 256  # points of a period at which its extremes are looked for


class Averaged:
    """A `CellModel`. Its state is an ordinary one of period means, followed by every phase's."""

    def __init__(self, model: Electrochemistry, numerics: Numerics) -> None:
        self._model, self._phases = model, numerics.phases
        self._sandwich = Sandwich.borrow(model.model, numerics, numerics.phases * model.areas.size)
        network = Network(model.network.areas, model.network.foils, numerics.phases)
        self._system = PeriodicSystem(
            self._sandwich, network, model.sharing, model.particles.currents
        )
        self._currents, self._log_c = model.particles.currents, model.model.index["log_c"]
        self.signals, self.sharing = model.signals, model.sharing
        # Only the means are under error control: the harmonics follow them at once.
        sizes = model.sharing, model.sandwich.mesh.shape[1], model.particles.size, numerics.phases
        self.layout = StateLayout(model.model, model.signals, *sizes)
        self.weights = np.zeros(self.layout.size)

    def close(self) -> None:
        """Release the solver."""
        self._sandwich.give_back()

    def switch(self, state: np.ndarray, demand: Demand) -> np.ndarray | None:
        """The periodic state about the present means, or None if there is none."""
        size, before = self._model.size, self._model.parts(state)
        new = np.concatenate((state[:size], self._sandwich.forms.iterate))
        u, densities = self._system.split(new[size:])
        u[:] = before.u
        u[..., self._currents] = densities[:] = 0
        surface = self._model.surfaces(before)
        # Where Newton cannot reach the whole amplitude at once, a smaller one shows the way.
        for shares in ((1.0,), (0.1, 0.3, 0.6, 1.0)):
            trial = new.copy()
            past, particles = INSTANT * before.stored, (surface, INSTANT_GAIN)
            if all(self._solve(INSTANT, past, particles, trial, demand, True, x) for x in shares):
                self._model.bind(state, trial)
                self._measure(self._model.parts(trial), moved=False)
                return trial
        return None

    def step(
        self, rate: float, past: np.ndarray, state: np.ndarray, demand: Demand, strict: bool
    ) -> np.ndarray | None:
        """Turn the predicted `state` into the one with ∂y/∂t = rate · y − past for its means."""
        model, forms = self._model, self._model.sandwich.forms
        before, s = model.parts(past), model.parts(state)
        model.bind(past, state)
        library().condense(model.native.address, rate)
        for again in range(TRIES):
            if not self._solve(
                rate,
                before.stored,
                (forms.free, forms.gain),
                state,
                demand,
                strict or again > 0,
                fresh=not again,
            ):
                return None
            if self._measure(s, moved=True):
                return model.watts
        # As in `step.c`, a shorter step may balance. With next to no mean current, none would.
        mean, rms = (abs(s.signals.item(INDEX[name])) for name in ("current", "rms_current"))
        missed = abs(model.imbalance @ s.signals) > 5 * BALANCED * mean + 1e-9
        return None if missed and rate <= 10 and mean > rms / 10 else model.watts

    def _solve(
        self,
        rate: float,
        past: np.ndarray,
        surface: tuple[np.ndarray, np.ndarray | float],
        state: np.ndarray,
        demand: Demand,
        strict: bool,
        amplitude: float = 1.0,
        fresh: bool = True,
    ) -> bool:
        model, system, waveform = self._model, self._system, demand.waveform
        assert waveform is not None
        s, phases, count = model.parts(state), state[model.size :], self._phases // 2 + 1
        rates = 2j * np.pi * waveform.hertz * np.arange(count)
        rates[0] = rate
        gains = model.particles.surface_gains(rates[1:], s.modes, s.T)
        gains = np.concatenate([np.broadcast_to(surface[1], gains[:1].shape), gains])
        scale = Quantity(amplitude, waveform.unit).si(model.cell.nominal_capacity_ah)
        target = scale * harmonics(waveform, count) + demand.value * (np.arange(count) == 0)
        system.ask(demand.unit, target, rates, past, (surface[0], gains))
        system.u[:], system.densities[:] = system.split(phases)
        self._sandwich.forms.T[:] = np.tile(s.T, self._phases)
        self._weigh(s)
        solved = system.solve(strict, fresh, model.sandwich.newton.unchecked)
        model.sandwich.newton.unchecked = self._sandwich.newton.unchecked
        if not solved:
            return False
        phases[:] = self._sandwich.forms.iterate
        s.u[:], s.densities[:] = system.u.mean(axis=0), system.densities.mean(axis=0)
        s.stored[:] = system.stored().mean(axis=1)
        s.u[..., self._log_c] = np.log(s.stored[model.model.stored_names.index("salt")])
        return True

    def _weigh(self, s: Parts) -> None:
        """Each phase's corrections count as the means' do, but relative to its own currents."""
        model, (u, densities) = self._model, self._system.split(self._system.weights)
        forms, system, own = model.sandwich.forms, self._system, self.weights[model.layout.unknowns]
        self.weights[: model.size] = model.weights
        forms.T[:], forms.u[:] = s.T, s.u
        forms.u[..., self._currents] = np.abs(system.u[..., self._currents]).max(axis=0)
        forms.densities[:] = np.abs(system.densities).max(axis=0)
        library().read_nodes(model.native.address, None, pointer(own))
        u[:], densities[:] = own[: s.u.size].reshape(s.u.shape), own[s.u.size :]
        system.weights /= LOOSER * self._phases**0.5
        forms.u[:], forms.densities[:] = s.u, s.densities
        library().read_nodes(model.native.address, None, pointer(own))
        self.weights /= LOOSER

    def _measure(self, s: Parts, moved: bool) -> bool:
        """Fill in the particles and the signals, and say whether the power balances."""
        model, system, sandwich = self._model, self._system, self._sandwich
        library().expand(model.native.address, moved)
        for name in ("means", "mixing"):
            getattr(sandwich.forms, name)[:] = np.tile(
                getattr(model.sandwich.forms, name), (self._phases, 1, 1)
            )
        system.load_inputs()
        outputs = sandwich.readings()[: system.densities.size * s.signals.size]
        net, whole = system.network, model.sharing.whole
        net.densities[:] = whole(system.densities.T)
        net.measure()
        model.network.foil_watts[:], current = net.foil_watts, net.areas @ net.densities
        drop = system.series @ current
        voltage = whole(system.u[..., -1, model.model.index["phi_s"]], 1)[:, 0] + net.drop + drop
        anodes = whole(model.anodes(system.u), 1)
        lowest, power = _between(anodes).min(axis=0), (voltage * current).mean()
        s.signals[span("voltage", "ripple_cell")] = (
            *(voltage.mean(), current.mean(), anodes.mean(axis=0).min(), lowest.argmin(), power),
            *(np.abs(_between(current)).max(), np.sqrt(np.mean(current**2)), lowest.min()),
            *((drop * current).mean(), 0.0, voltage.mean() * current.mean() - power),
        )
        means = outputs.reshape(self._phases, -1).mean(axis=0)
        return bool(library().total_outputs(model.native.address, pointer(means)))


def _between(phases: np.ndarray) -> np.ndarray:
    """The Fourier series through values at the phases, on a finer grid."""
    coefficients = np.fft.rfft(phases, axis=0, norm="forward")
    return np.fft.irfft(coefficients, FINE, axis=0, norm="forward")
