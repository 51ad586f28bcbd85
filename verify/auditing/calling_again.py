"""Calling a printed point again by itself, since a result may depend on its batch or on earlier calls.

What comes back is told, and changes no figure: a fault that shows only in batches, or only now and then, is a fault.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from verify.auditing.chunks import scored
from verify.auditing.findings import Point
from verify.auditing.tally import columns_of, rows_at
from verify.candidates.base import Candidate, CandidateKind, Failure
from verify.candidates.results.notes import Topic
from verify.errors import InputError
from verify.floats import short_text
from verify.values.arrays import enclose


def _call(candidate: Candidate, point: Point) -> Point:
    spec, rows = point.spec, np.array([point.row])
    columns = columns_of(rows, spec.quantity)
    results = candidate(*(column.copy() for column in columns))
    if not results.status[0] and point.answered and short_text(results.values[0]) == point.got:
        return point
    measured, _ = scored(spec, columns, rows["index"], results, enclose(spec.quantity, columns, arrays=False))
    return Point(spec, rows_at(measured, spec)[0])


def called_alone(candidate: Candidate, point: Point) -> Point:
    """The point, with what it gives alone if that is something else. A second call then tells code that depends on
    its batch from code that varies. A crash or a time-out is not repeated: it was sought point by point."""
    spec = point.spec
    if spec.kind == CandidateKind.RESULTS or point.row["failure"] >= Failure.CRASH or point.alone:
        return point
    styles = set(spec.styles)  # a reproducer calls the code as it was judged
    with contextlib.suppress(InputError):  # output that was read for a batch may have two readings for one point
        if (first := _call(candidate, point)).outcome != point.outcome:
            second = _call(candidate, point) if first.answered else first
            point = replace(point, alone=(first,) if second.outcome == first.outcome else (first, second))
    spec.styles.intersection_update(styles)
    return point


def alone_notes(points: Iterable[Point]) -> dict[str, str]:
    """A note on the first point that gives another result alone. A change in the last bits, as vector instructions
    make, is no reason to doubt the figures, and goes under another topic."""
    changed = sorted((point for point in points if point.alone), key=lambda point: not point.is_otherwise_alone)
    if not changed:
        return {}
    point = changed[0]
    alone = " and then ".join(f"{other.got} ({other.verdict})" for other in point.alone)
    text = f"at {point.place} it gave {point.got} ({point.verdict}), but {alone} when called again alone"
    if not point.is_otherwise_alone:
        return {"alone, last bits": text}
    if len(point.alone) > 1:
        return {Topic.UNSTEADY: f"{text}. Its results differ from call to call, and the figures are those of the first"}
    return {
        Topic.UNSTEADY: f"{text}. Its results depend on the other points of a batch, or on earlier calls, and the "
        "figures are those of batches. If it is meant for one number at a time, make it refuse arrays, as float(x) does"
    }
