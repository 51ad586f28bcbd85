"""The part that sets the hunt against as many random points."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from verify import api
from verify.auditing.job import Options
from verify.auditing.measurement import run
from verify.auditing.planning import plan
from verify.candidates import known
from verify.points.sampling import draw
from verify.quantities.argument import NU
from verify.running.runner import Runner
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.planted import PLANTED
from verify.studies.benchmark.table_rows import Line, duration

HUNT_POINTS, HUNT_SEEDS = 20_000, 5
# A hunt may overrun its seconds by this factor, plus one time-out.
SECONDS, TIMEOUT, OVERRUN = 10.0, 5.0, 1.2
DELAYED = """import time, numpy
def hang(nu):
    while nu > 50:
        pass
    return numpy.i0(nu)
def slow(nu):
    time.sleep(0.05)
    return numpy.i0(float(nu))
"""


def hunt_against_sampling(candidate: Any, points: int, seed: int) -> tuple[float, float]:
    """The largest error that a hunt finds, and that as many random points do."""
    options: dict[str, Any] = {"quantity": "ive" if callable(candidate) else None, "seed": seed}
    options["k"] = None if candidate in known.KNOWN and known.KNOWN[candidate].order is not None else "0:200"
    options["nu"] = NU.default_range
    job = plan(candidate, Options.of(**options))
    sampled = run(job.at(draw(job.region, points, 0), "a sample"), Runner())
    return api.hunt(candidate, points=points, **options).max_ulp or 0, sampled.max_ulp or 0


def of_seconds(share: float, folder: Path) -> Iterator[Line]:
    """How well a hunt keeps to its seconds."""
    (source := folder / "delayed.py").write_text(DELAYED)
    seconds, timeout = SECONDS * share, TIMEOUT * share
    for name, work in (("hang", "a loop that never ends"), ("slow", "code of 50 ms a call")):
        started, allowed = time.monotonic(), OVERRUN * seconds + timeout
        api.hunt(f"{source}:{name}", quantity="iv", k=0, signature="nu", seconds=seconds, timeout=timeout, isolate=True)
        took = time.monotonic() - started
        yield table_rows.line(f"hunt of {seconds:g} s, {work}", duration(took), duration(allowed), took <= allowed)


def of_hunt(share: float, folder: Path) -> Iterator[Line]:
    libraries = ("scipy.ive", "scipy.iv", "scipy.i0e", "numpy.i0", "gsl.In_scaled", "gsl.Inu_scaled")
    for candidate in [name for name in libraries if known.version(known.KNOWN[name].library)] + list(PLANTED):
        runs = [
            hunt_against_sampling(candidate, math.ceil(HUNT_POINTS * share**0.5), seed)
            for seed in range(math.ceil(HUNT_SEEDS * share))
        ]
        ours, peer = (statistics.median(column) for column in zip(*runs, strict=True))
        wins = f"larger in {sum(a > b for a, b in runs)} of {len(runs)}"
        name = "planted " + candidate.__name__.replace("_", " ") if callable(candidate) else candidate
        yield table_rows.line(f"hunt, {name}", f"{ours:.4g} ulp", "larger", ours > peer, f"random {peer:.4g} ulp", wins)
