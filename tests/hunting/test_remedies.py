"""Following a printed remedy removes the fault, and the exception flags decide what results alone cannot."""

import contextlib
import random
import re

import numpy as np
import pytest
from scipy import special

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.running.progress import quiet

CHANCE = random.Random(5)
RATE, POWER, BIAS, LIMIT = CHANCE.uniform(1.1, 1.9), CHANCE.randrange(41, 99), CHANCE.uniform(1e-11, 9e-11), 37.5


@contextlib.contextmanager
def probing(code, nu, quantity="ive", **flags):
    job = plan(code, Options.of(quantity=quantity, k=0, nu="0:inf", signature="nu", **flags))
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(job, candidate, None, None, quiet)
        yield probe, probe((np.zeros(1), np.array([nu], float)))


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
