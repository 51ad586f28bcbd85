"""The look outside the everyday range: below it to zero, above it to infinity, and at negative arguments.

It has a budget and a tally of its own, so the everyday findings and figures are those of a hunt without it. Each of
the three parts is walked outward first, which shows how far the code still answers, and is then sampled and explained
as far as that. A fault that merely continues one that is told, or mirrors one at a positive argument, is left out,
unless its error is far larger.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Floats, Mask, Rows
from verify.auditing.chunks import open_candidate
from verify.auditing.findings import ALIKE, Cause, Finding, FindingKind, Point
from verify.auditing.measurement import Measurement
from verify.auditing.tally import Tally, columns_of
from verify.candidates.base import Candidate, Failure
from verify.candidates.loading import HAS_WORKERS, needs_worker
from verify.candidates.workers.forked import Forked
from verify.candidates.workers.timeouts import Overdue, hurried, wait_policy
from verify.candidates.workers.worker import THREADED_MODULES
from verify.errors import InputError, LimitError
from verify.floats import rough_text
from verify.hunting import explain, range_ends
from verify.hunting.evidence import ORDINARY_ULPS, against_reference
from verify.hunting.faults import faults
from verify.hunting.hang_causes import with_hang_cause
from verify.hunting.hangs import HangWatch
from verify.hunting.log_near_one import log_near_one
from verify.hunting.negative_arguments import FAR_WORSE, LOW_ORDERS, Mirror, asymmetries, blamed_only_where_real
from verify.hunting.probe import Probe, Spent
from verify.hunting.roots import each_once, has_same_mend, overlap
from verify.lines.boxes import in_span, span_of
from verify.lines.edges import evenly, narrow, runs
from verify.points.domain import whole_domain
from verify.points.landmarks import key_settings, landmarks
from verify.points.point_sets import Sampled
from verify.points.sampling import completed, draw
from verify.reals import exact
from verify.region import Region
from verify.running.progress import quiet

# Explaining a part may take these shares of the hunt's points and seconds, and at most this many points.
POINTS_SHARE, SECONDS_SHARE, MOST_POINTS = 1 / 2, 1 / 8, 10_000
# A part is sampled at this many random points and as many landmarks, or at this share of its budget, in batches.
SAMPLE, SAMPLE_SHARE, BATCH = 512, 1 / 8, 64
# The whole look may take this share of the hunt's seconds, and this share of the time-out if the hunt has not
# waited for one. Without that, a short hunt on a busy machine would not finish looking.
WHOLE_SHARE, SPARE_TIMEOUT = 1 / 8, 1 / 4
# Code may slow down without end out here. A point is too slow to go on with if it takes this many times as long as the
# hunt's first batch, and at least so many seconds.
SLOW_FACTOR, LEAST_SLOW = 10, 1.0
# The edge of a crash is bisected in only this many calls, since each costs a process.
BISECTIONS = 14
# The topic of the note on where the look stopped short.
STOPPED = "outside, stopped"
# A fault is continued if it shows at this share of so many points on the way to it. Noise is small here and there.
CONTINUED_SHARE, WAY_POINTS = 0.7, 24
# The everyday range ends with a fault if that shows within this factor of its end.
NEAR_END = 4
# A result within this factor of the right value is not on its way to an overflow or to 0.
RIGHT_SIZE = 16
# Code switches at powers of ten up to about this one, and where one of these powers of ν leaves the format. Both sides
# of each are tried, at these multiples.
LAST_DECADE, POWERS, SIDES = 20, (2, 3, 4), (0.99, 1.01)


class Part(NamedTuple):
    """A range of the argument that is walked from `start`, next to what is known to answer, to `end`."""

    start: float
    end: float


def _is_faulty(rows: Rows) -> Mask:
    return (rows["failure"] != 0) | (rows["ulp"] > ORDINARY_ULPS)


def _is_lost(rows: Rows) -> Mask:
    return rows["failure"] >= Failure.CRASH


def _shows(rows: Rows, row: np.void) -> Mask:
    """Which rows have the row's kind of fault."""
    return _is_faulty(rows) & (rows["failure"] == row["failure"])


