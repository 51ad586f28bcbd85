"""Finding, to the last bit, where a property of a float changes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.floats import FloatFormat

# Each step cuts a gap into this many parts, since a call costs more than a point.
SECTIONS = 9
# A gap whose ends differ by more than this factor is cut by exponent, so that any gap closes in a few dozen steps.
WIDE_RATIO = 4

# From the numbers of some gaps, and a place in each, to whether the place is like the start of its gap.
Alike = Callable[[Integers, Floats], Mask]


def _octave(size: Floats) -> Floats:
    """Nearly the binary logarithm, but from exact operations, so that it is the same on every machine."""
    mantissa, exponent = np.frexp(size)
    return exponent + (2 * mantissa - 1)


def between(start: Floats, end: Floats, share: Floats, fmt: FloatFormat) -> Floats:
    """The numbers of `fmt` that lie these shares of the way from `start` to `end`. Between two signs it is 0."""
    wide = np.promote_types(fmt.dtype, np.float64)
    tiny, largest = (wide.type(fmt.scalar(x)) for x in (fmt.at_ordinal(1), fmt.largest))
    with np.errstate(all="ignore"):
        a, b = (np.clip(abs(x.astype(wide)), tiny, largest) for x in (start, end))
        octave = _octave(a) + (_octave(b) - _octave(a)) * share
        by_exponent = np.ldexp((1 + octave % 1) / 2, np.floor(octave).astype(np.int32))
        size = np.where(np.maximum(a, b) / WIDE_RATIO > np.minimum(a, b), by_exponent, a + (b - a) * share)
        size = fmt.cast(np.clip(size, np.minimum(a, b), np.maximum(a, b)))
        # Next to 0 or infinity, the last float before it may be all that is left.
        size = np.where((size == a) & (b != abs(end)), b, np.where((size == b) & (a != abs(start)), a, size))
        return fmt.cast(np.sign(np.sign(start) + np.sign(end)) * size)


def narrow(
    alike: Alike, start: Floats, end: Floats, fmt: FloatFormat, sections: int = SECTIONS
) -> tuple[Floats, Floats]:
    """Close each gap to two neighbouring floats, of which the first is like `start` and the second is not.

    A gap may run up or down, and its `end` must be unlike its `start`. Of several changes in a gap, the first that
    is met from the start is taken. All gaps are narrowed together, with one call of `alike` for each step.
    """
    start, end, shares = start.copy(), end.copy(), np.arange(1, sections) / sections
    gaps = np.flatnonzero(start != end)
    while True:
        places = between(start[gaps, None], end[gaps, None], shares, fmt)
        fresh = (places != start[gaps, None]) & (places != end[gaps, None])
        fresh[:, 1:] &= places[:, 1:] != places[:, :-1]
        is_open = fresh.any(axis=1)
        gaps, places, fresh = gaps[is_open], places[is_open], fresh[is_open]
        if not len(gaps):
            return start, end
        unlike = np.zeros(places.shape, bool)
        unlike[fresh] = ~alike(gaps[fresh.nonzero()[0]], places[fresh])
        passed = np.logical_or.accumulate(unlike, axis=1)
        for column in range(len(shares)):
            still = fresh[:, column] & ~passed[:, column]
            start[gaps[still]] = places[still, column]
        found = passed[:, -1]
        end[gaps[found]] = places[found, unlike[found].argmax(axis=1)]
