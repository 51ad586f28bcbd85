"""Where a function that is otherwise smooth along a line takes a step, however steep the curve that the step sits on.

A window of the line is fitted by a polynomial and one step, and the gap where the step fits best is the next window.
On a smooth curve the fitted step dies away like a high power of the window's width, while a real one keeps its size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Floats, Integers
from verify.floats import get_format
from verify.lines.edges import between

# A window has this many places, and the polynomial this degree. That leaves four degrees of freedom to judge a fit by.
PLACES, DEGREE = 10, 4
# A step is followed while it is FOLLOWED times what the fit leaves over, which a second step in the window allows.
# In the end it must be CLEAR times that, which noise is not.
FOLLOWED, CLEAR = 2, 50

_SHARES = np.linspace(0, 1, PLACES)
_DESIGNS = np.array([np.c_[np.vander(_SHARES - 0.5, DEGREE + 1), share <= _SHARES] for share in _SHARES[1:]])

# From the numbers of some lines and a place on each: the function there, or NaN, and the least step that counts.
Measure = Callable[[Integers, Floats], tuple[Errors, Errors]]


class Window(NamedTuple):
    line: int
    low: float
    high: float
    resolution: float  # a step is located once its gap is this narrow


class Step(NamedTuple):
    line: int
    low: float
    high: float
    size: float


def _fitted(values: Errors) -> tuple[int, float, float]:
    """The gap of the step that fits best, its size, and the largest misfit."""
    values = values - values[0]
    coefficients = np.linalg.pinv(_DESIGNS) @ values
    left = np.einsum("gpc,gc->gp", _DESIGNS, coefficients) - values
    gap = int(np.argmin((left * left).sum(axis=1)))
    return gap, float(coefficients[gap, -1]), float(abs(left[gap]).max())


def steps(measure: Measure, windows: list[Window], at_once: int, large: float) -> Iterator[Step]:
    """Each call of `measure` narrows `at_once` windows. Those with the largest steps go first, and one not yet looked
    at ranks as a step of size `large`, so a caller whose budget ends early has the steps that matter. What lies on
    either side of a step in its first window is searched again, so a caller that meets endless steps must stop."""
    pending = [(large, window, window) for window in windows]
    while pending:
        pending.sort(key=lambda entry: -entry[0])
        measured, pending = pending[:at_once], pending[at_once:]
        lines, low, high, _ = map(np.array, zip(*(window for _, window, _ in measured), strict=True))
        places = low[:, None] + (high - low)[:, None] * _SHARES
        values, least = (x.reshape(places.shape) for x in measure(np.repeat(lines, PLACES), places.ravel()))
        for (_, window, first), at, here, floor in zip(measured, places, values, least, strict=True):
            if not np.isfinite(here).all():
                continue
            gap, size, misfit = _fitted(here)
            if abs(size) <= max(floor[gap], FOLLOWED * misfit):
                continue
            inner = window._replace(low=at[gap], high=at[gap + 1])
            if inner.high - inner.low > window.resolution:
                pending.append((abs(size), inner, first))
            elif abs(size) > CLEAR * misfit:
                yield Step(inner.line, inner.low, inner.high, size)
                sides = first._replace(high=window.low), first._replace(low=window.high)
                pending += [(large, side, side) for side in sides if side.high - side.low > PLACES * side.resolution]


def cuts(low: float, high: float, count: int) -> Floats:
    """The ends of so many windows, which grow geometrically where the line spans octaves."""
    return between(np.array([low]), np.array([high]), np.linspace(0, 1, count + 1), get_format("float64"))
