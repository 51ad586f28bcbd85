"""Poisson's integrals (DLMF 10.32.2 and 10.32.8), by the Taylor series of the integrand at its peak.

With m = k − ½ and f(u) = (u (2 + σu))^m e^(−νu):

    e^−ν I_k(ν) = (ν/2)^k / (√π Γ(k + ½)) ∫₀² f du     for σ = −1
    e^ν  K_k(ν) = (ν/2)^k √π / Γ(k + ½)   ∫₀^∞ f du    for σ = +1

The series converges, so this route gives any number of digits at a large order, where Debye's
expansion has too few terms and the others too many.
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Rational, magnitude
from verify.reference import cost
from verify.reference.ball import Ball, Unsettled, unit
from verify.reference.elementary import exp, log, pi, times_exp
from verify.reference.gamma import reciprocal_gamma

# The peak is summed out to u₀(1 ± h). It has fallen far enough within h ≤ ¼ once k is this many
# times the bits wanted, and then the coefficients of the series shrink geometrically.
ORDER_PER_BIT = 35
GUARD_BITS = 24
# The bound on rounding errors uses the recurrence's coefficients rounded up to this many places.
BOUND_BITS = 28


def least_order(bits: int) -> int:
    return ORDER_PER_BIT * (bits + GUARD_BITS)


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    if k < least_order(bits):
        return math.inf
    return 300 + 60 * bits * cost.step(3 * bits) * (1 + magnitude(k) / 200)


def _peak_integral(m: Fraction, beta: Fraction, rate: Fraction, h: Fraction, bits: int) -> Ball:
    """∫ g(hx) dx over the domain of g(s) = ((1 + s)(1 + βs))^m e^(−rate s).

    From g's differential equation, the coefficients G_n of x^n obey
    (n + 1) G_{n+1} = (a − n a′) G_n + (b − (n − 1) b′) G_{n−1} + c G_{n−2}.
    The same recurrence, with every sign made positive, bounds their rounding errors. Once its
    coefficients sum to at most 7/8, the rest of the series is below 21 times the largest of the last
    three terms. Outside abs(x) ≤ 1, g is log-concave, so each tail is below g at that end if g < 1/e.
    """
    point = 5 * bits // 2 + 32
    exact = (
        (m * (1 + beta) - rate) * h,
        (1 + beta) * h,
        (2 * m * beta - rate * (1 + beta)) * h**2,
        beta * h**2,
        -rate * beta * h**3,
    )
    denominator = math.lcm(*(c.denominator for c in exact))
    if denominator.bit_length() > point:  # shorter, and inexact by a unit that `slack` accounts for
        denominator = 1 << (2 * point)
    a, a_step, b, b_step, c = (math.floor(x * denominator) for x in exact)
    up_a, up_a_step, up_b, up_b_step, up_c = (math.ceil(abs(x) * 2**BOUND_BITS) for x in exact)
    room = (7 << BOUND_BITS - 3) - up_a_step - up_b_step
    if room <= 0:
        raise Unsettled
    settled = (up_a + up_b + up_c) // room + 1
    g, g1, g2 = unit(point), 0, 0
    error = error1 = error2 = total_error = n = 0
    integral, even, odd = g, g, 0
    while n < settled or max(abs(g), abs(g1), abs(g2)).bit_length() > point - bits:
        slack = 2 + ((abs(g) + abs(g1) + abs(g2)) >> (2 * point))
        new = ((a - n * a_step) * g + (b - (n - 1) * b_step) * g1 + c * g2) // (denominator * (n + 1))
        bound = (up_a + n * up_a_step) * error + (up_b + n * up_b_step) * error1 + up_c * error2
        n += 1
        g, g1, g2 = new, g, g1
        error, error1, error2 = (bound >> BOUND_BITS) // n + slack + 1, error, error1
        total_error += error + 1
        if n & 1:
            odd += g
        else:
            even += g
            integral += g // (n + 1)
    total_error += 21 * (max(abs(g), abs(g1), abs(g2)) + max(error, error1, error2))
    end = abs(even) + abs(odd) + total_error
    if end >> (point - 2):
        raise Unsettled
    return Ball(integral, total_error + end, 1 - point, bits)


def _poisson(k: Rational, nu: Rational, bits: int, sigma: int) -> Ball:
    """(ν/2)^k / Γ(k + ½) ∫ f du. Any u₀ near the peak and any h give a true bound."""
    m = k - Fraction(1, 2)
    work_bits = bits + magnitude(k) + 40
    order, x = Ball.of(m, work_bits), Ball.of(nu, work_bits)
    r = (order * order + x * x).sqrt()
    peak = (order + order * order / (r + x)) / x if sigma > 0 else order.scaled(1) / (order + x + r)
    u = peak.at(magnitude(k) // 2 + 16).midpoint()
    beta = sigma * u / (2 + sigma * u)
    depth = bits + GUARD_BITS
    h = (Ball.of(Fraction(9, 5) * depth, 64) / (m * (1 + beta * beta))).sqrt().at(12).midpoint()
    integral = _peak_integral(m, beta, nu * u, h, depth)
    factor, log_gamma = reciprocal_gamma(m + 1, bits)
    exponent = log(x.scaled(-1)) * k + log(Ball.of(u * (2 + sigma * u), work_bits)) * m - nu * u - log_gamma
    return exp(exponent, bits) * factor * integral * (u * h)


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    result = _poisson(k, nu, bits, -1) / pi(bits).sqrt()
    return result if scaled else times_exp(result, nu.numerator, nu.denominator)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν)."""
    return _poisson(k, nu, bits, 1) * pi(bits).sqrt()
