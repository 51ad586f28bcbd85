"""f = e^ν K_k(ν) and −f′ by the large-argument expansion (DLMF 10.40.2), for ν ≥ max(k², 64).

    f = √(π/2ν) (Σ t_j + R),    −ν f′ = √(π/2ν) (Σ (j + ½) t_j + R/2 − ν R′),

with t_j = t_(j−1) (4k² − (2j − 1)²)/(8jν). After n terms abs(R) ≤ 2 abs(t_n) exp(abs(k² − ¼)/abs(ν)) in the right
half-plane (DLMF 10.40.11–12), which is below 6 abs(t_n). On the circle of radius ν/(n + 1), t_n is at most e times
as large and the exponential at most e^1.5, so by Cauchy's estimate ν abs(R′) ≤ 25 (n + 1) abs(t_n). The sums
include t_n, so the bounds are 7 abs(t_n) and 30 (n + 1) abs(t_n).

The j-th ratio is below 1/2j + j/128, even with no cancellation in its difference, so the sizes of the terms sum to
at most 2, and to 3 with their weights. A double-double step puts 43 units of `double_double` into such a size:
4k² 8, the difference 3, two products 16, 1/8ν 12 and the quotient 4. With 6 for the weight and the sum, n terms
lose less than 5 n EPSILON. A one-float step loses 8 roundoffs of float64: the 7 of `large_argument`, and the weight.
"""

from __future__ import annotations

import numpy as np

from verify.bulk import large_argument
from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats
from verify.bulk.elementary import TWO_PI
from verify.bulk.enclosures import Enclosures

# From here the terms fall below NEGLIGIBLE within MAX_TERMS.
SMALLEST, MAX_TERMS = 64.0, 48
# Terms below the first size need one float only; below the second the sum ends.
ONE_FLOAT, NEGLIGIBLE = 2.0**-34, 2.0**-87

effort = large_argument.effort


def evaluate(k: DD, nu: Floats, slope: bool) -> list[Enclosures]:
    square = (k * k).exactly_times(4.0)
    inverse = 0.125 / DD(np.minimum(nu, large_argument.LARGEST), 0.0)
    term = total = DD.lift(np.ones_like(nu))
    fall = total.exactly_times(0.5)
    for j in range(1, MAX_TERMS):
        term = term * (square - float((2 * j - 1) ** 2)) * inverse / float(j)
        total = total + term
        if slope:
            fall = fall + term * (j + 0.5)
        if abs(term.hi).max() < ONE_FLOAT:
            break
    last = term.hi
    tail = weighted = sizes = np.zeros_like(nu)
    for n in range(j + 1, MAX_TERMS + 1):
        last = last * ((square.hi - (2 * n - 1) ** 2 + square.lo) * (inverse.hi / n))
        size = abs(last)
        tail, sizes = tail + last, sizes + size
        if slope:
            weighted = weighted + last * (n + 0.5)
        if size.max() < NEGLIGIBLE:
            break
    float_rounding = sizes * (8 * (n - j) + 2) * ROUNDOFF
    mantissa, power = np.frexp(nu)
    root = (TWO_PI / np.ldexp(mantissa, 2 + (power & 1))).sqrt()

    def finished(series: DD, error: Floats) -> Enclosures:
        return Enclosures.of(series * root, -(power >> 1), (error + 5 * n * EPSILON) / series.hi + 4 * EPSILON)

    value = finished(total + tail, float_rounding + 7 * size)
    if not slope:
        return [value]
    times_nu = finished(fall + weighted, (n + 1) * (float_rounding + 30 * size))
    return [value, Enclosures.of(times_nu.value / mantissa, times_nu.exp - power, times_nu.err)]
