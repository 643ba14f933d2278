"""The answer on plating: its word, its band, and a sentence on what it rests on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...models.cell.calibration import Calibration, Evidence
from ...models.cell.declaration import Cell
from ...models.cell.uncertainty import Band
from ...models.constants import HOUR, ZERO_CELSIUS
from ...models.errors import Notice
from ...models.types import Document, DocumentView
from ..report.words import counted, listed, number, span

BAND_FILE = "anode_band.csv"
ANSWERS = ("no", "possible", "unknown", "yes")  # from the best to the worst
ZERO_V = 5e-5  # A potential this near 0 V is on it, as that of a charge which rides 0 mV is.
# A charge is far outside the evidence if it lies beyond the records by this much, and also beyond
# what any cell is allowed: so far from its reference temperature, or so fast.
BEYOND_K, BEYOND_RATE = 15.0, 2.0
COLDER_K, WARMER_K, ANY_RATE = 25.0, 35.0, 3.0
HEATED_K = 20.0  # by which a cell may warm itself past that range
SUSTAINED_S = 5.0  # A rate is a mean over this long, which passes over the spike that opens a hold.
GRADIENT_V = 5e-3  # An allowance for the gradient that is worth a warning.


class Basis(NamedTuple):
    """What a band is drawn from.

    Attributes:
        fitted: Whether the cell has a fit's ensemble.
        sources: Those of its ranges: "case", "cell" or "default".
        changed: Whether the case alters or ages the cell, which its records then do not describe.
    """

    cell: Cell
    fitted: bool
    sources: frozenset[str]
    changed: bool


def plating_risk(
    band: Band, basis: Basis, lowest: float | None = None, doubt: str = "", zones: int = 1
) -> Document:
    """The `plating_risk` of a summary.

    Args:
        band: That of the run.
        basis: What its members were drawn from.
        lowest: The run's lowest anode potential, if it was also looked for between time steps.
        doubt: Any reason of the caller's why the answer cannot be "no".
        zones: The number of zones in the roll.
    """
    low, nominal, high = band.lowest()
    if lowest is not None and lowest < nominal:
        low, nominal = min(low + lowest - nominal, lowest), lowest
    blind = list(outside(basis.cell, band))
    doubts = [*blind, *filter(None, [doubt])]
    if band.lost:
        doubts.append(f"{counted(band.lost, 'member')} could not follow the run to its end")
    answer = "possible" if low <= ZERO_V else "unknown" if doubts else "no"
    answer = "yes" if nominal < -ZERO_V else "unknown" if blind else answer
    clauses = [checked_against(basis), drawn_from(basis, band.members), *doubts]
    if (allowance := _allowance(band)[0]) >= GRADIENT_V:
        where = "its one zone" if zones == 1 else "its coldest zone"
        clauses.append(
            f"{number(allowance, 0, 1e3)} mV allow for the roll being colder than {where}"
        )
    if not band.charging.any():
        clauses = ["The cell is never charged, so no value of its anode can lower it", *doubts]
    return _risk(answer, [low, nominal, high], "; ".join(clauses) + ".")


def without_band(lowest: float | None, why: str) -> Document:
    """The same for a run that has no band, and so can never answer "no"."""
    answer = "yes" if lowest is not None and lowest < -ZERO_V else "unknown"
    return _risk(answer, [None, lowest, None], f"There is no band, since {why}.")


def worst(risks: Sequence[DocumentView]) -> Document:
    """The answer for several charges together: the worst word, and each edge's lowest."""
    if not (risks := [risk for risk in risks if risk["anode_mV"][1] is not None]):
        return without_band(None, "no charge was found")
    edges = [[mV for mV in each if mV is not None] for each in zip(*(r["anode_mV"] for r in risks))]
    first = max(risks, key=lambda r: (ANSWERS.index(r["answer"]), -(r["anode_mV"][0] or 0)))
    return {**first, "anode_mV": [min(each, default=None) for each in edges]}


def sweep_risk(risks: Sequence[DocumentView]) -> Document:
    """The `worst` of a sweep's members. One with no result rules out "no" and "possible"."""
    found = worst(risks)
    blank = next((risk for risk in risks if risk["anode_mV"][1] is None), None)
    if blank and found["answer"] in ("no", "possible"):
        return {**blank, "anode_mV": found["anode_mV"]}
    return found


def stored_risk(summary: DocumentView) -> DocumentView:
    """A run's `plating_risk`. A run that was killed, or is of an earlier release, has no band."""
    lowest = summary.get("peaks", {}).get("min_anode_potential_volt")
    why = "the run is not finished" if summary.get("resumable") else "this folder holds none"
    return summary.get("plating_risk") or without_band(lowest, f"{why}; run it again to its end")


def risk_columns(risk: DocumentView | None) -> Document:
    """An answer as the columns of a table."""
    low, _, high = risk["anode_mV"] if risk else (None,) * 3
    return {"plating_risk": risk and risk["answer"], "anode_low_mV": low, "anode_high_mV": high}


