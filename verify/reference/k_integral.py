"""The defining integral, e^ν K_k(ν) = ½ ∫ exp(kt − ν (cosh t − 1)) dt over the real line (DLMF 10.32.9).

With r = √(k² + ν²), the peak is at e^t = (r + k)/ν. At a distance s from it the integrand has fallen by e^−E,

    E = a + b − r − ks,    a = ½ (r + k) e^s,    b = ½ (r − k) e^−s,    ν (cosh t − 1) = a + b − ν.

The trapezoid rule of step h is off by at most 2M / (e^(2πd/h) − 1), where M bounds the integral of the
integrand's size along lines within d of the axis (Trefethen and Weideman 2014, theorem 5.1). With c = cos d,
M = e^ν K_k(cν). Now y = −x K′(x)/K(x) obeys x y′ = y² − x² − k², and would blow up if it ever passed
½ + √(k² + x²). So M is at most c^−(r + ½) times the integral itself.

The factor cosh t − 1 gives minus the derivative by ν, with no cancellation. On those lines its size is at
most cosh t − c, which multiplies M by y(cν)/(cν) − c ≤ (½ + r − ν)/(c²ν) + 1 − c.

E is convex and 0 at the peak. So past node n with E ≥ 1, the rest of the sum is below n e^−E. Since
a + b − ν ≤ 2E + 3(r − ν), the rest of the sum with that factor is below 4 + 3(r − ν) times as much.
"""

from __future__ import annotations

import math
from functools import lru_cache

from verify.reals import Rational, magnitude
from verify.reference import cost, k_octaves
from verify.reference.ball import Ball, Unsettled, unit
from verify.reference.elementary import cos_sin, exp, exp_parts, log, log1p, pi, times_exp

# For the rounding at each node and for the tails, which both grow with the number of nodes.
GUARD_BITS = 24
# The step and the strip need few digits, and the bound on the error no more than these bits.
ROUGH_BITS = 48
# From r = 2^NARROW_BITS on, the peak is so narrow that c^−r is e^(r d²/2) to many digits.
NARROW_BITS = 40
LN2_ABOVE = 0.6932
# Half-widths of the strip to choose from, as fractions of π/2: closely spaced next to 1, then geometric.
_STRIPS = (0.99, 0.97, 0.94, *(0.9 * 0.85**n for n in range(90)))


@lru_cache(maxsize=1024)
def _plan(quarter_octaves: int, bits: int) -> tuple[Ball, Ball, Ball, Ball]:
    """For r + ½ ≤ 2^(quarter_octaves/4): the step h, the rule's relative error, 1/c² and 1 − c."""
    halvings = max(0, quarter_octaves - 4 * NARROW_BITS) // 8
    size, nats = 2 ** (quarter_octaves / 4 - 2 * halvings), (bits + 2) * cost.LN2
    strips = (fraction * math.pi / 2 for fraction in _STRIPS)
    step, strip = max((2 * math.pi * d / (nats - size * math.log(math.cos(d))), d) for d in strips)
    rough_bits = ROUGH_BITS + bits.bit_length()
    h, d = (Ball(int(math.ldexp(x, 48)), 0, -48 - halvings, rough_bits) for x in (step, strip))
    # This is 1 − c, or d²/2, which is no less.
    drop = (d * d).scaled(-1) if halvings else 1 - cos_sin(d.at(rough_bits + NARROW_BITS))[0]
    power = Ball(2, 0, quarter_octaves - 1, rough_bits).sqrt().sqrt()
    decay = pi(rough_bits).scaled(1) * d / h
    error = exp(-log1p(-drop) * power - decay).scaled(1) / (1 - exp(-decay))
    return h, error, 1 / (1 - drop).power(2), drop


def _quarter_octaves(k: Rational, nu: Rational) -> int:
    """At least 4 log2(r + ½). The margin is far above the error of the floats."""
    logs = [math.log2(x.numerator) - math.log2(x.denominator) for x in (k, nu) if x]
    largest = max(*logs, 0)
    size = math.hypot(*(2 ** (x - largest) for x in logs)) + 2 ** (-1 - largest)
    return math.ceil(4 * (math.log2(size) + largest) + 1e-6)


def estimate(k: Rational, nu: Rational, bits: int) -> float:
    if k_octaves.suits(k, nu, bits):
        return k_octaves.estimate(k, nu, bits)
    nats, size = (bits + GUARD_BITS) * cost.LN2, max(magnitude(k + nu), 0)
    span = 2 * max(1, math.log(2 * nats) - magnitude(nu) * cost.LN2)
    if k * span > nats:
        span = 6 + nats / float(min(k, nats))
    nodes = nats * (0.7 + (span / 8 if size < math.log2(nats) + 2 else 0))
    return 100 + nodes * (cost.function(bits) / 2 + 2 * cost.product(bits + size))


