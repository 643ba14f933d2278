"""The page of a run or a sweep: `report.html`, made from a folder alone, or a brief one."""

import math
from pathlib import Path

from ...models.errors import InputError
from ..run.result import Result, SweepResult, load
from . import tables
from .html import HEAT_MODELS, Page
from .sweep_verdict import sweep_verdict
from .verdict import ending, main_load, verdict
from .words import counted, number

MAX_MEMBERS, MAX_STEPS = 100, 40
BRIEF_MEMBERS, BRIEF_STEPS = 10, 6
MAX_LEADING = 16  # rows of a table that comes before the figures


def write_report(folder: str | Path, stages: bool = False) -> Path:
    """Write the page of a run or a sweep, finished or not, and its figures into `figures/`.

    With `stages` it has the figures of Li et al., even if its case did not ask for them.
    """
    from .figures import draw

    folder = Path(folder)
    result = load(folder)
    stages = stages or tables.wants_stages(result)
    gallery, problems = draw(result, folder, stages)
    staged = [tables.stage_table(result, MAX_MEMBERS)] if stages else []
    if isinstance(result, SweepResult):
        answers, leading = sweep_verdict(result), [tables.member_table(result, MAX_MEMBERS)]
        closing = [*staged, tables.balance_table(result.members)]
    else:
        answers, leading = verdict(result), []
        terms = [tables.term_table(step)] if (step := main_load(result)) else []
        steps = tables.step_table(result.summary.get("steps", []), MAX_STEPS)
        closing = [*staged, *terms, steps, tables.balance_table([result])]
    # A comparison with published values is what such a study is for, so it comes first.
    if any(row.aside for table in staged for row in table.rows):
        leading.append(closing.pop(0))
    if leading and len(leading[0].rows) > MAX_LEADING:  # The figures say it better.
        leading, closing = [], leading + closing
    page = Page(result.summary.get("title") or folder.resolve().name, _facts(result), answers)
    page.warnings, page.sections = [*problems, *result.warnings], gallery.sections
    page.leading, page.closing, page.versions = leading, closing, result.summary.get("versions", {})
    return page.write(folder / "report.html")


def brief_page(result: Result | SweepResult) -> Page:
    """The answers and a short table, of a result in a folder or in memory."""
    summary, is_sweep = result.summary, isinstance(result, SweepResult)
    title = summary.get("title") or ("Sweep" if is_sweep else "Run")
    where = [f"in {result.folder}"] if result.folder else []
    page = Page(title, [*_facts(result), *where], warnings=result.warnings)
    try:
        page.answers = sweep_verdict(result) if isinstance(result, SweepResult) else verdict(result)
    except InputError as error:
        page.answers, page.warnings = ending(summary), [str(error), *page.warnings]
    if isinstance(result, SweepResult):
        page.leading = [tables.member_table(result, BRIEF_MEMBERS)]
    else:
        page.closing = [tables.step_table(summary.get("steps", []), BRIEF_STEPS)]
    return page


def _facts(result: Result | SweepResult) -> list[str]:
    """What was run; of a sweep, what its members have in common."""
    if isinstance(result, SweepResult):
        keys = ", ".join(result.summary["members"][0]["values"])
        each = [facts for member in result if (facts := _facts(member))] or [[]]
        common = [fact for fact in each[0] if all(fact in facts for facts in each)]
        return [f"{counted(len(result), 'member')} over {keys}", *common]
    summary = result.summary
    if "cell" not in summary:
        return []
    zones, winding = math.prod(summary["zones"]), summary.get("winding")
    earlier = summary.get("started_from")
    changes = " at first" if "ambient_C" in summary.get("changing", ()) else ""
    return [
        summary["cell"],
        f"{summary['nominal_capacity_ah']:g} Ah",
        f"{number(summary['ambient_celsius'])} °C ambient{changes}",
        *([f"going on from {earlier['title'] or 'another run'}"] if earlier else []),
        *(f"patch: {name}" for name in summary.get("patches", ())),
        HEAT_MODELS[summary["thermal_model"]],
        *([counted(summary["thermal_nodes"], "node")] if summary["thermal_model"] == "3d" else []),
        *([counted(zones, "zone")] if zones > 1 and not winding else []),
        *(
            [f"{winding['length_m']:.3g} m of strip in {counted(zones, 'segment')}"]
            if winding
            else []
        ),
    ]
