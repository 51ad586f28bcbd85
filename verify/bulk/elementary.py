"""exp, log, the sine and ln Γ in double-double. Their tables come from the scalar layer.

Errors are counted in the units of `double_double`, 2^−106.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

import numpy as np

from verify.bulk.double_double import DD, EPSILON, Floats, Integers, horner, ldexp
from verify.reference import elementary as scalar
from verify.reference.ball import Ball
from verify.reference.gamma import tangent_numbers

TABLE_BITS = 128
# exp reduces its argument by multiples of ln 2 / 2^STEP_BITS, which leaves less than 2^−11.5.
STEP_BITS = 10
# exp(x) is within (1 + abs(x)) FUNCTION_ERROR relatively; log(x) within (1 + abs(log x)) of it absolutely.
# This is 512 units. Their docstrings derive 13 and 40.
FUNCTION_ERROR = 16 * EPSILON
# Stirling's series starts here. Its first omitted term, the 13th, is then below 2^−103.
STIRLING_START, STIRLING_TERMS = 24, 12
FACTORIALS = 256


def of_ball(ball: Ball) -> DD:
    return DD.of(ball.midpoint())


LN2 = of_ball(scalar.ln2(TABLE_BITS))
TWO_PI = of_ball(scalar.pi(TABLE_BITS).scaled(1))
_HALF_LOG_TWO_PI = of_ball(scalar.log(scalar.pi(TABLE_BITS).scaled(1)).scaled(-1))
_SIXTH, _TWENTY_FOURTH = DD.of(Fraction(1, 6)), DD.of(Fraction(1, 24))
# sin(x)/x = Σ (−x²)^j/(2j + 1)!. For x ≤ π/2 the first term left out is below 2^−110.
_SINE = [DD.of(Fraction((-1) ** j, math.factorial(2 * j + 1))) for j in range(17)]


def _table(balls: list[Ball]) -> DD:
    """Numbers of modest size as double-doubles."""
    units = [int(ball.fixed(TABLE_BITS)[0]) for ball in balls]
    hi = [float(unit) for unit in units]
    lo = [float(unit - int(high)) for unit, high in zip(units, hi, strict=True)]
    return DD(np.array(hi), np.array(lo)).exactly_times(2.0**-TABLE_BITS)


@cache
def _powers_of_two() -> DD:
    step = scalar.exp(scalar.ln2(TABLE_BITS).scaled(-STEP_BITS))
    powers = [Ball(1, 0, 0, TABLE_BITS)]
    while len(powers) < 1 << STEP_BITS:
        powers.append(powers[-1] * step)
    return _table(powers)


@cache
def _log_factorials() -> DD:
    return _table([scalar.log(Ball(math.factorial(n), 0, 0, TABLE_BITS)) for n in range(FACTORIALS)])


def power_of_two(n: Integers) -> Floats:
    return np.asarray(ldexp(1.0, n), np.float64)


def exp(x: DD) -> tuple[DD, Integers]:
    """(m, n) with exp(x) = m 2^n and m near [1, 2), for abs(x) < 2^32. It is within 13 + 10 abs(x) units.

    The reduced argument r is off by 10 abs(x): 1 from ln 2, 3 from its multiple and 6 from the difference.
    Taylor's series to r^8 leaves out 2^−121. The terms from r^5 on are below 2^−64, so one float holds them
    to 2^−115. Horner's last sum loses 3 units, and r scales down what the earlier steps lose. The table's
    entry adds 1 and the product with it 8. All the small parts together stay below 1.
    """
    steps = np.rint(x.hi * (2**STEP_BITS / LN2.hi))
    r = x - LN2.exactly_times(2.0**-STEP_BITS) * steps
    tail = r.hi * (1 / 120 + r.hi * (1 / 720 + r.hi * (1 / 5040 + r.hi / 40320)))
    series = ((((_TWENTY_FOURTH + tail) * r + _SIXTH) * r + 0.5) * r + 1.0) * r + 1.0
    whole = steps.astype(np.int64)
    return series * _powers_of_two()[whole & ((1 << STEP_BITS) - 1)], whole >> STEP_BITS


def exp_in_range(x: DD) -> DD:
    """exp(x) as one double-double, for a result that can be one."""
    mantissa, power = exp(x)
    return mantissa.exactly_times(power_of_two(power))


def log(x: DD, exponent: Integers | int = 0) -> DD:
    """ln(x 2^exponent), by one Newton step from the float logarithm. It is NaN should that be poor.

    It is within 40 + 7 abs(result) units absolutely, whatever NumPy's logarithm returns. For the mantissa m,
    ln m = guess + ln(1 + t) with t = m e^−guess − 1. The exponential puts 20 units into t and the product 8.
    As abs(t) < 2^−40, t − t²/2 is ln(1 + t) to 2^−120. Adding the guess loses 3. The multiple n ln 2 and
    its addition lose 3 + 7 abs(n ln 2), and abs(n ln 2) is at most abs(result) + 0.7.
    """
    mantissa, own = np.frexp(x.hi)
    guess = np.log(mantissa)
    inverse, power = exp(DD(-guess, 0.0))
    t = (DD(mantissa, np.ldexp(x.lo, -own)) * inverse).exactly_times(np.ldexp(1.0, power)) - 1.0
    second = np.where(abs(t.hi) < 2.0**-40, t.hi * t.hi / 2, np.nan)
    return DD(t.hi, t.lo - second) + guess + LN2 * (own + exponent).astype(np.float64)


def sine_ratio(x: DD) -> DD:
    """sin(x)/x within 40 units, for abs(x) ≤ π/2 and an x within 4.

    x² is within 16, so term j is within 27 j + 4. The terms' sizes sum to less than 1.5, or 0.6 with the weights j,
    and the sum is above 0.63.
    """
    return horner(_SINE[::-1], x * x)


def log_factorial(k: DD) -> tuple[DD, Floats]:
    """ln Γ(k + 1) for 0 ≤ k < 2^32, and its absolute error. An entry of the table is within 2 units of itself.

    Otherwise it is Stirling's series at x = k + 1 + m, less the logarithm of m ≤ 23 factors. The leading term
    L = (x − ½) ln x is above 74 and above that logarithm. The additions put 72 units into x, so 74 L into
    ln Γ(x). L itself loses 33 L, the factors 1012, their logarithm 40 + 7 L, the series 9 with its truncation,
    and the four sums 24 L. That makes 138 L + 1061 units.
    """
    if k.hi.max() < FACTORIALS and not (k.lo.any() or (k.hi % 1).any()):
        result = _log_factorials()[k.hi.astype(np.intp)]
        return result, result.hi * EPSILON
    x, product = k + 1.0, DD.lift(np.ones_like(k.hi))
    for _ in range(max(0, math.ceil(STIRLING_START - x.hi.min()))):
        product, x = product * x, x + 1.0
    inverse = 1.0 / x
    square, series = inverse * inverse, DD(0.0, 0.0)
    for n, tangent in reversed(list(enumerate(tangent_numbers(STIRLING_TERMS), 1))):
        coefficient = Fraction(int(tangent), (2 * n - 1) * 4**n * (4**n - 1))
        series = DD.of(coefficient) - series * square
    leading = (x - 0.5) * log(x)
    result = leading - x + _HALF_LOG_TWO_PI + series * inverse - log(product)
    return result, 8 * FUNCTION_ERROR * (leading.hi + 200)
