"""Verdicts as a table for the terminal, as Markdown for a pull request, and as JUnit XML."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from verify.auditing.findings import ulp_text
from verify.files import escape
from verify.gate.running import Verdict
from verify.gate.unfinished_reports import MARKDOWN_TITLE, junit_suite, junit_text
from verify.wording import counted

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
    gates = f"{counted(len(verdicts), 'gate')}"
    warnings = sum(len(verdict.warnings) for verdict in verdicts)
    warned = f", with {counted(warnings, 'warning')}" if warnings else ""
    return f"{failed} of {gates} failed" if failed else f"{gates} passed{warned}"


def as_text(verdicts: Sequence[Verdict]) -> str:
    lines = [escape.plain_table(HEADER, _rows(verdicts), right=(2, 3, 4, 5))]
    for verdict in verdicts:
        if details := verdict.details():
            lines += ["", *map(escape.one_line, (verdict.gate.name, *("  " + line for line in details)))]
    return "\n".join([*lines, "", _headline(verdicts)])


def as_markdown(verdicts: Sequence[Verdict]) -> str:
    parts = [MARKDOWN_TITLE + _headline(verdicts), escape.markdown_table(HEADER, _rows(verdicts))]
    for verdict in verdicts:
        if details := verdict.details():
            parts += [f"### {escape.markdown(verdict.gate.name)}", escape.markdown_block(details)]
    return "\n\n".join(parts) + "\n"


def as_junit(verdicts: Sequence[Verdict]) -> str:
    root, suite = junit_suite(len(verdicts), sum(not verdict.passed for verdict in verdicts), 0)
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
    return junit_text(root)
