"""From what a hunt has seen to its findings: each fault once, with its extent and its cause."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from verify.array_types import Floats, Integers, Mask, Rows
from verify.auditing.findings import Cause, Finding, FindingKind, Point, Textbook
from verify.candidates.base import Failure
from verify.floats import rough_text
from verify.hunting import explain, textbook
from verify.hunting.evidence import ORDINARY_ULPS
from verify.hunting.formula_switches import FormulaSwitch, formula_switches
from verify.hunting.inexact_ranges import CALM_POINTS, InexactRange, has_wrong_sign_below_zero, inexact_ranges
from verify.hunting.layers import layers
from verify.hunting.orders import across_orders, fixed_edges, is_alone
from verify.hunting.probe import Probe, Spent
from verify.hunting.roots import each_once, failures_beside, overlap, setting, with_failures_joined, with_repeats
from verify.hunting.wrong_order import wrong_order
from verify.lines.boxes import Span, span_of
from verify.lines.edges import narrow

# Errors are followed along at most this many lines.
MAX_LINES = 4
# A line gets points 2^−1, 2^−3, … beside the row that it goes through, which finds the ends of a sliver, and it
# passes through this many other places where large errors were seen.
CLOSE_STEPS, KNOWN_PLACES = np.arange(1, 40, 2), 48
# Random points of a range like 0:inf leave few where most code is, and few among the subnormals, so these are added.
MODERATE, SUBNORMAL_STEP = np.ldexp([[1.1], [1.4], [1.7]], np.arange(-10, 24)).ravel(), 8
# And these, which follow a cancellation that grows like ν until it has taken the last bit of any format.
LARGE = np.ldexp(1.3, np.arange(24, 68, 2))
# The gap between a range and the next point of its line is cut into so many parts so many times, for six digits.
END_SECTIONS, END_STEPS = 4, 10
# A failure is not that of a cutoff if it reaches this factor past it.
PAST_FACTOR = 2

Bounds = tuple[FormulaSwitch | None, FormulaSwitch | None]


def _line(probe: Probe, row: np.void, known: Floats) -> Rows:
    subnormal = np.ldexp(np.longdouble(1), np.arange(probe.fmt.tiny_exponent, probe.fmt.min_exponent, SUBNORMAL_STEP))
    also = np.concatenate([known[:: len(known) // KNOWN_PLACES + 1], MODERATE, LARGE, subnormal])
    also = np.concatenate([also, -also])  # what lies outside the range falls on its ends
    line = explain.line_through(probe, row, CLOSE_STEPS[probe.fmt.precision > CLOSE_STEPS], also)
    return line[line["along"] != 0]


def _bounding(line: Rows, part: InexactRange, switches: list[FormulaSwitch]) -> Bounds:
    """The switches at which a range starts and ends. Noise may be small at its last few points by chance."""

    def nearest(position: int, way: int, sides: list[Rows]) -> FormulaSwitch | None:
        for switch, side in list(zip(switches, sides, strict=True))[::way]:
            distance = way * (np.searchsorted(line["along"], side["along"][0]) - position)
            if distance >= 0:
                is_inexact = np.median(side["ulp"]) > ORDINARY_ULPS
                return switch if distance == 0 or (distance <= CALM_POINTS and is_inexact) else None
        return None

    first, last = part.positions[[0, -1]]
    return nearest(first, -1, [s.above for s in switches]), nearest(last, 1, [s.below for s in switches])


def _with_ends(probe: Probe, whole: Rows, rows: Rows, cause: Cause | None, bounds: Bounds) -> Rows:
    """The rows of a range, and one at each of its ends, which lie between points of the line. Where the next point is
    inexact too, the two ranges meet where the error is midway between theirs."""
    inner = rows[[0, -1]]
    outer = whole.take(np.searchsorted(whole["along"], inner["along"]) + np.array([-1, 1]), mode="clip")
    start, end = bounds
    if start:
        inner[0] = outer[0] = start.above[0]
    if end:
        inner[1] = outer[1] = end.below[0]
    meets, midway = explain.is_inexact(probe, outer), np.sqrt(inner["ulp"]) * np.sqrt(abs(outer["ulp"]))

    def is_beyond(end: Integers, along: Floats) -> Mask:
        found = probe.on_line(rows[0], along)
        is_other = meets[end] & ((found["ulp"] > midway[end]) != (inner["ulp"] > midway)[end])
        return ~explain.is_inexact(probe, found) | (found["relative"] <= 1 if cause == Cause.SIGN else is_other)

    ends = narrow(is_beyond, outer["along"], inner["along"], probe.fmt, END_SECTIONS, steps=END_STEPS)[1]
    return np.insert(rows, [0, len(rows)], probe.on_line(rows[0], ends))


def _finding(probe: Probe, rows: Rows, part: InexactRange) -> Finding:
    (low, high), peak = rows["along"][[0, -1]], Point(probe.job.spec, rows[np.argmax(rows["ulp"])])
    is_sign = part.diagnosis and part.diagnosis.cause == Cause.SIGN
    fault = "the sign is wrong" if is_sign else f"is above {ORDINARY_ULPS} ulp"
    wording = "the error reaches {peak}" + explain.range_text(probe, fault, (low, high))
    return Finding(FindingKind.RANGE, wording, peak, (low, high), part.diagnosis, (low, high), {"peak": peak})


def _sharpened(probe: Probe, whole: Rows, line: Rows, part: InexactRange, bounds: Bounds, plain: Finding) -> Finding:
    """The same fault as a loss of every digit or as a jump, if it is one, and with a simple input."""
    assert plain.extent is not None
    (low, high), row = plain.extent, plain.point.row
    for lost in explain.lost_digits(probe, row, whole):
        if low <= lost.point.row["along"] <= high and plain.cause not in (Cause.SIGN, Cause.CUTOFF):
            wording = f"{lost.wording}; the error is above {ORDINARY_ULPS} ulp from about {rough_text(low)}"
            return replace(lost, wording=wording, diagnosis=plain.diagnosis, extent=plain.extent)
    point = explain.simplest(probe, row, explain.nearly_as_bad(row, 4), low, high)
    for switch, position, rising in ((bounds[0], part.positions[0], True), (bounds[1], part.positions[-1] + 1, False)):
        if switch:
            jump = explain.jump_between(probe, *switch, rising, plain.extent)
        else:
            jump = explain.jump_at(probe, line, position, rising)
        if jump and jump.along:
            extent = (min(low, jump.along[1]), high) if rising else (low, max(high, jump.along[0]))
            wording = f"{jump.wording}. In about [{rough_text(extent[0])}, {rough_text(extent[1])}] it reaches {{peak}}"
            cited = {**jump.cited, **plain.cited}
            return replace(jump, wording=wording, cited=cited, diagnosis=plain.diagnosis, extent=extent)
    return replace(plain, point=point)


def _reaches_past(new: Finding, old: Finding) -> bool:
    """Whether a failure with no cause goes on well past the round number at which `old` starts."""
    if new.cause or old.cause != Cause.CUTOFF or not (new.extent and old.extent):
        return False
    (low, high), (start, end) = np.sort(np.abs(new.extent)), np.sort(np.abs(old.extent))
    return bool(low < start / PAST_FACTOR or high / PAST_FACTOR > end)


def _repeats(new: Finding, old: Finding) -> bool:
    """Whether `old` tells this fault already. A fault moves with the order, so on another line it need not overlap."""
    meet, elsewhere = overlap(new.extent, old.extent), setting(new) != setting(old)
    if new.point.failure:  # each kind of failure keeps a finding, and so does each round number
        moved = elsewhere and new.cause == old.cause != Cause.CUTOFF
        is_same = moved or (meet and new.cause in (None, old.cause) and not _reaches_past(new, old))
        return is_same and not set(new.kinds).isdisjoint(old.kinds)
    if new.cause is None:  # zeros for subnormal values are the tail of an underflow
        tail = FindingKind.UNDERFLOW in old.kinds and new.point.row["got"] == 0
        smaller = old.cause is None or (new.point.ulp or 0) <= (old.point.ulp or 0)
        smaller = smaller and not (elsewhere and old.cause == Cause.INTERMEDIATE_UNDERFLOW)
        return tail or (not old.point.failure and smaller and (meet or elsewhere))
    if new.cause == Cause.CONDITIONING and meet and elsewhere and not (old.cause or old.point.failure):
        return True
    # A failure at the limits of a narrower format says nothing of the digits lost within them.
    as_failure = bool(old.point.failure) and new.cause == Cause.FLUSHED_SUBNORMALS
    return new.cause == old.cause and (meet or elsewhere or as_failure)


class _Teller:
    """Findings are kept as soon as they are known, so that the end of the budget costs only their polish."""

    def __init__(self, probe: Probe, until: float) -> None:
        self.probe, self.until = probe, until
        self.told: list[Finding] = []
        self.rough: list[tuple[int, Rows, Rows, InexactRange, Bounds]] = []
        self.repeats: defaultdict[int, list[Finding]] = defaultdict(list)
        self.beside: dict[int, list[Span]] = {}
        self.finished: dict[int, Finding] = {}  # apart from `told`, with which new findings are compared
        self.alone: set[Span | None] = set()  # the extents of errors that belong to one order
        self.fixed: dict[Span | None, list[Floats]] = {}  # by a failure's extent, its edges that no order moves
        self.early: list[np.void] = []  # failures before such an edge

    def is_told(self, new: Finding, old: Finding) -> bool:
        """Only a fault that can be the same on another line repeats there."""
        if setting(new) != setting(old) and new.extent:
            if (old.cause == Cause.WRONG_ORDER or old.extent in self.alone) and new.cause != Cause.WRONG_ORDER:
                return False
            for inside, outside in self.fixed.get(old.extent, ()) if new.point.failure else ():
                low, high = np.sort(np.abs(new.extent))
                if low < abs(inside) if abs(outside) < abs(inside) else high > abs(inside):
                    return False
        return _repeats(new, old)

    def _method(self, index: int) -> Textbook | None:
        return textbook.method_of(self.finished.get(index, self.told[index]))

    def _tell(self, finding: Finding) -> bool:
        """Orders 0 and 1 are often other code, so there a recognised method repeats only itself, and an unknown one
        is no recurrence. Miller's orders are measured, and what looks like it on other lines does not widen them."""
        olds = [old if finding.cause else self.finished.get(index, old) for index, old in enumerate(self.told)]
        same = [index for index, old in enumerate(olds) if self.is_told(finding, old)]
        if same and all(map(self._method, same)) and finding.cause and abs(finding.point.row["across"]) <= 1:
            refined = textbook.refined(self.probe, finding)
            finding = refined if (method := textbook.method_of(refined)) else finding
            same = [i for i in same if (self._method(i) == method if method else self._method(i) != Textbook.MILLER)]
        if not same:
            self.told.append(finding)
        elif self._method(same[0]) != Textbook.MILLER:
            self.repeats[same[0]].append(finding)
        return not same

    def _check_budget(self) -> None:
        if self.probe.used > self.until:
            raise Spent

    def failures(self, row: np.void) -> None:
        self._check_budget()
        alike = (old for old in self.told if Failure(row["failure"]).label in old.kinds)
        fixed = [sides for old in alike for sides in self.fixed.get(old.extent, ())]
        for finding in explain.failing_intervals(self.probe, row, fixed):
            self._tell(finding)

    def errors(self, row: np.void, known: Floats) -> None:
        self._check_budget()
        whole = _line(self.probe, row, known)
        switches = formula_switches(self.probe, whole[whole["failure"] == 0])
        whole = np.concatenate([whole, *(side[:1] for switch in switches for side in switch)])
        whole = whole[np.unique(whole["along"], return_index=True)[1]]
        line, borders = whole[whole["failure"] == 0], np.array([switch.above["along"][0] for switch in switches])
        parts = [
            part._replace(diagnosis=wrong_order(self.probe, line[part.positions]) or part.diagnosis)
            for part in inexact_ranges(self.probe, line, borders)
        ]
        for part in sorted(parts, key=lambda part: part.diagnosis is None):
            if self._tell(finding := _finding(self.probe, rows := line[part.positions], part)):
                self.beside[len(self.told) - 1] = failures_beside(whole, span_of(rows["along"]))
                bounds, part = _bounding(line, part, switches), part._replace(diagnosis=self.told[-1].diagnosis)
                self.told[-1] = _finding(self.probe, _with_ends(self.probe, whole, rows, finding.cause, bounds), part)
                self.rough.append((len(self.told) - 1, whole, line, part, bounds))

    def polish(self) -> None:
        while self.rough:
            self._check_budget()
            index, whole, line, part, bounds = self.rough.pop(0)
            self.told[index] = _sharpened(self.probe, whole, line, part, bounds, self.told[index])

    def finish(self) -> None:
        """Give each new finding its textbook method and its orders."""
        for index, finding in enumerate(self.told):
            if index not in self.finished:
                is_known = textbook.method_of(finding) or finding.cause == Cause.WRONG_ORDER
                refined = finding if is_known else textbook.refined(self.probe, finding)
                if refined.cause == Cause.APPROXIMATION and has_wrong_sign_below_zero(self.probe, finding.point.row):
                    refined = finding
                self.finished[index] = refined
                for sides, early in fixed_edges(self.probe, refined):
                    self.fixed.setdefault(refined.extent, []).append(sides)
                    self.early += list(early[len(early) // 2 :][:1])
                if not is_known and not textbook.method_of(refined) and is_alone(self.probe, refined):
                    self.alone.add(refined.extent)
                elif not (both := layers(self.probe, refined)):
                    self.finished[index] = across_orders(self.probe, refined, self.told[:index])
                else:
                    self.finished[index], lower = both
                    self.told.append(lower)
                    self.finished[len(self.told) - 1] = lower
                    self.finished[len(self.told) - 1] = across_orders(self.probe, lower, self.told[:-1])

    def covers(self, row: np.void) -> bool:
        wide = (f for f in self.told if not (f.point.failure or f.cause == Cause.WRONG_ORDER or f.extent in self.alone))
        return any(overlap(f.extent, (row["along"], row["along"])) for f in wide)


def _failing_rows(seen: Rows) -> Iterator[tuple[np.void, np.void]]:
    """For each kind of failure, a row at its lowest order and one at its highest; finite ones if there are any."""
    for kind in np.setdiff1d(seen["failure"], [0]):
        rows = seen[seen["failure"] == kind]
        ordinary = np.isfinite(rows["along"]) & (rows["along"] != 0)
        rows = rows[ordinary] if ordinary.any() else rows
        yield rows[np.argmin(abs(rows["across"]))], rows[np.argmax(rows["across"])]


def faults(probe: Probe, seen: Rows, until: float) -> list[Finding]:
    """The faults that these rows lead to, failures first. No new step starts once this share of the budget is used."""
    if not probe.region.is_independent and not probe.region.has_lines:
        return []
    teller, failing = _Teller(probe, until), list(_failing_rows(seen))
    bad = seen[np.argsort(-seen["ulp"], kind="stable")]
    bad = bad[explain.is_inexact(probe, bad) & np.isfinite(bad["along"]) & probe.region.along.is_range]
    known = bad["along"][np.unique(bad["cell"], return_index=True)[1]]
    with contextlib.suppress(Spent), np.errstate(all="ignore"):
        for lowest, _ in failing:
            teller.failures(lowest)
        if len(bad):
            teller.errors(bad[0], known)
            teller.polish()
        teller.finish()  # before other lines, which seldom show anything new
        for row in teller.early:
            teller.failures(row)
        if len(bad):
            tried = [bad[0]["across"]]
            by_handbook = [f for f in teller.finished.values() if textbook.method_of(f) == Textbook.HANDBOOK]
            for _ in range(MAX_LINES - 1):
                rest = bad[~np.isin(bad["across"], tried)]
                fresh = [row for row in rest if not teller.covers(row)]
                if len(tried) == 1 and len(rest):  # the lowest order is often served by other code
                    # The handbook has other polynomials for order 1, which may hold a typo.
                    order = 1 if any(f.point.row["across"] == 0 for f in by_handbook) else 0
                    fresh.insert(0, rest[np.argmin(abs(rest["across"] - order))])
                if fresh:
                    tried.append(fresh[0]["across"])
                    teller.errors(fresh[0], known)
        for lowest, highest in failing:
            if highest["across"] != lowest["across"]:
                teller.failures(highest)
        teller.polish()
    with contextlib.suppress(Spent), np.errstate(all="ignore"):
        teller.finish()
    told = [with_repeats(teller.finished.get(i, finding), teller.repeats[i]) for i, finding in enumerate(teller.told)]
    told = textbook.each_series_once(probe, with_failures_joined(told, teller.beside))
    # Some failures get their cause only at the end.
    told = each_once(
        told,
        lambda new, old: bool(new.point.failure) and new.cause not in (None, Cause.CUTOFF) and teller.is_told(new, old),
    )
    return sorted(told, key=lambda finding: not finding.point.failure)


class Hunting:
    """The part of a family that turns what a hunt has seen into findings."""

    def faults(self, probe: Probe, seen: Rows, until: float) -> list[Finding]:
        return faults(probe, seen, until)
