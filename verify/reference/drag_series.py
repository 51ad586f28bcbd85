"""D_e and D_a as Σ A_k(e) e^−ν I_k(ν), with exact Fourier coefficients A_k.

Both integrands are a polynomial in cos E times w = (1 − e² cos² E)^−½ = Σ_m W_m e^(2imE):
cos E (1 + e cos E) w for D_e, and (1 + e cos E)² w for D_a. W_0 and W_1 are complete elliptic
integrals, from the arithmetic-geometric mean, and w's differential equation gives the rest.

With q = e / (1 + √(1 − e²)), w is a constant times abs(1 − q² e^(2iE))^−1. The binomial coefficients
of that fall, so W_m ≤ W_0 q^2m and abs(A_k) ≤ 8 W_0 q^(k−2), which bounds the tail.
"""

from __future__ import annotations

import math
from fractions import Fraction

from verify.reals import ROUGH_MAX, Rational, magnitude, rough
from verify.reference import bessel, cost
from verify.reference.ball import Ball

# Where this many terms of the binomial series of w are enough, they are used in place of the recurrence.
BINOMIAL_TERMS = 8


def _decay(e: Rational) -> float:
    """ln(1/q), roughly."""
    if e and e < 1 / ROUGH_MAX:
        return (1 - magnitude(e)) * cost.LN2
    gap = (1 - e) / Fraction(e) if e else 10**300
    return 2 * math.asinh(math.sqrt(rough(gap.numerator, gap.denominator) / 2))


def _terms(e: Rational, nu: Rational, depth: int) -> int:
    """An order past which the tail is about 2^−depth, from Debye's leading term."""
    decay, x = _decay(e), rough(nu.numerator, nu.denominator)
    nats = depth * cost.LN2 + 8 + max(0, -math.log(decay))
    n = 2
    while n < cost.WORK_LIMIT and (n - 2) * decay + n * (math.asinh(n / x) - n / (math.hypot(n, x) + x)) < nats:
        n += 1 + n // 16
    return n


def estimate(e: Rational, nu: Rational, depth: int) -> float:
    return 400 + _terms(e, nu, depth) * (30 + 3 * cost.product(2 * depth))


def _elliptic(e: Rational, bits: int) -> tuple[Ball, Ball]:
    """W_0 = 1/AGM(1, √(1 − e²)) and W_1 = W_0 Σ_{n≥1} 2^n c_n²/e² (DLMF 19.8.5 and 19.8.6).

    Each term of the sum is at most half the last, and the mean is within c_n of a_n.
    """
    a, b, c = Ball(1, 0, 0, bits), Ball.of(1 - e * e, bits).sqrt(), Ball.of(e, bits)
    total, n = Ball(0, 0, 0, bits), 0
    while n == 0 or c.top > -bits:
        a, b, n = (a + b).scaled(-1), (a * b).sqrt(), n + 1
        c = (c * c / a).scaled(-2)
        term = (c * c).scaled(n)
        total += term
    w0 = 1 / a.widened(c)
    return w0, w0 * total.widened(term) / (e * e)


def _by_binomial(e: Rational, size: int, terms: int, bits: int) -> list[Ball]:
    """W_m at place 2m, for e < ½, from w = Σ_j C(2j, j) (e cos E / 2)^2j.

    The terms left out sum to less than e^(2 terms) at every E, and so in every coefficient.
    """
    powers = [Ball.of(e, bits).power(2 * j) for j in range(terms + 1)]
    series = [Ball(0, 0, 0, bits)] * size
    for m in range((size + 1) // 2):
        parts = (powers[j].scaled(-4 * j) * (math.comb(2 * j, j) * math.comb(2 * j, j - m)) for j in range(m, terms))
        series[2 * m] = sum(parts, Ball(0, 0, 0, bits)).widened(powers[terms])
    return series


def _by_recurrence(e: Rational, size: int, bits: int) -> list[Ball]:
    """W_m at place 2m. The recurrence is unstable: an error grows by 1/q² a step, which the balls follow."""
    work_bits = bits + (math.ceil(size * _decay(e) / cost.LN2) if e else 0)
    zero = Ball(0, 0, 0, work_bits)
    series = [zero] * size
    series[0] = zero + 1
    if e:
        series[0], w = _elliptic(e, work_bits)
        flux = series[0] - w  # (2m − 1)(W_{m−1} − W_m)
        top, bottom = (8 * (1 - Fraction(e) ** 2) / (e * e)).as_integer_ratio()
        for m in range(1, (size + 1) // 2):
            series[2 * m] = w
            flux -= w.times(m * top, bottom)
            w -= flux.times(1, 2 * m + 1)
    return series


def coefficients(for_a: bool, e: Rational, count: int, bits: int) -> list[Ball]:
    """A_0 … A_{count−1}, each to 2^−bits absolutely."""
    size = count + 3
    work_bits = bits + 2 * size.bit_length() + 24
    zeros = -2 * magnitude(e) if e else 0  # of e²
    if zeros * BINOMIAL_TERMS > work_bits:
        series = _by_binomial(e, size, work_bits // zeros + 1, work_bits)
    else:
        series = _by_recurrence(e, size, work_bits)

    def times_cosine(f: list[Ball]) -> list[Ball]:
        return [(f[abs(j - 1)] + f[j + 1]).scaled(-1) for j in range(len(f) - 1)]

    def times_binomial(f: list[Ball]) -> list[Ball]:
        return [x + y * e for x, y in zip(f, times_cosine(f), strict=False)]

    series = (times_binomial if for_a else times_cosine)(times_binomial(series))
    return [series[j].scaled(j > 0) for j in range(count)]


def evaluate(for_a: bool, e: Rational, nu: Rational, depth: int) -> Ball:
    """The sum to about 2^−depth of its largest Bessel value. The Bessel values fall with the order."""
    if not nu:
        return coefficients(for_a, e, 1, depth)[0]
    n = _terms(e, nu, depth)
    bits = depth + 2 * n.bit_length() + 16
    this, above = (bessel.ive(order, nu, bits, None) for order in (n, n + 1))
    assert isinstance(this, Ball) and isinstance(above, Ball)
    total = Ball(0, 0, 0, bits)
    if e:
        q = e / (Ball.of(1 - e * e, bits - magnitude(1 - e)).sqrt() + 1)
        w0 = _elliptic(e, bits)[0] if 2 * e > 1 else Ball(2, 0, 0, bits)  # a bound: w < 2 for e ≤ ½
        total = total.widened(8 * w0 * q.power(n - 1) / (1 - q) * above)
    top, bottom = nu.as_integer_ratio()
    for order, coefficient in reversed(list(enumerate(coefficients(for_a, e, n + 1, bits)))):
        total += this * coefficient
        this, above = this.times(2 * order * bottom, top) + above, this
    return total
