"""A known fault has a kind and a size, and a baseline compares like with like."""

import json
import shutil
from pathlib import Path

import pytest

from support import FIXTURES

GATE = (
    '[[gate]]\nname = "mine"\ncandidate = "mine.py:f"\nquantity = "ive"\nk = 0\nnu = "1:1000"\n'
    "points = 300\nmax_ulp = 20\n"
)
KNOWN = '[[gate.known]]\nnu = "50:100"\nreason = "nine digits only"\n'
NINE_DIGITS = 'kind = "digits"\nmax_ulp = 1e8\n'


def plant(inside, where="(nu >= 50) & (nu <= 100)"):
    Path("mine.py").write_text(
        "import numpy as np\nfrom scipy.special import i0e\n"
        f"def f(k, nu):\n    y = i0e(nu)\n    return np.where({where}, {inside}, y)\n"
    )


def gate(cli, text, flags=""):
    Path("gates.toml").write_text(text)
    return cli(f"gate {flags}")


@pytest.mark.parametrize("worse", ["np.nan", "y * 900", "y * (1 + 1e-7)", "0", "np.inf", "-y"])
def test_a_known_fault_that_gets_worse_fails(cli, worse):
    plant("y * (1 + 1e-9)")
    run = gate(cli, "format_version = 3\n" + GATE + KNOWN + NINE_DIGITS)
    assert run.status == 0 and "still there" in run.out and "warning" not in run.out
    plant(worse)
    run = cli("gate")
    assert run.status == 1 and '"nine digits only" got worse' in run.out and "still there" not in run.out


@pytest.mark.parametrize("worse", ["np.nan", "y * 900", "y * (1 + 2e-9)"])
def test_a_baseline_bounds_even_a_fault_that_the_gate_does_not(cli, worse):
    plant("y * (1 + 1e-9)")
    assert "has no bound" in gate(cli, GATE + KNOWN, "--baseline b.json --update").out
    assert cli("gate --baseline b.json").status == 0
    plant(worse)
    run = cli("gate --baseline b.json")
    assert run.status == 1 and 'in the known fault "nine digits only"' in run.out and cli("gate").status == 0


@pytest.mark.parametrize(
    ("inside", "where", "said"),
    [
        ("np.inf", "(nu >= 60) & (nu <= 70)", "another kind"),
        ("y * 1.001", "(nu >= 60) & (nu <= 70)", "above the gate's limits"),
        ("np.nan", "(nu >= 55) & (nu <= 70)", "above max_points"),
    ],
)
def test_a_failure_is_held_to_its_kind_and_its_count(cli, inside, where, said):
    plant("np.nan", "(nu >= 60) & (nu <= 70)")
    assert gate(cli, GATE + KNOWN + 'kind = "nan"\nmax_points = 180').status == 0
    plant(inside, where)
    run = cli("gate")
    assert run.status == 1 and said in run.out


def test_a_region_can_name_both_signs_and_the_size_of_the_value(cli):
    text = GATE.replace("1:1000", "-1000:1000") + '[[gate.known]]\nreason = "x"\nkind = "underflow"\n'
    plant("0", "y < 0.02")
    assert gate(cli, text + 'abs_value = "0:0.02"').status == gate(cli, text + 'abs_nu = "390:1000"').status == 0
    assert gate(cli, text + 'abs_value = "0:0.015"').status == gate(cli, text + 'nu = "390:1000"').status == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("", "needs a kind"),
        ('kind = "nann"', 'did you mean "nan"'),
        ('kind = "digits"', "needs max_ulp"),
        ('kind = "nan"\nmax_ulp = 5', "no other kind"),
        ('kind = "digits"\nmax_ulp = nan', "could never fail"),
        ('kind = "nan"\nabs_nu = "1:2"', "not both"),
        ('kind = "nan"\nabs_value = "-1:2"', "cannot be negative"),
    ],
)
def test_a_known_fault_without_a_clear_kind_and_size_is_bad_input(cli, keys, cause):
    plant("y")
    assert gate(cli, "format_version = 3\n" + GATE + KNOWN + keys).refused(cause)


