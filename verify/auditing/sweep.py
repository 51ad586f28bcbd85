"""All the chunks of an audit or a comparison, as work for a runner."""

from __future__ import annotations

import contextlib
import functools
import platform
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Generic, TypeVar

from verify.auditing.checkpoint import Checkpoint
from verify.auditing.chunks import open_candidate, run_chunk
from verify.auditing.duration import refuse_endless
from verify.auditing.job import Job
from verify.auditing.tally import Tally
from verify.candidates.base import Candidate, Ran
from verify.candidates.python.portable.calling import Style
from verify.errors import InputError
from verify.floats import FloatFormat
from verify.points.point_sets import Listed
from verify.running import executors
from verify.running.runner import Runner

T = TypeVar("T")
# What one chunk gives with each job's candidate. It is sent to workers, so it is a module's own function.
Measure = Callable[[Sequence[Job], Sequence[Candidate], int], T]

# The targets of the sweeps that this process is handing out, by token.
_sent: dict[str, list[object]] = {}


class Opened:
    """Candidates that are closed together."""

    def __init__(self, candidates: Iterable[Candidate]) -> None:
        with contextlib.ExitStack() as stack:
            self.candidates = [stack.enter_context(contextlib.closing(candidate)) for candidate in candidates]
            self.close = stack.pop_all().close


def open_the_same(token: str, job: Job, ran: Ran) -> Candidate:
    """`ran` is what the parent loaded. A worker that finds other code gives no result."""
    candidate = open_candidate(job)
    # A thread that was given the very function of its parent has nothing to prove.
    shared = callable(job.spec.target) and any(target is job.spec.target for target in _sent.get(token, ()))
    if not shared and (found := candidate.ran()).digest != ran.digest:
        candidate.close()
        raise InputError(
            f"a worker on {platform.node()} has other code for {job.spec.name} than this process"
            f"{(f' (in {found.file} or what it uses)' if found.file else '')}; "
            "give all the same files and packages, and restart those that loaded older ones"
        )
    return candidate


def _on_worker(
    measure: Measure[T], token: str, jobs: Sequence[Job], ran: Sequence[Ran], chunk: int
) -> tuple[T, list[set[Style]]]:
    opened = executors.held(token, lambda: Opened(map(functools.partial(open_the_same, token), jobs, ran)))
    return measure(jobs, opened.candidates, chunk), [set(candidate.spec.styles) for candidate in opened.candidates]


@dataclass
class Sweep(Generic[T]):
    """Of jobs that have the same points."""

    jobs: Sequence[Job]
    candidates: Sequence[Candidate]
    measure: Measure[T]
    merged: Callable[[Sequence[T], FloatFormat], T]

    def __post_init__(self) -> None:
        self.label = " against ".join(job.spec.name for job in reversed(self.jobs))
        self.chunks = self.jobs[0].points.chunks

    def here(self, chunk: int) -> T:
        return self.measure(self.jobs, self.candidates, chunk)

    def elsewhere(self, executor: Executor, chunks: range) -> Iterator[T]:
        token = uuid.uuid4().hex
        work = functools.partial(_on_worker, self.measure, token, self.jobs, [c.ran() for c in self.candidates])
        _sent[token] = [job.spec.target for job in self.jobs]
        try:
            for result, styles in executors.in_order(executor, work, chunks, executors.AHEAD):
                for job, own in zip(self.jobs, styles, strict=True):
                    job.spec.styles.update(own)
                yield result
        finally:
            del _sent[token]

    def suits_a_pool(self) -> bool:
        return all(job.spec.packed() and not isinstance(job.points, Listed) for job in self.jobs)

    def merge(self, parts: Sequence[T]) -> T:
        return self.merged(parts, self.jobs[0].spec.fmt)


def _audit_chunk(jobs: Sequence[Job], candidates: Sequence[Candidate], chunk: int) -> Tally:
    return run_chunk(jobs[0], candidates[0], chunk)


def sweep(job: Job, candidate: Candidate, runner: Runner) -> Tally:
    refuse_endless(job, candidate, on_cluster=runner.executor is not None)
    checkpoint = Checkpoint(runner.folder, job, candidate) if runner.folder else None
    whole = runner.run(Sweep([job], [candidate], _audit_chunk, Tally.merge), checkpoint)
    whole.notes |= checkpoint.notes if checkpoint else {}
    return whole
