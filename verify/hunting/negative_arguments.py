"""Faults that only negative arguments show.

Where a function is real at −ν, it is even or odd. So code that takes |ν| first gives the same digits at ±ν, and a
fault at −ν either mirrors one at ν or comes from the handling of the sign, whatever else it may look like.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Mask, Rows
from verify.auditing.findings import Cause, Diagnosis, Finding, FindingKind, Point
from verify.auditing.tally import columns_of
from verify.candidates.base import Failure
from verify.floats import short_text
from verify.hunting import explain
from verify.hunting.evidence import ORDINARY_ULPS
from verify.hunting.faults import Hunting
from verify.hunting.probe import Probe, Spent
from verify.hunting.roots import with_repeats
from verify.lines.boxes import in_span
from verify.lines.edges import extent, runs
from verify.running.progress import quiet
from verify.values.arrays import enclose

# An error is another fault if it is this many times the one that it is compared with. Two roundings can differ by much.
FAR_WORSE = 256
# Noise is that much worse now and then, but not at so many neighbours on a line.
IN_A_ROW = 3
# A line has these sizes of ν, which are dense where code changes formula, and points this near each of so many leads.
SIZES = np.append(np.ldexp([[1.1], [1.55]], np.arange(-6, 11)), np.ldexp(1.3, [-900, -100, -20, -10, 13, 20, 100, 900]))
BESIDE, LEADS = 1 + np.array([-1, 0, 1]) * 2.0**-10, 4
# Lines lie at so many of the lowest orders, which often have code of their own, and at those of the leads.
LOW_ORDERS = 4
# About so many of the faulty points that were seen are compared with their mirrors.
MOST_COMPARED = 256


def _some(rows: Rows, count: int) -> Rows:
    """About so many, among which is each kind of failure."""
    kinds = np.unique(rows["failure"], return_index=True)[1]
    return rows[np.union1d(kinds, np.arange(0, len(rows), len(rows) // count + 1))]


class Pairs(NamedTuple):
    """Results at −ν and at ν."""

    rows: Rows
    mirror: Rows
    parity: Floats  # the right value at −ν over that at ν: 1, −1, or NaN where it is not real

    def _is_near(self, factor: Floats) -> Mask:
        got, other = self.rows["got"], factor * self.mirror["got"]
        is_near = (got == other) | (abs(got - other) <= ORDINARY_ULPS * np.spacing(abs(got)))
        return np.asarray(is_near & (np.maximum(self.rows["failure"], self.mirror["failure"]) < Failure.EXCEPTION))

    @property
    def is_negated(self) -> Mask:
        return self._is_near(-self.parity)

    @property
    def differs(self) -> Mask:
        """Where the result at −ν is faulty, and is not what that at ν would give."""
        failure, other = self.rows["failure"], self.mirror["failure"]
        is_mirrored = self._is_near(self.parity) | ((failure == other) & (failure != 0))
        is_faulty = (failure != 0) | (self.rows["ulp"] > ORDINARY_ULPS)
        return np.asarray(is_faulty & ~is_mirrored & (np.maximum(failure, other) < Failure.CRASH))

    @property
    def is_worse(self) -> Mask:
        is_good = (self.mirror["failure"] == 0) & (self.mirror["relative"] < explain.NO_DIGIT)
        is_larger = self.rows["ulp"] / FAR_WORSE > np.maximum(self.mirror["ulp"], 1)
        return np.asarray(self.differs & is_good & ((self.rows["failure"] != 0) | is_larger | self.is_negated))


class Mirror:
    """The comparison of −ν with ν. The points at ν count in no figure, since they may lie outside the range."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.quantity = probe, probe.region.quantity
        self.aside = Probe(probe.job, probe.candidate, None, None, quiet, probe.watch)

    def parity(self, orders: Floats) -> Floats:
        orders, place = np.unique(orders, return_inverse=True)
        minus, plus = (enclose(self.quantity, self.quantity.on_line([orders], orders * 0 + x)) for x in (-1, 1))
        return np.asarray(np.sign(minus.hi * plus.hi)[place])

    def pairs(self, rows: Rows) -> Pairs:
        setting = self.quantity.setting_of(columns_of(rows, self.quantity))
        mirror = self.aside(self.quantity.on_line(setting, -rows["along"]))
        self.probe.charge(len(rows))
        return Pairs(rows, mirror, self.parity(rows["across"]))

    def _line(self, order: np.floating, along: Floats) -> Pairs:
        return self.pairs(self.probe(self.quantity.on_line([np.full(len(along), order)], along)))

    def _orders(self, leads: Rows) -> Floats:
        axis, fmt = self.probe.region.across, self.probe.fmt
        whole = fmt.cast(np.ceil(max(float(axis.low), 0)) + np.arange(LOW_ORDERS))
        low = whole[axis.holds(whole, fmt)] if axis.is_range else np.sort(fmt.array(axis.values))[:LOW_ORDERS]
        orders = np.unique(np.append(low, leads["across"]))
        return orders[np.isfinite(self.parity(orders))] if len(orders) else orders

    def _remedy(self, orders: Floats) -> str:
        is_odd = self.parity(orders) < 0
        lead = "Take the absolute value of the argument first, also for the tests that choose a formula."
        if not is_odd.any():
            return f"{lead} The value is even, so change no sign afterwards."
        which = "" if is_odd.all() else f" and the order is {'odd' if orders[is_odd][0] % 2 else 'even'}"
        return f"{lead} Then negate the result just where the argument was negative{which}."

    def _rough(self, line: Pairs, held: Mask, remedy: str) -> Finding:
        """The fault at these places of a line. Code that turns down every negative argument does so by choice."""
        rows, is_worse = line.rows[held], line.is_worse & held
        kinds = [FindingKind(Failure(kind).label) for kind in np.setdiff1d(rows["failure"], [0])]
        sizes = np.where(is_worse & (line.rows["failure"] == 0), np.minimum(line.rows["relative"], 1), 0)
        # The example is the nearest to −1 of those with about the largest error, or else of the failures.
        at = min(
            np.flatnonzero(is_worse & (sizes >= sizes.max() / 2)), key=lambda i: abs(np.log(-line.rows["along"][i]))
        )
        point, span = Point(self.probe.job.spec, line.rows[at]), (rows["along"][0], rows["along"][-1])
        kind = FindingKind(point.failure or FindingKind.RANGE)
        found = Finding(kind, "", point, span, None, span, joined=tuple(other for other in kinds if other != kind))
        if line.is_negated[held].all():
            evidence = f"At all {held.sum()} arguments tried there, the result at |nu| has the same size."
            return replace(found, diagnosis=Diagnosis(Cause.SIGN, evidence, remedy))
        is_refused = (line.rows["failure"] == point.row["failure"])[line.mirror["failure"] == 0].all()
        if is_refused and kind in (FindingKind.NAN, FindingKind.EXCEPTION):
            return found
        return replace(found, diagnosis=Diagnosis(Cause.UNGUARDED_ARGUMENT, self._evidence(line.mirror[at]), remedy))

    def _evidence(self, mirror: np.void) -> str:
        point = Point(self.probe.job.spec, mirror)
        at = short_text(mirror["along"])
        return (
            f"The value has the same size at {at}, and there the code does far better: {point.got} ({point.verdict})."
        )

    def _worded(self, found: Finding) -> Finding:
        assert found.extent is not None
        fault = "the sign is wrong" if found.cause == Cause.SIGN else "the result is wrong and unlike that at |nu|"
        wording = "{peak}" + explain.range_text(self.probe, fault, found.extent)
        wording += f"; that includes failures ({', '.join(found.joined)})" if found.joined else ""
        return replace(found, wording=wording)

    def _sharpened(self, found: Finding, along: Floats) -> Finding:
        """With its edges to the last bit, and a short example."""
        assert found.extent is not None
        row, (first, last) = found.point.row, np.searchsorted(along, found.extent)
        span = extent(lambda x: self._line(row["across"], x).differs, along, (first, last), self.probe.fmt)

        def shows(rows: Rows) -> Mask:
            is_alike = (rows["failure"] != 0) | (rows["relative"] >= row["relative"] / 2)
            return np.asarray(is_alike & (rows["failure"] == row["failure"]) & self.pairs(rows).is_worse)

        point, diagnosis = explain.simplest(self.probe, row, shows, *span), found.diagnosis
        if diagnosis and diagnosis.cause != Cause.SIGN:
            diagnosis = diagnosis._replace(evidence=self._evidence(self.pairs(np.array([point.row])).mirror[0]))
        return replace(found, along=span, extent=span, point=point, diagnosis=diagnosis)

    def faults(self, leads: Rows, low: np.floating, high: np.floating) -> list[Finding]:
        """One finding for each cause between these negative ends, told at its lowest order. Code that fails at all
        negative arguments is left to be told as any failure is."""
        leads = _some(leads, LEADS)
        along = np.concatenate([-SIZES, np.outer(leads["along"], BESIDE).ravel(), [low, high]])
        along = np.unique(np.clip(self.probe.fmt.cast(along), low, high))
        told, orders = dict[Cause | None, Finding](), self._orders(leads)
        with contextlib.suppress(Spent):
            for order in orders:
                line, held = self._line(order, along), np.zeros(len(along), bool)
                for first, last in runs(line.differs):
                    held[first : last + 1] = any(
                        b - a + 1 >= IN_A_ROW for a, b in runs(line.is_worse[first : last + 1])
                    )
                if held.any() and (found := self._rough(line, held, self._remedy(orders))).cause:
                    told[found.cause] = with_repeats(told[found.cause], [found]) if found.cause in told else found
            for cause, found in told.items():
                told[cause] = self._sharpened(found, along)
        return list(map(self._worded, told.values()))


