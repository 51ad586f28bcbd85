"""A copy of this process for code that would run in it, so that a crash or a hang costs only its points."""

from __future__ import annotations

import contextlib
import faulthandler
import os
import signal
import tempfile
import warnings
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from verify.array_types import Columns
from verify.candidates.base import Candidate, Failure, Results
from verify.candidates.workers.guarded import Guarded, Lost

# A copy ends itself once a call has taken this many times the time-out, in case its parent has been killed.
ORPHAN_TIMEOUTS = 4


class Forked(Guarded):
    """Unlike a fresh worker, a copy can run a function that exists only in memory. It lacks the threads of this
    process, so code that needs them hangs in it: try points of known result first."""

    def __init__(self, inner: Candidate, timeout: float) -> None:
        super().__init__(replace(inner.spec, timeout=timeout))
        self.inner, self.child = inner, 0
        self.line: Connection | None = None
        self.errors = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115  (closed by `close`)

    def _serve(self, line: Connection) -> None:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        for stream in (1, 2):
            os.dup2(self.errors.fileno(), stream)
        while True:
            one_by_one, columns = line.recv()
            for run in (slice(i, i + 1) for i in range(len(columns[0]))) if one_by_one else [slice(None)]:
                signal.setitimer(signal.ITIMER_REAL, ORPHAN_TIMEOUTS * self.spec.timeout)
                results = self.inner(*(column[run] for column in columns))
                signal.setitimer(signal.ITIMER_REAL, 0)
                line.send(results)

    def _send(self, one_by_one: bool, columns: Columns) -> None:
        if self.line is None:
            self.line, theirs = Pipe()
            with theirs, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that a copy lacks the threads
                self.child = os.fork()
                if not self.child:
                    try:
                        self.line.close()
                        self._serve(theirs)
                    finally:
                        os._exit(1)
        self.errors.truncate(0)
        with contextlib.suppress(OSError):  # a copy that has died is found out by `_results`
            self.line.send((one_by_one, columns))

    def _stop(self) -> int:
        assert self.line is not None
        os.kill(self.child, signal.SIGKILL)
        self.line.close()
        self.line = None
        return os.waitstatus_to_exitcode(os.waitpid(self.child, 0)[1])

    def _results(self, seconds: float) -> Results:
        assert self.line is not None
        kind = Failure.TIMEOUT
        try:
            if self.line.poll(seconds):
                return self.line.recv()
        except (EOFError, OSError):
            kind = Failure.CRASH
        status = self._stop()
        raise Lost.timeout(seconds) if kind == Failure.TIMEOUT else Lost.crash(status, self.errors)

    def close(self) -> None:
        if self.line is not None:
            self._stop()
        self.errors.close()
