"""Rounding a ball to decimal digits or to a binary format. Each raises `Unsettled` unless every number
in the ball rounds alike. A ball of radius 0 is exact, and its ties go to the even neighbour."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from verify.errors import InputError, LimitError
from verify.floats import FloatFormat
from verify.reals import Real, digits_of, held, place_point, shown
from verify.reference.ball import Ball, Unsettled
from verify.reference.elementary import exp, ln2, log

MAX_DIGITS = 10_000
# Up to here a power of ten is cheaper as an exact integer than through exp and log.
EXACT_POWER = 12_000
# Places kept after the last digit, to tell its rounding.
PLACES = 24
# An exact ball is rounded as a fraction up to this exponent, which is beyond that of any tie of MAX_DIGITS digits.
EXACT_TIE_BITS = 2**18
LOG10_2 = math.log10(2)


class Digits(NamedTuple):
    """A decimal d.ddd × 10^exponent, whose digits are those of `mantissa`."""

    mantissa: int
    exponent: int
    near_tie: bool = False

    def __str__(self) -> str:
        return ("-" if self.mantissa < 0 else "") + place_point(digits_of(abs(self.mantissa)), self.exponent)


def digit_count(digits: object) -> int:
    """A number of digits, checked, as Python's own integer: NumPy's would overflow in a power of ten."""
    if type(digits) is int and 0 < digits <= MAX_DIGITS:
        return digits
    count = held(digits, "--digits")
    if isinstance(count, bool) or getattr(count, "ndim", None) or not hasattr(count, "__index__") or count < 1:
        raise InputError(f"--digits {shown(digits)} is not a count; ask for 1 to {MAX_DIGITS:,} digits")
    if count > MAX_DIGITS:
        raise LimitError(f"--digits {shown(digits)} is past the limit of {MAX_DIGITS:,}")
    return int(count)


@lru_cache(maxsize=1024, typed=True)
def _power_of_ten(n: int) -> int:
    return 10**n


def times_power_of_ten(x: Ball, n: int) -> Ball:
    if abs(n) <= EXACT_POWER:
        return x.times(_power_of_ten(n), 1) if n >= 0 else x.times(1, _power_of_ten(-n))
    return x * exp(log(Ball(10, 0, 0, x.bits + n.bit_length() + 8)) * n, x.bits)


def _far_decade(x: Ball) -> int:
    """floor(log10 abs(x)), or one off, where the exponent is too long for a float."""
    bits = x.exp.bit_length() + 32
    return int((ln2(bits) * int(x.top) / log(Ball(10, 0, 0, bits))).fixed(0)[0])


def rounded_parts(x: Ball, digits: int) -> tuple[int, int, bool]:
    """The fields of `to_digits`, for a count of digits that is Python's own integer."""
    size, twos = abs(x.mid), x.exp
    if size <= x.rad:
        raise Unsettled
    # The decade may be one off, which the loop mends.
    exponent = math.floor(math.log10(int(size)) + twos * LOG10_2) if twos.bit_length() < 40 else _far_decade(x)
    least = _power_of_ten(digits - 1)
    while True:
        n = digits - 1 - exponent  # abs(x) × 10^n will be (mid ± rad) / 2^places
        if 0 <= n <= EXACT_POWER and twos <= -PLACES:
            power = _power_of_ten(n)
            mid, rad, places = size * power, x.rad * power, -twos
        else:
            scaled = times_power_of_ten(x, n)
            places = max(PLACES, -scaled.exp)
            mid, rad = scaled.fixed(places)
            mid = abs(mid)
        if rad >> (places - 7):
            raise Unsettled
        low = mid - rad
        whole = low >> places
        # Within 1/32 of a unit below a power of ten, the decade below rounds up to that power too.
        if whole < least and low < (32 * least - 1) << (places - 5):
            exponent -= 1
        elif whole >= (most := 10 * least):
            exponent += 1
        else:
            break
    half = 1 << (places - 1)
    mantissa = (mid + rad + half) >> places
    off = abs(mid - (mantissa << places))
    if off + rad >= half:  # the ball reaches a tie
        if x.rad or abs(twos) > EXACT_TIE_BITS:
            raise Unsettled
        mantissa = round(abs(x.midpoint()) * Fraction(10) ** n)
        off = abs(mid - (mantissa << places))
    if mantissa == most:
        mantissa, exponent = least, exponent + 1
    return int(mantissa if x.mid > 0 else -mantissa), int(exponent), off > half - (half >> 8)


def to_digits(x: Ball, digits: int) -> Digits:
    return Digits(*rounded_parts(x, int(digits)))


def to_format(x: Ball, fmt: FloatFormat) -> Real:
    if not (x.mid or x.rad):
        return 0
    x.sign()
    low, high = (fmt.round_scaled(int(x.mid + side), int(x.exp)) for side in (-x.rad, x.rad))
    if low != high:
        raise Unsettled
    return low


def standing_for(number: Fraction, bits: int) -> Ball:
    """A ball that rounds as this fraction does, to any precision below `bits`, with ties to even.

    A binary fraction is its own ball. Any other is no binary tie, and a decimal one at only one place, if its
    digits end in 5. It is moved towards the even neighbour there, by less than its distance from any other tie.
    """
    top, bottom = number.as_integer_ratio()
    gap = bits + top.bit_length() + 2 * bottom.bit_length() + 8
    if not bottom & (bottom - 1):
        return Ball.of(number, gap)
    twos = (bottom & -bottom).bit_length() - 1
    fives = round(math.log(bottom >> twos, 5))
    last_two = abs(top) * 10 ** max(twos, fives) // bottom % 100
    nudge = Fraction(1 if last_two // 10 % 2 else -1, 1 << gap)
    return Ball.of(number * (1 + nudge), gap + 16)


def exact_text(value: float, digits: int) -> str:
    """An exact value as text. Zero, an infinity and NaN have no digits."""
    if value and math.isfinite(value):
        return str(to_digits(Ball.quotient(*value.as_integer_ratio(), 4 * digits + 64), digits))
    return repr(value).removesuffix(".0")
