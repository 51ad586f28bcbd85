"""Each chunk through both candidates and one evaluation of the reference."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from verify.auditing.chunks import exact_values, open_candidate, scored
from verify.auditing.duration import refuse_endless
from verify.auditing.job import Job
from verify.auditing.measurement import conclude, confirm
from verify.auditing.sweep import Opened, Sweep
from verify.auditing.tally import Tally, stride_for
from verify.candidates.base import Candidate, CandidateKind
from verify.candidates.trees import copy_of
from verify.comparing.change_tally import ChangeTally
from verify.comparing.outcome import Outcome
from verify.comparing.pairing import Pair
from verify.comparing.rule import BETTER, WORSE, changes
from verify.environment import shielded
from verify.running.runner import Runner


@shielded
def _run_chunk(jobs: Sequence[Job], candidates: Sequence[Candidate], chunk: int) -> ChangeTally:
    points, spec = jobs[0].points, jobs[0].spec
    span, stride = points.span(chunk), stride_for(points.count)
    columns, stored = points.batch(chunk)
    columns = points.settled(columns)
    given = stored, jobs[1].points.batch(chunk).results if jobs[1].spec.kind == CandidateKind.RESULTS else None
    results = [found or candidate(*columns) for found, candidate in zip(given, candidates, strict=True)]
    exact, index = exact_values(jobs[0], columns), np.arange(span.start, span.stop)
    sides = [scored(spec, columns, index, found, exact) for found in results]
    first, second = (Tally.of(side, spec, slice(-span.start % stride, None, stride), notes) for side, notes in sides)
    (old, _), (new, _) = sides
    return ChangeTally.of(spec, (first, second), changes(spec, columns, exact, old, new), old, new)


def _refuse_a_mix(old: Candidate, new: Candidate) -> None:
    """Where we were started in neither tree, only the two together show that one is a copy of the other."""
    for one, other in ((old, new), (new, old)):
        if (file := one.ran().file) and (twin := other.ran().file):
            copy_of(file, twin).refuse_strays(one.spec.name, one.files())


def run(pair: Pair, runner: Runner) -> Outcome:
    jobs = pair.old, pair.new
    with contextlib.closing(Opened(map(open_candidate, jobs))) as opened:
        _refuse_a_mix(*opened.candidates)
        for job, candidate in zip(jobs, opened.candidates, strict=True):
            refuse_endless(job, candidate, on_cluster=runner.executor is not None)
        change_tally = runner.run(Sweep(jobs, opened.candidates, _run_chunk, ChangeTally.merge))
        old, new = map(conclude, jobs, opened.candidates, change_tally.tallies)
        files = {side: found.files() for side, found in zip(("old", "new"), opened.candidates, strict=True)}
        confirm(pair.old.spec, change_tally.old)
        confirm(pair.new.spec, change_tally.new)
        outcome = Outcome(old, new, change_tally, pair.notes, files)
        listed = [*outcome.largest(WORSE), *outcome.largest(BETTER)]
        old.call_again(opened.candidates[0], (difference.old.row for difference in listed))
        new.call_again(opened.candidates[1], (difference.new.row for difference in listed))
    return outcome
