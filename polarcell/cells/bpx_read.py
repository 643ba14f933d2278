"""BPX 0.x and 1.x files, read as data: no expression in them is ever run."""

import re
from collections.abc import Iterator
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

from ..models.cell.balance import SIDES
from ..models.cell.declaration import (
    Cell,
    Electrode,
    Electrolyte,
    Extras,
    Material,
    Separator,
    ThermalData,
    material_key,
)
from ..models.cell.laws import Law
from ..models.constants import ZERO_CELSIUS
from ..models.errors import FieldError, InputError, Notice
from ..models.types import Document
from ..readers.declarations import build, hints, join
from ..readers.documents import located, read_json, show, suggest
from .bpx_keys import MATERIAL, OLDER_BRANCHES, PARTICLE, PARTS, SECTIONS, USER_DEFINED, bpx_names
from .bpx_laws import LAWS, take_law
from .bpx_state import degraded, per_material
from .bpx_user_defined import (
    check_standard_fields,
    is_placeholder,
    material_entries,
    mean_of_branches,
    unused_entry,
)
from .cell_file import CellFile, State
from .checks import check_laws

_SALT = "electrolyte.initial_concentration_mol_m3"
_ASSUMED = {"reference_temperature_K": 298.15, _SALT: 1000.0}
_ENERGY = "activation_energy_J_mol"
_SIDE_OF = {PARTS[side]: side for side in SIDES}


@dataclass
class _Found:
    """A file's values and its names for them, both by our dotted keys."""

    blends: dict[str, list[str]]
    names: dict[str, str]
    values: Document = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def put(self, key: str, value: object, place: str) -> None:
        if key in self.values and self.values[key] != value:
            raise InputError(f"{self.names[key]} and {place} differ; keep one")
        self.values[key], self.names[key] = value, place

    def take(self, key: str, kind: Any = float) -> Any:
        return build(kind, self.values.pop(key), self.names[key])

    def assume(self, key: str, value: float) -> None:
        if key not in self.values:
            self.values[key] = value
            text = f"{self.names[key]} is not given; {value:g} is assumed"
            self.warnings.append(Notice(text, "value_assumed", key=key, value=value))

    def pass_over(self, place: str, reason: str = "") -> None:
        self.warnings.append(Notice(f"{place} is not used{reason}", "entry_unused", entry=place))

    def materials(self, side: str) -> list[str]:
        return [material_key(side, i) for i in range(len(self.blends.get(side, [side])))]


def read_bpx(path: Path) -> CellFile:
    """Read a BPX file, or refuse by name what the model cannot run correctly."""
    data = read_json(path)
    with located(path):
        model = _check_header(data)
        found = _collect(data)
        _check_complete(found, model)
        if model in ("SPM", "SPMe"):
            text = f"its values were made for the {model} model, and run here in a DFN"
            found.warnings.append(Notice(text, "made_for_another_model", model=model))
        _convert(found)
        cell, state = _cell(found), _declare(State, "state", found)
        check_laws(cell, cell.reference_temperature_K, found.names)
        cell, notices = degraded(cell, found.values, found.names, found.blends)
    named = (
        Notice(f"{path.name}: {w}", w.kind, file=path.name, **w.fields)
        for w in found.warnings + notices
    )
    return CellFile(cell, state, warnings=tuple(named))


def _collect(data: Any) -> _Found:
    entries, own = list(_entries(data, "")), {}
    blends = {
        _SIDE_OF[section]: _material_names(value, f"{section}/{name}")
        for section, name, value in entries
        if name == PARTICLE and section in _SIDE_OF
    }
    found = _Found(blends, bpx_names(blends))
    for section, name, value in entries:
        place, side = f"{section}/{name}", _SIDE_OF.get(section, "")
        if section == USER_DEFINED and not _is_read(name, value):
            own[name] = value
        elif side and name == PARTICLE:
            for part, material in zip(found.materials(side), value):
                _add_material(found, part, value[material], f"{place}/{material}")
        elif side in blends and name in MATERIAL:
            raise InputError(f"{place} belongs to each material under {PARTICLE}; move it there")
        elif section == "Header" and name not in SECTIONS[section]:
            found.pass_over(place[:200])
        elif name not in SECTIONS[section]:
            inner = [
                s.rpartition("/")[2] for s in SECTIONS if s and s.rpartition("/")[0] == section
            ]
            raise _unknown(place, name, [*inner, *SECTIONS[section], *([PARTICLE] if side else [])])
        elif key := SECTIONS[section][name]:
            found.put(key, value, place)
    _add_user_defined(found, own)
    for side in SIDES:
        _settle_hysteresis(found, side)
    check_standard_fields(own, found.values, found.names)
    found.warnings += [unused_entry(name, value) for name, value in own.items()]
    return found


