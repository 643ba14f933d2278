"""The negative electrode's pores, as other mechanisms' deposits fill them."""

from dataclasses import dataclass

from ..constants import FARADAY
from ..types import Expr
from .mechanism import Mechanism, Tests
from .point import Point

CLOSED = 0.01  # The porosity at which a run stops.


@dataclass(frozen=True)
class PoreFilling(Mechanism):
    """The loss of porosity ε to SEI and lithium metal.

    The salt that a deposit displaces stays in the electrolyte, so its balance is of ∂(εc)/∂t.
    """

    def blocked(self, p: Point) -> Expr:
        return sum(each.deposit(p) for each in p.mechanisms)

    def stored(self, p: Point) -> dict[str, Expr]:
        blocked = self.blocked(p)
        return {"blocked": blocked, "displaced_salt": blocked * p.math.exp(p.u["log_c"])}

    def residual(self, p: Point, v: Tests) -> Expr:
        c0 = p.cell.electrolyte.initial_concentration_mol_m3
        return -FARADAY * c0 * p.rates["displaced_salt"] * v["log_c"]

    def wear(self, p: Point) -> dict[str, Expr]:
        return {"negative_porosity": p.porosity}
