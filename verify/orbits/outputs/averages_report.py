"""The report on a drag average, which also says where the error of a Bessel series comes from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from verify.auditing.findings import Point
from verify.auditing.measurement import Measurement
from verify.candidates.base import CandidateKind
from verify.floats import short_text, trim_exponent
from verify.orbits.comparing import BESSEL_SERIES, Split, split_error
from verify.points.landmarks import typical_points
from verify.report.blocks import Block, Grid, Heading, Paragraph
from verify.report.verdict import Reporting

# An audit of at most this many points shows the split at every one.
FEW_POINTS = 36


def signed(error: float | None) -> str:
    if error is None:
        return "-"
    return trim_exponent(f"{error:+.1e}") if error else "0"


def tolerance_text(tolerance: float) -> str:
    return trim_exponent(f"{tolerance:.0e}")


def splits(found: Measurement) -> list[tuple[np.floating, np.floating, Split]]:
    """(e, ν, split) at the typical orbits within the region and at the worst point, or at all of a few."""
    spec, rows = found.job.spec, found.tally.sample
    if spec.kind != CandidateKind.METHOD or spec.target.partition(":")[0] not in BESSEL_SERIES:
        return []
    points = [] if len(rows) <= FEW_POINTS else list(typical_points(found.job.region))
    points += [Point(spec, row).coordinates for row in (rows if len(rows) <= FEW_POINTS else [found.worst.row])]
    parts = ((e, nu, split_error(spec.target, spec.quantity, e, nu, spec.fmt)) for e, nu in points)
    return [(spec.fmt.scalar(e), spec.fmt.scalar(nu), split) for e, nu, split in parts if split]


class ReportingAverages(Reporting):
    """The usual report, with the split of the error and the built-in methods over heights."""

    def sections(self, measurements: Sequence[Measurement]) -> list[Block]:
        rows = [
            (m.name, short_text(e), short_text(nu), *map(signed, split))
            for m in measurements
            for e, nu, split in splits(m)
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

    def further_plots(self, measurements: Sequence[Measurement]) -> list[Block]:
        from verify.orbits.outputs import method_maps

        return method_maps.section(measurements)

    def fields(self, found: Measurement) -> dict[str, object]:
        parts = [{"e": float(e), "nu": float(nu), **split._asdict()} for e, nu, split in splits(found)]
        return {"error_split": parts} if parts else {}
