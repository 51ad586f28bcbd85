"""The audit of a C file, compiling aside, against that of the same function in a library that is already built."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.compiled.c import C
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import time_process

_SERIES = """double i0(double x) {
  double term = 1, sum = 1;
  for (int j = 1; term > 1e-17 * sum; ++j) sum += term *= x * x / (4.0 * j * j);
  return sum;
}
"""


def _compiling(source: Path) -> float:
    """The seconds that every audit of this file spends in the compiler."""
    started = time.perf_counter()
    plan(f"{source}:i0", Options.of(quantity="iv", k=0, signature="double nu"))
    return time.perf_counter() - started


def of_c_file(share: float, folder: Path) -> Iterator[Line]:
    source, library = folder / "series.c", folder / "libseries.so"
    source.write_text(_SERIES)
    subprocess.run([*C().compiler(), "-O2", "-shared", "-fPIC", source, "-o", library], check=True)

    def audit(file: Path, points: float) -> float:
        region = ("--quantity", "iv", "--k", "0", "--nu", "1e-3:100", "--points", f"{points:.0f}")
        words = (f"{file}:i0", "--signature", "double nu", *region, "--out", str(folder / "series"))
        return time_process("-m", "verify", "audit", *words)[0]

    rounds = [(audit(source, 1e6 * share), audit(library, 1e6 * share)) for _ in range(3 if share == 1 else 1)]
    ours, peer = map(min, zip(*rounds, strict=True))
    ours -= min(_compiling(source) for _ in rounds)
    yield table_rows.within("audit of a C file, 1e6 points", ours, "as a library", peer, 1.3)
