"""What a gate needs to know of the right values: their size, and whether they lie beside a zero."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Errors, Floats
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.values.arrays import enclose, take

# A point is beside a zero if the sign changes within this share of ν, or within this much of a real order.
# The terms of sound code then cancel by at most the inverse of it, and a survey meets many points that near.
ZERO_REACH = 2.0**-5


def right_values(quantity: Quantity, columns: Columns) -> Floats:
    """The right values to a few bits at least, as long doubles."""
    with np.errstate(all="ignore"):
        narrowed = tuple(column.astype(np.float64) for column in columns)
        # The array routes take no long doubles, and are far faster.
        fits = np.logical_and.reduce([np.isclose(a, b, 1e-15, 0) for a, b in zip(narrowed, columns, strict=True)])
        found = np.zeros(len(fits), np.longdouble)
        for chosen, numbers in ((fits, narrowed), (~fits, columns)):
            if chosen.any():
                found[chosen] = enclose(quantity, take(numbers, chosen)).long_doubles()
        return found


def cancellation_beside_zeros(quantity: Quantity, columns: Columns) -> Errors:
    """By what factor each value is smaller than those a little way off on both sides, if a zero lies between them.
    Elsewhere it is 1. The geometric mean of the two sides takes out any exponential trend."""
    columns = tuple(column.astype(np.promote_types(column.dtype, np.float64)) for column in columns)
    with np.errstate(all="ignore"):
        steps = {quantity.along_at: columns[quantity.along_at] * ZERO_REACH}
        if quantity.across.is_order:  # the value at a whole order is no difference of larger terms
            steps[quantity.across_at] = (columns[quantity.across_at] % 1 != 0) * ZERO_REACH
        moved = [
            (*columns[:place], columns[place] + side * step, *columns[place + 1 :])
            for place, step in steps.items()
            for side in (-1, 1)
        ]
        together = tuple(map(np.concatenate, zip(columns, *moved, strict=True)))
        values = right_values(quantity, together).reshape(1 + len(moved), -1)
        below, above = values[1::2], values[2::2]
        ratio = (np.sqrt(abs(below)) * np.sqrt(abs(above)) / abs(values[0])).astype(np.float64)
        crossed = (np.sign(below) * np.sign(above) < 0) & np.isfinite(ratio)
        return np.maximum(np.where(crossed, ratio, 1).max(axis=0), 1)


def right_sizes(quantity: Quantity, columns: Columns, fmt: FloatFormat) -> Floats:
    """In the format, so that a value that overflows has the size infinity."""
    with np.errstate(all="ignore"):
        return fmt.cast(abs(right_values(quantity, columns)))
