"""I_k(ν) = (ν/2)^k / Γ(k+1) × Σ_j (ν²/4)^j / (j! (k+1)_j), DLMF 10.25.2.

It holds for ν > 0 and every k that is no negative integer, and takes about ν/2 terms.
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction

from mpmath.libmp import MPZ

from verify.reals import Rational, magnitude, rough
from verify.reference import cost
from verify.reference.ball import GMPY_BITS, Ball, Unsettled
from verify.reference.elementary import exp, log, log1p, parts_times_exp, times_exp
from verify.reference.gamma import reciprocal_gamma

# Up to this order and length, ν^k and k! as exact integers are cheaper than a logarithm and Stirling's series.
EXACT_PREFACTOR_ORDER, EXACT_PREFACTOR_BITS = 300, 50_000
# Growing terms are cut back by this many bits at a time, which keeps the integers short.
RESCALE_BITS = 120
# The radius grows as the square of the number of terms; these bits absorb that for a hundred,
# and one more for every 64 bits wanted absorbs it for the longer sums of high precision.
GUARD_BITS = 14
# A sum ends at a term of this many units, which the guard bits absorb too.
NEGLIGIBLE = 1 << (GUARD_BITS - 3)

_factorial = functools.cache(math.factorial)


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    order, x = rough(k.numerator, k.denominator), rough(nu.numerator, nu.denominator)
    peak = x / 2 * (x / (math.hypot(order, x) + order)) + 1e-300
    nats = bits * cost.LN2
    terms = peak + math.sqrt(2 * nats * peak) + nats / math.log(3 + nats / peak)
    if k.numerator < 0:
        if _falls_at_once(k, nu.numerator, nu.denominator):
            return 20 * min(terms, order) * cost.step(bits) + 6 * cost.function(bits)
        lost = x * (x / order) / (2 * cost.LN2) if x < order else 0  # bits that cancel; each doubling takes a pass
        return (terms + 20 * order) * cost.step(bits + lost) * math.log2(2 + lost / 8) + 6 * cost.function(bits)
    exact_prefactor = k.denominator == 1 and order <= EXACT_PREFACTOR_ORDER
    return terms * cost.step(bits) + (0 if exact_prefactor else 6 * cost.function(bits))


def _positive_sum(top: int, bottom: int, a: Rational, b: int, bits: int, over: int, under: int) -> tuple[int, int, int]:
    """(m, r, e) with (over/under) Σ_j (ν²/4)^j / ((a)_j (b)_j) = (m ± r) × 2^e, for ν = top/bottom and
    a, b, over, under > 0, in fixed point.

    The ratio of neighbouring terms falls. While it is at least 1, a term keeps `point` bits, so after n steps,
    of which the first is the division over/under, it is low by a fraction below 3n 2^−point. From then on each step
    loses under a unit and shrinks what was lost before, so a term is at most n more units low. The tail is below
    a geometric series.
    """
    point = bits + GUARD_BITS + bits // 64
    exponent = over.bit_length() - under.bit_length() - point - 1
    term = total = (over >> exponent if exponent > 0 else over << -exponent) // under
    if point > GMPY_BITS:
        term = total = MPZ(term)
    a_top, a_step = a.as_integer_ratio()
    shift = (bottom & -bottom).bit_length() * 2
    numerator, odd = top * top * a_step, bottom * bottom >> (shift - 2)
    a_top, a_step, before = a_top * odd, a_step * odd, b - 1
    rising, longest = numerator >> shift, 1 << (point + RESCALE_BITS)
    while (divisor := a_top * b) <= rising:
        term = (term * numerator >> shift) // divisor
        total += term
        a_top += a_step
        b += 1
        if term >= longest:
            term >>= RESCALE_BITS
            total >>= RESCALE_BITS
            exponent += RESCALE_BITS
    while term > NEGLIGIBLE:
        term = (term * numerator >> shift) // (a_top * b)
        total += term
        a_top += a_step
        b += 1
    n = b - before
    if n >> (point - 4):
        raise Unsettled
    divisor = a_top * b << shift
    tail = (term + n) * (numerator // (divisor - numerator) + 1)
    return total, 3 * n * ((total >> point) + 1) + 2 * (n * n + n + tail), exponent


def positive_sum(nu: Rational, a: Rational, b: int, bits: int) -> Ball:
    """Σ_j (ν²/4)^j / ((a)_j (b)_j) for a, b > 0."""
    return Ball(*_positive_sum(*nu.as_integer_ratio(), a, b, bits, 1, 1), bits)


def _falls_at_once(k: Rational, top: int, bottom: int) -> bool:
    """Whether ν²/4 ≤ (−k − 1)/2, for ν = top/bottom."""
    return top * top * k.denominator <= -2 * (k.numerator + k.denominator) * bottom * bottom


def _sum(k: Rational, nu: Rational, bits: int) -> Ball:
    """The sum without its prefactor. Below k = −1 the first terms change sign and are added as balls.

    With a = −k and f its fraction, the divisor j abs(a − j) of step j is at least a − 1, but for the two j next to a,
    where it is at least f and 1 − f times that. So where `_falls_at_once`, a term and all that follow it sum to less
    than 2/(f (1 − f)) times its size, and the sum may end long before j = a.
    """
    if k.numerator >= 0 or k > -1:
        return positive_sum(nu, k + 1, 1, bits)
    head = math.ceil(-k)
    work_bits = bits + head.bit_length() + 4
    order, scale = k.as_integer_ratio()
    top, bottom = nu.as_integer_ratio()
    falls, rest = _falls_at_once(k, top, bottom), order % scale
    rebound = (2 * scale * scale // (rest * (scale - rest))).bit_length()
    top, bottom = top * top * scale, 4 * bottom * bottom
    term, total = Ball(1, 0, 0, work_bits), Ball(0, 0, 0, work_bits)
    for j in range(1, head + 1):
        total += term
        divisor = j * (order + j * scale)
        term = term.times(top if divisor > 0 else -top, bottom * abs(divisor))
        if falls and term.top + rebound < -work_bits:
            return total.widened(term.scaled(rebound)).at(bits)
    return (total + term * positive_sum(nu, k + head + 1, head + 1, work_bits)).at(bits)


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    top, bottom = nu.as_integer_ratio()
    if type(k) is int and k <= EXACT_PREFACTOR_ORDER and k * (top | bottom).bit_length() < EXACT_PREFACTOR_BITS:
        twos = (bottom & -bottom).bit_length() - 1
        mid, rad, exponent = _positive_sum(top, bottom, k + 1, 1, bits, top**k, (bottom >> twos) ** k * _factorial(k))
        exponent -= (twos + 1) * k
        return parts_times_exp(mid, rad, exponent, bits, -top, bottom) if scaled else Ball(mid, rad, exponent, bits)
    if type(k) is int and k <= EXACT_PREFACTOR_ORDER:
        power = Ball.of(nu, bits + GUARD_BITS).scaled(-1).power(k)
        total = positive_sum(nu, k + 1, 1, bits) * power.times(1, _factorial(k))
    else:
        factor, log_gamma = reciprocal_gamma(k + 1, bits)
        work_bits = bits + max(magnitude(k), 0) + 20
        total = _sum(k, nu, bits) * factor * exp(log(Ball.of(nu, work_bits).scaled(-1)) * k - log_gamma, bits)
    return times_exp(total, -top, bottom) if scaled else total


def ratio(k: Rational, nu: Rational, bits: int) -> Ball:
    """I_{k+1}/I_k, in which the prefactors cancel to ν / (2k + 2)."""
    return _sum(k + 1, nu, bits) / _sum(k, nu, bits) * (Fraction(nu) / (2 * k + 2))


def log_order_zero(nu: Rational, bits: int) -> Ball:
    """ln I_0(ν) from the sum without its leading 1, which loses nothing when ν is small."""
    return log1p(positive_sum(nu, 2, 2, bits) * (Fraction(nu) ** 2 / 4))
