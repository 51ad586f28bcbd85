"""Where a candidate keeps a relative error: boxes of orders and ν in which every point tried kept it.

The orders are cut into strips. In a strip, a box is a run of good points along ν. More points are then tried
across each box and just within its edges, each edge is bisected, and the boxes are drawn again from all the points.
So a box never holds a point that is known to be bad, and each of its ends is a number that was tried. The order and ν
stand for the two arguments of the quantity's plane; any others range freely within a box.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Floats, Integers, Mask
from verify.auditing import cells
from verify.auditing.chunks import run_batch
from verify.auditing.job import Job
from verify.auditing.tally import Tally, columns_of, misses
from verify.candidates.base import Candidate
from verify.lines.boxes import Box, Span, in_span, span_of
from verify.lines.edges import Run, narrow, runs
from verify.points.point_sets import Batch, Sampled
from verify.points.sampling import Source, completed, draw_axis
from verify.reals import exact
from verify.region import Axis
from verify.values.arrays import any_nan

# The tolerance for the built-in methods where none is given: about three quarters of the format's digits.
DEFAULT_WITHIN = {"bfloat16": 5e-2, "float16": 1e-2, "float32": 1e-5, "float64": 1e-12, "longdouble": 1e-15}
# A run of fewer of the audit's own points may be luck among noisy errors, and makes no box.
LEAST_RUN = 16
# Nor does a run in the noise beside an edge: one this narrow, relatively, with this share of the longest run.
SLIVER_WIDTH, SLIVER_SHARE = 0.25, 0.1
# A strip is cut into parts of at least this many points, if that adds this share of them to its worth.
LEAST_STRIP, CUTTING_GAIN = 100, 0.06
# Each round tries ACROSS points in a box, and INSIDE just within each edge.
ROUNDS, ACROSS, INSIDE = 8, 96, 24


class GoodRanges(NamedTuple):
    within: float
    strips: list[list[Box]]  # ascending in the order, and in each strip in ν; a strip may have no box

    @property
    def boxes(self) -> list[Box]:
        return [box for strip in self.strips for box in strip]


class _Strip:
    """The points tried at some neighbouring orders, ascending in ν."""

    def __init__(self, across: Floats, along: Floats, bad: Mask) -> None:
        self.ends = span_of(across)
        self.least_run = min(LEAST_RUN, -(-len(along) // 4))
        self.across, self.along, self.bad, self.own = across[:0], along[:0], bad[:0], bad[:0]
        self.add(across, along, bad, True)

    def add(self, across: Floats, along: Floats, bad: Mask, own: bool = False) -> None:
        old, new = (self.across, self.along, self.bad, self.own), (across, along, bad, np.full(len(along), own))
        joined: list[NDArray] = [np.concatenate(pair) for pair in zip(old, new, strict=True)]
        order = np.argsort(joined[1], kind="stable")
        self.across, self.along, self.bad, self.own = (column[order] for column in joined)

    def runs(self) -> list[Run]:
        """The positions of the first and the last point of each box."""
        first, last = np.array(runs(~np.isin(self.along, self.along[self.bad])), int).reshape(-1, 2).T
        own = np.append(0, np.cumsum(self.own))
        sizes, low, high = own[last + 1] - own[first], self.along[first], self.along[last]
        sliver = (high - low < SLIVER_WIDTH * abs(high)) & (sizes < SLIVER_SHARE * sizes.max(initial=0))
        wanted = (sizes >= self.least_run) & ~sliver if self.least_run > 1 else sizes > 0
        return list(zip(first[wanted].tolist(), last[wanted].tolist(), strict=True))

    def edges(self, run: Run) -> Iterator[tuple[np.floating, np.floating, Floats]]:
        """For each end of a box that has a point beyond it: both their ν, and the orders at which to look there.
        The error is likeliest to be largest at the ends of the strip, or where it last was."""
        for end, beyond in zip(run, (run[0] - 1, run[1] + 1), strict=True):
            if 0 <= beyond < len(self.along) and np.isfinite(self.along[[end, beyond]]).all():
                yield self.along[end], self.along[beyond], np.unique([*self.ends, self.across[beyond]])

    def boxes(self) -> list[Box]:
        return [Box(self.ends, (self.along[start], self.along[last])) for start, last in self.runs()]

    def worth(self) -> float:
        """The points in its boxes, each weighted by its box's share: many short runs are worth little."""
        return sum((last + 1 - start) ** 2 for start, last in self.runs()) / len(self.along)

    def divided(self) -> list[_Strip]:
        """This strip, cut where the order matters: below its lowest bad order, above its highest, or in half."""
        bad = self.across[self.bad]
        cuts = (
            (self.across < bad.min(), self.across <= bad.max(), self.across <= np.median(self.across))
            if len(bad)
            else ()
        )
        lower = next((cut for cut in cuts if min(cut.sum(), (~cut).sum()) >= LEAST_STRIP), None)
        if lower is None:
            return [self]
        halves = (_Strip(self.across[side], self.along[side], self.bad[side]) for side in (lower, ~lower))
        parts = [part for half in halves for part in half.divided()]
        return parts if sum(part.worth() for part in parts) > self.worth() + CUTTING_GAIN * len(self.along) else [self]


