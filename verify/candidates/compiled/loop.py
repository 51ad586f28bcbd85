"""Calling the loop of a library that we built. A worker needs only this, and none of the code that builds.

The library has one entry, `verifyrun(&count, column…, results, status, cause)`.
A column has the very type of its parameter, or 64-bit integers, so the loop rounds nothing.
"""

from __future__ import annotations

import ctypes
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.compiled.builds import Built
from verify.candidates.compiled.shared_library import Opened
from verify.candidates.digests import StaleError, files_digest
from verify.candidates.exception_flags import FlagWatch
from verify.candidates.signature import FLOAT_TYPES
from verify.environment import lightly_shielded
from verify.errors import InputError
from verify.wording import counted

ENTRY = "verifyrun"
CAUSE_BYTES = 256


def _open(spec: Spec, built: Built) -> Opened:
    """The loader wants a file, which can go as soon as it is loaded."""
    with tempfile.TemporaryDirectory(prefix="verify-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "candidate.so").absolute()
        path.write_bytes(built.content)
        try:
            return Opened(str(path), folder, spec.isolate)
        except StaleError:
            raise
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"the build of {spec.name}")) from None


class LoopCandidate(Candidate):
    """What was built from a source file, or for the short name of a C++ library."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        built = spec.built
        assert built
        self.declaration, count = built.declaration, len(spec.signature.arguments)
        if count != len(self.declaration.parameters or ()):
            raise InputError(f"{spec.name} does not take the {counted(count, 'argument')} of {spec.quantity.name}")
        self.opened = _open(spec, built)
        library, loaded = self.opened.library, self.opened.files[1:]
        self.run = getattr(library, ENTRY, None) or library[ENTRY + "_"]  # Fortran adds the underscore
        self.run.restype = None
        self._ran = Ran(next(iter(built.files), None), built.version, files_digest(loaded, built.digest))
        self._files = (*built.files, *loaded)

    def close(self) -> None:
        vars(self).pop("run", None)
        self.opened.close()

    @lightly_shielded
    def _arguments(self, columns: Sequence[Floats]) -> list[np.ndarray]:
        # An integer's offset is added after widening, since a narrow float might round the sum.
        types = [FLOAT_TYPES.get(parameter.ctype, "int64") for parameter in self.declaration.parameters or ()]
        return [
            np.array(columns[a.position], dtype) + a.offset if a.offset else np.array(columns[a.position], dtype)
            for a, dtype in zip(self.spec.signature.arguments, types, strict=True)
        ]

    def __call__(self, *columns: Floats) -> Results:
        size, cause = len(columns[0]), ctypes.create_string_buffer(CAUSE_BYTES)
        values = np.full(size, np.nan, FLOAT_TYPES[self.declaration.returns])
        threw = np.zeros(size, np.int8)
        arrays = (np.array([size], np.int64), *self._arguments(columns), values, threw)
        watch = FlagWatch(size)
        watch.call(self.run, *(ctypes.c_void_p(array.ctypes.data) for array in arrays), cause)
        results = Results.of(values, self.spec.fmt)
        results.raised = watch.raised
        if threw.any():
            results.fail(threw != 0, Failure.EXCEPTION, cause.value.decode(errors="replace"))
        return results
