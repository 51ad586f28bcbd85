"""The outcome of a comparison: its counts, in all and by range, and its largest changes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from verify.array_types import Integers
from verify.auditing import cells
from verify.auditing.findings import Point
from verify.auditing.measurement import Measurement
from verify.comparing.change_tally import CHANGES, ChangeTally, size_of_change
from verify.comparing.rule import BETTER, SAME, WORSE, Change

FORMAT_VERSION = 1
# So many regressions are listed, and as many improvements.
LISTED = 10


@dataclass(frozen=True)
class Counts:
    by_change: Integers

    def of(self, *changes: Change) -> int:
        return int(self.by_change[list(changes)].sum())

    def totals(self) -> dict[str, int]:
        groups = {"points": tuple(Change), "better": BETTER, "worse": WORSE, "same": SAME}
        return {name: self.of(*changes) for name, changes in groups.items()}

    def details(self) -> dict[str, int]:
        return {change.label: self.of(change) for change in Change}

    def to_json(self) -> dict[str, Any]:
        return {**self.totals(), "changes": self.details()}


class Difference(NamedTuple):
    """One point, as each side has it."""

    change: Change
    old: Point
    new: Point

    def to_json(self) -> dict[str, Any]:
        return {"change": self.change.label, "old": self.old.to_json(), "new": self.new.to_json()}


def _by_side(old: list[str], new: list[str]) -> list[str]:
    """A note that both sides have is told once."""
    told = [f"{'both' if note in new else 'old'}: {note}" for note in old]
    return told + [f"new: {note}" for note in new if note not in old]


@dataclass(frozen=True)
class Outcome:
    old: Measurement
    new: Measurement
    change_tally: ChangeTally
    common_ground: Sequence[str]
    files: Mapping[str, Sequence[str]]  # that each side loaded

    @property
    def is_identical(self) -> bool:
        return self.counts.of(Change.IDENTICAL) == self.counts.of(*Change)

    @property
    def sides(self) -> dict[str, Measurement]:
        return {"old": self.old, "new": self.new}

    @property
    def names(self) -> dict[str, str]:
        """One name that is given twice is followed by the flags in which the two differ."""
        if self.old.name != self.new.name:
            return {side: found.name for side, found in self.sides.items()}
        old, new = (re.split(" (?=--)", " ".join(found.job.spec.flags)) for found in self.sides.values())
        pairs = {"old": (old, new), "new": (new, old)}
        return {
            side: " ".join([self.old.name, *(x for x in own if x not in other)]) for side, (own, other) in pairs.items()
        }

    @property
    def counts(self) -> Counts:
        return Counts(self.change_tally.counts.sum(axis=0))

    def _summed(self, bands: cells.Bands, axis: int) -> dict[str, Counts]:
        counts = self.change_tally.counts.reshape(cells.BANDS, cells.RANGES, CHANGES).sum(axis=axis)
        return {bands.label(i): Counts(row) for i, row in enumerate(counts) if row.any()}

    def by_range(self) -> dict[str, Counts]:
        return self._summed(cells.ranges_along(self.old.job.spec.quantity), 0)

    def by_band(self) -> dict[str, Counts]:
        return self._summed(cells.bands_across(self.old.job.spec.quantity), 1)

    def by_cell(self) -> dict[tuple[str, str], Counts]:
        quantity = self.old.job.spec.quantity
        return {cells.labels(quantity, i): Counts(row) for i, row in enumerate(self.change_tally.counts) if row.any()}

    @property
    def cell_names(self) -> tuple[str, str]:
        quantity = self.old.job.spec.quantity
        return f"{quantity.across.name}_band", f"{quantity.along.name}_range"

    def largest(self, changes: Sequence[Change]) -> list[Difference]:
        """Of these changes in turn, the largest first: one for each kind of failure, and else one for each cell."""
        change_tally, found = self.change_tally, list[Difference]()
        order = np.argsort(-size_of_change(change_tally.old, change_tally.new), kind="stable")
        failure, cell = np.maximum(change_tally.old["failure"], change_tally.new["failure"]), change_tally.old["cell"]
        seen = set[tuple[str, int]]()
        for change in changes:
            for i in order[change_tally.change[order] == change]:
                if (key := ("failure", int(failure[i])) if failure[i] else ("cell", int(cell[i]))) not in seen:
                    seen.add(key)
                    old, new = self.old.point(change_tally.old[i]), self.new.point(change_tally.new[i])
                    found.append(Difference(change, old, new))
        return found[:LISTED]

    @property
    def notes(self) -> list[str]:
        return [*self.common_ground, *_by_side(self.old.notes, self.new.notes)]

    @property
    def doubts(self) -> list[str]:
        """The notes by which the counts may judge the call or the printing, and not the code."""
        return _by_side(self.old.doubts, self.new.doubts)

    def to_json(self) -> dict[str, Any]:
        job, (band, along) = self.old.job, self.cell_names
        return {
            "format_version": FORMAT_VERSION,
            **self.counts.to_json(),
            "quantity": job.spec.quantity.name,
            "dtype": job.spec.fmt.name,
            "region": job.points.describe(),
            "seed": job.region.seed,
            "ranges": [{along: label, **counts.to_json()} for label, counts in self.by_range().items()],
            "bands": [{band: label, **counts.to_json()} for label, counts in self.by_band().items()],
            "regressions": [found.to_json() for found in self.largest(WORSE)],
            "improvements": [found.to_json() for found in self.largest(BETTER)],
            "notes": self.notes,
            "loaded": {side: list(files) for side, files in self.files.items()},
            **{side: found.to_json() for side, found in self.sides.items()},
        }
