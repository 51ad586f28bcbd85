"""The part of a drag report that says where the error of a Bessel series comes from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from verify.auditing.findings import Point
from verify.auditing.measurement import Measurement
from verify.candidates.kinds import CandidateKind
from verify.floats import short_text, trim_exponent
from verify.orbits.comparing import BESSEL_SERIES, Split, split_error
from verify.orbits.definitions.averages import DragAverage
from verify.points.landmarks import typical_points
from verify.report.blocks import Block, Grid, Heading, Paragraph

# An audit of at most this many points shows the split at every one.
FEW_POINTS = 36


def signed(error: float | None) -> str:
    if error is None:
        return "-"
    return trim_exponent(f"{error:+.1e}") if error else "0"


def tolerance_text(tolerance: float) -> str:
    return trim_exponent(f"{tolerance:.0e}")


def splits(found: Measurement) -> list[tuple[Any, Any, Split]]:
    """(e, ν, split) at the typical orbits within the region and at the worst point, or at all of a few."""
    spec, rows = found.job.spec, found.tally.sample
    is_series = spec.kind == CandidateKind.METHOD and spec.target.partition(":")[0] in BESSEL_SERIES
    if not is_series or not isinstance(spec.quantity, DragAverage):
        return []
    points = [] if len(rows) <= FEW_POINTS else list(typical_points(found.job.region))
    points += [Point(spec, row).coordinates for row in (rows if len(rows) <= FEW_POINTS else [found.worst.row])]
    parts = ((e, nu, split_error(spec.target, spec.quantity, e, nu, spec.fmt)) for e, nu in points)
    return [(spec.fmt.scalar(e), spec.fmt.scalar(nu), split) for e, nu, split in parts if split]


def section(measurements: Sequence[Measurement]) -> list[Block]:
    rows = [
        (m.name, short_text(e), short_text(nu), *map(signed, split)) for m in measurements for e, nu, split in splits(m)
    ]
    if not rows:
        return []
    return [
        Heading("Where the error of a Bessel series comes from"),
        Paragraph(
            "Relative errors. Truncation is that of the series itself, computed exactly; Bessel is what the "
            "method's own Bessel values add; rounding is the rest."
        ),
        Grid(("method", "e", "nu", "total", "truncation", "Bessel", "rounding"), rows, range(1, 7)),
    ]
