"""The steps of making and reading a table in which families differ. These suit independent arguments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from verify.files.sheet import Sheet
from verify.quantities.definition import Coordinates, Quantity
from verify.reals import Real
from verify.region import Region


class OwnPoints(Protocol):
    region: Region
    count: int
    flags: list[str]  # those that ask for these points again
    remarks: list[str]  # for the user

    def __iter__(self) -> Iterator[Coordinates]: ...


class Tabling:
    def check_flags(self, quantity: Quantity, **flags: object) -> None:
        """Refuse those of hard, ties, real_orders and errors_of that are set and mean nothing to the family."""

    def own_points(
        self, quantity: Quantity, given: Mapping[str, object], dtype: object, points: object, seed: object
    ) -> OwnPoints | None:
        """The rows of a new table, unless they are those of the plain region."""
        return None

    def check_units(self, sheet: Sheet, quantity: Quantity) -> None:
        """Refuse a column whose title states another unit than its argument has. The reader passes over units."""

    def never_fixed(self, quantity: Quantity) -> tuple[str, ...]:
        """The arguments that are not handed to an audit as flags, even if a table has one value of them."""
        return (quantity.along.name,)

    def inputs(self, quantity: Quantity, points: Sequence[Coordinates], path: Path) -> Iterable[Sequence[Real]]:
        """The rows of a table as the columns that a candidate takes, given the form of its quantity."""
        return zip(*points, strict=True)
