import json
import shlex
import shutil
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import find, given, settings

import verify

from support import FIXTURES, HOSTILE_NAMES

GATE = (
    '[[gate]]\nname = "mine"\ncandidate = "mine.py:f"\nquantity = "ive"\nk = "0:5"\n'
    'nu = "0.1:100"\npoints = 400\ntimeout = 1\n'
)


def plant(line="pass", folder="."):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(
        "import os, time\nimport numpy as np\nimport verify\n"
        "def f(k, nu):\n    k, nu = np.atleast_1d(k, nu)\n    y = "
        f"verify.rounded('ive', k, nu)\n    {line}\n    return y\n"
    )


def gate(cli, text, flags=""):
    Path("gates.toml").write_text(text)
    return cli(f"gate {flags}")


@pytest.mark.parametrize(
    ("fault", "limit", "said"),
    [
        ("y[nu == 8] *= 1 + 1e-15", "max_ulp = 2", "above max_ulp"),
        ("y[nu > 50] *= 1 + 1e-15", "p99_ulp = 2", "above p99_ulp"),
        ("y[nu == 8] *= 1 + 1e-9", "max_relative = 1e-12", "above max_relative"),
        ("y[nu == 8] = np.nan", "max_ulp = 1e300", "nan at"),
        ("y[nu == 8] = np.inf", "p99_ulp = 2", "overflow at"),
        ("y[nu > 8] = 0", "max_failures = 3", "underflow at"),
        ("y[:] = np.nan", "max_ulp = 2\nmax_failures = 1000", "no point could be measured"),
        ("assert not (nu == 8).any()", "max_ulp = 2", "exception at"),
        ("(nu == 8).any() and os.abort()", "max_ulp = 2", "crash at"),
        ("((nu == 8) & (k == 0)).any() and time.sleep(99)", "max_ulp = 2", "timeout at"),
    ],
)
def test_a_planted_regression_turns_the_gate_red_and_can_be_reproduced(cli, fault, limit, said):
    plant()
    assert gate(cli, GATE + limit).status == 0
    plant(fault)
    run = cli("gate --junit out.xml")
    assert run.status == 1 and all(word in run.out for word in (said, "got ", "expected ", "verify audit mine.py:f"))
    assert said in ElementTree.parse("out.xml").find(".//failure").text
    if "time" not in fault:
        command = shlex.split(next(line for line in run.out.splitlines() if "verify audit" in line))
        again = cli("", *command[1:], "--json", "--brief").result
        assert again["failures"] or again["max_ulp"] > 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GATE + "max_ulps = 1", 'gate "mine": unknown key "max_ulps"; did you mean "max_ulp"?'),
        (GATE, "no limit"),
        (GATE + "max_ulp = nan", "could never fail"),
        (GATE + "max_ulp = inf", "could never fail"),
        (GATE + "max_ulp = true", "could never fail"),
        (GATE + "max_ulp = [1]", "one real number"),
        (GATE + "max_failures = -1", "whole number"),
        (GATE.replace("400", "0") + "max_ulp = 1", "--points"),
        (GATE.replace('"0:5"', "[]") + "max_ulp = 1", "--k"),
        (GATE.replace("mine.py", "absent.py") + "max_ulp = 1", "cannot import"),
        (GATE + 'max_ulp = 1\nreal_orders = "false"', "true or false"),
        (GATE + 'max_ulp = 1\n[[gate.known]]\nnu = "0:1000"\nreason = "all"', "cover every point"),
        (GATE + 'max_ulp = 1\n[[gate.known]]\nnu = "1:2"', "reason"),
        (GATE + 'max_ulp = 1\n[[gate.known]]\nnu = "500:600"\nreason = "x"', "outside"),
        ((GATE + "max_ulp = 1\n") * 2, "another gate has this name"),
        (GATE.replace("[[gate]]", "[[gates]]"), 'did you mean "gate"'),
        ("format_version = 4\n" + GATE, "upgrade"),
        ('format_version = "2"\n' + GATE, "whole number without quotes"),
        ("format_version = true\n" + GATE, "whole number without quotes"),
        pytest.param("a = " + "[" * 3000 + "]" * 3000, "nested too deeply", id="deep arrays"),
        pytest.param("[tool]\n" + "a." * 3000 + "a = 1", "nested too deeply", id="deep keys"),
        pytest.param(GATE + "max_ulp = " + "1" * 5000, "no valid TOML", id="a long number"),
        ("", "no gate"),
        ("[[gate", "no valid TOML"),
    ],
)
def test_a_doubtful_file_is_bad_input_never_a_pass(cli, text, cause):
    plant()
    assert gate(cli, text).refused(cause)


def test_paths_are_relative_to_the_file_and_pyproject_works(cli):
    plant(folder="project")
    verify.table("ive", "project/t.csv", points=9, dtype="float64")
    Path("project/pyproject.toml").write_text(
        '[project]\nname = "x"\n[[tool.verify.gate]]\ncandidate = "mine.py:f"\ntable = "t.csv"\nmax_ulp = 0.5'
    )
    run = cli("gate project/pyproject.toml --json")
    assert run.status == 0 and run.json["gates"][0]["points"] == 9


