"""The parts that time tables of digits, floats and ties, beside what a maintainer would do instead."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.errors import import_extra
from verify.points.ties import near_ties
from verify.region import Region
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import VERIFY, race, race_processes
from verify.values.rounding import rounded

ROWS, DIGITS, ROUNDS, FLOAT_ROWS = 10_000, 50, 3, 1e6
TIE_BITS, TIE_INPUTS, TIE_TARGET = 32, 100, 1000
# `rounded` is timed on this many points, and scaled to the 2^(TIE_BITS − 1) that it needs for each input.
TIE_PEER_POINTS = 500_000

# Each script draws the usual points, works with ten spare digits, and confirms nothing.
_SCRIPT = """
import random, sys
{setup}
random.seed(0)
with open(sys.argv[1], "w") as out:
    for _ in range(int(sys.argv[2])):
        k, nu = random.randint(0, 50), "%.7g" % 10 ** random.uniform(-3, 4)
        print(k, nu, {value}, sep=",", file=out)
"""
BY_MPMATH = _SCRIPT.format(
    setup=f"from mpmath import mp; mp.dps = {DIGITS + 10}",
    value=f"mp.nstr(mp.besseli(k, x := mp.mpf(nu)) * mp.exp(-x), {DIGITS})",
)
BY_ARB = _SCRIPT.format(
    setup=f"from flint import arb, ctx; ctx.dps = {DIGITS + 10}",
    value=f"arb(nu).bessel_i(k, scaled=True).str({DIGITS}, radius=False)",
)


def of_digit_tables(share: float, folder: Path) -> Iterator[Line]:
    import_extra("flint", "arb", "the benchmark")
    count, out = str(math.ceil(ROWS * share)), str(folder / "digits.csv")
    commands = (
        (*VERIFY, "table", "ive", "--points", count, "--digits", str(DIGITS), "--out", out, "--jobs", "1"),
        *(("-c", script, str(folder / "script.csv"), count) for script in (BY_MPMATH, BY_ARB)),
    )
    (ours, _), (by_mpmath, _), (by_arb, _) = race_processes(*commands, rounds=ROUNDS * share)
    work = f"table, {ROWS:,} rows at {DIGITS} digits"
    yield table_rows.faster(work, ours, "an mpmath script", by_mpmath, 1.5)
    yield table_rows.within(work, ours, "an Arb script", by_arb, 4)


# What a maintainer would write instead: the same points from a file, by Arb at 80 bits, into a file.
FLOATS_BY_ARB = """
import sys
import pyarrow as pa, pyarrow.parquet as pq
from flint import arb, ctx
ctx.prec = 80
k, nu = (column.to_pylist() for column in pq.ParquetFile(sys.argv[1]).read().columns)
values = [float(arb(x).bessel_i(order, scaled=True)) for order, x in zip(k, nu)]
pq.write_table(pa.table({"out0": values}), sys.argv[2])
"""


def of_float_tables(share: float, folder: Path) -> Iterator[Line]:
    import_extra("flint", "arb", "the benchmark")
    import_extra("pyarrow", "parquet", "the benchmark")
    count, table = f"{FLOAT_ROWS * share:.0f}", folder / "cyl_bessel_ie"
    commands = (
        (*VERIFY, "table", "ive", "--points", count, "--format", "xsref", "--out", str(table)),
        (*VERIFY, "table", "--check", str(table)),
        ("-c", FLOATS_BY_ARB, str(table / "In_d_d-d.parquet"), str(folder / "by_arb.parquet")),
    )
    (making, making_peak), (checking, checking_peak), (peer, _) = race_processes(*commands, rounds=2 * share)
    yield table_rows.faster("table, 1e6 float64 rows", making, "Arb script", peer, 2)
    yield table_rows.memory("table, 1e6 float64 rows", making_peak)
    yield table_rows.within("table --check of those rows", checking, "making them", making, 1)
    yield table_rows.memory("table --check of those rows", checking_peak)


def of_ties(share: float, folder: Path) -> Iterator[Line]:
    """The search for ties against trying inputs one by one."""
    count = math.ceil(TIE_INPUTS * share)
    for quantity, k, low, high in (("iv", 0, 0.1, 3.5), ("iv", 0, 10, 700), ("kv", 1, 0.001, 700)):
        region = Region.parse(quantity, k=k, nu=(low, high))
        nu = np.geomspace(low, high, math.ceil(TIE_PEER_POINTS * share))
        ours, peer = race(
            (functools.partial(near_ties, region, TIE_BITS, count), count),
            (functools.partial(rounded, quantity, k, nu), len(nu)),
            rounds=2,
        )
        work = f"{TIE_INPUTS} inputs within 2^−{TIE_BITS} ulp of a tie, {quantity} at k = {k}, ν in {low}..{high}"
        one_by_one = peer * 2 ** (TIE_BITS - 1) * TIE_INPUTS
        yield table_rows.faster(work, ours * TIE_INPUTS, "one by one", one_by_one, TIE_TARGET)
