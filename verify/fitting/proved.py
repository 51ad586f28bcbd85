"""A short program that is proved to be within a limit, or an accurate one if there is no limit."""

from __future__ import annotations

import contextlib
import decimal
from typing import NamedTuple

from verify.errors import LimitError
from verify.fitting.design import design
from verify.fitting.functions import Function
from verify.fitting.polynomials import Accuracy
from verify.fitting.program import Program
from verify.fitting.proof import proved_ulp
from verify.fitting.rounding_errors import PRECISION
from verify.fitting.series import Unproved
from verify.running.progress import Progress, quiet

ROUNDOFF = 2.0**-PRECISION
# The usual polynomials add a quarter of a double's rounding. The finest add next to nothing, on many more pieces.
USUAL, FINEST = Accuracy(ROUNDOFF / 4, 3), Accuracy(ROUNDOFF / 32, 1.25)
# The roundings of the usual program are within so many ulps of a double.
USUAL_ROUNDINGS = 16
# So much of the spare error is spent on shorter polynomials. Those of K are added with some cancellation, so less is
# tried next.
SPENT = (0.8, 0.25)
# A looser fit may let its terms cancel more, until their roundings are about this share of its tolerance.
AMPLIFIED_SHARE = 1 / 32
# A fit looser than this would save next to nothing.
MAX_TOLERANCE = 2.0**-7
# A bound is stated with so many digits, rounded up.
STATED_DIGITS = 3


class Proved(NamedTuple):
    program: Program
    ulp: float


def _stated(ulp: float) -> float:
    """A float32 within a hair of half an ulp keeps the digits that show the hair."""
    if 0.5 < ulp < 0.51:
        return round(0.5 + _stated(ulp - 0.5), 15)
    return float(decimal.Context(STATED_DIGITS, decimal.ROUND_CEILING).create_decimal_from_float(ulp))


def proved(f: Function, low: float, high: float, max_ulp: float | None = None, progress: Progress = quiet) -> Proved:
    """For nu from low to high. It raises `LimitError` if no bound is proved, or none within `max_ulp`."""

    def attempt(accuracy: Accuracy) -> Proved:
        program = design(f, low, high, accuracy, progress)
        return Proved(program, _stated(proved_ulp(program, progress)))

    def shorter(limit: float, roundings: float) -> Proved | None:
        for share in SPENT if limit > roundings else ():
            tolerance = min(USUAL.tolerance + share * (limit - roundings) * 2.0**-f.fmt.precision, MAX_TOLERANCE)
            amplification = USUAL.amplification + tolerance / ROUNDOFF * AMPLIFIED_SHARE
            with contextlib.suppress(Unproved):
                if (found := attempt(Accuracy(tolerance, amplification))).ulp <= limit:
                    return found
        return None

    roundings = USUAL_ROUNDINGS * 2.0 ** (f.fmt.precision - PRECISION) + (0.5 if f.fmt.precision < PRECISION else 0)
    try:
        if max_ulp is not None and (found := shorter(max_ulp, roundings)):
            return found
        found = attempt(USUAL)
    except Unproved as error:
        raise LimitError(f"no bound can be proved: {error}; leave that out with --nu") from None
    if max_ulp is None:
        return found
    if found.ulp <= max_ulp:
        return (max_ulp <= roundings and shorter(max_ulp, found.ulp)) or found
    with contextlib.suppress(Unproved):
        found = min(found, attempt(FINEST), key=lambda each: each.ulp)
    if found.ulp > max_ulp:
        raise LimitError(f"--max-ulp {max_ulp:g} cannot be proved; the best bound that can is --max-ulp {found.ulp!r}")
    return found
