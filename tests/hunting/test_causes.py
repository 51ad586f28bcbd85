import contextlib
from collections import Counter

import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.chunks import open_candidate
from verify.auditing.findings import Cause, FindingKind
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.base import Failure
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.running.progress import quiet
from verify.studies.benchmark.causes import STYLES, outcome

ONE_OF_EACH = [
    "exp over a root",
    "flushed result",
    "float32 argument",
    "truncated series",
    "scaled difference",
    "rounded argument",
    "zero past a limit",
    "odd order as even",
]


def hunt(code, **flags):
    flags = {"quantity": "ive", "k": 0, "signature": "nu", "nu": "1e-3:1e4", "points": 10_000} | flags
    return verify.hunt(code, **flags).findings


def diagnose(job, point):
    """The cause of the fault that holds this point, as the atlas follows one."""
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(job, candidate, None, None, quiet)
        found = faults(probe, probe(tuple(np.array([x], float) for x in point)), 1)
    return next((f.diagnosis for f in found if f.extent[0] <= point[1] <= f.extent[1]), None)


def causes(findings):
    return [finding.cause for finding in findings if finding.cause]


def single(x):
    return np.float64(np.float32(x))


@pytest.mark.slow
def test_a_planted_fault_of_each_cause_is_named():
    assert [STYLES[name].cause for name in ONE_OF_EACH] == list(Cause)[: len(ONE_OF_EACH)]


@pytest.mark.slow
def test_every_kind_of_failure_is_a_kind_of_finding():
    assert {kind.label for kind in Failure if kind} < set(FindingKind)
    assert {name: outcome(name, 7) for name in ONE_OF_EACH} == dict.fromkeys(ONE_OF_EACH, "right")


@pytest.mark.slow
def test_nine_in_ten_planted_faults_are_named_and_none_wrongly():
    counts = Counter(outcome(name, 8) for name in STYLES)
    assert not counts["wrong"] and counts["right"] >= 0.9 * counts.total()


def test_correct_rounding_and_ordinary_rounding_get_no_cause():
    assert not causes(hunt(lambda nu: verify.rounded("ive", 0, nu), points=3000))
    assert [(finding.kind, finding.cause) for finding in hunt(special.i0e)] == [("worst", None)]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("asymptotic", {"approximation"}),
        pytest.param("forward-recursion", {"cancellation"}, marks=pytest.mark.slow),
        pytest.param("recipe", {"approximation", "cancellation"}, marks=pytest.mark.slow),
        pytest.param("uniform", {"approximation"}, marks=pytest.mark.slow),
        pytest.param("power-series", {"intermediate-overflow"}, marks=pytest.mark.slow),
        pytest.param("backward-recursion", set(), marks=pytest.mark.slow),
        pytest.param("continued-fraction", set(), marks=pytest.mark.slow),
    ],
)
def test_our_methods_get_the_causes_that_the_textbook_page_explains(method, expected):
    assert set(causes(verify.hunt(method, nu="1e-3:1e4", points=20_000).findings)) - {"conditioning"} == expected


def test_a_small_smooth_fault_is_told_beside_a_large_one_and_each_once():
    def code(nu):
        value = special.i0e(nu) * (1 + 1e-12 * np.exp(-4 * np.log(nu / 300) ** 2))
        return np.where((nu > 0.1) & (nu < 2), single(value), value)

    narrow, smooth, worst = hunt(code)
    assert (narrow.kind, narrow.cause, smooth.kind, smooth.cause) == (
        "jump",
        "narrow-intermediate",
        "range",
        "approximation",
    )
    assert narrow.extent == pytest.approx((0.1, 2), rel=0.2) and 50 < smooth.extent[0] < 300 < smooth.extent[1] < 2000
    assert (worst.kind, worst.cause, worst.evidence) == ("worst", None, None)