def _material_names(particle: object, place: str) -> list[str]:
    if not (isinstance(particle, dict) and particle):
        raise InputError(f"{place} must hold a section for each material, by its name")
    return list(particle)


def _add_material(found: _Found, part: str, data: object, section: str) -> None:
    for _, name, value in _entries(data, section):
        if name not in MATERIAL:
            raise _unknown(f"{section}/{name}", name, list(MATERIAL))
        found.put(f"{part}.{MATERIAL[name]}", value, f"{section}/{name}")


def _add_user_defined(found: _Found, entries: Document) -> None:
    """Move the entries that we read to the values."""
    for key, name in list(material_entries(entries, found.blends)):
        found.put(key, entries.pop(name), f"{USER_DEFINED}/{name}")
    for key, name in LAWS.items():
        if not (law := take_law(entries, name)):
            continue
        found.values.pop(f"{key}.{_ENERGY}", None)
        if not is_placeholder(key, found.values.pop(key, 0.0)):
            found.pass_over(found.names[key], f": the entry {law[1]!r} takes its place")
        found.put(key, law[0], f"{USER_DEFINED}/{law[1]}")


def _settle_hysteresis(found: _Found, side: str) -> None:
    """Give each material with two branches its γ, its equilibrium and its first state."""
    values, names, state = found.values, found.names, f"hysteresis.{side}"
    first = per_material(values.get(state, 0.0), found.blends.get(side, ()), names[state])
    for part, h in zip(found.materials(side), first):
        branches = [f"{part}.{key}" for key in OLDER_BRANCHES.values()]
        decay, ocp = f"{part}.hysteresis_decay", f"{part}.ocp_V"
        missing = [key for key in branches if key not in values]
        if len(missing) == 1:
            raise InputError(f"{names[missing[0]]} is missing; a hysteresis needs both branches")
        if missing:
            if values.pop(decay, 0):
                found.pass_over(names[decay], ": its material has no branches of a hysteresis")
            continue
        found.put(f"{part}.initial_hysteresis", h, names[state])
        found.assume(decay, Material.hysteresis_decay)
        if is_placeholder(ocp, values.get(ocp, 0.0)):
            laws = [build(Law, values[key], names[key]) for key in branches]
            with located(names[ocp]):
                values[ocp] = mean_of_branches(*laws)
            found.pass_over(names[ocp], ": it is a placeholder, so the branches' mean stands in")


def _is_read(name: str, value: object) -> bool:
    """Whether a user-defined entry has a name that we know, and a form that we can use."""
    any_form = name in ("description", "Thermodynamic factor")
    return name in SECTIONS[USER_DEFINED] and (any_form or isinstance(value, float))


def _check_header(data: Any) -> str:
    """Refuse what is not BPX of a known version. Returns the model that the file names."""
    header = data.get("Header") if isinstance(data, dict) else None
    if not isinstance(header, dict) or "BPX" not in header:
        raise InputError("Header/BPX is missing, so this is not a BPX file; export the cell as BPX")
    if not re.fullmatch(r"v?[01](\.\d+){0,2}", str(header["BPX"]).strip()):
        raise InputError(
            f"Header/BPX is {show(header['BPX'])}, but only versions 0.x and 1.x are supported; "
            "export the cell as one of those, or upgrade polarcell"
        )
    known = Literal["DFN", "SPMe", "SPM", "Partial"]
    return build(known, header.get("Model") or "DFN", "Header/Model")


