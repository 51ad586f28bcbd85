"""Random points over the whole domain of the Bessel functions, for the comparison with Arb."""

from __future__ import annotations

import math

import numpy as np

from verify.array_types import Columns, Floats, Integers

# One turn in this many is at a single order, as if very many points shared it.
ONE_ORDER_EVERY = 7


def _bessel_points(random: np.random.Generator, size: int, bulk: bool) -> Columns:
    def spread(low: float, high: float) -> Floats:
        return 10 ** random.uniform(low, high, size)

    def mix(*weighted: tuple[float, Floats | Integers]) -> Floats:
        weights = np.array([weight for weight, _ in weighted])
        return np.choose(random.choice(len(weights), size, p=weights / weights.sum()), [x for _, x in weighted])

    whole = random.integers(0, 60, size)
    k = mix(
        (6, whole),
        (4, random.uniform(0, 60, size)),
        (4, np.round(spread(0, 3.5))),
        (3, spread(-3, 3.5)),
        (1, whole - 29.5),
        (0.5, spread(-300, 0)),
        (0.3 if bulk else 1, spread(3, 6.6)),
        (0.5, -whole),
        (0.2 if bulk else 3, -spread(-2, 3.3)),
        (0.1 if bulk else 1, -whole + random.choice([-1, 1], size) * spread(-14, -1)),
        (0 if bulk else 1, spread(6, 308)),
        (0 if bulk else 0.2, -spread(3, 9)),
    )
    size_k = np.clip(abs(k), 1, 1e150)
    nu = mix(
        (8, spread(-3, 4)),
        (4, spread(0, 2.5)),
        (2, size_k * spread(-0.5, 0.5)),
        (1, size_k * 0.6627434193 * (1 + random.normal(0, 1, size) / (size_k + 9))),  # where I_k passes 1
        (2, size_k**2 * spread(-1.5, 1)),
        (2, spread(-323, 308)),
        (1, spread(-14, 14)),
    )
    return k, np.where((k % 1 == 0) & (random.random(size) < 0.1), -nu, nu)


def bessel(random: np.random.Generator, size: int, bulk: bool, turn: int) -> tuple[Columns, float]:
    if bulk and turn % ONE_ORDER_EVERY == ONE_ORDER_EVERY - 1:
        order, low = random.choice([float(random.integers(0, 129)), random.uniform(0, 128)]), random.uniform(-12, 11)
        return (np.full(size, float(order)), 10 ** random.uniform(low, low + 1, size)), math.inf
    return _bessel_points(random, size, bulk), 1
