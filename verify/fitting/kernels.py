"""Taylor models of I and K: near zero, about a centre and towards infinity.

Most come from w = y′/y, for y = I_k or K_k. By Bessel's equation it obeys w′ + w² + w/x = 1 + k²/x², which gives its
series by recurrence. Two facts bound what those leave out, for k ≥ 0 and x > 0:

(1) I_{k+1}/I_k and K_{k−1}/K_k are each ∫ 2x/(x² + j²) dm(j) with a positive measure m. For I it is 1 at each
    positive zero of J_k (DLMF 10.21.15); for K see Ismail, *Annals of Probability* 5 (1977).
(2) I_k′/I_k ≥ (√(x² + (k + 1)²) − 1)/x ≥ 1 − 1/x, by Amos, *Mathematics of Computation* 28 (1974), and K_k′/K_k ≤ −1.

A model's variable is s = t/reach.
"""

from __future__ import annotations

import functools
import math
from fractions import Fraction

from verify.fitting.series import BITS, TERMS, ZERO, Series, Unproved, at_most, convolved, norm
from verify.quantities import Quantity
from verify.quantities.first_kind import IV_RATIO, LOG_IV
from verify.quantities.forms import Kind
from verify.quantities.second_kind import D_LOG_KV, LOG_KV
from verify.reals import Rational, magnitude
from verify.reference.ball import Ball, Unsettled
from verify.reference.elementary import euler, exp, ln2, log, pi
from verify.reference.gamma import reciprocal_gamma
from verify.values.scalar import enclose, refine

# Up to this x², the terms of a power series fall by far more than half from the last one kept.
POWER_SERIES_REACH = 64
# So many terms are kept until two series have cancelled. The next is below 1e-500, and they cancel by 1e324 at most.
LONG_TERMS = 128
# The model for large x is tied to the reference at its start. Further out, that would take more bits than it has.
FARTHEST_START = Fraction(1, 2**40)


def reference(quantity: Quantity, k: Rational, x: Rational, bits: int = BITS) -> Ball:
    def attempt(more_bits: int) -> Ball:
        ball = enclose(quantity, (k, x), more_bits)
        if isinstance(ball, float) or ball.accuracy < bits // 2:
            raise Unsettled
        return ball

    return refine(attempt, bits)


def log_slope(kind: Kind, k: Rational, x: Rational, bits: int) -> Ball:
    if kind == Kind.K:
        return reference(D_LOG_KV, k, x, bits)
    return reference(IV_RATIO, k, x, bits).at(bits) + Fraction(k) / x


