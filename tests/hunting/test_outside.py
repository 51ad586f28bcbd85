import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import verify

pytestmark = pytest.mark.slow

I0E = {"quantity": "ive", "k": 0, "signature": "nu", "points": 6000}


@pytest.fixture(autouse=True)
def without_frameworks(without_jax, monkeypatch):
    monkeypatch.delitem(sys.modules, "torch", raising=False)


def spoilt(where, value):
    return lambda nu: np.where(where(nu), value, special.i0e(nu))


def outside(code, **options):
    return [finding for finding in verify.hunt(code, **I0E | options).findings if finding.outside]


@pytest.mark.parametrize(
    ("code", "kind", "extent"),
    [
        (spoilt(lambda nu: abs(nu) < 1e-4, np.nan), "nan", (0, 1e-4)),
        (spoilt(lambda nu: nu == 0, np.nan), "nan", (0, 0)),
        (spoilt(lambda nu: nu == 0, 0.5), "range", (0, 0)),
        (spoilt(lambda nu: abs(nu) >= 1e200, np.inf), "overflow", (1e200, np.finfo(float).max)),
        (spoilt(np.isinf, 1), "range", (np.inf, np.inf)),
        (spoilt(lambda nu: nu == -np.inf, np.nan), "nan", (-np.inf, -np.inf)),
        (spoilt(lambda nu: (nu < 0) | (nu > 700), np.nan), "nan", (-np.finfo(float).max, -5e-324)),
        (spoilt(lambda nu: (abs(nu) > 700) | (nu == 0), np.nan), "nan", (0, 0)),
    ],
)
def test_a_fault_outside_the_everyday_range_is_told_once(code, kind, extent):
    (finding,) = outside(code)
    assert finding.kind == kind and finding.extent == pytest.approx(extent, rel=1e-12, abs=0)


def test_a_wrong_sign_below_zero_is_found_beside_errors_that_are_mirrored():
    (finding,) = outside(lambda nu: np.where(nu < 0, -1, 1) * special.i0e(nu) * (1 + 1e-9))
    assert finding.cause == "sign" and finding.point.row["nu"] < 0


def large_near_four(nu):
    return special.i0e(nu) * np.where((abs(nu) > 4) & (abs(nu) < 5), 1.9, 1)


@pytest.mark.parametrize(
    ("where", "extent"),
    [
        (lambda nu: (nu > -90) & (nu < -20), (-90, -20)),
        (lambda nu: abs(nu) < 1e-200, (0, 1e-200)),
        (lambda nu: abs(nu) > 1e200, (1e200, np.finfo(float).max)),
    ],
)
def test_an_error_far_above_its_mirror_or_neighbour_is_told_beside_a_larger_one_elsewhere(where, extent):
    (finding,) = outside(lambda nu: large_near_four(nu) * np.where(where(nu) & (nu != 0), 1.01, 1))
    assert finding.extent == pytest.approx(extent, rel=1e-3, abs=1e-320) and finding.peak.ulp > 1e13


def test_an_error_that_grows_far_past_what_the_everyday_finding_states_is_told():
    (finding,) = outside(lambda nu: special.i0e(nu) * (1 + 1e-16 * np.minimum(abs(nu), 1e12)))
    assert finding.peak.ulp > 1e11


def test_the_rounding_of_half_a_subnormal_is_found():
    (finding,) = [f for f in outside(lambda nu: special.k0(nu / 2 * 2), quantity="kv") if not f.point.failure]
    assert finding.peak.row["nu"] == 1.5e-323


def test_a_wrong_sign_is_followed_to_its_end():
    (finding,) = outside(lambda nu: np.where((nu < -0.3) & (nu > -700), -1, 1) * special.i0e(nu) * (1 + 1e-7))
    assert finding.cause == "sign" and finding.extent == pytest.approx((-700, -0.3), rel=1e-5)


@pytest.mark.parametrize("value", [np.nan, 0.5])
def test_a_fault_that_the_budget_leaves_unexplained_has_its_extent(value):
    (finding,) = outside(spoilt(lambda nu: (nu > -700) & (nu < -5), value), points=400)
    assert finding.extent == pytest.approx((-700, -5)) and "from about -700 to -5" in finding.statement


@pytest.mark.parametrize(
    "code",
    [
        special.i0e,
        spoilt(lambda nu: abs(nu) < 0.01, np.nan),
        spoilt(lambda nu: (abs(nu) > 3) & (abs(nu) < 4), 0),
        lambda nu: special.i0(nu) * np.exp(-abs(nu)),
        lambda nu: special.i0e(nu) * (1 + 1e-9),
    ],
)
def test_sound_code_and_faults_that_are_continued_or_mirrored_get_no_finding(code):
    assert outside(code) == []


