"""Random points of a region, the same on every machine.

Only the raw bits of the generator and exactly rounded arithmetic are used: no `exp`, `log` or
distribution of NumPy's, whose last bits differ between machines and releases.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Columns, Floats, Integers
from verify.floats import FloatFormat
from verify.quantities.argument import Spacing
from verify.reals import Real, magnitude
from verify.region import Axis, Region

# A range that reaches zero spans hundreds of decades. Most points go to the six below 1 or its end.
NEAR_ZERO, NEAR_ZERO_SHARE = Fraction(1, 10**6), 0.1
# Orders are uniform up to this span. Beyond it half are log-uniform, or the small ones would be missed.
UNIFORM_SPAN = 1000


class Source:
    """A stream of random bits. `key` picks one of many that are independent."""

    def __init__(self, *key: int) -> None:
        self._bits = np.random.PCG64(np.random.SeedSequence(key))

    def raw(self, size: int) -> NDArray[np.uint64]:
        return self._bits.random_raw(size)

    def uniform(self, size: int) -> Floats:
        return (self.raw(size) >> np.uint64(11)).astype(np.int64) * 2.0**-53

    def below(self, limit: int, size: int) -> Integers:
        return (self.uniform(size) * limit).astype(np.int64)


@runtime_checkable
class DrawsItself(Protocol):
    """A region whose columns cannot each be drawn alone."""

    def drawn(self, source: Source, size: int) -> Columns: ...


def _log_uniform(source: Source, low: Real, high: Real, size: int, fmt: FloatFormat) -> Floats:
    """For 0 < low ≤ high. Exponent and mantissa m are drawn evenly, and kept with chance 1/m."""
    bits = 52 if fmt.precision <= 53 else 46

    def place(number: Real) -> int:
        exponent = magnitude(Fraction(number)) - 1
        exponent -= number < Fraction(2) ** exponent
        return (exponent << bits) + int((number / Fraction(2) ** exponent - 1) * 2**bits)

    base, offset = divmod(place(low), 1 << bits)
    span = place(high) - place(low) + 1
    kept = np.empty(0, np.uint64)
    while len(kept) < size:
        wanted = (size - len(kept)) * 3 // 2 + 16
        drawn = source.raw(wanted) >> np.uint64(64 - span.bit_length())
        drawn = drawn[drawn < np.uint64(span)] + np.uint64(offset)
        mantissa = (drawn & np.uint64((1 << bits) - 1)).astype(np.int64) * 2.0**-bits + 1
        kept = np.concatenate([kept, drawn[source.uniform(len(drawn)) * mantissa < 1]])
    mantissa = (kept[:size] & np.uint64((1 << bits) - 1)).astype(np.int64) * 2.0**-bits + 1
    if fmt.precision > 53:
        mantissa = mantissa.astype(fmt.dtype) + source.uniform(size) * 2.0**-bits
    return np.ldexp(mantissa, (kept[:size] >> np.uint64(bits)).astype(np.int32) + base)


def _mixed(source: Source, share: float, one: Floats, other: Floats) -> Floats:
    return np.where(source.uniform(len(one)) < share, one, other)


def _positive(source: Source, low: Real, high: Real, size: int, fmt: FloatFormat) -> Floats:
    if low > 0:
        return _log_uniform(source, low, high, size, fmt)
    tiny = fmt.at_ordinal(1)
    floor = max(min(high, 1) * NEAR_ZERO, tiny)
    parts = (_log_uniform(source, a, b, size, fmt) for a, b in ((tiny, floor), (floor, high)))
    return _mixed(source, NEAR_ZERO_SHARE, *parts)


def _signed(source: Source, low: Real, high: Real, size: int, fmt: FloatFormat) -> Floats:
    if low >= 0:
        return _positive(source, low, high, size, fmt)
    if high <= 0:
        return -_positive(source, -high, -low, size, fmt)
    return _mixed(source, 0.5, -_positive(source, 0, -low, size, fmt), _positive(source, 0, high, size, fmt))


def draw_axis(source: Source, axis: Axis, size: int, fmt: FloatFormat) -> Floats:
    """Random values, spread as the axis's `spacing` says."""
    if not axis.is_range:
        return fmt.array(axis.values)[source.below(len(axis.values), size)]
    low, high = axis.finite_ends(fmt)
    with np.errstate(over="ignore", under="ignore"):
        if axis.spacing is Spacing.LOGARITHMIC:
            return axis.clip(_signed(source, low, high, size, fmt), fmt)
        values = float(low) + (float(high - low) + axis.integers) * source.uniform(size)
        if axis.spacing is Spacing.FRACTION:
            small = _log_uniform(source, low or high * NEAR_ZERO, high, size, fmt)
            large = 1 - _log_uniform(source, 1 - high, 1 - low, size, fmt)
            values = _mixed(source, 0.5, values, _mixed(source, 0.7, small, large))
        elif high - low > UNIFORM_SPAN:
            values = _mixed(source, 0.5, values, _signed(source, low, high, size, fmt))
        return axis.clip(np.floor(values) if axis.integers else values, fmt)


def draw(region: Region, size: int, *key: int) -> Columns:
    """`size` random points. Each `key` gives other points, and the same ones every time."""
    source = Source(region.seed, *key)
    if isinstance(region, DrawsItself):
        return region.drawn(source, size)
    return tuple(draw_axis(source, axis, size, region.fmt) for axis in region.axes)


def completed(source: Source, region: Region, across: Floats, along: Floats) -> Columns:
    """These points of the quantity's plane, with its other arguments drawn at random."""
    known = {region.quantity.across_at: across, region.quantity.along_at: along}
    return tuple(
        known[i] if i in known else draw_axis(source, axis, len(along), region.fmt)
        for i, axis in enumerate(region.axes)
    )
