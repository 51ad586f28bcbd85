"""I_{j−1} = (2j/ν) I_j + I_{j+1} (DLMF 10.29.1), run down from two large orders.

It holds everywhere, and is the second route where only one series reaches.
"""

from __future__ import annotations

import math
from types import ModuleType

from verify.reals import Rational, rough
from verify.reference import cost, saddle, uniform
from verify.reference.ball import Ball

GUARD_BITS = 24
# Even from a large order, start this far up, so that the result does not repeat a direct evaluation.
MIN_STEPS = 3


def _plan(k: Rational, nu: Rational, bits: int) -> tuple[float, ModuleType, int]:
    """The cheapest (cost, route of the two starting values, number of steps)."""
    starts = [(uniform, uniform.least_order(bits, terms)) for terms in (16, 24, 36, uniform.MAX_TERMS)]
    plans = []
    for route, order in [*starts, (saddle, saddle.least_order(bits))]:
        steps = max(math.ceil(math.ceil(order) - k), MIN_STEPS)
        work = 3 * min(steps, 1e300) + 20 * max(0, -math.floor(k))
        plans.append((2 * route.estimate(k + steps, nu, bits) + work * cost.step(bits), route, steps))
    return min(plans, key=lambda plan: plan[0])


def _working_bits(k: Rational, nu: Rational, bits: int) -> int:
    """Below order 0 errors grow as K_k does, by about e^min(2ν, k²/ν) against the result."""
    if k >= 0:
        return bits + GUARD_BITS
    x = rough(nu.numerator, nu.denominator)
    return bits + GUARD_BITS + int(min(2 * x, float(k) ** 2 / x) / cost.LN2)


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    return _plan(k, nu, _working_bits(k, nu, bits))[0]


def evaluate(k: Rational, nu: Rational, bits: int, scaled: bool) -> Ball:
    """At positive orders every term is positive, so a lower bound rounded down and an upper bound
    rounded up stay bounds. Below order 0 the steps are taken on balls."""
    work_bits = _working_bits(k, nu, bits)
    _, route, steps = _plan(k, nu, work_bits)
    this, above = (route.evaluate(k + steps + j, nu, work_bits, scaled) for j in (0, 1))
    this.sign()
    point = work_bits - this.top
    (mid, rad), (above_mid, above_rad) = this.fixed(point), above.fixed(point)
    low, high, above_low, above_high = mid - rad, mid + rad, above_mid - above_rad, above_mid + above_rad
    fall, bottom = 2 * k.denominator * nu.denominator, k.denominator * nu.numerator
    top = 2 * k.numerator * nu.denominator + steps * fall
    while steps and top > 0:
        low, above_low = low * top // bottom + above_low, low
        high, above_high = high * top // bottom + above_high + 1, high
        top -= fall
        steps -= 1
        if (excess := high.bit_length() - work_bits) > 64:
            low, above_low = low >> excess, above_low >> excess
            high, above_high = (high >> excess) + 1, (above_high >> excess) + 1
            point -= excess
    this = Ball(low + high, high - low, -point - 1, work_bits)
    above = Ball(above_low + above_high, above_high - above_low, -point - 1, work_bits)
    for j in range(steps):
        this, above = this.times(top - j * fall, bottom) + above, this
    return this.at(bits)
