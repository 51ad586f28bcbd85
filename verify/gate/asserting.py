"""A gate as one line of a test."""

from __future__ import annotations

import os
import warnings

from numpy.typing import DTypeLike

from verify.auditing.job import Options
from verify.candidates.results.notes import Topic
from verify.environment import shielded
from verify.gate.config import Gate
from verify.gate.doubtful_settings import slips
from verify.gate.limits import Limits
from verify.gate.running import run_gate
from verify.region import AxisLike, Number
from verify.running.runner import Runner
from verify.tables.as_points import plan_any

# Notes on these topics put a pass in doubt.
_DOUBTS = (Topic.MISTAKE, Topic.SCALAR_ONLY, Topic.GUESSED_CALL)


@shielded
def assert_accurate(
    candidate: object,
    *,
    max_ulp: float | None = None,
    p99_ulp: float | None = None,
    max_relative: float | None = None,
    max_failures: int | None = None,
    quantity: str | None = None,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = None,
    dtype: DTypeLike | None = None,
    points: Number | None = None,
    seed: Number | None = None,
    real_orders: bool = False,
    signature: str | None = None,
    call: str | None = None,
    cflags: str | None = None,
    no_configure: bool = False,
    table: str | os.PathLike[str] | None = None,
    column: str | None = None,
    orbits: str | os.PathLike[str] | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool = False,
    folder: str | None = None,
    **arguments: AxisLike | None,
) -> None:
    """Raise `AssertionError` unless the candidate keeps the limits. The other keywords are those of
    `verify.audit`. With no limit it is an `InputError`, so that it cannot pass by accident.
    A pass prints its notes, and gives a `UserWarning` for whatever puts it in doubt."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    limits = Limits.parse(
        {"max_ulp": max_ulp, "p99_ulp": p99_ulp, "max_relative": max_relative, "max_failures": max_failures}
    )
    options = Options.of(
        quantity=quantity, k=k, e=e, nu=nu, dtype=dtype, points=points, seed=seed, real_orders=real_orders,
        signature=signature, column=column, exhaustive=exhaustive, timeout=timeout, isolate=isolate,
        grad=grad, cflags=cflags, orbits=orbits, table=table, folder=folder, call=call, no_configure=no_configure,
        may_guess=False, **arguments,
    )  # fmt: skip
    job = plan_any(candidate, options)
    verdict = run_gate(Gate(job.spec.name, job, limits, warnings=tuple(slips(job, options))), Runner())
    title = f"{job.spec.name} as {job.spec.quantity.name} in {job.spec.fmt.name}, {job.points.describe()}"
    if not verdict.passed:
        raise AssertionError("\n".join([title, *verdict.details()]))
    notes = verdict.found.tally.notes
    for doubt in (*verdict.warnings, *(notes[topic] for topic in _DOUBTS if topic in notes)):
        warnings.warn(f"{job.spec.name}: {doubt}", stacklevel=3)
    if verdict.found.notes:
        print("\n".join([title, *(f"note: {note}" for note in verdict.found.notes)]))
