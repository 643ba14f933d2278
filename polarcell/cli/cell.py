"""`polarcell cell show`, `export` and `new`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..models.errors import InputError, SolverError
from ..models.types import Document
from ..runtime.launch import launched_size
from .options import (
    JsonOption,
    OverwriteOption,
    claim_output,
    option,
    out_option,
    say,
    say_json,
    say_results,
    say_table,
    warn,
)

if TYPE_CHECKING:
    from ..models.cell.declaration import Cell

CellArgument = Annotated[
    str, typer.Argument(metavar="CELL", help="A cell's name, a BPX file or a cell TOML file.")
]
_ELECTRODE_ROWS = {
    "sites_ah": "All sites (Ah)",
    "window_ah": "Window (Ah)",
    "stoichiometry_empty": "Stoichiometry, empty",
    "stoichiometry_full": "Stoichiometry, full",
    "potential_empty_V": "Potential, empty (V)",
    "potential_full_V": "Potential, full (V)",
}
_MATERIAL_ROWS = {
    "active_fraction": "Active fraction",
    "capacity_share": "Share of the capacity",
    "stoichiometry_empty": "Stoichiometry, empty",
    "stoichiometry_full": "Stoichiometry, full",
    "particle_radius_m": "Radius (m)",
    "radius_spread": "Spread of radii",
    "transfer_coefficient": "Transfer coefficient",
    "hysteresis_gap_V": "Hysteresis, mean gap (V)",
    "hysteresis_decay": "Hysteresis, decay",
    "initial_hysteresis": "Hysteresis, first state",
}
_OCV_ROWS = {
    "volts": "OCV (V)",
    "after_charge_volts": "after charge",
    "after_discharge_volts": "after discharge",
}


def show(
    cell: CellArgument,
    out: Annotated[Path | None, out_option("Draw the curves: .png or .svg.", "FIGURE")] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Print a cell's balance, open-circuit voltage and laws."""
    from ..cells.library import load_cell_file
    from ..cells.summary import CELSIUS, describe_cell

    file = load_cell_file(cell)
    summary = describe_cell(file)
    if out and claim_output(out, (".png", ".svg"), overwrite, cell):
        from ..postprocess.plots.cell import plot_cell

        plot_cell(file.cell, CELSIUS, out)
    say_results(summary, as_json, _say_cell, f"\nFigure: {out}" if out else None)


