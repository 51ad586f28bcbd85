"""exp, log, cos, sin, atan, π and Euler's γ on balls, from mpmath's low-level routines.

The one assumption of the reference is here: asked for `GUARD_BITS` more than we use, at an argument
that we have reduced ourselves, mpmath is right to the bits that we use. The low-level routines take
their precision as an argument, so mpmath's global one is neither read nor set.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from mpmath.libmp import (
    MPZ,
    from_man_exp,
    mpf_atan,
    mpf_cos_sin,
    mpf_euler,
    mpf_exp,
    mpf_gamma,
    mpf_ln2,
    mpf_log,
    mpf_pi,
)

from verify.reals import Rational
from verify.reference.ball import GMPY_BITS, Ball, Unsettled

# mpmath aims at one unit of the precision asked for; this allows it a thousand.
GUARD_BITS = 12
# Up to TABLED_BITS, exp is reduced by steps of 2^−STEP_BITS whose exponentials are kept.
STEP_BITS, TABLED_BITS = 10, 400
# mpmath fills its caches of constants in several steps, which two threads must not interleave.
_MPMATH = threading.Lock()


def _fixed(number: Any, bits: int) -> int:
    """One of mpmath's raw numbers in units of 2^−bits, rounded down."""
    sign, mantissa, exponent, _ = number
    mantissa = -mantissa if sign else mantissa
    shift = exponent + bits
    result = mantissa << shift if shift >= 0 else mantissa >> -shift
    return result if bits > GMPY_BITS else int(result)


@lru_cache(maxsize=256)
def _constant(routine: Callable[[int], Any], bits: int) -> int:
    """A constant below 4 in units of 2^−bits, within 2 units."""
    with _MPMATH:
        return _fixed(routine(bits + GUARD_BITS), bits)


def pi(bits: int) -> Ball:
    return Ball(_constant(mpf_pi, bits), 2, -bits, bits)


def ln2(bits: int) -> Ball:
    return Ball(_constant(mpf_ln2, bits), 2, -bits, bits)


def euler(bits: int) -> Ball:
    return Ball(_constant(mpf_euler, bits), 2, -bits, bits)


