"""A table of digits as a whole command, beside the scripts that a maintainer would write instead."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from verify.errors import import_extra
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import time_process

ROWS, DIGITS, ROUNDS = 10_000, 50, 3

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
        ("-m", "verify", "table", "ive", "--points", count, "--digits", str(DIGITS), "--out", out, "--jobs", "1"),
        *(("-c", script, str(folder / "script.csv"), count) for script in (BY_MPMATH, BY_ARB)),
    )
    rounds = [[time_process(*command)[0] for command in commands] for _ in range(math.ceil(ROUNDS * share))]
    ours, by_mpmath, by_arb = map(min, zip(*rounds, strict=True))
    work = f"table, {ROWS:,} rows at {DIGITS} digits"
    yield table_rows.faster(work, ours, "an mpmath script", by_mpmath, 1.5)
    yield table_rows.within(work, ours, "an Arb script", by_arb, 4)
