"""Recognising a textbook method by its error, which gives a fault its cause and a remedy with numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.hunting import range_ends
from verify.hunting.cut_series import cut_series
from verify.hunting.error_curves import curve_of, number_text
from verify.hunting.handbook import handbook
from verify.hunting.log_near_one import log_near_one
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
    remedy = f"{finding.remedy} The formula for nu from about {low} to {high} is off by as much as {size} of the value."
    return replace(finding, diagnosis=finding.diagnosis._replace(remedy=remedy))


def refined(probe: Probe, finding: Finding) -> Finding:
    """With the diagnosis of the one method that fits. A finding's `extent` says where on its point's line to look."""
    if not (probe.region.quantity.across.is_order and finding.extent):
        return finding
    fitting = [diagnosis for recognise in RECOGNISERS if (diagnosis := recognise(probe, finding))]
    if len(fitting) == 1:
        return replace(finding, diagnosis=fitting[0])
    return _with_size(range_ends.explained(probe, finding))
