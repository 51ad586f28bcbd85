"""The defining integral I_k(ν) = (1/2π) ∫ exp(ν cos E + ikE) dE over a period, for integer k ≥ 0.

The path is moved up by α ≈ asinh(k/ν), through the saddle point, where nothing cancels. With
C = ν cosh α and S = ν sinh α,

    I_k(ν) = e^(C − kα) × the mean of exp(−C (1 − cos θ)) cos(kθ − S sin θ).

If a periodic function is at most M within abs(Im θ) ≤ a, the N-point trapezoid rule misses its mean by
at most 2M / (e^(aN) − 1) (Trefethen and Weideman, SIAM Review 56, theorem 3.2). Here, for a ≤ 1,
ln M ≤ C (cosh a − 1) + abs(S sinh a − ka) ≤ 0.55 C a² + abs(S − k) a + 0.18 S a³.
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Rational, magnitude
from verify.reference import cost
from verify.reference.ball import Ball
from verify.reference.elementary import cos_sin, exp, log, pi

GUARD_BITS = 24


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    if k.denominator != 1:
        return math.inf
    size = max(magnitude(k + nu), 0)
    return (bits + size / 2) * 0.5 * (30 + 3 * cost.function(bits + 2 * size))


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    size = max(magnitude(k + nu), 0)
    depth = bits + size // 2 + GUARD_BITS  # the mean is about 1/√(2πC)
    work_bits = depth + size + GUARD_BITS
    slope = Ball.of(Fraction(k) / nu, work_bits)
    t = (slope + (slope * slope + 1).sqrt()).at(size + 32).midpoint() if k else Fraction(1)  # e^α
    c, s = nu * (t + 1 / t) / 2, nu * (t - 1 / t) / 2
    nats = Fraction(7, 10) * (depth + 2)  # above ln(4 × 2^depth)
    a = min(Fraction(1), Ball.of(nats / c, 32).sqrt().midpoint())
    log_m = Fraction(55, 100) * c * a**2 + abs(s - k) * a + Fraction(18, 100) * abs(s) * a**3
    half = math.ceil((nats + log_m) / a / 2)
    spacing = pi(work_bits) / half
    total = Ball(1, 0, -1, work_bits)
    for j in range(1, half + 1):
        angle = spacing * j
        cosine, sine = cos_sin(angle)
        height = exp((cosine - 1) * c, depth)
        if height.top < -depth:  # the heights fall, so the other nodes are smaller still
            total = total.widened(height * half)
            break
        node = height * cos_sin(angle * k - sine * s)[0]
        total += node.scaled(-1) if j == half else node
    mean = (total / half).widened(Ball(1, 0, -depth, work_bits))
    exponent = Ball.of(c - nu if scaled else c, work_bits) - log(Ball.of(t, work_bits)) * k
    return exp(exponent, bits) * mean