def band_columns(band: Band) -> dict[str, np.ndarray]:
    """The columns of `anode_band.csv`."""
    points = {name: values[1:] for name, values in band.points.items()}  # The first is the rest.
    low, high = band.edges(band.volts[:, 1:], points["trough"])
    return {
        "test_time_second": points["start"] + points["time"],
        "step_count": points["step"].astype(int),
        "low_volt": low,
        "nominal_volt": points["trough"],
        "high_volt": high,
    }


def gradient_warnings(band: Band, model: str, zones: int) -> Iterator[Notice]:
    """Suggests zones where the roll's coldest place matters."""
    allowance, kelvin = _allowance(band)
    if allowance >= GRADIENT_V and zones == 1:
        first = "" if model == "3d" else 'thermal.model = "3d" and '
        yield Notice(
            f"part of the roll is {kelvin:.1f} K colder than its one zone, and the band allows "
            f"{1e3 * allowance:.0f} mV for that; to resolve it, set {first}thermal.axial_zones or "
            "thermal.radial_zones",
            "needs_zones",
            colder_K=kelvin,
            allowance_V=allowance,
        )


def outside(cell: Cell, band: Band) -> Iterator[str]:
    """Why the cell's evidence says nothing of these charges."""
    if not band.charging.any():
        return
    calibration = cell.calibration or Calibration()
    if calibration.stop_reason:
        yield "its fit did not converge"
    reference = cell.reference_temperature_K - ZERO_CELSIUS
    checked = [record.ambient_C for record in calibration.records]
    least = min([reference - COLDER_K, *(celsius - BEYOND_K for celsius in checked)])
    most = max([reference + WARMER_K, *(celsius + BEYOND_K for celsius in checked)])
    fastest = max([ANY_RATE, *(BEYOND_RATE * r.max_charge_c_rate for r in calibration.records)])
    points = band.points
    celsius, time = points["kelvin"][band.charging] - ZERO_CELSIUS, points["start"] + points["time"]
    gain = (np.interp(time + SUSTAINED_S, time, points["soc"]) - points["soc"]).max()
    rate = (
        min(gain * cell.capacity_ah * HOUR / SUSTAINED_S, points["current"].max())
        / cell.nominal_capacity_ah
    )
    # Entropic cooling may take a cell a little below the room that it stands in.
    if (
        not least - 0.5 <= (far := celsius.min()) <= most + 0.5
        or (far := celsius.max()) > most + HEATED_K
    ):
        known = f"{span([least, most])} °C"
        yield f"a charge at {number(far, 0)} °C is outside the {known} in which the band is trusted"
    if rate > 1.01 * fastest:
        yield f"a charge at {rate:.3g}C is beyond the {fastest:.2g}C at which the band is trusted"


def checked_against(basis: Basis) -> str:
    """What the cell was compared with, and how well, as the start of a sentence."""
    calibration = basis.cell.calibration or Calibration()
    if not (records := calibration.records):
        return "; ".join(filter(None, ["The cell states no measured check", calibration.note]))
    subject = "Before the case’s changes, the cell" if basis.changed else "The cell"
    fitted, which = sum(r.role == "fitted" for r in records), counted(len(records), "record")
    verb = "fitted to" if fitted else "compared with"
    which = f"{fitted} of {which}" if 0 < fitted < len(records) else which
    errors = [r.voltage_rmse_mV for r in records if r.voltage_rmse_mV is not None]
    fastest = max(r.max_charge_c_rate for r in records)
    charges = f"charging at up to {fastest:.2g}C" if fastest > 0.01 else "none of them a charge"
    how = f", to {span(errors)} mV RMS" if errors else ""
    where = f"at {span([r.ambient_C for r in records])} °C, {charges}{how}"
    words = f"{subject} was {verb} {which} {where}, {_anode(records)}"
    return "; ".join(filter(None, [words, calibration.note]))


def drawn_from(basis: Basis, members: int) -> str:
    """What the members are, as a clause."""
    names = {"case": "the case’s ranges", "cell": "its stated ranges", "default": "default ranges"}
    parts = ["its fit"] if basis.fitted else []
    parts += [name for source, name in names.items() if source in basis.sources]
    return f"the band is of {members} members from {listed(parts)}"


def _anode(records: Sequence[Evidence]) -> str:
    measured = {kind for record in records for kind in record.measured}
    if "anode" in measured:
        return "with a measured anode potential"
    plateau = "a stripping plateau but " if "stripping" in measured else ""
    return f"with {plateau}no measured anode potential"


def _allowance(band: Band) -> tuple[float, float]:
    """The volts by which the coldest place lowers the lowest potential, and its kelvins there."""
    at, points = band.volts[0].argmin(), band.points
    volts = points["trough"].min() - band.volts[0, at]
    return float(volts), float(points["kelvin"][at] - points["coldest"][at])


def _risk(answer: str, volts: Sequence[float | None], evidence: str) -> Document:
    anode_mV = [None if value is None else 1e3 * value for value in volts]
    return {"answer": answer, "anode_mV": anode_mV, "evidence": evidence}
