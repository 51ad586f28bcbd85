"""A cheap second opinion on I and K, from downward recurrences on integers. It shares no formula with the series.

Its depths are estimates, so its balls have **no proved radius**. They confirm a proved ball and never give a digit.

| function | where         | formula                                                                            |
|----------|---------------|------------------------------------------------------------------------------------|
| I        | k ≥ 0         | Miller's recurrence (DLMF 3.6(iii)), scaled by I_0 + 2 Σ I_j = e^ν or its like     |
| I        | large ν       | Perron's fraction for I_(k+1)/I_k, and the Wronskian with Temme's K                |
| I        | k < 0         | either of those at the fraction of k, and the recurrence on downward               |
| K        | whole k       | Neumann's series in Miller's I_j (DLMF 10.44.6), and the Wronskian for each order  |
| K        | large ν       | Temme's recurrence (J. Comput. Phys. 19, 1975) for two low orders, then upward     |

The Wronskian is I_k K_(k+1) + I_(k+1) K_k = 1/ν. Anywhere else these functions raise `LimitError`.
"""

from __future__ import annotations

from fractions import Fraction
from math import acosh, asinh, hypot, log2, sqrt

from verify.errors import LimitError
from verify.reals import Rational, rough, size_of
from verify.reference.ball import Ball, floor_sqrt, unit
from verify.reference.cost import LN2
from verify.reference.elementary import euler, exp, log, pi, times_exp, unproved_gamma

# What `via` is for this route. Users cannot ask for it, since it proves nothing.
NAME = "downward-recurrence"
# For rounding, and for the powers of the depth that its estimates leave out.
GUARD_BITS = 16
# Past these the integers grow so long that a proved route is as cheap. The last is for the order times ν's length.
MAX_ORDER, MAX_BITS, MAX_GROWTH = 1000, 8000, 60_000
# The terms of Neumann's series are as large as e^ν and their sum is about e^−ν. This is 2/ln 2, rounded up.
LOST_BITS_PER_NU = 2.89


def _out_of_reach() -> LimitError:
    return LimitError(f"the {NAME} route does not reach here")


def _parts(k: Rational, nu: Rational, bits: int) -> tuple[int, int, float]:
    """ν as a numerator, a denominator and a float."""
    top, bottom = nu.as_integer_ratio()
    if size_of(k) > MAX_ORDER or bits > MAX_BITS or (size_of(k) + 20) * (top | bottom).bit_length() > MAX_GROWTH:
        raise _out_of_reach()
    return top, bottom, rough(top, bottom)


