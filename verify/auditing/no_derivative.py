"""Where a function has a corner there is no derivative, and code returns a convention."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Floats
from verify.floats import short_text
from verify.quantities import Quantity
from verify.reals import exact


def conventions(quantity: Quantity, columns: Columns, got: Floats) -> list[int]:
    """The positions of results at a corner that lie between the slopes of its two sides. Any other is a fault."""
    if quantity.corner is None:
        return []
    found = []
    for i in np.flatnonzero(columns[quantity.along_at] == 0).tolist():
        slopes = quantity.corner(*quantity.plain_zeros(tuple(exact(column[i]) for column in columns)))
        if slopes and min(slopes) <= got[i] <= max(slopes):
            found.append(i)
    return found


def corner_notes(quantity: Quantity, columns: Columns, got: Floats) -> dict[str, str]:
    for i in conventions(quantity, columns, got):
        place = quantity.place(short_text(column[i]) for column in columns)
        return {
            "corner": f"the function has a corner at {place}, and so no derivative; "
            f"the result {short_text(got[i])} there is a convention, and counts as right"
        }
    return {}
