"""The parts of the proved quadrature: its rules, its discs and the mean speed."""

import cmath
import math
from fractions import Fraction

import mpmath
import pytest

from verify.reference.ball import Ball
from verify.reference.elementary import atan
from verify.reference.layered_drag import by_agm, by_kummer
from verify.reference.layered_quadrature import Piece, Sample, integral
from verify.reference.quadrature_rules import fejer, gauss

BITS = 100


def holds(ball, formula):
    """Whether the ball is narrow and holds what mpmath gives at a far higher precision."""
    with mpmath.workprec(4 * BITS):
        exact = Ball(int(formula() * 2 ** (3 * BITS)), 2, -3 * BITS, 4 * BITS)
    return exact.overlaps(ball) and ball.accuracy > BITS - 16


@pytest.mark.parametrize("rule", [gauss, fejer])
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7, 8, 16, 63, 64, 300])
def test_a_rule_is_exact_to_its_degree_with_positive_weights(rule, degree):
    pairs = rule(degree, BITS)
    assert all(weight.sign() == 1 for _, weight in pairs)
    for power in {0, degree // 4 * 2, degree // 2 * 2}:
        total = sum(node.power(power) * weight for node, weight in pairs)
        assert total.overlaps(Ball.of(Fraction(1, power + 1), 2 * BITS)) and total.accuracy > BITS - 16


@pytest.mark.parametrize("centre", [0, Fraction(1, 3), Fraction(11, 7), 3])
@pytest.mark.parametrize("k", [0, 3, 6])
def test_the_discs_hold_the_cosine_and_sine_of_complex_angles(centre, k):
    piece = Piece(lambda cosine, sine: Sample(cosine, sine, cosine, None), Ball.of(centre, 60), Ball(1, 0, -4, 60))
    for disc, function in zip(piece.on_disc(k), (cmath.cos, cmath.sin), strict=False):
        edge = (function(centre + cmath.rect(2 ** (k - 4), step * cmath.pi / 16)) for step in range(32))
        assert max(abs(z - float(disc.midpoint())) for z in edge) <= disc.rad * 2.0**disc.exp * (1 + 1e-12)


@pytest.mark.parametrize("formula", [by_agm, by_kummer])
@pytest.mark.parametrize("least", [1, Fraction(999_999, 10**6), Fraction(9, 10), Fraction(1, 3), Fraction(1, 10**40)])
def test_the_mean_speed_is_an_elliptic_integral(formula, least):
    found = formula(Ball.of(least, BITS), Ball.of(1, BITS))
    assert holds(found, lambda: 2 * mpmath.ellipe(1 - mpmath.mpf(least.numerator) / least.denominator) / mpmath.pi)


@pytest.mark.parametrize("x", [Fraction(1, 7), 1, Fraction(199, 100), 2, 3, Fraction(10**60, 3)])
def test_atan_is_narrow_also_for_a_large_argument(x):
    assert holds(atan(Ball.of(x, BITS)), lambda: mpmath.atan(mpmath.mpf(x.numerator) / x.denominator))


@pytest.mark.parametrize("rule", [gauss, fejer])
def test_a_kink_inside_a_piece_is_not_taken_for_analytic(rule):
    def size_of_cosine(cosine, sine):
        return Sample(Ball.of(1, BITS), Ball.of(0, BITS), cosine * cosine, None)

    half = Ball.of(Fraction(3, 2), BITS)
    found = integral([Piece(size_of_cosine, half, half)], rule, by_agm, 30, BITS)
    assert found.overlaps(Ball.of(Fraction(2 - math.sin(3)), BITS)) and found.accuracy > 15


def test_pieces_too_small_to_integrate_still_widen_the_ball():
    def constant(height):
        one = Ball.of(1, BITS)
        return Piece(lambda *_: Sample(one * height, Ball.of(0, BITS), one, None), one, one)

    found = integral([constant(1), *[constant(Fraction(1, 2**13))] * 512], gauss, by_agm, 10, BITS)
    assert abs(found.midpoint() - 2) < 1e-20 and found.overlaps(Ball.of(2 + Fraction(1, 8), BITS))
