"""Parting the error of Miller's recurrence from that of the I_0 which scales it, and which it hides at large ν.

The scale's error is the same at every order, and the recurrence's is not. So the first shows wherever two orders agree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verify.array_types import Floats, Mask, Rows
from verify.auditing.findings import Finding, FindingKind, Point, Textbook
from verify.hunting import causes, explain, textbook
from verify.hunting.error_curves import number_text
from verify.hunting.evidence import ORDINARY_ULPS, places
from verify.hunting.probe import Probe
from verify.hunting.recurrences import MAX_ORDER, Line
from verify.lines.boxes import span_of

# So many orders and arguments are tried, from this ν on at the latest. Errors must agree to this share at so many.
POINTS, SMALL_NU, AGREEMENT, LEAST_SHARED = 64, 2.0**-10, 2.0**-6, 6
# The recurrence's error is told where it is this many times the scale's largest.
ABOVE = 4


def _scale_alone(line: Line, orders: Floats, nu: Floats) -> Rows:
    """The inexact rows that two orders share, at the order where they reach furthest. That is all of them at order 0,
    whose code is the scale's; and the recurrence often starts high enough at the highest order."""
    rows = np.repeat(np.array([line.row]), len(orders))
    rows["across"] = orders
    tried = np.isin(orders, [0, line.k, line.k + 1, *orders[-2:]])
    grid, found = [line._replace(row=row).rows(nu) for row in rows[tried]], [rows[:0]]
    for rows, error in zip(grid, errors := list(map(line.signed, grid)), strict=True):
        inexact = explain.is_inexact(line.probe, rows) & np.logical_and.accumulate(~(abs(error) > AGREEMENT))
        shared = inexact & (sum(abs(other - error) < AGREEMENT * abs(error) for other in errors) > 1)
        if shared.sum() >= LEAST_SHARED:
            found.append(rows[inexact & np.isfinite(error) if rows["across"][0] == 0 else shared])
    return max(found, key=len)


def layers(probe: Probe, finding: Finding) -> tuple[Finding, Finding] | None:
    """Miller's finding with its own extent and orders, and the finding that lies beneath it, if there is one."""
    if textbook.method_of(finding) != Textbook.MILLER or not (line := Line.of(probe, finding)):
        return None
    axis = probe.region.across
    orders = np.unique(probe.fmt.cast(np.concatenate([np.arange(POINTS), probe.fmt.array(axis.values), [line.k]])))
    orders = orders[axis.holds(orders, probe.fmt) & (orders <= MAX_ORDER)]
    nu = np.unique(probe.clip(np.geomspace(max(min(line.low, SMALL_NU), line.eps), line.high, POINTS)))
    if not len(rows := _scale_alone(line, orders, nu)):
        return None
    worst, own = rows[np.argmax(rows["ulp"])], line.rows(nu)
    floor = float(number_text(ABOVE * abs(line.signed(rows)).max(), 1))

    def is_above(rows: Rows) -> Mask:
        return abs(line.signed(rows)) > floor

    if not len(above := np.flatnonzero(is_above(own))):
        return None
    span = explain.extent_of(probe, own, (above[0], above[-1]), is_above)
    seen = orders[is_above(probe(probe.region.quantity.on_line([orders], np.full(len(orders), nu[above[-1]]))))]
    upper = textbook.as_range(probe, finding, finding.peak, f"is above {number_text(floor)} of I", span)
    point = explain.simplest(probe, worst, explain.nearly_as_bad(worst, 4), *(span := span_of(rows["along"])))
    lower = Finding(FindingKind.RANGE, "", point, diagnosis=causes.of_place(places(probe, np.array([worst]))[0]))
    lower = textbook.as_range(probe, lower, Point(probe.job.spec, worst), f"is above {ORDINARY_ULPS} ulp", span)
    return replace(upper, orders=span_of(seen) if len(seen) > 1 else None), textbook.refined(probe, lower)