def _side(
    growing: Ball, shrinking: Ball, r: Ball, drift: Ball, nu: Ball, h: Ball, point: int
) -> tuple[int, int, int, int]:
    """Σ e^−E and Σ (a + b − ν) e^−E over the nodes on one side, each with its error, in units of 2^−point.

    `drift` is the change of ks from node to node. The growing one of a and b may start far below a unit, so it has
    an exponent of its own. Each step adds to the relative error of either what the factor e^±h has, and a rounding.
    """
    work_bits = r.bits
    up, down = (exp(step.at(work_bits)).fixed(work_bits) for step in (h, -h))
    factor_up, factor_down = up[0], down[0]
    hidden = max(0, -growing.top)
    large, large_error = growing.fixed(work_bits + hidden)
    small, small_error = shrinking.fixed(work_bits)
    level, level_error = r.fixed(work_bits)
    slope, slope_error = drift.fixed(work_bits)
    base, base_error = nu.fixed(work_bits)
    one, last, cut = unit(work_bits), int(point * cost.LN2 + 2) << work_bits, work_bits - point
    scale = unit(point)
    n = total = moment = fall = 0
    while fall < last:
        n += 1
        large, small, level = large * factor_up >> work_bits, small * factor_down >> work_bits, level + slope
        if hidden and (spare := min(hidden, large.bit_length() - work_bits)) > 0:
            large, hidden = large >> spare, hidden - spare
        both = (large >> hidden) + small
        fall = both - level
        fewer = max(0, min(int(fall >> work_bits), point - 32)) & -64  # a node that small needs fewer bits
        mantissa, twos = exp_parts(-fall >> cut, scale, point - fewer)
        value = mantissa << fewer >> -twos if twos <= 0 else mantissa << fewer + twos
        total += value
        moment += value * (both - base >> cut)
    heaviest = max(abs(both - base), abs(r.fixed(work_bits)[0] - base)) + base_error + one
    # The errors of a and b at the start, and of each step, in units of their size or of 1, whichever is more.
    start = (large_error << work_bits) // growing.fixed(work_bits + max(0, -growing.top))[0] + 1
    relative = 2 * (start + n * (2 * up[1] + 4 * down[1] + 16))
    off = relative * ((both + shrinking.fixed(work_bits)[0] >> work_bits) + 2) + small_error + level_error + base_error
    off = (off + n * slope_error >> cut) + 2  # of E and of a + b − ν at any node, in units of 2^−point
    if off * n >> point - 8:
        raise Unsettled
    total_error = (2 * off * total >> point) + 20 * n
    moment_error = (3 * (heaviest >> work_bits) + 8) * total_error + (off * (total + total_error) >> point) + 2
    return total, total_error, moment >> point, moment_error


def with_slope(k: Rational, nu: Rational, bits: int) -> tuple[Ball, Ball]:
    """e^ν K_k(ν), and minus its derivative by ν."""
    point, octaves = bits + GUARD_BITS + bits.bit_length(), _quarter_octaves(k, nu)
    # At small ν the bound for the derivative is too large by a factor of about ln ν.
    h, error, secant_square, drop = _plan(octaves, bits + 8 + min(magnitude(nu), 0).bit_length())
    work_bits = point + max(0, octaves // 4) + GUARD_BITS + bits.bit_length()
    order, x = Ball.of(k, work_bits), Ball.of(nu, work_bits)
    r = (order * order + x * x).sqrt()
    excess, a = order * order / (r + x) if k else order, (r + order).scaled(-1)
    b, drift = (x * x / a).scaled(-2), order * h
    total, moment = Ball(1, 0, 0, point), excess.at(point)
    for side in _side(a, b, r, drift, x, h, point), _side(b, a, r, -drift, x, h, point):
        total += Ball(side[0], side[1], -point, point)
        moment += Ball(side[2], side[3], -point, point)
    factor = exp(log(a.scaled(1) / x) * order - excess, point) * h.scaled(-1)
    value = factor * total
    error = error * value / (1 - error)
    slope = (factor * moment / x).widened(error * ((excess + Ball(1, 0, -1, work_bits)) * secant_square / x + drop))
    return value.widened(error).at(bits), slope.at(bits)


def second_kind(k: Rational, nu: Rational, bits: int) -> Ball:
    """e^ν K_k(ν). At modest k and ν the nodes come more cheaply by squaring, at a step no longer than planned."""
    if not k_octaves.suits(k, nu, bits):
        return with_slope(k, nu, bits)[0]
    h, error, _, _ = _plan(_quarter_octaves(k, nu), bits + 4)
    count = 2 * math.ceil(LN2_ABOVE / (2 * math.ldexp(h.mid, h.exp)))
    value = k_octaves.trapezoid(k, nu, count, bits)
    return times_exp(value.widened((error * value).scaled(1)), nu.numerator, nu.denominator)
