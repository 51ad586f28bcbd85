"""How finely results were printed, and so how far printing alone can have moved each of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.files.numbers import MAX_CELL, significant_digits

# One place is no sign of a fixed layout: the shortest texts of whole numbers, as 0.0, have it too.
LEAST_PLACES = 2


class Printing(NamedTuple):
    digits: int  # the most significant digits that any value shows
    places: int  # the decimal places that every value shows, as with %f; 0 if they vary

    @staticmethod
    def joined(parts: Iterable[Printing]) -> Printing | None:
        """The layout that fits all the parts."""
        if not (found := set(parts)):
            return None
        places = {part.places for part in found}
        return Printing(max(part.digits for part in found), places.pop() if len(places) == 1 else 0)

    @staticmethod
    def of(text: str) -> Printing:
        """Of one finite number. A hex float is exact."""
        if "x" in text:
            return Printing(MAX_CELL, 0)
        places = 0 if "e" in text else len(text.partition(".")[2])
        return Printing(significant_digits(text), places if places >= LEAST_PLACES else 0)

    def slack(self, size: NDArray[np.longdouble]) -> NDArray[np.longdouble]:
        """Half a unit in the last printed place of numbers of these sizes."""
        last = np.full_like(size, -self.places) if self.places else np.floor(np.log10(size)) + 1 - self.digits
        return np.longdouble(10) ** last / 2
