"""`ProvedNumber`: an `mpmath.mpf` that prints only digits that are proved."""

from __future__ import annotations

import decimal
import re
from collections.abc import Callable
from typing import Any

from mpmath import mp
from mpmath.libmp import MPZ, from_man_exp

from verify.reals import integer_of
from verify.reference.ball import Ball
from verify.reference.rounding import MAX_DIGITS, Digits, times_power_of_ten

# mpmath's own form of a number: sign, mantissa, exponent and the mantissa's length.
Raw = tuple[int, int, int, int]
# (function, arguments), where function(*arguments, digits) is the number correctly rounded, as text.
Source = tuple[Callable[..., str], tuple[object, ...]]
# The fields of `Digits`, which are made into text only when the number is printed.
Parts = tuple[int, int, bool]

MPZ_TYPE = type(MPZ(0))
# The precision of the types e, f and g where a format gives none, as for a float.
DEFAULT_PRECISION = 6
_SPEC = re.compile(r"(?P<layout>.*?)(?:\.(?P<precision>\d+))?(?P<kind>[eEfFgG%]?)", re.DOTALL)
_FAR = str(decimal.MAX_EMAX // 2)
_ALIGNMENT = re.compile(r"(.?[<>^])?([1-9]\d*)?", re.DOTALL)
# From 1.4 mpmath formats its numbers. Before that, `Decimal` lays out the digits.
_MPMATH_FORMATS = mp.mpf.__format__ is not object.__format__


def _split(text: str) -> tuple[str, int]:
    """The significant digits of a decimal, and the power of ten of the first."""
    mantissa, _, exponent = text.lstrip("-").partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = (whole + fraction).lstrip("0")
    return digits, integer_of(exponent or "0") + len(digits) - len(fraction) - 1


def raw_of(text: str) -> Raw:
    """The binary number next to a finite decimal, with 64 bits to spare."""
    digits, exponent = _split(text)
    mantissa = integer_of(digits or "0") * (-1 if text[0] == "-" else 1)
    ball = times_power_of_ten(Ball(mantissa, 0, 0, 4 * len(text) + 64), exponent + 1 - len(digits))
    return from_man_exp(MPZ(ball.mid), int(ball.exp))


def _laid_out(text: str, spec: str) -> str:
    """The decimal as `Decimal` formats it. An exponent too large for that is put back afterwards."""
    mantissa, _, exponent = text.partition("e")
    if abs(integer_of(exponent or "0")) > int(_FAR):
        return _laid_out(f"{mantissa}e{exponent[0]}{_FAR}", spec).replace(exponent[0] + _FAR, exponent)
    with decimal.localcontext(rounding=decimal.ROUND_HALF_EVEN):
        return format(decimal.Decimal(text), spec)


class ProvedNumber(mp.mpf):
    """A value with the digits that were asked for, which `str` and `repr` give at any `mp.dps`.

    A format with a precision, such as ".50f", has the value worked out again to that place, since both
    padding and a second rounding would give wrong digits. Arithmetic gives a plain `mpf`.
    """

    __slots__ = ("_source", "_text")
    _source: Source
    _text: Parts | str

    def __new__(cls, *args: object, **options: object) -> Any:
        """Code that makes another number of this one's type gets a plain `mpf`; `proved_number` makes these."""
        return mp.mpf(*args, **options)

    def __reduce__(self) -> tuple[Callable[[Raw, str, Source], ProvedNumber], tuple[object, ...]]:
        return proved_number, (tuple(map(int, self._mpf_)), str(self), self._source)

    def __str__(self) -> str:
        return self._text if isinstance(self._text, str) else str(Digits(*self._text))

    def __repr__(self) -> str:
        return str(self) if mp.pretty else f"mpf('{self!s}')"

    def _to_digits(self, count: int) -> str:
        function, arguments = self._source
        return function(*arguments, count)

    def _to_places(self, places: int) -> str:
        """A decimal that rounds to `places` places as the value does."""
        text = str(self)
        count = _split(text)[1] + 1 + places
        if count > 0:
            text = self._to_digits(count)
            if _split(text)[1] + 1 + places == count:
                return text
            count = _split(text)[1] + 1 + places  # one of the two roundings reached a power of ten
            if count > 0:
                return self._to_digits(count)
        while not count and _split(text)[0].rstrip("0") == "5":  # on which side of half a unit is it?
            count_asked = min(MAX_DIGITS, 8 * len(text))
            text = self._to_digits(count_asked)
            if count_asked == MAX_DIGITS or len(_split(text)[0]) < count_asked:
                break
        return text

    def __format__(self, spec: str) -> str:
        text = str(self)
        if plain := _ALIGNMENT.fullmatch(spec):
            return format(text, spec if plain[1] else ">" + spec)
        parts = _SPEC.fullmatch(spec)
        assert parts is not None
        layout, kind = parts["layout"], parts["kind"]
        if layout[-1:].isalpha() and layout[-1] != "z":  # mpmath's binary types and directed roundings
            return format(mp.make_mpf(self._mpf_), spec)
        if not mp.isfinite(self) or not self:
            return format(float(text), spec)
        if not kind and not parts["precision"]:
            return _laid_out(text, layout + "g")
        precision = int(parts["precision"] or DEFAULT_PRECISION)
        if kind in ("f", "F", "%"):
            text = self._to_places(precision + 2 * (kind == "%"))
        else:
            text = self._to_digits(max(1, precision + (kind in ("e", "E"))))
        if _MPMATH_FORMATS and kind != "%":  # mpmath would multiply by 100 at its global precision
            return format(mp.make_mpf(raw_of(text)), spec)
        return _laid_out(text, f"{layout}.{precision}{kind or 'g'}")


def proved_number(raw: Raw, text: Parts | str, source: Source) -> ProvedNumber:
    number = object.__new__(ProvedNumber)
    number._mpf_ = raw if type(raw[1]) is MPZ_TYPE else (raw[0], MPZ(raw[1]), *raw[2:])
    number._text, number._source = text, source
    return number
