"""Any program as a candidate: lines "k nu" on standard input, one value a line on standard output.

Its output goes to a pseudo-terminal, so that it is flushed line by line and a crash shows where it was.
"""

from __future__ import annotations

import contextlib
import os
import select
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.compiled.linking import dependencies
from verify.candidates.digests import files_digest
from verify.candidates.programs.answers import Question, numbers_on, plain, word_for
from verify.candidates.python.portable.imported_files import Sources
from verify.candidates.results.notes import Notes
from verify.candidates.results.reading import digits_note, parse_floats
from verify.candidates.workers.timeouts import WaitPolicy, ending, spread
from verify.errors import InputError
from verify.files.escape import one_line

# After a failure the program is given this many points, and twice as many after each good run.
FIRST_WINDOW = 64
# Of a line that never ends, no more than this is kept.
LONGEST_LINE = 1 << 16
# A message quotes this many characters of a line.
QUOTED = 120
# A file named in a command is taken for code or its data, unless it ends so: then the program writes it.
_WRITTEN = (".log", ".out", ".err")


class Run(NamedTuple):
    values: list[str]
    failure: Failure
    cause: str
    longest_wait: float


def _ran(program: str, arguments: list[str], folder: str) -> tuple[Ran, list[str]]:
    """The program, its libraries, the files that its arguments name, and what Python scripts among them import."""
    named = [os.path.abspath(os.path.join(folder, word)) for word in arguments]
    named = [p for p in named if os.path.isfile(p) and (os.access(p, os.X_OK) or not p.endswith(_WRITTEN))]
    files = [program, *named, *dependencies(program, folder)]
    for script in (path for path in (program, *named) if path.endswith(".py")):
        sources = Sources([os.path.dirname(script)])
        sources.add_file("__main__", script)
        files += sources.own.values()
    is_interpreter = bool(named) and not program.startswith(os.path.abspath(folder) + os.sep)
    return Ran(named[0] if is_interpreter else program, None, files_digest(files)), files


