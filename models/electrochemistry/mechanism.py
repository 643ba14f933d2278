"""The parts that a model is made of: fields, particles and mechanisms.

All that the solver and the results know of the physics follows from a tuple of mechanisms: the
unknowns, their error weights, the columns, the lithium inventory and the checkpoint.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from ..constants import FARADAY
from ..types import Expr
from .point import Particle, Point, Rest

type Tests = Mapping[str, Expr]  # A test function for each unknown.

THERMAL_VOLTAGE = 0.025  # A relative error in a concentration or a current costs about this.
# An unknown that follows at once from the stored quantities has errors that do not add up over
# the steps, so they count for this share.
ALGEBRAIC = 0.3


@dataclass(frozen=True, kw_only=True)
class Field:
    """An unknown at each node. Mechanisms of different regions may share one name.

    Attributes:
        regions: Where it is solved for. It is 0 elsewhere.
        error_weight: The volts that an error of one unit is worth: a number, or one for each node.
        initial: Its value in a region of a cell at rest.
        has_gradient: Whether its gradient is in the equations, which then link the nodes.
        is_logarithm: If so, Newton's large corrections to it are damped.
        is_drop: Whether it is a voltage lost between the electrolyte and the particles' surface.
    """

    name: str
    regions: tuple[str, ...]
    error_weight: float | Callable[[Point], Expr]
    initial: Callable[[Rest, str], float] = lambda rest, region: 0.0
    has_gradient: bool = False
    is_logarithm: bool = False
    is_drop: bool = False


@dataclass(frozen=True)
class Mechanism:
    """One process in the sandwich. A subclass overrides what it has.

    A subclass's float fields reach the forms as constants, so a new value compiles nothing.
    `stored`, `amounts`, `lithium`, `deposit`, `wear` and `profiles` are also evaluated on arrays of
    nodes, so they use `p.math`, and no gradients, rates or laws. `stored` is always given a point
    of the negative electrode.
    """

    lost: ClassVar[tuple[str, ...]] = ()  # Those of its `amounts` that can never be discharged.

    @property
    def regions(self) -> tuple[str, ...]:
        """Where it acts."""
        return ("negative",)

    @property
    def fields(self) -> tuple[Field, ...]:
        """Its unknowns."""
        return ()

    @property
    def particles(self) -> tuple[Particle, ...]:
        """The particles that its current drains."""
        return ()

    def stored(self, p: Point) -> dict[str, Expr]:
        """The quantities whose time derivatives it needs. They come back in `p.rates`."""
        return {}

    def current(self, p: Point) -> Expr:
        """The current that it passes from the solid to the electrolyte, in A/m³."""
        return 0

    def residual(self, p: Point, v: Tests) -> Expr:
        """The integrand of its fields' equations."""
        return 0

    def powers(self, p: Point) -> dict[str, Expr]:
        """Each cause of polarization, in W/m³."""
        return {}

    def equilibrium_power(self, p: Point) -> Expr:
        """The power of its current at the open-circuit potential that `powers` is measured from."""
        return self.current(p) * p.mean_ocp

    def heats(self, p: Point) -> dict[str, Expr]:
        """Each kind of heat that it makes, in W/m³."""
        return {}

    def amounts(self, p: Point) -> dict[str, Expr]:
        """The charge in C/m³ of each product that has a column of its own."""
        return {}

    def columns(self, p: Point) -> dict[str, Expr]:
        """Other columns, by their whole names. Each is the integral of its density here."""
        return {}

    def lithium(self, p: Point) -> Expr:
        """The lithium that it holds, in mol/m³."""
        return sum(self.amounts(p).values()) / FARADAY

    def deposit(self, p: Point) -> Expr:
        """The volume of what it has laid down in the pores, for each volume of electrode."""
        return 0

    def blocked(self, p: Point) -> Expr:
        """The porosity that it takes away."""
        return 0

    def wear(self, p: Point) -> dict[str, Expr]:
        """Measures of wear. Each is a field, and its mean across the electrode is a column."""
        return {}

    def profiles(self, p: Point) -> dict[str, Expr]:
        """What ParaView shows of it, besides its amounts."""
        return {}
