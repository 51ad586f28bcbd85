"""Exact values on arrays: the bulk routes where they can vouch, and the scalar layer for the rest."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from verify.array_types import Columns, Integers, Mask
from verify.bulk import enclosures
from verify.bulk.enclosures import FAR, TOLERANCE, Enclosures
from verify.quantities import Quantity
from verify.reals import exact
from verify.values.estimates import estimated
from verify.values.scalar import GUARD_BITS, settle

# For fewer points than this, setting up the array routes costs more than the scalar layer does.
FEW_POINTS = 12
# Of a value far beyond every format only the sign counts, so this relative error will do.
ROUGH = 2.0**-50


def take(columns: Columns, index: Mask | Integers | slice) -> Columns:
    return tuple(column[index] for column in columns)


def any_nan(columns: Columns) -> Mask:
    """Which points have a NaN for an argument."""
    return functools.reduce(np.logical_or, map(np.isnan, columns))


def scalar(quantity: Quantity, numbers: Sequence[np.floating]) -> Enclosures:
    """One value from the scalar layer, for arguments of any float type."""
    point = quantity.plain_zeros(tuple(map(exact, numbers)))
    quantity.check_limits(*point)
    result = settle(quantity, point, enclosures.BALL_BITS + GUARD_BITS, enclosures.of_ball)
    if isinstance(result, float):
        mantissa, exponent = np.frexp(result)
        return Enclosures(mantissa, 0.0, exponent, 0.0)
    return result


def resolve(quantity: Quantity, columns: Columns, values: Enclosures, doubtful: Mask) -> None:
    """Replace the values marked `doubtful` by the scalar layer's."""
    known: dict[tuple[object, ...], Enclosures] = {}
    for i in np.flatnonzero(doubtful):
        numbers = [column[i] for column in columns]
        key = (*numbers, *(math.copysign(1, x) for x in numbers if not x))
        if key not in known:
            known[key] = scalar(quantity, numbers)
        values.put(i, known[key])


def by_arrays(quantity: Quantity, columns: Columns, repeats: float = 1) -> Enclosures:
    """What the array routes make of float64 arguments, with no help: `err` may be anything."""
    with np.errstate(all="ignore"):
        ordinary = quantity.suits_arrays(*columns)
        if len(columns[0]) and ordinary.all():
            return quantity.on_arrays(*columns, repeats).normalised()
        result = Enclosures.unknown(len(columns[0]))
        if ordinary.any():
            result.put(ordinary, quantity.on_arrays(*take(columns, ordinary), repeats))
        result.err[any_nan(columns)] = 0
        return result.normalised()


def enclose(quantity: Quantity, columns: Columns, repeats: float = 1, arrays: bool = True) -> Enclosures:
    """Every value to 2^−70, with its binade sure. `repeats` calls like this one are expected in all.

    With `arrays` false, or arguments wider than float64, the scalar layer gives them all, to 2^−100.
    An estimate is only as good as its `err` says.
    """
    if quantity.estimate:
        return estimated(quantity, columns)
    if not arrays or len(columns[0]) < FEW_POINTS or max(column.itemsize for column in columns) > 8:
        values = Enclosures.unknown(len(columns[0])).normalised()
    else:
        with np.errstate(invalid="ignore"):
            columns = tuple(np.ascontiguousarray(column, np.float64) for column in columns)
        values = by_arrays(quantity, columns, repeats)
    doubtful = ~(values.err <= TOLERANCE)
    doubtful |= (abs(values.hi) == 0.5) & (abs(values.lo) < values.err)
    if len(index := np.flatnonzero(doubtful)):
        beyond = index[(abs(values.exp[index]) == FAR) & (values.err[index] < ROUGH) & np.isfinite(values.hi[index])]
        values.err[beyond], doubtful[beyond] = 0, False
        resolve(quantity, columns, values, doubtful)
    return values


def enclose_sweep(quantity: Quantity, columns: Columns, repeats: float) -> Enclosures:
    """As `enclose`, but perhaps only to 2^−44: for one order and ascending ν of a format no wider than float32."""
    values = quantity.on_sweeps(*columns) if quantity.on_sweeps else None
    if values is None:
        return enclose(quantity, columns, repeats)
    if (doubtful := abs(abs(values.hi) - 0.75) > 0.25 - values.err).any():  # the binade is not sure
        values.put(doubtful, enclose(quantity, take(columns, doubtful), repeats))
    return values
