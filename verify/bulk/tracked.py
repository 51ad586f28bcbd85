"""Arithmetic on `Enclosures` values that carries their exponents and error bounds along.

An error is relative to the computed value. Each operation adds EPSILON to it, or for a sum that share of the sizes
of its terms. No exponent is cut off, so a value beyond every format may still be a term or a factor.
"""

from __future__ import annotations

import numpy as np

from verify.bulk import elementary
from verify.bulk.double_double import DD, EPSILON, Floats, Index, Integers, ldexp
from verify.bulk.elementary import FUNCTION_ERROR
from verify.bulk.enclosures import Enclosures

# A term below 2^−NEGLIGIBLE_BITS of the other is taken as that large, which the error of their sum covers.
NEGLIGIBLE_BITS = 200
# The exponent of a zero, which is below that of any value.
ZERO_EXPONENT = -(2**50)


class Tracked:
    """The other operand may be exact floats."""

    __slots__ = ("err", "exp", "value")
    __array_ufunc__ = None  # array + Tracked is ours to do

    def __init__(self, value: DD, exponent: Integers | int = 0, err: Floats | float = 0.0) -> None:
        hi, own = np.frexp(value.hi)
        self.value = DD(hi, np.asarray(ldexp(value.lo, -own), np.float64))
        self.exp: Integers = np.where(hi == 0, ZERO_EXPONENT, own.astype(np.int64) + exponent)
        self.err = err + np.zeros_like(hi)

    @staticmethod
    def of(x: Tracked | Enclosures | Floats | float) -> Tracked:
        if isinstance(x, Tracked):
            return x
        return Tracked(x.value, x.exp, x.err) if isinstance(x, Enclosures) else Tracked(DD.lift(np.atleast_1d(x)))

    @staticmethod
    def exponential(x: DD, err: Floats | float = 0.0) -> Tracked:
        """e^x, for an x below 2^32 in size and with the absolute error `err`, which must be tiny."""
        return Tracked(*elementary.exp(x), err + FUNCTION_ERROR + abs(x.hi) * EPSILON)

    @property
    def enclosures(self) -> Enclosures:
        return Enclosures.of(self.value, self.exp, self.err)

    def __getitem__(self, index: Index) -> Tracked:
        return Tracked.of(self.enclosures.take(index))

    def __setitem__(self, index: Index, other: Tracked) -> None:
        self.enclosures.put(index, other.enclosures)

    def __neg__(self) -> Tracked:
        return Tracked(-self.value, self.exp, self.err)

    def shifted(self, bits: Integers | int) -> Tracked:
        return Tracked(self.value, self.exp + bits, self.err)

    def __add__(self, other: Tracked | Floats | float) -> Tracked:
        other = Tracked.of(other)
        top: Integers = np.maximum(self.exp, other.exp)
        a, b = (
            term.value.exactly_times(elementary.power_of_two(np.maximum(term.exp - top, -NEGLIGIBLE_BITS)))
            for term in (self, other)
        )
        total = a + b
        error = abs(a.hi) * (self.err + EPSILON) + abs(b.hi) * (other.err + EPSILON)
        return Tracked(total, top, error / abs(total.hi))

    __radd__ = __add__

    def __sub__(self, other: Tracked | Floats | float) -> Tracked:
        return self + -other

    def __rsub__(self, other: Floats | float) -> Tracked:
        return -self + other

    def __mul__(self, other: Tracked | Floats | float) -> Tracked:
        other = Tracked.of(other)
        err = self.err + other.err + self.err * other.err + EPSILON
        return Tracked(self.value * other.value, self.exp + other.exp, err)

    __rmul__ = __mul__

    def __truediv__(self, other: Tracked | Floats | float) -> Tracked:
        other = Tracked.of(other)
        err = (self.err + other.err + EPSILON) / np.maximum(1 - other.err, 0)
        return Tracked(self.value / other.value, self.exp - other.exp, err)

    def __rtruediv__(self, other: Floats | float) -> Tracked:
        return Tracked.of(other) / self

    def log(self) -> Tracked:
        """Of the size. A relative error e moves it by at most e/(1 − e)."""
        result = elementary.log(self.value.exactly_times(np.sign(self.value.hi)), self.exp)
        error = self.err / np.maximum(1 - self.err, 0) + FUNCTION_ERROR * (abs(result.hi) + 1)
        return Tracked(result, 0, error / abs(result.hi))

    def or_better(self, other: Tracked) -> Tracked:
        """Of two ways to the same values, at each point the one with the smaller error."""
        mine = (self.err <= other.err) | np.isnan(other.err)
        parts = zip(self.enclosures, other.enclosures, strict=True)
        return Tracked.of(Enclosures(*(np.where(mine, a, b) for a, b in parts)))

    def where_positive(self, other: Tracked) -> Tracked:
        """Not real where `other` is surely negative, and with no value where its sign is in doubt."""
        sure, real = other.err < 0.5, other.value.hi > 0
        value = DD(np.where(real, self.value.hi, np.nan), np.where(real, self.value.lo, 0))
        return Tracked(value, self.exp, np.where(sure, np.where(real, self.err, 0), np.inf))
