"""Values inside declarations and tables, reached by a dotted key such as `negative.porosity`."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

from ..models.cell.degradation import RATES
from ..models.cell.laws import Law
from ..models.errors import InputError
from ..models.heat.surroundings import FACES
from ..models.types import Document, DocumentView
from .declarations import build, check_keys, hints, join, place
from .documents import MAX_DEPTH, show


def get_value(declaration: Any, key: str) -> Any:
    """The value at a dotted key. Items of a list go by their names, or count from 1."""
    value, walked = declaration, ""
    for name in split(key):
        if is_dataclass(value):
            check_keys({name: None}, hints(type(value)), walked)
            value = getattr(value, name)
        elif isinstance(value, tuple):
            value = value[place(name, value, walked)]
        else:
            raise InputError(f"{walked} is a single value, with no {show(name)} in it")
        walked = join(walked, name)
    return value


def replace_values[T](declaration: T, changes: DocumentView, key: str = "") -> T:
    """A checked copy, with all the changes made at once. Keys are dotted, nested or both."""
    return build(type(declaration), nest(changes), key, declaration)


def split(key: str) -> list[str]:
    """The names in a dotted key."""
    names = [name.strip().strip("\"'") for name in str(key).split(".")]
    if not all(names) or len(names) > MAX_DEPTH:
        raise InputError(f"{show(key)} is not a key; write names joined by dots")
    return names


def overlap(first: str, second: str) -> bool:
    """Whether two dotted keys are the same, or one lies inside the other."""
    return all(a == b for a, b in zip(split(first), split(second)))


def flatten(table: DocumentView, key: str = "", keep_empty: bool = False) -> Document:
    """Nested tables as one, with dotted keys."""
    flat: Document = {}
    for name, value in table.items():
        dotted = join(key, ".".join(split(name)))
        is_table = isinstance(value, Mapping) and (value or not keep_empty)
        inner = flatten(value, dotted, keep_empty) if is_table else {dotted: value}
        if twice := inner.keys() & flat:
            raise InputError(f"{min(twice)} is given twice; keep one")
        flat |= inner
    return flat


def nest(table: DocumentView, keep_empty: bool = False) -> Document:
    """Dotted keys as nested tables."""
    nested: Document = {}
    for key, value in sorted(
        flatten(table, "", keep_empty).items(), key=lambda item: item[0].count(".")
    ):
        nested = assign(nested, key, value)
    return nested


def assign(tree: Any, key: str, value: Any, walked: str = "") -> Any:
    """A copy of nested tables, lists and declarations, with one value set."""
    name, *rest = split(key)

    def inner(old: Any) -> Any:
        return assign(old, ".".join(rest), value, join(walked, name)) if rest else value

    if is_dataclass(tree):
        return build(type(tree), {name: inner(getattr(tree, name, None))}, walked, tree)
    if isinstance(tree, list | tuple) and name not in hints(Law):
        i = place(name, tree, walked)
        return [*tree[:i], inner(tree[i]), *tree[i + 1 :]]
    table = tree if isinstance(tree, Mapping) else _long_form(tree, name, walked)
    return {**table, name: inner(table.get(name))}


def _long_form(value: Any, name: str, key: str) -> Document:
    """The table that a bare value is short for: the same on each face, or a law's value."""
    if value is None:
        return {}
    if key in ("plating", "degradation") and isinstance(value, bool):
        every = RATES if key == "degradation" and value else ()
        return {"enabled": value, **{part: {} for part in every}}
    if name in FACES:
        return dict.fromkeys(FACES, value)
    if name in hints(Law):
        return {"value": value}
    advice = "; change a cell's values under [parameters]" if key == "cell" else ""
    raise InputError(f"{key} is a single value, with no {show(name)} in it{advice}")
