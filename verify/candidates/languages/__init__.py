"""The languages whose source files are candidates. Each is imported only when a name of its own is met."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import re
import sys
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from verify.candidates.languages.declarations import LanguageName, Source
from verify.candidates.languages.foreign import refuse_foreign
from verify.errors import InputError
from verify.files.sheet import TITLE

if TYPE_CHECKING:
    from verify.candidates.base import Candidate, Spec
    from verify.candidates.languages.language import Language


class Entry(NamedTuple):
    home: str  # "module:class" under `candidates`
    endings: tuple[str, ...]  # it claims FILE.ending:FUNCTION
    prefixes: tuple[str, ...] = ()  # and PREFIX:ANYTHING, for code that is installed
    names_itself: bool = False  # whether FILE alone means the function of that name


# A table shows itself within this many characters: by its title, or by rows in braces.
TABLE_START = 8192
_TABLE = re.compile(rf"{TITLE}|\{{\s*\{{[^{{}};]+,[^{{}};]+\}}")
_CPP = (
    ".cpp",
    ".cc",
    ".cxx",
    ".c++",
    ".C",
    ".hpp",
    ".hh",
    ".hxx",
    ".h++",
    ".inl",
    ".ipp",
    ".tpp",
    ".tcc",
    ".cu",
    ".cuh",
)
_FORTRAN = (".f", ".for", ".ftn", ".f90", ".f95", ".f03", ".f08")
LANGUAGES: dict[LanguageName, Entry] = {
    LanguageName.C: Entry("compiled.c.language:C", (".c", ".h")),
    LanguageName.CPP: Entry("compiled.c.cpp:Cpp", _CPP),
    LanguageName.FORTRAN: Entry("compiled.fortran.language:Fortran", (*_FORTRAN, *map(str.upper, _FORTRAN))),
    LanguageName.RUST: Entry("compiled.rust.language:Rust", (".rs",)),
    LanguageName.JAVASCRIPT: Entry(
        "interpreted.javascript.language:JavaScript", (".js", ".mjs", ".cjs", ".jsx"), ("npm",)
    ),
    LanguageName.TYPESCRIPT: Entry("interpreted.javascript.language:TypeScript", (".ts", ".mts", ".cts", ".tsx")),
    LanguageName.R: Entry("interpreted.r.language:R", (".R", ".r"), ("R",)),
    LanguageName.OCTAVE: Entry("interpreted.octave.language:Octave", (".m",), names_itself=True),
    LanguageName.JULIA: Entry("interpreted.julia.language:Julia", (".jl",)),
}


@functools.cache
def get_language(key: LanguageName) -> Language:
    """Always the same object, so that its steps can be done `once`."""
    return resolve_name(f"verify.candidates.{LANGUAGES[key].home}")()


def load(spec: Spec) -> Candidate:
    return get_language(spec.target.language).load(spec)


def _is_module(name: str, folder: str) -> bool:
    """Whether a name such as "package.f", which is no file, can be that of a Python module."""
    top = name.partition(".")[0]
    if not all(part.isidentifier() for part in name.split(".")):
        return False
    if os.path.isdir(os.path.join(folder, top)) or top in sys.modules:
        return True
    found = importlib.util.find_spec(top)
    return found is not None and found.submodule_search_locations is not None


def _is_table(path: str) -> bool:
    """Whether a header or a Fortran file holds rows of numbers, as our tables do, and so is a file of results."""
    with contextlib.suppress(OSError), open(path, errors="replace") as stream:
        return bool(_TABLE.search(stream.read(TABLE_START)))
    return False


def claim(name: str, folder: str, has_call: bool = False) -> Source | None:
    """The source that a candidate's name means, if a language claims it. Beside a call, a file needs no function."""
    by_ending = {ending: key for key, entry in LANGUAGES.items() for ending in entry.endings}
    # A function's name may hold colons, and so may a folder's.
    splits = [(name[: colon.start()], name[colon.end() :]) for colon in re.finditer(":|$", name)]
    for file, function in splits:
        if os.path.isfile(path := os.path.join(folder, file)):
            is_ours = os.path.splitext(file)[1] in by_ending or (bool(function) and _is_module(file, folder))
            refuse_foreign(name, path, file, is_ours, bool(function) or has_call)
    splits = [(file, function) for file, function in splits if os.path.splitext(file)[1] in by_ending]
    for file, function in splits:
        if os.path.isfile(os.path.join(folder, file)):
            key = by_ending[os.path.splitext(file)[1]]
            if not (function.strip() or has_call or LANGUAGES[key].names_itself):
                if file == name and _is_table(os.path.join(folder, file)):
                    return None
                raise InputError(f"{file} names no function; write {file}:FUNCTION")
            return Source(key, folder, file, function.strip())
    prefix, colon, rest = name.partition(":")
    for key, entry in LANGUAGES.items():
        if colon and prefix in entry.prefixes and not os.path.isfile(os.path.join(folder, f"{prefix}.py")):
            return Source(key, folder, "", rest)
    if splits and not os.path.exists(os.path.join(folder, name.rpartition(":")[0] or name)):
        file, function = splits[0]
        if not (function and _is_module(file, folder)):
            raise InputError(f"cannot read {file}: there is no such file")
    return None
