"""A cell as a BPX 1.x file, with a list of what that file cannot hold."""

import ast
import re
from collections.abc import Container, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..models.cell.balance import SIDES, stack_volume
from ..models.cell.declaration import Cell, Extras, Material, particle_area
from ..models.cell.expression import Shape
from ..models.cell.laws import POSITIVE, Law, Table, arrhenius
from ..models.constants import GAS_CONSTANT, ZERO_CELSIUS
from ..models.electrochemistry.dfn import with_sizes
from ..models.heat.materials import roll_conductivity
from ..models.types import Document
from ..readers.declarations import to_data
from ..readers.dotted import flatten
from ..runtime.files import write_json
from .bpx_keys import Blends, bpx_places
from .bpx_laws import LAWS, law_entries
from .cell_file import CellFile
from .library import load_cell_file
from .usual_values import rested

MATCHED_C = (-20.0, 25.0)  # where an activation energy is fitted to a law in T
TABLE_POINTS = 401

_OPERATORS = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult, "/": ast.Div, "**": ast.Pow}
# What BPX lacks, in terms of what it has.
_SPELLINGS = {
    "sqrt": "({0}) ** 0.5",
    "abs": "(({0}) ** 2) ** 0.5",
    "sinh": "(exp({0}) - exp(-({0}))) / 2",
    **{name: f"{name}({{0}})" for name in ("exp", "tanh", "cosh")},
}
_PLAIN = re.compile(r"(?:\b(?:exp|tanh|cosh|x)\b|[-+*/(). \deE])++", re.A)
VERSION = "1.0.0"
# PyBaMM takes a user-defined thermodynamic factor only as a number.
_ONE_NUMBER = ("rate_constant_mol_m2s", "transference_number", "thermodynamic_factor")
# What goes under User-defined, by the end of its key, unless it has this value.
_NEUTRAL = {
    "contact_resistance_ohm": 0.0,
    "thermodynamic_factor": 1.0,
    "transfer_coefficient": 0.5,
    "exchange_factor": None,
}
_ENERGY = "activation_energy_J_mol"
_IGNORED = "under User-defined, which other programs may ignore"
_MAX_SALT = 4.0  # times the first concentration, for a law that has to be sampled


class _NotInBpx(Exception):
    """The expression has a function that BPX cannot spell."""


def bpx_function(
    law: Law, T: float, span: tuple[float, float], level_ends: bool
) -> tuple[float | str | Document, bool]:
    """A law from `separated` at `T`, and whether it had to be sampled. x may reach over `span`."""
    if isinstance(law.value, Table):
        # Other programs carry the end segments on, so points are added where ours do not.
        table = law.value
        below = [span[0]] if level_ends and span[0] < table.x[0] else []
        above = [span[1]] if level_ends and span[1] > table.x[-1] else []
        points = [*table.y[: len(below)], *table.y, *table.y[-1:] * len(above)]
        return {"x": [*below, *table.x, *above], "y": [law.scale * y for y in points]}, False
    if not law.depends_on("x"):
        return float(law(0.0, T, T)), False
    if law.scale == 1 and _PLAIN.fullmatch(text := str(law.value).strip()):
        return text, False
    try:
        tree = _tree(law.shape, law.numbers.tolist(), T)
    except _NotInBpx:
        # Cosine spacing, since logarithms are steep at the ends.
        low, high = law.valid_x or span
        x = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, TABLE_POINTS)) ** 2
        y = law(x, T, T)
        return {"x": x[np.isfinite(y)].tolist(), "y": y[np.isfinite(y)].tolist()}, True
    if law.scale != 1:
        tree = ast.BinOp(_number(law.scale), ast.Mult(), tree)
    return ast.unparse(tree), False


def matched_kelvins(law: Law) -> np.ndarray:
    """The temperatures in `MATCHED_C` at which the law holds; if there are none, its own range."""
    wanted = ZERO_CELSIUS + np.array(MATCHED_C)
    low, high = wanted.clip(*law.valid_K) if law.valid_K else wanted
    if law.valid_K and low == high:
        low, high = law.valid_K
    return np.linspace(low, high, 10)


