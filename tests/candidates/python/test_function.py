import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import special

import verify

from serving import call, same_bits, spec_of
from support import needs_library

REGION = {"quantity": "ive", "k": "0:5", "nu": "0.1:50", "points": 200}


def one_order_at_a_time(k, nu):
    assert isinstance(k, int)
    return special.ive(k, nu) + 0 * nu.sum()


def spoils_its_arguments(k, nu):
    value = special.ive(k, nu)
    nu *= 2
    return value


@pytest.mark.parametrize(
    "candidate",
    [
        lambda k, nu: float(special.ive(k, nu)) * math.factorial(k) / math.factorial(k),
        one_order_at_a_time,
        spoils_its_arguments,
        lambda k, nu: special.ive(k, nu + 0j),
        lambda k, nu: mpmath.besseli(k, nu) * mpmath.exp(-nu),
        lambda k, nu: [special.ive(a, x) for a, x in zip(k, nu, strict=True)],
    ],
)
def test_any_style_of_function_is_measured(candidate):
    verify.assert_accurate(candidate, max_ulp=100, **REGION)


@pytest.mark.parametrize("vectorised", [True, False])
def test_an_exception_costs_only_its_points(vectorised):
    def candidate(k, nu):
        if (nu > 10).any() if vectorised else nu > 10:
            raise OverflowError("too large")
        return special.ive(k, nu)

    result = verify.audit(candidate, **REGION)
    assert list(result.points["failure"] == "exception") == list(result.points["nu"] > 10)
    assert result.notes[0] == "first exception: OverflowError: too large"
    assert ["scalar path" in note for note in result.notes[1:]] == [True] * (not vectorised)


@pytest.mark.parametrize("returned", [None, "1.0", (1.0, 2.0, 3.0), {}])
def test_a_result_that_is_no_number_is_a_failure(returned):
    result = verify.audit(lambda k, nu: returned, **REGION)
    assert (result.failures, result.max_ulp) == (200, None)


def test_a_number_of_any_type_is_rounded_once():
    over_a_tie = 1 + Fraction(1, 2**24) + Fraction(1, 2**80)  # by way of a double it would round down
    returned = [over_a_tie, Decimal("-0"), Decimal("1e999999999"), mpmath.mpf("-1e99999"), mpmath.mpc(1, 1), -(10**400)]
    results, _ = call(spec_of(lambda k, x: returned[int(x)], dtype="float32"), 0, range(6))
    assert same_bits(results.values, [1 + 2**-23, -0.0, np.inf, -np.inf, np.nan, -np.inf]) and not results.status.any()


def test_a_function_may_return_the_same_array_each_time():
    out = np.zeros(1)
    results, _ = call(spec_of(lambda k, x: np.add(math.fabs(x), 0, out=out)), 0, [1, 2, 3])
    assert results.values.tolist() == [1, 2, 3]


def test_a_file_imports_its_neighbours_and_several_run_side_by_side(cli):
    Path("code").mkdir()
    Path("code/neighbour_of_mine.py").write_text("from scipy.special import ive")
    Path("code/mine.py").write_text(
        "print('hello')\nfrom neighbour_of_mine import ive\ndef f(k, nu):\n    print(k)\n    return ive(k, nu)"
    )
    for flag in ("", "--in-process"):
        results = cli(f"audit code/mine.py:f scipy.special:ive uniform --quantity ive --points 1 --json {flag}").json[
            "results"
        ]
        assert results[0]["max_ulp"] == results[1]["max_ulp"] != results[2]["max_ulp"]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("library", [pytest.param(name, marks=needs_library(name)) for name in ("torch", "jax")])
def test_frameworks_get_their_own_arrays_in_the_audited_format(cli, library, dtype):
    result = cli(f"audit {library}.i1e --dtype {dtype} --points 3000 --brief --json").result
    assert (result["failures"], result["notes"]) == (0, []) and 0.5 < result["max_ulp"] < 32


def raises_on_arrays(k, nu):
    return special.ive(k, nu) if np.ndim(nu) == 0 else 1 // 0


def short_on_arrays(k, nu):
    return special.ive(k, nu) if np.ndim(nu) == 0 else special.ive(k, nu)[1:]


@pytest.mark.parametrize(
    ("candidate", "words"),
    [
        (raises_on_arrays, ("only its scalar path", "ZeroDivisionError")),
        (short_on_arrays, ("only its scalar path", "199 values came back for 200 points")),
        (one_order_at_a_time, ("one k a call", "AssertionError")),
    ],
)
@pytest.mark.usefixtures("without_jax")
def test_a_path_that_was_not_judged_is_named_with_its_cause(candidate, words):
    result = verify.audit(candidate, **REGION)
    assert result.failures == 0 and any(all(word in note for word in words) for note in result.notes)


def test_a_ufunc_is_not_given_an_argument_to_write_into():
    with pytest.raises(verify.InputError, match="--signature nu"):
        verify.audit(np.cosh, quantity="iv")


def test_a_function_may_import_its_neighbour_when_it_is_called(tmp_path):
    (tmp_path / "late.py").write_text("def f(k, x):\n    import late_neighbour\n    return late_neighbour.ive(k, x)\n")
    (tmp_path / "late_neighbour.py").write_text("from scipy.special import ive\n")
    assert verify.audit(f"{tmp_path}/late.py:f", quantity="ive", nu="1:9", points=20).failures == 0
