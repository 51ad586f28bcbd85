"""Each bound of the bulk layer against Arb, at the points where it is most likely to fail.

A margin is the least ratio of a bound to the true error. `pytest -s` prints them for docs/reference.md.
"""

import math
import operator
from fractions import Fraction

import flint
import numpy as np
import pytest

from verify.bulk import (
    bessel,
    drag,
    elementary,
    k_small_argument,
    large_argument,
    pieces,
    power_series,
    reflection,
    screen,
    uniform,
)
from verify.bulk.double_double import DD, EPSILON, two_sum
from verify.bulk.enclosures import TOLERANCE
from verify.quantities import QUANTITIES
from verify.reference import debye
from verify.values import arrays

from support import arb_bessel, to_arb

UNIT = 2.0**-106
BITS = 300


@pytest.fixture(autouse=True)
def precise_and_quiet():
    with flint.ctx.workprec(BITS), np.errstate(all="ignore"):
        yield


@pytest.fixture
def random():
    return np.random.default_rng(0)


def arbs(x, exponents=0):
    parts = (part.tolist() for part in np.broadcast_arrays(x.hi, x.lo, exponents))
    return [(flint.arb(hi) + lo) * flint.arb(2) ** n for hi, lo, n in zip(*parts, strict=True)]


def errors(ours, right, relative=True):
    return np.array([float(abs(a / b - 1 if relative else a - b).upper()) for a, b in zip(ours, right, strict=True)])


def assert_bounded(label, error, bound):
    print(f"\nmargin of {label}: {np.nanmin(bound / error):.3g} at {len(error)} points")
    assert np.isfinite(bound).all() and (error <= bound).all()


def with_low_parts(hi, random):
    """Low parts of nearly half an ulp, which round worst."""
    return DD(hi, np.spacing(hi) * random.uniform(0.45, 0.5, len(hi)) * random.choice([-1, 1], len(hi)))


def just_above_powers_of_two(random, size=2000):
    return with_low_parts((1 + 2 ** random.uniform(-20, 0, size)) * 2.0 ** random.integers(-2, 3, size), random)


@pytest.mark.parametrize(
    ("operation", "plain", "units"),
    [
        (operator.add, False, 3),
        (operator.sub, False, 3),
        (operator.sub, True, 3),
        (operator.mul, False, 8),
        (operator.mul, True, 3),
        (operator.truediv, False, 12),
        (operator.truediv, True, 4),
        (lambda x, _: x.sqrt(), False, 5),
    ],
)
def test_an_operation_loses_no_more_units_than_counted(operation, plain, units, random):
    x, y = just_above_powers_of_two(random), just_above_powers_of_two(random)
    y = DD.lift(y.hi) if plain else y
    result = operation(x, y.hi if plain else y)
    error = errors(arbs(result), map(operation, arbs(x), arbs(y)), relative=False)
    size = x.hi + y.hi if operation is operator.sub and not plain else abs(result.hi)
    assert_bounded(f"{operation.__name__}, {units} units", error, units * UNIT * size)
    assert units * UNIT < EPSILON and (abs(result.lo) <= np.spacing(abs(result.hi)) / 2).all()


def test_exp_keeps_its_derived_bound_midway_between_all_entries_of_its_table(random):
    steps = np.concatenate(
        [np.arange(-1024, 1024), np.rint(2 ** random.uniform(0, 42.5, 2000)) * np.tile([-1, 1], 1000)]
    )
    x = with_low_parts((steps + 0.5) * math.log(2) / 1024, random)
    error = errors(arbs(*elementary.exp(x)), [a.exp() for a in arbs(x)])
    derived = (13 + 10 * abs(x.hi)) * UNIT
    assert_bounded("exp", error, derived)
    assert (derived < (1 + abs(x.hi)) * elementary.FUNCTION_ERROR).all()


