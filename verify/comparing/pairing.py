"""From two candidates to two jobs with one quantity, one format and the very same points."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Columns, Integers
from verify.auditing.job import Job, Options
from verify.auditing.planning import one_result
from verify.auditing.planning_part import Planning
from verify.auditing.recognising import Planner, planned
from verify.candidates.base import CandidateKind
from verify.candidates.languages import get_language
from verify.candidates.naming import Named, identify
from verify.errors import InputError
from verify.files.opening import one_sheet
from verify.files.points import open_points
from verify.methods import registry
from verify.points.domain import whole_domain
from verify.points.point_sets import Listed
from verify.quantities import get_quantity, vocabulary
from verify.quantities.argument import ORDER
from verify.reals import exact

# The options that may be given for each side, and which candidates have a use for one that is given once.
PER_SIDE: dict[str, Callable[[Named], bool]] = {
    "signature": lambda named: not named.known and named.kind not in (CandidateKind.METHOD, CandidateKind.RESULTS),
    "cflags": lambda named: named.kind == CandidateKind.SOURCE and get_language(named.target.language).takes_cflags,
    "call": lambda named: not named.known and (named.kind == CandidateKind.SOURCE or bool(named.address)),
    "column": lambda named: named.kind == CandidateKind.RESULTS,
}

PerSide = str | Sequence[str | None] | None


class Pair(NamedTuple):
    old: Job
    new: Job
    notes: tuple[str, ...] = ()  # how their common ground was found, and what it leaves out


def _for_each_side(option: str, given: PerSide, names: Sequence[Named]) -> list[str | None]:
    values = [given] if given is None or isinstance(given, str) else given
    if not isinstance(values, list | tuple) or len(values) not in (1, 2):
        raise InputError(f"give --{option} once for both candidates, or twice: for the old and then the new")
    if len(values) == 2:
        return [value or None for value in values]
    wanted = [PER_SIDE[option](named) for named in names]
    return [values[0] if wants or not any(wanted) else None for wants in wanted]


def _stated_quantity(named: Named, options: Options) -> str | None:
    if named.kind != CandidateKind.RESULTS:
        return named.quantity
    sheet = one_sheet(open_points(named.target, vocabulary()), options.format_name)
    return sheet.quantity or sheet.stated("quantity")


def _common_quantity(names: Sequence[Named], options: Options) -> str | None:
    """What the names say. A built-in method that serves several quantities follows the other side."""
    stated = [(named, get_quantity(name)) for named in names if (name := _stated_quantity(named, options))]
    for _, quantity in stated:
        if all(
            registry.METHODS[named.target.partition(":")[0]].serves(quantity)
            if named.kind == CandidateKind.METHOD
            else own.name == quantity.name
            for named, own in stated
        ):
            return quantity.name
    if stated:
        (old, first), (new, second) = stated
        raise InputError(f"{old.name} computes {first.name} and {new.name} {second.name}, so they cannot be compared")
    return None


def _common_order(names: Sequence[Named], options: Options, notes: list[str]) -> Mapping[str, object]:
    fixed = [(named.name, named.known.order) for named in names if named.known and named.known.order is not None]
    if len({order for _, order in fixed}) > 1:
        (old, first), (new, second) = fixed
        raise InputError(f"{old} is of order {first} and {new} of order {second}, so they cannot be compared")
    if not fixed or ORDER.name in options.arguments:
        return options.arguments
    name, order = fixed[0]
    if len(fixed) == 1:
        notes.append(f"both are judged at {ORDER.name} = {order}, the only order of {name}")
    return {**options.arguments, ORDER.name: order}


def _with_constants(options: Options, file: Job) -> Options:
    """With the arguments that have one value in the whole file, which code need not take."""
    quantity = file.spec.quantity
    columns = zip(quantity.names, _listed(file).columns, strict=True)
    constant = {name: exact(column[0]) for name, column in columns if (column == column[0]).all()}
    shared = quantity.family.part(Planning).shared_arguments(quantity, constant, options)
    return replace(options, arguments={**options.arguments, **shared})


def _listed(job: Job) -> Listed:
    assert isinstance(job.points, Listed)
    return job.points


def _recognised(
    planner: Planner, candidates: Sequence[object], names: Sequence[Named], sides: list[Options]
) -> list[Options]:
    """What the results of one side show it to compute, the other must compute too. A file says that itself."""
    if any(named.kind == CandidateKind.RESULTS for named in names):
        return sides
    old = planned(candidates[0], sides[0], planner)[1]
    new = planned(candidates[1], replace(sides[1], quantity=old.quantity, arguments=old.arguments), planner)[1]
    return [replace(old, arguments=new.arguments), new]


def _plan_both(
    planner: Planner, candidates: Sequence[object], names: Sequence[Named], sides: list[Options]
) -> list[Job]:
    files = {
        i: planner(candidates[i], sides[i]) for i, named in enumerate(names) if named.kind == CandidateKind.RESULTS
    }
    if len(files) == 1:
        sides = [_with_constants(side, *files.values()) for side in sides]
    return [files.get(i) or planner(candidates[i], sides[i]) for i in (0, 1)]


def _row_keys(old: Columns, new: Columns) -> list[Integers]:
    """A number for each row of each file. Two rows share one if they are the n-th with the same arguments."""
    joined = [np.concatenate(pair) for pair in zip(old, new, strict=True)]
    ranks = [2 * np.unique(x, return_inverse=True)[1] + (np.signbit(x) & (x == 0)) for x in joined]
    points = np.unique(np.stack(ranks, axis=1), axis=0, return_inverse=True)[1].ravel()
    keys: list[Integers] = []
    for own in np.split(points, [len(old[0])]):
        order = np.argsort(own, kind="stable")
        repeat = np.empty(len(own), np.int64)
        repeat[order] = np.arange(len(own)) - np.searchsorted(own[order], own[order])
        keys.append(own * len(points) + repeat)
    return keys


def _only_rows(job: Job, rows: Integers, origin: str) -> Job:
    points = _listed(job)
    assert job.rows and points.results
    kept = Listed(job.region, len(rows), tuple(x[rows] for x in points.columns), origin, points.results.take(rows))
    if not (lost := points.count - len(rows)):
        return replace(job, points=kept)
    count = job.rows._replace(judged=len(rows), skipped=job.rows.skipped + lost)
    note = f"{lost:,} of its rows {'is' if lost == 1 else 'are'} not in the other file, and so left out"
    return replace(job, points=kept, rows=count, rows_note=f"{note}; alone it would have {job.rows_note}")


def _common_rows(old: Job, new: Job) -> tuple[Job, Job]:
    keys = _row_keys(_listed(old).columns, _listed(new).columns)
    _, first, second = np.intersect1d(keys[0], keys[1], return_indices=True)
    if not len(first):
        raise InputError(f"{old.spec.name} and {new.spec.name} have no point in common")
    order = np.argsort(first)
    return _only_rows(old, first[order], "both files"), _only_rows(new, second[order], "both files")


def _on_the_same_points(old: Job, new: Job) -> tuple[Job, Job]:
    if old.spec.quantity != new.spec.quantity:
        first, second = (f'{job.spec.name} has "{job.spec.signature.text(job.spec.quantity)}"' for job in (old, new))
        raise InputError(
            f"{first} and {second}, so they would not get the same floats or give the same unit; "
            "only the order of their arguments may differ. Audit each alone"
        )
    if old.spec.kind == new.spec.kind == CandidateKind.RESULTS:
        return _common_rows(old, new)
    if old.spec.kind == CandidateKind.RESULTS:
        return old, new.at(_listed(old).columns, old.spec.name)
    if new.spec.kind == CandidateKind.RESULTS:
        return old.at(_listed(new).columns, new.spec.name), new
    if old.region.describe() != new.region.describe():  # as text, since NaN equals nothing
        raise InputError(
            f"{old.spec.name} is for {old.region.describe()} and {new.spec.name} for {new.region.describe()}; "
            "say where to compare them"
        )
    return old, new


def _apart(jobs: Sequence[Job], candidates: Sequence[object], isolate: bool | None) -> list[Job]:
    """Each side that is named by a string gets a process of its own, since one process holds one module or library
    of a name. Only two that import from the same folders may share ours, and only on request."""
    old, new = (job.spec for job in jobs)
    clash = old.kind == new.kind == CandidateKind.PYTHON and old.imports_from != new.imports_from
    is_named = [isinstance(c, str | os.PathLike) and not os.fspath(c).startswith("__main__:") for c in candidates]
    return [
        replace(job, spec=replace(job.spec, isolate=True)) if named and (isolate is None or clash) else job
        for job, named in zip(jobs, is_named, strict=True)
    ]


def _range_note(job: Job, options: Options) -> list[str]:
    """Without this, code that is wrong only outside the usual range would be called identical with no hint."""
    along, fmt = job.region.along, job.region.fmt
    if along.name in options.arguments or isinstance(job.points, Listed) or not job.region.is_independent:
        return []
    whole = whole_domain(job.region).along
    if whole.values == along.values:
        return []
    label, flag = job.spec.quantity.along.label, f"{job.spec.quantity.along.flag}={whole.text()}"
    return [f"only {label} = {along.text(fmt)} was compared; {flag} covers the whole domain"]


def pair(
    candidates: Sequence[object], planner: Planner, options: Options, given: Mapping[str, PerSide], isolate: bool | None
) -> Pair:
    """`given` has the options of `PER_SIDE`, each once or as a pair."""
    notes: list[str] = []
    names = [identify(candidate, options.folder, bool(given["call"])) for candidate in candidates]
    for text in _for_each_side("signature", given["signature"], names):
        options = replace(options, quantity=one_result(replace(options, signature=text)).quantity)
    options = replace(
        options,
        quantity=options.quantity or _common_quantity(names, options),
        arguments=_common_order(names, options, notes),
    )
    own: dict[str, list[Any]] = {option: _for_each_side(option, values, names) for option, values in given.items()}
    if options.quantity and get_quantity(options.quantity).family.part(Planning).methods_take_signature:
        stated = next(filter(None, own["signature"]), None)
        own["signature"] = [
            text or (stated if n.kind == CandidateKind.METHOD else None)
            for text, n in zip(own["signature"], names, strict=True)
        ]
    sides = [replace(options, **{option: values[i] for option, values in own.items()}) for i in (0, 1)]
    sides = _recognised(planner, candidates, names, sides)
    jobs = _plan_both(planner, candidates, names, sides)
    coarser, finer = sorted((job.spec for job in jobs), key=lambda spec: spec.fmt.precision)
    if coarser.fmt != finer.fmt:
        if finer.kind == CandidateKind.RESULTS:  # rounding its arguments would part them from its values
            raise InputError(
                f"{finer.name} is read as {finer.fmt.name}, but {coarser.name} is in {coarser.fmt.name}; "
                "if one format is right for both, name it with --dtype"
            )
        notes.append(
            f"both are judged in {coarser.fmt.name}, the format of {coarser.name}; "
            f"alone, {finer.name} would be judged in {finer.fmt.name}"
        )
        jobs = _plan_both(planner, candidates, names, [replace(side, dtype=coarser.fmt.name) for side in sides])
    old, new = _on_the_same_points(*_apart(jobs, candidates, isolate))
    return Pair(old, new, (*notes, *_range_note(old, options)))
