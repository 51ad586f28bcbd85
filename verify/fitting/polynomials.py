"""Finding the polynomials of a branch. Nothing here is rigorous, and nothing need be: the proof comes after."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_EVEN, Decimal
from typing import NamedTuple

from verify.fitting import chebyshev
from verify.fitting.functions import first_ordinal
from verify.fitting.intervals import NOTHING, Interval
from verify.fitting.program import Entry, Expression, Fitted, Kernel, Named, X
from verify.fitting.proof import Evaluation, Model, inputs
from verify.fitting.series import Unproved
from verify.floats import FloatFormat

# A kernel's size is read at so many places.
SAMPLES = 9
# Of the tolerance, this much goes to cutting the Chebyshev series, and the rest to shortening the coefficients.
CUT_SHARE = Decimal("0.8")
# From this degree on, the higher terms form two chains in t², which a processor runs side by side.
TWO_CHAINS_FROM = 8


class Accuracy(NamedTuple):
    tolerance: float  # for a polynomial's distance from its kernel, as a share of that
    amplification: float  # a piece is cut up if the sizes of its terms add up to more than so many times their sum


class Approximation:
    """g(0) + s Q(s), where Q is the Chebyshev series of (g(s) − g(0))/s, cut short. So the error vanishes at s = 0,
    and stays small beside a zero of g that is put there."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self.span, self.reach = model.span, Decimal(model.reach.numerator) / model.reach.denominator
        self.constant, *rest = terms = [Interval.around(term).high for term in model.series.terms]
        self.series = chebyshev.from_powers(rest, self.span)
        low, width = self.span.low, self.span.high - self.span.low
        places = [s for i in range(SAMPLES) if (s := low + width * i / (SAMPLES - 1))] or [Decimal(1)]
        parts = [[term * s**j for j, term in enumerate(terms)] for s in places]
        self.amplification = float(max(sum(map(Decimal.copy_abs, part)) / abs(sum(part, NOTHING)) for part in parts))
        self.allowed = Decimal(tolerance) * min(abs(sum(part) / s) for part, s in zip(parts, places, strict=True))
        left_out = Interval.around(model.series.remainder).most
        if left_out > CUT_SHARE * self.allowed:
            raise Unproved("a series does not converge over its piece")
        tails = itertools.accumulate(map(abs, reversed(self.series)), initial=left_out)
        self.degree = sum(tail > CUT_SHARE * self.allowed for tail in tails)

    def coefficients(self, degree: int) -> list[float]:
        """Of the powers of t, each with no more digits than matter."""
        spare, found = (1 - CUT_SHARE) * self.allowed / max(degree, 1), [float(self.constant)]
        for j, power in enumerate(chebyshev.to_powers(self.series[:degree], self.span), 1):
            value, unit = power / self.reach**j, Decimal(1).scaleb((spare / self.reach**j).adjusted())
            found.append(float((value / unit).to_integral_value(ROUND_HALF_EVEN) * unit) + 0.0)
        if not all(map(math.isfinite, found)):
            raise Unproved("a coefficient overflows")
        return found


def _horner(coefficients: Sequence[Expression], variable: Expression) -> Expression:
    first, *rest = coefficients
    return first + variable * _horner(rest, variable) if rest else first


class Rows:
    """The table of one branch as it is being filled. Its methods run in the context `UP`."""

    def __init__(self, fmt: FloatFormat, edges: Sequence[float], low: float, below: float, accuracy: Accuracy) -> None:
        """Of the pieces between the edges, only the part from `low` to just under `below` is used."""
        self.fmt, self.accuracy = fmt, accuracy
        self.whole_spans = list(itertools.pairwise(edges))
        self.spans = [(max(start, low), min(end, below)) for start, end in self.whole_spans]
        self.rows: list[list[float]] = [[] for _ in self.spans]
        self.approximations: list[Approximation] = []
        self._squares: dict[Expression, Named] = {}

    def column(self, numbers: Iterable[float]) -> Entry:
        for row, number in zip(self.rows, numbers, strict=True):
            row.append(number)
        return Entry(len(self.rows[0]) - 1)

    def square(self, variable: Expression) -> Named:
        name = variable.name if isinstance(variable, Named) else "x"
        return self._squares.setdefault(variable, Named("x4" if name == "x2" else f"{name}2", variable * variable))

    def polynomial(self, name: str, variable: Expression, kernel: Kernel) -> Expression:
        """Of the least degree that serves every piece."""
        asked, found = Fitted(X, variable, kernel), []
        for (low, below), row in zip(self.spans, map(tuple, self.rows), strict=True):
            x = inputs(self.fmt, first_ordinal(self.fmt, low), first_ordinal(self.fmt, below) - 1)
            model = Model.of(asked, row, Evaluation(variable, row)(x).span)
            found.append(Approximation(model, self.accuracy.tolerance))
        self.approximations += found
        degree = max(each.degree for each in found)
        columns = zip(*(each.coefficients(degree) for each in found), strict=True)
        c: list[Expression] = [self.column(column) for column in columns]
        if degree >= TWO_CHAINS_FROM:
            square = self.square(variable)
            c[2:] = [Named(f"{name}_even", _horner(c[2::2], square)), Named(f"{name}_odd", _horner(c[3::2], square))]
        return Named(name, Fitted(_horner(c, variable), variable, kernel))
