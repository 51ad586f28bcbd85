"""Finding where code hangs or crashes far from everyday arguments, before thousands of points are spent there."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from verify.array_types import Floats, Integers, Mask
from verify.auditing.chunks import open_candidate
from verify.auditing.job import Job
from verify.candidates.base import Candidate, Failure
from verify.gate.first_limits import Entry
from verify.gate.margins import short_edge
from verify.lines.boxes import Box
from verify.lines.edges import between, narrow
from verify.points.landmarks import key_settings

# No single call is waited for longer than this.
LONGEST_WAIT = 0.5
# A point is too slow to gate if each further one in a call adds this many seconds, and this multiple of an everyday
# point's time: a gate has thousands like it. Code on arrays may take long for one point and no longer for many.
SLOW_SECONDS, SLOW_FACTOR, SLOW_BATCH = 0.01, 50, 8
# Times are the least of so many, since a busy machine only ever adds to them.
TIMINGS = 3
# Trouble may thin out beyond a bisected edge. So many points comb the way to the next rung, at most so many times,
# and an edge that has had to move goes on by this share of the way that it came.
TEETH, MOST_COMBINGS, RAGGED_MARGIN = 256, 16, 1 / 8


class _Scout:
    def __init__(self, job: Job, candidate: Candidate) -> None:
        self.region, self.candidate, self.slow = job.region, candidate, math.inf
        self.settings = [job.region.fmt.array(setting) for setting in key_settings(job.region)]

    def _call(self, setting: Floats, along: np.floating, copies: int = 1) -> tuple[Failure, float]:
        point, started = self.region.quantity.on_line(list(setting), along), time.perf_counter()
        status = self.candidate(*(np.full(copies, number) for number in point)).status.max()
        return Failure(status), time.perf_counter() - started

    def learn(self, along: np.floating) -> bool:
        """Time an everyday point, and say whether it answers at all."""
        calls = [self._call(self.settings[0], along) for _ in range(TIMINGS)]
        self.slow = max(SLOW_SECONDS, SLOW_FACTOR * min(seconds for _, seconds in calls))
        return calls[-1][0] < Failure.CRASH

    def trouble(self, along: np.floating) -> Failure:
        """CRASH or TIMEOUT if either happens at one of a few orders, and else NONE."""
        for setting in self.settings:
            status, seconds = self._call(setting, along)
            if status >= Failure.CRASH:
                return status
            added = ((self._call(setting, along, 1 + SLOW_BATCH)[1] - seconds) / SLOW_BATCH for _ in range(TIMINGS))
            if seconds >= self.slow and all(each >= max(self.slow, seconds / 2) for each in added):
                return Failure.TIMEOUT
        return Failure.NONE

    def edge(self, kind: Failure, rung: Floats, next_rung: Floats) -> np.floating:
        """Where the trouble at one rung ends, on the way to the next. Each is an array of one number."""
        fmt = self.region.fmt

        def alike(_: Integers, along: Floats) -> Mask:
            return np.array([self.trouble(x) == kind for x in along])

        edge = first = narrow(alike, rung, next_rung, fmt, 2)[0]
        for _ in range(MOST_COMBINGS):
            teeth = between(edge, next_rung, np.linspace(1, 0, TEETH, endpoint=False) ** 3, fmt)
            beyond = teeth[(teeth - edge) * np.sign(next_rung - edge) > 0] if np.isfinite(edge) else teeth[:0]
            if (stray := next((x for x in beyond if self.trouble(x) == kind), None)) is None:
                break
            edge = np.array([stray])
        return (edge if edge == first else fmt.cast(edge + (edge - first) * RAGGED_MARGIN))[0]


def costly_faults(job: Job) -> list[Entry]:
    """Known faults for the stretches of ν in which one of a few orders crashes, hangs or is very slow.

    ν goes up a ladder through the whole range, one call at a time, and the ends of each stretch are bisected."""
    region, fmt = job.region, job.region.fmt
    sizes = [0, fmt.at_ordinal(1), fmt.largest, math.inf, *(x for x in region.quantity.along.bands if x > 0)]
    ladder = np.unique(fmt.array([*region.along.values, *sizes, *(-x for x in sizes)]))
    ladder = ladder[region.along.holds(ladder, fmt)]
    orders = fmt.scalar(region.across.low), fmt.scalar(region.across.high)
    hasty = replace(job, spec=replace(job.spec, timeout=min(job.spec.timeout, LONGEST_WAIT)))
    with contextlib.closing(open_candidate(hasty)) as candidate:
        scout = _Scout(job, candidate)
        if not scout.learn(region.along.clip(fmt.array([1]), fmt)[0]):
            return []
        troubles, faults = [scout.trouble(along) for along in ladder], []
        for kind, run in itertools.groupby(range(len(ladder)), troubles.__getitem__):
            steps = list(run)
            if kind:
                low, high = (
                    short_edge(scout.edge(kind, ladder[[i]], ladder.take([i + side], mode="clip")), side, None, fmt)
                    for i, side in ((steps[0], -1), (steps[-1], 1))
                )
                faults.append(Entry(Box(orders, (low, high)), None, kind))
    return faults
