"""f = e^ν K_k(ν) and −f′ by Debye's expansion (DLMF 10.41.4), for k ≥ 40 and ν ≤ k².

With r = √(k² + ν²), p = k/r, a = asinh(k/ν) and b = k²/(r + ν),

    f = F (S + η),    F = √(π/2r) exp(k a − b),    S = Σ U_j(p)/(−k)^j,
    −ν f′ = F (b S + (ν/r)² W + (b + ν²/2r²) η − ν η′).

W is S with each power p^d weighted by d + ½. Both sums are near their first terms, so nothing cancels.
Olver's Theorem 3.1 of chapter 10 bounds abs(η) by δ, and the derivative of e^(−kξ) η by 2kδ e^(−kξ). As
dξ/dν = r/kν, ν abs(η′) ≤ 3rδ. With b ≤ r, the last two terms above are below 5rδ.

The rounding is that of `uniform`: F S loses k (105 + 28 a) + 48 units. The factors b and (ν/r)², their
products, the sum and the division by ν lose fewer than 64 more.
"""

from __future__ import annotations

import numpy as np

from verify.bulk import uniform
from verify.bulk.double_double import DD, EPSILON, Floats, two_product
from verify.bulk.elementary import TWO_PI, exp, log
from verify.bulk.enclosures import Enclosures

# The truncation error aimed at, and the size below which a term needs one float only.
NEGLIGIBLE, ONE_FLOAT = 2.0**-77, 2.0**-30

effort = uniform.effort


def evaluate(k: DD, nu: Floats, slope: bool) -> list[Enclosures]:
    square, nu_square = k * k, DD(*two_product(nu, nu))
    r_square = square + nu_square
    r = r_square.sqrt()
    p_square, inverse, b = square / r_square, -1.0 / r, square / (r + nu)
    gain = 5 * float((r.hi / (b.hi + 0.25)).max()) if slope else 1.0
    n, delta = uniform.truncation(float(k.hi.min()), NEGLIGIBLE / gain)
    total, rounding = uniform.series(p_square, inverse, n, ONE_FLOAT)
    mantissa, own = np.frexp(nu)
    asinh = log((k + r) / mantissa, -own)
    factor, power = exp(k * asinh - b)
    factor = factor * (TWO_PI * inverse.exactly_times(-0.25)).sqrt()
    err = EPSILON * (k.hi * (asinh.hi + 4) + 8)
    value = Enclosures.of(factor * total, power, err + (delta + rounding) / total.hi)
    if not slope:
        return [value]
    weighted, more = uniform.series(p_square, inverse, n, ONE_FLOAT, weighted=True)
    fall = b * total + nu_square / r_square * weighted
    err = err + (b.hi * rounding + more + 5 * r.hi * delta) / fall.hi
    return [value, Enclosures.of(factor * fall / mantissa, power - own, err)]
