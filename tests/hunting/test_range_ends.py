import contextlib
import math

import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.chunks import open_candidate
from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind, Point
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting import range_ends
from verify.hunting.probe import Probe
from verify.running.progress import quiet

from support import needs_program

TINY, LEAST = 5e-324, 2.0**-1022


def right(quantity):
    return lambda k, nu: verify.rounded(quantity, k, nu)


iv, ive, kv, kve, d_ive = map(right, ("iv", "ive", "kv", "kve", "d_ive"))


def diagnosis(code, quantity, k, nu, extent=None, earlier=None):
    job = plan(
        code if isinstance(code, str) else lambda k, nu: code(k, nu),
        Options.of(quantity=quantity, k="0:200", nu="0:inf"),
    )
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(job, candidate, None, None, quiet)
        (row,) = probe((np.array([k], float), np.array([nu], float)))
        assert row["failure"] or row["ulp"] > 16
        finding = Finding(FindingKind.RANGE, "", Point(job.spec, row), diagnosis=earlier, extent=extent)
        found = range_ends.explained(probe, finding)
    assert probe.count < 300
    return found.diagnosis


def upward(k, nu):
    low, high = kv(0, nu), kv(1, nu)
    for n in range(1, int(k.max()) + 1):
        low, high = high, low + 2 * n / nu * high
    return low


def by_logarithms(k, nu):
    return np.exp(k * np.log(nu / 2) - special.gammaln(k + 1)) * special.hyp0f1(k + 1, nu * nu / 4)


def by_wronskian(k, nu):
    return 1 / nu / (kv(k + 1, nu) + kv(k, nu) * verify.rounded("iv_ratio", k, nu))


def zero_below(least, function):
    return lambda k, nu: np.where((value := function(k, nu)) < least, 0, value)


def beyond(limit, result, function):
    return lambda k, nu: np.where(nu > limit, result, function(k, nu))


def logarithm(k, nu):
    return -np.log(nu / 2) - np.euler_gamma


def difference(k, nu):
    return ive(k + 1, nu) - ive(k, nu)


def cancelled(k, nu):
    value = iv(k, nu)
    return (value + 700 * value) - 700 * value


def noisy(k, nu):
    return iv(k, nu) * (1 + 1e-13 * np.sin(1e17 * np.frexp(nu)[0]))


def power_last(k, nu):
    terms = (j * np.log(nu * nu / 4) - special.gammaln(j + 1) - special.gammaln(k + j + 1) for j in range(99))
    return sum(map(np.exp, terms)) * (nu / 2) ** k


def factorial_first(k, nu):
    return np.exp(-special.gammaln(k + 1)) * (nu / 2) ** k * special.hyp0f1(k + 1, nu * nu / 4)


@np.vectorize
def raising(k, nu):
    return 0.0 * math.exp(nu)


def refusing(k, nu):
    if np.any((value := iv(k, nu)) < 4 * LEAST):
        raise ValueError
    return value


@np.vectorize
def uniform(k, nu):
    root = math.hypot(k, nu)
    return root + k * (math.log(nu / k) - math.log(1 + root / k)) - math.log(2 * math.pi * root) / 2


def by_square(k, nu):
    return -np.log(nu * nu / 4) / 2 - np.euler_gamma


def divided_last(k, nu):
    return iv(k, nu) * 3e20 / 3e20


def last_float(holds, good, bad):
    """The float nearest to `good` at which this no longer holds."""
    with np.errstate(all="ignore"):
        while (middle := (good + bad) / 2) not in (good, bad):
            good, bad = (middle, bad) if holds(middle) else (good, middle)
    return bad


def until_infinite(code, k, good, bad):
    return tuple(sorted((bad, last_float(lambda nu: np.isfinite(code(k, nu)), good, bad))))


def infinite_above(k, nu):
    return np.where((value := iv(k, nu)) > 1e290, np.inf, value)


