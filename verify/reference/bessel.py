"""I_k(ν), its logarithm and its ratio at a finite order and a finite ν ≠ 0: symmetries and the choice of route.

| route        | cheapest where                                            |
|--------------|-----------------------------------------------------------|
| power-series | ν is small, or ν² is small against k                      |
| asymptotic   | ν is large against the digits wanted, and k²/ν is modest  |
| uniform      | k is large and few digits are wanted                      |
| saddle       | k is large and many digits are wanted                     |
| reflection   | k < −ν, and too many digits are wanted for those two      |
| recurrence   | nowhere: a second opinion that reaches everywhere         |
| integral     | nowhere: the definition, for integer orders               |

Every route returns its own error bound, so a poor choice costs time and never digits.
"""

from __future__ import annotations

import math
from fractions import Fraction
from types import ModuleType

from verify.errors import InputError, LimitError
from verify.reals import Rational, magnitude, size_of
from verify.reference import (
    cost,
    cross_check,
    integral,
    large_argument,
    perron,
    power_series,
    recurrence,
    reflection,
    saddle,
    uniform,
)
from verify.reference.ball import Ball
from verify.reference.elementary import log

# Each has estimate(k, nu, bits) and evaluate(k, nu, bits, scaled).
ROUTES: dict[str, ModuleType] = {
    "power-series": power_series,
    "asymptotic": large_argument,
    "uniform": uniform,
    "saddle": saddle,
    "reflection": reflection,
    "recurrence": recurrence,
    "integral": integral,
}
# These need k > 0 and also give K_k, so they reach negative orders by reflection.
REFLECTING = (uniform, saddle)
# No other route costs fewer microseconds than this, so below it they are not even estimated.
CHEAP = 150


def _estimate(route: ModuleType, k: Rational, nu: Rational, bits: int) -> float:
    if route in REFLECTING and k < 0:
        return 2 * route.estimate(-k, nu, bits)
    return route.estimate(k, nu, bits)


def route_costs(k: Rational, nu: Rational, bits: int) -> dict[str, float]:
    """The estimated time of every route."""
    k = size_of(k) if k.denominator == 1 else k
    return {name: _estimate(route, k, size_of(nu), bits) for name, route in ROUTES.items()}


def _plainly_best(k: int, top: int, bottom: int, bits: int) -> ModuleType | None:
    """At a small whole order and ν = top/bottom > 0: the power series where the other cannot give `bits` bits,
    and the large-argument series where it needs few terms. That spares most calls the estimates."""
    if k > power_series.EXACT_PREFACTOR_ORDER:
        return None
    whole = top // bottom
    return power_series if 3 * whole < bits else large_argument if whole > bits and 8 * whole > k * k else None


def _choose(k: Rational, nu: Rational, bits: int, via: str | None) -> ModuleType:
    if via is None and type(k) is int and (route := _plainly_best(k, *nu.as_integer_ratio(), bits)):
        return route
    if via == cross_check.NAME:
        return cross_check
    if via in ROUTES:
        route, time = ROUTES[via], _estimate(ROUTES[via], k, nu, bits)
        if route is integral and time == math.inf:
            raise InputError("the defining integral holds for integer orders only; leave out --via")
    else:
        route, time = power_series, power_series.estimate(k, nu, bits)
        if (other := large_argument.estimate(k, nu, bits)) < time:
            route, time = large_argument, other
        if time > CHEAP:
            for candidate in (*REFLECTING, reflection):
                if (other := _estimate(candidate, k, nu, bits)) < time:
                    route, time = candidate, other
    if time > cost.WORK_LIMIT:
        raise LimitError(f"the {via or 'fastest'} route cannot give these digits here within the limit of ten minutes")
    return route


