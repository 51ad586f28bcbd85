"""From bad points to the atlas's findings: distinct, told apart by cause, and confirmed by Arb."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from verify.array_types import Floats, Mask, Rows
from verify.auditing.chunks import open_candidate
from verify.auditing.findings import Cause, Finding, FindingKind, Point
from verify.auditing.frames import condition
from verify.auditing.job import Job
from verify.auditing.measurement import Measurement, confirm
from verify.candidates.base import CandidateKind
from verify.errors import CheckError
from verify.floats import short_text
from verify.hunting import range_ends
from verify.hunting.causes import STABLE_ULPS
from verify.hunting.evidence import ORDINARY_ULPS
from verify.hunting.faults import faults
from verify.hunting.probe import Probe
from verify.lines.boxes import in_span
from verify.points.point_sets import Sampled
from verify.reals import exact
from verify.reference.ball import Unsettled
from verify.reference.rounding import to_digits
from verify.running.progress import quiet
from verify.studies.atlas.store import Record
from verify.studies.atlas.subjects import EVERYDAY_NU, HUNT_POINTS, HUNT_SECONDS
from verify.values import peer as arb
from verify.values.scalar import bits_for

# Errors are noisy, so a point tells of another fault only if its error is this many times larger.
FAR_WORSE = 16
THRESHOLD_FAILURES = (FindingKind.OVERFLOW, FindingKind.FINITE)


class Verdict(StrEnum):
    FAULT = "fault"
    DOCUMENTED = "documented limit"
    CONDITIONING = "conditioning"


class FaultKind(StrEnum):
    """The atlas's kinds beside those of failure. A failure's is its `FindingKind`, perhaps with `FOR_SUBNORMAL_NU`."""

    AT_INFINITY = "a wrong limit at infinity"
    AT_ZERO = "a wrong limit at 0"
    DIGITS = "lost digits"
    SUBNORMAL_ZERO = "zero for a subnormal value"
    SUBNORMAL_DIGITS = "lost digits of a subnormal value"
    ERRATIC = "erratic results"


FOR_SUBNORMAL_NU = " for a subnormal ν"
WRONG_LIMITS = (FaultKind.AT_INFINITY, FaultKind.AT_ZERO)


class Documented(NamedTuple):
    library: str
    applies: Callable[[Point, bool], bool]  # to this point, given whether its value or ν is subnormal
    source: str


DOCUMENTED = (
    Documented(
        "jax", lambda point, tiny: tiny, "JAX's documentation says that some backends flush subnormal numbers to zero"
    ),
    Documented(
        "gsl",
        lambda point, tiny: tiny and point.row["got"] == 0 and ".I" in point.spec.name and "Inu" not in point.spec.name,
        "gsl_sf_bessel.h lists GSL_EUNDRFLW for this function, and the value is below the normal range",
    ),
    Documented(
        "gsl",
        lambda point, tiny: point.row["along"] == 0 and point.spec.name.startswith(("gsl.K", "gsl.Inu")),
        "GSL's manual defines this function for x > 0 only",
    ),
    Documented(
        "boost",
        lambda point, tiny: point.row["along"] == 0 and "bessel_k" in point.spec.name,
        "Boost's manual makes x = 0 a domain error of K",
    ),
    Documented(
        "libstdc++",
        lambda point, tiny: point.row["across"] >= 128,
        "C++17 leaves orders from 128 on to the implementation",
    ),
    Documented(
        "libstdc++",
        lambda point, tiny: point.failure == FindingKind.EXCEPTION and point.row["nu"] > 1e3,
        'it throws "Argument x too large", which names the limit',
    ),
)


def confirmation(point: Point) -> str:
    nu = exact(point.row["nu"])
    if isinstance(nu, float) or not nu:
        return "an exact limit"
    digits = len(point.expected.partition("e")[0].replace(".", "").lstrip("-0"))
    for extra in (32, 2500):  # the second settles a value next to a tie
        peer = arb.enclose(point.spec.quantity, point.coordinates, bits_for(digits) + extra)
        if peer is not None:
            try:
                if str(to_digits(peer, digits)) == point.expected:
                    return "confirmed by Arb"
            except Unsettled:
                continue
            break
    raise CheckError(f"Arb does not confirm {point.spec.quantity.name} at {point.place}; the atlas is not written")


def _least_normal(point: Point) -> float:
    return 2.0**point.spec.fmt.min_exponent


def _is_subnormal(point: Point) -> bool:
    """Whether ν or the right value is below the normal range, or on its edge."""
    least = _least_normal(point)
    return 0 < abs(float(point.expected)) <= least or 0 < abs(float(point.row["nu"])) <= least


def _moves_the_threshold(point: Point, width: int, allowed: float) -> bool:
    """Whether a failure is only the threshold of overflow set a few numbers off: its interval is that narrow, and
    the right value and any finite result are within `allowed` ulps of the largest number."""
    if point.failure not in THRESHOLD_FAILURES or width > STABLE_ULPS or not np.isfinite(allowed):
        return False
    fmt = point.spec.fmt
    # In tenths, so that a value just past the largest float64 is still a float. A far larger one becomes infinity.
    digits, _, power = point.expected.partition("e")
    right = float(f"{digits}e{int(power or 0) - 1}")
    tenths = [fmt.largest / 10] + ([float(point.row["got"]) / 10] if point.failure == FindingKind.FINITE else [])
    return all(abs(tenth - right) <= allowed * 2.0 ** (fmt.max_exponent - fmt.precision) / 10 for tenth in tenths)


def _verdict(finding: Finding, library: str) -> tuple[Verdict, str]:
    """With its reason."""
    point = finding.point
    for limit in DOCUMENTED:
        if limit.library == library and limit.applies(point, _is_subnormal(point)):
            return Verdict.DOCUMENTED, limit.source
    factor = float(condition(point.spec.quantity, tuple(np.array([x]) for x in point.numbers))[0])
    allowed = STABLE_ULPS * (1 + factor)
    is_stable = _moves_the_threshold(point, _width(finding), allowed) if point.ulp is None else point.ulp <= allowed
    reason = f"the condition number is {factor:.3g}" if is_stable or point.ulp is not None else ""
    return Verdict.CONDITIONING if is_stable or finding.cause == Cause.CONDITIONING else Verdict.FAULT, reason


def kind_of(point: Point) -> str:
    """Findings of one kind in one function count as one."""
    if np.isinf(point.row["nu"]):
        return FaultKind.AT_INFINITY
    if point.row["along"] == 0:
        return FaultKind.AT_ZERO
    if point.failure:
        tiny = 0 < abs(point.row["nu"]) < _least_normal(point)
        return point.failure + (FOR_SUBNORMAL_NU if tiny else "")
    if _is_subnormal(point):
        if abs(float(point.expected)) > _least_normal(point):
            return FaultKind.DIGITS + FOR_SUBNORMAL_NU
        return FaultKind.SUBNORMAL_ZERO if point.row["got"] == 0 else FaultKind.SUBNORMAL_DIGITS
    return FaultKind.DIGITS


def normal_rows(rows: Rows, found: Measurement) -> Rows:
    """The measured rows whose right value is a normal number, the largest error first."""
    rows = rows[(rows["ulp"] > 0) & (rows["relative"] <= rows["ulp"] * 2.0 ** (1 - found.job.spec.fmt.precision))]
    rows = rows[rows["got"] != 0]
    rows = rows[np.argsort(-rows["ulp"], kind="stable")]
    confirm(found.job.spec, rows[:1])
    return rows


def is_everyday(nu: Floats) -> Mask:
    return (EVERYDAY_NU[0] <= nu) & (nu <= EVERYDAY_NU[1])


def _width(finding: Finding) -> int:
    """How many numbers of the format its interval spans."""
    if finding.extent is None:
        return 0
    fmt = finding.point.spec.fmt
    low, high = (fmt.ordinal(exact(min(end, fmt.scalar(exact(fmt.largest))))) for end in finding.extent)
    return high - low


def _leads(runs: Sequence[Measurement]) -> Iterator[Finding]:
    """What is worth a look. An interval says more than a point, so those come first, the widest leading."""
    told = [f for found in runs for f in found.findings if f.extent and " point" not in f.statement.partition(":")[0]]
    told = [f for f in told if not np.isnan(f.extent or 0).any()]  # a sweep also tries the NaNs
    yield from sorted(told, key=lambda f: (-(f.point.ulp or 0), -_width(f), f.point.row["across"]))
    for found in runs:
        rows = np.concatenate([found.tally.notable, normal_rows(found.tally.kept(), found)[:1]])
        points = (Point(found.job.spec, row) for row in rows[~np.isnan(rows["nu"])])
        faulty = (point for point in points if point.ulp is None or point.ulp > ORDINARY_ULPS)
        yield from (Finding(FindingKind.WORST, f"{point.verdict} at {point.place}", point) for point in faulty)


def _covers(finding: Finding, point: Point) -> bool:
    """Whether the point is of the finding's kind of failure, or of none like it, and lies within its range of ν."""
    alike = finding.point.failure == point.failure
    return bool(alike and finding.extent and in_span(point.row["nu"], finding.extent))


