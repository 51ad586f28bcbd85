"""The derivatives of I_k and its relatives: on balls, on arrays, and at their limits."""

import math
import random
import subprocess
from fractions import Fraction

import flint
import numpy as np
import pytest

import verify
from verify.errors import InputError, LimitError
from verify.quantities import get_quantity
from verify.reals import exact
from verify.reference import cost

from support import PUBLISHED, VERIFY, needs_published, to_arb

NAMES = ("d_iv", "d_ive", "d_log_iv", "d_log_ive", "d_iv_ratio")
HALF, INF, NAN = Fraction(1, 2), math.inf, math.nan
each_derivative = pytest.mark.parametrize("name", NAMES)


def peer(name, k, nu, bits):
    for precision in (bits + (32 << n) for n in range(9)):
        with flint.ctx.workprec(precision + 2 * int(k).bit_length()):
            result = get_quantity(name).in_arb(flint, k, nu, precision)
        if result is None or result.rel_accuracy_bits() >= bits:
            return result
    raise AssertionError(f"Arb has no {name} at {k}, {nu}")


def holds(ball, right):
    """As `support.holds`, for exponents of any length."""
    with flint.ctx.workprec(ball.bits + 200):
        return abs(right * flint.arb((1, -int(ball.exp))) - int(ball.mid)) <= int(ball.rad)


def points(count):
    draw = random.Random(7)
    for _ in range(count):
        k = draw.choice([draw.randint(-3, 3), draw.randint(-60, 60), draw.uniform(-30, 30), draw.randint(-9, 9) + 0.5])
        power = draw.choice([draw.uniform(-3, 4), draw.uniform(0, 2), draw.uniform(-300, 300)])
        yield exact(k), exact(draw.choice([1, 1, 1, -1]) * 10**power)


@each_derivative
def test_balls_hold_arbs_value_and_are_nan_where_it_has_none(name):
    for k, nu in [*points(200), (10**5, 10**7), (-5000 - HALF / 2, 3000), (Fraction(1, 10**40), Fraction(1, 10**40))]:
        ball, right = get_quantity(name).on_balls(k, nu, 100, None), peer(name, k, nu, 140)
        assert math.isnan(ball) if right is None else holds(ball, right) and ball.accuracy > 50, (k, nu)


@each_derivative
def test_two_routes_or_more_reach_each_point_and_hold_arbs_value(name):
    quantity = get_quantity(name)
    for k, nu in ((0, HALF), (-3, 70), (-HALF, 10**300), (HALF, 10**30), (Fraction(-10, 3), 9), (7000, 10**4)):
        routes = [route for route, time in quantity.routes.costs(k, nu, 80).items() if time < cost.WORK_LIMIT / 1000]
        balls = [quantity.on_balls(k, nu, 80, route) for route in routes]
        right = peer(name, k, nu, max(ball.bits for ball in balls) + 40)
        assert len(routes) > 1
        for route, ball in zip(routes, balls, strict=True):
            assert holds(ball, right) and ball.accuracy > 50, (k, nu, route)


@each_derivative
def test_the_continued_fraction_confirms_large_arguments_with_no_extra_bits(name):
    quantity = get_quantity(name)
    for k in (0, 1, -1, -40, HALF, -HALF, Fraction(-22, 3), 300):
        for nu in (20_000, 10**9 + HALF, 10**300, 10**4900):
            assert quantity.routes.costs(k, nu, 100)["continued-fraction"] < cost.WORK_LIMIT / 1000
            ball = quantity.on_balls(k, nu, 100, "continued-fraction")
            assert ball.accuracy > 85 and ball.overlaps(quantity.on_balls(k, nu, 130, None)), (k, nu)
    with pytest.raises(LimitError, match="large against k"):
        verify.value(name, 1, 2, via="continued-fraction")


