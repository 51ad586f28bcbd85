"""Perron's continued fraction for r = I_{k+1}/I_k, at k > −½ and ν > 0 (Gautschi and Slavik, Math. Comp. 32, 1978):

    r = ν / (ν + 2k + 2 − T_1),    T_j = (2k + 2j + 1) ν / (B_j − T_{j+1}),    B_j = 2k + 2ν + j + 2.

It needs about a hundred terms at worst, and few where ν is small or large. The result here is
v = 2k + 3 − 2 T_1 = (2k + 3) w / (2ν + w), with w = 2k + 3 − T_2. In terms of v, no derivative cancels as ν grows.

Each step maps [0, k + j + 3/2] into [0, k + j + ½], with a denominator of at least 2ν + k + ½. So the tail of every
approximant lies there, and so does the limit T_j. If M = B_n/2 is at least 2ν, every step from n on also maps [0, M]
into itself: (2k + 2j + 1) ν ≤ M (B_j − M) holds at j = n, and its right side grows faster.

The fraction is run upward from T_n = 0, and its error with it: if the true denominator D is missed by d, then T_j is
missed by d/D of the computed value. Roundings add to that:

- A one-float step puts 3 roundoffs of B_j into the denominator, and 3 of T_j into the numerator and the quotient.
- A double-double step puts 9 units of B_j into the denominator, and 15 of T_j into the numerator and the quotient.
- w loses 6 units of 2k + 3, and v 23 of itself. An error in w is no larger a share of v than of w.

So the bound is true at any depth, and the estimate of the depth decides only how small it is.
"""

from __future__ import annotations

import numpy as np

from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats, two_sum

# A step that counts for less than this in the result needs one float only; below the second share the fraction ends.
ONE_FLOAT, NEGLIGIBLE = 2.0**-31, 2.0**-86
# The depth is estimated at every so many steps. No point needs the last; any that did would fail its bound.
STRIDE, MAX_DEPTH = 2, 200
# For the roundings in the bound itself.
SLACK = 1.01


def _damping(k: Floats, nu: Floats, j: int) -> Floats:
    """About the factor by which step j shrinks an error: that at the step's fixed point."""
    top, base = (2 * k + (2 * j + 1)) * nu, k + nu + (j / 2 + 1)
    return top / (base + np.sqrt(abs(base * base - top))) ** 2


def effort(k: Floats, nu: Floats) -> Floats:
    """A small number that rises with the depth."""
    return 4 * np.log2(_damping(k, nu, 12))


def _depths(k: Floats, nu: Floats) -> tuple[int, int]:
    """The last double-double step and the last step. The derivatives lose a factor of about k."""
    share, dd_steps = k + 2, STRIDE + 1
    for j in range(2, MAX_DEPTH, STRIDE):
        share = share * _damping(k, nu, j) ** STRIDE
        if (most := share.max()) < NEGLIGIBLE:
            break
        if most > ONE_FLOAT:
            dd_steps = j + 2 * STRIDE - 1
    return dd_steps, j + STRIDE + 1


def excess(k: Floats, nu: Floats) -> tuple[DD, Floats]:
    """v and its absolute error."""
    dd_steps, last = _depths(k, nu)
    twice, base, least = 2 * k, DD(*two_sum(2 * k, 2 * nu)), 2 * nu + (k + 0.5)
    middle = (base.hi + (last + 3)) / 2
    float_tail, error = np.zeros_like(nu), np.where(middle > 2 * SLACK * nu, middle, k + (last + 1.5))
    for j in range(last, dd_steps, -1):
        whole = base.hi + (j + 2)
        denominator = whole - float_tail
        float_tail = (twice + (2 * j + 1)) * nu / denominator
        error += 4 * ROUNDOFF * whole
        error = float_tail * (error / np.maximum(denominator - error, least) + 4 * ROUNDOFF)
    tail = DD.lift(float_tail)
    for j in range(dd_steps, 1, -1):
        below = base + float(j + 2) - tail
        tail = DD(*two_sum(twice, 2.0 * j + 1)) * nu / below
        error += EPSILON * (base.hi + (j + 2))
        error = tail.hi * (error / np.maximum(below.hi - error, least) + EPSILON)
    top = DD(*two_sum(twice, 3.0))
    w = top - tail
    v = top * w / (w + 2 * nu)
    return v, SLACK * abs(v.hi) * ((error + EPSILON * top.hi) / abs(w.hi) + EPSILON)
