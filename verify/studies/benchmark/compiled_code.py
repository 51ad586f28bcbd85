"""The audit of a C file, compiling aside, against that of the same function in a library that is already built."""

from __future__ import annotations

import math
import subprocess
from collections.abc import Iterator
from pathlib import Path

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.compiled.c import C
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import race, race_processes

ROUNDS = 3
_SERIES = """double i0(double x) {
  double term = 1, sum = 1;
  for (int j = 1; term > 1e-17 * sum; ++j) sum += term *= x * x / (4.0 * j * j);
  return sum;
}
"""


def of_c_file(share: float, folder: Path) -> Iterator[Line]:
    source, library = folder / "series.c", folder / "libseries.so"
    source.write_text(_SERIES)
    subprocess.run([*C().compiler(), "-O2", "-shared", "-fPIC", source, "-o", library], check=True)

    def audit(file: Path) -> tuple[str, ...]:
        region = ("--quantity", "iv", "--k", "0", "--nu", "1e-3:100", "--points", f"{1e6 * share:.0f}")
        words = (f"{file}:i0", "--signature", "double nu", *region, "--out", str(folder / "series"))
        return "-m", "verify", "audit", *words

    (ours, _), (peer, _) = race_processes(audit(source), audit(library), rounds=ROUNDS * share)
    # Every audit of the file spends this long in the compiler.
    options = Options.of(quantity="iv", k=0, signature="double nu")
    ours -= race((lambda: plan(f"{source}:i0", options), 1), rounds=math.ceil(ROUNDS * share))[0]
    yield table_rows.within("audit of a C file, 1e6 points", ours, "as a library", peer, 1.3)
