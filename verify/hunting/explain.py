"""From bad points to findings: the edges of a failing interval, a jump, and the simplest input."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from verify.array_types import Floats, Integers, Mask, Rows
from verify.auditing.describing import describing
from verify.auditing.findings import Cause, Finding, FindingKind, Point
from verify.candidates.base import Failure
from verify.floats import FloatFormat, rough_text, short_text, trim_exponent
from verify.hunting import causes
from verify.hunting.evidence import ORDINARY_ULPS, against_reference, edges
from verify.hunting.probe import Probe
from verify.lines.boxes import Span, in_span
from verify.lines.edges import Run, evenly, extent, narrow, runs
from verify.points.sampling import draw_axis
from verify.reals import parse

Test = Callable[[Rows], Mask]  # from rows to which of them show the fault

# Points on a line of one order, and to check a claim.
LINE, CHECKS = 400, 48
# Errors are noisy, so the two sides of a jump are compared by the largest of this many points each.
WINDOW = 8
# A jump is at least this factor, between sides this close (relatively).
JUMP_FACTOR, JUMP_WIDTH = 16, 2.0**-12
MAX_INTERVALS = 3
# Failures with so wide a stretch of sound results between them are two faults, as at subnormal and at huge ν.
APART_FACTOR = 2.0**100
# The failures that are a wrong number, of which one root can give several.
ARITHMETIC = (Failure.NAN, Failure.OVERFLOW, Failure.UNDERFLOW, Failure.FINITE)
# An edge with no more digits than this is a constant of the code.
TYPED_DIGITS = 4
# From this relative error on, not even the first digit is right.
NO_DIGIT = 0.5
# Points crowd around a bad row, so a loss of digits counts one in each of this many parts of a binade.
BINADE_PARTS = 64


def line_through(probe: Probe, row: np.void, closeness: Integers, also: Floats | tuple[()] = ()) -> Rows:
    """Measured points at the row's order, ascending: across the range, at `also`, and 2^−closeness beside the row."""
    offsets = np.ldexp(1.0, -closeness)
    close = row["along"] * (1 + np.concatenate([offsets, -offsets, [0]]))
    spread = draw_axis(probe.random, probe.region.along, LINE, probe.fmt)
    along = np.concatenate([close, also, spread, probe.fmt.array(probe.region.along.values)])
    return probe.on_line(row, np.unique(probe.clip(along)))


def extent_of(probe: Probe, line: Rows, run: Run, shows: Test) -> Span:
    """The first and the last ν of the fault that a run of the line shows."""
    return extent(lambda along: shows(probe.on_line(line[0], along)), line["along"], run, probe.fmt)


def ends_text(span: Span) -> list[str]:
    """Both ends, with enough digits to tell them apart."""
    return list(map(short_text if rough_text(span[0]) == rough_text(span[1]) else rough_text, span))


def range_text(probe: Probe, fault: str, span: Span) -> str:
    """The end of a sentence on one point, which says how far its fault reaches."""
    ends = " to ".join(ends_text(span))
    return f", and {fault} for {probe.region.along.name} from about {ends}" if span[0] < span[1] else ""


def simple_numbers(probe: Probe, near: np.floating, low: np.floating, high: np.floating) -> Iterator[Floats]:
    """Arrays of the numbers in [low, high] nearest to `near` with one digit, with two, and so on."""
    centre = Decimal(short_text(near))
    for digits in range(1, probe.fmt.decimal_digits):
        unit = Decimal(1).scaleb(centre.adjusted() + 1 - digits)
        texts = (str(centre.quantize(unit) + step * unit) for step in (0, 1, -1, 2, -2, 3, -3, 4, -4))
        numbers = probe.fmt.array(map(parse, texts))
        if len(inside := numbers[in_span(numbers, (low, high))]):
            yield inside


def simplest(probe: Probe, row: np.void, shows: Test, low: np.floating, high: np.floating) -> Point:
    """The point with the fewest digits of ν, between low and high, that shows what the row does."""
    if np.isfinite(row["along"]) and row["along"] != 0:
        for along in simple_numbers(probe, row["along"], low, high):
            rows = probe.on_line(row, along)
            if shows(rows).any():
                return Point(probe.job.spec, rows[shows(rows)][0])
    return Point(probe.job.spec, row)


