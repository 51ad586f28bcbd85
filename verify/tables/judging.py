"""Judging one row of a table, at the digits or in the format that it has."""

from __future__ import annotations

import math
import re
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from verify.errors import InputError
from verify.files.numbers import significant_digits
from verify.floats import FloatFormat, get_format, short_text
from verify.quantities import Quantity
from verify.reals import MAX_DECIMAL_EXPONENT, Real, brief, exact, integer_of, parse, size_of
from verify.tables.model import Header, Row
from verify.tables.values import Recipe, same_number

# A zero printed with fewer places than this is taken as a float's zero, not as "too small to show".
ZERO_PLACES = 2
SPARE_DIGITS = 12


def float_text(number: Real, fmt: FloatFormat) -> str:
    return short_text(fmt.scalar(number)) if same_number(fmt.round(number), number) else brief(number)


def relative_gap(stored: str, right: str) -> float:
    """How wrong a row is, from what a `Judge` says of it. A low part or a tie distance counts least."""
    if " " in right:
        return 0.0
    context = Context(Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
    has, should = (Decimal(text, context) for text in (brief(parse(stored)) if "x" in stored else stored, right))
    gap = abs(float(context.divide(context.subtract(has, should), should)))
    return 0.0 if has.is_zero() and should.is_zero() else math.inf if math.isnan(gap) else gap


def _shape(text: str) -> tuple[int, int]:
    """(m, n) for the decimal m × 10^n, as it is printed."""
    significand, _, exponent = text.partition("e")
    whole, _, fraction = significand.partition(".")
    return integer_of(whole + fraction), integer_of(exponent or "0") - len(fraction)


def _same_decimal(stored: str, right: str) -> bool:
    """The same digits in the same places. An exact 0, an infinity and NaN have no places."""
    if "n" in right or right.lstrip("-") == "0":
        return same_number(parse(stored), parse(right))
    return "n" not in stored and "x" not in stored and _shape(stored) == _shape(right)


class Judge(NamedTuple):
    """Judges the rows of one table. Each method returns (stored, right) for a wrong row."""

    quantity: Quantity
    header: Header
    floats: FloatFormat | None  # judge printed numbers as those of this format
    shown: int | None = None  # the digits to which those are printed, if too few to name each

    def _floats(self, row: Row, fmt: FloatFormat, confirm: bool) -> tuple[str, str] | None:
        right = Recipe(self.quantity, None, fmt, row.low is not None).row(row.point, confirm)
        for label, stored, correct in (("", row.high, right.high), ("low part ", row.low, right.low)):
            if stored is not None and correct is not None and not same_number(stored, correct):
                return label + float_text(stored, fmt), label + float_text(correct, fmt)
        return None

    def _within_last_place(self, row: Row, confirm: bool) -> bool:
        """Whether the value is within half a unit of the last place printed, to spare digits."""
        text = str(row.decimal)
        finer = Recipe(self.quantity, significant_digits(text) + SPARE_DIGITS, None).row(row.point, confirm)
        if "n" in str(finer.decimal) or abs(_shape(str(finer.decimal))[1]) > MAX_DECIMAL_EXPONENT // 2:
            return "e-" in str(finer.decimal) and not parse(text)
        return size_of(parse(str(finer.decimal)) - parse(text)) * 2 < Fraction(10) ** _shape(text)[1]

    def _printed(self, row: Row, confirm: bool) -> tuple[str, str] | None:
        text = str(row.decimal)
        digits = self.header.digits or significant_digits(text)
        if not digits and not re.fullmatch(rf"[+-]?0*\.0{{{ZERO_PLACES},}}", text):
            return self._floats(row._replace(high=parse(text)), get_format("float64"), confirm)
        right = str(Recipe(self.quantity, digits or 1, None).row(row.point, confirm).decimal)
        if _same_decimal(text, right):
            return None
        # A table with a fixed count of places prints 0.997 as 1.00, and 0.004 as 0.00.
        rounded_up = not self.header.digits and re.fullmatch(r"[+-]?[0.]*1?[0.]*", text)
        return None if rounded_up and self._within_last_place(row, confirm) else (text, right)

    def _prints_as(self, row: Row, fmt: FloatFormat, digits: int, stored: Real, confirm: bool) -> bool:
        """Whether the right float, printed to so many digits, is this number."""
        right = Recipe(self.quantity, None, fmt, False).row(row.point, confirm).high
        if not right or isinstance(right, float):
            return False
        top, bottom = right.as_integer_ratio()
        return exact(Context(digits, ROUND_HALF_EVEN).divide(Decimal(top), Decimal(bottom))) == stored

    def _judge(self, row: Row, confirm: bool) -> tuple[str, str] | None:
        if self.floats and row.decimal is not None:
            point = Row(tuple(map(self.floats.round, row.point)), None, self.floats.round(parse(row.decimal)))
            if self.shown and self._prints_as(point, self.floats, self.shown, parse(row.decimal), confirm):
                return None
            return self._floats(point, self.floats, confirm)
        wrong = self._printed(row, confirm) if row.decimal is not None else None
        if row.high is not None and not wrong:
            if (fmt := row.fmt or self.header.fmt) is None:
                raise InputError("the table does not say in which format its floats are")
            return self._floats(row, fmt, confirm)
        return wrong

    def _distance(self, row: Row) -> tuple[str, str] | None:
        """In a table of ties, it must be the right one, and as small as the header says."""
        fmt, bits, stored = self.header.fmt, self.header.ties, str(row.distance)
        if not bits or not fmt:
            return None
        from verify.points.ties import distance_from_tie

        right = distance_from_tie(self.quantity, row.point, fmt)
        if right is None or abs(right) > 2.0**-bits:
            found = "no tie near it" if right is None else f"its value {abs(right):.3g} ulp from a tie"
            return found, f"within 2^-{bits} ulp of one, as the header says"
        if parse(stored) in (right, parse(repr(right))):
            return None
        return f"tie distance {brief(parse(stored))}", f"tie distance {right!r}"

    def __call__(self, row: Row) -> tuple[str, str] | None:
        """No row is called wrong before a second route agrees."""
        self.quantity.require_proof("checking a table to its last digit, unlike an audit of it,")
        return (self._judge(row, False) and self._judge(row, True)) or self._distance(row)
