"""Double-double arithmetic on arrays: a number is the unevaluated sum of two float64s.

The algorithms are Dekker's and Knuth's. With u = 2^−53, a low part is at most u times its high part, and
`two_sum`, `two_product` and `DD.normal` are exact as used here. So only the work on low parts rounds, and
rounding a part of size n u loses n u². Every proof in this package counts errors in these units of u²:

| operation | units | where they are lost                                           | with a plain float |
|-----------|-------|---------------------------------------------------------------|--------------------|
| constant  | 1     | the low part                                                  |                    |
| sum       | 3     | lo + lo 1, adding that 2                                      | 3                  |
| product   | 8     | lo × lo left out 1, two cross terms 2, two additions 2 and 3  | 3                  |
| quotient  | 12    | the remainder 1, 2 and 3, dividing it 3, and by hi alone 3    | 4                  |
| root      | 5     | the remainder 1.5, dividing it 1.5, Newton's step 1.2         |                    |

They are relative to the result, but for a sum of two double-doubles to the sum of their sizes. (A sum with
a plain float is exact if it cancels.) That holds while sizes stay between 2^−900 and 2^990; the callers let
only negligible terms fall below. The counts leave out products of errors, which the constants' slack covers.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from verify.reals import Rational

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger]
Index = int | slice | Integers | NDArray[np.bool_] | tuple[slice | None, ...]

# 32 units, which is more than any one operation loses.
EPSILON = 2.0**-101
ROUNDOFF = 2.0**-53
_SPLITTER = 2.0**27 + 1
# The layout of a float64.
_BIAS, _FRACTION_BITS = 1023, 52


def ldexp(x: NDArray[np.floating] | float, n: Integers) -> NDArray[np.floating]:
    """`np.ldexp` for an array n, and x no narrower than float64. Where every 2^n is a normal float64, it is built
    from its bits: the product rounds once, as ldexp does, and is several times as fast without AVX-512."""
    if not n.size or n.min() <= -_BIAS or n.max() > _BIAS:
        return np.ldexp(x, n)
    power = n.astype(np.int64)
    power += _BIAS
    power <<= _FRACTION_BITS
    return x * power.view(np.float64)


def split(a: Floats | float) -> tuple[Floats, Floats]:
    """a as two halves of at most 26 bits, whose products are exact."""
    high = a * _SPLITTER
    high -= high - a
    return high, a - high  # type: ignore[return-value]  # floats for a float, as in a constant DD


def two_sum(a: Floats, b: Floats | float) -> tuple[Floats, Floats]:
    """The rounded sum and its exact error."""
    total = a + b
    part = total - a
    error = a - (total - part)
    error += b - part
    return total, error


def two_product(a: Floats, b: Floats | float, b_halves: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
    """The rounded product and its exact error."""
    product = a * b
    (a_high, a_low), (b_high, b_low) = split(a), b_halves or split(b)
    error = a_high * b_high
    error -= product
    error += a_high * b_low
    error += a_low * b_high
    error += a_low * b_low
    return product, error


class DD:
    """hi + lo, with lo at most half an ulp of hi. The other operand may be a plain float or array."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None  # array + DD is ours to do

    hi: Floats
    lo: Floats

    def __init__(self, hi: Floats | float, lo: Floats | float) -> None:
        self.hi, self.lo = hi, lo  # type: ignore[assignment]  # a constant's floats broadcast as arrays do

    @staticmethod
    def of(number: Rational) -> DD:
        hi = float(number)
        return DD(hi, float(number - Fraction(hi)))

    @staticmethod
    def stack(numbers: list[DD]) -> DD:
        return DD(np.array([x.hi for x in numbers]), np.array([x.lo for x in numbers]))

    @staticmethod
    def lift(array: Floats) -> DD:
        return DD(array, np.zeros_like(array))

    @staticmethod
    def normal(hi: Floats, lo: Floats) -> DD:
        total = hi + lo
        return DD(total, lo - (total - hi))

    def __getitem__(self, index: Index) -> DD:
        return DD(self.hi[index], self.lo[index])

    def __neg__(self) -> DD:
        return DD(-self.hi, -self.lo)

    def exactly_times(self, power_of_two: Floats | float) -> DD:
        return DD(self.hi * power_of_two, self.lo * power_of_two)

    def __add__(self, other: DD | Floats | float) -> DD:
        total, error = two_sum(self.hi, other.hi if isinstance(other, DD) else other)
        error += self.lo + other.lo if isinstance(other, DD) else self.lo
        return DD.normal(total, error)

    __radd__ = __add__

    def __sub__(self, other: DD | Floats | float) -> DD:
        return self + -other

    def __rsub__(self, other: DD | Floats | float) -> DD:
        return -self + other

    def __mul__(self, other: DD | Floats | float) -> DD:
        product, error = two_product(self.hi, other.hi if isinstance(other, DD) else other)
        error += self.lo * other.hi + self.hi * other.lo if isinstance(other, DD) else self.lo * other
        return DD.normal(product, error)

    __rmul__ = __mul__

    def __truediv__(self, other: DD | Floats | float) -> DD:
        divisor = other.hi if isinstance(other, DD) else other
        quotient = self.hi / divisor
        product, error = two_product(quotient, divisor)
        rest = self.hi - product
        rest -= error
        rest += self.lo - quotient * other.lo if isinstance(other, DD) else self.lo
        return DD.normal(quotient, rest / divisor)

    def __rtruediv__(self, other: Floats | float) -> DD:
        return DD(other, 0.0) / self

    def sqrt(self) -> DD:
        root = np.sqrt(self.hi)
        square, error = two_product(root, root)
        return DD.normal(root, (self.hi - square - error + self.lo) / (2 * root))


def horner(coefficients: Sequence[DD], x: DD) -> DD:
    """The polynomial with these coefficients, from the highest power down. Each step is a product and a sum."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = x * total + coefficient
    return total


def column_sums(rows: DD) -> DD:
    """By adding in pairs, so n rows take log₂ n sums each."""
    while len(rows.hi) > 1:
        if len(rows.hi) % 2:
            zeros = np.zeros_like(rows.hi[:1])
            rows = DD(np.concatenate([rows.hi, zeros]), np.concatenate([rows.lo, zeros]))
        rows = rows[::2] + rows[1::2]
    return rows[0]