@pytest.mark.slow
def test_two_faults_that_touch_stay_two():
    def code(nu):
        return np.where(nu < 5, special.i0e(nu) * (1 + 1e-12), single(special.i0e(nu)))

    extents = {finding.cause: finding.extent for finding in hunt(code) if finding.cause}
    assert extents.keys() == {"approximation", "narrow-intermediate"}
    assert (extents["approximation"][1], extents["narrow-intermediate"][0]) == pytest.approx((5, 5), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (lambda nu: (special.i0e(nu) + 2.0**24) - 2.0**24, ["cancellation"]),  # passes through 24 bits
        (lambda nu: np.vectorize(lambda y: float(f"{y:.10g}"))(special.i0e(nu)), []),
        (lambda nu: np.where(nu > 123.456789, np.nan, special.i0e(nu)), []),
        (special.i1e, []),  # a mistake in the call
    ],
)
def test_a_look_alike_is_not_blamed(code, expected):
    assert causes(hunt(code)) == expected


def test_a_sweep_names_causes_too():
    def code(nu):
        return np.where(nu > 8.075, np.nan, special.i0e(nu)).astype(np.float32)

    def smooth(nu):
        return (special.i0e(nu) * np.where(nu > 8.05, 1.0001, 1)).astype(np.float32)

    flags = {"points": None, "dtype": "float32", "exhaustive": True, "nu": "8.03:8.1"}
    assert causes(hunt(smooth, **flags)) == ["approximation"]
    assert causes(hunt(code, **flags)) == ["cutoff"]


def test_json_and_the_terminal_give_cause_evidence_and_remedy():
    result = verify.hunt("numpy.i0", points=8000)
    first = result.to_json()["results"][0]["findings"][0]
    assert first["cause"] == "intermediate-overflow" and "709.783" in first["evidence"]
    text = " ".join(str(result).split())
    assert text.count(first["evidence"]) == text.count(first["remedy"]) == 1


def test_one_point_is_diagnosed_without_a_hunt():
    job = plan("recipe", Options.of())
    assert diagnose(job, (0, 3.0)).cause == "approximation"
    assert diagnose(job, (40, 30.0)).cause == "cancellation"
    assert diagnose(job, (0, 500.0)) is None


def test_early_zeros_are_not_called_flushed_subnormals():
    job = plan("scipy.kv", Options.of())
    assert diagnose(job, (0, 700.0)).cause == diagnose(job, (0, 720.0)).cause == Cause.CUTOFF


def test_a_clamped_argument_is_a_cutoff_from_the_clamp_on():
    clamp, _ = hunt(lambda nu: special.i0e(np.minimum(nu, 500)))
    assert clamp.cause == "cutoff" and 500 < clamp.extent[0] < 600


@pytest.mark.slow
def test_a_difference_that_leaves_eight_or_eleven_bits_is_no_16_bit_format():
    assert outcome("scaled difference", 100) == "right"
    assert outcome("large offset", 8) != "wrong"  # its results just cross a power of two


@pytest.mark.slow
@pytest.mark.parametrize("nu", ["0.1:50", "0.001:1000"])
def test_an_argument_cut_to_an_integer_is_no_cutoff_and_no_loss_of_every_digit(nu):
    findings = hunt(lambda x: special.i0(np.floor(x)), quantity="iv", nu=nu)
    assert "cutoff" not in causes(findings) and "digits" not in [finding.kind for finding in findings]


def test_a_steady_bias_is_not_excused_as_conditioning():
    job = plan(lambda nu: special.i0(nu) * (1 + 2e-13), Options.of(quantity="iv", k=0, nu="300:700", signature="nu"))
    assert diagnose(job, (0, 600.0)) is None


@pytest.mark.slow
def test_a_float32_exponential_has_one_cause_down_to_its_underflow():
    findings = hunt(lambda nu: special.i0(nu) * single(np.exp(-nu)), nu="0.01:200")
    assert "underflow" in findings[0].kinds and {f.cause for f in findings[:-1]} == {"narrow-intermediate"}


@pytest.mark.slow
def test_digits_lost_towards_small_arguments_are_not_lost_from_there_on():
    findings = hunt(lambda nu: special.ive(20, nu) + 1e-17 * np.sin(1e18 * nu), k=20, nu="0.01:100")
    assert findings[-1].point.ulp > 2**53 and "digits" not in [finding.kind for finding in findings]


