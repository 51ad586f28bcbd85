"""A function in a source file, and what its code or its compiler declares about it."""

from __future__ import annotations

import os
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from verify.candidates.trees import Tree


class LanguageName(StrEnum):
    """Of a source file or a reproducer. The value is what Markdown calls it."""

    C = "c"
    CPP = "cpp"
    FORTRAN = "fortran"
    RUST = "rust"
    JAVASCRIPT = "javascript"
    R = "r"
    PYTHON = "python"
    SHELL = "sh"


class Declared(NamedTuple):
    """One parameter. What is not known is left empty."""

    name: str = ""
    ctype: str = ""  # "int" for any integer, or a key of `signature.FLOAT_TYPES`
    limits: tuple[int, int] | None = None  # the least and greatest value of an integer
    optional: bool = False
    spelling: str = ""  # its type as the language writes it


def declared_by(words: Iterable[str]) -> tuple[Declared, ...]:
    """From the names of parameters, with "=" after each optional one."""
    return tuple(Declared(word.removesuffix("="), optional=word.endswith("=")) for word in words)


class Declaration(NamedTuple):
    parameters: tuple[Declared, ...] | None = None  # None if not even their number is known
    returns: str = ""  # a key of `signature.FLOAT_TYPES`
    notes: tuple[str, ...] = ()  # whatever was guessed, for the user
    call: tuple[str, ...] = ()  # what else the language found out, and needs in order to call the function


class Source(NamedTuple):
    """The `target` of a spec of the kind "source"."""

    language: LanguageName
    folder: str  # what relative paths start from
    file: str  # as it was typed; empty after a prefix
    function: str  # all that follows the file or the prefix
    cflags: tuple[str, ...] = ()
    declaration: Declaration = Declaration()  # filled in when the job is planned
    tree: Tree = Tree()  # likewise

    @property
    def path(self) -> str:
        return os.path.abspath(os.path.join(self.folder, self.file))

    def __str__(self) -> str:
        return f"{self.file or self.language}:{self.function}"
