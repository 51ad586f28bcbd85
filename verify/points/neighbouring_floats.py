"""Neighbouring floats, over which the value in ulps is a polynomial, and its inputs next to a tie."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from verify.errors import LimitError
from verify.floats import FloatFormat
from verify.points.lattice import POINT, near_whole, shifted
from verify.quantities.definition import Coordinates
from verify.reals import Rational, exact, magnitude, size_of
from verify.reference.rounding import to_format
from verify.region import Region
from verify.values.scalar import GUARD_BITS, settle

ONE = 1 << POINT
# Values are correctly rounded to this many bits past the format's, so that they are the same on every machine.
SPARE_BITS = 96
# One batch reduces this many lattices, whose arrays then fit the cache.
RUNS = 4096
# A slope held in a float64 is too coarse for runs of more than 2^this floats.
MOST_RUN_BITS = 23
# The polynomial ends with the first difference below 2^−FIT_BITS ulp. If it needs more nodes, fewer floats are taken.
FIT_BITS, MOST_NODES, SHORTEN_BITS = 64, 14, 6
# Newton's method doubles the right bits in each step, once it has any.
NEWTON_STEPS = 9


class Barren(Exception):
    """No tie can be found here: the value is infinite, zero, not real or constant, or out of the reference's reach."""


def unit_of(number: Rational, fmt: FloatFormat) -> Fraction:
    """The ulp in the binade of a number that is not zero."""
    top = magnitude(number)
    top -= size_of(number) < Fraction(2) ** (top - 1)
    return Fraction(2) ** max(top - fmt.precision, fmt.tiny_exponent)


def _centred(fixed: int) -> int:
    """Less the nearest whole number."""
    return (fixed + ONE // 2) % ONE - ONE // 2


class Neighbours:
    """The floats from `point` away from zero, numbered from 0, as far as the end of the binade or of the range."""

    def __init__(self, region: Region, point: Coordinates, bits: int) -> None:
        """`bits` says how near a tie the inputs are wanted, which bounds the length of a run."""
        self.quantity, self.fmt = region.quantity, region.fmt
        self.setting, start = self.quantity.setting_of(point), point[self.quantity.along_at]
        if isinstance(start, float) or not start:
            raise Barren
        unit, (low, high) = unit_of(start, self.fmt), region.along.finite_ends(self.fmt)
        self.start, self.step = start, unit if start > 0 else -unit
        near, far = (Fraction(end) for end in ((low, high) if start > 0 else (high, low)))
        whole = int(size_of(start) / unit)
        self.least = max(math.ceil((near - start) / self.step), (1 << whole.bit_length() - 1) - whole)
        self.most = min(math.floor((far - start) / self.step), (1 << self.fmt.precision) - 1 - whole)
        value = self._value(0)
        if not self.fmt.at_ordinal(1) <= size_of(value) <= self.fmt.largest:
            raise Barren
        self.ulp = unit_of(value, self.fmt)
        self.height, second, third = self._fixed(value), self._height(1), self._height(2)
        self.slope, curvature = _centred(second - self.height), abs(third - 2 * second + self.height) // 2
        # The square term over half a run, c·run²/4, should be about 1 / (4·run).
        by_curvature = (POINT - curvature.bit_length() + 1) // 3
        self.run = 1 << max(0, min(by_curvature, MOST_RUN_BITS, bits - 3, self.most.bit_length() - 1))
        # Where the value's fraction hardly moves from float to float, the ties are few and far between.
        self.flat = abs(self.slope) * self.run * RUNS < ONE and curvature * (self.run * RUNS) ** 2 < ONE
        if self.flat and abs(self.slope) << self.fmt.precision < ONE // 4:
            raise Barren
        if not self.flat and curvature << 2 * self.fmt.precision < ONE:
            raise Barren  # a straight line such as x / 3, whose few fractions repeat

    @property
    def covered(self) -> int:
        """How many floats one batch looks through."""
        return min(self.run * RUNS, self.most + 1)

    @property
    def fraction_step(self) -> float:
        """By how many ulps the distance from a tie changes from one float to the next."""
        return abs(self.slope) / ONE

    def point(self, index: int) -> Coordinates:
        return self.quantity.on_line(self.setting, exact(self.start + index * self.step))

    def _value(self, index: int) -> Rational:
        fmt = self.fmt
        fine = FloatFormat("fine", fmt.precision + SPARE_BITS, fmt.tiny_exponent - 1, fmt.max_exponent + 64)
        try:
            value = settle(self.quantity, self.point(index), fine.precision + GUARD_BITS, lambda b: to_format(b, fine))
        except LimitError:
            raise Barren from None
        if isinstance(value, float):
            raise Barren
        return value

    def _fixed(self, value: Rational) -> int:
        return value * ONE // self.ulp - ONE // 2

    def _height(self, index: int) -> int:
        """The value in ulps less one half, in fixed point: it is whole at a tie."""
        return self._fixed(self._value(index))

    def _crossing(self) -> list[tuple[float, Coordinates]]:
        """The float at the nearest tie where the value is flat, by Newton's method."""
        index, rest, slope = 0, _centred(self.height), self.slope
        for _ in range(NEWTON_STEPS):
            move = round(Fraction(-rest, slope)) if slope else 0
            if not move:
                return [(abs(rest) / ONE, self.point(index))]
            if not self.least <= (index := index + move) <= self.most:
                break
            height = self._height(index)
            rest, slope = _centred(height), _centred(self._height(index + 1) - height)
        return []

    def _fit(self, first: int, length: int) -> list[int] | None:
        """The polynomial in index − first through nodes `length` apart, by Newton's forward differences."""
        heights, differences = [], []
        for node in range(MOST_NODES):
            heights.append(self._height(first + node * length) if first or node else self.height)
            row = heights
            while len(row) > 1:
                row = [after - before for before, after in pairwise(row)]
            differences.append(row[0])
            if node > 2 and abs(row[0]) < ONE >> FIT_BITS:
                break
        else:
            return None
        # Horner's rule on Newton's form, in t = index / length.
        in_t: list[int] = []
        for m in reversed(range(len(differences))):
            in_t = [(low - m * same) // (m + 1) for low, same in zip([0, *in_t], [*in_t, 0], strict=True)]
            in_t[0] += differences[m]
        return [c // length**m for m, c in enumerate(in_t)]

    def batches(self, keep: int, planned: int, within: float = 0.5) -> Iterator[list[tuple[float, Coordinates]]]:
        """For each of up to `planned` batches, its `keep` inputs nearest a tie among those `within` so many ulps,
        each after about how near it is."""
        try:
            if self.flat:
                yield [pair for pair in self._crossing() if pair[0] <= within]
                return
            first, end = 0, min(self.most + 1, planned * self.covered)
            length = min(end, 16 * self.covered)
            while first < end:
                while (polynomial := self._fit(first, length)) is None:
                    if not (length := length >> SHORTEN_BITS):
                        return
                    end = min(end, first + planned * length)
                for offset in range(0, min(length, end - first), self.covered):
                    size = min(self.covered, length - offset, end - first - offset)
                    index, distance = near_whole(shifted(polynomial, offset), self.run, -(-size // self.run))
                    near = np.flatnonzero((index < size) & (distance <= within))
                    near = near[np.argsort(distance[near], kind="stable")[:keep]]
                    yield [(float(distance[n]), self.point(first + offset + int(index[n]))) for n in near]
                first += length
        except Barren:
            return
