"""One batch of points through the candidate, the reference and the score."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Integers
from verify.auditing.cells import cell_of
from verify.auditing.job import Job
from verify.auditing.no_derivative import corner_notes
from verify.auditing.score import score
from verify.auditing.tally import Measured, Tally, row_type, stride_for
from verify.bulk.enclosures import Enclosures
from verify.candidates.base import Candidate, CandidateKind, Results, Spec
from verify.candidates.loading import load
from verify.candidates.results.notes import Notes
from verify.environment import shielded
from verify.points.point_sets import Batch, Everything
from verify.values import arrays


def open_candidate(job: Job) -> Candidate:
    """The job's candidate. A file of results has no code to load, and is never called."""
    return Candidate(job.spec) if job.spec.kind == CandidateKind.RESULTS else load(job.spec)


def run_batch(job: Job, candidate: Candidate, batch: Batch, index: Integers) -> tuple[Measured, Notes]:
    """The fields of `tally.row_type` for these points, and the candidate's notes."""
    quantity, fmt, (columns, results) = job.spec.quantity, job.spec.fmt, batch
    columns = job.points.settled(columns)
    if job.skip:
        wanted = ~np.logical_or.reduce([region.holds(columns) for region in job.skip])
        columns, index = arrays.take(columns, wanted), index[wanted]
        results = results and results.take(wanted)
    if not len(index):
        nothing = np.zeros(0, row_type(quantity, fmt))
        return {name: nothing[name].copy() for name in nothing.dtype.fields or ()}, Notes()
    results = results or candidate(*columns)
    measured, notes = scored(job.spec, columns, index, results, exact_values(job, columns))
    if job.allowed:
        wanted = ~job.allowed(columns, measured)
        measured = {name: column[wanted] for name, column in measured.items()}
    return measured, notes


def exact_values(job: Job, columns: Columns) -> Enclosures:
    """The reference on one batch of the job's points."""
    quantity, size = job.spec.quantity, len(columns[0])
    repeats = job.points.count / size
    if isinstance(job.points, Everything):  # a sweep leaves each octave for good
        return arrays.enclose_sweep(quantity, columns, min(repeats, 2 ** (job.spec.fmt.precision - 1) / size + 1))
    return arrays.enclose(quantity, columns, repeats)


def scored(
    spec: Spec, columns: Columns, index: Integers, results: Results, exact: Enclosures
) -> tuple[Measured, Notes]:
    quantity, fmt = spec.quantity, spec.fmt
    found: Measured = dict(zip(quantity.names, columns, strict=True))
    found |= {"across": columns[quantity.across_at], "along": columns[quantity.along_at]}
    found |= {"index": index, "got": results.values, "cell": cell_of(quantity, columns)}
    found |= score(quantity, fmt, columns, results, exact)._asdict()
    if results.terms is not None:
        found["terms"] = results.terms
    notes = Notes.merged(results.notes, corner_notes(quantity, columns, results.values))
    if quantity.estimate:
        found["reference_error"], notes.reference_error = exact.err, float(exact.err.max())
    return found, notes


@shielded
def run_chunk(job: Job, candidate: Candidate, chunk: int) -> Tally:
    span, stride = job.points.span(chunk), stride_for(job.points.count)
    columns, notes = run_batch(job, candidate, job.points.batch(chunk), np.arange(span.start, span.stop))
    sample = columns["index"] % stride == 0 if job.skip or job.allowed else slice(-span.start % stride, None, stride)
    return Tally.of(columns, job.spec, sample, notes, job.within)
