"""f = e^−ν I_k(ν) at one order k ≥ 0, as Taylor polynomials on equal pieces of each octave.

The scalar layer gives f and f′ at a piece's centre c, and Bessel's equation gives the other
coefficients. Cauchy's estimate bounds the tail, because on the circle abs(z − c) = ρc

    abs(f(z)) ≤ f(c) max((1 + ρ)^k, 1/(1 − ρ)) (1 − ρ²)^(−k/2):

Poisson's integral gives abs(f(z)) ≤ (abs(z)/x)^k f(x) for x = Re z; x^−k f(x) falls; x f(x) rises.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from verify.array_types import Mask
from verify.bulk.double_double import DD, ROUNDOFF, Floats, Index, Integers
from verify.bulk.enclosures import Enclosures, blocks, runs
from verify.reals import ratio
from verify.reference import bessel
from verify.reference.ball import Ball

# Above this order a piece would have to be so narrow that building them all costs more than it saves.
MAX_ORDER = 128
# With more orders than this among the points, none is looked at for pieces.
FEW_ORDERS = 8
# What truncation, and the terms summed in one float, may each add to the relative error.
BUDGET = 2.0**-74
COEFFICIENT_BITS = 84
# A partial sum below 2 on a grid of 2^−GRID_BITS, times u on a grid of 2^−U_BITS, fits a float64.
GRID_BITS, U_BITS = 27, 25
MAX_SPLIT_TERMS = 12


class Table(NamedTuple):
    """Column i is a piece: f = 2^exp[i] Σ_n whole[n, i] u^n, with u from −1 to 1 across it. The leading
    coefficients are there more exactly too, as coarse + rest."""

    first: int  # the number of the first piece, as `locate` counts
    whole: Floats
    coarse: Floats
    rest: Floats
    exp: Integers
    err: float


def shared_orders(k: Floats, nu: Floats, usable: Mask, length: int) -> Iterator[tuple[float, Floats, Iterator[Index]]]:
    """If a sample of the points has few orders: each order, its usable ν, and their positions in blocks.
    Where those are all the points, the blocks are slices of this `length`."""
    orders = np.unique(k[:: max(1, len(nu) // 64)])
    for order in map(float, orders if len(orders) <= FEW_ORDERS else ()):
        if (shared := usable & (k == order)).all():
            yield order, nu, runs(len(nu), length)
        else:
            yield order, nu[shared], blocks(np.flatnonzero(shared))


def piece_bits(k: float) -> int:
    """An octave has 2^this pieces: enough that ν^k changes by less than a factor 5 across one."""
    return max(4, math.ceil(math.log2(max(1.25 * k, 1))) - 1)


@cache
def _terms(k: float) -> int:
    """The count of terms after which Cauchy's bound on the tail is far below the budget."""
    h = 1 / (2 ** (piece_bits(k) + 1) + 1)

    def count(rho: float) -> int:
        most = max((1 + rho) ** k, 1 / (1 - rho)) * (1 - rho * rho) ** (-k / 2)
        return math.ceil(math.log(BUDGET / 16 * (1 - h / rho) / most) / math.log(h / rho))

    return min(count(tenths / 10) for tenths in range(1, 10))


def _piece(k: float, octave: int, index: int) -> tuple[list[int], int]:
    """The coefficients, in units of 2^−COEFFICIENT_BITS and within two of them, and the exponent of f(c).

    With ν = c(1 + s), the coefficients a_n of s^n obey
    (n+2)(n+1) a_{n+2} = −(n+1)(2n+2c+1) a_{n+1} − (n² + 4cn + c − k²) a_n − c(2n−1) a_{n−1}.
    Errors grow by that recurrence with positive signs, so they are carried along.
    """
    terms, order = _terms(k), ratio(*k.as_integer_ratio())
    parts = 2 ** (piece_bits(k) + 1) + 2 * index + 1  # c in half-widths of the piece
    shift = octave - piece_bits(k) - 1
    c = parts << shift if shift >= 0 else Fraction(parts, 1 << -shift)
    scale = max(c.denominator, order.denominator**2)
    c_top, k_top = c.numerator * scale // c.denominator, order.numerator * scale // order.denominator
    k_square, reach = k_top * k_top // scale, 2.0 ** (shift + 1)
    bits = COEFFICIENT_BITS + 12 + math.ceil(min(1.5 * reach, terms * math.log2(2 + reach)) + max(shift, 0))
    while True:
        f, above = bessel.ive(order, c, bits, None), bessel.ive(order + 1, c, bits, None)
        assert isinstance(f, Ball) and isinstance(above, Ball)
        point = bits - f.top
        (a1, e1), (a2, e2) = f.fixed(point), above.fixed(point)
        a1, e1, a2, e2 = int(a1), int(e1), int(a2), int(e2)
        # c f′ = c f_{k+1} + (k − c) f
        a2 = (c_top * a2 + (k_top - c_top) * a1) // (scale * parts)
        e2 = (c_top * e2 + abs(k_top - c_top) * e1) // (scale * parts) + 2
        a, a0, e0, worst = [a1, a2], 0, 0, e1 | e2
        square, cube = parts * parts, scale * parts**3
        for n in range(terms - 2):
            p = (n + 1) * ((2 * n + 1) * scale + 2 * c_top) * square
            q = (n * n * scale + (4 * n + 1) * c_top - k_square) * parts
            r, divisor = (2 * n - 1) * c_top, (n + 2) * (n + 1) * cube
            a0, a1, a2 = a1, a2, -(p * a2 + q * a1 + r * a0) // divisor
            e0, e1, e2 = e1, e2, (p * e2 + abs(q) * e1 + r * e0) // divisor + 2
            a.append(a2)
            worst |= e2
        spare = bits - COEFFICIENT_BITS
        if not worst >> spare:
            return [x >> spare for x in a], int(f.top)
        bits += worst.bit_length() - spare + 8


