"""Values of a quantity whose reference is only an estimate: floats, each with a relative error that is not proved."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from verify.array_types import Columns, Errors
from verify.bulk.enclosures import Enclosures
from verify.errors import LimitError
from verify.floats import get_format
from verify.quantities import Quantity
from verify.quantities.definition import Coordinates
from verify.reals import brief, exact
from verify.reference.rounding import exact_text

# No estimate is trusted further. Rounding its arguments to float64 can move it by a tenth of this.
LEAST_ERROR = 1e-12
# The error of a value of which nothing is known.
UNKNOWN = 1.0
# At most this share of the points may be set apart as poorly known. More would be a region, where a fault can hide.
FEW = 0.05
# A point is set apart only if its error is this many times that of the others, which is a digit less.
APART = 10


def estimated(quantity: Quantity, columns: Columns) -> Enclosures:
    """`err` is the estimated error, and 0 only where the value is an exact 0, infinity or NaN."""
    assert quantity.estimate
    values, errors = np.full(len(columns[0]), np.nan), np.zeros(len(columns[0]))
    with np.errstate(all="ignore"):
        columns = tuple(np.ascontiguousarray(column, np.float64) for column in columns)
        ordinary = quantity.suits_arrays(*columns) & ~np.isnan(columns).any(axis=0)
        if ordinary.any():
            values[ordinary], errors[ordinary] = quantity.estimate(*(column[ordinary] for column in columns))
        for i in np.flatnonzero(~ordinary):
            limit = quantity.limit(*quantity.plain_zeros(tuple(exact(column[i]) for column in columns)))
            values[i], errors[i] = (np.nan, UNKNOWN) if limit is None else (limit, 0)
        has_digits = np.isfinite(values) & (values != 0)
        errors = np.where(has_digits, np.fmin(np.maximum(errors, LEAST_ERROR), UNKNOWN), UNKNOWN * (errors >= UNKNOWN))
        return Enclosures(values, np.zeros(len(values)), np.zeros(len(values), np.int64), errors).normalised()


def usual_error(errors: Errors) -> float:
    """The largest, leaving out a few that are far above the rest. An exact value says nothing of the others."""
    if not len(errors := np.sort(errors[errors > 0])):
        return 0.0
    return float(errors[errors <= APART * errors[-1 - int(FEW * len(errors))]][-1])


def error_text(error: float) -> str:
    """Two digits, rounded up."""
    step = 10.0 ** (math.floor(math.log10(error)) - 1) if error else 1
    return f"{math.ceil(error / step - 1e-9) * step:.2g}".replace("e-0", "e-")


class Estimate(NamedTuple):
    value: float
    error: float

    def digits(self, wanted: int) -> int:
        """As many of those wanted as are right to one unit in the last place."""
        return min(wanted, math.floor(-math.log10(2 * self.error))) if self.error else wanted

    def text(self, wanted: int) -> str:
        return exact_text(self.value, self.digits(wanted))

    def in_full(self, digits: int) -> str:
        """All these digits, or an error."""
        if (known := self.digits(digits)) < digits:
            raise LimitError(f"{self.remark}, so it has no {digits} digits; ask for {known} or fewer")
        return self.text(digits)

    @property
    def remark(self) -> str:
        return f"the reference is an estimate, with a relative error of about {error_text(self.error)}"


def estimate_at(quantity: Quantity, point: Coordinates) -> Estimate:
    """It may know no digit."""
    if (limit := quantity.limit(*quantity.plain_zeros(point))) is not None:
        return Estimate(limit, 0.0 if limit == 0 or not math.isfinite(limit) else LEAST_ERROR)
    double = get_format("float64")
    found = estimated(quantity, tuple(double.array([double.round(x)]) for x in point))
    return Estimate(float(found.long_doubles()[0]), float(found.err[0]))


def known_at(quantity: Quantity, point: Coordinates) -> Estimate:
    """It knows one digit at least."""
    if (found := estimate_at(quantity, point)).digits(1) < 1:
        raise LimitError(f"no digit of {quantity.name} is known at {quantity.place(map(brief, point))}")
    return found
