"""Recognising a textbook method by its error, which gives a fault its cause and a remedy with numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind
from verify.hunting import explain, range_ends
from verify.hunting.cut_series import cut_series
from verify.hunting.error_curves import curve_of, number_text
from verify.hunting.evidence import ORDINARY_ULPS
from verify.hunting.handbook import handbook
from verify.hunting.log_near_one import log_near_one
from verify.hunting.negative_arguments import missing_absolute_value
from verify.hunting.probe import Probe
from verify.hunting.recurrences import forward_recurrence, low_start, not_rescaled

Recogniser = Callable[[Probe, Finding], Diagnosis | None]


def approximating_formula(probe: Probe, finding: Finding) -> Diagnosis | None:
    """Series and polynomials are judged by the same points."""
    if curve := curve_of(probe, finding):
        return cut_series(probe, finding, curve) or handbook(probe, finding, curve)
    return None


RECOGNISERS: tuple[Recogniser, ...] = (approximating_formula, log_near_one, forward_recurrence, low_start, not_rescaled)


def _with_size(finding: Finding) -> Finding:
    """A smooth error of no known method is still told by its size and range."""
    if not (finding.diagnosis and finding.extent and finding.cause == Cause.APPROXIMATION):
        return finding
    size, (low, high) = number_text(finding.peak.row["relative"], 2), (number_text(end) for end in finding.extent)
    remedy = f"{finding.remedy} For nu from about {low} to {high} the relative error rises to about {size}."
    return replace(finding, diagnosis=finding.diagnosis._replace(remedy=remedy))


def refined(probe: Probe, finding: Finding) -> Finding:
    """With the diagnosis of the one method that fits. A finding's `extent` says where on its point's line to look."""
    if not (probe.region.quantity.across.is_order and finding.extent):
        return finding
    if diagnosis := missing_absolute_value(probe, finding):
        return replace(finding, diagnosis=diagnosis)
    fitting = [diagnosis for recognise in RECOGNISERS if (diagnosis := recognise(probe, finding))]
    # An unstable step magnifies the error of the formula that feeds it, and is the first thing to mend.
    fitting = [diagnosis for diagnosis in fitting if diagnosis.cause == Cause.CANCELLATION] or fitting
    if len(fitting) == 1:
        return replace(finding, diagnosis=fitting[0])
    return _with_size(range_ends.explained(probe, finding))


def _explains(finding: Finding, other: Finding) -> bool:
    """Whether the series of the one reaches the point of the other, which is that of a series too."""
    reach, its = (f.diagnosis and f.diagnosis.reach for f in (finding, other))
    row = other.point.row
    return bool(
        reach and its and row["across"] == finding.point.row["across"] and reach[0] <= abs(row["along"]) <= reach[1]
    )


def _joined(probe: Probe, group: list[Finding]) -> Finding:
    """With the diagnosis of the first."""
    ends = [end for finding in group for end in finding.extent or ()]
    extent, worst = (min(ends), max(ends)), max(group, key=lambda finding: finding.peak.ulp or 0)
    wording = "the error reaches {peak}" + explain.range_text(probe, f"is often above {ORDINARY_ULPS} ulp", extent)
    joined = replace(worst, kind=FindingKind.RANGE, wording=wording, along=extent, cited={"peak": worst.peak})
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
