"""A cheaper reference for sweeps of float32: one Taylor polynomial, in plain float64.

Consecutive float32 inputs share one piece of `pieces`, so its coefficients are scalars. The result is
good to 2^−44, a millionth of a float32 ulp; roundings that this cannot decide are decided elsewhere.
A piece is used only if `_polynomial` proves that bound for it, with room for NumPy's `exp`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from verify.bulk import pieces
from verify.bulk.bessel import TINY
from verify.bulk.double_double import ROUNDOFF, Floats
from verify.bulk.enclosures import FAR, Enclosures

# The relative error of a result, and the share of the first coefficient below which the last ones are left out.
ERROR, NEGLIGIBLE = 2.0**-44, 2.0**-50
# Assumed, not proved: NumPy's `exp` and the product with it are within this, which is over 100 ulp.
EXP_ERROR = 2.0**-45
# From here I_k overflows float32 at every order that has pieces.
OVERFLOWS = 400


def _polynomial(table: pieces.Table, column: int, k: float) -> tuple[Floats, float]:
    """The coefficients of a piece that count, and the relative error of their sum by Horner's rule.

    The table's own error covers its truncation and its coefficients before they were rounded to float64.
    Coefficient n is rounded once, and then passes through n products and n + 1 sums. As abs(u) ≤ 1, a term
    left out is at most its coefficient. Over the half-width h, f falls from the centre by at most (1 − h)^k
    to the left and 1/(1 + h) to the right, because ν^−k f falls and ν f rises.
    """
    coefficients = table.whole[:, column]
    sizes, h = abs(coefficients).tolist(), 2.0 ** -(pieces.piece_bits(k) + 1)
    count = 1 + max(n for n, size in enumerate(sizes) if size > NEGLIGIBLE * sizes[0])
    lost = ROUNDOFF * sum((2 * n + 2) * size for n, size in enumerate(sizes)) + sum(sizes[count:])
    return coefficients[:count], table.err + lost / (sizes[0] * min((1 - h) ** k, 1 / (1 + h)))


def first_kind(orders: NDArray[np.floating], nu: NDArray[np.floating], scaled: bool) -> Enclosures | None:
    """I_k or e^−ν I_k at one order and ascending ν, or None unless one piece covers them all."""
    k, low, high = float(orders[0]), float(nu[0]), float(nu[-1])
    ends = pieces.locate(min(abs(k), pieces.MAX_ORDER), np.array([low, high]))[0]
    usable = 0 <= k <= pieces.MAX_ORDER and 0 < low <= high < np.inf
    if not usable or ends[0] != ends[1] or (k in (0, 1) and low < TINY):
        return None
    size = len(nu)
    if not scaled and low > OVERFLOWS:
        return Enclosures(np.full(size, 0.5), np.zeros(size), np.full(size, FAR, np.int32), np.zeros(size))
    octave = int(np.frexp(low)[1]) - 1
    table = pieces.table(k, octave, octave)
    column, x = ends[0] - table.first, nu.astype(np.float64)
    coefficients, error = _polynomial(table, column, k)
    if not error + EXP_ERROR < ERROR:
        return None
    u, total = pieces.locate(k, x)[1], np.zeros(size)
    for c in coefficients[::-1]:
        total *= u
        total += c
    hi, exponent = np.frexp(total if scaled else total * np.exp(x))
    return Enclosures(hi, np.zeros(size), exponent + np.int32(table.exp[column]), np.full(size, ERROR))
