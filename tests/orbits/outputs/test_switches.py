"""Switches of formula are planted at random places, and a hunt must tell each in its own variable."""

import numpy as np
import pytest

import verify

from drag_code import plain_quadrature, quadrature, series

RADIUS = 6378137
VARIABLES = {
    "nu": (lambda a, e, H: a * e / H, 0.05, 200),
    "e": (lambda a, e, H: e, 1e-4, 0.6),
    "perigee_km": (lambda a, e, H: (a * (1 - e) - RADIUS) / 1000, 170, 950),
    "apogee_km": (lambda a, e, H: (a * (1 + e) - RADIUS) / 1000, 1100, 30000),
    "mean_height_km": (lambda a, e, H: (a - RADIUS) / 1000, 1100, 15000),
}


def hunted(code, **flags):
    flags = {"quantity": "de_dt", "signature": "a, e, H, rho0, c", "points": 8000} | flags
    return verify.hunt(code, **flags).measurements[0].findings


def told(code, **flags):
    return [finding for finding in hunted(code, **flags) if "switches formula" in finding.statement]


def planted(places, step=1e-3):
    """On top of a series whose own error grows to 10%."""

    def code(a, e, H, rho0, c):
        beyond = sum(VARIABLES[name][0](a, e, H) > place for name, place in places.items())
        return series(a, e, H, rho0, c) * (1 + step * beyond)

    return code


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in list(VARIABLES)[1:]] + ["nu"])
def test_a_switch_at_a_random_place_is_told_in_its_own_variable(name):
    random = np.random.default_rng(list(VARIABLES).index(name))
    place = np.exp(random.uniform(*np.log(VARIABLES[name][1:])))
    (finding,) = told(planted({name: place}, 10 ** random.uniform(-4, -1)))
    assert finding.to_json()["switch"] == {"variable": name, "value": pytest.approx(place, rel=1e-6)}


def test_two_switches_close_together_are_both_told():
    found = told(planted({"nu": 30, "e": 0.2}))
    assert {finding.switch for finding in found} == {("nu", 30), ("e", 0.2)}
    assert any("at a·e/H = 30: the rate steps by 0.1%" in finding.statement for finding in found)


@pytest.mark.slow
@pytest.mark.parametrize("region", [{"perigee_km": 300}, {"e": "0:0.5"}, {"dtype": "float32"}])
def test_a_switch_is_told_in_other_regions(region):
    assert [finding.switch for finding in told(planted({"nu": 3}, 0.01), **region)] == [("nu", 3)]


@pytest.mark.parametrize(
    "code", [series, *(pytest.param(f, marks=pytest.mark.slow) for f in (quadrature, plain_quadrature))]
)
def test_no_switch_is_told_for_code_of_one_formula(code):
    assert not told(code)


def test_a_large_step_is_told_on_a_small_budget_even_if_the_code_has_its_own_scale_height():
    def code(a, e, H, rho0, c):
        return series(a, e, H, rho0, c) * np.where(a * e / np.sqrt(H * 5e4) > 0.05, 1.05, 1)

    (finding,) = told(code, points=3000)
    assert "could not be named: the rate steps by 5%" in finding.statement
