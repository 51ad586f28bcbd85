"""What an audit or a hunt found, in words and one table. The terminal and the reports both lead with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from verify.auditing.findings import FailureGroup, Point, ulp_text
from verify.auditing.good_ranges import GoodRanges
from verify.auditing.measurement import Measurement
from verify.candidates.base import CandidateKind
from verify.candidates.results.notes import Topic
from verify.points.point_sets import Everything, Sampled
from verify.report import digits
from verify.report.blocks import Block, Bullets, Grid, Heading, Paragraph
from verify.values.estimates import error_text
from verify.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ERROR_TITLES = ("failures", "max ulp", "p99 ulp", "median ulp")
_LEGEND = (
    "An ulp is the spacing of the format at the exact value; a correctly rounded result is within ½. "
    "Failures are counted apart."
)


def error_cells(found: Measurement) -> list[str]:
    tally = found.tally
    errors = found.max_ulp, tally.quantile(99), tally.quantile(50)
    unseen = f"<{ulp_text(found.margin_ulp)}" if found.margin else ulp_text(0)
    return [f"{tally.failures:,}", *(unseen if error == 0 else ulp_text(error) for error in errors)]


def scope(measurements: Sequence[Measurement]) -> str:
    """What was measured, and where."""
    scopes = (f"{m.job.spec.quantity.name} in {m.job.spec.fmt.name}, {m.job.points.describe()}" for m in measurements)
    return "; ".join(dict.fromkeys(scopes))


def _largest_error(point: Point) -> str:
    """An ulp is never less than the smallest subnormal, so a few of them can be all that a tiny value has."""
    fmt, row = point.spec.fmt, point.row
    count = digits.correct_digits(np.array([row]), fmt)
    right = f"{counted(count, 'digit') if count else 'no digit'} right"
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
        everywhere = f" at all {measured:,} points" if measured > 1 and not found.tally.failures else ""
        return f"is correctly rounded{everywhere}"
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
    parts = []
    if groups := reporting([found]).leading_failures(found):
        parts.append("fails with " + "; ".join(group.describe() for group in groups) + ".")
    if found.reference_error and found.max_ulp is not None and found.max_ulp <= 0.5:
        subject, size = "Elsewhere it " if parts else "", max(found.usual_reference_error, found.max_relative or 0)
        but = f" at all but {found.poorly_known:,} of the points" if found.poorly_known else ""
        agrees = f"agrees with the estimated reference to {error_text(size)}{but}"
        parts.append(f"{subject}{agrees}, and no more can be told.")
    else:
        parts += reporting([found]).errors(found, elsewhere=bool(parts))
    if isinstance(found.job.points, Everything) and not found.reference_error:
        parts.append(f"Every input was tried, and {share_text(found)} of them are correctly rounded.")
    if found.hint:
        parts.append(f"Hint: {found.hint}.")
    parts += [f"Take care: {warning}." for warning in found.cautions]
    if count := sum(finding.outside for finding in found.findings):
        parts.append(f"Outside the everyday range it has {counted(count, 'more finding')}.")
    return f"{found.name} {' '.join(parts)}"


def _told(found: Measurement) -> tuple[str | None, ...]:
    """The notes that its sentence holds."""
    return (found.too_few_digits, found.hint) if found.too_few_digits else (found.hint, *found.cautions)


def notes(measurements: Sequence[Measurement], but: Topic | None = None) -> list[Block]:
    items = []
    for found in measurements:
        left_out = (*_told(found), but and found.tally.notes.get(but))
        items += [f"{found.name}: {note}" for note in found.notes if note not in left_out]
    return [Paragraph("Notes:"), Bullets(items)] if items else []


def shown_points(found: Measurement, count: int) -> list[Point]:
    """An example of each kind of failure, and the worst points."""
    part = reporting([found])
    return [group.example for group in part.leading_failures(found)] + part.worst_points(found, count)


def good_ranges(measurements: Sequence[Measurement]) -> Bullets:
    return Bullets([reporting([found]).good_ranges(found, found.good) for found in measurements if found.good])


def _overview(measurements: Sequence[Measurement]) -> Grid:
    """What matters most comes first, since a phone shows three columns."""
    rows = [(found.name, *error_cells(found), f"{found.tally.points:,}") for found in measurements]
    return Grid(("candidate", *ERROR_TITLES, "points"), rows, range(1, 6))


class Reporting:
    """The part of a family that words and draws its reports. Only the methods that draw may load Matplotlib."""

    def leading_failures(self, found: Measurement) -> list[FailureGroup]:
        """Those with which a verdict starts. `errors` must tell any others."""
        return found.failure_groups

    def errors(self, found: Measurement, elsewhere: bool) -> list[str]:
        """The sentences that follow the candidate's name, or else the sentence on its failures."""
        if found.max_ulp is None:
            return []
        subject = "Elsewhere it " if elsewhere else ""
        if found.max_ulp <= 0.5:
            return [f"{subject}{_none_misrounded(found)}."]
        if found.max_ulp < 1:
            return [f"{subject}is within one ulp, but {_misrounded(found)}."]
        return [f"{subject}is off by {_largest_error(found.worst)}."]

    def good_ranges(self, found: Measurement, good: GoodRanges) -> str:
        across, along = found.job.spec.quantity.across.label, found.job.spec.quantity.along.label
        return digits.sentence(found, good, along, f"{across} =")

    def worst_points(self, found: Measurement, count: int) -> list[Point]:
        return found.worst_points(count)

    def verdict(self, measurements: Sequence[Measurement], in_full: bool) -> list[Block]:
        """What a report leads with, or without `in_full` the terminal."""
        blocks: list[Block] = [*digits.grids(measurements), good_ranges(measurements)]
        if in_full:
            sentences = Bullets([sentence(found) for found in measurements])
            return [*blocks, Heading("Verdict"), _overview(measurements), sentences, Paragraph(_LEGEND)]
        # A sentence for each of several methods is enough for one screen; the report has both.
        told = [
            m for m in measurements if len(measurements) == 1 or m.job.spec.kind != CandidateKind.METHOD or not m.good
        ]
        return [*blocks, _overview(measurements), Bullets([sentence(found) for found in told])]

    def sections(self, measurements: Sequence[Measurement]) -> list[Block]:
        """What follows the notes; for an audit, in the terminal too."""
        return []

    def plots(self, measurements: Sequence[Measurement]) -> list[Block]:
        from verify.report import plots

        return plots.section(measurements)

    def further_plots(self, measurements: Sequence[Measurement]) -> list[Block]:
        """These are drawn even in a report that holds other families too."""
        return []

    def draw_pair(self, left: Axes, right: Axes, found: Measurement) -> None:
        """The candidate's row in the figure of `AuditResult.plot`."""
        from verify.report import plots

        plots.draw_errors(left, found)
        plots.draw_heat(right, found)

    def fields(self, found: Measurement) -> dict[str, object]:
        """What the candidate's JSON holds besides."""
        return {}


def by_part(measurements: Sequence[Measurement]) -> list[tuple[Reporting, list[Measurement]]]:
    groups: dict[type[Reporting], tuple[Reporting, list[Measurement]]] = {}
    for found in measurements:
        part = found.job.spec.quantity.family.part(Reporting)
        groups.setdefault(type(part), (part, []))[1].append(found)
    return list(groups.values())


def reporting(measurements: Sequence[Measurement]) -> Reporting:
    """The part that serves all of these, or else the usual one."""
    (part, _), *others = by_part(measurements)
    return Reporting() if others else part


def sections(measurements: Sequence[Measurement]) -> list[Block]:
    return [block for part, own in by_part(measurements) for block in part.sections(own)]
