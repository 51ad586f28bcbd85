"""e^ν K_μ and e^ν K_(μ+1) for abs(μ) ≤ ½ and ν ≤ 3, by Temme's series (J. Comput. Phys. 19, 1975).

    K_μ = Σ f_j,    K_(μ+1) = (2/ν) Σ (p_j − j f_j),    with c = ν²/4j and
    p_j = c p_(j−1)/(j − μ),    q_j = c q_(j−1)/(j + μ),    f_j = c (j f_(j−1) + p_(j−1) + q_(j−1))/(j² − μ²).

Write ln Γ(1 ± μ) = E ± μ O with E and O even in μ, and let L = ln(2/ν) + O and s = μL. Then p_0 and q_0 are
½ e^(E ± s), and f_0 = e^E L sinh(s)/s. Nothing divides by μ, so an order next to an integer is no special case.

L is within 90 + 10 abs(L) units of `double_double`, and e^±s within 70 + 20 abs(L). The difference in sinh
magnifies that by at most 8, and only where abs(L) ≥ ¼. Against `size`, which is f_0 with abs(L) + 1 for L, the
first terms are within 2 (abs(L) + 4) FUNCTION_ERROR. The recurrence has positive coefficients, so `size` goes
on to bound every f_j. A step loses 58 units of it, and the sums 6. From j = 4 on, each step takes
j (size + p + q) to less than half, so what is left out is below the last of these.
"""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from functools import cache

import numpy as np

from verify.bulk.double_double import DD, EPSILON, Floats, horner, two_product
from verify.bulk.elementary import FUNCTION_ERROR, exp_in_range, log
from verify.bulk.k_recurrence import Start, shift

# The series cancels by about e^2ν. Up to here that leaves room for the cancellation of the slope.
LARGEST = 3.0
# The sums end at this share of their first terms.
NEGLIGIBLE = 2.0**-92
# Below this abs(s), SINH_TERMS terms of its series give sinh(s)/s to 2^−110.
SMALL_S, SINH_TERMS = 0.125, 9
# From this far below 1, a term of ln Γ needs one float only.
ONE_FLOAT_BITS = 60
# Borwein's sum of this many terms is within 6 (3 + √8)^−n < 2^−119 of ζ.
ZETA_TERMS = 48
EULER = DD.of(Fraction("0.5772156649015328606065120900824024310422"))
_SINH = [DD.of(Fraction(1, math.factorial(2 * j + 1))) for j in range(SINH_TERMS)]


@cache
def zeta_over_n(n: int) -> DD:
    """ζ(n)/n, by Algorithm 2 of Borwein's "An efficient algorithm for the Riemann zeta function"."""
    m = ZETA_TERMS
    d = list(itertools.accumulate(m * math.comb(m + i, 2 * i) * 4**i // (m + i) for i in range(m + 1)))
    total = sum((-1) ** i * (((d[m] - d[i]) << 16) // (i + 1) ** n) for i in range(m))
    return DD.of(Fraction(total, d[m] << 16) / (1 - Fraction(2, 2**n)) / n)


def _log_gamma_parts(square: DD) -> tuple[DD, DD]:
    """E and O at μ² = `square` ≤ ¼, by DLMF 5.7.3, each within 10 units. The terms left out are below 2^−106.

    Those past the first `dd_terms` are summed in one float, within 6 roundoffs, as each is under a quarter of the last.
    They start at a power of μ² below 2^−ONE_FLOAT_BITS and sum to less than that, so this loses under 1/20 unit.
    """
    fall = -math.log2(max(square.hi.max(), 2.0**-200))
    terms, dd_terms = int(106 / fall), max(1, int(ONE_FLOAT_BITS / fall))
    float_terms = range(terms, dd_terms, -1)
    even = DD.lift(square.hi * np.polyval([zeta_over_n(2 * j).hi for j in float_terms], square.hi))
    odd = DD.lift(square.hi * np.polyval([zeta_over_n(2 * j + 1).hi for j in float_terms], square.hi))
    for j in range(dd_terms, 0, -1):
        even, odd = (even + zeta_over_n(2 * j)) * square, (odd + zeta_over_n(2 * j + 1)) * square
    return even, -(odd + EULER)


def _first_terms(mu: DD, square: DD, nu: Floats) -> tuple[DD, DD, DD, DD, DD]:
    """L, and then e^(E + ν) and the p_0, q_0 and f_0/L that it multiplies."""
    even, odd = _log_gamma_parts(square)
    length = odd - log(DD.lift(nu), -1)
    s = mu * length
    p = exp_in_range(s).exactly_times(0.5)
    q = 0.25 / p
    series = horner(_SINH[::-1], s * s)
    small, plain = abs(s.hi) < SMALL_S, (p - q) / s
    quotient = DD(np.where(small, series.hi, plain.hi), np.where(small, series.lo, plain.lo))
    return length, exp_in_range(even + nu), p, q, quotient


def start(mu: DD, nu: Floats) -> Start:
    square, z = mu * mu, DD(*two_product(nu, nu)).exactly_times(0.25)
    length, factor, p, q, quotient = _first_terms(mu, square, nu)
    f, size = length * quotient, (abs(length.hi) + 1) * quotient.hi
    lower, upper, lower_size, upper_size, first = f, p, size, p.hi, p.hi
    for j in itertools.count(1):
        c = z / ((float(j * j) - square) * float(j))
        size = c.hi * (j * size + p.hi + q.hi)
        f = c * (f * float(j) + p + q)
        p, q = c * p * (mu + float(j)), c * q * (float(j) - mu)
        lower, upper = lower + f, upper + (p - f * float(j))
        lower_size, upper_size = lower_size + size, upper_size + p.hi + j * size
        rest = j * (size + p.hi + q.hi)
        if j >= 3 and not (rest > NEGLIGIBLE * first).any():
            break
    rounding = 2 * (abs(length.hi) + 4) * FUNCTION_ERROR + 2 * j * EPSILON
    err, upper_err = (lower_size * rounding + rest) / lower.hi, (upper_size * rounding + rest) / upper.hi
    upper = upper * factor / (np.ldexp(nu, -shift(nu)) / 2)
    return Start(lower * factor, upper, err + FUNCTION_ERROR, err + upper_err + EPSILON)
