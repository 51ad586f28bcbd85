"""Each method is planted with random numbers, and its printed remedy is parsed and applied."""

import contextlib
import math
import random
import re

import numpy as np
import pytest
from scipy import special

import verify
from verify.auditing.chunks import open_candidate
from verify.auditing.findings import Finding, FindingKind, Point
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting import textbook
from verify.hunting.error_curves import number_text
from verify.hunting.handbook import COEFFICIENTS
from verify.hunting.probe import Probe
from verify.running.progress import quiet

# What a remedy may leave: the rounding of a sum of a few dozen terms.
MENDED_ULPS = 16
FROM_PLAIN = {
    "iv": lambda f, k, x: f(k, x),
    "ive": lambda f, k, x: f(k, x) * np.exp(-x),
    "log_iv": lambda f, k, x: np.log(f(k, x)),
    "iv_ratio": lambda f, k, x: f(k + 1, x) / f(k, x),
    "kv": lambda f, k, x: f(k, x),
    "kve": lambda f, k, x: f(k, x) * np.exp(x),
    "log_kv": lambda f, k, x: np.log(f(k, x)),
}


def power(k, x, count=500, stops=lambda term, total: False):
    term = total = (x / 2) ** k / math.gamma(k + 1)
    for j in range(1, count):
        term = term * (x / 2) ** 2 / (j * (j + k))
        total = total + term
        if stops(term, total):
            break
    return total


def power_k0(k, x, count):
    terms = ((x / 2) ** (2 * j) / math.factorial(j) ** 2 * (special.psi(j + 1) - np.log(x / 2)) for j in range(count))
    return sum(terms)


def asymptotic(k, x, count, sign=-1):
    term = total = 1
    for j in range(1, count):
        term = sign * term * (4 * k * k - (2 * j - 1) ** 2) / (8 * j * x)
        total = total + term
    return total * (np.exp(x) / np.sqrt(2 * np.pi * x) if sign < 0 else np.exp(-x) * np.sqrt(np.pi / (2 * x)))


def handbook(kind, k, x, table=COEFFICIENTS):
    def p(number, t):
        return sum(float(c) * t**j for j, c in enumerate(table[number].split()))

    if kind == "K" and k > 1:
        below, here = handbook("K", 0, x, table), handbook("K", 1, x, table)
        for j in range(1, int(k)):
            below, here = here, below + 2 * j / x * here
        return here
    if k > 1:
        return special.iv(k, x) / special.i0(x) * handbook("I", 0, x, table)
    if kind == "I":
        return x**k * p(1 + 2 * k, (x / 3.75) ** 2) if x < 3.75 else np.exp(x) / np.sqrt(x) * p(2 + 2 * k, 3.75 / x)
    if x > 2:
        return np.exp(-x) / np.sqrt(x) * p(6 + 2 * k, 2 / x)
    return p(5 + 2 * k, x * x / 4) / x**k - (-1) ** k * np.log(x / 2) * handbook("I", k, x, table)


@contextlib.contextmanager
def probing(plain, quantity, k, span, dtype, orders=None):
    def code(k, nu):
        return np.dtype(dtype).type(FROM_PLAIN[quantity](plain, float(k), np.float64(nu)))

    job = plan(code, Options.of(quantity=quantity, k=orders or k, nu="{}:{}".format(*span), dtype=dtype))
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(job, candidate, None, None, quiet)
        yield probe, probe((np.full(40, float(k)), np.geomspace(*span, 40)))


def told(plain, quantity, k, span, dtype="float64"):
    """The diagnosis of a finding over the whole span, at its largest error."""
    with probing(plain, quantity, k, span, dtype) as (probe, rows):
        point = Point(probe.job.spec, rows[np.argmax(rows["ulp"])])
        return textbook.refined(probe, Finding(FindingKind.RANGE, "", point, extent=span)).diagnosis


def is_mended(plain, quantity, k, span, dtype="float64"):
    """A logarithm's remedy speaks of its argument."""
    with probing(plain, quantity.removeprefix("log_"), k, span, dtype) as (_, rows):
        return not rows["failure"].any() and rows["ulp"].max() <= MENDED_ULPS


def numbers(pattern, text):
    return [float(x) if "." in x or "e" in x else int(x) for x in re.search(pattern, text).groups()]


