"""Recognising results that belong to the order above or below the one that was asked for."""

from __future__ import annotations

import numpy as np

from verify.array_types import Mask, Rows
from verify.auditing.findings import Cause, Diagnosis
from verify.floats import rough_text, short_text
from verify.hunting.evidence import against_reference
from verify.hunting.probe import Probe

# A result is that of another order if it is this many times nearer to its value than to the right one.
NEARER = 256
# So many results are tried. Most must fit, over this factor of ν, since any curve crosses another somewhere.
POINTS, LEAST_POINTS, MOST, WIDE_FACTOR = 32, 8, 0.75, 2


def fits(probe: Probe, rows: Rows, shift: int) -> Mask:
    """Which results are those of the order that lies so far from theirs. No order below 0 is tried."""
    moved = rows.copy()
    moved["across"] = np.maximum(rows["across"] + shift, 0)
    own, other = (abs(against_reference(probe, these)[0]) for these in (rows, moved))
    return np.asarray((rows["across"] + shift >= 0) & (rows["failure"] == 0) & (NEARER * other < np.minimum(own, 1)))


def wrong_order(probe: Probe, rows: Rows) -> Diagnosis | None:
    """Of the ascending rows of an inexact range. It takes the reference alone, and calls no code."""
    if not (probe.region.is_independent and probe.region.quantity.across.is_order):
        return None
    rows = rows[np.isfinite(rows["along"]) & np.isfinite(rows["got"]) & (rows["got"] != 0)]
    rows = rows[:: len(rows) // POINTS + 1]
    for shift, way in ((1, "high"), (-1, "low")) if len(rows) >= LEAST_POINTS else ():
        sizes = abs((alike := rows[fits(probe, rows, shift)])["along"])
        if len(alike) >= MOST * len(rows) and sizes.max() / WIDE_FACTOR >= sizes.min():
            k, (low, high) = rows["across"][0], map(rough_text, alike["along"][[0, -1]])
            return Diagnosis(
                Cause.WRONG_ORDER,
                f"At k = {short_text(k)}, {len(alike)} of {len(rows)} results from nu = {low} to {high} are those of "
                f"order {rough_text(k + shift)}: over {NEARER} times nearer to its values than to the right ones.",
                f"The order is one too {way}. Check the bounds of the recurrence, which of its values is returned, "
                "also when its loop does not run, and which function or table is chosen.",
            )
    return None
