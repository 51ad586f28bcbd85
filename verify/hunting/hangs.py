"""Calling code that may hang or be slow, at little cost.

A call is given a generous multiple of what such calls have taken. A batch that is overdue is halved down to one point,
which gets the full time-out. If that answers, the code or the machine is only slow: the waits grow, and the batch is
run again whole, so no result depends on the clock. If not, the hang is confirmed. Its edges in ν and in the order are
bisected with short waits, and no further point is tried within them. Later hangs are left out likewise, but only a
point that had the full time-out is ever counted as a failure.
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
from verify.lines.boxes import Span, in_span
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
        self.took: dict[int, float] = {}  # recent seconds of a call, by the binary length of its size
        self.patience = 0.0  # the least wait, after false alarms
        self.part = 1 if seconds else math.inf  # the most points in a call
        self.mild: Columns | None = None  # a point that answers, with which each new process is warmed up
        self.can_stop = wait_policy(candidate) is not None
        self.has_begun = self.is_warm = False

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
                    answer = self._overdue(columns, index)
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
