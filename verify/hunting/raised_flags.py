"""Asking which floating-point exceptions the code raises at one point."""

from __future__ import annotations

import numpy as np

from verify.auditing.tally import columns_of
from verify.candidates.base import Failure
from verify.candidates.exception_flags import Raised
from verify.hunting.probe import Probe


def raised_at(probe: Probe, row: np.void) -> Raised | None:
    """The flags of one more call at a measured row. None for a language whose flags we cannot read, and for a row
    that crashed or hung, which is not tried again."""
    if row["failure"] > Failure.EXCEPTION:
        return None
    probe.charge(1)
    return probe.candidate(*columns_of(np.array([row]), probe.region.quantity)).raised
