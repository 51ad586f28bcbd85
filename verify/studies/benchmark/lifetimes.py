"""The part that times lifetimes against SciPy's `solve_ivp` over `quad`."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from verify.errors import CheckError, import_extra
from verify.orbits.air.loading import load_air
from verify.orbits.air.model import Layer, Layers
from verify.orbits.decay_in_air import TOLERANCE, lifetimes
from verify.orbits.decay_limits import END
from verify.orbits.definitions.form import EARTH_RADIUS
from verify.reference.drag import EARTH_MU
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import race

ORBITS, PEER_ORBITS, BALLISTIC = 1000, 25, 0.01
# The peer's tolerance is on a and e, and it steps over the kinks, so its lifetimes are no closer to ours than this.
PEER_ERROR = 0.02


def by_scipy(layers: Sequence[Layer], perigee: float, apogee: float, c: float, tolerance: float) -> float:
    """The lifetime in air at rest, in time and by the textbook's integrals. It shares no code with ours."""
    integrate = import_extra("scipy.integrate", "test", "the benchmark")
    rows, mu = [tuple(map(float, layer)) for layer in layers], float(EARTH_MU)
    bases = [row[0] for row in rows[1:]]

    def integrand(anomaly: float, a: float, e: float, for_a: bool) -> float:
        y = e * (x := math.cos(anomaly))
        height = max(a * (1 - y) - EARTH_RADIUS, 0)
        base, density, scale = rows[bisect.bisect(bases, height)]
        return density * math.exp((base - height) / scale) * math.sqrt((1 + y) / (1 - y)) * (1 + y if for_a else x)

    def rates(_: float, state: Sequence[float]) -> tuple[float, float]:
        a, e = max(float(state[0]), EARTH_RADIUS), min(max(float(state[1]), 0), 0.99)
        cuts = [math.acos(x) for base in bases if e and abs(x := (1 - (EARTH_RADIUS + base) / a) / e) < 1]
        options = {"points": cuts or None, "epsabs": 0, "epsrel": tolerance, "full_output": True}
        mean_a, mean_e = (integrate.quad(integrand, 0, math.pi, (a, e, for_a), **options)[0] for for_a in (True, False))
        slowing = -2 * c * math.sqrt(mu / a) / math.pi
        return slowing * a * mean_a, slowing * (1 - e * e) * mean_e

    def down(_: float, state: Sequence[float]) -> float:
        return state[0] * (1 - state[1]) - EARTH_RADIUS - END

    down.terminal = True  # type: ignore[attr-defined]
    a = EARTH_RADIUS + (perigee + apogee) / 2
    start = (a, (apogee - perigee) / (2 * a))
    return float(integrate.solve_ivp(rates, (0, 1e14), start, events=down, rtol=tolerance, atol=tolerance / 100).t[-1])


def of_lifetimes(share: float, folder: Path) -> Iterator[Line]:
    air, random, count = load_air("standard"), np.random.default_rng(0), math.ceil(ORBITS * share)
    assert isinstance(air, Layers)
    perigee = random.uniform(2e5, 6e5, count)
    apogee = perigee + 10 ** random.uniform(3, 7.5, count)
    some = list(zip(perigee.tolist(), apogee.tolist(), strict=True))[: math.ceil(PEER_ORBITS * share)]
    found: dict[str, list[float]] = {}

    def ours() -> None:
        decay = lifetimes(air, perigee, apogee, BALLISTIC, float(EARTH_MU), EARTH_RADIUS)
        found.update(ours=decay.seconds[: len(some)].tolist(), errors=decay.error.tolist())

    def peer() -> None:
        found["peer"] = [by_scipy(air.layers, *orbit, BALLISTIC, TOLERANCE) for orbit in some]

    seconds = race((ours, count), (peer, len(some)), rounds=math.ceil(2 * share))
    if not np.max(found["errors"]) <= TOLERANCE or not np.allclose(found["peer"], found["ours"], PEER_ERROR):
        raise CheckError("the benchmark's lifetimes miss their tolerance, or differ from SciPy's")
    work = f"{ORBITS:,} lifetimes at 1e-6"
    yield table_rows.faster(work, ORBITS * seconds[0], "solve_ivp over quad", ORBITS * seconds[1], 10)
