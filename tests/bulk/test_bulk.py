import math
from fractions import Fraction

import numpy as np
import pytest

import verify
from verify.bulk import pieces
from verify.bulk.double_double import ldexp
from verify.bulk.enclosures import FAR, TOLERANCE
from verify.floats import get_format
from verify.quantities import QUANTITIES
from verify.reals import exact
from verify.values import arrays as evaluate
from verify.values.scalar import nearest

from support import arb_bessel

BESSEL = ("iv", "ive", "log_iv", "iv_ratio")
N = 300


def regions(random):
    def spread(low, high):
        return 10 ** random.uniform(low, high, N)

    return {
        "everyday": (random.integers(0, 51, N) * 1.0, spread(-3, 4), 1),
        "borders": (random.uniform(0, 60, N), spread(1, 2), 1),
        "large orders": (spread(1, 6), spread(-2, 9), 1),
        "extreme": (random.integers(-3, 4, N) * 1.0, spread(-323, 308) * random.choice([-1, 1], N), 1),
        "pieces": (random.choice([0, 1, 2.5, 25, 102, 127], N), spread(0.5, 1.5), math.inf),
        "far pieces": (np.full(N, 3.0), spread(11, 12), math.inf),
    }


def assert_within_bounds(quantity, first, nu, values):
    for i in np.flatnonzero(values.err <= 2.0**-40):
        right = evaluate.scalar(quantity, (first[i], nu[i]))
        if math.isnan(right.hi) or abs(right.exp) == FAR:
            assert math.isnan(values.hi[i]) if math.isnan(right.hi) else values.exp[i] == right.exp
            continue
        ours = (Fraction(values.hi[i]) + Fraction(values.lo[i])) * Fraction(2) ** int(values.exp[i] - right.exp)
        assert abs(ours / (Fraction(right.hi) + Fraction(right.lo)) - 1) <= max(values.err[i], 2.0**-88), (
            first[i],
            nu[i],
        )


@pytest.mark.parametrize("region", regions(np.random.default_rng(0)))
@pytest.mark.parametrize("name", BESSEL)
def test_array_routes_vouch_for_nearly_all_and_keep_their_bound(name, region):
    k, nu, repeats = regions(np.random.default_rng(1))[region]
    values = evaluate.by_arrays(QUANTITIES[name], (k, nu), repeats)
    assert (values.err <= TOLERANCE).mean() > 0.85
    assert_within_bounds(QUANTITIES[name], k, nu, values)


@pytest.mark.parametrize("name", ["drag_e", "drag_a"])
def test_drag_on_arrays_keeps_its_bound(name):
    random = np.random.default_rng(2)
    e = np.concatenate([random.random(100), 1 - 10 ** random.uniform(-3, 0, 40), 10 ** random.uniform(-5, 0, 40), [0]])
    nu = 10 ** random.uniform(-4, 9, len(e))
    values = evaluate.by_arrays(QUANTITIES[name], (e, nu))
    assert (values.err <= TOLERANCE).all()
    assert_within_bounds(QUANTITIES[name], e, nu, values)


@pytest.mark.parametrize(
    ("name", "k", "start"),
    [("ive", 0, 3.0), ("iv", 0, 2.0**-30), ("iv", 1, 80.0), ("ive", 1, 2.0**100), ("iv", 40, 8.0)],
)
def test_the_float32_screen_keeps_its_bound(name, k, start):
    nu = (np.float32(start).view(np.uint32) + np.arange(0, 2**16, 997, dtype=np.uint32)).view(np.float32)
    first = np.full(len(nu), k, np.float32)
    assert_within_bounds(QUANTITIES[name], first, nu, evaluate.enclose_sweep(QUANTITIES[name], (first, nu), 1))


