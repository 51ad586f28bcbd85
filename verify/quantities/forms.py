"""How a quantity is made of I or K."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    """Each has the name of its scaled quantity."""

    I = "ive"  # noqa: E741
    K = "kve"

    @property
    def sign(self) -> int:
        """That of the exponent with which it grows or falls."""
        return 1 if self == Kind.I else -1


class Shape(Enum):
    VALUE, LOGARITHM, RATIO = auto(), auto(), auto()


class Form(NamedTuple):
    """It is the same with and without scaling."""

    kind: Kind
    shape: Shape