@pytest.mark.parametrize("change", ["points = 300\nseed = 1", "points = 5000", "points = 7\nseed = 9"])
def test_unchanged_code_is_never_worse_on_other_points_and_changed_code_still_is(cli, change):
    plant("y * (1 + 1e-9)")
    text = GATE + KNOWN + NINE_DIGITS
    gate(cli, text, "--baseline b.json --update")
    run = gate(cli, text.replace("points = 300", change), "--baseline b.json")
    assert run.status == 0 and "the points changed" in run.out and "worse" not in run.out
    plant("y * (1 + 1e-15)", "(nu > 2) & (nu < 4)")
    assert "nu in [1, 10) got worse" in cli("gate --baseline b.json").out


def test_where_the_old_points_are_lost_a_larger_error_is_a_doubt_that_fails(cli):
    plant("y")
    gate(cli, GATE.replace("300", "30"), "--baseline b.json --update")
    run = gate(cli, GATE.replace("1:1000", "1.5:900").replace("300", "5000"), "--baseline b.json")
    assert run.status == 1 and "cannot be compared, since the points changed" in run.out and "worse" not in run.out


def test_a_failure_that_changes_its_kind_breaks_the_ratchet(cli):
    plant("np.inf")
    gate(cli, GATE + "max_failures = 1000", "--baseline b.json --update")
    assert {"overflow"} in [set(r["kinds"]) for r in json.loads(Path("b.json").read_text())["gates"]["mine"]["ranges"]]
    plant("np.nan")
    assert "failures of the kind nan, from 0" in cli("gate --baseline b.json").out


def test_a_version_1_baseline_warns_and_calls_no_other_seed_worse(cli):
    shutil.copytree(FIXTURES / "gates-1", ".", dirs_exist_ok=True)
    run = cli("gate --baseline baseline.json")
    assert run.status == 0 and "in the baseline the known faults have no bound" in run.out
    assert "points changed" not in run.out
    run = gate(cli, Path("gates.toml").read_text().replace("seed = 3", "seed = 4"), "--baseline baseline.json")
    assert "points changed" in run.out and "worse" not in run.out


def test_an_end_that_is_no_integer_means_real_orders(cli):
    Path("cut.py").write_text("import numpy, scipy.special\ndef f(k, nu): return scipy.special.ive(numpy.floor(k), nu)")
    text = '[[gate]]\ncandidate = "cut.py:f"\nquantity = "ive"\npoints = 200\nmax_ulp = 1e4\n'
    assert [gate(cli, f'{text}k = "{k}"').status for k in ("1:10", "0.5:10.5", "1:10.5", "0.2:0.8")] == [0, 1, 1, 1]


def test_two_faults_with_one_reason_are_told_apart_by_their_regions(cli):
    plant("np.nan")
    known = '[[gate.known]]\nreason = "x"\nkind = "nan"\nnu = "{}"\n'
    run = gate(cli, GATE + known.format("50:100") + known.format("2:3"))
    assert "still there: x (nu = 50:100)" in run.out and "remove it from the gate: x (nu = 2:3)" in run.out


def test_a_gate_whose_known_faults_allow_a_wrong_factor_at_most_points_asks_for_a_baseline(cli):
    plant("y * 1.3", "nu >= 2")
    wide = '[[gate.known]]\nnu = "2:1000"\nreason = "rough"\nkind = "digits"\nmax_ulp = 4e15\n'
    assert "a wrong factor there may pass" in gate(cli, GATE + wide).out
    assert cli("gate --baseline b.json --update").status == 0
    assert "warning" not in cli("gate --baseline b.json").out
    plant("y * 0.6", "nu >= 2")
    assert cli("gate --baseline b.json").status == 1
