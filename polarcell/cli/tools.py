"""`polarcell check`, `examples`, `doctor` and `schema`."""

import json
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import InputError
from . import BAD_INPUT
from .options import (
    CaseArgument,
    JsonOption,
    OverwriteOption,
    SetOption,
    out_option,
    say,
    say_json,
    warn,
)


def check(case: CaseArgument, settings: SetOption = None, as_json: JsonOption = False) -> None:
    """Check a case without solving it: the cell's balance, the mesh's size, the laws' ranges."""
    from ..case.check import check_case
    from ..case.read import load_case

    found = check_case(load_case(case, settings or ()))
    warn(found["warnings"])
    if as_json:
        return say_json(found)
    balance, nodes = found["balance"], found["thermal_nodes"]
    windows = [
        f"  {side.title()}  {e['window_ah']:.4g} Ah between stoichiometries "
        f"{e['stoichiometry_empty']:.4g} (empty) and {e['stoichiometry_full']:.4g} (full)"
        for side in ("negative", "positive")
        for e in [balance[side]]
    ]
    say(
        f"{found['title']}: the case is valid.",
        f"  Cell      {found['cell']}",
        f"  Balance   N/P {balance['np_ratio']:.3g}; open-circuit voltage from "
        f"{balance['ocv_empty_V']:.3f} to {balance['ocv_full_V']:.3f} V",
        *windows,
        f"  Start     {found['soc']:.1%} SOC, {found['ocv_volt']:.3f} V",
        f"  Heat      {found['thermal_model']}"
        + (f", on a mesh of {nodes:,} nodes in {found['zones']} zone(s)" if nodes else ""),
        f"  Work      {found['members']:,} run(s) of {found['steps']:,} step(s)",
    )


def examples(
    name: Annotated[
        str | None, typer.Argument(help="An example to copy. Without one, they are listed.")
    ] = None,
    out: Annotated[Path, out_option("Where to.")] = Path(),
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """List the shipped examples, or copy one."""
    from ..readers.documents import suggest
    from ..runtime.files import write_whole

    shipped = {
        file.name: file
        for file in sorted(files("polarcell.examples").iterdir(), key=lambda file: file.name)
        if file.is_file() and not file.name.startswith(("_", "."))
    }
    if name is None:
        return _list({key: _description(file) for key, file in shipped.items()}, as_json)
    chosen = [key for key in shipped if name in (key, Path(key).stem, "all")]
    chosen += [key for key in shipped if key.startswith(f"{name}-") and key.endswith(".csv")]
    if not chosen:
        stems = [Path(key).stem for key in shipped]
        raise InputError(f"there is no example {name!r}; {suggest(name, stems)}")
    for key in chosen:
        if (
            (out / key).exists()
            and not overwrite
            and (out / key).read_bytes() != shipped[key].read_bytes()
        ):
            raise InputError(f"{out / key} is already there; use --overwrite to replace it")
    out.mkdir(parents=True, exist_ok=True)
    for key in chosen:
        write_whole(out / key, shipped[key].read_bytes())
    copies = [str(out / key) for key in chosen]
    say_json(copies) if as_json else say(*copies)


def _description(file: Traversable) -> str:
    text = file.read_text(encoding="utf-8")
    if file.name.endswith(".ipynb"):
        text = json.loads(text)["cells"][0]["source"][0]
    return text.splitlines()[0].strip('"# ')


def _list(descriptions: dict[str, str], as_json: bool) -> None:
    if as_json:
        return say_json(descriptions)
    width = max(map(len, descriptions))
    say(*(f"{key:{width}}  {text}" for key, text in descriptions.items()))
    say("", "Run a case with `polarcell run NAME`. Copy a file with `polarcell examples NAME`.")


def doctor(as_json: JsonOption = False) -> None:
    """Check the installation: DOLFINx, PETSc, the compiler, gmsh, the cache and mpirun."""
    from ..doctor import examine

    findings = []
    for found in examine():
        findings.append(found._asdict())
        if not as_json:
            say(f"{'ok' if found.ok else 'FAILED':7}{found.name:12}{found.detail}")
            if not found.ok:
                say(f"{'':19}Fix: {found.fix}")
    healthy = all(found["ok"] for found in findings)
    if as_json:
        say_json({"ok": healthy, "checks": findings})
    if not healthy:
        raise typer.Exit(BAD_INPUT)


def schema() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from ..case.schema import case_schema

    say_json(case_schema())
