"""Between powers of s and Chebyshev polynomials on an interval of s, in decimals."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest

from verify.fitting.intervals import NOTHING, Interval

# Within [−1, 1], a product with s never raises the sum of the coefficients' sizes. So the few thousand roundings of
# `from_powers`, at forty digits, change that sum by less than this share of the same sum for the powers. So
# does the rounding of the interval's middle and width, since the slope of s^n is at most n.
ROUNDING_SHARE = Decimal("1e-30")


def _map(span: Interval) -> tuple[Decimal, Decimal]:
    return (span.low + span.high) / 2, (span.high - span.low) / 2


def from_powers(powers: Sequence[Decimal], span: Interval) -> list[Decimal]:
    """By Horner's rule, with 2 y T_n = T_{n+1} + T_|n−1|."""
    (middle, half), found = _map(span), list[Decimal]()
    for power in reversed(powers):
        product = [middle * c for c in found] + [NOTHING]
        for n, c in enumerate(found):
            product[n + 1] += (part := half * c / 2)
            product[abs(n - 1)] += part
        product[0] += power
        found = product
    return found


def to_powers(coefficients: Sequence[Decimal], span: Interval) -> list[Decimal]:
    middle, half = _map(span)
    found, before, last = list(coefficients[:1]), list[Decimal](), [Decimal(1)]
    for n, c in enumerate(coefficients[1:]):
        scale = (2 if n else 1) / half if half else NOTHING
        rows = zip_longest([NOTHING, *last], last, before, fillvalue=NOTHING)
        before, last = last, [scale * (raised - middle * same) - old for raised, same, old in rows]
        found = [old + c * new for old, new in zip_longest(found, last, fillvalue=NOTHING)]
    return found


def largest_size(powers: Sequence[Decimal], span: Interval) -> Decimal:
    """A bound on a polynomial over an interval within [−1, 1], in the context `UP`: no T_n exceeds 1."""
    return sum(map(abs, from_powers(powers, span)), ROUNDING_SHARE * sum(map(abs, powers)))
