"""Correctly rounded arrays in which every value is confirmed by a second route."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Columns, Floats, Mask
from verify.bulk.double_double import ldexp
from verify.bulk.enclosures import FAR, TOLERANCE, Enclosures
from verify.errors import CheckError
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.reals import Real, brief, exact
from verify.reference.rounding import to_format
from verify.values.arrays import FEW_POINTS, by_arrays, take
from verify.values.check import confirmed
from verify.values.rounding import CHUNK, nearest_floats
from verify.values.scalar import GUARD_BITS

# A second route confirms a value only if its own tolerance is below this.
CONFIRMING = 2.0**-66
# The scalar routes are compared at this precision at least, so that they confirm no less.
LEAST_BITS = 64


def _by_scalars(quantity: Quantity, columns: Columns, fmt: FloatFormat) -> Floats:
    bits = max(fmt.precision, LEAST_BITS) + GUARD_BITS
    known: dict[tuple[bytes, ...], Real] = {}

    def one(numbers: tuple[np.floating, ...]) -> Real:
        if (key := tuple(x.tobytes() for x in numbers)) not in known:
            point = quantity.plain_zeros(tuple(map(exact, numbers)))
            quantity.check_limits(*point)
            known[key] = exact(confirmed(quantity, point, bits, lambda ball: to_format(ball, fmt)))
        return known[key]

    return fmt.array(map(one, zip(*columns, strict=True)))


def _agree(first: Enclosures, second: Enclosures) -> Mask:
    """Within their errors, or both not real, or both beyond every format on the same side."""
    scale = ldexp(1.0, np.clip(second.exp - first.exp, -2, 2))
    gap = abs((first.hi - second.hi * scale) + (first.lo - second.lo * scale))
    close = gap <= (first.err + second.err + TOLERANCE / 2**16) * abs(first.hi)  # an `err` of 0 is not exact
    far = (abs(first.exp + second.exp) >= 2 * FAR - 1) & (first.hi * second.hi > 0)
    return close | far | (np.isnan(first.hi) & np.isnan(second.hi))


def _by_two_arrays(quantity: Quantity, columns: Columns, fmt: FloatFormat, repeats: float) -> tuple[Floats, Mask]:
    """The first route's rounded values, and which of them are both sure and confirmed."""
    assert quantity.second_on_arrays
    first = by_arrays(quantity, columns, repeats)
    result, hard = nearest_floats(first, fmt)
    todo = quantity.suits_arrays(*columns) & (first.err <= TOLERANCE) & ~hard
    done = np.zeros(len(result), bool)
    for fine in (False, True):
        if not len(index := np.flatnonzero(todo & ~done)):
            break
        second = quantity.second_on_arrays(*take(columns, index), fine).normalised()
        done[index] = reached = second.err <= CONFIRMING
        for i in index[reached & ~_agree(first.take(index), second)][:1]:
            raise CheckError(
                f"the two array routes disagree on {quantity.name} at "
                f"{quantity.place(brief(exact(column[i])) for column in columns)}; "
                "please report this as a fault of bessel-verify"
            )
    return result, done


def confirmed_rounded(quantity: Quantity, columns: Columns, fmt: FloatFormat) -> NDArray[np.floating]:
    """The values at these floats, correctly rounded to `fmt`, or `CheckError` if two routes disagree on one.

    The first array route proves a rounding and the second confirms the value. Two scalar routes take every point
    that either of those cannot vouch for. The result is NaN where the value is not real.
    """
    quantity.require_proof("a table of binary floats")
    size = len(columns[0])
    result, done = np.empty(size, fmt.dtype), np.zeros(size, bool)
    fits = fmt.precision <= 53 and max(column.itemsize for column in columns) <= 8
    if quantity.second_on_arrays and fits and size >= FEW_POINTS:
        for start in range(0, size, CHUNK):
            run = slice(start, start + CHUNK)
            with np.errstate(all="ignore"):
                part = tuple(np.ascontiguousarray(column[run], np.float64) for column in columns)
                result[run], done[run] = _by_two_arrays(quantity, part, fmt, size / len(part[0]))
    if not done.all():
        result[~done] = _by_scalars(quantity, take(columns, ~done), fmt)
    return result
