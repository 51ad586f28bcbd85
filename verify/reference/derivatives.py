"""The derivatives by ν of I_k and its relatives, from two neighbouring orders by any route of `bessel`.

With r = I_{k+1}/I_k and ν > 0 (DLMF 10.29.2):

    I′_k = I_{k+1} + (k/ν) I_k        (ln I_k)′ = r + k/ν        r′ = 1 − r² − (2k + 1) r/ν

Scaling by e^−ν turns k/ν into (k − ν)/ν. These are identities on balls, so what cancels shows in the radius.
The bits that are known to cancel are added beforehand; those next to a zero cost another pass.
At large ν those bits make every route slow but the large-argument series, so `perron` is there to confirm it.
Past float64 it is the faster of the two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from verify.errors import LimitError
from verify.reals import Rational, magnitude, size_of
from verify.reference import bessel, cost, cross_check, large_argument, perron
from verify.reference.ball import Ball
from verify.reference.elementary import pi

# The name of `perron`'s route, and the route that gives it I_k itself.
FRACTION, BESIDE_FRACTION = "continued-fraction", "recurrence"
ROUTES = (*bessel.ROUTES, FRACTION)
# For the few operations of each formula.
GUARD_BITS = 4
# (k, nu): the bits that a formula is known to lose.
Loss = Callable[[Rational, Rational], int]


def scaled_loss(k: Rational, nu: Rational) -> int:
    """The bits that cancel in r + k/ν − 1, which for ν > k is about (k² − ν)/2ν²."""
    size = magnitude(nu)
    return GUARD_BITS + max(0, min(size, 2 * (size - magnitude(k))) if k else size)


def ratio_loss(k: Rational, nu: Rational) -> int:
    """The bits that cancel in r′, which is about 1/2k for ν < k and (k + ½)/ν² beyond."""
    if 2 * k.numerator == -k.denominator:
        return GUARD_BITS
    order = max(0, magnitude(k)) if k else 0
    return GUARD_BITS + max(order, 2 * magnitude(nu) - order)


def no_loss(k: Rational, nu: Rational) -> int:
    return 0


def route_costs(loss: Loss, k: Rational, nu: Rational, bits: int) -> dict[str, float]:
    """The estimated time of every route, for both orders."""
    if not nu:
        return dict.fromkeys(ROUTES, 0.0)
    below, above = (bessel.route_costs(order, nu, bits + loss(k, nu)) for order in (k, k + 1))
    fraction = sum(route.estimate(k, size_of(nu), bits) for route in (perron, bessel.ROUTES[BESIDE_FRACTION]))
    return {name: below[name] + above[name] for name in below} | {FRACTION: fraction}


def _by_fraction(via: str | None, k: Rational, nu: Rational, bits: int) -> bool:
    if via == FRACTION and perron.estimate(k, nu, bits) > cost.WORK_LIMIT:
        raise LimitError(f"the {via} route needs a nu that is large against k and the digits; leave out --via")
    return via == FRACTION or bessel.prefers_fraction(k, nu, bits, via)


def _weight(k: Rational, nu: Rational, scaled: bool, bits: int) -> Ball:
    """k/ν, less 1 if `scaled`. Nothing cancels in it, and a zero is exact."""
    top, bottom = k.numerator * nu.denominator, k.denominator * nu.numerator
    return Ball(1, 0, 0, bits).times(top - bottom * scaled, bottom)


def first_kind(scaled: bool, k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    """The derivative of I_k or of e^−abs(ν) I_k."""
    if k.denominator == 1:
        k = abs(k.numerator)
    elif nu.numerator < 0:
        return math.nan
    size = size_of(nu)
    function, work_bits = (bessel.ive, bits + scaled_loss(k, size)) if scaled else (bessel.iv, bits)
    if _by_fraction(via, k, size, bits):
        below = function(k, size, bits, BESIDE_FRACTION if via == FRACTION else via)
        assert isinstance(below, Ball)
        result = below * perron.log_slope(scaled, k, size, bits)
    else:
        below, above = (
            cross_check.pair(k, size, work_bits, scaled)
            if via == cross_check.NAME
            else (function(k, size, work_bits, via), function(k + 1, size, work_bits, via))
        )
        assert isinstance(below, Ball) and isinstance(above, Ball)
        result = (above + below * _weight(k, size, scaled, work_bits)).at(bits)
    return -result if nu.numerator < 0 and k % 2 == 0 else result


def _is_positive(k: Rational, nu: Rational, bits: int, via: str | None) -> bool:
    """Whether I_k(ν) is real and positive, at an order that is no negative integer."""
    if nu.numerator < 0:
        return k % 2 == 0
    if k.numerator >= 0 or math.floor(k) % 2:  # every term of I_−k + (2/π) sin(−kπ) K_k is positive
        return True
    function = bessel.ive(k, nu, bits, BESIDE_FRACTION if via == FRACTION else via)
    return isinstance(function, Ball) and function.sign() > 0


def logarithm(scaled: bool, k: Rational, nu: Rational, bits: int, via: str | None) -> Ball | float:
    """The derivative of ln I_k or of ln I_k − abs(ν)."""
    if k.denominator == 1:
        k = abs(k.numerator)
    if not _is_positive(k, nu, bits, via):
        return math.nan
    size = size_of(nu)
    if _by_fraction(via, k, size, bits):
        result = perron.log_slope(scaled, k, size, bits)
    else:
        work_bits = bits + scaled_loss(k, size) if scaled else bits
        result = (bessel.iv_ratio(k, size, work_bits, via) + _weight(k, size, scaled, work_bits)).at(bits)
    return -result if nu.numerator < 0 else result


def ratio(k: Rational, nu: Rational, bits: int, via: str | None) -> Ball:
    """r′, which is even in ν. It is 1/(2k + 2) at ν = 0, unless k is a negative integer.

    At k = −½ it is 1 − tanh² ν, where 2ν natural digits cancel. But there I_k² − I_{k+1}² = 2/πν.
    """
    if not nu:
        return Ball.of(Fraction(1, 2) / (k + 1), bits)
    size = size_of(nu)
    work_bits = bits + ratio_loss(k, size)
    if 2 * k.numerator == -k.denominator:
        function = bessel.iv(k, size, work_bits, BESIDE_FRACTION if via == FRACTION else via)
        assert isinstance(function, Ball)
        return (2 / (function * function * pi(work_bits) * size)).at(bits)
    if _by_fraction(via, k, size, bits):
        return perron.ratio_slope(k, size, bits)
    r = bessel.iv_ratio(k, size, work_bits, via)
    return (1 - r * (r + _weight(2 * k + 1, size, False, work_bits))).at(bits)


def _gap(rational: Fraction, bits: int) -> int:
    """Any rounding boundary below `bits` bits, other than this number itself, is further from it than 2^−gap.

    A boundary near p/q has a denominator below 2^bits q, so the distance is above 2^−bits / q².
    """
    return bits + 2 * rational.denominator.bit_length() + 8


def _nudged(rational: Fraction, side: int, bits: int) -> Ball:
    gap = _gap(rational, bits)
    return Ball.of(rational + Fraction(side, 1 << gap), gap + max(0, magnitude(rational)) + 128)


def _half_integer(
    formula: Callable[[Fraction, Rational], Fraction], side: int, k: Rational, nu: Rational, bits: int
) -> Ball | None:
    """As `bessel.ratio_stand_in`, for formula(r, abs(ν)), which moves by at most 4 times as much as r does,
    in the direction `side`."""
    size = size_of(nu)
    if (r := large_argument.rational_ratio(k, size, bits)) is None:
        return None
    rational = formula(r, size)
    if not rational or size < _gap(rational, bits):
        return None
    return _nudged(rational, -side if math.floor(k) % 2 else side, bits)


def logarithm_stand_in(scaled: bool, k: Rational, nu: Rational, bits: int) -> Ball | None:
    return _half_integer(lambda r, size: r + Fraction(k) / size - scaled, 1, k, nu, bits)


def ratio_stand_in(k: Rational, nu: Rational, bits: int) -> Ball | None:
    """At ν = 0 the value is rational and may be a tie. It goes toward zero, which at a whole order is to even:
    a power of five ends in 25."""
    if not nu:
        return _nudged(Fraction(1, 2) / (k + 1), -1 if k > -1 else 1, bits)
    return _half_integer(lambda r, size: 1 - r * r - (2 * k + 1) * r / size, -1, k, nu, bits)
