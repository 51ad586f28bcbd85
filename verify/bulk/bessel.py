"""I_k on arrays: the map of regions, and its other forms from e^−ν I_k(ν).

| region                                   | route                  |
|------------------------------------------|------------------------|
| many points share an order               | piecewise polynomials  |
| `large_argument_reaches`                 | large-argument series  |
| k < 0                                    | `reflection`           |
| `series_is_short`, or k < UNIFORM_ORDER  | power series           |
| the rest                                 | Debye's expansion      |

Where k and ν are both small, `small_order` comes first. Orders above MAX_ORDER in size get no value here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from verify.bulk import large_argument, pieces, power_series, reflection, small_order, uniform
from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats, horner, two_sum
from verify.bulk.elementary import FUNCTION_ERROR, exp, log
from verify.bulk.enclosures import BLOCK, TOLERANCE, Enclosures, blocks, runs
from verify.bulk.special import HUGE, MAX_ORDER, Specials, nudged, patched
from verify.bulk.tracked import Tracked

# From this order Olver's bound reaches 2^−74 within 32 terms.
UNIFORM_ORDER = 25
# A piece costs about as much to build as this many points cost by the other routes.
POINTS_PER_PIECE = 200
# The polynomials need fewer temporaries than the other routes, so more points fit the cache.
PIECE_BLOCK = 2 * BLOCK
# Outside this range of ν the series need so few terms that pieces gain little.
PIECE_RANGE = (2.0**-40, 2.0**40)
# Below this ν the value is its leading term times 1 + c, with c so small that one float holds it.
# Above it the value is further from that term than the error bound of the other routes.
TINY = 2.0**-30
# Up to the first ν, ln I_0 has a short series of its own. Up to the second it is below 1, and too small for pieces.
LOG_SERIES_REACH, NEAR_ONE = 2.0**-7, 2.0
# Up to this ν at order 0, e^−ν I_0 is too near 1 for pieces to give its logarithm.
SCALED_NEAR_ONE = 1
# From this ν, tanh ν is within 2^−91 of 1.
TANH_IS_ONE = 32
_EXCESS = [DD.of(Fraction(1, math.factorial(j) ** 2)) for j in range(1, 17)]


def large_argument_reaches(k: Floats, nu: Floats) -> NDArray[np.bool_]:
    mu = k * k / nu
    return (nu >= 36) & (2 * nu - 2.6 * mu >= 60) & ((mu <= 1) | (abs(k) < UNIFORM_ORDER))


def series_is_short(k: Floats, nu: Floats) -> NDArray[np.bool_]:
    """The largest term is at most about the twelfth."""
    return nu * nu <= 48 * (k + 12)


def _shared_table(order: float, nu: Floats, expected: float, tolerance: float) -> pieces.Table | None:
    """The pieces that cover these ν, if `expected` points like them repay the building."""
    if not 0 <= order <= pieces.MAX_ORDER or not len(nu):
        return None
    first, last = (int(np.frexp(end)[1]) - 1 for end in (nu.min(), nu.max()))
    count = (last - first + 1) << pieces.piece_bits(order)
    if expected < POINTS_PER_PIECE * count:
        return None
    table = pieces.table(order, first, last)
    return table if table.err < tolerance else None


def scaled(k: DD, nu: Floats, repeats: float, tolerance: float) -> Enclosures:
    """e^−ν I_k(ν) for finite ν > 0."""
    result = Enclosures.unknown(len(nu))
    usable = (nu >= PIECE_RANGE[0]) & (nu < PIECE_RANGE[1]) & (k.lo == 0)
    for order, points, positions in pieces.shared_orders(k.hi, nu, usable, PIECE_BLOCK):
        if table := _shared_table(order, points, len(points) * repeats, tolerance):
            for run in positions:
                result.put(run, pieces.evaluate(table, order, nu[run]))
    todo = result.err == np.inf
    if not todo.any():
        return result
    todo &= abs(k.hi) <= MAX_ORDER
    large = todo & large_argument_reaches(k.hi, nu)
    if len(negative := np.flatnonzero(todo & ~large & (k.hi < 0) & (k.lo == 0))):
        alone = reflection.second_dominates(-k.hi[negative], nu[negative])
        if len(index := negative[alone]):
            result.put(index, reflection.by_second_alone(-k.hi[index], nu[index], repeats))
        if len(index := negative[~alone]):
            first = scaled(-k[index], nu[index], repeats, tolerance)
            result.put(index, reflection.scaled(-k.hi[index], nu[index], first, repeats))
    todo &= ~large & (k.hi >= 0)
    short = todo & (series_is_short(k.hi, nu) | (k.hi < UNIFORM_ORDER))
    for route, region in ((large_argument, large), (power_series, short), (uniform, todo & ~short)):
        index = np.flatnonzero(region)
        for block in blocks(index, route.effort(k.hi[index], nu[index])):
            result.put(block, route.evaluate(k[block], nu[block]))
    return result


def unscale(scaled: Enclosures, nu: Floats) -> Enclosures:
    x = np.minimum(nu, HUGE)
    factor, power = exp(DD(x, 0.0))
    # The argument is exact, so only the reduction by ln 2 grows with it.
    return Enclosures.of(scaled.value * factor, scaled.exp + power, scaled.err + 2 * FUNCTION_ERROR + x * 2 * EPSILON)


def logarithm(scaled: Enclosures, nu: Floats) -> Enclosures:
    """Adding ν rounds only what falls into the low part, so a value next to ν keeps its side."""
    negative = scaled.hi < 0
    part = log(scaled.value.exactly_times(np.sign(scaled.hi)) if negative.any() else scaled.value, scaled.exp)
    total = part + nu
    size = abs(part.hi)
    error = 2 * scaled.err + 2 * FUNCTION_ERROR * (size + 1) + np.minimum(EPSILON * nu, 2 * ROUNDOFF * size)
    result = Enclosures.of(total, np.zeros(len(nu), np.int64), error / abs(total.hi))
    return Tracked.of(result).where_positive(Tracked.of(scaled)).enclosures if negative.any() else result


def _log_order_zero(nu: Floats) -> Enclosures:
    """ln I_0 = z (1 − z/4 + z²/9 − 11z³/192 + 19z⁴/600 − …) for z = ν²/4 ≤ 2^−16.

    The nearest singularity is at z = −1.44, so the omitted terms are below z^5 times the first.
    """
    mantissa, power = np.frexp(nu)
    square = DD.lift(mantissa) * mantissa
    z = square.exactly_times(np.ldexp(1.0, np.maximum(2 * power - 2, -400)))
    series = (z * (1 / DD(9.0, 0.0) + z.hi * (19 / 600 * z.hi - 11 / 192)) - 0.25) * z + 1.0
    return Enclosures.of(square * series, 2 * power - 2, np.full(len(nu), 2.0**-78))


def _log_near_one(nu: Floats) -> Enclosures:
    """ln I_0 = ln(1 + zS), with S = Σ z^j/(j + 1)!², for z = ν²/4 from 2^−16 to 1.

    Sixteen terms leave out 2^−96 of S. The last eight are below 2^−36 of it, and lose 2^−86 in one float. The
    logarithm's argument and the logarithm itself lose 50 units of `double_double`, which is 2^−84 of the result.
    """
    z = DD.lift(nu / 2) * (nu / 2)
    tail = DD.lift(np.asarray(np.polyval([c.hi for c in _EXCESS[:7:-1]], z.hi), np.float64))
    total = horner([tail, *_EXCESS[7::-1]], z)
    return Enclosures.of(log(total * z + 1.0), np.zeros(len(nu), np.int64), np.full(len(nu), 2.0**-82))


def _leading_terms(k: Floats, nu: Floats, scaled: bool) -> Specials:
    """Of I_0 and I_1 at a ν so small that no error bound would tell on which side of 1 or ν/2 they lie."""
    if nu.min() >= TINY:
        return []
    small = small_order.function(scaled, k, nu)
    index = np.flatnonzero(((k == 0) | (k == 1)) & (nu < TINY))
    k, nu = k[index], nu[index]
    halved, second = k == 1, nu * nu / (4 * k + 4)
    near = nudged(np.where(halved, nu, 1.0), second + nu * (nu / 2 - 1) if scaled else second, halved)
    return [(index, near), *small]


def far_beyond_order(k: Floats, nu: Floats) -> NDArray[np.bool_]:
    """Where each term of the large-argument series (DLMF 10.40.1) is below 2^−60 of the last, at either sign of k."""
    return (abs(k) + 1) ** 2 < nu * 2.0**-60


def _leading_ratio(k: Floats, nu: Floats) -> Specials:
    """Likewise of the ratio, next to ν/2 or 1.

    At large ν it is 1 − (k + ½)/ν, and every later term has the factor k + ½ too. At k = −½ it is tanh ν, which is
    below 1 as well: there the correction is −0.
    """
    index = np.flatnonzero(((k == 0) & (nu < TINY)) | far_beyond_order(k, nu) | ((k == -0.5) & (nu >= TANH_IS_ONE)))
    order, x = k[index], nu[index]
    halved = x < TINY
    near = nudged(np.where(halved, x, 1.0), np.where(halved, -x * x / 8, -(order + 0.5) / x), halved)
    return [(index, near), *small_order.ratio(False, k, nu)]


def blockwise(convert: Callable[[Enclosures, Floats], Enclosures], values: Enclosures, nu: Floats) -> Enclosures:
    result = Enclosures.unknown(len(nu))
    for run in runs(len(nu)):
        result.put(run, convert(values.take(run), nu[run]))
    return result


def signed(values: Enclosures, sign: Floats) -> Enclosures:
    """Times ±1, or times NaN where the value is not real."""
    real = ~np.isnan(sign)
    return Enclosures(values.hi * sign, np.where(real, values.lo * sign, 0), values.exp, np.where(real, values.err, 0))


def mirrored(positive: Callable[[Floats, Floats], Enclosures], k: Floats, nu: Floats, odd: float = -1.0) -> Enclosures:
    """From a function for ν > 0, by I_−n = I_n and I_n(−ν) = (−1)^n I_n(ν). `odd` is the factor at odd n."""
    if k.min() < 0:
        k = np.where(k % 1 == 0, abs(k), k)
    if nu.min() > 0:
        return positive(k, nu)
    rest = abs(k) % 2  # that of a negative number would be rounded
    return signed(positive(k, abs(nu)), np.where((nu > 0) | (rest == 0), 1.0, np.where(rest == 1, odd, np.nan)))


# Each takes finite k and finite ν ≠ 0. `repeats` such calls are expected in all.


def ive(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats) -> Enclosures:
        return scaled(DD.lift(k), nu, repeats, TOLERANCE)

    return mirrored(lambda k, nu: patched(_leading_terms(k, nu, True), general, k, nu), k, nu)


def iv(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats) -> Enclosures:
        return blockwise(unscale, scaled(DD.lift(k), nu, repeats, TOLERANCE), nu)

    return mirrored(lambda k, nu: patched(_leading_terms(k, nu, False), general, k, nu), k, nu)


def log_iv(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats) -> Enclosures:
        result = blockwise(logarithm, scaled(DD.lift(k), nu, repeats, TOLERANCE / 2), nu)  # it doubles the error
        if len(again := np.flatnonzero(result.err > TOLERANCE)):  # next to I = 1; the series have bits to spare
            result.put(again, blockwise(logarithm, scaled(DD.lift(k[again]), nu[again], 0, 0), nu[again]))
        return result

    def order_zero(nu: Floats) -> Enclosures:
        result, small = Enclosures.unknown(len(nu)), nu <= LOG_SERIES_REACH
        for formula, region in ((_log_order_zero, small), (_log_near_one, ~small)):
            for block in blocks(np.flatnonzero(region)):
                result.put(block, formula(nu[block]))
        return result

    def positive(k: Floats, nu: Floats) -> Enclosures:
        index = np.flatnonzero((k == 0) & (nu <= NEAR_ONE))
        return patched([(index, order_zero(nu[index])), *small_order.logarithm(False, k, nu)], general, k, nu)

    return mirrored(positive, k, nu, np.nan)


def log_ive(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats, repeats: float = repeats) -> Enclosures:
        return blockwise(logarithm, ive(k, nu, repeats), 0 * nu)

    def by_series(k: Floats, nu: Floats) -> Enclosures:
        """−ν (1 − c), where c = ln I_0 / ν is below 2^−9. A tiny c is ν/4, and only its sign may count."""
        part, (mantissa, power) = log_iv(k, nu, 0), np.frexp(nu)
        total = part.value.exactly_times(np.ldexp(1.0, part.exp - power)) - mantissa
        values, tiny = Enclosures.of(total, power, part.err), nu < TINY
        values.put(tiny, nudged(-nu[tiny], -nu[tiny] / 4))
        return values

    def positive(k: Floats, nu: Floats) -> Enclosures:
        specials = small_order.logarithm(True, k, nu)
        if len(index := np.flatnonzero((k == 0) & (nu <= LOG_SERIES_REACH))):
            specials.append((index, by_series(k[index], nu[index])))
        if len(index := np.flatnonzero((k == 0) & (nu > LOG_SERIES_REACH) & (nu <= SCALED_NEAR_ONE))):
            specials.append((index, general(k[index], nu[index], 0)))
        return patched(specials, general, k, nu)

    return mirrored(positive, k, nu, np.nan)


def iv_ratio(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    def general(k: Floats, nu: Floats) -> Enclosures:
        orders = DD(*two_sum(k, 1.0))
        if k.min() < 0:  # I_−n = I_n
            mirror = np.where((k < 0) & (k % 1 == 0), -1.0, 1.0)
            k, orders = k * mirror, orders.exactly_times(mirror)
        above, below = (scaled(order, nu, repeats, TOLERANCE / 2) for order in (orders, DD.lift(k)))
        return Enclosures.of(above.value / below.value, above.exp - below.exp, above.err + below.err + 2 * EPSILON)

    result = patched(_leading_ratio(k, abs(nu)), general, k, abs(nu))
    return result if nu.min() > 0 else signed(result, np.sign(nu))
