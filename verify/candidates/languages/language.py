"""What a language must provide for its source files to be candidates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from verify.candidates.base import Candidate, Spec
from verify.candidates.compiled.builds import Built
from verify.candidates.languages.declarations import Declaration, Source
from verify.candidates.signature import Signature
from verify.floats import FloatFormat
from verify.quantities import Quantity


class Asked(NamedTuple):
    """What the user has said, which may choose among overloads."""

    quantity: Quantity
    signature: Signature | None
    fmt: FloatFormat | None

    @property
    def result_count(self) -> int:
        """How many results the signature names. An array then holds those, and not one for each order."""
        return len(self.signature.results) if self.signature else 0


class Language(ABC):
    title: str  # in messages
    takes_cflags = False
    own_process = False  # its candidate starts a process and survives that one's crashes, so it needs no worker

    def settle(self, source: Source) -> Source:
        """The source with its true language, where an ending serves two."""
        return source

    def locate(self, source: Source, asked: Asked) -> Source:
        """The source in its true language, with the `project` around it."""
        return self.settle(source)

    @abstractmethod
    def declare(self, source: Source, asked: Asked) -> Declaration:
        """What is known of the function before it runs, or of the one that is made from `source.call`.
        `InputError` if it or the toolchain is missing, and `UnclearCall` if its name does not say how to call it."""

    def build(self, source: Source) -> Built | None:
        """What must be made of a declared source before it can be loaded."""
        return None

    @abstractmethod
    def load(self, spec: Spec) -> Candidate:
        """`spec.target` is the `Source`, and `spec.signature` has an entry for each parameter that is passed."""

    @abstractmethod
    def snippet(self, spec: Spec, arguments: Sequence[np.floating]) -> list[str]:
        """A program that prints one result, run from the current folder. The arguments are in the call's order."""