def _rungs(probe: Probe, part: Part) -> Floats:
    """From the start to the end in steps that grow, so that slow code is met before it is hopeless."""
    fmt, outward = probe.fmt, 1 if abs(part.end) > abs(part.start) else -1
    steps = outward * np.unique(np.round([0, *1.5 ** np.arange(26)])).astype(np.int32)
    with np.errstate(all="ignore"):
        rungs = fmt.cast(np.ldexp(np.longdouble(part.start), steps))
    # No float loses more by being halved than the third, short of all.
    last = np.copysign(fmt.array([fmt.largest] if outward > 0 else map(fmt.at_ordinal, (3, 1))), part.start)
    return fmt.cast(np.concatenate([rungs[np.isfinite(rungs) & (rungs != 0)], last, [part.end]]))


def _switches(probe: Probe, most: int) -> Columns:
    """Both sides of the numbers at which code often switches, at the lowest orders, which often have their own code."""
    region, fmt = probe.region, probe.fmt
    roots = np.exp2(np.outer(1 / np.array(POWERS), [fmt.min_exponent, fmt.tiny_exponent, fmt.max_exponent]), dtype="g")
    sizes = np.outer(np.append(roots, 10.0 ** np.arange(-LAST_DECADE, LAST_DECADE + 1)), SIDES).ravel()
    along = fmt.cast(np.concatenate([sizes, -sizes]))
    along = along[region.along.holds(along, fmt)]
    orders = fmt.cast(np.arange(LOW_ORDERS, dtype=np.float64))
    orders = orders[region.across.holds(orders, fmt)]
    return completed(probe.random, region, np.tile(orders, len(along))[:most], np.repeat(along, len(orders))[:most])


def _has_finite_value(probe: Probe, rows: Rows) -> Mask:
    """Where the function is real and the format holds it. Elsewhere an exception is a fair answer."""
    return np.asarray(against_reference(probe, rows)[1] < np.log(np.longdouble(probe.fmt.scalar(probe.fmt.largest))))


def _answered(everyday: Measurement, most: int) -> Columns | None:
    rows = everyday.tally.kept()
    rows = rows[rows["failure"] < Failure.EXCEPTION][:most]
    return columns_of(rows, everyday.job.spec.quantity) if len(rows) else None


def _too_slow(first_seconds: float) -> float:
    return max(LEAST_SLOW, SLOW_FACTOR * first_seconds)


