"""Each fault is planted with random numbers, and mended with those that its remedy prints."""

import contextlib
import math
import random
import re

import numpy as np
import pytest
from scipy import special

from verify.auditing.chunks import open_candidate
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.hunting import recurrences
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.running.progress import quiet

RECOGNISERS = (recurrences.forward_recurrence, recurrences.low_start, recurrences.not_rescaled)
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


@contextlib.contextmanager
def probing(code, k, low, high, quantity="ive", **flags):
    job = plan(code, Options.of(quantity=quantity, k=k, nu=f"{low}:{high}", signature="nu", **flags))
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(job, candidate, None, None, quiet)
        yield probe, probe((np.full(200, float(k)), probe.clip(np.geomspace(low, high, 200))))


def recognised(*case, **flags):
    with probing(*case, **flags) as (probe, rows):
        found = faults(probe, rows, 1)
        assert found
        return {test: d for finding in found for test in RECOGNISERS if (d := test(probe, finding))}


def is_sound(*case, **flags):
    with probing(*case, **flags) as (_, rows):
        return not rows["failure"].any() and rows["ulp"].max() < 64


def forward(k, nu, seeds=special.ive):
    below, this = seeds(k % 1, nu), seeds(k % 1 + 1, nu)
    for j in range(1, int(k)):
        below, this = this, below - 2 * (k % 1 + j) / nu * this
    return this


def miller(k, nu, start, first=1.0, rescale=True, by_sum=False):
    start = np.broadcast_to(np.ceil(start), np.shape(nu))
    this, above, total, kept = np.zeros((4, *np.shape(nu)), np.asarray(nu).dtype)
    for j in range(int(start.max()), -1, -1):
        this, above = np.where(j == start, first, 2 * (j + 1) / nu * this + above), this
        total, kept = total + min(j + 1, 2) * this, this if j == k else kept
        if rescale:
            this, above, total, kept = (x / np.maximum(this, 1) for x in (this, above, total, kept))
    return kept / total if by_sum else kept / this * special.i0e(nu)


def printed_start(remedy, k, nu):
    spare, slope = map(int, re.search(r"k \+ (\d+) \+ sqrt\((\d+) nu\)", remedy).groups())
    return k + spare + np.sqrt(slope * nu)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_forward_recurrence_is_recognised_and_its_remedy_mends_it(seed):
    k = random.Random(seed).randrange(2, 30)
    ((test, found),) = recognised(
        lambda nu: forward(k, nu, lambda j, x: (special.i0e, special.i1e)[j](x)), k, 0.01, 2e3
    ).items()
    assert (test, found.cause) == (recurrences.forward_recurrence, "cancellation")
    switch = float(re.search(r"Below nu = (\d+)", found.remedy)[1])

    def mended(nu):
        upwards = forward(k, nu, lambda j, x: (special.i0e, special.i1e)[j](x))
        return np.where(nu < switch, miller(k, nu, printed_start(found.remedy, k, nu)), upwards)

    assert is_sound(mended, k, 0.01, 2e3)


@pytest.mark.parametrize("by_sum", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_low_start_is_told_with_its_order_and_the_printed_start_mends_it(seed, by_sum):
    k = random.Random(seed).randrange(1, 12)
    start = 2 * (k + int(math.sqrt(40 * k)))
    ((test, found),) = recognised(lambda nu: miller(k, nu, start, by_sum=by_sum), k, 0.1, 2e3).items()
    assert (test, found.cause) == (recurrences.low_start, "approximation")
    assert f"started at order {start} " in found.evidence and ("the sum" in found.evidence) == by_sum
    assert is_sound(lambda nu: miller(k, nu, printed_start(found.remedy, k, nu), by_sum=by_sum), k, 0.1, 2e3)


def test_a_low_start_is_seen_under_a_logarithm_and_beside_seven_digits():
    found = recognised(lambda nu: np.log(miller(3, nu, 26) * (1 + 2e-7)) + nu, 3, 1, 700, "log_iv")
    assert "started at order 26 " in found[recurrences.low_start].evidence


@pytest.mark.parametrize("by_sum", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_recurrence_that_is_not_rescaled_is_told_with_its_start(seed, by_sum):
    chance = random.Random(seed)
    k, start, first = chance.randrange(1, 9), chance.randrange(50, 90), f"1e-{chance.randrange(10, 150)}"
    ((test, found),) = recognised(lambda nu: miller(k, nu, start, float(first), False, by_sum), k, 1e-9, 5).items()
    assert (test, found.cause) == (recurrences.not_rescaled, "intermediate-overflow")
    assert f"with {first} at order {start} " in found.evidence
    assert is_sound(lambda nu: miller(k, nu, start, float(first), True, by_sum), k, 1e-9, 5)


@pytest.mark.parametrize(("k", "start", "factor", "text"), [(2, 20, 1e10, "1e10"), (1, 15, 2.0**52, "2^52")])
def test_a_fixed_factor_that_a_step_outgrows_is_told_and_the_first_term_mends_it(k, start, factor, text):
    def code(nu):
        this, above, kept = np.ones_like(nu), 0, 0
        for j in range(start, 0, -1):
            this, above, kept = j * (2 / nu) * this + above, this, this if j == k else kept
            this, above, kept = (x / np.where(this > factor, factor, 1) for x in (this, above, kept))
        return kept / this * special.i0e(nu)

    ((test, found),) = recognised(code, k, 1e-100, 1e-3).items()
    assert (test, found.cause) == (recurrences.not_rescaled, "intermediate-overflow")
    assert f"at order {start} and is rescaled by only {text} a step" in found.evidence
    switch = float(re.search(r"Below nu = (\S+),", found.remedy)[1])
    assert is_sound(lambda nu: np.where(nu < switch, series(k, nu, 1), code(nu)), k, 1e-100, 1e-3)


def series(k, nu, terms):
    return sum((nu / 2) ** (k + 2 * j) / math.factorial(j) / math.factorial(k + j) for j in range(terms)) * np.exp(-nu)


def asymptotic(k, nu, terms):
    factors = [(4 * k * k - (2 * j - 1) ** 2) / (-8 * j) for j in range(1, terms)]
    return sum(math.prod(factors[:j]) / nu**j for j in range(terms)) / np.sqrt(2 * np.pi * nu)


@pytest.mark.parametrize(
    ("k", "code"),
    [
        (1, lambda nu: series(1, nu, 9)),
        (3, lambda nu: asymptotic(3, nu, 4)),  # its error has the power of ν that K_3/I_3 has
        (6, lambda nu: special.ive(6, nu) + 1e-17 * np.sin(1e18 * nu)),
        (2, lambda nu: special.ive(2, nu) * (1 + np.exp(-437 / nu))),
        (2, lambda nu: np.where(nu < 0.0123456789, np.nan, special.ive(2, nu))),
        (2, lambda nu: special.ive(2, nu) + 0 * (2 / nu) ** 120),
    ],
)
def test_a_near_miss_is_not_called_a_recurrence(k, code):
    assert not recognised(code, k, 1e-3, 100)
