"""`verify.audit`, `verify.hunt` and `verify.compare`: from their arguments to jobs, and from jobs to a result."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from verify.auditing import measurement
from verify.auditing.good_ranges import DEFAULT_WITHIN
from verify.auditing.job import Job, Options
from verify.auditing.measurement import Measurement
from verify.auditing.planning import default_methods, plan
from verify.candidates.kinds import CandidateKind
from verify.candidates.naming import Command
from verify.candidates.once import one_command
from verify.comparing import pairing, running
from verify.comparison import Comparison
from verify.environment import shielded
from verify.errors import InputError, import_extra
from verify.files.atomic import make_folder, protect, same_file, write_text
from verify.hunting import hunt as hunting
from verify.quantities import given_arguments
from verify.region import AxisLike, Number, positive_number, whole_number
from verify.report import comparison as comparison_report
from verify.result import AuditResult
from verify.running import executors
from verify.running.progress import Progress, quiet
from verify.running.runner import Runner
from verify.tables.as_points import plan_on_table

# The files of a report that could be read as results or as a table.
_READABLE_OUTPUTS = ("summary.csv", "points.csv", "points.parquet", "results.json", "report.md")


def _jobs(candidates: Sequence[Any], command: str | Sequence[str] | None, table: Any, options: Options) -> list[Job]:
    listed = [
        c
        for item in candidates
        for c in (item if isinstance(item, list | tuple) and not isinstance(item, Command) else [item])
    ]
    listed += map(Command, [command] if isinstance(command, str) else command or [])
    if candidates and not listed:
        raise InputError("the list of candidates is empty")
    jobs: list[Job] = []
    for candidate in listed or default_methods(options):
        job = plan_on_table(candidate, options, os.fspath(table)) if table else plan(candidate, options)
        if any(job.spec.name == other.spec.name for other in jobs):
            job = replace(job, spec=replace(job.spec, name=f"{job.spec.name} ({len(jobs) + 1})"))
        jobs.append(job)
    return jobs


def _fleet(options: dict[str, Any]) -> Path | None:
    return options["orbits"] and Path(options["folder"], options["orbits"])


def _with_tolerance(job: Job, within: float | str | None) -> Job:
    """Other code than our own methods gets no calls beyond its points unless a tolerance is asked for."""
    if within is not None:
        return replace(job, within=positive_number(within, "--within"))
    return replace(job, within=DEFAULT_WITHIN[job.spec.fmt.name]) if job.spec.kind == CandidateKind.METHOD else job


@shielded
def _carry_out(
    work: Callable[[Job, Runner], Measurement],
    candidates: Sequence[Any],
    *,
    command: str | Sequence[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    within: float | str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    parquet: bool = False,
    brief: bool = False,
    progress: Progress = quiet,
    **options: Any,
) -> AuditResult:
    options["folder"] = options["folder"] or os.getcwd()
    with one_command():
        planned = [_with_tolerance(job, within) for job in _jobs(candidates, command, table, Options.of(**options))]
    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise InputError("resume needs out, the folder that holds the checkpoint")
    inputs = [table, _fleet(options), *(job.spec.target for job in planned if job.spec.kind == CandidateKind.RESULTS)]
    for name in _READABLE_OUTPUTS:
        protect(inputs, folder and folder / name, "--out")
    if parquet:
        import_extra("pyarrow", "parquet", "--parquet")
    runner = Runner(None if jobs is None else whole_number(jobs, "--jobs", 1), executor, folder, resume, progress)
    with contextlib.ExitStack() as stack:
        if scheduler:
            runner.executor = stack.enter_context(executors.dask_cluster(scheduler))
        if folder:
            stack.enter_context(make_folder(folder))
        result = AuditResult(tuple(work(job, runner) for job in planned))
    if folder:
        result.save(folder, parquet=parquet, brief=brief)
    runner.finish()
    return result


def _keywords(named: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a call, from its `locals()` on entry."""
    return {key: x for key, x in named.items() if key not in ("candidates", "arguments")} | named["arguments"]


