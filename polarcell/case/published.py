"""The `[published]` table of a case: published polarization stages, shown beside the run's own."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..models.types import Document
from ..readers.declarations import to_data
from ..readers.dotted import flatten, get_value

if TYPE_CHECKING:
    from .declaration import Case


@dataclass(frozen=True, kw_only=True)
class PublishedRow:
    """The stages of polarization as Li et al. define them, for the run with these `values`.

    Attributes:
        values: The case's values that the row applies to, by dotted key.
        soc1: Where the plateau of the positive electrode's electrolyte polarization starts.
        soc2: Where that plateau ends.
        soc3: Where the charge ends.
        p_dpe: Their index of that polarization.
    """

    values: Document = field(default_factory=dict)
    soc1: float | None = None
    soc2: float | None = None
    soc3: float | None = None
    plateau_mV: float | None = None
    peak_mV: float | None = None
    p_dpe: float | None = None
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Published:
    """Results from elsewhere. They are only shown, and play no part in a run."""

    source: str
    rows: tuple[PublishedRow, ...]


def published_summary(case: "Case") -> Document:
    """The summary's entry: the rows that apply to a case, each with the values that it sweeps.

    Without any, it says whether the case asks for the figures that they would be shown beside.
    """
    shown = {"shows_polarization_stages": True} if case.output.polarization_stages else {}
    if case.published is None:
        return shown
    rows = []
    for row in case.published.rows:
        values = flatten(row.values)
        swept = {key: value for key, value in values.items() if key in case.sweep}
        if all(get_value(case, key) == values[key] for key in values.keys() - swept):
            rows.append(to_data(row) | {"values": swept})
    return (
        {"published": {"source": case.published.source, "rows": rows}}
        if rows
        else {"shows_polarization_stages": True}
    )