def _followed(finding: Finding, job: Job) -> Finding:
    """The same with its whole interval and its cause, if it is one point or ends where a run's range did."""
    point, fmt = finding.point, job.spec.fmt

    def is_cut_short(one: Finding) -> bool:
        ends = np.array(one.extent or EVERYDAY_NU, float)
        return bool(np.isclose(ends, EVERYDAY_NU, rtol=2.0 ** (2 - fmt.precision), atol=0).any())

    if not is_cut_short(finding) or kind_of(point) in WRONG_LIMITS:
        return finding
    with contextlib.closing(open_candidate(job)) as candidate, np.errstate(all="ignore"):
        probe = Probe(replace(job, points=Sampled(job.region, 1)), candidate, HUNT_SECONDS, HUNT_POINTS, quiet)
        probe(tuple(np.array([x]) for x in point.numbers))
        found = next((f for f in faults(probe, probe.tally.notable, 1) if _covers(f, point)), None)
    if found is None:  # as with erratic results: an interval that only the range has ended would mislead
        return Finding(finding.kind, "{peak}", point, diagnosis=finding.diagnosis) if point.failure else finding
    # The verdict was given on the first point, so that stays unless the new one is a simpler case of one failure.
    return found if point.failure and kind_of(found.point) == kind_of(point) else replace(found, point=point)


