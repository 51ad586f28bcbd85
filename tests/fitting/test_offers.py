import shlex
import shutil
from pathlib import Path

import pytest

import verify
from verify.fitting import trial

PYTHON = """
import numpy as np
import verify

def rough(x):
    return np.i0(x) * 1.001

def one_order(x, n):
    return verify.rounded("iv", k=n, nu=x) * np.where(n == 2, 1.001, 1)

def every_order(x, n):
    return verify.rounded("iv", k=n, nu=x) * 1.001

def nudged(x):
    return verify.rounded("iv", k=0, nu=x * (1 + np.sin(1e9 * x) * 4e-16))
"""
C = """
float series(float q, int terms) {
    float term = 1, sum = 1;
    for (int j = 1; j < terms; j++) sum += term *= q / (j * j);
    return sum * SCALE;
}
"""


@pytest.fixture(autouse=True)
def own_code():
    Path("own.py").write_text(PYTHON)


def offered(candidate, **options):
    findings = verify.hunt(candidate, **{"quantity": "iv", "nu": "1:4", "points": 2000} | options).findings
    return [finding.fit for finding in findings if finding.fit], findings


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@pytest.mark.parametrize(
    "words",
    [
        ["own.py:one_order", "--signature", "nu, k", "--k", "0:5"],
        ["my own.c", "--call", "series(x * x / 4, 4)", "--signature", "float x", "--cflags", "-DSCALE=1", "--k", "0"],
    ],
)
def test_the_printed_commands_run_and_show_the_gain(words, cli, monkeypatch):
    monkeypatch.setattr(trial, "HUNT_POINTS", 200)
    Path("my own.c").write_text(C)
    run = cli("hunt --quantity iv --nu 1:4 --points 3000 --out report --brief", *words)
    fit, compare = (line.strip() for line in run.out.splitlines() if line.strip().startswith("verify "))
    assert fit in (report := Path("report/report.md").read_text()) and compare in report
    assert cli("", *shlex.split(fit)[1:]).status == 0
    gain = cli("", *shlex.split(compare)[1:], "--json", "--no-report", "--points", "200").json
    assert gain["better"] > 100 and not gain["worse"]


def test_the_json_has_the_commands_and_they_spare_a_file_of_the_users():
    Path("iv_0.py").write_text("mine = 1\n")
    first = offered("own.py:rough", k=0)[1][0].to_json()
    assert first["fit"] == {
        "command": "verify fit iv --k 0 --name iv_0_2 --out iv_0_2.py",
        "compare": "verify compare own.py:rough iv_0_2.py:iv_0_2 --quantity iv --k 0 --nu 1:4",
    }
    assert all(line in first["remedy"] for line in first["fit"].values())


@pytest.mark.parametrize(
    "candidate, options",
    [
        ("own.py:every_order", {"k": "0:5", "signature": "nu, k"}),
        ("own.py:every_order", {"k": -0.5, "signature": "nu, k"}),
        ("own.py:rough", {"k": 0, "dtype": "longdouble", "points": 200}),
        ("own.py:nudged", {"k": 0, "nu": "300:600"}),
        ("numpy.i0", {"nu": "700:713"}),
        ("numpy:i0", {"nu": "700:713"}),
    ],
)
@pytest.mark.slow
def test_no_fit_is_offered_where_it_does_not_apply(candidate, options):
    fits, findings = offered(candidate, **options)
    assert not fits and any(f.point.failure or f.peak.ulp > 16 for f in findings)


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("make")), reason="needs gcc and make")
def test_the_comparison_runs_in_a_project_with_fast_math(cli, monkeypatch):
    monkeypatch.setattr(trial, "HUNT_POINTS", 200)
    verify.fit("kve", 0, name="right", out="right.h")
    text = Path("right.h").read_text().replace("__FAST_MATH__", "NEVER")
    Path("k.c").write_text(text + "double f(double x) { return x == 0 ? 1 : right(x); }\n")
    Path("Makefile").write_text("k.o: k.c\n\tgcc -O2 -ffast-math -c k.c\n")
    findings = verify.hunt("k.c:f", quantity="kve", k=0, points=2000).findings
    fit, compare = (shlex.split(line)[1:] for line in next(f.fit for f in findings if f.fit))
    assert cli("", *fit).status == 0
    gain = cli("", *compare, "--json", "--no-report", "--points", "200").json
    assert gain["better"] > 0 and gain["points"] > 100
