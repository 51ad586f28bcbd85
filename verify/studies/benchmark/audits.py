"""The parts that time whole commands: audits, a sweep, a gate, and starting up."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.errors import import_extra
from verify.orbits.air.standard import STANDARD
from verify.orbits.definitions.rates import DE_DT
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import PEER_POINTS, VERIFY, race, race_processes, time_process
from verify.studies.benchmark.values import by_arb, usual_points

ORBITS, ROUNDS = 20_000, 3


def of_audit(share: float, folder: Path) -> Iterator[Line]:
    count = 1e7 * share
    seconds, peak = time_process(*VERIFY, "audit", "scipy.ive", "--points", f"{count:.0f}", "--out", str(folder))
    peer = count * race(by_arb(*usual_points(PEER_POINTS * share), 80))[0]
    yield table_rows.faster("audit of scipy.ive, 1e7 points", seconds, "Arb", peer, 10)
    yield table_rows.memory("audit of scipy.ive, 1e7 points", peak)
    if share == 1:
        seconds, peak = time_process(*VERIFY, "audit", "--out", str(folder))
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
    words = ["scipy.i0e", "--dtype", "float32", "--exhaustive", "--out", str(folder)]
    words += ["--nu", "1:2"] if share < 1 else []
    seconds, peak = time_process(*VERIFY, "hunt", *words)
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
        (ours, _), (peer, _) = race_processes((*VERIFY, *words), ("-c", f"import {modules}"), rounds=7 * share)
        yield table_rows.within(work, ours, f"import {modules}", peer, target)


def _textbook_audit(quantity: str, share: float, out: Path, *flags: str) -> tuple[str, ...]:
    words = ("textbook", "--quantity", quantity, "--points", f"{ORBITS * share:.0f}", *flags)
    return *VERIFY, "audit", *words, "--out", str(out)


def of_orbits(share: float, folder: Path) -> Iterator[Line]:
    """The audit of de/dt on real orbits, against that of the dimensionless average on as many points."""
    audits = (_textbook_audit(name, share, folder / name) for name in (DE_DT.name, DE_DT.average.name))
    (ours, _), (peer, _) = race_processes(*audits, rounds=ROUNDS * share)
    yield table_rows.within(f"audit of {DE_DT.name}, {ORBITS:,} orbits", ours, DE_DT.average.name, peer, 1.5)


def of_layers(share: float, folder: Path) -> Iterator[Line]:
    """The audit of de/dt through the standard atmosphere, against that with one scale height for each orbit."""
    layered = ("--atmosphere", STANDARD.name)
    airs = {"at rest": layered, "turning": (*layered, "--inclination-deg", "51.6")}
    audits = (_textbook_audit(DE_DT.name, share, folder / "layers", *flags) for flags in ((), *airs.values()))
    (peer, _), *timed = race_processes(*audits, rounds=ROUNDS * share)
    for air, (ours, _) in zip(airs, timed, strict=True):
        work = f"audit of {DE_DT.name}, {ORBITS:,} orbits through {len(STANDARD.layers)} layers, {air}"
        yield table_rows.within(work, ours, "one layer", peer, 5)
