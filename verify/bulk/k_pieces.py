"""f = e^ν K_k(ν) and −f′ at one order, as polynomials through their values at Chebyshev's points of each piece.

The pieces and their evaluation are those of `pieces`. With u = cosh t − 1, the defining integral makes each
function h the Laplace transform of a positive density, which grows no faster than u^(k + ½). So
abs(h(z)) ≤ h(Re z), h falls, and ν^κ h rises for κ = k + 3/2. Cauchy's estimate on a circle of radius ρν gives

    abs(h^(n)(ν))/n! ≤ h(ν) (1 − ρ)^−κ (ρν)^−n,

and interpolation at n points errs by at most that times the n-th power of the half-width, times 2^(1−n).
The errors of the values are magnified by Lebesgue's constant, 1 + (2/π) ln n. The points are rounded so that
each ν is a float, which moves both factors by far less than the 1% that is allowed for it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from verify.bulk import pieces
from verify.bulk.double_double import DD, ROUNDOFF, Floats, Integers
from verify.bulk.elementary import power_of_two
from verify.bulk.enclosures import Enclosures

# Pieces are built for this many octaves at a time, which spreads NumPy's cost for each call.
BAND = 4
# What interpolation, and the terms summed in one float, may each add to the relative error.
BUDGET = 2.0**-77
# With the 8 bits that number a piece at most, a point of this many bits gives a ν that is a float.
NODE_BITS = 40

# Gives f and −f′.
Source = Callable[[DD, Floats], list[Enclosures]]


@cache
def _truncation(k: float) -> tuple[int, float]:
    """The count of points, and the error of interpolation against the largest value on a piece."""
    half_width, growth = 2.0 ** -(pieces.piece_bits(k) + 1), k + 1.5
    for n in itertools.count(2):
        rho = n / (n + growth)
        if (error := 2.02 * (half_width / (2 * rho)) ** n / (1 - rho) ** growth) < BUDGET / 4:
            break
    return n, error


@cache
def _lagrange(n: int) -> tuple[Floats, list[DD]]:
    """The points, and for each the coefficients of the polynomial that is 1 there and 0 at the others."""
    nodes = [round(math.cos(math.pi * (i + 0.5) / n) * 2**NODE_BITS) for i in range(n)]
    columns = []
    for node in nodes:
        top, bottom = [1], 1
        for other in set(nodes) - {node}:
            top = [(a << NODE_BITS) - other * b for a, b in zip([0, *top], [*top, 0], strict=True)]
            bottom *= node - other
        columns.append(DD.stack([DD.of(Fraction(c, bottom)) for c in top])[:, None])
    return np.array(nodes) * 2.0**-NODE_BITS, columns


def _fit(k: float, values: Enclosures) -> tuple[Floats, Floats, Integers, Floats, Floats]:
    """From the values, point by point: the coefficients' high and low parts, and each piece's exponent, absolute
    error and least value. A product with its coefficient loses 9 units, and each of the n sums 3."""
    n, truncation = _truncation(k)
    hi, lo, exponent, err = (part.reshape(n, -1) for part in values)
    own = np.frexp(hi[n // 2])[1] + exponent[n // 2]
    scaled, columns = DD(hi, lo).exactly_times(power_of_two(exponent - own)), _lagrange(n)[1]
    total = sum((column * scaled[i] for i, column in enumerate(columns)), DD(0.0, 0.0))
    rounding = (3 * n + 9) * ROUNDOFF**2 * sum(abs(column.hi).sum() for column in columns)
    lebesgue = 1.01 * (1 + 2 / math.pi * math.log(n))
    # The outermost points are so near the ends that the values there are within 2% of the extremes.
    error = 1.02 * scaled.hi[-1] * (truncation + lebesgue * err.max(axis=0) + rounding)
    return total.hi, total.lo, own, error, 0.98 * scaled.hi[0]


@lru_cache(maxsize=256)
def _band(source: Source, k: float, band: int) -> list[tuple[Floats, Floats, Integers, Floats, Floats]]:
    count = 1 << pieces.piece_bits(k)
    octave = 1 + (np.arange(count) + 0.5 + _lagrange(_truncation(k)[0])[0][:, None, None] / 2) / count
    nu = (octave * 2.0 ** np.arange(band * BAND, (band + 1) * BAND)[:, None]).ravel()
    return [_fit(k, values) for values in source(DD.lift(np.full(len(nu), k)), nu)]


def points_needed(k: float, first_band: int, last_band: int) -> int:
    return (last_band - first_band + 1) * BAND * _truncation(k)[0] << pieces.piece_bits(k)


@lru_cache(maxsize=32)
def table(source: Source, k: float, slope: bool, first_band: int, last_band: int) -> pieces.Table:
    """The pieces of f, or of −f′, on these bands. The rounding of their evaluation is counted as in `pieces.table`."""
    bands = [_band(source, k, band)[slope] for band in range(first_band, last_band + 1)]
    whole, low, exponents, error, least = (np.concatenate(part, axis=-1) for part in zip(*bands, strict=True))
    partial = np.append(np.cumsum(abs(whole).max(axis=1)[::-1])[::-1], 0)
    rounding = 3 * ROUNDOFF * np.cumsum(partial[::-1])[::-1]
    split = min(int(np.argmax(rounding < BUDGET)), len(whole) - 1)
    grid = 2.0**-pieces.GRID_BITS
    added = grid + partial[split:0:-1] * 2.0 ** -(pieces.U_BITS + 1)
    error = error + rounding[split] + ROUNDOFF * (2 * (np.cumsum(added) + grid) + 3 * added).sum()
    coarse = np.rint(whole[:split] / grid) * grid
    err = float((error / least).max()) if partial[1] < 2 else math.inf
    first = (first_band * BAND + 1023) << pieces.piece_bits(k)
    return pieces.Table(first, whole, coarse, whole[:split] - coarse + low[:split], exponents, err)


def forget() -> None:
    """Drop the pieces built so far, so that a benchmark pays for building them."""
    table.cache_clear()
    _band.cache_clear()
