from pathlib import Path

import pytest

import verify

CODE = """
import os
def raises(k, nu):
    raise KeyError("no table")
def crashes(k, nu):
    os._exit(3)
"""


@pytest.fixture(autouse=True)
def code(in_empty_folder):
    Path("broken.py").write_text(CODE)


@pytest.mark.parametrize("verb", ["audit", "hunt"])
@pytest.mark.parametrize(("name", "cause"), [("raises", "KeyError: 'no table'"), ("crashes", "status 3")])
def test_code_that_never_answers_over_a_range_is_bad_input(cli, verb, name, cause):
    assert cli(f"{verb} broken.py:{name} --quantity ive --points 20 --no-report").refused("no result", cause)


def test_the_other_candidates_are_still_reported(cli):
    run = cli("audit broken.py:raises scipy.ive --quantity ive --points 20 --no-report")
    assert run.status == 2 and "scipy.ive is off by" in run.out and run.err.count("\n") == 1


def test_one_point_that_raises_is_shown_and_python_gets_its_result(cli):
    assert cli("audit broken.py:raises --quantity ive --k 0 --nu 1 --no-report --json").result["failures"] == 1
    assert verify.audit("broken.py:raises", quantity="ive", points=20).failures == 20


def test_a_gate_fails_and_a_comparison_calls_it_worse(cli):
    Path("gates.toml").write_text(
        '[[gate]]\nname = "g"\ncandidate = "broken.py:raises"\nquantity = "ive"\nnu = "1:2"\npoints = 20\nmax_ulp = 4\n'
    )
    assert cli("gate gates.toml").status in (1, 2)
    assert verify.compare("scipy.ive", "broken.py:raises", quantity="ive", points=20).to_json()["worse"] == 20