def nearly_as_bad(row: np.void, factor: float) -> Test:
    """The test for an example of this row's error: not much smaller, and never larger."""
    return lambda rows: (row["ulp"] / factor <= rows["ulp"]) & (rows["ulp"] <= row["ulp"])


def is_inexact(probe: Probe, rows: Rows) -> Mask:
    """Which errors call for a finding. Rounding noise beside a zero of the quantity does not."""
    return (rows["ulp"] > ORDINARY_ULPS) & ~describing(probe.job.spec).ulps_say_nothing(probe.job.spec, rows)


def setting_text(probe: Probe, row: np.void) -> str:
    region = probe.region
    axes = (axis for axis in region.setting_axes if axis in region.free_axes)
    return "at " + ", ".join(f"{axis.name} = {short_text(row[axis.name])}" for axis in axes)


def _example(probe: Probe, failing: Rows, shows: Test, span: Span) -> Point:
    """A simple one of these rows' kind; if there is any, one whose right value the format holds."""

    def is_plain(rows: Rows) -> Mask:
        bits = against_reference(probe, rows)[1] / causes.LN2
        return shows(rows) & (probe.fmt.min_exponent < bits) & (bits < probe.fmt.max_exponent)

    if probe.region.is_independent and len(plain := failing[is_plain(failing)]):
        return simplest(probe, plain[len(plain) // 2], is_plain, *span)
    return simplest(probe, failing[len(failing) // 2], shows, *span)


def is_typed(fmt: FloatFormat, ends: Floats) -> bool:
    """Whether one of these numbers is so short that somebody wrote it."""
    return any(fmt.scalar(parse(f"{float(x):.{TYPED_DIGITS}g}")) == x for x in ends)


def _grown(probe: Probe, line: Rows, span: Span, kind: Failure) -> tuple[Span, list[Failure]]:
    """An interval with the other failures of arithmetic that follow it at once, as zeros follow the NaN of inf/inf
    where only the divisor overflows. Two that meet at a round number have two roots."""
    kinds, fmt = [kind], probe.fmt

    def shows(rows: Rows) -> Mask:
        return np.isin(rows["failure"], kinds)

    while kind in ARITHMETIC and probe.region.is_independent and len(line) > 1 and not fmt.spare_bits:
        ends = np.array(span)
        beyond = probe.on_line(line[0], probe.clip(np.nextafter(ends, fmt.cast(np.array([-np.inf, np.inf])))))
        other = np.isin(beyond["failure"], ARITHMETIC) & ~shows(beyond)
        other &= [not is_typed(probe.fmt, np.array(pair)) for pair in zip(ends, beyond["along"], strict=True)]
        if not other.any():
            break
        kinds += map(Failure, np.unique(beyond["failure"][other]))
        line = np.concatenate([line, beyond])
        line = line[np.unique(line["along"], return_index=True)[1]]
        inside = np.flatnonzero(in_span(line["along"], span))
        touching = [(first, last) for first, last in runs(shows(line)) if first <= inside[-1] and last >= inside[0]]
        span = extent_of(probe, line, (touching[0][0], touching[-1][1]), shows)
    return span, kinds


def _failing(probe: Probe, line: Rows, span: Span, kinds: list[Failure]) -> Finding:
    (low, high), name = span, probe.region.along.name

    def shows(rows: Rows) -> Mask:
        return np.isin(rows["failure"], kinds)

    def is_first_kind(rows: Rows) -> Mask:
        return rows["failure"] == kinds[0]

    inside, where = line[~((line["along"] < low) | (line["along"] > high))], f"at {name} = {short_text(low)}"
    if low < high:
        inside = np.concatenate([inside, probe.on_line(line[0], evenly(low, high, CHECKS, probe.fmt))])
        share = f"every {name}" if shows(inside).all() else f"{shows(inside).mean():.0%} of the {name} tried"
        where = f"for {share} in [{', '.join(ends_text(span))}]"
    point = _example(probe, np.sort(inside[is_first_kind(inside)], order=name), is_first_kind, span)
    has_cause = probe.region.is_independent and shows(inside).all()
    cause = causes.of_edges(edges(probe, line[0], low, high, shows)) if has_cause else None
    first, *joined = labels = [FindingKind(kind.label) for kind in kinds]
    statement = f"{' or '.join(labels)} {where}, {setting_text(probe, line[0])}"
    return Finding(first, statement, point, span, cause, span, joined=tuple(joined))


def _clustered(along: Floats, scattered: list[Run]) -> list[Run]:
    """The box around scattered failures says more than any one of them, unless they lie far apart."""
    boxes = scattered[:1]
    for first, last in scattered[1:]:
        near, far = sorted(abs(along[[boxes[-1][1], first]]))
        is_apart = near < far / APART_FACTOR
        boxes[-1:] = [boxes[-1], (first, last)] if is_apart else [(boxes[-1][0], last)]
    return boxes if len(boxes) <= MAX_INTERVALS else [(boxes[0][0], boxes[-1][1])]


def failing_intervals(probe: Probe, row: np.void, fixed: Sequence[Floats] = ()) -> Iterator[Finding]:
    """The intervals of ν, at the row's order, that fail as the row does. The row's own comes first. One that crosses
    a `fixed` edge, given as the floats inside and outside a known failure, is told up to there."""
    kind = Failure(row["failure"])

    def shows(rows: Rows) -> Mask:
        return rows["failure"] == kind

    line = np.array([row])
    if probe.region.along.is_range and np.isfinite(row["along"]):
        line = line_through(probe, row, np.arange(1, probe.fmt.precision - 1))
    found = runs(shows(line))
    if len(found) > MAX_INTERVALS:
        found = _clustered(line["along"], found)
    for run in sorted(found, key=lambda run: not line["along"][run[0]] <= row["along"] <= line["along"][run[1]]):
        span = extent_of(probe, line, run, shows)
        if crossed := [sides for sides in fixed if in_span(sides, span).all()]:
            inside, outside = crossed[0]
            yield _failing(probe, line, (span[0], outside) if outside < inside else (outside, span[1]), [kind])
            continue
        finding = _failing(probe, line, *_grown(probe, line, span, kind))
        # Code that gives up returns one thing, which counts as `finite` where the value overflows.
        is_two = finding.cause == Cause.CUTOFF and finding.joined and FindingKind.FINITE not in finding.kinds
        least = probe.fmt.scalar(probe.fmt.at_ordinal(1))
        # No mend of a step that underflows helps an argument that is 0 from the start.
        if span[0] == 0 < span[1] and (span[1] == least or finding.cause == Cause.INTERMEDIATE_UNDERFLOW):
            yield _failing(probe, line, *_grown(probe, line, (least, span[1]), kind))
            yield _failing(probe, line, (span[0], span[0]), [kind])
        else:
            yield _failing(probe, line, span, [kind]) if is_two else finding


def _has_no_digit(probe: Probe, rows: Rows) -> Mask:
    wrong = (rows["relative"] >= NO_DIGIT) & (rows["ulp"] > NO_DIGIT * 2.0 ** (probe.fmt.precision - 1))
    return wrong | (rows["failure"] == Failure.UNDERFLOW)


def lost_digits(probe: Probe, row: np.void, line: Rows) -> Iterator[Finding]:
    """From where on, at the row's order, the results have no digit right. Noise leaves such a loss no sharp edge,
    so it starts where the wrong points beyond outnumber the others by most."""
    if not _has_no_digit(probe, np.array([row]))[0]:
        return
    line = line[np.isin(line["failure"], (Failure.NONE, Failure.UNDERFLOW)) & (line["along"] > 0)]
    parts = np.floor(np.log2(line["along"].astype(np.longdouble)) * BINADE_PARTS)
    line = line[parts != np.append(parts[1:], np.nan)]
    wrong = _has_no_digit(probe, line)
    lead = np.cumsum(np.where(wrong, 1, -1)[::-1])[::-1]
    if lead.max(initial=0) < WINDOW or lead[-WINDOW] <= 0:  # the loss must last to the end
        return
    start = int(np.argmax(lead))
    tail, name = line[start:], probe.region.along.name
    measured = tail[wrong[start:] & (tail["failure"] == Failure.NONE)]
    if len(measured):  # nothing but zeros is an underflow, which has its own finding
        low, high = tail["along"][[0, -1]]
        point = simplest(
            probe, measured[0], lambda rows: _has_no_digit(probe, rows) & (rows["failure"] == 0), low, high
        )
        since, share = trim_exponent(f"{float(low):.2g}"), wrong[start:].mean()
        statement = f"every digit is lost from about {name} = {since} on, for {share:.0%} of the {name} tried"
        statement += f" up to {rough_text(high)}, {setting_text(probe, row)}"
        yield Finding(FindingKind.DIGITS, statement, point, (low, high))


def _side(probe: Probe, row: np.void, edge: np.floating, away: np.floating, reach: float) -> Rows:
    """Measured points from `edge` towards `away`, no further than that or the share `reach` of `edge`."""
    width = min(abs(away - edge), abs(edge) * reach)
    steps = np.append(0, probe.random.uniform(CHECKS - 1))
    return probe.on_line(row, probe.clip(edge + np.sign(away - edge) * width * steps))


def _is_jump(calm: Rows, wild: Rows) -> bool:
    return bool(wild["ulp"].max() >= JUMP_FACTOR * max(calm["ulp"].max(), 0.5))


def _jump(probe: Probe, gap: Span, switch: np.floating, below: Rows, above: Rows, within: Span) -> Finding:
    """Its example lies on the worse side, `within` a span."""
    before, after = (Point(probe.job.spec, side[np.argmax(side["ulp"])]) for side in (below, above))
    worst = max(before.row, after.row, key=lambda row: row["ulp"])
    point = simplest(probe, worst, nearly_as_bad(worst, 4), *within)
    wording = f"the error jumps at {probe.region.along.name} = {short_text(switch)}, from {{before}} to {{after}}"
    return Finding(FindingKind.JUMP, wording, point, gap, cited={"before": before, "after": after})


def jump_between(probe: Probe, below: Rows, above: Rows, rising: bool, within: Span) -> Finding | None:
    """The abrupt change of the error at a known switch, if the side that is `within` a span is much the worse."""
    if not (_is_jump(below, above) if rising else _is_jump(above, below)):
        return None
    gap = below["along"][0], above["along"][0]
    return _jump(probe, gap, min(gap, key=lambda x: len(short_text(x))), below, above, within)


def jump_at(probe: Probe, line: Rows, position: int, rising: bool) -> Finding | None:
    """The abrupt change of the error just before this position of the line, if there is one."""
    before, after = line[max(0, position - WINDOW) : position][::-1], line[position : position + WINDOW]
    calm, wild = (before, after) if rising else (after, before)
    if min(len(calm), len(wild)) < WINDOW or not _is_jump(calm, wild):
        return None
    threshold = np.sqrt(max(calm["ulp"].max(), 0.5)) * np.sqrt(wild["ulp"].max())

    def shows(rows: Rows) -> Mask:
        return rows["ulp"] > threshold

    start, end = calm["along"][[2]], wild["along"][[np.argmax(shows(wild))]]
    (good,), (bad,) = narrow(lambda _, along: ~shows(probe.on_line(line[0], along)), start, end, probe.fmt, noisy=True)
    reach = max(JUMP_WIDTH, 2.0 ** (6 - probe.fmt.precision))
    # The last few points before `bad` may look good by chance, so the calm side starts a little back.
    slack = abs(bad) * 2.0 ** (3 - probe.fmt.precision) * np.sign(good - bad)
    calm = _side(probe, line[0], good + slack, calm["along"][-1], reach)
    wild = _side(probe, line[0], bad, wild["along"][-1], reach)
    if not _is_jump(calm, wild) or calm["failure"].any():
        return None
    if np.isinf(calm["got"]).any() or not calm["got"].any():  # the value has left the format; the code is the same
        return None
    low, high = sorted((good + 2 * slack, bad - slack))
    switch = next(simple_numbers(probe, bad, low, high), [bad])[0]
    ends = probe.clip(np.sort([bad, bad + (bad - good) / abs(bad - good) * abs(bad) / 8]))
    below, above = (calm, wild) if rising else (wild, calm)
    return _jump(probe, (min(good, bad), max(good, bad)), switch, below, above, (ends[0], ends[1]))
