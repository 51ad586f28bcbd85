"""Gauss–Legendre rules on [0, 1] in double-double, from exact values of the Legendre polynomials."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise

from verify.bulk.double_double import DD

# Zeros are sought on a grid of 2^−GRID_BITS, until they are sure to 2^−ZERO_BITS.
GRID_BITS, ZERO_BITS = 160, 140
_ONE = 1 << GRID_BITS


def _zero(n: int, guess: float) -> tuple[Fraction, Fraction]:
    """A zero x of P_n by Newton's method, and 1/((1 − x²) P_n′²) there.

    Bonnet's recurrence gives the integers k! 2^(k GRID_BITS) P_k(x), and (1 − x²) P_n′ = n (P_(n−1) − x P_n). A
    polynomial of degree n has a zero within n Newton steps of any point, which is the test for stopping.
    """
    x = int(guess * _ONE)
    while True:
        before, value = 1, x
        for k in range(1, n):
            before, value = value, (2 * k + 1) * x * value - (k * k * before << 2 * GRID_BITS)
        rest, slope = _ONE**2 - x * x, n * ((n * before << 2 * GRID_BITS) - x * value)
        step = value * rest // slope
        if n * (abs(step) + 1) < 1 << GRID_BITS - ZERO_BITS:
            return Fraction(x, _ONE), Fraction(rest * (math.factorial(n) << n * GRID_BITS) ** 2, slope**2)
        x -= step


@cache
def rule(n: int) -> tuple[DD, DD]:
    """The nodes and weights for an even n up to 100. Each is a constant of `double_double`, within 1 unit.

    A weight's logarithm has a slope below n² in x, so neither feels the error of its zero.
    """
    upper = [_zero(n, math.cos(math.pi * (j + 0.75) / (n + 0.5))) for j in range(n // 2)]
    zeros = [(-x, weight) for x, weight in upper] + upper[::-1]
    assert all(y - x > 1 / n**2 for (x, _), (y, _) in pairwise(zeros)), "each zero was found once"
    return DD.stack([DD.of((1 + x) / 2) for x, _ in zeros]), DD.stack([DD.of(weight) for _, weight in zeros])
