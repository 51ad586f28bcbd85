"""Points in every octave of ν, which a random sample of a wide range does not give."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verify.array_types import Columns, Floats
from verify.floats import FloatFormat
from verify.points.point_sets import Batch, Points, Sampled
from verify.points.sampling import Source, completed, draw_axis
from verify.reals import Real, size_of
from verify.region import Axis, Region, parse_axis
from verify.values.arrays import take

# Every octave of a float64, of both signs, fits. Of a wider range, evenly spaced octaves are taken.
MOST_OCTAVES = 4200
# Each order gets its own points if there are no more orders and points than this, which keeps a gate to seconds.
MOST_ORDERS, MOST_POINTS = 64, 50_000
# The size of the samples beside a focus, and at how many orders the ends of the format are tried.
SIDE_POINTS, END_ORDERS = 4096, 128


def octaves(region: Region) -> tuple[Floats, Floats]:
    """The two ends of each part into which the powers of two cut the range of ν."""
    fmt = region.fmt
    low, high = map(fmt.scalar, region.along.finite_ends(fmt))
    with np.errstate(under="ignore"):
        powers = np.ldexp(fmt.scalar(1), np.arange(fmt.tiny_exponent, fmt.max_exponent, dtype=np.int32))
    cuts = np.concatenate([[low], -powers[::-1], [fmt.scalar(0)], powers, [high]])
    cuts = np.unique(cuts[(cuts >= low) & (cuts <= high)])
    return cuts[:-1], cuts[1:]


def _share(low: Floats, high: Floats, share: Floats, fmt: FloatFormat) -> Floats:
    """The numbers that lie these shares of the way from `low` to `high`, in their format."""
    with np.errstate(all="ignore"):
        return np.clip(fmt.cast(low + (high - low) * share), low, high)


def octave_step(region: Region) -> int:
    return -(-len(octaves(region)[0]) // MOST_OCTAVES)


def _each_order(axis: Axis, points_each: int) -> list[Real]:
    """All the orders of a list or of a range of whole numbers, or none if they are too many."""
    most = min(MOST_ORDERS, MOST_POINTS // max(1, points_each))
    values = axis.listed(most) or ()
    return list(values) if len(values) <= most else []


def _in_every_octave(region: Region) -> Columns:
    """Points in each half of each octave, so that any ν to 2ν holds some.

    They are at each order, where those are few. Otherwise they are at a random order, and at both end orders
    and the one nearest to 0: in many octaves the values of all other orders underflow, or lie in a known fault."""
    axis, source = region.across, Source(region.seed, 2, 0)
    low, high = (np.repeat(ends[:: octave_step(region)], 2) for ends in octaves(region))
    central = 0 if axis.is_range and axis.low <= 0 <= axis.high else min(axis.values, key=size_of)
    each = _each_order(axis, len(low))
    orders = [np.full(len(low), x) for x in np.unique(region.fmt.array(each or [axis.low, central, axis.high]))]
    if len(axis.values) > 1 and not each:
        orders.append(draw_axis(source, axis, len(low), region.fmt))
    half = np.arange(len(low)) % 2
    along = [_share(low, high, (half + source.uniform(len(low))) / 2, region.fmt) for _ in orders]
    return completed(source, region, np.concatenate(orders), np.concatenate(along))


def _at_the_ends(region: Region) -> Columns:
    """Zero, the least and largest subnormal and normal numbers, and infinity, with both signs and at many orders."""
    fmt, source = region.fmt, Source(region.seed, 2, 1)
    normal = 1 << (fmt.precision - 1)
    sizes = fmt.array([*map(fmt.at_ordinal, (0, 1, normal - 1, normal)), fmt.largest, math.inf])
    along = np.concatenate([sizes, -sizes])
    listed = region.across.listed(END_ORDERS)
    orders = fmt.array(listed) if listed else draw_axis(source, region.across, END_ORDERS, fmt)
    across, along = np.meshgrid(orders, along[region.along.holds(along, fmt)])
    return completed(source, region, across.ravel(), along.ravel())


def everyday(region: Region) -> Region | None:
    """The region cut down to the argument's default range, if it reaches beyond that and holds it whole."""
    argument, own = region.quantity.along, region.along
    usual = parse_axis(argument.default_range, argument).rounded(region.fmt)
    wider = own.is_range and own.low <= usual.low and usual.high <= own.high and own.values != usual.values
    return region.with_along(usual) if wider and region.free_axes == region.axes else None


@dataclass(frozen=True, eq=False)
class EveryOctave(Points):
    """The region's usual sample, and then points in every octave.

    With a `focus`, a narrower range of ν, the sample is of that range. A smaller one follows for its mirror image
    below zero and for the whole region, and then the ends of the format."""

    focus: Axis | None = None

    @staticmethod
    def of(region: Region, focus: Axis | None = None) -> EveryOctave:
        return EveryOctave(region, region.points + len(EveryOctave(region, 0, focus).added[0]), focus)

    @cached_property
    def added(self) -> Columns:
        region, quantity = self.region, self.region.quantity
        parts = [_in_every_octave(region)]
        if self.focus:
            near = region.with_along(self.focus)
            own = [_in_every_octave(near), Sampled(near, SIDE_POINTS).batch(0).columns]
            mirrored = [quantity.on_line(quantity.setting_of(part), -part[quantity.along_at]) for part in own]
            parts += [own[0], *(take(part, region.holds(part)) for part in mirrored)]
            parts += [Sampled(region, SIDE_POINTS).batch(0).columns, _at_the_ends(region)]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _sample(self) -> Sampled:
        return Sampled(self.region.with_along(self.focus) if self.focus else self.region, self.region.points)

    @property
    def chunk_size(self) -> int:
        return self._sample.chunk_size

    def batch(self, chunk: int) -> Batch:
        span, drawn = self.span(chunk), self._sample.count
        added = tuple(column[max(0, span.start - drawn) : max(0, span.stop - drawn)] for column in self.added)
        if span.start >= drawn:
            return Batch(added)
        sample = self._sample.batch(chunk)
        return Batch(tuple(map(np.concatenate, zip(sample.columns, added, strict=True))))
