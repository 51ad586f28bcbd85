"""Known faults: what each allows, and the points at which its size is measured."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from verify.array_types import Columns, Floats, Integers, Mask, Rows
from verify.auditing.job import Job
from verify.auditing.tally import Measured
from verify.candidates.base import Failure
from verify.errors import InputError
from verify.gate.areas import Area
from verify.gate.octaves import everyday
from verify.points.landmarks import columns_of_points, key_settings, key_values, round_numbers, thresholds
from verify.points.point_sets import Listed
from verify.points.sampling import draw
from verify.region import Region
from verify.values.arrays import take

# A result that is a number, but too far off, is no failure.
DIGITS = Failure.NONE
# A zero in place of a subnormal is a rounding error up to this many ulps, and beyond it an underflow.
FLUSHED_ULP = 2
# Gate files hold counts of a fault's own points, so how these are chosen is part of their format. For each of its
# regions so many are drawn, of which those inside are kept, up to the second number for the whole fault.
DRAWN, OWN_POINTS = 16_384, 2048
# Each crash costs a new process, so a fault of that kind gets only this many.
CRASH_POINTS = 16
# The ends of a region are tried at each order, if there are no more than this.
MOST_ORDERS = 128
# These kinds may show only at the last float before the value overflows or underflows.
_AT_THRESHOLDS = (Failure.OVERFLOW, Failure.UNDERFLOW, Failure.FINITE)


def kind_name(kind: Failure) -> str:
    return kind.label or "digits"


KINDS = {kind_name(kind): kind for kind in Failure}


def kinds_of(rows: Rows | Measured) -> Integers:
    """The kind of fault that each result would be."""
    flushed = (rows["got"] == 0) & (rows["ulp"] > FLUSHED_ULP)
    return np.where(flushed, np.int8(Failure.UNDERFLOW), rows["failure"])


@dataclass(frozen=True)
class KnownFault:
    regions: tuple[Area, ...]
    reason: str
    kind: Failure | None = None  # None in files before version 3, where a fault allows whatever happens in it
    max_ulp: float | None = None  # for the kind `digits`
    max_points: int | None = None  # how many of its own points may show it

    @property
    def is_left_out(self) -> bool:
        """Whether the gate's points in it are not even tried, since that may cost too much."""
        return self.kind in (None, Failure.CRASH, Failure.TIMEOUT)

    def holds(self, columns: Columns) -> Mask:
        return np.logical_or.reduce([area.holds(columns) for area in self.regions])

    def allows(self, columns: Columns, rows: Rows | Measured) -> Mask:
        """Which results lie in it, are of its kind, and are no larger than it."""
        if self.kind is None:
            fits = np.ones(len(columns[0]), bool)
        elif self.kind == DIGITS:
            fits = (rows["failure"] == 0) & (rows["ulp"] <= self.max_ulp)
        else:
            fits = kinds_of(rows) == self.kind
        if fits.any():
            fits[fits] = self.holds(take(columns, fits))
        return fits

    def own_points(self, job: Job) -> Listed:
        """The points that measure its size. They depend on neither `seed` nor `points`."""
        outside = InputError(f'the known fault "{self.reason}" lies outside the gate\'s region')
        if isinstance(job.points, Listed):
            if not (inside := self.holds(job.points.columns)).any():
                raise outside
            return job.points.where(inside)
        region = replace(job.region, seed=0, points=DRAWN)
        parts = [part for area in self.regions for part in area.within(region)]
        if not parts:
            raise outside
        most = CRASH_POINTS if self.kind == Failure.CRASH else OWN_POINTS
        batches = [columns for part in parts for columns in _candidates(part, self.kind in _AT_THRESHOLDS)]
        if region.free_axes != region.axes:  # the fault may name columns that follow from the others
            batches.append(draw(region, DRAWN))
        batches = [_distinct(region.settled(columns)) for columns in batches]
        kept = [take(take(columns, self.holds(columns)), slice(-(-most // len(batches)))) for columns in batches]
        columns = _distinct(tuple(map(np.concatenate, zip(*kept, strict=True))))
        if not len(columns[0]) and not any(area.sizes for area in self.regions):
            raise outside
        return Listed(job.region, len(columns[0]), columns, "a known fault")


def _candidates(part: Region, with_thresholds: bool) -> Iterator[Columns]:
    """Its corners and round numbers, at which an edge that was rounded outward is watched, and random points."""
    fmt, along = part.fmt, part.along
    every = [axis.listed(MOST_ORDERS) or axis.values for axis in part.setting_axes]
    yield _combinations(part, [fmt.array(values) for values in part.quantity.on_line(every, along.values)])
    if along.is_range:
        some = [key_values(axis) for axis in part.setting_axes]
        yield _combinations(part, [fmt.array(x) for x in part.quantity.on_line(some, round_numbers(along, fmt))])
    if along.is_range and with_thresholds:
        points = [part.quantity.on_line(own, x) for own in key_settings(part) for x in thresholds(part, own)]
        yield columns_of_points(points, part)
    yield draw(part, DRAWN)
    if usual := everyday(part):
        yield draw(usual, DRAWN)


def _combinations(part: Region, lists: list[Floats]) -> Columns:
    """With ν changing slowest, so that the first few are at every order."""
    columns = tuple(column.T.ravel() for column in np.meshgrid(*lists, indexing="ij"))
    return take(columns, np.isfinite(columns[part.quantity.across_at]))


def _distinct(columns: Columns) -> Columns:
    """Each point once, in the order given."""
    order = np.lexsort(columns)
    again = np.logical_and.reduce([column[order][1:] == column[order][:-1] for column in columns])
    return take(columns, np.sort(np.delete(order, np.flatnonzero(again) + 1)))
