"""The parts that measure time and memory. Each does `share` of its work, and writes only in `folder`."""

from __future__ import annotations

import functools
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
from verify.region import Region
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import PEER_POINTS, Work, each, race, race_processes, time_process
from verify.values.rounding import rounded
from verify.values.scalar import value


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
    ours, peer = race(from_cold("ive", k, nu), by_arb(k, nu, 80), rounds=3)
    yield table_rows.faster("rounded, ive, 1e6 points, real orders in -50..0", ours, "Arb", peer, 5)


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


def of_audit(share: float, folder: Path) -> Iterator[Line]:
    count = 1e7 * share
    seconds, peak = time_process("-m", "verify", "audit", "scipy.ive", "--points", f"{count:.0f}", "--out", str(folder))
    peer = count * race(by_arb(*usual_points(PEER_POINTS * share), 80))[0]
    yield table_rows.faster("audit of scipy.ive, 1e7 points", seconds, "Arb", peer, 10)
    yield table_rows.memory("audit of scipy.ive, 1e7 points", peak)
    if share == 1:
        seconds, peak = time_process("-m", "verify", "audit", "--out", str(folder))
        yield table_rows.line("audit of the built-in methods", table_rows.duration(seconds), "60 s", seconds < 60)
        yield table_rows.memory("audit of the built-in methods", peak)


def of_sweep(share: float, folder: Path) -> Iterator[Line]:
    i0e = import_extra("scipy.special", "test", "the benchmark").i0e
    first, end = (0, 2**31) if share == 1 else (0x3F800000, 0x40000001)
    peer = 0.0
    for start in range(first, end, 2**16):
        inputs = np.arange(start, min(start + 2**16, end), dtype=np.uint32).view(np.float32)
        with np.errstate(invalid="ignore"):
            peer += race((functools.partial(i0e, inputs), 1), rounds=1)[0]
    words = ["scipy.i0e", "--dtype", "float32", "--exhaustive", "--out", str(folder)] + (
        ["--nu", "1:2"] if share < 1 else []
    )
    seconds, peak = time_process("-m", "verify", "hunt", *words)
    yield table_rows.within("every float32 of scipy.i0e", seconds, "its calls", peer, 3)
    yield table_rows.memory("every float32 of scipy.i0e", peak)


def of_start(share: float, folder: Path) -> Iterator[Line]:
    gates = folder / "gates.toml"
    gates.write_text('[[gate]]\ncandidate = "scipy.ive"\npoints = 20000\nmax_ulp = 1e6\n')
    point = ("audit", "scipy.special:ive", "--k", "50", "--nu", "0.003134354236469397")
    for work, words, modules, target in (
        ("verify value, start to finish", ("value", "ive", "--k", "3", "--nu", "50"), "mpmath", 2),
        ("gate of 20,000 points", ("gate", str(gates)), "pandas, scipy.special", 3),
        ("audit of one point", (*point, "--no-report"), "pandas, scipy.special", 1.5),
        ("audit of one point, with its report", (*point, "--out", str(folder / "point")), "pandas, scipy.special", 1.5),
    ):
        (ours, _), (peer, _) = race_processes(("-m", "verify", *words), ("-c", f"import {modules}"), rounds=7 * share)
        yield table_rows.within(work, ours, f"import {modules}", peer, target)
