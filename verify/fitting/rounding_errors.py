"""How far the doubles that a program computes lie from the real numbers that they stand for, over a range of x.

Each operation passes on the errors of its operands and adds its own rounding (Higham, *Accuracy and Stability of
Numerical Algorithms*, chapters 2 and 3). No bound counts on a rounding being made, or on two errors cancelling. A fused
multiply-add only leaves a rounding out, so the bounds hold with it too.

All arithmetic here is to run in the context `UP`, and is arranged so that rounding up only raises a bound.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from verify.fitting.intervals import DOWN, NOTHING, Interval, power_of_two
from verify.fitting.program import Operator
from verify.fitting.series import Unproved

PRECISION, TINY_EXPONENT = 53, -1074
UNIT_ROUNDOFF = Decimal(2.0**-PRECISION)
HALF_TINY = power_of_two(TINY_EXPONENT - 1).high
LARGEST = Decimal(sys.float_info.max)
# From here on a result rounds to infinity.
OVERFLOW = Decimal(2**1024 - 2**970)
ONE = Interval.of(1)


class Value(NamedTuple):
    """The double is v (1 + r) + a, for the real number v in `span`, abs(r) ≤ `relative` and abs(a) ≤ `absolute`."""

    span: Interval
    relative: Decimal = NOTHING
    absolute: Decimal = NOTHING
    grid: int | None = None  # if the double is v itself: v is a multiple of 2^grid

    @staticmethod
    def exactly(number: float) -> Value:
        top, bottom = number.as_integer_ratio()
        return Value(Interval.of(number), grid=(top & -top).bit_length() - bottom.bit_length())

    @property
    def error(self) -> Decimal:
        return self.relative * self.span.most + self.absolute

    @property
    def most(self) -> Decimal:
        """The largest size of the double."""
        return self.span.most + self.error

    @property
    def share(self) -> Decimal:
        """The whole error as a share of v."""
        return self.relative + (self.absolute and self.absolute / self.span.least)

    @property
    def is_power_of_two(self) -> bool:
        return self.grid is not None and self.span.low == self.span.high == power_of_two(self.grid).low

    def standing_for(self, span: Interval, distance: Decimal) -> Value:
        """The same double, taken for a number in `span` that is within `distance` of v."""
        added = distance * (1 + self.relative)
        if span.least > distance:
            return Value(span, self.relative + added / span.least, self.absolute)
        return Value(span, self.relative, self.absolute + added)


def _less(share: Decimal) -> Decimal:
    """1 − share, rounded down."""
    if share >= 1:
        raise Unproved("no digit is left")
    return DOWN.subtract(1, share)


def _sum(a: Value, b: Value) -> Value:
    """With q = b/a, the two relative errors weigh 1/abs(1 + q) and abs(q/(1 + q)). Both weights are monotonic on
    either side of q = −1, but for the second's zero, so they are largest at an end of q's interval."""
    span, grid = a.span + b.span, None if a.grid is None or b.grid is None else min(a.grid, b.grid)
    if not (a.relative or b.relative):
        return Value(span, NOTHING, a.absolute + b.absolute, grid)
    if not span.least:
        return Value(span, NOTHING, a.error + b.error)
    if a.span.least < b.span.least:
        a, b = b, a
    q = b.span / a.span  # the sum has no zero, so neither have both its parts
    if not (ONE + q).least:
        return Value(span, NOTHING, a.error + b.error)
    weighed = ((a.relative + b.relative * end.copy_abs()) / (ONE + Interval(end, end)).least for end in (q.low, q.high))
    middle = a.relative if q.low < 0 < q.high else NOTHING
    return Value(span, max(middle, *weighed), a.absolute + b.absolute)


def _negative(a: Value) -> Value:
    return a._replace(span=-a.span)


def _product(a: Value, b: Value) -> Value:
    absolute = a.absolute * b.most + b.absolute * a.most
    grid = None if a.grid is None or b.grid is None else a.grid + b.grid
    return Value(a.span * b.span, a.relative + b.relative + a.relative * b.relative, absolute, grid)


def _quotient(a: Value, b: Value) -> Value:
    left = _less(b.share)
    return Value(a.span / b.span, (a.relative + b.share) / left, a.absolute / b.span.least / left)


def _sqrt(a: Value) -> Value:
    """1 − √(1 − d) = d/(1 + √(1 − d)) ≤ d/(2 − d)."""
    return Value(a.span.sqrt(), a.share / DOWN.add(1, _less(a.share)))


def _exp(a: Value) -> Value:
    """e^d − 1 ≤ d/(1 − d)."""
    return Value(a.span.exp(), a.error / _less(a.error))


def _log(a: Value) -> Value:
    """−ln(1 − d) ≤ d/(1 − d)."""
    if a.span.low <= 0:
        raise Unproved("a logarithm's argument may not be positive")
    return Value(a.span.log(), NOTHING, a.share / _less(a.share))


def _clamped(a: Value, limit: Value) -> Value:
    """The caller shows that v rounds to the limit at most. Then the limit is within half an ulp of v, or else it lies
    between v and the double."""
    return Value(a.span, a.relative, a.absolute)


# What each gives before its rounding, and that rounding's bound in half ulps.
RULES: dict[Operator, tuple[Callable[..., Value], int]] = {
    Operator.ADD: (_sum, 1),
    Operator.SUBTRACT: (lambda a, b: _sum(a, _negative(b)), 1),
    Operator.MULTIPLY: (_product, 1),
    Operator.DIVIDE: (_quotient, 1),
    Operator.SQRT: (_sqrt, 1),
    Operator.EXP: (_exp, 2),
    Operator.LOG: (_log, 2),
    Operator.POW: (lambda base, exponent: _exp(_product(exponent, _log(base))), 2),
    Operator.NEGATE: (_negative, 0),
    Operator.MIN: (_clamped, 0),
}


def _rounded(exact: Value, half_ulps: int) -> Value:
    """Half an ulp is at most 2^−53 of the size plus half the least subnormal, and at most that of the largest size."""
    most = exact.most
    if exact.grid is not None and exact.grid >= TINY_EXPONENT and most <= power_of_two(exact.grid + PRECISION).low:
        return exact
    share = half_ulps * UNIT_ROUNDOFF
    by_size = share * (1 + exact.relative)
    if exact.span.least and most < LARGEST:
        # The nearest double is in the same binade or the next.
        exponent = max(math.frexp(float(most) or math.ulp(0))[1] - PRECISION, TINY_EXPONENT) - 1
        by_binade = half_ulps * power_of_two(exponent).high / exact.span.least
        if by_binade < by_size:
            return Value(exact.span, exact.relative + by_binade, exact.absolute)
    return Value(exact.span, exact.relative + by_size, exact.absolute * (1 + share) + half_ulps * HALF_TINY)


def operate(operator: Operator, operands: list[Value], may_overflow: bool = False) -> Value:
    rule, half_ulps = RULES[operator]
    exact = rule(*operands)
    if not half_ulps:
        return exact
    if operator != Operator.MULTIPLY or not any(a.is_power_of_two for a in operands):
        rounded = _rounded(exact, half_ulps)
    elif exact.grid is not None and exact.grid >= TINY_EXPONENT:
        rounded = exact
    else:  # such a product is rounded only where it is subnormal
        rounded = Value(exact.span, exact.relative, exact.absolute + HALF_TINY)
    if not may_overflow and (exact.most >= OVERFLOW if half_ulps == 1 else rounded.most > LARGEST):
        raise Unproved("a step may overflow")
    return rounded
