"""What a whole family of quantities shares, and how the layers above ask for it.

A layer in which families differ declares a *part*: a class whose methods do what suits a function of independent
arguments, such as a Bessel function. A family that needs something else subclasses that part. Code that serves every
quantity asks `quantity.family.part(Planning)`, say, and never tests which family it has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from verify.quantities.argument import Argument

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    # Its own parts. They are loaded on first use, since `verify value` needs none and starts without NumPy.
    load_parts: Callable[[], Iterable[object]] = tuple
    # Other ways to give its quantities' arguments. Each is a flag, a keyword and a gate's key, under both its names.
    arguments: tuple[Argument, ...] = ()
    points_key: str | None = None  # the keyword and gate's key that names a file of its points

    @cached_property
    def _parts(self) -> tuple[object, ...]:
        return tuple(self.load_parts())

    def part(self, usual: type[Part]) -> Part:
        """The family's own part of this class, or else the usual one."""
        return next((own for own in self._parts if isinstance(own, usual)), None) or usual()


BESSEL = Family("Bessel functions")
