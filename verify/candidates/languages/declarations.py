"""A function in a source file, and what its code or its compiler declares about it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from verify.candidates.trees import Tree
from verify.errors import Refusal

RESULT = "y"  # the variable that the statements of a call set


class LanguageName(StrEnum):
    """Of a source file or a reproducer. The value is what Markdown calls it."""

    C = "c"
    CPP = "cpp"
    FORTRAN = "fortran"
    RUST = "rust"
    JAVASCRIPT = "javascript"
    TYPESCRIPT = "typescript"
    R = "r"
    OCTAVE = "matlab"
    JULIA = "julia"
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


class WrittenCall(NamedTuple):
    """What `--call` says, in the file's own language."""

    text: str
    names: tuple[str, ...] = ()  # of the variables that it is given, in the order of the signature

    @property
    def sets_result(self) -> bool:
        """Whether it is statements that set `y`. If not, it is an expression whose value is the result."""
        is_unpacked = re.search(rf"(^|[;\n])[\w\s,]*,\s*{RESULT}\s*=(?!=)", self.text)  # as in "a, y = f(nu)"
        return (RESULT in variables_in(self.text) or bool(is_unpacked)) and RESULT not in self.names


class Declaration(NamedTuple):
    parameters: tuple[Declared, ...] | None = None  # None if not even their number is known
    returns: str = ""  # a key of `signature.FLOAT_TYPES`
    notes: tuple[str, ...] = ()  # whatever was guessed, for the user
    call: tuple[str, ...] = ()  # what else the language found out, and needs in order to call the function
    reading: WrittenCall | None = None  # the call that stands for the function, if its name alone gives no number
    used: str = ""  # as in `Project`, where only loading the code shows it
    warm_up: tuple[float, ...] = ()  # a point at which it is known to answer, if its first call compiles


# In flags, the folder of a project's generated files. It exists only while a compiler runs.
GENERATED = "/verify-generated"


class Generated(NamedTuple):
    """A file that a build needs and the project's tree does not hold: a header, or the object of another source."""

    name: str  # below `GENERATED`
    content: bytes
    command: tuple[str, ...] = ()  # which makes it; empty for text


class Project(NamedTuple):
    """What the project around a file adds to it."""

    flags: tuple[str, ...] = ()  # for the compiler, with absolute paths; the user's own come after them and so win
    root: str = ""  # the folder or file from which the language's own tool starts, such as a crate's
    used: str = ""  # for the user, in one line; empty if the file stands alone
    generated: tuple[Generated, ...] = ()
    files: tuple[str, ...] = ()  # the project's other sources and headers that the build reads


class UnclearCall(Refusal):
    """A function that cannot be called by its name alone. Each of `readings` is a `--call` that passes only our
    arguments and takes one of its results, so trying them shows which is meant. An `example` needs a value that
    only the user can choose, such as a number of terms, so it is shown and never tried."""

    def __init__(self, message: str, readings: Sequence[str] = (), example: str | None = None) -> None:
        likeliest = next(iter(readings), example)
        super().__init__(message, *(("--call", likeliest) if likeliest else ()))
        self.readings, self.example = tuple(readings), example


def variables_in(text: str) -> set[str]:
    """The names in a piece of code, but for members, as in `p.k`, and keywords, as in `f(x, k=1)`."""
    return set(re.findall(r"(?<![\w.$%])(?<!->)[A-Za-z_]\w*", re.sub(r"(?<=[(,])\s*\w+\s*=(?![=>])", " ", text)))


class Source(NamedTuple):
    """The `target` of a spec of the kind "source"."""

    language: LanguageName
    folder: str  # what relative paths start from
    file: str  # as it was typed; empty after a prefix
    function: str  # all that follows the file or the prefix; it may be empty beside a `call`
    cflags: tuple[str, ...] = ()
    declaration: Declaration = Declaration()  # filled in when the job is planned
    tree: Tree = Tree()  # likewise
    call: WrittenCall | None = None
    may_configure: bool = True  # whether the project's build files may be run
    project: Project = Project()  # filled in by `Language.locate`

    @property
    def path(self) -> str:
        return os.path.abspath(os.path.join(self.folder, self.file))

    def __str__(self) -> str:
        return f"{self.file or self.language}:{self.function}".removesuffix(":")
