"""The sandwich's weak forms linearised about a state, with their time derivatives set apart.

Time enters the forms only through the stored quantities' rates and the particles' response. Both
act node by node, so the Jacobian for any rate, iω included, is the steady one plus nodal blocks.
"""

import numpy as np

from ..electrochemistry.assembly import Sandwich


class Linearised:
    """The derivatives of a sandwich's residual. Its own `jacobian` is then the steady one.

    Attributes:
        by_rate: The derivative by each stored quantity's rate, by (quantity, node, equation).
        by_surface: The derivative by the particles' surface, by (slot, node, equation).
    """

    def __init__(self, sandwich: Sandwich) -> None:
        self._sandwich, forms = sandwich, sandwich.forms
        forms.constants[0] = forms.gain[:] = 0
        self.by_rate = -np.array([sandwich.response(past)[0] for past in forms.past])
        slots = np.moveaxis(forms.free, -1, 0)
        self.by_surface = np.array([sandwich.response(free)[0] for free in slots])

    def by_rate_now(self, zones: int) -> np.ndarray:
        """`by_rate` with an axis for the zones, at the present state.

        The double layer's current passes through the SEI, so its drop follows that rate more
        strongly as the film grows.
        """
        sandwich = self._sandwich
        if not sandwich.model.drops:
            return self.by_rate[:, None]
        return -np.array([sandwich.response(past, True)[:zones] for past in sandwich.forms.past])

    def storage(self) -> np.ndarray:
        """Each stored quantity's derivative, by (quantity, copy, node, unknown): a complex step."""
        model, u = self._sandwich.model, self._sandwich.u
        nudged = u[..., None, :] + 1e-30j * np.eye(u.shape[-1])
        return np.array(list(model.stored(model.nodes("negative", nudged)).values())).imag * 1e30