@lru_cache(maxsize=64)
def _taylor(point: int) -> tuple[int, ...]:
    """The 1/n! that give exp(r) to a unit of 2^−point for r < 2^−STEP_BITS, the last first."""
    count = next(n for n in itertools.count(2) if math.factorial(n) << STEP_BITS * n > 2 << point)
    return tuple((1 << point) // math.factorial(n) for n in reversed(range(count)))


def _mpmath_exp(mantissa: int, exponent: int, bits: int) -> int:
    with _MPMATH:
        return _fixed(mpf_exp(from_man_exp(MPZ(mantissa), exponent), bits + GUARD_BITS), bits)


@lru_cache(maxsize=4096)
def _exp_of_steps(steps: int, point: int) -> int:
    return _mpmath_exp(steps, -STEP_BITS, point)


def exp_parts(top: int, bottom: int, bits: int) -> tuple[int, int]:
    """(m, n) with exp(top/bottom) = (m ± 4) × 2^(n − bits), and m about 2^bits to 2^(bits+1).

    The argument is n ln 2 + r. With ln 2 carried to more bits than n has, r is off by under a quarter
    of a unit, which moves exp(r) ≤ 2 by under one. At low precision a call to mpmath costs more than
    the work, so its values at multiples of 2^−STEP_BITS are kept, and Horner's rule does the rest; that
    loses at most 16 units of 2^−point.
    """
    size = top.bit_length() - bottom.bit_length()
    point = (bits + 8 + (size if size > 0 else 0)) | 31  # rounded up, so that few constants are cached
    n, rest = divmod((top << point) // bottom, _constant(mpf_ln2, point))
    if point > TABLED_BITS:
        return _mpmath_exp(rest, -point, bits), int(n)
    steps = rest >> (point - STEP_BITS)
    rest -= steps << (point - STEP_BITS)
    total = 0
    for coefficient in _taylor(point):
        total = (total * rest >> point) + coefficient
    return total * _exp_of_steps(steps, point) >> (2 * point - bits), n


def times_exp(x: Ball, top: int, bottom: int) -> Ball:
    """x exp(top/bottom)."""
    return parts_times_exp(x.mid, x.rad, x.exp, x.bits, top, bottom)


def parts_times_exp(mid: int, rad: int, exponent: int, bits: int, top: int, bottom: int) -> Ball:
    """(mid ± rad) × 2^exponent × exp(top/bottom), for a caller that has no need of the first factor as a ball."""
    if top.bit_length() - bottom.bit_length() < -bits // 2 - 1:  # 1 + t, within t², which is under a unit
        mantissa, n = (1 << bits) + (top << bits) // bottom, 0
    else:
        mantissa, n = exp_parts(top, bottom, bits)
    return Ball(mid * mantissa, rad * (mantissa + 4) + 4 * abs(mid), exponent + n - bits, bits)


def exp(x: Ball, bits: int | None = None) -> Ball:
    """By abs(e^d − 1) ≤ 2 abs(d) for abs(d) ≤ 1."""
    bits = bits or x.bits
    mid, rad = x.fixed(bits)
    if rad >> bits:
        raise Unsettled
    return times_exp(Ball(1 << bits, 2 * rad, -bits, bits + 1), mid, 1 << bits).at(bits)


def log(x: Ball) -> Ball:
    """ln m + n ln 2, with m in [3/4, 3/2); the radius by abs(ln x − ln m) ≤ abs(x − m) / min(x, m)."""
    if x.mid <= x.rad:
        raise Unsettled
    bits, size = x.bits, x.mid.bit_length()
    if 4 * x.mid < 3 << size:
        size -= 1
    with _MPMATH:
        reduced = mpf_log(from_man_exp(MPZ(x.mid), -size), bits + GUARD_BITS)
    rad = (x.rad << bits) // (x.mid - x.rad) + 3
    return Ball(_fixed(reduced, bits), rad, -bits, bits) + ln2(bits) * int(size + x.exp)


def log1p(x: Ball) -> Ball:
    """ln(1 + x) to the relative accuracy of x; by abs(ln(1 + x) − x + x²/2) ≤ abs(x)³ where that is enough."""
    if 2 * x.top < -x.bits:
        square = x * x
        return (x - square.scaled(-1)).widened(square * x)
    return log(x.at(x.bits - min(x.top, 0)) + 1).at(x.bits)


def cos_sin(x: Ball) -> tuple[Ball, Ball]:
    """cos x and sin x to 2^−bits absolutely. Neither moves faster than x."""
    bits = x.bits
    mid, rad = x.fixed(bits)
    with _MPMATH:
        cosine, sine = mpf_cos_sin(from_man_exp(MPZ(mid), -bits), bits + GUARD_BITS)
    return Ball(_fixed(cosine, bits), rad + 2, -bits, bits), Ball(_fixed(sine, bits), rad + 2, -bits, bits)


def atan(x: Ball) -> Ball:
    """atan x to 2^−bits absolutely. It moves no faster than x, and for x ≥ 2 it is taken as π/2 − atan(1/x)."""
    bits = x.bits
    if x.mid > 2 * x.rad and x.mid.bit_length() + x.exp > 1:
        return pi(bits).scaled(-1) - atan(1 / x)
    mid, rad = x.fixed(bits)
    with _MPMATH:
        angle = mpf_atan(from_man_exp(MPZ(mid), -bits), bits + GUARD_BITS)
    return Ball(_fixed(angle, bits), rad + 2, -bits, bits)


def unproved_gamma(x: Rational, bits: int) -> Ball:
    """mpmath's Γ(x) for 1 ≤ x ≤ 2. It shares nothing with ours, and serves only to confirm what that has given."""
    argument = from_man_exp(MPZ((x.numerator << bits) // x.denominator), -bits)
    with _MPMATH:
        return Ball(_fixed(mpf_gamma(argument, bits + GUARD_BITS), bits), 3, -bits, bits)


def sin_pi(x: Rational, bits: int) -> Ball:
    """sin πx to `bits` relative bits, also next to an integer."""
    whole = round(x)
    rest = Fraction(x - whole)
    work_bits = bits + rest.denominator.bit_length() - rest.numerator.bit_length() + 2
    sine = cos_sin(pi(work_bits) * rest)[1].at(bits)
    return -sine if whole & 1 else sine
