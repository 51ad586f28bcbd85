"""A C++ expression as a candidate, compiled on demand: for libraries that are only headers."""

from __future__ import annotations

import ctypes
import os
from typing import NamedTuple

from verify.array_types import Floats
from verify.candidates.base import Candidate, Failure, Ran, Results, Spec
from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Built
from verify.candidates.compiled.cpp import Cpp
from verify.candidates.compiled.shared_library import C_TYPE_OF, open_built
from verify.errors import InputError
from verify.floats import FloatFormat

_LOOP = """{preamble}
#include <cstdio>
#include <exception>
extern "C" __attribute__((visibility("default")))
void run(long n, const {T}* ks, const {T}* xs, {T}* out, signed char* status, char* cause) {{
  for (long i = 0; i < n; ++i) {{
    const {T} k = ks[i], x = xs[i];
    try {{
      out[i] = {expression};
    }} catch (const std::exception& error) {{
      status[i] = {exception};
      if (!cause[0]) std::snprintf(cause, {cause_bytes}, "%s", error.what());
    }}
  }}
}}
"""
_FROM_INPUT = ("-x", "c++", "-", "-x", "none")
# Hidden symbols keep two builds in one process from sharing their static tables.
_BUILD = ("-shared", "-fPIC", "-fvisibility=hidden")


class Source(NamedTuple):
    preamble: str
    expression: str  # of k and x
    version: str  # a macro that holds the library's version


def compiler() -> list[str]:
    """The words that start it, with the flags that are ours unless CXX has its own."""
    words = Cpp().compiler()
    return [*words, *harness.unless_chosen(words, "-O2", "-std=c++17")]


def library_version(source: Source) -> str | None:
    """What the version macro expands to, or None where the compiler or the headers are missing.
    A CXX that does not work is an error."""
    try:
        words = compiler()
    except InputError:
        if os.environ.get("CXX"):
            raise
        return None
    harness.recipe_with("an empty file with CXX", words, ()).run([*_FROM_INPUT, "-E"])
    code = f"{source.preamble.splitlines()[0]}\n{source.version}\n"
    done = harness.recipe_with(source.expression, words, (), code).attempt([*_FROM_INPUT, "-E", "-P"])
    last = done.stdout.decode(errors="replace").strip().rpartition("\n")[2]
    return None if done.returncode or last == source.version else last.strip('"').replace("_", ".")


def build(name: str, source: Source, fmt: FloatFormat) -> Built:
    if fmt.name not in C_TYPE_OF:
        raise InputError(f"{name} has no {fmt.name} version")
    parts = {"T": C_TYPE_OF[fmt.name], "exception": int(Failure.EXCEPTION), "cause_bytes": harness.CAUSE_BYTES}
    code, arguments = _LOOP.format(**parts, **source._asdict()), (*_FROM_INPUT, *_BUILD, *harness.LINKING)
    recipe = harness.recipe_with(source.expression, compiler(), arguments, code).as_in_a_program()
    return Built(recipe.output(), library_version(source))


class CompiledCandidate(Candidate):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.opened, digest = open_built(spec)
        self.run = self.opened.library.run
        self.run.restype = None
        self._ran = Ran(None, spec.built.version if spec.built else None, digest)

    def files(self) -> tuple[str, ...]:
        return tuple(self.opened.files[1:])

    def ran(self) -> Ran:
        return self._ran

    def close(self) -> None:
        vars(self).pop("run", None)
        self.opened.close()

    def __call__(self, *columns: Floats) -> Results:
        results = Results.empty(len(columns[0]), self.spec.fmt)
        cause = ctypes.create_string_buffer(harness.CAUSE_BYTES)
        arrays = (*(column.copy() for column in columns), results.values, results.status)
        self.run(ctypes.c_long(len(columns[0])), *(ctypes.c_void_p(array.ctypes.data) for array in arrays), cause)
        if results.status.any():
            results.fail(results.status != 0, Failure.EXCEPTION, cause.value.decode(errors="replace"))
        return results
