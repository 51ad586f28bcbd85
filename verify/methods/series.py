"""The two textbook series, for k ≥ 0 and ν ≥ 0."""

from __future__ import annotations

import numpy as np

from verify.array_types import Floats
from verify.methods.base import MAX_TERMS, Estimate, count, epsilon, gamma_one_plus, on_arrays, pi


@on_arrays
def power_series(k: Floats, nu: Floats) -> Estimate:
    """I_k(ν) = Σ_j (ν/2)^(k+2j) / (j! (k+j)!), until a term no longer counts. It overflows with I_k."""
    half, fraction, whole = nu / 2, k % 1, count(k)
    term = half**fraction / gamma_one_plus(fraction)
    for j in range(1, whole.max(initial=0) + 1):
        term = np.where(j <= whole, term * (half / (fraction + j)), term)
    total, terms = term.copy(), np.ones(len(nu), np.int64)
    live = np.arange(len(nu))
    for j in range(1, MAX_TERMS):
        term = term * (half[live] * half[live] / (j * (k[live] + j)))
        total[live] += term
        terms[live] += 1
        counts = term > epsilon(nu) * total[live]
        live, term = live[counts], term[counts]
        if not len(live):
            break
    return Estimate(total, terms)


@on_arrays
def asymptotic(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) ∼ (1 − (4k²−1)/(8ν) + …) / √(2πν), summed only while the terms shrink."""
    term, total, terms = np.ones_like(nu), np.ones_like(nu), np.ones(len(nu), np.int64)
    live = np.arange(len(nu))
    for j in range(1, MAX_TERMS):
        following = term * ((2 * j - 1 - 2 * k[live]) * (2 * j - 1 + 2 * k[live]) / (8 * j * nu[live]))
        shrinks = (abs(following) < abs(term)) & (abs(term) > epsilon(nu) * abs(total[live]))
        live, term = live[shrinks], following[shrinks]
        if not len(live):
            break
        total[live] += term
        terms[live] += 1
    return Estimate(total / np.sqrt(2 * pi(nu) * nu), terms)