def export(
    cell: CellArgument,
    out: Annotated[Path, out_option("A BPX .json file, or a cell .toml file.", "FILE")],
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a cell as a cell TOML file, or as BPX, saying what that cannot hold."""
    from ..cells.bpx_write import export_bpx
    from ..cells.cell_file import write_cell
    from ..cells.data_sheet import assumed_warnings
    from ..cells.library import load_cell_file

    file = load_cell_file(cell)
    if not claim_output(out, (".json", ".toml"), overwrite, cell):
        return
    warn([*file.warnings, *assumed_warnings(file)])
    if out.suffix == ".toml":
        write_cell(file, out)
        if as_json:
            say_json({"file": out, "not_held": [], "trials": []})
        else:
            say(f"Wrote {out}")
        return
    losses = export_bpx(file, out)
    if as_json:
        say_json({"file": out, "not_held": losses, "trials": _trials(file.cell, out)})
    else:
        heading = "BPX cannot hold all of this cell:" if losses else "BPX holds all of this cell."
        say(f"Wrote {out}", heading, *(f"  - {loss}" for loss in losses))
        if trials := _trials(file.cell, out):
            say("Run here beside the cell, each held at one temperature, the file is off by:")
            say(*map(_trial_line, trials))


def new(
    cell: CellArgument,
    out: Annotated[Path, out_option("The new cell's .toml file.", "FILE")],
    capacity_ah: Annotated[float, option("--capacity-ah", "AH", "The rated capacity.")],
    size: Annotated[str | None, option("--format", "NAME", "18650, 21700, 26650 or 4680.")] = None,
    diameter_mm: Annotated[float | None, option("--diameter-mm", "MM", "For another size.")] = None,
    height_mm: Annotated[float | None, option("--height-mm", "MM", "For another size.")] = None,
    mass_g: Annotated[float | None, option("--mass-g", "G", "The cell's mass.")] = None,
    lower_V: Annotated[float | None, option("--lower-V", "V", "The discharge cut-off.")] = None,
    upper_V: Annotated[float | None, option("--upper-V", "V", "The charge voltage.")] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Scale CELL, which has the same chemistry, to a data sheet: a first guess to fit."""
    from ..cells.cell_file import write_cell
    from ..cells.data_sheet import ASSUMED, PRINTED, DataSheet, scaled_cell
    from ..cells.library import load_cell_file
    from ..cells.summary import describe_cell

    like = load_cell_file(cell)
    sheet = DataSheet(
        capacity_ah=capacity_ah,
        format=size,
        diameter_mm=diameter_mm,
        height_mm=height_mm,
        mass_g=mass_g,
        lower_V=lower_V,
        upper_V=upper_V,
    )
    file = scaled_cell(like, sheet, out.stem)
    results = {"file": out, "like": cell, "warnings": describe_cell(file)["warnings"]}
    for name, mark in {"from_data_sheet": PRINTED, "assumed": ASSUMED}.items():
        results[name] = [key for key, text in file.sources.items() if text.startswith(mark)]
    if claim_output(out, (".toml",), overwrite, cell):
        write_cell(file, out)
    say_results(results, as_json, _say_new)


def _say_new(results: Document) -> None:
    given, assumed = results["from_data_sheet"], results["assumed"]
    say(
        f"Wrote {results['file']}, a first guess. Its [sources] table marks each value.",
        f"  {len(given)} come from the data sheet: {', '.join(given)}",
        f"  {len(assumed)} are assumed from {results['like']}, among them all that decide plating: "
        "the electrodes' thickness and balance, the kinetics, diffusion and the electrolyte",
        "Next, log a slow cycle and some cold charges, each with an hour's rest after it, and give "
        "them to `polarcell fit`.",
        "In a case, set thermal.h_W_m2K for your cooling, and [geometry] for a 3D run.",
    )


def _trials(cell: "Cell", path: Path) -> list[Document]:
    """The file is written by now, so a machine that cannot solve only goes without these."""
    if launched_size() > 1:  # The other ranks have left, and MPI would wait for them.
        warn(["to learn how far off the export is, run this command without mpirun"])
        return []
    try:
        from ..cells.bpx_trial import export_errors

        return list(export_errors(cell, path))
    except (ImportError, InputError, SolverError) as error:
        warn([f"the export could not be run beside the cell: {error}"])
        return []


def _trial_line(trial: Document) -> str:
    opening = f"  - {trial['step']} from {trial['first_soc']:.0%} at {trial['temperature_C']:g} °C"
    if not trial["user_defined_laws"]:
        opening += ", without the laws under User-defined"
    if "failure" in trial:
        return f"{opening}: not known, since {trial['failure']}"
    return (
        f"{opening}: {1e3 * trial['voltage_rms_V']:.1f} mV RMS in voltage and "
        f"{1e3 * trial['anode_rms_V']:.1f} in anode potential; it ends at "
        f"{trial['export_last_soc']:.1%} SOC, and the cell at {trial['last_soc']:.1%}"
    )


def _say_cell(summary: Document) -> None:
    from ..cells.summary import CELSIUS

    b = summary["balance"]
    say(
        summary["description"] or summary["name"],
        f"Capacity {b['capacity_ah']:.4g} Ah (nominal {summary['nominal_capacity_ah']:g}), "
        f"cut-offs {summary['lower_cutoff_V']:g} and {summary['upper_cutoff_V']:g} V",
        f"Lithium {b['lithium_ah']:.4g} Ah, N/P {b['np_ratio']:.3f}, "
        f"room left in the negative electrode when full {b['negative_reserve_ah']:.3g} Ah",
        "",
    )
    sides = b["negative"], b["positive"]
    rows = ([name, *(f"{e[key]:.4f}" for e in sides)] for key, name in _ELECTRODE_ROWS.items())
    say_table(["", "Negative", "Positive"], rows)
    _say_materials(summary["materials"])
    _say_curves(summary, CELSIUS)
    if summary["calibrated"]:
        say("", f"Calibrated: {', '.join(summary['calibrated'])}")


def _say_materials(materials: Document) -> None:
    names = [m["name"] for m in materials.values()]
    rows = [["Name", *names]] if any(names) else []
    for key, name in _MATERIAL_ROWS.items():
        if any(key in m for m in materials.values()):
            rows.append([name, *(f"{m[key]:.4g}" if key in m else "" for m in materials.values())])
    say("")
    say_table(["Material", *materials], rows)


def _say_curves(summary: Document, celsius: tuple[float, ...]) -> None:
    ocv, laws = summary["ocv"], summary["laws"]
    say("")
    volts = ([name, *(f"{v:.3f}" for v in ocv[k])] for k, name in _OCV_ROWS.items() if k in ocv)
    say_table(["SOC", *(f"{soc:.0%}" for soc in ocv["soc"])], volts)
    say("")
    rows = ([key, *(f"{v:.4g}" for v in law["values"])] for key, law in laws.items())
    say_table(["At half charge and the first salt", *(f"{c:g} °C" for c in celsius)], rows)
    say("")
    for key, law in laws.items():
        scale = "" if law["scale"] == 1 else f"; times {law['scale']:g}"
        energy = law["activation_energy_J_mol"]
        say(f"{key} = {law['law']}{scale}" + (f"; Ea = {energy:g} J/mol" if energy else ""))
