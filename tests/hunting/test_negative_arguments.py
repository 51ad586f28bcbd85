import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.findings import Cause


def series(k, x):
    return sum((x / 2) ** (2 * j + k) / special.factorial(j) / special.factorial(j + k) for j in range(8))


def without_abs(k, x):
    return np.where(x < 3.75, series(k, x), special.iv(k, x))


def exponential_without_abs(k, x):
    return np.where((k == 1) & (abs(x) >= 15), special.ive(k, x) * np.exp(x), special.iv(k, x))


def sign_lost_near_zero(k, x):
    return special.iv(k, np.where((k == 1) & (abs(x) < 3.75), abs(x), x))


def even_orders_negated(k, x):
    return np.where((x < 0) & (k % 2 == 0), -1, 1) * special.iv(k, abs(x))


def mended(code):
    return lambda k, x: np.where((x < 0) & (k % 2 == 1), -1, 1) * code(k, abs(x))


def below_zero(code, **options):
    found = verify.hunt(code, **{"quantity": "iv", "k": "0:5", "nu": "-100:100", "points": 8000} | options).findings
    return [f for f in found if f.extent and f.extent[0] < 0]


@pytest.mark.parametrize(
    ("code", "cause", "extent", "has_several_orders"),
    [
        (without_abs, Cause.UNGUARDED_ARGUMENT, (-100, -3.75), True),
        pytest.param(exponential_without_abs, Cause.UNGUARDED_ARGUMENT, (-100, -15), False, marks=pytest.mark.slow),
        pytest.param(sign_lost_near_zero, Cause.SIGN, (-3.75, 0), False, marks=pytest.mark.slow),
        pytest.param(even_orders_negated, Cause.SIGN, (-100, 0), True, marks=pytest.mark.slow),
    ],
)
def test_a_mishandled_sign_is_one_finding_with_its_edge_and_the_remedy_mends_it(
    code, cause, extent, has_several_orders
):
    (finding,) = below_zero(code)
    assert finding.cause == cause and finding.extent == pytest.approx(extent, rel=1e-14, abs=1e-100)
    assert bool(finding.orders) == has_several_orders
    k, x = finding.point.numbers
    assert extent[0] <= x <= extent[1] and abs(code(k, x) / special.iv(k, x) - 1) > 0.25
    assert finding.remedy.startswith("Take the absolute value") and finding.remedy.endswith("the order is odd.")
    assert below_zero(mended(code)) == []


@pytest.mark.slow
def test_the_look_outside_joins_the_parts_of_a_missing_abs_and_leaves_out_what_mirrors(without_jax):
    (finding,) = below_zero(without_abs, nu=None, k=0, points=3000)
    assert finding.outside and finding.cause == Cause.UNGUARDED_ARGUMENT and finding.joined == ("finite",)
    assert finding.extent[1] == pytest.approx(-3.75, rel=1e-14) and "change no sign" in finding.remedy
    assert below_zero(mended(without_abs), nu=None, k=0, points=3000) == []


def test_a_narrow_failure_within_the_fault_is_joined_to_it():
    def code(k, x):
        return np.where((x < -50) & (x > -53), np.nan, without_abs(k, x))

    (finding,) = [f for f in below_zero(code, k=0, nu="-100:1", points=4000) if f.point.row["nu"] < -3.75]
    assert finding.cause == Cause.UNGUARDED_ARGUMENT and "nan" in finding.kinds


def test_noise_that_rounds_otherwise_below_zero_is_no_missing_abs():
    def noisy(k, x):
        return special.i0e(x) + (1e6 + x) - 1e6 - x

    assert below_zero(noisy, quantity="ive", k=0, points=3000) == []


@pytest.mark.slow
def test_a_number_where_the_function_is_not_real_is_no_limit_on_the_order():
    found = below_zero(lambda k, x: np.log(special.iv(k, abs(x))), quantity="log_iv", k="2:5", nu="-100:-0.01")
    assert [f.cause for f in found if f.kind == "finite"] == [None]


def test_code_that_turns_down_all_negative_arguments_gets_no_cause():
    (finding,) = below_zero(lambda k, x: np.where(x < 0, np.nan, special.i0(x)), k=0, points=3000)
    assert finding.kind == "nan" and finding.cause is None


@pytest.mark.parametrize("nu", ["-100:-1", "1:100"])
def test_results_far_too_small_are_not_called_a_constant_factor(nu):
    (found,) = verify.hunt(lambda x: 1 + x * x, quantity="iv", k=0, nu=nu, points=8000).measurements
    remedies = [f.remedy for f in found.findings if f.remedy]
    assert remedies and not any("constant factor" in text or "absolute value" in text for text in remedies)
