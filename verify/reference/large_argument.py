"""√(2πν) e^−ν I_k(ν) = Σ_{j<n} t_j + R, with t_j = −t_{j−1} (4k² − (2j−1)²) / (8jν), DLMF 10.40.1.

It holds for ν > 0 and every real k. With μ = abs(k² − ¼)/ν,

    abs(R) ≤ 2 χ(n) abs(t_n) e^(πμ/2) + e^(2μ − 2ν),    χ(n) ≤ √(π(n/2 + 1)).

For πi I_k(ν) = K_k(ν e^−πi) − e^(kπi) K_k(ν): the first part is DLMF 10.40.11 on the ray ph z = −π,
and the second is all of K_k(ν), bounded by the same formula with one term.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

from verify.reals import Rational, rough, size_of
from verify.reference import cost
from verify.reference.ball import Ball, floor_sqrt, unit
from verify.reference.elementary import pi, times_exp

# Bits per unit of μ, each rounded up: for e^(μ/2), and for e^(πμ/2).
GROWTH_BITS, REMAINDER_BITS = 0.73, 2.27
# The smallest term is about e^(μ/2 − 2ν). With the factor e^(πμ/2) of the bound and a sum as small
# as e^(−μ/2), the series can give 2ν − (1 + π/2) μ natural digits.
LOSS_PER_MU = 2.6
# For the rounding of a few dozen terms, and the factor χ.
GUARD_BITS = 14
# Reducing an exact fraction this many times as long as the working precision costs a few passes of the series.
FRACTION_BITS_PER_BIT = 8


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    x, nats = rough(nu.numerator, nu.denominator), (bits + GUARD_BITS) * cost.LN2
    if 2 * x < nats:
        return math.inf
    top, bottom = k.as_integer_ratio()
    mu = rough((4 * top * top - bottom * bottom) * nu.denominator, 4 * bottom * bottom * nu.numerator)
    if 2 * x - LOSS_PER_MU * mu < nats or mu > cost.WORK_LIMIT:
        return math.inf
    terms = 2 * mu + (nats + 2 * mu) / (1 + math.log(1 + x / (nats + mu)))
    return terms * cost.step(bits + 4 * mu)


@lru_cache(maxsize=64)
def _inverse_two_pi(bits: int) -> int:
    """In units of 2^−(bits + 8), within a relative 2^−(bits + 2)."""
    return (1 / pi(bits + 16)).fixed(bits + 7)[0]


def _inverse_root(top: int, bottom: int, bits: int) -> tuple[int, int, int]:
    """(m, r, e) with 1/√(2πν) = (m ± r) × 2^e, from one integer root of at least `bits` bits."""
    size = top.bit_length() - bottom.bit_length()
    shift = bits + (size & -2 if size > 0 else 0)
    root = floor_sqrt((_inverse_two_pi(bits) * bottom << shift) // top)
    return root, (root >> bits) + 2, -(shift + bits + 8) // 2


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    """In fixed point. A ratio of terms is at most μ/2j while the signs alternate, and below 1 from
    there to j = 2ν. So a unit lost in one step grows to at most e^(μ/2)."""
    top, bottom = nu.as_integer_ratio()
    k_top, k_bottom = k.as_integer_ratio()
    # The ratio is −gap/divisor. Both change by additions alone.
    square = k_bottom * k_bottom
    gap = (4 * k_top * k_top - square) * bottom
    gap_step = fall = 8 * square * bottom
    divisor = divisor_step = 8 * square * top
    mu = 2 * rough(gap, divisor)
    growth, remainder = int(GROWTH_BITS * mu) + 1, int(REMAINDER_BITS * mu) + 1
    point = bits + GUARD_BITS + 2 * growth + remainder
    term = total = unit(point)
    while gap > 0 and term:  # `total` is the sum, times the sign of its last term
        term = term * gap // divisor
        total = term - total
        gap -= fall
        fall += gap_step
        divisor += divisor_step
    flips = divisor // divisor_step - 1
    gap, last = -gap, 2 * top // bottom * divisor_step
    while term and divisor <= last:
        term = term * gap // divisor
        total += term
        gap += fall
        fall += gap_step
        divisor += divisor_step
    n = divisor // divisor_step
    lost = n << growth
    truncation = (3 * math.isqrt(n + 2) + 4) * (term + lost) << remainder
    other_bits = point + 4 * growth - 288 * top // (100 * bottom)  # 2.88 < 2/ln 2
    rad = n * lost + truncation + (1 << other_bits if other_bits > 0 else 1)
    root, root_rad, exponent = _inverse_root(top, bottom, bits)
    rad = abs(total) * root_rad + rad * (root + root_rad)
    result = Ball((-total if flips & 1 else total) * root, rad, exponent - point, bits)
    return result if scaled else times_exp(result, top, bottom)


def _finite_sum(k: Rational, top: int, bottom: int) -> tuple[int, int]:
    """The whole series at a half-integer order, where it ends: a numerator and a denominator, by Horner's rule."""
    over = under = 1
    for j in range(abs(k.numerator) // 2, 0, -1):
        under *= 8 * j * top
        over = under - over * (k.numerator**2 - (2 * j - 1) ** 2) * bottom
    return over, under


def rational_ratio(k: Rational, nu: Rational, bits: int) -> Fraction | None:
    """At k = n + ½ and ν ≥ 4(abs(k) + 1)², I_{k+1}/I_k is this fraction, which is near 1, plus a term of sign
    (−1)^n and size below 16 e^−2ν.

    It is None elsewhere, and while the fraction is long beside `bits`: then more precision is the cheaper thing to try.
    """
    top, bottom = nu.as_integer_ratio()
    if k.denominator != 2 or nu < 4 * (size_of(k) + 1) ** 2:
        return None
    if abs(k.numerator + 1) // 2 * top.bit_length() > FRACTION_BITS_PER_BIT * bits:
        return None
    (above, above_under), (at, at_under) = _finite_sum(k + 1, top, bottom), _finite_sum(k, top, bottom)
    return Fraction(above * at_under, at * above_under)
