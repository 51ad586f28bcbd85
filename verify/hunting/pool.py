"""The batches of a hunt on several cores. Each is cut into parts, for processes that have the code loaded and compute
the reference too.

With a budget of points the parts depend on the size of the batch alone, so the result is the same on any number of
cores, even for code whose results depend on their batch. Hangs are the business of this process alone: once a part is
overdue elsewhere, it is run here, and so is all that follows.
"""

from __future__ import annotations

import contextlib
import functools
import math
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Integers, Mask
from verify.auditing.chunks import run_batch
from verify.auditing.job import Job
from verify.auditing.sweep import open_the_same
from verify.auditing.tally import Measured
from verify.bulk.enclosures import BLOCK
from verify.candidates.base import Candidate, Ran
from verify.candidates.python.portable.calling import Style
from verify.candidates.results.notes import Notes
from verify.candidates.workers.timeouts import Overdue, hurried
from verify.environment import shielded
from verify.errors import InputError
from verify.hunting.hangs import HangWatch
from verify.points.point_sets import Batch
from verify.running import executors
from verify.running.cores import PARALLEL_SECONDS, core_count
from verify.values.arrays import take

# With a budget of seconds, a part is worth sending if it has this many points or the code takes this long for it.
LEAST_POINTS, LEAST_SECONDS = 1024, 0.01


class Part(NamedTuple):
    measured: Measured
    notes: Notes
    tried: Mask
    is_cut: bool = False  # the seconds ran out first


Answer = tuple[Part, set[Style]] | None  # None if it was overdue


@shielded
def _elsewhere(token: str, job: Job, ran: Ran, wait: float, columns: Columns, index: Integers) -> Answer:
    candidate = executors.held(token, lambda: open_the_same(token, job, ran))
    try:
        results = hurried(candidate, wait, columns)
    except Overdue:
        return None
    measured, notes = run_batch(job, candidate, Batch(columns, results), index)
    return Part(measured, notes, np.ones(len(index), bool)), set(candidate.spec.styles)


class Pool:
    def __init__(self, job: Job, candidate: Candidate, jobs: int | None) -> None:
        """With `jobs` None, every core is used if the work is large and the code can go to other processes."""
        self.job, self.candidate, self.is_asked = job, candidate, jobs is not None
        self.size = jobs or core_count()
        self.stack = contextlib.ExitStack()
        self.members: list[tuple[Executor, Future[Answer]]] = []  # each with its first call, which loads the code
        self.work: Callable[[float, Columns, Integers], Answer]
        try:
            self.size = self.size if self.size > 1 and job.spec.packed() else 1
        except InputError:  # a hunt of such code has always taken any `jobs`
            self.size = 1

    def close(self) -> None:
        """Its processes are stopped at once, as on an error, since one may be loading or waiting still."""
        self.size, self.members = 1, []
        self.stack.__exit__(GeneratorExit, GeneratorExit(), None)

    def _ready(self, watch: HangWatch, columns: Columns, index: Integers) -> list[Executor]:
        """The processes that have the code loaded. Unless they were asked for, the hunt goes on while they start."""
        if not self.members:
            self.work = functools.partial(_elsewhere, uuid.uuid4().hex, self.job, self.candidate.ran())
            first = (watch.timeout, watch.mild or take(columns, np.arange(1)), index[:1])
            pools = [self.stack.enter_context(executors.local_pool(1)) for _ in range(self.size - 1)]
            self.members = [(pool, pool.submit(self.work, *first)) for pool in pools]
        waits = self.is_asked and not watch.seconds
        return [pool for pool, first in self.members if (waits or first.done()) and first.result()]

    def _here(self, watch: HangWatch, columns: Columns, index: Integers) -> Part:
        results, tried, is_cut = watch(columns)
        return Part(*run_batch(self.job, self.candidate, Batch(columns, results), index), tried, is_cut)

    def _parts(self, watch: HangWatch, columns: Columns, index: Integers, seconds_left: float) -> list[Part]:
        size, others = len(index), list[Executor]()
        if watch.seconds:
            count = max(size // LEAST_POINTS, min(size, int(watch.expected(size) / LEAST_SECONDS)), 1)
        else:
            count = 1 << (max(math.ceil(size / BLOCK), 1) - 1).bit_length()
        is_worth = self.is_asked or self.members or seconds_left > PARALLEL_SECONDS
        if self.size > 1 and count > 1 and is_worth and watch.took and not watch.hangs:
            others = self._ready(watch, columns, index)
        if watch.seconds:
            count = max(min(count, len(others) + 1), math.ceil(size / watch.part) if others else 1)
        cuts, parts = np.array_split(np.arange(size), count), list[Part]()
        while cuts:
            others = others if self.members and watch.left > 0 and not watch.hangs else []
            own, *rest = [(take(columns, cut), index[cut]) for cut in cuts[: len(others) + 1]]
            sent = [
                pool.submit(self.work, watch.wait(len(part[1])), *part)
                for pool, part in zip(others, rest, strict=False)
            ]
            parts.append(self._here(watch, *own))
            for future, part in zip(sent, rest, strict=True):
                if self.members and not watch.hangs and (answer := future.result()):
                    self.job.spec.styles.update(answer[1])
                    parts.append(answer[0])
                else:
                    self.close()
                    parts.append(self._here(watch, *part))
            cuts = cuts[len(others) + 1 :]
        return parts

    def measure(self, watch: HangWatch, columns: Columns, index: Integers, seconds_left: float) -> Part:
        """A whole batch. `seconds_left` is what the rest of the hunt is expected to take."""
        try:
            parts = self._parts(watch, columns, index, seconds_left)
        except BrokenExecutor:
            raise InputError("a worker process was killed from outside, perhaps for lack of memory") from None
        if len(parts) == 1:
            return parts[0]
        names = [name for name in parts[0].measured if all(name in part.measured for part in parts)]
        return Part(
            {name: np.concatenate([part.measured[name] for part in parts]) for name in names},
            Notes.merged(*(part.notes for part in parts)),
            np.concatenate([part.tried for part in parts]),
            any(part.is_cut for part in parts),
        )
