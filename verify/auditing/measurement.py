"""The outcome of one job, with every point that it may print called again alone and scored by the scalar reference."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from verify.array_types import Rows
from verify.auditing.calling_again import alone_notes, called_alone
from verify.auditing.chunks import open_candidate
from verify.auditing.describing import OwnErrors, describing
from verify.auditing.findings import FailureGroup, Finding, Point, TiesTried, json_number
from verify.auditing.good_ranges import GoodRanges, good_ranges
from verify.auditing.job import Job
from verify.auditing.mistakes import likely_mistake
from verify.auditing.printed_digits import every_row, unexplained
from verify.auditing.score import MARGIN, NEAR_HALF, SCORE_SHARE, gated_relative, score
from verify.auditing.sweep import sweep
from verify.auditing.tally import Tally, columns_of
from verify.candidates.base import Candidate, CandidateKind, Failure, Ran, Results, Spec
from verify.candidates.results.notes import Notes, Topic
from verify.environment import shielded
from verify.errors import CheckError
from verify.points.point_sets import Everything
from verify.running.runner import Runner
from verify.values.arrays import enclose
from verify.values.estimates import UNKNOWN, error_text, usual_error

# Notes on these topics come first: the figures may judge the call or the printing, and not the code.
DOUBTS = (Topic.MISTAKE, Topic.FEW_DIGITS, Topic.BEYOND_PRINTING, Topic.UNSTEADY)
# A report shows this many of the worst points.
WORST_SHOWN = 3


@dataclass(frozen=True)
class Measurement:
    job: Job
    tally: Tally
    findings: Sequence[Finding] = field(default=())
    ran: Ran = field(default=Ran())
    good: GoodRanges | None = None
    too_few_digits: str | None = None  # the note that says so, if their printing explains every error
    ties: TiesTried | None = None
    outside: Measurement | None = None  # what a hunt measured outside the everyday range
    called_again: dict[int, Point] = field(default_factory=dict)  # by the index of their rows

    # Their names in release 1.1.0.
    excuse = property(lambda self: self.too_few_digits)
    on_orbits = property(lambda self: self.own_errors)

    @property
    def name(self) -> str:
        return self.job.spec.name

    @property
    def max_ulp(self) -> float | None:
        return next((float(row["ulp"]) for row in self.tally.worst()), None)

    @property
    def max_relative(self) -> float | None:
        rows = self.tally.worst()
        return float(gated_relative(rows["ulp"], rows["relative"], self.job.spec.fmt).max()) if len(rows) else None

    @property
    def reference_error(self) -> float | None:
        """The largest relative error of a reference that is only an estimate."""
        return self.tally.notes.reference_error

    @cached_property
    def usual_reference_error(self) -> float:
        """The same, but for the few points that are `poorly_known`."""
        if not self.reference_error:
            return 0.0
        return usual_error(self.tally.kept()["reference_error"]) or self.reference_error

    @property
    def poorly_known(self) -> int:
        """At how many of the points kept the reference has more than its usual error."""
        if not self.reference_error:
            return 0
        return int((self.tally.kept()["reference_error"] > self.usual_reference_error).sum())

    @property
    def margin(self) -> float:
        """By how much a true relative error may usually exceed the measured one. A verdict needs `tally.margins`."""
        return MARGIN * self.usual_reference_error

    @property
    def margin_ulp(self) -> float:
        return self.margin * 2.0**self.job.spec.fmt.precision

    @property
    def misrounded(self) -> int:
        """How many results are no failure, and yet not the nearest float."""
        return self.tally.points - self.tally.failures - self.tally.correct

    @property
    def silence(self) -> str | None:
        """Why nothing came back, if nothing did at any point."""
        if self.tally.counts[:, : Failure.EXCEPTION].any() or not self.tally.points:
            return None
        kind = max(self.failure_groups, key=lambda group: group.count).example.failure
        return self.tally.notes.get(kind, kind)

    def point(self, row: np.void) -> Point:
        """One of its rows, with what came back when that was called alone."""
        again = self.called_again.get(int(row["index"]))
        return Point(self.job.spec, row, again.alone if again else ())

    def call_again(self, candidate: Candidate, rows: Iterable[np.void]) -> None:
        """Call each of these rows alone, and note a difference. Rows that are to be printed come here first."""
        for row in rows:
            if int(row["index"]) not in self.called_again:
                self.called_again[int(row["index"])] = called_alone(candidate, Point(self.job.spec, row))
        self.tally.notes |= alone_notes(self.called_again.values())

    def worst_points(self, count: int) -> list[Point]:
        """The largest errors, each from another order band or ν range: neighbours would say the same."""
        rows = self.tally.worst()
        leaders = np.sort(np.unique(rows["cell"], return_index=True)[1])
        return [self.point(row) for row in rows[leaders[:count]]]

    @property
    def worst(self) -> Point:
        """The largest measured error; a failure only if nothing could be measured."""
        return (self.worst_points(1) or [self.failure_groups[0].example])[0]

    @cached_property
    def own_errors(self) -> OwnErrors | None:
        """The errors of the points kept, if their family has terms of its own for them."""
        return describing(self.job.spec).own_errors(self.job.spec, self.tally.kept())

    @property
    def failure_groups(self) -> list[FailureGroup]:
        groups = []
        for kind in np.flatnonzero(self.tally.counts.sum(axis=0)[1:]) + 1:
            rows = self.tally.notable[self.tally.notable["failure"] == kind]
            across, along = (tuple(np.sort(rows[name])[[0, -1]]) for name in ("across", "along"))
            count = int(self.tally.counts[:, kind].sum())
            groups.append(FailureGroup(count, across, along, self.point(rows[0])))
        return groups

    @property
    def doubts(self) -> list[str]:
        return [note for topic, note in sorted(self.tally.notes.items()) if topic in DOUBTS]

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the figures, likely mistakes first."""
        notes = self.doubts + [note for topic, note in sorted(self.tally.notes.items()) if topic not in DOUBTS]
        if error := self.usual_reference_error:
            size = (
                "knows no digit at some points"
                if error >= UNKNOWN
                else f"may be off by {error_text(error)} of the value"
            )
            notes.append(f"the reference is an estimate and {size}; a smaller error cannot be seen, and counts as 0")
        if self.reference_error and self.reference_error > error:
            worst = self.reference_error
            size = "no digit is known" if worst >= UNKNOWN else f"it may be off by {error_text(worst)}"
            where = f"{self.poorly_known:,} of {len(self.tally.kept()):,}" if self.poorly_known else "a few"
            notes.append(f"the reference is worse than that at {where} points; at the worst, {size}")
        if not self.tally.complete and Topic.HUNT_SAMPLE not in self.tally.notes:
            notes.append(
                f"the worst points and a sample of {len(self.tally.sample):,} are kept, not all {self.tally.points:,}; "
                "counts and maxima cover all, and the median and p99 are rounded up by at most 3.2%"
            )
        return notes + (self.own_errors.notes(self.tally.points) if self.own_errors else [])

    @property
    def hint(self) -> str | None:
        """A mistake in the call that would explain the results."""
        return self.tally.notes.get(Topic.MISTAKE)

    @property
    def cautions(self) -> list[str]:
        """That a point gave quite another result when it was called again alone, or that a hunt was cut short."""
        return [self.tally.notes[topic] for topic in (Topic.UNSTEADY, Topic.CUT_SHORT) if topic in self.tally.notes]

    @shielded
    def to_json(self) -> dict[str, Any]:
        tally = self.tally
        return {
            "candidate": self.name,
            "quantity": self.job.spec.quantity.name,
            "dtype": self.job.spec.fmt.name,
            "points": tally.points,
            "max_ulp": self.max_ulp,
            "p99_ulp": tally.quantile(99),
            "median_ulp": tally.quantile(50),
            "failures": tally.failures,
            "worst": self.worst.to_json(),
            "max_relative": self.max_relative,
            "correctly_rounded": tally.correct / tally.points,
            "misrounded": self.misrounded,
            "ties": self.ties._asdict() if self.ties else None,
            "exhaustive": isinstance(self.job.points, Everything),
            "region": self.job.points.describe(),
            "seed": self.job.region.seed,
            "failure_kinds": [group.to_json() for group in self.failure_groups],
            "findings": [finding.to_json() for finding in self.findings],
            "notes": self.notes,
            "hint": self.hint,
            "ran": self.ran._asdict(),
        } | self._extras()

    def _extras(self) -> dict[str, object]:
        extras: dict[str, object] = {"rows": self.job.rows._asdict()} if self.job.rows else {}
        if self.reference_error is not None:
            extras |= {"reference_error": self.reference_error, "correctly_rounded": None, "misrounded": None}
            extras |= {"usual_reference_error": self.usual_reference_error, "poorly_known": self.poorly_known}
        if self.outside:
            counts = {"points": self.outside.tally.points, "failures": self.outside.tally.failures}
            extras["outside"] = {"region": self.outside.job.points.describe(), **counts}
        if self.good:
            names = (self.job.spec.quantity.across.name, self.job.spec.quantity.along.name)
            extras["within"] = self.good.within
            extras["good"] = [
                {name: list(map(json_number, ends)) for name, ends in zip(names, box[:2], strict=True)}
                for box in self.good.boxes
            ]
        return extras


