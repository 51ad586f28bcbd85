"""The integral over an angle of factor · exp(exponent) · W, with a proved bound.

W is the mean over u of √(A sin²u + B cos²u). The factor, the exponent, A and B are rational functions of the angle's
cosine and sine, with real coefficients.

The bounds on +, −, × and / of balls rest on the triangle inequality alone, so they also hold when a ball is read as a
disc in the complex plane. One evaluation on a disc, if no divisor holds 0 and the discs of A and B lie to the right of
0, thus shows that the integrand is analytic there, and bounds it by some M, with abs(W) ≤ √max(abs(A), abs(B)).

A disc of R ≥ 2 half-lengths around a piece holds the Bernstein ellipse of ρ = 7R/4. So a polynomial of degree d is
within 2Mρ^−d / (ρ − 1) of the integrand (Trefethen, Approximation Theory and Approximation Practice, theorem 8.2). A
rule with positive weights that is exact to that degree errs by at most four half-lengths times this, which is below
4Mρ^−d half-lengths. A piece that would need too high a degree is halved, and one too small to matter is only bounded.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from verify.errors import LimitError
from verify.reference.ball import Ball, Unsettled
from verify.reference.elementary import cos_sin, exp, ln2
from verify.reference.quadrature_rules import Rule

# The discs that are tried around a piece have 2^k half-lengths, for these k.
DISCS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24)
# An end of a piece with a singularity on it, or a narrow peak, takes a few halvings for each bit. More is a runaway.
HALVINGS_PER_BIT = 100
# A piece whose length is known to fewer bits than this cannot be halved.
LENGTH_BITS = 4


class Sample(NamedTuple):
    """The parts of the integrand. `most` is B, or None where that is A."""

    factor: Ball
    exponent: Ball
    least: Ball
    most: Ball | None


Integrand = Callable[[Ball, Ball], Sample]  # of the cosine and the sine
MeanSpeed = Callable[[Ball, Ball], Ball]  # W, of A and B


class Piece(NamedTuple):
    integrand: Integrand
    centre: Ball
    half: Ball

    def halves(self) -> tuple[Piece, Piece]:
        quarter = self.half.scaled(-1)
        return Piece(self.integrand, self.centre - quarter, quarter), Piece(
            self.integrand, self.centre + quarter, quarter
        )

    def on_disc(self, k: int) -> Sample:
        """Within r of m, cos differs from cos m by at most abs(cos m)(cosh r − 1) + abs(sin m) sinh r; sin likewise."""
        disc = self.centre.widened(self.half.scaled(k))
        cosine, sine = cos_sin(Ball(disc.mid, 0, disc.exp, disc.bits))
        growth = exp(Ball(disc.rad, 0, disc.exp, disc.bits))
        sinh = (growth - 1 / growth).scaled(-1)
        bend = growth - sinh - 1
        return self.integrand(
            cosine.widened(cosine * bend).widened(sine * sinh), sine.widened(sine * bend).widened(cosine * sinh)
        )

    def size(self, sample: Sample) -> int:
        """An exponent such that the integrand times the half-length is below 2^size throughout the sample."""
        doublings = sum((sample.exponent / ln2(sample.exponent.bits)).fixed(0))
        speed_squared = max(sample.least.top, (sample.most or sample.least).top)
        return int(self.half.top + sample.factor.top + doublings + (speed_squared + 1) // 2)


def value_of(sample: Sample, mean_speed: MeanSpeed) -> Ball:
    speed = sample.least.sqrt() if sample.most is None else mean_speed(sample.least, sample.most)
    return sample.factor * exp(sample.exponent) * speed


def highest_degree(depth: int) -> int:
    """The smallest disc gains 1.8 bits for each degree. Well past what that needs, two halves are cheaper."""
    return 3 * depth // 4 + 16


def _degree(piece: Piece, tolerance: int) -> int | None:
    """The least degree that a disc proves enough for an error below 2^tolerance. It uses log₂ρ > k + 4/5."""
    best = None
    for k in DISCS:
        try:
            sample = piece.on_disc(k)
        except Unsettled:
            break
        if any(square.mid <= square.rad for square in (sample.least, sample.most or sample.least)):
            break
        degree = max(1, -(-5 * (piece.size(sample) + 2 - tolerance) // (5 * k + 4)))
        if best is not None and degree >= best:
            break
        best = degree
    return best


def _bound(piece: Piece) -> float:
    """An exponent such that the piece's integral is below 2^bound, or infinity. It needs no analyticity."""
    try:
        return piece.size(piece.on_disc(0)) + 1
    except Unsettled:
        return math.inf


def _by_rule(piece: Piece, rule: Rule, mean_speed: MeanSpeed) -> Ball:
    centre_cosine, centre_sine = cos_sin(piece.centre)
    total = Ball(0, 0, 0, piece.half.bits)
    for node, weight in rule:
        cosine, sine = cos_sin(piece.half * node)
        cc, ss, sc, cs = centre_cosine * cosine, centre_sine * sine, centre_sine * cosine, centre_cosine * sine
        left, right = piece.integrand(cc + ss, sc - cs), piece.integrand(cc - ss, sc + cs)
        total += (value_of(left, mean_speed) + value_of(right, mean_speed)) * weight
    return total * piece.half


def integral(
    pieces: Iterable[Piece], rule: Callable[[int, int], Rule], mean_speed: MeanSpeed, depth: int, bits: int
) -> Ball:
    """The sum over the pieces, each to about 2^−depth of the largest, in arithmetic of `bits` bits.

    They are taken in the order of their bounds, so the largest are known before the others are judged negligible.
    """
    order = itertools.count()
    waiting = [(-_bound(piece), next(order), piece) for piece in pieces]
    heapq.heapify(waiting)
    total, tolerance, halvings = Ball(0, 0, 0, bits), None, 0
    while waiting:
        negated, _, piece = heapq.heappop(waiting)
        bound = -negated
        aim = piece.size(piece.integrand(*cos_sin(piece.centre))) - depth
        tolerance = aim if tolerance is None else max(tolerance, aim)
        if bound <= tolerance or piece.half.accuracy < LENGTH_BITS:
            if bound == math.inf:
                raise Unsettled
            total += Ball(0, 1, int(bound), bits)
        elif (degree := _degree(piece, tolerance)) is not None and degree <= highest_degree(depth):
            total += _by_rule(piece, rule(degree, bits), mean_speed) + Ball(0, 1, tolerance, bits)
        elif (halvings := halvings + 1) > HALVINGS_PER_BIT * bits:
            raise LimitError("the integral along this orbit needs more pieces than the limit allows")
        else:
            for half in piece.halves():
                heapq.heappush(waiting, (-_bound(half), next(order), half))
    return total
