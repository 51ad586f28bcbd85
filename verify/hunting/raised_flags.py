"""Asking which floating-point exceptions the code raises at one point."""

from __future__ import annotations

import numpy as np

from verify.auditing.tally import columns_of
from verify.candidates.base import CandidateKind, Failure
from verify.candidates.exception_flags import ARE_READABLE, Raised
from verify.hunting.probe import Probe


def sees_all_flags(probe: Probe) -> bool:
    """Of compiled code only: Python's libraries clear them."""
    spec = probe.job.spec
    return ARE_READABLE and (spec.built is not None or spec.kind == CandidateKind.LIBRARY)


def raised_at(probe: Probe, row: np.void) -> Raised | None:
    """The flags of one more call at a measured row. None for a language whose flags we cannot read, and for a row
    that crashed or hung, which is not tried again."""
    if row["failure"] > Failure.EXCEPTION:
        return None
    probe.charge(1)
    return probe.candidate(*columns_of(np.array([row]), probe.region.quantity)).raised
