"""The part that times what `verify fit` writes, and the fitting itself."""

from __future__ import annotations

import runpy
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from verify.array_types import Floats
from verify.candidates import known
from verify.candidates.compiled.c.header_library import compiler
from verify.candidates.compiled.c.language import C
from verify.errors import CheckError, import_extra
from verify.fitting.functions import MAX_ORDER
from verify.floats import get_format
from verify.studies import fitted
from verify.studies.benchmark import table_rows
from verify.studies.benchmark.table_rows import Line, duration
from verify.studies.benchmark.timing import VERIFY, race, time_process

DOUBLE, POINTS, FIT_SECONDS, MAX_LINES = get_format("float64"), 1e6, 30, 100
USUAL_NU = (0.01, 700)
# The quantity, its order and range of ν; the peer's library and call; and how many times as fast we are to be.
RACES = (
    ("ive", 0, USUAL_NU, "gsl", "gsl_sf_bessel_I0_scaled(x)", 4),
    ("iv", 0, USUAL_NU, "boost", "boost::math::cyl_bessel_i(0, x, policy<promote_double<false>>())", 1),
    ("log_ive", 63, (1, 1e4), "gsl", "std::log(gsl_sf_bessel_In_scaled(63, x))", 10),
)
# The quantity, its orders, and the most ulps that its proofs may give.
BOUNDS = (
    ("ive", (0, 1), 4),
    ("iv", (0, 1), 10),
    ("kve", (0, 1, 2, 5, 10), 16),
    ("log_ive", (0, 1, 10, 63, MAX_ORDER), 16),
    ("iv_ratio", (0, 1, 10, 63, MAX_ORDER), 16),
)
_PEERS = {
    "gsl": ("#include <gsl/gsl_sf_bessel.h>", ["-lgsl", "-lgslcblas"]),
    "boost": ("#include <boost/math/special_functions/bessel.hpp>\nusing namespace boost::math::policies;", []),
}
# Both are called through a pointer that the compiler cannot follow. It prints the best time of each for one point, and
# the sums of their results.
_TIMER = """#include <chrono>
#include <cmath>
#include <cstdio>
#include <vector>
extern "C" double OURS(double);
static double peer(double x) { return PEER; }
int main() {
  std::vector<double> points;
  for (double x; std::fread(&x, sizeof x, 1, stdin);) points.push_back(x);
  double (*volatile functions[])(double) = {OURS, peer}, best[] = {INFINITY, INFINITY}, sums[2];
  for (int turn = 0; turn < 18; ++turn) {
    auto function = functions[turn % 2];
    auto started = std::chrono::steady_clock::now();
    double sum = 0;
    for (double x : points) sum += function(x);
    std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
    best[turn % 2] = std::fmin(best[turn % 2], spent.count() / points.size()), sums[turn % 2] = sum;
  }
  std::printf("%g %g %.17g %.17g", best[0], best[1], sums[0], sums[1]);
}
"""


def _points(nu: tuple[float, float], share: float) -> Floats:
    return np.geomspace(*nu, int(POINTS * share))[np.random.default_rng(0).permutation(int(POINTS * share))]


def _race_in_c(ours: fitted.Written, library: str, call: str, points: Floats, folder: Path) -> tuple[float, float]:
    header, links = _PEERS[library]
    (folder / "fitted.c").write_text(ours.text, encoding="utf-8")
    (folder / "timer.cpp").write_text(f"{header}\n#define OURS {ours.name}\n#define PEER {call}\n{_TIMER}")
    subprocess.run([*C().compiler(), "-O2", "-c", "fitted.c"], cwd=folder, check=True)
    subprocess.run([*compiler(), "timer.cpp", "fitted.o", *links, "-o", "timer"], cwd=folder, check=True)
    printed = subprocess.run([folder / "timer"], input=points.tobytes(), capture_output=True, check=True).stdout
    seconds, peer_seconds, total, peer_total = map(float, printed.split())
    if not np.isclose(total, peer_total):
        raise CheckError(f"{call} and {ours.name} do not compute the same")
    return seconds, peer_seconds


def of_fits(share: float, folder: Path) -> Iterator[Line]:
    for quantity, order, nu, library, call, target in RACES:
        work = f"fitted C, {quantity} at order {order}"
        if not known.version(library):
            yield Line(work, f"{library} is not installed", "", "", f"{target}× as fast", "")
            continue
        ours, peer = _race_in_c(fitted.in_c(quantity, order, DOUBLE), library, call, _points(nu, share), folder)
        yield table_rows.faster(work, ours, library, peer, target)

    special, points = import_extra("scipy.special", "test", "the benchmark"), _points(USUAL_NU, share)
    name, text, _ = fitted.written("ive", 0, DOUBLE, ".py")
    (folder / "fitted.py").write_text(text, encoding="utf-8")
    function = runpy.run_path(str(folder / "fitted.py"))[name]
    calls = (lambda: function(points), lambda: special.i0e(points), lambda: special.ive(0, points))
    ours, *peers = race(*((call, len(points)) for call in calls))
    for title, peer in zip(("scipy.i0e", "scipy.ive"), peers, strict=True):
        theirs, ratio = f"{title} {duration(peer)}", f"{peer / ours:.3g}× as fast"
        yield Line("fitted NumPy, ive at order 0", duration(ours), theirs, ratio, "", "")

    for quantity in ("iv", "kve"):
        order = round(MAX_ORDER * share)
        seconds, _ = time_process(*VERIFY, "fit", quantity, "--k", str(order), "--out", str(folder / f"{quantity}.c"))
        yield table_rows.line(
            f"fit of {quantity} at order {order:,}", duration(seconds), f"{FIT_SECONDS} s", seconds < FIT_SECONDS
        )
    lines = fitted.in_c("ive", 0, DOUBLE).text.count("\n")
    yield table_rows.line("fitted C, ive at order 0, length", f"{lines} lines", f"{MAX_LINES} lines", lines < MAX_LINES)
    for quantity, orders, target in BOUNDS:
        tried = orders if share == 1 else orders[:1]
        worst = max(fitted.in_c(quantity, order, DOUBLE).proved_ulp for order in tried)
        work = f"proved bound, {quantity} at k = {', '.join(map(str, tried))}"
        yield table_rows.line(work, f"{worst} ulp", f"{target} ulp", worst <= target)
