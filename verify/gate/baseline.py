"""The ratchet: each range's worst error and failures as they last were, with the points that showed them.

Figures are compared only on the very points that gave the stored ones. Other points would find other errors in the
same code, so a baseline keeps its seed and its number of points, and a digest to see that they still give the same.
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Columns, Rows
from verify.auditing import cells
from verify.auditing.findings import Point, ulp_text
from verify.auditing.job import Job
from verify.auditing.measurement import Measurement
from verify.auditing.tally import margins
from verify.candidates.base import CandidateKind, Failure
from verify.errors import InputError
from verify.files.atomic import write_text
from verify.files.escape import strict_json
from verify.files.text import read_json
from verify.floats import hex_text
from verify.gate.limits import Breach
from verify.gate.octaves import EveryOctave
from verify.points.landmarks import columns_of_points
from verify.points.point_sets import Everything, Listed, points_of
from verify.quantities import QUANTITIES
from verify.quantities.definition import Coordinates
from verify.reals import parse
from verify.region import whole_number
from verify.values.arrays import take

FORMAT_VERSION = 2
# The same result scored twice can differ in the last bits of its error, and no more.
SLACK = 1 + 1e-9
# In hex digits. A digest only has to tell one set of points from another that was chosen without malice.
DIGEST_LENGTH = 16


class Range(NamedTuple):
    max_ulp: float | None
    failures: int
    worst: list[Coordinates]
    failing: list[Coordinates]
    kinds: Mapping[str, int] | None  # the failures by kind; version 1 has none


# The key of a range is its order band and its ν range.
Ranges = dict[tuple[str, str], Range]


class Sample(NamedTuple):
    points: int
    seed: int
    digest: str


def _batches(job: Job) -> Iterator[Columns]:
    return (job.points.settled(job.points.batch(chunk).columns) for chunk in range(job.points.chunks))


def _digest(job: Job) -> str:
    """Of the points that the job asks for."""
    digest = hashlib.sha256()
    if isinstance(job.points, Everything):
        digest.update(job.points.fingerprint().encode())
    else:
        with np.errstate(all="ignore"):
            for column in itertools.chain.from_iterable(_batches(job)):
                digest.update(np.nan_to_num(column.astype("<f8"), posinf=np.inf, neginf=-np.inf).tobytes())
    return digest.hexdigest()[:DIGEST_LENGTH]


def _resampled(job: Job, sample: Sample) -> Job:
    old = job.points
    if isinstance(old, Listed | Everything) or (old.region.points, old.region.seed) == sample[:2]:
        return job
    region = replace(old.region, points=sample.points, seed=sample.seed)
    return replace(job, points=EveryOctave.of(region, old.focus) if isinstance(old, EveryOctave) else points_of(region))


class Record(NamedTuple):
    """One gate's part of a baseline."""

    quantity: str
    dtype: str
    ranges: Ranges
    names: tuple[str, ...] = ()  # of the coordinates of its points
    # Version 1 has neither of these.
    sample: Sample | None = None
    known: Mapping[str, Ranges] | None = None  # by the digest of each known fault's own points
    given: str = ""  # the quantity's `given_digest`

    def own_job(self, job: Job) -> Job | None:
        """The job at the baseline's own points, which is `job` itself if nothing has changed; None if they are lost."""
        if self.sample:
            again = _resampled(job, self.sample)
            return again if _digest(again) == self.sample.digest else None
        missing = {tuple(map(float, point)) for entry in self.ranges.values() for point in entry.worst}
        for columns in () if isinstance(job.points, Everything) else _batches(job):
            missing -= set(zip(*(column.astype(float).tolist() for column in columns), strict=True))
        return job if not missing or isinstance(job.points, Everything) else None

    def warnings(self, job: Job, own: Job | None, has_faults: bool) -> Iterator[str]:
        if own is None:
            yield "the points changed since the baseline was made, and its own cannot be made again; run --update"
        elif own is not job:
            yield (
                f"the points changed since the baseline was made, so it was compared at its own, of seed = "
                f"{own.region.seed} and points = {own.region.points}; run --update to move it to the new ones"
            )
        if self.given != job.spec.quantity.given_digest:
            yield "what defines the reference, such as its atmosphere, has changed since the baseline; run --update"
        if has_faults and self.known is None:
            yield "in the baseline the known faults have no bound, since it is of version 1; run --update"

    def retry_job(self, job: Job) -> Job | None:
        """The job at the earlier worst and failing points, as far as the gate still covers them."""
        if (self.quantity, self.dtype) != (job.spec.quantity.name, job.spec.fmt.name):
            raise InputError(
                f"its baseline is of {self.quantity} in {self.dtype}; remove the entry or the file, and run --update"
            )
        if self.names and self.names != job.spec.quantity.names:
            raise InputError(
                f"its baseline is in {', '.join(self.names)}; remove the entry or the file, and run --update"
            )
        points = [point for entry in self.ranges.values() for point in (*entry.worst, *entry.failing)]
        columns = columns_of_points(points, job.region)
        inside = job.points.covers(columns)
        return (
            job.at(take(columns, inside), "the baseline")
            if inside.any() and job.spec.kind != CandidateKind.RESULTS
            else None
        )

    def breaches(
        self,
        found: Measurement,
        retried: Measurement | None,
        faults: Sequence[tuple[str, Measurement]],
        same_points: bool,
    ) -> Iterator[Breach]:
        """`faults` are the known ones with their reasons."""
        yield from _changes(self.ranges, found, retried, same_points)
        for reason, own in faults if self.known is not None else ():
            stored, name = (self.known or {}).get(_digest(own.job)), f'the known fault "{reason}"'
            if stored is None:
                yield Breach(f"{name} is not in the baseline; run with --update to add it")
            for breach in _changes(stored, own, None, True) if stored else ():
                yield breach._replace(statement=f"in {name}, {breach.statement}")


