"""The interface of a candidate, and the description from which one is loaded."""

from __future__ import annotations

import os
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.candidates.compiled.builds import Built
from verify.candidates.digests import file_digest
from verify.candidates.exception_flags import Raised
from verify.candidates.languages.declarations import WrittenCall
from verify.candidates.python.portable.calling import Style
from verify.candidates.python.portable.importing import Setup
from verify.candidates.results.notes import Notes
from verify.candidates.signature import Signature
from verify.candidates.trees import Tree
from verify.environment import lightly_shielded
from verify.errors import InputError
from verify.floats import FloatFormat, format_name
from verify.quantities import Quantity

DEFAULT_TIMEOUT = 10.0

Places = slice | list[int] | Integers | Mask


class CandidateKind(StrEnum):
    """The ways in which a candidate can be run. Checkpoints store these values."""

    METHOD = "method"  # one of our float methods
    PYTHON = "python"
    OTHER_PYTHON = "elsewhere"
    SOURCE = "source"  # a function in a file of another language
    LIBRARY = "library"  # a symbol in a shared library
    COMPILED = "compiled"  # a short name for a C++ library of headers
    COMMAND = "command"
    RESULTS = "results"  # a file, with no code to run

    def address(self, target: object) -> str | None:
        """The "module:function" or "file.py:function" of a Python function that is named by a string."""
        if self is CandidateKind.OTHER_PYTHON:
            return getattr(target, "address", None)
        return target if self is CandidateKind.PYTHON and isinstance(target, str) else None


class Failure(IntEnum):
    NONE = 0
    NAN = 1
    OVERFLOW = 2
    UNDERFLOW = 3
    FINITE = 4
    EXCEPTION = 5
    CRASH = 6
    TIMEOUT = 7

    @property
    def label(self) -> str:
        return self.name.lower() if self else ""


def module_in(folder: str, address: str) -> str | None:
    """The file or package in the folder that "module:function" starts from."""
    source = address.rpartition(":")[0]
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) and not source.endswith(".py") else []
    return next((name for name in names if name.partition(".")[0] == source.partition(".")[0]), None)


@dataclass(frozen=True)
class Spec:
    """How to load a candidate. It can be sent to another process, unless `target` is a local function."""

    name: str  # as the user typed it
    kind: CandidateKind
    target: Any
    signature: Signature
    quantity: Quantity
    fmt: FloatFormat
    folder: str  # what relative paths and imports start from
    isolate: bool = False
    timeout: float = DEFAULT_TIMEOUT
    flags: tuple[str, ...] = ()  # the words that name it in a command
    grad: bool = False  # its gradient is judged, and `quantity` is the derivative
    notes: tuple[str, ...] = ()  # what was guessed about it
    built: Built | None = None  # of one that we compile
    tree: Tree = field(default=Tree())
    imports_from: tuple[str, ...] = ()  # of a Python function that is named by a string
    call: WrittenCall | None = None
    used: str = ""  # what was taken from the project around it, in one line
    setup: Setup = field(default=Setup())  # of a Python file
    # The ways of calling that have worked, added as the candidate runs, so that a snippet can do the same.
    styles: set[Style] = field(default_factory=set, compare=False, repr=False)

    @property
    def module_in_folder(self) -> bool:
        """Whether it is "module:function" with the module in `folder`."""
        address = self.kind.address(self.target)
        return bool(address and module_in(self.folder, address))

    @property
    def directory(self) -> str:
        """Where a command made of `flags` must run, from the current folder; "" if right here."""
        relative = os.path.relpath(self.folder)
        # Flags for a compiler may hold relative paths, and an installed package is looked for from the folder.
        rooted = self.kind == CandidateKind.SOURCE and bool(self.target.cflags or not self.target.file)
        needs_folder = self.kind == CandidateKind.COMMAND or rooted or self.module_in_folder
        return relative if needs_folder and relative != "." else ""

    def packed(self) -> bytes:
        """This spec for a fresh process; `InputError` if its function cannot go there."""
        try:
            return pickle.dumps(self)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise InputError(f'{self.name} cannot go to another process; name it as "file.py:function"') from None


@dataclass
class Results:
    """What came back for a batch: values in the audited format, and a `Failure` where none came."""

    values: Floats
    status: Integers
    terms: Integers | None = None
    notes: Notes = field(default_factory=Notes)
    raised: Raised | None = None  # the exception flags, of a batch of one point in a language that has them

    @staticmethod
    def empty(size: int, fmt: FloatFormat) -> Results:
        return Results(np.full(size, np.nan, fmt.dtype), np.zeros(size, np.int8))

    @staticmethod
    @lightly_shielded
    def of(values: Floats, fmt: FloatFormat, name: str | None = None) -> Results:
        """From floats of any format, which `name` gives if their type does not. An unexpected one is pointed out."""
        with np.errstate(all="ignore"):
            results = Results(fmt.cast(values), np.zeros(len(values), np.int8))
        if (name := name or format_name(values)) != fmt.name:
            results.notes["precision"] = (
                f"it returns {name}, but {fmt.name} is audited; the results were converted. "
                f"To judge it as it is, use --dtype {name}"
            )
        return results

    def take(self, index: Places) -> Results:
        return Results(self.values[index], self.status[index], None, self.notes)

    def put(self, index: Places, other: Results) -> None:
        self.values[index], self.status[index] = other.values, other.status
        if other.notes or other.notes.printing:  # this may be called for every point
            self.notes = Notes.merged(self.notes, other.notes)

    def fail(self, index: int | Places, kind: Failure, cause: str) -> None:
        self.status[index] = kind
        self.notes.setdefault(kind.label, f"first {kind.label}: {cause[:300]}")


class Ran(NamedTuple):
    """What was really run, as far as that can be told."""

    file: str | None = None
    version: str | None = None
    digest: str | None = None  # SHA-256, in hex


class Candidate:
    """Code under test. It is called with a column for each argument: flat, of one length and in the audited format.

    NumPy's floating-point errors are ignored while it runs, since an overflow is a result to judge."""

    # A subclass sets these as it loads the code.
    _ran = Ran()
    _files: Sequence[str] = ()

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    def __call__(self, *columns: Floats) -> Results:
        raise NotImplementedError

    def ran(self) -> Ran:
        """The code as it was loaded. Two candidates with one digest run the same code."""
        if self.spec.kind != CandidateKind.RESULTS:
            return self._ran
        path = os.path.abspath(self.spec.target)
        return Ran(path, None, file_digest(path))

    def files(self) -> tuple[str, ...]:
        """The files that it is known to have loaded, its own first."""
        return tuple(dict.fromkeys(filter(None, [self.ran().file, *self._files])))

    def close(self) -> None:
        """Stop whatever processes it started."""


class Wrapper(Candidate):
    """A candidate that does something around each call of another."""

    inner: Candidate

    def ran(self) -> Ran:
        return self.inner.ran()

    def files(self) -> tuple[str, ...]:
        return self.inner.files()

    def close(self) -> None:
        self.inner.close()
