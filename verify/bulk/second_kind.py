"""K_k on arrays: the map of regions, and its other forms from f = e^ν K_k(ν) and its slope −f′.

Both are positive, so K′ = −e^−ν (f − f′) and (ln K)′ = −(1 − f′/f) do not cancel.

| region                             | route                                        |
|------------------------------------|----------------------------------------------|
| many points share an order         | piecewise polynomials                        |
| many whole orders up to MAX_CLIMB  | the recurrence, from the polynomials of K_0  |
| ν ≥ max(k², 64)                    | large-argument series                        |
| k ≥ UNIFORM_ORDER                  | Debye's expansion                            |
| ν ≤ 3                              | the recurrence, from Temme's series          |
| the rest                           | the recurrence, from the continued fraction  |

Orders above MAX_ORDER get no value here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import wraps

import numpy as np
from numpy.typing import NDArray

from verify.bulk import k_fraction, k_large_argument, k_pieces, k_recurrence, k_small_argument, k_uniform, pieces
from verify.bulk.double_double import DD, EPSILON, ROUNDOFF, Floats, Index
from verify.bulk.elementary import FUNCTION_ERROR, exp, log, power_of_two
from verify.bulk.enclosures import BLOCK, STICKY, TOLERANCE, Enclosures, blocks
from verify.bulk.special import HUGE, MAX_ORDER, nudged, patched

# From this order Olver's bound reaches what the slope needs, and the recurrence costs more.
UNIFORM_ORDER = 40
# Up to this order the recurrence from the polynomials of K_0 costs less than Debye's expansion.
MAX_CLIMB = 64
# From this ν the slope of that recurrence cancels too much, and the large-argument series is short.
CLIMB_LIMIT = 2.0**14
# Pieces are built for these ν, which hold every float32.
PIECE_RANGE = (2.0**-152, 2.0**128)
# Pieces repay their building once they serve this many times the points that they are built from.
REPAYMENT = 4
# Below this ν, every form of K_1 is within 2^−88 of its leading term.
TINY = 2.0**-90
# A smaller correction to 1 is kept by its sign, since it would be lost in the error bound of the sum.
NEXT_TO_ONE = 2.0**-60

# Some positions among the points, and there f and, if asked, −f′.
Part = tuple[Index, list[Enclosures]]
OnArrays = Callable[[Floats, Floats, float], Enclosures]


def _by_series(k: DD, nu: Floats, todo: NDArray[np.bool_], slope: bool) -> Iterator[Part]:
    large = todo & (nu >= np.maximum(k.hi * k.hi, k_large_argument.SMALLEST))
    high = todo & ~large & (k.hi >= UNIFORM_ORDER)
    for route, region in ((k_large_argument, large), (k_uniform, high)):
        index = np.flatnonzero(region)
        for block in blocks(index, route.effort(k.hi[index], nu[index])):
            yield block, route.evaluate(k[block], nu[block], slope)
    low, small = todo & ~large & ~high, nu <= k_small_argument.LARGEST
    for start, region in ((k_small_argument.start, low & small), (k_fraction.start, low & ~small)):
        index = np.flatnonzero(region)
        for unsorted in blocks(index, 4 * np.log2(nu[index])):
            block = unsorted[np.argsort(k.hi[unsorted])]
            steps, x = np.rint(k.hi[block]), nu[block]
            mu = k[block] - steps
            yield block, k_recurrence.climb(start(mu, x), mu, steps, x, slope)


def _gathered(parts: Iterator[Part], size: int, slope: bool) -> list[Enclosures]:
    results = [Enclosures.unknown(size) for _ in range(1 + slope)]
    for block, values in parts:
        for result, value in zip(results, values, strict=True):
            result.put(block, value)
    return results


def with_slope(k: DD, nu: Floats) -> list[Enclosures]:
    """f and −f′ for k ≥ 0 and finite ν > 0, by the series, which have bits to spare."""
    return _gathered(_by_series(k, nu, k.hi <= MAX_ORDER, True), len(nu), True)


def _tables(order: float, nu: Floats, repeats: float, slope: bool) -> list[pieces.Table]:
    """The pieces that cover these ν, or none unless `repeats` times as many points repay the building."""
    if order > pieces.MAX_ORDER or not len(nu):
        return []
    first, last = ((int(np.frexp(end)[1]) - 1) // k_pieces.BAND for end in (nu.min(), nu.max()))
    if len(nu) * repeats < REPAYMENT * k_pieces.points_needed(order, first, last):
        return []
    tables = [k_pieces.table(with_slope, order, which, first, last) for which in (False, True)[: 1 + slope]]
    return tables if all(table.err < TOLERANCE / 2 for table in tables) else []


def _start_from_pieces(tables: list[pieces.Table], nu: Floats) -> k_recurrence.Start:
    """f_1 = f_0 − f_0′, so the errors of the pieces touch the ratio only through the share of the slope."""
    value, fall = (pieces.evaluate(table, 0.0, nu) for table in tables)
    lower, step = (part.value.exactly_times(power_of_two(part.exp)) for part in (value, fall))
    upper = lower + step
    ratio_err = (value.err + fall.err) * step.hi / upper.hi + EPSILON
    return k_recurrence.Start(lower, upper.exactly_times(power_of_two(k_recurrence.shift(nu))), value.err, ratio_err)


def _parts(k: DD, nu: Floats, repeats: float, slope: bool) -> Iterator[Part]:
    todo = k.hi <= MAX_ORDER
    usable = (nu >= PIECE_RANGE[0]) & (nu < PIECE_RANGE[1]) & (k.lo == 0)
    for order, points, positions in pieces.shared_orders(k.hi, nu, usable, BLOCK):
        if tables := _tables(order, points, repeats, slope):
            for run in positions:
                todo[run] = False
                yield run, [pieces.evaluate(table, order, nu[run]) for table in tables]
    if not todo.any():
        return
    index = np.flatnonzero(todo & usable & (k.hi <= MAX_CLIMB) & (k.hi == np.rint(k.hi)) & (nu < CLIMB_LIMIT))
    if tables := _tables(0.0, nu[index], repeats, True):
        todo[index] = False
        for block in blocks(index, k.hi[index]):
            x = nu[block]
            yield block, k_recurrence.climb(_start_from_pieces(tables, x), DD.lift(0 * x), k.hi[block], x, slope)
    yield from _by_series(k, nu, todo, slope)


def scaled(k: DD, nu: Floats, repeats: float) -> Enclosures:
    """e^ν K_k(ν) for finite ν > 0."""
    return _gathered(_parts(k.exactly_times(np.copysign(1.0, k.hi)), nu, repeats, False), len(nu), False)[0]


def _unscaled(values: Enclosures, nu: Floats) -> Enclosures:
    x = np.minimum(nu, HUGE)  # from there K is below 2^−FAR at every order
    factor, power = exp(DD(-x, 0.0))
    return Enclosures.of(values.value * factor, values.exp + power, values.err + 2 * FUNCTION_ERROR + x * EPSILON)


def _sum(a: Enclosures, b: Enclosures) -> Enclosures:
    """Of two positive values. One that underflows on the way is negligible beside the other."""
    a_power, b_power = (np.frexp(part.hi)[1] + part.exp for part in (a, b))
    power = np.maximum(a_power, b_power)
    first, second = (part.value.exactly_times(power_of_two(part.exp - power)) for part in (a, b))
    total = first + second
    return Enclosures.of(total, power, (first.hi * a.err + second.hi * b.err) / total.hi + EPSILON)


def _negated(values: Enclosures) -> Enclosures:
    return Enclosures.of(-values.value, values.exp, values.err)


def _form(slope: bool, leading: tuple[int, float, float] | None) -> Callable[[Callable[..., Enclosures]], OnArrays]:
    """Makes a quantity of a formula in ν, f and, if `slope`, −f′.

    At order 1 and a tiny ν the quantity is a ν^−n (1 + c). `leading` holds n, a and the sign of c, for no error
    bound would tell that sign where ν is a power of two.
    """

    def decorate(formula: Callable[..., Enclosures]) -> OnArrays:
        def positive(k: Floats, nu: Floats, repeats: float) -> Enclosures:
            result = Enclosures.unknown(len(nu))
            for block, values in _parts(DD.lift(k), nu, repeats, slope):
                result.put(block, formula(nu[block], *values))
            if repeats and len(again := np.flatnonzero(result.err > TOLERANCE)):  # the series have bits to spare
                result.put(again, positive(k[again], nu[again], 0))
            if leading and nu.min() < TINY:
                mantissa, power = np.frexp(nu)
                index = np.flatnonzero((k == 1) & (nu < TINY) & (mantissa == 0.5))
                n, a, sign = leading
                result.put(index, nudged(a, sign * STICKY, n * (power[index] - 1)))
            return result

        @wraps(formula, assigned=("__name__", "__qualname__", "__doc__"))
        def quantity(k: Floats, nu: Floats, repeats: float) -> Enclosures:
            if (real := nu > 0).all():
                return positive(abs(k), nu, repeats)
            result = Enclosures.unknown(len(nu))
            result.err[~real] = 0
            if real.any():
                result.put(real, positive(abs(k[real]), nu[real], repeats))
            return result

        return quantity

    return decorate


# Each becomes a function of finite k, finite ν ≠ 0 and `repeats`, the count of such calls expected in all.


@_form(slope=False, leading=(1, 1.0, 1.0))
def kve(nu: Floats, value: Enclosures) -> Enclosures:
    return value


@_form(slope=False, leading=(1, 1.0, -1.0))
def kv(nu: Floats, value: Enclosures) -> Enclosures:
    return _unscaled(value, nu)


@_form(slope=False, leading=None)
def log_kv(nu: Floats, value: Enclosures) -> Enclosures:
    """Subtracting ν rounds only what falls into the low part, so a value next to −ν keeps its side."""
    part = log(value.value, value.exp)
    total, size = part - nu, abs(part.hi)
    error = 1.01 * value.err + FUNCTION_ERROR * (size + 1) + np.minimum(EPSILON * abs(total.hi), 2 * ROUNDOFF * size)
    return Enclosures.of(total, np.zeros(len(nu), np.int64), error / abs(total.hi))


@_form(slope=True, leading=(2, -1.0, 1.0))
def d_kve(nu: Floats, value: Enclosures, fall: Enclosures) -> Enclosures:
    return _negated(fall)


@_form(slope=True, leading=(2, -1.0, 1.0))
def d_kv(nu: Floats, value: Enclosures, fall: Enclosures) -> Enclosures:
    return _negated(_unscaled(_sum(value, fall), nu))


@_form(slope=True, leading=(1, -1.0, 1.0))
def _logarithmic_slope(nu: Floats, value: Enclosures, fall: Enclosures) -> Enclosures:
    share = Enclosures.of(fall.value / value.value, fall.exp - value.exp, value.err + fall.err + EPSILON)
    result = _sum(Enclosures.of(DD(1.0, 0.0), 0, 0.0), share)
    size = share.hi * power_of_two(share.exp)
    if (near := size < NEXT_TO_ONE).any():
        result.put(near, nudged(1.0, size[near]))
    return _negated(result)


def d_log_kv(k: Floats, nu: Floats, repeats: float) -> Enclosures:
    """It is −k/ν − K_(k−1)/K_k. From k = 2 the recurrence puts that ratio below ν/2, so at a tiny ν it only tells
    the side of −k/ν. That matters where the quotient is exact."""
    index = np.flatnonzero((abs(k) >= 2) & (nu > 0) & (nu < TINY))
    (top, top_power), (bottom, bottom_power) = np.frexp(abs(k[index])), np.frexp(nu[index])
    quotient = DD.lift(top) / bottom
    exact = quotient.lo == 0
    leading = Enclosures(
        -quotient.hi, -np.where(exact, STICKY, quotient.lo), top_power - bottom_power, ~exact * EPSILON
    )
    return patched([(index, leading)], lambda k, nu: _logarithmic_slope(k, nu, repeats), k, nu)
