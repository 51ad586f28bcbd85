"""A hunt's findings in the terminal and in the report. They are set by hand where only their telling is tested."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind, Point
from verify.candidates.base import Failure
from verify.report import findings, render, screen
from verify.result import AuditResult

THREE_FAULTS = """
import numpy as np
from scipy import special

def f(k, nu):
    right = special.ive(k, nu)
    rough = np.where((nu > 0.1) & (nu < 0.5), right * (1 + 1e-9), np.where(nu > 500, np.float32(right), right))
    return np.where((nu > 20) & (nu < 30), np.nan, rough)
"""
HUNT = "hunt three.py:f --quantity ive --k 0:3 --nu 1e-3:1e4"


@pytest.fixture(scope="module")
def sound():
    return verify.hunt("scipy.ive", k=0, nu="1:2", points=300).measurements[0]


def made(found, kind, nu, ulp=0.0, k=0, cause=None, **fields):
    row = found.worst.row.copy()
    row["along"], row["across"], row["ulp"] = nu, k, ulp
    row["failure"] = Failure.NAN if kind == FindingKind.NAN else 0
    diagnosis = cause and Diagnosis(cause, "Evidence.", "Mend it.")
    return Finding(kind, f"fault at {nu}", Point(found.job.spec, row), diagnosis=diagnosis, **fields)


def shown(found, *told):
    return repr(AuditResult((replace(found, findings=told),)))


def places(text):
    return [int(place) for place in re.findall(r"(?m)^\d+\) .*fault at (\d+)", text)]


def test_three_faults_fit_one_screen_and_each_can_be_reproduced_from_the_report(cli):
    Path("three.py").write_text(THREE_FAULTS)
    out = cli(f"{HUNT} --points 8000 --out out --brief").out
    assert screen.rows(out) <= 40 and "largest error found" not in out and "runpy" not in out
    assert out.count("three.py:8") == 1
    examples = re.findall(r"Example: .*: got (\S+), expected", out)
    assert len(examples) == 3 and examples[0] == "nan"
    parts = Path("out/report.md").read_text().split("\n## Findings")[1].split("\n## ")[0].split("### Finding ")[1:]
    for part, got in zip(parts, examples, strict=True):
        assert all(word in part for word in ("three.py:f, as ive in float64", "SHA-256", "Platform:", "expected"))
        reproducer = re.search(r"```python\n(.*?)```", part, re.DOTALL)[1]
        printed = subprocess.run([sys.executable, "-c", reproducer], capture_output=True, text=True, check=True).stdout
        np.testing.assert_equal(float(printed), float(got))


def test_without_a_report_the_terminal_says_how_to_get_the_reproducers(cli, sound):
    assert "Leave out --no-report" in cli("hunt scipy.ive --k 0 --nu 1:2 --points 300 --no-report").out
    assert "reproducer" not in cli("audit scipy.ive --k 0 --nu 1 --no-report").out
    assert ".save(folder)" in repr(AuditResult((sound,)))


def test_the_gravest_come_first_and_conditioning_last(sound):
    gravest_first = [
        made(sound, FindingKind.NAN, 1),
        made(sound, FindingKind.DIGITS, 2, 1e16),
        made(sound, FindingKind.RANGE, 3, 100),
        made(sound, FindingKind.NAN, 4, outside=True),
        made(sound, FindingKind.RANGE, 5, 1e20, outside=True),
        made(sound, FindingKind.JUMP, 6, 9),
        made(sound, FindingKind.RANGE, 7, 1e4, cause=Cause.CONDITIONING),
    ]
    told = findings.told(replace(sound, findings=gravest_first[::-1]))
    assert [finding.statement for finding in told] == [finding.statement for finding in gravest_first]


@pytest.mark.parametrize(
    ("nu", "k", "ulp", "orders", "again"),
    [
        (3, 0, 1e9, None, False),
        (3, 5, 200, None, False),
        (3, 5, 1e9, (0, 9), False),
        (3, 5, 1e9, None, True),
        (9, 0, 200, None, True),
    ],
)
def test_the_largest_error_is_told_only_if_no_finding_holds_it(sound, nu, k, ulp, orders, again):
    fault = made(sound, FindingKind.RANGE, 2, 100, extent=(1, 4), orders=orders)
    worst = made(sound, FindingKind.WORST, nu, ulp, k)
    assert places(shown(sound, fault, worst)) == ([nu, 2] if again else [2])


def test_what_does_not_fit_is_counted_and_is_in_the_report(sound):
    many = [made(sound, FindingKind.RANGE, nu, 1000 - nu, cause=Cause.APPROXIMATION) for nu in range(1, 13)]
    text = shown(sound, *many)
    count = len(places(text))
    assert count > 3 and 35 < screen.rows(text) <= 40 and f"has {12 - count} more findings: approximation." in text
    AuditResult((replace(sound, findings=many),)).save("out", brief=True)
    assert Path("out/report.md").read_text().count("### Finding ") == 12


def test_no_name_breaks_out_of_its_line_or_its_fence(sound):
    name = "a```\n```\n# <script>b"
    spec = replace(sound.job.spec, name=name, flags=(name,))
    odd = replace(sound, job=replace(sound.job, spec=spec))
    finding = replace(made(odd, FindingKind.RANGE, 1, 100), wording="at <script>\n.c:12")
    assert "\n1) at <script>\\n.c:12\n" in shown(odd, finding)
    markdown = render.as_markdown([findings.bug_report(1, finding, [name])])
    outside = re.sub(r"(?ms)^(`{3,})\w*\n.*?^\1$", "", markdown)
    assert "````\n" in markdown and "```" not in outside and "<script>" not in outside and "\n# " not in outside
    assert "<script>" not in render.as_html([findings.bug_report(1, finding, [name])], page=False)
