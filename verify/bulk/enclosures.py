"""`Enclosures`: arrays of exact values, in the one form that audits and roundings read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.allocator import keep_freed_memory
from verify.bulk.double_double import DD, ldexp
from verify.reference.ball import Ball, Unsettled

# Arrays of this length, with their temporaries, stay in the processor's cache.
BLOCK = 8192
# The bulk layer vouches for a value only if its relative error bound is below this.
TOLERANCE = 2.0**-70
# Exponents are cut off at ±FAR, which stands for "beyond every float format".
FAR = 2**20
# The least size of a low part that only says on which side of `hi` the value lies.
STICKY = 2.0**-200
# A ball is this accurate before it is stored.
BALL_BITS = 100

keep_freed_memory()
# A power of two past the range of every format.
_FAR = 20_000


class Enclosures(NamedTuple):
    """(hi + lo) 2^exp, within a relative error `err`.

    Once `normalised`, abs(hi) is in [½, 1), or hi is an exact 0, infinity or NaN. An `err` of 0 marks a
    value that is good to 2^−88 and on the right side of every number of 54 bits, so that its binade
    and its rounding are sure. An `err` of infinity marks no value yet.
    """

    hi: Any
    lo: Any
    exp: Any
    err: Any

    @staticmethod
    def unknown(size: int) -> Enclosures:
        return Enclosures(np.full(size, np.nan), np.zeros(size), np.zeros(size, np.int64), np.full(size, np.inf))

    @staticmethod
    def of(value: DD, exponent: Any, err: Any) -> Enclosures:
        return Enclosures(value.hi, value.lo, exponent, err)

    @property
    def value(self) -> DD:
        return DD(self.hi, self.lo)

    def take(self, index: Any) -> Enclosures:
        return Enclosures(*(part[index] for part in self))

    def put(self, index: Any, other: Enclosures) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[index] = theirs

    def normalised(self) -> Enclosures:
        hi, own = np.frexp(self.hi)
        exponent = np.clip(self.exp + own, -FAR, FAR).astype(np.int32)
        return Enclosures(hi, ldexp(self.lo, -own), exponent, self.err)

    def long_doubles(self) -> NDArray[np.longdouble]:
        """Rounded, and infinite or 0 past their range."""
        return np.ldexp(self.hi.astype(np.longdouble) + self.lo, np.clip(self.exp, -_FAR, _FAR).astype(np.int32))

    def binade(self) -> Any:
        """The n with 2^(n−1) ≤ abs(value) < 2^n."""
        return self.exp - ((abs(self.hi) == 0.5) & (self.hi * self.lo < 0))


def runs(size: int, length: int = BLOCK) -> Iterator[slice]:
    """The positions up to `size`, in slices of `length`."""
    return (slice(start, start + length) for start in range(0, size, length))


def blocks(index: Any, key: Any = None, length: int = BLOCK) -> Iterator[Any]:
    """`index` in pieces of `length`. With `key`, a small count for each, like goes with like."""
    if key is not None:
        index = index[np.argsort(key.astype(np.int16), kind="stable")]
    return (index[run] for run in runs(len(index), length))


def of_ball(ball: Ball) -> Enclosures:
    """One value, with `err` 0; `Unsettled` while the ball holds a number of 54 bits, unless it is exact."""
    sign, size, rad = ball.sign(), int(abs(ball.mid)), int(ball.rad)
    length = size.bit_length()
    if not rad and size >> max(0, length - 54) << max(0, length - 54) == size:
        hi, exponent = math.frexp(size / (1 << length))  # a tie goes to the even neighbour
        lo = float(Fraction(size, 1 << length + exponent) - Fraction(hi))
        return Enclosures(sign * hi, sign * lo, max(-FAR, min(FAR, length + exponent + int(ball.exp))), 0.0)
    if length - rad.bit_length() < BALL_BITS or (size - rad - 1) >> (length - 54) != (size + rad) >> (length - 54):
        raise Unsettled
    whole = ((size >> (length - 54)) + 1) >> 1
    rest = size - (whole << (length - 53))
    lo = min(max(abs(rest) / (1 << length), STICKY), math.nextafter(2.0**-54, 0))
    hi, exponent = math.frexp(whole / 2**53)
    lo = math.ldexp(lo if rest > 0 else -lo, -exponent)
    return Enclosures(sign * hi, sign * lo, max(-FAR, min(FAR, length + exponent + int(ball.exp))), 0.0)
