"""An atmosphere that stands for a user's density function: series for the log of the density between its breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from verify.array_types import Floats, Integers
from verify.errors import InputError
from verify.orbits.air.model import Air

# High air may count for this many times its share of the perigee's density, since a satellite spends longer there.
DWELLING = 100
# Where the density is level, the change of speed along the orbit acts like a scale height of about this many metres.
LEVEL_SCALE_HEIGHT = 1e7


class Piece(NamedTuple):
    low: float
    high: float
    series: tuple[float, ...]  # Chebyshev's, for the log of the density; empty where there is no air
    error: float  # relative


class End(NamedTuple):
    """The last height at which a function works."""

    height: float
    fault: str  # what it does beyond, as in "is negative at 1010 km"


def km(height: float) -> str:
    return f"{height / 1000:.7g}"


@dataclass(frozen=True)
class SampledAir(Air):
    """Beyond its ends the density stays as it is there. That only lets an integrator step across: see `require`."""

    pieces: tuple[Piece, ...]
    bottom: End = field(compare=False)
    top: End = field(compare=False)

    @cached_property
    def error(self) -> float:
        return min(piece.error for piece in self.pieces if piece.series)

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        return *(piece.low for piece in self.pieces if piece.low), self.pieces[-1].high

    @cached_property
    def _edges(self) -> Floats:
        return np.array([*(piece.low for piece in self.pieces), self.pieces[-1].high])

    @cached_property
    def _series(self) -> Floats:
        """A column for each piece."""
        series = np.zeros((max(2, *(len(piece.series) for piece in self.pieces)), len(self.pieces)))
        for i, piece in enumerate(self.pieces):
            series[: len(piece.series) or 1, i] = piece.series or -np.inf
        return series

    @cached_property
    def _slopes(self) -> Floats:
        return chebyshev.chebder(np.nan_to_num(self._series, neginf=0)) * 2 / np.diff(self._edges)

    def _piece(self, height: Floats) -> Integers:
        return self._edges[1:-1].searchsorted(height, "right")

    def _sum(self, series: Floats, height: Floats) -> Floats:
        """By Clenshaw's recurrence, from the highest term that these pieces have."""
        i = self._piece(height)
        low, high = self._edges[i], self._edges[i + 1]
        t = np.clip(2 * (height - low) / (high - low) - 1, -1, 1)
        used = np.bincount(np.ravel(i), minlength=len(self.pieces)) > 0
        last = before = np.zeros_like(t)
        for row in series[np.flatnonzero(series[:, used].any(axis=1)).max(initial=0) : 0 : -1]:
            last, before = row[i] + 2 * t * last - before, last
        return series[0][i] + t * last - before

    def density(self, height: Floats) -> Floats:
        return np.exp(self._sum(self._series, height))

    def scale_height(self, height: Floats) -> Floats:
        slope = self._sum(self._slopes, height) * (height >= self._edges[0]) * (height <= self._edges[-1])
        return np.divide(-1, slope, out=np.full_like(slope, np.inf), where=slope != 0)

    def error_on(self, perigee: Floats, apogee: Floats, for_a: bool = True) -> Floats:
        """The error of the perigee's piece, or of a higher one as far as its air counts.

        de/dt is the difference of the drag at the two ends of the orbit, so on a round one it has the error of the
        slope. By Markov's inequality, that is at most 2n²/width times the error of a series of degree n.
        """
        i, errors = self._piece(perigee), np.array([piece.error for piece in self.pieces])
        absolute = np.append(errors * self.density(self._edges[:-1]), 0)
        absolute = np.maximum.accumulate(absolute[::-1])[::-1]
        crossed = np.stack([i, np.maximum(self._piece(apogee), i) + 1], axis=-1)
        relative = np.maximum.reduceat(np.append(errors, 0), crossed.ravel())[::2].reshape(i.shape)
        with np.errstate(all="ignore"):
            error = np.fmax(errors[i], np.fmin(relative, DWELLING * absolute[i + 1] / self.density(perigee)))
            if for_a:
                return error
            markov = 2 * np.array([len(piece.series) for piece in self.pieces]) ** 2 / np.diff(self._edges)
            steepness = np.fmin(4 / (apogee - perigee), np.where(apogee < self._edges[i + 1], markov[i], np.inf))
            return error * (1 + steepness * np.fmin(abs(self.scale_height(perigee)), LEVEL_SCALE_HEIGHT))

    def require(self, lowest: float, highest: float) -> None:
        low, high = self.bottom.height, self.top.height
        slack = 1e-6  # in metres, for the rounding of a height that comes from a and e
        if lowest < low - slack or highest > high + slack:
            fault, needed = (self.bottom.fault, lowest) if lowest < low - slack else (self.top.fault, highest)
            inside = f"{math.ceil((low - slack) / 1000)}:{math.floor((high + slack) / 1000)}"
            raise InputError(
                f"the atmosphere {self.name} is needed at {km(needed)} km, but {fault}. It works from {km(low)} to "
                f"{km(high)} km: keep --perigee-km and --apogee-km, and a lifetime's --end-km, within {inside}"
            )
