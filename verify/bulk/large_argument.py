"""e^−ν I_k(ν) by the large-argument expansion, with the truncation bound of `reference.large_argument`.

The rounding bound holds where `bessel.large_argument_reaches`: ν ≥ 36, and k < 25 or k² ≤ ν. Here
μ = (k² + ¼)/ν. While the signs alternate, the j-th ratio of terms is at most μ/2j, so these terms sum to at
most e^(μ/2). In this region the last of them is below 1, and so are all later ones up to MAX_TERMS, even
with no ratio taken below μ/2j. So S = e^(μ/2) + n bounds the sizes of n terms. In the units of `double_double`:

- A double-double step puts 35 into a term: the difference 3, two products 16, 1/8ν 12 and the quotient 4. With 3 S
  for each sum, the double-double terms lose 38 n S.
- 4k² is exact unless k has a low part. Its 8 units then move a ratio by 8 μ/2j, and the sum by 8 n S. Such
  a k is a float plus 1, so no difference cancels by more than 55 bits, and the last term keeps 40.
- A one-float step loses 7 roundoffs of float64: the difference 2, as its first part is exact if it cancels, the
  low part of 1/8ν 1, three operations and the sum. The term that they start from loses one more.
- The last sum, the root and the quotient lose 22.

The sum includes the term t_n of the truncation bound, so its factor there is 2 more: 1 for it, 1 for its error.
"""

from __future__ import annotations

import math

import numpy as np

from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats
from verify.bulk.elementary import TWO_PI
from verify.bulk.enclosures import Enclosures

# Terms below this share of the sum need one float only; below the second share the sum ends.
ONE_FLOAT, NEGLIGIBLE = 2.0**-31, 2.0**-80
# No point of this route's region needs more terms. Any that did would fail its bound.
MAX_TERMS = 100
# A larger ν changes the sum by under 2^−150, and would overflow the arithmetic.
LARGEST = 2.0**200


def effort(k: Floats, nu: Floats) -> Floats:
    """A small number that rises with the count of terms."""
    return -2 * np.log2(nu / (k * k + 40))


def evaluate(k: DD, nu: Floats) -> Enclosures:
    x = np.minimum(nu, LARGEST)
    square = (k * k).exactly_times(4.0)
    mu = (square.hi + 1) / (4 * x)
    growth = np.exp(mu / 2)
    inverse = 0.125 / DD(x, 0.0)
    term = total = DD.lift(np.ones_like(x))
    for j in range(1, MAX_TERMS):
        term = term * (float((2 * j - 1) ** 2) - square) * inverse / float(j)
        total = total + term
        if (abs(term.hi) * growth).max() < ONE_FLOAT:
            break
    remainder = np.exp(math.pi / 2 * mu)
    weight = remainder * growth
    last = term.hi
    tail = sizes = np.zeros_like(x)
    for n in range(j + 1, MAX_TERMS + 1):
        last = last * (((2 * n - 1) ** 2 - square.hi - square.lo) * (inverse.hi / n))
        size = abs(last)
        tail, sizes = tail + last, sizes + size
        if (size * weight).max() < NEGLIGIBLE:
            break
    total = total + tail
    error = 2 * n * EPSILON * (growth + n) + sizes * (8 * (n - j) + 2) * ROUNDOFF
    error += (2 * math.sqrt(math.pi * (n / 2 + 1)) + 2) * size * remainder + np.exp(2 * mu - 2 * np.minimum(x, 300))
    mantissa, power = np.frexp(nu)
    root = (TWO_PI * np.ldexp(mantissa, power & 1)).sqrt()
    return Enclosures.of(total / root, -(power >> 1), error / abs(total.hi) + 4 * EPSILON)