@pytest.mark.slow
def test_the_error_does_not_jump_where_infinity_becomes_right():
    findings = hunt(
        lambda nu: np.float32(special.i0e(np.float64(nu)) * np.exp(np.float64(nu)) * 1.00001),
        quantity="iv",
        dtype="float32",
        nu="1:200",
    )
    assert "jump" not in [finding.kind for finding in findings] and findings[-1].point.ulp > 50


@pytest.mark.parametrize(
    ("quantity", "code", "nu", "named"),
    [
        ("log_iv", lambda nu: np.log(special.i0e(nu) * np.exp(nu / 2) * np.exp(nu / 2)), 800.0, "logarithm"),
        ("iv", lambda nu: special.i0(nu) + 0 * (nu / 2) ** 198, 80.0, "(nu/2)^198"),
    ],
)
def test_an_overflow_under_a_logarithm_or_in_a_late_term_is_named(quantity, code, nu, named):
    found = diagnose(plan(code, Options.of(quantity=quantity, k=0, nu="1:1000", signature="nu")), (0, nu))
    assert found.cause == "intermediate-overflow" and named in found.evidence


@pytest.mark.parametrize("quantity", ["ive", "iv"])
@pytest.mark.parametrize(("factor", "named"), [(2, "2 nu"), (2 * np.pi, "2 pi nu"), (8, "8 nu"), (1.234567, None)])
def test_a_failure_next_to_the_largest_float_is_at_no_round_number(quantity, factor, named):
    def code(nu):
        return verify.rounded(quantity, 0, nu) + 0 * (factor * nu)

    found = diagnose(plan(code, Options.of(quantity=quantity, k=0, nu="1:inf", signature="nu")), (0, 1.7e308))
    if named or quantity == "ive":
        assert found.cause == "intermediate-overflow"
        assert found.evidence.startswith(f"{named} overflows" if named else "The call raises the overflow flag")
    else:  # I itself overflows there, so the flag says nothing
        assert found is None


@pytest.mark.parametrize(("bias", "cause"), [(2e-13, None), (1e-10, "approximation")])
def test_the_rounding_of_an_exponent_that_depends_on_the_order_is_no_approximation(bias, cause):
    job = plan(
        lambda k, nu: verify.rounded("ive", k, nu) * (1 + bias), Options.of(quantity="ive", k=40, nu="1e-4:1e-2")
    )
    found = diagnose(job, (40, 1e-3))
    assert (found and found.cause) == cause


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "slope"),
    [
        (0, lambda nu: special.i1e(nu) - special.i0e(nu)),
        (1, lambda nu: special.i0e(nu) - special.i1e(nu) * (1 + 1 / nu)),
    ],
)
def test_a_cancellation_is_one_fault_up_to_where_no_digit_is_left(k, slope):
    findings = hunt(slope, quantity="d_ive", k=k, nu="1e-3:inf")
    (lost,) = (f for f in findings if f.extent and f.extent[1] > 10 and not f.point.failure)
    assert lost.cause == "cancellation" and lost.extent[0] < 1e3 and lost.extent[1] > 1e15


@pytest.mark.slow
def test_a_sudden_loss_beyond_a_cancellation_is_a_fault_of_its_own():
    def slope(nu):
        return np.where(nu > 12345.6789, -1e-3, special.i1e(nu) - special.i0e(nu))

    extents = {f.cause: f.extent for f in hunt(slope, quantity="d_ive", nu="1e-3:1e30") if f.extent}
    assert extents["cancellation"][1] < 2e4 and extents[None][0] == pytest.approx(12345, rel=0.3)


@pytest.mark.slow
def test_a_subnormal_exponential_is_not_taken_for_too_few_terms():
    def through_subnormals(k, nu):
        return verify.rounded("ive", k, nu) / np.exp(-nu)

    found = verify.hunt(through_subnormals, quantity="iv", k=199, nu="700:739", points=8000).findings
    assert any(f.extent for f in found) and "approximation" not in {f.cause for f in found}
