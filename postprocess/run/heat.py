"""A run of the heat model alone, as data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...models.types import Document
from ..report.display import Displayed
from .columns import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..report.html import Page


@dataclass(frozen=True, eq=False, repr=False)
class HeatResult(Displayed):
    """The content of `heat.json` and `timeseries.csv`. Indexing gives a column."""

    summary: Document
    columns: Columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def plot(self) -> "Figure":
        """A figure of its temperatures, above the heat that is made and lost."""
        from ..fitting.plots import plot_heat

        return plot_heat(self.columns, None, "" if self.summary["completed"] else "Not finished")

    def _page(self) -> "Page":
        from ..report.fit import heat_page

        return heat_page(self.summary)
