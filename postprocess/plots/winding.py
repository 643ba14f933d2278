"""Maps of the unrolled electrode, with its tabs and the place that plates first."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ...models.types import Document, DocumentView
from ..report.data import read_zones
from ..report.words import duration, winding_place
from .series import Curve, Gallery
from .style import BLUE, INK, ORANGE, label
from .thermal import colour_bar

ANODE, PLATED = "anode_potential_volt", "plated_lithium_ah_m2"
# Each field's title, unit, scale and colours; and the least range, so that round-off stays unseen.
_MAPS = {
    ANODE: ("Anode potential", "mV", 1e3, "viridis", 4.0),
    "c_rate": ("Current", "C", 1, "magma", 0.02),
    "soc": ("State of charge", "%", 100, "cividis", 0.5),
    "temperature_celsius": ("Temperature", "°C", 1, "YlOrRd", 0.2),
    PLATED: ("Plated lithium", "mAh/m²", 1e3, "Purples", 0.0),
    "negative_porosity": ("Porosity of the anode", "%", 100, "cividis", 0.1),
    "negative_material_lost_percent": ("Negative material lost", "%", 1, "magma_r", 0.1),
}
_SHAPE = 0.27  # A map's height over its width. The strip is far longer than that.


def unrolled(gallery: Gallery, folder: Path, curve: Curve, suffix: str = "") -> None:
    """The frame nearest to the lowest anode potential; of metal, the fullest; of wear, the last."""
    winding = curve.summary.get("winding") or {}
    if not (lowest := winding.get("lowest_anode")) or not (folder / "winding.h5").is_file():
        return
    times, _, fields = read_zones(folder, list(_MAPS), "winding.h5")
    along = winding["length_m"] * np.array(winding["edges"])
    up = np.linspace(0, 1e3 * winding["height_m"], winding["rows"] + 1)
    # Of the frames on either side of that time, one may be of a rest.
    before = max(int(times.searchsorted(lowest["time_s"])) - 1, 0)
    nearest = before + int(fields[ANODE][before : before + 2].min(axis=1).argmin())
    for name, frames in fields.items():
        title, unit, scale, colours, least = _MAPS[name]
        frame = int(frames.max(axis=1).argmax()) if name == PLATED else nearest
        frame = -1 if name.startswith("negative_") else frame
        values = scale * frames[frame].reshape(-1, winding["rows"]).T
        if name != ANODE and np.ptp(values) < 1e-6:
            continue
        title += f" at {duration(times[frame])}" + (f": {label(curve.name, 24)}" if suffix else "")
        caption = "The unrolled electrode. Triangles are tabs, and a bar is a tabless edge."
        caption = f"{caption} {winding_place(winding)}" if name == ANODE else ""
        x, y = "Along the strip (m), from the mandrel to the can", "Height (mm)"
        with gallery.chart(f"winding_{name}{suffix}", title, x, y, caption, True) as ax:
            pad = max(least - np.ptp(values), 0) / 2
            ends = {"vmin": values.min() - pad, "vmax": values.max() + pad}
            filled = ax.pcolormesh(along, up, values, cmap=colours, rasterized=True, **ends)
            _mark(ax, winding, name == ANODE and lowest["stands_out"])
            colour_bar(ax, filled, _SHAPE, True, unit)


def _mark(ax: Axes, winding: DocumentView, lowest: bool) -> None:
    length, height = winding["length_m"], 1e3 * winding["height_m"]
    for side, edge, marker, color in (("negative", 0, "^", BLUE), ("positive", 1, "v", ORANGE)):
        look: Document = {"color": color, "clip_on": False, "zorder": 3, "label": f"{side} tabs"}
        if (tabs := winding[f"{side}_tabs"]) == "tabless":
            look["label"] = f"{side} edge"
            ax.plot([0, length], [edge * height] * 2, lw=4, **look)
        else:
            at = length * np.array(tabs), np.full(len(tabs), edge * height)
            ax.plot(*at, marker, ms=9, mec="white", **look)
    if lowest:
        place = winding["lowest_anode"]
        words = "plates first" if place["anode_mV"] < 0 else "lowest anode"
        at = length * place["along"], height * place["up"]
        ax.plot(*at, "*", ms=15, color="white", mec=INK, clip_on=False, zorder=4, label=words)
    ax.set(xlim=(0, length), ylim=(0, height))
    ax.grid(False)
