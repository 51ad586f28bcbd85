"""Following a printed remedy removes the fault, and the exception flags decide what results alone cannot."""

import contextlib
import math
import random
import re

import mpmath
import numpy as np
import pytest
from scipy import special

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.running.progress import quiet
from verify.studies.benchmark.causes import STYLES, site_of

SEED = 200
CHANCE = random.Random(5)
RATE, POWER, BIAS, LIMIT = CHANCE.uniform(1.1, 1.9), CHANCE.randrange(41, 99), CHANCE.uniform(1e-11, 9e-11), 37.5


@contextlib.contextmanager
def probing(code, nu, quantity="ive", k=0, span="0:inf", **flags):
    job = plan(code, Options.of(quantity=quantity, k=k, nu=span, signature="nu", **flags))
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(job, candidate, None, None, quiet)
        yield probe, probe((np.full(1, float(k)), np.array([nu], float)))


def diagnose(code, nu, **flags):
    with probing(code, nu, **flags) as (probe, rows):
        return next(f.diagnosis for f in faults(probe, rows, 1) if f.extent[0] <= nu <= f.extent[1])


def is_right(code, nu, **flags):
    with probing(code, nu, **flags) as (_, rows):
        return not rows["failure"][0] and rows["ulp"][0] < 16


def printed(pattern, found):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?(?:e-?\d+)?)"), found.remedy)[1])


def through(factor, nu):
    """The right value, by way of a factor that must be finite and not 0."""
    return special.i0e(nu) * (factor / factor)


@pytest.mark.parametrize(
    ("factor", "nu", "half", "share"),
    [
        (np.exp, 800, r"exp\(nu/#\)", lambda nu, n: np.exp(nu / n)),
        (lambda nu: np.exp(nu / 2), 1500, r"exp\(nu/#\), and", lambda nu, n: np.exp(nu / n)),
        (lambda nu: (nu / 2) ** POWER, 1e9, r"factors \(nu/2\)\^#", lambda nu, n: (nu / 2) ** n),
    ],
)
def test_a_split_factor_reaches_as_far_as_is_said_and_no_further(factor, nu, half, share):
    found = diagnose(lambda x: through(factor(x), x), nu)
    n, reach = printed(half, found), printed("nu = #", found)
    assert found.cause == "intermediate-overflow"
    assert [is_right(lambda x: through(share(x, n), x), reach * step) for step in (0.99, 1.01)] == [True, False]


def test_the_printed_scaling_mends_a_factor_that_comes_too_late():
    def code(nu, scale=1.0):
        return special.i0e(nu) * np.exp(nu / 2) * scale * np.exp(nu / 2) * (3 * RATE) / (3 * RATE) / scale

    scale = 2 ** -printed(r"2\^-#", diagnose(code, 713.5, quantity="iv"))
    assert is_right(lambda nu: code(nu, scale), 713.98, quantity="iv")


def test_a_wrong_constant_is_told_with_its_size():
    found = diagnose(lambda nu: special.i0e(nu) * (1 - BIAS), 3)
    assert printed("1 - #", found) == pytest.approx(BIAS, rel=1e-3)


def test_a_missing_term_is_told_with_its_power():
    found = diagnose(lambda nu: special.i0e(nu) * (1 + np.where(abs(nu - 9) < 8, 1e-5 / nu**3, 0)), 3)
    assert "the power -3 " in found.remedy


def test_a_cancellation_is_told_with_the_bits_that_it_takes():
    found = diagnose(lambda nu: special.i0e(nu) * (RATE * 2**20 + 1) - special.i0e(nu) * (RATE * 2**20), 3)
    lost = printed("about # bits are lost", found)
    assert 20 <= lost <= 23 and printed("in # bits", found) == 53 + lost


def test_a_narrow_argument_is_told_from_a_narrow_result():
    argument = diagnose(lambda nu: special.i0e(np.float64(np.float32(np.clip(nu, 1e-30, 1e30)))), 3.1)
    result = diagnose(lambda nu: np.float64(np.float32(special.i0e(nu))), 3)
    assert argument.remedy.startswith("Widen the argument from float32 to float64")
    assert result.remedy.startswith("Widen the result")


