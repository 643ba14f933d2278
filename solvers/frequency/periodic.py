"""The fast periodic state under a waveform, solved with the slow step of its own means.

Each phase of the period is one more copy of the sandwich. A time derivative is spectral for the
harmonics, and the slow step's formula for the mean, so the means advance by the same integrator as
any other state, and the cost does not depend on the frequency. Nothing is frozen: concentrations
ripple too, if the frequency is low enough for that.
"""

import ctypes

import numpy as np

from ..electrochemistry.assembly import Sandwich
from ..electrochemistry.network import Network
from ..electrochemistry.sharing import Sharing
from ..native import Callback, library
from .linearised import Linearised
from .phase_blocks import PhaseBlocks


class PeriodicSystem:
    """The zones and their network at all phases at once.

    Attributes:
        u: The unknowns, indexed by (phase, zone, node, unknown).
        densities: The current densities, indexed by (phase, zone).
        series: Takes the current at each phase to the voltage lost in series with the zones.
    """

    def __init__(
        self, sandwich: Sandwich, network: Network, sharing: Sharing, currents: np.ndarray
    ) -> None:
        """`currents` are the places of the particles' currents among the unknowns."""
        self.sandwich, self.network, self._sharing = sandwich, network, sharing
        self._phi_s = sandwich.model.index["phi_s"]
        self.u = sandwich.u.reshape(network.current.size, -1, *sandwich.u.shape[1:])
        self.densities = sandwich.forms.densities.reshape(self.u.shape[:2])
        self._linear, self._currents = Linearised(sandwich), currents
        self._nodes = sandwich.model.nodes("negative", self.u)
        self._factors: PhaseBlocks | None = None
        self.weights = np.zeros(sandwich.forms.iterate.size)
        arguments = ctypes.c_void_p, ctypes.c_long, ctypes.POINTER(ctypes.c_double)
        self._callback = Callback(self._correct, *arguments)
        sandwich.newton.set(weights=self.weights, correction=self._callback.pointer)
        sandwich.newton.set(add_up=sharing.hook and sharing.hook.pointer)

    def solve(self, strict: bool, fresh: bool, unchecked: int) -> bool:
        """Solve from the iterate by Newton's method, and say whether that succeeded."""
        newton = self.sandwich.newton
        newton.unchecked = unchecked
        library().steady_fronts(self.sandwich.native.address)
        solved = library().newton(newton.address, strict, fresh)
        self._callback.check()
        if solved:
            library().conserve(newton.address)
        return bool(solved)

    def ask(
        self,
        unit: str,
        demand: np.ndarray,
        rates: np.ndarray,
        past: np.ndarray,
        particles: tuple[np.ndarray, np.ndarray],
    ) -> None:
        """Set up a step.

        Args:
            unit: "A" or "V".
            demand: Its harmonics.
            rates: The slow formula's rate, then iω for each harmonic.
            past: The past of the stored quantities' means.
            particles: The mean surface stoichiometry at j = 0, and ∂x/∂j at each rate.
        """
        self._unit, self._demand, self._past = (
            unit,
            np.fft.irfft(demand, len(self.u), norm="forward"),
            past,
        )
        self._free, self._gains = particles[0], self._circulant(np.moveaxis(particles[1], 0, -1))
        self._derivative = self._circulant(rates)
        self.series = self._circulant(
            self.sandwich.model.cell.extras.series_impedance(np.hstack([0, rates[1:]]))
        )

    def stored(self) -> np.ndarray:
        """The stored quantities, indexed by (quantity, phase, zone, node)."""
        return np.array(list(self.sandwich.model.stored(self._nodes).values()))

    def load_inputs(self) -> None:
        """Give the sandwich the time derivatives and the particle surfaces of the iterate."""
        stored, forms = self.stored(), self.sandwich.forms
        rates = (self._derivative @ stored.reshape(*stored.shape[:2], -1)).reshape(stored.shape)
        forms.past[:] = (self._past[:, None] - rates).reshape(forms.past.shape)
        ripple = np.einsum("znspq,qzns->pzns", self._gains, self.u[..., self._currents])
        forms.free[:] = (self._free + ripple).reshape(forms.free.shape)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of a vector's unknowns and current densities."""
        size = self.u.size
        return vector[:size].reshape(self.u.shape), vector[size:].reshape(self.densities.shape)

    def _correct(self, _: object, refresh: int, out: "ctypes._Pointer[ctypes.c_double]") -> None:
        """Write Newton's correction, with a new Jacobian if `refresh`."""
        sandwich, phi_s, net = self.sandwich, self._phi_s, self.network
        self.load_inputs()
        if refresh:
            by_rates = self._linear.by_rate_now(self.u.shape[1])
        residual = sandwich.residual()
        residual[:, 0, phi_s] = sandwich.u[:, 0, phi_s]
        du, change = self.split(np.ctypeslib.as_array(out, self.weights.shape))

        def meet_demand(shift: np.ndarray) -> np.ndarray:
            """The change in the current densities. Arrays are by (zone, phase)."""
            net.voltages[:] = whole(self.u[..., -1, phi_s].T + shift)
            net.densities[:] = whole(self.densities.T)
            net.reduce()
            loop, missed = net.conductance, self._demand - net.current
            if self._unit == "V":
                loop = np.eye(len(loop)) + self.series @ loop
                missed = self._demand - net.voltages[0] - self.series @ net.current
            try:
                net.rise[:] = np.linalg.solve(loop, missed)
            except np.linalg.LinAlgError:
                net.rise[:] = np.nan
            change[:] = net.share_current()[self._sharing.own].T
            return change.T

        # A rank whose factors fail still takes part in the network, and its NaN reaches them all.
        whole, failed = (
            self._sharing.whole,
            np.full_like(net.conductances[self._sharing.own], np.nan),
        )
        if refresh:
            try:
                self._factors = self._factor(self._linear, by_rates)
                conductances = np.linalg.inv(self._factors.impedance)
            except np.linalg.LinAlgError:
                self._factors, conductances = None, failed
            net.conductances[:] = whole(conductances)
        if self._factors:
            du[:] = self._factors.solve(-residual.reshape(self.u.shape), meet_demand)
        else:
            du[:] = meet_demand(failed[..., 0]).sum()

    def _circulant(self, factors: np.ndarray) -> np.ndarray:
        """The matrices on the phases that multiply each harmonic by a factor, on a last axis."""
        first_columns = np.fft.irfft(factors, len(self.u))
        every = np.arange(len(self.u))
        return first_columns[..., every[:, None] - every]

    def _factor(self, linear: Linearised, by_rates: np.ndarray) -> PhaseBlocks:
        (phases, zones, nodes, unknowns), mesh = self.u.shape, self.sandwich.mesh
        matrix = self.sandwich.jacobian()
        own = np.zeros((zones, nodes, unknowns, phases, unknowns, phases))
        np.einsum("znepup->pzneu", own)[:] = matrix.own.reshape(*self.u.shape, -1)
        spread, ends = matrix.links.shape[-1], mesh.cell_nodes
        pairs = (matrix.pairs[0] * nodes + matrix.pairs[1]).searchsorted(
            ends[:, :, None] * nodes + ends[:, None]
        )
        links = matrix.links.reshape(phases, zones, -1, spread, spread)[:, :, pairs]
        links = links.transpose(0, 1, 2, 3, 6, 4, 5)

        storage = np.moveaxis(linear.storage().reshape(-1, *self.u.shape), 1, -1)
        for by_rate, by_unknown in zip(by_rates, storage):
            for u in np.flatnonzero(by_unknown.any(axis=(0, 1, 3))):
                rate = self._derivative * by_unknown[:, :, u, None]
                for e in np.flatnonzero(by_rate.any(axis=(0, 1))):
                    own[:, :, e, :, u] += by_rate[..., e, None, None] * rate
        for slot, (j, by_surface) in enumerate(zip(self._currents, linear.by_surface)):
            for e in np.flatnonzero(by_surface.any(axis=0)):
                own[:, :, e, :, j] += by_surface[:, e, None, None] * self._gains[:, :, slot]
        return PhaseBlocks(own, links, self._phi_s)
