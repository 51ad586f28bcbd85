"""The verdict on a drag rate in an engineer's terms: percent and metres a day, over perigee and apogee height."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from verify.array_types import Errors, Floats, Mask
from verify.auditing import cells
from verify.auditing.findings import FailureGroup, Point, ulp_text
from verify.auditing.good_ranges import GoodRanges
from verify.auditing.measurement import Measurement, confirm
from verify.auditing.tally import margins
from verify.candidates.base import CandidateKind, Failure
from verify.lines.boxes import Box
from verify.orbits.outputs.better_method import GAIN, Choice
from verify.orbits.outputs.errors import OrbitErrors, errors_of, largest, metres_text, percent_text, rate_of
from verify.orbits.outputs.sources_report import cost_blocks, shares_json, source_blocks, source_text, sources_json
from verify.report import digits
from verify.report.blocks import Block, Bullets, Grid, Heading, Paragraph
from verify.report.verdict import Reporting, good_ranges, sentence
from verify.values.estimates import error_text
from verify.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More ranges of height than these are joined, so that the grid fits a terminal.
MOST_COLUMNS, MOST_ROWS = 5, 4
# An orbit is called nearly circular below this e.
NEARLY_CIRCULAR = 0.01


def _point(found: Measurement, position: int) -> Point:
    rows = errors_of(found).rows[[position]]
    confirm(found.job.spec, rows)
    return found.point(rows[0])


def _legend(measurements: Sequence[Measurement]) -> str:
    meanings = (
        "the error of a" if rate.average.for_a else "a times the error of e, which is how far it moves the perigee"
        for rate in (rate_of(found.job.spec) for found in measurements)
    )
    return (
        f"Metres a day are {', or '.join(dict.fromkeys(meanings))}. Orbits are perigee × apogee height. "
        "An error under 0.001 ppm is written as a plain fraction."
    )


def _median(errors: OrbitErrors) -> float | None:
    return None if np.isnan(errors.relative).all() else float(np.nanmedian(errors.relative))


def _unseen(errors: OrbitErrors, among: Mask | list[int]) -> str | None:
    """What to print for these points if an estimated reference shows no error at any. Only those count of which it
    knows a digit."""
    margin = margins(errors.rows[among])
    if not margin.any() or errors.relative[among].any():
        return None
    return f"<{percent_text(float(error_text(known.max())), 2)}" if len(known := margin[margin < 1]) else "unknown"


def _overview(measurements: Sequence[Measurement]) -> Grid:
    def row(found: Measurement) -> tuple[str, ...]:
        errors = errors_of(found)
        (worst, furthest, *_), median = errors.leaders, _median(errors)
        unseen = f"<{percent_text(found.margin, 2)}" if found.margin else None
        if unseen and worst is not None and not errors.relative[worst]:
            return found.name, f"{found.tally.failures:,}", unseen, unseen, "-", "-", f"{found.tally.points:,}"
        return (
            found.name,
            f"{found.tally.failures:,}",
            "-" if worst is None else percent_text(errors.relative[worst]),
            "-" if median is None else unseen if unseen and not median else percent_text(median),
            "-" if furthest is None else metres_text(errors.metres_per_day[furthest], unit=""),
            ulp_text(None if worst is None else errors.rows["ulp"][~np.isnan(errors.telling)].max()),
            f"{found.tally.points:,}",
        )

    header = ("candidate", "failures", "max error", "median", "max m/day", "max ulp", "points")
    return Grid(header, [row(found) for found in measurements], range(1, len(header)))


def _groups(heights: Floats, bands: cells.Bands, most: int) -> dict[str, Mask]:
    """Neighbouring bands, each under the heights that it holds."""
    band = np.where(np.isfinite(heights), bands.of(heights.round(3)), -1)
    used = np.unique(band[band >= 0])
    masks = [np.isin(band, part) for part in np.array_split(used, min(most, len(used)) or 1) if len(part)]
    ends = ((heights[mask].min(), heights[mask].max()) for mask in masks)
    titles = ("–".join(dict.fromkeys(metres_text(round(x), 3, "") for x in pair)) for pair in ends)
    return dict(zip(titles, masks, strict=True))


def height_grid(found: Measurement, sizes: Errors, size_text: Callable[[float, int], str]) -> list[Block]:
    """Each cell has the largest error in percent, and below it the largest of `sizes`."""
    errors, quantity = errors_of(found), found.job.spec.quantity
    rows = _groups(errors.orbits.perigee_km, cells.bands_across(quantity), MOST_ROWS)
    columns = _groups(errors.orbits.apogee_km, cells.ranges_along(quantity), MOST_COLUMNS)
    if len(rows) * len(columns) < 2:
        return []

    def cell(here: Mask) -> tuple[str, str]:
        if errors.rows["failure"][here & ~errors.noise].any():
            return "fail", ""
        worst, furthest = largest(errors.telling, here), largest(sizes, here & ~errors.stray)
        if worst is None or furthest is None:
            return "-", ""
        if unseen := _unseen(errors, here & ~np.isnan(errors.telling)):
            return unseen, ""
        return percent_text(errors.relative[worst], 2), size_text(sizes[furthest], 2)

    lines = []
    for title, row in rows.items():
        shares, metres = zip(*(cell(row & column) for column in columns.values()), strict=True)
        lines += [(title, *shares), ("", *metres)]
    return [
        Paragraph("The largest errors by height in km, with perigee down and apogee across:"),
        Grid(("perigee", *columns), lines, range(1, len(columns) + 1)),
    ]


def _choice_text(choice: Choice | None) -> str:
    return f"{choice.method} ({percent_text(choice.relative, 2)}, {choice.terms:.0f} terms)" if choice else "none"


def _named_grid(found: Measurement) -> list[Block]:
    errors, lines = errors_of(found), []
    for orbit, i in errors.named.items():
        measured = not np.isnan(errors.relative[i])
        share = percent_text(errors.relative[i]) if measured else Point(found.job.spec, errors.rows[i]).failure or "-"
        metres = metres_text(errors.metres_per_day[i], unit="") if measured else "-"
        if measured and (unseen := _unseen(errors, [i])):
            share, metres = unseen, "-"
        lines.append((orbit.name, errors.orbit_text(i), share, metres, _choice_text(errors.rivals.at(i))))
    header = ("orbit", "heights", "error", "m/day", "our cheapest that does better")
    shown = slice(None if len(errors.rivals.positions) else -1)
    return [Grid(header[shown], [line[shown] for line in lines], (1, 2, 3))] if lines else []


def _better(found: Measurement) -> list[Block]:
    errors, parts = errors_of(found), []
    worst, count = errors.leaders.percent, len(errors.rivals.positions)
    if worst is not None and count:
        choice, place = errors.rivals.at(worst), errors.heights_text(worst)
        parts.append(
            f"At {place}, our cheapest method that does {GAIN} times better is {_choice_text(choice)}."
            if choice
            else f"At {place}, none of our methods does {GAIN} times better."
        )
    if (count > 1 or worst is None) and (choice := errors.rivals.cheapest()):
        parts.append(
            f"Over {count:,} of the same orbits, the cheapest whose largest error is {GAIN} times smaller is "
            f"{_choice_text(choice)}."
        )
    return [Paragraph(" ".join(parts))] if parts else []


def _to_json(found: Measurement) -> dict[str, object]:
    errors = errors_of(found)
    (worst, furthest, _, stray, noise), median = errors.leaders, _median(errors)

    def choice(chosen: Choice | None) -> dict[str, object] | None:
        return {"method": chosen.method, "percent": 100 * chosen.relative, "terms": chosen.terms} if chosen else None

    def point(position: int | None) -> dict[str, object] | None:
        if position is None:
            return None
        more = {"better_method": choice(errors.rivals.at(position)), "shares": shares_json(found, position)}
        return _point(found, position).to_json() | more

    return {
        "points": len(errors.rows),
        "max_percent": None if worst is None else 100 * float(errors.relative[worst]),
        "median_percent": None if median is None else 100 * median,
        "max_metres_per_day": None if furthest is None else float(errors.metres_per_day[furthest]),
        "worst_percent": point(worst),
        "worst_metres_per_day": point(furthest),
        "circular": {"not_zero": int(errors.stray.sum()), "worst": point(stray)},
        "rounding_noise": {"count": int(errors.noise.sum()), "worst": point(noise)},
        "averaging_fails": int(errors.too_fast.sum()),
        "named_orbits": {orbit.name: point(i) for orbit, i in errors.named.items()},
        "better_method": choice(errors.rivals.cheapest()),
    } | sources_json(found)


def _from_circles(good: GoodRanges) -> GoodRanges:
    """No apogee is below its perigee, so a box that starts at its lowest circular orbit is open below."""

    def opened(box: Box) -> Box:
        is_open = box.along[0] <= box.across[0]
        return box._replace(along=(np.float64(0), box.along[1])) if is_open and box.along[1] > box.along[0] else box

    return good._replace(strips=[list(map(opened, strip)) for strip in good.strips])


def _in_brief(measurements: Sequence[Measurement]) -> list[Block]:
    """Of several, a line each on where the error comes from, and the lifetimes if they are the rates of one code."""
    blocks: list[Block] = []
    for found in (found for found in measurements if found.job.spec.kind != CandidateKind.METHOD):
        blocks += [Paragraph(f"{found.name}: {text}")] if (text := source_text(found)) else []
    is_one_code = len(measurements) == 2 and measurements[0].job.other_results
    return blocks + (cost_blocks(measurements[0]) if is_one_code else [])


def _noisy_zeros(found: Measurement) -> int:
    """How many results are 0, if each of them is only rounding noise."""
    errors = errors_of(found)
    is_noise = errors.noise[errors.rows["failure"] == Failure.UNDERFLOW].all()
    return int(found.tally.counts[:, Failure.UNDERFLOW].sum()) if is_noise else 0


class ReportingRates(Reporting):
    def leading_failures(self, found: Measurement) -> list[FailureGroup]:
        passed_over = Failure.UNDERFLOW.label if _noisy_zeros(found) else None
        return [group for group in found.failure_groups if group.example.failure != passed_over]

    def errors(self, found: Measurement, elsewhere: bool) -> list[str]:
        """Each sentence speaks of one orbit."""
        errors = errors_of(found)
        leaders, parts = errors.leaders, list[str]()

        def subject() -> str:
            return "It " if parts else "Elsewhere it " if elsewhere else ""

        def place(position: int) -> str:
            aside = " (where averaging no longer holds)" if errors.too_fast[position] else ""
            return errors.heights_text(position) + aside

        def metres(position: int) -> str:
            return f"{metres_text(errors.metres_per_day[position])}, at {place(position)}"

        def cited(position: int) -> str:
            rest = f"or {metres(position)}" if position == leaders.metres else f"at {place(position)}"
            return f"{percent_text(errors.relative[position])}, {rest}"

        if leaders.percent is not None:
            parts.append(f"{subject()}is off by {'up to ' if len(errors.rows) > 1 else ''}{cited(leaders.percent)}.")
        if leaders.metres is not None and leaders.metres != leaders.percent:
            parts.append(f"In metres a day the most is {metres(leaders.metres)}.")
        if leaders.averaged is not None:
            parts.append(f"Where averaging holds, the most is {metres(leaders.averaged)}.")
        if leaders.stray is not None:
            kind = "circular orbit" if (errors.orbits.e[errors.stray] == 0).all() else "orbit"
            parts.append(
                f"{subject()}is not 0 on {counted(errors.stray.sum(), kind)}, where the rate is exactly 0: that has no "
                f"percentage, and is up to {metres(leaders.stray)}."
            )
        if leaders.noise is not None:
            kind = "nearly circular orbit" if (errors.orbits.e[errors.noise] < NEARLY_CIRCULAR).all() else "orbit"
            state = "has magnified noise or a fault" if errors.magnified.any() else "is within rounding noise"
            parts.append(
                f"{subject()}{state} on {counted(errors.noise.sum(), kind)}, where "
                f"the rate is next to 0: that counts in no largest percentage, and is up to {metres(leaders.noise)}."
            )
        if zeros := _noisy_zeros(found):
            parts.append(f"The noise is a result of 0 on {counted(zeros, 'orbit')}, which counts as an underflow.")
        if not parts and found.max_ulp is not None:
            parts.append(f"{subject()}gives 0 where the rate is exactly 0, and no other orbit was measured.")
        return parts

    def good_ranges(self, found: Measurement, good: GoodRanges) -> str:
        return digits.sentence(found, _from_circles(good), "apogee", "perigee", " km")

    def worst_points(self, found: Measurement, count: int) -> list[Point]:
        leaders = errors_of(found).leaders
        positions = [i for i in dict.fromkeys((leaders.percent, leaders.metres, leaders.stray)) if i is not None]
        return [_point(found, i) for i in positions[:count]] or found.worst_points(1)

    def verdict(self, measurements: Sequence[Measurement], in_full: bool) -> list[Block]:
        """The terminal has room for the grids of one candidate only, and after a hunt its findings take that room."""
        blocks: list[Block] = [Heading("Verdict")] if in_full else []
        blocks += [Bullets([sentence(found) for found in measurements]), good_ranges(measurements)]
        blocks += [_overview(measurements), Paragraph(_legend(measurements))]
        if not in_full and any(found.findings for found in measurements):
            return blocks
        if not in_full and len(measurements) > 1:
            return blocks + _in_brief(measurements)
        for found in measurements:
            blocks += [Heading(found.name, 3)] if len(measurements) > 1 else []
            blocks += height_grid(found, errors_of(found).metres_per_day, metres_text)
            blocks += [*_named_grid(found), *_better(found), *source_blocks(found, in_full), *cost_blocks(found)]
        return blocks

    def plots(self, measurements: Sequence[Measurement]) -> list[Block]:
        from verify.orbits.outputs import error_maps

        return error_maps.section(measurements)

    def draw_pair(self, left: Axes, right: Axes, found: Measurement) -> None:
        from verify.orbits.outputs import error_maps

        error_maps.draw_percent(left, found)
        error_maps.draw_metres(right, found)

    def fields(self, found: Measurement) -> dict[str, object]:
        return {"on_orbits": _to_json(found)}
