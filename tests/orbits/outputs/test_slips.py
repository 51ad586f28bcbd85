"""Planted slips are named, in exact code and in a series that is 10% off on a transfer orbit."""

import re

import numpy as np
import pytest

import verify

from drag_code import MU, quadrature, series

SIGNATURE = "a, e, H, rho0, c, mu"


def period(a, mu):
    return 2 * np.pi * np.sqrt(a**3 / mu)


def hint(code, quantity="de_dt", signature=SIGNATURE, **region):
    return verify.audit(code, quantity=quantity, signature=signature, points=60, **region).measurements[0].hint


# Each takes the right code f and its arguments. The words must stand in the hint.
SLIPS = {
    "all lengths": (
        lambda f, a, e, H, r, c, mu: f(a * 1e3, e, H * 1e3, r, c, mu * 1e9),
        "a in kilometres, H in kilometres, mu in kilo",
    ),
    "a and H": (
        lambda f, a, e, H, r, c, mu: f(a * 1e3, e, H * 1e3, r, c, mu),
        "match a in kilometres, H in kilometres;",
    ),
    "H": (lambda f, a, e, H, r, c, mu: f(a, e, H * 1e3, r, c, mu), "match H in kilometres;"),
    "a": (lambda f, a, e, H, r, c, mu: f(a * 1e3, e, H, r, c, mu), "a in kilometres;"),
    "mu": (lambda f, a, e, H, r, c, mu: f(a, e, H, r, c, mu * 1e9), "match mu in kilometres;"),
    "own mu": (lambda f, a, e, H, r, c, mu: f(a, e, H, r, c, MU / 1e9), "multiply mu by 1e9"),
    "mixed": (lambda f, *x: f(*x) / 1000, "1000 times too small"),
    "twice": (lambda f, *x: f(*x) * 2, "twice the rate"),
    "half": (lambda f, *x: f(*x) / 2, "half the rate"),
    "inverse": (lambda f, a, e, H, r, c, mu: f(a, e, H, r, 1 / (2 * c), mu), "coefficient, m / (C_D A);"),
    "inverse with 2": (lambda f, a, e, H, r, c, mu: f(a, e, H, r, 1 / c, mu), "coefficient, 2 m / (C_D A);"),
    "per orbit": (lambda f, *x: f(*x) * period(x[0], x[5]), "per orbit"),
    "per day": (lambda f, *x: f(*x) * 86400, "per day"),
    "sign": (lambda f, *x: -f(*x), "opposite sign"),
    "mean height": (lambda f, *x: f(*x) * np.exp(-x[0] * x[1] / x[2]), "in place of that at perigee"),
    "from mean height": (lambda f, *x: f(*x) * np.exp(x[0] * x[1] / x[2]), "rho0 taken as the density at the mean"),
    "da/dt": (lambda f, *x: quadrature(*x, for_a=True), "try --quantity da_dt"),
    "two slips": (lambda f, *x: -f(*x) * 86400, "They also match the opposite sign"),
}


def slipped(slip, right):
    def code(a, e, H, rho0, c, mu):
        with np.errstate(all="ignore"):
            return SLIPS[slip][0](right, a, e, H, rho0, c, mu)

    return code


@pytest.mark.parametrize("right", [pytest.param(quadrature, marks=pytest.mark.slow), series])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named(slip, right):
    assert SLIPS[slip][1] in hint(slipped(slip, right))


@pytest.mark.slow
@pytest.mark.parametrize("slip", ["all lengths", "a and H", "H", "mu", "per orbit", "per day"])
def test_the_signature_in_a_hint_cures_the_slip(slip):
    code = slipped(slip, quadrature)
    cure = re.search('--signature "(.*)"', hint(code))[1]
    found = verify.audit(code, quantity="de_dt", signature=cure, points=100).to_json()["results"][0]
    assert found["hint"] is None and found["on_orbits"]["max_percent"] < 1e-9


@pytest.mark.parametrize("span", ["orbit", "day"])
def test_a_rate_per_second_is_named_where_another_was_promised(span):
    assert f'per second; try --signature "{SIGNATURE}"' in hint(series, signature=f"{SIGNATURE} -> per_{span}")


def test_metres_are_named_where_kilometres_were_promised():
    assert "a in metres, H in metres;" in hint(series, signature="a_km, e, H_km, rho0, c, mu")


def test_a_result_in_kilometres_is_named():
    assert '-> km/s"' in hint(lambda *x: quadrature(*x, for_a=True) / 1000, "da_dt")


def test_a_slip_is_named_on_transfer_orbits_alone():
    told = hint(slipped("twice", series), perigee_km="200:300", apogee_km="33000:36000")
    assert told.startswith("the results are near twice the rate")


@pytest.mark.parametrize("right", [quadrature, series])
@pytest.mark.parametrize("factor", [1, 1.003, 1.5, 7])
def test_code_without_a_usual_slip_gets_no_hint(right, factor):
    assert hint(lambda *x: factor * right(*x)) is None


def test_a_slip_that_the_good_rows_contradict_is_not_offered():
    assert hint(lambda *x: quadrature(*x) * np.where(x[2] < 45e3, 1, 2)) is None


def test_a_hint_stands_beside_the_verdict():
    result = verify.audit(slipped("twice", quadrature), quantity="de_dt", signature=SIGNATURE, points=100)
    assert re.search(r"is off by up to 100%.*Hint: the results match twice", repr(result))


def test_the_sign_is_named_beside_another_slip():
    def flipped(a, e, H, rho0, c):
        return -2 * series(a, e, H, rho0, c)

    found = verify.audit(flipped, quantity="de_dt", signature="a, e, H, rho0, c", points=300).measurements[0]
    assert "twice the rate" in found.hint and "opposite sign" in found.hint


def test_even_a_small_sample_holds_the_orbit_that_loses_the_most_metres():
    def most(**flags):
        result = verify.audit(series, quantity="de_dt", signature="a, e, H, rho0, c", **flags)
        return result.to_json()["results"][0]["on_orbits"]["max_metres_per_day"]

    assert most(points=100) >= 0.999 * most(perigee_km=150, apogee_km=40000, ballistic=0.05)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (lambda *x: 0 * x[0], "returns 0 on every orbit"),
        (lambda *x: series(*x) * (x[0] * (1 - x[1]) < 6.9e6), "returns 0 from a perigee of about 5"),
        (lambda *x: 0 * x[0] - 1, "returns -1 on every orbit"),
        (lambda *x: quadrature(*x) * 3.7e-8, "about 3.7e-8 times the right ones on every orbit"),
        (lambda *x: series(*x) * x[3], "are mostly"),
    ],
)
def test_errors_of_100_percent_that_no_slip_explains_get_a_hint(code, words):
    assert words in hint(code)


def test_a_zero_that_is_rounding_noise_is_neither_the_headline_nor_a_hint():
    def code(a, e, H, rho0, c, mu):
        return series(a, (1 + e) - 1, H, rho0, c, mu) * (e > 1e-16)

    result = verify.audit(code, quantity="de_dt", signature=SIGNATURE, a=6.8e6, e="1e-17,2e-17,0.01", ballistic=0.01)
    assert re.search(r"code is off by.*result of 0 on 2 orbits", repr(result), re.DOTALL)
    assert "fails with" not in repr(result) and result.measurements[0].hint is None