def both_series(remedy):
    above, start, below = numbers(
        r"take (\d+) terms? of the asymptotic series from nu = (\S+) on, and (\d+) of", remedy
    )
    return lambda k, x: power(k, x, below) if x < start else asymptotic(k, x, above)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("quantity", ["iv", "ive", "log_iv", "iv_ratio"])
def test_a_cut_power_series_is_told_the_terms_that_mend_it(quantity, dtype):
    draw = random.Random(quantity + dtype)
    k, count, switch = draw.choice([0, 1, 2.5]), draw.randint(3, 7), round(draw.uniform(7, 12), 2)

    def code(count):
        return lambda k, x: power(k, x, count) if x < switch else special.iv(k, x)

    found = told(code(count), quantity, k, (0.5, 30), dtype)
    assert f"power series cut after {count} terms" in found.evidence
    needed, until = numbers(r"Take (\d+) terms.* up to nu = (\S+)\. Let", found.remedy)
    assert until == switch and is_mended(code(needed), quantity, k, (0.5, switch * 0.999), dtype)
    assert not is_mended(code(needed - 4), quantity, k, (0.5, switch * 0.999), dtype)


def test_a_count_of_terms_holds_at_every_hunted_order_and_a_second_stop_is_ruled_out():
    with probing(lambda k, x: power(k, x, 12), "iv", 20, (5, 60), "float64", orders="0:20") as (probe, rows):
        found = textbook.refined(probe, Finding(FindingKind.RANGE, "", Point(probe.job.spec, rows[20]), extent=(5, 60)))
    count, stop = numbers(r"Take (\d+) terms.* every order from 0 up.* below (\S+) of the sum", found.remedy)
    for order in (0, 1, 20):
        assert is_mended(lambda k, x: power(k, x, count, lambda term, total: term < stop * total), "iv", order, (5, 60))


def test_a_series_with_a_tolerance_and_a_cap_has_one_finding_for_each():
    def code(nu):
        return power(0, float(nu), 40, lambda term, total: term <= 1e-12 * total)

    found = verify.hunt(code, quantity="iv", k=0, nu="0.1:200", signature="nu", points=8000).findings
    cuts = sorted(re.search("power series (.*):", f.evidence)[1] for f in found if f.cause)
    assert cuts == ["cut after 40 terms", "stopped at a term below 1e-12 of the sum"]


def test_a_cut_power_series_of_k_is_told_the_terms_that_mend_it():
    found = told(lambda k, x: power_k0(k, x, 5), "kv", 0, (0.01, 1.5))
    assert "power series cut after 5 terms" in found.evidence
    (needed,) = numbers(r"Take (\d+) terms", found.remedy)
    assert is_mended(lambda k, x: power_k0(k, x, needed), "kv", 0, (0.01, 1.5))


@pytest.mark.parametrize(
    ("of_sum", "dtype", "powers"), [(True, "float64", (6, 11)), (False, "float64", (3, 8)), (True, "float32", (3, 3))]
)
def test_a_tolerance_is_named_with_one_that_mends_it(of_sum, dtype, powers):
    tolerance = number_text(10.0 ** -random.Random(of_sum).randint(*powers))

    def code(tolerance, of_sum):
        return lambda k, x: power(k, x, stops=lambda term, total: term < tolerance * (total if of_sum else 1))

    found = told(code(float(tolerance), of_sum), "iv", 0, (0.1, 25), dtype)
    assert f"stopped at a term below {tolerance}{' of the sum' if of_sum else ''}:" in found.evidence
    assert is_mended(code(*numbers(r"below (\S+) of the sum", found.remedy), True), "iv", 0, (0.1, 25), dtype)


@pytest.mark.parametrize("quantity", ["ive", "iv_ratio", "kv", "log_kv"])
def test_a_cut_asymptotic_series_is_told_the_terms_that_mend_it(quantity):
    draw, sign = random.Random(quantity), 1 if "k" in quantity else -1
    k, count, span = draw.choice([0, 1, 3.25]), draw.randint(2, 6), (draw.randint(30, 60), 500)
    found = told(lambda k, x: asymptotic(k, x, count, sign), quantity, k, span)
    assert f"asymptotic series cut after {count} terms" in found.evidence
    needed, since = numbers(r"Take (\d+) terms.* from nu = (\S+) on", found.remedy)
    assert since == span[0] and is_mended(lambda k, x: asymptotic(k, x, needed, sign), quantity, k, span)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_an_asymptotic_series_that_starts_too_early_is_told_where_to_switch(dtype):
    found = told(lambda k, x: power(k, x, 8) if x < 3.75 else asymptotic(k, x, 3), "ive", 0, (1, 80), dtype)
    assert "asymptotic series cut after 3 terms" in found.evidence and "enough at nu = 3.75." in found.remedy
    assert is_mended(both_series(found.remedy), "ive", 0, (0.01, 80), dtype)


