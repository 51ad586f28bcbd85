"""Debye's expansion for large order, for k ≥ 0 and ν ≥ 0."""

from __future__ import annotations

import numpy as np

from verify.array_types import Floats
from verify.methods.base import Estimate, constant, epsilon, on_arrays, pi
from verify.reference import debye

# The cap of this method. The coefficients of later polynomials are so large that they cancel.
MAX_POLYNOMIALS = 16


@on_arrays
def uniform(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) ∼ exp(r − ν − k asinh(k/ν)) / √(2πr) × Σ_j U_j(k/r)/k^j, with r = √(k² + ν²).

    U_j(p)/k^j is a polynomial in p² over r^j, so order 0 is no special case. A term can be small by
    accident, so the sum stops at two small terms in a row, or where the terms at order 0 would grow.
    """
    r = np.hypot(k, nu)
    p_square, total, power = (k / r) ** 2, np.ones_like(nu), np.ones_like(nu)
    live, terms, previous = np.ones(len(nu), bool), np.ones(len(nu), np.int64), np.ones_like(nu)
    for j in range(1, MAX_POLYNOMIALS):
        power = power / r
        term = np.polyval([constant(c, nu) for c in reversed(debye.polynomial(j))], p_square) * power
        live &= (j <= 2 * r) & (abs(term) + abs(previous) > epsilon(nu)) & np.isfinite(term)
        total, terms, previous = np.where(live, total + term, total), terms + live, term
    exponent = k * (k / (r + nu) - np.arcsinh(k / nu))
    return Estimate(np.exp(exponent) * total / np.sqrt(2 * pi(nu) * r), terms)