def test_a_limit_is_told_with_its_side_even_if_the_code_overflows_on_purpose():
    found = diagnose(lambda nu: special.i0e(nu) * np.where(nu > LIMIT, 1e300, 1) ** 2, 50)
    assert found.cause == "cutoff" and printed("above nu = #", found) == LIMIT


def test_the_overflow_flag_names_an_edge_that_no_formula_foresees():
    found = diagnose(lambda nu: through(np.exp(RATE * nu), nu), 800)
    assert found.cause == "intermediate-overflow" and "overflow flag" in found.evidence
    assert diagnose(lambda nu: np.where(nu > 709.782712893384 / RATE, np.nan, special.i0e(nu)), 800) is None


def test_a_product_that_is_divided_too_late_is_told_with_its_factor():
    found = diagnose(lambda nu: special.i0(nu) * (RATE * 1e20) / (RATE * 1e20), 690, quantity="iv")
    assert printed("step is # times the value", found) == pytest.approx(RATE * 1e20, rel=0.01)


def test_the_overflow_flag_overrules_an_edge_that_is_round_by_chance():
    factor = np.float32(float(np.finfo(np.float32).max) / 969.6)
    assert diagnose(lambda nu: through(nu * factor, nu), 2000, dtype="float32").cause == "intermediate-overflow"
    assert diagnose(lambda nu: np.where(nu > 969.6, np.nan, special.i0e(nu)), 2000, dtype="float32").cause == "cutoff"


def test_a_step_that_underflows_under_a_normal_result_is_named_and_mended():
    def code(nu, parts=1):
        small, large = np.exp(-np.minimum(nu, 1400) / parts), np.exp(np.minimum(nu, 1400) / 2)
        return special.i0e(nu) * (small * large * small ** (parts - 1) * large)

    found = diagnose(code, 800)
    assert found.cause == "intermediate-underflow" and printed("nu = #", found) == 1416
    assert is_right(lambda nu: code(nu, int(printed(r"exp\(-nu/#\)", found))), 1400)
    assert diagnose(lambda nu: np.where(nu > 745.1332191, 0, special.i0e(nu)), 800) is None


def test_a_limit_next_to_the_largest_float_is_told_though_the_code_overflows_on_purpose():
    found = diagnose(lambda nu: special.i0e(nu) * np.where(nu > 1.5e308, 1e300, 1) ** 2, 1.7e308)
    assert found.cause == "cutoff"


def test_an_infinity_without_the_overflow_flag_is_a_guard_and_no_late_factor(tmp_path):
    (tmp_path / "f.c").write_text(
        "#include <math.h>\n"
        "double f(double x) { return x > 708.7827128933 ? HUGE_VAL : exp(x) / sqrt(2 * M_PI * x) * (1 + 0.125 / x); }\n"
    )
    found = diagnose(f"{tmp_path}/f.c:f", 709.0, quantity="iv")
    assert found.cause == "cutoff" and printed("above nu = #", found) == 708.783


def test_a_flat_error_that_moves_elsewhere_is_no_constant_factor():
    found = diagnose(lambda nu: special.i0e(nu) * (1 + 0.01 / (1 + np.minimum(nu, 1e9) ** 2)), 1e-3)
    assert found.cause == "approximation" and "constant factor" not in found.remedy


def test_a_formula_used_beyond_its_range_is_told_with_the_place_to_switch():
    def fit(nu):
        return special.i0e(nu) / (1 + np.minimum(nu / 20, 1e9) ** 18)

    switch = printed("another formula above #", diagnose(fit, 30))
    assert is_right(fit, switch) and not is_right(fit, 1.5 * switch)


@pytest.mark.parametrize(("bias", "low", "high"), [(1e-14, 1, 9), (1e-9, 2.9, 3.1)])
def test_a_faint_or_short_error_is_no_constant_factor(bias, low, high):
    found = diagnose(lambda nu: special.i0e(nu) * (1 + bias * ((low < nu) & (nu < high))), 3)
    assert found.cause == "approximation" and "constant factor" not in found.remedy


