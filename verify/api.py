"""`verify.audit`, `verify.hunt` and `verify.compare`: from their arguments to jobs, and from jobs to a result."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from numpy.typing import DTypeLike

from verify.auditing import measurement
from verify.auditing.good_ranges import DEFAULT_WITHIN
from verify.auditing.job import Job, Options
from verify.auditing.measurement import Measurement
from verify.auditing.planning import default_methods, each_result, stated_quantities
from verify.auditing.recognising import planned
from verify.candidates.base import CandidateKind
from verify.candidates.naming import Command
from verify.candidates.once import one_command
from verify.comparing import pairing, running
from verify.comparison import Comparison
from verify.environment import shielded
from verify.errors import InputError, import_extra
from verify.files.atomic import make_folder, protect, same_file, write_text
from verify.hunting import hunt as hunting
from verify.region import AxisLike, Number, positive_number, whole_number
from verify.report import comparison as comparison_report
from verify.result import AuditResult
from verify.running import executors
from verify.running.progress import Progress, quiet
from verify.running.runner import Runner
from verify.tables.as_points import plan_any

PathLike = str | os.PathLike[str]
Commands = str | Sequence[str] | None
# The files of a report that could be read as results or as a table.
_READABLE_OUTPUTS = ("summary.csv", "points.csv", "points.parquet", "results.json", "report.md")


@one_command()
def _jobs(candidates: Sequence[object], command: Commands, options: Options, within: Number | None) -> list[Job]:
    listed: list[object] = []
    for item in candidates:
        listed += item if isinstance(item, list | tuple) and not isinstance(item, Command) else [item]
    listed += map(Command, [command] if isinstance(command, str) else command or [])
    if candidates and not listed:
        raise InputError("the list of candidates is empty")
    jobs: list[Job] = []
    results = each_result(options)
    for job in (job for one in listed or default_methods(results[0]) for job in _jobs_of(one, results)):
        if any(job.spec.name == other.spec.name for other in jobs):
            job = replace(job, spec=replace(job.spec, name=f"{job.spec.name} ({len(jobs) + 1})"))
        jobs.append(_with_tolerance(job, within))
    return jobs


def _jobs_of(candidate: object, results: Sequence[Options]) -> Iterator[Job]:
    """One for each result that is to be judged. Each knows the code's other results, judged or not."""
    jobs = [planned(candidate, own, plan_any)[0] for own in results]
    specs = {job.spec.quantity.name: job.spec for job in jobs}
    for name in (name for name in stated_quantities(results[0].signature) if name not in specs):
        with contextlib.suppress(InputError):
            specs[name] = planned(candidate, replace(results[0], quantity=name), plan_any)[0].spec
    for job in jobs:
        name = f"{job.spec.name} ({job.spec.quantity.name})" if len(jobs) > 1 else job.spec.name
        others = tuple(spec for spec in specs.values() if spec is not job.spec)
        yield replace(job, spec=replace(job.spec, name=name), other_results=others)


def _with_tolerance(job: Job, within: Number | None) -> Job:
    """Other code than our own methods gets no calls beyond its points unless a tolerance is asked for."""
    if within is not None:
        return replace(job, within=positive_number(within, "--within"))
    return replace(job, within=DEFAULT_WITHIN[job.spec.fmt.name]) if job.spec.kind == CandidateKind.METHOD else job


class _Running(NamedTuple):
    """The keywords that say where the work runs and where it is written."""

    jobs: int | None
    executor: Executor | None
    scheduler: str | None
    progress: Progress
    out: PathLike | None
    resume: bool = False
    parquet: bool = False
    brief: bool = False

    @property
    def folder(self) -> Path | None:
        return None if self.out is None else Path(self.out)

    @contextlib.contextmanager
    def runner(self, checkpoints: Path | None, *needed: Path | None) -> Iterator[Runner]:
        """With the folders that are needed, and the cluster."""
        jobs = None if self.jobs is None else whole_number(self.jobs, "--jobs", 1)
        runner = Runner(jobs, self.executor, checkpoints, self.resume, self.progress)
        with contextlib.ExitStack() as stack:
            if self.scheduler:
                runner.executor = stack.enter_context(executors.dask_cluster(self.scheduler))
            for folder in filter(None, (self.folder, *needed)):
                stack.enter_context(make_folder(folder))
            yield runner


def _carry_out(
    work: Callable[[Job, Runner], Measurement], jobs: list[Job], options: Options, how: _Running
) -> AuditResult:
    if how.resume and how.folder is None:
        raise InputError("resume needs out, the folder that holds the checkpoint")
    results = (job.spec.target for job in jobs if job.spec.kind == CandidateKind.RESULTS)
    inputs = [options.table, options.points_path, *results]
    for name in _READABLE_OUTPUTS:
        protect(inputs, how.folder and how.folder / name, "--out")
    if how.parquet:
        import_extra("pyarrow", "parquet", "--parquet")
    with how.runner(how.folder) as runner:
        result = AuditResult(tuple(work(job, runner) for job in jobs))
    if how.folder:
        result.save(how.folder, parquet=how.parquet, brief=how.brief)
    runner.finish()
    return result


