"""`rounded` at negative real orders, where it needs both kinds of function."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.bulk import k_pieces, pieces
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.speed import by_arb, usual_points
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import race
from verify.values.rounding import rounded

ROUNDS = 3


def of_negative_orders(share: float, folder: Path) -> Iterator[Line]:
    nu = usual_points(1e6 * share)[1]
    k = np.random.default_rng(0).uniform(-50, 0, len(nu))

    def cold() -> None:
        pieces.forget()
        k_pieces.forget()
        rounded("ive", k, nu)

    ours, peer = race((cold, len(nu)), by_arb(k, nu, 80), rounds=ROUNDS)
    yield table_rows.faster("rounded, ive, 1e6 points, real orders in -50..0", ours, "Arb", peer, 5)
