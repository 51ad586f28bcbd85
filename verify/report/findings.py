"""A hunt's findings for people: gravest first, in a few lines for the terminal and in full for a bug report."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum, auto

from verify.auditing.findings import Cause, Finding, FindingKind, Point
from verify.auditing.measurement import Measurement
from verify.floats import short_text
from verify.hunting.evidence import ORDINARY_ULPS
from verify.report import verdict
from verify.report.blocks import Block, Bullets, Code, Entry, Excerpt, Heading, Paragraph


class Gravity(IntEnum):
    """The order in which findings are told. Within each, the larger error comes first."""

    FAILURE = auto()
    ERROR = auto()
    OUTSIDE_FAILURE = auto()
    OUTSIDE_ERROR = auto()
    ROUNDING = auto()
    CONDITIONING = auto()


def _gravity(found: Measurement, finding: Finding) -> Gravity:
    if finding.cause == Cause.CONDITIONING:
        return Gravity.CONDITIONING
    if finding.outside:
        return Gravity.OUTSIDE_FAILURE if finding.point.failure else Gravity.OUTSIDE_ERROR
    if finding.point.failure:
        leading = {group.example.failure for group in verdict.reporting([found]).leading_failures(found)}
        is_noise = finding.point.own_errors and finding.point.failure not in leading
        return Gravity.ROUNDING if is_noise else Gravity.FAILURE
    return Gravity.ERROR if (finding.peak.ulp or 0) > ORDINARY_ULPS else Gravity.ROUNDING


def _holds(finding: Finding, point: Point) -> bool:
    """Whether this error is part of the finding.

    A finding is measured along one line and stands for the same fault on others, where an error within its extent is
    part of it if it is of like size. A zero for a subnormal value is the tail of an underflow.
    """
    if point.numbers in (finding.point.numbers, finding.peak.numbers):
        return True
    if FindingKind.UNDERFLOW in finding.kinds and point.row["got"] == 0:
        return True
    if not (finding.extent and finding.extent[0] <= point.row["along"] <= finding.extent[1]):
        return False
    if finding.orders and not finding.point.failure and finding.orders[0] <= point.row["across"] <= finding.orders[1]:
        return True
    setting = point.spec.quantity.setting_of
    return setting(point.numbers) == setting(finding.point.numbers) or point.is_like(finding.peak)


def told(found: Measurement) -> list[Finding]:
    """Gravest first, and without the largest error if another finding holds it."""
    faults = [f for f in found.findings if f.kind != FindingKind.WORST and not f.outside]
    kept = [f for f in found.findings if f.kind != FindingKind.WORST or not any(_holds(o, f.peak) for o in faults)]
    return sorted(kept, key=lambda finding: (_gravity(found, finding), -(finding.peak.ulp or 0)))


def _statement(finding: Finding) -> str:
    return f"Outside the everyday range: {finding.statement}" if finding.outside else finding.statement


def _explanation(finding: Finding) -> list[str]:
    if not finding.diagnosis:
        return []
    return [f"Cause: {finding.cause}. {finding.evidence}", f"Remedy: {finding.remedy}"]


def entry(number: int, finding: Finding) -> Entry:
    point = finding.point
    example = f"Example: {point.verdict} at {point.place}: got {point.got}, expected {point.expected}"
    return Entry(f"{number}) {_statement(finding)}", [*_explanation(finding), example, *point.remarks])


def fit_remedy(findings: Sequence[Finding]) -> list[Block]:
    """The commands of the first that a fit would mend."""
    for finding in findings:
        if finding.fit:
            order = short_text(finding.point.row["across"])
            lead = f"Remedy by new code: write the function for k = {order} with a proved bound, and see the gain:"
            return [Paragraph(lead), Code(finding.fit)]
    return []


def nothing_outside(found: Measurement) -> list[Block]:
    if not found.outside or any(finding.outside for finding in found.findings):
        return []
    tried = f"{found.outside.tally.points:,} more points of {found.outside.job.points.describe()}"
    return [Paragraph(f"Outside the everyday range, {tried} showed no other fault.")]


def bug_report(number: int, finding: Finding, facts: Sequence[str]) -> Excerpt:
    """It needs nothing of the report around it. The `facts` say what ran, and where."""
    point = finding.point
    language, reproducer = point.snippet
    blocks: list[Block] = [
        Heading(f"Finding {number} for {point.spec.name}", 3),
        Paragraph(_statement(finding)),
        Bullets([*_explanation(finding), *facts]),
        Paragraph("An input that shows it, the result, the right value, and how to measure it again:"),
        Code(point.lines()),
    ]
    if reproducer:
        blocks += [Paragraph("To reproduce it without bessel-verify:"), Code(reproducer, language)]
    return Excerpt([*blocks, *fit_remedy([finding])])
