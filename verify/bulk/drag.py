"""D_e and D_a on arrays, by the trapezoid rule with the bound of `reference.drag_integral`.

The rule misses by about e^−depth / 2, and the nodes left out add less than e^−depth. Rounding is counted in
the units of `double_double`, with 1 in each of e, ν and v = 1 − cos E. Let y = νv and G = 1/(1 − e).

- The height e^−y loses 13 + 20 y: 10 y in its argument, and the rest in `exp`.
- 1 ± e cos E are sums of positive parts, and at least 1 − e. They lose 15 + 3 G and 13 + G, so the root of
  their quotient loses 25 + 2 G. A node's size, which is the height times that root, loses 46 + 20 y + 2 G.
- The last factor is at most 2. With it a node loses 69 + 20 y + 5 G, relative to twice its size.
- Summing at most 4096 nodes in pairs, and dividing, loses 40 more.

So the mean is within 109 + 40 depth + 5 G units of the mean of twice the sizes, if y ≤ 2 depth. A node with a
larger y is below 2^22 e^(−2 depth), and so is its error. The bound's third e^−depth covers all of those.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from verify.bulk.double_double import DD, EPSILON, Floats, column_sums
from verify.bulk.elementary import FUNCTION_ERROR, exp, of_ball
from verify.bulk.enclosures import BLOCK, Enclosures, blocks
from verify.reference.elementary import cos_sin, pi

# The relative error aimed at, in natural digits: 2^−76.
NATS = 52.7
# Points that need more nodes, or lie outside these sizes, are left to the scalar layer.
MAX_NODES, LARGEST, SMALLEST = 4096, 2.0**60, 2.0**-20
# Node counts are rounded up to powers of this, so that many points share their cosines.
LADDER = 1.25
# The exponent of a node's height is cut off here, far below anything that counts.
DEEPEST = 400.0


@lru_cache(maxsize=512)
def _versines(half: int, count: int) -> DD:
    """1 − cos(πj/half) for j < count."""
    spacing = pi(140 + 2 * half.bit_length()) / half
    return DD.stack([of_ball(1 - cos_sin(spacing * j)[0]) if j else DD(0.0, 0.0) for j in range(count)])


def _mean(for_a: bool, e: DD, nu: DD, half: int, count: int) -> tuple[DD, Floats]:
    """The rule's first `count` nodes, and the mean of twice their sizes."""
    v = _versines(half, count)[:, None]
    exponent = -(v * nu)
    deep = exponent.hi < -DEEPEST
    height, power = exp(DD(np.where(deep, -DEEPEST, exponent.hi), np.where(deep, 0.0, exponent.lo)))
    weights = np.where((np.arange(count) % half == 0)[:, None], 0.5, 1.0)
    rest = 1.0 - e
    plus = (2.0 - v) * e + rest
    size = height.exactly_times(np.ldexp(weights, power)) * (plus / (v * e + rest)).sqrt()
    return column_sums(size * (plus if for_a else 1.0 - v)) / float(half), 2 * size.hi.sum(axis=0) / half


def enclose(for_a: bool, e: DD, nu: DD, input_error: float = 0.0) -> Enclosures:
    """The quantity for 0 ≤ e < 1 and ν ≥ 0. The inputs may themselves be rounded to double-double.

    They may be further off by a relative `input_error`. In ν that moves a node by y times as much, and in e by at
    most 2 G times as much, relative to twice its size.
    """
    result = Enclosures.unknown(len(e.hi))
    x, gap = nu.hi, 1 - e.hi
    depth = NATS + np.log(np.maximum(np.sqrt(8 * x), 2 / np.minimum(e.hi + x, 1)))
    d = np.minimum(np.minimum(0.89 * gap / e.hi, depth / x), 1e3)
    log_m = x * d + np.log(4 * (2 + d) * np.sqrt(20 / gap))
    needed = (depth + log_m) / (4 * np.arcsinh(np.sqrt(d / 2))) * 1.001
    halves = np.ceil(LADDER ** np.ceil(np.log(needed) / math.log(LADDER)))
    # Past this angle the integrand, at most 2 √(2/(1 − e)) times its height, is below e^−depth.
    angle = 2 * np.arcsin(np.sqrt(np.minimum((depth + np.log(3 / np.sqrt(gap))) / (2 * x), 1)))
    counts = np.minimum(np.ceil(halves * angle / math.pi) + 2, halves + 1)
    usable = (counts <= MAX_NODES) & (x <= LARGEST) & (e.hi + x >= SMALLEST) & (gap >= SMALLEST**2)
    for half in map(int, np.unique(halves[usable])):
        index = np.flatnonzero(usable & (halves == half))
        count = min(int(counts[index].max()) + 7 & ~7, half + 1)
        for block in blocks(index, length=max(1, BLOCK // count)):
            mean, sizes = _mean(for_a, e[block], nu[block], half, count)
            rounding = sizes * (4 * depth[block] * FUNCTION_ERROR + 8 * EPSILON / gap[block])
            rounding += sizes * input_error * 2 * (depth[block] + 1 / gap[block])
            result.put(block, Enclosures.of(mean, 0, (rounding + 3 * np.exp(-depth[block])) / abs(mean.hi)))
    return result


def of_floats(for_a: bool, e: Floats, nu: Floats) -> Enclosures:
    return enclose(for_a, DD.lift(abs(e)), DD.lift(abs(nu)))
