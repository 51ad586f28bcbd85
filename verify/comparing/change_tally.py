"""What is kept of a comparison's points: each side's tally, the count of each change, and the largest changes.

Like tallies, these merge without loss and in any grouping.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from verify.array_types import Errors, Integers, Rows
from verify.auditing.cells import CELLS
from verify.auditing.tally import KINDS, Measured, Tally, rows_at
from verify.candidates.base import Spec
from verify.comparing.rule import SAME, Change
from verify.floats import FloatFormat

CHANGES = len(Change)


def size_of_change(old: Rows | Measured, new: Rows | Measured) -> Errors:
    """In ulps. Where one side fails, it is the larger the better the other side is."""
    failed = (old["failure"] != 0) | (new["failure"] != 0)
    return np.where(failed, -np.maximum(old["ulp"], new["ulp"]), abs(new["ulp"] - old["ulp"]))


def _largest(change: Integers, old: Rows | Measured, new: Rows | Measured) -> Integers:
    """The position of the first largest change of each kind, in each cell and for each kind of failure."""
    moved = np.flatnonzero(~np.isin(change, SAME))
    failure = np.maximum(old["failure"], new["failure"])[moved]
    group = (old["cell"][moved].astype(np.int64) * CHANGES + change[moved]) * KINDS + failure
    order = np.argsort(-size_of_change(old, new)[moved], kind="stable")
    return np.sort(moved[order[np.unique(group[order], return_index=True)[1]]])


@dataclass
class ChangeTally:
    tallies: tuple[Tally, Tally]
    counts: Integers  # [cell, Change]
    # The largest changes, in order of index.
    change: Integers
    old: Rows
    new: Rows

    @staticmethod
    def of(spec: Spec, tallies: tuple[Tally, Tally], change: Integers, old: Measured, new: Measured) -> ChangeTally:
        kept = _largest(change, old, new)
        counts = np.bincount(old["cell"].astype(np.int64) * CHANGES + change, minlength=CELLS * CHANGES)
        rows = rows_at(old, spec, kept), rows_at(new, spec, kept)
        return ChangeTally(tallies, counts.reshape(CELLS, CHANGES), change[kept], *rows)

    @staticmethod
    def merge(parts: Sequence[ChangeTally], fmt: FloatFormat) -> ChangeTally:
        """Of parts in order of index."""
        first, second = (Tally.merge([part.tallies[side] for part in parts], fmt) for side in (0, 1))
        change, old, new = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("change", "old", "new")
        )
        kept = _largest(change, old, new)
        counts = np.sum([part.counts for part in parts], axis=0)
        return ChangeTally((first, second), counts, change[kept], old[kept], new[kept])
