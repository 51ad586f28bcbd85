"""A plausible scale height and density for each height of perigee. They choose points, and are no model to fly by.

Only exactly rounded arithmetic is used, so they are the same on every machine.
"""

from __future__ import annotations

import numpy as np

from verify.array_types import Floats

# Round figures for moderate solar activity: the height in km, the scale height in km, and log2 of the density in kg/m³.
_HEIGHTS, _SCALE_HEIGHTS, _LOG2_DENSITIES = np.array(
    [
        (150, 22, -28.9),
        (200, 37, -31.7),
        (250, 45, -33.7),
        (300, 53, -35.3),
        (400, 59, -38.0),
        (500, 64, -40.4),
        (600, 75, -42.6),
        (700, 90, -44.7),
        (800, 125, -46.3),
        (1000, 250, -48.2),
    ]
).T


def _between(values: Floats, height_km: Floats) -> Floats:
    """Linear in each layer, and constant beyond the table. `np.interp` may fuse its multiply and add."""
    height = np.clip(height_km.astype(np.float64), _HEIGHTS[0], _HEIGHTS[-1])
    layer = _HEIGHTS[1:-1].searchsorted(height, "right")
    return values[layer] + (np.diff(values) / np.diff(_HEIGHTS))[layer] * (height - _HEIGHTS[layer])


def scale_height(height_km: Floats) -> Floats:
    """In metres."""
    return _between(_SCALE_HEIGHTS, height_km) * 1000


def density(height_km: Floats) -> Floats:
    exponent = _between(_LOG2_DENSITIES, height_km)
    whole = np.floor(exponent)
    return np.ldexp(1 + (exponent - whole), whole.astype(np.int32))
