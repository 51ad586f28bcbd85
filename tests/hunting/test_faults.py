import math

import numpy as np
import pytest
from scipy import special

import verify
from verify.studies.benchmark.causes import several_outcomes, sound_findings


def hunt(code, **flags):
    flags = {"quantity": "ive", "k": 0, "nu": "1e-3:1e4", "points": 10_000} | flags
    with np.errstate(all="ignore"):
        return [finding for finding in verify.hunt(code, **flags).findings if finding.kind != "worst"]


def series(nu, terms=8):
    return sum((nu / 2) ** (2 * j) / math.factorial(j) ** 2 for j in range(terms))


def test_two_bad_branches_are_two_findings_that_end_at_the_constant():
    def code(nu):
        large = np.exp(nu) / np.sqrt(2 * np.pi * nu) * (1 + 1 / (8 * nu) + 9 / (128 * nu**2))
        return np.where(nu < 3.75, series(nu), large)

    below, above = sorted(hunt(code, quantity="iv", signature="nu", nu="1e-3:700"), key=lambda f: f.extent)
    assert (below.extent[1], above.extent[0]) == (np.nextafter(3.75, 0), 3.75)
    assert below.cause == above.cause == "approximation"
    assert below.point.row["nu"] < 3.75 <= above.point.row["nu"]


def test_errors_of_one_size_are_split_where_their_sign_steps():
    def code(nu):
        return special.i0e(nu) * (1 + np.where(nu <= 7.3, 1e-9, -1e-9))

    assert sorted(f.extent for f in hunt(code, signature="nu")) == [(1e-3, 7.3), (np.nextafter(7.3, 8), 1e4)]


def test_zero_for_every_order_above_a_limit_is_one_cutoff():
    (zero,) = hunt(lambda k, nu: np.where(k > 31, 0, verify.rounded("ive", k, nu)), k="0:50")
    assert (zero.cause, zero.orders) == ("cutoff", (32, 50)) and "orders from 32 to 50" in zero.statement


def test_a_factorial_that_overflows_is_no_cutoff():
    def code(k, nu):
        return verify.rounded("ive", k, nu) + 0 * special.gamma(k + 1.0)

    (nan,) = hunt(code, k="160:180", nu="10:1e4", points=6000)
    assert nan.orders == (171, 180) and nan.cause != "cutoff"


def test_an_early_overflow_has_an_example_whose_value_is_finite():
    (nan,) = hunt(lambda nu: verify.rounded("iv", 0, nu) + 0 * np.exp(nu), quantity="iv", signature="nu", points=6000)
    assert nan.cause == "intermediate-overflow" and math.isfinite(float(nan.point.expected))


def test_a_wrong_sign_on_a_rough_approximation_is_no_approximation():
    found = hunt(lambda nu: special.i1e(abs(nu)) * 1.02, k=1, signature="nu", nu="-50:50")
    assert {f.cause for f in found if f.extent[0] < 0} == {"sign"}


def test_the_nan_and_the_zeros_of_one_overflow_are_one_finding():
    def code(nu):
        value = special.i0e(nu)
        return value * np.where(np.isinf(0.37 / nu**70), np.inf, 1) / np.where(np.isinf(3.1 / nu**70), np.inf, 1)

    (both,) = hunt(code, signature="nu", nu="1e-6:10", points=6000)
    assert both.kinds == ("nan", "underflow") and both.point.failure == "nan"
    with np.errstate(all="ignore"):
        assert code(both.extent[1]) == 0 < code(np.nextafter(both.extent[1], 1))


def test_two_limits_that_touch_stay_two():
    found = hunt(lambda nu: np.select([nu > 30, nu > 20], [np.nan, 0], special.i0e(nu)), signature="nu", points=6000)
    assert sorted(f.kinds for f in found) == [("nan",), ("underflow",)]


def test_a_cut_series_and_the_failure_that_it_grows_into_are_one_finding():
    (cut,) = hunt(series, quantity="iv", signature="nu")
    assert (cut.cause, cut.joined, cut.extent[1]) == ("approximation", ("finite",), 1e4)


def test_a_limit_on_the_order_is_told_beside_one_on_the_argument():
    found = hunt(lambda k, nu: np.where((k > 20) | (nu > 500), np.nan, verify.rounded("ive", k, nu)), k="0:50")
    assert [(f.cause, f.orders) for f in found] == [("cutoff", (0, 50)), ("cutoff", (21, 50))]


def test_a_steep_error_is_one_fault_down_to_where_the_conditioning_would_excuse_it():
    found = hunt(
        lambda nu: verify.rounded("iv", 10, nu) * (1 + 1e-22 * nu**26), quantity="iv", k=10, nu="0.01:5", signature="nu"
    )
    assert [f.cause for f in found] == ["approximation"]


@pytest.mark.slow
def test_several_planted_faults_are_told_once_each_and_sound_code_gets_no_finding():
    outcomes = [word for seed in range(10, 14) for word in several_outcomes(seed)]
    assert len(outcomes) > 4 and set(outcomes) == {"right"} and not sound_findings(10)


def test_a_limit_right_after_lost_digits_is_a_fault_of_its_own():
    found = hunt(
        lambda nu: np.select([nu >= 3, nu > 1], [np.nan, 3 * special.i0e(nu)], special.i0e(nu)), signature="nu"
    )
    assert [f.kinds for f in found] == [("nan",), ("digits",)]


def test_scattered_failures_are_not_joined_with_others_that_lie_far_away():
    def code(k, nu):
        is_lost = (nu < 1e-300) | ((nu > 1e16) & (np.frexp(nu)[1] % 20 < 10))
        return np.where(is_lost, np.nan, verify.rounded("ive", k, nu))

    extents = sorted(f.extent for f in hunt(code, k=0, nu="0:inf") if f.point.failure)
    assert len(extents) == 2 and extents[0][1] < 1e-299 and extents[1][0] >= 1e16
