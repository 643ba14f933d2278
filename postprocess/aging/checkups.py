"""Degradation modes and the margin to plating, from a cell's check-ups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...models.aging.emulator import modes_and_margins
from ...models.aging.half_cells import Curve, Electrodes
from ...models.aging.modes import LLI_OF_INVENTORY, MODES, Aging, Balance
from ...models.types import Document
from ..report.display import Displayed
from .align import Alignment, align
from .forecast import MIN_CHECKUPS, Forecast, forecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.html import Page

POOR_FIT_MV = 15.0


@dataclass(frozen=True, kw_only=True)
class Checkup:
    """What one curve shows. docs/aging.md defines each figure.

    Attributes:
        uncertainty: One standard uncertainty, by the name of the figure.
        undetermined: The modes that the curves cannot fix.
    """

    name: str
    cycle: float | None
    capacity_ah: float
    lli_percent: float
    lam_ne_percent: float
    lam_pe_percent: float
    lli_of_positive_percent: float
    plating_threshold_percent: float
    plating_margin_percent: float
    plating_onset_percent: float
    onset_margin_percent: float
    metal_onset_percent: float
    metal_margin_percent: float
    uncertainty: dict[str, float]
    undetermined: tuple[str, ...]
    rmse_mV: float
    overpotential_mV: float
    lithium_ah: float
    negative_ah: float
    positive_ah: float
    loading_ratio: float
    offset_percent: float
    plated_ah: float
    _curve: Curve = field(repr=False, compare=False)
    _alignment: Alignment = field(repr=False, compare=False)

    @property
    def aging(self) -> Aging:
        """The three modes, for a case or the emulator."""
        return Aging(**{mode: getattr(self, mode) for mode in MODES})


@dataclass(frozen=True, repr=False)
class AgingFit(Displayed):
    """The check-ups, with the fresh one first.

    Attributes:
        forecast: When LAM_NE crosses Baure and Dubarry's threshold for plating; None with too few
            dated check-ups.
        onset_forecast: When it crosses the emulator's onset.
    """

    curves: tuple[Checkup, ...]
    forecast: Forecast | None
    onset_forecast: Forecast | None
    warnings: tuple[str, ...]

    @property
    def summary(self) -> Document:
        """Everything, as plain data."""
        return {
            "lli_convention": LLI_OF_INVENTORY,
            "curves": [_public(checkup) for checkup in self.curves],
            "forecast": self.forecast and _public(self.forecast),
            "onset_forecast": self.onset_forecast and _public(self.onset_forecast),
            "warnings": list(self.warnings),
        }

    def plot(self) -> "Figure":
        """A figure of the modes at each check-up, beside the margin to plating and its forecast."""
        from .plots import plot_trends

        return plot_trends(self)

    def _page(self) -> "Page":
        from .words import modes_page

        return modes_page(self.summary)


def _public(record: object) -> Document:
    return {key: value for key, value in vars(record).items() if not key.startswith("_")}


def fit_curves(electrodes: Electrodes, curves: Sequence[Curve], shifted: bool = False) -> AgingFit:
    """Fit each curve on its own, and compare it with the first."""
    fits = [align(electrodes, curve, shifted) for curve in curves]
    upper_V = float(curves[0].voltage_V[-1]) - fits[0].overpotential_V
    checkups = tuple(_checkup(curve, fit, fits[0], upper_V) for curve, fit in zip(curves, fits))
    threshold, onset = (
        _forecast(checkups, f"{key}_margin_percent") for key in ("plating", "onset")
    )
    return AgingFit(checkups, threshold, onset, tuple(_warnings(checkups)))


def _checkup(curve: Curve, fit: Alignment, fresh: Alignment, upper_V: float) -> Checkup:
    def figures(moved: Alignment | None = None, step: float | np.ndarray = 0.0) -> dict[str, float]:
        first, last = (
            Balance(*(np.array(a.emulation.balance) + step * (a is moved)).tolist())
            for a in (fresh, fit)
        )
        return modes_and_margins(fit.emulation.electrodes, first, last, upper_V)

    # The two fits' errors count as independent. Each is followed along its principal axes.
    values, small = figures(), 1e-4
    changes = []
    for moved in dict.fromkeys([fresh, fit]):
        variances, axes = np.linalg.eigh(moved.covariance)
        steps = small * (axes * np.sqrt(variances.clip(0))).T
        changes += [np.subtract([*figures(moved, s).values()], [*values.values()]) for s in steps]
    vague = (fit.undetermined | fresh.undetermined) & (fit is not fresh)
    return Checkup(
        name=curve.name,
        cycle=curve.cycle,
        capacity_ah=curve.span_ah,
        **values,
        uncertainty=dict(zip(values, (np.linalg.norm(changes, axis=0) / small).tolist())),
        undetermined=tuple(mode for mode, flag in zip(MODES, vague) if flag),
        rmse_mV=1000 * fit.rmse_V,
        overpotential_mV=1000 * fit.overpotential_V,
        **fit.emulation.balance.figures(),
        plated_ah=fit.emulation.plated_ah,
        _curve=curve,
        _alignment=fit,
    )


def _dates(checkups: Sequence[Checkup]) -> list[float]:
    """Every check-up's cycle, or nothing if they cannot carry a trend."""
    cycles = [c.cycle for c in checkups if c.cycle is not None]
    return cycles if len(cycles) == len(checkups) and len(set(cycles)) >= MIN_CHECKUPS else []


def _forecast(checkups: Sequence[Checkup], key: str) -> Forecast | None:
    margins = [getattr(c, key) for c in checkups]
    if not (cycles := _dates(checkups)) or not np.isfinite(margins).all():
        return None
    return forecast(cycles, margins, [c.uncertainty[key] for c in checkups])


def _warnings(checkups: Sequence[Checkup]) -> Iterator[str]:
    fresh = checkups[0]
    yield from fresh._alignment.emulation.fresh_warnings()
    for c in checkups:
        yield from c._curve.warnings
        if c.rmse_mV > POOR_FIT_MV:
            yield (
                f"{c.name}: the fit is off by {c.rmse_mV:.0f} mV, so do not trust its modes; "
                "check that the half-cells are this cell's, and that the curve is slow"
            )
        if c.undetermined:
            names = " and ".join(MODES[mode] for mode in c.undetermined)
            yield f"{c.name}: the curves are too flat or too short to fix {names}"
        if c.plated_ah > 0.005 * c.capacity_ah:
            yield f"{c.name}: the fit has {c.plated_ah:.3g} Ah plating at the top of the charge"
        if not np.isfinite(c.plating_threshold_percent):
            yield f"{c.name}: LAM_PE is too large for Baure and Dubarry's threshold; use the onset"
        if not 0.2 < (ratio := c.capacity_ah / fresh.capacity_ah) < 1.02:
            yield (
                f"{c.name} has {ratio:.3g} times the capacity of {fresh.name}; check that the "
                "fresh curve comes first, and that both have one unit"
            )
    if len(checkups) > 1 and np.ptp([c.capacity_ah for c in checkups]) < 1e-6 * fresh.capacity_ah:
        yield "every curve has the same capacity; if they were normalised, the modes are wrong"
    if len(checkups) >= MIN_CHECKUPS and not _dates(checkups):
        yield f"a forecast needs each curve's cycle, and {MIN_CHECKUPS} different ones; give cycles"
