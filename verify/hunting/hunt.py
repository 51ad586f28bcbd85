"""One hunt, from its budget to its findings."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from verify.array_types import Rows
from verify.auditing import measurement
from verify.auditing.calling_again import alone_notes, called_alone
from verify.auditing.chunks import open_candidate
from verify.auditing.describing import describing
from verify.auditing.findings import Finding, FindingKind, Point
from verify.auditing.job import Job
from verify.auditing.measurement import Measurement
from verify.auditing.sweep import sweep
from verify.auditing.tally import Tally
from verify.candidates.base import Candidate, CandidateKind, Failure
from verify.candidates.results.notes import Notes, Topic
from verify.errors import InputError
from verify.floats import rough_text
from verify.hunting import explain
from verify.hunting.faults import Hunting
from verify.hunting.hang_causes import hang_at_nan, with_hang_cause
from verify.hunting.hangs import SHARP_EDGE, HangWatch
from verify.hunting.outside import STOPPED, guarded, look_outside
from verify.hunting.pool import Pool
from verify.hunting.probe import Probe, Spent
from verify.hunting.search import Search
from verify.hunting.source_lines import with_source_lines
from verify.hunting.ties import try_ties
from verify.points.point_sets import Listed, Sampled
from verify.running.progress import quiet
from verify.running.runner import Runner
from verify.wording import counted

DEFAULT_SECONDS = 10.0
# Shares of the budget at which explaining starts and must stop, and at which the last climb ends.
# What explaining leaves of its share goes back to the climb.
EXPLAIN_FROM, EXPLAIN_UNTIL, CLIMB_UNTIL = 0.55, 0.93, 0.96
# A hunt that has seen no error above ABOUT_HALF ulp by the first share explains its failures, and then tries ties
# until the second. Code with a larger error misrounds one input in a hundred, which sampling shows.
ABOUT_HALF = 0.51
TURN_AT, TIES_UNTIL = 0.45, 0.92
# After a sweep has settled the figures, this many more evaluations go into explaining them.
EXPLAINING_POINTS = 40_000
# Hangs that take this share of the seconds leave no room to search.
HUNG_SHARE = 0.5
# A hunt that slow calls have kept this many seconds over its budget has no time left to wait for a time-out.
OVERRUN = 1.0
# A note names this many of the places that were left out for a hang.
HANGS_TOLD = 3


def _worst(found: Measurement) -> Point:
    """A row whose ulps say nothing is passed over, though it has the most."""
    row = found.own_errors.most_ulps() if found.own_errors else None
    return found.worst if row is None else found.point(row)


def _seen(probe: Probe, search: Search, findings: Sequence[Finding] = ()) -> Tally:
    """The probe's tally, with the real errors that noise beside a zero may have crowded out of its notable rows."""
    tally = probe.tally
    if not probe.region.is_independent and search.parents is not None:
        found = [np.array([point.row]) for finding in findings for point in (finding.point, finding.peak)]
        rows = np.concatenate([tally.notable, search.parents, *found])
        tally.notable = rows[np.unique(rows["index"], return_index=True)[1]]
    return tally


def _faults(probe: Probe, seen: Rows) -> list[Finding]:
    """Less a hang that the probe has met, whose edges it knows."""
    seen = seen[seen["failure"] != Failure.TIMEOUT] if probe.watch.hangs else seen
    return probe.region.quantity.family.part(Hunting).faults(probe, seen, EXPLAIN_UNTIL)


def _simple_worst(probe: Probe, seen: Measurement) -> Point | None:
    """A short input with at least half the largest error."""
    if probe.region.has_lines and (seen.max_ulp or 0) > 1:
        with contextlib.suppress(Spent):
            row, ends = _worst(seen).row, probe.clip(np.array([-np.inf, np.inf]))
            return explain.simplest(probe, row, explain.nearly_as_bad(row, 2), *ends)
    return None


def _raised_to(findings: list[Finding], worst: Point) -> list[Finding]:
    """The search climbs on after a finding is worded. If its worst point lies in just one, that is its peak."""
    setting = worst.spec.quantity.setting_of

    def holds(finding: Finding) -> bool:
        on_line = "peak" in finding.cited and setting(finding.peak.numbers) == setting(worst.numbers)
        return bool(on_line and finding.extent and finding.extent[0] <= worst.row["along"] <= finding.extent[1])

    if sum(map(holds, findings)) != 1:
        return findings
    return [replace(f, cited={**f.cited, "peak": worst}) if holds(f) else f for f in findings]


