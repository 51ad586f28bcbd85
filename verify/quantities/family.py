"""What a whole family of quantities shares, and how the layers above ask for it.

A layer in which families differ declares a *part*: a class whose methods do what suits a function of independent
arguments, such as a Bessel function. A family that needs something else subclasses that part. Code that serves every
quantity asks `quantity.family.part(Planning)`, say, and never tests which family it has.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from verify.quantities.argument import Argument

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    # Its own parts as "module:Class", by the name of the class that each subclasses. Each is loaded when it is first
    # asked for, since `verify value` needs none and starts without NumPy, and `verify table` needs only one.
    parts: Mapping[str, str] = field(default_factory=dict)
    # Other ways to give its quantities' arguments. Each is a flag, a keyword and a gate's key, under both its names.
    arguments: tuple[Argument, ...] = ()
    points_key: str | None = None  # the keyword and gate's key that names a file of its points

    def part(self, usual: type[Part]) -> Part:
        """The family's own part of this class, or else the usual one."""
        own = pkgutil.resolve_name(self.parts[usual.__name__])() if usual.__name__ in self.parts else usual()
        assert isinstance(own, usual)
        return own


BESSEL = Family("Bessel functions", {"Hunting": "verify.hunting.negative_arguments:HuntingBothSigns"})
