"""Calling code that may hang or be slow, at little cost.

A call is given a generous multiple of what such calls have taken. A batch that is overdue is halved down to one point,
which gets the full time-out. If that answers, the code or the machine is only slow: the waits grow, and the batch is
run again whole, so no result depends on the clock. If not, the hang is confirmed. Its edges in ν and in the order are
bisected with short waits, and no further point is tried within them. Later hangs are left out likewise, but only a
point that had the full time-out is ever counted as a failure.

Code whose time grows with ν has no edge, and is slow long before it times out. At the first slow call that growth is
measured, and the full time-out goes to a ν at which it should not suffice. If so, all the slow ν are left out.
"""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Floats, Integers, Mask
from verify.auditing.job import Job
from verify.candidates.base import Candidate, CandidateKind, Failure, Results
from verify.candidates.workers.guarded import FIRST_CALL_TIMEOUTS, SLOW
from verify.candidates.workers.timeouts import Overdue, hurried, wait_policy
from verify.hunting.slowdown import LADDER, SLOW_CALL, SLOW_MULTIPLE, Slowdown, slowdown
from verify.lines.boxes import Span, in_span, span_of
from verify.lines.edges import between, narrow
from verify.region import Axis
from verify.values.arrays import take

# A call is given this multiple of the time that is expected of it.
WAIT_MULTIPLE = 10
# The least wait for a batch, where a false alarm costs a process, and for a call that tracks a hang down.
BATCH_WAIT, LEAST_WAIT = 0.5, 0.02
# A wait that may have been too short grows by this factor.
LONGER = 4
# Points go in parts that take at most these shares of the seconds and of the time-out, unless a call alone is slower.
SECONDS_SHARE, TIMEOUT_SHARE = 1 / 32, 1 / 4
# ν walks away from a hang by these factors. They avoid round numbers, at which code may hang for other reasons.
FACTORS = np.longdouble(2) ** np.array([0.01, 0.7, 3.3, 15.1, 70.1, 300.1, 2000.1])
# The edge of the first hang is bisected to about five digits, and that of later ones roughly.
FINE_STEPS, ROUGH_STEPS = 16, 4
# No edge in ν is bisected once hangs have taken this share of the seconds.
EDGES_SHARE = 0.35
# More hangs than this are scattered, and have no edges worth finding.
MOST_STRETCHES = 12
# Growing code is tried where it should take these multiples of the time-out. The first allows for a poor estimate, and
# the second for a count of steps that overflows there and so ends the loop early.
MARGINS = (32, 2)
# Once it has timed out, it is searched only where a call takes less than this, since a search makes thousands.
PROMPT_CALL = 5e-4
# An edge is sharp if it has been bisected to this relative width.
SHARP_EDGE = 1e-3


class Spent(Exception):
    """The budget does not cover the next batch."""


class Stretch(NamedTuple):
    """Of one argument around a hang."""

    silent: Span  # the outermost places that gave no answer
    avoided: Span  # up to the nearest that did


@dataclass
class Hang:
    point: Columns
    is_confirmed: bool  # by the full time-out
    along: Stretch
    across: Stretch
    wait: float = 0.0  # with which its edges were found
    slowdown: Slowdown | None = None  # that leads up to it
    edge: np.floating | None = None  # a silent ν, just beside which the code answers at once


class Outcome(NamedTuple):
    results: Results  # a point that was not tried is marked as a time-out
    tried: Mask
    is_cut: bool = False  # the seconds ran out first