def _entries(data: Any, section: str) -> Iterator[tuple[str, str, Any]]:
    """Each value that is given, with its section and its name."""
    if not isinstance(data, dict):
        raise InputError(f"{section} must be a section in braces, got {show(data)}")
    for name, value in data.items():
        if value is None:
            continue
        if name and (inner := f"{section}/{name}".removeprefix("/")) in SECTIONS:
            yield from _entries(value, inner)
        else:
            yield section, name, value


def _unknown(place: str, name: str, valid: list[str]) -> InputError:
    return InputError(f"unknown key {place.removeprefix('/')[:200]!r}; {suggest(name, valid)}")


def _check_complete(found: _Found, model: str) -> None:
    """Refuse a set that lacks any value that the DFN model needs, and name them all."""
    parts: dict[str, type] = {"": Cell, "separator": Separator, "electrolyte": Electrolyte}
    for side in SIDES:
        parts |= dict.fromkeys(found.materials(side), Material) | {side: Electrode}
    needed = {
        join(part, f.name)
        for part, declaration in parts.items()
        for f in fields(declaration)
        if f.default is f.default_factory is MISSING
    }
    absent = (needed | {"pairs"}) - found.values.keys() - _ASSUMED.keys()
    missing = [name for key, name in found.names.items() if key in absent]
    if not missing:
        return
    if len(missing) == 1:
        raise InputError(f"{missing[0]} is missing; the DFN model needs it")
    what = "this single-particle set" if model == "SPM" else "this set"
    lines = [f"{what} lacks {len(missing)} values that the DFN model needs; add:"]
    lines += [f"  {name}" for name in missing]
    if _SALT not in found.values:
        lines.append(f"and, unless it is {_ASSUMED[_SALT]:g}, {found.names[_SALT]}")
    raise InputError("\n".join(lines))


def _convert(found: _Found) -> None:
    """Turn BPX's quantities into ours."""
    values, names = found.values, found.names
    for key, value in _ASSUMED.items():
        found.assume(key, value)
    for key in ("name", "description"):
        if isinstance(values.get(key), str):
            values[key] = _one_line(values[key])
    if (pairs := found.take("pairs", int)) < 1:
        raise InputError(f"{names['pairs']} must be at least 1, got {pairs}")
    values["electrode_area_m2"] = pairs * found.take("electrode_area_m2")
    for side in SIDES:
        for part, name in zip(found.materials(side), found.blends.get(side, [""])):
            found.put(f"{part}.name", _one_line(name), f"{PARTS[side]}/{PARTICLE}")
            radius, fraction = f"{part}.particle_radius_m", f"{part}.active_fraction"
            values[radius] = found.take(radius)
            values[fraction] = found.take(fraction) * values[radius] / 3
            names[fraction] += " × particle radius / 3"
    for key in ("state.ambient_C", "state.initial_C"):
        if key in values:
            values[key] = round(found.take(key) - ZERO_CELSIUS, 10)
            names[key] += ", in °C,"


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())


def _cell(found: _Found) -> Cell:
    parts: Document = {
        "separator": _declare(Separator, "separator", found),
        "electrolyte": _declare(Electrolyte, "electrolyte", found),
        "thermal": _declare(ThermalData, "thermal", found),
        "extras": _declare(Extras, "extras", found),
    }
    for side in SIDES:
        blend = tuple(_declare(Material, part, found) for part in found.materials(side)[1:])
        parts[side] = _declare(Electrode, side, found, blend=blend)
    return _declare(Cell, "", found, **parts)


def _declare[T](declaration: type[T], part: str, found: _Found, **given: Any) -> T:
    """One table of the cell. A refusal speaks of the file's names, not of our keys."""
    for name, hint in hints(declaration).items():
        if (key := join(part, name)) in found.values:
            given[name] = found.take(key, hint)
            if (energy := f"{key}.{_ENERGY}") in found.values:
                given[name] = replace(given[name], activation_energy_J_mol=found.take(energy))
    try:
        return declaration(**given)
    except FieldError as error:
        names = found.names | {f"{side}.blend": f"{PARTS[side]}/{PARTICLE}" for side in SIDES}
        key, _, rest = join(part, error).partition(" ")
        raise InputError(f"{names.get(key, key)} {rest}") from None
