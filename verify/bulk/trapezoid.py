"""What the integrals of the second array route share: the saddle point, the nodes and the sums.

Both integrands are exp(±(ν cosh w − k w)), which has a saddle at w = a = asinh(k/ν) and falls from there like a
Gaussian of width 1/√r, with r = √(k² + ν²). Points with nearly the same r share their nodes. Nodes where the
integrand is large, the inner ones, are summed in double-double, and the others in one float.

This route confirms and proves nothing, so its errors are tolerances: estimates with bits to spare, tested against Arb.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.bulk import elementary
from verify.bulk.double_double import DD, EPSILON, Floats, Integers, two_sum
from verify.bulk.enclosures import blocks
from verify.bulk.tracked import Tracked

# The tolerance of a sum is 2^−bits: for most points, and for those where a formula cancels.
QUICK_BITS, FINE_BITS = 71, 88
# A node in one float is good to this many bits, since its exponent of up to 64 is rounded a few times.
ONE_FLOAT_BITS = 46
# The step of the rule is one of this many in each octave.
RUNGS = 4
# Nodes times points in one array, so that its temporaries stay in the processor's cache.
TILE = 12288


def depths(fine: bool, slope: bool) -> tuple[float, float]:
    """By how many powers of e the integrand falls over the inner nodes, and over all. A slope weighs the tails more."""
    bits, more = FINE_BITS if fine else QUICK_BITS, 5 * slope
    return (bits - ONE_FLOAT_BITS) * math.log(2) + more, bits * math.log(2) + 3 + more


def _column_sums(terms: DD) -> DD:
    """The high parts are cut on a grid so coarse that they add exactly."""
    large = abs(terms.hi).max(axis=0) * (4 * len(terms.hi))
    coarse = (terms.hi + large) - large
    rest = terms.hi - coarse
    finer = large * (len(terms.hi) * 2.0**-50)
    middle = (rest + finer) - finer
    return DD(*two_sum(coarse.sum(axis=0), middle.sum(axis=0))) + ((rest - middle) + terms.lo).sum(axis=0)


class Saddle(NamedTuple):
    """Of a real a next to the saddle, for which e^a − 1 is a float. The integrals hold at any a."""

    grown: DD  # e^a
    bend: DD  # cosh a − 1
    sinh: DD
    height: DD  # ν (cosh a − 1) − k a
    error: Floats  # of the height

    @staticmethod
    def at(k: DD, nu: Floats) -> Saddle:
        u = k.hi / nu * (1 + k.hi / (nu + np.hypot(k.hi, nu)))
        grown = DD(*two_sum(u, 1.0))
        bend = (u / grown) * (u / 2)
        a = elementary.log(grown)
        return Saddle(grown, bend, u - bend, bend * nu - k * a, 4 * EPSILON * k.hi * (a.hi + 2))

    def mean_bend(self, k: DD, nu: Floats, spread: Tracked) -> Tracked:
        """The mean of cosh w − 1 under the integrand, from `spread`, which is that of cosh(w − a) − 1.

        By parts, the mean of sinh w is k/ν. That gives the mean of sinh(w − a), so it needs no sum of its own.
        """
        return (Tracked(self.sinh * k / nu - self.bend, 0, 4 * EPSILON) + spread) / Tracked(self.bend + 1.0)


class Nodes(NamedTuple):
    """Columns: a node's distance t from the saddle, cosh(w − a) − 1 there, and one more function of t."""

    t: Floats
    even: DD
    other: DD


def rung_of(frequency: Floats) -> Integers:
    """The number of the longest step that is below 2π/frequency."""
    return np.ceil(RUNGS * np.log2(frequency / math.tau) + 0.02).astype(np.int64)


def step_of(rung: Integers | int) -> Floats:
    """About 2^(−rung/RUNGS), in so few bits that its multiples are exact."""
    return np.ldexp(np.rint(1024 * 2.0 ** (-(rung % RUNGS) / RUNGS)), -(rung // RUNGS) - 10)


def groups(key: Integers) -> Iterator[Integers]:
    order = np.argsort(key, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)


def sums(
    index: Integers,
    nodes: Nodes,
    is_inner: NDArray[np.bool_],
    in_dd: Callable[[Integers, Nodes], DD],
    in_float: Callable[[Integers, Nodes], Floats],
    totals: list[DD],
) -> None:
    """For these points, put the sum of the integrand in `totals[0]`, and that times `even` in any `totals[1]`."""
    inner, outer = (Nodes(nodes.t[mask], nodes.even[mask], nodes.other[mask]) for mask in (is_inner, ~is_inner))
    for tile in blocks(index, length=max(1, TILE // len(inner.t))):
        large, small = in_dd(tile, inner), in_float(tile, outer)
        for weighted, total in enumerate(totals):
            if weighted:
                large, small = DD(*two_sum(large.hi, large.lo)) * inner.even, small * outer.even.hi
            found = _column_sums(large) + small.sum(axis=0)
            total.hi[tile], total.lo[tile] = found.hi, found.lo


def tolerance(fine: bool) -> float:
    return 2.0 ** -(FINE_BITS if fine else QUICK_BITS)
