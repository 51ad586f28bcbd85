"""Why a call gives no answer: its work grows with ν, or a loop stops ending at an edge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind, Point
from verify.auditing.job import Job
from verify.auditing.tally import rows_at
from verify.candidates.base import Candidate
from verify.candidates.workers.timeouts import Overdue, hurried
from verify.floats import rough_text
from verify.hunting.hangs import HangWatch
from verify.hunting.probe import timed_out
from verify.hunting.slowdown import POWERS
from verify.points.landmarks import key_settings


def with_hang_cause(watch: HangWatch, finding: Finding) -> Finding:
    """A time-out gets the cause of the confirmed hang in which its example lies."""
    name, along = watch.quantity.along.name, finding.point.row["along"]
    hangs = (h for h in watch.hangs if h.is_confirmed and h.along.avoided[0] <= along <= h.along.avoided[1])
    if finding.kind != FindingKind.TIMEOUT or not (hang := next(hangs, None)):
        return finding
    if growth := hang.slowdown:
        law = f"about as {POWERS[growth.power]}{name}" if growth.power in POWERS else f"steadily with {name}"
        times = (
            f"{1000 * seconds:.3g} ms at |{name}| = {rough_text(np.float64(size))}"
            for size, seconds in zip(growth.along, growth.seconds, strict=True)
        )
        evidence = f"The time of a call grows {law}, from {' to '.join(times)}"
        remedy = f"Use the asymptotic series for large {name}, where a few terms suffice, in place of the loop"
        return replace(finding, wording="{peak}", diagnosis=Diagnosis(Cause.UNBOUNDED_WORK, evidence, remedy))
    if hang.edge is None:
        return finding
    if np.isinf(hang.edge) or hang.edge == 0:
        place = f"{name} = {rough_text(hang.edge)}"
        evidence = f"The code answers at once at the float next to {place}"
        diagnosis = Diagnosis(Cause.UNGUARDED_ARGUMENT, evidence, f"Return the limit at {place} before any loop")
    else:
        evidence = f"The code answers at once on one side of {name} = {rough_text(hang.edge)}, and not on the other"
        remedy = "Bound the passes of the loop that runs there, and use another formula where its test is never met"
        diagnosis = Diagnosis(Cause.ENDLESS_LOOP, evidence, remedy)
    return replace(finding, diagnosis=diagnosis)


def hang_at_nan(job: Job, candidate: Candidate) -> list[Finding]:
    """NaN lies in no range, but a loop that waits for two sums to be equal never ends there."""
    spec = job.spec
    for setting in key_settings(job.region):
        point = spec.quantity.on_line([spec.fmt.array([x]) for x in setting], spec.fmt.cast(np.array([np.nan])))
        try:
            hurried(candidate, spec.timeout, point)
        except Overdue:
            name, row = spec.quantity.along.name, rows_at(timed_out(job, candidate, point, 0)[0], spec)[0]
            evidence = "Every comparison with NaN is false but !=, so a loop that waits for convergence never ends"
            diagnosis = Diagnosis(Cause.UNGUARDED_ARGUMENT, evidence, f"Return NaN at once if {name} is NaN")
            return [Finding(FindingKind.TIMEOUT, "{peak}", Point(spec, row), diagnosis=diagnosis, outside=True)]
    return []
