"""Rules of quadrature on [−1, 1] with positive weights, whose nodes and weights are balls.

A rule is asked for by the degree up to which it must be exact. It has an even number of nodes in pairs ±x, and gives
(x, weight) for each pair.
"""

from __future__ import annotations

import math
from functools import lru_cache

from verify.reference.ball import Ball, Unsettled, unit
from verify.reference.elementary import cos_sin, pi

Rule = tuple[tuple[Ball, Ball], ...]

# Newton's method doubles the bits that are right, less those of about n², from a first guess that has a few.
FIRST_NEWTON_STEPS = 4


def _rounded_up(count: int) -> int:
    """To an even number with three leading bits, so that few rules are made and kept."""
    step = 1 << max(1, count.bit_length() - 3)
    return -(-count // step) * step


def _legendre(n: int, x: int, point: int) -> tuple[int, int]:
    """P_n and P_(n−1) at abs(x) ≤ 1 by Bonnet's recurrence, in units of 2^−point.

    A step's error is at most twice the last, plus the one before, plus 3 units. So both are within 4^n units.
    """
    value, previous = x, unit(point)
    for k in range(1, n):
        value, previous = ((2 * k + 1) * (x * value >> point) - k * previous) // (k + 1), value
    return value, previous


def _legendre_zero(n: int, index: int, point: int) -> int:
    """A guess at a zero of P_n, from the largest down: Tricomi's, and then Newton's method at rising precision."""
    held = 50
    x = int((1 - 1 / (8 * n * n)) * math.cos(math.pi * (4 * index + 3) / (4 * n + 2)) * 2**held)
    ladder = [point]
    while ladder[-1] > held + 4 * n.bit_length():
        ladder.append(ladder[-1] // 2 + 2 * n.bit_length())
    for bits in [held] * FIRST_NEWTON_STEPS + [ladder[-1], *reversed(ladder)]:
        x, held = x << bits >> held, bits
        value, previous = _legendre(n, x, bits)
        x -= value * (unit(bits) - (x * x >> bits)) // (n * (previous - (x * value >> bits)))
    return x


@lru_cache(maxsize=128)
def _gauss(n: int, bits: int) -> Rule:
    """The nodes are the zeros of P_n, and the weights 2(1 − x²) / (n P_(n−1)(x))².

    P_n is seen to change its sign in n/2 separate intervals of (0, 1), so each holds one zero and none is missed.
    Within one, P_(n−1) moves by at most n² times as much as x (Markov's inequality).
    """
    sure = bits + 4 * n.bit_length()
    slack = 2 * n + 8  # the recurrence's bound, and room for the change of sign to show
    point, reach, noise = sure + slack, 1 << slack, 1 << 2 * n
    rule, ceiling = [], unit(point)
    for index in range(n // 2):
        x = _legendre_zero(n, index, sure + 16) << slack >> 16
        (left, previous), (right, _) = _legendre(n, x - reach, point), _legendre(n, x + reach, point)
        if not (reach < x < ceiling - reach and min(left, right) < -noise and max(left, right) > noise):
            raise Unsettled
        ceiling = x - reach
        node = Ball(x, reach, -point, sure)
        slope = Ball(previous, noise + 2 * reach * n * n, -point, sure) * n
        rule.append((node.at(bits), ((1 - node * node).scaled(1) / (slope * slope)).at(bits)))
    return tuple(rule)


@lru_cache(maxsize=128)
def _fejer(n: int, bits: int) -> Rule:
    """The nodes are cos θ for θ = (2k + 1)π / 2n, and the weights (2/n)(1 − 2 Σ cos(2jθ) / (4j² − 1)), j = 1 … n/2."""
    point = bits + 3 * n.bit_length()
    step = pi(point + 8) / (2 * n)
    cosines = [cos_sin(step * m)[0] for m in range(2 * n + 1)]
    units, radii = zip(*(cosine.fixed(point) for cosine in cosines + cosines[-2:0:-1]), strict=True)
    error = n * (max(radii) + 1)
    rule = []
    for odd in range(1, n, 2):
        total = sum(units[2 * j * odd % (4 * n)] // (4 * j * j - 1) for j in range(1, n // 2 + 1))
        rule.append((cosines[odd].at(bits), Ball(unit(point) - 2 * total, error, -point, point).times(2, n).at(bits)))
    return tuple(rule)


def gauss(degree: int, bits: int) -> Rule:
    """Gauss and Legendre's rule, which with n nodes is exact to the degree 2n − 1."""
    return _gauss(_rounded_up(degree // 2 + 1), bits | 31)


def fejer(degree: int, bits: int) -> Rule:
    """Fejér's first rule, which with n nodes is exact to the degree n − 1."""
    return _fejer(_rounded_up(degree + 1), bits | 31)
