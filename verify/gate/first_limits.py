"""From a survey to the limits and known faults of a first gate."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Integers, Mask
from verify.candidates.base import Failure
from verify.errors import InputError
from verify.floats import FloatFormat
from verify.gate.areas import Area
from verify.gate.cover import Task, cover, needed
from verify.gate.faults import DIGITS, KnownFault
from verify.gate.limits import telling
from verify.gate.margins import widened
from verify.gate.survey import Seen, Survey
from verify.lines.boxes import Box
from verify.running.progress import Progress

# Another seed finds larger errors, and another compiler moves the last bits, so a limit is this multiple of
# the largest error seen, rounded up to 1, 2 or 5 times a power of ten.
HEADROOM = 3
# Larger errors are mostly rounding errors that have been amplified, and those scatter more.
LOOSE_HEADROOM = 10
# A known fault's size is steady if so many sampled errors reach half its largest, as a wrong formula's do. It then
# gets only this headroom, which is just clear of NEAR_LIMIT: ten times an error of 10% would allow any number.
STEADY_POINTS, STEADY_HEADROOM = 10, 1.6
# Code is healthy up to this error. An error of 1e-12 is at least 4,503 ulp of a float64, so it breaks the
# limit of HEADROOM × HEALTHY_ULP even where it cancels the code's own.
HEALTHY_ULP = 1000
# With fewer correct bits than this a result is a known fault, so that no limit allows an error of 2.4%.
# In float16 that would condemn the usual few ulps, so those never are one.
LEAST_BITS, FEW_ULP = 9, 5
# The errors between two of these levels share their ranges.
LEVELS = (10, 100, HEALTHY_ULP, 1e5, 1e7, 1e10, 1e13)
# Errors are noisy, so only one that is this factor below a level counts against a range above that level.
CALM_FACTOR = 16
# Ranges and known faults together, which with the other keys makes about 40 lines.
MOST_BOXES = 20
# The harm of a healthy point in a loose range or a fault of lost digits, where 1 is that of one in a tight range,
# or in a fault whose kind of failure it does not show.
LOOSE_HARM = 10
# A tight range is cut in two only to let go this share of the points, and any other box the second share.
TIGHT_GAIN, LOOSE_GAIN = 0.02, 0.001
# The first rounds only sharpen edges. Later ones go on until so many in a row find nothing that nears a limit.
SHARPENING_ROUNDS, QUIET_ROUNDS, MOST_ROUNDS = 2, 3, 14
NEAR_LIMIT = 2 / 3


class Entry(NamedTuple):
    """A range, or with a kind a known fault."""

    box: Box
    max_ulp: float | None
    kind: Failure | None = None
    sharp: bool = True
    is_met: bool = True  # a sample showed it, and not only a bisection


class Fit(NamedTuple):
    max_ulp: float
    ranges: list[Entry]  # the loosest first
    faults: list[Entry]

    def strays(self, seen: Seen) -> Mask:
        """Which points break it, or come near to that."""
        limit: Errors = np.full(len(seen.rows), self.max_ulp, float)
        allowed = np.zeros(len(limit), bool)
        for entry in (*self.ranges[::-1], *self.faults):
            inside = entry.box.holds(seen.places)
            if entry.max_ulp is None:
                allowed |= inside & (seen.kind == entry.kind)
            else:
                limit[inside] = np.maximum(limit[inside], entry.max_ulp) if entry.kind is not None else entry.max_ulp
        return ~allowed & ((seen.kind != DIGITS) | (seen.error > np.maximum(NEAR_LIMIT * limit, 0.5)))


def _steps(near: float) -> list[float]:
    return [float(f"{step}e{math.floor(math.log10(near))}") for step in (1, 2, 5, 10)]


def levels(fmt: FloatFormat) -> list[float]:
    """Those that the format has room for. The last is the largest error that is no known fault."""
    broken = max(2.0 ** (fmt.precision - LEAST_BITS), FEW_ULP)
    broken = max(step for step in _steps(broken) if step <= broken)
    return [*(level for level in LEVELS if level < broken), broken]


def _limit(error: float, fmt: FloatFormat) -> float:
    """Never above the headroom times the ceiling of the error's class: healthy, loose, or a known fault."""
    broken = levels(fmt)[-1]
    healthy = min(HEALTHY_ULP, broken)
    headroom = HEADROOM if error <= healthy else LOOSE_HEADROOM
    ceiling = next(level for level in (healthy, broken, math.inf) if error <= level)
    wanted = 1 if error <= 0.5 else headroom * float(error)
    return math.inf if wanted > 1e307 else min(next(x for x in _steps(wanted) if x >= wanted), headroom * ceiling)


def above_margin(fit: Fit, margin_ulp: float, fmt: FloatFormat) -> Fit:
    """With no limit so fine that an estimated reference could not judge it, at this seed or another."""
    if not margin_ulp:
        return fit
    if margin_ulp > levels(fmt)[-1]:
        raise InputError("no gate was written: at some points the estimated reference has too few digits to judge by")
    least = max(fit.max_ulp, _limit(margin_ulp, fmt))
    return Fit(least, [entry for entry in fit.ranges if (entry.max_ulp or 0) > least], fit.faults)


