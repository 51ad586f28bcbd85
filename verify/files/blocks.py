"""Rows of binary floats as columns, so that no Python runs for each row."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Floats, Integers, Mask
from verify.floats import FloatFormat
from verify.reals import Real, exact

# The rows of a block, and of a row group of Parquet.
BLOCK_ROWS = 65536


class FloatPoints(NamedTuple):
    """Points in float64 columns. The first holds the argument plus `shift`, as xsref holds some orders."""

    columns: Columns
    shift: int = 0

    def take(self, index: Mask | Integers) -> FloatPoints:
        return FloatPoints(tuple(column[index] for column in self.columns), self.shift)

    def point(self, i: int) -> tuple[Real, ...]:
        leading, *rest = (exact(column[i].item()) for column in self.columns)
        return leading - self.shift if self.shift else leading, *rest

    def unshifted(self) -> tuple[Columns, Mask]:
        """The arguments, and where they are exact. A rounded difference fails to give back one of its terms."""
        stored, *rest = self.columns
        if not self.shift:
            return self.columns, np.ones(len(stored), bool)
        with np.errstate(invalid="ignore"):
            leading = stored - self.shift
            return (leading, *rest), (leading + self.shift == stored) & (stored - leading == self.shift)


class FloatRows(NamedTuple):
    numbers: Integers  # of the rows in their file
    points: FloatPoints
    values: Floats

    def take(self, index: Mask | Integers) -> FloatRows:
        return FloatRows(self.numbers[index], self.points.take(index), self.values[index])


def _double(number: Real) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def float_column(numbers: Sequence[Real], fmt: FloatFormat) -> Floats:
    """As `fmt.array`, but in float64, and quickly. `fmt` must be no wider than that.

    Rounding by way of float64 can go wrong only where that lands on a tie, and there its two neighbours part.
    """
    near = np.array(list(map(_double, numbers)), np.float64)
    if fmt.precision == 53:
        return near
    with np.errstate(all="ignore"):
        found, below, above = (fmt.cast(x) for x in (near, np.nextafter(near, -np.inf), np.nextafter(near, np.inf)))
    for i in np.flatnonzero(below != above).tolist():
        found[i] = fmt.scalar(numbers[i])
    return found.astype(np.float64)


def float_columns(rows: Iterable[Sequence[Real]], fmt: FloatFormat) -> Columns:
    return tuple(float_column(column, fmt) for column in zip(*rows, strict=True))


def regrouped(blocks: Iterable[Columns]) -> Iterator[Columns]:
    """The same rows in blocks of BLOCK_ROWS, and a last one that may be shorter."""
    held: Columns = ()
    for block in blocks:
        held = tuple(map(np.concatenate, zip(held, block, strict=True))) if held and len(held[0]) else block
        while len(held[0]) >= BLOCK_ROWS:
            yield tuple(column[:BLOCK_ROWS] for column in held)
            held = tuple(column[BLOCK_ROWS:] for column in held)
    if held and len(held[0]):
        yield held
