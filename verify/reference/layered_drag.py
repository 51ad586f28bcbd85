"""The mean of Gauss's equations through exponential layers of air, which may turn with the planet.

It takes the place of ρ₀ D_a and ρ₀ D_e: da/dt = −2 c n a² · mean, and de/dt = −2 c n a (1 − e²) · mean. Lengths below
are in units of a, and speeds of n a. With η = √(1 − e²), s = Ω cos i / n and t = Ω sin i / n, the speed through the air
at the argument of latitude u is √(A + t² r² cos²u), where A is the square of its part in the orbit's plane. Nothing
else in the rates depends on u, so the mean over a turn of the perigee replaces that speed by its mean W over u.

The orbit is cut at the bases, and `layered_quadrature` proves the integral of each stretch. The two routes differ in
the angle, the form of the equations, the rule of quadrature and, unless A is small, the formula for W.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from verify.errors import LimitError
from verify.reals import Rational, magnitude
from verify.reference import cost
from verify.reference.ball import Ball
from verify.reference.elementary import atan, pi
from verify.reference.layered_path import Path, Shell, Size, Stretch, stretches
from verify.reference.layered_quadrature import MeanSpeed, Piece, Sample, highest_degree, integral, value_of
from verify.reference.quadrature_rules import Rule, fejer, gauss

__all__ = ["ROUTES", "Path", "Shell", "Size", "mean", "route_costs", "vanishes"]

# Each piece adds its tolerance, and that is set by a size which may be some bits too high.
PIECE_GUARD_BITS = 14
# For the roundings of a node, and of the sum over some thousands of them.
ROUNDING_GUARD_BITS = 24
# Kummer's series is summed where each term gains this many bits.
KUMMER_BITS = 8
# The precision of what only steers the work.
ROUGH_BITS = 64


class Orbit(NamedTuple):
    """The constants of the equations. `along` is s and `across` is t; in air at rest they are None."""

    for_a: bool
    e: Ball
    eta: Ball
    one: Ball
    along: Ball | None
    across: Ball | None


class Air(NamedTuple):
    """In one shell, ρ = density · exp(level − steepness · r)."""

    density: Ball
    level: Ball
    steepness: Ball


def by_agm(least: Ball, most: Ball) -> Ball:
    """W = ((A + B)/2 − Σ 2^(n−1) c_n²) / M over n ≥ 1, where M is the AGM of √A and √B (DLMF 19.8.6).

    As c_(n+1) = c_n² / 4a_(n+1) ≤ c_n / 2, the terms at least halve, so the tail is below the last term. And M is
    within a_n − b_n = 2c_(n+1) ≤ c_n² / a_n of a_n.
    """
    high, low, total, n = most.sqrt(), least.sqrt(), (least + most).scaled(-1), 0
    while True:
        gap, middle = (high - low).scaled(-1), (high + low).scaled(-1)
        square = gap * gap
        total -= square.scaled(n)
        if square.top < total.top - total.bits or abs(gap.mid) <= gap.rad:
            return total.widened(square.scaled(n)) / middle.widened(square / middle)
        high, low, n = middle, (high * low).sqrt(), n + 1


def by_kummer(least: Ball, most: Ball) -> Ball:
    """W = (a + b)/2 · Σ binomial(1/2, n)² hⁿ, with a = √B, b = √A and h = ((a − b)/(a + b))².

    The coefficients fall, so for h ≤ 1/2 the tail is below the last term. Where the series is slow, the AGM serves.
    """
    both = most.sqrt() + least.sqrt()
    ratio = (most - least) / (both * both)
    h = ratio * ratio
    if h.top > -KUMMER_BITS:
        return by_agm(least, most)
    term = h.scaled(-2)
    total, n = term + 1, 1
    while term.top > -h.bits:
        n += 1
        term = (term * h).times((2 * n - 3) ** 2, 4 * n * n)
        total += term
    return total.widened(term) * both.scaled(-1)


def in_eccentric_anomaly(orbit: Orbit, air: Air, x: Ball, sine: Ball) -> Sample:
    """With x = cos E and r = 1 − ex, the losses of energy and of angular momentum give ρ W times

        1 + ex − sηr  for a,  and  x − sr(2x − e − ex²) / 2η  for e.

    A is ((e sin E)² + (η − sr²)²) / r², in which nothing cancels where the air keeps pace. At rest it is (1 + ex) / r.
    """
    for_a, e, eta, one, along, across = orbit
    ex = e * x
    r = one - ex
    exponent = air.level - air.steepness * r
    if along is None or across is None:
        plus = one + ex
        return Sample(air.density * (plus if for_a else x), exponent, plus / r, None)
    wind = along * r
    radial, forward, sideways = e * sine / r, eta / r - wind, across * r
    least = radial * radial + forward * forward
    factor = one + ex - wind * eta if for_a else x - wind * (x * (one + r) - e) / eta.scaled(1)
    return Sample(air.density * factor, exponent, least, least + sideways * sideways)


def in_true_anomaly(orbit: Orbit, air: Air, cosine: Ball, sine: Ball) -> Sample:
    """Gauss's equations as they stand, with p = η², r = p / (1 + e cos f) and the time r² df / η."""
    for_a, e, eta, one, along, across = orbit
    p, closeness, e_sine = eta * eta, one + e * cosine, e * sine
    r = p / closeness
    radial, forward = e_sine / eta, closeness / eta
    if along is not None:
        forward -= along * r
    if for_a:
        gain = e_sine * radial + closeness * forward
    else:
        gain = (sine * radial + (cosine + (cosine + e) / closeness) * forward).scaled(-1)
    least = radial * radial + forward * forward
    most = None if across is None else least + (sideways := across * r) * sideways
    return Sample(air.density * gain * r / closeness, air.level - air.steepness * r, least, most)


