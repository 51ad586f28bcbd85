"""A candidate in another process, where a crash or a hang costs only the points that cause it."""

from __future__ import annotations

import os
import time
from typing import IO

from verify.array_types import Columns, Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.workers.timeouts import WaitPolicy, ending, spread
from verify.errors import InputError

# Importing a framework, or compiling, may take this long whatever the time-out for a point is.
LOAD_SECONDS = 120
# Compiling a function and all that it needs, as Julia or JAX do before a first result, may take this long.
COMPILE_SECONDS = 600
# Points are sent this many at a time while they are tried one by one.
CAREFUL_BATCH = 256
# A crash is told with this many of the last bytes that the process wrote to its standard error.
LAST_WORDS = 200


class Lost(Exception):
    """The process gave no answer, and has been stopped."""

    def __init__(self, kind: Failure, cause: str) -> None:
        self.kind, self.cause = kind, cause

    @staticmethod
    def timeout(seconds: float) -> Lost:
        return Lost(Failure.TIMEOUT, f"no answer in {seconds:g} s")

    @staticmethod
    def crash(status: int, errors: IO[bytes]) -> Lost:
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - LAST_WORDS))
        # Fortran's runtime keeps its place in a file that we have emptied, which leaves a gap of zero bytes.
        said = " ".join(errors.read().replace(b"\0", b"").decode(errors="replace").split())
        return Lost(Failure.CRASH, ending(status) + (f": {said}" if said else ""))


class Guarded(Candidate):
    """A batch that is lost is tried again point by point. A subclass says how to reach the process."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.waiting = WaitPolicy(spec.timeout)

    def _send(self, one_by_one: bool, columns: Columns) -> None:
        """Ask for one answer, or for one to each point, of a new process if the last was lost."""
        raise NotImplementedError

    def _results(self, seconds: float) -> Results:
        """The next answer, or `Lost`."""
        raise NotImplementedError

    def _loaded(self, ran: Ran) -> None:
        """Each new process must have loaded what the first did."""
        if self._ran not in (Ran(), ran):
            raise InputError(f"the code of {self.spec.name} changed during the run; run it again")
        self._ran = ran

    def _one_by_one(self, columns: Columns) -> Results:
        results, order, done = Results.empty(len(columns[0]), self.spec.fmt), spread(len(columns[0])), 0
        while done < len(columns[0]) and not self.waiting.gives_up(results, order[done:]):
            batch, started = order[done : done + CAREFUL_BATCH], time.monotonic()
            self._send(True, tuple(column[batch] for column in columns))
            for i in batch:
                done += 1
                asked = time.monotonic()
                try:
                    results.put([i], self._results(self.waiting.wait))
                except Lost as lost:
                    self.waiting.failed(results, i, lost.kind, lost.cause, time.monotonic() - started)
                    break
                self.waiting.succeeded(time.monotonic() - asked)
        return results

    def __call__(self, *columns: Floats) -> Results:
        if self.waiting.gives_up(hopeless := Results.empty(len(columns[0]), self.spec.fmt), slice(None)):
            return hopeless
        started, wait = time.monotonic(), self.waiting.wait
        self._send(False, columns)
        try:
            results = self._results(wait)
        except Lost as error:
            lost = error
        else:
            self.waiting.succeeded((time.monotonic() - started) / len(columns[0]))
            return results
        started = time.monotonic()
        results = self._one_by_one(columns)
        merely_slow = lost.kind == Failure.TIMEOUT and (
            wait < self.spec.timeout or time.monotonic() - started > wait / 4
        )
        if not merely_slow and results.status.max() < Failure.CRASH:
            results.fail(0, lost.kind, f"{lost.cause}, on a batch but on none of its points alone; the first is blamed")
        elif results.status.max() < Failure.CRASH:
            results.notes["slow"] = f"a batch gave {lost.cause}, so its points were judged one at a time"
        return results
