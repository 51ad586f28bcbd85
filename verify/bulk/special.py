"""What both kinds of function share on arrays: the limits of their routes, and values put in at special points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from verify.array_types import Mask
from verify.bulk.double_double import DD, Floats, Integers
from verify.bulk.enclosures import STICKY, Enclosures

# Above this order the exponent k ln ν has too few bits left after its point.
MAX_ORDER = 2.0**22
# From this ν, I_k is beyond 2^FAR at every order up to MAX_ORDER.
HUGE = 2.0**28
# A correction below this is under a quarter of an ulp, so its sign decides every rounding.
DECIDING = 2.0**-56

# Sets of positions among the points, each with the values there. A set ascends, and no two share a position.
Specials = list[tuple[Integers, Enclosures]]


def nudged(leading: Floats | float, correction: Floats | float, halvings: Integers | Mask | int = 0) -> Enclosures:
    """leading × (1 + correction) / 2^halvings, keeping the correction's sign however small it is.

    A correction that is not below DECIDING must be good to 2^−50 of itself.
    """
    mantissa, power = np.frexp(leading)
    lo = mantissa * np.copysign(np.maximum(np.abs(correction), STICKY), correction)
    value = DD.normal(mantissa, lo)
    return Enclosures.of(value, power - halvings, np.where(np.abs(correction) < DECIDING, 0.0, 2.0**-80))


def patched(specials: Specials, general: Callable[[Floats, Floats], Enclosures], k: Floats, nu: Floats) -> Enclosures:
    """The special values at their positions, and `general` at the others."""
    if not any(len(index) for index, _ in specials):
        return general(k, nu)
    result = Enclosures.unknown(len(nu))
    for index, values in specials:
        if len(index) == len(nu):
            return values
        result.put(index, values)
    if len(rest := np.flatnonzero(result.err == np.inf)):
        result.put(rest, general(k[rest], nu[rest]))
    return result
