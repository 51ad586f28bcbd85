"""The values of a table of floats, worked out and judged on arrays."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Floats, Mask
from verify.environment import shielded
from verify.files.blocks import FloatPoints
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.tables.values import Recipe
from verify.values.arrays import enclose, take
from verify.values.confirmed_arrays import confirmed_rounded
from verify.values.rounding import round_values


def same_floats(one: Floats, other: Floats) -> Mask:
    return (one == other) | (np.isnan(one) & np.isnan(other))


def by_one_route(quantity: Quantity, columns: Columns, fmt: FloatFormat) -> Floats:
    quantity.require_proof("a table of binary floats")
    return round_values(quantity, columns, enclose(quantity, columns), fmt)


@shielded
def confirmed_values(recipe: Recipe, points: FloatPoints) -> Floats:
    """The right float of each point. The arrays cannot follow `via`, nor take an argument that is no float64."""
    assert recipe.fmt is not None
    columns, on_arrays = points.unshifted()
    on_arrays &= recipe.via is None
    values = np.empty(len(on_arrays), recipe.fmt.dtype)
    if on_arrays.any():
        values[on_arrays] = confirmed_rounded(recipe.quantity, take(columns, on_arrays), recipe.fmt)
    for i in np.flatnonzero(~on_arrays):
        high = recipe.row(points.point(int(i))).high
        assert high is not None
        values[i] = recipe.fmt.scalar(high)
    values[np.isnan(values)] = np.nan  # the sign of a NaN differs between machines
    return values