def separated(law: Law, x: float, T_ref: float, activated: bool) -> tuple[Law, float, float | None]:
    """A law as f(x) times an Arrhenius factor about `T_ref`, if it may have one.

    Returns a law, the temperature at which it is f(x), and the activation energy. The product is
    exact at the valid temperature nearest to `T_ref`. The energy is a least-squares fit at `x`.
    """
    energy = law.activation_energy_J_mol if activated else None
    if not law.depends_on("T"):
        return replace(law, activation_energy_J_mol=None), T_ref, energy
    T = float(np.clip(T_ref, *law.valid_K)) if law.valid_K else T_ref
    if activated:
        kelvins = matched_kelvins(law)
        with np.errstate(all="ignore"):
            logs = np.log(law(x, kelvins, T_ref) / law(x, T, T_ref))
        slopes = ((1 / T - 1 / kelvins) / GAS_CONSTANT)[np.isfinite(logs)]
        if slopes.any():
            energy = float(slopes @ logs[np.isfinite(logs)] / (slopes @ slopes))
    own = arrhenius((law.activation_energy_J_mol or 0.0) - (energy or 0.0), T, T_ref, np.exp)
    return replace(law, scale=law.scale * own, activation_energy_J_mol=None), T, energy


def _tree(shape: Shape, numbers: list[float], T: float) -> ast.expr:
    if isinstance(shape, int):
        return _number(numbers[shape])
    if isinstance(shape, str):
        return _number(T) if shape == "T" else ast.Name("x")
    name, operands = shape[0], [_tree(part, numbers, T) for part in shape[1:]]
    if name in _OPERATORS:
        return ast.BinOp(operands[0], _OPERATORS[name](), operands[1])
    if name == "negate":
        return ast.UnaryOp(ast.USub(), operands[0])
    text = ast.unparse(operands[0])
    if name not in _SPELLINGS or len(text) > 2000:  # Nested spellings would double and double.
        raise _NotInBpx
    return ast.parse(_SPELLINGS[name].format(text), mode="eval").body


def _number(value: float) -> ast.expr:
    """A sign is an operator of its own, so that (−2) ** x keeps its brackets."""
    size = ast.Constant(abs(float(value)))
    return ast.UnaryOp(ast.USub(), size) if value < 0 else size


def export_bpx(cell: Cell | CellFile | str | Path, path: str | Path) -> list[str]:
    """Write a cell as BPX. Returns a sentence for each thing that BPX could not hold.

    Args:
        cell: A cell, a shipped name or a cell file.
        path: The JSON file to write.
    """
    if not isinstance(cell, Cell | CellFile):
        cell = load_cell_file(cell)
    document, losses = bpx_document(cell if isinstance(cell, CellFile) else CellFile(cell))
    write_json(Path(path), document)
    return losses


def bpx_document(file: CellFile) -> tuple[Document, list[str]]:
    """The content of the BPX file, and what is lost."""
    cell = with_sizes(file.cell)
    blends = {side: _names(e.materials) for side in SIDES if (e := getattr(cell, side)).blend}
    places = bpx_places(blends)
    values = _values(replace(file, cell=cell), blends)
    exact: Document = {}
    losses = [*_other_losses(file, places), *_material_losses(file.cell, blends)]
    for part, key, law in cell.laws():
        if key == "exchange_factor":
            losses += _add_exchange_factor(values, cell, part, law)
            continue
        dotted = f"{part}.{key}"
        lost = list(_add_law(values, cell, dotted, law, f"{dotted}.{_ENERGY}" in places))
        if lost and dotted in LAWS and (entries := law_entries(LAWS[dotted], law)):
            exact |= entries
            lost.insert(0, f"{dotted} is exact only {_IGNORED}; what follows is their loss")
        losses += lost
    losses += _add_size(values, cell)
    document: Document = {"Header": {"BPX": VERSION, "Model": "DFN"}}
    for key, (*sections, name) in places.items():
        end = key.rpartition(".")[2]
        if values.get(key) in (None, "", _NEUTRAL.get(end)):
            continue
        table = document
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = values[key]
        if end in _NEUTRAL and end != "exchange_factor":
            losses.append(f"{key} is {_IGNORED}")
    if exact:
        document["Parameterisation"].setdefault("User-defined", {}).update(exact)
    return document, losses


def _names(materials: tuple[Material, ...]) -> list[str]:
    """A different name for each material."""
    names = [m.name for m in materials]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"{name or 'Material'} {i}" for i, name in enumerate(names, 1)]


