"""A candidate that another interpreter serves: JavaScript, R, or the Python of another environment.

The fields of a driver's first answer are "file", "version", a "source" for each file that the code consists of,
and a "package" for each text that stands for an installed one. Those of a later answer are "exception" and "crash",
the first cause of each, and a "note" for each thing to tell the user, after its topic and a colon.
"""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Floats
from verify.candidates.base import Failure, Ran, Results, Spec
from verify.candidates.digests import files_digest
from verify.candidates.interpreted.interpreter import Fields, Interpreter, Launch
from verify.candidates.workers.guarded import Guarded
from verify.environment import lightly_shielded
from verify.errors import InputError


def _ran(loaded: Fields) -> Ran:
    file, version = (loaded.get(key, [""])[0] or None for key in ("file", "version"))
    return Ran(file, version, files_digest(loaded.get("source", ()), *loaded.get("package", ())))


class Served(Guarded):
    def __init__(self, spec: Spec, launch: Launch, sent_as: str = "float64") -> None:
        super().__init__(spec)
        if spec.fmt.dtype.itemsize > np.dtype(sent_as).itemsize:
            raise InputError(f"{spec.name} takes {sent_as}, which cannot hold {spec.fmt.name}; use --dtype {sent_as}")
        self.launch, self.sent_as = launch, sent_as
        self.interpreter = Interpreter(self.launch, spec.name, spec.timeout)
        try:
            self._ran = _ran(self.interpreter.loaded)
        except BaseException:
            self.close()
            raise

    def files(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().files(), *self.interpreter.loaded.get("source", ())]))

    def ran(self) -> Ran:
        return self._ran

    def close(self) -> None:
        self.interpreter.close()

    @lightly_shielded
    def _send(self, one_by_one: bool, columns: Columns) -> None:
        if not self.interpreter.close.alive:
            self.interpreter = Interpreter(self.launch, self.spec.name, self.spec.timeout)
            if _ran(self.interpreter.loaded) != self._ran:
                raise InputError(f"the code of {self.spec.name} changed during the run; run it again")
        with np.errstate(invalid="ignore"):  # a signalling NaN
            arguments = np.array(self.spec.signature.arrange(columns), self.sent_as)
        self.interpreter.send(one_by_one, len(columns[0]), arguments.tobytes())

    def _results(self, seconds: float) -> Results:
        fields, body = self.interpreter.receive(seconds)
        floats = np.dtype(fields.get("floats", ["float64"])[0])
        size = len(body) // (floats.itemsize + 1)
        results = self._read(np.frombuffer(body, floats, size).copy(), fields)
        status = np.frombuffer(body, np.int8, size, size * floats.itemsize)
        for kind in (Failure.EXCEPTION, Failure.CRASH):
            if kind.label in fields:
                results.fail(status == kind, kind, fields[kind.label][0])
        results.values[status != 0] = np.nan
        for note in fields.get("note", ()):
            topic, _, results.notes[topic] = note.partition(":")
        return results

    @lightly_shielded
    def _read(self, values: Floats, fields: Fields) -> Results:
        """A language with doubles alone returns a narrower format as the doubles that it holds."""
        results = Results.of(values, self.spec.fmt)
        if np.array_equal(results.values, values, equal_nan=True):
            results.notes.clear()
        return results