def asymmetries(probe: Probe, faulty: Rows, low: np.floating, high: np.floating) -> tuple[list[Finding], Rows]:
    """What differs from its mirror between two negative ends, and the negative rows that are neither that nor a
    mirror. A crash or a hang is too dear to compare, and is among those rows."""
    rows = faulty[in_span(faulty["along"], (low, high))]
    if (rows["failure"] >= Failure.CRASH).any():
        return [], rows
    mirror = Mirror(probe)
    if not len(rows):
        return mirror.faults(rows, low, high), rows
    pairs = mirror.pairs(rows := _some(rows, MOST_COMPARED))
    found = mirror.faults(rows[pairs.is_worse], low, high)
    is_left = (rows["failure"] != 0) | (pairs.mirror["ulp"] <= ORDINARY_ULPS)  # and so no chance of noise
    if found:
        is_left = (rows["failure"] == Failure.EXCEPTION) & all(FindingKind.EXCEPTION not in f.kinds for f in found)
    return found, rows[np.isnan(pairs.parity) | (pairs.is_worse & is_left)]


def blamed_only_where_real(probe: Probe, finding: Finding) -> Finding:
    """A number where the function has no real value is no limit or overflow, though it has edges as they do."""
    row = finding.point.row
    is_unreal = row["along"] < 0 and np.isnan(Mirror(probe).parity(np.array([row["across"]]))[0])
    return replace(finding, diagnosis=None) if is_unreal else finding


class HuntingBothSigns(Hunting):
    """A fault that shows at ±ν is told at ν, where the range has that."""

    def faults(self, probe: Probe, seen: Rows, until: float) -> list[Finding]:
        whole, (low, high) = probe.region, probe.clip(np.array([-np.inf, np.inf]))
        faulty = seen[(seen["failure"] != 0) | explain.is_inexact(probe, seen)]
        if not (whole.along.is_range and (faulty["along"] < 0).any()):
            return super().faults(probe, seen, until)
        own, rest = list[Finding](), faulty
        with contextlib.suppress(Spent), np.errstate(all="ignore"):
            own, rest = asymmetries(probe, faulty, low, min(high, -probe.fmt.scalar(probe.fmt.at_ordinal(1))))
        if high >= -low and not len(rest):
            probe.region = whole.with_along(whole.along.between(0, whole.along.high))
            seen = seen[~np.signbit(seen["along"])]
        try:
            others = [blamed_only_where_real(probe, f) for f in super().faults(probe, seen, until)]
        finally:
            probe.region = whole
        return own + [f for f in others if not any(o.extent and in_span(f.point.row["along"], o.extent) for o in own)]
