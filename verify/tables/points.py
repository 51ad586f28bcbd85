"""The points of a table: those of a region, one by one or in blocks of float columns, and the hard ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from verify.array_types import Columns, Floats
from verify.files.blocks import BLOCK_ROWS, float_column, float_columns
from verify.floats import FloatFormat, get_format
from verify.points.sampling import draw
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact, parse, ratio
from verify.region import Axis, Region
from verify.running.stream import batches

# A random decimal input has this many digits, or more where the range is too narrow for them.
INPUT_DIGITS = 7
# Points are drawn and sorted this many at a time. The rows of every recorded command depend on it.
DRAWN_AT_ONCE = 65536


def _decimals(numbers: Floats, axis: Axis) -> list[Real]:
    """Short decimals on the axis, one for each of these float64s."""
    double = get_format("float64")
    if not axis.is_range:
        typed = {float(double.scalar(x)): x for x in axis.values}
        return [typed.get(x, x) for x in numbers.tolist()]
    low, high = max(axis.low, -(10**4932)), min(axis.high, 10**4932)
    span = (high - low) / Fraction(max(-low, high))
    places = INPUT_DIGITS - 1 + next((n for n in range(10) if span * 10**n > 0.5), 10)
    bottom, top = float(double.scalar(low)), float(double.scalar(high))

    def number(text: str) -> Real:
        if not bottom < (near := float(text)) < top or not near:
            return min(max(parse(text), low), high)
        digits, _, exponent = text.replace(".", "").partition("e")
        power = int(exponent) - places
        return int(digits) * 10**power if power >= 0 else ratio(int(digits), 10**-power)

    texts = list(map(f"%.{places}e".__mod__, numbers.tolist()))
    known = {text: number(text) for text in set(texts)}
    return list(map(known.__getitem__, texts))


def _sorted(columns: list[list[Real]], rough: bool) -> list[Coordinates]:
    """With `rough`, each number follows its nearest float64, which settles most comparisons far sooner."""
    if not rough:
        return sorted(zip(*columns, strict=True))
    keys = sorted(zip(*(key for column in columns for key in (map(float, column), column)), strict=True))
    return [key[1::2] for key in keys]


def _corners(region: Region) -> list[Coordinates]:
    """They take the place of the first random points."""
    ends = [list(dict.fromkeys((axis.low, axis.high))) for axis in region.axes]
    return list(itertools.product(*ends))[: region.points]


def drawn(region: Region) -> Iterator[Columns]:
    for chunk, start in enumerate(range(0, region.points, DRAWN_AT_ONCE)):
        yield draw(region, min(DRAWN_AT_ONCE, region.points - start), chunk)


def _sampled(region: Region, floats: bool) -> Iterator[Coordinates]:
    first = list(zip(*_corners(region), strict=True))
    for arrays in drawn(region if floats else region.rounded()):
        columns = [
            list(map(exact, numbers.tolist())) if floats else _decimals(numbers, axis)
            for numbers, axis in zip(arrays, region.axes, strict=True)
        ]
        for column, ends in zip(columns, first, strict=False):
            column[: len(ends)] = ends
        first = []
        yield from _sorted(columns, region.fmt.precision <= 53)


def of_region(region: Region, floats: bool) -> tuple[int, Iterator[Coordinates]]:
    """The grid where the region is one; otherwise its corners and random points, sorted."""
    if grid := region.grid():
        return math.prod(map(len, grid)), itertools.product(*grid)
    return region.points, _sampled(region, floats)


def in_blocks(points: Iterable[Coordinates], fmt: FloatFormat) -> Iterator[Columns]:
    return (float_columns(batch, fmt) for batch in batches(points, BLOCK_ROWS))


def blocks_of_region(region: Region) -> Iterator[Columns]:
    """The floats of `of_region`, in the same order, with no Python run for each."""
    if grid := region.grid():
        lists, shape = [float_column(values, region.fmt) for values in grid], list(map(len, grid))
        for start in range(0, math.prod(shape), BLOCK_ROWS):
            places = np.unravel_index(np.arange(start, min(start + BLOCK_ROWS, math.prod(shape))), shape)
            yield tuple(values[place] for values, place in zip(lists, places, strict=True))
    elif any(x != x for axis in region.axes for x in axis.values):  # NumPy sorts NaN otherwise than Python does
        yield from in_blocks(_sampled(region, True), region.fmt)
    else:
        for arrays, ends in itertools.zip_longest(drawn(region), in_blocks(_corners(region), region.fmt), fillvalue=()):
            columns = tuple(column.astype(np.float64) for column in arrays)
            for column, first in zip(columns, ends, strict=False):
                column[: len(first)] = first
            order = np.lexsort(columns[::-1])
            yield tuple(column[order] for column in columns)


def hard(region: Region) -> list[Coordinates]:
    """For the region's key lines, over the whole format: zero, the extreme and subnormal inputs, both
    sides of each threshold and the subnormal results between them, and the borders between methods."""
    from verify.points.landmarks import key_settings, thresholds

    fmt, quantity, points = region.fmt, region.quantity, []
    whole = region.with_along(region.along.between(0, fmt.largest))
    for setting in (tuple(map(fmt.round, key)) for key in key_settings(region)):
        edges = list(thresholds(whole, setting))
        between = [fmt.at_ordinal((fmt.ordinal(a) + fmt.ordinal(b)) // 2) for a, b in itertools.pairwise(edges)]
        extremes = [0, fmt.at_ordinal(1), Fraction(2) ** fmt.min_exponent, fmt.largest]
        borders = [*quantity.borders(*setting), *map(parse, quantity.along.switches)]
        found = {fmt.round(x) for x in (*edges, *between, *extremes, *borders)}
        points += [
            quantity.on_line(setting, x) for x in sorted(found) if x <= fmt.largest and not quantity.along.outside(x)
        ]
    return points
