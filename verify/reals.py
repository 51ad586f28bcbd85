"""Exact real numbers, from what people type or pass.

A finite number is an `int` or a `Fraction`, so that 0.1 stays one tenth. A `float` stands only for
what those cannot hold: an infinity, NaN and −0.
"""

from __future__ import annotations

import contextlib
import math
import operator
import re
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any, TypeVar

from verify.errors import InputError, LimitError

Rational = int | Fraction
Real = int | Fraction | float
R = TypeVar("R", bound=Real)

# Past every float format, and small enough that building the power of ten takes no time.
MAX_DECIMAL_EXPONENT = 20_000
MAX_BINARY_EXPONENT = 70_000
# Five times the digits that a value can be asked for. Reading a number takes time as their square.
MAX_NUMBER_DIGITS = 50_000
# The longest numerator or denominator that a text within those limits gives.
MAX_NUMBER_BITS = 4 * MAX_NUMBER_DIGITS + MAX_BINARY_EXPONENT
# A message quotes this many characters of a number at most.
QUOTED = 40
# Estimates of cost are floats; they are clamped here so that their squares' roots stay finite.
ROUGH_MAX = 1e300
# A float's ratio is in lowest terms already. Where a `Fraction` is just these two fields, it is made without the
# constructor, whose checks and greatest common divisor take most of the time of reading a float.
_PLAIN_FRACTIONS = getattr(Fraction, "__slots__", None) == ("_numerator", "_denominator")

_DECIMAL = re.compile(r"([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,6000}))?", re.ASCII)
_HEX = re.compile(r"([+-]?)0x([0-9a-f]*)(?:\.([0-9a-f]*))?(?:p([+-]?\d{1,6000}))?", re.ASCII)
_SPECIAL = re.compile(r"[+-]?(inf|infinity|nan)")


def _too_long(name: str) -> LimitError:
    return LimitError(f"{name} is longer than the limit of {MAX_NUMBER_DIGITS:,} digits")


def integer_of(digits: str) -> int:
    """`int(digits)`, with our limit on their number in place of Python's."""
    if len(digits) > MAX_NUMBER_DIGITS:
        raise _too_long("a number")
    return int(digits) if len(digits) < 600 else int(Decimal(digits))


def digits_of(number: int) -> str:
    """`str(number)` without Python's limit on its length."""
    return str(number) if number.bit_length() < 2000 else str(Decimal(int(number)))


def parse(text: str, name: str = "number") -> Real:
    """The exact value of a decimal, a hex float, `inf` or `nan`."""
    whole, _, fraction = text.partition(".")
    if len(text) < 40 and whole.isdigit() and fraction.isdigit() and text.isascii():  # the usual case, quickly
        return ratio(int(whole + fraction), 10 ** len(fraction))
    spelt = text.strip().lower().replace("−", "-")
    if len(spelt) > MAX_NUMBER_DIGITS:
        raise _too_long(name)
    if match := _DECIMAL.fullmatch(spelt):
        base, step, limit = 10, 1, MAX_DECIMAL_EXPONENT
    elif match := _HEX.fullmatch(spelt):
        base, step, limit = 2, 4, MAX_BINARY_EXPONENT
    elif _SPECIAL.fullmatch(spelt):
        return float(spelt)
    if not match or not (match[2] or match[3]):
        raise InputError(f'{name} "{shown(text)}" is not a number; write it like 12.5, 1e-3 or 0x1.8p+3')
    fraction = match[3] or ""
    mantissa = integer_of(match[2] + fraction) if base == 10 else int(match[2] + fraction, 16)
    if not mantissa:
        return -0.0 if match[1] == "-" else 0
    exponent = integer_of(match[4] or "0")
    if abs(exponent) > limit:
        raise LimitError(f"{name} {shown(text.strip())} has an exponent past the limit of ±{limit}")
    exponent -= step * len(fraction)
    if match[1] == "-":
        mantissa = -mantissa
    return mantissa * base**exponent if exponent >= 0 else ratio(mantissa, base**-exponent)


def ratio(numerator: int, denominator: int) -> Rational:
    """The quotient, as an `int` when it is whole."""
    return Fraction(numerator, denominator) if numerator % denominator else numerator // denominator


def held(number: Any, name: str = "number") -> Any:
    """The Python object in a NumPy scalar, or in an array or a tensor of no dimensions. Anything else is itself."""
    if getattr(number, "ndim", None) != 0 or not hasattr(number, "item"):
        return number
    if getattr(number, "mask", False):
        raise InputError(f"{name} is masked, so it holds no number")
    if getattr(getattr(number, "dtype", None), "kind", None) in ("m", "M"):  # their items may be bare counts
        raise InputError(f"{name} must be one real number, not {number.dtype}")
    return number.item()


