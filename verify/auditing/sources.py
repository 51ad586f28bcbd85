"""Where an audit's points come from. A chunk depends on its number alone, so any worker can make it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from verify.auditing.landmarks import landmarks
from verify.auditing.sampling import draw
from verify.candidates.base import Results
from verify.errors import InputError
from verify.floats import hex_text
from verify.region import Region

# Chunks are small enough for a progress bar and for memory, and large enough to fill NumPy's loops.
LEAST_CHUNK, MOST_CHUNK, CHUNKS_WANTED = 4096, 65536, 16
# Landmarks take at most this share of the points, so that the statistics stay those of a random sample.
LANDMARK_SHARE = 4


class Batch(NamedTuple):
    first: Any
    nu: Any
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

    def covers(self, first: Any, nu: Any) -> Any:
        """Which of these points could be among its own."""
        return self.region.holds(first, nu)

    def describe(self) -> str:
        return self.region.describe()

    def fingerprint(self) -> str:
        """Text that differs whenever the points do."""
        return f"{type(self).__name__} {self.describe()} {self.region.first.integers} {self.count} {self.region.seed}"


class Sampled(Points):
    """The landmarks of the region, and then random points."""

    def batch(self, chunk: int) -> Batch:
        size = len(self.span(chunk))
        first, nu = draw(self.region, size, chunk)
        if chunk == 0:
            marked_first, marked_nu = landmarks(self.region, min(size, self.count // LANDMARK_SHARE))
            first[: len(marked_nu)], nu[: len(marked_nu)] = marked_first, marked_nu
        return Batch(first, nu)


@dataclass(frozen=True, eq=False)
class Grid(Points):
    """Every pair from two lists."""

    first: Any
    nu: Any

    def batch(self, chunk: int) -> Batch:
        span = self.span(chunk)
        row, column = np.divmod(np.arange(span.start, span.stop), len(self.nu))
        return Batch(self.first[row], self.nu[column])


@dataclass(frozen=True, eq=False)
class Listed(Points):
    """Points given one by one, perhaps with their results."""

    first: Any
    nu: Any
    origin: str
    results: Results | None = None

    def batch(self, chunk: int) -> Batch:
        run = slice(self.span(chunk).start, self.span(chunk).stop)
        return Batch(self.first[run], self.nu[run], self.results and self.results.take(run))

    def covers(self, first: Any, nu: Any) -> Any:
        return np.isin(first, self.first) & np.isin(nu, self.nu)

    def where(self, wanted: Any) -> Listed:
        results = self.results and self.results.take(wanted)
        return Listed(self.region, int(wanted.sum()), self.first[wanted], self.nu[wanted], self.origin, results)

    def describe(self) -> str:
        return f"the points of {self.origin}"

    def fingerprint(self) -> str:
        columns = [self.first, self.nu, *([self.results.values] if self.results else [])]
        return hashlib.sha256(" ".join(hex_text(x) for column in columns for x in column).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Everything(Points):
    """Every number of a narrow format from the ordinal `start` on, at one order."""

    start: int

    def batch(self, chunk: int) -> Batch:
        fmt, span = self.region.fmt, self.span(chunk)
        places = np.arange(self.start + span.start, self.start + span.stop)
        if places[0] < 0:
            places = np.where(places < 0, (1 << (8 * fmt.dtype.itemsize - 1)) - places, places)
        nu = places.astype(f"u{fmt.dtype.itemsize}").view(fmt.dtype)
        return Batch(np.full(len(nu), fmt.scalar(self.region.first.low)), nu)


def points_of(region: Region) -> Points:
    """The region's grid if it is one, or else a sample."""
    if grid := region.grid():
        return Grid(region, len(grid[0]) * len(grid[1]), *map(region.fmt.array, grid))
    return Sampled(region, region.points)


def everything(region: Region, whole: bool) -> Everything:
    """Every ν of the region; with `whole`, every bit pattern whose sign is clear, NaNs included."""
    fmt = region.fmt
    if fmt.precision > 24:
        raise InputError(f"--exhaustive cannot try every {fmt.name}; add --dtype float32 or float16")
    if len(region.first.values) != 1:
        raise InputError(f"--exhaustive works at one {region.first.name}; give it, as in --{region.first.name} 0")
    if whole:
        return Everything(region, 1 << (8 * fmt.dtype.itemsize - 1), 0)
    if not region.nu.is_range:
        raise InputError("--exhaustive needs a range for --nu, or none for every non-negative number")
    low, high = region.nu.ordinal_ends(fmt)
    low, high = low - (region.nu.low == -np.inf), high + (region.nu.high == np.inf)
    return Everything(region, high - low + 1, low)
