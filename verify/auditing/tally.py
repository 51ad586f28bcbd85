"""What is kept of measured points: counts, a histogram, a sample and the notable points.

Tallies merge without loss and in any grouping, so an audit streams in constant memory, and its result
does not depend on who computed which chunk.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verify.array_types import Columns, Errors, Floats, Integers, Mask, Rows
from verify.auditing.cells import CELLS
from verify.auditing.score import MARGIN, gated_relative, telling_relative
from verify.candidates.base import Failure, Spec
from verify.candidates.results.notes import Notes
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.values.estimates import UNKNOWN

# Up to this many points every one is kept. Past it, about SAMPLE of them and the notable ones are.
KEEP_ALL, SAMPLE = 200_000, 25_000
# This many of the largest errors are notable.
TOP = 32
# A bin of the histogram is the exponent and the first 5 bits of an error, so it is at most 3.2% wide.
BIN_SHIFT, BIN_BITS = 47, 16
KINDS = len(Failure)


# Measured points, with an array under each name and title of `row_type`.
Measured = dict[str, NDArray[Any]]


def row_type(quantity: Quantity, fmt: FloatFormat) -> np.dtype[np.void]:
    """A field for each argument, by its name. The two of the plane also answer to "across" and "along"."""
    titles = {quantity.across.name: "across", quantity.along.name: "along"}
    numbers = [((titles[name], name) if name in titles else name, fmt.dtype) for name in (*quantity.names, "got")]
    errors = [("ulp", "f8"), ("relative", "f8"), ("failure", "i1"), ("terms", "i4"), ("cell", "i2")]
    errors += [("reference_error", "f8")] if quantity.estimate else []
    return np.dtype([("index", "i8"), *numbers, *errors])


def margins(rows: Rows | Measured) -> Errors:
    """By how much each true relative error may exceed the measured one. It is 0 against a proved reference."""
    if "reference_error" not in (rows if isinstance(rows, dict) else rows.dtype.names or ()):
        return np.zeros(len(rows["ulp"]))
    return np.where(rows["reference_error"] < UNKNOWN, MARGIN * rows["reference_error"], np.inf)


def rows_at(measured: Measured, spec: Spec, positions: Integers | Mask | slice = slice(None)) -> Rows:
    rows = np.zeros(len(measured["index"][positions]), row_type(spec.quantity, spec.fmt))
    for name, column in measured.items():
        rows[name] = column[positions]
    return rows


def columns_of(rows: Rows, quantity: Quantity) -> Columns:
    return tuple(rows[name] for name in quantity.names)


def numbers_of(row: np.void, quantity: Quantity) -> tuple[np.floating, ...]:
    return tuple(row[name] for name in quantity.names)


def stride_for(count: int) -> int:
    """Every stride-th point is kept. It is odd, or a sweep's sample would share its last bits."""
    return 1 if count <= KEEP_ALL else -(-count // SAMPLE) | 1


def _leaders(group: Integers, value: Floats) -> Integers:
    """The position of the first largest value in each group."""
    if group.min() == group.max():
        return np.array([np.argmax(value)])
    best = np.full(int(group.max()) + 1, -np.inf, value.dtype)
    np.maximum.at(best, group, value)
    matches = np.flatnonzero(value == best[group])
    return matches[np.unique(group[matches], return_index=True)[1]]


def _top(ulp: Errors) -> Integers:
    """The positions of the TOP largest errors; of equal ones, the first."""
    floor = ulp[: len(ulp) // TOP * TOP].reshape(-1, TOP).max(axis=0).min()  # TOP errors reach this
    above = np.flatnonzero(ulp > floor)
    above = above[np.argsort(-ulp[above], kind="stable")[:TOP]]
    return np.append(above, np.flatnonzero(ulp == floor)[: TOP - len(above)])


def _histogram(cell: Integers, ulp: Errors) -> tuple[Integers, Integers]:
    """The keys cell << BIN_BITS | bin that occur, ascending, and how often."""
    bins = ulp.view(np.int64) >> BIN_SHIFT
    if len(cell) and cell.min() == cell.max():  # as in a sweep, where counting beats sorting
        counts = np.bincount(bins)
        bins = np.flatnonzero(counts)
        return bins | int(cell[0]) << BIN_BITS, counts[bins]
    return np.unique(bins | cell.astype(np.int64) << BIN_BITS, return_counts=True)


def misses(rows: Rows | Measured, fmt: FloatFormat, within: float) -> NDArray[np.bool_]:
    """Which points fail, or are not seen to keep this relative error."""
    relative = np.maximum(telling_relative(rows["ulp"], rows["relative"], fmt), margins(rows))
    return (rows["failure"] != 0) | ~(relative <= within)


def notable_positions(rows: Rows | Measured, fmt: FloatFormat, within: float | None) -> Integers:
    """Of rows in order of index: the largest errors, and in each cell the worst in ulps and relatively, the lowest
    and highest ν and order of each kind of failure, and the lowest and highest ν that misses the tolerance."""
    ulp, cell = rows["ulp"], rows["cell"]
    if len(ulp) <= TOP:
        return np.arange(len(ulp))
    found: list[ArrayLike] = [_top(ulp), _leaders(cell, ulp)]
    found.append([np.argmax(gated_relative(ulp, rows["relative"], fmt))])
    found.append(_leaders(cell, telling_relative(ulp, rows["relative"], fmt)))
    if within and len(bad := np.flatnonzero(misses(rows, fmt, within) & ~np.isnan(rows["along"]))):
        found += [bad[_leaders(cell[bad], sign * rows["along"][bad])] for sign in (1, -1)]
    if len(failed := np.flatnonzero(rows["failure"] != 0)):
        group = cell[failed] * np.int16(KINDS) + rows["failure"][failed]
        for name in ("along", "across"):
            numbers = np.where(np.isnan(rows[name][failed]), np.inf, rows[name][failed])
            found += [failed[_leaders(group, numbers)], failed[_leaders(group, -numbers)]]
    return np.unique(np.concatenate(found))


@dataclass
class Tally:
    counts: Integers  # [cell, Failure]
    correct: int  # how many results are correctly rounded
    bins: Integers  # cell << BIN_BITS | bin, ascending
    bin_counts: Integers
    sample: Rows
    notable: Rows
    notes: Notes
    within: float | None = None  # a tolerance, whose misses are notable

    @staticmethod
    def of(columns: Measured, spec: Spec, sample: Mask | slice, notes: Notes, within: float | None = None) -> Tally:
        """From the columns of measured points. `sample` picks those to keep."""
        ulp, cell, failure = columns["ulp"], columns["cell"], columns["failure"]
        failed = np.flatnonzero(failure != 0)
        measured = failure == 0 if len(failed) else slice(None)
        bins, bin_counts = _histogram(cell[measured], ulp[measured])
        counts = np.bincount(cell[failed] * np.int16(KINDS) + failure[failed], minlength=CELLS * KINDS)
        counts = counts.reshape(CELLS, KINDS)
        np.add.at(counts[:, 0], bins >> BIN_BITS, bin_counts)
        correct = int(np.count_nonzero(ulp <= 0.5)) - len(failed)
        notable = rows_at(columns, spec, notable_positions(columns, spec.fmt, within))
        return Tally(counts, correct, bins, bin_counts, rows_at(columns, spec, sample), notable, notes, within)

    @staticmethod
    def merge(parts: Sequence[Tally], fmt: FloatFormat) -> Tally:
        """Of tallies in order of index."""
        bins, where = np.unique(np.concatenate([part.bins for part in parts]), return_inverse=True)
        bin_counts = np.zeros(len(bins), np.int64)
        np.add.at(bin_counts, where, np.concatenate([part.bin_counts for part in parts]))
        notable = np.concatenate([part.notable for part in parts])
        return Tally(
            np.sum([part.counts for part in parts], axis=0),
            sum(part.correct for part in parts),
            bins,
            bin_counts,
            np.concatenate([part.sample for part in parts]),
            notable[notable_positions(notable, fmt, parts[-1].within)],
            Notes.merged(*(part.notes for part in parts)),
            parts[-1].within,
        )

    @property
    def points(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[:, 1:].sum())

    @property
    def complete(self) -> bool:
        """Whether the sample is every point."""
        return len(self.sample) == self.points

    def kept(self) -> Rows:
        """The sample and the notable points, in order of index."""
        rows = np.concatenate([self.notable, self.sample])
        return rows[np.unique(rows["index"], return_index=True)[1]]

    def worst(self, cell: int | None = None) -> Rows:
        """The measured points among the notable ones, the largest error first."""
        rows = self.notable[(self.notable["failure"] == 0) & (cell is None or self.notable["cell"] == cell)]
        return rows[np.argsort(-rows["ulp"], kind="stable")]

    def quantile(self, percent: int, cell: int | None = None) -> float | None:
        """The least error that `percent` of the measured points do not exceed. Without every point,
        it is the upper edge of its bin, so it is never too small."""
        worst = self.worst(cell)
        counts: Integers
        if self.complete:
            errors = self.sample["ulp"][(self.sample["failure"] == 0) & (cell is None or self.sample["cell"] == cell)]
            sizes, counts = np.sort(errors), np.ones(len(errors), np.int64)
        else:
            chosen = slice(None) if cell is None else self.bins >> BIN_BITS == cell
            bins = (self.bins[chosen] & ((1 << BIN_BITS) - 1)).astype(np.int64)
            order = np.argsort(bins)
            sizes = np.where(bins == 0, 0, ((bins + 1) << BIN_SHIFT).view(np.float64))[order]
            counts = self.bin_counts[chosen][order]
        if not len(sizes):
            return None
        rank = -(-int(counts.sum()) * percent // 100)
        return float(min(sizes[np.searchsorted(np.cumsum(counts), rank)], worst["ulp"][0]))
