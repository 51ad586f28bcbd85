"""Which of our methods would do better than a candidate for a drag rate, measured on the candidate's own points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from verify.array_types import Errors, Integers, Rows
from verify.auditing.tally import columns_of
from verify.candidates.base import Spec
from verify.orbits.comparing import DRAG_METHODS, survey
from verify.orbits.definitions.rates import Orbits, as_rate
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


def _spread(orbits: Orbits, usable: Integers) -> Integers:
    """All of a few points. Of many, one from each cell of the map that holds any."""
    if len(usable) <= SIDE**2:
        return usable
    places = (place[usable] for place in places_of(orbits))
    cells = [np.digitize(place, np.linspace(place.min(), place.max(), SIDE + 1)[1:-1]) for place in places]
    leaders = np.unique(cells[0] * SIDE + cells[1], return_index=True)[1]
    return np.union1d(usable[leaders], usable[: SIDE**2 - len(leaders)])


def measure_rivals(spec: Spec, rows: Rows, orbits: Orbits, own: Errors, wanted: list[int]) -> Rivals:
    """On the `wanted` rows and a sample of the others, but not where the candidate's `own` error is NaN."""
    form = as_rate(spec.quantity).form
    # Our methods know one exponential at rest, so for any other air they are no advice.
    usable = np.flatnonzero(~np.isnan(own) & (not form.air and orbits.inclination is None))
    positions = np.union1d(_spread(orbits, usable), np.intersect1d(usable, wanted)).astype(np.int64)
    sizes, terms = np.zeros((len(DRAG_METHODS), 0)), np.zeros((len(DRAG_METHODS), 0), np.int64)
    if len(positions):
        sizes, terms = survey(DRAG_METHODS, spec.quantity, *columns_of(rows[positions], spec.quantity))
    return Rivals(positions, own[positions], abs(sizes), terms, 2.0 ** (1 - spec.fmt.precision))