def _values(file: CellFile, blends: Blends) -> Document:
    """The plain numbers, in BPX's quantities, by our dotted keys."""
    cell = file.cell
    values = flatten(to_data(cell) | {"state": to_data(file.state)}) | {"pairs": 1}
    for part, m in cell.materials().items():
        values |= flatten(to_data(m), part) | {f"{part}.active_fraction": _area(m)}
        if not m.has_hysteresis:
            del values[f"{part}.hysteresis_decay"]
    for side in SIDES:
        materials = getattr(cell, side).materials
        if any(m.has_hysteresis for m in materials):
            h = [m.initial_hysteresis for m in materials]
            values[f"hysteresis.{side}"] = dict(zip(blends[side], h)) if side in blends else h[0]
    for key in {"state.ambient_C", "state.initial_C"} & values.keys():
        values[key] += ZERO_CELSIUS
    if cell.thermal.layers:
        values["thermal.radial_conductivity_W_mK"] = roll_conductivity(cell.thermal, _quiet)[0]
    return values


def _area(m: Material) -> float:
    """The surface area for each volume, rounded so that it gives back the very active fraction."""
    near = particle_area(m) + np.spacing(particle_area(m)) * np.array([0, -1, 1, -2, 2])
    return float(near[abs(near * m.particle_radius_m / 3 - m.active_fraction).argmin()])


def _nearby(cell: Cell, part: str, law: Law) -> np.ndarray:
    """Eleven x at which a law is judged. The middle one is half charge, or the first salt."""
    if part == "electrolyte":
        x = cell.electrolyte.initial_concentration_mol_m3 * np.linspace(0.5, 1.5, 11)
    else:
        x = rested(cell, part, np.linspace(0.1, 0.9, 11))
    return x.clip(*law.valid_x) if law.valid_x else x


def _add_law(values: Document, cell: Cell, key: str, law: Law, activated: bool) -> Iterator[str]:
    """Put a law and its activation energy among the values, and say what was lost."""
    part, _, name = key.rpartition(".")
    T_ref, energy_key = cell.reference_temperature_K, f"{key}.{_ENERGY}"
    salt, nearby = cell.electrolyte.initial_concentration_mol_m3, _nearby(cell, part, law)
    span, x = (0.0, _MAX_SALT * salt if part == "electrolyte" else 1.0), float(nearby[5])
    f, T, values[energy_key] = separated(law, x, T_ref, activated)
    if name in _ONE_NUMBER:
        values[key] = float(f(x, T, T))
        if law.depends_on("x"):
            yield (
                f"{key} varies with x, but is one number in BPX: its value at x = {x:.4g}"
                + _misfit(values[key], f(nearby, T, T), nearby, "x = {:.4g}")
            )
    else:
        values[key], sampled = bpx_function(f, T, span, name in POSITIVE)
        if sampled:
            yield f"{key} cannot be spelled in BPX, so it is a table of {TABLE_POINTS} points"
    if law.depends_on("T") or (law.activation_energy_J_mol and not activated):
        kelvins = matched_kelvins(law)
        celsius = kelvins - ZERO_CELSIUS
        exported = Law(float(f(x, T, T)), activation_energy_J_mol=values[energy_key])
        fitted = f"with an activation energy fitted from {celsius[0]:g} to {celsius[-1]:g} °C"
        yield (
            f"{key} is a law in T; BPX has it at {T - ZERO_CELSIUS:g} °C"
            + (f", {fitted} at x = {x:.4g}" if activated else " only")
            + _misfit(exported(x, kelvins, T_ref), law(x, kelvins, T_ref), celsius, "{:.3g} °C")
        )