class Route(NamedTuple):
    sample: Callable[[Orbit, Air, Ball, Ball], Sample]
    widening: Callable[[Rational], Rational]  # of e: tan² of half its angle, over tan²(E/2)
    rule: Callable[[int, int], Rule]
    mean_speed: MeanSpeed
    nodes_per_degree: float
    rule_cost: Callable[[float], float]  # of the bits: the time to make the rule, over the square of its nodes


ROUTES = {
    "integral": Route(in_eccentric_anomaly, lambda e: 1, gauss, by_agm, 0.5, lambda bits: 4 * cost.product(bits)),
    "true-anomaly": Route(in_true_anomaly, lambda e: Fraction(1 + e) / (1 - e), fejer, by_kummer, 1, cost.step),
}


def vanishes(for_a: bool, path: Path, layers: Sequence[Shell]) -> bool:
    """Whether the mean is exactly 0: on a circle that of e, and that of a if the air keeps pace; or with no air."""
    return (not path.e and (not for_a or path.keeps_pace())) or not stretches(path, layers)


def _air(path: Path, shell: Shell, bits: int) -> Air:
    steepness = path.axis(bits) / shell.scale_height
    level = steepness * (1 - path.e) if shell.base is None else Ball.of(Fraction(shell.base) / shell.scale_height, bits)
    return Air(Ball.of(shell.density, bits), level, steepness)


def _precisions(for_a: bool, path: Path, crossed: Sequence[Stretch], bits: int) -> tuple[int, int]:
    """The depth of the quadrature and the bits of the arithmetic. They bear on the ball's width, not on its truth.

    The mean for e is about e + ae/H of its integrand, if that is small. The arithmetic also loses the bits of a/H in
    the exponent, those of 1 − e at the apsides, and those that the speeds of the air and the satellite have in common.
    """
    airs = [_air(path, stretch.shell, ROUGH_BITS) for stretch in crossed]
    depth = bits + PIECE_GUARD_BITS
    if not for_a:
        depth += max(0, -magnitude(path.e) - max(0, min(air.steepness.top for air in airs)))
    lost = max(0, *(max(air.level.top, air.steepness.top) for air in airs)) - 2 * min(0, magnitude(1 - path.e))
    if path.spin and path.e:
        smallness = max(0, -magnitude(path.e))
        lost += min(smallness, max(0, -(1 - path.wind(ROUGH_BITS + smallness)[0]).top))
    return depth, depth + int(lost) + ROUNDING_GUARD_BITS


def _cost(route: Route, path: Path, count: int, depth: int, bits: int) -> float:
    """A node takes some dozens of products, and a rule some steps for each pair of its nodes."""
    nodes = highest_degree(depth) * route.nodes_per_degree if path.e else 1
    node = (4 if path.spin else 1) * (2 * cost.function(bits) + 20 * cost.product(bits) + 20)
    return (count + 4) * nodes / 2 * node + nodes * nodes * route.rule_cost(bits)


def route_costs(for_a: bool, path: Path, layers: Sequence[Shell], bits: int) -> dict[str, float]:
    """The estimated time of every route."""
    if vanishes(for_a, path, layers):
        return dict.fromkeys(ROUTES, 1.0)
    crossed = stretches(path, layers)
    precisions = _precisions(for_a, path, crossed, bits)
    return {name: _cost(route, path, len(crossed), *precisions) for name, route in ROUTES.items()}


def _angle(route: Route, path: Path, radius: Rational, bits: int) -> Ball:
    """Where the orbit crosses a radius between its apsides, by tan²(E/2) = (r − perigee) / (apogee − r)."""
    ratio = path.above(radius, 1 - path.e, bits) / -path.above(radius, 1 + path.e, bits)
    return atan((ratio * route.widening(path.e)).sqrt()).scaled(1)


def mean(for_a: bool, path: Path, layers: Sequence[Shell], bits: int, via: str | None = None) -> Ball:
    """A ball around the mean, in kg/m³, which is exactly 0 where that `vanishes`. The bases must ascend.

    It has about `bits` bits, or fewer where gains and losses along the orbit cancel. It may then be `Unsettled`.
    """
    if vanishes(for_a, path, layers):
        return Ball(0, 0, 0, bits)
    crossed = stretches(path, layers)
    depth, work = _precisions(for_a, path, crossed, bits)
    route = ROUTES[via] if via else min(ROUTES.values(), key=lambda one: _cost(one, path, len(crossed), depth, work))
    if _cost(route, path, len(crossed), depth, work) > cost.WORK_LIMIT:
        raise LimitError(
            f"the {via or 'fastest'} route cannot give these digits on this orbit within the limit of ten minutes"
        )
    zero, one, eta = Ball(0, 0, 0, work), Ball(1, 0, 0, work), Ball.of(1 - path.e**2, work).sqrt()
    along, across = path.wind(work) if path.spin else (None, None)
    orbit = Orbit(for_a, Ball.of(path.e, work), eta, one, along, across)
    pieces = []
    for shell, low, high in crossed:
        start = zero if low is None else _angle(route, path, low, work)
        end = pi(work) if high is None else _angle(route, path, high, work)
        integrand = partial(route.sample, orbit, _air(path, shell, work))
        pieces.append(Piece(integrand, (end + start).scaled(-1), (end - start).scaled(-1)))
    if not path.e:  # the integrand is constant
        return value_of(pieces[0].integrand(one, zero), route.mean_speed).at(bits)
    return (integral(pieces, route.rule, route.mean_speed, depth, work) / pi(work)).at(bits)