@pytest.mark.parametrize("formula", COEFFICIENTS)
def test_each_polynomial_of_the_handbook_has_seven_digits_and_is_recognised(formula):
    kind, k, is_large = "IK"[formula > 4], (formula - 1) // 2 % 2, formula % 2 == 0
    switch, quantity = {"I": (3.75, "iv"), "K": (2, "kve")}[kind]
    span = (switch * 1.001, 300) if is_large else (0.01, switch * 0.999)
    with probing(lambda k, x: handbook(kind, k, x), quantity, k, span, "float64") as (_, rows):
        assert rows["relative"].max() < 6e-7
    found = told(lambda k, x: handbook(kind, k, x), quantity, k, span)
    assert f"Stegun's 9.8.{formula}:" in found.evidence
    assert kind == "K" or is_mended(both_series(found.remedy), quantity, k, span)


@pytest.mark.parametrize(("kind", "quantity", "route"), [("I", "iv", "downward"), ("K", "log_kv", "upward")])
def test_the_handbook_is_recognised_through_a_recurrence(kind, quantity, route):
    found = told(lambda k, x: handbook(kind, k, x), quantity, 5, (0.1, 50))
    assert "Stegun" in found.evidence and route in found.evidence


@pytest.mark.parametrize("formula", COEFFICIENTS)
def test_a_mistyped_coefficient_is_named_with_the_right_one(formula):
    kind, k = "IK"[formula > 4], (formula - 1) // 2 % 2
    right = random.Random(formula).choice(
        [c for c in COEFFICIENTS[formula].split()[1:] if "0" != c[-1] != c[-2] != "0"]
    )
    wrong = right[:-2] + right[-1] + right[-2]
    table = COEFFICIENTS | {formula: COEFFICIENTS[formula].replace(right, wrong)}
    span = (0.1, 1.99) if formula % 2 else (3.8, 50)
    found = told(lambda k, x: handbook(kind, k, x, table), f"{kind.lower()}v", k, span)
    assert found.remedy.startswith(f"Change {wrong} to {right},")


def test_in_float32_a_wrong_coefficient_is_named_but_not_whose_it_is():
    table = COEFFICIENTS | {1: COEFFICIENTS[1].replace("1.2067492", "1.2607492")}
    found = told(lambda k, x: handbook("I", k, x, table), "iv", 0, (0.1, 3.7), "float32")
    assert "nu^6" in found.evidence and "Stegun" not in found.evidence
    assert numbers(r"change about (\S+) to (\S+)\.", found.remedy) == [pytest.approx(1.2607492, abs=1e-4), 1.2067492]


def test_a_logarithm_near_one_is_told_to_use_log1p():
    found = told(power, "log_iv", 0, (1e-6, 1))
    (count,) = numbers(r"log1p .* (\d+) terms", found.remedy)

    def mended(nu):
        return math.log1p(sum((nu / 2) ** (2 * j) / math.factorial(j) ** 2 for j in range(count, 0, -1)))

    flags = {"quantity": "log_iv", "k": 0, "nu": "1e-6:2", "signature": "nu", "points": 300}
    assert found.cause == "cancellation" and verify.audit(mended, **flags).max_ulp <= 4


NEAR_MISSES = {
    "another polynomial": lambda k, x: np.polynomial.Chebyshev.interpolate(special.i0, 9, [0, 6])(x),
    "a wrong factor": lambda k, x: special.i0(x) * 1.0001,
    "a wrong last term": lambda k, x: power(k, x, 5) + 1.3 * (x / 2) ** 10 / 120**2 + 1e-4 * x,
    "noise": lambda k, x: special.i0(x) * (1 + 1e-5 * random.Random(float(x)).uniform(-1, 1)),
    "two wrong coefficients": lambda k, x: handbook("I", k, x) * (1 + 1e-4 * x * x + 1e-5 * x**4),
}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_is_not_claimed(name, dtype):
    assert told(NEAR_MISSES[name], "iv", 0, (0.1, 6), dtype) is None


