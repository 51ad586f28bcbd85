"""Whether the new result at a point is better than the old one, worse, or the same.

The result nearer the exact value is the better, and any number is better than a failure. Scores are rounded, so
they decide only where they are clearly apart. Elsewhere the results themselves do, by exact comparisons.
"""

from __future__ import annotations

import sys
from enum import IntEnum

import numpy as np

from verify.array_types import Columns, Errors, Floats, Integers, Mask
from verify.auditing.score import MARGIN, NEAR_HALF, SCORE_SHARE, blur
from verify.auditing.tally import Measured
from verify.bulk.enclosures import Enclosures
from verify.candidates.base import Failure, Spec
from verify.values.arrays import take
from verify.values.rounding import round_values

# A change is slight if the error moves by no more than one step to the next float, which any reordering of the
# arithmetic can cause, or by no more than this share of itself, which changes no digit that was right.
SLIGHT_ULPS, SLIGHT_SHARE = 1, 0.01


class Change(IntEnum):
    BROKEN = 0  # a number became a failure
    CLEARLY_WORSE = 1
    SLIGHTLY_WORSE = 2
    IDENTICAL = 3
    EQUALLY_FAR = 4  # other bits, but no nearer and no further
    OTHER_FAILURE = 5
    SLIGHTLY_BETTER = 6
    CLEARLY_BETTER = 7
    MENDED = 8  # a failure became a number

    @property
    def label(self) -> str:
        return self.name.lower()


WORSE = (Change.BROKEN, Change.CLEARLY_WORSE, Change.SLIGHTLY_WORSE)
SAME = (Change.IDENTICAL, Change.EQUALLY_FAR, Change.OTHER_FAILURE)
BETTER = (Change.MENDED, Change.CLEARLY_BETTER, Change.SLIGHTLY_BETTER)


def _same_bits(old: Floats, new: Floats) -> Mask:
    """All NaNs count as one."""
    return ((old == new) & (np.signbit(old) == np.signbit(new))) | (np.isnan(old) & np.isnan(new))


def _order(old: Floats | Mask, new: Floats | Mask) -> Integers:
    """1 where the new is larger, −1 where it is smaller."""
    return (new > old).astype(np.int8) - (new < old)


def _by_results(old: Floats, new: Floats, right: Floats, capped: Mask) -> Integers:
    """The sign of the error's growth, for two misrounded results whose scores cannot be told apart.

    The exact value lies on the same side of each as its rounding `right` does. On one side, the order of the results
    is that of their errors. On opposite sides they are equally far, unless both scores were cut off at the largest
    float64: then the exact value is nothing beside them, and their sizes are their errors.
    """
    above, below = (old > right) & (new > right), (old < right) & (new < right)
    return np.select([above, below, capped], [_order(old, new), _order(new, old), _order(abs(old), abs(new))])


def changes(spec: Spec, columns: Columns, exact: Enclosures, old: Measured, new: Measured) -> Integers:
    """A `Change` for each point."""
    before: Errors = old["ulp"]
    after: Errors = new["ulp"]
    old_failed, new_failed = old["failure"] != 0, new["failure"] != 0
    gave_nothing = old["failure"] >= Failure.EXCEPTION
    identical = (old["failure"] == new["failure"]) & (gave_nothing | _same_bits(old["got"], new["got"]))
    larger, gap = np.maximum(before, after), abs(after - before)
    # Two scores that differ by more than this are in the same order by the scalar reference.
    resolution = 2 * (NEAR_HALF + SCORE_SHARE * larger)
    # Which side of half an ulp a score lies on is exact.
    old_wrong, new_wrong = before > 0.5, after > 0.5
    growth = np.where(old_wrong & new_wrong, _order(before, after), _order(old_wrong, new_wrong))
    if len(close := np.flatnonzero(old_wrong & new_wrong & ~identical & (gap <= resolution))):
        right = round_values(spec.quantity, take(columns, close), exact.take(close), spec.fmt)
        capped = np.minimum(before, after)[close] >= sys.float_info.max
        growth[close] = _by_results(old["got"][close], new["got"][close], right, capped)
    if spec.quantity.estimate:  # one score may be too small by the margin, and the other too large by the error
        growth[gap <= (MARGIN + 1) * blur(exact, spec.fmt)] = 0
    slight = gap <= np.maximum(SLIGHT_ULPS + resolution, SLIGHT_SHARE * larger)
    if len(cut := np.flatnonzero(larger >= sys.float_info.max)):  # the sizes of such results are their errors
        low, high = np.sort([abs(old["got"][cut]), abs(new["got"][cut])], axis=0)
        with np.errstate(all="ignore"):
            slight[cut] = low >= high * (1 - SLIGHT_SHARE)
    cases = {
        Change.IDENTICAL: identical,
        Change.OTHER_FAILURE: old_failed & new_failed,
        Change.BROKEN: new_failed,
        Change.MENDED: old_failed,
        Change.SLIGHTLY_WORSE: (growth > 0) & slight,
        Change.CLEARLY_WORSE: growth > 0,
        Change.SLIGHTLY_BETTER: (growth < 0) & slight,
        Change.CLEARLY_BETTER: growth < 0,
    }
    return np.select(list(cases.values()), list(cases), Change.EQUALLY_FAR).astype(np.int8)
