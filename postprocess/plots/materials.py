"""Figures of a blended electrode: how full each material is, and its share of the current."""

import re

import numpy as np

from ..report.data import TIME
from ..run.columns import Columns
from .series import Gallery, line
from .style import GREY, label, time_axis

LEAST_CURRENT = 0.01  # of the largest. Below it, the flow between the materials swamps a share.


def blends(gallery: Gallery, rows: Columns, name: str = "", suffix: str = "") -> None:
    """Two charts for each electrode that has several materials."""
    unit, x = time_axis(rows[TIME][-1])
    time, amperes = rows[TIME] / unit, rows["current_ampere"]
    loaded = np.abs(amperes) > LEAST_CURRENT * np.abs(amperes).max()
    of = f": {label(name, 24)}" if name else ""
    for side in ("negative", "positive"):
        found = [
            m[1] for column in rows if (m := re.fullmatch(rf"{side}_(.+)_stoichiometry", column))
        ]
        materials = {f"{side}_{each}": each.replace("_", " ") for each in found}
        if not materials:
            continue
        title, caption = f"{side.title()} materials{of}", "The mean over each material’s particles."
        with gallery.chart(f"{side}_materials{suffix}", title, x, "Stoichiometry", caption) as ax:
            for key, text in materials.items():
                line(ax, time, rows[f"{key}_stoichiometry"], label=text)
            ax.set_ylim(-0.02, 1.02)
        if not loaded.any():
            continue
        title = f"Share of the current, {side}{of}"
        caption = (
            "Of the cell’s current; a rest has none. A share is negative while one material feeds "
            "another. Plating and the double layer carry what is left."
        )
        with gallery.chart(f"{side}_shares{suffix}", title, x, "Share (%)", caption) as ax:
            ax.axhline(0, color=GREY, linewidth=0.8)
            for key, text in materials.items():
                share = rows[f"{key}_current_ampere"] / np.where(loaded, amperes, np.nan)
                line(ax, time, 100 * share, label=text)