def test_a_formula_is_not_called_right_where_it_underflows():
    found = diagnose(lambda nu: special.k0e(nu) * (1 + 0.5 / nu) * np.exp(-nu), 0.1, quantity="kv", span="1e-3:1e4")
    assert found.cause == "approximation" and "is right to" not in found.remedy


def test_the_residue_of_a_quadrature_is_cancellation_and_an_added_constant_is_not():
    t = (np.arange(200) + 0.5) * np.pi / 200
    flags = {"quantity": "iv", "k": 30, "span": "1e-3:20"}
    found = diagnose(lambda nu: np.mean(np.exp(float(nu) * np.cos(t)) * np.cos(30 * t)), 0.002, **flags)
    assert found.cause == "cancellation" and "size of I_0" in found.evidence
    found = diagnose(lambda nu: special.iv(30, nu) + 1e-16, 0.002, **flags)
    assert not found or found.cause != "cancellation"


def test_a_rounded_exponent_within_a_sum_is_told_how_to_avoid_it():
    t, flags = (np.arange(400) + 0.5) * np.pi / 400, {"quantity": "iv", "span": "300:700"}

    def plain(nu):
        return np.mean(np.exp(float(nu) * np.cos(t)))

    worst = max(np.linspace(600, 700, 40), key=lambda nu: abs(plain(nu) / special.i0(nu) - 1))
    assert "keeps that factor outside any sum" in diagnose(plain, worst, **flags).remedy
    assert is_right(lambda nu: np.exp(nu) * np.mean(np.exp(-2 * float(nu) * np.sin(t / 2) ** 2)), worst, **flags)


def test_a_sign_is_not_blamed_where_negating_would_not_mend():
    found = diagnose(
        lambda nu: special.i1e(abs(nu)) * np.where(nu < 0, 1 + 1 / abs(nu), 1), -1e6, k=1, span="-1e9:-1e-3"
    )
    assert found is None


def exactly(site, x, step=0):
    """The value at the working precision."""
    value = (mpmath.besseli if site.quantity[0] == "i" else mpmath.besselk)(site.k + step, x)
    return value * mpmath.exp(-x) if site.quantity == "ive" else value


def in_printed_bits(formula):
    def mended(site, x, found):
        with mpmath.workprec(int(printed("in # bits", found))):
            return np.array([float(formula(site, mpmath.mpf(float(one)))) for one in x])

    return mended


def right_at(site, x):
    return mpmath.mpf(float(site.right(np.array([float(x)], site.dtype))[0]))


def cancelling(formula):
    """As planted: within the site, with terms so much larger than the value."""

    def difference(site, x):
        value, big = right_at(site, x), site.size / float(np.finfo(site.dtype).eps)
        largest = max(abs(right_at(site, end)) for end in (site.low, site.high))
        return formula(value, mpmath.mpf(big), largest) if site.low < x < site.high else value

    return in_printed_bits(difference)


def split(pattern, factor):
    return lambda site, x, found: site.right(x) * np.where(np.isinf(factor(x, printed(pattern, found))), np.inf, 1)


def switched(name):
    """A right formula where the remedy asks for one, and the planted code elsewhere."""

    def mended(site, x, found):
        at = printed("nu = #", found)
        beyond = x > at if "above nu" in found.remedy else x < at
        beyond |= (x == at) & ("at and" in found.remedy)
        result = site.right(x).copy()
        result[~beyond] = STYLES[name].code(site, x[~beyond])
        return result

    return mended


def unflushed(x, found):
    assert printed("against #", found) == pytest.approx(np.finfo(x.dtype).tiny, rel=0.01, abs=0)
    return np.where(abs(x) < printed("down to #", found), 0, x)


def widened(x, found, step):
    return x.astype(re.search(rf"Widen the {step}.* from float32 to (\w+)", found.remedy)[1]).astype(x.dtype)


def power_series(k, x, start, stop):
    half = (x / 2).astype(np.longdouble)
    return sum(half ** (k + 2 * j) / math.factorial(j) / math.factorial(k + j) for j in range(start, int(stop)))


def with_the_term(site, x, found):
    """Its coefficient is fitted at one point."""
    code, at = STYLES["wrong coefficient"].code, np.array([(site.low + site.high) / 2], site.dtype)
    term = (code(site, at) / site.right(at) - 1) * (x / at) ** -printed("the power -#", found)
    return site.inside(x, code(site, x) / (1 + term))


