"""The double layer on the particles of both electrodes."""

from dataclasses import dataclass

from ..constants import FARADAY
from ..types import Expr
from .mechanism import Mechanism
from .point import ELECTRODES, Point


@dataclass(frozen=True)
class DoubleLayer(Mechanism):
    """A capacitor across the surface, whose charge in the electrolyte is lithium ions.

    Lost material keeps its part of it, so that no lithium goes with that.
    """

    capacitance_F_m2: float

    @property
    def regions(self) -> tuple[str, ...]:
        return ELECTRODES

    def stored(self, p: Point) -> dict[str, Expr]:
        return {"double_layer": p.potential}

    def current(self, p: Point) -> Expr:
        return p.fresh_area * self.capacitance_F_m2 * p.rates["double_layer"]

    def powers(self, p: Point) -> dict[str, Expr]:
        return {"double_layer": self.current(p) * (p.potential - p.mean_ocp)}

    def lithium(self, p: Point) -> Expr:
        return -p.fresh_area * self.capacitance_F_m2 * p.potential / FARADAY
