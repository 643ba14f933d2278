"""How a result prints, and how it shows itself in Jupyter."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from ...models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .html import Page


class Displayed(ABC):
    """A result that has a short page and a main figure.

    A dataclass needs `repr=False` to keep this `repr`. Both methods import what they need when they
    are called, so that a command that draws nothing does not wait for Matplotlib.
    """

    @abstractmethod
    def _page(self) -> "Page":
        """Its answers, warnings and main table, in the words of its report."""

    @abstractmethod
    def plot(self) -> "Figure":
        """Its main figure, which is new and belongs to no pyplot window."""

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        from ..plots.style import as_png

        page = self._page()
        try:
            return page.fragment(as_png(self.plot()))
        except InputError as error:  # A damaged file costs the figure, but not the words.
            page.warnings = list(dict.fromkeys([str(error), *page.warnings]))
            return page.fragment(None)
