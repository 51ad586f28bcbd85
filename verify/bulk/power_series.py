"""e^−ν I_k(ν) by the power series, for k ≥ 0 and a ν whose terms stay few.

The terms are positive, so relative errors add. They are summed until their ratio, which falls, is below ½;
then the rest is less than the last term. In the units of `double_double`:

- A double-double step loses 29: the product 8, the divisor 6, the quotient 12 and the sum 3.
- A one-float step loses 7 roundoffs of float64: 2 low parts left out, 4 operations and the sum. The term that
  they start from loses one more.
- Let S = k (abs(ln(ν/2)) + 1) + abs(ln k!) + ν + 1. Beside the error of ln k!, the factor in front loses
  64 S: the logarithm 40 S, its product 8 S, two sums 6 S and `exp` 10 S. The 1 in S covers the 13 units that
  `exp` always loses, and 11 for the last sum and product.
"""

from __future__ import annotations

import itertools

import numpy as np

from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats, two_product
from verify.bulk.elementary import FUNCTION_ERROR, exp, log, log_factorial
from verify.bulk.enclosures import Enclosures

# Terms below this share of the sum need one float only; below the second share the sum ends.
ONE_FLOAT, NEGLIGIBLE = 2.0**-30, 2.0**-78
# A smaller ν changes the sum by under 2^−400, and its square would underflow.
SMALLEST = 2.0**-200


def effort(k: Floats, nu: Floats) -> Floats:
    """A small number that rises with the count of terms."""
    return 2 * np.log2(np.maximum(nu, SMALLEST) ** 2 / (k + 8))


def evaluate(k: DD, nu: Floats) -> Enclosures:
    half = np.maximum(nu, SMALLEST) / 2
    z = DD(*two_product(half, half))
    term = total = DD.lift(np.ones_like(nu))
    whole = not (k.lo.any() or (k.hi % 1).any())  # then j (k + j) is exact in one float
    for j in itertools.count(1):
        term = term * z / ((k.hi + j) * j if whole else (k + float(j)) * float(j))
        total = total + term
        if (term.hi / total.hi).max() < ONE_FLOAT:
            break
    last, tail = term.hi, np.zeros_like(nu)
    for n in itertools.count(j + 1):
        ratio = z.hi / ((k.hi + n) * n)
        last = last * ratio
        tail = tail + last
        if (last / total.hi).max() < NEGLIGIBLE and ratio.max() < 0.5:
            break
    err = 6 * n * EPSILON + (tail * (8 * (n - j) + 2) * ROUNDOFF + 2 * last) / total.hi
    log_half = log(DD.lift(nu), -1)
    log_gamma, gamma_error = log_factorial(k)
    factor, power = exp(k * log_half - log_gamma - nu)
    err += gamma_error + 3 * FUNCTION_ERROR * (k.hi * (abs(log_half.hi) + 1) + abs(log_gamma.hi) + nu + 1)
    return Enclosures.of(factor * (total + tail), power, err)
