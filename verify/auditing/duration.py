"""Refusing a sweep that nobody could wait for, from the time that its first points take."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from verify.auditing.chunks import run_batch
from verify.auditing.job import Job
from verify.candidates.base import Candidate
from verify.errors import LimitError
from verify.points.point_sets import Batch, Everything
from verify.values.arrays import take

# Up to this many points are never refused, however slow the candidate, and neither is an exhaustive sweep.
ALWAYS_ALLOWED = 10**10
# More may take this many days of one core; on a cluster, whose size can change, of each of CLUSTER_CORES.
MOST_DAYS, CLUSTER_CORES = 7, 1000
# The trial grows eightfold from this many points, until it is a whole chunk or takes this long.
FIRST_TRIAL, TRIAL_SECONDS = 16, 0.05
DAY = 86_400


def _seconds_a_point(job: Job, candidate: Candidate) -> float:
    """The least of several trials, since the first also pay for warming up."""
    columns, count = job.points.batch(0).columns, len(job.points.span(0))
    best, size = np.inf, FIRST_TRIAL
    while True:
        chosen, started = np.arange(0, count, max(1, count // size)), time.perf_counter()
        # As a job of its own, or the reference would first build the tables that a long sweep repays.
        trial = replace(job, points=replace(job.points, count=len(chosen)))
        run_batch(trial, candidate, Batch(take(columns, chosen)), chosen)
        seconds = time.perf_counter() - started
        best = min(best, seconds / len(chosen))
        if size >= count or (seconds > TRIAL_SECONDS and size > FIRST_TRIAL):
            return best
        size *= 8


def refuse_endless(job: Job, candidate: Candidate, on_cluster: bool) -> None:
    count = job.points.count
    if count <= ALWAYS_ALLOWED or isinstance(job.points, Everything):
        return
    days = _seconds_a_point(job, candidate) * min(count, 10**300) / DAY
    most = MOST_DAYS * (CLUSTER_CORES if on_cluster else 1)
    if days > most:
        needed = f"{days:,.0f} days" if days < 1000 else f"{days / 365:.2g} years"
        raise LimitError(
            f"{min(count, 10**300):.3g} points of {job.spec.name} would take about {needed} on one core; "
            f"past {ALWAYS_ALLOWED:.0e} points the limit is {most:,} days of one core's work, so ask for fewer"
        )