@each_derivative
def test_it_is_the_difference_quotient_of_its_function(name):
    step = Fraction(1, 10**25)
    for k, nu in ((0, HALF), (2, -3), (-4, -7), (-1, 2), (-HALF, 5), (Fraction(-7, 3), 1), (30, 900), (1, 10**6)):
        above, below = (printed(verify.value(name[2:], k, nu + h, digits=80)) for h in (step, -step))
        assert abs((above - below) / (2 * step) / printed(verify.value(name, k, nu)) - 1) < 1e-28, (k, nu)


def printed(figure):
    return Fraction(str(figure))


@pytest.mark.parametrize(
    ("name", "k", "nu", "digits", "right"),
    [
        ("d_iv", 0, 0, 25, "0"),
        ("ivp", 0, "1e-20", 25, "5e-21"),
        ("d_iv", 1, 0, 25, "0.5"),
        ("d_ive", 0, 1e7, 25, "-6.307831541594096235980544e-12"),
        ("d_ive", 1, 5.5e6, 25, "-1.546450228519199545888092e-11"),
        ("d_iv_ratio", 0, 1e6, 25, "5.000002500003750007812520e-13"),
        ("d_iv_ratio", 2, 0, 5, "0.16667"),
        ("d_iv_ratio", 19, 0, 1, "0.02"),
        # Each of these is a tie but for a far smaller term, whose sign decides.
        ("d_iv", 0, "5e-4000", 1, "3e-4000"),
        ("d_log_iv", 0, "7e-4000", 1, "3e-4000"),
        ("d_log_ive", 0.5, "2e300", 1, "-2e-301"),
        ("d_log_ive", -0.5, "2e300", 1, "-3e-301"),
        ("d_log_ive", 0, "2e300", 1, "-3e-301"),
        ("d_log_iv", 0.5, "1e20", 20, "1"),
        ("d_log_iv", -0.5, "1e20", 20, "0.99999999999999999999"),
        ("d_iv_ratio", 0.5, "2e300", 1, "2e-601"),
        ("d_iv_ratio", -1.5, "2e300", 1, "-3e-601"),
    ],
)
def test_known_values(name, k, nu, digits, right):
    assert Fraction(str(verify.value(name, k, nu, digits=digits))) == Fraction(right)


def test_the_slope_of_tanh_is_given_however_small():
    mantissa, exponent = str(verify.value("d_iv_ratio", -0.5, "1e300", digits=20)).split("e")
    with flint.ctx.workprec(1200):
        log = flint.arb(4).log() - 2 * to_arb(10**300) - int(exponent) * flint.arb(10).log()
        assert abs(log.exp() - to_arb(mantissa)) < 1e-19


@pytest.mark.parametrize(
    ("k", "nu", "right"),
    [
        (0, 0.0, (0.0, -1.0, 0.0, -1.0, 0.5)),
        (0, -0.0, (-0.0, 1.0, -0.0, 1.0, 0.5)),
        (-1, 0.0, (0.5, 0.5, INF, INF, -INF)),
        (2, -0.0, (-0.0, -0.0, -INF, -INF, 1 / 6)),
        (3, -0.0, (0.0, 0.0, INF, INF, 0.125)),
        (0.5, 0.0, (INF, INF, INF, INF, 1 / 3)),
        (-0.5, 0.0, (-INF, -INF, -INF, -INF, 1.0)),
        (-1.5, 0.0, (INF, INF, NAN, NAN, -1.0)),
        (2.0**60, 0.0, (0.0, 0.0, INF, INF, 2.0**-61)),
        (-2.5, INF, (INF, -0.0, 1.0, -0.0, -0.0)),
        (2, -INF, (-INF, 0.0, -1.0, 0.0, 0.0)),
        (1, -INF, (INF, -0.0, NAN, NAN, 0.0)),
        (0.5, -INF, (NAN, NAN, NAN, NAN, 0.0)),
        (INF, 3, (0.0, 0.0, INF, INF, 0.0)),
        (INF, INF, (NAN, 0.0, NAN, NAN, NAN)),
        (-INF, 3, (NAN,) * 5),
        (1, NAN, (NAN,) * 5),
    ],
)
def test_limits(k, nu, right):
    assert [repr(float(verify.rounded(name, k, nu))) for name in NAMES] == list(map(repr, right))


