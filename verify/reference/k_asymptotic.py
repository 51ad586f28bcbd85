"""√(2ν/π) e^ν K_k(ν) = Σ_{j<n} t_j + R, with t_j = t_{j−1} (4k² − (2j−1)²) / (8jν), DLMF 10.40.2.

For n ≥ k − ½, R lies between 0 and t_n, DLMF 10.40(ii). The least term is about e^−2ν of the sum.
At a half-integer order the series ends, and so holds at every ν.
"""

from __future__ import annotations

import math

from verify.reals import Rational, rough, size_of
from verify.reference import cost
from verify.reference.ball import Ball, floor_sqrt, unit
from verify.reference.elementary import pi

# The radius grows as the square of the number of terms.
GUARD_BITS = 16
# Growing terms are cut back once they have this many bits to spare.
SPARE_BITS = 200


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    order, x = rough(k.numerator, k.denominator), rough(nu.numerator, nu.denominator)
    nats = bits * cost.LN2
    if 2 * x < nats and k.denominator != 2:
        return math.inf
    peak = order if x < 1 else min(order, rough(k.numerator**2 * nu.denominator, k.denominator**2 * nu.numerator))
    terms = peak + (nats + peak) / (1 + math.log(1 + x / (nats + peak)))
    length = (nu.numerator | nu.denominator).bit_length()
    return 5 + (min(terms, order) if k.denominator == 2 else terms) * cost.step(bits + length)


def _sum(k: Rational, nu: Rational, bits: int) -> Ball:
    """In fixed point. The ratio of terms falls while it is positive.

    While it is at least 1, a term keeps `point` bits, so after n steps it is low by a fraction below 3n 2^−point.
    From then on each step loses under a unit and shrinks what was lost before. If the terms vanish while they are
    positive, the rest is below a geometric series. Else they alternate, and are summed while they shrink.
    """
    point = bits + GUARD_BITS + bits // 64
    top, bottom = nu.as_integer_ratio()
    k_top, k_bottom = k.as_integer_ratio()
    # The ratio is gap/divisor. Both change by additions alone.
    gap = (4 * k_top * k_top - k_bottom * k_bottom) * bottom
    gap_step = fall = 8 * k_bottom * k_bottom * bottom
    divisor = divisor_step = 8 * k_bottom * k_bottom * top
    term = total = unit(point)
    exponent, longest = -point, point + SPARE_BITS
    while gap > 0 and term:
        term = term * gap // divisor
        total += term
        gap -= fall
        fall += gap_step
        divisor += divisor_step
        if term.bit_length() > longest:
            cut = term.bit_length() - point - 1
            term, total, exponent = term >> cut, total >> cut, exponent + cut
    if gap > 0:
        rest = divisor // divisor_step * (divisor // (divisor - gap) + 1)
    elif gap == 0:
        rest = 0
    else:
        gap, sign = -gap, -1
        while term and gap < divisor:
            term = term * gap // divisor
            total += sign * term
            sign = -sign
            gap += fall
            fall += gap_step
            divisor += divisor_step
        rest = (term + divisor // divisor_step) * gap // divisor + 1
    n = divisor // divisor_step
    return Ball(total, 8 * n * ((total >> point) + 1) + 2 * (n * n + rest), exponent, bits)


def _factor(nu: Rational, bits: int) -> Ball:
    """√(π/2ν), by one integer root of more than `bits` bits."""
    top, bottom = nu.as_integer_ratio()
    half_pi = pi(bits + 8).fixed(bits + 3)[0]  # in units of 2^−(bits + 4), within 2 of them
    shift = bits + 2 * max(0, (top.bit_length() - bottom.bit_length()) // 2 + 2)
    root = floor_sqrt((half_pi * bottom << shift) // top)
    return Ball(root, (root >> bits + 2) + 2, -(shift + bits + 4) // 2, bits)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν)."""
    return _sum(k, nu, bits) * _factor(nu, bits)


def with_slope(k: Rational, nu: Rational, bits: int, work_bits: int) -> tuple[Ball, Ball]:
    """e^ν K_k and minus its derivative, e^ν (K_(k−1) − K_k + (k/ν) K_k). Only the sums cancel, so only they need
    `work_bits`."""
    below, at, factor = _sum(size_of(k - 1), nu, work_bits), _sum(k, nu, work_bits), _factor(nu, bits)
    share = at.times(k.numerator * nu.denominator, k.denominator * nu.numerator)
    return factor * at, factor * (below - at + share)