def confirm(spec: Spec, rows: Rows) -> None:
    """Score these rows again with the scalar reference, and keep its figures. An estimate has no other."""
    if not len(rows) or spec.quantity.estimate:
        return
    columns = columns_of(rows, spec.quantity)
    results = Results(
        rows["got"].copy(), np.where(rows["failure"] >= Failure.EXCEPTION, rows["failure"], 0).astype(np.int8)
    )
    again = score(spec.quantity, spec.fmt, columns, results, enclose(spec.quantity, columns, arrays=False))
    wrong = (again.failure != rows["failure"]) | (abs(again.ulp - rows["ulp"]) > NEAR_HALF + SCORE_SHARE * again.ulp)
    if wrong.any():
        raise CheckError(
            f"the bulk and scalar references disagree on {spec.quantity.name} at "
            f"{Point(spec, rows[wrong][0]).place}; please report this as a fault of bessel-verify"
        )
    rows["ulp"], rows["relative"] = again.ulp, again.relative


def _too_few_digits(job: Job, candidate: Candidate, tally: Tally) -> str | None:
    """The note on too few digits, if they explain every error. If not, a further note names a row that is wrong."""
    printing = tally.notes.printing
    if not printing or Topic.FEW_DIGITS not in tally.notes or tally.correct == tally.points:
        return None
    for rows in every_row(job, candidate, tally):
        if point := unexplained(job.spec, printing, rows):
            tally.notes[Topic.BEYOND_PRINTING] = f"printing does not explain {point.verdict} at {point.place}"
            return None
    # A hunt neither keeps all its rows nor can make them again, so one that we did not see may be wrong.
    return None if Topic.HUNT_SAMPLE in tally.notes and not tally.complete else tally.notes[Topic.FEW_DIGITS]