class CommandCandidate(Candidate):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        try:
            words = shlex.split(spec.target)
        except ValueError as error:
            raise InputError(f"--command {spec.target}: {error}") from None
        program = words and shutil.which(os.path.join(spec.folder, words[0]) if "/" in words[0] else words[0])
        if not program:
            raise InputError(f'--command "{spec.target}" names no program that can be run')
        self.words, self.program = words, os.path.abspath(program)
        self._ran, self._files = _ran(self.program, words[1:], spec.folder)
        self.has_answered = self.has_ended_well = False
        self.waiting = WaitPolicy(spec.timeout)
        self.process: subprocess.Popen[bytes] | None = None

    def ran(self) -> Ran:
        """Each batch starts the program anew, so it must be the same after the run as before."""
        if _ran(self.program, self.words[1:], self.spec.folder)[0] != self._ran:
            raise InputError(f'a file of "{self.spec.name}" changed during the run; run it again')
        return self._ran

    def _unreadable(self, printed: str, question: Question | None = None) -> InputError:
        given = f' for the input "{" ".join(question.words)}"' if question else ""
        return InputError(
            one_line(f'"{self.spec.name}" printed "{printed[:QUOTED]}"{given}; ')
            + "expected is one line for each point, with its value alone or after an echo of the arguments"
        )

    def close(self) -> None:
        if self.process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process = None

    def _run(self, questions: list[Question]) -> Run:
        reader, writer = os.openpty()
        with tempfile.TemporaryFile("w+") as feed, tempfile.TemporaryFile() as errors, open(reader, "rb", 0):
            feed.writelines(" ".join(question.words) + "\n" for question in questions)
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
                run = self._listen(process, reader, questions)
            finally:
                self.close()
                process.wait()
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - 200))
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        return run._replace(cause=f"{run.cause}: {said}") if said else run

    def _take(self, line: str, questions: list[Question], values: list[str]) -> bool:
        """Add the line's value, if it has one. False if it answers a later question than the next."""
        if not (numbers := numbers_on(line)):
            return True
        *echo, value = numbers
        if echo and len(values) < len(questions) and not questions[len(values)].is_echoed_by(echo):
            if not any(question.is_echoed_by(echo) for question in questions[len(values) :]):
                raise self._unreadable(line, questions[len(values)])
            return False
        values.append(value)
        self.has_answered = True
        return True

    def _listen(self, process: subprocess.Popen[bytes], reader: int, questions: list[Question]) -> Run:
        values: list[str] = []
        rest, longest, last, latest = b"", 0.0, time.monotonic(), ""
        skipped = "it printed no value for a point"
        while len(values) <= len(questions):
            left = last + self.waiting.wait - time.monotonic()
            if left <= 0 or not select.select([reader], [], [], left)[0]:
                return Run(values, Failure.TIMEOUT, f"no answer in {self.waiting.wait:g} s", longest)
            try:
                data = os.read(reader, LONGEST_LINE)
            except OSError:  # how Linux tells that the terminal has closed
                data = b""
            if not data:
                break
            *complete, rest = (rest[-LONGEST_LINE:] + data).split(b"\n")
            before = len(values)
            for latest in filter(None, map(plain, complete)):
                if not self._take(latest, questions, values):
                    return Run([], Failure.CRASH, skipped, longest)
            if len(values) > before:
                longest, last = max(longest, time.monotonic() - last), time.monotonic()
        else:
            if len(questions) == 1 and not self.waiting.successes:
                raise self._unreadable('", "'.join(values), questions[0])
            return Run([], Failure.EXCEPTION, "it printed more values than it was given points", longest)
        try:
            status = process.wait(self.waiting.wait)
        except subprocess.TimeoutExpired:
            return Run(values, Failure.TIMEOUT, "it closed its output and did not exit", longest)
        if status:
            if status > 0 and len(values) == len(questions) - 1:  # its last line may lack an end
                self._take(plain(rest), questions, values)
            return Run(values, Failure.CRASH, ending(status), longest)
        self._take(plain(rest), questions, values)
        latest = plain(rest) or latest
        if latest and not self.has_answered:
            raise self._unreadable(latest)
        if len(values) != len(questions):  # a line may be missing anywhere, so none can be trusted
            shown = f'; its last line was "{latest[:QUOTED]}"' if latest else ""
            return Run([], Failure.CRASH, f"it exited without printing a value{shown}", longest)
        return Run(values, Failure.NONE, "", longest)

    def _check_ending(self, run: Run, questions: list[Question]) -> None:
        """Stop if the program answers and then fails whatever it is asked, since no point is to blame for that."""
        self.has_ended_well |= not run.failure
        if self.has_ended_well or run.failure != Failure.CRASH or not 1 < len(questions) == len(run.values):
            return
        for question in (questions[0], questions[len(questions) // 2], questions[-1]):
            alone = self._run([question])
            if alone.failure != Failure.CRASH or not alone.values:
                self.has_ended_well = not alone.failure
                return
        how = run.cause.replace("it exited", "exits", 1).replace("it was killed", "ends, killed", 1)
        raise InputError(one_line(f'"{self.spec.name}" answers every point, but then always {how}'))

    def __call__(self, *columns: Floats) -> Results:
        size, signature = len(columns[0]), self.spec.signature
        with np.errstate(all="ignore"):
            words = [[word_for(x) for x in column] for column in signature.arrange(columns)]
            # A program that is sent k + 1 may print k.
            plain = {p.position for p in signature.arguments} - {self.spec.quantity.across_at}
            unsent = [column.astype(np.float64).tolist() for i, column in enumerate(columns) if i not in plain]
            questions = list(map(Question, zip(*words, strict=True), zip(*unsent, strict=True)))
        results, texts = Results.empty(size, self.spec.fmt), ["nan"] * size
        todo, window = spread(size), size
        lost: tuple[int, Run] | None = None  # the first run that failed, and the point that it had reached
        while todo and not self.waiting.gives_up(results, todo):
            batch, started = todo[:window], time.monotonic()
            run = self._run(asked := [questions[i] for i in batch])
            self.waiting.stop_if_hurried(run.failure)
            self._check_ending(run, asked)
            # A program that fails after its last answer has still failed: its last point is tried alone.
            done = run.values[: len(batch) - bool(run.failure)]
            for i, text in zip(batch, done, strict=False):
                texts[i] = text
            if done:
                self.waiting.succeeded(run.longest_wait)
            todo = todo[len(done) :]
            lost = lost or ((todo[0], run) if run.failure else None)
            if not run.failure:
                window = max(FIRST_WINDOW, 2 * window) if window > 1 else 2
            elif len(batch) == 1:
                self.waiting.failed(results, todo.pop(0), run.failure, run.cause, time.monotonic() - started)
                window = FIRST_WINDOW if self.waiting.successes else 1
            else:
                window = 1
        if lost and not results.status.any():
            cause = f"{lost[1].cause}, on a batch but on none of its points alone; the point reached is blamed"
            results.fail(lost[0], lost[1].failure, cause)
        results.values = parse_floats(texts, self.spec.fmt)
        results.notes = Notes.merged(results.notes, digits_note(texts, self.spec.fmt, "the program prints"))
        return results
