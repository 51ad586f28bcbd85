"""f = e^−ν I_k(ν) for k ≥ 0 by Schläfli's integral (DLMF 10.32.12) on the line w = a + iθ through its saddle:

    f = exp(ν (cosh a − 1) − k a) (1/π) ∫₀^π exp(−A (1 − cos θ)) cos(kθ − B sin θ) dθ,   A = ν cosh a,  B = ν sinh a.

The path's two legs are left out, which costs e^−2r at a real order. The trapezoid rule with step 2π/N adds
I_(k±N) e^±Na, and by Bernstein's inequality that is about exp(−N²/(2r + 2N/3)) of the value.

Where r is small the integral is taken at a higher order, and the recurrence comes down from there, which is its
stable direction. The ratio I_(k+1)/I_k comes from Gauss's continued fraction where ν ≤ k, and else from the slope.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from verify.bulk import trapezoid
from verify.bulk.double_double import DD, EPSILON, Floats, Integers
from verify.bulk.elementary import TWO_PI
from verify.bulk.enclosures import Enclosures
from verify.bulk.integrand import cosine, decay, product, taylor
from verify.bulk.tracked import Tracked
from verify.bulk.trapezoid import Nodes, Saddle

# From this r the legs are below 2^−110. Orders are raised to it in multiples of the stride, so that points share steps.
LEAST_RADIUS, STRIDE = 40, 8
# A step of the fraction that counts for less than this needs one float only; below the second share it ends.
ONE_FLOAT, NEGLIGIBLE = 2.0**-46, 2.0**-98
# The tolerance of the fraction, and of the recurrence.
RATIO_TOLERANCE = 2.0**-92


class FirstKind(NamedTuple):
    """The last two have no values unless the slope was asked for."""

    value: Tracked
    ratio: Tracked
    slope: Tracked  # f′/f


@lru_cache(maxsize=1024)
def _nodes(rung: int, count: int) -> Nodes:
    """With cos θ − 1 and θ − sin θ. The node at 0 is left to the caller."""
    t = DD.lift(np.arange(1.0, count + 1)[:, None] * trapezoid.step_of(rung))
    return Nodes(t.hi, -taylor(t, 2, -1), taylor(t, 3, -1))


def _integral(k: DD, nu: Floats, fine: bool, slope: bool) -> list[Tracked]:
    """f and, if asked, f′/f."""
    saddle, (inner, outer) = Saddle.at(k, nu), trapezoid.depths(fine, slope)
    fall, turn = -(saddle.bend + 1.0) * nu, saddle.sinh * nu
    drift, radius = (k - turn).hi, -fall.hi

    def in_dd(i: Integers, at: Nodes) -> DD:
        phase = product(at.other, turn[i], fine)
        phase.lo += at.t * drift[i]
        return product(decay(product(at.even, fall[i], fine), fine), cosine(phase, fine), fine)

    def in_float(i: Integers, at: Nodes) -> Floats:
        return np.exp(at.even.hi * radius[i]) * np.cos(at.other.hi * turn.hi[i] + at.t * drift[i])

    rung = trapezoid.rung_of(outer / 3 + np.sqrt(outer * outer / 9 + 2 * outer * radius))
    step, totals = trapezoid.step_of(rung), [DD.lift(np.zeros_like(nu)) for _ in range(1 + slope)]
    for index in trapezoid.groups(rung):
        least = radius[index].min()
        count = int(2 * math.asin(math.sqrt(outer / (2 * least))) / step[index[0]]) + 1
        nodes = _nodes(int(rung[index[0]]), count)
        trapezoid.sums(index, nodes, nodes.even.hi[:, 0] * least > -inner, in_dd, in_float, totals)
    total, tolerance = totals[0] + 0.5, trapezoid.tolerance(fine)
    value = Tracked.exponential(saddle.height, saddle.error) * Tracked(total * (2 * step) / TWO_PI, 0, tolerance)
    return [value, saddle.mean_bend(k, nu, Tracked(totals[1] / total, 0, tolerance))] if slope else [value]


def _fraction(k: DD, nu: Floats) -> DD:
    """I_(k+1)/I_k for ν ≤ k. A step shrinks an error by the square of its ratio, which is below 0.42."""
    highest, most = float(k.hi.max()), float((nu / k.hi).max())
    share, dd_steps, last = 1.0, 1, 1
    while share > NEGLIGIBLE:
        x = most * highest / (highest + last - 1)
        share *= (x / (1 + math.hypot(1, x))) ** 2
        dd_steps, last = dd_steps + (share > ONE_FLOAT), last + 1
    float_ratio = np.zeros_like(nu)
    for j in range(last, dd_steps, -1):
        float_ratio = nu / (2 * (k.hi + j) + nu * float_ratio)
    ratio, step = DD.lift(float_ratio), 2 / DD.lift(nu)
    for j in range(dd_steps, 0, -1):
        ratio = 1.0 / ((k + float(j)) * step + ratio)
    return ratio


def _descend(top: DD, nu: Floats, steps: int, ratio: DD) -> tuple[Tracked, Tracked]:
    """I_k/I_top and the ratio at k = top − steps. Each step takes out the power of two of 1/ν, to stay in range."""
    mantissa, power = np.frexp(nu)
    power = power.astype(np.int64)
    step, scale = 2 / DD.lift(mantissa), np.ldexp(1.0, 2 * power)
    above, here, factor = ratio.exactly_times(np.ldexp(1.0, -power)), DD.lift(np.ones_like(nu)), top * step
    down = -step
    for _ in range(steps):
        above, here, factor = here, factor * here + above.exactly_times(scale), factor + down
    return Tracked(here, -steps * power, RATIO_TOLERANCE), Tracked(above / here, power, RATIO_TOLERANCE)


def evaluate(k: DD, nu: Floats, fine: bool, slope: bool) -> FirstKind:
    """For ν within 2^±210."""
    lacking = np.where(np.hypot(k.hi, nu) < LEAST_RADIUS, LEAST_RADIUS - k.hi, 0)
    steps = STRIDE * np.ceil(lacking / STRIDE).astype(np.int64)
    top = k + steps.astype(np.float64)
    steep = nu <= top.hi
    value, *found = _integral(top, nu, fine, slope and not steep.all())
    ratio = Tracked.of(Enclosures.unknown(len(nu)))
    for index in trapezoid.groups(np.where(steep, steps, -1)):
        count = int(steps[index[0]])
        if count or (slope and steep[index[0]]):
            growth, ratio[index] = _descend(top[index], nu[index], count, _fraction(top[index], nu[index]))
            value[index] = value[index] * growth
    if not slope:
        return FirstKind(value, ratio, ratio)
    gap = Tracked(k - nu, 0, EPSILON) / nu  # f′/f less the ratio
    if not found:
        return FirstKind(value, ratio, ratio + gap)
    found[0].err[steps > 0] = np.inf  # it is that of the higher order
    return FirstKind(value, ratio.or_better(found[0] - gap), (ratio + gap).or_better(found[0]))
