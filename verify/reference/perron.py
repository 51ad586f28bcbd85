"""The derivatives of ln I_k and of r = I_{k+1}/I_k by Perron's continued fraction, where large ν cancels nothing.

For k ≥ 0, r = ν / (ν + u) with u = k + ½ + v/2 and v = (2k + 3) w / (2ν + w). Here w = 2k + 3 − T_2, and

    T_j = (2k + 2j + 1) ν / (2k + 2ν + j + 2 − T_{j+1})        (Gautschi and Slavik, Math. Comp. 32, 1978).

Each step maps [0, k + j + 3/2] into [0, k + j + ½], so T_j lies there, and a ball that holds this starts the fraction.
Below order 0, the recurrence of I_k (DLMF 10.29.1) gives v at k − 1 as 2u² / (ν + u) − v.
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import Rational, magnitude, size_of
from verify.reference import cost
from verify.reference.ball import Ball

GUARD_BITS = 16
# The route is offered where each step gains at least this many bits.
LEAST_GAIN = 4
# Past float64, the bits of ν that cancel in other routes cost more than the whole fraction, unless it must be carried
# down below this order.
FAST_FROM_BITS, FAST_FROM_ORDER = 1100, -100
HALF = Fraction(1, 2)


def _plan(k: Rational, nu: Rational, bits: int) -> tuple[int, int]:
    """The working precision, and the bits that a step gains: it shrinks an error by about (k + j)/2ν.
    The formulas lose a factor k, and so does the recurrence."""
    work_bits = bits + GUARD_BITS + 2 * magnitude(size_of(k) + 1)
    return work_bits, magnitude(nu) - magnitude(size_of(k) + work_bits) - 1


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    work_bits, gain = _plan(k, nu, bits)
    if gain < LEAST_GAIN:
        return math.inf
    return 100 * (work_bits // gain + 6 + max(0, -math.floor(k))) * cost.step(work_bits)


def is_fastest(k: Rational, nu: Rational, bits: int) -> bool:
    size = magnitude(nu)
    return size > FAST_FROM_BITS and k >= FAST_FROM_ORDER and size > bits + 2 * max(0, magnitude(k))


def _parts(k: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball, Ball]:
    """ν, v and u."""
    work_bits, gain = _plan(k, nu, bits)
    steps = max(0, -math.floor(k))
    order, x, last = k + steps, Ball.of(nu, work_bits), work_bits // gain + 3
    tail = Ball(0, 0, 0, work_bits).widened(Ball.of(order + last + 2, work_bits))
    for j in range(last, 1, -1):
        tail = x * (2 * order + 2 * j + 1) / (x.scaled(1) + (2 * order + j + 2) - tail)
    w = (2 * order + 3) - tail
    v = w * (2 * order + 3) / (x.scaled(1) + w)
    for j in range(steps):
        u = v.scaled(-1) + (order - j + HALF)
        v = (u * u).scaled(1) / (x + u) - v
    return x, v, v.scaled(-1) + (k + HALF)


def ratio(k: Rational, nu: Rational, bits: int) -> Ball:
    """r = 1 − u/(ν + u)."""
    x, _, u = _parts(k, nu, bits)
    return (-u / (x + u)).plus_keeping_bits(1, 1)


def log_slope(scaled: bool, k: Rational, nu: Rational, bits: int) -> Ball:
    """k/ν + r, less 1 if `scaled`."""
    x, _, u = _parts(k, nu, bits)
    less_one = k / x - u / (x + u)
    return less_one.at(bits) if scaled else less_one.plus_keeping_bits(1, 1)


def ratio_slope(k: Rational, nu: Rational, bits: int) -> Ball:
    """r′ = (νv + v²/4 − (k + ½)²) / (ν + u)²."""
    x, v, u = _parts(k, nu, bits)
    return ((v * (x + v.scaled(-2)) - (k + HALF) ** 2) / (x + u).power(2)).at(bits)
