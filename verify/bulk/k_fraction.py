"""e^ν K_μ and e^ν K_(μ+1) for abs(μ) ≤ ½ and ν ≥ 3, by Temme's continued fraction (J. Comput. Phys. 19, 1975).

With a_n = (n + ½)² − μ², the ratios r_n of successive U(μ + ½ + n, 2μ + 1, 2ν) and the tails T_n of their
normalising sum obey

    r_n = 1/(2(n + ν) − a_n r_(n+1)),    T_n = (a_(n−1)/n) r_n (1 + T_(n+1)),
    e^ν K_μ = √(π/2ν)/(1 + T_1),    K_(μ+1)/K_μ = (ν + μ + ½ − a_0 r_1)/ν.

By induction 0 ≤ r_n ≤ 1/n and 0 ≤ T_n ≤ n, and both maps rise with what they are given. So the deep steps carry
a lower and an upper bound in plain floats, from those ends. A step loses at most 8 roundoffs, as a_n r_(n+1)
is below half of 2(n + ν), and each bound is pushed outward by 16. The last steps are in double-double, start
from the lower bounds, and carry the gap by the maps' derivatives. Each loses less than 64 units more.
"""

from __future__ import annotations

import numpy as np

from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats
from verify.bulk.elementary import TWO_PI
from verify.bulk.k_recurrence import Start

_OUTWARD = np.array([[1 - 16 * ROUNDOFF], [1 + 16 * ROUNDOFF]])


def _depths(nu: float) -> tuple[int, int]:
    """The counts of double-double steps and of all steps that reach about 2^−82. The n-th term is near e^(−√(8nν))
    while n is above ν, and falls faster before. The bound does not rest on these counts."""
    return int(60 / nu + 12 / nu**0.25) + 1, int(380 / nu + 50 / nu**0.25) + 2


def start(mu: DD, nu: Floats) -> Start:
    dd_steps, depth = _depths(float(nu.min()))
    square, twice = mu * mu, 2 * nu
    ratios, tails = np.array([[0.0], [1 / depth]]), np.array([[0.0], [depth + 1.0]])
    a_n = (depth + 0.5) ** 2 - square.hi
    for n in range(depth, dd_steps, -1):
        ratios = _OUTWARD / (twice + 2 * n - a_n * ratios)
        a_n = (n - 0.5) ** 2 - square.hi
        tails = a_n * ratios * (1 + tails) * (_OUTWARD / n)
    ratio_err, tail_error = ratios[1] / ratios[0] - 1 + 2 * ROUNDOFF, tails[1] - tails[0]
    product, tail = ((dd_steps + 0.5) ** 2 - square) * ratios[0], DD.lift(tails[0])
    for n in range(dd_steps, 0, -1):
        divisor = DD(twice, 0.0) + 2.0 * n - product
        ratio_err = ratio_err * product.hi / divisor.hi + 2 * EPSILON
        product = (mu + (n - 0.5)) * ((n - 0.5) - mu) / divisor
        tail = product * (tail + 1.0) / float(n)
        tail_error = tail.hi * (ratio_err + EPSILON) + product.hi / n * tail_error
    lower = (TWO_PI / (4 * nu)).sqrt() / (tail + 1.0)
    upper = lower * (mu + 0.5 + nu - product) / nu
    return Start(lower, upper, 2 * tail_error + EPSILON, 2 * product.hi * ratio_err / nu + EPSILON)