def _kinds(found: Measurement, cell: int) -> dict[str, int]:
    return {
        kind.label: int(count) for kind, count in zip(Failure, found.tally.counts[cell], strict=True) if kind and count
    }


def _changes(ranges: Ranges, found: Measurement, retried: Measurement | None, same_points: bool) -> Iterator[Breach]:
    """On other points, only a stored point can show that the code got worse. Any other excess is a doubt, and fails."""
    spec = found.job.spec
    for cell, rows in _by_cell(found, retried):
        key = cells.labels(spec.quantity, cell)
        place = f"{spec.quantity.across.name} in {key[0]}, {spec.quantity.along.name} in {key[1]}"
        before = ranges.get(key)
        if before is None:
            yield Breach(f"{place} is not in the baseline; run with --update to add it")
            continue
        excesses, kinds = [], _kinds(found, cell)
        failed, measured = rows[rows["failure"] != 0], rows[rows["failure"] == 0]
        relapsed = [row for row in failed if Point(spec, row).coordinates in before.worst]
        grown = [
            name for name, count in kinds.items() if before.kinds is not None and count > before.kinds.get(name, 0)
        ]
        if (count := sum(kinds.values())) > before.failures or relapsed:
            excesses.append((f"{max(count, len(relapsed))} failures, from {before.failures}", (relapsed or failed)[0]))
        elif grown:
            figures = f"{kinds[grown[0]]} failures of the kind {grown[0]}, from {(before.kinds or {}).get(grown[0], 0)}"
            excesses.append((figures, failed[failed["failure"] == Failure[grown[0].upper()]][0]))
        # A correctly rounded result is never worse; nor is any number where there were only failures.
        allowed = max(before.max_ulp or 0, 0.5) * SLACK + margins(measured) * 2.0**spec.fmt.precision
        if before.max_ulp is not None and len(worse := measured[measured["ulp"] > allowed]):
            excesses.append((f"{ulp_text(worse['ulp'][0])} ulp, from {ulp_text(before.max_ulp)}", worse[0]))
        for figures, row in excesses:
            if same_points or Point(spec, row).coordinates in before.worst:
                yield Breach(f"{place} got worse: {figures}", Point(spec, row))
            else:
                yield Breach(f"{place} cannot be compared, since the points changed: {figures}", Point(spec, row))


