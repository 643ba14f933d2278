"""Laws of charge transfer. Each is a residual in volts, from η, j/j₀, RT/F and α."""

from collections.abc import Callable

import ufl

from ..types import Expr

type Kinetics = Callable[[Expr, Expr, Expr, Expr], Expr]


def symmetric_butler_volmer(eta: Expr, ratio: Expr, thermal_voltage: Expr, alpha: Expr) -> Expr:
    """η = (2RT/F) asinh(j/2j₀), which holds for α = ½."""
    return eta - 2 * thermal_voltage * _asinh(ratio / 2)


def butler_volmer(
    eta: Expr, ratio: Expr, thermal_voltage: Expr, alpha: Expr, scale: Expr = 1
) -> Expr:
    """j/j₀ = exp(αFη/RT) − exp(−(1 − α)Fη/RT). Under asinh, both sides are nearly linear in η.

    A `scale` on both sides leaves the solution as it is.
    """
    net = ufl.exp(alpha * eta / thermal_voltage) - ufl.exp((alpha - 1) * eta / thermal_voltage)
    return 2 * thermal_voltage * (_asinh(scale * net / 2) - _asinh(scale * ratio / 2))


def _asinh(y: Expr) -> Expr:
    """UFL has none, and ln(y + √(y² + 1)) loses every digit for large negative y."""
    sign = ufl.conditional(ufl.ge(y, 0), 1.0, -1.0)
    return sign * ufl.ln(sign * y + ufl.sqrt(y * y + 1))
