"""What both kinds of function share on arrays: the limits of their routes, and values put in at special points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from verify.bulk.double_double import DD, Floats
from verify.bulk.enclosures import STICKY, Enclosures

# Above this order the exponent k ln ν has too few bits left after its point.
MAX_ORDER = 2.0**22
# With more orders than this among the points, none is looked at for pieces.
FEW_ORDERS = 8
# From this ν, I_k is beyond 2^FAR at every order up to MAX_ORDER.
HUGE = 2.0**28
# A correction below this is under a quarter of an ulp, so its sign decides every rounding.
DECIDING = 2.0**-56

# Some positions among the points, and the values there.
Special = tuple[NDArray[np.intp], Enclosures]


def nudged(leading: Floats, correction: Floats) -> Enclosures:
    """leading × (1 + correction), keeping the correction's sign however small it is.

    A correction that is not below DECIDING must be good to 2^−50 of itself.
    """
    mantissa, power = np.frexp(leading)
    lo = mantissa * np.copysign(np.maximum(abs(correction), STICKY), correction)
    value = DD.normal(mantissa, lo)
    return Enclosures.of(value, power, np.where(abs(correction) < DECIDING, 0.0, 2.0**-80))


def joined(first: Special | None, second: Special | None) -> Special | None:
    """Two sets of special values that share no position, as one with its positions in any order."""
    if first is None or second is None:
        return first or second
    return np.concatenate([first[0], second[0]]), Enclosures(
        *map(np.concatenate, zip(first[1], second[1], strict=True))
    )


def patched(
    special: Special | None, general: Callable[[Floats, Floats], Enclosures], k: Floats, nu: Floats
) -> Enclosures:
    """The special values at their positions, and `general` at the others."""
    if special is None or not len(special[0]):
        return general(k, nu)
    if len(special[0]) == len(nu) and (np.diff(special[0]) > 0).all():
        return special[1]
    result = Enclosures.unknown(len(nu))
    result.put(*special)
    if len(rest := np.flatnonzero(result.err == np.inf)):
        result.put(rest, general(k[rest], nu[rest]))
    return result
