"""I_k where k and ν are both small, so that it lies next to 1 and the other routes lose what tells it from 1.

With z = ν²/4, the power series (DLMF 10.25.2) gives

    L = ln I_k = k ln(ν/2) − ln Γ(1 + k) + ln(1 + w),    w = Σ_{j≥1} z^j / (j! (k + 1)_j).

Each part is computed to a relative error, and `Tracked` carries the bounds through their sum. Order 0 has series of
its own. Each function here gives the positions among its points that it serves, and the values there.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from verify.array_types import Mask
from verify.bulk.double_double import DD, EPSILON, Floats, horner
from verify.bulk.enclosures import TOLERANCE, Enclosures
from verify.bulk.k_small_argument import EULER, zeta_over_n
from verify.bulk.special import DECIDING, Specials, nudged
from verify.bulk.tracked import Tracked

# Beyond these, ln I_k is large enough for the other routes, but next to its zero.
MAX_ORDER, MAX_NU = 2.0**-10, 2.0**-2
# There z ≤ 2^−6, and so many terms leave out less than 2^−108 of each series below.
TERMS = 10
# A smaller k or ν changes no factor below by more than 2^−200, and its square would underflow.
SMALLEST = 2.0**-200
# Unless every part of a correction to the leading term is below this, the other routes can tell the side.
TINY, ROOT_OF_TINY = 2.0**-50, 2.0**-25
# A correction below DECIDING needs this relative error for the value to be good to 2^−88.
CORRECTION_ERROR = 2.0**-34
_ATANH = [DD.of(Fraction(1, 2 * j + 1)) for j in range(TERMS)]


def _logarithm(k: Floats, nu: Floats) -> Tracked:
    """L, by −ln Γ(1 + k) = k (γ + Σ_{n≥2} (−k)^(n−1) ζ(n)/n), DLMF 5.7.3, and by ln(1 + w) = 2u Σ u^2j/(2j + 1)
    with u = w/(2 + w).

    Each of Horner's steps scales down what the earlier ones lost by 2^−6 at least. So in the units of
    `double_double`, the factor of k in ln Γ is within 5, w/z within 25, and the factor of z in ln(1 + w) within 70.
    """
    order, gamma = DD.lift(np.copysign(np.maximum(abs(k), SMALLEST), k)), DD(0.0, 0.0)
    for n in range(TERMS + 1, 1, -1):
        gamma = (gamma + zeta_over_n(n)) * -order.hi
    half = Tracked.of(nu).shifted(-1)
    first = (half.log() + Tracked(gamma + EULER, 0, EPSILON)) * k
    x = np.maximum(nu, SMALLEST) / 2
    z, series = DD.lift(x) * x, DD.lift(np.ones_like(x))
    for j in range(TERMS, 1, -1):
        series = series * z / ((order + float(j)) * float(j)) + 1.0
    series = series / (order + 1.0)
    share = series / (series * z + 2.0)
    u = share * z
    return first + half * half * Tracked(share * horner(_ATANH[::-1], u * u), 1, 4 * EPSILON)


def _served(region: Mask, formula: Callable[[Floats, Floats], Enclosures], k: Floats, nu: Floats) -> Specials:
    if not len(index := np.flatnonzero(region & (k != 0))):
        return []
    values = formula(k[index], nu[index])
    sure = values.err <= TOLERANCE
    return [(index[sure], values.take(sure))]


def _beside(leading: Floats | float, correction: Tracked, halvings: int = 0) -> Enclosures:
    """leading (1 + c) / 2^halvings, with no value unless c is below DECIDING."""
    size = np.ldexp(correction.value.hi, np.clip(correction.exp, -400, 400))
    sure = (abs(size) < DECIDING) & (correction.err < CORRECTION_ERROR)
    return nudged(leading + np.zeros_like(size), size, halvings)._replace(err=np.where(sure, 0.0, np.inf))


def _roughly(part: Tracked | Floats) -> Tracked:
    """A part of a correction, with an error that covers its products with the other parts, which are left out."""
    part = Tracked.of(part)
    return Tracked(part.value, part.exp, part.err + 2.0**-45)


def logarithm(scaled: bool, k: Floats, nu: Floats) -> Specials:
    """L, or L − ν = −ν (1 − L/ν) if `scaled`."""

    def formula(k: Floats, nu: Floats) -> Enclosures:
        value = _logarithm(k, nu)
        return Tracked.of(_beside(-nu, -value / nu)).or_better(value - nu).enclosures if scaled else value.enclosures

    return _served((abs(k) <= MAX_ORDER) & (nu <= MAX_NU), formula, k, nu)


def function(scaled: bool, k: Floats, nu: Floats) -> Specials:
    """e^L or e^(L − ν) next to 1, where the exponent is the correction."""

    def formula(k: Floats, nu: Floats) -> Enclosures:
        value = _logarithm(k, nu)
        return _beside(1.0, _roughly(value - nu if scaled else value))

    return _served((abs(k) < TINY) & (nu < ROOT_OF_TINY), formula, k, nu)


def scaled_slope(of_logarithm: bool, k: Floats, nu: Floats) -> Specials:
    """(L − ν)′ = −(1 − k/ν − r) next to −1, or that times e^(L − ν). The ratio r is ν/2 within 2^−49 of itself."""

    def formula(k: Floats, nu: Floats) -> Enclosures:
        correction = -_roughly(Tracked.of(k) / nu) - _roughly(nu).shifted(-1)
        return _beside(-1.0, correction if of_logarithm else correction + _roughly(_logarithm(k, nu) - nu))

    return _served((nu < TINY) & (abs(k) < nu * TINY), formula, k, nu)


def ratio(slope: bool, k: Floats, nu: Floats) -> Specials:
    """I_(k+1)/I_k = (ν/2) (1 − k − ν²/8 + …) next to ν/2, or its `slope` ½ (1 − k − 3ν²/8 + …) next to ½."""

    def formula(k: Floats, nu: Floats) -> Enclosures:
        correction = -_roughly(k) - _roughly(nu) * nu * (0.375 if slope else 0.125)
        return _beside(1.0 if slope else nu, correction, 1)

    return _served((abs(k) < TINY) & (nu < ROOT_OF_TINY), formula, k, nu)
