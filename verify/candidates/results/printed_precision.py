"""How finely results were printed, and so how far printing alone can have moved each of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from verify.files.numbers import MAX_CELL, significant_digits
from verify.floats import FloatFormat

# The shortest text of a float64 often has 16 digits, but among this many values some need all 17.
ENOUGH_TO_TELL = 100
# One place is no sign of a fixed layout: the shortest texts of whole numbers, as 0.0, have it too.
LEAST_PLACES = 2
_TOPIC = "printed as "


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

    @staticmethod
    def among(topics: Iterable[str]) -> Printing | None:
        """From the topics that `digits_note` gave to all the batches of a run."""
        layouts = (topic.removeprefix(_TOPIC).split() for topic in topics if topic.startswith(_TOPIC))
        return Printing.joined(Printing(*map(int, layout)) for layout in layouts)

    def slack(self, size: NDArray[np.longdouble]) -> NDArray[np.longdouble]:
        """Half a unit in the last printed place of numbers of these sizes."""
        last = np.full_like(size, -self.places) if self.places else np.floor(np.log10(size)) + 1 - self.digits
        return np.longdouble(10) ** last / 2


def digits_note(texts: list[str], fmt: FloatFormat, source: str) -> dict[str, str]:
    """A note, if the values show too few digits to name one number of the format. Their layout goes along as a
    topic with no text, since topics are what batches and checkpoints merge without loss."""
    finite = [text for text in texts if "n" not in text]
    if not (printing := Printing.joined(map(Printing.of, finite))):
        return {}
    notes = {f"{_TOPIC}{printing.digits} {printing.places}": ""}
    counts = list(map(significant_digits, finite))
    telling = [count for count in counts if count > 1]
    needed = fmt.decimal_digits
    enough = needed - (2 if len(telling) < ENOUGH_TO_TELL else 0 if fmt.precision == 53 else 1)
    start = f"too few digits to judge {fmt.name}: {source}"
    if printing.places and min(counts) < enough:
        notes["digits"] = (
            f"{start} {printing.places} decimal places and {needed} significant digits are needed. "
            f"Printing alone explains absolute errors up to 5e-{printing.places + 1}, and a 0 for any smaller value"
        )
    elif telling and max(telling) < enough:
        notes["digits"] = (
            f"{start} at most {max(telling)} and {needed} are needed. "
            f"Printing alone explains errors up to {5 * 10.0 ** -max(telling) * 2.0**fmt.precision:.2g} ulp"
        )
    return notes