def _complete(found: Measurement, findings: list[Finding], simple: Point | None) -> Measurement:
    """Add what no explanation covers, and the largest error; failures come first."""
    explained = {kind for finding in findings for kind in finding.kinds}
    groups = {FindingKind(g.example.failure): g for g in found.failure_groups if g.example.failure not in explained}
    bare = [Finding(kind, g.describe(), g.example, g.along, extent=g.along) for kind, g in groups.items()]
    findings = bare + findings
    if found.max_ulp is not None:
        worst = _worst(found)
        point = simple if simple and explain.nearly_as_bad(worst.row, 2)(np.array([simple.row]))[0] else worst
        wording = "the largest error found is {peak}"
        if found.reference_error and not found.max_ulp:
            wording = "no error was found that is larger than the reference's own"
        if worst.row["relative"] >= 0.5 and worst.row["ulp"] > 2 ** (found.job.spec.fmt.precision - 2):
            wording += ": wrong in every digit"
        if worst.row["ulp"] < found.max_ulp:
            wording = f"apart from {describing(found.job.spec).passed_over}, {wording}"
        if cut_short := found.tally.notes.get(Topic.CUT_SHORT):
            wording += f", but {cut_short}"
        findings = [*_raised_to(findings, worst), Finding(FindingKind.WORST, wording, point, cited={"peak": worst})]
    return replace(found, findings=findings)


def _confirmed(found: Measurement, candidate: Candidate, findings: Sequence[Finding]) -> list[Finding]:
    """With each point scored by the scalar reference and called again alone. Where the results judge the call, the
    printing or the batch, and not the code, no cause is given."""

    def again(point: Point) -> Point:
        measurement.confirm(point.spec, rows := np.array([point.row]))
        return called_alone(candidate, Point(found.job.spec, rows[0]))

    confirmed = [
        replace(f, point=again(f.point), cited={name: again(point) for name, point in f.cited.items()})
        for f in findings
    ]
    points = (point for finding in confirmed for point in (finding.point, *finding.cited.values()))
    found.tally.notes = Notes.merged(found.tally.notes, alone_notes(points))
    doubted = found.hint or found.too_few_digits
    return [replace(f, diagnosis=None) if doubted or f.point.is_otherwise_alone else f for f in confirmed]


def _hang(probe: Probe, tally: Tally) -> list[Finding]:
    """The hang that had the full time-out, with its edges."""
    rows, region = tally.notable[tally.notable["failure"] == Failure.TIMEOUT], probe.region
    if not len(rows) or not probe.watch.hangs or not region.has_lines:
        return []
    hang, point = probe.watch.hangs[0], Point(probe.job.spec, rows[0])
    span, orders = hang.along.silent, hang.across.silent
    wording = "{peak}"
    if span[0] < span[1]:
        wording = f"timeout for {region.along.name} in about [{', '.join(explain.ends_text(span))}]"
        wording += f", {explain.setting_text(probe, point.row)}"
    if not np.allclose(hang.along.avoided, span, rtol=SHARP_EDGE, atol=0):
        wording += f", and perhaps in all of [{', '.join(explain.ends_text(hang.along.avoided))}]"
    if span[0] < span[1] or orders[0] < orders[1]:
        wording += f"; one point was given the full {probe.job.spec.timeout:g} s, and the others {hang.wait:.2g} s"
    return [
        with_hang_cause(probe.watch, Finding(FindingKind.TIMEOUT, wording, point, span, extent=span, orders=orders))
    ]


def _hang_notes(watch: HangWatch, tally: Tally) -> dict[str, str]:
    notes = {}
    if watch.left_out:
        boxes = (
            " with ".join(
                f"{axis.name} from {' to '.join(map(rough_text, stretch.avoided))}"
                for axis, stretch in ((watch.quantity.along, hang.along), (watch.quantity.across, hang.across))
            )
            for hang in watch.hangs[:HANGS_TOLD]
        )
        more = f"; and {len(watch.hangs) - HANGS_TOLD} more places" if len(watch.hangs) > HANGS_TOLD else ""
        notes["left out"] = (
            f"the hunt left out {counted(watch.left_out, 'point')} where the code gave no prompt answer: "
            f"{'; '.join(boxes)}{more}"
        )
    if watch.seconds and watch.hung_seconds > HUNG_SHARE * watch.seconds:
        notes[Topic.CUT_SHORT] = (
            f"time-outs used up the budget after only {counted(tally.points, 'point')}, so the search did not run its "
            "course and far larger errors may be missed; try more --seconds, or a range without the hang"
        )
    return notes


