"""Recognising a textbook method by its error, which gives a fault its cause and a remedy with numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind, Point, Textbook
from verify.hunting import explain, range_ends
from verify.hunting.cut_series import cut_series
from verify.hunting.error_curves import curve_of, number_text
from verify.hunting.evidence import ORDINARY_ULPS
from verify.hunting.handbook import handbook
from verify.hunting.log_near_one import log_near_one
from verify.hunting.probe import Probe
from verify.hunting.recurrences import forward_recurrence, low_start, not_rescaled
from verify.lines.boxes import Span

Recogniser = Callable[[Probe, Finding], Diagnosis | None]


def approximating_formula(probe: Probe, finding: Finding) -> Diagnosis | None:
    """Series and polynomials are judged by the same points."""
    if curve := curve_of(probe, finding):
        series = cut_series(probe, finding, curve)
        return series._replace(method=Textbook.SERIES) if series else handbook(probe, finding, curve)
    return None


RECOGNISERS: tuple[Recogniser, ...] = (approximating_formula, log_near_one, forward_recurrence, low_start, not_rescaled)


def _with_size(finding: Finding) -> Finding:
    """A smooth error of no known method is still told by its range, and its size at one point, which need not be
    the largest."""
    if not (finding.diagnosis and finding.extent and finding.cause == Cause.APPROXIMATION):
        return finding
    row, (low, high) = finding.peak.row, (number_text(end) for end in finding.extent)
    size = f"at {number_text(row['along'])} the relative error is about {number_text(row['relative'], 2)}"
    remedy = f"{finding.remedy} The fault reaches from about nu = {low} to {high}, and {size}."
    return replace(finding, diagnosis=finding.diagnosis._replace(remedy=remedy))


def refined(probe: Probe, finding: Finding) -> Finding:
    """With the diagnosis of the one method that fits. A finding's `extent` says where on its point's line to look."""
    if not (probe.region.quantity.across.is_order and finding.extent):
        return finding
    recognisers = RECOGNISERS if finding.point.row["along"] > 0 else ()  # a method is judged where it is meant to hold
    fitting = [diagnosis for recognise in recognisers if (diagnosis := recognise(probe, finding))]
    # An unstable step magnifies the error of the formula that feeds it, and is the first thing to mend.
    fitting = [diagnosis for diagnosis in fitting if diagnosis.cause == Cause.CANCELLATION] or fitting
    if len(fitting) == 1:
        return replace(finding, diagnosis=fitting[0])
    return _with_size(range_ends.explained(probe, finding))


def method_of(finding: Finding) -> Textbook | None:
    return finding.diagnosis.method if finding.diagnosis else None


def _explains(finding: Finding, other: Finding) -> bool:
    """Whether the series of the one reaches the point of the other, which is that of a series too. The
    handbook's polynomials are one fault at every order."""
    if method_of(finding) == method_of(other) == Textbook.HANDBOOK and finding.extent:
        return bool(finding.extent[0] <= other.point.row["along"] <= finding.extent[1])
    reach, its = (f.diagnosis and f.diagnosis.reach for f in (finding, other))
    row = other.point.row
    if reach and other.extent and other.cause == Cause.APPROXIMATION and not method_of(other):
        its = reach if reach[0] <= other.extent[0] and other.extent[1] <= reach[1] else None  # a tooth too low to name
    return bool(
        reach and its and row["across"] == finding.point.row["across"] and reach[0] <= abs(row["along"]) <= reach[1]
    )


def as_range(probe: Probe, finding: Finding, peak: Point, fault: str, extent: Span) -> Finding:
    wording = "the error reaches {peak}" + explain.range_text(probe, fault, extent)
    return replace(finding, kind=FindingKind.RANGE, wording=wording, along=extent, extent=extent, cited={"peak": peak})


def _joined(probe: Probe, group: list[Finding]) -> Finding:
    """With the diagnosis of the first."""
    ends = [end for finding in group for end in finding.extent or ()]
    extent, worst = (min(ends), max(ends)), max(group, key=lambda finding: finding.peak.ulp or 0)
    joined = as_range(probe, worst, worst.peak, f"is often above {ORDINARY_ULPS} ulp", extent)
    return replace(worst if worst.kind == FindingKind.DIGITS else joined, extent=extent, diagnosis=group[0].diagnosis)


def each_series_once(probe: Probe, findings: list[Finding]) -> list[Finding]:
    """The error of a series that stops at a tolerance is a sawtooth, whose teeth look like switches of formula."""
    groups: list[list[Finding]] = []
    for finding in sorted(findings, key=lambda f: -sum(_explains(f, other) for other in findings)):
        if group := next((group for group in groups if _explains(group[0], finding)), None):
            group.append(finding)
        else:
            groups.append([finding])
    places = {id(finding): place for place, finding in enumerate(findings)}
    groups.sort(key=lambda group: min(places[id(finding)] for finding in group))
    return [_joined(probe, group) if len(group) > 1 else group[0] for group in groups]
