"""A C++ expression as a candidate, for libraries that are only headers. It is built into the loop of a C++ file."""

from __future__ import annotations

import os
from pkgutil import resolve_name
from typing import NamedTuple

from verify.candidates.compiled import harness
from verify.candidates.compiled.builds import Built
from verify.candidates.compiled.c import language as c
from verify.candidates.compiled.c.cpp import Cpp
from verify.candidates.compiled.shared_library import C_TYPE_OF
from verify.candidates.languages.declarations import Declaration, Declared
from verify.errors import InputError
from verify.floats import FloatFormat
from verify.version import __version__

_FROM_INPUT = ("-x", "c++", "-", "-x", "none")
_FITTED_C = "verify.studies.fitted:in_c"


class Source(NamedTuple):
    preamble: str
    expression: str  # of k and x
    version: str  # a macro that holds the library's version

    def in_format(self, fmt: FloatFormat) -> Source:
        return self


class Fit(NamedTuple):
    """The C that `verify fit` writes. It is fitted on first use, and has our own version."""

    quantity: str
    order: int

    @property
    def preamble(self) -> str:
        return f'#define {self.version} "{__version__}"'

    @property
    def version(self) -> str:
        return "FITTED_VERSION"

    def in_format(self, fmt: FloatFormat) -> Source:
        name, text, _ = resolve_name(_FITTED_C)(self.quantity, self.order, fmt)
        once = f"#ifndef HAS_{name}\n#define HAS_{name}\n{text}#endif"
        return Source(f"{self.preamble}\n{once}", f"{name}(x)", self.version)


def compiler() -> list[str]:
    """The words that start it, with the flags that are ours unless CXX has its own."""
    words = Cpp().compiler()
    return [*words, *harness.unless_chosen(words, "-O2", "-std=c++17")]


def library_version(source: Source | Fit) -> str | None:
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
    done = harness.recipe_with(source.version, words, (), code).attempt(*_FROM_INPUT, "-E", "-P")
    last = done.stdout.decode(errors="replace").strip().rpartition("\n")[2]
    return None if done.returncode or last == source.version else last.strip('"').replace("_", ".")


def build(name: str, target: Source | Fit, fmt: FloatFormat) -> Built:
    if fmt.name not in C_TYPE_OF:
        raise InputError(f"{name} has no {fmt.name} version")
    real, source = C_TYPE_OF[fmt.name], target.in_format(fmt)
    declaration = Declaration((Declared(ctype=real, spelling=real),) * 2, real, call=("verify_expression",))
    function = f"static {real} verify_expression({real} k, {real} x) {{ return {source.expression}; }}"
    code = "\n".join([source.preamble, function, Cpp().loop(declaration)])
    recipe = harness.recipe_with(source.expression, compiler(), (*_FROM_INPUT, *c.BUILD, *harness.LINKING), code)
    return Built(recipe.as_in_a_program().output(), library_version(source), declaration)
