"""Answers, warnings, tables and figures: as a page that needs no other file, or in a notebook."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path

from ...runtime.files import write_whole
from .blocks import Answer, Block, Picture, Table, answer_lines, text_lines, wrapped
from .words import LI_ET_AL, shorten, unbroken

MAX_WARNINGS = 20
BRIEF_WARNINGS, BRIEF_ROWS = 10, 20  # in a notebook and in a `repr`
HEAT_MODELS = {"3d": "3D heat model", "lumped": "lumped heat model", "isothermal": "isothermal"}
_MEDIA = {".svg": "image/svg+xml", ".png": "image/png"}


@dataclass
class Page:
    """What a page says, from its top down.

    Attributes:
        facts: The cell and the conditions.
        leading: The lines and tables before the figures.
        closing: The tables after the figures. Plain text leaves out both these and the figures.
    """

    title: str
    facts: Sequence[str] = ()
    answers: Mapping[str, Answer] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    leading: Sequence[Block] = ()
    sections: Mapping[str, Sequence[Picture]] = field(default_factory=dict)
    closing: Sequence[Table] = ()
    versions: Mapping[str, str] = field(default_factory=dict)

    def write(self, path: Path) -> Path:
        """Write it as HTML."""
        warnings = _first(self.warnings, MAX_WARNINGS, "more, which --json prints")
        cited = any(LI_ET_AL in p.caption for each in self.sections.values() for p in each)
        page = replace(self, warnings=warnings)._render("page.html", cited=cited)
        write_whole(path, page.encode(errors="replace"))
        return path

    def text(self) -> str:
        """The page in brief, as plain text with no control characters."""
        page = self._brief()
        parts = [
            [shorten(page.title, 200), wrapped(" · ".join(page.facts))],
            answer_lines(page.answers),
            text_lines(page.leading),
            [wrapped(f"warning: {shorten(warning, 1000)}", 2) for warning in page.warnings],
        ]
        text = "\n\n".join(filter(None, ("\n".join(part).strip("\n") for part in parts)))
        return "".join(c if c.isprintable() or c == "\n" else " " for c in text)

    def fragment(self, png: tuple[bytes, dict[str, int]] | None) -> str:
        """The page in brief, as HTML for a notebook's cell, with an image from `as_png`."""
        image = png and {"source": _embedded(png[0], ".png"), "width": png[1]["width"]}
        return self._brief()._render("notebook.html", image=image)

    def _brief(self) -> "Page":
        leading = [_head(block) if isinstance(block, Table) else block for block in self.leading]
        warnings = _first(self.warnings, BRIEF_WARNINGS, "more warnings")
        return replace(self, leading=leading, warnings=warnings)

    def _render(self, template: str, **more: object) -> str:
        import jinja2

        environment = jinja2.Environment(
            loader=jinja2.FunctionLoader(lambda n: (files(__package__) / n).read_text("utf-8")),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"short": shorten, "unbroken": unbroken}
        environment.filters["embedded"] = lambda path: _embedded(path.read_bytes(), path.suffix)
        return environment.get_template(template).render(vars(self), **more)


def _first(warnings: Sequence[str], most: int, rest: str) -> list[str]:
    more = [f"and {len(warnings) - most:,} {rest}"] if len(warnings) > most else []
    return [*warnings[:most], *more]


def _head(table: Table) -> Table:
    if len(table.rows) <= BRIEF_ROWS:
        return table
    note = f"The first {BRIEF_ROWS} of {len(table.rows):,} rows."
    return table._replace(rows=table.rows[:BRIEF_ROWS], note=note)


def _embedded(image: bytes, suffix: str) -> str:
    """As an image, an SVG file can neither run a script nor clash with another's names."""
    return f"data:{_MEDIA[suffix]};base64," + base64.b64encode(image).decode()
