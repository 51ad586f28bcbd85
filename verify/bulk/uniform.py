"""e^−ν I_k(ν) by Debye's expansion, for k ≥ 25, with the truncation bound of `reference.uniform`.

Errors are counted in the units of `double_double`. k² has 8, r² and r have 11, p² = k²/r² has 31 and 1/r has 23.
With a = asinh(k/ν), the exponential loses k (105 + 28 a) + 13: k²/(r + ν), which is below k, has 34 k; k a has
k (58 + 15 a), from 18 in the logarithm's argument, the logarithm and the product; their difference and `exp`
add 13 k (1 + a) + 13. The root of 2πr and the last product and quotient lose 35.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache

import numpy as np

from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats, horner, two_product
from verify.bulk.elementary import FUNCTION_ERROR, TWO_PI, exp, log
from verify.bulk.enclosures import Enclosures
from verify.reference import debye

# The truncation error aimed at, and the size below which a term needs one float only.
NEGLIGIBLE, ONE_FLOAT = 2.0**-74, 2.0**-26
MAX_TERMS = 32


def effort(k: Floats, nu: Floats) -> Floats:
    """A small number that rises with the count of terms."""
    return -8 * np.log2(k)


@cache
def _coefficients(n: int, weighted: bool = False) -> list[DD]:
    """Of U_n(p)/p^n, from the highest power of p². If `weighted`, each times ½ more than its power of p in U_n."""
    weights = [Fraction(2 * n + 4 * i + 1, 2) if weighted else 1 for i in range(n + 1)]
    return [DD.of(c * weight) for c, weight in zip(debye.polynomial(n), weights, strict=True)][::-1]


def truncation(least_order: float, negligible: float) -> tuple[int, float]:
    """A count of terms that brings Olver's bound δ below `negligible`, if any does, and that δ."""
    for n in range(1, MAX_TERMS):
        if (delta := 3 * float(debye.variation(n)) / least_order**n) < negligible:
            break
    return n, delta


def series(p_square: DD, inverse: DD, n: int, one_float_below: float, weighted: bool = False) -> tuple[DD, float]:
    """n terms of Σ U_j(p)/(±k)^j, where `inverse` is ±1/r, and a bound on their rounding for the whole block.

    `sizes` are the terms with every coefficient made positive, which bound their rounding. Term j has degree j
    in p² and in 1/r, and passes through j steps of Horner's rule in each, of 11 units. With its coefficients
    and one more sum it loses (31 + 23 + 22) j + 4 units, which is below 3j + 1 times EPSILON. A one-float term
    also loses 6j + 2 roundoffs of float64: a low part and two operations for each degree, its coefficients
    and one more sum.
    """
    rows = [_coefficients(j, weighted) for j in range(n)]
    most_p, most_inverse = p_square.hi.max(), abs(inverse.hi).max()
    sizes = [np.polyval([abs(c.hi) for c in row], most_p) * most_inverse**j for j, row in enumerate(rows)]
    dd_terms = 1 + max(j for j in range(n) if sizes[j] > one_float_below)
    float_sum = np.zeros_like(inverse.hi)
    for row in reversed(rows[dd_terms:]):
        value = np.zeros_like(float_sum)
        for c in row:
            value *= p_square.hi
            value += c.hi
        float_sum = float_sum * inverse.hi + value
    total = DD.lift(float_sum)
    for row in reversed(rows[:dd_terms]):
        total = total * inverse + horner(row, p_square)
    rounding = EPSILON * sum((3 * j + 1) * size for j, size in enumerate(sizes))
    rounding += ROUNDOFF * sum((6 * j + 3) * sizes[j] for j in range(dd_terms, n))
    return total, float(rounding)


def _sum(p_square: DD, inverse: DD, least_order: float) -> tuple[DD, float]:
    """Σ U_j(p)/k^j, and a bound on its error for the whole block.

    Olver's δ stands in both the numerator and the denominator, and the sum is below 1.05: hence 2.1 δ.
    """
    n, delta = truncation(least_order, NEGLIGIBLE)
    total, rounding = series(p_square, inverse, n, ONE_FLOAT)
    return total, 2.1 * delta + rounding


def evaluate(k: DD, nu: Floats) -> Enclosures:
    square = k * k
    r_square = square + DD(*two_product(nu, nu))
    r = r_square.sqrt()
    total, error = _sum(square / r_square, 1.0 / r, float(k.hi.min()))
    asinh = log((k + r) / nu)
    factor, power = exp(square / (r + nu) - k * asinh)
    err = error / total.hi + 4 * FUNCTION_ERROR * (k.hi * (asinh.hi + 2) + 8)
    return Enclosures.of(factor * total / (TWO_PI * r).sqrt(), power, err)
