"""The list of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from .. import __version__
from . import aging, aging_rates, cell, charging, data, fit, impedance, run, sensor, tools, waveform
from .table_flags import with_table_flags

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"polarcell {__version__}")
        raise typer.Exit


@app.callback()
def polarcell(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Lithium-ion cells in the cold: how fast can one be charged, and what holds it back?"""


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        group.command()(with_table_flags(command))


def _add_group(name: str, text: str, *commands: Callable[..., None]) -> None:
    group = typer.Typer(help=text, no_args_is_help=True, rich_markup_mode=None)
    _add(group, *commands)
    app.add_typer(group, name=name)


_add(app, run.run, run.report, tools.check, tools.examples, tools.doctor, tools.schema)
app.command("map")(charging.charge_map)
_add(
    app,
    charging.stages,
    charging.bms,
    data.data,
    fit.compare,
    fit.fit,
    fit.heat,
    impedance.impedance,
)
_add_group("cell", "Show, export or start a cell.", cell.show, cell.export, cell.new)
_add_group(
    "waveform",
    "Describe, tune and choose a charging waveform, and find a cell's state of health.",
    *(waveform.describe, waveform.tune, waveform.select, waveform.protocol, waveform.soh),
)
_add_group(
    "sensor",
    "The MHz ring-down sensor for lithium plating.",
    *(sensor.simulate, sensor.read, sensor.design, sensor.detect),
)
_add_group(
    "aging",
    "Degradation modes, the plating threshold, and rates of wear.",
    *(aging.threshold, aging.emulate, aging.fit, aging_rates.rates),
)