class _Look:
    def __init__(self, everyday: Measurement, candidate: Candidate, hunt: Probe) -> None:
        self.everyday, self.candidate, self.slow = everyday, candidate, _too_slow(hunt.first_seconds)
        self.seconds = hunt.seconds and hunt.seconds * SECONDS_SHARE
        self.points = min(math.ceil(hunt.points * POINTS_SHARE), MOST_POINTS) if hunt.points else MOST_POINTS
        self.stops: list[str] = []
        self.job = replace(everyday.job, points=Sampled(whole_domain(everyday.job.region), 1), within=None)
        self.quantity, self.fmt = self.job.spec.quantity, self.job.spec.fmt
        spare = 0 if hunt.watch.has_waited else SPARE_TIMEOUT * self.job.spec.timeout
        seconds = hunt.seconds and hunt.seconds * WHOLE_SHARE + spare
        self.watch = HangWatch(self.job, candidate, seconds, hunt.watch.has_waited)
        self.watch.spare = spare
        self.watch.mild = hunt.watch.mild or _answered(everyday, 1)
        self.probe = Probe(self.job, candidate, None, None, quiet, self.watch)  # for calls that no part pays for
        self.probes = [self.probe]
        self.told: list[Finding] = []
        self.reach: list[np.floating] = []  # the least and the largest positive argument that answer

    def _edge(self, row: np.void, answered: np.floating) -> Floats:
        """An argument that answers and one close to it that does not, on the way to a row that was lost."""
        start, end = np.array([[answered], [row["along"]]])
        gap = narrow(lambda _, x: ~_is_lost(self.probe.on_line(row, x)), start, end, self.fmt, 2, steps=BISECTIONS)
        return np.concatenate(gap)

    def _tell_lost(self, row: np.void, edge: np.floating) -> None:
        """A crash or a hang. Each such call costs a process or a wait, so nothing beyond it is tried."""
        wording, span = "{peak}", span_of(np.array([edge, row["along"]]))
        is_told = any(old.point.row["failure"] == row["failure"] for old in (*self.everyday.findings, *self.told))
        if is_told and np.signbit(edge) and _is_lost(self.probe.on_line(row, np.array([-row["along"]])))[0]:
            return
        if np.isfinite(edge) and edge:
            since = f", and from about {self.quantity.along.name} = {rough_text(edge)} on" if span[0] < span[1] else ""
            wording += f"{since}; nothing beyond it was tried"
        self.told.append(replace(self._at(row), wording=wording, along=span, extent=span))

    def _near_end(self, along: float | np.floating) -> tuple[np.floating, Rows]:
        """The end of the everyday range that faces this argument, and the rows next to that end."""
        axis, rows = self.everyday.job.region.along, self.everyday.tally.kept()
        end = self.fmt.scalar(axis.low if along <= self.fmt.scalar(axis.low) else axis.high)
        return end, rows[(rows["along"] / NEAR_END < end) & (end / NEAR_END < rows["along"])]

    def walk(self, part: Part) -> tuple[np.floating, list[Rows]]:
        """How far the code answers on a few lines, and its rows that far."""
        setting = [self.fmt.array(values) for values in zip(*key_settings(self.job.region), strict=True)]
        reached, walked = self.fmt.scalar(part.start), list[Rows]()
        for rung in _rungs(self.probe, part):
            try:
                rows = self.probe(self.quantity.on_line(setting, np.full(len(setting[0]), rung)))
            except LimitError:  # the reference reaches no further
                break
            if (prompt := self.watch.slow_beyond(rung)) is not None:
                self.stops.append(f"the code grows slow beyond {self.quantity.along.name} = {rough_text(prompt)}")
                walked = [rows for rows in walked if abs(rows["along"][0]) <= abs(prompt)]
                return max(prompt, self.fmt.scalar(part.start), key=abs), walked
            if len(lost := rows[_is_lost(rows)]):
                if walked or part.start < 0:  # otherwise the everyday range ends with it
                    reached, edge = self._edge(lost[0], reached)
                    self._tell_lost(lost[0], edge)
                break
            if walked and self.watch.expected(len(rows)) > self.slow * len(rows):
                self.stops.append(f"the code is slow at {self.quantity.along.name} = {rough_text(rung)}")
                break
            reached, walked = rung, [*walked, rows]
        return reached, walked

    def _sample(self, probe: Probe) -> Iterator[Rows]:
        size = min(SAMPLE, math.ceil(self.points * SAMPLE_SHARE))
        pairs = zip(landmarks(probe.region, size), draw(probe.region, size, 0), _switches(probe, size), strict=True)
        columns = [np.concatenate(pair) for pair in pairs]
        with contextlib.suppress(Spent, LimitError):
            for start in range(0, len(columns[0]), BATCH):
                yield (rows := probe(tuple(column[start : start + BATCH] for column in columns)))
                if _is_lost(rows).any():
                    return

    def _unmirrored(self, rows: Rows) -> Rows:
        """Of faulty rows of one sign, those that are no mere mirror of a fault at a positive argument."""
        if not np.signbit(rows["along"]).any() or _is_lost(rows).any():
            return rows
        pairs = Mirror(self.probe).pairs(rows)
        return rows[pairs.is_worse | (np.isnan(pairs.parity) & pairs.differs)]

    def _way(self, line: np.void, end: np.floating, along: np.floating) -> Rows:
        """Rows on a line from an end of the everyday range to this argument, less a right 0 or infinity."""
        way = evenly(end, self.probe.clip(np.array([along]))[0], WAY_POINTS, self.fmt)
        rows = self.probe.on_line(line, way)
        return rows[_is_faulty(rows) | (np.isfinite(rows["got"]) & (rows["got"] != 0))]

    def _keeps_size(self, rows: Rows) -> bool:
        if not len(rows) or rows["failure"].any():
            return False
        return bool((abs(np.log1p(against_reference(self.probe, rows)[0])) < math.log(RIGHT_SIZE)).all())

    def _continues(self, finding: Finding) -> bool:
        """Whether the fault is one with which the everyday range ends, and which lasts from there to this point.
        A fault moves with the order, so that may show on another line. Where the everyday range ends with no digit
        right, all that follows without a break is the same fault, but for a failure with its own cause that the
        error does not grow into."""
        row = finding.peak.row
        end, rows = self._near_end(row["along"])
        if np.signbit(row["along"]) or not _is_faulty(rows).any():
            return False
        own = self._way(row, end, row["along"])
        if len(own) and ((own["failure"] != 0) | (own["relative"] >= explain.NO_DIGIT))[0] and _is_faulty(own).all():
            return not (row["failure"] and finding.cause and self._keeps_size(own[own["failure"] != row["failure"]]))
        if not len(rows := rows[_shows(rows, row)]):
            return False
        if row["ulp"] / FAR_WORSE > max(rows["ulp"].max(), 0):
            return False
        for line in (own, self._way(rows[np.argmin(abs(np.log(rows["along"] / end)))], end, row["along"])):
            if len(line) and (
                _shows(line, row).all() if row["failure"] else _is_faulty(line).mean() >= CONTINUED_SHARE
            ):
                return True
        return False

    def _is_far_worse(self, finding: Finding) -> bool:
        """Whether the error is far above what the everyday range shows, and its findings state, at the nearer end."""
        end, rows = self._near_end(finding.peak.row["along"])
        adjoining = (f for f in self.everyday.findings if overlap(f.extent, (end / NEAR_END, end * NEAR_END)))
        return bool(finding.peak.row["ulp"] / FAR_WORSE > max([1, *rows["ulp"], *(f.peak.ulp or 0 for f in adjoining)]))

    def _is_mended(self, finding: Finding) -> bool:
        """Whether an everyday remedy removes it. The part's budget may have ended before that remedy was found."""
        finding = replace(finding, diagnosis=log_near_one(self.probe, finding) or finding.diagnosis)
        return any(has_same_mend(finding, old) for old in self.everyday.findings)

    def _is_own_branch(self, finding: Finding) -> bool:
        """Whether a large error stops short of the everyday range at a number that somebody wrote."""
        if not finding.extent or finding.peak.row["ulp"] < FAR_WORSE:
            return False
        end = self._near_end(finding.peak.row["along"])[0]
        inner = finding.extent[1] if finding.peak.row["along"] < end else finding.extent[0]
        beside = np.array([inner, np.nextafter(inner, end)])
        return end not in beside and explain.is_typed(self.fmt, beside)

    def _is_news(self, finding: Finding) -> bool:
        if finding.cause == Cause.CONDITIONING:
            return False
        if np.signbit(finding.point.row["along"]):
            return self._is_unmirrored_somewhere(finding)
        if not finding.point.failure and self._is_mended(finding):
            return False
        told = [old for old in (*self.everyday.findings, *self.told) if not old.point.failure]
        if finding.point.failure:
            return not self._continues(finding)
        if self._is_own_branch(finding):
            return True
        if finding.cause and finding.cause not in (old.cause for old in told):
            is_distinct = finding.cause in (Cause.SIGN, Cause.CUTOFF) or any(old.cause for old in told)
            return is_distinct or not self._continues(finding)
        most = max((old.peak.ulp or 0 for old in told if old.cause == finding.cause or not finding.cause), default=0)
        is_worse = (finding.peak.ulp or 0) / ALIKE > most or self._is_far_worse(finding)
        return is_worse and not self._continues(finding)

    def _is_unmirrored_somewhere(self, finding: Finding) -> bool:
        """A failure may be a mirror in a part of its extent. An error is judged by its peak, since noise varies."""
        rows = np.array([finding.peak.row])
        if finding.point.failure and finding.extent and not _is_lost(rows)[0]:
            more = self.probe.on_line(rows[0], evenly(*finding.extent, WAY_POINTS, self.fmt))
            rows = np.concatenate([rows, more[_shows(more, rows[0])]])
        return len(self._unmirrored(rows)) > 0

    def _is_alone(self, row: np.void) -> bool:
        """Whether a fault at zero or at an infinity stops short of the float next to it."""
        inner = self.fmt.scalar(self.fmt.largest if row["along"] else self.fmt.at_ordinal(1))
        beside = self.probe.on_line(row, np.array([np.copysign(inner, row["along"])]))
        return not (_shows(beside, row) if row["failure"] or row["along"] else _is_faulty(beside))[0]

    def _compared(self, leads: Rows, low: np.floating, high: np.floating) -> Rows:
        """Tell what differs from its mirror, as far out as both sides answer. The leads that are left come back."""
        least, most = (self.fmt.scalar(x) for x in (self.fmt.at_ordinal(1), self.fmt.largest))
        low, high = max(low, -most, -self.reach[1]), min(high, -least, -self.reach[0])
        found, left = asymmetries(self.probe, leads, low, high) if low < high else ([], leads[:0])
        self.told += found
        is_end = (leads["along"] == 0) | np.isinf(leads["along"])
        return np.concatenate([left, leads[is_end | (_is_lost(leads) & ~in_span(leads["along"], (low, high)))]])

    def search(self, low: np.floating, high: np.floating, walked: list[Rows]) -> None:
        """Sample between these ends, and tell what is new there."""
        region, explained = _between(self.job.region, low, high), list[Finding]()
        job = replace(self.job, points=Sampled(region, 1))
        probe = Probe(job, self.candidate, self.seconds, self.points, quiet, self.watch)
        self.probes.append(probe)
        if not (batches := [*walked, *self._sample(probe)]):
            return
        rows = np.concatenate(batches)
        leads = rows[_is_faulty(rows) & (np.signbit(rows["along"]) == np.signbit(low))]
        if len(raised := np.flatnonzero(leads["failure"] == Failure.EXCEPTION)):
            leads = np.delete(leads, raised[~_has_finite_value(probe, leads[raised])])
        if low < 0:
            leads = self._compared(leads, low, high)
        leads = leads[np.argsort(-leads["ulp"], kind="stable")]
        is_end = (leads["along"] == 0) | np.isinf(leads["along"])
        if is_safe := not _is_lost(leads).any():
            with contextlib.suppress(LimitError):
                explained = [blamed_only_where_real(probe, f) for f in faults(probe, leads[~is_end], 1)]
        told = [f.point.row["failure"] for f in explained] + [
            Failure[kind.name] for f in explained for kind in f.joined
        ]
        unexplained = np.setdiff1d(leads["failure"][~is_end], told)
        bare = [self._followed(leads[~is_end & (leads["failure"] == kind)][0], probe, is_safe) for kind in unexplained]
        bare += [self._followed(row, probe, is_safe) for row in self._untold_zeros(leads[~is_end], explained)[:1]]
        for finding in filter(self._is_news, explained + bare):  # each is judged beside those told before it
            self.told.append(self._with_widest(finding, explained, leads[~is_end], probe) if is_safe else finding)
        for end in np.unique(leads["along"][is_end]):
            there = self._unmirrored(leads[leads["along"] == end][:WAY_POINTS])
            alone = (self._at(row) for row in there if self._is_alone(row))
            if (first := next(alone, None)) and not self._continues(first):
                self.told.append(range_ends.explained(self.probe, first))

    def _untold_zeros(self, leads: Rows, explained: list[Finding]) -> Rows:
        """A 0 for a subnormal value counts as an error and not as a failure, so larger errors can crowd it out."""
        told = (*self.everyday.findings, *self.told, *explained)
        if any(FindingKind.UNDERFLOW in f.kinds or f.peak.row["got"] == 0 for f in told):
            return leads[:0]
        zeros = leads[(leads["got"] == 0) & (leads["failure"] == 0)]
        return zeros[[not any(overlap(f.extent, (x, x)) for f in explained) for x in zeros["along"]]]

    def _with_widest(self, finding: Finding, others: list[Finding], leads: Rows, part: Probe) -> Finding:
        """A failure moves with the order. This adds the line on which it was seen nearest to the everyday range."""
        row = finding.point.row
        if not (row["failure"] and finding.extent):
            return finding
        earlier = itertools.takewhile(lambda other: other is not finding, others)
        for span in (other.extent for other in others if other is not finding):
            leads = leads[~in_span(leads["along"], span)] if span else leads
        rows = leads[np.isin(leads["failure"], [Failure[kind.name] for kind in finding.kinds])]
        sizes, (least, most) = abs(rows["along"]), np.sort(np.abs(finding.extent))
        beyond = sizes / most if most < 1 else least / sizes
        if not len(rows) or beyond.max() <= NEAR_END or any(set(finding.kinds) & set(f.kinds) for f in earlier):
            return finding
        widest = rows[np.lexsort((abs(rows["across"]), beyond))[-1]]
        if widest["across"] == row["across"] or not (span := self._followed(widest, part, True).extent):
            return finding
        edge = rough_text(span[int((most < 1) == (widest["along"] > 0))])
        reach = f"; {explain.setting_text(part, widest)} such a failure reaches {self.quantity.along.name} = {edge}"
        return replace(finding, wording=finding.wording + reach)

    def _at(self, row: np.void) -> Finding:
        """A fault of which one point is known."""
        point, span = Point(self.job.spec, row), (row["along"], row["along"])
        wording = "{peak}" if point.failure else "the error reaches {peak}"
        return Finding(FindingKind(point.failure or FindingKind.RANGE), wording, point, span, extent=span)

    def _followed(self, row: np.void, part: Probe, is_safe: bool) -> Finding:
        """The same with its extent, for a fault that the part's budget left unexplained. That takes few calls, but
        none is risked where the code crashes or hangs."""
        found, along, shows = self._at(row), row["along"], functools.partial(_shows, row=row)
        ways = [_rungs(part, Part(along, math.copysign(end, along))) for end in (0, math.inf)]
        line = self.probe.on_line(row, np.unique(part.clip(np.concatenate(ways)))) if is_safe else np.array([row])
        run = next((run for run in runs(shows(line)) if along in line["along"][run[0] : run[1] + 1]), None)
        if not run or (span := explain.extent_of(self.probe, line, run, shows))[0] == span[1]:
            return found
        fault = "likewise" if row["failure"] else f"is above {ORDINARY_ULPS} ulp"
        return replace(found, wording=found.wording + explain.range_text(part, fault, span), along=span, extent=span)

    def _is_sure(self, finding: Finding) -> bool:
        """A hang is blamed only after the full time-out."""
        columns = columns_of(np.array([finding.point.row]), self.quantity)
        if finding.kind != FindingKind.TIMEOUT or self.watch.confirms(columns):
            return True
        self.stops.append(f"the code gave no prompt answer at {finding.point.place}")
        return False

    def _tally(self) -> Tally:
        return Tally.merge([probe.tally for probe in self.probes if probe.count], self.fmt)

    def _tell_confirmed(self) -> None:
        """A hang that had the full time-out, if the seconds ran out before it was told."""
        rows = self._tally().notable
        rows = rows[rows["failure"] == Failure.TIMEOUT]
        if len(rows) and self.watch.hangs and all(old.kind != FindingKind.TIMEOUT for old in self.told):
            span = self.watch.hangs[0].along.silent
            wording = "{peak}" + explain.range_text(self.probe, "likewise", span)
            self.told.append(replace(self._at(rows[0]), wording=wording, along=span, extent=span))

    def _parts(self) -> None:
        low, high = (float(x) for x in self.everyday.job.region.along.values)
        for part in (Part(low, 0.0), Part(high, math.inf)):
            reached, walked = self.walk(part)
            self.reach.append(reached)
            if len(walked) > 1:
                self.search(*span_of(np.array([self.fmt.scalar(part.start), reached])), walked[1:])
        if self.job.region.along.low < 0:
            near, inward = self.walk(Part(-low, -0.0))
            if inward:
                far, outward = self.walk(Part(-low, -math.inf))
                self.search(far, near, inward + outward)

    def run(self) -> Measurement:
        try:
            self._parts()
        except Spent:
            self.stops.append("its share of the seconds ran out")
        self._tell_confirmed()
        tally = self._tally()
        told = [with_hang_cause(self.watch, replace(f, outside=True)) for f in self.told if self._is_sure(f)]
        told = each_once(told, has_same_mend)
        if self.stops:
            tally.notes[STOPPED] = f"the look outside the everyday range stopped short: {'; '.join(self.stops)}"
        return Measurement(self.job, tally, told)


