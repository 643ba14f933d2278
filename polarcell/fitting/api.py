"""`polarcell.fit`: a cell's values from measured records."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..case.declaration import Case
from ..case.read import as_case
from ..cells.cell_file import write_cell
from ..models.records import Measurement
from ..models.types import Comm, Document, DocumentView
from ..postprocess.fitting.comparison import Comparison, SpectrumComparison
from ..runs.guards import case_inputs, claim_files
from ..runtime.collective import on_root
from ..runtime.files import write_json
from ..runtime.jobs import share
from ..runtime.launch import world
from .advice import advise
from .anode import anode_ranges
from .compare import write_comparison
from .multistart import Multistart, Progress
from .plan import FitRecord, Plan, make_plan
from .problem import Problem
from .result import Ensemble, FitResult, fit_result
from .sampling import Sampler
from .warnings import Comparisons

FILES = ["cell.toml", "fit.json", "fit.html", "anode.png"]
FILES += [f"record-[0-9]*.{end}" for end in ("csv", "json", "png")]


def fit(
    case: Case | str | Path,
    records: Sequence[FitRecord | Measurement | DocumentView | str | Path],
    vary: Mapping[str, object] | Sequence[str],
    out: str | Path | None = None,
    *,
    laws: Mapping[str, str] | None = None,
    mV_per_K: float = Plan.mV_per_K,
    max_trials: int = Plan.max_trials,
    ties: Mapping[str, str] | None = None,
    starts: int = Plan.starts,
    members: int = Plan.members,
    seed: int = Plan.seed,
    charges: Sequence[DocumentView] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
    comm: Comm | None = None,
) -> FitResult:
    """Fit values of a case's cell to records. Under `mpirun`, every rank must call it.

    Args:
        case: A case, a case file or a shipped example. Its protocol is not used.
        records: Files or measurements, each alone or with its own start, as in a fit file.
        vary: Dotted keys, alone or mapped to `(low, high)` or to a `Vary`.
        out: A folder for `cell.toml`, `fit.json`, `fit.html` and each record's comparison.
        laws: New expressions by the keys of laws. The other names in them are keys of `vary`.
        mV_per_K: The error in voltage that counts as much as 1 K.
        max_trials: The most points that a search may try, derivatives aside.
        ties: Formulas in the keys of `vary`, by the keys of the values that follow them.
        starts: How many searches: from the given start, with the kinetics swapped, and at random.
        members: The size of the ensemble; 0 for none.
        seed: Of the random starts and the members.
        charges: Further charges whose anode to report, each with `c_rate`, `ambient_C` and `soc`.
        overwrite: Replace an earlier fit in the folder.
        progress: Called with the RMS error in mV and the values, at each point of each search.
        comm: The MPI communicator to work on, if not all ranks.
    """
    case = as_case(case)
    options: Document = {"laws": laws, "mV_per_K": mV_per_K, "max_trials": max_trials, "ties": ties}
    options |= {"starts": starts, "members": members, "seed": seed, "charges": charges}
    plan = make_plan({"records": records, "vary": vary, **options})
    folder = None if out is None else Path(out)
    return run_plan(case, plan, folder, overwrite, progress, world() if comm is None else comm)


def run_plan(
    case: Case,
    plan: Plan,
    folder: Path | None,
    overwrite: bool,
    progress: Progress | None,
    comm: Comm,
) -> FitResult:
    """Carry out a plan. Collective."""
    problem = Problem(case, plan)
    if folder is not None:
        inputs = [*case_inputs(case), plan._path, *(record.path for record in problem.records)]
        old = on_root(comm, lambda: claim_files(folder, FILES, overwrite, inputs))
    search = Multistart(problem, comm, progress or (lambda *_: None))
    values = problem.values(search.best.found.point)

    def final(index: int, team: Comm) -> Comparison | SpectrumComparison:
        return problem.records[index].compare(problem.case_at(values, index), team)

    comparisons = share(comm, range(len(problem.records)), final)
    result = fit_result(search, _ensemble(search, comparisons, comm), comparisons)
    if folder is not None:
        on_root(comm, lambda: _write(result, comparisons, folder, old))
    return result


def _ensemble(search: Multistart, comparisons: Comparisons, comm: Comm) -> Ensemble:
    problem, best, sampler = search.problem, search.best, Sampler(search)
    if not (problem.plan.members and best.finishes):
        return Ensemble(sampler.kept, sampler.limit)
    members = sampler.draw(problem.plan.members, comm)
    sets = [problem.values(point) for point in (best.found.point, *(m.point for m in members))]
    ranges = anode_ranges(problem, sets, [each.start for each in comparisons], comm)
    advice = advise(problem, ranges, sets[1:], best.cost**0.5, comm)
    return Ensemble(sampler.kept, sampler.limit, members, ranges, advice)


def _write(result: FitResult, comparisons: Comparisons, folder: Path, old: list[Path]) -> None:
    from ..postprocess.fitting.plots import plot_anode
    from ..postprocess.report.fit import write_fit_page

    for path in old:
        path.unlink(missing_ok=True)
    write_cell(result._file, folder / "cell.toml")
    write_json(folder / "fit.json", result.summary)
    for number, (comparison, entry) in enumerate(zip(comparisons, result.summary["records"]), 1):
        title = f"{entry['role'].title()}, {comparison.name}"
        write_comparison(comparison, folder, f"record-{number}", title)
    if result.summary["anode"]["charges"]:
        plot_anode(result.summary, folder / "anode.png")
    write_fit_page(result.summary, result._conditions, folder)
