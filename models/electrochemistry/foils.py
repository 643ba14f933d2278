"""Ohm's law along a foil. φ is the drop from the foil's terminal, and is positive on charge."""

from typing import NamedTuple

import ufl

from ..cell.winding import Foil
from ..types import Expr

# A tab with no resistance of its own gets this share of its foil's, from end to end.
LEAST_TAB = 1e-9


class Conductances(NamedTuple):
    """The electrical conductances of one foil.

    Attributes:
        sheet: σ t H along the strip, in S·m.
        edge: From the coating to a tabless foil's edge, in S/m. A current that enters evenly over
            the height meets a third of the resistance across it.
        tabs: The conductance of any tab at each vertex of the foil's mesh, in S.
    """

    sheet: Expr
    edge: Expr
    tabs: Expr


def conductances(foil: Foil, height: float, length: float) -> Conductances:
    """A foil's conductances on a strip of this size in metres; `tabs` is that of a single tab."""
    square = foil.conductivity_S_m * foil.thickness_m
    tab = 1 / (foil.tab_ohm + LEAST_TAB * length / (square * height))
    return Conductances(square * height, 0.0 if foil.tabs else 3 * square / height, tab)


def conduction(phi: Expr, v: Expr, g: Conductances, weight: Expr = 1) -> ufl.Form:
    """The weak form of −(σ t H φ′)′ + g_edge φ, with the tabs as point conductances.

    It balances ∫ i v ds, where i is the sandwiches' current for each metre of strip. With v = φ it
    is the Joule heat, which a `weight` picks out for one part of the strip.
    """
    along = g.sheet * phi.dx(0) * v.dx(0) + g.edge * phi * v
    at_tabs = g.tabs * phi * v * weight
    return along * weight * ufl.dx + at_tabs * ufl.ds + ufl.avg(at_tabs) * ufl.dS
