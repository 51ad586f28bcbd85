"""What an audit or a hunt found, in words and one table. The terminal and the reports both lead with it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from verify.auditing.findings import Point, ulp_text
from verify.auditing.measurement import Measurement
from verify.candidates.kinds import CandidateKind
from verify.orbits.outputs import verdict as orbit_verdict
from verify.points.point_sets import Everything, Sampled
from verify.report import digits
from verify.report.blocks import Block, Bullets, Code, Grid, Heading, Paragraph


def scope(measurements: Sequence[Measurement]) -> str:
    """What was measured, and where."""
    scopes = (f"{m.job.spec.quantity.name} in {m.job.spec.fmt.name}, {m.job.points.describe()}" for m in measurements)
    return "; ".join(dict.fromkeys(scopes))


def _largest_error(point: Point) -> str:
    """An ulp is never less than the smallest subnormal, so a few of them can be all that a tiny value has."""
    fmt, row = point.spec.fmt, point.row
    count = digits.correct_digits(np.array([row]), fmt)
    right = f"{count or 'no'} digit{'s' if count > 1 else ''} right"
    if row["relative"] > row["ulp"] * 2.0 ** (2 - fmt.precision):
        right += ", of a value below the normal range"
    size = f"up to {ulp_text(point.ulp)}".replace("up to >", "more than ")
    return f"{size} ulp ({right}), at {point.place}"


def share_text(found: Measurement) -> str:
    """The share that is correctly rounded, rounded down so that 100% means all."""
    return f"{10**6 * found.tally.correct // found.tally.points / 10**4:g}%"


def _misrounded(found: Measurement) -> str:
    measured, worst = found.tally.points - found.tally.failures, found.worst
    wrong = found.misrounded
    count = f"{wrong:,} of {measured:,} results {'is' if wrong == 1 else 'are'} not correctly rounded"
    return f"{count}: at {worst.place}, {worst.tie or f'the error is {ulp_text(worst.ulp)} ulp'}"


def _none_misrounded(found: Measurement) -> str:
    """Only a sweep of every input shows that code is correctly rounded. Anything less says how much it shows."""
    measured = found.tally.points - found.tally.failures
    if isinstance(found.job.points, Everything):
        return "is correctly rounded" + (
            f" at all {measured:,} points" if measured > 1 and not found.tally.failures else ""
        )
    if measured == 1:
        return "gives the nearest float at the one point measured"
    text = f"misrounds none of the {measured:,} results tried"
    if ties := found.ties:
        return (
            f"{text}, {ties.points:,} of them next to rounding ties. The hunt looked as close as 2^-{ties.bits} ulp "
            f"to a tie, so the code must carry about {ties.bits_inside} bits inside"
        )
    if not isinstance(found.job.points, Sampled):
        return text
    if found.findings:
        return f"{text}; that shows no more, since the hunt came to no input next to a rounding tie"
    return f"{text}; sampling cannot show more, and a hunt tries inputs next to rounding ties"


def sentence(found: Measurement) -> str:
    """The verdict on one candidate: failures first, then its largest error."""
    if found.too_few_digits:
        printed = "" if found.tally.failures else f" As printed, it is within {ulp_text(found.max_ulp)} ulp."
        return f"{found.name} is not judged: {found.too_few_digits}.{printed}"
    tally, parts = found.tally, []
    if tally.failures:
        parts.append("fails with " + "; ".join(group.describe() for group in found.failure_groups) + ".")
    if found.on_orbits:
        parts += orbit_verdict.sentences(found, elsewhere=bool(parts))
    elif found.max_ulp is not None:
        elsewhere = "Elsewhere it " if parts else ""
        subject = f"{elsewhere}is"
        if found.max_ulp <= 0.5:
            parts.append(f"{elsewhere}{_none_misrounded(found)}.")
        elif found.max_ulp < 1:
            parts.append(f"{subject} within one ulp, but {_misrounded(found)}.")
        else:
            parts.append(f"{subject} off by {_largest_error(found.worst)}.")
    if isinstance(found.job.points, Everything):
        parts.append(f"Every input was tried, and {share_text(found)} of them are correctly rounded.")
    if found.hint:
        parts.append(f"Hint: {found.hint}.")
    if found.unsteadiness:
        parts.append(f"Take care: {found.unsteadiness}.")
    if count := sum(finding.outside for finding in found.findings):
        parts.append(f"Outside the everyday range it has {count} more finding{'s' if count > 1 else ''}.")
    return f"{found.name} {' '.join(parts)}"


def overview(measurements: Sequence[Measurement]) -> Grid:
    """What matters most comes first, since a phone shows three columns."""
    if orbit_verdict.serves(measurements):
        return orbit_verdict.overview(measurements)

    def row(found: Measurement) -> tuple[str, ...]:
        tally = found.tally
        errors = map(ulp_text, (found.max_ulp, tally.quantile(99), tally.quantile(50)))
        return found.name, f"{tally.failures:,}", *errors, f"{tally.points:,}"

    header = ("candidate", "failures", "max ulp", "p99 ulp", "median ulp", "points")
    return Grid(header, [row(found) for found in measurements], range(1, 6))


def _told(found: Measurement) -> tuple[str | None, ...]:
    """The notes that its sentence holds."""
    return (found.too_few_digits, found.hint) if found.too_few_digits else (found.hint, found.unsteadiness)


def notes(measurements: Sequence[Measurement]) -> list[Block]:
    items = [f"{m.name}: {note}" for m in measurements for note in m.notes if note not in _told(m)]
    return [Paragraph("Notes:"), Bullets(items)] if items else []


def findings(found: Measurement) -> list[Block]:
    """Each with its simplest input, the right value and lines for a bug report."""
    blocks: list[Block] = []
    for number, finding in enumerate(found.findings, 1):
        language, lines = finding.point.snippet
        mark = "Outside the everyday range: " if finding.outside else ""
        blocks += [Paragraph(f"{number}) {mark}{finding.statement}")]
        if told := finding.diagnosis:
            blocks += [Bullets([f"Cause: {told.cause}. {told.evidence}", f"Remedy: {told.remedy}"])]
        blocks += [Code(finding.point.lines())]
        blocks += [Code(lines, language)] if lines else []
    if found.outside and not any(finding.outside for finding in found.findings):
        tried = f"{found.outside.tally.points:,} more points of {found.outside.job.points.describe()}"
        blocks += [Paragraph(f"Outside the everyday range, {tried} showed no other fault.")]
    return blocks


def on_orbits(measurements: Sequence[Measurement], in_full: bool) -> list[Block]:
    """The verdict on drag rates. Only `in_full` does each candidate get its grids."""
    blocks: list[Block] = [Bullets([sentence(found) for found in measurements])]
    blocks += [Bullets([digits.sentence(found) for found in measurements if found.good]), overview(measurements)]
    blocks += [Paragraph(orbit_verdict.legend(measurements))]
    for found in measurements if in_full else ():
        blocks += ([Heading(found.name, 3)] if len(measurements) > 1 else []) + orbit_verdict.details(found)
    return blocks


def shown_points(found: Measurement, count: int) -> list[Point]:
    """An example of each kind of failure, and the worst points."""
    worst = orbit_verdict.worst_points(found)[:count] if found.on_orbits else found.worst_points(count)
    return [group.example for group in found.failure_groups] + worst


def _brief_on_orbits(measurements: Sequence[Measurement]) -> list[Block]:
    blocks = [Paragraph(scope(measurements)), *on_orbits(measurements, len(measurements) == 1)]
    return blocks + _points_or_findings(measurements) + notes(measurements)


def _points_or_findings(measurements: Sequence[Measurement]) -> list[Block]:
    blocks: list[Block] = []
    for found in measurements:
        if found.findings:
            blocks += [Heading(f"Findings for {found.name}", 3), *findings(found)]
        elif len(measurements) == 1:
            blocks += [Code(point.lines()) for point in shown_points(found, 1)]
    return blocks


def brief(measurements: Sequence[Measurement]) -> list[Block]:
    """For the terminal and for a notebook."""
    if orbit_verdict.serves(measurements):
        return _brief_on_orbits(measurements)
    # A sentence for each of several methods is enough for one screen; the report has both.
    told = [m for m in measurements if len(measurements) == 1 or m.job.spec.kind != CandidateKind.METHOD or not m.good]
    blocks: list[Block] = [
        Paragraph(scope(measurements)),
        *digits.section(measurements),
        overview(measurements),
        Bullets([sentence(m) for m in told]),
    ]
    return blocks + _points_or_findings(measurements) + notes(measurements)
