"""I_−a(ν) = I_a(ν) + (2/π) sin(aπ) K_a(ν), DLMF 10.27.2, for an order a > ν that is no integer.

There the power series of I_−a alternates and loses up to a/3 bits. Here I_a comes from its own power series
and K_a from Hankel's (DLMF 10.40.2), and all their terms are positive:

    √(2ν/π) e^ν K_a(ν) = Σ_{j<n} t_j + R,    t_j = t_{j−1} (4a² − (2j−1)²) / (8jν),    n = ⌊a + ½⌋.

Since n ≥ max(a − ½, 1), R lies between 0 and t_n, DLMF 10.40(ii).
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Rational
from verify.reference import cost, power_series
from verify.reference.ball import Ball
from verify.reference.elementary import pi, sin_pi, times_exp

# For ν < a, t_n is below the sum by at least this many bits for each unit of ν. Where that is too
# few, the power series of I_−a loses fewer bits than are wanted.
BITS_PER_NU = 1.0
GUARD_BITS = 8


def reflected(first: Ball, second: Ball, a: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    """I_−a from I_a, both times e^−ν if `scaled`, and from `second`, which is e^ν K_a."""
    second = times_exp(second, -(1 + scaled) * nu.numerator, nu.denominator)
    return first + second * (sin_pi(a, bits).scaled(1) / pi(bits))


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    if k.denominator == 1 or not (bits + GUARD_BITS) / BITS_PER_NU < nu < -k:
        return math.inf
    return power_series.estimate(-k, nu, bits) + 20 * float(-k) * cost.step(bits)


def second_kind(a: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_a(ν), for a ≥ ½. The ratio of terms falls up to j = n. So once a term is below its
    predecessor, it is also the largest of those that are left, with R."""
    n = math.floor(a + Fraction(1, 2))
    work_bits = bits + n.bit_length() + GUARD_BITS
    top, bottom = a.as_integer_ratio()
    term, total = Ball(1, 0, 0, work_bits), Ball(0, 0, 0, work_bits)
    for j in range(1, n + 1):
        total += term
        gap, divisor = (4 * top**2 - ((2 * j - 1) * bottom) ** 2) * nu.denominator, 8 * j * bottom**2 * nu.numerator
        term = term.times(gap, divisor)
        if gap <= divisor and term.top < total.top - work_bits:
            break
    return (total.widened(term * (n + 1 - j)) * (pi(work_bits) / (2 * nu)).sqrt()).at(bits)


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    return reflected(power_series.evaluate(-k, nu, bits, scaled), second_kind(-k, nu, bits), -k, nu, bits, scaled)
