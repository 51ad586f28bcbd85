"""The value of a row, in the forms that tables store."""

from __future__ import annotations

from typing import NamedTuple

from verify.environment import shielded
from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.quantities.definition import Coordinates
from verify.reals import Real, exact
from verify.reference.ball import Ball
from verify.reference.rounding import exact_text, to_digits, to_format
from verify.tables.model import Row
from verify.values.check import confirmed
from verify.values.scalar import GUARD_BITS, bits_for, settle


class Recipe(NamedTuple):
    """What to work out for each point: so many digits, a float in `fmt`, and perhaps its low part."""

    quantity: Quantity
    digits: int | None
    fmt: FloatFormat | None
    with_low: bool = True
    via: str | None = None  # a route that must be one of the two

    def _decide(self, ball: Ball) -> tuple[str | None, Real | None, Real | None]:
        decimal = str(to_digits(ball, self.digits)) if self.digits else None
        if self.fmt is None:
            return decimal, None, None
        high = to_format(ball, self.fmt)
        if not self.with_low or isinstance(high, float) or not high:
            return decimal, high, 0 if self.with_low else None
        rest = ball - high
        return decimal, high, 0 if rest.top < self.fmt.tiny_exponent else to_format(rest, self.fmt) or 0

    def _bits(self, point: Coordinates) -> int:
        bits = bits_for(self.digits or 1)
        if self.fmt is None:
            return bits
        bits = max(bits, 2 * self.fmt.precision + GUARD_BITS)
        # A stand-in must be nearer than the smallest low part can tell.
        return bits - self.fmt.tiny_exponent if self.with_low and self.quantity.has_stand_in(*point) else bits

    def _estimated(self, point: Coordinates) -> Row:
        from verify.values.estimates import known_at

        if self.fmt or not self.digits:
            self.quantity.require_proof("a table of binary floats")
        return Row(point, known_at(self.quantity, point).in_full(self.digits or 1))

    def row(self, point: Coordinates, confirm: bool = True) -> Row:
        """The right row. With `confirm`, a second route has given the same."""
        self.quantity.check_limits(*point)
        if self.quantity.estimate:
            return self._estimated(point)
        found = (confirmed if confirm else settle)(self.quantity, point, self._bits(point), self._decide, self.via)
        if not isinstance(found, float):
            return Row(point, *found)
        decimal = exact_text(found, self.digits) if self.digits else None
        return Row(point, decimal, *((exact(found), 0 if self.with_low else None) if self.fmt else (None, None)))

    @shielded
    def rows(self, points: list[Coordinates]) -> list[Row]:
        return [self.row(point) for point in points]


def same_number(a: Real | None, b: Real | None) -> bool:
    return a == b or (a != a and b != b)
