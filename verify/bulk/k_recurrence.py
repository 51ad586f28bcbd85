"""f_k = e^ν K_k(ν) and −f′ from two neighbouring low orders, by f_(k+1) = f_(k−1) + (2k/ν) f_k.

Every term is positive, so the errors of the start do not grow. A step loses 26 units of `double_double`: 2/ν 4,
the order 3, two products 16 and the sum 3. To stay in range, the j-th value is kept times 2^(j shift), where
`shift` is the exponent of a ν below 1. A term that then underflows is below 2^−300 of the other.

The slope is −ν f′ = ν f_(k+1) − (ν + k) f_k, which cancels by a factor of about 2 (ν + k). An error common to
both starting values passes through unchanged. An error in their ratio moves both terms the same way, so it
counts once, at the size of the larger term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from verify.bulk.double_double import DD, EPSILON, Floats, Integers
from verify.bulk.elementary import power_of_two
from verify.bulk.enclosures import Enclosures


class Start(NamedTuple):
    """f_μ and 2^shift f_(μ+1) for abs(μ) ≤ ½, with the relative errors of the first and of their ratio."""

    lower: DD
    upper: DD
    err: Floats
    ratio_err: Floats


def shift(nu: Floats) -> Integers:
    return np.minimum(np.frexp(nu)[1], 0).astype(np.int64)


def climb(start: Start, mu: DD, steps: Floats, nu: Floats, slope: bool) -> list[Enclosures]:
    """At the orders μ + steps, which must ascend in `steps`."""
    down = shift(nu)
    x, square = np.ldexp(nu, -down), power_of_two(2 * down)
    inverse, whole = 2.0 / DD(x, 0.0), not mu.hi.any()
    ends = np.searchsorted(steps, np.arange(steps[-1] + 1), side="right")
    lower, upper = (DD(np.empty_like(nu), np.empty_like(nu)) for _ in range(2))
    below, above, done = start.lower, start.upper, 0
    for j, end in enumerate(ends):
        if j:
            factor = inverse[done:] * (float(j) if whole else mu[done:] + float(j))
            below, above = above, below.exactly_times(square[done:]) + factor * above
        if count := end - done:
            for result, part in ((lower, below), (upper, above)):
                result.hi[done:end], result.lo[done:end] = part.hi[:count], part.lo[:count]
            below, above, done = below[count:], above[count:], end
    power, rounding = -down * steps.astype(np.int64), (steps + 2) * EPSILON
    value = Enclosures.of(lower, power, start.err + np.where(steps > 0, start.ratio_err, 0) + rounding)
    if not slope:
        return [value]
    larger = upper * x
    fall = larger - (mu + steps + nu) * lower
    mantissa, own = np.frexp(nu)
    err = start.err + (start.ratio_err + 2 * rounding) * larger.hi / abs(fall.hi) + EPSILON
    return [value, Enclosures.of(fall / mantissa, power - own, err)]
