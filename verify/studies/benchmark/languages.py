"""The parts that time audits of code in C, JavaScript and R."""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.compiled.c.language import C
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import VERIFY, race, race_processes, time_process
from verify.studies.benchmark.values import usual_points

ROUNDS, SCRIPT_TARGET = 3, 3

_C_SERIES = """double i0(double x) {
  double term = 1, sum = 1;
  for (int j = 1; term > 1e-17 * sum; ++j) sum += term *= x * x / (4.0 * j * j);
  return sum;
}
"""
# The power series, to at most 500 terms.
_JAVASCRIPT_SERIES = """exports.besseli = function (n, x) {
  let term = 1;
  for (let m = 1; m <= n; m++) term *= x / 2 / m;
  let sum = term;
  for (let m = 1; m < 500 && term > sum * 1e-17; m++) sum += term *= (x * x) / 4 / (m * (m + n));
  return sum;
};"""
# Each makes the same calls as the audit, and prints their seconds.
_TIMERS = {
    "timer.cjs": """const { besseli } = require("./series.cjs");
const all = new Float64Array(new Uint8Array(require("fs").readFileSync("points")).buffer), size = all.length / 2;
const values = new Float64Array(size), started = performance.now();
for (let i = 0; i < size; i++) values[i] = besseli(all[i], all[size + i]);
console.log((performance.now() - started) / 1000);""",
    "timer.R": """all <- matrix(readBin("points", "double", file.size("points") / 8), ncol = 2)
cat(system.time(suppressWarnings(besselI(all[, 2], all[, 1])))[["elapsed"]])""",
}
# In a process of its own, since an audit too starts with nothing cached.
_REFERENCE = (
    "import sys, time, numpy; from verify.values.rounding import rounded; "
    "k, nu = numpy.fromfile(sys.argv[1]).reshape(2, -1); started = time.perf_counter(); rounded('iv', k, nu); "
    "print(time.perf_counter() - started)"
)


def _printed(folder: Path, *command: str) -> float:
    return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def of_scripts(share: float, folder: Path) -> Iterator[Line]:
    """Whole audits of JavaScript and R, against the least that they could cost: the calls and the reference."""
    count = 1e6 * share
    for name, text in {"series.cjs": _JAVASCRIPT_SERIES, **_TIMERS}.items():
        (folder / name).write_text(text)
    np.array(usual_points(count, "iv"), np.float64).tofile(folder / "points")
    reference = _printed(Path.cwd(), sys.executable, "-c", _REFERENCE, str(folder / "points"))
    for title, program, candidate, timer in (
        ("a JavaScript file", "node", (f"{folder}/series.cjs:besseli", "--quantity", "iv"), "timer.cjs"),
        ("R's besselI", "Rscript", ("R.besselI",), "timer.R"),
    ):
        work = f"audit of {title}, 1e6 points"
        if not shutil.which(program):
            yield Line(work, f"{program} is not installed", "", "", f"{SCRIPT_TARGET}× the time", "")
            continue
        seconds, _ = time_process(*VERIFY, "audit", *candidate, "--points", f"{count:.0f}", "--no-report")
        least = _printed(folder, program, timer) + reference
        yield table_rows.within(work, seconds, "its calls and the reference", least, SCRIPT_TARGET)


def of_c_file(share: float, folder: Path) -> Iterator[Line]:
    """The audit of a C file, compiling aside, against that of the same function in a library that is already built."""
    source, library = folder / "series.c", folder / "libseries.so"
    source.write_text(_C_SERIES)
    subprocess.run([*C().compiler(), "-O2", "-shared", "-fPIC", source, "-o", library], check=True)

    def audit(file: Path) -> tuple[str, ...]:
        region = ("--quantity", "iv", "--k", "0", "--nu", "1e-3:100", "--points", f"{1e6 * share:.0f}")
        words = (f"{file}:i0", "--signature", "double nu", *region, "--out", str(folder / "series"))
        return *VERIFY, "audit", *words

    (ours, _), (peer, _) = race_processes(audit(source), audit(library), rounds=ROUNDS * share)
    # Every audit of the file spends this long in the compiler.
    options = Options.of(quantity="iv", k=0, signature="double nu")
    ours -= race((lambda: plan(f"{source}:i0", options), 1), rounds=math.ceil(ROUNDS * share))[0]
    yield table_rows.within("audit of a C file, 1e6 points", ours, "as a library", peer, 1.3)
