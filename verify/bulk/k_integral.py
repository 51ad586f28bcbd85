"""f = e^ν K_k(ν) for k ≥ 0 by the trapezoid rule on its defining integral (DLMF 10.32.9), from the saddle a:

    f = exp(k a − ν (cosh a − 1)) ½ ∫ exp((k − B) t − B (e^t − 1 − t) − C (cosh t − 1)) dt

over the real line, with B = ν sinh a and C = ν e^−a. The rule with step 2π/N adds K_(k±iN), which is about
exp(−N²/2r) of the value while N < r, and exp(−πN/2) of it when N is far larger.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from verify.bulk import elementary, trapezoid
from verify.bulk.double_double import DD, Floats, Integers
from verify.bulk.integrand import decay, product, taylor
from verify.bulk.tracked import Tracked
from verify.bulk.trapezoid import Nodes, Saddle

# Counts of nodes are rounded up to a multiple of this, so that fewer sets are built.
STRIDE = 4


@lru_cache(maxsize=1024)
def _nodes(rung: int, left: int, right: int) -> Nodes:
    """With cosh t − 1 and e^t − 1 − t, from their series where those would cancel."""
    t = np.arange(-left, right + 1.0)[:, None] * trapezoid.step_of(rung)
    near = DD.lift(np.clip(t, -1, 1))
    even = taylor(near, 2, 1)
    other = even + taylor(near, 3, 1)
    if (far := abs(t) > 1).any():
        grown = elementary.exp_in_range(DD.lift(t[far]))
        for whole, part in ((even, (grown + 1.0 / grown).exactly_times(0.5) - 1.0), (other, grown - 1.0 - t[far])):
            whole.hi[far], whole.lo[far] = part.hi, part.lo
    return Nodes(t, even, other)


def _reach(b: Floats, c: Floats, depth: float) -> tuple[Floats, Floats]:
    """How far to the left and to the right the integrand has fallen by e^−depth at least."""
    left = np.minimum(2 * np.arcsinh(np.sqrt(depth / (2 * c))), depth / b + np.sqrt(2 * depth / b))
    return left, 2 * np.arcsinh(np.sqrt(depth / (2 * (b + c))))


def evaluate(k: DD, nu: Floats, fine: bool, slope: bool) -> list[Tracked]:
    """f and, if asked, −f′/f, for ν within 2^±210."""
    saddle, (inner, outer) = Saddle.at(k, nu), trapezoid.depths(fine, slope)
    b, c = saddle.sinh * nu, nu / saddle.grown
    drift = (b - k).hi

    def in_dd(i: Integers, at: Nodes) -> DD:
        exponent = product(at.other, b[i], fine) + product(at.even, c[i], fine)
        exponent.lo += at.t * drift[i]
        return decay(exponent, fine)

    def in_float(i: Integers, at: Nodes) -> Floats:
        exponent = at.other.hi * b.hi[i] + at.even.hi * c.hi[i] + at.t * drift[i]
        return np.exp(-np.minimum(exponent, 700))  # a subnormal result would be slow

    rung = trapezoid.rung_of(2 / math.pi * outer + np.sqrt(2 * outer * (b.hi + c.hi + slope)))
    step, totals = trapezoid.step_of(rung), [DD.lift(np.zeros_like(nu)) for _ in range(1 + slope)]
    (left, right), (inner_left, inner_right) = (_reach(abs(b.hi), c.hi, depth) for depth in (outer, inner))
    for index in trapezoid.groups(64 * rung + (2 * np.log2(left / step)).astype(np.int64)):
        counts = (STRIDE * math.ceil(end[index].max() / (STRIDE * step[index[0]])) for end in (left, right))
        nodes = _nodes(int(rung[index[0]]), *counts)
        is_inner = (nodes.t[:, 0] >= -inner_left[index].max()) & (nodes.t[:, 0] <= inner_right[index].max())
        trapezoid.sums(index, nodes, is_inner, in_dd, in_float, totals)
    tolerance = trapezoid.tolerance(fine)
    value = Tracked.exponential(-saddle.height, saddle.error) * Tracked(totals[0] * step, -1, tolerance)
    return [value, saddle.mean_bend(k, nu, Tracked(totals[1] / totals[0], 0, tolerance))] if slope else [value]
