"""Series for D_e and D_a in floats. Three are sums Σ A_k(e) e^−ν I_k(ν), and can show their parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers
from verify.methods import king_hele
from verify.methods.base import DRAG_A, Estimate, constant, count, epsilon, on_arrays, pi
from verify.methods.recursion import last_order, recipe

# The textbook keeps A_0 to A_3, each up to e⁴.
TEXTBOOK_TERMS, TEXTBOOK_ORDER = 4, 4
DEFAULT_ORDER = 5
# A table of orders by points is held for this many points at a time.
TABLE_POINTS = 512


class Parts(NamedTuple):
    """Row k holds A_k and e^−ν I_k(ν) as the method has them; `terms` counts the work for both."""

    coefficients: Floats
    bessel: Floats
    terms: Integers


def _polynomials(table: Sequence[Sequence[Fraction]], e: Floats) -> Floats:
    return np.array([np.polyval([constant(c, e) for c in reversed(row)], e) for row in table])


def _ladder(nu: Floats, rows: int) -> tuple[Floats, Integers]:
    """e^−ν I_k(ν) for k < rows, from ratios run downward and I_0 + 2ΣI_k = e^ν, and the steps taken."""
    top = last_order(np.zeros_like(nu), nu) + 4
    values, ratio, total = np.ones((rows, len(nu)), nu.dtype), np.zeros_like(nu), np.zeros_like(nu)
    for j in range(max(top.max(), rows), 0, -1):
        ratio = np.where(j <= top, nu / (2 * j + nu * ratio), 0)
        total = ratio * (1 + total)
        if j < rows:
            values[j] = ratio
    values[0] = 1 / (1 + 2 * total)
    return np.cumprod(values, axis=0), top


def textbook_parts(e: Floats, nu: Floats, for_a: bool) -> Parts:
    bessel, terms = recipe(np.arange(TEXTBOOK_TERMS)[:, None], nu)
    table = king_hele.small_e(for_a, TEXTBOOK_ORDER)[:TEXTBOOK_TERMS]
    return Parts(_polynomials(table, e), bessel, terms[-1] + TEXTBOOK_TERMS)


def small_e_parts(e: Floats, nu: Floats, for_a: bool, order: int = DEFAULT_ORDER) -> Parts:
    table = king_hele.small_e(for_a, order)
    bessel, steps = _ladder(nu, len(table))
    return Parts(_polynomials(table, e), bessel, steps + len(table))


def fourier_parts(e: Floats, nu: Floats, for_a: bool) -> Parts:
    """The W_m of `reference.drag_series`, from the arithmetic-geometric mean and their ratios."""
    root = np.sqrt((1 - e) * (1 + e))
    q = e / (1 + root)
    span = count(np.log(epsilon(e)) / np.log(q))  # A_k falls like q^k
    terms = np.minimum(span + 3, last_order(np.zeros_like(nu), nu))
    rows = max(terms.max(), 1)  # a NaN has no terms
    a, b = np.ones_like(e), root
    for _ in range(10):  # enough for any 1 − e above 2^−64
        a, b = (a + b) / 2, np.sqrt(a * b)
    w, ratio = np.zeros((rows + 2, len(e)), e.dtype), q * q
    start = terms // 2 + span // 4 + 2
    for m in range(start.max(), 0, -1):
        lower = (2 * m - 1) * e * e / (4 * m * (2 - e * e) - (2 * m + 1) * e * e * ratio)
        ratio = np.where(m <= start, lower, ratio)
        if 2 * m < len(w):
            w[2 * m] = ratio
    w[0] = 1 / a
    w[::2] = np.cumprod(w[::2], axis=0)

    def times_cosine(f: Floats) -> Floats:
        return (f[abs(np.arange(len(f) - 1) - 1)] + f[1:]) / 2

    w = w[:-1] + e * times_cosine(w)
    w = w[:-1] + e * times_cosine(w) if for_a else times_cosine(w)
    w[1:] *= 2
    bessel, steps = _ladder(nu, rows)
    return Parts(np.where(np.arange(rows)[:, None] < terms, w, 0), bessel, terms + steps + start)


def _summed(parts: Callable[..., Parts], e: Floats, nu: Floats, *options: int) -> Estimate:
    value, terms = np.empty_like(nu), np.empty(len(nu), np.int64)
    by_size = np.argsort(nu)
    for start in range(0, len(nu), TABLE_POINTS):
        block = by_size[start : start + TABLE_POINTS]
        coefficients, bessel, terms[block] = parts(e[block], nu[block], *options)
        value[block] = sum((coefficients * bessel)[::-1])
    return Estimate(value, terms)


@on_arrays
def textbook(e: Floats, nu: Floats, quantity: str = "drag_e") -> Estimate:
    """Four A_k, each cut after e⁴, on the recipe's Bessel values. D_a is cut in the same way."""
    return _summed(textbook_parts, e, nu, quantity == DRAG_A)


@on_arrays
def fourier(e: Floats, nu: Floats, quantity: str = "drag_e") -> Estimate:
    """The Fourier series with exact A_k, until A_k or I_k no longer counts."""
    return _summed(fourier_parts, e, nu, quantity == DRAG_A)


@on_arrays
def king_hele_small(e: Floats, nu: Floats, quantity: str = "drag_e", order: int = DEFAULT_ORDER) -> Estimate:
    """King-Hele's Bessel series, with every term up to e^order. It is meant for small e."""
    return _summed(small_e_parts, e, nu, quantity == DRAG_A, order)


@on_arrays
def king_hele_large(e: Floats, nu: Floats, quantity: str = "drag_e", order: int = DEFAULT_ORDER) -> Estimate:
    """King-Hele's expansion up to ν^−order. It is meant for large ν (1 − e)."""
    for_a = quantity == DRAG_A
    alpha, beta, total = e / (1 + e), e / (1 - e), np.zeros_like(nu)
    for n in reversed(range(order + 1)):
        terms = king_hele.large_nu(for_a, n).items()
        total = total / nu + sum(constant(c, e) * alpha**i * beta**j for (i, j), c in terms)
    perigee = np.sqrt((1 + e) / (1 - e)) * (1 + e if for_a else 1)
    return Estimate(perigee * total / np.sqrt(2 * pi(nu) * nu), order + 1)
