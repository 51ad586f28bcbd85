"""Timing a call or a whole process, on one core."""

from __future__ import annotations

import contextlib
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from verify.errors import CheckError

# A slow peer is timed on this many of the points, and scaled.
PEER_POINTS = 20_000
# What follows "python" in a command of ours.
VERIFY = ("-m", "verify")

Work = tuple[Callable[[], object], int]  # something to time, and for how many points it stands


def race(*works: Work, rounds: int = 9) -> list[float]:
    """The best time of each for one point. They take turns, so that a busy moment hits all alike."""
    best = [math.inf] * len(works)
    for _ in range(rounds):
        for i, (work, count) in enumerate(works):
            started = time.perf_counter()
            work()
            best[i] = min(best[i], (time.perf_counter() - started) / count)
    return best


def each(function: Callable[..., object], *columns: NDArray[np.generic]) -> Work:
    points = list(zip(*(column[:PEER_POINTS].tolist() for column in columns), strict=True))
    return lambda: [function(*point) for point in points], len(points)


def time_process(*words: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python process. An extra process in between keeps ours out of the peak."""
    code = (
        "import resource, subprocess, sys, time; t = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(time.perf_counter() - t, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, sys.executable, *words], stdout=subprocess.PIPE, text=True, check=False
    )
    if done.returncode:
        raise CheckError(f"the benchmark's command failed: python {' '.join(words)}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def race_processes(*commands: Sequence[str], rounds: float) -> list[tuple[float, float]]:
    """The seconds and megabytes of the best run of each. They take turns, in at least one round."""
    runs = [[time_process(*command) for command in commands] for _ in range(math.ceil(rounds))]
    return list(map(min, zip(*runs, strict=True)))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    try:
        if cores:
            os.sched_setaffinity(0, {min(cores)})
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)