def _search(probe: Probe) -> Measurement:
    job, candidate = probe.job, probe.candidate
    search, findings, simple, ties = Search(probe), [], None, None
    with contextlib.suppress(Spent):
        search.survey()
        search.climb(TURN_AT)
        seen = Measurement(job, probe.tally)
        has_ties = job.region.is_independent and job.region.has_lines  # their search moves one input alone
        if has_ties and not job.spec.quantity.estimate and seen.max_ulp is not None and seen.max_ulp <= ABOUT_HALF:
            findings = _faults(probe, seen.tally.notable)
            ties = try_ties(probe, TIES_UNTIL)
        else:
            search.climb(EXPLAIN_FROM)
            findings = _faults(probe, _seen(probe, search).notable)
        search.climb(CLIMB_UNTIL)
        simple = _simple_worst(probe, Measurement(job, _seen(probe, search, findings)))
        search.climb(1)
    probe.watch.has_waited |= probe.watch.left < -OVERRUN
    tally = _seen(probe, search, findings)
    tally.notes[Topic.HUNT_SAMPLE] = (
        "the median and p99 are those of the hunt's random points, rounded up by at most 3.2%"
    )
    tally.notes |= _hang_notes(probe.watch, tally)
    findings = _hang(probe, tally) + findings
    return _complete(replace(measurement.conclude(job, candidate, tally), ties=ties), findings, simple)


def _sweep(job: Job, candidate: Candidate, runner: Runner) -> Measurement:
    found = measurement.conclude(job, candidate, sweep(job, candidate, runner))
    if isinstance(job.points, Listed):  # a file of inputs has no other points to try
        return _complete(found, [], None)
    probe = Probe(replace(job, points=Sampled(job.region, 1)), candidate, None, EXPLAINING_POINTS, quiet)
    return _complete(found, _faults(probe, found.tally.notable), _simple_worst(probe, found))


def _with_outside(found: Measurement, probe: Probe) -> Measurement:
    """Add the findings of the rest of the domain. What keeps us from looking there costs no everyday finding."""
    try:
        with guarded(found, probe) as candidate:
            outside = look_outside(found, candidate, probe)
            findings = _confirmed(found, candidate, outside.findings)
            has_waited = probe.watch.has_waited or any(f.kind == FindingKind.TIMEOUT for f in findings)
            findings += [] if has_waited and probe.seconds else hang_at_nan(outside.job, candidate)
    except InputError as error:
        found.tally.notes["outside"] = f"the hunt could not look outside the everyday range: {error}"
        return found
    found.tally.notes |= {topic: note for topic, note in outside.tally.notes.items() if topic == STOPPED}
    for kind in {finding.kind for finding in findings} & outside.tally.notes.keys():
        found.tally.notes[f"outside {kind}"] = f"outside the everyday range, {outside.tally.notes[kind]}"
    return replace(found, findings=[*found.findings, *findings], outside=outside)


def hunt(job: Job, seconds: float | None, points: int | None, runner: Runner, everywhere: bool = False) -> Measurement:
    """Search within the budget; or, where the points are all that there are, try them all. With `everywhere`, the
    job's range is only the default, and the rest of the function's domain is looked over too."""
    if isinstance(job.points, Listed) and (job.region.is_independent or job.spec.kind == CandidateKind.RESULTS):
        raise InputError(f"a hunt needs code to call, and {job.spec.name} is a file of results; audit it")
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(job, candidate, seconds or (None if points else DEFAULT_SECONDS), points, runner.progress)
        searches = isinstance(job.points, Sampled)
        with contextlib.closing(Pool(job, candidate, runner.jobs if searches else 1)) as probe.pool:
            found = _search(probe) if searches else _sweep(job, candidate, runner)
        found = replace(found, findings=_confirmed(found, candidate, found.findings))
        is_judged = not (found.silence or found.hint or found.too_few_digits)
        looks_outside = everywhere and searches and job.region.is_independent and is_judged
        return with_source_lines(_with_outside(found, probe) if looks_outside else found, candidate.files())
