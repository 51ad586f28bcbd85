"""A candidate in another process, where a crash or a hang costs only the points that cause it."""

from __future__ import annotations

import os
import time
from typing import IO

import numpy as np

from verify.array_types import Columns, Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.workers.timeouts import WaitPolicy, ending, spread
from verify.errors import InputError

# Importing a framework, or compiling, may take this long whatever the time-out for a point is.
LOAD_SECONDS = 120
# Compiling a function and all that it needs, as Julia or JAX do before a first result, may take this long.
COMPILE_SECONDS = 600
# A first call that is slow for no reason that we can see is given this many time-outs, once, at a mild point.
FIRST_CALL_TIMEOUTS = 6
# A language that compiles does so while it loads, within `COMPILE_SECONDS`. Its first call, at a mild point, then has
# this long for what could not be foreseen. A function that hangs even there costs it once.
WARM_UP_SECONDS = 30.0
# Points are sent this many at a time while they are tried one by one.
CAREFUL_BATCH = 256
# A crash is told with this many of the last bytes that the process wrote to its standard error.
LAST_WORDS = 200
# The topic of the note on a batch that took too long, though each of its points answers.
SLOW = "slow"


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


class StillCompiling(Exception):
    """In place of an answer: the process is alive, and compiles the call."""


class Guarded(Candidate):
    """A batch that is lost is tried again point by point. A subclass says how to reach the process."""

    may_start_slowly = False  # whether the first call in each process may do work that later ones need not
    compiles = False  # whether it is known to do so

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.waiting = WaitPolicy(spec.timeout)
        self.waits_for_compiler = True  # until that has once taken too long
        self.is_fresh = True  # the process has not answered yet
        self.warm_up: Columns | None = None  # the point that each new process is given first, if that is slow

    def _send(self, one_by_one: bool, columns: Columns) -> None:
        """Ask for one answer, or for one to each point, of a new process if the last was lost."""
        raise NotImplementedError

    def _results(self, seconds: float) -> Results:
        """The next answer, or `Lost`, or `StillCompiling`."""
        raise NotImplementedError

    def _loaded(self, ran: Ran) -> None:
        """Each new process must have loaded what the first did."""
        if self._ran not in (Ran(), ran):
            raise InputError(f"the code of {self.spec.name} changed during the run; run it again")
        self._ran = ran

    def _awaited(self, seconds: float) -> tuple[Results, float]:
        """The next answer and the seconds that it took. The clock starts anew while the call is being compiled."""
        asked = started = time.monotonic()
        while True:
            try:
                results = self._results(max(0.0, seconds - (time.monotonic() - started)))
            except StillCompiling:
                self.waits_for_compiler &= time.monotonic() - asked < COMPILE_SECONDS
                started = time.monotonic() if self.waits_for_compiler else started
            except Lost as lost:
                self.is_fresh = True
                raise Lost.timeout(seconds) if lost.kind == Failure.TIMEOUT else lost from None
            else:
                self.is_fresh = False
                return results, time.monotonic() - started

    def _ask(self, one_by_one: bool, columns: Columns) -> None:
        if self.is_fresh and self.warm_up:
            self._warm(self.warm_up)
        self._send(one_by_one, columns)

    def _warm(self, point: Columns) -> None:
        """It stays the `warm_up` for as long as it answers, and is slow or known to compile."""
        wait = WARM_UP_SECONDS if self.compiles else min(FIRST_CALL_TIMEOUTS * self.spec.timeout, COMPILE_SECONDS)
        self._send(False, point)
        try:
            is_needed = self._awaited(wait)[1] > self.spec.timeout / 2 or self.compiles
        except Lost:
            is_needed = False
        self.warm_up = point if is_needed else None

    def _started_slowly(self, columns: Columns) -> bool:
        """Whether the very first batch may have been lost to a slow first call. Its ν nearest to 1 is tried."""
        was_first, self.may_start_slowly = self.may_start_slowly and not self.waiting.successes, False
        if was_first:
            with np.errstate(all="ignore"):
                distance = abs(np.log(columns[self.spec.quantity.along_at].astype(float)))
            mildest = np.argsort(distance)[:1]
            self._warm(tuple(column[mildest] for column in columns))
        return was_first and self.warm_up is not None

    def _one_by_one(self, columns: Columns) -> Results:
        results, order, done = Results.empty(len(columns[0]), self.spec.fmt), spread(len(columns[0])), 0
        while done < len(columns[0]) and not self.waiting.gives_up(results, order[done:]):
            batch, started = order[done : done + CAREFUL_BATCH], time.monotonic()
            self._ask(True, tuple(column[batch] for column in columns))
            for i in batch:
                done += 1
                try:
                    answer, seconds = self._awaited(self.waiting.wait)
                except Lost as lost:
                    self.waiting.failed(results, i, lost.kind, lost.cause, time.monotonic() - started)
                    break
                results.put([i], answer)
                self.waiting.succeeded(seconds)
        return results

    def __call__(self, *columns: Floats) -> Results:
        if self.waiting.gives_up(hopeless := Results.empty(len(columns[0]), self.spec.fmt), slice(None)):
            return hopeless
        wait = self.waiting.wait
        self._ask(False, columns)
        try:
            results, seconds = self._awaited(wait)
        except Lost as error:
            lost = error
        else:
            self.waiting.succeeded(seconds / len(columns[0]))
            return results
        self.waiting.stop_if_hurried(lost.kind)
        if lost.kind == Failure.TIMEOUT and self._started_slowly(columns):
            return self(*columns)
        started = time.monotonic()
        results = self._one_by_one(columns)
        merely_slow = lost.kind == Failure.TIMEOUT and (
            wait < self.spec.timeout or time.monotonic() - started > wait / 4
        )
        if not merely_slow and results.status.max() < Failure.CRASH:
            results.fail(0, lost.kind, f"{lost.cause}, on a batch but on none of its points alone; the first is blamed")
        elif results.status.max() < Failure.CRASH:
            results.notes[SLOW] = f"a batch gave {lost.cause}, so its points were judged one at a time"
        return results
