"""The parts that time reference values, one by one and on arrays, in this process."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import mpmath
import numpy as np

from verify.array_types import Floats
from verify.bulk import k_pieces, pieces
from verify.errors import import_extra
from verify.orbits.many import rates
from verify.points.sampling import draw
from verify.quantities import QUANTITIES, get_quantity
from verify.reals import exact
from verify.region import Region
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import Work, each, race
from verify.tables.values import Recipe
from verify.values.rounding import rounded
from verify.values.scalar import value

ROUNDS = 3
CORNER_POINTS, CORNER_ROWS = 20_000, 500
# Arb takes a tenth of a second for K at a few of the points, so it is timed on these, once.
ARB_POINTS = 5000


def usual_points(count: float, quantity: str = "ive") -> tuple[Floats, Floats]:
    region = Region.parse(quantity).rounded()
    across, along = draw(region, math.ceil(count), 0)
    return across.astype(int) if region.across.integers else across, along


def from_cold(quantity: str, k: Floats | int, nu: Floats) -> Work:
    """`rounded`, with none of its pieces made yet."""

    def work() -> None:
        pieces.forget()
        k_pieces.forget()
        rounded(quantity, k, nu)

    return work, len(nu)


def by_arb(k: Floats, nu: Floats, bits: int, settled: bool = False, function: str = "bessel_i") -> Work:
    """With `settled`, Arb is asked again, more precisely, until it has that many bits."""
    flint = import_extra("flint", "arb", "the benchmark")
    arb, context = flint.arb, flint.ctx
    bessel = getattr(arb, function)

    def to_accuracy(order: int, x: float) -> None:
        context.prec = bits + 10
        while bessel(arb(x), order, scaled=True).rel_accuracy_bits() < bits:
            context.prec += bits // 2

    loop, count = each(to_accuracy if settled else lambda order, x: float(bessel(arb(x), order, scaled=True)), k, nu)

    def work() -> None:
        saved, context.prec = context.prec, bits
        loop()
        context.prec = saved

    return work, count


def of_value(share: float, folder: Path) -> Iterator[Line]:
    for digits, count, faster, within in ((30, 1500, 4, 1.5), (1000, 200, 8, 1)):
        k, nu = usual_points(count * share)
        with mpmath.workdps(digits):
            ours, by_mpmath, peer = race(
                each(lambda order, x, digits=digits: value("ive", order, x, digits=digits), k, nu),
                each(lambda order, x: mpmath.besseli(order, x) * mpmath.exp(-x), k, nu),
                by_arb(k, nu, math.ceil(digits * math.log2(10)), settled=True),
            )
        yield table_rows.faster(f"value, {digits:,} digits", ours, "mpmath", by_mpmath, faster)
        yield table_rows.within(f"value, {digits:,} digits", ours, "Arb", peer, within)


def of_rounded(share: float, folder: Path) -> Iterator[Line]:
    mixed, nu = usual_points(1e6 * share)
    for label, k, target in (("mixed orders", mixed, 20), *((f"order {k}", k, 100) for k in (0, 10, 25, 50))):
        ours, peer = race(from_cold("ive", k, nu), by_arb(np.broadcast_to(k, nu.shape), nu, 80))
        yield table_rows.faster(f"rounded, 1e6 points, {label}", ours, "Arb", peer, target)


def of_negative_orders(share: float, folder: Path) -> Iterator[Line]:
    """There `rounded` needs both kinds of function."""
    nu = usual_points(1e6 * share)[1]
    k = np.random.default_rng(0).uniform(-50, 0, len(nu))
    ours, peer = race(from_cold("ive", k, nu), by_arb(k, nu, 80), rounds=ROUNDS)
    yield table_rows.faster("rounded, ive, 1e6 points, real orders in -50..0", ours, "Arb", peer, 5)


def _on_arrays(name: str, k: Floats | float, nu: Floats) -> Work:
    return lambda: rounded(name, k, nu), len(nu)


def of_corners(share: float, folder: Path) -> Iterator[Line]:
    """The ends of the domain, each beside the same work of ours on the everyday range."""
    random, nu = np.random.default_rng(0), usual_points(CORNER_POINTS * share)[1]
    everywhere = np.ldexp(random.uniform(1, 2, len(nu)), random.integers(-1074, 1024, len(nu)))
    negative = random.uniform(-50, 0, len(nu))
    for name, orders, k in (("iv_ratio", "real orders in -50..0", negative), ("d_ive", "k = 1e-300", 1e-300)):
        ours, usual = race(_on_arrays(name, k, everywhere), _on_arrays(name, k, nu), rounds=ROUNDS)
        yield table_rows.within(f"rounded, {name}, every octave, {orders}", ours, "the everyday range", usual, 3)

    for k, x in ((250.5, 1e300), (-200000.25, 5e-324)):
        point = np.array(["d_log_iv"]), np.array([k]), np.array([x])
        ours, digits = race(each(rounded, *point), each(value, *point), rounds=ROUNDS)
        yield table_rows.within(f"rounded, d_log_iv, k = {k}, nu = {x}", ours, "verify.value", digits, 30)

    recipe, count = Recipe(get_quantity("iv"), 50, None), math.ceil(CORNER_ROWS * share)
    below, above = (
        each(lambda *point: recipe.row(tuple(exact(f"{x:.7g}") for x in point)), orders[:count], nu[:count])
        for orders in (negative, -negative)
    )
    ours, usual = race(below, above, rounds=ROUNDS)
    yield table_rows.within("table, a row at 50 digits, real orders in -50..0", ours, "orders in 0..50", usual, 3)


def of_family(share: float, folder: Path) -> Iterator[Line]:
    """K against its peers, and each derivative against its function."""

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


def _quad(e: float, nu: float) -> mpmath.mpf:
    def integrand(angle: mpmath.mpf) -> mpmath.mpf:
        c = mpmath.cos(angle)
        return mpmath.exp(-nu * (1 - c)) * c * mpmath.sqrt((1 + e * c) / (1 - e * c))

    return mpmath.quad(integrand, [0, mpmath.pi]) / mpmath.pi


def of_drag(share: float, folder: Path) -> Iterator[Line]:
    e, nu = usual_points(100 * share, "drag_e")
    random, path = np.random.default_rng(0), folder / "orbits.csv"
    rows = (
        f"{(low := random.uniform(200, 900)):.1f},{low + 10 ** random.uniform(0, 4.6):.1f},{20 + low / 10:.1f}\n"
        for _ in range(math.ceil(10_000 * share))
    )
    path.write_text("perigee_km,apogee_km,scale_height_km\n" + "".join(rows))
    with mpmath.workdps(30):
        ours, orbits, peer = race(
            each(lambda a, x: value("drag_e", e=a, nu=x), e, nu),
            (lambda: rates(path, density="1e-12", ballistic="0.01"), 1),
            each(_quad, e, nu),
            rounds=4,
        )
    yield table_rows.faster("drag_e, 30 digits", ours, "mpmath.quad", peer, 10)
    yield table_rows.within("rate, 10,000 orbits", orbits / share, "100 mpmath.quad", 100 * peer, 1)
