"""Methods built on I_{k−1} − I_{k+1} = (2k/ν) I_k, for k ≥ 0 and ν ≥ 0.

A real order k = f + n is reached from the orders f and f + 1, with 0 ≤ f < 1.
"""

from __future__ import annotations

import numpy as np

from verify.array_types import Floats, Integers
from verify.methods.base import MAX_TERMS, Estimate, count, epsilon, gamma_one_plus, on_arrays
from verify.methods.series import asymptotic
from verify.values.rounding import rounded

# Orders added to the estimate of where I_j stops counting; it is for large ν, and short at small ν.
SPARE_ORDERS = 12


@on_arrays
def continued_fraction_ratio(k: Floats, nu: Floats) -> Estimate:
    """I_{k+1}/I_k = (ν/2) / (k+1 + (ν/2)² / (k+2 + …)).

    The depth is where two convergents agree, by Steed's recurrence for their difference. The fraction is
    then summed from that depth back, which rounds far less than going forward does.
    """
    square, depth = nu * nu / 4, np.full(len(nu), 2)
    d = 1 / (k + 2)
    change, live = square * d / np.hypot(k + 1, nu / 2), np.arange(len(nu))
    for j in range(3, MAX_TERMS + 1):
        moving = change > epsilon(nu) / 4
        live, d, change = live[moving], d[moving], change[moving]
        if not len(live):
            break
        part = square[live] * d
        d = 1 / (k[live] + j + part)
        change = change * part * d
        depth[live] = j
    tail = np.zeros_like(nu)
    for j in range(depth.max(initial=0), 1, -1):
        tail = np.where(j <= depth, square / (k + j + tail), 0)
    return Estimate(nu / 2 / (k + 1 + tail), depth)


def last_order(k: Floats, nu: Floats) -> Integers:
    """An order whose I_j is negligible beside I_k, from I_j/I_0 ≈ exp(−j²/2ν)."""
    return count(k + np.sqrt(-2 * np.log(epsilon(nu))) * np.sqrt(nu) + SPARE_ORDERS)


def _weight_ratio(f: Floats, j: int) -> Floats:
    """w_{j+1}/w_j in e^ν (ν/2)^f / Γ(1+f) = Σ w_j I_{f+j}. At f = 0 that is I_0 + 2ΣI_j = e^ν."""
    return (1 + 1 / (f + j)) / (1 + (1 - 2 * f) / (2 * f + j)) if j else 2 * (f + 1)


@on_arrays
def continued_fraction(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) from ratios alone: the fraction at a high order, the lower ratios from it, and the
    normalising sum."""
    f, whole, top = k % 1, count(k), last_order(k, nu)
    ratio, terms = continued_fraction_ratio(f + top.astype(nu.dtype), nu)
    total, product = np.ones_like(nu), np.ones_like(nu)
    for j in reversed(range(top.max(initial=0))):
        live = j < top
        ratio = np.where(live, nu / (2 * (f + j + 1) + nu * ratio), ratio)
        total = np.where(live, 1 + _weight_ratio(f, j) * ratio * total, total)
        product = np.where(j < whole, product * ratio, product)
    return Estimate(product / total * ((nu / 2) ** f / gamma_one_plus(f)), terms + top)


@on_arrays
def backward_recursion(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) by Miller's algorithm: down from 0 and 1 at a high order, then normalised.

    Powers of two are taken out as it goes, which is exact and keeps it from overflowing.
    """
    f, whole, top = k % 1, count(k), last_order(k, nu)
    this, above, total, wanted = (np.zeros_like(nu) for _ in range(4))
    shift = np.zeros(len(nu), np.int32)
    for j in reversed(range(top.max(initial=0) + 1)):
        this, above = np.where(j == top, 1, 2 * (f + j + 1) * this / nu + above), this
        total = this + _weight_ratio(f, j) * total
        this, power = np.frexp(this)
        above, total = np.ldexp(above, -power), np.ldexp(total, -power)
        wanted = np.where(j == whole, this, wanted)
        shift -= np.where(j < whole, power, 0)
    value = np.ldexp(wanted / total * ((nu / 2) ** f / gamma_one_plus(f)), shift)
    return Estimate(np.where(nu == 0, k == 0, value), top)


def _upward(k: Floats, nu: Floats, first: Floats, second: Floats) -> Floats:
    f, whole = k % 1, count(k)
    for j in range(1, whole.max(initial=0) + 1):
        live = j <= whole
        first, second = np.where(live, second, first), first - 2 * (f + j) / nu * second
    return first


@on_arrays
def forward_recursion(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) upward from correctly rounded values at the two lowest orders, so that only the
    recursion's own error shows. That error grows like K_k/I_k."""
    first, second = (rounded("ive", k % 1 + j, nu, dtype=nu.dtype) for j in (0, 1))
    return Estimate(_upward(k, nu, first, second), count(k))


@on_arrays
def recipe(k: Floats, nu: Floats) -> Estimate:
    """e^−ν I_k(ν) as the textbook advises: the asymptotic series for I_0, the continued fraction for
    I_1, and forward recursion for the rest."""
    first, ratio = asymptotic(k % 1, nu), continued_fraction_ratio(k % 1, nu)
    terms = first.terms + np.where(k >= 1, ratio.terms + count(k) - 1, 0)
    return Estimate(_upward(k, nu, first.value, first.value * ratio.value), terms)
