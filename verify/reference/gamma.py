"""The gamma function of a rational number, by Stirling's series (DLMF 5.11.1)."""

from __future__ import annotations

import math
from functools import lru_cache

from mpmath.libmp import MPZ

from verify.reals import Rational, magnitude
from verify.reference.ball import Ball
from verify.reference.elementary import euler, log, pi, sin_pi

# A denominator up to this length, as of any usual float or decimal, is short at every precision.
LONG_BITS = 128
# Below this argument, a sine costs less than the factors that lead up to the positive numbers.
REFLECTED_BELOW = -256


@lru_cache(maxsize=16)
def tangent_numbers(count: int) -> tuple[int, ...]:
    """1, 2, 16, 272, …, exactly, by the recurrence of Knuth and Buckholtz."""
    numbers = [MPZ(math.factorial(n)) for n in range(count)]
    for row in range(1, count):
        for n in range(row, count):
            numbers[n] = (n - row) * numbers[n - 1] + (n - row + 2) * numbers[n]
    return tuple(numbers)


def _stirling_start(bits: int) -> int:
    """Where the series is used. Its smallest term is e^(−2πx), so any x > bits/9 would do; at high
    precision a larger x is cheaper, because exact Bernoulli numbers cost the cube of their count."""
    return 8 + max(bits // 4, bits * bits // 4096)


def _stirling(x: Rational, bits: int) -> Ball:
    """ln Γ(x) to 2^−bits absolutely. For real x > 0 the error is below the first omitted term."""
    log_x = math.log(x.numerator) - math.log(x.denominator)
    count = 1
    while count < bits and math.lgamma(2 * count) - (2 * count - 1) * (log_x + 1.8) > -bits * math.log(2):
        count += 1
    tangents = tangent_numbers(count + 15 & ~15)
    argument = Ball.of(x, bits + magnitude(x) + 16)
    total = (argument - Ball(1, 0, -1, bits)) * log(argument) - argument + log(pi(bits).scaled(1)).scaled(-1)
    power = 1 / argument.at(bits)
    inverse_square = power * power
    for n in range(1, count + 1):
        # B_2n / (2n (2n − 1)), in size, is T_n / ((2n − 1) 4^n (4^n − 1)).
        term = power.times(tangents[n - 1], (2 * n - 1) * ((1 << 2 * n) - 1)).scaled(-2 * n)
        total = total.widened(term) if n == count else total + term if n & 1 else total - term
        power *= inverse_square
    return total


def _rising(x: Rational, count: int, bits: int) -> Ball:
    """x (x + 1) … (x + count − 1). Short factors are multiplied exactly in groups; long ones are rounded first."""
    top, bottom = x.as_integer_ratio()
    product = Ball(1, 0, 0, bits)
    if bottom.bit_length() > max(bits // 4, LONG_BITS):
        for j in range(count):
            product *= Ball.quotient(top + j * bottom, bottom, bits)
        return product
    for start in range(0, count, 16):
        group = range(start, min(start + 16, count))
        product = product.times(math.prod(top + j * bottom for j in group), bottom ** len(group))
    return product


def _next_to_a_whole(whole: int, rest: Rational, bits: int) -> tuple[Ball, Ball]:
    """As `reciprocal_gamma` at whole + rest, for rest² < 2^−bits.

    ln Γ(1 + d) = −γd + Σ_{n≥2} ζ(n) (−d)^n / n (DLMF 5.7.3), and for abs(d) ≤ 1/8 that sum is below d².
    """
    work_bits = bits + whole.bit_length() + 4
    factor = 1 / _rising(1 + rest, whole - 1, work_bits) if whole > 0 else _rising(whole + rest, 1 - whole, work_bits)
    if not rest:
        return factor.at(bits), Ball(0, 0, 0, bits)
    d = Ball.of(rest, bits)
    return factor.at(bits), (-d * euler(max(bits + magnitude(rest), 0) + 8)).widened(d * d)


@lru_cache(maxsize=512)
def reciprocal_gamma(x: Rational, bits: int) -> tuple[Ball, Ball]:
    """(f, g) with 1/Γ(x) = f exp(−g): f is the rising product that carries x up to Stirling's range.

    At or next to a small integer, where high precision is needed to break a tie, the series is not used.
    Far below zero it is Γ(1 − x) sin(πx)/π, DLMF 5.5.3.
    """
    if x < REFLECTED_BELOW:
        factor, exponent = reciprocal_gamma(1 - x, bits + 4)
        return (sin_pi(x, bits + 4) / (pi(bits + 4) * factor)).at(bits), -exponent
    steps = max(0, math.ceil(_stirling_start(bits) - x))
    if steps and (x.denominator == 1 or 2 * x.denominator.bit_length() > bits):
        rest = x - (whole := round(x))
        if not rest or 2 * magnitude(rest) <= -max(bits, 6):
            return _next_to_a_whole(whole, rest, bits)
    work_bits = bits + steps.bit_length() + 4
    return _rising(x, steps, work_bits).at(bits), _stirling(x + steps, work_bits)
