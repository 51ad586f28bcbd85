"""Intervals of decimals that round outward. Their exponents have no practical limit, and they are the same on every
machine."""

from __future__ import annotations

import decimal
import functools
from decimal import Decimal

from verify.reference.ball import Ball

# A polynomial's error is 1e-17 of its value, and this leaves twenty digits of that.
DIGITS = 40
_TRAPS = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow, decimal.Underflow]
UP, DOWN = (
    decimal.Context(DIGITS, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=list(_TRAPS))
    for rounding in (decimal.ROUND_CEILING, decimal.ROUND_FLOOR)
)
NOTHING = Decimal(0)


class Interval:
    __slots__ = ("high", "low")

    def __init__(self, low: Decimal, high: Decimal) -> None:
        self.low, self.high = low, high

    @staticmethod
    def of(low: float, high: float | None = None) -> Interval:
        return Interval(Decimal(low), Decimal(low if high is None else high))

    @staticmethod
    def around(ball: Ball) -> Interval:
        return Interval.of(int(ball.mid - ball.rad), int(ball.mid + ball.rad)) * power_of_two(int(ball.exp))

    @property
    def most(self) -> Decimal:
        """The largest size."""
        return max(self.low.copy_negate(), self.high)

    @property
    def least(self) -> Decimal:
        return max(self.low, self.high.copy_negate(), NOTHING)

    def widened(self, radius: Decimal) -> Interval:
        return Interval(DOWN.subtract(self.low, radius), UP.add(self.high, radius))

    def meets(self, other: Interval) -> bool:
        return self.low <= other.high and other.low <= self.high

    def __neg__(self) -> Interval:
        return Interval(self.high.copy_negate(), self.low.copy_negate())

    def __add__(self, other: Interval) -> Interval:
        return Interval(DOWN.add(self.low, other.low), UP.add(self.high, other.high))

    def __mul__(self, other: Interval) -> Interval:
        a, b, c, d, down, up = self.low, self.high, other.low, other.high, DOWN.multiply, UP.multiply
        low = min(down(a, c), down(a, d), down(b, c), down(b, d))
        return Interval(low, max(up(a, c), up(a, d), up(b, c), up(b, d)))

    def __truediv__(self, other: Interval) -> Interval:
        if not other.least:
            raise ZeroDivisionError
        return self * Interval(DOWN.divide(1, other.high), UP.divide(1, other.low))

    # These three are correctly rounded to nearest whatever the context says, so one step outward encloses them.
    def sqrt(self) -> Interval:
        return _outward(UP.sqrt(self.low), UP.sqrt(self.high))

    def exp(self) -> Interval:
        return _outward(UP.exp(self.low), UP.exp(self.high))

    def log(self) -> Interval:
        return _outward(UP.ln(self.low), UP.ln(self.high))


def _outward(low: Decimal, high: Decimal) -> Interval:
    """A result of 0, as from ln 1, is exact."""
    return Interval(low and DOWN.next_minus(low), high and UP.next_plus(high))


@functools.cache
def power_of_two(exponent: int) -> Interval:
    if abs(exponent) < 1024:
        return Interval.of(2.0**exponent)
    return power_of_two(exponent // 2) * power_of_two(exponent - exponent // 2)