def _quotient(top: int, bottom: int, bits: int) -> Ball:
    """top/bottom to `bits` bits, and taken to be right to those."""
    shift = bits + 1 + bottom.bit_length() - top.bit_length()
    return Ball((top << shift if shift > 0 else top >> -shift) // bottom, 1, -shift, bits)


def _miller_depth(k: int, x: float, bits: int) -> int:
    """An order n at which I_n is 2^−bits of I_0, and I_n² is 2^−bits of I_k².

    ln(I_0/I_n) is about n asinh(n/ν) − √(n² + ν²) + ν. That is convex, so Newton's steps end above the root.
    """
    nats = bits * LN2
    wanted = max(nats, k * asinh(k / x) - hypot(k, x) + x + nats / 2) - x
    n = k + 10 + sqrt(2 * nats * x)
    n = (wanted + hypot(n, x)) / asinh(n / x)
    return int((wanted + hypot(n, x)) / asinh(n / x)) + 2


def _miller(k: Rational, top: int, bottom: int, x: float, bits: int) -> list[int]:
    """A multiple of I_a, I_(a+1), … until they are negligible, with a the fraction of k.

    Those up to order k + 1 are right to `bits` bits. The integers grow by half of those bits before they reach
    that order, so they start with the other half.
    """
    whole, rest = divmod(k.numerator, k.denominator)
    step, last, divisor = 2 * bottom * k.denominator, 2 * bottom * rest, top * k.denominator
    above, at = 0, unit(bits // 2 + 8)
    found = [at]
    for factor in range(_miller_depth(whole + 2, x, bits) * step + last, last, -step):
        above, at = at, at * factor // divisor + above
        found.append(at)
    found.reverse()
    return found


def _gegenbauer_sum(a: Rational, found: list[int], top: int, bottom: int, bits: int) -> int:
    """The same multiple of e^ν, by e^ν (ν/2)^a / Γ(1 + a) = I_a + 2 Σ (a + j) (2a + 1)_(j−1) I_(a+j) / j!."""
    rest, scale = a.as_integer_ratio()
    total = 0
    for j in range(len(found) - 1, 0, -1):
        total = total * (2 * rest + j * scale) // ((j + 1) * scale) + (rest + j * scale) * found[j]
    factor = unproved_gamma(1 + a, bits) * exp(log(Ball.quotient(2 * bottom, top, bits + GUARD_BITS)) * a, bits)
    total = (found[0] + 2 * total // scale) * factor.mid
    return total << factor.exp if factor.exp > 0 else total >> -factor.exp


def _temme_depth(x: float, bits: int) -> int:
    """The n at which u_n is 2^−bits of u_0. ln(u_0/u_n) is about n acosh(1 + ν/n) + √(ν² + 2νn) − ν."""
    n, last, nats = 1.0, -1.0, bits * LN2
    while abs(n - last) > 1:
        last, n = n, (nats - 2 * n / (sqrt(1 + 2 * n / x) + 1)) / acosh(1 + x / n)
    return int(n) + 3


def _temme(k: Rational, top: int, bottom: int, x: float, bits: int) -> tuple[int, int, int]:
    """(p, q, s) with √(2ν/π) e^ν K = p/s at order k, and q/s at k + 1. With a the fraction of k,

    ((n − ½)² − a²) u_(n−1) = n (2 (n + ν) u_n − (n + 1) u_(n+1)),
    √(2ν/π) e^ν K_a = u_0 / Σ u_n,    ν K_(a+1) / K_a = ν + a + ½ − u_1/u_0.

    At a = ½ only u_0 is not zero.
    """
    scale = k.denominator
    steps, rest = divmod(k.numerator, scale)
    above, at = 0, unit(bits + 8) if scale == 2 else 1 << GUARD_BITS
    total, square, offset = at, scale * scale, 4 * rest * rest
    for n in range(0 if scale == 2 else _temme_depth(x, bits), 0, -1):
        inner = at * (2 * top) // bottom + at * (2 * n) - above * (n + 1)
        above, at = at, inner * (4 * n * square) // ((2 * n - 1) ** 2 * square - offset)
        total += at
    if total < 0:
        above, at, total = -above, -at, -total
    low, high = at, at + (at * (2 * rest + scale) // (2 * scale) - above) * bottom // top
    step, divisor = 2 * scale * bottom, scale * top
    start = 2 * rest * bottom + step
    for factor in range(start, start + steps * step, step):
        low, high = high, high * factor // divisor + low
    return low, high, total


def _perron(k: Rational, top: int, bottom: int, x: float, bits: int) -> int:
    """ν I_k/I_(k+1) in units of 2^−bits. It is 2k + 2 + ν − T_1, with

    T_j = (2k + 2j + 1) ν / (2k + 2ν + j + 2 − T_(j+1)),

    and step j shrinks an error by about (k + j)/2ν.
    """
    order = float(k)
    depth = bits / log2(2 * x / (order + bits / 2))
    depth = int(bits / log2(2 * x / (order + depth / 2 + 1))) + 2
    one = unit(bits)
    nu, twice_k = one * top // bottom, one * 2 * k.numerator // k.denominator
    rise = 2 * nu << bits
    upper, lower, tail = (twice_k + (2 * depth + 1) * one) * nu, twice_k + 2 * nu + (depth + 2) * one, 0
    for _ in range(depth):
        tail = upper // (lower - tail)
        upper -= rise
        lower -= one
    return twice_k + 2 * one + nu - tail


def _root_of_half_pi_over(top: int, bottom: int, bits: int) -> tuple[int, int]:
    """(m, p) with √(π/2ν) = m / 2^p, for ν > 1."""
    point = bits + top.bit_length() - bottom.bit_length()
    return floor_sqrt((pi(bits + 2).mid * bottom << 2 * point - bits - 1) // top), point


def _below_zero(k: Rational, nu: Rational, x: float, bits: int, for_ratio: bool) -> tuple[int, int, int]:
    """As `_first_kind`, at a negative order that is no integer.

    On the way down an error grows as K does, by about I_0/I_m at order −m. The value falls as I_m, until its own part
    of K prevails, which at the start is about e^−2ν sin πm of it. The lesser of the two losses is added beforehand.
    """
    order, scale = k.as_integer_ratio()
    rest, m = order % scale, -order / scale + 1
    by_order = 2 * (m * asinh(m / x) - m * m / (hypot(m, x) + x)) / LN2
    by_argument = LOST_BITS_PER_NU * x + (scale // min(rest, scale - rest)).bit_length()
    work_bits = bits + int(min(by_order, by_argument)) + 8 | 31  # rounded up, so that few constants are cached
    at, above, total = _first_kind(Fraction(rest, scale), nu, work_bits, for_ratio)
    step, divisor = 2 * nu.denominator, nu.numerator * scale
    for factor in range(rest * step, order * step, -scale * step):
        above, at = at, at * factor // divisor + above
    if not at:
        raise _out_of_reach()
    return at, above, total


def _first_kind(k: Rational, nu: Rational, bits: int, for_ratio: bool = False) -> tuple[int, int, int]:
    """(p, q, s) with e^−ν I = p/s at order k, and q/s at k + 1. `for_ratio` leaves s out."""
    top, bottom, x = _parts(k, nu, bits)
    if k.numerator < 0:
        return _below_zero(k, nu, x, bits, for_ratio)
    work_bits = bits + GUARD_BITS
    if x > 2 * (work_bits + k):  # from here Perron's steps gain two bits each, and cost less than Miller's
        at, above = _perron(k, top, bottom, x, work_bits), (top << work_bits) // bottom
        if for_ratio:
            return at, above, 0
        low, high, total = _temme(k, top, bottom, x, work_bits)
        root, point = _root_of_half_pi_over(top, bottom, work_bits)
        total = total * bottom << point
        return at * total, above * total, (at * high + above * low) * root * top
    if type(k) is int:
        found = _miller(k, top, bottom, x, work_bits)
        return found[k], found[k + 1], 2 * sum(found) - found[0]
    order, work_bits = int(k), work_bits + GUARD_BITS  # the weights of the sum grow, at most as the square of the depth
    found = _miller(k, top, bottom, x, work_bits)
    return found[order], found[order + 1], 0 if for_ratio else _gegenbauer_sum(k - order, found, top, bottom, work_bits)


def _unscaled(value: Ball, nu: Rational, scaled: bool) -> Ball:
    return value if scaled else times_exp(value, nu.numerator, nu.denominator)


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    """I_k(ν) or e^−ν I_k(ν)."""
    at, _, total = _first_kind(k, nu, bits)
    return _unscaled(_quotient(at, total, bits), nu, scaled)


def pair(k: Rational, nu: Rational, bits: int, scaled: bool) -> tuple[Ball, Ball]:
    """As `evaluate` at the orders k and k + 1, from one pass."""
    at, above, total = _first_kind(k, nu, bits)
    return _unscaled(_quotient(at, total, bits), nu, scaled), _unscaled(_quotient(above, total, bits), nu, scaled)


def ratio(k: Rational, nu: Rational, bits: int) -> Ball:
    """I_(k+1)/I_k."""
    at, above, _ = _first_kind(k, nu, bits, for_ratio=True)
    return _quotient(above, at, bits)


def _neumann(k: int, top: int, bottom: int, x: float, bits: int) -> tuple[int, int, int]:
    """(p, q, s) with e^ν K = p/s at order k, and q/s at k + 1, from K_0 = 2 Σ I_2j / j − (ln(ν/2) + γ) I_0."""
    work_bits = bits + int(LOST_BITS_PER_NU * x) | 15  # rounded up, so that few constants are cached
    found = _miller(k, top, bottom, x, work_bits)
    total = 2 * sum(found) - found[0]
    logarithm = (log(Ball.quotient(top, 2 * bottom, work_bits + 8)) + euler(work_bits + 8)).fixed(work_bits)[0]
    series = 2 * sum(term // j for j, term in enumerate(found[2::2], 1)) - (logarithm * found[0] >> work_bits)
    low = high = times_exp(_quotient(series, total, bits), 2 * top, bottom).fixed(bits)[0]
    wronskian = (total * bottom << bits) // top
    for j in range(k + 1):
        low, high = high, (wronskian - found[j + 1] * high) // found[j]
    return low, high, 1 << bits


def _second_kind(k: Rational, nu: Rational, bits: int) -> tuple[int, int, int]:
    """(p, q, s) with e^ν K = p/s at order k, and q/s at k + 1.

    Below ν = bits/2 the first route may be the power series, which also climbs by the recurrence of K.
    """
    top, bottom, x = _parts(k, nu, bits)
    work_bits = bits + GUARD_BITS
    if 2 * x > bits:
        low, high, total = _temme(k, top, bottom, x, work_bits)
        root, point = _root_of_half_pi_over(top, bottom, work_bits)
        return low * root, high * root, total << point
    if k.denominator != 1:
        raise _out_of_reach()
    return _neumann(k.numerator, top, bottom, x, work_bits)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν)."""
    at, _, total = _second_kind(k, nu, bits)
    return _quotient(at, total, bits)


def neighbours(k: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """e^ν K_(k−1)(ν) and e^ν K_k(ν)."""
    if k < 1:
        return second_kind(1 - k, nu, bits), second_kind(k, nu, bits)
    below, at, total = _second_kind(k - 1, nu, bits)
    return _quotient(below, total, bits), _quotient(at, total, bits)
