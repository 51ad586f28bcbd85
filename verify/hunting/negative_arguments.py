"""A fault that only negative arguments show. What the code does there may look like a cut series, a limit or an
overflow, but all of those follow from a missing absolute value."""

from __future__ import annotations

import math

import numpy as np

from verify.auditing.findings import Cause, Diagnosis, Finding
from verify.candidates.base import Failure
from verify.floats import rough_text
from verify.hunting.evidence import against_reference
from verify.hunting.probe import Probe

# The error at −ν is another than that at ν if it is this many times larger. Two roundings can differ by much.
LARGER = 256


def missing_absolute_value(probe: Probe, finding: Finding) -> Diagnosis | None:
    """For a value whose size is the same at ±ν. A wrong sign alone, and a refusal of the argument, are told as such."""
    row = finding.peak.row
    is_negative = finding.extent and finding.extent[1] <= 0 and -np.inf < row["along"] < 0
    is_refusal = row["failure"] >= Failure.EXCEPTION or (row["failure"] and not finding.cause)
    if not is_negative or is_refusal or finding.cause == Cause.SIGN:
        return None
    (mirror,) = probe.on_line(row, np.array([-row["along"]]))
    is_even = math.isclose(*against_reference(probe, np.array([row, mirror]))[1])
    if not is_even or mirror["failure"] or not (row["failure"] or row["ulp"] > LARGER * max(mirror["ulp"], 1)):
        return None
    return Diagnosis(
        Cause.UNGUARDED_ARGUMENT,
        f"The value has the same size at {rough_text(mirror['along'])}, and there the code does far better.",
        "Take the absolute value of the argument first, also for the tests that choose a formula, and restore the "
        "sign at the end.",
    )
