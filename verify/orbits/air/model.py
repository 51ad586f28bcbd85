"""What the orbits need to know of an atmosphere. Heights are in metres and densities in kg/m³."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from verify.array_types import Floats

EARTH_SPIN = Fraction("7.292115e-5")  # rad/s


@dataclass(frozen=True)
class Air(ABC):
    """It holds numbers and no code, so it can go to any process. Two with the same numbers are equal."""

    name: str = field(compare=False)  # as the user typed it

    @property
    def error(self) -> float:
        """How far `density` may be from the user's own, relatively, where it is best known. It is 0 for a table."""
        return 0.0

    def error_on(self, perigee: Floats, apogee: Floats, for_a: bool = True) -> Floats:
        """The error that it leaves in the mean rate of a, or else of e, on the orbits between these heights."""
        return 0 * perigee

    def require(self, lowest: float, highest: float) -> None:  # noqa: B027
        """Refuse heights at which the user's function does not work. Call it before trusting any rate."""

    @cached_property
    def digest(self) -> str:
        """Of its numbers, so that stored results can tell whether they are of this air."""
        numbers = [getattr(self, one.name) for one in fields(self) if one.compare]
        return hashlib.sha256(repr(numbers).encode()).hexdigest()[:16]

    @property
    @abstractmethod
    def breaks(self) -> tuple[float, ...]:
        """The heights, ascending, between which the density is smooth."""

    @abstractmethod
    def density(self, height: Floats) -> Floats: ...

    @abstractmethod
    def scale_height(self, height: Floats) -> Floats:
        """−ρ/ρ′, from above where the two sides differ."""


class Layer(NamedTuple):
    base: Fraction
    density: Fraction  # at its base
    scale_height: Fraction


@dataclass(frozen=True)
class Layers(Air):
    """A layer holds from its base up to the next. The first also holds below, and the last above."""

    layers: tuple[Layer, ...]

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        return tuple(float(layer.base) for layer in self.layers[1:])

    @cached_property
    def _columns(self) -> Floats:
        import numpy as np

        return np.array(self.layers, float).T

    def _at(self, height: Floats) -> Floats:
        return self._columns.take(self._columns[0, 1:].searchsorted(height, "right"), axis=1)

    def density(self, height: Floats) -> Floats:
        import numpy as np

        base, density, scale_height = self._at(height)
        return density * np.exp((base - height) / scale_height)

    def scale_height(self, height: Floats) -> Floats:
        return self._at(height)[2]
