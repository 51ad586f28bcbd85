"""The order bands and ν ranges of a summary. They are fixed, so that any two audits can be compared."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from verify.floats import trim_exponent
from verify.quantities import Quantity


class Bands(NamedTuple):
    """Band i runs from edges[i − 1], which it includes, to edges[i]."""

    edges: Any

    def of(self, numbers: Any) -> Any:
        with np.errstate(all="ignore"):
            numbers = numbers.astype(np.float64, copy=False)
        low, high = self.edges.searchsorted([numbers.min(), numbers.max()], "right")
        if np.isnan(numbers.min()):
            return self.edges.searchsorted(numbers, "right").astype(np.int16)
        band = np.full(len(numbers), low, np.int16)
        for edge in self.edges[low:high]:  # faster than a search, for the few bands of most regions
            band += numbers >= edge
        return band

    def ends(self, band: int) -> tuple[float, float]:
        padded = [-np.inf, *self.edges, np.inf]
        return float(padded[band]), float(padded[band + 1])

    def label(self, band: int) -> str:
        low, high = self.ends(band)
        return trim_exponent(f"[{low:g}, {high:g}{']' if high == np.inf else ')'}")


_DECADES = [float(f"1e{n}") for n in (-300, -100, -30, -10, -6, *range(-3, 7), 9, 12, 30, 100, 300)]
NU_RANGES = Bands(np.array([-1e6, -1e3, -100, -10, -1, -1e-3, 0, *_DECADES]))
ORDER_BANDS = Bands(np.array([-1e3, -50, -10, 0, 1, 2, 6, 11, 21, 51, 101, 201, 1001, 1e4, 1e6, 1e9]))
ECCENTRICITY_BANDS = Bands(np.array([0, 1e-3, 0.01, 0.1, 0.3, 0.6, 0.9, 0.99, 1]))
RANGES = len(NU_RANGES.edges) + 1
CELLS = RANGES * (len(ORDER_BANDS.edges) + 1)


def first_bands(quantity: Quantity) -> Bands:
    return ECCENTRICITY_BANDS if quantity.is_drag else ORDER_BANDS


def cell_of(quantity: Quantity, first: Any, nu: Any) -> Any:
    return first_bands(quantity).of(first) * np.int16(RANGES) + NU_RANGES.of(nu)


def labels(quantity: Quantity, cell: int) -> tuple[str, str]:
    return first_bands(quantity).label(cell // RANGES), NU_RANGES.label(cell % RANGES)