@pytest.mark.parametrize(("quantity", "dtype"), [("kve", "float32"), ("log_iv", "float64"), ("iv", "float16")])
def test_correctly_rounded_code_gets_no_finding_at_any_order(quantity, dtype):
    def code(k, nu):
        return verify.rounded(quantity, k, nu, dtype=dtype)

    found = verify.hunt(code, quantity=quantity, dtype=dtype, points=500).measurements[0]
    assert found.outside.tally.points > 100 and [finding.kind for finding in found.findings] == ["worst"]


def test_the_everyday_result_is_that_of_its_range_and_the_rest_comes_last():
    code = spoilt(lambda nu: (abs(nu) < 1e-4) | ((nu > 3) & (nu < 4)), np.nan)
    result, again, narrow = (verify.hunt(code, **I0E, nu=nu) for nu in (None, None, "1e-3:1e4"))
    assert result.to_json() == again.to_json()
    whole = result.to_json()["results"][0]
    last, looked = whole["findings"].pop(), whole.pop("outside")
    assert whole == narrow.to_json()["results"][0] and not any(f["outside"] for f in whole["findings"])
    assert last["outside"] and looked["region"] == "k = 0, nu = -inf:inf" and looked["failures"]
    assert "2) Outside the everyday range: nan for every nu in [0, 0.0001]" in repr(result)


@pytest.mark.parametrize(("where", "edge"), [(lambda nu: abs(nu) > 1e50, 1e50), (lambda nu: nu < 0, -1e-3)])
def test_a_crash_out_there_spares_the_caller(where, edge):
    def code(nu):
        return os._exit(3) if where(nu).any() else special.i0e(nu)

    (finding,) = outside(code)
    assert finding.kind == "crash" and finding.extent[0] == pytest.approx(edge, rel=0.02)


def test_a_process_with_the_threads_of_a_framework_is_not_copied_and_a_note_says_so(monkeypatch):
    monkeypatch.setattr("verify.hunting.outside.THREADED_MODULES", ("numpy",))
    result = verify.hunt(spoilt(lambda nu: nu == 0, np.nan), **I0E | {"points": 100})
    assert len(result.findings) == 1 and any("could not look outside" in note for note in result.notes)


@pytest.mark.parametrize("flag", ["", "--in-process"])
def test_a_loop_that_never_ends_out_there_is_found_and_left(cli, flag):
    Path("loop.py").write_text(
        "from scipy.special import i0e\ndef f(nu):\n    while abs(nu) > 1e100:\n        pass\n    return i0e(nu)\n"
    )
    result = cli(
        f"hunt loop.py:f --quantity ive --k 0 --signature nu --points 2000 --timeout 1 --no-report --json {flag}"
    ).result
    (finding,) = [finding for finding in result["findings"] if finding["outside"]]
    assert finding["kind"] == "timeout" and finding["extent"][0] == pytest.approx(1e100, rel=0.02)
    assert result["failures"] == 0


def test_what_the_everyday_remedy_mends_is_not_told_again_outside():
    assert [f for f in outside(lambda nu: np.log(special.i0e(nu)) + abs(nu), quantity="log_iv") if f.peak.ulp] == []


def test_an_exception_where_no_finite_real_value_exists_is_no_finding():
    def code(nu):
        if ((nu <= 0) | np.isinf(nu)).any():
            raise ValueError
        return verify.rounded("log_iv", 1, nu)

    assert outside(code, quantity="log_iv", k=1, points=600) == []


def test_a_branch_of_its_own_is_told_beside_a_larger_everyday_error():
    def code(nu):
        return np.where(abs(nu) < 1e-6, 1 - abs(nu), large_near_four(nu))

    (finding,) = outside(code)
    assert finding.extent[1] == pytest.approx(1e-6)


def test_a_failure_that_the_everyday_error_does_not_grow_into_is_told():
    findings = outside(lambda nu: 2 * special.k0(np.where(nu < 1, np.sqrt(nu * nu), nu)), quantity="kv")
    assert [f.extent[1] for f in findings if f.kind == "overflow"] == [pytest.approx(1.57e-162, rel=0.01, abs=0)]


def test_a_failure_that_moves_with_the_order_is_told_with_its_widest_reach():
    def code(k, nu):
        return np.where(abs(nu) < 1.2345678e-60 * 10.0**k, np.nan, verify.rounded("ive", k, nu))

    (finding,) = outside(code, k="0:50", signature="k, nu", points=3000)
    assert "at k = 50 such a failure reaches nu = 1.23457e-10" in finding.statement