def _of_mpf(number: Any, name: str) -> Real:
    if type(number).__name__ == "constant":  # mpmath's constants are worked out at its global precision
        raise InputError(f"{name} is a constant of mpmath, not one number; give its digits as a string")
    sign, mantissa, exponent, _ = number._mpf_
    if not mantissa:
        return exact(float(number))
    if mantissa.bit_length() > 4 * MAX_NUMBER_DIGITS:
        raise _too_long(name)
    if abs(exponent) > MAX_BINARY_EXPONENT:
        raise LimitError(f"{name} has an exponent past the limit of ±{MAX_BINARY_EXPONENT}")
    top = int(-mantissa if sign else mantissa)
    return top << int(exponent) if exponent >= 0 else ratio(top, 1 << -int(exponent))


def exact(number: Any, name: str = "number") -> Real:
    """The exact value of a string, an integer, a fraction, a `Decimal`, an `mpf` or any float, also one
    that is `held` in an array."""
    if isinstance(number, float) and math.isfinite(number) and not number.is_integer():
        if not _PLAIN_FRACTIONS:
            return Fraction(*number.as_integer_ratio())
        fraction = object.__new__(Fraction)
        fraction._numerator, fraction._denominator = number.as_integer_ratio()  # type: ignore[attr-defined]
        return fraction
    if type(number) is int and number.bit_length() <= MAX_NUMBER_BITS:
        return number
    number = held(number, name)
    if isinstance(number, str | Decimal):
        return parse(str(number), name)
    if hasattr(number, "_mpf_"):
        return _of_mpf(number, name)
    if not hasattr(number, "as_integer_ratio"):
        with contextlib.suppress(TypeError):
            if getattr(number, "ndim", 0) == 0:
                return exact(int(operator.index(number)), name)
        raise InputError(f"{name} must be one real number, not {type(number).__name__}")
    try:
        top, bottom = number.as_integer_ratio()
    except (OverflowError, ValueError):
        return float(number)
    if not top and math.copysign(1, number) < 0:
        return -0.0
    if max(int(top).bit_length(), int(bottom).bit_length()) > MAX_NUMBER_BITS:
        raise _too_long(name)
    if type(number) is Fraction and type(top) is type(bottom) is int and bottom > 1:
        return number
    return ratio(int(top), int(bottom))


def size_of(number: R) -> R:
    """`abs`, with the type that a checker cannot work out for a union."""
    return abs(number)  # type: ignore[return-value]


def spell(number: Real) -> str:
    """Text that `parse` reads back exactly. A fraction with no finite decimal is shown as p/q."""
    if isinstance(number, float):
        return repr(number)
    numerator, denominator = number.as_integer_ratio()
    twos = (denominator & -denominator).bit_length() - 1
    fives = round(math.log(denominator >> twos, 5))
    if 5**fives << twos != denominator:
        return f"{digits_of(numerator)}/{digits_of(denominator)}"
    places = max(twos, fives)
    digits = digits_of(abs(numerator) * 10**places // denominator)
    exponent = len(digits) - 1 - places
    digits = digits.rstrip("0") or "0"
    if len(digits) <= exponent < 16:
        digits = digits.ljust(exponent + 1, "0")
    return ("-" if numerator < 0 else "") + place_point(digits, exponent)


def place_point(digits: str, exponent: int) -> str:
    """d.ddd × 10^exponent with every digit given and no other, in plain form where that is short."""
    if 0 <= exponent < len(digits):
        return (digits[: exponent + 1] + "." + digits[exponent + 1 :]).rstrip(".")
    if -5 <= exponent < 0:
        return "0." + "0" * (-exponent - 1) + digits
    return (digits[0] + "." + digits[1:]).rstrip(".") + "e" + ("+" if exponent > 0 else "") + digits_of(exponent)


def brief(number: Real) -> str:
    """`number` for a message: exact if that is short."""
    if isinstance(number, float):
        return spell(number)
    top, bottom = number.as_integer_ratio()
    context = Context(17, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, traps=[])
    if max(top.bit_length(), bottom.bit_length()) <= MAX_BINARY_EXPONENT and len(text := spell(number)) <= 30:
        return text
    return f"{context.divide(top, bottom):.17g}"


def shown(given: object) -> str:
    """What someone passed, for a message: as it prints, cut short if it is long."""
    try:
        text = str(given)
    except ValueError:  # Python declines to print an integer of thousands of digits
        return "(too long to show)"
    return text if len(text) <= QUOTED else text[:QUOTED] + "…"


def rough(numerator: int, denominator: int = 1) -> float:
    """The size of a quotient, for estimates of cost: a float in [1/ROUGH_MAX, ROUGH_MAX]."""
    try:
        size = abs(numerator / denominator)
    except OverflowError:
        return ROUGH_MAX
    return size if 1 / ROUGH_MAX < size < ROUGH_MAX else ROUGH_MAX if size > 1 else 1 / ROUGH_MAX


def magnitude(number: Rational) -> int:
    """An integer m with 2^(m−2) < abs(number) < 2^m, for a number that is not zero."""
    return number.numerator.bit_length() - number.denominator.bit_length() + 1
