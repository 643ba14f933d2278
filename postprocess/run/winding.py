"""What the summary says of a winding: its strip, its foils, and where its anode is lowest."""

import numpy as np

from ...meshes.winding import Strip
from ...models.cell.winding import FOILS, both_foils
from ...models.types import Document, DocumentView

STANDS_OUT_V = 2e-3  # below the electrode's mean. A smaller gap is within the segments' own error.
ALIKE_V = 1e-3


def winding_summary(strip: Strip, ohms: np.ndarray, lowest: DocumentView | None) -> Document:
    """`ohms` are the foils' resistances, and `lowest` is that of the `Simulation`."""
    return {
        "length_m": strip.length,
        "height_m": strip.height,
        "turns": strip.turns,
        "segments": strip.segments,
        "rows": strip.rows,
        "edges": strip.edges.round(8),
        **{
            f"{side}_tabs": list(f.tabs) or "tabless"
            for side, f in zip(FOILS, both_foils(strip.winding))
        },
        **{f"{side}_foil_ohm": each for side, each in zip(FOILS, ohms.tolist())},
        "lowest_anode": lowest and _place(strip, lowest["time_s"], lowest["anode_V"]),
    }


def _place(strip: Strip, time: float, volts: np.ndarray) -> Document:
    zone = int(volts.argmin())
    segment, row = divmod(zone, strip.rows)
    along, gap = strip.edges[segment : segment + 2].mean(), strip.shares @ volts - volts[zone]
    arc = np.diff(strip.turn(strip.edges[segment : segment + 2])).item()
    return {
        "time_s": time,
        "anode_mV": 1e3 * volts[zone],
        "below_mean_mV": 1e3 * gap,
        "stands_out": bool(gap >= STANDS_OUT_V),
        "share_as_low": strip.shares[volts < volts[zone] + ALIKE_V].sum(),
        "zone": zone,
        "along": along,
        "up": (row + 0.5) / strip.rows,
        "radius_mm": 1e3 * strip.radius(along),
        "angle_deg": (360 * strip.turn(along) + 180) % 360 - 180
        if strip.one_sided and arc < 0.5
        else None,
    }
