"""The part that sets the search for ties against trying inputs one by one."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.points.ties import near_ties
from verify.region import Region
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import race
from verify.values.rounding import rounded

BITS, INPUTS, TARGET = 32, 100, 1000
# `rounded` is timed on this many points, and scaled to the 2^(BITS − 1) that it needs for each input.
PEER_POINTS = 500_000


def of_ties(share: float, folder: Path) -> Iterator[Line]:
    count = math.ceil(INPUTS * share)
    for quantity, k, low, high in (("iv", 0, 0.1, 3.5), ("iv", 0, 10, 700), ("kv", 1, 0.001, 700)):
        region = Region.parse(quantity, k=k, nu=(low, high))
        nu = np.geomspace(low, high, math.ceil(PEER_POINTS * share))
        ours, peer = race(
            (functools.partial(near_ties, region, BITS, count), count),
            (functools.partial(rounded, quantity, k, nu), len(nu)),
            rounds=2,
        )
        work = f"{INPUTS} inputs within 2^−{BITS} ulp of a tie, {quantity} at k = {k}, ν in {low}..{high}"
        yield table_rows.faster(work, ours * INPUTS, "one by one", peer * 2 ** (BITS - 1) * INPUTS, TARGET)
