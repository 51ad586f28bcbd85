"""Random points over the whole domain of the averages and the rates, for the comparison with Arb."""

from __future__ import annotations

import numpy as np

from verify.array_types import Columns, Floats


def drag(random: np.random.Generator, size: int, bulk: bool, turn: int) -> tuple[Columns, float]:
    near = 10 ** random.uniform(-6, 0, size)
    e = np.choose(random.integers(0, 3, size), [random.random(size), near, 1 - near])
    return (e, 10 ** random.uniform(-4, 9, size)), 1


def drag_rate(random: np.random.Generator, size: int, bulk: bool, turn: int) -> tuple[Columns, float]:
    """The shapes of `drag` and circles, from a small moon's orbits to a planet's, some with no air at all."""

    def spread(low: float, high: float) -> Floats:
        return 10 ** random.uniform(low, high, size)

    (e, nu), _ = drag(random, size, bulk, turn)
    a, kind = spread(4, 12), random.random(size)
    scale_height = a * e / nu
    e = np.select([kind < 0.05, kind < 0.15], [0, e * spread(-14, 0)], e)
    return (a, e, scale_height, np.where(kind > 0.98, 0, spread(-25, 1)), spread(-5, 2), spread(5, 21)), 1
