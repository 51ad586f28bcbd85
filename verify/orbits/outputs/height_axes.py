"""The plane of perigee and apogee height, with the named orbits on it.

The apogee is drawn as the logarithm of its height above the perigee, or the near-circular orbits would be one line.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from verify.array_types import Floats
from verify.orbits.definitions.rates import Orbits
from verify.orbits.inputs.named_orbits import REAL_ORBITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def places_of(orbits: Orbits) -> tuple[Floats, Floats]:
    """Orbits rounder than a rise of 1 km, and circles, stand at the left edge."""
    with np.errstate(all="ignore"):
        return np.log10(np.maximum(orbits.apogee_km - orbits.perigee_km, 1)), orbits.perigee_km


def mark_orbits(axes: Axes, title: str, least: str = "1") -> None:
    """Name the orbits that lie on a map, and label its axes. `least` stands under a rise of 1 km."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for orbit in REAL_ORBITS:
        place = np.log10(orbit.apogee_km - orbit.perigee_km), orbit.perigee_km
        if not (left <= place[0] <= right and bottom <= place[1] <= top):
            continue
        axes.plot(*place, "o", color="white", markeredgecolor="black", clip_on=False, scalex=False, scaley=False)
        side = -1 if place[0] > left + 0.6 * (right - left) else 1
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.9}
        axes.annotate(
            orbit.name,
            place,
            (7 * side, 0),
            textcoords="offset points",
            fontsize=8,
            va="center",
            ha="left" if side > 0 else "right",
            bbox=box,
        )
    axes.set(xlabel="apogee above perigee (km)", ylabel="perigee height (km)", title=title)
    decades = range(int(np.ceil(left)), int(right) + 1)
    if len(decades) > 1:
        axes.set_xticks(decades, [least if not n else f"{10**n}" if n < 3 else f"1e{n}" for n in decades])
    else:
        axes.set_xticks(places := np.linspace(left, right, 4), [f"{10**x:.5g}" for x in places.round(4)])
