"""Where an audit's points come from. A chunk depends on its number alone, so any worker can make it."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from verify.array_types import Columns, Floats, Mask
from verify.candidates.base import Results
from verify.errors import InputError
from verify.floats import FloatFormat, hex_text
from verify.points.landmarks import landmarks
from verify.points.sampling import draw
from verify.region import Region
from verify.values.arrays import take

# Chunks are small enough for a progress bar and for memory, and large enough to fill NumPy's loops.
LEAST_CHUNK, MOST_CHUNK, CHUNKS_WANTED = 4096, 65536, 16
# Landmarks take at most this share of the points, so that the statistics stay those of a random sample.
LANDMARK_SHARE = 4


class Batch(NamedTuple):
    columns: Columns
    results: Results | None = None  # where they were computed elsewhere


@dataclass(frozen=True, eq=False)
class Points:
    """`count` points in a fixed order."""

    region: Region
    count: int

    @property
    def chunk_size(self) -> int:
        return min(MOST_CHUNK, max(LEAST_CHUNK, self.count // CHUNKS_WANTED))

    @property
    def chunks(self) -> int:
        return -(-self.count // self.chunk_size)

    def span(self, chunk: int) -> range:
        return range(chunk * self.chunk_size, min((chunk + 1) * self.chunk_size, self.count))

    def batch(self, chunk: int) -> Batch:
        raise NotImplementedError

    def settled(self, columns: Columns) -> Columns:
        """What is measured when these are asked for. Every point passes through here."""
        return self.region.settled(columns)

    def covers(self, columns: Columns) -> Mask:
        """Which of these points could be among its own."""
        return self.region.holds(columns)

    def describe(self) -> str:
        return self.region.describe()

    def fingerprint(self) -> str:
        """Text that differs whenever the points do."""
        return f"{type(self).__name__} {self.describe()} {self.region.across.integers} {self.count} {self.region.seed}"


class Sampled(Points):
    """The landmarks of the region, and then random points."""

    def batch(self, chunk: int) -> Batch:
        size = len(self.span(chunk))
        columns = draw(self.region, size, chunk)
        if chunk == 0:
            marked = landmarks(self.region, min(size, self.count // LANDMARK_SHARE))
            for column, marks in zip(columns, marked, strict=True):
                column[: len(marks)] = marks
        return Batch(columns)


@dataclass(frozen=True, eq=False)
class Grid(Points):
    """Every combination of one value from each list."""

    lists: tuple[Floats, ...]

    def batch(self, chunk: int) -> Batch:
        span = self.span(chunk)
        places = np.unravel_index(np.arange(span.start, span.stop), [len(values) for values in self.lists])
        return Batch(tuple(values[place] for values, place in zip(self.lists, places, strict=True)))


@dataclass(frozen=True, eq=False)
class Listed(Points):
    """Points given one by one, perhaps with their results."""

    columns: Columns
    origin: str
    results: Results | None = None

    def batch(self, chunk: int) -> Batch:
        run = slice(self.span(chunk).start, self.span(chunk).stop)
        return Batch(take(self.columns, run), self.results and self.results.take(run))

    def covers(self, columns: Columns) -> Mask:
        return np.logical_and.reduce([np.isin(*pair) for pair in zip(columns, self.columns, strict=True)])

    def settled(self, columns: Columns) -> Columns:
        return columns

    def where(self, wanted: Mask) -> Listed:
        results = self.results and self.results.take(wanted)
        return Listed(self.region, int(wanted.sum()), take(self.columns, wanted), self.origin, results)

    def describe(self) -> str:
        return f"the points of {self.origin}{self.region.conditions()}"

    def fingerprint(self) -> str:
        columns = [*self.columns, *([self.results.values] if self.results else [])]
        return hashlib.sha256(" ".join(hex_text(x) for column in columns for x in column).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Everything(Points):
    """Every number of a narrow format from the ordinal `start` on, along one line."""

    start: int

    def batch(self, chunk: int) -> Batch:
        fmt, span = self.region.fmt, self.span(chunk)
        places = np.arange(self.start + span.start, self.start + span.stop)
        if places[0] < 0:
            places = np.where(places < 0, _sign_bit(fmt) - places, places)
        if fmt.spare_bits:
            places <<= fmt.spare_bits
        along = places.astype(f"u{fmt.dtype.itemsize}").view(fmt.dtype)
        setting = [np.full(len(along), fmt.scalar(axis.low)) for axis in self.region.setting_axes]
        return Batch(self.region.quantity.on_line(setting, along))


def _sign_bit(fmt: FloatFormat) -> int:
    return 1 << (8 * fmt.dtype.itemsize - fmt.spare_bits - 1)


@runtime_checkable
class CombinesItself(Protocol):
    """A region in which not every combination of the axes is a point."""

    def combinations(self) -> Grid | None: ...


def points_of(region: Region) -> Points:
    """The region's grid if it is one, or else a sample."""
    if isinstance(region, CombinesItself):
        return region.combinations() or Sampled(region, region.points)
    if grid := region.grid():
        return Grid(region, math.prod(map(len, grid)), tuple(map(region.fmt.array, grid)))
    return Sampled(region, region.points)


def everything(region: Region, whole: bool) -> Everything:
    """Every number along the region's one line; with `whole`, every bit pattern whose sign is clear, NaNs included."""
    fmt = region.fmt
    if fmt.precision > 24:
        raise InputError(f"--exhaustive cannot try every {fmt.name}; add --dtype float32, float16 or bfloat16")
    for axis in region.setting_axes:
        if len(axis.values) != 1:
            raise InputError(f"--exhaustive works at one {axis.name}; give it, as in --{axis.name} 0")
    if whole:
        return Everything(region, _sign_bit(fmt), 0)
    if not region.along.is_range:
        raise InputError(f"--exhaustive needs a range for --{region.along.name}, or none for every non-negative number")
    low, high = region.along.ordinal_ends(fmt)
    low, high = low - (region.along.low == -np.inf), high + (region.along.high == np.inf)
    return Everything(region, high - low + 1, low)
