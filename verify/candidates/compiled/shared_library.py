"""A symbol in a shared library as a candidate."""

from __future__ import annotations

import _ctypes
import ctypes
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from verify.array_types import Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.compiled import linking
from verify.candidates.digests import StaleError, files_digest, release
from verify.candidates.exception_flags import FlagWatch
from verify.candidates.signature import FLOAT_TYPES, INTEGER_TYPES
from verify.environment import lightly_shielded
from verify.errors import InputError

C_TYPE_OF = {name: ctype for ctype, name in FLOAT_TYPES.items()}


class _LongDouble(ctypes.c_longdouble):
    """ctypes narrows a result of the plain type to a Python float, but leaves a subclass whole."""


_CTYPES: dict[str, Any] = {
    "int": ctypes.c_int,
    "long": ctypes.c_long,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
    "long double": _LongDouble,
}


class _GslResult(ctypes.Structure):
    _fields_ = (("val", ctypes.c_double), ("err", ctypes.c_double))


def returns_gsl_status(symbol: str) -> bool:
    """Whether it is one of GSL's `_e` functions, which give their result through a last parameter."""
    return symbol.startswith("gsl_sf_") and symbol.endswith("_e")


class Opened:
    """A shared library as it is on disk now, with what it loads; `StaleError` if this process cannot have that."""

    def __init__(self, name: str, folder: str | None = None, in_worker: bool = False) -> None:
        path = linking.locate(name, folder) or name
        files = [os.path.realpath(path), *linking.dependencies(path)] if os.path.isfile(path) else []
        linking.hold_files(files)
        before = linking.mapped()
        try:
            self.library = ctypes.CDLL(path)
        except OSError as error:
            raise InputError(f"cannot load {name}: {error}") from None
        after = linking.mapped()
        linking.hold_files(files)
        # The loader takes a library that it already has for any other of that name. A worker, like any
        # process, has some of the system's from its start, so there only the library itself must match.
        for file in files[:1] if in_worker else files:
            if after and file not in after:
                raise StaleError(file)
        self._alone = after - before == set(files[:1]) and bool(files)
        self.files = files
        file = files[0] if files else path
        self.ran = Ran(file, self._version(file), files_digest(files) if files else None)

    def _version(self, file: str) -> str | None:
        """GSL's own word, or else the numbers that end the file's name."""
        if "gsl" in os.path.basename(file) and hasattr(self.library, "gsl_version"):
            return (ctypes.c_char_p.in_dll(self.library, "gsl_version").value or b"").decode(errors="replace")
        numbered = re.search(r"\.so\.([\d.]+)$", file)
        return numbered[1] if numbered else None

    def close(self) -> None:
        """Unload it, so that its file may be overwritten. One that brought others along stays, since
        those may have threads running."""
        if self._alone and self.ran.file:
            self._alone = False
            _ctypes.dlclose(self.library._handle)
            if self.ran.file not in linking.mapped():
                release(self.ran.file)


def c_types(spec: Spec) -> tuple[list[str], str]:
    """The C types of the arguments and of the result. One not stated is that of ν, or of the format."""
    along = max(spec.signature.arguments, key=lambda a: (a.position == spec.quantity.along_at, bool(a.ctype)))
    stated = along.ctype or C_TYPE_OF.get(spec.fmt.name, "float")
    return [a.ctype or stated for a in spec.signature.arguments], spec.signature.returns or stated


class LibraryCandidate(Candidate):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        name, _, symbol = spec.target.rpartition(":")
        self.opened = Opened(name, spec.folder, spec.isolate)
        library, self._ran, self._files = self.opened.library, self.opened.ran, self.opened.files
        try:
            self.function = library[symbol]
        except AttributeError:
            self.opened.close()
            raise InputError(f'{name} has no symbol "{symbol}"; C++ needs extern "C"') from None
        if hasattr(library, "gsl_set_error_handler_off"):  # GSL's default handler aborts on underflow
            library.gsl_set_error_handler_off()
        self.types, self.returns = c_types(spec)
        self.has_status = returns_gsl_status(symbol)
        self.function.restype = ctypes.c_int if self.has_status else _CTYPES[self.returns]
        self.function.argtypes = [
            ctypes.POINTER(_CTYPES[ctype]) if argument.by_reference else _CTYPES[ctype]
            for ctype, argument in zip(self.types, spec.signature.arguments, strict=True)
        ] + ([ctypes.POINTER(_GslResult)] if self.has_status else [])

    def close(self) -> None:
        vars(self).pop("function", None)  # its address is about to mean nothing
        self.opened.close()

    @lightly_shielded
    def _column(self, numbers: Floats, ctype: str, by_reference: bool) -> Sequence[object]:
        if ctype == "long double":
            return [_LongDouble.from_buffer_copy(x.tobytes()) for x in numbers.astype(np.longdouble)]
        plain = numbers.astype(np.int64 if ctype in INTEGER_TYPES else np.float64).tolist()
        return list(map(_CTYPES[ctype], plain)) if by_reference else plain

    def _with_status(self, arguments: Sequence[Sequence[object]], watch: FlagWatch) -> Results:
        outputs = [_GslResult(np.nan) for _ in arguments[0]]
        statuses = np.array(watch.call(lambda: list(map(self.function, *arguments, outputs))), int)
        results = Results.of(np.array([output.val for output in outputs]), self.spec.fmt)
        if statuses.any():
            results.fail(statuses != 0, Failure.EXCEPTION, f"error status {statuses[statuses != 0][0]}")
        return results

    def __call__(self, *columns: Floats) -> Results:
        watch = FlagWatch(len(columns[0]))
        results = self._results(columns, watch)
        results.raised = watch.raised
        return results

    def _results(self, columns: Sequence[Floats], watch: FlagWatch) -> Results:
        signature = self.spec.signature
        passed = zip(signature.arrange(columns), self.types, signature.arguments, strict=True)
        arguments = [self._column(x, ctype, a.by_reference) for x, ctype, a in passed]
        if self.has_status:
            return self._with_status(arguments, watch)
        returned = watch.call(lambda: list(map(self.function, *arguments)))
        if self.returns == "long double":
            return Results.of(np.frombuffer(b"".join(map(bytes, returned)), np.longdouble), self.spec.fmt)
        return Results.of(np.array(returned, FLOAT_TYPES[self.returns]), self.spec.fmt)
