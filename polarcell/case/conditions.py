"""The cell and the conditions that a page names."""

from ..models.types import Document
from ..readers.declarations import to_data
from .declaration import Case


def conditions(case: Case) -> Document:
    """The cell and the cooling that a map, a table or a fit is for."""
    return {
        "title": case.title,
        "cell": case.cell.name,
        "nominal_capacity_ah": case.cell.nominal_capacity_ah,
        "upper_cutoff_volt": case.cell.upper_cutoff_V,
        "thermal_model": case.thermal.model,
        "h_W_m2K": to_data(case.thermal.h_W_m2K),
        "patches": [patch.name for patch in case.thermal.patches],
        "winding": to_data(case.winding),
        "aging": vars(case.aging),
        "changed": list(case.parameters),
        "confidence": case.uncertainty.confidence,
    }
