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


def found_at(code, k, nu, orders="0:50"):
    job = plan(code, Options.of(quantity="ive", k=orders, nu="1e-3:100"))
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(job, candidate, None, None, quiet)
        return faults(probe, probe((np.array([k], float), np.array([nu], float))), 1)


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (20, 30)])
def test_a_division_by_the_order_is_an_unguarded_argument_even_between_round_numbers(low, high):
    (nan,) = found_at(lambda k, nu: special.ive(k, nu) * np.where((low < nu) & (nu < high), np.divide(k, k), 1), 0, 25)
    assert nan.cause == "unguarded-argument" and "Test for k = 0" in nan.remedy


@pytest.mark.parametrize("left", [0.0, 7.0])
def test_a_branch_that_sets_no_result_is_told_by_what_it_returns(left):
    (found,) = found_at(lambda k, nu: np.where(k < 2, special.ive(k, nu), left), 2, 5, orders="0:9")
    assert found.cause == "cutoff" and "does not depend on the argument" in found.evidence
    assert "from 2 up" in found.remedy and "loops run" in found.remedy
