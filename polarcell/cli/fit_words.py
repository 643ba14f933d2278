"""What `polarcell compare`, `fit` and `heat` print."""

from ..models.types import Document
from ..postprocess.report.blocks import text_lines
from ..postprocess.report.fit import comparison_page, fit_blocks, heat_page
from .options import say


def say_comparison(summary: Document) -> None:
    """Print a comparison's start and errors."""
    say(*text_lines(comparison_page(summary).leading))


def say_fit(summary: Document) -> None:
    """Print a fit's values, and its errors on each record."""
    say(*text_lines(fit_blocks(summary)))


def say_heat(summary: Document) -> None:
    """Print a heat run's temperatures and energies."""
    say(*text_lines(heat_page(summary).leading))
