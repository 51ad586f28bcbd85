"""Which of our methods would do better than a candidate for a drag rate, measured on the candidate's own points."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from verify.array_types import Errors, Integers
from verify.auditing.tally import columns_of
from verify.candidates.base import Spec
from verify.orbits.comparing import DRAG_METHODS, survey
from verify.orbits.outputs.errors import OrbitErrors
from verify.orbits.outputs.height_axes import places_of

# A method does better if its error is this many times smaller. Less may be luck, or a matter of rounding.
GAIN = 10
# The methods run on about SIDE² of the points at most, which costs less than the audit and fills a coarse map.
SIDE = 30


class Choice(NamedTuple):
    method: str
    relative: float  # its largest error
    terms: float  # its mean cost


class Rivals(NamedTuple):
    positions: Integers  # of the points among those kept
    own: Errors  # the candidate's relative error, infinite for a failure
    errors: Errors  # [method, point]
    terms: Integers
    rounding: float  # an ulp of the format; a smaller error is luck

    def cheapest(self, among: Integers | slice = slice(None)) -> Choice | None:
        """On some of its points: the method of fewest terms whose worst error is GAIN times below the candidate's."""
        if not self.own[among].size:
            return None
        worst, cost = self.errors[:, among].max(axis=1), self.terms[:, among].mean(axis=1)
        # Where the candidate fails, a method needs a digit right to do better.
        better = np.flatnonzero(np.maximum(worst, self.rounding) * GAIN < min(self.own[among].max(), 1))
        if not len(better):
            return None
        best = better[np.argmin(cost[better])]
        return Choice(DRAG_METHODS[best], float(worst[best]), float(cost[best]))

    def at(self, position: int) -> Choice | None:
        return self.cheapest(np.flatnonzero(self.positions == position))


def _spread(errors: OrbitErrors, usable: Integers) -> Integers:
    """All of a few points. Of many, one from each cell of the map that holds any."""
    if len(usable) <= SIDE**2:
        return usable
    places = (place[usable] for place in places_of(errors.orbits))
    cells = [np.digitize(place, np.linspace(place.min(), place.max(), SIDE + 1)[1:-1]) for place in places]
    leaders = np.unique(cells[0] * SIDE + cells[1], return_index=True)[1]
    return np.union1d(usable[leaders], usable[: SIDE**2 - len(leaders)])


_MEASURED = WeakKeyDictionary[OrbitErrors, Rivals]()


def rivals(spec: Spec, errors: OrbitErrors, wanted: list[int]) -> Rivals:
    """On the `wanted` points and a sample of the others. The terminal, the maps and JSON share one run."""
    if errors not in _MEASURED:
        own = np.where((errors.rows["failure"] != 0) & (errors.expected < 0), np.inf, errors.relative)
        usable = np.flatnonzero(~np.isnan(own))
        positions = np.union1d(_spread(errors, usable), np.intersect1d(usable, wanted)).astype(np.int64)
        sizes, terms = np.zeros((len(DRAG_METHODS), 0)), np.zeros((len(DRAG_METHODS), 0), np.int64)
        if len(positions):
            sizes, terms = survey(DRAG_METHODS, spec.quantity, *columns_of(errors.rows[positions], spec.quantity))
        _MEASURED[errors] = Rivals(positions, own[positions], abs(sizes), terms, 2.0 ** (1 - spec.fmt.precision))
    return _MEASURED[errors]
