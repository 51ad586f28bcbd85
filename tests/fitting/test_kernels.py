"""Each Taylor model holds Arb's value, also where it is taken so far that only its remainder makes it do so."""

import math
from fractions import Fraction

import flint
import pytest

from verify.fitting import kernels
from verify.fitting.series import ZERO, Series, at_most
from verify.quantities.forms import Kind
from verify.reference.ball import Ball

from support import to_arb

F = Fraction
END_AND_INSIDE = (F(1), F(1, 3))
ORDERS = [F(0), F(1), F(3, 8), F(2) + F(1, 2**40), F(7), F(63)]


@pytest.fixture(autouse=True)
def precise():
    with flint.ctx.workprec(1500):
        yield


def of_ball(ball):
    return flint.arb(int(ball.mid), int(ball.rad)) * flint.arb(2) ** int(ball.exp)


def encloses(series, s, value):
    polynomial = sum(of_ball(term) * to_arb(s) ** j for j, term in enumerate(series.terms))
    slack = of_ball(at_most(series.remainder)) * abs(to_arb(s)) ** len(series.terms)
    assert value.rel_accuracy_bits() > 300
    return abs(polynomial.mid() - value) <= slack + polynomial.rad()


def check(series, function, places=END_AND_INSIDE):
    """It must be sharp too, or any remainder would do."""
    for s in places:
        value = function(s)
        assert encloses(series, s, value)
    assert of_ball(at_most(series.remainder)) < 1e-6 * abs(function(places[0]))


def bessel(kind, k, x):
    return to_arb(x).bessel_i(to_arb(k)) if kind == Kind.I else to_arb(x).bessel_k(to_arb(k))


@pytest.mark.parametrize("k", ORDERS, ids=float)
@pytest.mark.parametrize(("centre", "reach"), [(F(3, 4), F(1, 2)), (F(40), F(4))])
def test_the_models_about_a_centre_hold(k, centre, reach):
    def ratio(s):
        return bessel(Kind.I, k + 1, centre + s * reach) / bessel(Kind.I, k, centre + s * reach)

    check(kernels.ratio_about(k, centre, reach), ratio, (1, -1))
    for kind in Kind:
        logarithm = kernels.logarithm_about(kind, k, centre, reach)
        check(logarithm, lambda s, kind=kind: bessel(kind, k, centre + s * reach).log(), (1, -1))
        check(
            kernels.logarithm_about(kind, k, centre, reach / 8).exp(),
            lambda s, kind=kind: bessel(kind, k, centre + s * reach / 8),
            (1, -1),
        )


@pytest.mark.parametrize("k", ORDERS, ids=float)
def test_the_models_far_out_hold(k):
    reach = 1 / max(F(32), 2 * k)
    check(
        kernels.ratio_far_out(k, reach),
        lambda s: bessel(Kind.I, k + 1, 1 / (s * reach)) / bessel(Kind.I, k, 1 / (s * reach)),
    )
    for kind in Kind:

        def logarithm(s, kind=kind):
            x = 1 / (s * reach)
            return (bessel(kind, k, x) * to_arb(x).sqrt()).log() - kind.sign * to_arb(x)

        check(kernels.logarithm_far_out(kind, k, reach), logarithm)


@pytest.mark.parametrize("k", [*ORDERS, F(1, 2**900)], ids=float)
def test_the_models_near_zero_hold(k):
    def first_kind(order, x):
        return bessel(Kind.I, order, x) / to_arb(x) ** to_arb(order)

    halves = (F(1), F(1, 4))
    check(kernels.first_kind_near_zero(k, F(64)), lambda s: first_kind(k, 8 * F(math.sqrt(s))), halves)
    check(
        kernels.ratio_near_zero(k, F(4)),
        lambda s: first_kind(k + 1, 2 * F(math.sqrt(s))) / first_kind(k, 2 * F(math.sqrt(s))),
        halves,
    )
    x, n = F(1, 2), round(k)
    value, mu = bessel(Kind.K, k, x) * to_arb(x) ** to_arb(k), to_arb(k - n)
    a, b = kernels.second_kind_near_zero(k, x * x)
    factor = to_arb(x) ** (2 * n) * ((to_arb(x) ** (2 * mu) - 1) / (2 * mu) if k != n else to_arb(x).log())
    a, b = (sum(map(of_ball, part.terms)) + of_ball(at_most(part.remainder)) * flint.arb(0, 1) for part in (a, b))
    assert (a + factor * b).contains(value) and (a + factor * b).rel_accuracy_bits() > 100
    if n >= 7:
        check(kernels.second_kind_at_high_order(k, x * x), lambda s: value, (1,))


def test_a_model_without_its_remainder_is_caught():
    series, value = kernels.logarithm_about(Kind.K, 0, F(3, 4), F(1, 2)), bessel(Kind.K, 0, F(1, 4)).log()
    assert encloses(series, -1, value) and not encloses(Series(series.terms, ZERO), -1, value)


def test_products_and_exponentials_carry_their_remainders():
    short = Series.line(Ball.of(F(1, 3), 192), F(1, 2), count=12).exp()
    value = to_arb(F(5, 6)).exp()
    for series, right in ((short, value), (short * short, value**2), (short.times(F(1, 8)).exp(), (value / 8).exp())):
        assert encloses(series, 1, right) and not encloses(Series(series.terms, ZERO), 1, right)
    z = to_arb(F(-12))
    check(kernels.exponential_quotient(F(-4), F(3)), lambda s: (z.exp() - 1) / z, (1,))
