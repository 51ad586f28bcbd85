"""Ball arithmetic on integers: a number together with a bound on its error.

Every operation returns a ball that holds the result for all numbers in its operands. A right shift
rounds down by less than one unit, in the midpoint and in the radius; that is each `+ 2` below.
"""

from __future__ import annotations

from fractions import Fraction
from math import isqrt

from mpmath.libmp import MPZ
from mpmath.libmp import isqrt as gmpy_isqrt

from verify.reals import Rational

# Below this size Python's integers are as fast as gmpy2's, whose calls cost more.
GMPY_BITS = 600


class Unsettled(ArithmeticError):
    """A ball is too wide for the operation. More working precision cures it."""


def unit(bits: int) -> int:
    """2^bits, in the integer type that is fastest at that size."""
    return MPZ(1) << bits if bits > GMPY_BITS else 1 << bits


def floor_sqrt(number: int) -> int:
    return gmpy_isqrt(MPZ(number)) if number.bit_length() > GMPY_BITS and MPZ is not int else isqrt(number)


class Ball:
    """The interval (mid ± rad) × 2^exp, kept to `bits` bits. The exponent has no limit."""

    __slots__ = ("bits", "exp", "mid", "rad")

    def __init__(self, mid: int, rad: int, exp: int, bits: int) -> None:
        excess = (abs(mid) | rad).bit_length() - bits
        if excess > 0:
            mid >>= excess
            rad = (rad >> excess) + 2
            exp += excess
        self.mid, self.rad, self.exp, self.bits = mid, rad, exp, bits

    @staticmethod
    def of(number: Rational, bits: int) -> Ball:
        return Ball.quotient(number.numerator, number.denominator, bits)

    @staticmethod
    def quotient(top: int, bottom: int, bits: int) -> Ball:
        """top / bottom, for bottom > 0."""
        if not bottom & (bottom - 1):
            return Ball(top, 0, 1 - bottom.bit_length(), bits)
        shift = max(0, bits + bottom.bit_length() - top.bit_length())
        return Ball(unit(shift) * top // bottom, 1, -shift, bits)

    def __repr__(self) -> str:
        return f"Ball(({self.mid:#x} ± {self.rad:#x}) * 2**{self.exp:#x})"

    @property
    def top(self) -> int:
        """An exponent such that every number in the ball is smaller in size than 2^top."""
        return (abs(self.mid) + self.rad).bit_length() + self.exp

    @property
    def accuracy(self) -> int:
        """About how many leading bits are sure."""
        return self.mid.bit_length() - self.rad.bit_length() if self.rad else self.bits

    def sign(self) -> int:
        if abs(self.mid) <= self.rad:
            raise Unsettled
        return 1 if self.mid > 0 else -1

    def midpoint(self) -> Fraction:
        return int(self.mid) * Fraction(2) ** int(self.exp)

    def at(self, bits: int) -> Ball:
        """The same ball, for arithmetic at another precision."""
        return Ball(self.mid, self.rad, self.exp, bits)

    def scaled(self, exponent: int) -> Ball:
        """This ball times 2^exponent."""
        return Ball(self.mid, self.rad, self.exp + exponent, self.bits)

    def widened(self, error: Ball) -> Ball:
        """This ball with the largest size in `error` added to its radius."""
        return self + Ball(0, abs(error.mid) + error.rad, error.exp, self.bits)

    def fixed(self, bits: int) -> tuple[int, int]:
        """The midpoint and the radius in units of 2^−bits."""
        shift = self.exp + bits
        if shift >= 0:
            return self.mid << shift, self.rad << shift
        shift = min(-shift, self.bits + 4)
        return self.mid >> shift, (self.rad >> shift) + 2

    def overlaps(self, other: Ball) -> bool:
        shift = self.exp - other.exp
        if 0 <= shift <= self.bits:
            return abs((self.mid << shift) - other.mid) <= (self.rad << shift) + other.rad
        if 0 < -shift <= other.bits:
            return other.overlaps(self)
        difference = self - other
        return abs(difference.mid) <= difference.rad

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad, self.exp, self.bits)

    def __add__(self, other: Ball | Rational) -> Ball:
        if not isinstance(other, Ball):
            other = Ball.of(other, self.bits)
        if not (other.mid or other.rad):
            return self
        if not (self.mid or self.rad):
            return other.at(self.bits)
        point = self.bits - max(self.top, other.top)
        mid, rad = self.fixed(point)
        other_mid, other_rad = other.fixed(point)
        return Ball(mid + other_mid, rad + other_rad, -point, self.bits)

    __radd__ = __add__

    def plus_keeping_bits(self, top: int, bottom: int) -> Ball:
        """This ball plus top / bottom, with all its own bits however small it is: they tell on which side of a float
        the sum lies."""
        if not top:
            return self
        bits = self.bits + max(0, top.bit_length() - bottom.bit_length() - self.top)
        return Ball.quotient(top, bottom, bits) + self

    def __sub__(self, other: Ball | Rational) -> Ball:
        return self + -other

    def __rsub__(self, other: Rational) -> Ball:
        return -self + other

    def __mul__(self, other: Ball | Rational) -> Ball:
        if not isinstance(other, Ball):
            top, bottom = other.as_integer_ratio()
            return self.times(top, bottom)
        rad = abs(self.mid) * other.rad + (abs(other.mid) + other.rad) * self.rad
        return Ball(self.mid * other.mid, rad, self.exp + other.exp, self.bits)

    __rmul__ = __mul__

    def times(self, top: int, bottom: int) -> Ball:
        """This ball times top / bottom, for bottom > 0."""
        mid, rad = self.mid * top, self.rad * abs(top)
        if bottom == 1 or not (mid or rad):
            return Ball(mid, rad, self.exp, self.bits)
        shift = self.bits - 1 + bottom.bit_length() - (abs(mid) | rad).bit_length()
        mid, rad = (mid << shift, rad << shift) if shift >= 0 else (mid >> -shift, (rad >> -shift) + 1)
        return Ball(mid // bottom, rad // bottom + 2, self.exp - shift, self.bits)

    def __truediv__(self, other: Ball | Rational) -> Ball:
        """By a/b − m/n = ((a − m) − (m/n)(b − n)) / b."""
        if not isinstance(other, Ball):
            top, bottom = other.as_integer_ratio()
            return self.times(bottom, top) if top > 0 else self.times(-bottom, -top)
        least = abs(other.mid) - other.rad
        if least <= 0:
            raise Unsettled
        shift = max(0, self.bits + other.mid.bit_length() - (abs(self.mid) | self.rad).bit_length())
        mid = self.mid * unit(shift) // other.mid
        rad = ((self.rad << shift) + (abs(mid) + 1) * other.rad) // least + 2
        return Ball(mid, rad, self.exp - other.exp - shift, self.bits)

    def __rtruediv__(self, other: Rational) -> Ball:
        return Ball.of(other, self.bits) / self

    def power(self, n: int) -> Ball:
        """This ball to a whole power n ≥ 0, by squaring. It loses about as many bits as n has."""
        result = Ball(1, 0, 0, self.bits)
        for bit in f"{n:b}":
            result = result * result * self if bit == "1" else result * result
        return result

    def sqrt(self) -> Ball:
        """By abs(√x − √m) ≤ abs(x − m) / √m."""
        if self.mid <= self.rad:
            raise Unsettled
        shift = 2 * self.bits - self.mid.bit_length()
        shift += (self.exp - shift) & 1
        root = floor_sqrt(self.mid << shift)
        return Ball(root, (self.rad << shift) // root + 2, (self.exp - shift) >> 1, self.bits)
