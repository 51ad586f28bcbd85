"""Another interpreter that runs one of our drivers, and the two private pipes that we speak through.

A driver is given the numbers of the pipe that it reads and of the one that it writes, and then its own arguments.
All numbers are in the machine's byte order.

    request  int32 `Request`, int32 n, then n floats for each argument of the function
    probe    int32 `Request.PROBE`, int32 n, then the n arguments of one call; its answer has only fields
    answer   int32 length, int32 size, `length` bytes of fields, then `size` bytes: n floats and n of `Failure`

A field is a key and a text, each in UTF-8 and ended by a zero byte. The first answer comes unasked and has no
floats. It tells what was loaded, or has the field "error".
"""

from __future__ import annotations

import array
import contextlib
import os
import selectors
import shutil
import signal
import subprocess
import tempfile
import time
import weakref
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import IO, NamedTuple

from verify.candidates.python.portable.serving import HEADER
from verify.candidates.workers.guarded import COMPILE_SECONDS, Lost
from verify.environment import IDLE_THREADS_SLEEP
from verify.errors import InputError

# A child of the interpreter may hold a pipe open, so we look this often whether the interpreter still lives.
LOOK_SECONDS = 0.25
# It leads the process group, and ends the group when its input closes: so also if we are killed.
_WATCHDOG = ("/bin/sh", "-c", "read line; kill -s KILL 0")
# A function that takes longer at a mild point is left to the audit, which has the user's own time-out.
PROBE_SECONDS = 3.0

Fields = dict[str, list[str]]


class Request(IntEnum):
    BATCH = 0
    ONE_BY_ONE = 1  # each point gets an answer of its own
    PROBE = 2


class Launch(NamedTuple):
    program: tuple[str, ...]  # the interpreter, its flags and the driver
    arguments: tuple[str, ...]
    environment: Mapping[str, str] | None = None


def _stop(
    watchdog: subprocess.Popen[bytes], started: list[subprocess.Popen[bytes]], scratch: str, *streams: IO[bytes]
) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(watchdog.pid, signal.SIGKILL)
    for process in started:
        process.kill()  # it may have left the group
        process.wait()
    watchdog.communicate()
    for stream in streams:
        stream.close()
    shutil.rmtree(scratch, ignore_errors=True)


class Interpreter:
    """`loaded` is the driver's first answer. After `Lost` the process is gone."""

    def __init__(self, launch: Launch, name: str, timeout: float = 0.0) -> None:
        if os.name != "posix":
            raise InputError(f"{name} can be a candidate only on a POSIX system; give a file of its results instead")
        self._start(launch)
        try:
            self.loaded = self.receive(max(COMPILE_SECONDS, timeout))[0]
            if "error" in self.loaded:
                raise InputError(self.loaded["error"][0])
        except BaseException as error:
            self.close()
            if isinstance(error, Lost):
                raise InputError(f"cannot load {name}: {error.cause}") from None
            raise

    def _start(self, launch: Launch) -> None:
        (their_requests, requests), (answers, their_answers) = os.pipe(), os.pipe()
        self.requests, self.answers = os.fdopen(requests, "wb", 0), os.fdopen(answers, "rb", 0)
        os.set_blocking(requests, False)
        self.errors = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115  (closed by `_stop`)
        watchdog = subprocess.Popen(
            _WATCHDOG, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
        )
        started: list[subprocess.Popen[bytes]] = []
        scratch = tempfile.mkdtemp(prefix="verify-")  # an interpreter that is killed cannot tidy up
        self.close = weakref.finalize(self, _stop, watchdog, started, scratch, self.requests, self.answers, self.errors)
        self.unsent = memoryview(b"")
        environment = os.environ if launch.environment is None else launch.environment
        try:
            self.process = subprocess.Popen(
                [*launch.program, str(their_requests), str(their_answers), *launch.arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self.errors,
                pass_fds=[their_requests, their_answers],
                env={**IDLE_THREADS_SLEEP, **environment, "TMPDIR": scratch},
                process_group=watchdog.pid,
            )
            started.append(self.process)
        except OSError as error:
            self.close()
            raise InputError(f"cannot run {launch.program[0]}: {error.strerror}") from None
        finally:
            os.close(their_requests)
            os.close(their_answers)

    def send(self, one_by_one: bool, size: int, floats: bytes) -> None:
        """The request is written while its answer is awaited, so that one time-out covers both."""
        self.errors.truncate(0)
        self.unsent = memoryview(HEADER.pack(one_by_one, size) + floats)

    def probe(self, arguments: Sequence[float], seconds: float) -> Fields | None:
        """What the driver tells of one call; None if it cannot be asked, or is lost."""
        if "probe" not in self.loaded:
            return None
        self.unsent = memoryview(HEADER.pack(Request.PROBE, len(arguments)) + array.array("d", arguments).tobytes())
        try:
            return self.receive(seconds)[0]
        except Lost:
            return None

    def receive(self, seconds: float) -> tuple[Fields, bytes]:
        deadline = time.monotonic() + seconds
        try:
            while self.unsent:
                self._await(self.requests, selectors.EVENT_WRITE, deadline)
                self.unsent = self.unsent[self.requests.write(self.unsent) or 0 :]
            length, size = HEADER.unpack(self._read(HEADER.size, deadline))
            body = self._read(length + size, deadline)
        except TimeoutError:
            self.close()
            raise Lost.timeout(seconds) from None
        except (EOFError, BrokenPipeError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(LOOK_SECONDS)
            self.process.kill()
            lost = Lost.crash(self.process.wait(), self.errors)
            self.close()
            raise lost from None
        words, fields = body[:length].decode(errors="surrogateescape").split("\0"), Fields()
        for key, text in zip(words[:-1:2], words[1::2], strict=True):
            fields.setdefault(key, []).append(text)
        return fields, body[length:]

    def _await(self, pipe: IO[bytes], event: int, deadline: float) -> None:
        with selectors.PollSelector() as selector:
            selector.register(pipe, event)
            while not selector.select(min(LOOK_SECONDS, deadline - time.monotonic())):
                if self.process.poll() is not None and not selector.select(0):
                    raise EOFError
                if time.monotonic() >= deadline:
                    raise TimeoutError

    def _read(self, size: int, deadline: float) -> bytes:
        parts = []
        while size:
            self._await(self.answers, selectors.EVENT_READ, deadline)
            parts.append(part := self.answers.read(size))
            if not part:
                raise EOFError
            size -= len(part)
        return b"".join(parts)
