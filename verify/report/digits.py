"""Where each candidate is good: a grid of correct digits by ν range, and a sentence on its tolerance."""

from __future__ import annotations

import decimal
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from verify.array_types import Rows
from verify.auditing import cells
from verify.auditing.good_ranges import GoodRanges
from verify.auditing.measurement import Measurement
from verify.auditing.score import telling_relative
from verify.auditing.tally import margins
from verify.floats import FloatFormat, rough_text, short_text, trim_exponent
from verify.lines.boxes import Box, span_of
from verify.report.blocks import Block, Grid, Paragraph

# More ranges of ν than this are joined, so that the grid fits a terminal.
MOST_COLUMNS = 9
# A sentence names this many boxes at most, and a later one only if it holds this share of new points.
MOST_CLAIMS, LEAST_NEW = 3, 0.012
EDGE_DIGITS = 3


def correct_digits(rows: Rows, fmt: FloatFormat) -> int:
    """The largest n for which every relative error is at most 10^−n, up to what the format always holds."""
    relative = (telling_relative(rows["ulp"], rows["relative"], fmt) + margins(rows)).max()
    most = math.floor(fmt.precision * math.log10(2))
    return next((n for n in range(most, 0, -1) if relative <= 10.0**-n), 0)


def _short(number: float) -> str:
    return trim_exponent(f"{number:g}" if 0.01 <= abs(number) < 1000 or not number else f"{number:.0e}")


def _columns(rows: Rows, bands: cells.Bands) -> list[list[int]]:
    """The ν ranges of each column. A last range that holds only the region's end joins the one before."""
    ranges = rows["cell"] % cells.RANGES
    groups = [[int(band)] for band in np.unique(ranges)]
    if len(groups) > 1 and (rows["along"][ranges == groups[-1][0]] == bands.ends(groups[-1][0])[0]).all():
        groups[-2:] = [groups[-2] + groups[-1]]
    width = -(-len(groups) // MOST_COLUMNS)
    return [[band for group in groups[i : i + width] for band in group] for i in range(0, len(groups), width)]


def _cell(rows: Rows, found: Measurement) -> str:
    if not len(rows) or rows["failure"].any():
        return "fail" if len(rows) else "-"
    if np.isinf(rows["got"]).all() and not rows["ulp"].any():
        return "inf"  # which is right, and has no digits
    return str(correct_digits(rows, found.job.spec.fmt))


def _inward(number: np.floating, up: bool) -> str:
    """Three digits, rounded into the range that they bound."""
    if not np.isfinite(number):
        return short_text(number)
    context = decimal.Context(EDGE_DIGITS, decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR)
    short = context.create_decimal(short_text(number)).normalize()
    return trim_exponent(f"{short:f}" if -4 < short.adjusted() < 5 else f"{short:e}")


def _ends(low: np.floating, high: np.floating) -> tuple[str, str]:
    ends = _inward(low, True), _inward(high, False)
    return ends if decimal.Decimal(ends[0]) < decimal.Decimal(ends[1]) else (short_text(low), short_text(high))


def _span_text(ends: Iterable[str]) -> str:
    return " to ".join(dict.fromkeys(ends))


def _grids(measurements: Sequence[Measurement]) -> Iterator[Grid]:
    """Of candidates with the same arguments. The notable points hold the worst of every cell."""
    quantity = measurements[0].job.spec.quantity
    bands, low_below = cells.ranges_along(quantity), quantity.across.low_below
    kept = [
        rows[~np.isnan(rows["along"]) & ~np.isnan(rows["across"])] for rows in (m.tally.kept() for m in measurements)
    ]
    if not all(map(len, kept)):
        return
    widest = [("across", "g"), ("along", "g"), ("cell", "i2")]
    every = np.concatenate([rows[[quantity.across.name, quantity.along.name, "cell"]].astype(widest) for rows in kept])
    columns = _columns(every, bands)
    if len(columns) == 1 and len(np.unique(every["cell"])) == 1:
        return
    header = [f"≥{_short(bands.ends(column[0])[0])}" for column in columns]
    for low, high in itertools.pairwise(dict.fromkeys((-np.inf, 0, low_below, np.inf))):
        parts = [rows[(rows["across"] >= low) & ((rows["across"] < high) | (high == np.inf))] for rows in kept]
        if not any(map(len, parts)):
            continue
        orders = _span_text(map(rough_text, span_of(max(parts, key=len)["across"])))
        lines = [
            (m.name, *(_cell(rows[np.isin(rows["cell"] % cells.RANGES, c)], m) for c in columns))
            for m, rows in zip(measurements, parts, strict=True)
        ]
        title = f"{quantity.across.label} = {orders}, {quantity.along.label}"
        yield Grid((title, *header), lines, range(1, len(columns) + 1))


def _widened(good: GoodRanges) -> Iterator[Box]:
    """Each box, and what is left of it as it is carried up through the strips above."""
    for position, strip in enumerate(good.strips):
        boxes = strip
        for above in [*good.strips[position + 1 :], []]:
            yield from boxes
            met = ((a, b, max(a.along[0], b.along[0]), min(a.along[1], b.along[1])) for a in boxes for b in above)
            boxes = [Box((a.across[0], b.across[1]), (low, high)) for a, b, low, high in met if low <= high]


def _claims(good: GoodRanges, rows: Rows) -> list[Box]:
    """The few boxes that hold the most points between them."""
    held, claims, left = {box: box.holds(rows) for box in _widened(good)}, list[Box](), np.ones(len(rows), bool)
    while held and len(claims) < MOST_CLAIMS:
        best = max(held, key=lambda box: np.count_nonzero(held[box] & left))
        if claims and np.count_nonzero(held[best] & left) < LEAST_NEW * len(rows):
            break
        claims.append(best)
        left &= ~held.pop(best)
    return sorted(claims, key=lambda box: (box.across[1], box.along))


def _along_text(box: Box, rows: Rows, name: str, unit: str) -> str:
    """An open end is the end of what was tried."""
    low, high = _ends(*box.along)
    from_start, to_end = box.along[0] <= np.nanmin(rows["along"]), box.along[1] >= np.nanmax(rows["along"])
    if low == high:
        return f"{name} = {low}{unit}"
    if from_start:
        return f"every {name} tried" if to_end else f"{name} below {high}{unit}"
    return f"{name} above {low}{unit}" if to_end else f"{name} from {low} to {high}{unit}"


def sentence(found: Measurement, good: GoodRanges, along: str, across: str, unit: str = "") -> str:
    """`along` and `across` are the words before the numbers of each argument, and `unit` follows them."""
    rows, tolerance = found.tally.kept(), trim_exponent(np.format_float_scientific(good.within, trim="-"))
    claims = "; ".join(
        f"for {_along_text(box, rows, along, unit)} at {across} {_span_text(_ends(*box.across))}{unit}"
        for box in _claims(good, rows)
    )
    return f"{found.name} keeps {tolerance} {claims or f'on no range of {found.job.spec.quantity.along.label}'}."


def grids(measurements: Sequence[Measurement]) -> list[Block]:
    alike: dict[tuple[str, ...], list[Measurement]] = {}
    for found in measurements:
        alike.setdefault(found.job.spec.quantity.names, []).append(found)
    blocks: list[Block] = [grid for group in alike.values() for grid in _grids(group)]
    if blocks:
        along = " or ".join(dict.fromkeys(found.job.spec.quantity.along.label for found in measurements))
        blocks.insert(0, Paragraph(f"Correct digits at the worst point. Each column of {along} runs up to the next."))
    return blocks
