"""Random points over the whole domain of the averages and the rates, for the comparison with Arb."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from verify.array_types import Columns, Floats
from verify.orbits.air.model import Layer, Layers
from verify.orbits.definitions.form import Form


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


def through_layers(random: np.random.Generator, size: int) -> tuple[Form, Columns]:
    """A made-up table that jumps at its bases, at rest or turning. Some orbits are circles, and some touch a base."""
    bases = np.unique(random.integers(80, 1500, random.integers(1, 12))).tolist()
    layers = tuple(
        Layer(
            Fraction(1000 * base),
            Fraction(1e-9 * np.exp(random.uniform(-1, 1) - base / 90)),
            Fraction(random.uniform(5e3, 3e5)),
        )
        for base in bases
    )
    perigee = np.where(random.random(size) < 0.1, random.choice(bases, size), random.uniform(50, 1200, size))
    span = np.where(random.random(size) < 0.1, 0, 10 ** random.uniform(-6, 5.5, size))
    columns = {
        "perigee_km": perigee,
        "apogee_km": perigee + span,
        "c": 10 ** random.uniform(-5, 2, size),
        "mu": np.full(size, 3.986004418e14),
    }
    if random.random() < 0.7:
        columns["inclination_deg"] = np.clip(random.uniform(-10, 190, size), 0, 180)
    return Form(tuple(columns), air=Layers("random", layers)), tuple(columns.values())
