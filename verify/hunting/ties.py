"""The part of a hunt for code that seems correctly rounded: inputs ever closer to a rounding tie."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from verify.auditing.findings import TiesTried
from verify.errors import LimitError
from verify.hunting.probe import Probe, Spent
from verify.points.neighbouring_floats import Barren, Neighbours
from verify.points.ties import ENUMERATED_PRECISION, MOST_BITS, distance_from_tie, nearness, places
from verify.quantities.definition import Coordinates
from verify.reals import exact

# A round looks at this many places, each GROWTH times as long as in the round before, and tries KEEP inputs of each.
PLACES, GROWTH, KEEP = 32, 3, 4
# A round is the last if it meets this many places with nothing to try.
MOST_BARREN = 16 * PLACES
# Against a budget of points, a batch of the search counts as this many, and so does opening a place. That is about
# as many evaluations as take the same time.
BATCH_POINTS = 100
# A batch of an enumerated format is this many neighbouring floats.
TILE = 1 << 14
PLACES_KEY = 9

Near = list[tuple[float, Coordinates]]  # inputs, each after about how near a tie it is


def _tiles(probe: Probe, point: Coordinates, planned: int) -> Iterator[Near]:
    region, quantity = probe.region, probe.region.quantity
    setting, (low, high) = quantity.setting_of(point), region.along.ordinal_ends(probe.fmt)
    start = max(low, probe.fmt.ordinal(point[quantity.along_at]) - planned * TILE // 2)
    for first in range(start, high + 1, TILE)[:planned]:
        along, bounds = nearness(region, setting, first, min(TILE, high + 1 - first))
        nearest = np.argsort(bounds, kind="stable")[:KEEP]
        if not (
            near := [(float(bounds[i]), quantity.on_line(setting, exact(along[i]))) for i in nearest if bounds[i] < 1]
        ):
            return
        yield near


def _nearest(probe: Probe, point: Coordinates, planned: int, until: float) -> list[Coordinates]:
    """The inputs nearest a tie in `planned` batches from this place on, the nearest first."""
    near: Near = []
    probe.charge(BATCH_POINTS)
    with contextlib.suppress(Barren, LimitError):
        if probe.fmt.precision <= ENUMERATED_PRECISION:
            batches = _tiles(probe, point, planned)
        else:
            batches = Neighbours(probe.region, point, MOST_BITS).batches(KEEP, planned)
        for batch in batches:
            near = sorted(near + batch)[:KEEP]
            probe.charge(BATCH_POINTS)
            if probe.used >= until:
                break
    return [point for _, point in near]


def _try(probe: Probe, groups: list[list[Coordinates]]) -> list[float]:
    """Run the candidate. For each place whose nearest input gave a number, that input's confirmed distance."""
    points = [point for group in groups for point in group]
    rows = probe(tuple(probe.fmt.array(column) for column in zip(*points, strict=True)))
    distances, first = [], 0
    for group in groups:
        with contextlib.suppress(LimitError):
            if not rows["failure"][first] and (d := distance_from_tie(probe.region.quantity, group[0], probe.fmt)):
                distances.append(abs(d))
        first += len(group)
    return sorted(distances)


def try_ties(probe: Probe, until: float) -> TiesTried | None:
    """Go on until this share of the budget is used, or there is nothing new to try.

    How close it has looked is what half the places of its best round reached, and not the single closest input:
    ties are easy to come by in some corners of a range, and those say little about the rest.
    """
    stream, planned, reached, closest = places(probe.region, PLACES_KEY), 1, 1.0, 1.0
    seen: set[Coordinates] = set()
    barren = tried = 0
    with contextlib.suppress(Spent):
        while probe.used < until and barren < MOST_BARREN:
            groups: list[list[Coordinates]] = []
            barren = 0
            while len(groups) < PLACES and probe.used < until and barren < MOST_BARREN:
                if group := [point for point in _nearest(probe, next(stream), planned, until) if point not in seen]:
                    groups.append(group)
                    seen.update(group)
                else:
                    barren += 1
            distances = _try(probe, groups) if groups else []
            tried += sum(map(len, groups))
            closest = min([closest, *distances])
            if len(distances) >= (PLACES // 2 if reached < 1 else 1):
                reached = min(reached, distances[len(distances) // 2])
            planned *= GROWTH
    if reached == 1:
        return None
    bits = math.floor(-math.log2(reached))
    return TiesTried(tried, bits, probe.fmt.precision + bits, closest)
