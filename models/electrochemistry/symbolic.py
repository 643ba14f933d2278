"""A model as UFL sees it: every number an entry of one vector, so that none is ever compiled in."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from types import SimpleNamespace
from typing import cast

import ufl

from ..cell.declaration import Cell, Material
from ..cell.laws import Law, Table, law_value
from ..types import Expr
from .dfn import Model
from .mechanism import Mechanism

UFL_FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    "exp": ufl.exp,
    "log": ufl.ln,
    "log10": lambda x: ufl.ln(x) / math.log(10),
    "sqrt": ufl.sqrt,
    # UFL's own derivative of tanh overflows far from the step, and costs two more functions.
    "tanh": lambda x: 1 - 2 / (1 + ufl.exp(2 * ufl.min_value(x, 100))),
    "cosh": ufl.cosh,
    "sinh": ufl.sinh,
    "abs": abs,
}


def form_inputs(part: object, path: str = "") -> Iterator[tuple[str, float | Law]]:
    """The numbers and laws that the sandwich's forms read, by dotted key."""
    for item in fields(part):  # type: ignore[arg-type]
        key, value = path + item.name, getattr(part, item.name)
        if key in ("thermal", "degradation") or (
            item.name == "diffusivity_m2_s" and isinstance(part, Material)
        ):
            continue  # These belong to the heat model, to mechanisms, and to the particles.
        if isinstance(value, Law | float | int):
            yield key, value if isinstance(value, Law) else float(value)
        elif item.name == "blend":
            for place, material in enumerate(value, 1):
                yield from form_inputs(material, f"{key}.{place}.")
        elif is_dataclass(value):
            yield from form_inputs(value, key + ".")


class Inputs:
    """What the forms read of a model.

    Attributes:
        shape: What is left of it without its numbers. Models of one shape share their forms.
        numbers: The vector that `symbolic_model` indexes.
        tables: Its tables, by dotted key.
    """

    def __init__(self, model: Model) -> None:
        shapes: list[Hashable] = []
        self.numbers: list[float] = []
        self.tables: dict[str, Table] = {}
        for key, value in form_inputs(model.cell):
            if not isinstance(value, Law):
                shapes.append(key)
                self.numbers.append(value)
                continue
            shapes.append((key, value.shape))
            self.numbers += value.numbers.tolist()
            if isinstance(value.value, Table):
                self.tables[key] = value.value
        for each in model.mechanisms:
            own = _floats(each)
            shapes.append(replace(each, **dict.fromkeys(own)) if own else each)
            self.numbers += own.values()
        self.shape = tuple(shapes)


def symbolic_model(model: Model, vector: Sequence[Expr], lines: Mapping[str, Expr]) -> Model:
    """A stand-in for `model` whose numbers are entries of `vector`.

    A table is too long to write into a form. `lines` gives, under the table's dotted key, the
    intercept and slope of the segment on which each node lies.
    """
    root, cell, entries = SimpleNamespace(), model.cell, iter(vector)
    for key, value in form_inputs(cell):
        *parents, name = key.split(".")
        owner = root
        for parent in parents:
            owner = vars(owner).setdefault(parent, SimpleNamespace())
        if isinstance(value, Law):
            numbers = [next(entries) for _ in value.numbers]
            setattr(owner, name, _symbolic_law(value, numbers, lines.get(key)))
        else:
            setattr(owner, name, next(entries))
    for electrode in (root.negative, root.positive):
        electrode.blend = list(vars(getattr(electrode, "blend", SimpleNamespace())).values())
    bound = [replace(m, **{name: next(entries) for name in _floats(m)}) for m in model.mechanisms]
    return Model(cast(Cell, root), bound)


def _floats(mechanism: Mechanism) -> dict[str, float]:
    return {name: value for name, value in vars(mechanism).items() if isinstance(value, float)}


def _symbolic_law(law: Law, numbers: list[Expr], line: Expr) -> Callable[..., Expr]:
    def value(x: Expr, T: Expr, T_ref: Expr, c: Expr = None) -> Expr:
        names = {**UFL_FUNCTIONS, "x": x, "c": x if c is None else c, "T": T}
        if line is not None:
            names["table"] = line[0] + line[1] * x
        return law_value(law.shape, numbers, names, T_ref)

    return value
