"""Plain data to declarations and back, led only by the dataclasses' fields and type hints."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeAliasType, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..models.cell.declaration import slug
from ..models.cell.laws import Law, Table
from ..models.errors import FieldError, InputError
from .documents import located, nearest, show, suggest

_WANTED = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    Path: "a path in quotes",
    bool: "true or false",
    tuple: "a list",
}
_type_hints = cache(get_type_hints)


def build(hint: Any, data: Any, key: str = "", base: Any = None) -> Any:
    """Make a value of type `hint` from plain data.

    Args:
        hint: A dataclass, or any type hint of a dataclass's field.
        data: Tables, lists and scalars. Any part may be a finished declaration already.
        key: The dotted key of `data`, for messages.
        base: An existing value, which supplies whatever a table leaves out.
    """
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    options = alternatives(hint)
    if isinstance(data, Mapping):  # Of several declarations, the one with most of these keys.
        options.sort(key=lambda o: -len(hints(o).keys() & data) if is_dataclass(o) else 0)
    for option in options:
        if _accepts(option, data, base):
            return _convert(option, data, key, base)
    wanted = " or ".join(dict.fromkeys(_wanted(o) for o in options if o is not NoneType))
    quoted = isinstance(data, str) and re.fullmatch(r"[-+]?[\d.][\d.eE+-]*|true|false", data)
    advice = "; remove the quotes" if quoted else ""
    if isinstance(data, Mapping) and key and any(map(_lists_tables, options)):
        advice = f"; head each one with [[{key}]], in double brackets"
    raise InputError(f"{key or 'the value'} must be {wanted}, got {show(data)}{advice}")


def to_data(value: Any) -> Any:
    """The plain data that `build` turns back into `value`. Unset fields are left out."""
    if isinstance(value, Law):
        return _law_data(value)
    if is_dataclass(value):
        value = {name: getattr(value, name) for name in hints(type(value))}
    if isinstance(value, Mapping):
        return {name: to_data(item) for name, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [to_data(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def hints(cls: Any) -> dict[str, Any]:
    """The keys of a declaration, with their types."""
    known = _type_hints(cls)
    return {f.name: known[f.name] for f in fields(cls) if f.init and not f.name.startswith("_")}


def join(key: str, name: object) -> str:
    """The dotted key of `name` inside `key`."""
    return f"{key}.{name}" if key else str(name)


def check_keys(data: Mapping[str, object], valid: Mapping[str, object], key: str = "") -> None:
    """Refuse a key that is not in `valid`, and name the nearest, even if it is a level down."""
    for name in map(str, data):
        if name in valid:
            continue
        inner = {
            child: join(join(key, parent), child)
            for parent, hint in reversed(list(valid.items()))
            for option in alternatives(hint)
            if is_dataclass(option)
            for child in hints(option)
        }
        close = nearest(name, [*inner, *valid]) if name not in inner else name
        if close in inner and close not in valid:
            advice = f"did you mean {inner[close]!r}?"
        else:
            advice = suggest(name, valid)
        raise InputError(f"unknown key {show(join(key, name))}; {advice}")


def position(name: str, length: int, key: str) -> int:
    """The index that part of a dotted key stands for. Items count from 1."""
    if name not in map(str, range(1, length + 1)):
        raise InputError(f"{key} is a list of {length}, numbered from 1, with no {show(name)}")
    return int(name) - 1


def place(name: str, items: Sequence[object], key: str) -> int:
    """The index of an item, from its `position` or from its own name as columns spell it."""
    own = [i.get("name") if isinstance(i, Mapping) else getattr(i, "name", None) for i in items]
    names = [slug(each) if isinstance(each, str) else "" for each in own]
    if name.isdigit() or not any(names):
        return position(name, len(items), key)
    if not slug(name) or names.count(slug(name)) != 1:
        count = "several items" if slug(name) and slug(name) in names else "no item"
        known = ", ".join(f"{i} ({n})" if n else str(i) for i, n in enumerate(names, 1))
        raise InputError(f"{key} has {count} named {show(name)}; choose from {known}")
    return names.index(slug(name))


def alternatives(hint: Any) -> list[Any]:
    """The members of a union; of any other type, itself."""
    if isinstance(hint, TypeAliasType):
        return alternatives(hint.__value__)
    if get_origin(hint) in (Union, UnionType):
        return [option for part in get_args(hint) for option in alternatives(part)]
    return [hint]


def _lists_tables(hint: Any) -> bool:
    return get_origin(hint) is tuple and is_dataclass(get_args(hint)[0])


def _wanted(hint: Any) -> str:
    if get_origin(hint) is Literal:
        return " or ".join(map(repr, get_args(hint)))
    if hint is Law:
        return "a number, an expression in quotes or a table"
    if is_dataclass(hint):
        return f"a table of {', '.join(hints(hint))}"
    return _WANTED.get(get_origin(hint) or hint, "a table")


def _accepts(hint: Any, data: Any, base: Any) -> bool:
    kind = get_origin(hint) or hint
    number = isinstance(data, Real) and not isinstance(data, bool)
    if kind is Literal:
        return _choice(hint, data) is not None
    if kind is Law:
        return number or isinstance(data, Law | Table | str | Mapping)
    if is_dataclass(kind):
        return isinstance(data, (kind, Mapping))  # type: ignore[arg-type]
    if kind is tuple:
        return isinstance(data, list | tuple) or (isinstance(data, Mapping) and bool(base))
    if kind in (float, int):
        finite = number and abs(data) < 1e308 and math.isfinite(data)
        return finite and (kind is float or data == int(data))
    accepted: Any = {Path: (str, Path), dict: Mapping, Any: object}.get(kind, kind)
    return isinstance(data, accepted)


def _choice(hint: Any, data: Any) -> Any:
    """The literal that `data` spells, so that 18650 is "18650" and "3D" is "3d"."""
    if not isinstance(data, str | int) or (isinstance(data, int) and abs(data) > 1e30):
        return None
    return {str(c).lower(): c for c in get_args(hint)}.get(str(data).strip().lower())


def _convert(hint: Any, data: Any, key: str, base: Any) -> Any:
    kind = get_origin(hint) or hint
    if kind is Literal:
        return _choice(hint, data)
    if is_dataclass(kind):
        if isinstance(data, kind):  # type: ignore[arg-type]
            return data
        return _law(data, key, base) if kind is Law else _declaration(kind, data, key, base)
    if kind is tuple:
        return _sequence(get_args(hint), data, key, base)
    if kind in (dict, Mapping):
        inner = get_args(hint)[1]
        return {**(base or {}), **{k: build(inner, v, join(key, k)) for k, v in data.items()}}
    return kind(data) if kind in (float, int, Path) else _without_numpy(data)


def _without_numpy(data: Any) -> Any:
    """Data of no declared type, with Python's numbers and lists in place of NumPy's."""
    if isinstance(data, np.ndarray | np.generic):
        return data.tolist()
    if type(data) in (list, tuple):
        return type(data)(map(_without_numpy, data))
    return {k: _without_numpy(v) for k, v in data.items()} if type(data) is dict else data


def _declaration(cls: Any, data: Mapping[str, Any], key: str, base: Any) -> Any:
    types = hints(cls)
    check_keys(data, types, key)
    values = {name: getattr(base, name) for name in types} if isinstance(base, cls) else {}
    for name, item in data.items():
        values[name] = build(types[name], item, join(key, name), values.get(name))
    for f in fields(cls):
        if f.name in types.keys() - values and f.default is f.default_factory is MISSING:
            wanted = _wanted(alternatives(types[f.name])[0])
            raise InputError(f"{join(key, f.name)} is missing; give {wanted}")
    try:
        return cls(**values)
    except FieldError as error:
        raise InputError(join(key, error)) from None
    except InputError as error:
        raise InputError(f"{key}: {error}" if key else str(error)) from None


def _sequence(types: tuple[Any, ...], data: Any, key: str, base: Any) -> tuple[Any, ...]:
    if isinstance(data, Mapping):
        items, seen = list(base), dict[int, str]()
        for name, item in data.items():
            if (other := seen.setdefault(i := place(name, base, key), name)) != name:
                raise InputError(f"{join(key, other)} and {join(key, name)} are one item; use one")
            items[i] = build(types[0 if types[-1] is ... else i], item, join(key, name), items[i])
        return tuple(items)
    if types == (float, ...) and all(type(x) is float and math.isfinite(x) for x in data):
        return tuple(data)  # Long tables of points skip the walk below.
    if types[-1] is ...:
        types = types[:1] * len(data)
    if len(types) != len(data):
        raise InputError(f"{key} must be a list of {len(types)}, got {show(data)}")
    return tuple(build(t, x, join(key, i)) for i, (t, x) in enumerate(zip(types, data), 1))


def _law(data: Any, key: str, base: Law | None) -> Law:
    """A law is its bare value, or a table with `value` or `x` and `y`, and its other fields."""
    data = dict(data) if isinstance(data, Mapping) else {"value": data}
    check_keys(data, hints(Law) | hints(Table), key)
    if points := {name: data.pop(name) for name in hints(Table) if name in data}:
        if "value" in data:
            raise InputError(f"{key} has both a value and points x and y; keep one")
        data["value"] = build(Table, points, key, base and base.value)
    if "value" in data:
        value = data["value"] = build(hints(Law)["value"], data["value"], join(key, "value"))
        with located(key):
            # A new value keeps the old activation energy, unless it brings its own T.
            kept = base.activation_energy_J_mol if base else None
            energy = None if Law(value).depends_on("T") else kept
        base = Law(value, activation_energy_J_mol=energy)
    return _declaration(Law, data, key, base)


def _law_data(law: Law) -> object:
    changed = [f.name for f in fields(law) if getattr(law, f.name) != f.default]
    data = {name: to_data(getattr(law, name)) for name in changed}
    if isinstance(law.value, Table):
        return data.pop("value") | data
    return data if len(data) > 1 else data["value"]
