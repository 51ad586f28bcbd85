"""Holding the known faults of a gate to their kinds and sizes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from verify.array_types import Columns, Mask, Rows
from verify.auditing.findings import Point
from verify.auditing.job import Job
from verify.auditing.measurement import Measurement, confirm
from verify.auditing.sweep import sweep
from verify.auditing.tally import Measured, columns_of
from verify.candidates.base import Candidate, Failure, Spec
from verify.gate.config import Gate
from verify.gate.faults import KnownFault
from verify.gate.limits import Breach, Limits
from verify.running.runner import Runner

# A known fault that allows this relative error lets a plain slip through, such as a wrong factor.
WIDE = 0.1


@dataclass(frozen=True)
class _Allowance:
    """The results that the gate's limits do not judge."""

    limits: Limits
    faults: tuple[KnownFault, ...]
    spec: Spec

    def __call__(self, columns: Columns, rows: Rows | Measured) -> Mask:
        allowed = np.zeros(len(columns[0]), bool)
        for fault in self.faults:
            allowed |= fault.allows(columns, rows)
        if self.limits.scale_near_zeros:
            allowed |= self.limits.kept_beside_zeros(columns, rows, self.spec)
        return allowed


def judged_job(gate: Gate) -> Job:
    """The gate's job without what its known faults allow."""
    tried = tuple(fault for fault in gate.known if not fault.is_left_out)
    allowance = _Allowance(gate.limits, tried, gate.job.spec) if tried or gate.limits.scale_near_zeros else None
    return replace(gate.job, skip=tuple(fault for fault in gate.known if fault.is_left_out), allowed=allowance)


def sorted_out(gate: Gate, fault: KnownFault, found: Measurement) -> tuple[Rows, Rows]:
    """Of a known fault's own points, those that show it, and those that are wrong in a way that nothing allows."""
    spec, rows = found.job.spec, found.tally.kept()
    columns = columns_of(rows, spec.quantity)
    wrong = gate.limits.exceeded(columns, rows, spec.fmt)
    if fault.max_ulp is not None:
        wrong |= rows["ulp"] > fault.max_ulp
    allowed = _Allowance(gate.limits, gate.known, spec)(columns, rows)
    return rows[wrong & fault.allows(columns, rows)], rows[wrong & ~allowed]


def worsening(gate: Gate, fault: KnownFault, found: Measurement) -> tuple[list[Breach], str]:
    """How a known fault has grown or changed at its own points, and the remark on it."""
    spec, points, (shown, other) = found.job.spec, found.tally.points, sorted_out(gate, fault, found)
    breaches, start = [], f'the known fault "{fault.reason}" got worse'
    failed, measured = other[other["failure"] != 0], other[other["failure"] == 0]
    if len(failed) > gate.limits.max_failures:
        breaches.append(_breach(f"{start}: it has failures of another kind", spec, failed))
    if len(measured):
        allowed = "the gate's limits" if fault.max_ulp is None else f"its max_ulp = {fault.max_ulp:g}"
        breaches.append(_breach(f"{start}: it has errors above {allowed}", spec, measured))
    if fault.max_points is not None and len(shown) > fault.max_points:
        counts = f"{len(shown):,} of its {points:,} points show it, above max_points = {fault.max_points}"
        breaches.append(_breach(f"{start}: {counts}", spec, shown))
    if breaches:
        return breaches, f"known fault, now worse: {fault.reason}"
    if len(shown):
        return [], f"known fault, still there: {fault.reason}"
    return [], f"known fault no longer fails at its {points:,} points, so remove it from the gate: {fault.reason}"


def too_wide(gate: Gate, judged: int) -> list[str]:
    """A warning for a gate with no baseline, if known faults take most of its points and allow gross errors."""
    widest = max((fault.max_ulp or 0 for fault in gate.known), default=0) * 2.0 ** (1 - gate.job.spec.fmt.precision)
    if widest < WIDE or 2 * judged >= gate.job.points.count:
        return []
    size = f"up to {widest:.0%}" if widest < 10 else "any size"
    return [
        f"most points lie in known faults, which allow errors of {size}, so a wrong factor there may pass; "
        "hold each part to its present error with --baseline FILE"
    ]


def _breach(statement: str, spec: Spec, rows: Rows) -> Breach:
    confirm(spec, worst := rows[[np.argmax(rows["ulp"])]])
    return Breach(statement, Point(spec, worst[0]))


def measure_fault(job: Job, fault: KnownFault, candidate: Candidate) -> Measurement | None:
    """A known fault at its own points. One that never answers is not called, and a sliver may hold no point."""
    own = Job(job.spec, fault.own_points(job))
    if fault.kind == Failure.TIMEOUT or not own.points.count:
        return None
    return Measurement(own, sweep(own, candidate, Runner()))