class HangWatch:
    def __init__(self, job: Job, candidate: Candidate, seconds: float | None, has_waited: bool = False) -> None:
        """With `has_waited`, the hunt has had its one full time-out already."""
        self.job, self.candidate, self.seconds, self.has_waited = job, candidate, seconds, has_waited
        self.quantity, self.fmt, self.timeout = job.spec.quantity, job.spec.fmt, job.spec.timeout
        self.hangs: list[Hang] = []
        self.started, self.hung_seconds, self.left_out = time.monotonic(), 0.0, 0
        self.since = self.started  # when the call began that may turn out to hang
        self.excused = 0.0  # the full time-out, which the budget does not pay for
        self.spare = 0.0  # those of the seconds that were lent from that time-out, and which a slowdown takes back
        self.took: dict[int, float] = {}  # recent seconds of a call, by the binary length of its size
        self.patience = 0.0  # the least wait, after false alarms
        self.part = 1 if seconds else math.inf  # the most points in a call
        self.mild: Columns | None = None  # a point that answers, with which each new process is warmed up
        self.can_stop = wait_policy(candidate) is not None
        self.has_begun = self.is_warm = False
        self.timed_signs: set[float] = set()  # of ν, at which a slowdown has been looked for
        self.unscored: list[Columns] = []  # points that had the full time-out, but were in no batch

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started - self.excused

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed if self.seconds else math.inf

    def expected(self, size: int) -> float:
        """Seconds for a call, from those of the nearest size."""
        length = min(self.took, key=lambda known: abs(known - size.bit_length()), default=0)
        return self.took.get(length, 0) * 2 ** max(0, size.bit_length() - length)

    def wait(self, size: int, least: float = BATCH_WAIT) -> float:
        return min(self.timeout, max(least, self.patience, WAIT_MULTIPLE * self.expected(size)))

    def _learn(self, size: int, seconds: float) -> None:
        self.took[size.bit_length()] = max(seconds, self.took.get(size.bit_length(), 0) / 2)
        most = min(SECONDS_SHARE * (self.seconds or math.inf), TIMEOUT_SHARE * self.timeout)
        most = max(most, LONGER * min(self.took.values()))
        if seconds > most or self.part < math.inf:
            self.part = max(1, int(size * most / max(seconds, 1e-6)))

    def _within(self, wait: float, columns: Columns) -> Results | None:
        """The results, if they come in time."""
        if self.mild and not self.is_warm:
            self.is_warm = True
            self.candidate(*(column.copy() for column in self.mild))
        allowed, started = min(wait, max(self.left, LEAST_WAIT)) if self.has_waited else wait, time.monotonic()
        try:
            results = hurried(self.candidate, allowed, columns)
        except Overdue:
            self.is_warm = False
            if allowed < wait:
                raise Spent from None
            return None
        self._learn(len(columns[0]), time.monotonic() - started)
        return results

    def _answers(self, columns: Columns, factor: float = 1) -> bool:
        if self.left <= 0:
            raise Spent
        return self._within(min(self.timeout, factor * self.wait(len(columns[0]), LEAST_WAIT)), columns) is not None

    def _begin(self, columns: Columns) -> int | None:
        """Find a point that answers, and time it. If the mildest one hangs in full, that is returned."""
        self.has_begun, along = True, abs(columns[self.quantity.along_at])
        with np.errstate(all="ignore"):
            mildest = int(np.argsort(abs(np.log(along)) + abs(columns[self.quantity.across_at]))[0])
        tries = [(mildest, self.timeout), *((int(i), self.wait(1)) for i in (along.argmin(), along.argmax()))]
        if self.job.spec.kind == CandidateKind.PYTHON and not self.has_waited:  # its first call may do more
            tries.append((mildest, FIRST_CALL_TIMEOUTS * self.timeout))
        for i, wait in tries:
            if self._within(wait, point := take(columns, np.array([i]))):
                self.mild, self.is_warm, self.took = point, True, {}
                self._within(self.timeout, point)
                return None if i == mildest else mildest
        return mildest

    def _suspect(self, columns: Columns, index: Integers) -> int | None:
        """The first of these points of an overdue batch that gives no answer alone, if halving leads to one."""
        while len(index) > 1:
            first, second = np.array_split(index, 2)
            index = second if self._answers(take(columns, first)) else first
        point = take(columns, index)
        is_silent = not self._answers(point, LONGER) if self.has_waited else not self._within(self.timeout, point)
        return int(index[0]) if is_silent else None

    def _seconds(self, point: Columns, along: float | np.floating, wait: float) -> float:
        """The time of a call with ν moved here; infinite if it is overdue. Later waits learn nothing from it."""
        moved = self.quantity.on_line(self.quantity.setting_of(point), self.fmt.cast(np.array([along])))
        known, self.took = (self.took, self.part), {}
        try:
            return self.took[1] if self._within(wait, moved) else math.inf
        finally:
            self.took, self.part = known

    def _fence_slowdown(self, columns: Columns) -> bool:
        """Whether the code, which was slow for these points, slows down with ν until it gives no answer."""
        quantity, region, along = self.quantity, self.job.region, columns[self.quantity.along_at]
        farthest = np.lexsort((abs(columns[quantity.across_at]), abs(along)))[-1:]
        point, sign = take(columns, farthest), math.copysign(1, along[farthest[0]])
        is_open = self.can_stop and region.is_independent and region.along.is_range and sign not in self.timed_signs
        if not (is_open and self.left > 0 and abs(along).max() > LADDER[2]):
            return False
        self.timed_signs.add(sign)
        values = self.fmt.array(region.along.values)
        low, high = abs(ends := np.clip(self.fmt.cast(sign * np.array([0, np.inf])), values.min(), values.max()))
        short, most = min(self.timeout, BATCH_WAIT), float(min(high, self.fmt.scalar(self.fmt.largest)))
        growth = slowdown(lambda size: self._seconds(point, sign * size, short), float(low), most)
        if not growth or growth.reaches(self.timeout) > most:
            return False
        in_full = not self.has_waited or not (self.seconds or self.hangs)
        for margin in MARGINS:
            far = self.fmt.cast(np.array([sign * min(growth.reaches(margin * self.timeout), most)]))
            if (seconds := self._seconds(point, far[0], self.timeout if in_full else short)) > short:
                break
        if seconds < math.inf:
            return False
        # Both signs stop at one size, or an error that grows with |ν| would seem to be a fault of one of them.
        first = next((hang.slowdown for hang in self.hangs if hang.slowdown), growth)
        prompt = self.fmt.cast(sign * np.array([max(first.reaches(PROMPT_CALL), first.along[0])]))
        slow, point = (
            span_of(np.append(np.nextafter(prompt, far), ends[1])),
            quantity.on_line(quantity.setting_of(point), far),
        )
        order, orders = point[quantity.across_at][0], span_of(self.fmt.array(region.across.values))
        self.hangs.append(
            Hang(point, in_full, Stretch(span_of(far), slow), Stretch((order, order), orders), slowdown=growth)
        )
        self.has_waited, self.took, self.patience = True, {1: LEAST_WAIT / WAIT_MULTIPLE}, 0
        if in_full:
            self.excused += self.timeout - self.spare
            self.unscored.append(point)
        return True

    def slow_beyond(self, along: np.floating) -> np.floating | None:
        """If this ν is left out for a slowdown, the last one that is not."""
        spans = (hang.along.avoided for hang in self.hangs if hang.slowdown)
        start = next((min(a, b, key=abs) for a, b in spans if a <= along <= b), None)
        return None if start is None else type(along)(np.nextafter(start, type(along)(0)))

    def _abrupt_edge(self, hang: Hang) -> np.floating | None:
        """An end of the hang that stays silent for many times as long as the code takes just beside it."""
        wait = min(self.timeout, LONGER**2 * LEAST_WAIT)
        for silent, bound, way in zip(*hang.along, self.fmt.cast(np.array([-np.inf, np.inf])), strict=True):
            is_limit = silent == 0 or np.isinf(silent)
            beside = np.nextafter(silent if is_limit else bound, way)
            is_sharp = is_limit or abs(beside - silent) < SHARP_EDGE * abs(silent)
            if is_sharp and beside != silent and self.job.region.along.clip(np.array([beside]), self.fmt) == beside:
                is_prompt = any(self._seconds(hang.point, beside, wait) < wait / SLOW_MULTIPLE for _ in range(2))
                if is_prompt and math.isinf(self._seconds(hang.point, silent, wait)):
                    return silent
        return None

    def _is_dear(self) -> bool:
        return self.hung_seconds + time.monotonic() - self.since > EDGES_SHARE * (self.seconds or math.inf)

    def _stretch(self, axis: Axis, at: int, point: Columns, steps: int) -> Stretch:
        """Walk each way from a hang until the code answers, and bisect the last step."""
        fmt, start = self.fmt, point[at]

        def answers(number: np.floating, factor: float = 1) -> bool:
            moved = (*point[:at], np.array([number]), *point[at + 1 :])
            return self._answers(self.job.points.settled(moved), factor)

        def alike(_: Integers, numbers: Floats) -> Mask:
            return np.array([answers(number) for number in numbers])

        if not axis.is_range:
            rungs = fmt.array(axis.values)
        elif at == self.quantity.along_at:
            rungs = axis.clip(fmt.cast(start * np.concatenate([FACTORS, 1 / FACTORS, [0]])), fmt)
            rungs = np.append(rungs, fmt.array(axis.values))
            rungs = rungs[(np.signbit(rungs) == np.signbit(start)) & ~np.isnan(rungs)]
        else:
            ends = fmt.array(axis.values)
            rungs = np.append(ends, between(start, ends, np.array(0.5), fmt, axis.integers))
        rungs, silent, avoided = np.unique(rungs), [], []
        for way in (rungs[rungs < start][::-1], rungs[rungs > start]):
            last = bound = start
            for rung in way[:, None]:
                if answers(rung[0]):
                    for _ in range(steps if axis.is_range else 0):
                        if at == self.quantity.along_at and self._is_dear():
                            break
                        rung, last = narrow(alike, rung, last, fmt, 2, whole=axis.integers, steps=1)
                    bound = np.nextafter(rung, last)
                    break
                last = bound = rung
            if last != start and answers(last[0], LONGER):  # the machine was busy, or the code slows down by degrees
                self.patience = min(self.timeout, 2 * self.wait(1, LEAST_WAIT))
                if self.patience < min(self.timeout, LONGER * LEAST_WAIT):
                    return self._stretch(axis, at, point, steps)
            silent.append(last[0])
            avoided.append(bound[0])
        return Stretch((silent[0], silent[1]), (avoided[0], avoided[1]))

    def _fence(self, point: Columns) -> Hang:
        """Note a hang. It is in `hangs` even if the seconds do not last for its edges."""
        quantity, region = self.quantity, self.job.region
        along, across = ((point[at][0], point[at][0]) for at in (quantity.along_at, quantity.across_at))
        self.hangs.append(hang := Hang(point, not self.has_waited, Stretch(along, along), Stretch(across, across)))
        self.excused += self.timeout if hang.is_confirmed else 0
        self.since += self.timeout if hang.is_confirmed else 0
        self.has_waited, steps = True, FINE_STEPS if hang.is_confirmed else ROUGH_STEPS
        if region.has_lines and len(self.hangs) <= MOST_STRETCHES:
            with contextlib.suppress(Spent), np.errstate(all="ignore"):
                hang.along = self._stretch(region.along, quantity.along_at, point, steps)
                hang.wait = self.wait(1, LEAST_WAIT)
                if region.is_independent:
                    hang.across = self._stretch(region.across, quantity.across_at, self._near_edge(hang), steps)
                    hang.edge = self._abrupt_edge(hang) if hang.is_confirmed and region.along.is_range else None
        return hang

    def _near_edge(self, hang: Hang) -> Columns:
        """Where the orders are tried. An edge may move with the order, and far from it too many would seem to hang."""
        along, (low, high) = hang.point[self.quantity.along_at], hang.along.silent
        least, most = self.job.region.along.clip(np.array([-np.inf, np.inf]), self.fmt)
        if low > max(least, 0):
            along = np.minimum(along, 2 * low)
        elif 0 < high < most:
            along = np.maximum(along, high / 2)
        return self.quantity.on_line(self.quantity.setting_of(hang.point), self.fmt.cast(along))

    def _avoided(self, columns: Columns) -> Mask:
        along, across = columns[self.quantity.along_at], columns[self.quantity.across_at]
        inside = np.zeros(len(along), bool)
        for hang in self.hangs:
            inside |= in_span(along, hang.along.avoided) & in_span(across, hang.across.avoided)
        return inside

    def confirms(self, point: Columns) -> bool:
        """Whether the point gives no answer in the full time-out. A budget of seconds has room for only one."""
        if any(hang.is_confirmed and np.array_equal(hang.point, point) for hang in self.hangs):
            return True
        return not self.seconds and not self._within(self.timeout, point)

    def _overdue(self, columns: Columns, index: Integers) -> int | Results | None:
        """The point of an overdue batch that hangs; or None, to try again with more patience; or the results that an
        audit would get, if patience is at an end or the points hang only together."""
        wait, started = self.wait(len(index)), time.monotonic()
        if (hung := self._suspect(columns, index)) is not None:
            return hung
        only_together = wait > BATCH_WAIT and time.monotonic() - started < wait / LONGER
        if only_together or (wait == self.timeout and (len(index) == 1 or not self.seconds)):
            results = self.candidate(*take(columns, index))
            results.notes.pop(SLOW, None)
            self._learn(len(index), time.monotonic() - started)
            return results
        self.part = max(1, len(index) // 2) if self.seconds else self.part
        self.patience = max(LONGER * self.patience, LONGER * self.expected(1), LEAST_WAIT)
        self.took[len(index).bit_length()] = wait
        return None

    def __call__(self, columns: Columns) -> Outcome:
        size = len(columns[0])
        results, tried, is_cut = Results.empty(size, self.fmt), np.zeros(size, bool), False
        try:
            while len(todo := np.flatnonzero(~tried & ~self._avoided(columns))):
                if self.left <= 0 and self.took:
                    raise Spent
                index, self.since = todo[: int(min(self.part, size))], time.monotonic()
                answer: int | Results | None
                if self.can_stop and not (self.has_begun or self.mild):
                    answer = self._begin(columns)
                elif not (answer := self._within(self.wait(len(index)), take(columns, index))):
                    answer = None if self._fence_slowdown(take(columns, index)) else self._overdue(columns, index)
                elif time.monotonic() - self.since > SLOW_CALL * len(index):
                    with contextlib.suppress(Spent):  # these results are kept
                        self._fence_slowdown(take(columns, index))
                if isinstance(answer, Results):
                    if len(index) == size:
                        return Outcome(answer, ~tried)
                    results.put(index, answer)
                    if answer.terms is not None:
                        results.terms = np.zeros(size, answer.terms.dtype) if results.terms is None else results.terms
                        results.terms[index] = answer.terms
                    tried[index] = True
                elif answer is not None:
                    if self._fence(take(columns, np.array([answer]))).is_confirmed:
                        results.fail(answer, Failure.TIMEOUT, f"no answer in {self.timeout:g} s")
                        tried[answer] = True
                    self.hung_seconds += time.monotonic() - self.since
                    if np.isnan(np.array(self.hangs[-1].point)).any():  # no stretch holds a NaN
                        break
        except Spent:
            is_cut = True
        results.status[~tried] = Failure.TIMEOUT
        self.left_out += int(np.count_nonzero(~tried & self._avoided(columns)))
        return Outcome(results, tried, is_cut)
