"""The derivatives by ν of I_k and its relatives on arrays, from `perron.excess`, which is v.

With h = k + ½, u = h + v/2 and s = ν + u, the ratio is r = ν/s, and

    (ln I_k)′ = k/ν + ν/s        (ln I_k − ν)′ = k/ν − u/s        r′ = (νv + v²/4 − h²) / s².

These lose a factor of about k at most, but next to a zero. I′_k is I_k (ln I_k)′, and likewise when scaled. Each
operation below adds less than EPSILON to a relative error, or for a sum that share of the sizes of its terms.
Orders up to −½ come from their opposites by `reflection`. Orders above MAX_ORDER get no value here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.bulk import bessel, perron, reflection, small_order, special
from verify.bulk.bessel import TINY, far_beyond_order, mirrored, signed
from verify.bulk.double_double import DD, EPSILON, Floats, Integers, two_sum
from verify.bulk.enclosures import FAR, TOLERANCE, Enclosures, blocks
from verify.bulk.special import Specials, nudged, patched
from verify.bulk.tracked import Tracked

# ν is moved by a power of two to within 2^±REACH. Beyond that, r/ν, ν (1 − r) and ν² r′ at the large end, and
# r/ν, 1 − r and r′ at the small end, are constant to 2^−150 at every order up to MAX_ORDER.
REACH, MAX_ORDER = 200, 2.0**40
# What an error of 0 stands for in a `Enclosures`.
SURE = 2.0**-88
# At k = 0, 1 and 2 the derivative is its leading term times 1 + aν + bν² + …. These are (a, b), plain and scaled.
_NEXT_TERMS = np.array([[[0, 1 / 8], [0, 3 / 8], [0, 1 / 6]], [[-3 / 2, 5 / 4], [-2, 15 / 8], [-3 / 2, 7 / 6]]])


class Parts(NamedTuple):
    """The fraction at x = ν 2^−shift. `error` is the absolute error of v, and bounds those of u and s but for
    their own rounding."""

    k: Floats
    x: Floats
    shift: Integers
    h: DD
    v: DD
    u: DD
    s: DD
    error: Floats


def _by_fraction(formula: Callable[[Parts], Enclosures], k: Floats, nu: Floats) -> Enclosures:
    result, power = Enclosures.unknown(len(nu)), np.frexp(nu)[1]
    shift = power - np.clip(power, -REACH, REACH)
    near = np.ldexp(nu, -shift)
    index = np.flatnonzero((k > -0.5) & (k <= MAX_ORDER))
    for block in blocks(index, perron.effort(k[index], near[index])):
        order, x = k[block], near[block]
        v, error = perron.excess(order, x)
        h = DD(*two_sum(order, 0.5))
        u = h + v.exactly_times(0.5)
        result.put(block, formula(Parts(order, x, shift[block], h, v, u, u + x, error)))
    return result


def _sum(first: Enclosures, second: Enclosures) -> Enclosures:
    """A term below 2^−REACH of the other is taken as that large, which the error covers."""
    first, second = first.normalised(), second.normalised()
    top = np.maximum(first.exp, second.exp)
    a, b = (t.value.exactly_times(np.ldexp(1.0, np.maximum(t.exp - top, -REACH))) for t in (first, second))
    total = a + b
    return Enclosures.of(
        total, top, (abs(a.hi) * (first.err + EPSILON) + abs(b.hi) * (second.err + EPSILON)) / abs(total.hi)
    )


def _log_slope(scaled: bool, p: Parts) -> Enclosures:
    mantissa, power = np.frexp(p.k)
    pole = Enclosures.of(DD.lift(mantissa) / p.x, np.where(p.k == 0, -FAR, power - p.shift), EPSILON)
    if scaled:
        return _sum(pole, Enclosures.of(-p.u / p.s, -np.maximum(p.shift, 0), 2 * p.error / abs(p.u.hi) + 2 * EPSILON))
    return _sum(pole, Enclosures.of(p.x / p.s, np.minimum(p.shift, 0), p.error / p.s.hi + 2 * EPSILON))


def _ratio_slope(p: Parts) -> Enclosures:
    gain, loss = p.v * (p.v.exactly_times(0.25) + p.x), p.h * p.h
    top = gain - loss
    error = p.error * (p.x + abs(p.v.hi) + p.error) + EPSILON * (abs(gain.hi) + loss.hi)
    err = error / abs(top.hi) + 2 * p.error / p.s.hi + 2 * EPSILON
    return Enclosures.of(top / (p.s * p.s), -2 * np.maximum(p.shift, 0), err)


def _inverse_ratio_slope(p: Parts) -> Enclosures:
    """(1/r)′ = −r′ s²/ν²."""
    slope, inverse = _ratio_slope(p), p.s / p.x
    err = slope.err + 2 * p.error / p.s.hi + 4 * EPSILON
    return Enclosures.of(-slope.value * inverse * inverse, slope.exp - 2 * np.minimum(p.shift, 0), err)


def _correction(m: Floats, nu: Floats) -> tuple[Tracked, Tracked, Tracked]:
    """I_−m/I_m, the derivative of its logarithm, and e^−ν I_m, for m > −½."""
    first, slope = bessel.scaled(DD.lift(m), nu, 0, 0), _by_fraction(partial(_log_slope, False), m, nu)
    return *reflection.correction(m, nu, first, Tracked.of(slope)), Tracked.of(first)


def _reflected(k: Floats, nu: Floats) -> Iterator[Integers]:
    """The positions that need `_correction`, in blocks."""
    index = np.flatnonzero((k <= -0.5) & (k % 1 != 0) & (k >= -special.MAX_ORDER))
    return blocks(index, 4 * np.log2(nu[index]))


def _any_log_slope(scaled: bool, real_only: bool, k: Floats, nu: Floats) -> Enclosures:
    """At any order but a negative whole one. With `real_only` it is NaN where I_k is negative."""
    result = _by_fraction(partial(_log_slope, scaled), k, nu)
    for block in _reflected(k, nu):
        m, x = -k[block], nu[block]
        factor, more, _ = _correction(m, x)
        slope = Tracked.of(_by_fraction(partial(_log_slope, scaled), m, x)) + more
        result.put(block, (slope.where_positive(factor) if real_only else slope).enclosures)
    return result


def _reflected_ratio_slope(m: Floats, nu: Floats) -> Enclosures:
    """At the order k = −m the ratio is q c, with q = I_(m−1)/I_m and c the quotient of two corrections.

    The derivative of that product loses a factor m where K prevails. There r′ = r (r_(k+1) − r + 1/ν) does not.
    """
    (upper, upper_slope, above), (lower, lower_slope, below) = _correction(m - 1, nu), _correction(m, nu)
    inverse, inverse_slope = above / below, Tracked.of(_by_fraction(_inverse_ratio_slope, m - 1, nu))
    result = (inverse_slope + inverse * (upper_slope - lower_slope)) * upper / lower
    if len(index := np.flatnonzero(~(result.err <= TOLERANCE))):
        x, r = nu[index], (inverse * upper / lower)[index]
        following = Tracked.of(bessel.scaled(DD(*two_sum(-m[index], 2.0)), x, 0, 0)) / (above * upper)[index]
        result[index] = result[index].or_better(r * (following - r + 1.0 / Tracked.of(x)))
    return result.enclosures


def _leading_terms(scaled: bool, k: Floats, nu: Floats) -> Specials:
    """At a ν so small that no error bound would tell on which side of ν/2 or −1, ½ or ν/4 the derivative lies."""
    index = np.flatnonzero((nu < TINY) & ((k == 0) | (k == 1) | (k == 2)))
    order, x = k[index].astype(np.intp), nu[index]
    a, b = _NEXT_TERMS[int(scaled), order].T
    near = nudged(np.choose(order, [-2.0 if scaled else x, 1.0, x]), x * (a + b * x), 1 + (order == 2))
    return [(index, near), *small_order.scaled_slope(False, k, nu)] if scaled else [(index, near)]


def _leading_scaled_log(k: Floats, nu: Floats) -> Specials:
    """Likewise next to −1, and next to −1/2ν where that is a power of two.

    At large ν it is −(1 − (k² − ¼)/ν)/2ν, and every later term has the factor k² − ¼ too. At k = ±½ what is left is
    that of ln(1 ∓ e^−2ν), so the correction has the sign ∓, as has the zero that stands for it here.
    """
    tiny = (k == 0) & (nu < TINY)
    index = np.flatnonzero(tiny | far_beyond_order(k, nu))
    index = index[tiny[index] | (np.frexp(nu[index])[0] == 0.5)]
    order, x, small = k[index], nu[index], tiny[index]
    correction = np.where(small, -x / 2, -((order - 0.5) * (order + 0.5)) / x)
    near = nudged(np.full(len(x), -1.0), correction, np.where(small, 0, np.frexp(x)[1]))
    return [(index, near), *small_order.scaled_slope(True, k, nu)]


def _leading_log(k: Floats, nu: Floats) -> Specials:
    """Likewise next to ν/2 or 1."""
    tiny = (k == 0) & (nu < TINY)
    index = np.flatnonzero(tiny | far_beyond_order(k, nu))
    x, halved = nu[index], tiny[index]
    return [(index, nudged(np.where(halved, x, 1.0), np.where(halved, -x * x / 8, -0.5 / x), halved))]


def _leading_ratio(k: Floats, nu: Floats) -> Specials:
    """Likewise next to 1/(2k + 2), where that is a power of two."""
    index = np.flatnonzero((nu < TINY) & (k <= MAX_ORDER) & (k % 1 == 0) & (np.frexp(k + 1)[0] == 0.5))
    order, x = k[index], nu[index]
    near = nudged(0.5 / (order + 1), -0.75 * x * x / ((order + 1) * (order + 2)))
    return [(index, near), *small_order.ratio(True, k, nu)]


def _turned(values: Enclosures, negative: NDArray[np.bool_]) -> Enclosures:
    """The derivative of f(−ν) is −f′(−ν). A point with no value yet stays so."""
    if not negative.any():
        return values
    return signed(values, np.where(negative, -1.0, 1.0))


# Each takes finite k and finite ν ≠ 0.


def first_kind(scaled: bool, k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats) -> Enclosures:
        function = (bessel.ive if scaled else bessel.iv)(k, nu, repeats)
        slope = _any_log_slope(scaled, False, k, nu)
        return Enclosures.of(
            function.value * slope.value, function.exp + slope.exp, function.err + slope.err + 2 * SURE
        )

    return _turned(mirrored(lambda k, nu: patched(_leading_terms(scaled, k, nu), general, k, nu), k, nu), nu < 0)


def logarithm(scaled: bool, k: Floats, nu: Floats) -> Enclosures:
    general, leading = partial(_any_log_slope, scaled, True), _leading_scaled_log if scaled else _leading_log
    return _turned(mirrored(lambda k, nu: patched(leading(k, nu), general, k, nu), k, nu, np.nan), nu < 0)


def ratio(k: Floats, nu: Floats) -> Enclosures:
    """At a negative whole order the ratio is the inverse of that at −k − 1."""
    nu = abs(nu)
    result = patched(_leading_ratio(k, nu), partial(_by_fraction, _ratio_slope), k, nu)
    if len(index := np.flatnonzero((k < 0) & (k % 1 == 0))):
        result.put(index, _by_fraction(_inverse_ratio_slope, -k[index] - 1, nu[index]))
    for block in _reflected(k, nu):
        result.put(block, _reflected_ratio_slope(-k[block], nu[block]))
    return result
