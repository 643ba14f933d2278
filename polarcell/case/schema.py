"""The case file's JSON Schema, made from the same declarations that read it."""

import re
from dataclasses import MISSING, fields, is_dataclass
from inspect import cleandoc
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ..cells.library import cell_names
from ..models.protocol.steps import Step
from ..models.types import Document
from ..readers.declarations import alternatives, hints
from .declaration import KEYS, Case
from .read import FORMAT_VERSION

_PLAIN = {float: "number", int: "integer", str: "string", Path: "string", bool: "boolean"}
_VOLTS = {"type": "string", "pattern": "[Vv] *$", "examples": ["3.7 V"]}
_ITEM = {"$ref": "#/$defs/step"}


def case_schema() -> Document:
    """A schema for editors. It knows the keys and their types; `polarcell check` knows the rest."""
    types = get_type_hints(Case)
    own = {
        "cell": {"type": "string", "examples": cell_names()},
        "soc": {"anyOf": [{"type": "number", "minimum": 0, "maximum": 1}, _VOLTS]},
        "protocol": {"anyOf": [{"type": "string"}, {"type": "array", "items": _ITEM}]},
        "plating": {"anyOf": [{"type": "boolean"}, _schema(types["plating"])]},
        "degradation": {"anyOf": [{"type": "boolean"}, _schema(types["degradation"])]},
        "parameters": {"type": "object"},
        "sweep": {"type": "object", "additionalProperties": {"type": ["array", "object"]}},
    }
    keys = {key: own.get(key) or _schema(types[key]) for key in KEYS}
    keys["format_version"] = {"type": "integer", "minimum": 1, "maximum": FORMAT_VERSION}
    block = {
        "repeat": {"type": "integer", "minimum": 1},
        "steps": {"type": "array", "items": _ITEM},
    }
    checkups = {"checkup_every": block["repeat"], "checkup": block["steps"]}
    step = _schema(Step)
    limits = step["properties"]["until"]["items"]
    until = {
        "anyOf": [
            {"type": "string"},
            {"type": "array", "items": {"anyOf": [{"type": "string"}, limits]}},
        ]
    }
    step["properties"]["until"] = until
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A polarcell case",
        **_table(keys, [], Case),
        "$defs": {
            "step": {
                "anyOf": [
                    {"type": "string"},
                    _table(block | checkups | {"until": until}, [*block]),
                    step,
                ]
            }
        },
    }


def _schema(hint: Any) -> Document:
    options = [_schema_of_type(option) for option in alternatives(hint) if option is not NoneType]
    return options[0] if len(options) == 1 else {"anyOf": options}


def _schema_of_type(hint: Any) -> Document:
    kind = get_origin(hint) or hint
    if kind is Literal:
        names = get_args(hint)
        return {"enum": [*names, *(int(name) for name in names if name.isdecimal())]}
    if is_dataclass(kind):
        keys, required = {key: _schema(inner) for key, inner in hints(kind).items()}, []
        for item in (item for item in fields(kind) if item.name in keys):
            if isinstance(item.default, str | int | float):
                keys[item.name]["default"] = item.default
            elif item.default is item.default_factory is MISSING:
                required.append(item.name)
        return _table(keys, required, kind)
    if kind is tuple:
        return {"type": "array", "items": _schema(get_args(hint)[0])}
    return {"type": _PLAIN.get(kind, "object")}


def _table(keys: dict[str, Any], required: list[str], declaration: Any = None) -> Document:
    """A closed table, with the descriptions in its declaration's docstring."""
    text = cleandoc(declaration.__doc__) if declaration else ""
    for key, words in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", text, re.M):
        if key in keys:
            keys[key]["description"] = " ".join(words.split())
    table = {"type": "object", "properties": keys, "additionalProperties": False}
    return table | ({"required": required} if required else {})
