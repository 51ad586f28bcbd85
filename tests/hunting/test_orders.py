"""Faults that belong to some orders and not to others."""

import contextlib

import numpy as np
import pytest
from scipy import special

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.running.progress import quiet


def found_at(code, k, nu, orders="0:50", nu_range="1e-3:100"):
    job = plan(code, Options.of(quantity="ive", k=orders, nu=nu_range))
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(job, candidate, None, None, quiet)
        return faults(probe, probe((np.array(k, float, ndmin=1), np.array(nu, float, ndmin=1))), 1)


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (20, 30)])
def test_a_division_by_the_order_is_an_unguarded_argument_even_between_round_numbers(low, high):
    (nan,) = found_at(lambda k, nu: special.ive(k, nu) * np.where((low < nu) & (nu < high), np.divide(k, k), 1), 0, 25)
    assert nan.cause == "unguarded-argument" and "Test for k = 0" in nan.remedy


@pytest.mark.parametrize("left", [0.0, 7.0])
def test_a_branch_that_sets_no_result_is_told_by_what_it_returns(left):
    (found,) = found_at(lambda k, nu: np.where(k < 2, special.ive(k, nu), left), 2, 5, orders="0:9")
    assert found.cause == "cutoff" and "does not depend on the argument" in found.evidence
    assert "from 2 up" in found.remedy and "loops run" in found.remedy


@pytest.mark.parametrize(
    (
        "shift",
        "way",
    ),
    [(1, "high"), pytest.param(-1, "low", marks=pytest.mark.slow)],
)
def test_results_of_the_next_order_are_told_with_their_own_orders(shift, way):
    (found,) = found_at(lambda k, nu: special.ive(k + shift * ((k > 2) & (k < 6)), nu) * (1 + 1e-8), 4, 5, "0:9")
    assert (found.cause, found.orders) == ("wrong-order", (3, 5)) and f"one too {way}" in found.remedy


@pytest.mark.parametrize(
    ("at_zero", "cause"),
    [
        (special.i1e, "wrong-order"),
        pytest.param(lambda nu: 3 * special.i0e(nu), "approximation", marks=pytest.mark.slow),
    ],
)
def test_a_gross_fault_of_one_order_leaves_the_fault_of_the_others_to_be_told(at_zero, cause):
    def code(k, nu):
        return np.where(k == 0, at_zero(nu), special.ive(k, nu)) * (1 + 1e-8)

    gross, slight = found_at(code, [0, 7], [5, 5], "0:9")
    assert (gross.cause, gross.orders) == (cause, None)
    assert slight.cause == "approximation" and slight.peak.row["relative"] < 2e-8


def test_a_failure_before_the_overflow_of_exp_is_a_fault_of_its_own():
    def code(k, nu):
        return special.ive(k, nu) + 0 * np.exp(nu) + 0 * (np.exp(nu / 2) * np.where(abs(k - 25) < 9, 3e157, 1))

    late, early = found_at(code, 0, 720, nu_range="600:800")
    assert late.evidence.startswith("exp(nu) overflows")
    assert early.point.failure == "nan" and 694 < early.extent[0] < 695 and early.orders == (17, 33)


def test_the_nan_at_zero_is_told_apart_from_that_of_a_halved_argument():
    found = found_at(lambda k, nu: special.i0e(nu) + 0 * np.log(nu / 2), 0, 5e-324, "0", "0:1")
    assert [(f.cause, f.extent) for f in found] == [
        ("intermediate-underflow", (5e-324, 5e-324)),
        ("unguarded-argument", (0, 0)),
    ]