def _first_kind(route: ModuleType, k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    """I_k or e^−ν I_k."""
    if k.numerator >= 0 or route not in REFLECTING:
        return route.evaluate(k, nu, bits, scaled)
    first, second = route.evaluate(-k, nu, bits, scaled), route.second_kind(-k, nu, bits)
    return reflection.reflected(first, second, -k, nu, bits, scaled)


def _value(k: Rational, nu: Rational, bits: int, via: str | None, scaled: bool) -> Ball | float:
    if k.denominator == 1:
        k = abs(k.numerator)
    top, bottom = nu.as_integer_ratio()
    if top > 0:
        if via is None and type(k) is int and (route := _plainly_best(k, top, bottom, bits)):
            return route.evaluate(k, nu, bits, scaled)
        return _first_kind(_choose(k, nu, bits, via), k, nu, bits, scaled)
    if k.denominator != 1:
        return math.nan
    result = _value(k, -nu, bits, via, scaled)
    return -result if k % 2 else result


def iv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    return _value(k, nu, bits, via, False)


def ive(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    return _value(k, nu, bits, via, True)


def _log_at_tiny_order(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    """f(k) = ln I_k(ν) for 0 < ν ≤ 1 and abs(k) < h = 2^−(bits + 8), on the line through f(0) and f(h).

    Taken directly, it would lose as many bits as k has zeros. f is k ln(ν/2) − ln Γ(k + 1) + ln S, with S the
    sum of the power series. For complex abs(k) ≤ ½, abs(S − 1) ≤ cosh 1 − 1, so by Cauchy's estimate
    abs(f″) < 11 within 1/16 of 0, and the line is off by less than 11 abs(k) h.
    """
    places = bits + 8
    at_zero, at_step = log_iv(0, nu, bits, via), _value(Fraction(1, 1 << places), nu, 2 * places - 4, via, False)
    assert isinstance(at_zero, Ball) and isinstance(at_step, Ball)
    order = Ball.of(k, bits)
    return (at_zero + order.scaled(places) * (log(at_step) - at_zero)).widened(order.scaled(4 - places))


def _log_at_tiny_argument(nu: Rational, bits: int, via: str | None) -> Ball:
    """ln I_0(ν) for ν < h = 2^−(bits/2), as (ν/h)² ln I_0(h), which spares a route the zeros of ν².

    With z = ν²/4 ≤ 1, ln I_0 lies between z (1 − z/4) and z. So the result is off by under h² of itself.
    """
    places = bits // 2
    at_step = _value(0, Fraction(1, 1 << places), 2 * bits + 8, via, False)
    assert isinstance(at_step, Ball)
    result = Ball.of(nu, bits).scaled(places).power(2) * log(at_step)
    return result.widened(result.scaled(-2 * places))


def log_iv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    if k == 0 and size_of(nu) < 1:
        if via in (None, "series", "power-series"):
            return power_series.log_order_zero(size_of(nu), bits)
        if magnitude(nu) <= -(bits // 2):
            return _log_at_tiny_argument(size_of(nu), bits, via)
    elif k and magnitude(k) <= -bits - 8 and 0 < nu <= 1:
        return _log_at_tiny_order(k, nu, bits, via)
    scaled = size_of(nu) > 2
    result = _value(k, nu, bits, via, scaled)
    if isinstance(result, float) or result.sign() < 0:
        return math.nan
    return log(result).plus_keeping_bits(abs(nu.numerator), nu.denominator) if scaled else log(result)


def prefers_fraction(k: Rational, nu: Rational, bits: int, via: str | None) -> bool:
    """Whether the route is left to us, and `perron` is the fastest way to the ratio and the derivatives."""
    if not perron.is_fastest(k, nu, bits):
        return False
    if via == cross_check.NAME:
        raise LimitError(f"the {via} route would share Perron's fraction with the first route here")
    return via not in ROUTES


def iv_ratio(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    """Odd in ν at every order: the phases of the two functions cancel but for a sign."""
    if nu.numerator < 0:
        return -iv_ratio(k, -nu, bits, via)
    if k.denominator == 1 and k < 0:
        return 1 / iv_ratio(-k - 1, nu, bits, via)
    if prefers_fraction(k, nu, bits, via):
        return perron.ratio(k, nu, bits)
    route = _choose(k, nu, bits, via)
    if route is power_series or route is cross_check:
        return route.ratio(k, nu, bits)
    above = _choose(k + 1, nu, bits, via)
    return _first_kind(above, k + 1, nu, bits, True) / _first_kind(route, k, nu, bits, True)


def ratio_stand_in(k: Rational, nu: Rational, bits: int) -> Ball | None:
    """A number that rounds as I_{k+1}/I_k does, to any precision below `bits`, where no bound can tell.

    `large_argument.rational_ratio` may be a tie, or 1 itself, and the term beside it far too small to compute.
    Any other rounding boundary is further from that fraction than 2^−gap, so every term below that rounds alike.
    """
    size = size_of(nu)
    if (rational := large_argument.rational_ratio(k, size, bits)) is None:
        return None
    gap = bits + rational.denominator.bit_length() + 8
    if size < gap:
        return None
    nudged = rational + Fraction(-1 if math.floor(k) % 2 else 1, 1 << gap)
    return Ball.of(nudged if nu > 0 else -nudged, gap + 16)