def _strips(job: Job, tally: Tally, within: float) -> list[_Strip]:
    """One for each order band, or more. Of points that were not kept, the tally knows only the lowest and highest
    bad ν of each cell, so there all between those two count as bad."""
    rows = tally.kept()
    rows = rows[~any_nan(columns_of(rows, job.spec.quantity))]
    bad, strips = misses(rows, job.spec.fmt, within), []
    for cell in () if tally.complete else np.unique(rows["cell"][bad]):
        here = rows["cell"] == cell
        bad |= here & in_span(rows["along"], span_of(rows["along"][here & bad]))
    for band in np.unique(bands := rows["cell"] // cells.RANGES):
        strip = _Strip(rows["across"][bands == band], rows["along"][bands == band], bad[bands == band])
        if not job.region.along.is_range:  # each ν was asked for by name
            strip.least_run = 1
        strips += strip.divided() if tally.complete else [strip]
    return strips


def _part_of(axis: Axis, ends: Span) -> Axis:
    return axis.between(*sorted(map(exact, ends)))


def _next_points(job: Job, strip: _Strip, random: Source, done: set[Box]) -> Iterator[tuple[Floats, Floats]]:
    """For each box that the last round has changed."""
    fmt, axis = job.spec.fmt, job.region.across
    listed = tuple(x for x in axis.values if exact(strip.ends[0]) <= x <= exact(strip.ends[1]))
    orders = _part_of(axis, strip.ends) if axis.is_range else Axis(axis.name, listed)
    for run, box in zip(strip.runs(), strip.boxes(), strict=True):
        if box in done:
            continue
        done.add(box)
        spread = draw_axis(random, _part_of(job.region.along, box.along), ACROSS, fmt)
        yield draw_axis(random, orders, ACROSS, fmt), spread
        for good, bad, edge_orders in strip.edges(run):
            # The edge itself, and points from 2^−8 to a half of it further in.
            steps = np.append(0, 2 ** (-1 - 7 * random.uniform(INSIDE))) * abs(good) * np.sign(good - bad)
            inside = np.clip(fmt.cast(good + steps), *box.along)
            yield np.repeat(edge_orders, len(inside)), np.tile(inside, len(edge_orders))


def _sharpen(job: Job, candidate: Candidate, strips: list[_Strip], within: float) -> None:
    fmt, random, done = job.spec.fmt, Source(job.region.seed, 2, 1), set[Box]()

    def are_bad(across: Floats, along: Floats) -> Mask:
        batch, found = Batch(completed(random, job.region, across, along)), np.ones(len(along), bool)
        measured = run_batch(job, candidate, batch, np.arange(len(along)))[0]
        found[measured["index"]] = bad = misses(measured, fmt, within)
        for strip in strips:
            own = in_span(measured["across"], strip.ends)
            strip.add(measured["across"][own], measured["along"][own], bad[own])
        return found

    def bisect(steps: int | None) -> None:
        def are_good(gaps: Integers, along: Floats) -> Mask:
            place = np.repeat(np.arange(len(gaps)), [len(orders[gap]) for gap in gaps])
            bad = are_bad(np.concatenate([orders[gap] for gap in gaps]), along[place])
            return ~np.isin(np.arange(len(gaps)), place[bad])

        if edges := [edge for strip in strips for run in strip.runs() for edge in strip.edges(run)]:
            good, bad, orders = zip(*edges, strict=True)
            narrow(are_good, np.array(good), np.array(bad), fmt, steps=steps)

    for step in range(ROUNDS):
        wanted = [pair for strip in strips for pair in _next_points(job, strip, random, done)]
        wanted += [(np.full(2, k), fmt.array(job.region.along.values)) for s in strips for k in s.ends if not step]
        if not wanted:
            break
        are_bad(*map(np.concatenate, zip(*wanted, strict=True)))
        bisect(1)  # one step only, so that the next round looks inside the new edge: noise may start before it
    bisect(None)


def good_ranges(job: Job, candidate: Candidate, tally: Tally, within: float) -> GoodRanges:
    """Only an audit of random points is asked for more; a grid, a file or a sweep stands as it is."""
    with np.errstate(all="ignore"):
        strips = _strips(job, tally, within)
        if isinstance(job.points, Sampled) and job.region.has_lines:
            _sharpen(job, candidate, strips, within)
        found = [strip.boxes() for strip in strips]
    joined = []
    for ranges, alike in itertools.groupby(found, lambda boxes: [box.along for box in boxes]):
        group = list(alike)
        joined.append([Box((group[0][0].across[0], group[-1][0].across[1]), along) for along in ranges])
    return GoodRanges(within, joined)
