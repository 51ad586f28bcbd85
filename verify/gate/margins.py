"""Widening a box of a first gate: by a margin where its edge is not sharp, and to numbers of a few digits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

import numpy as np

from verify.array_types import Floats, Mask
from verify.floats import FloatFormat, short_text
from verify.gate.survey import Seen, Survey
from verify.lines.boxes import Box, Span
from verify.region import Axis

# An edge that is ragged, or slopes from order to order, has wrong results beyond the last that was seen.
# It moves out by this share of ν or of the value, or by the second share of the range of orders.
MARGIN, ORDER_MARGIN = 1 / 8, 1 / 64
# Far from ν = 1 a gate has few points in an octave, and a thin scatter shows only now and then. There the edge moves
# by this share of its distance from 1, counted in octaves.
FAR_MARGIN = 1 / 64
# A ragged edge gets two digits. A sharp one gets the fewest, up to five, that move it by no more than this share.
ROUGH_DIGITS, SHARP_DIGITS, SHARP_SHIFT = 2, 5, 1e-4


def _rounded(number: np.floating, digits: int, side: int, fmt: FloatFormat) -> np.floating:
    """To so many digits, towards the side −1 or 1."""
    if not np.isfinite(number):
        return number
    outward = Context(digits, ROUND_CEILING if side > 0 else ROUND_FLOOR).plus(Decimal(short_text(number)))
    return fmt.scalar(Fraction(outward))


def _rough(number: np.floating, margin: np.floating | float, side: int, fmt: FloatFormat) -> np.floating:
    with np.errstate(all="ignore"):
        moved = fmt.cast(np.array([number + side * margin if np.isfinite(number) else number]))[0]
    return _rounded(moved, ROUGH_DIGITS, side, fmt)


def _margin_along(edge: np.floating, side: int) -> np.floating:
    outward = 1 if (edge > 0) == (side > 0) else -1
    factor = 2.0 ** (outward * FAR_MARGIN * abs(int(np.frexp(edge)[1])))
    with np.errstate(all="ignore"):
        return abs(edge) * max(MARGIN, abs(factor - 1))


def _neighbour(number: np.floating, side: int, fmt: FloatFormat) -> np.floating:
    if not np.isfinite(number):
        return number
    return fmt.scalar(fmt.at_ordinal(fmt.ordinal(Fraction(*number.as_integer_ratio())) + side))


def short_edge(edge: np.floating, side: int, spared: Floats | None, fmt: FloatFormat) -> np.floating:
    """A sharp edge in few digits, unless it would then take in one of the numbers `spared`. By default that is its
    neighbour, if that is a round number: code switches at those, and it is right there today."""
    if spared is None:
        beyond = _neighbour(edge, side, fmt)
        spared = np.array([beyond] if beyond == _rounded(beyond, SHARP_DIGITS, side, fmt) else [], fmt.dtype)
    with np.errstate(all="ignore"):
        for digits in range(1, SHARP_DIGITS + 1):
            short = _rounded(edge, digits, side, fmt)
            taken = (spared * side > edge * side) & (spared * side <= short * side)
            if abs(short - edge) <= SHARP_SHIFT * abs(edge) and not taken.any():
                return short
    return edge


def _clipped(span: Span, low: float | Fraction, high: float | Fraction, fmt: FloatFormat) -> Span:
    return max(span[0], fmt.scalar(low)), min(span[1], fmt.scalar(high))


def _along_ends(axis: Axis, mirrored: bool) -> tuple[float | Fraction, float | Fraction]:
    return (0, max(-axis.low, axis.high)) if mirrored else (axis.low, axis.high)


def _edges_along(
    survey: Survey, box: Box, seen: Seen, marked: Mask, counted: bool
) -> Iterator[tuple[np.floating, bool]]:
    """Each edge as it is to be written, and whether it is sharp: bisected to the last bit, with nothing but marked
    points just inside it. Each of a few orders is followed alone, so that only its own line counts."""
    fmt, along, inside = survey.region.fmt, box.folded(seen.rows["along"]), box.holds(seen.places)
    of_orders = (seen.rows["across"] >= box.across[0]) & (seen.rows["across"] <= box.across[1])
    ends = fmt.array(_along_ends(survey.region.along, box.mirrored))
    for edge, side in zip(box.along, (-1, 1), strict=True):
        with np.errstate(all="ignore"):
            beside = inside & (abs(along - edge) <= MARGIN * abs(edge))
        if survey.orders:
            beside &= np.isin(seen.rows["across"], seen.rows["across"][inside & marked & (along == edge)])
        beyond = _neighbour(edge, side, fmt)
        bisected = not edge or edge in ends or (along[of_orders] == beyond).any() or box.along[0] == box.along[1]
        if survey.fixed or not survey.region.along.is_range:
            yield short_edge(edge, side, along[of_orders], fmt), True
        elif bisected and marked[beside].all():
            # Where `max_points` counts the round numbers too, nothing needs to be spared.
            lone = box.along[0] == box.along[1]
            yield edge if lone else short_edge(edge, side, along[:0] if counted else None, fmt), True
        else:
            yield _rough(edge, _margin_along(edge, side), side, fmt), False


def widened(survey: Survey, box: Box, marked: Mask, counted: bool) -> tuple[Box, bool]:
    """The box to write, and whether its edges in ν are sharp. `marked` are the survey's points that belong in it."""
    region, fmt = survey.region, survey.region.fmt
    (low, sharp_low), (high, sharp_high) = _edges_along(survey, box, survey.seen, marked, counted)
    across, size = box.across, box.size
    if not (survey.fixed or survey.orders) and across[0] < across[1]:
        margin = ORDER_MARGIN * float(region.across.high - region.across.low)
        ends = _rough(across[0], margin, -1, fmt), _rough(across[1], margin, 1, fmt)
        ends = (np.floor(ends[0]), np.ceil(ends[1])) if region.across.integers else ends
        across = _clipped(ends, region.across.low, region.across.high, fmt)
    if size:
        ends = _rough(size[0], MARGIN * size[0], -1, fmt), _rough(size[1], MARGIN * size[1], 1, fmt)
        # A size is known here only as a rounded float, which says little of a subnormal one.
        size = _clipped((ends[0] * (ends[0] > 2.0**fmt.min_exponent), ends[1]), 0, math.inf, fmt)
        size = size[0], max(size[1], _rough(fmt.scalar(fmt.at_ordinal(16)), 0, 1, fmt))
    along = (low, high) if survey.fixed else _clipped((low, high), *_along_ends(region.along, box.mirrored), fmt)
    size = None if size == (0, math.inf) else size
    return Box(across, along, box.mirrored, size), sharp_low and sharp_high
