"""The quantities that can be fitted, and what the formulas and the proof must know of each."""

from __future__ import annotations

import bisect
import math
from fractions import Fraction
from typing import NamedTuple

from verify.floats import FloatFormat
from verify.quantities import Quantity
from verify.quantities.first_kind import IV, IV_RATIO, IVE, LOG_IV
from verify.quantities.forms import Kind, Shape
from verify.quantities.log_ive import LOG_IVE
from verify.quantities.second_kind import KV, KVE
from verify.reals import Real, exact
from verify.values.scalar import nearest

MAX_ORDER = 1000
FITTED = (IV, IVE, LOG_IV, LOG_IVE, IV_RATIO, KV, KVE)


def first_ordinal(fmt: FloatFormat, x: float) -> int:
    """That of the least number of the format from x ≥ 0 on. Infinity comes after the largest."""
    if x > fmt.largest:
        return fmt.ordinal(fmt.largest) + 1
    place = fmt.ordinal(Fraction(x))
    return place + (fmt.at_ordinal(place) < x)


def number_at(fmt: FloatFormat, ordinal: int) -> float:
    return float(x) if (x := fmt.at_ordinal(ordinal)) <= fmt.largest else math.inf


class Function(NamedTuple):
    """One quantity at one order, in one format."""

    quantity: Quantity
    k: Fraction
    fmt: FloatFormat

    @property
    def kind(self) -> Kind:
        assert self.quantity.made_of
        return self.quantity.made_of.kind

    @property
    def shape(self) -> Shape:
        assert self.quantity.made_of
        return self.quantity.made_of.shape

    @property
    def scaling(self) -> int:
        """The function is I or K times e^(−scaling × x), or the logarithm of that."""
        return self.kind.sign if self.quantity.is_scaled else 0

    def rounded(self, nu: Real) -> float:
        return float(nearest(self.quantity, (self.k, exact(nu)), self.fmt))

    @property
    def parity(self) -> int:
        """1 if it is even, −1 if it is odd, and 0 if it is not real below zero."""
        left, right = (self.rounded(sign * self._moderate) for sign in (-1, 1))
        return 0 if math.isnan(left) else round(left / right)

    @property
    def _moderate(self) -> float:
        """An x at which no format overflows or underflows. I_k and K_k pass 1 near 0.66 k."""
        return float(self.k**2 + 1 if self.scaling else 1 + self.k * Fraction(66, 100))

    def is_monotonic(self, up_to: float) -> bool:
        """I rises, and K and e^x K fall. e^−x I rises while I′/I ≥ 1, which by Amos's bound is up to k (k + 2)/2."""
        if self.shape != Shape.VALUE:
            return False
        return self.scaling <= 0 or up_to <= self.k * (self.k + 2) / 2

    def in_range(self) -> tuple[float, float]:
        """The first x > 0 whose value needs a formula, and the first after it that rounds to 0 or to infinity."""
        fmt = self.fmt
        if self.shape != Shape.VALUE:
            return number_at(fmt, 1), math.inf

        def is_beyond(ordinal: int) -> bool:
            return self.rounded(fmt.at_ordinal(ordinal)) in (0, math.inf)

        middle, ordinals = first_ordinal(fmt, self._moderate), range(first_ordinal(fmt, math.inf))
        start = bisect.bisect(ordinals, False, 1, middle, key=lambda ordinal: not is_beyond(ordinal))
        return number_at(fmt, start), number_at(fmt, bisect.bisect(ordinals, False, middle, key=is_beyond))

    def zero(self) -> float | None:
        """The x nearest to a zero. Only ln I_k has one, for k > 0, and it lies below k + 2."""
        if self.shape != Shape.LOGARITHM or self.scaling or not self.k:
            return None

        def is_past(ordinal: int) -> bool:
            return math.copysign(1, self.rounded(self.fmt.at_ordinal(ordinal))) > 0

        ordinals = range(first_ordinal(self.fmt, float(self.k + 2)))
        past = bisect.bisect(ordinals, False, 1, key=is_past)
        return min((number_at(self.fmt, ordinal) for ordinal in (past - 1, past)), key=lambda x: abs(self.rounded(x)))