@pytest.mark.parametrize("name", BESSEL)
def test_rounded_is_what_arb_rounds_to(name):
    k, nu, _ = regions(np.random.default_rng(3))["everyday"]
    nu = nu % 700 if name == "iv" else nu
    for order, x, got in zip(k, nu, verify.rounded(name, k, nu), strict=True):
        mantissa, exponent = arb_bessel(name, order, x, 120).mid().man_exp()
        assert got == float(int(mantissa) * Fraction(2) ** int(exponent))


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "longdouble"])
@pytest.mark.parametrize("name", BESSEL)
def test_rounded_agrees_with_the_scalar_layer_at_ties_limits_and_thresholds(name, dtype):
    fmt = get_format(dtype)
    tiny = [float(fmt.at_ordinal(n)) for n in range(1, 8)]
    nu = np.array(
        [
            *tiny,
            0.0,
            -0.0,
            2.0**-60,
            2.0**-26,
            1,
            -2,
            11,
            12.5,
            91.9,
            713.98,
            713.99,
            2.0**54,
            1e308,
            np.inf,
            -np.inf,
            np.nan,
        ]
    )
    k = np.array([0, 1, 2, 0.5, -0.5, -3, -2.5, 140])[:, None]
    got = verify.rounded(name, k, nu, dtype=dtype)
    right = [[fmt.scalar(nearest(QUANTITIES[name], (exact(a), exact(x)), fmt)) for x in nu] for a in k[:, 0]]
    assert got.dtype == fmt.dtype
    np.testing.assert_array_equal(got, np.array(right))
    np.testing.assert_array_equal(np.signbit(got)[got == 0], np.signbit(right)[got == 0])


@pytest.mark.parametrize("name", BESSEL)
def test_values_next_to_a_float_need_no_help_from_the_scalar_layer(name, monkeypatch):
    nu = 1.2345 * 2.0 ** np.arange(-300, -10)
    for k in (np.zeros(len(nu)), np.ones(len(nu))):
        assert_within_bounds(QUANTITIES[name], k, nu, evaluate.by_arrays(QUANTITIES[name], (k, nu)))
    monkeypatch.setattr(evaluate, "scalar", lambda *point: pytest.fail(f"asked for {point}"))
    verify.rounded(name, [[0], [1]], nu)


@pytest.mark.parametrize("k", [0, 10, 25, 50, 102, 128])
def test_many_points_at_one_order_are_served_by_pieces(k):
    values = evaluate.by_arrays(QUANTITIES["ive"], (np.full(99, float(k)), np.geomspace(1e-3, 1e4, 99)), math.inf)
    assert set(values.err) == {pieces.table(k, -10, 13).err}


def test_a_hard_rounding_goes_to_the_scalar_layer(monkeypatch):
    honest = evaluate.by_arrays

    def on_the_wrong_tie(*arguments):
        values = honest(*arguments)
        values.lo[:] = 2.0**-54 - 2.0**-80
        values.hi[:] -= 2.0**-53
        values.err[:] = TOLERANCE
        return values

    nu = np.linspace(1, 2, 50)
    right = verify.rounded("ive", 3, nu)
    monkeypatch.setattr(evaluate, "by_arrays", on_the_wrong_tie)
    np.testing.assert_array_equal(verify.rounded("ive", 3, nu), right)


def test_rounded_broadcasts_and_refuses_what_it_would_have_to_change():
    assert verify.rounded("iv", [[0], [1]], [1, 2, 3]).shape == (2, 3)
    assert verify.rounded("iv", 0, []).shape == (0,)
    assert np.isnan(verify.rounded("drag_e", e=[1.5, 0.5], nu=1)).tolist() == [True, False]
    for k, nu in ((0, ["0.1"]), (2**53 + 1, 1.0), ([0, 1], [1, 2, 3])):
        with pytest.raises(verify.InputError):
            verify.rounded("iv", k, nu)


@pytest.mark.parametrize("dtype", [np.float64, np.longdouble])
@pytest.mark.parametrize("ends", [(-1022, 1023), (-1023, 0), (0, 1024), (-FAR, FAR)])
def test_scaling_by_a_power_of_two_is_numpys_down_to_the_subnormals(dtype, ends):
    random = np.random.default_rng(0)
    x = np.array([0.0, -0.0, np.inf, 5e-324, *random.normal(size=N) * 10.0 ** random.integers(-20, 20, N)], dtype)
    x, n = np.meshgrid(x, np.linspace(*ends, 200).astype(np.int32))
    with np.errstate(over="ignore"):
        ours, numpys = ldexp(x, n), np.ldexp(x, n)
    assert ours.dtype == dtype and np.array_equal(ours, numpys)
    assert np.array_equal(np.signbit(ours), np.signbit(numpys))
