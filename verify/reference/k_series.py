"""K_k(ν) from the power series of two low orders, and upward recurrence. It loses 2ν/ln 2 bits, which are added.

With t_j = (ν²/4)^j / j!², the harmonic numbers H_j and L = ln(ν/2) + γ (DLMF 10.31.2 and its derivative):

    K_0 = Σ (H_j − L) t_j,    ν K_1 = Σ (1 − 2j (H_j − L)) t_j.

For 0 < a < 1, with F(b) = Σ (ν²/4)^j / (j! (b)_j) (DLMF 10.27.4):

    2 K_a = Γ(a) (ν/2)^−a F(1 − a) + Γ(−a) (ν/2)^a F(1 + a).
"""

from __future__ import annotations

import math

from verify.reals import Rational, magnitude, rough
from verify.reference import cost
from verify.reference.ball import Ball, Unsettled, unit
from verify.reference.elementary import euler, exp, log, pi, sin_pi, times_exp
from verify.reference.gamma import reciprocal_gamma
from verify.reference.power_series import positive_sum

# For the rounding of the sums, which grows as the square of the number of terms, and for the size of L.
GUARD_BITS = 24
# The terms are as large as e^ν and their sum is about e^−ν. This is 2/ln 2, rounded up.
LOST_BITS_PER_NU = 2.89
# The recurrence cuts its integers back once they have this many bits to spare.
SPARE_BITS = 200
# ln(1 + (2k + 3)/ν) is below 2^SLOPE_BITS at every k and ν within the limits.
SLOPE_BITS = 14
# Below ν = 2^−this, the orders from 1 on take L to fewer bits, since γ to all of them can cost seconds.
TINY_NU_BITS = 200


def _is_nearly_whole(k: Rational, bits: int) -> bool:
    return k.denominator == 1 or magnitude(k - round(k)) < -bits - SLOPE_BITS - 2


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    order, x = rough(k.numerator, k.denominator), rough(nu.numerator, nu.denominator)
    if max(order, x) > cost.WORK_LIMIT:
        return math.inf
    work_bits, size = bits + LOST_BITS_PER_NU * x, magnitude(nu)
    terms = 1.4 * x + work_bits / (4 + 2 * max(0, math.log2(work_bits) - size - 4))
    length = (nu.numerator | nu.denominator).bit_length()
    climb = order * cost.step(bits + length) * (1 + length / 200)
    if _is_nearly_whole(k, bits):
        return 15 + 3 * terms * cost.step(work_bits) + cost.function(work_bits) + climb
    return 200 + 4 * terms * cost.step(work_bits) + 6 * cost.function(work_bits) + climb


def _whole_orders(nu: Rational, point: int, spared: int = 0) -> tuple[Ball, Ball]:
    """K_0 and K_1, in fixed point. L, and so K_0, has `spared` bits fewer; in K_1 it is multiplied by about ν².

    The ratio of the t_j falls, so each step adds at most 3 max(1, t_j) units to the errors of t_j and H_j t_j.
    When those vanish the ratio is below ¼, and each tail is below 9n² units.
    """
    top, bottom = nu.as_integer_ratio()
    twos = (bottom & -bottom).bit_length() - 1
    square, shift, odd = top * top, 2 * twos + 2, (bottom >> twos) ** 2
    term = plain = unit(point)
    n = weighted = harmonic = plain_moment = harmonic_moment = 0
    while term or weighted:
        n += 1
        divisor = n * n * odd
        term = (term * square >> shift) // divisor
        weighted = (weighted * square >> shift) // divisor + term // n
        plain += term
        harmonic += weighted
        plain_moment += n * term
        harmonic_moment += n * weighted
    error = 3 * n * n * ((plain >> point) + n + 5)
    logarithm, slack = (log(Ball.quotient(top, 2 * bottom, point - spared)) + euler(point - spared)).fixed(point)
    error += (error * abs(logarithm) + slack * (plain_moment + error) >> point) + 2
    zero_error = error + (slack * plain >> point) + 1
    zero = harmonic - (logarithm * plain >> point)
    one = plain - 2 * (harmonic_moment - (logarithm * plain_moment >> point))
    return Ball(zero, zero_error, -point, point), Ball(one, 3 * error, -point, point).times(bottom, top)


