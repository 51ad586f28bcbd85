import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.findings import Cause


def series(x):
    return sum((x / 2) ** (2 * j) / special.factorial(j) ** 2 for j in range(20))


def negative_findings(size):
    def code(x):
        return np.where(size(x) < 3.75, series(x), special.i0(x))

    (found,) = verify.hunt(code, quantity="iv", k=0, nu="-100:100", points=8000).measurements
    return [f for f in found.findings if f.extent and f.extent[1] < 0 and f.peak.ulp > 1e6]


def test_a_branch_test_without_abs_is_not_called_a_cut_series_and_the_remedy_mends_it():
    (finding,) = negative_findings(lambda x: x)
    assert finding.cause == Cause.UNGUARDED_ARGUMENT and "absolute value" in finding.remedy
    assert negative_findings(abs) == []


@pytest.mark.parametrize("nu", ["-100:-1", "1:100"])
def test_results_far_too_small_are_not_called_a_constant_factor(nu):
    (found,) = verify.hunt(lambda x: 1 + x * x, quantity="iv", k=0, nu=nu, points=8000).measurements
    remedies = [f.remedy for f in found.findings if f.remedy]
    assert remedies and not any("constant factor" in text or "absolute value" in text for text in remedies)
