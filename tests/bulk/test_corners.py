"""At the ends of the domain the arrays need no help from the scalar layer, and agree with Arb."""

from fractions import Fraction

import flint
import numpy as np
import pytest

import verify
from verify.bulk import small_order
from verify.bulk.enclosures import FAR, TOLERANCE
from verify.quantities import get_quantity
from verify.values import arrays

from support import to_arb

# Enough to tell the square of the smallest float from nothing beside 1.
BITS = 2400
FIRST_KIND = ["iv", "ive", "log_iv", "log_ive", "iv_ratio", "d_iv", "d_ive", "d_log_iv", "d_log_ive", "d_iv_ratio"]


def in_arb(name, k, nu):
    k, x = to_arb(k), to_arb(nu)
    at, above = x.bessel_i(k, scaled=True), x.bessel_i(k + 1, scaled=True)
    r = above / at
    return {
        "iv": lambda: at * x.exp(),
        "ive": lambda: at,
        "log_iv": lambda: at.log() + x,
        "log_ive": lambda: at.log(),
        "iv_ratio": lambda: r,
        "d_ive": lambda: at * (r + k / x - 1),
        "d_log_ive": lambda: r + k / x - 1,
        "d_iv_ratio": lambda: 1 - r * r - (2 * k + 1) * r / x,
    }[name]()


def checked_share(name, k, nu):
    """The share of the points that the arrays vouch for. Each is within its bound, and on the side that it claims."""
    values = arrays.by_arrays(get_quantity(name), (k, nu))
    vouched = np.flatnonzero(values.err <= TOLERANCE)
    with flint.ctx.workprec(BITS):
        for i in vouched:
            hi, lo, exponent, err = (part[i].item() for part in values)
            right = in_arb(name, k[i], nu[i]) / flint.arb(2) ** exponent
            if np.isnan(hi):
                assert right.is_nan(), (k[i], nu[i])
                continue
            assert abs((right - hi - lo) / hi) < (err or 2.0**-88), (k[i], nu[i])
            assert err or (right - hi) * lo > 0, (k[i], nu[i])
    return len(vouched) / len(nu)


def octaves(random, low, high, size):
    """Floats of evenly drawn exponents, a quarter of them powers of two."""
    return np.ldexp(
        np.where(random.random(size) < 0.25, 1, random.uniform(1, 2, size)), random.integers(low, high, size)
    )


@pytest.mark.parametrize("name", ["iv", "ive", "log_iv", "log_ive", "iv_ratio", "d_ive", "d_log_ive", "d_iv_ratio"])
def test_tiny_orders_of_either_sign_are_within_their_bounds(name):
    random, size = np.random.default_rng(0), 100
    k = np.concatenate([octaves(random, low, -9, size) for low in (-1074, -130, -70)]) * random.choice(
        [-1, 1], 3 * size
    )
    nu = np.concatenate([octaves(random, low, 0, size) for low in (-1074, -70, -35)])
    assert checked_share(name, k, nu) > 0.9


@pytest.mark.parametrize("name", ["iv", "ive", "log_iv", "log_ive", "iv_ratio", "d_ive", "d_log_ive", "d_iv_ratio"])
def test_corrections_that_cancel_at_a_tiny_order_claim_no_wrong_side(name):
    nu = octaves(np.random.default_rng(1), -200, -26, 12)
    length = np.log(nu / 2) + np.euler_gamma
    roots = [-nu * nu / 4 / length, nu / length, -nu * nu / 8, -3 * nu * nu / 8, -nu * nu / 2, -1.5 * nu * nu]
    k = np.concatenate([root * factor for root in roots for factor in (1, 1 + 2.0**-30, 0.99)])
    assert checked_share(name, k, np.tile(nu, 18)) > 0.5


@pytest.mark.parametrize("order", [2.0**-10, -(2.0**-10), 2.0**-27, -1e-300])
def test_the_logarithm_at_a_small_order_is_within_its_bound_up_to_the_border(order):
    nu = np.linspace(0.01, small_order.MAX_NU, 25)
    assert checked_share("log_iv", np.full(len(nu), order), nu) > 0.9


@pytest.mark.parametrize("name", ["iv_ratio", "d_log_ive", "log_iv"])
def test_huge_arguments_are_within_their_bounds_at_either_sign_of_the_order(name):
    random = np.random.default_rng(2)
    beside_halves = [np.nextafter(half, side) for half in (-0.5, 0.5) for side in (-1, 1)]
    k = np.array([*random.uniform(-50, 50, 60), *range(-5, 5), -250.5, -1.5, 1.5, 1000.5, *beside_halves] * 2)
    assert checked_share(name, k, octaves(random, 61, 1024, len(k))) == 1


def test_the_sides_that_only_an_exponential_decides_are_those_of_the_closed_forms():
    nu = 2.0 ** np.arange(62, 1024, 50)
    for name, k, below_in_size in (("iv_ratio", -0.5, True), ("d_log_ive", 0.5, True), ("d_log_ive", -0.5, False)):
        values = arrays.by_arrays(get_quantity(name), (np.full(len(nu), k), nu))
        assert (values.err == 0).all() and ((values.hi * values.lo < 0) == below_in_size).all()
    assert checked_share("iv_ratio", np.full(40, -0.5), np.linspace(20, 600, 40)) == 1


@pytest.mark.parametrize("name", FIRST_KIND)
@pytest.mark.parametrize("orders", [(0, 50), (-50, 0), (1e-300, 1e-300), (-250.5, -250.5)])
def test_hardly_a_point_of_the_whole_line_needs_the_scalar_layer(name, orders, monkeypatch):
    random, calls, scalar = np.random.default_rng(3), [], arrays.scalar
    monkeypatch.setattr(arrays, "scalar", lambda *arguments: calls.append(1) or scalar(*arguments))
    nu = np.ldexp(random.uniform(1, 2, 1000), random.integers(-1022, 1024, 1000))
    verify.rounded(name, random.uniform(*orders, len(nu)), nu)
    assert len(calls) <= 10


def test_a_value_far_beyond_every_format_needs_only_its_sign(monkeypatch):
    monkeypatch.setattr(arrays, "scalar", None)
    k, nu = np.array([200000.25, -200000.25, -200001.25] * 5), np.full(15, 1e-300)
    assert (abs(arrays.enclose(get_quantity("iv"), (k, nu)).exp) == FAR).all()
    signs = [int(flint.arb(flint.fmpq(*(Fraction(order) + 1).as_integer_ratio())).rgamma() > 0) for order in k[1:3]]
    assert verify.rounded("iv", k, nu)[:3].tolist() == [0, *(np.inf if sign else -np.inf for sign in signs)]