EXP_LIMIT = (709.7827128933841, 1e308)
UNDERFLOW, OVERFLOW = Cause.INTERMEDIATE_UNDERFLOW, Cause.INTERMEDIATE_OVERFLOW
PLANTED = {
    "inf/inf": (
        (lambda k, nu: np.exp(nu) * ive(k, nu), "iv", 0, np.inf),
        (Cause.UNGUARDED_ARGUMENT, "return inf"),
    ),
    "0 * log(0)": ((by_logarithms, "iv", 0, 0), (Cause.UNGUARDED_ARGUMENT, "at k = 0 is 1")),
    "a wrong number at 0": (
        (lambda k, nu: np.where(nu == 0, 1, iv(k, nu)), "iv", 2, 0),
        (Cause.UNGUARDED_ARGUMENT, "at k = 2 is 0"),
    ),
    "an OverflowError next to another fault": ((raising, "iv", 0, 710, EXP_LIMIT), (OVERFLOW, "exp(nu/2)")),
    "log(0) in an approximation": ((uniform, "log_iv", 1, 0), (Cause.UNGUARDED_ARGUMENT, "at k = 1 is -inf")),
    "0 and the smallest float": ((by_logarithms, "iv", 0, TINY, (0, TINY)), (UNDERFLOW, "0.6931471805599453. Test")),
    "a quotient by exp": (
        (lambda k, nu: kve(k, nu) / np.exp(nu), "kv", 0, 710, (EXP_LIMIT[0], 738)),
        (OVERFLOW, "multiply by exp(-nu)"),
    ),
    "a late division": (
        (divided_last, "iv", 3, 700, until_infinite(divided_last, 3, 600.0, 710.0)),
        (OVERFLOW, "about 3e20 times the value"),
    ),
    "a square of zero": (
        (by_square, "kv", 0, 1e-200, until_infinite(by_square, 0, 1e-160, 1e-300)),
        (UNDERFLOW, "2 log(nu)"),
    ),
    "digits of subnormal terms": ((power_last, "iv", 176, 30), (UNDERFLOW, "without its factor (nu/2)^k")),
    "terms of zero": ((power_last, "iv", 180, 30), (UNDERFLOW, "without its factor (nu/2)^k")),
    "a subnormal 1/k!": ((factorial_first, "iv", 176, 60), (UNDERFLOW, "where 1/k! is subnormal")),
    "half of the smallest float": ((logarithm, "kv", 0, TINY), (UNDERFLOW, "log(nu) - 0.693")),
    "a rounded half": ((logarithm, "kv", 0, 1001 * TINY), (UNDERFLOW, "log(nu) - 0.693")),
    "digits of a subnormal start": ((upward, "kv", 200, 730), (UNDERFLOW, "From nu = 705 on")),
    "a start of zero": ((upward, "kv", 200, 750), (UNDERFLOW, "From nu = 705 on")),
    "a guard on the value": ((zero_below(1e-305, iv), "iv", 50, 2.9e-5), (Cause.CUTOFF, "a factor of 449 early")),
    "an error from a guard on the value": ((refusing, "iv", 3, 1e-103), (Cause.CUTOFF, "a factor of 4 early")),
    "a margin above the least normal": (
        (zero_below(1.01 * LEAST, kv), "kv", 0, 705.34),
        (Cause.FLUSHED_SUBNORMALS, "1.010 times"),
    ),
    "a guard on the argument": (
        (lambda k, nu: np.where(nu < 1000 * LEAST, np.inf, kv(k, nu)), "kv", 0, 1e-306),
        (Cause.CUTOFF, "1000 times"),
    ),
    "K in the Wronskian": ((by_wronskian, "iv", 1, 1e-200, (2 * LEAST, 2**-511.5)), (OVERFLOW, "K_2(nu)")),
    "inf - inf": (
        (lambda k, nu: iv(0, nu) - iv(1, nu) / nu, "d_iv", 1, 800, (713.9876098185423, 1e308)),
        (OVERFLOW, "I_1(nu) overflows at 713.988"),
    ),
    "a power by logarithms": ((by_logarithms, "iv", 20, 1.1e-11), (Cause.ROUNDED_EXPONENT, "from 512 to 1024")),
    "a difference of zero": ((difference, "d_ive", 0, 1e30), (Cause.CANCELLATION, "-1/sqrt(8 pi nu^3)")),
}
NEAR_MISSES = {
    "NaN at 0 and beside it": (lambda k, nu: np.where(nu < 1e-300, np.nan, iv(k, nu)), "iv", 0, 0),
    "an error before exp overflows": (lambda k, nu: raising(k, nu + 1), "iv", 0, 710, (EXP_LIMIT[0] - 1, 1e308)),
    "infinity from a typed nu": (beyond(690.77552, np.inf, iv), "iv", 3, 700, (np.nextafter(690.77552, 700), 710)),
    "infinity from a typed size": (infinite_above, "iv", 3, 700, until_infinite(infinite_above, 3, 600.0, 710.0)),
    "a typed limit where the square is zero": (
        lambda k, nu: np.where(nu <= 3e-162, np.inf, kv(k, nu)),
        "kv",
        0,
        1e-200,
        (1e-300, 3e-162),
    ),
    "a limit of the order where 1/k! is zero": (lambda k, nu: np.where(k > 175, 0, iv(k, nu)), "iv", 180, 30),
    "NaN long before infinity": (beyond(1e9, np.nan, ive), "ive", 0, np.inf),
    "every subnormal argument fails": (lambda k, nu: np.where(nu < LEAST, np.inf, kv(k, nu)), "kv", 0, TINY),
    "a wrong constant at a subnormal argument": (lambda k, nu: logarithm(k, nu) + 0.01, "kv", 0, 1001 * TINY),
    "a limit where the start would be zero": (beyond(745, 0, kv), "kv", 200, 750),
    "a limit before the start is zero": (beyond(725, 0, upward), "kv", 200, 728),
    "a bias where the start is subnormal": (lambda k, nu: kv(k, nu) * (1 + 1e-6), "kv", 200, 730),
    "a limit of nu next to underflow": (beyond(700, 0, kv), "kv", 0, 702),
    "a late factor": (lambda k, nu: kv(k, nu) * 1000 / 1000, "kv", 50, 2.6e-5),
    "gradual underflow of a step": (lambda k, nu: iv(k, nu) * 1e-20 * 1e20, "iv", 50, 2.9e-5),
    "NaN from a limit near overflow": (beyond(713, np.nan, iv), "iv", 1, 800, (713.0000000000001, 1e308)),
    "noise as large as an exponent's error": (noisy, "iv", 20, 1.1e-11),
    "a good derivative with a limit": (beyond(1e20, 0, d_ive), "d_ive", 0, 1e30),
    "a difference with a limit": (beyond(1e13, 0, difference), "d_ive", 0, 2e13),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_gets_its_cause_with_its_numbers(name):
    case, (cause, words) = PLANTED[name]
    found = diagnosis(*case)
    assert found.cause == cause and words in f"{found.evidence} {found.remedy}"


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_the_same_symptom_from_another_mechanism_gets_no_cause(name):
    assert diagnosis(*NEAR_MISSES[name]) is None


def test_no_formula_is_blamed_for_an_error_of_the_size_that_a_subnormal_factor_leaves():
    def biased(k, nu):
        return iv(k, nu) * 1.001

    smooth = Diagnosis(Cause.APPROXIMATION, "", "")
    assert diagnosis(power_last, "iv", 176, 30, earlier=smooth).cause == UNDERFLOW
    assert diagnosis(biased, "iv", 176, 30, earlier=smooth) is None
    assert diagnosis(biased, "iv", 160, 30, earlier=smooth) == smooth


def test_a_hunt_names_these_causes_inside_and_outside_the_everyday_range():
    found = verify.hunt(lambda nu: np.exp(nu) * special.i0e(nu), quantity="iv", k=0, signature="nu", points=3000)
    assert Cause.UNGUARDED_ARGUMENT in [finding.cause for finding in found.findings]
    found = verify.hunt("scipy.kv", k="0:200", nu="600:800", points=8000)
    assert Cause.CUTOFF in [finding.cause for finding in found.findings]


def test_no_grid_of_a_cancellation_passes_for_the_steps_of_an_exponent():
    nus = [nu for nu in np.linspace(1e-11, 1.4e-11, 20) if abs(cancelled(20, nu) / iv(20, nu) - 1) > 1e-14]
    assert len(nus) > 10 and not any(diagnosis(cancelled, "iv", 20, nu) for nu in nus)


@needs_program("cc")
def test_a_guard_of_the_square_is_told_from_an_overflow_at_the_same_place(tmp_path):
    (path := tmp_path / "i1.c").write_text(
        "#include <float.h>\n#include <math.h>\ndouble f(int k, double x) {\n"
        "  if (k == 1) return x * x < 32 * DBL_MIN ? 0 : x / 2;\n"
        "  return isinf(128 / x / x) ? 0 : 1;\n}\n"
    )
    assert "whose square is 32 times" in diagnosis(f"{path}:f", "iv", 1, 1e-200).evidence
    assert diagnosis(f"{path}:f", "iv", 0, 1e-200) is None


@needs_program("cc")
def test_near_the_root_of_the_least_normal_number_the_flags_tell_underflow_from_overflow(tmp_path):
    (path := tmp_path / "edge.c").write_text(
        "#include <math.h>\ndouble f(int k, double x) {\n"
        "  if (k == 0) return x * x * 1e-17 > 0 ? 1 : NAN;\n"
        "  if (k == 1) return isinf(7 / x / x) ? NAN : x / 2;\n"
        "  return x < sqrt(3e-308) ? NAN : 1e-308;\n}\n"
    )
    goes_on = (lambda x: x * x * 1e-17 > 0, lambda x: 7 / x / x < math.inf, lambda x: x >= math.sqrt(3e-308))
    found = [
        diagnosis(f"{path}:f", "iv", k, 1e-155, (1e-155, last_float(holds, 1e-150, 1e-155)))
        for k, holds in enumerate(goes_on)
    ]
    assert [one and one.cause for one in found] == [UNDERFLOW, OVERFLOW, None]


def test_an_overflow_just_before_that_of_exp_is_blamed_on_exp_and_its_remedy_mends_it():
    def whole(nu):
        root = np.sqrt(2 * np.pi * nu)
        return np.exp(nu) * (special.i0e(nu) * root) / root

    def halves(nu):
        return np.exp(nu / 2) * special.i0e(nu) * np.exp(nu / 2)

    found, mended = (
        verify.hunt(code, quantity="iv", k=0, nu=(700, 713), signature="nu", points=1500).findings[0]
        for code in (whole, halves)
    )
    assert found.cause == OVERFLOW and found.remedy.startswith("Split exp(nu) into two factors exp(nu/2)")
    assert mended.kind == FindingKind.WORST
