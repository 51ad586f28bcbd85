"""K_k(ν), its logarithm and their derivatives at a finite order and a finite ν ≠ 0: the choice of route.

| route        | cheapest where                                                |
|--------------|---------------------------------------------------------------|
| power-series | ν is small against the digits wanted, and k is modest         |
| asymptotic   | ν is large against the digits wanted, or k is a half-integer  |
| uniform      | k is large and few digits are wanted                          |
| saddle       | k is large and many digits are wanted                         |
| integral     | seldom: the definition, and a second opinion everywhere       |

The derivatives come from K′_k = −K_(k−1) − (k/ν) K_k, in which nothing cancels for k ≥ 0.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from types import ModuleType

from verify.errors import LimitError
from verify.reals import Rational, magnitude, size_of
from verify.reference import cost, cross_check, k_asymptotic, k_integral, k_octaves, k_series, saddle, uniform
from verify.reference.ball import Ball
from verify.reference.elementary import log, times_exp
from verify.reference.rounding import standing_for

# Each has estimate(k, nu, bits), and second_kind(k, nu, bits), which is e^ν K_k(ν) for k ≥ 0.
ROUTES: dict[str, ModuleType] = {
    "power-series": k_series,
    "asymptotic": k_asymptotic,
    "uniform": uniform,
    "saddle": saddle,
    "integral": k_integral,
}
FASTEST = "series"
# Up to this whole order the two series are the cheapest routes, so no estimate is needed.
SMALL_ORDER = 200
# Half-integer orders up to here get their exact fraction. Beyond, its denominator is a polynomial of high degree in ν.
RATIONAL_ORDER = 64

Formula = Callable[[Rational, Rational, int, str | None], Ball]


def route_costs(k: Rational, nu: Rational, bits: int) -> dict[str, float]:
    """The estimated time of every route."""
    return {name: route.estimate(size_of(k), size_of(nu), bits) for name, route in ROUTES.items()}


def _slope_bits(k: Rational, nu: Rational, bits: int) -> int:
    """With the bits that cancel in K′ + K, which at large ν is about (k² + ν)/(2ν²) of K."""
    size = magnitude(nu)
    return bits + 4 + max(0, min(size, 2 * (size - magnitude(k))) if k > 1 else size)


def slope_costs(k: Rational, nu: Rational, bits: int) -> dict[str, float]:
    """As `route_costs`, for what needs K′ + K. Only the integral gives that with no added bits."""
    k, nu = size_of(k), size_of(nu)
    costs = {name: 2 * time for name, time in route_costs(k, nu, _slope_bits(k, nu, bits)).items()}
    return costs if k_octaves.suits(k, nu, bits) else costs | {"integral": k_integral.estimate(k, nu, bits)}


def _choose(k: Rational, nu: Rational, bits: int, via: str | None) -> ModuleType:
    if via == cross_check.NAME:
        if (type(k) is not int or k > SMALL_ORDER) and _choose(k, nu, bits, None) is k_series:
            raise LimitError(f"the {via} route would share its upward recurrence with the power series here")
        return cross_check
    if via in ROUTES:
        route, time = ROUTES[via], ROUTES[via].estimate(k, nu, bits)
    elif type(k) is int and k <= SMALL_ORDER:
        return k_asymptotic if 20 * nu.numerator > 7 * bits * nu.denominator else k_series  # 7/20 > (ln 2)/2
    else:
        costs = route_costs(k, nu, bits)
        route, time = ROUTES[min(costs, key=costs.__getitem__)], min(costs.values())
    if time > cost.WORK_LIMIT:
        raise LimitError(f"the {via or 'fastest'} route cannot give these digits here within the limit of ten minutes")
    return route


def _real_and_even(formula: Formula) -> Callable[[Rational, Rational, int, str | None], Ball | float]:
    """A formula for k ≥ 0 and ν > 0, extended to all k and ν."""

    @functools.wraps(formula)
    def extended(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
        if nu.numerator < 0:
            return math.nan
        return formula(abs(k.numerator) if k.denominator == 1 else size_of(k), nu, bits, via)

    return extended


def _scaled(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    return _choose(k, nu, bits, via).second_kind(k, nu, bits)


def _neighbours(k: Rational, nu: Rational, bits: int, via: str | None) -> tuple[Ball, Ball]:
    """e^ν K_(k−1) and e^ν K_k."""
    route = _choose(k, nu, bits, via)
    if route is k_series or route is cross_check:
        return route.neighbours(k, nu, bits)
    return _scaled(size_of(k - 1), nu, bits, via), route.second_kind(k, nu, bits)


def _with_slope(k: Rational, nu: Rational, bits: int, via: str | None) -> tuple[Ball, Ball]:
    """e^ν K_k and minus its derivative."""
    if via == "integral" and not k_octaves.suits(k, nu, bits):
        return _choose(k, nu, bits, via).with_slope(k, nu, bits)
    work_bits = _slope_bits(k, nu, bits)
    if work_bits > 2 * bits and _choose(k, nu, work_bits, via) is k_asymptotic:
        return k_asymptotic.with_slope(k, nu, bits + 4, work_bits)
    below, at = _neighbours(k, nu, work_bits, via)
    return at, (below - at + _over(at, k, nu)).at(bits)


def _over(x: Ball, k: Rational, nu: Rational) -> Ball:
    """x k/ν."""
    return x.times(k.numerator * nu.denominator, k.denominator * nu.numerator)


kve = _real_and_even(_scaled)


@_real_and_even
def kv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    return times_exp(_scaled(k, nu, bits, via), -nu.numerator, nu.denominator)


@_real_and_even
def log_kv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    return log(_scaled(k, nu, bits, via)).plus_keeping_bits(-nu.numerator, nu.denominator)


@_real_and_even
def d_kv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    if not k:  # K′_0 = −K_1
        return -times_exp(_scaled(1, nu, bits, via), -nu.numerator, nu.denominator)
    below, at = _neighbours(k, nu, bits, via)
    return -times_exp(below + _over(at, k, nu), -nu.numerator, nu.denominator)


@_real_and_even
def d_kve(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    return -_with_slope(k, nu, bits, via)[1]


@_real_and_even
def d_log_kv(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    """What it lies next to, −k/ν at small ν and −1 at large, is kept apart from the rest."""
    if nu < k:
        below, at = _neighbours(k, nu, bits, via)
        return (-below / at).plus_keeping_bits(-k.numerator * nu.denominator, k.denominator * nu.numerator)
    at, slope = _with_slope(k, nu, bits, via)
    return (-slope / at).plus_keeping_bits(-1, 1)


def log_slope_stand_in(k: Rational, nu: Rational, bits: int) -> Ball | None:
    """K′/K at a half-integer order, where it is a fraction that may be a float or a tie. K_(−½)/K_½ is 1."""
    k = size_of(k)
    if k.denominator != 2 or k > RATIONAL_ORDER:
        return None
    ratio = Fraction(1)
    for twice_order in range(1, k.numerator, 2):
        ratio = 1 / (ratio + Fraction(twice_order) / nu)
    return standing_for(-ratio - Fraction(k) / nu, bits)
