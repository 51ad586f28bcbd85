"""The verdict on a lifetime: in percent and in days, over perigee and apogee height."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from verify.array_types import Errors, Mask, Rows
from verify.auditing.findings import FailureGroup
from verify.auditing.measurement import Measurement
from verify.candidates.base import Spec
from verify.floats import trim_exponent
from verify.orbits.decay_limits import lifetime_text
from verify.orbits.definitions.form import DAY, KILOMETRE
from verify.orbits.outputs.errors import (
    LARGEST,
    DescribingRates,
    Leaders,
    OrbitErrors,
    largest,
    metres_text,
    percent_text,
    rate_of,
    signed_text,
)
from verify.orbits.outputs.rates_report import ReportingRates, height_grid
from verify.report.blocks import Block, Bullets, Grid, Heading, Paragraph, Pictures
from verify.report.verdict import good_ranges, sentence
from verify.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The same for every candidate and every audit.
PERCENT_STEPS = (1e-4, 1e-3, 0.01, 0.1, 1, 3, 10, 30, 100, 1000)
DAY_STEPS = (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1e3, 1e4, 1e5)
# Of a lifetime in a table.
DIGITS = 4
# A result of at most this many digits, or one less than such a number, was written by hand and not computed.
CONSTANT_DIGITS = 3


def days_text(days: float, digits: int = 3) -> str:
    return metres_text(days, digits, " days")


class LifetimeErrors(OrbitErrors):
    absolute_unit = "days"

    def __init__(self, spec: Spec, rows: Rows) -> None:
        super().__init__(spec, rows)
        unit = float(rate_of(spec).form.unit)
        with np.errstate(all="ignore"):
            self.right, self.seconds = self.expected * unit, rows["got"].astype(np.float64) * unit
            error = np.where(self.stray, abs(self.seconds), np.nan_to_num(self.relative) * self.right)
        self.days: Errors = np.where(rows["failure"] == 0, np.minimum(error / DAY, LARGEST), np.nan)
        judged = ~np.isnan(self.telling)
        self.leaders = Leaders(
            largest(self.telling), largest(self.days, judged), None, largest(self.days, self.stray), None
        )

    def columns(self) -> dict[str, Errors | Mask]:
        return {"percent": 100 * self.relative, "days": self.days, "averaging_holds": ~self.too_fast}

    def text(self, position: int) -> str:
        share = (
            "not 0 from below the end" if self.stray[position] else percent_text(np.nan_to_num(self.relative[position]))
        )
        return f"{share} ({days_text(self.days[position])})"

    def is_constant(self, position: int) -> bool:
        """Whether a result looks like the code's word for "stable": its longest, far too long, and round or repeated.
        Code that counts whole days gives round results by chance, but seldom one that ends in two zeros."""
        got = self.rows["got"][self.rows["failure"] == 0].astype(np.float64)
        value = float(self.rows["got"][position])
        is_round = any(x % 100 == 0 and float(f"{x:.{CONSTANT_DIGITS}g}") == x for x in (value, value + 1))
        is_repeated = len(np.unique(self.right[self.rows["got"] == value])) > 2
        return bool(self.ratio[position] > 2 and value == got.max() and (is_round or is_repeated))

    @property
    def median(self) -> float | None:
        return None if np.isnan(self.relative).all() else float(np.nanmedian(self.relative))


def _errors(found: Measurement) -> LifetimeErrors:
    assert isinstance(found.own_errors, LifetimeErrors)
    return found.own_errors


class DescribingLifetimes(DescribingRates):
    passed_over = "orbits that start below the end"

    def own_errors(self, spec: Spec, rows: Rows) -> LifetimeErrors:
        return LifetimeErrors(spec, rows)


def _overview(measurements: Sequence[Measurement]) -> Grid:
    def row(found: Measurement) -> tuple[str, ...]:
        errors = _errors(found)
        worst, furthest, *_ = errors.leaders
        figures: tuple[str, ...] = ("-",) * 3
        if worst is not None and furthest is not None:
            shares = (
                percent_text(x) if x else f"<{percent_text(found.margin, 2)}"
                for x in (errors.relative[worst], errors.median or 0)
            )
            figures = (*shares, metres_text(errors.days[furthest], unit=""))
        return found.name, f"{found.tally.failures:,}", *figures, f"{found.tally.points:,}"

    header = ("candidate", "failures", "max error", "median", "max days", "points")
    return Grid(header, [row(found) for found in measurements], range(1, len(header)))


def _named_grid(found: Measurement) -> list[Block]:
    errors, lines = _errors(found), []
    for orbit, i in errors.named.items():
        share, days = found.point(errors.rows[i]).failure or "-", "-"
        if not np.isnan(errors.relative[i]):
            sign = np.sign(errors.seconds[i] - errors.right[i])
            share, days = signed_text(sign * errors.relative[i], 3), metres_text(errors.days[i], unit="")
        right = lifetime_text(errors.right[i], DIGITS)
        lines.append((orbit.name, errors.orbit_text(i), f"{errors.orbits.c[i]:.3g}", right, share, days))
    return [Grid(("orbit", "heights", "c", "right lifetime", "error", "days"), lines, range(1, 6))] if lines else []


def _draw(axes: Axes, found: Measurement, in_days: bool) -> None:
    from verify.orbits.outputs.error_maps import draw_sizes

    if in_days:
        draw_sizes(axes, found, _errors(found).days, DAY_STEPS, "largest error (days)")
    else:
        draw_sizes(axes, found, 100 * _errors(found).telling, PERCENT_STEPS, "largest error (%)")


class ReportingLifetimes(ReportingRates):
    def leading_failures(self, found: Measurement) -> list[FailureGroup]:
        return found.failure_groups

    def errors(self, found: Measurement, elsewhere: bool) -> list[str]:
        errors, parts = _errors(found), list[str]()
        worst, furthest, _, stray, _ = errors.leaders
        subject = "Elsewhere it " if elsewhere else ""

        def place(i: int) -> str:
            way = "long" if errors.seconds[i] > errors.right[i] else "short"
            return (
                f"at {errors.heights_text(i)}, where it is too {way} for a life of {lifetime_text(errors.right[i], 3)}"
            )

        if worst is not None and furthest is not None:
            most = "up to " if len(errors.rows) > 1 else ""
            parts.append(f"{subject}is off by {most}{errors.text(worst)}, {place(worst)}.")
            if errors.is_constant(worst):
                got = errors.rows["got"]
                parts.append(
                    f"That result, {trim_exponent(f'{got[worst]:.6g}')}, looks like its constant for a stable orbit, "
                    f"and it returns that on {counted((got == got[worst]).sum(), 'orbit')}."
                )
                if (other := largest(errors.telling, got != got[worst])) is not None:
                    parts.append(f"On the others it is off by up to {errors.text(other)}, {place(other)}.")
            if furthest != worst:
                parts.append(f"In days the most is {metres_text(errors.days[furthest], unit='')}, {place(furthest)}.")
        if stray is not None:
            orbits = (
                counted(errors.stray.sum(), "orbit") + " whose perigee is not above the end, where the lifetime is 0"
            )
            parts.append(f"{'It ' if parts else subject}gives up to {days_text(errors.days[stray])} on {orbits}.")
        if not parts and found.max_ulp is not None:
            parts.append(f"{subject}gives 0 where the perigee is not above the end, and no other orbit was measured.")
        return parts

    def verdict(self, measurements: Sequence[Measurement], in_full: bool) -> list[Block]:
        ends = dict.fromkeys(f"{float(rate_of(found.job.spec).form.end) / KILOMETRE:g} km" for found in measurements)
        legend = f"A lifetime lasts until the perigee is at {' or '.join(ends)}. Orbits are perigee × apogee height."
        blocks: list[Block] = [Heading("Verdict")] if in_full else []
        blocks += [Bullets([sentence(found) for found in measurements]), good_ranges(measurements)]
        blocks += [_overview(measurements), Paragraph(legend)]
        for found in measurements if in_full or len(measurements) == 1 else ():
            blocks += [Heading(found.name, 3)] if len(measurements) > 1 else []
            blocks += [*height_grid(found, _errors(found).days, days_text), *_named_grid(found)]
        return blocks

    def plots(self, measurements: Sequence[Measurement]) -> list[Block]:
        from verify.report import canvas

        blocks: list[Block] = [
            Heading("Over perigee and apogee height"),
            Paragraph("Darker is worse, and a white cell holds no orbit. Circular orbits stand at the left edge."),
        ]
        for i, found in enumerate(measurements, 1):
            maps = (("percent", False), ("days", True))
            pictures = [
                canvas.picture(f"{unit}-{i}", f"{found.name}: error in {unit}", _draw, found, in_days)
                for unit, in_days in maps
            ]
            blocks.append(Pictures(pictures))
        return blocks

    def draw_pair(self, left: Axes, right: Axes, found: Measurement) -> None:
        _draw(left, found, in_days=False)
        _draw(right, found, in_days=True)

    def fields(self, found: Measurement) -> dict[str, object]:
        errors = _errors(found)
        worst, furthest, *_ = errors.leaders

        def point(position: int | None) -> dict[str, object] | None:
            return None if position is None else found.point(errors.rows[position]).to_json()

        figures = {
            "points": len(errors.rows),
            "max_percent": None if worst is None else 100 * float(errors.relative[worst]),
            "median_percent": None if errors.median is None else 100 * errors.median,
            "max_days": None if furthest is None else float(errors.days[furthest]),
            "worst_percent": point(worst),
            "worst_days": point(furthest),
            "averaging_fails": int(errors.too_fast.sum()),
            "named_orbits": {orbit.name: point(i) for orbit, i in errors.named.items()},
        }
        return {"on_orbits": figures}
