import math

import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing import chunks

FORMATS = ["float16", "float32", "float64", "longdouble"]


def off_by(steps, name, dtype):
    def candidate(k, nu):
        value = verify.rounded(name, k, nu, dtype=dtype)
        for _ in range(steps):
            value = np.nextafter(value, value.dtype.type(np.inf))
        return value

    return candidate


def one(candidate, quantity, k, nu, **options):
    return verify.audit(candidate, quantity=quantity, k=k, nu=nu, **options).points.iloc[0]


@pytest.mark.parametrize("dtype", FORMATS)
@pytest.mark.parametrize("name", ["iv", "ive", "log_iv", "iv_ratio"])
def test_a_correctly_rounded_candidate_scores_at_most_half_an_ulp(name, dtype):
    points = 60 if dtype == "longdouble" else 1500
    result = verify.audit(off_by(0, name, dtype), quantity=name, k="0:60", nu="-1e4:1e4", dtype=dtype, points=points)
    assert result.failures == 0 and 0.4 < result.max_ulp <= 0.5
    assert result.to_json()["results"][0]["correctly_rounded"] == 1


@pytest.mark.parametrize("dtype", FORMATS[1:])
def test_three_ulps_off_scores_three(dtype):
    points = verify.audit(
        off_by(3, "ive", dtype), quantity="ive", k="0:9", nu="0.1:100", dtype=dtype, points=400
    ).points
    assert points["ulp"].between(2.5, 3.5).all()


def test_subnormal_result_is_scored_in_units_of_the_smallest_subnormal():
    points = verify.audit(off_by(3, "iv", "float64"), quantity="iv", k=70, nu="0.00135:0.002", points=400).points
    assert (points["expected"] < 2.3e-308).all() and points["ulp"].between(2.5, 3.5).all()


def test_the_ulp_is_that_of_the_exact_values_binade():
    below_one = one(lambda k, nu: 1 - 2.0**-53, "ive", 0, 1e-200)
    above_one = one(lambda k, nu: 1 - 2.0**-53, "iv", 0, 1e-200)
    assert (below_one["ulp"], above_one["ulp"]) == (1, pytest.approx(0.5)) and above_one["ulp"] > 0.5


@pytest.mark.parametrize(
    ("got", "k", "nu", "failure"),
    [
        (math.nan, 0, 1, "nan"),
        (math.inf, 0, 713, "overflow"),
        (math.inf, 0, 714, ""),
        (-math.inf, 0, 714, "overflow"),
        (1e308, 0, 714, "finite"),
        (0.0, 10.5, 1e-26, "underflow"),
        (0.0, 70, 0.0017, ""),
        (0.0, 100, 1e-10, ""),
        (math.nan, 0.5, -1, ""),
        (1.0, 0.5, -1, "finite"),
        (math.nan, 0, math.inf, "nan"),
        (math.inf, 0, math.inf, ""),
        (0.0, 1, 0, ""),
    ],
)
def test_each_kind_of_failure(got, k, nu, failure):
    point = one(lambda k, nu: got, "iv", k, nu)
    assert point["failure"] == failure and math.isnan(point["ulp"]) == bool(failure)


def test_scipys_known_faults():
    if special.iv(10.5, 1e-26):
        pytest.skip("this SciPy has mended them")
    assert one(special.ive, "ive", 50, 0.003134354236469397)["ulp"] == pytest.approx(657, abs=1)
    assert one(special.iv, "iv", 0, 713)["ulp"] == pytest.approx(807.7, abs=0.1)
    assert [one("scipy.special:i0", "iv", 0, nu)["failure"] for nu in (713, 714)] == ["overflow", ""]
    assert one(special.ive, "ive", 0, 2e9)["failure"] == one(special.iv, "iv", 0, math.inf)["failure"] == "nan"
    assert one(special.iv, "iv", 10.5, 1e-26)["failure"] == "underflow"
    assert one(special.iv, "iv", 0.5, -1)["failure"] == ""
    subnormal = one(special.iv, "iv", 70, 0.0017721911426633596)
    assert subnormal["ulp"] == pytest.approx(0.13, abs=0.01) and 3e-11 < subnormal["relative"] < 5e-11


def test_numpys_early_overflow_is_bracketed(cli):
    (group,) = cli("audit numpy:i0 --quantity iv --k 0 --signature nu --nu 700:720 --json").result["failure_kinds"]
    assert group["kind"] == "overflow" and 709.78 < group["nu_min"] < 709.8 and 713.98 < group["nu_max"] < 713.99


def test_a_twelve_term_series_is_a_fifth_low_at_twenty():
    point = one(lambda k, nu: sum((nu / 2) ** (2 * j) / math.factorial(j) ** 2 for j in range(12)), "iv", 0, 20)
    assert point["relative"] == pytest.approx(0.21, abs=0.005) and point["ulp"] == pytest.approx(1.2e15, rel=0.05)
    assert point["digits"] == pytest.approx(0.68, abs=0.02)


def test_condition_number_is_the_logarithmic_derivative():
    points = verify.audit(special.iv, k="0:20", nu="0.01:500", points=200).points
    k, nu = points["k"], points["nu"]
    np.testing.assert_allclose(points["condition"], nu * special.ive(k + 1, nu) / special.ive(k, nu) + k, rtol=1e-6)


def test_a_fault_in_the_bulk_reference_stops_the_audit(monkeypatch):
    honest = chunks.arrays.enclose

    def shifted(*arguments, **options):
        values = honest(*arguments, **options)
        return values._replace(lo=values.lo + 2.0**-58)

    monkeypatch.setattr(chunks.arrays, "enclose", shifted)
    with pytest.raises(verify.CheckError, match="disagree"):
        verify.audit(special.ive, points=100)


@pytest.mark.parametrize(
    ("candidate", "quantity", "advice"),
    [
        (special.iv, "ive", "the results match iv; try --quantity iv"),
        (lambda p, q: special.iv(np.trunc(q), p), "iv", 'swapped; try --signature "nu, k"'),
        (lambda k, x: special.ive(k, x) / special.ive(k - 1, x), "iv_ratio", "match at order k - 1"),
        (lambda k, x: special.ive(k, x).astype("f4"), "ive", "returns float32"),
        (lambda k, x: special.ive(k, x).astype("f4").astype("f8"), "ive", "bits of a float32"),
    ],
)
def test_a_mistake_in_the_call_is_named(candidate, quantity, advice):
    assert advice in repr(verify.audit(candidate, quantity=quantity, k="0:10", points=500))


def test_the_advised_signatures_cure_the_mistakes_and_wrong_code_gets_no_excuse():
    options = {"k": "0:10", "nu": "0.1:100", "points": 300}
    verify.assert_accurate(lambda x, n: special.iv(n, x), quantity="iv", signature="nu, k", max_ulp=500, **options)
    ratio = lambda k, x: special.ive(k, x) / special.ive(k - 1, x)  # noqa: E731
    verify.assert_accurate(ratio, quantity="iv_ratio", signature="k+1, nu", max_ulp=500, **options)
    assert verify.audit(lambda k, x: 1.1 * special.ive(k, x), quantity="ive", **options).notes == []
