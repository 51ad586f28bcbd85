"""Both array routes against Arb, at negative orders too, and the confirmation of one by the other."""

import dataclasses
from fractions import Fraction

import flint
import numpy as np
import pytest

import verify
from verify.bulk import contour, k_integral, large_argument, perron, power_series, reflection, second_route, uniform
from verify.bulk.enclosures import FAR, TOLERANCE
from verify.errors import CheckError
from verify.floats import get_format
from verify.quantities import QUANTITIES
from verify.reals import exact
from verify.values import arrays, confirmed_arrays, peer
from verify.values.confirmed_arrays import CONFIRMING, confirmed_rounded

BESSEL = [name for name, quantity in QUANTITIES.items() if quantity.second_on_arrays]
FIRST_KIND = [name for name in BESSEL if "iv" in name]
FLOAT64 = get_format("float64")
FAULT = 1 + Fraction(1, 2**60)


@pytest.fixture
def random():
    with np.errstate(all="ignore"):
        yield np.random.default_rng(13)


def spread(random, low, high, size):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def usual(random, size=300):
    return random.integers(0, 51, size).astype(float), spread(random, 1e-3, 1e4, size)


def negative(random, size):
    """Any orders, orders next to integers and above −1, and half-integers."""
    beside = -random.integers(1, 30, size) + random.choice([-1, 1], size) * spread(random, 1e-14, 1e-2, size)
    k = [random.uniform(-50, 0, size), beside, -spread(random, 1e-9, 1, size), -1.5 - random.integers(0, 40, size)]
    return np.concatenate(k), spread(random, 1e-3, 300, 4 * size)


def assert_within_err_of_arb(quantity, columns, results, largest):
    """Of each result, nine in ten have an error below `largest`, and every error holds."""
    for values in results:
        assert (values.err <= largest).mean() > 0.9
    for i, numbers in enumerate(zip(*columns, strict=True)):
        point = tuple(map(exact, numbers))
        ball = peer.enclose(quantity, point, 110)
        for values in results:
            if not values.err[i] < 2.0**-50 or abs(values.exp[i]) == FAR:
                continue
            if np.isnan(values.hi[i]):
                assert peer.is_not_real(quantity, point), numbers
                continue
            with flint.ctx.workprec(300):
                ours = (flint.arb(values.hi[i]) + values.lo[i]) * flint.arb(2) ** int(values.exp[i] - ball.exp)
                assert abs(int(ball.mid) / ours - 1) < (values.err[i] or 2.0**-88), numbers


def test_every_bessel_quantity_has_a_second_array_route():
    assert [name for name, quantity in QUANTITIES.items() if "k" in quantity.names] == BESSEL


@pytest.mark.parametrize("name", FIRST_KIND)
def test_negative_orders_are_on_the_array_path_and_keep_their_bound(name, random):
    quantity, columns = QUANTITIES[name], negative(random, 20)
    assert_within_err_of_arb(quantity, columns, [arrays.by_arrays(quantity, columns)], TOLERANCE)


@pytest.mark.parametrize("name", ["iv", "log_iv", "iv_ratio", "d_iv", "d_log_iv", "d_iv_ratio"])
def test_floats_around_a_zero_at_a_negative_order_are_rounded_correctly(name):
    nu = 1.1996786402577338 + np.arange(-8, 8) * 2.0**-52  # I_−3/2 is zero where ν tanh ν = 1
    one_by_one = [verify.rounded(name, -1.5, x) for x in nu]
    assert len(set(np.sign(verify.rounded("iv", -1.5, nu)))) == 2
    np.testing.assert_array_equal(verify.rounded(name, -1.5, nu), one_by_one)


@pytest.mark.parametrize("name", ["iv", "ive", "d_iv"])
def test_the_float_above_minus_one_is_no_odd_order(name):
    columns = np.full(20, np.nextafter(-1, 0)), -np.geomspace(1e-3, 1e40, 20)
    assert np.isnan(verify.rounded(name, *columns)).all()
    assert np.isnan(confirmed_rounded(QUANTITIES[name], columns, FLOAT64)).all()


def test_an_order_of_minus_zero_is_zero_also_at_a_tie():
    columns = np.array([-0.0]), np.array([5e-324])  # the ratio is just below half of the least float
    assert verify.rounded("iv_ratio", *columns) == confirmed_rounded(QUANTITIES["iv_ratio"], columns, FLOAT64) == 0


def test_the_logarithm_at_order_zero_needs_no_scalars_when_pieces_serve(random):
    nu = np.append(spread(random, 1e-3, 1e4, 5000), [2.0**-7, np.nextafter(2.0**-7, 1), 2, np.nextafter(2, 3)])
    quantity, columns = QUANTITIES["log_iv"], (0 * nu, nu)
    values, last = arrays.by_arrays(quantity, columns, 1e6), slice(-100, None)
    assert (values.err <= TOLERANCE).all()
    assert_within_err_of_arb(quantity, arrays.take(columns, last), [values.take(last)], TOLERANCE)


