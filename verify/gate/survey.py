"""The points from which a first gate is made: samples at several seeds, lines of one order, and bisected edges.

The order and ν stand for the two arguments of the quantity's plane.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Errors, Floats, Integers, Mask, Rows
from verify.auditing.chunks import run_batch
from verify.auditing.job import Job
from verify.auditing.tally import columns_of, rows_at
from verify.candidates.base import Candidate, Failure
from verify.gate.faults import MOST_ORDERS, kinds_of
from verify.gate.octaves import EveryOctave
from verify.gate.right_values import cancellation_beside_zeros, right_sizes
from verify.lines.boxes import Box, Places
from verify.lines.edges import narrow
from verify.points.landmarks import round_numbers
from verify.points.point_sets import MOST_CHUNK, Batch, Sampled
from verify.points.sampling import Source, completed, draw_axis
from verify.values.arrays import take

# Of real orders, or of more than MOST_ORDERS whole ones, so many are lines. Each line has so many random points.
SOME_LINES, LINE_POINTS = 24, 256
# A fresh sample is as large as the gate's, within these bounds.
LEAST_POINTS, MOST_POINTS = 4000, 100_000
# At most so many changes are bisected on one line: a ragged range has thousands.
MOST_CHANGES = 16
# Around a point on a box's face, so many others are tried, at distances down to 2 to the minus this.
NUDGES, FINEST_NUDGE = 96, 16
# On its line, ν also leaps by 1, 2, 4 … octaves, so many times in each direction.
LEAPS = 11
# An error up to this many ulps is taken as it is, without asking whether the value is beside a zero.
PLAIN_ULP = 4
# A step of a bisection takes about this many points, at which they cost as much as the call, cutting each gap
# into at least the second and at most the third number of parts.
STEP_POINTS, FEWEST_SECTIONS, MOST_SECTIONS = 1500, 3, 64


class Seen(NamedTuple):
    """Measured points."""

    rows: Rows
    size: Floats  # of the right value
    error: Errors  # in ulps, and scaled beside a zero; negative for a failure
    kind: Integers  # of fault that it would be
    sampled: Mask  # a gate might have drawn it, unlike the crowd of points at a bisected edge

    @property
    def places(self) -> Places:
        return Places(self.rows["across"], self.rows["along"], self.size)

    def take(self, index: Mask | Integers | slice) -> Seen:
        return Seen._make(column[index] for column in self)


def _joined(parts: Sequence[Seen]) -> Seen:
    return Seen._make(map(np.concatenate, zip(*parts, strict=True)))


class Survey:
    """Every point measured so far. A file or a grid has no other points than its own, and is `fixed`."""

    def __init__(self, job: Job, candidate: Candidate, rows: Rows) -> None:
        self.job, self.candidate, self.region = job, candidate, job.region
        self.fixed = not isinstance(job.points, Sampled | EveryOctave)
        self.orders = self.region.across.listed(MOST_ORDERS)
        right = rows["got"][(rows["failure"] == 0) & (rows["relative"] < 0.5) & (rows["along"] > 0)]
        self.has_zeros = not self.fixed and bool((right > 0).any() and (right < 0).any())
        self._random = Source(self.region.seed, 1, 1)
        self._parts = [self._seen(rows[~np.isnan(rows["across"]) & ~np.isnan(rows["along"])], sampled=True)]

    @property
    def seen(self) -> Seen:
        self._parts = [_joined(self._parts)] if len(self._parts) > 1 else self._parts
        return self._parts[0]

    def _thinned(self, count: int) -> int:
        return count // self.region.quantity.thinning

    def _seen(self, rows: Rows, sampled: bool) -> Seen:
        quantity, fmt = self.region.quantity, self.region.fmt
        size, error, kind = abs(rows["got"]), rows["ulp"].copy(), kinds_of(rows)
        if (wrong := (kind != 0) | (rows["relative"] > 0.01)).any():
            size[wrong] = right_sizes(quantity, columns_of(rows[wrong], quantity), fmt)
        lost = rows["failure"] == Failure.UNDERFLOW
        if self.has_zeros and len(large := np.flatnonzero((error > PLAIN_ULP) | lost)):
            factor = cancellation_beside_zeros(quantity, columns_of(rows[large], quantity))
            cancelled = large[lost[large] & (factor > 1)]
            error[cancelled], kind[cancelled] = 2.0**fmt.precision, Failure.NONE
            error[large] /= factor
        return Seen(rows, size, error, kind, np.full(len(rows), sampled))

    def _scored(self, columns: Columns) -> Rows:
        """The rows of those points that the job does not leave out. Their `index` is their place in `columns`."""
        parts = []
        for start in range(0, len(columns[0]) or 1, MOST_CHUNK):
            batch = take(columns, slice(start, start + MOST_CHUNK))
            measured, _ = run_batch(self.job, self.candidate, Batch(batch), start + np.arange(len(batch[0])))
            parts.append(rows_at(measured, self.job.spec))
        return np.concatenate(parts)

    def measure(self, columns: Columns, sampled: bool = False) -> Seen:
        self._parts.append(self._seen(self._scored(columns), sampled))
        return self._parts[-1]

    def _moved(self, rows: Rows, along: Floats) -> Columns:
        quantity = self.region.quantity
        return quantity.on_line(quantity.setting_of(columns_of(rows, quantity)), along)

    def sample(self, number: int) -> Seen:
        """Points as the gate would draw them at another seed."""
        points, size = self.job.points, min(max(self.region.points, self._thinned(LEAST_POINTS)), MOST_POINTS)
        # Far from the seeds that people type, so that a pass at those is no foregone conclusion.
        other = replace(self.region, seed=(self.region.seed + 1) * 2**32 + number, points=size)
        fresh = EveryOctave.of(other, points.focus) if isinstance(points, EveryOctave) else Sampled(other, size)
        return _joined([self.measure(fresh.batch(chunk).columns, True) for chunk in range(fresh.chunks)])

    def follow_lines(self, healthy: float) -> None:
        """Measure along ν at each order, and bisect where a failure starts, where the error passes `healthy`, and
        where results change sign or turn zero or infinite: an early overflow is a sliver that hides there."""
        region, fmt, points = self.region, self.region.fmt, self.job.points
        if not isinstance(points, EveryOctave):
            return
        orders = fmt.array(self.orders or region.across.values)
        if not self.orders:
            orders = np.append(orders, draw_axis(self._random, region.across, SOME_LINES, fmt))
        ranges = [region.along, *([points.focus] if points.focus else [])]
        fixed = fmt.array([*region.along.values, *round_numbers(region.along, fmt)])
        for order in np.unique(orders):
            along = np.concatenate(
                [fixed, *(draw_axis(self._random, axis, self._thinned(LINE_POINTS), fmt) for axis in ranges)]
            )
            self.measure(completed(self._random, region, np.full(len(along), order), along), True)

        def state(seen: Seen) -> Integers:
            got = seen.rows["got"]
            shape = np.nan_to_num(np.sign(got)).astype(int) * (1 + np.isinf(got))
            return np.where(seen.kind != 0, 10 * seen.kind, np.where(seen.error > healthy, 5, shape))

        seen = self.seen.take(np.isin(self.seen.rows["across"], orders))
        seen = seen.take(np.lexsort((seen.rows["along"], seen.rows["across"])))
        states, across = state(seen), seen.rows["across"]
        changes = np.flatnonzero((states[1:] != states[:-1]) & (across[1:] == across[:-1]))
        lines = np.split(changes, np.flatnonzero(np.diff(across[changes])) + 1)
        noisy = (states[:-1] == 5) | (states[1:] == 5)
        parts = (line[noisy[line] == sort] for line in lines for sort in (False, True))
        chosen = np.concatenate([part[:: len(part) // MOST_CHANGES + 1] for part in parts])
        for start, end in ((chosen, chosen + 1), (chosen + 1, chosen)):  # a sliver may lie next to either end
            self._narrow(seen.take(start), seen.rows["along"][end], state)

    def _narrow(self, start: Seen, end: Floats, state: Callable[[Seen], Integers]) -> None:
        if self.region.quantity.thinning > 1:  # each round would cost as much as a sample
            return
        wanted = state(start)

        def alike(gaps: Integers, along: Floats) -> Mask:
            found, same = self.measure(self._moved(start.rows[gaps], along)), np.zeros(len(gaps), bool)
            same[found.rows["index"]] = state(found) == wanted[gaps[found.rows["index"]]]
            return same

        sections = min(max(STEP_POINTS // (len(end) + 1), FEWEST_SECTIONS), MOST_SECTIONS)
        narrow(alike, start.rows["along"], end, self.region.fmt, sections)

    def press(self, boxes: Sequence[tuple[Box, Callable[[Seen], Mask]]], state: Callable[[Seen], Integers]) -> Seen:
        """Look for more of what each box holds just beyond its faces, and around its largest error.
        Returns what the search met before it bisected, since no gate would meet more."""
        region, fmt, seen = self.region, self.region.fmt, self.seen
        outermost = []
        for box, is_marked in boxes:
            own = np.flatnonzero(box.holds(seen.places) & is_marked(seen))
            across, along, size = seen.take(own).places
            for numbers in (across, box.folded(along), np.nan_to_num(size), seen.error[own]) if len(own) else ():
                outermost += [own[numbers.argmin()], own[numbers.argmax()]]
        start = seen.take(np.unique(np.array(outermost, int)))
        rows = np.repeat(start.rows, self._thinned(NUDGES))

        def nudges() -> Floats:
            """Of either sign and any size from 1 down, and none for a third of the points."""
            size = np.ldexp(
                self._random.uniform(len(rows)), -self._random.below(FINEST_NUDGE, len(rows)).astype(np.int32)
            )
            return size * (self._random.below(3, len(rows)) - 1)

        with np.errstate(all="ignore"):
            along = region.along.clip(rows["along"] * (1 + nudges()) ** 2, fmt)
            across = rows["across"]
            if region.across.is_range:
                across = across + nudges() * float(region.across.high - region.across.low) / 2
                across = region.across.clip(np.rint(across) if region.across.integers else across, fmt)
        along = along if region.along.is_range else rows["along"]
        found = self.measure(region.quantity.with_across(self._moved(rows, along), across))
        if region.along.is_range:
            self._sharpen(start, state)
        return found

    def _sharpen(self, start: Seen, state: Callable[[Seen], Integers]) -> None:
        """Bisect from each of these points to the nearest unlike one on either side, on its line."""
        fmt, leaps = self.region.fmt, np.outer([-1, 1], 2 ** np.arange(LEAPS, dtype=np.int32)).ravel().astype(np.int32)
        with np.errstate(all="ignore"):  # a real order may have no other points yet
            along = self.region.along.clip(np.ldexp(start.rows["along"][:, None], leaps).ravel(), fmt)
        self.measure(self._moved(np.repeat(start.rows, len(leaps)), along))
        seen, starts, ends = self.seen, [], []
        seen = seen.take(np.isin(seen.rows["across"], start.rows["across"]))
        states = state(seen)
        for number, (row, own) in enumerate(zip(start.rows, state(start), strict=True)):
            unlike = seen.rows["along"][(seen.rows["across"] == row["across"]) & (states != own)]
            below, above = unlike[unlike < row["along"]], unlike[unlike > row["along"]]
            nearest = [*np.sort(below)[-1:], *np.sort(above)[:1]]
            starts += [number] * len(nearest)
            ends += nearest
        self._narrow(start.take(np.array(starts, int)), np.array(ends, self.region.fmt.dtype), state)