@pytest.mark.parametrize("slip", [0, 2.0**-41])
def test_log_keeps_its_derived_bound_even_from_a_poor_guess(slip, random, monkeypatch):
    near_one = 1 + 2 ** random.uniform(-52, -1, 1000) * random.choice([-1, 1], 1000)
    x = with_low_parts(
        np.concatenate([near_one, 2 ** random.uniform(-2, 2, 1000), 2 ** random.uniform(-900, 900, 500)]), random
    )
    exponents = np.where(np.arange(len(x.hi)) % 5, 0, random.integers(-(2**31), 2**31, len(x.hi)))
    monkeypatch.setattr(np, "log", lambda a, honest=np.log: honest(a) + slip)
    result = elementary.log(x, exponents)
    derived = (40 + 7 * abs(result.hi)) * UNIT
    assert_bounded("log", errors(arbs(result), [a.log() for a in arbs(x, exponents)], relative=False), derived)
    assert (derived < (1 + abs(result.hi)) * elementary.FUNCTION_ERROR).all()


def test_log_gives_no_value_from_a_guess_too_poor_for_its_proof(monkeypatch):
    monkeypatch.setattr(np, "log", lambda a, honest=np.log: honest(a) + 2.0**-39)
    assert np.isnan(elementary.log(DD.lift(np.array([0.6, 1.0, 1e9]))).hi).all()


@pytest.mark.parametrize("orders", ["tabled", "most shifted", "unshifted"])
def test_log_factorial_keeps_its_bound(orders, random):
    k = {
        "tabled": DD.lift(np.arange(elementary.FACTORIALS, dtype=float)),
        "most shifted": with_low_parts(2 ** random.uniform(-30, 22, 500), random),
        "unshifted": with_low_parts(23 + 2 ** random.uniform(-30, 22, 500), random),
    }[orders]
    result, bound = elementary.log_factorial(k)
    error = errors(arbs(result), [(a + 1).lgamma() for a in arbs(k)], relative=False)
    assert_bounded(f"ln k!, {orders}", error, bound)
    if orders != "tabled":
        x = k.hi + (24 if orders == "most shifted" else 1)
        assert (error <= (138 * (x - 0.5) * np.log(x) + 1061) * UNIT).all()


def edge_of(route, random, size=100):
    """Orders with a low part, as `iv_ratio` makes them, some beside half-integers; ν on the border of the region."""
    if route is uniform:
        k = 24 + 2 ** random.uniform(-10, 10, size)
        nu = np.where(np.arange(size) % 2, np.sqrt(48 * (k + 13)), k ** random.uniform(1, 2, size))
    elif route is power_series:
        k = np.concatenate([random.uniform(-1, 24, size - 20), 2 ** random.uniform(5, 22, 20)])
        nu = np.where(np.arange(size) % 4, np.sqrt(48 * (k + 13)) + 6 * (k < 24), 2 ** random.uniform(-1070, 0, size))
    else:
        halves = np.nextafter([-0.5, 0.5, 1.5, 3.5, 7.5, 15.5], [[0], [99]]).ravel()
        k = np.concatenate([halves, random.uniform(-25.9, 23.9, size - 32), 2 ** random.uniform(5, 22, 20)])
        least = np.where(k < 24, 15 + np.sqrt(225 + 1.3 * (k + 1) ** 2), (k + 1) ** 2)
        nu = np.maximum(least * (1 + 1e-9), 36)
        assert bessel.large_argument_reaches(k + 1, nu).all()
    return DD(*two_sum(k, 1.0)), nu


@pytest.mark.parametrize("summed", ["as shipped", "until only rounding is left"])
@pytest.mark.parametrize("route", [power_series, large_argument, uniform], ids=lambda route: route.__name__)
def test_a_series_keeps_its_bound_on_the_border_of_its_region(route, summed, random, monkeypatch):
    k, nu = edge_of(route, random)
    if summed != "as shipped":
        monkeypatch.setattr(route, "ONE_FLOAT", 2.0**-70)
        monkeypatch.setattr(route, "NEGLIGIBLE", 2.0**-120)
        nu = 2 * nu if route is large_argument else nu  # the series itself gives only 2^−86 on the border
    right = [arb_bessel("ive", Fraction(hi) + Fraction(lo), x, 130) for hi, lo, x in zip(k.hi, k.lo, nu, strict=True)]
    together = route.evaluate(k, nu)
    alone = [route.evaluate(k[i : i + 1], nu[i : i + 1]) for i in range(len(nu))]  # these stop soonest
    ours = [x for values in (together, *alone) for x in arbs(values, values.exp)]
    bound = np.concatenate([values.err for values in (together, *alone)])
    assert_bounded(f"{route.__name__}, {summed}", errors(ours, 2 * right), bound)
    assert (bound <= TOLERANCE).mean() > 0.85


