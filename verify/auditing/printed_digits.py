"""Whether the printing of results explains their errors, row by row."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from verify.array_types import Rows
from verify.auditing.chunks import run_batch
from verify.auditing.findings import Point
from verify.auditing.job import Job
from verify.auditing.tally import Tally, columns_of, rows_at
from verify.candidates.base import Candidate, Failure, Spec
from verify.candidates.results.printed_precision import Printing
from verify.values.arrays import enclose

# Good code is a few ulps off before it prints, which can tip the last printed digit.
OWN_ULPS = 4


def every_row(job: Job, candidate: Candidate, tally: Tally) -> Iterator[Rows]:
    """All the rows, in batches. Where there were too many to keep, they are measured again."""
    yield tally.kept()
    for chunk in range(0 if tally.complete else job.points.chunks):
        span = job.points.span(chunk)
        measured, _ = run_batch(job, candidate, job.points.batch(chunk), np.arange(span.start, span.stop))
        yield rows_at(measured, job.spec)


def unexplained(spec: Spec, printing: Printing, rows: Rows) -> Point | None:
    """The worst row that lies further from the right value than half a unit in its last printed place and
    OWN_ULPS. Of the failures, printing can only cause a 0."""
    if len(failed := rows[~np.isin(rows["failure"], (Failure.NONE, Failure.UNDERFLOW))]):
        return Point(spec, failed[0])
    rows = rows[(rows["failure"] != 0) | (rows["ulp"] > OWN_ULPS)]
    if not len(rows):
        return None
    with np.errstate(all="ignore"):
        right = enclose(spec.quantity, columns_of(rows, spec.quantity)).long_doubles()
        ulp = np.ldexp(np.longdouble(1), np.maximum(np.frexp(right)[1] - spec.fmt.precision, spec.fmt.tiny_exponent))
        beyond = (abs(rows["got"] - right) - printing.slack(abs(right))) / ulp
    return None if (beyond <= OWN_ULPS).all() else Point(spec, rows[np.argmax(beyond)])
