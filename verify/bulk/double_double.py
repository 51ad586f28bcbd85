"""Double-double arithmetic on arrays: a number is the unevaluated sum of two float64s.

The algorithms are Dekker's and Knuth's. A product, quotient or root has a relative error below
`EPSILON`; a sum has an error below `EPSILON` times the sizes of its operands. That holds while sizes
stay between 2^−900 and 2^990, which the callers ensure.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from verify.reals import Rational

# 32 squared unit roundoffs; the worst of these algorithms, the quotient, needs 15.
EPSILON = 2.0**-101
ROUNDOFF = 2.0**-53
_SPLITTER = 2.0**27 + 1
# The layout of a float64.
_BIAS, _FRACTION_BITS = 1023, 52


def ldexp(x: Any, n: Any) -> Any:
    """`np.ldexp` for an array n, and x no narrower than float64. Where every 2^n is a normal float64, it is built
    from its bits: the product rounds once, as ldexp does, and is several times as fast without AVX-512."""
    if not n.size or n.min() <= -_BIAS or n.max() > _BIAS:
        return np.ldexp(x, n)
    power = n.astype(np.int64)
    power += _BIAS
    power <<= _FRACTION_BITS
    return x * power.view(np.float64)


def split(a: Any) -> tuple[Any, Any]:
    """a as two halves of at most 26 bits, whose products are exact."""
    high = a * _SPLITTER
    high -= high - a
    return high, a - high


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum and its exact error."""
    total = a + b
    part = total - a
    error = a - (total - part)
    error += b - part
    return total, error


def two_product(a: Any, b: Any, b_halves: tuple[Any, Any] | None = None) -> tuple[Any, Any]:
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

    def __init__(self, hi: Any, lo: Any) -> None:
        self.hi, self.lo = hi, lo

    @staticmethod
    def of(number: Rational) -> DD:
        hi = float(number)
        return DD(hi, float(number - Fraction(hi)))

    @staticmethod
    def stack(numbers: list[DD]) -> DD:
        return DD(np.array([x.hi for x in numbers]), np.array([x.lo for x in numbers]))

    @staticmethod
    def lift(array: Any) -> DD:
        return DD(array, np.zeros_like(array))

    @staticmethod
    def normal(hi: Any, lo: Any) -> DD:
        total = hi + lo
        return DD(total, lo - (total - hi))

    def __getitem__(self, index: Any) -> DD:
        return DD(self.hi[index], self.lo[index])

    def __neg__(self) -> DD:
        return DD(-self.hi, -self.lo)

    def exactly_times(self, power_of_two: Any) -> DD:
        return DD(self.hi * power_of_two, self.lo * power_of_two)

    def __add__(self, other: Any) -> DD:
        wide = isinstance(other, DD)
        total, error = two_sum(self.hi, other.hi if wide else other)
        error += self.lo + other.lo if wide else self.lo
        return DD.normal(total, error)

    __radd__ = __add__

    def __sub__(self, other: Any) -> DD:
        return self + -other

    def __rsub__(self, other: Any) -> DD:
        return -self + other

    def __mul__(self, other: Any) -> DD:
        wide = isinstance(other, DD)
        product, error = two_product(self.hi, other.hi if wide else other)
        error += self.lo * other.hi + self.hi * other.lo if wide else self.lo * other
        return DD.normal(product, error)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> DD:
        wide = isinstance(other, DD)
        divisor = other.hi if wide else other
        quotient = self.hi / divisor
        product, error = two_product(quotient, divisor)
        rest = self.hi - product
        rest -= error
        rest += self.lo - quotient * other.lo if wide else self.lo
        return DD.normal(quotient, rest / divisor)

    def __rtruediv__(self, other: Any) -> DD:
        return DD(other, 0.0) / self

    def sqrt(self) -> DD:
        root = np.sqrt(self.hi)
        square, error = two_product(root, root)
        return DD.normal(root, (self.hi - square - error + self.lo) / (2 * root))
