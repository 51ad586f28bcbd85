"""The hunt of a fitted function as it is written and built, which must bear out its proof."""

from __future__ import annotations

import contextlib
import math
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats
from verify.auditing import measurement
from verify.auditing.chunks import open_candidate
from verify.auditing.job import Job, Options
from verify.auditing.measurement import Measurement
from verify.auditing.planning import plan
from verify.errors import CheckError, InputError, MissingToolchain
from verify.fitting.functions import Function
from verify.fitting.languages import Head, language_of
from verify.fitting.program import Program, from_bits
from verify.hunting.hunt import hunt
from verify.lines.boxes import sizes_of
from verify.running.progress import Progress
from verify.running.runner import Runner

# The evaluations of the hunt. Most of its random points are tiny or huge, so each piece also gets points of its own.
HUNT_POINTS, POINTS_IN_A_PIECE = 8000, 64
# So many floats are tried on each side of an edge.
NEIGHBOURS = 2
OUR_FAULT = "no file was written; please report this as a fault of bessel-verify"


class Trial(NamedTuple):
    ulp: float
    points: int
    notes: tuple[str, ...] = ()


def _edges(program: Program) -> Iterator[float]:
    """The x at which the range, a branch or a piece starts or ends."""
    yield from (0.0, math.inf, abs(program.low), abs(program.high))
    for branch in program.branches:
        yield branch.below
        yield from (from_bits((branch.first + row) << branch.shift) for row in range(1, len(branch.rows)))


def delicate_points(program: Program) -> Floats:
    """Every edge with its neighbours and points between the edges, with both signs, and NaN."""
    fmt = program.fmt
    edges = fmt.array(sorted(set(_edges(program))))
    least, most = sizes_of((program.low, program.high))
    bits = edges[(least <= edges) & (edges <= most)].view(f"u{edges.itemsize}")
    inner = np.random.default_rng(0).integers(bits[:-1], bits[1:], (POINTS_IN_A_PIECE, len(bits) - 1), bits.dtype, True)
    points = [edges, inner.ravel().view(edges.dtype)]
    for way in fmt.array([0, math.inf]):
        near = edges
        for _ in range(NEIGHBOURS):
            with np.errstate(all="ignore"):
                points.append(near := np.nextafter(near, way))
    sizes = np.unique(np.concatenate(points))
    return np.concatenate([sizes, -sizes, fmt.array([math.nan])])


def _measurements(program: Program, job: Job, progress: Progress) -> list[Measurement]:
    """Inside the range. Outside it there is nothing to measure, and only NaN is right. No error in ulps shows
    the sign of a zero, so that is checked too."""
    nu = delicate_points(program)
    k = np.full_like(nu, program.k)
    served = ((program.low <= nu) & (nu <= program.high)) | np.isin(nu, [x for x, _ in program.exceptions])
    with contextlib.closing(open_candidate(job)) as candidate:
        got = candidate(k, nu)
    if len(wrong := nu[~served & (~np.isnan(got.values) | (got.status != 0))]):
        raise CheckError(f"the fitted code gives no NaN at nu = {wrong[0]}, outside its range; {OUR_FAULT}")
    f = Function(program.quantity, Fraction(program.k), program.fmt)
    for zero, value in zip(nu[at_zero := served & (nu == 0)], got.values[at_zero], strict=True):
        if np.signbit(value) != np.signbit(f.rounded(zero)):
            raise CheckError(f"the fitted code gives {value} at nu = {zero}, which has the wrong sign; {OUR_FAULT}")
    runner = Runner(progress=lambda _, done, total: progress("hunting the written code", done, total))
    return [measurement.run(job.at((k[served], nu[served]), "edges"), runner), hunt(job, None, HUNT_POINTS, runner)]


def _tried(program: Program, name: str, ending: str, source: str, progress: Progress) -> list[Measurement]:
    """In a folder of its own, where no project's build files are found."""
    with tempfile.TemporaryDirectory(prefix="verify-fit-") as folder:
        path = Path(folder, f"fitted{ending}")
        path.write_text(source, encoding="utf-8")
        options = Options.of(
            quantity=program.quantity.name, k=program.k, nu=(program.low, program.high), dtype=program.fmt,
            signature="nu", folder=folder, isolate=True, no_configure=True,
        )  # fmt: skip
        try:
            return _measurements(program, plan(language_of(path).candidate(Path(path.name), name), options), progress)
        except MissingToolchain:
            raise
        except InputError as error:
            raise CheckError(f"the fitted code did not run: {error}; {OUR_FAULT}") from None


def trial(program: Program, name: str, ending: str, source: str, head: Head, progress: Progress) -> Trial:
    """`CheckError` for any failure, and for an error above the bound."""
    notes: tuple[str, ...] = ()
    try:
        found = _tried(program, name, ending, source, progress)
    except MissingToolchain as error:
        notes = (f"the file was not run, and the same program was measured in Python instead, since {error}",)
        python = language_of(Path("fitted.py")).write(program, "fitted", head)
        found = _tried(program, "fitted", ".py", python, progress)
    for each in found:
        if each.tally.failures:
            raise CheckError(f"the fitted code fails: {each.failure_groups[0].example.cited}; {OUR_FAULT}")
        if (each.max_ulp or 0) > head.proved_ulp:
            raise CheckError(
                f"the fitted code is off by {each.worst.cited}, above its bound of {head.proved_ulp}; {OUR_FAULT}"
            )
    return Trial(max(each.max_ulp or 0 for each in found), sum(each.tally.points for each in found), notes)
