"""The drag methods on given orbits: their errors, where those come from, and which method is cheapest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.array_types import Errors, Floats
from verify.floats import FloatFormat, get_format
from verify.methods import drag_series, king_hele, registry
from verify.orbits.definitions.averages import DRAG_A, DRAG_E, DragAverage
from verify.quantities import Quantity
from verify.quantities.first_kind import IVE
from verify.reals import Rational, Real, exact
from verify.reference import drag_series as exact_series
from verify.reference.ball import Ball
from verify.values.arrays import enclose as enclose_many
from verify.values.scalar import enclose

TOLERANCES = (1e-3, 1e-8, 1e-14)
# A truncation error is resolved down to about 2^−this.
BITS = 200
BESSEL_SERIES: dict[str, Callable[..., drag_series.Parts]] = {
    "textbook": drag_series.textbook_parts,
    "fourier": drag_series.fourier_parts,
    "king-hele-small": drag_series.small_e_parts,
}
DRAG_METHODS = [name for name, method in registry.METHODS.items() if method.gives is registry.Gives.DRAG]


class Split(NamedTuple):
    """Signed errors relative to the exact value. The last three sum to the first."""

    total: float
    truncation: float  # of the series, with exact coefficients and exact Bessel values
    bessel: float  # what the method's own Bessel values add
    rounding: float  # what computing the coefficients and the sum in floats adds


def _exactly(quantity: Quantity, *point: Real) -> Fraction:
    ball = enclose(quantity, point, BITS)
    if not isinstance(ball, Ball):
        return Fraction(ball)
    return ball.midpoint() if ball.top > -100 * BITS else Fraction(0)


def _exact_coefficients(name: str, for_a: bool, e: Rational, count: int, options: dict[str, int]) -> list[Fraction]:
    if name == "fourier":
        return [ball.midpoint() for ball in exact_series.coefficients(for_a, e, count, BITS)]
    order = drag_series.TEXTBOOK_ORDER if name == "textbook" else options.get("order", drag_series.DEFAULT_ORDER)
    return [
        sum((c * Fraction(e) ** n for n, c in enumerate(row)), Fraction(0))
        for row in king_hele.small_e(for_a, order)[:count]
    ]


def split_error(name: str, quantity: Quantity, e: Any, nu: Any, fmt: FloatFormat) -> Split | None:
    """For a Bessel series at one point of `fmt`; None for another method, or where it gives no number."""
    base, found = name.partition(":")[0], registry.lookup(name)
    if base not in BESSEL_SERIES or found is None:
        return None
    for_a, arrays = isinstance(quantity, DragAverage) and quantity.for_a, (fmt.array([e]), fmt.array([nu]))
    with np.errstate(all="ignore"):
        parts = BESSEL_SERIES[base](*arrays, for_a, **found[1])
    got, right = registry.evaluate(name, quantity, *arrays).value[0], _exactly(quantity, e, nu)
    if not (np.isfinite(got) and np.isfinite(parts.bessel).all() and right):
        return None
    coefficients = _exact_coefficients(base, for_a, e, len(parts.bessel), found[1])
    truncated = sum(c * _exactly(IVE, k, nu) for k, c in enumerate(coefficients))
    with_bessel = sum(c * exact(x) for c, x in zip(coefficients, parts.bessel[:, 0], strict=True))
    errors = (exact(got) - right, truncated - right, with_bessel - truncated, exact(got) - with_bessel)
    return Split(*(float(get_format("float64").scalar(error / right)) for error in errors))


class Survey(NamedTuple):
    """[method, point]: the signed relative error, infinite for a failure, and the terms used."""

    errors: Errors
    terms: NDArray[np.int64]

    def cheapest(self, tolerance: float) -> NDArray[np.int64]:
        """For each point, the method with the fewest terms that reaches the tolerance, or −1."""
        reaches = abs(self.errors) <= tolerance
        return np.where(reaches.any(axis=0), np.argmin(np.where(reaches, self.terms, np.inf), axis=0), -1)


def survey(names: Sequence[str], quantity: Quantity, *columns: Floats) -> Survey:
    """Built-in methods at these points, in the format of the arrays."""
    right = enclose_many(quantity, columns)
    values, terms = zip(*(registry.evaluate(name, quantity, *columns) for name in names), strict=True)
    with np.errstate(all="ignore"):
        difference = np.ldexp(np.array(values, np.longdouble), -right.exp) - right.hi - right.lo
        errors = np.where(difference == 0, 0, difference / right.hi).astype(np.float64)
    return Survey(np.where(np.isnan(errors), np.inf, errors), np.array(terms))


def compare(e: Rational, nu: Rational) -> list[dict[str, Any]]:
    """Each method on one orbit, at the float64s nearest to its e and ν."""
    fmt, rows = get_format("float64"), []
    point = fmt.round(e), fmt.round(nu)
    for quantity in (DRAG_E, DRAG_A):
        found = survey(DRAG_METHODS, quantity, fmt.array([e]), fmt.array([nu]))
        for i, name in enumerate(DRAG_METHODS):
            split, error = split_error(name, quantity, *point, fmt), float(found.errors[i, 0])
            row = {"method": name, "quantity": quantity.name, "relative_error": error if np.isfinite(error) else None}
            row |= {part: split and getattr(split, part) for part in Split._fields[1:]}
            cheapest = [tolerance for tolerance in TOLERANCES if found.cheapest(tolerance)[0] == i]
            rows.append(row | {"terms": int(found.terms[i, 0]), "cheapest_for": cheapest})
    return rows