def _add_exchange_factor(values: Document, cell: Cell, part: str, law: Law) -> Iterator[str]:
    """Put f among the values as a pre-multiplier in x, with the rest of it in the rate constant."""
    key, rate = f"{part}.exchange_factor", f"{part}.rate_constant_mol_m2s"
    T, salt = cell.reference_temperature_K, cell.electrolyte.initial_concentration_mol_m3
    x, salts = _nearby(cell, part, law), salt * np.linspace(0.5, 1.5, 11)
    f = law
    if isinstance(law.value, str):
        f = replace(law, value=re.sub(r"\bc\b", f"({salt})", law.value))
    root = np.sqrt(x * (1 - x))
    ratios = f(x, T, T) / root
    own = law(np.full(11, x[5]), T, T, salts) / law(x[5], T, T, salt)
    # A pre-multiplier has no salt, which matters more than the very ends of the window.
    rounded = np.allclose(own, np.sqrt(salts / salt), 0.01) and np.allclose(
        ratios / ratios[5], 1, 0.01
    )
    exact = np.allclose(ratios, ratios[5], rtol=1e-9, atol=0)
    standard = exact or rounded
    if standard or f != law or f.depends_on("T"):
        # A program that reads K alone then has the right exchange current at half charge.
        values[rate] *= float(ratios[5])
        f = replace(f, scale=f.scale / float(ratios[5]))
    yield from _add_law(values, cell, key, f, activated=True)
    if (energy := values[f"{key}.{_ENERGY}"]) is not None:
        values[f"{rate}.{_ENERGY}"] = (values[f"{rate}.{_ENERGY}"] or 0.0) + energy
    if standard:
        del values[key]
    else:
        misfit = _misfit(root, f(x, T, T), x, "x = {:.4g}")
        yield f"{key} is {_IGNORED}. Those use √((c/c₀) x (1 − x)) instead{misfit}"
    if rounded and not exact:
        yield f"{key} is written as √((c/c₀) x (1 − x)), which may differ from it near its limits"
    if misfit := _misfit(np.sqrt(salts / salt) if standard else 1.0, own, salts, "c = {:.4g}"):
        yield f"{key} loses its own dependence on the salt{misfit}"


def _misfit(exported: np.ndarray | float, true: np.ndarray, at: np.ndarray, place: str) -> str:
    """An export over its law, at both ends and at its extremes, where it is off by over 1 %."""
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(exported / true, nan=1, posinf=1, neginf=1)
    found = [
        f"{ratios[i]:.3g} times the law's value at {place.format(at[i])}"
        for i in sorted({0, int(ratios.argmin()), int(ratios.argmax()), ratios.size - 1})
        if abs(ratios[i] - 1) > 0.01
    ]
    return f"; that gives {' and '.join(found)}" if found else ""


def _add_size(values: Document, cell: Cell) -> Iterator[str]:
    """PyBaMM reads no file without a volume and a surface, even for an isothermal run."""
    volume = cell.thermal.volume_m3 or stack_volume(cell)
    for key, value, origin in (
        ("thermal.volume_m3", volume, "that of the electrodes and separator"),
        ("thermal.surface_area_m2", 6 * volume ** (2 / 3), "that of a cube of its volume"),
    ):
        if key not in values:
            values[key] = value
            yield f"{key} is not given, but PyBaMM needs it; the file has {value:.3g}, {origin}"


def _material_losses(cell: Cell, blends: Blends) -> Iterator[str]:
    for part, m in cell.materials().items():
        if m.radius_spread:
            yield (
                f"{part}.radius_spread becomes a blend of its {m.size_classes} sizes, which runs "
                "alike; any keys below count each size as a material"
            )
    for side in SIDES:
        if side not in blends and getattr(cell, side).name:
            yield f"{side}.name is left out"
        if (count := len(blends.get(side, ()))) > 2:
            yield f"the {side} electrode has {count} materials in BPX, and PyBaMM reads only two"


def _other_losses(file: CellFile, names: Container[str]) -> Iterator[str]:
    cell = file.cell
    if cell.thermal.layers:
        yield "thermal.layers are left out, but for their radial conductivity under User-defined"
    elif cell.thermal.axial_conductivity_W_mK:
        yield "thermal.axial_conductivity_W_mK is left out"
    defaults = flatten(to_data(Extras()), "extras")
    for key, value in flatten(to_data(cell.extras), "extras").items():
        if key not in names and value != defaults.get(key):
            yield f"{key} is left out"
    if cell.plating:
        yield "plating is left out"
    if cell.degradation:
        yield "degradation is left out"
    if cell.calibration:
        yield "[calibration] is left out, so the band on plating will rest on default ranges"
    if any(law != replace(law, valid_x=None, valid_K=None) for _, _, law in cell.laws()):
        yield "the laws' ranges of validity are left out"
    if file.sources:
        yield "[sources] is left out, with its credits and its marks of calibrated values"


def _quiet(_: str) -> None:
    """A run gives these warnings; they say nothing of the export."""