def test_the_large_argument_terms_sum_to_no_more_than_its_proof_takes(random):
    k, nu = edge_of(large_argument, random, 2000)
    j, mu = np.arange(1, large_argument.MAX_TERMS + 1)[:, None], (k.hi**2 + 0.25) / nu
    ratios = np.maximum(abs(4 * k.hi**2 - (2 * j - 1) ** 2) / (8 * j * nu), mu / (2 * j))
    assert (1 + ratios.cumprod(axis=0).cumsum(axis=0) <= np.exp(mu / 2) + j).all()


def test_debyes_sum_bounds_the_rounding_of_its_double_double_terms(random, monkeypatch):
    monkeypatch.setattr(uniform, "ONE_FLOAT", 0.0)
    monkeypatch.setattr(uniform, "NEGLIGIBLE", 2.0**-130)
    p_square, inverse = with_low_parts(random.uniform(0.5, 1, 50), random), with_low_parts(np.full(50, 7e-4), random)
    total, bound = uniform._sum(p_square, inverse, 1000.0)
    polynomials = [flint.arb_poly([to_arb(c) for c in debye.polynomial(j)]) for j in range(25)]
    right = [
        sum(polynomial(p) * step**j for j, polynomial in enumerate(polynomials))
        for p, step in zip(arbs(p_square), arbs(inverse), strict=True)
    ]
    assert_bounded("Debye's double-double terms", errors(arbs(total), right, relative=False), bound)
    assert bound < 2 * EPSILON


def arb_drag(name, e, nu):
    def integrand(angle, analytic):
        sine = (angle / 2).sin()
        v = 2 * sine * sine
        plus, minus = 1 + e - e * v, 1 - e + e * v
        root = plus.sqrt(analytic=analytic) / minus.sqrt(analytic=analytic)
        return (-nu * v).exp() * root * (plus if name == "drag_a" else 1 - v)

    with flint.ctx.workprec(170):
        mean = flint.acb.integral(integrand, 0, flint.arb.pi()).real / flint.arb.pi()
    assert mean.rel_accuracy_bits() > 120
    return mean


@pytest.mark.parametrize("name", ["drag_e", "drag_a"])
def test_drag_keeps_its_bound_for_rounded_inputs_also_where_only_rounding_is_left(name, monkeypatch):
    points = [("1e-6", "1e-9"), ("0", "1e-6"), ("0.3", "0"), ("0.1", "13.1"), ("0.73", "480.1"), ("0.999", "0.1")]
    points += [("0.9999", "30.1"), ("0.5", "1e15"), ("0.999999", "1000000.1"), ("0.999999999998", "1e13")]
    e, nu = (DD.stack([DD.of(Fraction(x)) for x in column]) for column in zip(*points, strict=True))
    right = [arb_drag(name, *map(to_arb, point)) for point in points]
    for nats in (drag.NATS, 90):
        monkeypatch.setattr(drag, "NATS", nats)
        monkeypatch.setattr(drag, "MAX_NODES", 8192)
        values = drag.enclose(name == "drag_a", e, nu)
        assert_bounded(f"{name}, {nats} nats", errors(arbs(values, values.exp), right), values.err)


def screened(name, k, octave, piece, size=12):
    """Both ends of a piece and points between, with the screen's values and their errors."""
    width = 2 ** (23 - pieces.piece_bits(k))
    offsets = piece * width + np.linspace(0, width - 1, size).astype(np.uint32)
    nu = (np.float32(2.0**octave).view(np.uint32) + offsets).view(np.float32)
    values = arrays.enclose_sweep(QUANTITIES[name], (np.full(size, k, np.float32), nu), 1)
    return values, errors(arbs(values, values.exp), [arb_bessel(name, k, float(x), 100) for x in nu])


