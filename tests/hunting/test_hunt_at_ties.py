import re
from fractions import Fraction

import numpy as np
import pytest

import verify
from verify.floats import FloatFormat
from verify.points.ties import near_ties
from verify.region import Region

pytestmark = pytest.mark.slow

flint = pytest.importorskip("flint")

# A hunt of 20 seconds searches for ties many times as long as one of this many points.
POINTS = 30_000


def in_arb(k, nu, bits):
    """I_k(ν) e^−ν, rounded to this many bits."""
    with flint.ctx.workprec(300):
        mantissa, exponent = map(int, flint.arb(nu).bessel_i(k, scaled=True).mid().man_exp())
    return FloatFormat("inside", bits, -5000, 5000).round_scaled(mantissa, exponent)


def carrying(bits, dtype="float64"):
    def ive(k, nu):
        return np.array([float(in_arb(float(a), float(b), bits)) for a, b in np.broadcast(k, nu)]).astype(dtype)

    return ive


def hunt(bits, dtype="float64", points=POINTS, **flags):
    return verify.hunt(carrying(bits, dtype), quantity="ive", points=points, dtype=dtype, **flags)


@pytest.mark.parametrize("k", [0, pytest.param(None, marks=pytest.mark.slow)])
def test_a_hunt_exposes_code_that_is_right_to_79_bits(k):
    result = hunt(79, k=k)
    found = result.to_json()["results"][0]
    worst = found["worst"]
    assert found["misrounded"] > 5 and 0.5 < found["max_ulp"] <= 0.5 + 2**-27
    assert worst["got"] != float(in_arb(worst["k"], worst["nu"], 250))
    assert f"{found['misrounded']} of {found['points']:,} results are not correctly rounded" in " ".join(
        str(result).split()
    )


@pytest.mark.parametrize("k", [0, pytest.param(None, marks=pytest.mark.slow)])
def test_a_hunt_finds_no_fault_in_correct_rounding_and_says_how_close_it_looked(k):
    result = hunt(250, k=k)
    found, text = result.to_json()["results"][0], " ".join(str(result).split())
    ties = found["ties"]
    assert (found["misrounded"], found["failures"]) == (0, 0) and found["points"] <= POINTS
    assert ties["bits_inside"] == 53 + ties["bits"] > 79 and ties["closest"] <= 2.0 ** -ties["bits"]
    assert f"2^-{ties['bits']} ulp to a tie, so the code must carry about {ties['bits_inside']} bits" in text
    assert "correctly rounded" not in text


def test_code_with_fewer_bits_than_the_verdict_asks_is_exposed_by_the_same_hunt():
    flags = {"k": 1, "nu": "0.5:4", "points": 8000}
    ties = hunt(250, **flags).to_json()["results"][0]["ties"]
    assert ties == hunt(250, **flags).to_json()["results"][0]["ties"]
    assert hunt(ties["bits_inside"] - 2, **flags).to_json()["results"][0]["misrounded"] > 0


def test_a_hunt_exposes_float32_code_that_is_right_to_36_bits():
    assert hunt(36, "float32", 8000, k=0, nu="0.5:100").to_json()["results"][0]["misrounded"] > 5


def test_a_hunt_that_has_seen_a_large_error_tries_no_ties():
    assert verify.hunt("scipy.i0e", points=3000).to_json()["results"][0]["ties"] is None


def test_an_audit_does_not_call_a_sample_correctly_rounded():
    text = " ".join(str(verify.audit(carrying(79), quantity="ive", k=0, points=300)).split())
    assert re.search(r"misrounds none of the \d+ results tried; sampling cannot show more", text)
    assert "correctly rounded" not in text


@pytest.mark.parametrize(("nu", "bits"), [("0.1:3", 34), ("1e-17:1e-15", 50)])
def test_the_two_floats_beside_a_tie_are_told_apart_however_close_it_is(nu, bits):
    for tie in near_ties(Region.parse("ive", k=0, nu=nu), bits, 3):
        x = float(tie.point[1])
        value = in_arb(0, x, 250)
        right = float(value)
        wrong = float(np.nextafter(right, np.inf if value > right else 0))
        for got in (right, wrong):
            ulp = verify.audit(lambda k, nu, got=got: np.full(np.shape(nu), got), quantity="ive", k=0, nu=x).max_ulp
            assert (ulp <= 0.5) == (got == right)
            assert abs(ulp - abs(Fraction(got) - value) / abs(Fraction(right) - Fraction(wrong))) < 2**-45


@pytest.mark.parametrize(("k", "nu"), [(1, 5 * 2.0**-1074), *((2, (2**27 - 1) * 2.0**-n) for n in (60, 100, 400))])
def test_a_value_that_only_its_second_term_lifts_off_a_tie_is_scored_right(k, nu):
    with flint.ctx.workprec(3000):
        mantissa, exponent = map(int, flint.arb(nu).bessel_i(k).mid().man_exp())
    right = float(mantissa * Fraction(2) ** exponent)
    for got in (right, np.nextafter(right, 0)):
        found = verify.audit(lambda k, nu, got=got: np.full(np.shape(nu), got), quantity="iv", k=k, nu=nu)
        assert (found.max_ulp <= 0.5) == (got == right) and abs(found.max_ulp - 0.5) < 2**-15