def test_a_known_fault_is_excused_only_in_its_region_and_reported_once_mended(cli):
    text = GATE + 'max_ulp = 1\n[[gate.known]]\nk = "2:5"\nnu = "10:20"\nreason = "a gap"'
    plant("y[(nu > 10) & (nu < 20) & (k > 1)] = np.nan")
    assert (run := gate(cli, text)).status == 0 and "still there: a gap" in run.out
    plant("y[(nu > 10) & (nu < 20)] = np.nan")
    assert cli("gate").status == 1
    plant()
    assert (run := cli("gate")).status == 0 and "no longer fails" in run.out


def test_init_writes_a_gate_that_passes_and_overwrites_nothing(cli):
    assert cli("gate --init numpy:i0 --points 3000").status == 0
    (written,) = tomllib.loads(Path("gates.toml").read_text())["gate"]
    assert 4 < written["max_ulp"] <= 20 and "overflow" in written["known"][0]["reason"]
    assert cli("gate").status == 0
    assert cli("gate --init numpy:i0").refused("exists")
    assert cli("gate other.toml --init scipy.special:iv --quantity ive --points 200").refused("--quantity iv")


def test_the_baseline_is_a_ratchet_for_each_range(cli):
    plant("y[nu > 10] *= 1 + 1e-13")
    assert gate(cli, GATE + "max_ulp = 1e6", "--baseline b.json").refused("--update")
    assert cli("gate --baseline b.json --update").status == cli("gate --baseline b.json").status == 0
    plant("y[nu > 10] *= 1 + 1e-13; y[nu < 1] *= 1 + 1e-15")
    run = cli("gate --baseline b.json")
    assert run.status == 1 and "nu in [0.1, 1) got worse" in run.out and "nu in [10, 100) got" not in run.out
    plant()
    assert cli("gate --baseline b.json --update").status == 0
    plant("y[nu > 10] *= 1 + 1e-13")
    assert cli("gate --baseline b.json").status == 1
    Path("b.json").write_text(Path("b.json").read_text()[:-40])
    assert cli("gate --baseline b.json").refused("b.json")


@pytest.mark.parametrize("fault", ["*= 1.001", "= np.nan"])
def test_earlier_worst_points_are_retried_whatever_the_seed(cli, fault):
    plant()
    gate(cli, GATE + "max_ulp = 1", "--baseline b.json --update")
    points = [
        entry["worst"][0].split()[1] for entry in json.loads(Path("b.json").read_text())["gates"]["mine"]["ranges"]
    ]
    plant(f"y[nu == float.fromhex('{max(points, key=lambda x: len(set(x)))}')] {fault}")
    assert gate(cli, GATE + "max_ulp = 1\nseed = 5").status == 0
    assert cli("gate --baseline b.json").status == 1


def test_version_1_gate_files_and_baselines_still_open(cli):
    shutil.copytree(FIXTURES / "gates-1", "stored")
    run = cli("gate stored/gates.toml --baseline stored/baseline.json --json")
    assert run.status == 0 and len(run.json["gates"][0]["known"]) == 1


@pytest.mark.parametrize("name", [*HOSTILE_NAMES, "a\x01\n```"])
def test_a_name_stays_text_in_every_output(cli, name, monkeypatch):
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    Path("summary.md").write_text("an earlier step\n")
    text = f'[[gate]]\nname = {json.dumps(name)}\ncandidate = "recipe"\npoints = 20\nmax_ulp = 1'
    assert gate(cli, text, "--junit j.xml --markdown m.md --json").json["gates"][0]["name"] == name
    assert ElementTree.parse("j.xml").find(".//testcase").get("name") == name.replace("\x01\n", r"\x01\n")
    markdown = Path("m.md").read_text()
    assert "<script" not in markdown and markdown.count("\n```") == 2
    assert {line.replace(r"\|", "").count("|") for line in markdown.splitlines() if line.startswith("|")} == {8}
    assert Path("summary.md").read_text() == "an earlier step\n\n" + markdown


def test_assert_accurate_explains_a_failure_and_needs_a_limit():
    options = {"quantity": "iv", "k": 0, "signature": "nu", "nu": "0:700", "points": 500}
    verify.assert_accurate(np.i0, max_ulp=16, **options)
    with pytest.raises(AssertionError, match=r"(?s)above max_ulp = 0.6.*got .*expected .*verify audit numpy:i0"):
        verify.assert_accurate(np.i0, max_ulp=0.6, **options)
    with pytest.raises(verify.InputError, match="no limit"):
        verify.assert_accurate(np.i0, **options)


@given(verify.strategies.points("iv", k="-3:20", nu="-5:100", dtype="float32", real_orders=True))
def test_strategies_stay_in_their_region_and_format(point):
    assert -3 <= point[0] <= 20 and -5 <= point[1] <= 100 and all(float(np.float32(x)) == x for x in point)


def test_strategies_find_a_sliver_that_plain_floats_would_not():
    def overflows_early(nu):
        with np.errstate(all="ignore"):
            return np.isinf(np.i0(nu)) and np.isfinite(verify.rounded("iv", 0, nu))

    assert 709 < find(verify.strategies.arguments(), overflows_early, settings=settings(max_examples=300)) < 714
