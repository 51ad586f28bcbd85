"""Verdicts as a table for the terminal, as Markdown for a pull request, and as JUnit XML."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from verify.auditing.point import ulp_text
from verify.files import escape
from verify.gate.running import Verdict

HEADER = ("verdict", "gate", "points", "failures", "p99 ulp", "max ulp", "limits")


def _rows(verdicts: Sequence[Verdict]) -> list[tuple[str, ...]]:
    return [
        (
            "pass" if v.passed else "FAIL",
            v.gate.name,
            f"{v.found.tally.points:,}",
            f"{v.found.tally.failures:,}",
            ulp_text(v.found.tally.quantile(99)),
            ulp_text(v.found.max_ulp),
            v.gate.limits.describe(),
        )
        for v in verdicts
    ]


def _headline(verdicts: Sequence[Verdict]) -> str:
    failed = sum(not verdict.passed for verdict in verdicts)
    gates = f"{len(verdicts)} gate{'s' * (len(verdicts) != 1)}"
    return f"{failed} of {gates} failed" if failed else f"{gates} passed"


def as_text(verdicts: Sequence[Verdict]) -> str:
    lines = [escape.plain_table(HEADER, _rows(verdicts), right=(2, 3, 4, 5))]
    for verdict in verdicts:
        if details := verdict.details():
            lines += ["", *map(escape.one_line, (verdict.gate.name, *("  " + line for line in details)))]
    return "\n".join([*lines, "", _headline(verdicts)])


def as_markdown(verdicts: Sequence[Verdict]) -> str:
    parts = [f"## Precision gates: {_headline(verdicts)}", escape.markdown_table(HEADER, _rows(verdicts))]
    for verdict in verdicts:
        if details := verdict.details():
            parts += [f"### {escape.markdown(verdict.gate.name)}", escape.markdown_block(details)]
    return "\n\n".join(parts) + "\n"


def as_junit(verdicts: Sequence[Verdict]) -> str:
    counts = {"tests": str(len(verdicts)), "failures": str(sum(not v.passed for v in verdicts)), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="bessel-verify")
    for verdict in verdicts:
        name, details = escape.one_line(verdict.gate.name), "\n".join(map(escape.one_line, verdict.details()))
        case = ElementTree.SubElement(
            suite, "testcase", classname="verify.gate", name=name, time=f"{verdict.seconds:.3f}"
        )
        if verdict.breaches:
            ElementTree.SubElement(
                case, "failure", message=escape.one_line(verdict.breaches[0].statement)
            ).text = details
        elif details:
            ElementTree.SubElement(case, "system-out").text = details
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
