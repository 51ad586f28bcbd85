"""Running a candidate in a worker process, where a crash or a hang costs only the points that cause it."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import IO, Any

from verify.array_types import Columns
from verify.candidates.base import CandidateKind, Failure, Results, Spec
from verify.candidates.workers.guarded import LOAD_SECONDS, Guarded, Lost, StillCompiling
from verify.environment import IDLE_THREADS_SLEEP
from verify.errors import InputError

# Importing makes little garbage, so the collector rests until `main` runs.
_START = (
    "import gc, sys; gc.disable(); sys.path.append(sys.argv[2]); "
    "from verify.candidates.workers.worker import main; main()"
)


def _stop(process: subprocess.Popen[bytes], scratch: str, *streams: Connection | IO[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    for stream in streams:
        stream.close()
    shutil.rmtree(scratch, ignore_errors=True)


class Isolated(Guarded):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.may_start_slowly = spec.kind == CandidateKind.PYTHON
        packed = spec.packed()
        self.line: Connection | None = None
        self.forks_well = False
        scratch = tempfile.mkdtemp(prefix="verify-")  # a worker that is killed cannot tidy up
        self.control, theirs = Pipe()
        self.errors = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115  (closed by `_stop`)
        # The worker's own imports must be ours. The candidate's start from `spec.imports_from`.
        variables = {name: text for name, text in spec.tree.variables().items() if name != "PYTHONPATH"}
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno()), str(Path(__file__).parents[3])],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self.errors,
                pass_fds=[theirs.fileno()],
                env={"NUMBA_CACHE_DIR": scratch, **IDLE_THREADS_SLEEP, **os.environ, **variables, "TMPDIR": scratch},
                start_new_session=True,
            )
        self._stop = weakref.finalize(self, _stop, self.process, scratch, self.control, self.errors)
        try:
            self.control.send((list(map(os.path.abspath, sys.path)), spec.tree.folder, packed))
            self._child()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._stop()

    def _child(self) -> Connection:
        if self.line is None:
            self.line, theirs = Pipe()
            try:
                with theirs:
                    self.control.send(self.forks_well)
                    send_handle(self.control, theirs.fileno(), self.process.pid)
                self.forks_well, ran, self._files = self._receive(max(LOAD_SECONDS, self.spec.timeout))
            except Lost as lost:
                raise InputError(f"cannot load {self.spec.name}: {lost.cause}") from None
            self._loaded(ran)
        return self.line

    def _results(self, seconds: float) -> Results:
        results, styles = self._receive(seconds)
        self.spec.styles.update(styles)
        return results

    def _receive(self, seconds: float) -> Any:
        assert self.line is not None
        kind = Failure.TIMEOUT
        try:
            if self.line.poll(seconds):
                message = self.line.recv()
                if message is None:
                    raise StillCompiling
                if isinstance(message, str):
                    raise InputError(message)
                return message
        except (EOFError, OSError):
            kind = Failure.CRASH
        self.line.close()
        self.line = None
        try:
            self.control.send(None)
            status = self.control.recv()
        except (EOFError, OSError):
            raise InputError(f"the worker process of {self.spec.name} was killed from outside") from None
        if kind == Failure.TIMEOUT:
            raise Lost.timeout(seconds)
        raise Lost.crash(status, self.errors)

    def _send(self, one_by_one: bool, columns: Columns) -> None:
        line = self._child()
        self.errors.truncate(0)
        with contextlib.suppress(OSError):  # a child that has died is found out by `_receive`
            line.send((one_by_one, columns))
