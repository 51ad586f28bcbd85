"""K against its peers, and each derivative against its function."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import mpmath

from verify.quantities import QUANTITIES
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.speed import by_arb, from_cold, usual_points
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import Work, each, race
from verify.values.scalar import value

# Arb takes a tenth of a second for K at a few of the points, so it is timed on these, once.
ARB_POINTS = 5000
ROUNDS = 3


def of_family(share: float, folder: Path) -> Iterator[Line]:
    def on_arrays(name: str, count: float) -> Work:
        return from_cold(name, *usual_points(count * share))

    def one_by_one(name: str, count: float) -> Work:
        return each(lambda k, nu: value(name, k, nu), *usual_points(count * share))

    arb = by_arb(*usual_points(ARB_POINTS * share), 80, function="bessel_k")
    ours, peer = race(on_arrays("kve", 1e6), arb, rounds=ROUNDS)
    yield table_rows.faster("rounded, kve, 1e6 points, mixed orders", ours, "Arb", peer, 40)
    with mpmath.workdps(30):
        by_mpmath = each(lambda k, nu: mpmath.besselk(k, nu) * mpmath.exp(nu), *usual_points(200 * share))
        ours, peer = race(one_by_one("kve", 200), by_mpmath, rounds=ROUNDS)
    yield table_rows.faster("value, kve, 30 digits", ours, "mpmath", peer, 10)
    pairs = [(quantity.derivative, quantity.name) for quantity in QUANTITIES.values() if quantity.derivative]
    for label, work, count in (("rounded", on_arrays, 2e5), ("value", one_by_one, 500)):
        times = {pair: race(*(work(name, count) for name in pair), rounds=ROUNDS) for pair in pairs}
        (slope, name), (ours, peer) = max(times.items(), key=lambda item: item[1][0] / item[1][1])
        yield table_rows.within(f"{label}, the dearest derivative: {slope}", ours, name, peer, 3)
