"""Lithium-ion cells in the cold: 1D electrochemistry coupled to a 3D cell.

`__init__.pyi` lists the public API. Each name is imported when it is first used, so that a light
command does not wait for DOLFINx.
"""

import re
from importlib import import_module
from pathlib import Path

from .runtime.launch import collective, end_job_on_uncaught_error, launched_size, limit_threads

__version__ = "0.1.0"

if launched_size() > 1:
    limit_threads()
    end_job_on_uncaught_error()

_stub = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOME = {name: home for home, name in re.findall(r"^from (\S+) import (\w+) as", _stub, re.M)}
_COLLECTIVE = {"compare", "fit", "impedance", "run", "run_heat"}
_COLLECTIVE |= {"bms_table", "charge_map", "charge_stages"}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> object:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOME[name] == ".":  # A subpackage with a public API of its own.
        return import_module(f".{name}", __name__)
    found = getattr(import_module(_HOME[name], __name__), name)
    return collective(found) if name in _COLLECTIVE and launched_size() > 1 else found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