def test_a_hunt_gives_the_size_and_range_of_an_unknown_smooth_error():
    flags = {"quantity": "ive", "k": 0, "nu": "2:50", "signature": "nu", "points": 6000}
    found = verify.hunt(lambda nu: special.i0e(nu) * (1 + 3e-9), **flags).findings[0]
    assert re.search(r"from about nu = 2 to 50, and at \S+ the relative error is about 3e-9", found.remedy)


def hunted(plain, nu):
    found = verify.hunt(lambda nu: plain(0, nu), quantity="iv", k=0, nu=nu, signature="nu", points=12_000).findings
    return [finding for finding in found if finding.kind != FindingKind.WORST]


def test_the_teeth_of_a_tolerance_are_one_finding():
    (found,) = hunted(lambda k, x: power(k, x, stops=lambda term, total: term < 1e-6 * total), "1e-3:200")
    assert "below 1e-6 of the sum" in found.evidence and found.remedy.endswith("up to nu = 200.")
    assert found.extent[0] < 1 and found.extent[1] == 200


def test_a_typo_is_named_though_the_largest_error_lies_beyond_the_switch():
    table = COEFFICIENTS | {1: COEFFICIENTS[1].replace("1.2067492", "1.2067491")}
    found = told(lambda k, x: handbook("I", k, x, table), "iv", 0, (0.01, 300))
    assert "9.8.1 and 9.8.2, with 1.2067491 for 1.2067492 in 9.8.1" in found.evidence


@pytest.mark.parametrize("span", [(5e-324, 1e-320), (1e-300, 1e-10), (1e15, 1e308)])
@pytest.mark.parametrize("k", [0, 50])
def test_nothing_is_claimed_at_the_ends_of_the_domain(k, span):
    assert told(lambda k, x: np.float64(2), "log_kv", k, span) is None


def test_a_tolerance_is_recognised_in_a_ratio():
    found = told(lambda k, x: power(k, x, stops=lambda term, total: term < 1e-7 * total), "iv_ratio", 1, (0.1, 25))
    assert "stopped at a term below 1e-7 of the sum" in found.evidence


def test_an_unstable_recurrence_is_named_before_the_polynomials_that_feed_it():
    def upward(k, x):
        return handbook("I", k, x) if k < 2 else upward(k - 2, x) - 2 * (k - 1) / x * upward(k - 1, x)

    assert told(upward, "iv", 6, (0.5, 700)).cause == "cancellation"
    assert "Stegun" in told(upward, "iv", 6, (7, 700)).evidence


@pytest.mark.parametrize(
    ("formula", "quantity", "k", "changes"),
    [
        (2, "iv", 0, {"0.00916281": "916281", "-0.02057706": "-0.2057706", "-0.01647633": "-0.01647644"}),
        (2, "ive", 0, {"0.00392377": "0.0039237"}),
        (1, "log_iv", 0, {"1.2067492": "1.2067429"}),
        (4, "iv_ratio", 0, {"0.00163801": "0.0016381", "0.01787654": "0.0178765"}),
        (6, "log_kv", 3, {"0.02189568": "0.02189586", "-0.00251540": "-0.025154"}),
    ],
)
def test_every_mistyped_coefficient_is_named_to_its_last_digit(formula, quantity, k, changes):
    table = COEFFICIENTS | {formula: " ".join(changes.get(c, c) for c in COEFFICIENTS[formula].split())}
    span = (0.01 if formula % 2 else 3.8, 300)
    found = told(lambda k, x: handbook("IK"[formula > 4], k, x, table), quantity, k, span)
    assert {right: wrong for wrong, right in re.findall(r"(-?[\d.]+) to (-?[\d.]+)", found.remedy)} == changes
    assert "about" not in found.remedy and "which leaves" in found.remedy


def test_a_gross_typo_that_hides_another_error_gets_no_promise():
    table = COEFFICIENTS | {2: COEFFICIENTS[2].replace("0.00916281", "916281")}
    found = told(lambda k, x: handbook("I", k, x, table) * (1 + 1e-8 * np.sin(x)), "iv", 0, (3.8, 300))
    assert "about 9.1628e5 to 0.00916281, and check the other coefficients" in found.remedy
