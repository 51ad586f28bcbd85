"""Joining the findings that have one root."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from verify.array_types import Rows
from verify.auditing.findings import Cause, Finding, FindingKind, Textbook
from verify.hunting.explain import ARITHMETIC, NO_DIGIT, ends_text, is_typed
from verify.lines.boxes import Span, in_span, sizes_of, span_of
from verify.lines.edges import runs


def overlap(a: Span | None, b: Span | None) -> bool:
    """A fault at −ν is taken for the one at ν."""
    return bool(a and b and sizes_of(a)[0] <= sizes_of(b)[1] and sizes_of(b)[0] <= sizes_of(a)[1])


def setting(finding: Finding) -> tuple[np.floating, ...]:
    return finding.point.spec.quantity.setting_of(finding.point.numbers)


def with_repeats(finding: Finding, repeats: Iterable[Finding]) -> Finding:
    """With the orders and the kinds of failure at which other lines showed the same fault."""
    for other in repeats:
        if other.point.failure:
            finding = replace(finding, joined=tuple(dict.fromkeys(finding.kinds + other.kinds))[1:])
        if finding.point.spec.quantity.across.is_order and (other.point.failure or other.cause):
            seen = [*(finding.orders or [finding.point.row["across"]]), other.point.row["across"]]
            finding = replace(finding, orders=span_of(np.array(seen)) if min(seen) < max(seen) else None)
    return finding


def each_once(findings: Iterable[Finding], repeats: Callable[[Finding, Finding], bool]) -> list[Finding]:
    """Less those that repeat an earlier one, which takes on their orders and kinds of failure."""
    kept: list[Finding] = []
    for new in findings:
        if (same := next((i for i, old in enumerate(kept) if repeats(new, old)), None)) is None:
            kept.append(new)
        else:
            kept[same] = with_repeats(kept[same], [new])
    return kept


def has_same_mend(new: Finding, old: Finding) -> bool:
    """What one change to the code removes is one fault. An inexact range says more than a failure at its end."""
    says_more = old.point.failure and not new.point.failure
    by_handbook = all(f.diagnosis and f.diagnosis.method == Textbook.HANDBOOK for f in (new, old))  # at any order
    return bool(new.cause and not says_more and (by_handbook or (new.cause, new.remedy) == (old.cause, old.remedy)))


def failures_beside(line: Rows, extent: Span) -> list[Span]:
    """The failing intervals of a line that touch an end of an inexact range at which no digit is left."""
    lost = in_span(line["along"], extent) & (line["failure"] == 0) & (line["relative"] >= NO_DIGIT)
    lost = np.concatenate([[False], lost, [False]])
    failing = runs(np.isin(line["failure"], ARITHMETIC))
    return [(line["along"][first], line["along"][last]) for first, last in failing if lost[first] or lost[last + 2]]


def _is_root(root: Finding, beside: list[Span], failure: Finding) -> bool:
    """A failure stays apart if it has another cause or starts at a round number. A difference that loses every
    digit is 0 here and there."""
    if (
        not failure.point.failure
        or failure.cause not in (None, root.cause)
        or failure.point.row["failure"] not in ARITHMETIC
    ):
        return False
    if root.cause == Cause.SIGN or not failure.extent:
        return False
    low, high = failure.extent
    start = low if root.point.row["along"] < low else high
    with np.errstate(all="ignore"):
        if is_typed(root.point.spec.fmt, np.array([start, np.nextafter(start, root.point.row["along"])])):
            return False
    is_cancelled = root.cause == Cause.CANCELLATION and failure.kind == FindingKind.UNDERFLOW
    return any(overlap(failure.extent, span) for span in [*beside, *([root.extent] if is_cancelled else [])])


def with_failures_joined(findings: list[Finding], beside: dict[int, list[Span]]) -> list[Finding]:
    """Each inexact range takes in the failures that it grows into. `beside` has those next to it, by its position."""
    kept = dict(enumerate(findings))
    for index, spans in beside.items():
        for other, failure in list(kept.items()):
            if _is_root(root := kept[index], spans, failure) and root.extent and failure.extent:
                del kept[other]
                fresh = tuple(kind for kind in failure.kinds if kind not in root.joined)
                name, ends = root.point.spec.quantity.along.name, ", ".join(ends_text(failure.extent))
                more = f"; it grows into failure ({', '.join(fresh)}) for {name} in [{ends}]" if fresh else ""
                on_line = setting(root) == setting(failure)
                extent = span_of(np.array([*root.extent, *failure.extent])) if on_line else root.extent
                kept[index] = replace(root, wording=root.wording + more, extent=extent, joined=root.joined + fresh)
    return list(kept.values())