def _between(region: Region, low: np.floating, high: np.floating) -> Region:
    return region.with_along(region.along.between(exact(low) or 0, exact(high) or 0))


def _answers(copy: Candidate, everyday: Measurement, wait: float, size: int) -> bool:
    """Whether a copy answers where the code did. Code may use its threads only for a large batch."""
    batches = filter(None, (_answered(everyday, most) for most in (1, size)))
    try:
        return all(hurried(copy, wait, batch).status.max() < Failure.CRASH for batch in batches)
    except Overdue:
        return False


def guarded(everyday: Measurement, hunt: Probe) -> contextlib.AbstractContextManager[Candidate]:
    """The same code in a process that may crash or hang, since the caller has not asked for such inputs."""
    job, spec = everyday.job, everyday.job.spec
    if wait_policy(hunt.candidate):
        return contextlib.nullcontext(hunt.candidate)
    if needs_worker(spec) and not HAS_WORKERS:
        raise InputError("this system has no worker processes, so a crash or a hang there would end the run")
    if needs_worker(spec) and not spec.isolate and not any(name in sys.modules for name in THREADED_MODULES):
        copy = Forked(hunt.candidate, spec.timeout)
        if _answers(
            copy, everyday, min(spec.timeout, _too_slow(hunt.first_seconds)), int(min(SAMPLE, hunt.watch.part))
        ):
            return contextlib.closing(copy)
        copy.close()
    return contextlib.closing(open_candidate(replace(job, spec=replace(spec, isolate=True))))


def look_outside(everyday: Measurement, candidate: Candidate, hunt: Probe) -> Measurement:
    """What the rest of the domain shows. The budget is that of the whole hunt, of which this takes a share more."""
    with np.errstate(all="ignore"):
        return _Look(everyday, candidate, hunt).run()