def audit(
    *candidates: Any,
    quantity: str | None = None,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = None,
    dtype: DTypeLike | None = None,
    points: Number | None = None,
    seed: Number | None = None,
    real_orders: bool = False,
    signature: str | None = None,
    cflags: str | None = None,
    command: str | Sequence[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    column: str | None = None,
    orbits: str | os.PathLike[str] | None = None,
    within: Number | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool = False,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    parquet: bool = False,
    brief: bool = False,
    progress: Progress = quiet,
    **arguments: AxisLike | None,
) -> AuditResult:
    """Measure candidates against the reference; with none, the built-in methods.

    A candidate is a function, or a name as on the command line. The keywords are the flags of `verify audit`,
    and a quantity with other arguments than k, e and nu takes them by keyword. A range is "lo:hi" or a pair in a
    tuple. Names of files and modules start from `folder`.

    Besides, `executor` takes any `concurrent.futures` executor, and `isolate=True` runs candidates
    in a worker process, as the command line does. Nothing is written unless `out` is given.
    """
    return _carry_out(measurement.run, candidates, **_keywords(locals()))


def hunt(
    *candidates: Any,
    seconds: Number | None = None,
    quantity: str | None = None,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = None,
    dtype: DTypeLike | None = None,
    points: Number | None = None,
    seed: Number | None = None,
    real_orders: bool = False,
    signature: str | None = None,
    cflags: str | None = None,
    command: str | Sequence[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    column: str | None = None,
    orbits: str | os.PathLike[str] | None = None,
    within: Number | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool = False,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    parquet: bool = False,
    brief: bool = False,
    progress: Progress = quiet,
    **arguments: AxisLike | None,
) -> AuditResult:
    """Search each candidate for its largest error, within `seconds` or `points` evaluations.

    The other keywords are those of `audit`. With `points` alone, the result is the same on every run. With no `nu`,
    the rest of the function's domain is looked over as well, and what is found there is told last.
    """
    options = _keywords(locals())
    del options["seconds"], options["points"]
    time_limit = None if seconds is None else positive_number(seconds, "--seconds")
    point_limit = None if points is None else whole_number(points, "--points", 1)

    def work(job: Job, runner: Runner) -> Measurement:
        everywhere = job.spec.quantity.along.name not in given_arguments({"k": k, "e": e, "nu": nu} | arguments)
        return hunting.hunt(job, time_limit, point_limit, runner, everywhere)

    return _carry_out(work, candidates, **options)


def _two_sides(old: Any, new: Any, command: str | Sequence[str] | None) -> list[Any]:
    commands = [command] if isinstance(command, str) else list(command or [])
    if (old is None) + (new is None) != len(commands):
        raise InputError(
            "compare takes two candidates, the old and then the new; a command stands for one that is None"
        )
    return [Command(commands.pop(0)) if side is None else side for side in (old, new)]


def _check_outputs(pair: pairing.Pair, inputs: list[Any], folder: Path | None, markdown: Any) -> None:
    for spec in (pair.old.spec, pair.new.spec):
        inputs += (
            [spec.target] if spec.kind == CandidateKind.RESULTS else [Path(spec.folder, spec.name.partition(":")[0])]
        )
    written = [folder / name for name in comparison_report.FILES] if folder else []
    for path in written:
        protect(inputs, path, "--out")
    protect(inputs, markdown, "--markdown")
    if markdown and any(same_file(markdown, path) for path in written if path.suffix != ".md"):
        raise InputError(f"--markdown {markdown} is a file of the report; give it another name")
    if markdown and os.path.isdir(markdown):
        raise InputError(f"--markdown {markdown} is a folder; name a file")


@shielded
def compare(
    old: Any = None,
    new: Any = None,
    *,
    quantity: str | None = None,
    k: AxisLike | None = None,
    e: AxisLike | None = None,
    nu: AxisLike | None = None,
    dtype: DTypeLike | None = None,
    points: Number | None = None,
    seed: Number | None = None,
    real_orders: bool = False,
    signature: str | Sequence[str | None] | None = None,
    cflags: str | Sequence[str | None] | None = None,
    command: str | Sequence[str] | None = None,
    table: str | os.PathLike[str] | None = None,
    column: str | Sequence[str | None] | None = None,
    orbits: str | os.PathLike[str] | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool | None = None,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    markdown: str | os.PathLike[str] | None = None,
    progress: Progress = quiet,
    **arguments: AxisLike | None,
) -> Comparison:
    """Run two candidates on the same points, and count where the new is better than the old, worse or the same.

    The keywords are those of `audit`. `signature`, `cflags` and `column` may each be a pair, for the old and the new.
    A `command` stands for a side that is None. Nothing is written unless `out` or `markdown` is given.
    A side that is named by a string runs in a process of its own, unless `isolate` is False.
    """
    given = _keywords(locals())
    how = ("old", "new", "command", "table", "jobs", "executor", "scheduler", "out", "markdown", "progress")
    options = {key: x for key, x in given.items() if key not in how} | {"folder": folder or os.getcwd()}

    def planner(candidate: Any, own: Options) -> Job:
        return plan_on_table(candidate, own, os.fspath(table)) if table else plan(candidate, own)

    old, new = _two_sides(old, new, command)
    with one_command():
        pair, report = pairing.pair(old, new, planner, **options), None if out is None else Path(out)
    _check_outputs(pair, [table, _fleet(options)], report, markdown)
    runner = Runner(None if jobs is None else whole_number(jobs, "--jobs", 1), executor, progress=progress)
    with contextlib.ExitStack() as stack:
        if scheduler:
            runner.executor = stack.enter_context(executors.dask_cluster(scheduler))
        for needed in filter(None, (report, markdown and Path(markdown).parent)):
            stack.enter_context(make_folder(Path(needed)))
        result = Comparison(running.run(pair, runner))
    if report:
        result.save(report)
    if markdown:
        write_text(Path(markdown), result.to_markdown())
    return result
