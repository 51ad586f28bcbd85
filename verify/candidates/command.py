"""Any program as a candidate: lines "k nu" on standard input, one value a line on standard output.

Its output goes to a pseudo-terminal, so that it is flushed line by line and a crash shows where it was.
"""

from __future__ import annotations

import contextlib
import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from typing import Any, NamedTuple

import numpy as np

from verify.candidates.base import Candidate, Failure, Results, Spec
from verify.candidates.patience import Patience, ending, spread
from verify.candidates.printed import digits_note, parse_floats
from verify.errors import InputError
from verify.files.numbers import NumberReader
from verify.floats import short_text

# After a failure the program is given this many points, and twice as many after each good run.
FIRST_WINDOW = 64
# Of a line that never ends, no more than this is kept.
LONGEST_LINE = 1 << 16


class Run(NamedTuple):
    values: list[str]
    failure: Failure
    cause: str
    longest_wait: float


def _value_of(line: bytes) -> str | None:
    """The number on a line, alone or after an echo of its arguments. Other lines are chatter."""
    words = re.sub(r"\x1b\[[0-9;]*m", "", line.decode(errors="replace")).split()
    try:
        return [NumberReader().read(word) for word in words][-1] if 1 <= len(words) <= 3 else None
    except ValueError:
        return None


def _word(number: Any) -> str:
    """Text that reads back as this very number, in its own format or any wider one."""
    if number % 1 == 0 and abs(np.longdouble(number)) < 2**63:
        return f"{'-' * bool(np.signbit(number))}{abs(int(number))}"
    return short_text(number if number.itemsize > 8 else np.float64(number))


class CommandCandidate(Candidate):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        try:
            words = shlex.split(spec.target)
        except ValueError as error:
            raise InputError(f"--command {spec.target}: {error}") from None
        if not words or not shutil.which(os.path.join(spec.folder, words[0]) if "/" in words[0] else words[0]):
            raise InputError(f'--command "{spec.target}" names no program that can be run')
        self.words = words
        self.patience = Patience(spec.timeout)
        self.process: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        if self.process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process = None

    def _run(self, lines: list[str]) -> Run:
        reader, writer = os.openpty()
        with tempfile.TemporaryFile("w+") as feed, tempfile.TemporaryFile() as errors, open(reader, "rb", 0):
            feed.writelines(lines)
            feed.seek(0)
            try:
                self.process = process = subprocess.Popen(
                    self.words, stdin=feed, stdout=writer, stderr=errors, cwd=self.spec.folder, start_new_session=True
                )
            except OSError as error:
                raise InputError(f"cannot run {self.words[0]}: {error.strerror}") from None
            finally:
                os.close(writer)
            try:
                run = self._listen(process, reader, len(lines))
            finally:
                self.close()
                process.wait()
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 200))
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        return run._replace(cause=f"{run.cause}: {said}") if said else run

    def _listen(self, process: subprocess.Popen[bytes], reader: int, expected: int) -> Run:
        values: list[str] = []
        rest, longest, last = b"", 0.0, time.monotonic()
        while len(values) <= expected:
            left = last + self.patience.wait - time.monotonic()
            if left <= 0 or not select.select([reader], [], [], left)[0]:
                return Run(values, Failure.TIMEOUT, f"no answer in {self.patience.wait:g} s", longest)
            try:
                data = os.read(reader, LONGEST_LINE)
            except OSError:  # how Linux tells that the terminal has closed
                data = b""
            if not data:
                break
            *complete, rest = (rest[-LONGEST_LINE:] + data).split(b"\n")
            if found := [value for value in map(_value_of, complete) if value]:
                values += found
                longest, last = max(longest, time.monotonic() - last), time.monotonic()
        else:
            return Run([], Failure.EXCEPTION, "it printed more values than it was given points", longest)
        try:
            status = process.wait(self.patience.wait)
        except subprocess.TimeoutExpired:
            return Run(values, Failure.TIMEOUT, "it closed its output and did not exit", longest)
        if status:
            return Run(values, Failure.CRASH, ending(status), longest)
        values += filter(None, [_value_of(rest)])
        if len(values) != expected:  # a line may be missing anywhere, so none can be trusted
            return Run([], Failure.CRASH, "it exited without printing a value", longest)
        return Run(values, Failure.NONE, "", longest)

    def __call__(self, first: Any, nu: Any) -> Results:
        with np.errstate(all="ignore"):
            columns = [[_word(x) for x in column] for column in self.spec.signature.arrange(first, nu)]
        lines = [" ".join(words) + "\n" for words in zip(*columns, strict=True)]
        results, texts = Results.empty(len(nu), self.spec.fmt), ["nan"] * len(nu)
        todo, window = spread(len(nu)), len(nu)
        while todo and not self.patience.gives_up(results, todo):
            batch, started = todo[:window], time.monotonic()
            run = self._run([lines[i] for i in batch])
            # A program that fails after its last answer has still failed: its last point is tried alone.
            done = run.values[: len(batch) - bool(run.failure)]
            for i, text in zip(batch, done, strict=False):
                texts[i] = text
            if done:
                self.patience.succeeded(run.longest_wait)
            todo = todo[len(done) :]
            if not run.failure:
                window = max(FIRST_WINDOW, 2 * window) if window > 1 else 2
            elif len(batch) == 1:
                self.patience.failed(results, todo.pop(0), run.failure, run.cause, time.monotonic() - started)
                window = FIRST_WINDOW if self.patience.successes else 1
            else:
                window = 1
        results.values = parse_floats(texts, self.spec.fmt)
        results.notes |= digits_note(texts, self.spec.fmt, "the program prints")
        return results
