"""Which rows of a file are at the same point as an earlier one, at sixteen bytes a row."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np

from verify.array_types import Columns, Integers
from verify.files.sheet import Sheet

# Odd, and with its bits well mixed: 2^64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _trimmed(cell: str | None) -> str | None:
    return cell.rstrip("0").rstrip(".") if cell and "." in cell and "e" not in cell and "x" not in cell else cell


class Repeats:
    """Points are told apart by a hash of 64 bits. They only give a remark, so a collision changes no verdict."""

    def __init__(self) -> None:
        self.hashes, self.numbers = array("q"), array("q")

    def add(self, number: int, point: Iterable[str | None]) -> None:
        self.hashes.append(hash(tuple(map(_trimmed, point))))
        self.numbers.append(number)

    def add_floats(self, numbers: Integers, columns: Columns) -> None:
        mixed = np.zeros(len(numbers), np.uint64)
        for column in columns:
            mixed = (mixed ^ column.view(np.uint64)) * _MIXER
            mixed ^= mixed >> np.uint64(32)
        self.hashes.frombytes(mixed.tobytes())
        self.numbers.frombytes(numbers.astype(np.int64).tobytes())

    def tell(self, sheet: Sheet) -> None:
        hashes = np.frombuffer(self.hashes, np.int64)
        if np.diff(np.sort(hashes)).all():
            return
        _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
        again = np.flatnonzero(firsts[kinds] != np.arange(len(hashes)))
        later, earlier = (sheet.where(self.numbers[i]) for i in (again[0], firsts[kinds[again[0]]]))
        more = f", and {len(again):,} rows in all repeat an earlier point" if len(again) > 1 else ""
        sheet.account.remarks.append(f"a point is there twice: {later} repeats {earlier}{more}")
