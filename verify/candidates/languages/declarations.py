"""A function in a source file, and what its code or its compiler declares about it."""

from __future__ import annotations

import os
from typing import NamedTuple

from verify.candidates.trees import Tree


class Declared(NamedTuple):
    """One parameter. What is not known is left empty."""

    name: str = ""
    ctype: str = ""  # "int" for any integer, or a key of `signature.FLOAT_TYPES`
    limits: tuple[int, int] | None = None  # the least and greatest value of an integer
    optional: bool = False
    spelling: str = ""  # its type as the language writes it


class Declaration(NamedTuple):
    parameters: tuple[Declared, ...] | None = None  # None if not even their number is known
    returns: str = ""  # a key of `signature.FLOAT_TYPES`
    notes: tuple[str, ...] = ()  # whatever was guessed, for the user
    call: tuple[str, ...] = ()  # what else the language found out, and needs in order to call the function


class Source(NamedTuple):
    """The `target` of a spec of the kind "source"."""

    language: str  # a key of `LANGUAGES`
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