@pytest.mark.parametrize("name", BESSEL)
def test_the_second_route_keeps_its_tolerance(name, random):
    real = spread(random, 1e-3, 300, 20), spread(random, 1e-8, 1e6, 20)
    columns = tuple(map(np.concatenate, zip(usual(random, 20), negative(random, 4), real, strict=True)))
    quantity = QUANTITIES[name]
    quick, fine = (quantity.second_on_arrays(*columns, fine).normalised() for fine in (False, True))
    assert_within_err_of_arb(quantity, columns, [fine], CONFIRMING)
    assert_within_err_of_arb(quantity, columns, [quick], 2.0**-40)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", ["ive", "log_iv", "iv_ratio", "kv", "d_iv", "drag_e"])
def test_confirmed_values_are_those_of_rounded_with_limits_and_nan(name, dtype, random):
    quantity, fmt = QUANTITIES[name], get_format(dtype)
    if name in BESSEL:
        grid = np.meshgrid([0, 1, -3, 2.5, -2.25, np.nan], [0, -0.0, 1e-30, 3, -3, 800, 1e30, np.inf, np.nan])
    else:
        grid = np.meshgrid([0, 0.1, np.nan], [0, 1, 30, 400])
    columns = tuple(axis.ravel().astype(dtype) for axis in grid)
    expected = verify.rounded(name, **dict(zip(quantity.names, columns, strict=True)), dtype=dtype)
    found = confirmed_rounded(quantity, columns, fmt)
    np.testing.assert_array_equal(found, expected, strict=True)
    np.testing.assert_array_equal(np.signbit(found[found == 0]), np.signbit(expected[found == 0]))


@pytest.mark.parametrize("name", ["iv", "log_ive", "kve", "d_ive"])
def test_heavy_tailed_orders_and_arguments_of_both_signs_seldom_need_scalars(name, random, monkeypatch):
    k, nu = (random.pareto(shape, 1500) * random.choice([-1, 1], 1500) for shape in (0.5, 0.2))
    k[::8], left = np.trunc(k[::8]), []
    monkeypatch.setattr(confirmed_arrays, "_by_scalars", lambda _, columns, fmt: left.extend(columns[0]) or 0)
    confirmed_rounded(QUANTITIES[name], (k, nu), FLOAT64)
    assert len(left) < 8


def off(value):
    return value + value.exactly_times(float(FAULT - 1))


def enclosures_off(values):
    return values.of(off(values.value), values.exp, values.err)


def tracked_off(values):
    return values.of(enclosures_off(values.enclosures))


@pytest.mark.parametrize(
    ("name", "module", "function", "spoil"),
    [
        ("ive", power_series, "evaluate", enclosures_off),
        ("iv", large_argument, "evaluate", enclosures_off),
        ("log_ive", uniform, "evaluate", enclosures_off),
        ("ive", reflection, "weight", tracked_off),
        ("d_iv_ratio", perron, "excess", lambda found: (off(found[0]), found[1])),
        ("ive", contour, "_integral", lambda found: list(map(tracked_off, found))),
        ("iv_ratio", contour, "_fraction", off),
        ("kv", k_integral, "evaluate", lambda found: list(map(tracked_off, found))),
        ("iv", second_route, "_sine", tracked_off),
    ],
)
def test_a_fault_in_the_sixtieth_bit_of_either_route_is_an_error(name, module, function, spoil, random, monkeypatch):
    columns = tuple(map(np.concatenate, zip(usual(random), negative(random, 5), strict=True)))
    confirmed_rounded(QUANTITIES[name], columns, FLOAT64)
    right = getattr(module, function)
    monkeypatch.setattr(module, function, lambda *given: spoil(right(*given)))
    with pytest.raises(CheckError, match=f"array routes disagree on {name} at k = "):
        confirmed_rounded(QUANTITIES[name], columns, FLOAT64)


@pytest.mark.parametrize("wrong", [lambda v: v._replace(hi=np.nan * v.hi), lambda v: v._replace(exp=v.exp + 9)])
def test_a_false_nan_or_exponent_is_an_error(wrong, random):
    right = QUANTITIES["iv"]
    faulty = dataclasses.replace(right, on_arrays=lambda *given: wrong(right.on_arrays(*given)))
    with pytest.raises(CheckError):
        confirmed_rounded(faulty, usual(random, 20), FLOAT64)


def test_a_point_beyond_the_second_array_route_is_confirmed_by_scalar_routes(random):
    right = QUANTITIES["ive"]

    def unsure(k, nu, fine):
        return right.second_on_arrays(k, nu, fine)._replace(err=np.full(len(k), 2.0**-60))

    def two_faced(k, nu, bits, via):
        return right.on_balls(k, nu if via else nu * FAULT, bits, via)

    with pytest.raises(CheckError, match=r"the routes .* disagree"):
        confirmed_rounded(
            dataclasses.replace(right, second_on_arrays=unsure, on_balls=two_faced), usual(random), FLOAT64
        )
