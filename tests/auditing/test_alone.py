import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import verify

I0E = {"quantity": "ive", "k": 0, "signature": "nu", "nu": "0.1:20"}
FOR_ONE_NUMBER = """
import numpy as np
def f(nu):
    return np.mean(np.exp(nu * np.cos((np.arange(64) + 0.5) * np.pi / 64))) * np.exp(-nu)
"""
GATE = '[[gate]]\nname = "g"\ncandidate = "mean.py:f"\nquantity = "ive"\nk = 0\nsignature = "nu"\nnu = "0.1:20"\n'

pytestmark = pytest.mark.usefixtures("without_jax")


def test_code_for_one_number_that_swallows_a_batch_is_not_blamed_without_a_word():
    Path("mean.py").write_text(FOR_ONE_NUMBER)
    result = verify.audit("mean.py:f", **I0E, points=64)
    worst, text = result.to_json()["results"][0]["worst"], " ".join(repr(result).split())
    (alone,) = worst["alone"]
    assert worst["ulp"] > 1e12 and alone["ulp"] < 50 and alone["got"] == pytest.approx(special.i0e(worst["nu"]))
    assert "depend on the other points of a batch" in text and f"alone {alone['got']} (" in text


def test_a_gate_stays_red_on_a_fault_that_shows_only_in_batches(cli):
    Path("mean.py").write_text(FOR_ONE_NUMBER)
    Path("gates.toml").write_text(GATE + "points = 64\nmax_ulp = 100\n")
    run = cli("gate gates.toml")
    assert run.status == 1 and "alone" in run.out


def test_results_that_differ_from_call_to_call_are_told_as_such_and_keep_their_figures():
    calls = itertools.count(1)
    result = verify.audit(lambda nu: special.i0e(nu) * (1 + 1e-3 / next(calls) ** 4), **I0E, points=100)
    assert result.max_ulp > 1e12 and "differ from call to call" in result.notes[0]


def test_a_hunt_names_no_cause_for_a_failure_that_no_point_has_alone():
    def code(nu):
        return np.where((nu > 5) & (len(set(nu)) > 1), np.nan, special.i0e(nu))

    finding = verify.hunt(code, **I0E, points=6000).findings[0]
    assert finding.kind == "nan" and finding.cause is None and finding.point.alone[0].ulp < 8


def test_a_change_in_the_last_bit_is_a_note_and_steady_code_gets_none():
    def code(nu):
        return np.nextafter(special.i0e(nu), 0) if len(set(nu)) > 1 else special.i0e(nu)

    result = verify.audit(code, **I0E, points=100)
    assert "called again alone" in result.notes[0] and "Take care" not in repr(result)
    assert "alone" not in repr(verify.audit(special.i0e, **I0E, points=100))
