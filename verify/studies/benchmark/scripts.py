"""Whole audits of JavaScript and R, against the least that they could cost: the calls and the reference."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from verify.studies.benchmark import table_rows
from verify.studies.benchmark.speed import usual_points
from verify.studies.benchmark.table_rows import Line
from verify.studies.benchmark.timing import time_process

TARGET = 3


class Case(NamedTuple):
    title: str
    program: str
    candidate: tuple[str, ...]
    timer: str  # the file of a program that makes the same calls, and prints their seconds


# The power series, to at most 500 terms.
_SERIES = """exports.besseli = function (n, x) {
  let term = 1;
  for (let m = 1; m <= n; m++) term *= x / 2 / m;
  let sum = term;
  for (let m = 1; m < 500 && term > sum * 1e-17; m++) sum += term *= (x * x) / 4 / (m * (m + n));
  return sum;
};"""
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
    count = 1e6 * share
    for name, text in {"series.cjs": _SERIES, **_TIMERS}.items():
        (folder / name).write_text(text)
    np.array(usual_points(count, "iv"), np.float64).tofile(folder / "points")
    reference = _printed(Path.cwd(), sys.executable, "-c", _REFERENCE, str(folder / "points"))
    for case in (
        Case("a JavaScript file", "node", (f"{folder}/series.cjs:besseli", "--quantity", "iv"), "timer.cjs"),
        Case("R's besselI", "Rscript", ("R.besselI",), "timer.R"),
    ):
        work = f"audit of {case.title}, 1e6 points"
        if not shutil.which(case.program):
            yield Line(work, f"{case.program} is not installed", "", "", f"{TARGET}× the time", "")
            continue
        seconds, _ = time_process("-m", "verify", "audit", *case.candidate, "--points", f"{count:.0f}", "--no-report")
        least = _printed(folder, case.program, case.timer) + reference
        yield table_rows.within(work, seconds, "its calls and the reference", least, TARGET)
