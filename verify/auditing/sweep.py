"""All the chunks of an audit, as work for a runner."""

from __future__ import annotations

import contextlib
import functools
import platform
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

from verify.auditing.checkpoint import Checkpoint
from verify.auditing.chunks import open_candidate, run_chunk
from verify.auditing.duration import refuse_endless
from verify.auditing.job import Job
from verify.auditing.tally import Tally
from verify.candidates.base import Candidate, Ran
from verify.candidates.python.portable.calling import Style
from verify.errors import InputError
from verify.points.point_sets import Listed
from verify.running import executors
from verify.running.runner import Runner

# The targets of the sweeps that this process is handing out, by token.
_sent: dict[str, object] = {}


@contextlib.contextmanager
def handing_out(job: Job) -> Iterator[str]:
    """A token for `open_the_same`, good while the job's chunks are handed out."""
    token = uuid.uuid4().hex
    _sent[token] = job.spec.target
    try:
        yield token
    finally:
        del _sent[token]


def open_the_same(token: str, job: Job, ran: Ran) -> Candidate:
    """`ran` is what the parent loaded. A worker that finds other code gives no result."""
    candidate = open_candidate(job)
    # A thread that was given the very function of its parent has nothing to prove.
    shared = callable(job.spec.target) and _sent.get(token) is job.spec.target
    if not shared and (found := candidate.ran()).digest != ran.digest:
        candidate.close()
        raise InputError(
            f"a worker on {platform.node()} has other code for {job.spec.name} than this process"
            f"{(f' (in {found.file} or what it uses)' if found.file else '')}; "
            "give all the same files and packages, and restart those that loaded older ones"
        )
    return candidate


def _on_worker(token: str, job: Job, ran: Ran, chunk: int) -> tuple[Tally, set[Style]]:
    candidate = executors.held(token, lambda: open_the_same(token, job, ran))
    return run_chunk(job, candidate, chunk), set(candidate.spec.styles)


class _Sweep:
    def __init__(self, job: Job, candidate: Candidate) -> None:
        self.job, self.candidate, self.label, self.chunks = job, candidate, job.spec.name, job.points.chunks

    def here(self, chunk: int) -> Tally:
        return run_chunk(self.job, self.candidate, chunk)

    def elsewhere(self, executor: Executor, chunks: range) -> Iterator[Tally]:
        with handing_out(self.job) as token:
            work = functools.partial(_on_worker, token, self.job, self.candidate.ran())
            for tally, styles in executors.in_order(executor, work, chunks, executors.AHEAD):
                self.job.spec.styles.update(styles)
                yield tally

    def suits_a_pool(self) -> bool:
        return bool(self.job.spec.packed()) and not isinstance(self.job.points, Listed)

    def merge(self, parts: Sequence[Tally]) -> Tally:
        return Tally.merge(parts, self.job.spec.fmt)


def sweep(job: Job, candidate: Candidate, runner: Runner) -> Tally:
    refuse_endless(job, candidate, on_cluster=runner.executor is not None)
    checkpoint = Checkpoint(runner.folder, job, candidate) if runner.folder else None
    whole = runner.run(_Sweep(job, candidate), checkpoint)
    whole.notes |= checkpoint.notes if checkpoint else {}
    return whole