def _to_grid(x: Floats, bits: int) -> Floats:
    """The nearest multiple of 2^−bits."""
    large = 1.5 * 2.0 ** (52 - bits)
    result = x + large
    result -= large
    return result


@lru_cache(maxsize=1024)
def _octave(k: float, octave: int) -> tuple[Floats, Floats, Floats, Integers]:
    rows, exponents = zip(*(_piece(k, octave, index) for index in range(1 << piece_bits(k))), strict=True)
    cut = COEFFICIENT_BITS - GRID_BITS
    half, mask = 1 << (cut - 1), (1 << cut) - 1
    whole = np.array([[float(x) for x in row] for row in rows]).T
    rest = np.array([[float((x + half & mask) - half) for x in row[:MAX_SPLIT_TERMS]] for row in rows]).T
    whole, rest = whole * 2.0**-COEFFICIENT_BITS, rest * 2.0**-COEFFICIENT_BITS
    return whole, _to_grid(whole[:MAX_SPLIT_TERMS] - rest, GRID_BITS), rest, np.array(exponents, np.int32)


@lru_cache(maxsize=32)
def table(k: float, first_octave: int, last_octave: int) -> Table:
    """The pieces for 2^first_octave ≤ ν < 2^(last_octave + 1), cut to the terms that matter."""
    octaves = [_octave(k, octave) for octave in range(first_octave, last_octave + 1)]
    whole, coarse, rest, exponents = (
        np.ascontiguousarray(np.concatenate(part, axis=-1)) for part in zip(*octaves, strict=True)
    )
    h = 2.0 ** -(piece_bits(k) + 1)
    least = whole[0].min() * min((1 - h) ** k, 1 / (1 + h))  # of f
    partial = np.append(np.cumsum(abs(whole).max(axis=1)[::-1])[::-1], 0)  # bounds Horner's partial sums
    rounding = 3 * ROUNDOFF * np.cumsum(partial[::-1])[::-1]  # a coefficient, a product and a sum each
    terms = int(np.argmax(partial < BUDGET * least))
    split = min(int(np.argmax(rounding < BUDGET * least)), MAX_SPLIT_TERMS)  # the terms kept as coarse + rest
    added = 2.0**-GRID_BITS + partial[split:0:-1] * 2.0 ** -(U_BITS + 1)  # to the low part, in each step
    low_rounding = ROUNDOFF * (2 * (np.cumsum(added) + 2.0**-GRID_BITS) + 3 * added).sum()
    error = partial[terms] + rounding[split] + low_rounding + BUDGET / 16 + 2 * len(whole) * 2.0**-COEFFICIENT_BITS
    err = float(error / least) if partial[1] < 2 else math.inf
    return Table((first_octave + 1023) << piece_bits(k), whole[:terms], coarse[:split], rest[:split], exponents, err)


def locate(k: float, nu: Floats) -> tuple[Integers, Floats]:
    """The number of each ν's piece, and u within it, both read exactly from the bits of ν."""
    low_bits = 52 - piece_bits(k)
    raw = nu.view(np.int64)
    u = (raw & ((1 << low_bits) - 1)).astype(np.float64)
    u *= 2.0 ** (1 - low_bits)
    u -= 1
    return raw >> low_bits, u


def evaluate(pieces: Table, k: float, nu: Floats) -> Enclosures:
    """Horner's rule. For the leading terms the sum is kept as a part on a grid, whose product with the
    leading bits of u is exact, and a small rest."""
    index, u = locate(k, nu)
    index -= pieces.first
    low = pieces.whole[-1].take(index, mode="clip")
    for row in pieces.whole[-2 : len(pieces.coarse) - 1 : -1]:
        low *= u
        low += row.take(index, mode="clip")
    u_high, total = _to_grid(u, U_BITS), _to_grid(low, GRID_BITS)
    u_low = u - u_high
    low -= total
    for coarse, rest in zip(pieces.coarse[::-1], pieces.rest[::-1], strict=True):
        product = total * u_high
        total *= u_low
        total += rest.take(index, mode="clip")
        gridded = _to_grid(product, GRID_BITS)
        product -= gridded
        product += total
        low *= u
        low += product
        total = gridded
        total += coarse.take(index, mode="clip")
    return Enclosures.of(DD.normal(total, low), pieces.exp.take(index, mode="clip"), pieces.err)


def forget() -> None:
    """Drop the pieces built so far, so that a benchmark pays for building them."""
    table.cache_clear()
    _octave.cache_clear()