def _with_causes(findings: Sequence[Finding], library: str, job: Job) -> list[Finding]:
    """A hunt's budget may end before a fault is explained, and a single point has had no hunt."""
    with contextlib.closing(open_candidate(job)) as candidate:
        probe = Probe(replace(job, points=Sampled(job.region, 1)), candidate, None, None, quiet)
        return [
            range_ends.explained(probe, f) if _verdict(f, library)[0] == Verdict.FAULT and not f.point.alone else f
            for f in findings
        ]


def _as_record(finding: Finding, library: str) -> Record:
    point, (verdict, reason) = finding.point, _verdict(finding, library)
    confirm(point.spec, np.array([point.row]))
    language, lines = point.snippet
    if point.spec.kind == CandidateKind.LIBRARY:  # in place of a line that names this machine's copy of the library
        lines = ["// cc case.c -lgsl -lgslcblas -lm -o case && ./case", *(x for x in lines if not x.startswith("//"))]
    lines = [re.sub(r"^// /\S*/", "// ", line) for line in lines]  # the compiler, without its folder
    return (
        {"verdict": verdict, "kind": kind_of(point), "statement": finding.statement, "reason": reason}
        | {"interval": finding.extent and [short_text(end) for end in finding.extent]}
        | {"cause": finding.cause, "evidence": finding.evidence, "remedy": finding.remedy}
        | {"place": point.place, "ulp": point.ulp, "got": point.got, "expected": point.expected}
        | {"check": confirmation(point), "language": language, "reproducer": lines}
    )


def distinct_findings(runs: Sequence[Measurement], library: str, every_nu: Job | None = None) -> list[Record]:
    """One for each verdict, kind and cause, inside the everyday range and outside it. With a job over
    `every_nu`, each fault is followed to its ends."""
    kept: dict[tuple[Verdict, str, bool], list[Finding]] = {}
    for finding in _leads(runs):
        point = finding.point
        if point.spec.grad and point.row["along"] == 0:  # exp(−|ν|) has a corner there, so no slope is wrong
            continue
        key = (_verdict(finding, library)[0], kind_of(point), bool(is_everyday(point.row["nu"])))
        alike = kept.setdefault(key, [])
        if finding.cause:
            new = all(finding.cause != old.cause for old in alike)
            alike[:] = [old for old in alike if old.cause or not (new and _covers(finding, old.point))]
        elif finding.extent:
            new = not any(old.cause is None or _covers(old, point) for old in alike)
        else:  # a bare point adds something only if it is far worse than all that is told
            new = all((point.ulp or 0) > FAR_WORSE * (old.point.ulp or 0) for old in alike)
        alike += [finding] if new else []
    for kind in THRESHOLD_FAILURES:  # the last points of a wide interval are part of its fault
        for everyday in (False, True):
            if (Verdict.FAULT, kind, everyday) in kept:
                kept.pop((Verdict.CONDITIONING, kind, everyday), None)
    told: list[Finding] = []
    for (verdict, _, _), alike in kept.items():
        for finding in sorted(alike, key=lambda f: -(f.point.ulp or 0)):
            if verdict != Verdict.FAULT or every_nu is None:
                told.append(finding)
            elif not any(_same_fault(old, finding, library) for old in told):
                told.append(_followed(finding, every_nu))
    once = {(_verdict(finding, library)[0], finding.statement): finding for finding in reversed(told)}
    distinct = list(reversed(once.values()))
    distinct = _with_causes(distinct, library, every_nu) if every_nu else distinct
    for finding in sorted(distinct, key=lambda f: (_width(f), f.point.ulp or 0)):
        if any(other is not finding and _is_part(finding, other, library) for other in distinct):
            distinct = [other for other in distinct if other is not finding]
    return [_as_record(finding, library) for finding in distinct]


def _is_part(part: Finding, whole: Finding, library: str) -> bool:
    """Whether a fault lies in another's interval at its order, and is the same again. A cancellation takes every
    digit in the end, so no loss within it is a further fault."""
    alike = kind_of(part.point) == kind_of(whole.point) and part.point.row["across"] == whole.point.row["across"]
    explained = whole.cause is not None and (part.cause or Cause.CANCELLATION) == whole.cause
    faults = all(_verdict(finding, library)[0] == Verdict.FAULT for finding in (part, whole))
    return bool(alike and explained and faults and _covers(whole, part.point))


def _same_fault(old: Finding, new: Finding, library: str) -> bool:
    """Whether an interval that is told already holds the new finding, and gives it no other cause."""
    alike = _verdict(old, library)[0] == Verdict.FAULT and (new.point.ulp or 0) <= FAR_WORSE * (old.point.ulp or 0)
    return (
        alike
        and kind_of(old.point) == kind_of(new.point)
        and _covers(old, new.point)
        and new.cause in (None, old.cause)
    )
