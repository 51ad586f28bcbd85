"""A large table of floats in xsref's layout, made and checked by whole commands."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from verify.errors import import_extra
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import time_process

ROWS = 1e6
# Each command is run this often, in turn, and its best time counts.
ROUNDS = 2
# What a maintainer would write instead: the same points from a file, by Arb at 80 bits, into a file.
ARB_SCRIPT = """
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
    table = folder / "cyl_bessel_ie"
    commands = (
        ("-m", "verify", "table", "ive", "--points", f"{ROWS * share:.0f}", "--format", "xsref", "--out", str(table)),
        ("-m", "verify", "table", "--check", str(table)),
        ("-c", ARB_SCRIPT, str(table / "In_d_d-d.parquet"), str(folder / "by_arb.parquet")),
    )
    rounds = [[time_process(*command) for command in commands] for _ in range(ROUNDS if share == 1 else 1)]
    (making, making_peak), (checking, checking_peak), (peer, _) = map(min, zip(*rounds, strict=True))
    yield table_rows.faster("table, 1e6 float64 rows", making, "Arb script", peer, 2)
    yield table_rows.memory("table, 1e6 float64 rows", making_peak)
    yield table_rows.within("table --check of those rows", checking, "making them", making, 1)
    yield table_rows.memory("table --check of those rows", checking_peak)
