"""What a gate cannot be sure of where its reference is only an estimate. Each point has its own margin."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from verify.array_types import Errors, Rows
from verify.auditing.findings import Point
from verify.auditing.measurement import Measurement
from verify.auditing.score import gated_relative
from verify.auditing.tally import columns_of, margins
from verify.candidates.base import Spec
from verify.errors import InputError
from verify.gate.limits import Breach, Limits
from verify.values.estimates import FEW, UNKNOWN, error_text


def _figures(limits: Limits, spec: Spec, rows: Rows) -> Iterator[tuple[str, Errors, Errors, Errors]]:
    """For each limit its key, and at each point its value, the error and the margin, all in its own unit."""
    for key, limit in limits.at(columns_of(rows, spec.quantity)).items():
        if key == "max_relative":
            yield key, limit, gated_relative(rows["ulp"], rows["relative"], spec.fmt), margins(rows)
        else:
            yield key, limit, rows["ulp"], margins(rows) * 2.0**spec.fmt.precision


def unjudged(limits: Limits, found: Measurement, rows: Rows) -> Iterator[str]:
    """A warning for each limit that is finer than the reference at a few points. At more, the gate is refused."""
    for key, limit, _, margin in _figures(limits, found.job.spec, rows):
        if not (blind := margin > limit).any():
            continue
        worst = np.argmax(np.where(blind, margin, 0))
        start = f"{key} = {limit[worst]:g} is finer than the reference at {blind.sum():,} of {len(rows):,} points"
        if blind.sum() > (few := int(FEW * len(rows))):
            least = np.sort(margin)[-1 - few]
            advice = f"the least that it can judge is {error_text(least)}" if least < np.inf else "narrow the region"
            known = "knows no digit" if rows["reference_error"][worst] >= UNKNOWN else "is only an estimate"
            raise InputError(f"{start}, where it {known}; {advice}")
        yield f"{start}, so it was not judged there; one is {Point(found.job.spec, rows[worst]).place}"


def near_misses(limits: Limits, found: Measurement, rows: Rows) -> Iterator[Breach]:
    """An error so near a limit that it may lie on either side fails too."""
    rows = rows[rows["failure"] == 0]
    for key, limit, error, margin in _figures(limits, found.job.spec, rows):
        judged = margin <= limit
        near = judged & (error + margin > limit)
        if near.sum() > (judged.sum() // 100 if key == "p99_ulp" else 0):
            i = np.argmax(np.where(near, error, -1))
            statement = f"an error of {error[i]:.3g} may be above {key} = {limit[i]:g}"
            hidden = f"since the estimated reference may hide {error_text(margin[i])} more"
            yield Breach(f"{statement}, {hidden}", Point(found.job.spec, rows[i]))
