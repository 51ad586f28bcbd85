"""A choice between two readings of a file. A look makes it and says so; a verdict asks instead."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

from verify.errors import InputError


@dataclass(frozen=True)
class Guess:
    place: str  # the file, and the line if there is one
    doubt: str  # the two readings
    taken: str  # the one that a look goes on with
    cure: str  # what to give, or how to edit the file
    keys: Mapping[str, str] = field(default_factory=dict)  # the flags, or keys of a gate, that say the same

    def note(self) -> str:
        flags = shlex.join(word for key, value in self.keys.items() for word in (f"--{key}", value))
        return f"{self.doubt}: {self.taken}" + (f", as with {flags}" if flags else f" (to settle it, {self.cure})")

    def question(self) -> InputError:
        return InputError(f"{self.place}: {self.doubt}; {self.cure}")
