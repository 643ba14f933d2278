"""Lithium plating and stripping on the negative particles, as a side reaction."""

from dataclasses import dataclass

import ufl

from ..cell.declaration import Plating
from ..cell.laws import arrhenius
from ..constants import FARADAY
from ..types import Expr
from .mechanism import Field, Mechanism, Tests
from .point import Point

PER_COULOMB = 2e-3  # The volts that an error of 1 C/m² of metal is worth.
METAL_M3_MOL = 1.3e-5


@dataclass(frozen=True)
class LithiumMetal(Mechanism):
    """Lithium metal on the negative particles.

    Its fields are the "plated" metal that can be stripped, and the "dead" metal that cannot, in
    C/m² of the fresh particles.
    """

    lost = ("dead_lithium",)

    @property
    def fields(self) -> tuple[Field, ...]:
        names = "plated", "dead"
        return tuple(Field(name=n, regions=self.regions, error_weight=PER_COULOMB) for n in names)

    def stored(self, p: Point) -> dict[str, Expr]:
        return {name: p.u[name] for name in ("plated", "dead")}

    def current(self, p: Point) -> Expr:
        """Butler–Volmer about 0 V against lithium; negative while it plates.

        Metal grows anywhere, but dissolves only from the share of the surface that it covers. If a
        mere trace covered it all, each node would hold the anode at 0 V until it ran out, and the
        voltage would fall in steps.
        """
        law, left = _law(p), p.u["plated"]
        warmth = arrhenius(
            law.activation_energy_J_mol, p.T, p.cell.reference_temperature_K, ufl.exp
        )
        alpha, drive = law.transfer_coefficient, p.potential / p.thermal_voltage
        exchange = FARADAY * law.rate_constant_m_s * warmth * p.c
        net = exchange * (ufl.exp((1 - alpha) * drive) - ufl.exp(-alpha * drive))
        # Odd in `left`, so a time step's overshoot past zero is drawn back, with no lithium lost.
        coverage = left / (abs(left) + law.half_coverage_C_m2)
        return p.area * net * ufl.conditional(ufl.lt(p.potential, 0), 1.0, coverage)

    def residual(self, p: Point, v: Tests) -> Expr:
        growth = -self.current(p) / p.fresh_area
        dying = ufl.conditional(ufl.lt(p.potential, 0), 1 - _law(p).reversible_share, 0.0)
        shares = {"plated": 1 - dying, "dead": dying}
        return sum((p.rates[name] - share * growth) * v[name] for name, share in shares.items())

    def powers(self, p: Point) -> dict[str, Expr]:
        return {"plating": self.current(p) * (p.potential - p.mean_ocp)}

    def heats(self, p: Point) -> dict[str, Expr]:
        return {"activation": self.current(p) * p.potential}

    def amounts(self, p: Point) -> dict[str, Expr]:
        reversible = (p.u["plated"] + abs(p.u["plated"])) / 2  # without that overshoot
        dead = p.fresh_area * p.u["dead"]
        return {"plated_lithium": p.fresh_area * reversible + dead, "dead_lithium": dead}

    def lithium(self, p: Point) -> Expr:
        return p.fresh_area * (p.u["plated"] + p.u["dead"]) / FARADAY

    def deposit(self, p: Point) -> Expr:
        return METAL_M3_MOL * self.lithium(p)


def _law(p: Point) -> Plating:
    assert p.cell.plating is not None
    return p.cell.plating
