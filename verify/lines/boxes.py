"""A span of one argument, and a box of two. The order and ν stand for the two arguments of a quantity's plane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Integers, Mask, Rows

Span = tuple[np.floating, np.floating]  # both ends belong to it


def sizes_of(ends: tuple[float, float] | Span) -> tuple[float, float]:
    """The least and the largest absolute value between two ends."""
    low, high = sorted(abs(float(x)) for x in ends)
    return 0.0 if ends[0] < 0 < ends[1] else low, high


def span_of(numbers: Floats) -> Span:
    return numbers.min(), numbers.max()


def in_span(numbers: Floats, span: Span) -> Mask:
    return (numbers >= span[0]) & (numbers <= span[1])


class Places(NamedTuple):
    across: Floats
    along: Floats
    size: Floats  # of the right value

    def take(self, index: Mask | Integers | slice) -> Places:
        return Places(self.across[index], self.along[index], self.size[index])


class Box(NamedTuple):
    across: Span
    along: Span
    mirrored: bool = False  # `along` holds the size of ν
    size: Span | None = None  # of the right value

    # Their names in release 1.0.0.
    @property
    def first(self) -> Span:
        return self.across

    @property
    def nu(self) -> Span:
        return self.along

    def folded(self, along: Floats) -> Floats:
        return abs(along) if self.mirrored else along

    def holds(self, points: Places | Rows) -> Mask:
        """Rows do not know the size of their right values, so a box with a `size` needs places."""
        across, along = points[:2] if isinstance(points, Places) else (points["across"], points["along"])
        inside = in_span(across, self.across) & in_span(self.folded(along), self.along)
        if self.size is None:
            return inside
        assert isinstance(points, Places)
        return inside & in_span(points.size, self.size)