@shielded
def audit(
    *candidates: object,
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
    command: Commands = None,
    table: PathLike | None = None,
    column: str | None = None,
    orbits: PathLike | None = None,
    within: Number | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool = False,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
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
    options = Options.of(
        quantity=quantity, k=k, e=e, nu=nu, dtype=dtype, points=points, seed=seed, real_orders=real_orders,
        signature=signature, cflags=cflags, column=column, table=table, orbits=orbits, exhaustive=exhaustive, grad=grad,
        timeout=timeout, isolate=isolate, folder=folder, call=call, no_configure=no_configure, **arguments,
    )  # fmt: skip
    how = _Running(jobs, executor, scheduler, progress, out, resume, parquet, brief)
    return _carry_out(measurement.run, _jobs(candidates, command, options, within), options, how)


@shielded
def hunt(
    *candidates: object,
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
    call: str | None = None,
    cflags: str | None = None,
    no_configure: bool = False,
    command: Commands = None,
    table: PathLike | None = None,
    column: str | None = None,
    orbits: PathLike | None = None,
    within: Number | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool = False,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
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
    options = Options.of(
        quantity=quantity, k=k, e=e, nu=nu, dtype=dtype, seed=seed, real_orders=real_orders, signature=signature,
        cflags=cflags, column=column, table=table, orbits=orbits, exhaustive=exhaustive, grad=grad, timeout=timeout,
        isolate=isolate, folder=folder, call=call, no_configure=no_configure, **arguments,
    )  # fmt: skip
    how = _Running(jobs, executor, scheduler, progress, out, resume, parquet, brief)
    time_limit = None if seconds is None else positive_number(seconds, "--seconds")
    point_limit = None if points is None else whole_number(points, "--points", 1)

    def work(job: Job, runner: Runner) -> Measurement:
        from verify.fitting.offers import with_fits  # it would add a tenth to the start of every audit

        everywhere = job.spec.quantity.along.name not in options.arguments
        return with_fits(hunting.hunt(job, time_limit, point_limit, runner, everywhere))

    return _carry_out(work, _jobs(candidates, command, options, within), options, how)


def _two_sides(old: object, new: object, command: Commands) -> list[object]:
    commands = [command] if isinstance(command, str) else list(command or [])
    if (old is None) + (new is None) != len(commands):
        raise InputError(
            "compare takes two candidates, the old and then the new; a command stands for one that is None"
        )
    return [Command(commands.pop(0)) if side is None else side for side in (old, new)]


def _check_outputs(
    pair: pairing.Pair, inputs: list[PathLike | None], folder: Path | None, markdown: PathLike | None
) -> None:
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
    old: object = None,
    new: object = None,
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
    call: str | Sequence[str | None] | None = None,
    cflags: str | Sequence[str | None] | None = None,
    no_configure: bool = False,
    command: Commands = None,
    table: PathLike | None = None,
    column: str | Sequence[str | None] | None = None,
    orbits: PathLike | None = None,
    exhaustive: bool = False,
    grad: bool = False,
    timeout: Number | None = None,
    isolate: bool | None = None,
    folder: str | None = None,
    jobs: int | None = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    markdown: PathLike | None = None,
    progress: Progress = quiet,
    **arguments: AxisLike | None,
) -> Comparison:
    """Run two candidates on the same points, and count where the new is better than the old, worse or the same.

    The keywords are those of `audit`. `signature`, `call`, `cflags` and `column` may each be a pair, for the old and
    the new. A `command` stands for a side that is None. Nothing is written unless `out` or `markdown` is given.
    A side that is named by a string runs in a process of its own, unless `isolate` is False.
    """
    options = Options.of(
        quantity=quantity, k=k, e=e, nu=nu, dtype=dtype, points=points, seed=seed, real_orders=real_orders, table=table,
        orbits=orbits, exhaustive=exhaustive, grad=grad, timeout=timeout, isolate=bool(isolate), folder=folder,
        no_configure=no_configure, **arguments,
    )  # fmt: skip
    how = _Running(jobs, executor, scheduler, progress, out)
    per_side = {"signature": signature, "call": call, "cflags": cflags, "column": column}
    with one_command():
        pair = pairing.pair(_two_sides(old, new, command), plan_any, options, per_side, isolate)
    _check_outputs(pair, [table, options.points_path], how.folder, markdown)
    with how.runner(None, Path(markdown).parent if markdown else None) as runner:
        result = Comparison(running.run(pair, runner))
    if how.folder:
        result.save(how.folder)
    if markdown:
        write_text(Path(markdown), result.to_markdown())
    return result