@pytest.mark.parametrize("name", ["iv", "ive"])
def test_the_screen_keeps_its_bound_on_the_steepest_pieces(name):
    """Just below k = 25.6, 51.2 and 102.4 the pieces are widest for their order."""
    found, bounds = [], []
    for k in (0, 1, 25.5, 51, 102.25, 128):
        for octave in (-16, 0, 4, 8):
            values, error = screened(name, k, octave, 0)
            assert (values.err == screen.ERROR).sum() >= len(error) - 1
            proved = screen._polynomial(pieces.table(k, octave, octave), 0, k)[1]
            found.append(error)
            bounds.append(np.full(len(error), proved if name == "ive" else screen.ERROR))
    assert_bounded(f"the screen, {name}", np.concatenate(found), np.concatenate(bounds))


@pytest.mark.parametrize("err", [2.0**-45, 2.0**-30, math.inf, math.nan])
def test_the_screen_does_not_use_a_table_whose_own_error_is_large(err, monkeypatch):
    honest = pieces.table(3.0, 1, 1)
    spoiled = honest._replace(whole=honest.whole * (1 + min(2.0**-31, err)), err=err)
    monkeypatch.setattr(pieces, "table", lambda *_: spoiled)
    values, error = screened("ive", 3.0, 1, 5)
    assert (error <= TOLERANCE).all() and (values.err <= TOLERANCE).all()


def test_the_screen_does_not_use_a_polynomial_cut_too_short(monkeypatch):
    monkeypatch.setattr(screen, "NEGLIGIBLE", 2.0**-30)
    assert (screened("ive", 3.0, 1, 5)[1] <= TOLERANCE).all()


def test_numpys_exp_is_as_good_as_the_screen_assumes(random):
    x = np.concatenate([random.uniform(0, 1.1 * screen.OVERFLOWS, 5000), 2 ** random.uniform(-60, 2, 5000)])
    x = x.astype(np.float32).astype(np.float64)
    error = errors(map(flint.arb, np.exp(x).tolist()), [flint.arb(a).exp() for a in x.tolist()])
    assert_bounded("NumPy's exp", error + 2.0**-53, screen.EXP_ERROR)


@pytest.mark.parametrize("largest", [0.5, 0.1, 1e-3, 1e-9, 1e-12])
def test_the_parts_of_log_gamma_keep_their_ten_units(largest, random):
    mu = largest * random.uniform(0.8, 1, 300)
    square = DD.lift(mu) * mu
    above, below = ([(1 + sign * flint.arb(x)).lgamma() for x in mu] for sign in (1, -1))
    even = [(a + b) / 2 for a, b in zip(above, below, strict=True)]
    odd = [(a - b) / (2 * x) for a, b, x in zip(above, below, mu, strict=True)]
    for ours, right in zip(k_small_argument._log_gamma_parts(square), (even, odd), strict=True):
        assert_bounded("a part of ln Γ", errors(arbs(ours), right, relative=False), 10 * UNIT)


def test_at_a_negative_order_the_first_kind_is_left_out_only_where_it_is_negligible(random):
    beside = random.integers(1, 200, 100) + random.choice([-1, 1], 100) * 10 ** random.uniform(-13, -1, 100)
    m = np.concatenate([random.uniform(0.5, 3, 50), random.uniform(3, 300, 50), beside])
    low, high = np.full(len(m), 1e-30), m
    for _ in range(60):
        inside = reflection.second_dominates(m, middle := np.sqrt(low * high))
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    assert reflection.second_dominates(m, low).all()
    with flint.ctx.workprec(2000):
        right, first = (
            [flint.arb(x).bessel_i(k, scaled=True) for k, x in zip(s * m, low, strict=True)] for s in (-1, 1)
        )
        assert max(abs(a / b).upper() for a, b in zip(first, right, strict=True)) < 2.0**-reflection.NEGLIGIBLE_BITS
        ours = reflection.by_second_alone(m, low, 1)
        assert_bounded("K's term alone", errors(arbs(ours.value, ours.exp), right), ours.err)
        assert (ours.err < TOLERANCE).all()
    assert not reflection.second_dominates(np.array([0.49, 7.0]), np.full(2, 1e-300)).any()
