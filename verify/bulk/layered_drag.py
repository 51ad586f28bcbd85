"""The mean de/dt and da/dt through exponential layers on arrays, in air that is at rest or turns.

The mean over E is (4/π) ∫ ρ f dt/(1 + t²) over 0 ≤ t ≤ 1, with t = tan(E/4) and the f of `layered_flow`. In t a node
needs one exponential and no cosine, and the cuts of `layered_pieces` need only roots. Each piece is dropped if it is
too light to count, or gets the smallest Gauss–Legendre rule that is sure to be enough, or is halved.

If the integrand is analytic and at most B within Bernstein's ellipse of parameter ϱ, then n nodes miss its integral by
at most (32/15) B ϱ^(2 − 2n)/(ϱ² − 1) times the width (Trefethen, Approximation Theory and Approximation Practice,
theorem 19.3, which counts n + 1 nodes). These bounds are worked out in plain floats and doubled.

Rounding is counted in the unit U of `layered_flow`. A node's t is within 18 units of `double_double`, 1/(1 + t²)
within 37 and x within 134, which is below 5 U. The weights, products and sums in pairs lose 8 U of the nodes' sizes.
A piece's width is within U times its end. The exponent and f bring the errors that their modules state.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from verify.bulk import drag_rates, layered_pieces
from verify.bulk.double_double import DD, EPSILON, Floats, Integers, column_sums
from verify.bulk.elementary import LN2, TABLE_BITS, TWO_PI, exp, of_ball, power_of_two
from verify.bulk.enclosures import BLOCK, Enclosures, blocks, runs
from verify.bulk.layered_flow import LARGEST_INCLINATION, Flow
from verify.bulk.layered_pieces import MOST_EXPONENT_UNITS, Pieces, Table, haversine
from verify.reference.quadrature_rules import gauss

# Each piece may miss by this share of a rough value of the mean. Some dozens of them stay below the bulk's tolerance.
PIECE_TOLERANCE = 2.0**-78
# The mean for e is about e + ν/2 of its nodes' sizes. Below this share, rounding alone is past the bulk's tolerance.
DEEPEST_CANCELLATION = 2.0**-28
# The parameters ϱ that are tried. Wide pieces do best with a small one, and thin or light pieces with a large one.
ELLIPSES = np.array([2.4, 3.2, 4.5, 7.0, 12.0, 25.0, 80.0, 500.0])[:, None]
# A piece that needs more nodes is halved. An orbit that needs more halvings, as one that nearly keeps pace with the
# air does, is left to the scalar layer.
MOST_NODES, MOST_HALVINGS = 40, 100
# Within these limits on 1 − e, abs(ω) and U, products of errors are negligible and no size leaves the range of floats.
LEAST_GAP, FASTEST_AIR, LARGEST_INPUT_ERROR = 2.0**-30, 2.0**30, 2.0**-80
# Orbits are taken in runs that have at most about this many pieces.
PIECES_AT_ONCE = 2**16


class OwnLayer(NamedTuple):
    """For each orbit, one layer that is based at its perigee."""

    scale_height: DD
    density: DD


@cache
def _rule(count: int) -> tuple[DD, DD]:
    """At least `count` nodes on [0, 1], and their weights, each within 1 unit."""
    rule = [(node, weight) for x, weight in gauss(2 * count - 1, TABLE_BITS) for node in (1 - x, 1 + x)]
    nodes, weights = (DD.stack([of_ball(ball.scaled(-1)) for ball in column]) for column in zip(*rule, strict=True))
    return nodes, weights


def _tolerance(for_a: bool, pieces: Pieces, flow: Flow, log_scale: Floats) -> Floats:
    """For each orbit. Its rough value takes each piece as far as one scale height. A poor one costs time or gives a
    large bound, but never a wrong one."""
    x = np.minimum(haversine(pieces.start.hi) + 1 / pieces.slope.hi, 1)
    width = np.minimum(np.sqrt(x) / (1 + np.sqrt(1 - x)), pieces.end.hi) - pieces.start.hi
    weight = abs(width) * np.exp(pieces.log_density - log_scale[pieces.orbit])
    if not for_a:
        weight *= np.clip(pieces.slope.hi / 4 + flow.e.hi[pieces.orbit], DEEPEST_CANCELLATION, 1)
    return PIECE_TOLERANCE * np.bincount(pieces.orbit, weight) / np.sqrt(flow.gap.hi)


def _nodes_needed(
    for_a: bool, pieces: Pieces, flow: Flow, width: Floats, log_scale: Floats, tolerance: Floats
) -> tuple[Floats, Floats]:
    """An even count for each piece, which may be infinite, and twice the bound on what that rule misses.

    The ellipse lies in a disc of radius R about the middle m. There abs(1 + t²) is at least L, the larger of
    (√(1 + m²) − R)² and 1 + m² − 2mR − R². And s = 2t/(1 + t²), the root of x, differs from its value at m by
    2 (t − m)(1 − tm)/((1 + t²)(1 + m²)), in which abs(1 − tm) ≤ 1 − m² + mR.
    """
    m = (pieces.start.hi + pieces.end.hi) / 2
    radius = width * (ELLIPSES + 1 / ELLIPSES) / 4 + m * 2.0**-50  # the second part is for the rounding of m
    square, x = 1 + m * m, haversine(m)
    least = np.maximum(np.maximum(np.sqrt(square) - radius, 0) ** 2, square - radius * (2 * m + radius))
    step = 2 * radius * (1 - m * m + m * radius) / (least * square)
    reach = step * (2 * np.sqrt(x) + step)
    size = flow.largest_near(for_a, x, reach) / least * width * (64 / 15) / (1 - ELLIPSES**-2)
    log_size = np.log(size) + (pieces.top.hi - log_scale) + pieces.slope.hi * (reach - x)
    log_size = np.where((least > 2.0**-10) & (log_size < np.inf), log_size, np.inf)
    count = 2 * np.maximum(np.ceil(((log_size - np.log(tolerance)) / (4 * np.log(ELLIPSES))).min(axis=0)), 1)
    return count, np.exp((log_size - 2 * count * np.log(ELLIPSES)).min(axis=0))


def _integrals(for_a: bool, pieces: Pieces, flow: Flow, shift: Integers, count: int) -> tuple[DD, Floats]:
    """Each piece by a rule of at least `count` nodes, over 2^shift, and its rounding error in U."""
    nodes, weights = _rule(count)
    width = pieces.end - pieces.start
    t = nodes[:, None] * width + pieces.start
    inverse = 1.0 / (t * t + 1.0)
    half_sine = t * inverse
    x = (half_sine * half_sine).exactly_times(4.0)
    density, power = exp(pieces.top - x * pieces.slope)
    weight = density.exactly_times(power_of_two(power - shift)) * inverse * weights[:, None]
    f, f_units = flow.at(for_a, x)
    terms = weight * f
    total = column_sums(terms)
    units = (weight.hi * f_units).sum(axis=0) + abs(terms.hi).sum(axis=0) * pieces.exponent_units
    return total * width, units * abs(width.hi) + abs(total.hi) * pieces.end.hi


def _sums_by_orbit(orbit: Integers, values: DD, size: int) -> DD:
    """`orbit` ascends."""
    rank = np.arange(len(orbit)) - orbit.searchsorted(orbit)
    rows = DD.lift(np.zeros((rank.max(initial=0) + 1, size)))
    rows.hi[rank, orbit], rows.lo[rank, orbit] = values.hi, values.lo
    return column_sums(rows)


def _mean(for_a: bool, pieces: Pieces, flow: Flow, unit: float) -> Enclosures:
    """Sizes are relative to 2^shift, which is about the orbit's largest density. So the tolerance, which is added to
    the error once more, covers whatever underflows."""
    size = len(flow.e.hi)
    densest = np.maximum.reduceat(pieces.log_density, pieces.orbit.searchsorted(np.arange(size)))
    usable = np.bincount(pieces.orbit, pieces.exponent_units > MOST_EXPONENT_UNITS) == 0
    shift = np.where(usable, np.ceil(densest / LN2.hi), 0).astype(np.int64)
    log_scale, largest = shift * LN2.hi, flow.largest(for_a)
    tolerance = np.maximum(_tolerance(for_a, pieces, flow, log_scale), 2.0**-400)
    error = tolerance + 2 * largest * np.bincount(pieces.orbit, np.exp(pieces.misplaced - log_scale[pieces.orbit]))
    halvings, parts = np.zeros(size, np.int64), []
    while True:
        pieces = pieces.take(usable[pieces.orbit])
        orbit, width = pieces.orbit, abs((pieces.end - pieces.start).hi)
        width += unit * pieces.end.hi
        whole = 2 * width * largest[orbit] * np.exp(pieces.log_density - log_scale[orbit])
        light = whole <= tolerance[orbit]
        error += np.bincount(orbit[light], whole[light], size)
        pieces, orbit, width = pieces.take(~light), orbit[~light], width[~light]
        counts, missed = _nodes_needed(for_a, pieces, flow.take(orbit), width, log_scale[orbit], tolerance[orbit])
        ready, values = counts <= MOST_NODES, DD.lift(np.zeros(len(orbit)))
        for count in map(int, np.unique(counts[ready])):
            for block in blocks(np.flatnonzero(counts == count), length=BLOCK // count):
                own = orbit[block]
                value, units = _integrals(for_a, pieces.take(block), flow.take(own), shift[own], count)
                values.hi[block], values.lo[block] = value.hi, value.lo
                missed[block] += units * unit
        error += np.bincount(orbit[ready], missed[ready], size)
        parts.append(_sums_by_orbit(orbit, values, size))
        if ready.all():
            break
        halvings += np.bincount(orbit[~ready], minlength=size)
        usable &= halvings <= MOST_HALVINGS
        pieces = pieces.take(~ready).halved()
    total = column_sums(DD.stack(parts))
    return Enclosures.of(total * (8.0 / TWO_PI), shift, np.where(usable, error / abs(total.hi), math.inf))


def enclose(
    for_a: bool,
    a: DD,
    e: DD,
    air: Table | OwnLayer,
    c: DD,
    mu: DD,
    per_orbit: bool,
    unit: Fraction,
    *,
    radius: Fraction = Fraction(0),
    spin: Fraction = Fraction(0),
    inclination: DD | None = None,
    heights: tuple[DD, DD] | None = None,
    input_error: float = EPSILON,
) -> Enclosures:
    """The rate times `unit`, per second or per orbit, for inputs between 2^−100 and 2^100; e may be 0.

    A table's bases count from `radius`. With an `inclination`, in radians, the air turns at `spin`. Each input is an
    array within `input_error` relatively, but e absolutely, and an e of 0 is exact. Give the `heights` of perigee and
    apogee if they are exact: without them, an apsis that lies on a base leaves a bound too large to use.

    There is no value yet where e is outside [0, 1), or an orbit is beyond one of the limits above.
    """
    assert input_error <= LARGEST_INPUT_ERROR
    u, result = max(input_error, EPSILON), Enclosures.unknown(len(a.hi))
    if inclination is None:
        spin, inclination = Fraction(0), DD.lift(np.zeros_like(a.hi))
    with np.errstate(all="ignore"):
        omega = a * (a / mu).sqrt() * DD.of(spin)
        suited = (e.hi >= 0) & (1 - e.hi >= LEAST_GAP) & (abs(omega.hi) <= FASTEST_AIR)
        suited &= abs(inclination.hi) <= LARGEST_INCLINATION
        # On a circle only cos E varies, and its mean is exactly 0.
        zero = suited & (e.hi == 0) & (not for_a)
        result.put(zero, Enclosures(0.0, 0.0, 0, 0.0))
        index = np.flatnonzero(suited & ~zero)
        for run in runs(len(index), BLOCK if isinstance(air, OwnLayer) else PIECES_AT_ONCE // len(air) + 1):
            own = index[run]
            factor = c[own]
            if isinstance(air, OwnLayer):
                pieces = layered_pieces.through_one_layer(air.scale_height[own], a[own], e[own])
                factor *= air.density[own]
            else:
                exact = heights and (heights[0][own], heights[1][own])
                pieces = layered_pieces.through_table(air, a[own], e[own], radius, exact, u)
            flow = Flow.of(for_a, e[own], omega[own], inclination[own])
            mean = _mean(for_a, pieces, flow, u)
            factor = drag_rates.factor(for_a, a[own], e[own], factor, mu[own], per_orbit, unit)
            err = mean.err + drag_rates.FACTOR_ERROR * (u / EPSILON) / flow.gap.hi
            result.put(own, Enclosures.of(factor * mean.value, mean.exp, np.where(err < 1, err, math.inf)))
    return result
