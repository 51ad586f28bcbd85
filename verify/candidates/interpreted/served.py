"""A candidate that another interpreter serves: JavaScript, R, or the Python of another environment.

The fields of a driver's first answer are "file", "version", a "source" for each file that the code consists of,
and a "package" for each text that stands for an installed one. Those of a later answer are "exception" and "crash",
the first cause of each, or an "error" if the code has met something that is not installed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from verify.array_types import Columns, Floats
from verify.candidates.base import Failure, Ran, Results, Spec
from verify.candidates.digests import files_digest
from verify.candidates.interpreted.interpreter import Fields, Interpreter, Launch
from verify.candidates.workers.guarded import Guarded
from verify.environment import lightly_shielded
from verify.errors import InputError

# A language that compiles may do so again for a rare branch or an exception, so its wait is never cut below this.
# That is about what the start of a new process costs after each hang anyway.
LEAST_COMPILING_WAIT = 2.0


def floats_and_status(body: bytes, dtype: str) -> tuple[Floats, bytes]:
    size = len(body) // (np.dtype(dtype).itemsize + 1)
    return np.frombuffer(body, dtype, size), body[len(body) - size :]


class Served(Guarded):
    def __init__(self, spec: Spec, launch: Launch, sent_as: str = "float64") -> None:
        super().__init__(spec)
        if spec.fmt.dtype.itemsize > np.dtype(sent_as).itemsize:
            raise InputError(f"{spec.name} takes {sent_as}, which cannot hold {spec.fmt.name}; use --dtype {sent_as}")
        self.launch, self.sent_as = launch, sent_as
        self._start()

    def _start(self) -> None:
        self.interpreter = Interpreter(self.launch, self.spec.name, self.spec.timeout)
        loaded = self.interpreter.loaded
        file, version = (loaded.get(key, [""])[0] or None for key in ("file", "version"))
        self._files = loaded.get("source", ())
        texts = [*loaded.get("package", ()), *([self.spec.call.text] if self.spec.call else [])]
        try:
            self._loaded(Ran(file, version, files_digest(self._files, *texts)))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.interpreter.close()

    @lightly_shielded
    def _send(self, one_by_one: bool, columns: Columns) -> None:
        if not self.interpreter.close.alive:
            self._start()
        with np.errstate(invalid="ignore"):  # a signalling NaN
            arguments = np.array(self._sent(columns), self.sent_as)
        self.interpreter.send(one_by_one, len(columns[0]), arguments.tobytes())

    def _sent(self, columns: Columns) -> Sequence[Floats]:
        return self.spec.signature.arrange(columns)

    def _results(self, seconds: float) -> Results:
        if self.compiles and self.warm_up:
            seconds = max(seconds, min(self.spec.timeout, LEAST_COMPILING_WAIT))
        return self._read(*self.interpreter.receive(seconds))

    @lightly_shielded
    def _read(self, fields: Fields, body: bytes) -> Results:
        """A language with doubles alone returns a narrower format as the doubles that it holds."""
        if "error" in fields:
            raise InputError(fields["error"][0])
        values, status = floats_and_status(body, "float64")
        results, failures = Results.of(values, self.spec.fmt), np.frombuffer(status, np.int8)
        if np.array_equal(results.values, values, equal_nan=True):
            results.notes.clear()
        for kind in (Failure.EXCEPTION, Failure.CRASH):
            if kind.label in fields:
                results.fail(failures == kind, kind, fields[kind.label][0])
        results.values[failures != 0] = np.nan
        return results
