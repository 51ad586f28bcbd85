"""Each chunk through both candidates and one evaluation of the reference, as work for a runner."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor

import numpy as np

from verify.auditing.chunks import exact_values, open_candidate, scored
from verify.auditing.duration import refuse_endless
from verify.auditing.job import Job
from verify.auditing.measurement import conclude, confirm
from verify.auditing.sweep import handing_out, open_the_same
from verify.auditing.tally import Tally, stride_for
from verify.candidates.base import Candidate, Ran
from verify.candidates.kinds import CandidateKind
from verify.candidates.python.portable.calling import Style
from verify.candidates.trees import copy_of
from verify.comparing.change_tally import ChangeTally
from verify.comparing.outcome import Outcome
from verify.comparing.pairing import Pair
from verify.comparing.rule import BETTER, WORSE, changes
from verify.environment import shielded
from verify.points.point_sets import Listed
from verify.running import executors
from verify.running.runner import Runner


class _Open:
    """Both candidates, to be closed together."""

    def __init__(self, loaders: Iterable[Callable[[], Candidate]]) -> None:
        with contextlib.ExitStack() as stack:
            self.candidates = [stack.enter_context(contextlib.closing(load())) for load in loaders]
            self.close = stack.pop_all().close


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


def _on_worker(
    tokens: Sequence[str], jobs: Sequence[Job], ran: Sequence[Ran], chunk: int
) -> tuple[ChangeTally, list[set[Style]]]:
    loaders = (functools.partial(open_the_same, *side) for side in zip(tokens, jobs, ran, strict=True))
    candidates = executors.held(tokens[0], lambda: _Open(loaders)).candidates
    return _run_chunk(jobs, candidates, chunk), [set(candidate.spec.styles) for candidate in candidates]


class _Both:
    def __init__(self, jobs: Sequence[Job], candidates: Sequence[Candidate]) -> None:
        self.jobs, self.candidates, self.chunks = jobs, candidates, jobs[0].points.chunks
        self.label = f"{jobs[1].spec.name} against {jobs[0].spec.name}"

    def here(self, chunk: int) -> ChangeTally:
        return _run_chunk(self.jobs, self.candidates, chunk)

    def elsewhere(self, executor: Executor, chunks: range) -> Iterator[ChangeTally]:
        with handing_out(self.jobs[0]) as first, handing_out(self.jobs[1]) as second:
            work = functools.partial(_on_worker, (first, second), self.jobs, [c.ran() for c in self.candidates])
            for change_tally, styles in executors.in_order(executor, work, chunks, executors.AHEAD):
                for job, own in zip(self.jobs, styles, strict=True):
                    job.spec.styles.update(own)
                yield change_tally

    def suits_a_pool(self) -> bool:
        return all(job.spec.packed() and not isinstance(job.points, Listed) for job in self.jobs)

    def merge(self, parts: Sequence[ChangeTally]) -> ChangeTally:
        return ChangeTally.merge(parts, self.jobs[0].spec.fmt)


def _refuse_a_mix(old: Candidate, new: Candidate) -> None:
    """Where we were started in neither tree, only the two together show that one is a copy of the other."""
    for one, other in ((old, new), (new, old)):
        if (file := one.ran().file) and (twin := other.ran().file):
            copy_of(file, twin).refuse_strays(one.spec.name, one.files())


def run(pair: Pair, runner: Runner) -> Outcome:
    jobs = pair.old, pair.new
    with contextlib.closing(_Open(functools.partial(open_candidate, job) for job in jobs)) as opened:
        _refuse_a_mix(*opened.candidates)
        for job, candidate in zip(jobs, opened.candidates, strict=True):
            refuse_endless(job, candidate, on_cluster=runner.executor is not None)
        change_tally = runner.run(_Both(jobs, opened.candidates))
        old, new = map(conclude, jobs, opened.candidates, change_tally.tallies)
        files = {side: found.files() for side, found in zip(("old", "new"), opened.candidates, strict=True)}
        confirm(pair.old.spec, change_tally.old)
        confirm(pair.new.spec, change_tally.new)
        outcome = Outcome(old, new, change_tally, pair.notes, files)
        listed = [*outcome.largest(WORSE), *outcome.largest(BETTER)]
        old.call_again(opened.candidates[0], (difference.old.row for difference in listed))
        new.call_again(opened.candidates[1], (difference.new.row for difference in listed))
    return outcome
