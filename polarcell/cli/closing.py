"""The few lines that end a run. It loads the report's code, so commands import it late."""

from collections.abc import Mapping

from ..postprocess.report.blocks import Answer, Table, answer_lines, text_lines
from ..postprocess.report.page import BRIEF_MEMBERS
from ..postprocess.report.sweep_verdict import sweep_verdict
from ..postprocess.report.tables import member_table, stage_table, wants_stages
from ..postprocess.report.verdict import verdict
from ..postprocess.report.words import shorten
from ..postprocess.run.result import Result, SweepResult
from ..runtime.launch import launched_rank
from .options import say

NAME_WIDTH = 40


def say_closing(result: Result | SweepResult) -> None:
    """Print the answer, and where the rest is."""
    if launched_rank() != 0:
        return
    if title := result.summary.get("title"):
        say(shorten(title, 200), "")
    if isinstance(result, SweepResult):
        say_answers(sweep_verdict(result))
        _say_table(member_table(result, BRIEF_MEMBERS)._replace(title=""))
    else:
        say_answers(verdict(result))
    if wants_stages(result):
        _say_table(stage_table(result, BRIEF_MEMBERS))
    if result.folder is not None:
        say("", f"Results: {result.folder}")
        if (page := result.folder / "report.html").is_file():
            say(f"Report:  {page}")


def say_answers(answers: Mapping[str, Answer]) -> None:
    """Print each question beside its answer."""
    say(*answer_lines(answers))


def _say_table(table: Table) -> None:
    rows = [r._replace(cells=[shorten(r.cells[0], NAME_WIDTH), *r.cells[1:]]) for r in table.rows]
    if rows:
        say("", *filter(None, [table.title]), *text_lines([table._replace(rows=rows)]))
