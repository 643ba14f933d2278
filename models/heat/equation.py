"""The heat equation of the cell, and the law of its outer surfaces."""

from typing import Any, NamedTuple

from ..constants import STEFAN_BOLTZMANN, ZERO_CELSIUS
from ..errors import InputError
from ..timed import Timed, first_value
from .surroundings import FACES, Thermal, by_face


def heat_balance(
    T: Any, v: Any, *, dT_dt: Any, source: Any, capacity: Any, conductivity: Any, dx: Any
) -> Any:
    """Residual of ρc_p ∂T/∂t = ∇·(k ∇T) + q in the volume; `surface_loss` is the rest.

    `capacity` is ρc_p in J/m³/K, `conductivity` the tensor k in W/m/K, and `source` q in W/m³.
    """
    import ufl

    conduction = ufl.inner(conductivity * ufl.grad(T), ufl.grad(v))
    return ((capacity * dT_dt - source) * v + conduction) * dx


def surface_loss(T: Any, v: Any, laws: "list[Face]", ds: Any) -> Any:
    """The residual's part for convection, radiation and heaters, with a law for each tag."""
    return sum(law.flux(T) * v * ds(tag) for tag, law in enumerate(laws))


def wound_conductivity(across: Any, along: Any, winding: Any) -> Any:
    """The tensor k = k_along (I − n nᵀ) + k_across n nᵀ, with n the layers' normal.

    The layers are the level surfaces of `winding`, such as r². Given r² as the mesh interpolates
    it, they follow the facets, and the large k_along cannot leak into radial conduction.
    """
    import ufl

    g = ufl.grad(winding)
    normal = ufl.outer(g, g) / (ufl.inner(g, g) + 1e-30)  # on the axis there is no normal
    return along * ufl.Identity(3) + (across - along) * normal


class Face(NamedTuple):
    """What one outer face, or a patch, exchanges heat with. Temperatures are in kelvin."""

    h_W_m2K: float
    outside_K: float
    emissivity: float
    heater_W_m2: float

    def flux(self, T: Any) -> Any:
        """The heat leaving, in W/m²: h (T − T∞) + εσ (T⁴ − T∞⁴) − the heater's."""
        h, outside, emissivity, heater = self
        return h * (T - outside) + emissivity * STEFAN_BOLTZMANN * (T**4 - outside**4) - heater

    def slope(self, T: Any) -> Any:
        """∂flux/∂T, in W/m²/K."""
        return self.h_W_m2K + 4 * self.emissivity * STEFAN_BOLTZMANN * T**3

    def times(self, factor: float) -> "Face":
        """The law whose flux is so many times this one's."""
        h, outside, emissivity, heater = self
        return Face(factor * h, outside, factor * emissivity, factor * heater)


def faces(thermal: Thermal, areas_m2: tuple[float, ...]) -> list[Face]:
    """The law on what the patches leave of each of `FACES`, and then on each patch.

    Neither a patch nor a face that stands on a plate radiates. A table gives its first value.
    """
    own_h = dict(zip(FACES, by_face(thermal.h_W_m2K)))
    rows: list[tuple[float, Timed | None, Timed]]
    rows = [(own_h[name], None, watts) for name, watts in zip(FACES, thermal.heaters_W)]
    rows[-1] = own_h["bottom"], thermal.plate_C, thermal.heaters_W[-1]
    for patch in thermal.patches:
        h = own_h[patch.face] if patch.h_W_m2K is None else patch.h_W_m2K
        coolant = thermal.ambient_C if patch.temperature_C is None else patch.temperature_C
        rows.append((h, coolant, patch.heater_W))
    laws = []
    for place, ((h, touched, heater), area) in enumerate(zip(rows, areas_m2, strict=True)):
        if heater and not area:
            raise InputError(
                f"a heater is on the {FACES[place]}, but the cell has no such surface that is free "
                "of patches; give a patch the heater_W"
            )
        outside = ZERO_CELSIUS + first_value(thermal.ambient_C if touched is None else touched)
        emissivity = thermal.emissivity if touched is None else 0.0
        laws.append(Face(h, outside, emissivity, first_value(heater) / (area or 1.0)))
    return laws