def _class(fmt: FloatFormat, seen: Seen) -> Integers:
    """The number of levels that an error is above, or for a failure its kind with a minus sign."""
    return np.where(seen.kind != DIGITS, -seen.kind, np.searchsorted(levels(fmt), seen.error))


def _belongs(fmt: FloatFormat, number: int, seen: Seen) -> Mask:
    """Which points have nothing against lying in a box of this class."""
    if number < 0:
        return seen.kind == -number
    return (seen.kind != DIGITS) | (seen.error > levels(fmt)[number - 1] / CALM_FACTOR)


def _task(survey: Survey, classes: Integers, number: int) -> Task:
    seen, fmt = survey.seen, survey.region.fmt
    marked, others = classes == number, seen.sampled & ~_belongs(fmt, number, seen)
    is_loose = number > 0 and levels(fmt)[number - 1] >= min(HEALTHY_ULP, levels(fmt)[-1])
    share = LOOSE_GAIN if is_loose or number < 0 else TIGHT_GAIN
    least_gain = int(share * seen.sampled.sum()) + 1
    return Task(seen.places.take(marked), seen.places.take(others), LOOSE_HARM if is_loose else 1, least_gain)


def _remoteness(entry: Entry) -> float:
    """In octaves from ν = 1, so that the faults which users will meet come first."""
    sizes = sorted(map(abs, entry.box.along))
    with np.errstate(all="ignore"):
        return float(abs(np.log2(np.clip(1, 0 if entry.box.along[0] < 0 < entry.box.along[1] else sizes[0], sizes[1]))))


def _fit(survey: Survey) -> tuple[Fit, list[tuple[Box, int]]]:
    """Also the boxes before they were widened, each with its class."""
    seen, fmt = survey.seen, survey.region.fmt
    classes, worst = _class(fmt, seen), len(levels(fmt))
    if not (telling(seen.rows) & (classes >= 0) & (classes < worst)).any():
        raise InputError("no gate was written: no finite result but 0 has more than three digits right")
    numbers = sorted(set(np.unique(classes).tolist()) - {0}, key=lambda number: (number > 0, -number))
    covers = cover([_task(survey, classes, number) for number in numbers], MOST_BOXES)
    free, ranges, faults, boxes = classes >= 0, list[Entry](), list[Entry](), []
    for number, own in zip(numbers, covers, strict=True):
        is_fault, marked = not 0 < number < worst, seen.places.take(classes == number)
        wider = [widened(survey, box, _belongs(fmt, number, seen), is_fault) for box in own]
        for wide, sharp in itertools.compress(wider, needed([wide for wide, _ in wider], marked)):
            inside = wide.holds(seen.places)
            if number < 0:
                faults.append(
                    Entry(wide, None, Failure(-number), sharp, (inside & seen.sampled & (classes == number)).any())
                )
            elif (inside & free & (classes == number)).any():
                limit = _limit(largest := float(seen.error[inside & free].max()), fmt)
                if is_fault and (seen.error[inside & free & seen.sampled] >= largest / 2).sum() >= STEADY_POINTS:
                    limit = min(limit, float(f"{STEADY_HEADROOM * largest:.2g}"))
                (faults if is_fault else ranges).append(Entry(wide, limit, DIGITS if is_fault else None, sharp))
                free &= ~inside
        boxes += [(box, number) for box in own]
    # Where the ranges hold every point, the gate's own limit is for what lies between them.
    least = _limit(seen.error[free].max(), fmt) if free.any() else min((e.max_ulp or 1 for e in ranges), default=1)
    ranges = sorted(
        (entry for entry in ranges if (entry.max_ulp or 0) > least), key=lambda entry: -(entry.max_ulp or 0)
    )
    for _, group in itertools.groupby(list(ranges), key=lambda entry: entry.max_ulp):
        alike = list(group)
        held = seen.places.take(np.logical_or.reduce([entry.box.holds(seen.places) for entry in alike]))
        for entry in itertools.compress(alike, ~needed([entry.box for entry in alike], held)):
            ranges.remove(entry)
    return Fit(least, ranges, sorted(faults, key=_remoteness)), boxes


def fit_gate(survey: Survey, progress: Progress) -> tuple[Fit, bool]:
    """The limits, and whether they held on all the fresh points of the last rounds."""
    fmt, quiet = survey.region.fmt, 0
    if survey.fixed:
        return _fit(survey)[0], True
    state = functools.partial(_class, fmt)
    survey.follow_lines(min(HEALTHY_ULP, levels(fmt)[-1]))
    for number in range(MOST_ROUNDS):
        progress(survey.job.spec.name, number, MOST_ROUNDS)
        fresh = []
        if not quiet:
            fit, boxes = _fit(survey)
            faults = (KnownFault((Area.of(entry.box, survey.region),), "", entry.kind) for entry in fit.faults)
            fresh += [survey.measure(fault.own_points(survey.job).columns) for fault in faults if not fault.is_left_out]
        marks = [(box, lambda seen, own=own: state(seen) == own) for box, own in boxes]
        fresh += [survey.press(marks, state), *([survey.sample(number)] if number else [])]
        held = number >= SHARPENING_ROUNDS and not any(fit.strays(seen).any() for seen in fresh)
        quiet = quiet + 1 if held else 0
        if quiet == QUIET_ROUNDS:
            return fit, True
    return _fit(survey)[0], False
