"""A candidate within a budget: every evaluation of a hunt goes through here and is counted."""

from __future__ import annotations

import time

import numpy as np

from verify.array_types import Columns, Floats, Rows
from verify.auditing.chunks import run_batch
from verify.auditing.job import Job
from verify.auditing.tally import SAMPLE, Measured, Tally, numbers_of, rows_at
from verify.candidates.base import Candidate, Failure, Results
from verify.candidates.results.notes import Notes
from verify.hunting.hangs import HangWatch
from verify.hunting.hangs import Spent as Spent
from verify.hunting.pool import Pool
from verify.points.point_sets import Batch
from verify.points.sampling import Source
from verify.running.progress import Progress
from verify.running.runner import MERGE_EVERY

# A batch aims at this share of the budget, within these sizes. Small ones let the search turn often.
BATCH_SHARE, LEAST_BATCH, MOST_BATCH = 1 / 80, 32, 32768
# After this share of the budget, the time that the rest will take can be told.
SETTLED_SHARE = 0.03


def timed_out(job: Job, candidate: Candidate, point: Columns, index: int) -> tuple[Measured, Notes]:
    """The measurement of a point that has had the full time-out."""
    results = Results.empty(1, job.spec.fmt)
    results.fail(0, Failure.TIMEOUT, f"no answer in {job.spec.timeout:g} s")
    return run_batch(job, candidate, Batch(point, results), np.array([index]))


class Probe:
    def __init__(
        self,
        job: Job,
        candidate: Candidate,
        seconds: float | None,
        points: int | None,
        progress: Progress,
        watch: HangWatch | None = None,
    ) -> None:
        """Probes of one candidate may share a `watch`, and then know the same hangs."""
        self.watch = watch or HangWatch(job, candidate, seconds)
        self.pool = Pool(job, candidate, 1)
        self.job, self.candidate, self.progress = job, candidate, progress
        self.region, self.fmt = job.region, job.spec.fmt
        self.seconds, self.points = seconds, points
        self.random = Source(job.region.seed, 1, 1)
        self.started, self.count, self.sampled = self.watch.elapsed, 0, 0
        self.charged = 0
        self.first_seconds = 0.0  # what its first batch took, in which code may have been compiled
        self._parts: list[Tally] = []

    @property
    def used(self) -> float:
        """The share of the budget that is gone."""
        by_time = (self.watch.elapsed - self.started) / self.seconds if self.seconds else 0
        return max(by_time, (self.count + self.charged) / self.points if self.points else 0)

    def charge(self, points: int) -> None:
        """Count other work as this many evaluations, so that a budget of points bounds it too."""
        self.charged += points
        self.progress(self.job.spec.name, min(self.used, 1), 1)

    @property
    def batch_size(self) -> int:
        affordable = self.count / self.used if self.count else self.points * (not self.seconds) if self.points else 0
        size = int(min(max(affordable * BATCH_SHARE, LEAST_BATCH), MOST_BATCH))
        return min(size, self.points - self.count) if self.points else size

    def __call__(self, columns: Columns, is_sample: bool = False) -> Rows:
        """The measured rows of these points. Only a random sample counts towards the median and p99. A point within
        a known hang comes back as a time-out, but is neither tried nor counted."""
        size = len(columns[0])
        if self.count and (self.used >= 1 or (self.points and self.count + size > self.points)):
            raise Spent
        columns, started = self.job.points.settled(tuple(map(self.fmt.cast, columns))), time.monotonic()
        index = np.arange(self.count, self.count + size)
        left = self.watch.elapsed * (1 / self.used - 1) if self.used > SETTLED_SHARE else 0
        measured, notes, tried, is_cut = self.pool.measure(self.watch, columns, index, left)
        self.first_seconds = self.first_seconds or time.monotonic() - started
        rows, self.count = rows_at(measured, self.job.spec), self.count + size
        counted = slice(None) if tried.all() else np.isin(measured["index"], index[tried])
        measured = {name: column[counted] for name, column in measured.items()}
        tally = Tally.of(
            measured, self.job.spec, slice(max(0, SAMPLE - self.sampled) * is_sample), notes, self.job.within
        )
        self.sampled += len(tally.sample)
        if not is_sample:
            tally.bins, tally.bin_counts = tally.bins[:0], tally.bin_counts[:0]
        self._parts.append(tally)
        while self.watch.unscored:
            measured, notes = timed_out(self.job, self.candidate, self.watch.unscored.pop(), self.count)
            self._parts.append(Tally.of(measured, self.job.spec, slice(0), notes, self.job.within))
            self.count += 1
        if len(self._parts) > MERGE_EVERY:
            self._parts = [self.tally]
        self.progress(self.job.spec.name, min(self.used, 1), 1)
        if is_cut:
            raise Spent
        return rows

    @property
    def tally(self) -> Tally:
        return Tally.merge(self._parts, self.fmt)

    def on_line(self, row: np.void, along: Floats) -> Rows:
        """The measured rows at these places along the line through `row`."""
        quantity = self.region.quantity
        setting = [np.full(len(along), x) for x in quantity.setting_of(numbers_of(row, quantity))]
        return self(quantity.on_line(setting, along))

    def clip(self, along: Floats) -> Floats:
        return self.region.along.clip(along, self.fmt)
