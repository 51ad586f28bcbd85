"""The places where code breaks: ends, zero, round numbers, and the thresholds of the quantity."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

from verify.array_types import Columns
from verify.floats import FloatFormat
from verify.points.sampling import Source, draw_axis
from verify.quantities.definition import Coordinates, Quantity
from verify.reals import Real, exact, magnitude, parse, size_of
from verify.region import Axis, Region
from verify.values.scalar import nearest

# Code switches algorithm at numbers like these, times a power of ten between 1 and 100.
ROUND_MANTISSAS = ("1.2", "1.5", "2", "2.5", "3", "3.5", "3.75", "4", "5", "6", "7", "7.5", "7.75", "9")
# At most this many powers of two, and as many of ten, are taken from a wide range.
MAX_POWERS = 64
# Thresholds are bracketed on this many points, evenly spaced in the exponent.
BRACKETS = 16
# A gate samples one range many times, with other seeds and sizes. What depends on neither is kept for this many.
REMEMBERED = 128


def _with_neighbours(numbers: Iterable[Real], axis: Axis, fmt: FloatFormat) -> Iterator[Real]:
    low, high = axis.ordinal_ends(fmt)
    for number in numbers:
        if size_of(number) <= fmt.largest:
            place = fmt.ordinal(fmt.round(number))
            yield from (fmt.at_ordinal(p) for p in (place, place + 1, place - 1) if low <= p <= high)


def round_numbers(axis: Axis, fmt: FloatFormat) -> list[Real]:
    """The powers of two and ten and the round numbers of a range, those nearest to 10 first."""
    low, high = axis.finite_ends(fmt)
    top, bottom = magnitude(Fraction(max(-low, high))), magnitude(Fraction(max(low, -high, fmt.at_ordinal(1)))) - 2
    numbers: list[Real] = [parse(m) * 10**n for m in ROUND_MANTISSAS for n in range(3)]
    for base, bits in ((2, 1), (10, math.log2(10))):
        powers = range(math.floor(bottom / bits), math.ceil(top / bits) + 1)
        chosen = {*powers[:: len(powers) // MAX_POWERS + 1], *(n for n in range(-8, 12) if n in powers)}
        numbers += [Fraction(base) ** n for n in chosen]
    numbers = sorted(set(numbers), key=lambda x: (max(x / 10, 10 / x), x))
    return [s * x for x in numbers for s in (1, -1) if axis.low <= s * x <= axis.high]


def key_values(axis: Axis) -> list[Real]:
    """The few values of an axis at which every kind of landmark is tried."""
    if not axis.is_range:
        return list(axis.values[:: len(axis.values) // 8 + 1])
    return list(dict.fromkeys(x for x in (axis.low, axis.high, 0, 1) if axis.low <= x <= axis.high))


def key_settings(region: Region) -> list[Coordinates]:
    """A few lines, on which each key value of each axis occurs. All their combinations would be too many."""
    keys = [key_values(axis) for axis in region.setting_axes]
    return [tuple(values[i % len(values)] for values in keys) for i in range(max(map(len, keys)))]


def thresholds(region: Region, setting: Coordinates) -> Iterator[Real]:
    """The numbers either side of each place on a line where the rounded value turns infinite, subnormal or zero."""
    if region.quantity.has_thresholds:
        yield from _thresholds(region.quantity, region.fmt, *region.along.ordinal_ends(region.fmt), *setting)


@lru_cache(maxsize=REMEMBERED, typed=True)
def _thresholds(quantity: Quantity, fmt: FloatFormat, low: int, high: int, *setting: Real) -> tuple[Real, ...]:
    def size_class(place: int) -> int:
        size = size_of(nearest(quantity, quantity.on_line(setting, fmt.at_ordinal(place)), fmt))
        return (size > 0) + (size >= Fraction(2) ** fmt.min_exponent) + (size == math.inf)

    def crossings(a: int, b: int, at_a: int, at_b: int) -> Iterator[int]:
        if at_a != at_b and b - a == 1:
            yield from (a, b)
        elif at_a != at_b:
            at_middle = size_class(middle := (a + b) // 2)
            yield from crossings(a, middle, at_a, at_middle)
            yield from crossings(middle, b, at_middle, at_b)

    low, high = (max(low, 1), high) if high > 0 else (low, min(high, -1))
    grid = [(place := low + (high - low) * j // BRACKETS, size_class(place)) for j in range(BRACKETS + 1)]
    brackets = itertools.pairwise(grid)
    return tuple(fmt.at_ordinal(p) for (a, at_a), (b, at_b) in brackets for p in crossings(a, b, at_a, at_b))


@lru_cache(maxsize=REMEMBERED)
def _marked_numbers(axis: Axis, fmt: FloatFormat) -> tuple[Real, ...]:
    """The ends of a range, its smallest and its round numbers, each with its neighbours."""
    smallest = [s * Fraction(2) ** n for n in (fmt.tiny_exponent, fmt.min_exponent) for s in (1, -1)]
    return tuple(_with_neighbours([*axis.values, *smallest, *round_numbers(axis, fmt)], axis, fmt))


def typical_points(region: Region) -> Iterator[Coordinates]:
    """Those of the quantity that lie within the region."""
    for texts in region.quantity.typical_points:
        point = tuple(region.fmt.round(parse(text)) for text in texts)
        if region.holds(columns_of_points([point], region))[0]:
            yield point


def columns_of_points(points: Collection[Coordinates], region: Region) -> Columns:
    return tuple(region.fmt.array(point[i] for point in points) for i in range(len(region.axes)))


def _every_landmark(region: Region) -> Iterator[Coordinates]:
    """The most telling come first."""
    axis, fmt, keys, on_line = region.along, region.fmt, key_settings(region), region.quantity.on_line
    yield from region.own_landmarks()
    yield from typical_points(region)
    yield from (on_line(key, x) for key in keys for x in axis.values)
    if not axis.is_range:
        return
    if axis.low <= 0 <= axis.high:
        yield from (on_line(key, zero) for key in keys for zero in ([0, -0.0] if axis.low < 0 else [0]))
    yield from (on_line(key, x) for key in keys for x in thresholds(region, key))
    numbers = _marked_numbers(axis, fmt)
    source = Source(region.seed)
    drawn = [draw_axis(source, other, len(numbers), fmt) for other in region.setting_axes]
    for x, *setting in zip(numbers, *drawn, strict=True):
        yield from (on_line(key, x) for key in (*keys[:2], tuple(map(exact, setting))))


@lru_cache(maxsize=8)
def landmarks(region: Region, most: int) -> Columns:
    """At most `most` different landmarks of a rounded region."""
    found: dict[tuple[Coordinates, type], Coordinates] = {}
    for point in _every_landmark(region):
        if len(found) >= most:
            break
        found.setdefault((point, type(exact(point[region.quantity.along_at]))), tuple(map(exact, point)))
    return columns_of_points(found.values(), region)
