"""The error of each result in ulps, or the kind of its failure."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Columns, Errors, Floats, Integers
from verify.auditing.no_derivative import conventions
from verify.bulk.double_double import ldexp
from verify.bulk.enclosures import Enclosures
from verify.candidates.base import Failure, Results
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.values.arrays import take
from verify.values.estimates import UNKNOWN
from verify.values.rounding import round_values

# The error given to a failure inside the audit, so that it sorts below every measured one.
UNMEASURED = -1.0
# An error this near half an ulp is settled by rounding the exact value. It covers the error of every
# reference used: 2^−70 in float64, and 2^−44 in float32.
NEAR_HALF = 2.0**-15
# `measurement.confirm` holds a score to NEAR_HALF and this share of itself.
SCORE_SHARE = 1e-9
# A score against an estimate may be too small by this many times its error: once for that, and once for `_forgive`.
MARGIN = 2


class Scores(NamedTuple):
    ulp: Errors
    relative: Errors
    failure: Integers


def _distance(got: Floats, exact: Enclosures, fmt: FloatFormat) -> tuple[Errors, Errors]:
    """The error in ulps of the exact value's binade, and relative to the exact value."""
    unit = np.maximum(exact.binade() - fmt.precision, fmt.tiny_exponent)
    unit[exact.hi == 0] = fmt.tiny_exponent
    scale = ldexp(1.0, np.minimum(exact.exp - unit, 2 * fmt.precision))
    size = exact.hi * scale
    units = ldexp(got if fmt.precision >= 53 else got.astype(np.float64), -unit)
    ulp = abs(units - size - exact.lo * scale).astype(np.float64, copy=False)
    return ulp, ulp / abs(size)


def _delicate(quantity: Quantity, fmt: FloatFormat, columns: Columns, got: Floats, exact: Enclosures) -> Scores:
    """Points where the verdict depends on what the exact value rounds to."""
    right = round_values(quantity, columns, exact, fmt)
    ulp, relative = _distance(got, exact, fmt)
    equal = (got == right) | (np.isnan(got) & np.isnan(right))
    normal = (exact.hi != 0) & (exact.binade() > fmt.min_exponent)
    failure = np.select(
        [equal, np.isnan(got), np.isnan(right), np.isinf(got), np.isinf(right), (got == 0) & normal],
        [Failure.NONE, Failure.NAN, Failure.FINITE, Failure.OVERFLOW, Failure.FINITE, Failure.UNDERFLOW],
    )
    # Half an ulp divides right from wrong, however the error itself was rounded.
    ulp = np.where(equal, np.minimum(ulp, 0.5), np.clip(ulp, np.nextafter(0.5, 1), sys.float_info.max))
    relative = np.where(got == 0, exact.hi != 0, relative)
    return Scores(np.where(np.isfinite(right), ulp, 0), np.where(np.isfinite(right), relative, 0), failure)


def blur(exact: Enclosures, fmt: FloatFormat) -> Errors:
    """The errors of estimated values, in ulps."""
    unit = np.maximum(exact.binade() - fmt.precision, fmt.tiny_exponent)
    return np.nan_to_num(exact.err * abs(exact.hi)) * ldexp(1.0, np.minimum(exact.exp - unit, 2 * fmt.precision))


def _forgive(scores: Scores, exact: Enclosures, fmt: FloatFormat) -> None:
    """What an estimate cannot tell from no error counts as none, and likewise for a wrong rounding. So a true error
    is at most MARGIN times the estimate's above its score."""
    doubt, unknown = blur(exact, fmt), exact.err >= UNKNOWN
    scores.failure[unknown & (scores.failure != Failure.NAN)] = Failure.NONE
    within = unknown | (scores.ulp <= doubt)
    scores.ulp[within] = scores.relative[within] = 0
    np.minimum(scores.ulp, 0.5, out=scores.ulp, where=scores.ulp <= 0.5 + doubt)


def score(quantity: Quantity, fmt: FloatFormat, columns: Columns, results: Results, exact: Enclosures) -> Scores:
    got = results.values
    with np.errstate(all="ignore"):
        scores = Scores(*_distance(got, exact, fmt), np.zeros(len(got), np.int8))
        plain = (abs(scores.ulp - 0.5) > NEAR_HALF) & (scores.ulp < np.inf) & (got != 0)
        plain &= exact.exp < fmt.max_exponent
        overflowed = (exact.exp > fmt.max_exponent + 1) & (got == exact.hi * np.inf)
        if overflowed.any():
            scores.ulp[overflowed] = scores.relative[overflowed] = 0
            plain |= overflowed
        if not plain.all():
            index = np.flatnonzero(~plain)
            found = _delicate(quantity, fmt, take(columns, index), got[index], exact.take(index))
            for column, part in zip(scores, found, strict=True):
                column[index] = part
        if quantity.estimate:
            _forgive(scores, exact, fmt)
    if conventional := conventions(quantity, columns, got):
        for column in scores:
            column[conventional] = 0
    np.copyto(scores.failure, results.status, where=results.status != 0)
    if scores.failure.any():
        scores.ulp[scores.failure != 0] = scores.relative[scores.failure != 0] = UNMEASURED
    return scores


def gated_relative(ulp: Errors, relative: Errors, fmt: FloatFormat) -> Errors:
    """The relative error, but against the smallest normal number where the exact value is below it."""
    return np.minimum(relative, ulp * 2.0 ** (1 - fmt.precision))


def telling_relative(ulp: NDArray[np.float64], relative: NDArray[np.float64], fmt: FloatFormat) -> NDArray[np.float64]:
    """The relative error behind a count of correct digits. A subnormal value has few digits to give, so within
    one ulp a result has them all; further off, it has only those that are right."""
    return np.where(ulp > 1, relative, gated_relative(ulp, relative, fmt))