def _other_orders(a: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """K_(1−a) and K_a, from one gamma function and Γ(a) Γ(1 − a) = π / sin πa."""
    bits = bits - magnitude(min(a, 1 - a)) | 31  # rounded up, so that the gamma function is found in its cache
    factor, log_gamma = reciprocal_gamma(a, bits)
    falling = (exp(log_gamma - log(Ball.of(nu, bits).scaled(-1)) * a, bits) / factor).scaled(-1)
    rising = (pi(bits) / (sin_pi(a, bits) * falling)).scaled(-2)
    own = falling * positive_sum(nu, 1 - a, 1, bits) - rising * positive_sum(nu, 1 + a, 1, bits) / a
    other = rising.scaled(1) * positive_sum(nu, a, 1, bits) / nu
    return other - falling.scaled(-1) * positive_sum(nu, 2 - a, 1, bits) * nu / (1 - a), own


def _climb(below: Ball, at: Ball, order: Rational, steps: int, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """K_(k−1) and K_k, `steps` orders further up, by K_(k+1) = K_(k−1) + (2k/ν) K_k.

    All is positive, so a sum has no larger a relative error than its parts. Both integers keep `point` bits,
    and a step adds less than 2^(2 − point) to their relative error.
    """
    if not steps:
        return below, at
    point = bits + steps.bit_length() + 6
    sure = min(below.accuracy - 2, at.accuracy - 2, bits + 2)
    if sure < 4:
        raise Unsettled
    exponent = min(below.top, at.top) - point - 3
    low, high = below.fixed(-exponent)[0], at.fixed(-exponent)[0]
    step, divisor = 2 * order.denominator * nu.denominator, order.denominator * nu.numerator
    start, longest = 2 * order.numerator * nu.denominator, point + SPARE_BITS
    for factor in range(start, start + steps * step, step):
        low, high = high, low + high * factor // divisor
        if low.bit_length() > longest and (cut := min(low, high).bit_length() - point - 1) > 0:
            low, high, exponent = low >> cut, high >> cut, exponent + cut
    return Ball(low, (low >> sure - 1) + 1, exponent, bits), Ball(high, (high >> sure - 1) + 1, exponent, bits)


def _unscaled(k: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """K_(k−1) and K_k.

    Next to an integer, that integer serves: ln K is convex and even in k, so its slope is at most
    ln(K_(k+1)/K_k) ≤ ln(1 + (2k + 1)/ν) in size.
    """
    work_bits = bits + GUARD_BITS + int(LOST_BITS_PER_NU * rough(nu.numerator, nu.denominator))
    if k.denominator == 1:
        point = work_bits + work_bits // 64 | 15
        if k and magnitude(nu) < -TINY_NU_BITS:
            zero, one = _whole_orders(nu, point, max(0, min(-2 * magnitude(nu), point - TINY_NU_BITS)))
            return (zero, one) if k == 1 else _climb(one, zero + one.scaled(1) / nu, 2, k.numerator - 2, nu, bits)
        zero, one = _whole_orders(nu, point)
        return _climb(zero, one, 1, k.numerator - 1, nu, bits) if k else (one, zero)
    if _is_nearly_whole(k, bits):
        below, at = _unscaled(round(k), nu, bits)
        return below.widened(below.scaled(-bits)), at.widened(at.scaled(-bits))
    steps, rest = divmod(k, 1)
    return _climb(*_other_orders(rest, nu, work_bits), rest, int(steps), nu, bits)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν)."""
    return times_exp(_unscaled(k, nu, bits)[1].at(bits), nu.numerator, nu.denominator)


def neighbours(k: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """e^ν K_(k−1)(ν) and e^ν K_k(ν), for the cost of one."""
    below, at = _unscaled(k, nu, bits)
    scale = times_exp(Ball(1, 0, 0, bits), nu.numerator, nu.denominator)
    return scale * below, scale * at
