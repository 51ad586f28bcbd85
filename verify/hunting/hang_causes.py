"""Why a call gives no answer: its work grows with ν, or a loop stops ending at an edge."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind
from verify.floats import rough_text
from verify.hunting.hangs import HangWatch
from verify.hunting.slowdown import POWERS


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