def _printed_rows(found: Measurement) -> list[np.void]:
    """Those that a report or a gate may give as examples, the likeliest first."""
    points = [*(group.example for group in found.failure_groups), *found.worst_points(WORST_SHOWN)]
    rows, measured = [point.row for point in points], found.tally.worst()
    if len(measured):
        rows.append(measured[np.argmax(gated_relative(measured["ulp"], measured["relative"], found.job.spec.fmt))])
    return [*(found.own_errors.cited() if found.own_errors else ()), *rows]


def conclude(job: Job, candidate: Candidate, tally: Tally) -> Measurement:
    confirm(job.spec, tally.notable)
    if tally.complete:
        tally.sample = tally.kept()
    tally.notes = Notes.merged(tally.notes, likely_mistake(job.spec, candidate, tally.sample))
    tally.notes |= {"rows": job.rows_note} if job.rows_note else {}
    if job.within and job.within < (margin := Measurement(job, tally).margin):
        tally.notes["within"] = f"the reference cannot show {job.within:g}, so good ranges are for {error_text(margin)}"
        job = replace(job, within=float(error_text(margin)))
    good = good_ranges(job, candidate, tally, job.within) if job.within else None
    found = Measurement(
        job, tally, ran=candidate.ran(), good=good, too_few_digits=_too_few_digits(job, candidate, tally)
    )
    if job.spec.kind != CandidateKind.RESULTS:
        found.call_again(candidate, _printed_rows(found))
    return found


def run(job: Job, runner: Runner) -> Measurement:
    with contextlib.closing(open_candidate(job)) as candidate:
        return conclude(job, candidate, sweep(job, candidate, runner))
