"""Debye's expansion for large order, uniform in ν > 0 (DLMF 10.41.3 and 10.41.4).

With r = √(k² + ν²), p = k/r and φ = r − k asinh(k/ν):

    I_k(ν) = e^φ / √(2πr) × (Σ_{j<n} U_j(p)/k^j + δ₁) / (1 + δ₂)
    K_k(ν) = e^−φ √(π/2r) × (Σ_{j<n} U_j(p)/(−k)^j + δ₃)

Olver's bound (Asymptotics and Special Functions, chapter 10, §7) on each δ is
2 exp(2 V(U_1)/k) V(U_n)/k^n, where V is the variation on [0, 1]. As V(U_1) < 0.16, for k ≥ 1 that is
below 3 V(U_n)/k^n.
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Rational, magnitude, rough
from verify.reference import cost, debye
from verify.reference.ball import Ball
from verify.reference.elementary import exp, log1p, pi, times_exp

# The polynomials are derived on first use, at a cost that grows as the fourth power of their number.
MAX_TERMS = 48


def _log_size(n: int) -> float:
    """About ln(3 V(U_n)). It only chooses n; the bound uses the variation itself."""
    return math.lgamma(n + 1) - n * math.log(math.pi) + 2


def _terms(k: Rational, bits: int) -> int | None:
    log_k = math.log(rough(k.numerator, k.denominator))
    return next((n for n in range(1, MAX_TERMS + 1) if n * log_k - _log_size(n) > bits * cost.LN2), None)


def least_order(bits: int, terms: int) -> float:
    """The order from which `terms` terms give `bits` bits."""
    return math.exp(min((bits * cost.LN2 + _log_size(terms)) / terms, 700)) + 1


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    if k < 1 or (n := _terms(k, bits)) is None:
        return math.inf
    return 60 + 4 * cost.function(bits + magnitude(k)) + n * (5 + n * cost.product(bits))


def _parts(k: Rational, nu: Rational, bits: int, sign: int) -> tuple[Ball, Ball, Ball, Ball]:
    """The sum with its error, the error alone, r and φ − ν."""
    n = _terms(k, bits) or MAX_TERMS
    work_bits = bits + magnitude(k) + 24
    order, x = Ball.of(k, work_bits), Ball.of(nu, work_bits)
    square = order * order
    r_square = square + x * x
    r = r_square.sqrt()
    excess = square / (r + x)
    exponent = excess - order * log1p((order + excess) / x)
    point = bits + 16 + 2 * n
    p_square, p_error = (square.at(point) / r_square).fixed(point)
    p_square = min(p_square, 1 << point)
    step, total = sign / r.at(point), Ball(0, 0, 0, point)
    for j in reversed(range(n)):
        coefficients, denominator = debye.integer_polynomial(j)
        value = 0
        for c in reversed(coefficients):
            value = (value * p_square >> point) + (c << point)
        # On [0, 1] the slope in p² is at most j Σ abs(c), and each of the j steps loses a unit.
        error = j * (p_error * sum(map(abs, coefficients)) + 1)
        total = total * step + Ball(value, error, -point, point).times(1, denominator)
    least_k = Fraction(math.floor(k))
    delta = Ball.of(3 * debye.variation(n), point) / least_k**n
    return total.widened(delta), delta, r.at(bits), exponent


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    total, delta, r, exponent = _parts(k, nu, bits, 1)
    result = exp(exponent, bits) * total / ((pi(bits) * r).scaled(1).sqrt() * Ball(1, 0, 0, bits).widened(delta))
    return result if scaled else times_exp(result, nu.numerator, nu.denominator)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν)."""
    total, _, r, exponent = _parts(k, nu, bits, -1)
    return exp(-exponent, bits) * total * (pi(bits) / r).scaled(-1).sqrt()
