"""Where along one argument a property holds, and its edges to the last bit.

The argument may be any: a line is only its numbers, and the caller says what holds at them. With `whole`, only whole
numbers are tried, as for an integer order.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.floats import FloatFormat
from verify.lines.boxes import Span
from verify.reals import exact

# Each step cuts a gap into this many parts, since a call costs more than a point.
SECTIONS = 9
# A gap whose ends differ by more than this factor is cut by exponent, so that any gap closes in a few dozen steps.
WIDE_RATIO = 4
# Within noise a place may look like the start by chance. So a step cuts more finely, and gives back so many parts.
NOISY_SECTIONS, NOISY_MARGIN = 23, 4

# From the numbers of some gaps, and a place in each, to whether the place is like the start of its gap.
Alike = Callable[[Integers, Floats], Mask]
Run = tuple[int, int]  # the positions on a line of the first and the last of some neighbouring places


def _octave(size: Floats) -> Floats:
    """Nearly the binary logarithm, but from exact operations, so that it is the same on every machine."""
    mantissa, exponent = np.frexp(size)
    return exponent + (2 * mantissa - 1)


def between(start: Floats, end: Floats, share: Floats, fmt: FloatFormat, whole: bool = False) -> Floats:
    """The numbers of `fmt` that lie these shares of the way from `start` to `end`. Between two signs it is 0."""
    wide = np.promote_types(fmt.dtype, np.float64)
    tiny, largest = (wide.type(fmt.scalar(x)) for x in (1 if whole else fmt.at_ordinal(1), fmt.largest))
    with np.errstate(all="ignore"):
        a, b = (np.clip(abs(x.astype(wide)), tiny, largest) for x in (start, end))
        octave = _octave(a) + (_octave(b) - _octave(a)) * share
        by_exponent = np.ldexp((1 + octave % 1) / 2, np.floor(octave).astype(np.int32))
        size = np.where(np.maximum(a, b) / WIDE_RATIO > np.minimum(a, b), by_exponent, a + (b - a) * share)
        size = fmt.cast(np.clip(np.rint(size) if whole else size, np.minimum(a, b), np.maximum(a, b)))
        # Next to 0 or infinity, the last float before it may be all that is left.
        size = np.where((size == a) & (b != abs(end)), b, np.where((size == b) & (a != abs(start)), a, size))
        return fmt.cast(np.sign(np.sign(start) + np.sign(end)) * size)


def evenly(start: np.floating, end: np.floating, count: int, fmt: FloatFormat) -> Floats:
    """Up to `count` numbers from `start` to `end`, both included, with as many floats between any two."""
    a, b = (fmt.ordinal(exact(x)) for x in (start, end))
    return fmt.array(map(fmt.at_ordinal, dict.fromkeys(a + (b - a) * j // (count - 1) for j in range(count))))


def narrow(
    alike: Alike,
    start: Floats,
    end: Floats,
    fmt: FloatFormat,
    sections: int = SECTIONS,
    *,
    whole: bool = False,
    noisy: bool = False,
    steps: int | None = None,
) -> tuple[Floats, Floats]:
    """Close each gap to two neighbouring floats, of which the first is like `start` and the second is not.

    A gap may run up or down, and its `end` must be unlike its `start`. Of several changes in a gap, the first that
    is met from the start is taken. All gaps are narrowed together, with one call of `alike` for each step. Where calls
    are dear, `steps` bounds their number, and a gap may stay wider.
    """
    sections, margin = (NOISY_SECTIONS, NOISY_MARGIN) if noisy else (sections, 0)
    start, end, shares = start.copy(), end.copy(), np.arange(1, sections) / sections
    gaps = np.flatnonzero(start != end)
    for _ in itertools.islice(itertools.count(), steps):
        places = between(start[gaps, None], end[gaps, None], shares, fmt, whole)
        fresh = (places != start[gaps, None]) & (places != end[gaps, None])
        fresh[:, 1:] &= places[:, 1:] != places[:, :-1]
        is_open = fresh.any(axis=1)
        gaps, places, fresh = gaps[is_open], places[is_open], fresh[is_open]
        if not len(gaps):
            break
        unlike = np.zeros(places.shape, bool)
        unlike[fresh] = ~alike(gaps[fresh.nonzero()[0]], places[fresh])
        found = unlike.any(axis=1)
        first = np.where(found, unlike.argmax(axis=1), len(shares))
        trusted = first - margin * fresh.all(axis=1)  # where places coincide, every float of the gap has been tried
        for column in range(len(shares)):
            still = fresh[:, column] & (column < trusted)
            start[gaps[still]] = places[still, column]
        end[gaps[found]] = places[found, first[found]]
    return start, end


def runs(held: Mask) -> list[Run]:
    """Where on a line a property held without a break."""
    turns = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
    return [(first, after - 1) for first, after in turns.tolist()]


def extent(holds: Callable[[Floats], Mask], line: Floats, run: Run, fmt: FloatFormat, whole: bool = False) -> Span:
    """How far a property reaches that held on a run of an ascending line, and not at the places next to the run.
    Each edge is approached from outside. A run that ends with the line ends there."""
    outside = line.take(np.add(run, (-1, 1)), mode="clip")
    low, high = narrow(lambda _, places: ~holds(places), outside, line.take(run), fmt, whole=whole)[1]
    return low, high