def test_a_logarithm_that_is_not_real_has_no_derivative():
    with pytest.raises(InputError, match="no real value"):
        verify.value("d_log_iv", -1.5, 0.5)


def test_a_corner_is_where_the_two_sides_differ():
    corners = {name: corner for name in NAMES if (corner := get_quantity(name).corner)}
    found = {(name, k) for name in corners for k in (0.0, 0.5, 1, 2) if corners[name](k, 0.0)}
    assert found == {("d_ive", 0), ("d_log_ive", 0)}
    assert not corners["d_ive"](0, 1e-300)


def on_arrays(name, k, nu):
    with np.errstate(all="ignore"):
        return get_quantity(name).on_arrays(k, nu, 1).normalised()


@each_derivative
def test_bounds_on_arrays_hold_arbs_value(name):
    draw = np.random.default_rng(3)
    mixed = np.array(list(points(300)), float).T
    groups = [mixed, (draw.integers(0, 4, 60) * 1.0, 2 ** draw.uniform(-70, -20, 60))]
    groups += [(draw.uniform(-0.5, 2, 20), nu * draw.uniform(1, 1.1, 20)) for nu in (1e-3, 1, 15, 40, 1e3, 1e20)]
    groups += [(np.array([1e-300, 2e-310, 3e4, 1e9]), np.array([1e-150, 1e-320, 1e5, 1e12]))]
    for k, nu in groups:
        values = on_arrays(name, k, nu)
        assert (values.err < 2.0**-70).mean() > 0.5
        for i in np.flatnonzero((values.err < 2.0**-30) & (abs(values.exp) < 2**19)):
            right = peer(name, exact(k[i]), exact(nu[i]), 130)
            if right is None:
                assert np.isnan(values.hi[i])
                continue
            with flint.ctx.workprec(300):
                ours = (to_arb(values.hi[i]) + to_arb(values.lo[i])) * flint.arb(2) ** int(values.exp[i])
                assert abs(ours / right - 1) < (values.err[i] or 2.0**-88), (k[i], nu[i])


@each_derivative
def test_arrays_seldom_need_the_scalar_layer(name):
    draw, count = np.random.default_rng(4), 5000
    k = draw.integers(0, 51, count) * 1.0
    groups = [(k, 10 ** draw.uniform(-3, 4, count)), (k % 2, 2 ** draw.uniform(-1022, 1023, count))]
    groups += [(k[:200] % 2, 2.0**n * draw.uniform(1, 1.2, 200)) for n in np.arange(-4, 28, 0.5)]
    for k, nu in groups:
        values = on_arrays(name, k, nu)
        sure = (values.err <= 2.0**-70) & ((abs(values.hi) != 0.5) | (abs(values.lo) >= values.err))
        assert sure.mean() > 0.995, nu[0]


@each_derivative
def test_values_next_to_a_float_lie_on_arbs_side_of_it(name):
    k, nu = (grid.ravel() for grid in np.meshgrid([0.0, 1.0, 2.0, 3.0], [2.0**-200, 3 * 2.0**-149, 2.0**200]))
    values = on_arrays(name, k, nu)
    assert (values.err == 0).any()
    for i in np.flatnonzero(values.err == 0):
        with flint.ctx.workprec(600):
            rest = peer(name, int(k[i]), exact(nu[i]), 500) / flint.arb(2) ** int(values.exp[i]) - values.hi[i]
            assert rest * values.lo[i] > 0, (k[i], nu[i])


@needs_published
def test_boosts_table_of_the_derivative_is_right():
    table = PUBLISHED / "boost" / "bessel_i_prime_data.ipp"
    done = subprocess.run([*VERIFY, "table", "--check", table, "--quantity", "d_iv"], capture_output=True, text=True)
    assert done.returncode == 0 and "all 1,040 rows of d_iv are right" in done.stdout
