"""Each function as known factors and slowly changing kernels: near zero, on the pieces between, and far out.

A formula fills a table and returns the expression that reads it. With exact kernels, that is the function itself.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from verify.fitting import kernels
from verify.fitting.functions import Function
from verify.fitting.intervals import UP
from verify.fitting.polynomials import Rows
from verify.fitting.program import Constant, Expression, Named, Operation, Operator, Row, X
from verify.fitting.rounding_errors import PRECISION
from verify.fitting.series import BITS, TERMS, ZERO, Series
from verify.quantities.forms import Kind, Shape
from verify.reals import Rational, magnitude
from verify.reference.ball import Ball
from verify.reference.elementary import exp, ln2

# Where the series for large x starts at the earliest: it misses e^−2x.
FAR_OUT = 32.0
# exp(x) overflows a double before I does, so this is taken from x first. From FAR_OUT on, that is exact.
EXP_OFFSET = 16
# Above this order, a piece of I or K changes so fast that its slope is taken out as an exponential.
STEEP_ORDER = 2
# From this order on, the part of K that holds a logarithm or a second power is below 1e-20 of it for x < 1/2.
HIGH_ORDER = 10
# From this order on, the coefficients of I's power series come near the subnormals. I underflows below x = 1/4 by then,
# so pieces can serve all of it.
UNDERFLOWING_ORDER = 128
# Values beyond 2^±this are kept in a table as a power of two and the rest, since coefficients are far smaller.
PLAIN_EXPONENT, SCALE_EXPONENT = 400, 1000
# Below this x, a piece's variable is scaled up, or its coefficients would overflow.
TINY_PIECE = 2.0**-20

HALF = Constant(0.5)
InSquare = Callable[[Fraction], Series]


class Stretch(NamedTuple):
    """One formula, from the end of the stretch before to just below `below`."""

    name: str
    about: str
    below: float
    formula: Callable[[Rows], Expression]
    in_pieces: bool = False


def _exp(x: Expression) -> Expression:
    return Operation(Operator.EXP, x)


def _log(x: Expression) -> Expression:
    return Operation(Operator.LOG, x)


def _power(exponent: Rational) -> Expression:
    if exponent == Fraction(1, 2):
        return Operation(Operator.SQRT, X)
    return X if exponent == 1 else X * X if exponent == 2 else Operation(Operator.POW, X, Constant(float(exponent)))


def _power_of_two_below(x: float) -> float:
    return math.ldexp(0.5, math.frexp(x)[1])


def _in_square(f: Function, rows: Rows, name: str, series: InSquare) -> Expression:
    """A series in x², as a polynomial. Where f is a scaled value, its exponential goes in too."""
    if f.shape != Shape.VALUE or not f.scaling:
        return rows.polynomial(name, rows.square(X), lambda row, reach: series(reach))

    @functools.cache
    def scaled(reach: Fraction) -> Series:
        return series(reach**2).of_square().cut(TERMS) * Series.line(ZERO, -f.scaling * reach).exp()

    return rows.polynomial(name, X, lambda row, reach: scaled(reach))


def _first_kind_near_zero(f: Function, rows: Rows) -> Expression:
    series = kernels.ratio_near_zero if f.shape == Shape.RATIO else kernels.first_kind_near_zero
    p, power = _in_square(f, rows, "p", functools.partial(series, f.k)), 1 if f.shape == Shape.RATIO else f.k
    row = rows.rows[0]
    if power and f.fmt.precision < PRECISION and math.frexp(row[0])[0] == 0.5:
        # x/2 can be a tie of the narrower format, which only the next term breaks.
        row[0] = math.nextafter(row[0], math.inf if f.shape == Shape.VALUE and not f.scaling else 0)
    return _power(power) * p if power else p


def _logarithm_near_zero(f: Function, rows: Rows) -> Expression:
    """ln I_k = k ln x + ln(2^−k/k!) + ∫ I_{k+1}/I_k dx."""

    def integral(reach: Fraction) -> Series:
        return kernels.ratio_near_zero(f.k, reach).integral().shifted(-1).times(Fraction(1, 2))

    rest = rows.square(X) * _in_square(f, rows, "p", integral)
    rest = rest - X if f.scaling else rest
    if not f.k:
        return rest
    first = kernels.log_first_coefficient(f.k)
    return (_log(X) if f.k == 1 else Constant(float(f.k)) * _log(X)) + (Constant(float(first.midpoint()), first) + rest)


def _second_kind_near_zero(f: Function, by_halves: bool, rows: Rows) -> Expression:
    """The forms are those of `kernels`. Doubling x keeps its power from overflowing before K does."""
    k, n = f.k, round(f.k)
    is_divided = k in (0, Fraction(1, 2), 1)

    def part(name: str, series: InSquare) -> Expression:
        factor = 1 if is_divided else exp(ln2(BITS) * k)
        return _in_square(f, rows, name, lambda reach: series(reach).times(factor))

    if n >= HIGH_ORDER:
        total = part("a", functools.partial(kernels.second_kind_at_high_order, k))
    elif by_halves:
        total = part("a", functools.partial(kernels.second_kind_half, k))
        total += _power(2 * k) * part("b", functools.partial(kernels.second_kind_half, -k))
    else:
        total, w = part("a", lambda reach: kernels.second_kind_near_zero(k, reach)[0]), Named("w", _log(X))
        second = part("b", lambda reach: kernels.second_kind_near_zero(k, reach)[1]) * w
        if k != n:
            second *= rows.polynomial("q", w, lambda row, reach: kernels.exponential_quotient(2 * (k - n), reach))
        total += _power(2 * n) * second if n else second
    if is_divided:
        return total / _power(k) if k else total
    return Operation(Operator.POW, Constant(2.0) * X, Constant(float(-k))) * total


def _near_zero(f: Function) -> Iterator[Stretch]:
    """Each ends where its terms start to cancel, or its series to converge slowly."""
    if f.shape == Shape.LOGARITHM:
        formula, zero = functools.partial(_logarithm_near_zero, f), f.zero()
        about = "The logarithm of the first term of the power series, and a polynomial for the rest."
        end = min(1.0, _power_of_two_below(zero / 2)) if zero else 1.0
        yield Stretch("small", about, end, formula)
        if 8 * end < 0.5:
            yield Stretch("root", "Polynomials about the zero.", 8 * end, functools.partial(_between, f, zero), True)
            yield Stretch("past_root", about, 1.0, formula)
    elif f.kind == Kind.I:
        if f.shape == Shape.VALUE and f.k >= UNDERFLOWING_ORDER:
            return
        end = _power_of_two_below(max(1, float(f.k + 2) / 4)) if f.shape == Shape.RATIO else 0.5 if f.scaling else 2.0
        yield Stretch("small", "A polynomial for the power series.", end, functools.partial(_first_kind_near_zero, f))
    else:
        # The two halves of K cancel little once x^2μ is beyond e^±1. Above that, (x^2μ − 1)/(2μ ln x) is a polynomial.
        gap = abs(f.k - round(f.k)) if round(f.k) < HIGH_ORDER else 0
        switch = float(f"{UP.exp(-Decimal(gap.denominator) / (2 * gap.numerator)):.1e}") if gap > 2**-11 else 0.0
        about = "Polynomials for the two power series."
        yield Stretch("tiny", about, min(switch, 0.25), functools.partial(_second_kind_near_zero, f, True))
        if switch < 0.25:
            yield Stretch("small", about, 0.5, functools.partial(_second_kind_near_zero, f, False))


def _centre(low: float, below: float, zero: float | None) -> float:
    """Next to a zero it is the point nearest to that, so that the terms do not cancel."""
    width = below - low
    if zero is not None and low - width < zero < below + width:
        return min(max(zero, low), below)
    return low + width / 2


def _with_few_bits(number: Fraction, bits: int) -> float:
    unit = Fraction(2) ** (math.frexp(number)[1] - bits)
    return float(round(number / unit) * unit)


def _between(f: Function, zero: float | None, rows: Rows) -> Expression:
    """x − centre is exact. So is its product with a slope of no more bits than that difference has lost."""
    centres = [_centre(low, below, zero) for low, below in rows.whole_spans]
    stretch = 1 / _power_of_two_below(centres[0]) if centres[0] < TINY_PIECE else 1
    difference = X - rows.column(centres)
    t = Named("t", difference if stretch == 1 else difference * Constant(stretch))

    def logarithm(row: Row, reach: Fraction, slope: Rational = 0, scaling: int = f.scaling) -> Series:
        centre, reach = Fraction(row[0]), reach / Fraction(stretch)
        line = Series.line(Ball.of(-scaling * centre, BITS), -(scaling + slope) * reach)
        return kernels.logarithm_about(f.kind, f.k, centre, reach) + line

    if f.shape == Shape.RATIO:
        return rows.polynomial("p", t, lambda row, reach: kernels.ratio_about(f.k, Fraction(row[0]), reach))
    if f.shape == Shape.LOGARITHM:
        return rows.polynomial("p", t, logarithm)
    if f.k <= STEEP_ORDER:
        p = rows.polynomial("p", t, lambda row, reach: logarithm(row, reach, scaling=f.kind.sign).exp())
        return p if f.scaling else _exp(X if f.kind == Kind.I else -X) * p

    slopes, exponents = [], []
    for centre, (low, below) in zip(map(Fraction, centres), rows.whole_spans, strict=True):
        slope = kernels.log_slope(f.kind, f.k, centre, BITS).midpoint() - f.scaling
        slopes.append(_with_few_bits(slope, magnitude(centre / Fraction(below - low)) + 1))
        exponent = int(kernels.reference(f.quantity, f.k, centre).top)
        exponents.append(max(-SCALE_EXPONENT, min(exponent, SCALE_EXPONENT)))
    factor = _exp(rows.column(slopes) * t)
    scale = rows.column(2.0**n for n in exponents) if max(map(abs, exponents)) > PLAIN_EXPONENT else None

    def flattened(row: Row, reach: Fraction) -> Series:
        return logarithm(row, reach, Fraction(row[1])).exp().times(1 / Fraction(row[2]) if scale else 1)

    product = factor * rows.polynomial("p", t, flattened)
    return product * scale if scale else product


def _exp_offset(f: Function) -> int:
    grows = f.shape == Shape.VALUE and f.kind == Kind.I and not f.scaling
    return EXP_OFFSET if grows and f.fmt.precision == PRECISION else 0


def _far_out(f: Function, rows: Rows) -> Expression:
    t = Named("t", Constant(1.0) / X)
    if f.shape == Shape.RATIO:
        return rows.polynomial("p", t, lambda row, reach: kernels.ratio_far_out(f.k, reach))
    if f.shape == Shape.LOGARITHM:
        p = rows.polynomial("p", t, lambda row, reach: kernels.logarithm_far_out(f.kind, f.k, reach))
        return p - HALF * _log(X) if f.scaling else X + (p - HALF * _log(X))
    offset = Series.line(Ball.of(_exp_offset(f), BITS), 0)
    p = rows.polynomial("p", t, lambda row, reach: (kernels.logarithm_far_out(f.kind, f.k, reach) + offset).exp())
    exponent = X - Constant(float(EXP_OFFSET)) if _exp_offset(f) else X if f.kind == Kind.I else -X
    scaled = p / _power(Fraction(1, 2))
    return scaled if f.scaling else _exp(exponent) * scaled


def stretches(f: Function) -> Iterator[Stretch]:
    """Over all x > 0. Far out, a value's kernel is about exp(∓k²/2x), and the others' terms fall as (k/x)^n."""
    yield from _near_zero(f)
    least = max(FAR_OUT, float(f.k**2 if f.shape == Shape.VALUE else 4 * f.k))
    start = 2 * _power_of_two_below(math.nextafter(least, 0))
    about = "A polynomial about the centre of each piece, which the exponent and first bits of x pick."
    yield Stretch("middle", about, start, functools.partial(_between, f, f.zero()), True)
    about = "A polynomial for the asymptotic series."
    if _exp_offset(f):
        about += f" It holds the factor exp({EXP_OFFSET}), since exp(x) overflows before the result."
    yield Stretch("large", about, math.inf, functools.partial(_far_out, f))
