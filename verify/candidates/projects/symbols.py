"""Finding what defines a symbol that the linker misses. Text only suggests a source; its object file decides."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path

from verify.candidates.languages.declarations import LanguageName
from verify.candidates.once import once
from verify.candidates.projects.configuration import language_of
from verify.candidates.projects.tree import content_of

RENAMED_MAIN = "unused_main_"  # the start of what we call the `main` of a source that is only linked
# As GNU ld, gold, lld and Apple's linker say it.
_UNDEFINED = re.compile(
    r"undefined (?:hidden symbol|reference to) [`'](.+)'|hidden symbol [`'](.+)' isn't defined"
    r'|undefined (?:hidden )?symbol: (.+)|^\s*"_?(.+)", referenced from',
    re.MULTILINE,
)
_BEFORE_DEFINITION = re.compile(rb'(?!\s*(return|else|static)\b)[\w\s*&:<>,"\[\]]*(\([^;]*\)\)?[\w\s*&:]*)?')
# A body or old-style declarations after the parameters, or the end of a variable's declarator.
_AFTER_DEFINITION = re.compile(
    rb"\)?\s*(<[^;(){}]*>)?\s*\((?:[^;(){}]|\([^;(){}]*\))*\)\s*(?!__attr|noexcept\s*;|const\s*;)[{:\w/#]|\s*[=\[;,]"
)


class Likeness(IntEnum):
    """How much a source's text looks as if it defined a name."""

    NONE = 0
    MENTIONS = 1
    DEFINES = 2


def undefined(said: str) -> list[str]:
    return list(dict.fromkeys("".join(names) for names in _UNDEFINED.findall(said)))


def bare_name(symbol: str) -> str:
    """As a source writes it: with no scope, parameters or template arguments, nor what Fortran adds."""
    name = re.sub(r"\[abi:\w+\]", "", symbol)
    while (shorter := re.sub(r"<[^<>]*>", "", name)) != name:
        name = shorter
    words = re.findall(r"[A-Za-z_]\w*", name.partition("(")[0]) or [symbol]
    return words[-1].rpartition("_MOD_")[2].rstrip("_") or symbol


@once
def _lower_case(path: str) -> bytes:
    return content_of(path).lower()


def likeness(path: str, name: str) -> Likeness:
    """Fortran has no case, so one of its procedures is asked for in small letters."""
    word = re.escape(os.fsencode(name))
    if language_of(path) == LanguageName.FORTRAN:
        text, word = _lower_case(path), word.lower()
        heading = rb"^(?![c*]\s)[^!\n]*?\b(?:(?:function|subroutine|entry)\s+|name\s*=\s*['\"])" + word + rb"\b"
        is_defined = os.fsencode(name.lower()) in text and re.search(heading, text, re.MULTILINE)
        return Likeness.DEFINES if is_defined else Likeness.NONE
    text, found = content_of(path), Likeness.NONE
    for hit in re.finditer(word + rb"_{0,2}\b", text) if os.fsencode(name) in text else ():
        before = text[text.rfind(b"\n", 0, hit.start()) + 1 : hit.start()]
        if re.search(rb"\w$", before):
            continue
        found, after = Likeness.MENTIONS, _AFTER_DEFINITION.match(text, hit.end())
        is_declaration = after and b"(" not in after[0] and (b"extern" in before or not before.strip())
        if after and not is_declaration and _BEFORE_DEFINITION.fullmatch(before.rpartition(b";")[2]):
            return Likeness.DEFINES
    return found


def _listed(path: str, *options: str) -> frozenset[str]:
    if not shutil.which("nm"):
        return frozenset()
    said = os.fsdecode(subprocess.run(["nm", "-C", *options, path], capture_output=True, check=False).stdout)
    names = re.findall(r"^[\da-f ]+ \w ([^@\n]+)", said, re.MULTILINE)
    return frozenset(name.removeprefix("_") if sys.platform == "darwin" else name for name in names)


def _listed_in(content: bytes, *options: str) -> frozenset[str]:
    with tempfile.TemporaryDirectory(prefix="verify-") as folder:
        path = Path(folder, "built").absolute()
        path.write_bytes(content)
        return _listed(str(path), *options)


@once
def defined_in(object_file: bytes) -> frozenset[str]:
    return _listed_in(object_file, "-g", "--defined-only")


@once
def imported_by(library: bytes) -> frozenset[str]:
    return _listed_in(library, "-D", "-u")


@once
def _exported(compiler: str, file: str) -> frozenset[str]:
    done = subprocess.run([compiler, f"-print-file-name={file}"], capture_output=True, check=False)
    path = os.fsdecode(done.stdout).strip()
    return _listed(path, "-D", "--defined-only") if os.path.isabs(path) else frozenset()


def library_with(symbol: str, libraries: Iterable[str], compiler: str) -> str | None:
    """The first of these that is installed and defines it."""
    return next((library for library in libraries if symbol in _exported(compiler, f"lib{library}.so")), None)


def is_in_libm(symbol: str, compiler: str) -> bool:
    return symbol in _exported(compiler, "libm.so.6")


def is_program(object_file: bytes) -> bool:
    return any(name == "main" or name.startswith(RENAMED_MAIN) for name in defined_in(object_file))