def negated_branch(site, x, found):
    code, at = STYLES["sign in a range"].code, printed("serves #", found)
    should = float(re.search(r"should be (\S+) there", found.remedy)[1])
    assert -code(site, np.array([at], site.dtype))[0] == pytest.approx(should, rel=1e-3)
    return site.inside(x, -code(site, x))


LIMITS = ("NaN past a limit", "zero past a limit", "infinity below a limit", "exception past a limit")
# For each planted fault, its code with the remedy applied.
MENDED = {
    "exp over a root": split(r"factors exp\(nu/#\)", lambda x, n: np.exp(x / n)),
    "half exponent": split(r"factors exp\(nu/#\)", lambda x, n: np.exp(x / n)),
    "power over gamma": split(r"factors nu\^#", lambda x, n: x**n),
    **{name: switched(name) for name in ("unscaled first", *LIMITS)},
    "flushed result": lambda s, x, found: unflushed(s.right(x), found),
    "flushed small value": lambda s, x, found: unflushed(s.right(x), found),
    "flushed input": lambda s, x, found: s.right(unflushed(x, found)),
    "float32 result": lambda s, x, found: widened(s.right(x), found, "result"),
    "float32 argument": lambda s, x, found: s.right(widened(x, found, "argument")),
    "float32 factor": lambda s, x, found: s.right(x) / np.sqrt(x) * widened(np.sqrt(x), found, "variable"),
    "truncated series": lambda s, x, found: np.where(
        x < s.high, power_series(s.k, x, 0, printed("Take # terms", found)), s.right(x)
    ),
    "wrong coefficient": with_the_term,
    "float32 constant": lambda s, x, found: s.inside(
        x, STYLES["float32 constant"].code(s, x) / (1 + printed(r"1 \+ #", found))
    ),
    "large offset": cancelling(lambda value, big, largest: (value + big * largest) - big * largest),
    "scaled difference": cancelling(lambda value, big, _: value * (big + 1) - value * big),
    "difference of orders": in_printed_bits(lambda s, x: (exactly(s, x, -1) - exactly(s, x, 1)) * x / (2 * s.k)),
    "logarithm near 1": lambda s, x, found: np.log1p(power_series(0, x, 1, 1 + printed("# terms", found))),
    "rounded argument": in_printed_bits(lambda s, x: exactly(s, mpmath.sqrt(x) ** 2)),
    "argument one off": in_printed_bits(lambda s, x: exactly(s, x * (1 + mpmath.eps))),
    "odd order as even": lambda s, x, found: (
        s.right(abs(x)) * np.where((x < 0) & ("Negate the result at negative" in found.remedy), -1, 1)
    ),
    "sign in a range": negated_branch,
}


def findings_of(site, span, code, along):
    def function(nu):
        with np.errstate(all="ignore"):
            return code(np.atleast_1d(np.asarray(nu, site.dtype))).astype(site.dtype).reshape(np.shape(nu))

    with probing(function, 1, site.quantity, k=site.k, span=span, dtype=site.dtype) as (probe, _):
        return faults(probe, probe((np.full(len(along), site.k), probe.clip(along))), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, style in STYLES.items() if style.cause])
def test_a_planted_fault_is_gone_once_its_remedy_is_followed(name):
    style, site = STYLES[name], site_of(name, SEED)
    low, high = map(float, style.nu.split(":"))
    along = np.append(
        np.geomspace(low if low > 0 else 1e-3, high, 24), [low, (site.low + site.high) / 2, 1e-40, 1e-310]
    )
    planted = findings_of(site, style.nu, lambda x: style.code(site, x), np.append(along, np.linspace(low, high, 400)))
    found = next(finding for finding in planted if finding.cause == style.cause)
    along = np.concatenate([along, found.extent, np.linspace(*found.extent, 12)])
    if "Each is finite" in found.remedy:  # it promises no more
        along = along[along <= 0.99 * printed("nu = #", found)]
    assert not findings_of(site, style.nu, lambda x: MENDED[name](site, x, found), along)
