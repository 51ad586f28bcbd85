"""The ends of the domain, each beside the same work of ours on the everyday range."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.array_types import Floats
from verify.quantities import get_quantity
from verify.reals import exact
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.speed import usual_points
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import Work, each, race
from verify.tables.values import Recipe
from verify.values.rounding import rounded
from verify.values.scalar import value

POINTS, ROWS, ROUNDS = 20_000, 500, 3


def _on_arrays(name: str, k: Floats | float, nu: Floats) -> Work:
    return lambda: rounded(name, k, nu), len(nu)


def of_corners(share: float, folder: Path) -> Iterator[Line]:
    random, nu = np.random.default_rng(0), usual_points(POINTS * share)[1]
    everywhere = np.ldexp(random.uniform(1, 2, len(nu)), random.integers(-1074, 1024, len(nu)))
    negative = random.uniform(-50, 0, len(nu))
    for name, orders, k in (("iv_ratio", "real orders in -50..0", negative), ("d_ive", "k = 1e-300", 1e-300)):
        ours, usual = race(_on_arrays(name, k, everywhere), _on_arrays(name, k, nu), rounds=ROUNDS)
        yield table_rows.within(f"rounded, {name}, every octave, {orders}", ours, "the everyday range", usual, 3)

    for k, x in ((250.5, 1e300), (-200000.25, 5e-324)):
        point = np.array(["d_log_iv"]), np.array([k]), np.array([x])
        ours, digits = race(each(rounded, *point), each(value, *point), rounds=ROUNDS)
        yield table_rows.within(f"rounded, d_log_iv, k = {k}, nu = {x}", ours, "verify.value", digits, 30)

    recipe, count = Recipe(get_quantity("iv"), 50, None), math.ceil(ROWS * share)
    below, above = (
        each(lambda *point: recipe.row(tuple(exact(f"{x:.7g}") for x in point)), orders[:count], nu[:count])
        for orders in (negative, -negative)
    )
    ours, usual = race(below, above, rounds=ROUNDS)
    yield table_rows.within("table, a row at 50 digits, real orders in -50..0", ours, "orders in 0..50", usual, 3)
