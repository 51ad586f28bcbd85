"""Where on a line the code changes formula, to the last bit, also where the error is large on both sides.

Within one formula each signed error follows from those before it, up to its noise. So the line is walked up and down,
and a gap in which that guess misses by far more than it did before is bisected from its quiet side. Unlike a fitted
step, this also finds where noise starts. Two noisy formulas whose errors have about one size are not told apart.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Rows
from verify.hunting.evidence import ORDINARY_ULPS, Window, against_reference
from verify.hunting.explain import simple_numbers
from verify.hunting.probe import Probe
from verify.lines.edges import between
from verify.reals import exact

# A miss is a surprise at SURPRISE times the largest of the HISTORY before it. While a gap is bisected, a point is
# still on the quiet side up to TOLERATED times that. Rounding alone misses by LEAST_ULPS.
SURPRISE, TOLERATED, HISTORY, LEAST_ULPS = 8, 3, 4, 2
# The walk takes the worst point of each such part of a binade. Closer points would resolve the steps of a rounding.
BINADE_PARTS = 64
# So many gaps of a line are bisected, each cut into SECTIONS at a step.
MAX_GAPS, SECTIONS = 8, 3
# A switch is confirmed by so many fresh points on each side, within this share of its place.
SIDE_POINTS, SIDE_WIDTH = 10, 2.0**-9
# One tooth of a coarse rounding is quiet too, so an inexact quiet side must be mostly so over this share as well.
FAR_WIDTH, MOSTLY = 2.0**-3, 0.75


class FormulaSwitch(NamedTuple):
    """Measured points on both sides. Each side starts at the switch, with one of two neighbouring floats."""

    below: Rows
    above: Rows


def _measured(probe: Probe, rows: Rows) -> Window:
    return Window(rows, against_reference(probe, rows)[0])


def _joined(*windows: Window) -> Window:
    return Window(np.concatenate([w.rows for w in windows]), np.concatenate([w.error for w in windows]))


def _misses(probe: Probe, walk: Window) -> Errors:
    """How far each error from the third on is from the best of three guesses: a constant, a line and a power of ν."""
    x, e = walk.rows["along"].astype(np.longdouble), walk.error
    strides = np.log(abs(x[1:] / x[:-1]))
    ahead = (strides[1:] / strides[:-1]).astype(np.float64)
    guesses = [e[1:-1], e[1:-1] + (e[1:-1] - e[:-2]) * ahead, e[1:-1] * (e[1:-1] / e[:-2]) ** ahead]
    step = np.ldexp(np.longdouble(1), probe.fmt.tiny_exponent) / abs(walk.rows["got"])  # of a subnormal result
    ulp = np.maximum(np.where(np.isfinite(step), step, 0), 2.0 ** (1 - probe.fmt.precision)).astype(np.float64)
    misses: Errors = np.fmin.reduce(abs(e[2:] - np.array(guesses)))
    return np.maximum(misses, LEAST_ULPS * np.maximum(ulp[2:], ulp[1:-1]))


@dataclass
class _Gap:
    ends: Window  # the last two points of the quiet side, and the first beyond them
    usual: float  # the miss on the quiet side
    surprise: float


def _gaps(probe: Probe, line: Rows) -> list[_Gap]:
    """The most surprising gaps next to an inexact result, each from its quieter side."""
    parts = np.floor(np.log2(abs(line["along"]).astype(np.longdouble)) * BINADE_PARTS) + (line["along"] < 0) / 2
    worst_first = np.argsort(-line["ulp"], kind="stable")
    thin = _measured(probe, line[np.sort(worst_first[np.unique(parts[worst_first], return_index=True)[1]])])
    if len(thin.rows) < HISTORY + 3:
        return []
    found: dict[np.floating, _Gap] = {}
    for walk in (thin, thin.part(slice(None, None, -1))):
        misses = _misses(probe, walk)
        usual = np.lib.stride_tricks.sliding_window_view(misses[:-1], HISTORY).max(axis=1)
        surprises = misses[HISTORY:] / usual
        for i in np.flatnonzero(surprises > SURPRISE):
            ends = walk.part(slice(i + HISTORY, i + HISTORY + 3))
            along, got, inexact = ends.rows["along"], ends.rows["got"], ends.rows["ulp"] > ORDINARY_ULPS
            is_tread = got[0] == got[1] and inexact[1]  # whose end is the next step of a staircase
            if inexact[1:].any() and not is_tread and len(set(along < 0)) == 1:
                gap = _Gap(ends, usual[i], surprises[i])
                found[along[1:].min()] = max(gap, found.get(along[1:].min(), gap), key=lambda gap: gap.surprise)
    return sorted(found.values(), key=lambda gap: -gap.surprise)[:MAX_GAPS]


def _closed(probe: Probe, gaps: list[_Gap]) -> list[_Gap]:
    """Those that still hold a surprise between two neighbouring floats. One call serves a step of all."""
    closed, shares = [], np.arange(1, SECTIONS) / SECTIONS
    while gaps:
        cuts = []
        for gap in gaps:
            start, end = gap.ends.rows["along"][1:2], gap.ends.rows["along"][2:]
            cuts.append(np.setdiff1d(between(start, end, shares, probe.fmt), [start, end])[:: 1 if start < end else -1])
        closed += [gap for gap, places in zip(gaps, cuts, strict=True) if not len(places)]
        if not any(map(len, cuts)):
            break
        fresh, position, kept = _measured(probe, probe.on_line(gaps[0].ends.rows[0], np.concatenate(cuts))), 0, []
        for gap, places in zip(gaps, cuts, strict=True):
            inner = fresh.part(slice(position, position := position + len(places)))
            walk = _joined(gap.ends.part(slice(2)), inner, gap.ends.part(slice(2, 3)))
            beyond = np.flatnonzero(_misses(probe, walk) > TOLERATED * gap.usual)
            if len(places) and len(beyond) and not inner.rows["failure"].any():
                gap.ends = walk.part(slice(beyond[0], beyond[0] + 3))
                kept.append(gap)
        gaps = kept
    return closed


def _confirmed(probe: Probe, gap: _Gap) -> FormulaSwitch | None:
    """Noise is quiet for a few points by chance, so the quiet side must be quiet at fresh points too."""
    last, first = gap.ends.rows["along"][1:]
    width = abs(last) * max(SIDE_WIDTH, 2.0 ** (6 - probe.fmt.precision)) * (1 if first > last else -1)
    steps = np.append(0, np.arange(1, SIDE_POINTS) + 0.6 * probe.random.uniform(SIDE_POINTS - 1)) / SIDE_POINTS
    along = probe.clip(np.concatenate([last - width * steps[::-1], first + width * steps]))
    walk = _measured(probe, probe.on_line(gap.ends.rows[0], along))
    misses = _misses(probe, walk)
    if not misses[SIDE_POINTS - 2 :].max() > SURPRISE * misses[: SIDE_POINTS - 2].max():
        return None
    sides = walk.rows[:SIDE_POINTS][::-1], walk.rows[SIDE_POINTS:]
    if walk.rows["failure"].any() or not any(np.median(side["ulp"]) > ORDINARY_ULPS for side in sides):
        return None
    if not all(side["got"].all() and np.isfinite(side["got"]).all() for side in sides):
        return None  # the value leaves the format, or the code gives up: such edges are those of failures
    if sides[0]["ulp"].max() > ORDINARY_ULPS:
        further = probe.clip(last - np.sign(width) * abs(last) * FAR_WIDTH * steps[::-1])
        teeth = _misses(probe, _measured(probe, probe.on_line(gap.ends.rows[0], further)))
        if not misses.max() > TOLERATED * np.quantile(teeth, MOSTLY):
            return None
    return FormulaSwitch(*sides[:: 1 if first > last else -1])


def _at_short_number(probe: Probe, gap: _Gap) -> FormulaSwitch | None:
    """People switch at short numbers, so the shortest near a gap is tried first, float by float. Bisection passes a
    switch if the first results beyond it happen to continue the quiet side."""
    along, fmt = gap.ends.rows["along"], probe.fmt
    if not len(short := next(simple_numbers(probe, along[1], along.min(), along.max()), along[:0])):
        return None
    steps = np.arange(-HISTORY - 2, 2) * (1 if along[2] > along[1] else -1)
    floats = probe.clip(fmt.array(fmt.at_ordinal(fmt.ordinal(exact(short[0])) + int(step)) for step in steps))
    if len(np.unique(floats)) < len(steps) or not (floats.all() and np.isfinite(floats).all()):
        return None
    misses = _misses(probe, walk := _measured(probe, probe.on_line(gap.ends.rows[0], floats)))
    if not len(beyond := HISTORY + np.flatnonzero(misses[HISTORY:] > SURPRISE * misses[:HISTORY].max())):
        return None
    return _confirmed(probe, replace(gap, ends=walk.part(slice(beyond[0], beyond[0] + 3))))


def formula_switches(probe: Probe, line: Rows) -> list[FormulaSwitch]:
    """Of an ascending line with no failure on it, in ascending order."""
    line = line[np.isfinite(line["along"]) & np.isfinite(line["got"])]
    if not probe.region.is_independent or not len(line):
        return []
    gaps = _gaps(probe, line)
    found = [_at_short_number(probe, gap) for gap in gaps]
    rest = [gap for gap, switch in zip(gaps, found, strict=True) if not switch]
    found += [_confirmed(probe, gap) for gap in _closed(probe, rest)]
    by_place = {switch.below["along"][0]: switch for switch in found if switch}
    return [by_place[place] for place in sorted(by_place)]
