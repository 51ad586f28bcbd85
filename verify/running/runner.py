"""Running all the chunks of some work: here or on an executor, with checkpoints and progress."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from verify.errors import InputError
from verify.running import executors
from verify.running.cores import PARALLEL_SECONDS, core_count
from verify.running.progress import Progress, quiet

CHECKPOINT_SECONDS = 3.0
MERGE_EVERY = 64


T = TypeVar("T")


class Work(Protocol[T]):
    """Numbered chunks. The result of each depends on its number alone, and results merge in any grouping."""

    label: str
    chunks: int

    def here(self, chunk: int) -> T: ...

    def elsewhere(self, executor: Executor, chunks: range) -> Iterator[T]:
        """The results of these chunks, in order."""

    def suits_a_pool(self) -> bool:
        """Whether other processes would gain anything; `InputError` if the work cannot go there at all."""

    def merge(self, parts: Sequence[T]) -> T: ...


class Checkpoint(Protocol[T]):
    """How many chunks are done, and their merged result."""

    path: Path

    def load(self) -> tuple[int, T] | None: ...

    def save(self, done: int, result: T, /) -> None: ...

    def remove(self) -> None: ...


@dataclass
class Runner:
    """How to run work. None of it changes a result."""

    jobs: int | None = 1  # None: every core, if the work is large
    executor: Executor | None = None
    folder: Path | None = None  # for checkpoints
    resume: bool = False
    progress: Progress = quiet
    checkpoints: list[Checkpoint[Any]] = field(default_factory=list)

    def _may_use_pool(self, work: Work[T]) -> bool:
        """Work that cannot go to other processes is an error only if those were asked for."""
        try:
            return work.suits_a_pool()
        except InputError:
            if self.jobs:
                raise
            return False

    def _results(self, work: Work[T], chunks: range) -> Generator[T, None, None]:
        if self.executor:
            yield from work.elsewhere(self.executor, chunks)
            return
        jobs = self.jobs or core_count()
        parallel, projected = jobs > 1 and self._may_use_pool(work), 0.0
        for position, chunk in enumerate(chunks):
            rest, started = chunks[position:], time.monotonic()
            if parallel and len(rest) > 1 and (self.jobs or projected > PARALLEL_SECONDS):
                with executors.local_pool(min(jobs, len(rest))) as pool:
                    yield from work.elsewhere(pool, rest)
                return
            yield work.here(chunk)
            projected = (time.monotonic() - started) * (len(rest) - 1) * (position > 0)  # the first warms up

    def run(self, work: Work[T], checkpoint: Checkpoint[T] | None = None) -> T:
        resumed = checkpoint.load() if checkpoint and self.resume else None
        start, parts = (resumed[0], [resumed[1]]) if resumed else (0, [])
        # One tuple, replaced whole, so that Ctrl-C at any moment finds a count that fits its results.
        state, saved = (start, parts), time.monotonic()

        def save() -> None:
            if checkpoint and state[1]:
                checkpoint.save(state[0], work.merge(state[1]))

        if checkpoint:
            self.checkpoints.append(checkpoint)
        try:
            with contextlib.closing(self._results(work, range(start, work.chunks))) as results:
                for done, result in enumerate(results, start + 1):
                    parts = [*parts, result]
                    if len(parts) > MERGE_EVERY:
                        parts = [work.merge(parts)]
                    state = (done, parts)
                    self.progress(work.label, done, work.chunks)
                    if time.monotonic() - saved > CHECKPOINT_SECONDS:
                        save()
                        saved = time.monotonic()
        except (KeyboardInterrupt, InputError):
            save()
            raise
        if checkpoint and checkpoint.path.exists():
            save()  # later work may be what is interrupted
        return work.merge(parts)

    def finish(self) -> None:
        """Remove the checkpoints, once the results are safe."""
        for checkpoint in self.checkpoints:
            checkpoint.remove()