def _by_cell(found: Measurement, retried: Measurement | None) -> Iterator[tuple[int, Rows]]:
    """The notable and retried rows of each cell, the largest error first. Against an estimate all rows count, since
    the largest error may be excused by its own margin."""
    own = found.tally.kept() if found.reference_error else found.tally.notable
    rows = np.concatenate([own, *([retried.tally.kept()] if retried else [])])
    rows = rows[np.argsort(-rows["ulp"], kind="stable")]
    for cell in np.unique(rows["cell"]):
        yield int(cell), rows[rows["cell"] == cell]


def _stored_ranges(found: Measurement, retried: Measurement | None) -> list[dict[str, object]]:
    spec, ranges = found.job.spec, list[dict[str, object]]()
    for cell, rows in _by_cell(found, retried):
        (band, along), kinds = cells.labels(spec.quantity, cell), _kinds(found, cell)
        shown = rows[rows["failure"] == 0][:1], rows[rows["failure"] != 0][:1]
        worst, failing = ([" ".join(map(hex_text, Point(spec, row).numbers)) for row in own] for own in shown)
        figures = {"max_ulp": float(shown[0]["ulp"][0]) if worst else None, "failures": sum(kinds.values())}
        place = {"band": band, f"{spec.quantity.along.name}_range": along}
        ranges.append({**place, **figures, "kinds": kinds, "worst": worst, "failing": failing})
    return ranges


def entry(found: Measurement, retried: Measurement | None, faults: Sequence[Measurement]) -> dict[str, object]:
    """One gate's part of a new baseline."""
    spec, region = found.job.spec, found.job.region
    return {
        "quantity": spec.quantity.name,
        "dtype": spec.fmt.name,
        "arguments": list(spec.quantity.names),
        **({"given": spec.quantity.given_digest} if spec.quantity.given_digest else {}),
        **Sample(region.points, region.seed, _digest(found.job))._asdict(),
        "ranges": _stored_ranges(found, retried),
        "known": [{"digest": _digest(own.job), "ranges": _stored_ranges(own, None)} for own in faults],
    }


def write_baseline(path: Path, entries: Mapping[str, dict[str, object]]) -> None:
    write_text(path, strict_json({"format_version": FORMAT_VERSION, "gates": entries}) + "\n")


def _range(stored: Any, arguments: int) -> Range:
    def points(texts: list[str]) -> list[Coordinates]:
        found = [tuple(map(parse, text.split())) for text in texts]
        if any(len(point) != arguments for point in found):
            raise ValueError("point")
        return found

    max_ulp = None if stored["max_ulp"] is None else float(stored["max_ulp"])
    if (max_ulp is None) != (not stored["worst"]) or not 0 <= (max_ulp or 0) < np.inf:
        raise ValueError("max_ulp")
    kinds = {name: int(count) for name, count in stored["kinds"].items()} if "kinds" in stored else None
    return Range(max_ulp, int(stored["failures"]), points(stored["worst"]), points(stored["failing"]), kinds)


def _record(stored: Any, version: int) -> Record:
    """The ranges of a quantity that we do not know are not read: no gate can be of that one."""
    if not (quantity := QUANTITIES.get(stored["quantity"])):
        return Record(stored["quantity"], stored["dtype"], {})
    names = tuple(stored.get("arguments", quantity.names))

    def ranges(owner: Any) -> Ranges:
        (title,) = {key for entry in owner["ranges"] for key in entry if key.endswith("_range")}
        return {(entry["band"], entry[title]): _range(entry, len(names)) for entry in owner["ranges"]}

    record = Record(stored["quantity"], stored["dtype"], ranges(stored), names, given=str(stored.get("given", "")))
    if version == 1:
        return record
    sample = Sample(
        whole_number(stored["points"], "points", 1), whole_number(stored["seed"], "seed", 0), stored["digest"]
    )
    return record._replace(sample=sample, known={own["digest"]: ranges(own) for own in stored["known"]})


def read_baseline(path: Path) -> dict[str, Record]:
    if not path.exists():
        raise InputError(f"there is no baseline {path}; make it with --update")
    document = read_json(path)
    try:
        version, entries = int(document["format_version"]), document["gates"].items()
        if version in range(1, FORMAT_VERSION + 1):
            return {name: _record(entry, version) for name, entry in entries}
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(f"{path} is damaged, or no baseline; remove it and run with --update") from None
    raise InputError(f"{path} has baseline format {version}, which this release does not read; upgrade")
