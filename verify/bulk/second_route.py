"""Every Bessel quantity on arrays a second time, from the integrals of `contour` and `k_integral`.

The first route has series, expansions, polynomials, and the continued fractions of Perron and Temme. This one has
none of them. The two share only double-double arithmetic with its exp and log, and at negative orders the identity
I_−m = I_m + (2/π) sin(πm) K_m, which each writes out for itself.

Orders above MAX_ORDER get no value here, nor does K where both the order and ν are tiny.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from verify.bulk import contour, k_integral, trapezoid
from verify.bulk.double_double import DD, EPSILON, Floats, Integers, two_sum
from verify.bulk.elementary import LN2, TWO_PI
from verify.bulk.enclosures import Enclosures, blocks
from verify.bulk.integrand import taylor
from verify.bulk.special import HUGE, MAX_ORDER
from verify.bulk.tracked import Tracked

# ν is moved by a power of four to within 2^±REACH. Beyond that each function is a power of ν, to 2^−100.
REACH = 200
# At a small ν that is true of K only from this order.
LEAST_POWER = 0.26
# From ν = 2m + this, K_m is below 2^−120 of I_m.
K_FADES = 50
# Up to this ν, ln I_0 is too small to be the logarithm of a rounded value.
NEAR_ONE = 2.0**-7

Formula = Callable[[Floats, Floats, bool], Tracked]
Route = Callable[[Floats, Floats, bool], Enclosures]


class Function(NamedTuple):
    """e^−ν I_k and, if the slope was asked for, (ln I_k)′, (ln I_k − ν)′ and the ratio at the order abs(k)."""

    value: Tracked
    plain_slope: Tracked
    scaled_slope: Tracked
    ratio: Tracked


def _within_reach(nu: Floats) -> tuple[Floats, Integers, Integers]:
    """x, and the n with ν = x 2^n as its negative and its positive part."""
    power = np.frexp(nu)[1].astype(np.int64)
    shift = (power - np.clip(power, -REACH, REACH)) // 2 * 2
    return np.ldexp(nu, -shift), np.minimum(shift, 0), np.maximum(shift, 0)


def _moved(value: Tracked, power: DD, down: Integers, up: Integers) -> Tracked:
    """From x to ν, for a value that goes as ν^power at the small end and as 1/√ν at the large."""
    if down.any():
        exponent = power * down.astype(np.float64)
        whole = np.rint(exponent.hi)
        value = (value * Tracked.exponential((exponent - whole) * LN2, EPSILON * abs(whole) / 8)).shifted(
            whole.astype(np.int64)
        )
    return value.shifted(-up // 2) if up.any() else value


def _second_kind(k: Floats, nu: Floats, fine: bool, slope: bool) -> list[Tracked]:
    """e^ν K_k and, if asked, −(ln K_k + ν)′."""
    (x, down, up), order = _within_reach(nu), DD.lift(abs(k))
    value, *fall = k_integral.evaluate(order, x, fine, slope)
    results = [_moved(value, -order, down, up), *(part.shifted(-down - up) for part in fall)]
    for result in results:
        result.err[(down < 0) & (order.hi < LEAST_POWER)] = np.inf
    return results


def _growth(nu: Floats, times: float) -> Tracked:
    """e^(times ν). From HUGE on, whatever it multiplies is beyond every format either way."""
    return Tracked.exponential(DD.lift(times * np.minimum(nu, HUGE)))


def _sine(m: Floats) -> Tracked:
    """(2/π) sin πm."""
    turns = m - 2 * np.rint(m / 2)
    folded = np.where(abs(turns) > 0.5, np.sign(turns) - turns, turns)
    return Tracked(taylor(TWO_PI * (folded / 2), 1, -1) / TWO_PI, 2, 4 * EPSILON)


def _first_kind(k: DD, nu: Floats, fine: bool, slope: bool) -> Function:
    (x, down, up), order = _within_reach(nu), k.exactly_times(np.copysign(1.0, k.hi))
    value, ratio, scaled = contour.evaluate(order, x, fine, slope)
    value, plain = _moved(value, order, down, up), scaled
    if slope:
        ratio = ratio.shifted(down)
        plain, scaled = Tracked(order) / nu + ratio, scaled.shifted(-up)
        scaled[down < 0] = plain[down < 0] - 1.0
    if len(index := np.flatnonzero((k.hi < 0) & (k.hi % 1 != 0) & (nu < 2 * order.hi + K_FADES))):
        m, x = order.hi[index], nu[index]
        second, *fall = _second_kind(m, x, fine, slope)
        first, term = value[index], _sine(m) * second * _growth(x, -2)
        value[index] = total = first + term
        for slopes, more in ((plain, 1.0), (scaled, 2.0)) if slope else ():
            slopes[index] = (first * slopes[index] - term * (fall[0] + more)) / total
    return Function(value, plain, scaled, ratio)


def _route(formula: Formula, mirror: Callable[[Floats], Floats]) -> Route:
    """From a formula for ν > 0. `mirror` gives the factor at a negative ν for each order, or NaN if there is none."""

    def route(k: Floats, nu: Floats, fine: bool) -> Enclosures:
        result, size = Enclosures.unknown(len(nu)), abs(nu)
        sign = np.where(nu > 0, 1.0, mirror(k)) if nu.min() < 0 else np.ones_like(nu)
        result.err[np.isnan(sign)] = 0
        index = np.flatnonzero(~np.isnan(sign) & (abs(k) <= MAX_ORDER))
        for block in blocks(index, 8 * np.log2(abs(k[index]) + size[index] + 1)):
            found = formula(k[block], size[block], fine)
            result.put(block, Enclosures.of(found.value.exactly_times(sign[block]), found.exp, found.err))
        return result

    return route


def _parity(even: float, odd: float, other: float = np.nan) -> Callable[[Floats], Floats]:
    return lambda k: np.where(k != np.rint(k), other, np.where(np.fmod(k, 2), odd, even))


def _ive(k: Floats, nu: Floats, fine: bool) -> Tracked:
    return _first_kind(DD.lift(k), nu, fine, False).value


def _log_order_zero(nu: Floats) -> Tracked:
    """−ln(1 − w), since 1 = I_0 − 2 I_2 + 2 I_4 − … makes 1/I_0 = 1 − w. Up to NEAR_ONE, w is below 2^−16."""
    x = Tracked.of(nu)
    ratio, w = x / 22.0, Tracked.of(0 * nu)
    for j in range(10, 0, -2):
        upper = x / (x * ratio + 2.0 * j)
        ratio = x / (x * upper + 2.0 * (j - 1))
        w = upper * ratio * (1.0 - w)
    w = w.shifted(1)
    total = w / 6.0
    for n in range(5, 0, -1):
        total = w * (total + Tracked.of(1.0) / float(n))
    total.err += trapezoid.tolerance(fine=True)
    return total


def _logarithm(scaled: bool) -> Formula:
    def formula(k: Floats, nu: Floats, fine: bool) -> Tracked:
        value = _ive(k, nu, fine)
        result = value.log() if scaled else value.log() + nu
        if len(index := np.flatnonzero((k == 0) & (nu <= NEAR_ONE))):
            result[index] = _log_order_zero(nu[index]) - nu[index] * scaled
        return result.where_positive(value)

    return formula


def _derivative(scaled: bool, of_logarithm: bool) -> Formula:
    def formula(k: Floats, nu: Floats, fine: bool) -> Tracked:
        function = _first_kind(DD.lift(k), nu, fine, True)
        slope = function.scaled_slope if scaled else function.plain_slope
        if of_logarithm:
            return slope.where_positive(function.value)
        return function.value * slope if scaled else function.value * slope * _growth(nu, 1)

    return formula


def _with_ratio(k: Floats, nu: Floats, fine: bool) -> Function:
    """With the ratio at the order k itself."""
    function = _first_kind(DD.lift(k), nu, fine, True)
    if len(index := np.flatnonzero(k < 0)):
        above = _first_kind(DD(*two_sum(k[index], 1.0)), nu[index], fine, False)
        function.ratio[index] = above.value / function.value[index]
    return function


def _ratio_slope(k: Floats, nu: Floats, fine: bool) -> Tracked:
    """1 − r² − (2k + 1) r/ν. At a large ν, r − 1 comes from the slope, so that this loses a factor ν and not ν²."""
    function = _with_ratio(k, nu, fine)
    r = function.ratio
    less_one = (r - 1.0).or_better(function.scaled_slope - Tracked.of(k) / nu)
    return -(less_one * (r + 1.0) + Tracked(DD(*two_sum(2 * k, 1.0))) * r / nu)


def _of_second_kind(slope: bool, formula: Callable[..., Tracked]) -> Route:
    """From a formula in ν, e^ν K and, if `slope`, −(ln K + ν)′."""
    return _route(lambda k, nu, fine: formula(nu, *_second_kind(k, nu, fine, slope)), _parity(np.nan, np.nan))


# Each takes finite k, finite ν ≠ 0 and `fine`.
iv = _route(lambda k, nu, fine: _ive(k, nu, fine) * _growth(nu, 1), _parity(1, -1))
ive = _route(_ive, _parity(1, -1))
log_iv = _route(_logarithm(scaled=False), _parity(1, np.nan))
log_ive = _route(_logarithm(scaled=True), _parity(1, np.nan))
iv_ratio = _route(lambda k, nu, fine: _with_ratio(k, nu, fine).ratio, _parity(-1, -1, -1))
d_iv = _route(_derivative(scaled=False, of_logarithm=False), _parity(-1, 1))
d_ive = _route(_derivative(scaled=True, of_logarithm=False), _parity(-1, 1))
d_log_iv = _route(_derivative(scaled=False, of_logarithm=True), _parity(-1, np.nan))
d_log_ive = _route(_derivative(scaled=True, of_logarithm=True), _parity(-1, np.nan))
d_iv_ratio = _route(_ratio_slope, _parity(1, 1, 1))
kv = _of_second_kind(False, lambda nu, value: value * _growth(nu, -1))
kve = _of_second_kind(False, lambda nu, value: value)
log_kv = _of_second_kind(False, lambda nu, value: value.log() - nu)
d_kv = _of_second_kind(True, lambda nu, value, fall: -value * (fall + 1.0) * _growth(nu, -1))
d_kve = _of_second_kind(True, lambda nu, value, fall: -value * fall)
d_log_kv = _of_second_kind(True, lambda nu, value, fall: -(fall + 1.0))
