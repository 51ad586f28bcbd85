"""Products, exp and cos for the integrands of the second array route, in two grades.

The fine grade is double-double arithmetic, good to 2^−95. The quick grade is good to 2^−74 in half the time: only
the leading 26 bits of each factor are multiplied exactly, and its low parts may be as large as 2^−22 of the high.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

import numpy as np

from verify.bulk import elementary
from verify.bulk.double_double import DD, EPSILON, Floats, Integers, horner, split, two_sum

# Adding this and taking it away rounds a number below 1 to a multiple of 2^−26.
_GRID = 1.5 * 2.0**26
# exp(−x) and cos x come from tables at this many points a unit, up to this x. There the integrand is taken as 0.
PER_UNIT, TABLE_END = 1024, 96
_SIXTH, _TWENTY_FOURTH = DD.of(Fraction(1, 6)), DD.of(Fraction(1, 24))


def taylor(x: DD, first: int, sign: int) -> DD:
    """Σ sign^j x^(first + 2j)/(first + 2j)! for abs(x) < 4: a sine or cosine, circular or not, less its first terms."""
    most, last = float(abs(x.hi).max()), first + 2
    while most ** (last - first) / math.factorial(last) > EPSILON / 2**8:
        last += 2
    coefficients = [DD.of(Fraction(1, math.factorial(n))) for n in range(last, first - 1, -2)]
    total = horner(coefficients, (x * x).exactly_times(sign))
    for _ in range(first):
        total = total * x
    return total


def _short(x: DD) -> DD:
    """With a high part of 26 bits."""
    high, low = split(x.hi)
    return DD(high, low + x.lo)


def _short_product(a: DD, b: DD) -> DD:
    return DD(a.hi * b.hi, a.hi * b.lo + a.lo * (b.hi + b.lo))


def product(a: DD, b: DD, fine: bool) -> DD:
    return a * b if fine else _short_product(_short(a), _short(b))


def _flat(x: DD) -> DD:
    return DD(x.hi.ravel(), x.lo.ravel())


def _table_parts() -> tuple[DD, DD]:
    """A column of whole numbers and a row of fractions, whose sums are the points of the tables."""
    return DD.lift(np.arange(float(TABLE_END))[:, None]), DD.lift(np.arange(PER_UNIT) / PER_UNIT)


@cache
def _exponentials() -> DD:
    whole, part = (elementary.exp_in_range(-x) for x in _table_parts())
    table = _flat(whole * part)
    table.hi[-1] = table.lo[-1] = 0
    return table


@cache
def _circle() -> tuple[DD, DD]:
    whole, part = _table_parts()
    whole = whole - elementary.TWO_PI * np.rint(whole.hi / math.tau)
    (c, s), (d, t) = ((taylor(x, 0, -1), taylor(x, 1, -1)) for x in (whole, part))
    return _flat(c * d - s * t), _flat(s * d + c * t)


def _reduced(x: DD) -> tuple[Integers, Floats]:
    """The nearest point of the tables to an x that is not negative, and the exact rest of its high part."""
    near = np.minimum(x.hi, TABLE_END - 1 / PER_UNIT)
    steps = np.rint(near * PER_UNIT)
    return steps.astype(np.intp), near - steps / PER_UNIT


def _entries(table: DD, index: Integers) -> DD:
    return DD(table.hi.take(index, mode="clip"), table.lo.take(index, mode="clip"))


@cache
def _short_exponentials() -> DD:
    return _short(_exponentials())


@cache
def _gridded_circle() -> list[DD]:
    return [DD(high := (x.hi + _GRID) - _GRID, (x.hi - high) + x.lo) for x in _circle()]


def decay(x: DD, fine: bool) -> DD:
    """exp(−x)."""
    index, d = _reduced(x)
    if fine:
        t = -DD(*two_sum(d, x.lo))
        tail = t.hi * (1 / 24 + t.hi * (1 / 120 + t.hi * (1 / 720 + t.hi / 5040)))
        return _entries(_exponentials(), index) * ((((_SIXTH + tail) * t + 0.5) * t + 1.0) * t + 1.0)
    coarse, e = (d + _GRID) - _GRID, d + x.lo
    rest = (coarse - d) - x.lo + e * e * (0.5 - e * (1 / 6 - e * (1 / 24 - e * (1 / 120))))
    return _short_product(_entries(_short_exponentials(), index), DD(1 - coarse, rest))


def cosine(x: DD, fine: bool) -> DD:
    """cos x, whose error is absolute."""
    index, d = _reduced(x)
    c, s = (_entries(table, index) for table in (_circle() if fine else _gridded_circle()))
    if fine:
        t = DD(*two_sum(d, x.lo))
        square = t * t
        q = square.hi
        even = square * (square * (_TWENTY_FOURTH - q * (1 / 720 - q / 40320)) - 0.5) + 1.0
        return c * even - s * (t - t * square * (_SIXTH - q * (1 / 120 - q / 5040)))
    coarse, e = (d + _GRID) - _GRID, d + x.lo
    q = e * e
    odd = (d - coarse) + x.lo - e * q * (1 / 6 - q * (1 / 120))
    rest = c.lo + (c.hi + c.lo) * q * (q * (1 / 24) - 0.5) - s.lo * coarse - (s.hi + s.lo) * odd
    return DD(c.hi - s.hi * coarse, rest)
