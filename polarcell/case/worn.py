"""The case of a cell as a run has left it."""

from dataclasses import replace
from pathlib import Path

from ..models.aging.modes import MODES, Aging
from ..models.cell.balance import SIDES, lithium_ah
from ..models.cell.declaration import bruggeman, material_key, material_labels
from ..models.errors import InputError
from ..models.types import DocumentView
from ..postprocess.run.result import Result
from ..readers.dotted import replace_values
from .declaration import Case
from .read import as_case


def worn_case(case: Case | str | Path, result: Result) -> Case:
    """The case with the wear of its run, for another run, a map or a BMS table.

    It has the run's losses as `[aging]`, and its SEI and pores as `[parameters]`. The wear is
    even, through the electrodes and over any zones.

    Raises:
        InputError: The run's cell had no way to wear.
    """
    if not (wear := result.summary.get("wear")):
        raise InputError(
            "the run has no wear; give its case [degradation], or repeats with plating"
        )
    return with_wear(as_case(case), wear)


def with_wear(case: Case, wear: DocumentView) -> Case:
    """The case with the wear that a run's summary lists under `wear`."""
    fresh, changes = case._origin.fresh, dict[str, float]()
    if thickness := wear["sei_thickness_m"]:
        changes["degradation.sei.initial_thickness_m"] = thickness
    # The ionic current grows towards the separator, where the pores are narrowest. If they narrow
    # along a line, the losses are those of the porosity halfway from the mean to the least.
    porosity = (wear["negative_porosity"] + wear["least_negative_porosity"]) / 2
    if porosity < fresh.negative.porosity:
        changes["negative.porosity"] = porosity
        changes["negative.transport_efficiency"] = float(bruggeman(fresh.negative, porosity))
    # `[aging]` takes the same share of each material, so their differences go here.
    for side in SIDES:
        electrode, left = getattr(fresh, side), 100 - wear.get(f"{side}_material_lost_percent", 0)
        for place, label in enumerate(material_labels(electrode, side)):
            if (lost := wear.get(f"{label}_material_lost_percent")) is not None:
                own = electrode.materials[place].active_fraction
                changes[f"{material_key(side, place)}.active_fraction"] = own * (100 - lost) / left
    modes = {mode: wear[mode] for mode in MODES}
    kept = lithium_ah(fresh) / lithium_ah(replace_values(fresh, changes))
    modes["lli_percent"] = 100 - (100 - modes["lli_percent"]) * kept
    title = f"{case.title}, worn to {wear['soh_percent']:.1f} %".removeprefix(", ")
    parameters = {**case.parameters, **changes}
    return replace(case, aging=Aging(**modes), parameters=parameters, title=title)