@functools.lru_cache(maxsize=1024)
def log_slope_about(kind: Kind, k: Rational, centre: Fraction, reach: Fraction) -> Series:
    """w at x = centre + t. With v = xw the equation is xv′ = x² + k² − v².

    2x/(x² + j²) is 1/(x + ij) + 1/(x − ij), whose Taylor coefficient of degree n ≥ 1 is at most its value over
    centre^n. So is that of k/x, and by (1) that of w.
    """
    step = reach / centre
    if step >= 1:
        raise Unproved("a piece reaches from its centre to 0")
    # An error in v grows by about 2 v step/n in step n. Too few bits would only widen the balls.
    rate = math.ceil(2 * (centre + k + 1) * step)
    bits = BITS + TERMS + sum((rate // n).bit_length() for n in range(1, TERMS))
    at_centre = log_slope(kind, k, centre, bits).at(bits)
    right = {0: centre**2 + k * k, 1: 2 * centre * reach, 2: reach**2}
    v, w = [at_centre * centre], [at_centre]
    for n in range(TERMS - 1):
        v.append((convolved(v, v, n) + v[n] * n - right.get(n, 0)) * (-step / (n + 1)))
        w.append(v[-1] / centre - w[-1] * step)
    return Series(tuple(term.at(BITS) for term in w), at_most(at_centre) * (step**TERMS / (1 - step)))


def logarithm_about(kind: Kind, k: Rational, centre: Fraction, reach: Fraction) -> Series:
    """ln y at x = centre + t."""
    at_centre = reference(LOG_IV if kind == Kind.I else LOG_KV, k, centre).at(BITS)
    return log_slope_about(kind, k, centre, reach).times(reach).integral(at_centre)


def ratio_about(k: Rational, centre: Fraction, reach: Fraction) -> Series:
    """I_{k+1}/I_k = w − k/x at x = centre + t, with its own remainder by (1)."""
    step, w = reach / centre, log_slope_about(Kind.I, k, centre, reach)
    terms = tuple(term - k / centre * (-step) ** n for n, term in enumerate(w.terms))
    return Series(terms, at_most(terms[0]) * (step**TERMS / (1 - step)))


@functools.lru_cache(maxsize=16)
def log_slope_far_out(kind: Kind, k: Rational, reach: Fraction) -> Series:
    """w at x = 1/t, for t > 0, from its formal series W with n terms.

    W leaves a residual of at most ε s^n in the equation, and d = w − W obeys d′ = −(w + W + 1/x) d − residual.
    With m ≥ abs(W ∓ 1) and (2), that rate is at least 2 − m for I. So D s^n bounds d from x = 1/reach on, if it does so
    there and D (2 − m − n reach) ≥ ε. For K the rate is at most −(2 − m − reach) and d tends to 0, so the same D
    will do.
    """
    if reach < FARTHEST_START:
        return log_slope_far_out(kind, k, FARTHEST_START).narrowed(reach / FARTHEST_START)
    formal = [Ball.of(kind.sign, BITS)]
    for n in range(1, TERMS):
        inner = convolved(formal[1:], formal[1:], n - 2)
        formal.append((formal[-1] * (reach * (n - 2)) - inner + ((k * reach) ** 2 if n == 2 else 0)) / (2 * kind.sign))
    left_over = [convolved(formal, formal, n) for n in range(TERMS, 2 * TERMS - 1)]
    residual = norm((*left_over, formal[-1] * (reach * (TERMS - 2))))
    rate = 2 - at_most(norm(formal[1:])).midpoint() - TERMS * reach
    if rate <= 0:
        raise Unproved("the series for large arguments starts too early")
    at_start = functools.reduce(Ball.__sub__, formal, log_slope(kind, k, 1 / reach, BITS))
    return Series(tuple(formal), norm((residual / rate, at_start)))


def logarithm_far_out(kind: Kind, k: Rational, reach: Fraction) -> Series:
    """ln(√x e^∓x y) at x = 1/t. Its limit is ln √(1/2π) for I and ln √(π/2) for K (DLMF 10.40.1 and 10.40.2)."""
    limit = (log(pi(BITS)) * -kind.sign - ln2(BITS)) / 2
    return log_slope_far_out(kind, k, reach).shifted(-2).times(-1 / reach).integral(limit)


def ratio_far_out(k: Rational, reach: Fraction) -> Series:
    return log_slope_far_out(Kind.I, k, reach) + Series.line(ZERO, -k * reach)


def ratio_near_zero(k: Rational, reach: Fraction) -> Series:
    """I_{k+1}/(x I_k) in t = x². By (1) it is a sum of terms 2/(j² + t), and the remainder of each is smaller than its
    first omitted term."""
    terms = [Ball.of(1 / Fraction(2 * k + 2), BITS)]
    for n in range(1, TERMS + 1):
        terms.append(convolved(terms, terms, n - 1) * (-reach / (2 * (n + k + 1))))
    return Series(tuple(terms[:-1]), terms[-1])


def log_first_coefficient(k: Rational) -> Ball:
    """ln(2^−k/Γ(k + 1))."""
    bits = BITS + max(0, -magnitude(k))  # it is about k where that is tiny
    factor, exponent = reciprocal_gamma(k + 1, bits)
    return (log(factor) - exponent - ln2(bits) * k).at(BITS)


def _power_series(k: Rational, reach: Fraction, bits: int, count: int) -> Series:
    """Σ (t/4)^j/(j! (k + 1)_j), for a count that is well above −k."""
    if reach > POWER_SERIES_REACH:
        raise Unproved("the power series is used too far out")
    terms = [Ball.of(1, bits)]
    for j in range(1, count + 1):
        terms.append(terms[-1] * (reach / (4 * j * (k + j))))
    return Series(tuple(terms[:-1]), terms[-1] * 2)


def first_kind_near_zero(k: Rational, reach: Fraction) -> Series:
    """I_k/x^k in t = x², by DLMF 10.25.2."""
    return _power_series(k, reach, BITS, TERMS).times(exp(log_first_coefficient(k)) if k else 1)


def second_kind_half(k: Rational, reach: Fraction) -> Series:
    """F_k in t = x², where x^k K_k = F_k + x^2k F_−k at an order that is no integer (DLMF 10.27.4)."""
    bits = BITS + max(0, -magnitude(k - round(k)))  # for the two halves' cancellation
    factor, exponent = reciprocal_gamma(k, bits)
    first = exp(exponent + ln2(bits) * (k - 1), bits) / factor
    return _power_series(-k, reach, bits, LONG_TERMS + abs(round(k))).times(first)


def second_kind_near_zero(k: Rational, reach: Fraction) -> tuple[Series, Series]:
    """A and B in t = x², where x^k K_k = A + t^n E B. Here k = n + μ with the nearest integer n, and
    E = (x^2μ − 1)/2μ, or ln x at μ = 0, where DLMF 10.31.1 gives them. Next to an integer, neither grows."""
    n = round(k)
    if k != n:
        other = second_kind_half(-k, reach)
        return second_kind_half(k, reach) + other.times(reach**n).shifted(n), other.times(2 * (k - n))
    b = first_kind_near_zero(n, reach).times((-1) ** (n + 1))
    harmonic = [sum(Fraction(1, i) for i in range(1, j + 1)) for j in range(n + TERMS + 1)]
    weights = [euler(BITS) - ln2(BITS) - Fraction(harmonic[j] + harmonic[n + j], 2) for j in range(TERMS + 1)]
    # The weights less than double from term to term, and the terms fall by a factor 100, so the remainder still holds.
    later = Series(tuple(map(Ball.__mul__, b.terms, weights)), b.remainder * weights[-1]).times(reach**n)
    first = (Fraction(2**n * math.factorial(n - j - 1), 2 * math.factorial(j)) * (-reach / 4) ** j for j in range(n))
    return Series((*(Ball.of(term, BITS) for term in first), *later.terms), later.remainder), b


def second_kind_at_high_order(k: Rational, reach: Fraction) -> Series:
    """x^k K_k in t = x² ≤ 1, with t^n E B as part of the remainder: abs(t E) ≤ x abs(ln x) < 1."""
    if reach > 1:
        raise Unproved("the power series is used too far out")
    (a, b), count = second_kind_near_zero(k, reach), round(k) - 1
    return a + Series((ZERO,) * count, b.size * reach**count)


def exponential_quotient(rate: Rational, reach: Fraction) -> Series:
    """(e^z − 1)/z at z = rate × t. From the last term on, each is less than half the one before."""
    if abs(z := rate * reach) > TERMS / 2:
        raise Unproved("the series of exp is used too far out")
    *terms, last = (Ball.of(z, BITS).power(j) / math.factorial(j + 1) for j in range(TERMS + 1))
    return Series(tuple(terms), last * 2)
