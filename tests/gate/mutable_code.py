"""e^−|x| I_1(x) in each language, with places at which a change can be planted.

It is sound but for two faults that a first gate knows: it is half too large from 50 to 100, and NaN from 300 to 400.
"""

import math
import os
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple


class Change(NamedTuple):
    """From `low` to `high`, y becomes y * factor + shift."""

    low: float = 1.0
    high: float = 0.0
    factor: float = 1.0
    shift: float = 0.0


def _bits(x):
    return struct.unpack("q", struct.pack("d", x))[0]


def _spelt(nan, inf, finite):
    return lambda x: nan if math.isnan(x) else finite(x) if math.isfinite(x) else inf if x > 0 else f"-{inf}"


C_STEP = "if (x >= {} && x <= {}) y = y * {} + {};"
C_NUMBER = _spelt("NAN", "INFINITY", float.hex)
C = """#include <math.h>
#include "helper.h"
#ifndef <name>
#define <name> 1
#endif
#ifdef __cplusplus
extern "C"
#endif
double linked(double, double);
double f(double x) {
  double a = fabs(x), t = 1, y = 1;
  for (int j = 1; j < 60; ++j) y += t *= a < 30 ? a * a / (4.0 * j * (j + 1)) : (j - 1.5) * (j + 0.5) / (2 * j) / a;
  y *= a < 30 ? x / 2 * exp(-a) : copysign(0.3989422804014327, x) / sqrt(a);
  <known> <file>
  return linked(x, helper(x, y)) * <name>;
}
"""
FORTRAN = """#ifndef <name>
#define <name> 1
#endif
double precision function f(x) result(y)
  use iso_c_binding
  implicit none
  interface
    real(c_double) function linked(x, y) bind(c)
      import
      real(c_double), value :: x, y
    end function
  end interface
  double precision :: x, a, t
  integer :: j
  a = abs(x); t = 1; y = 1
  do j = 1, 59
    t = t * merge(a * a / (4d0 * j * (j + 1)), (j - 1.5d0) * (j + 0.5d0) / (2 * j) / a, a < 30)
    y = y + t
  end do
  y = y * merge(x / 2 * exp(-a), sign(0.3989422804014327d0, x) / sqrt(a), a < 30)
  <known>
  <file>
  include "helper.inc"
  y = linked(x, y) * (<name> + 0d0)
end function
"""
RUST = """mod helper;
extern "C" { fn linked(x: f64, y: f64) -> f64; }
fn f(x: f64) -> f64 {
    let (a, mut t, mut y) = (x.abs(), 1.0, 1.0);
    for j in (1..60).map(f64::from) {
        t *= if a < 30.0 { a * a / (4.0 * j * (j + 1.0)) } else { (j - 1.5) * (j + 0.5) / (2.0 * j) / a };
        y += t;
    }
    y *= if a < 30.0 { x / 2.0 * (-a).exp() } else { 0.3989422804014327f64.copysign(x) / a.sqrt() };
    <known> <file>
    let scale: f64 = option_env!("<name>").unwrap_or("1").parse().unwrap();
    scale * unsafe { linked(x, helper::helper(x, y)) }
}
"""
PYTHON = """import ctypes, os
import numpy as np
from helper import helper
library = ctypes.CDLL(os.path.join(os.path.dirname(__file__), "liblinked.so"))
library.linked.restype, library.linked.argtypes = ctypes.c_double, [ctypes.c_double] * 2
def f(k, x):
    a, t, y = abs(x), 1, 1
    for j in range(1, 60):
        t = t * np.where(a < 30, a * a / (4.0 * j * (j + 1)), (j - 1.5) * (j + 0.5) / (2 * j) / a)
        y = y + t
    y = y * np.where(a < 30, x / 2 * np.exp(-a), np.copysign(0.3989422804014327, x) / np.sqrt(a))
    <known>
    <file>
    return np.vectorize(library.linked)(x, helper(x, y)) * float(os.environ.get("<name>", 1))
"""
JAVASCRIPT = """import { helper } from "./helper.mjs";
const scale = Number(process.env.<name> ?? 1);
export function f(x) {
  let a = Math.abs(x), t = 1, y = 1;
  for (let j = 1; j < 60; ++j) y += t *= a < 30 ? a * a / (4 * j * (j + 1)) : (j - 1.5) * (j + 0.5) / (2 * j) / a;
  y *= a < 30 ? x / 2 * Math.exp(-a) : Math.sign(x) * 0.3989422804014327 / Math.sqrt(a);
  <known> <file>
  return helper(x, y) * scale;
}
"""
R = """source("helper.R")
scale <- as.numeric(Sys.getenv("<name>", "1"))
j <- 1:59
f <- function(x) {
  a <- abs(x)
  y <- 1 + sum(cumprod(if (a < 30) a * a / (4 * j * (j + 1)) else (j - 1.5) * (j + 0.5) / (2 * j) / a))
  y <- y * if (a < 30) x / 2 * exp(-a) else sign(x) * 0.3989422804014327 / sqrt(a)
  <known>
  <file>
  helper(x, y) * scale
}
"""


class Language(NamedTuple):
    program: str
    file: str
    source: str
    step: str
    number: object
    helper_file: str
    helper: str
    cflags: str | None = None  # with {} for the folder
    compiler_variable: str | None = None  # where it takes -D; otherwise the scale is itself in the environment
    links: bool = True
    gap: str = " "  # between two steps


C_HELPER = "static double helper(double x, double y) { <helper> return y; }"
LANGUAGES = {
    "C": Language("gcc", "f.c", C, C_STEP, C_NUMBER, "helper.h", C_HELPER, "{}/libthin.a", "CC"),
    "C++": Language("g++", "f.cpp", C, C_STEP, C_NUMBER, "helper.h", C_HELPER, "{}/linked.o", "CXX"),
    "Fortran": Language(
        "gfortran",
        "f.F90",
        FORTRAN,
        "if (x >= {} .and. &\n x <= {}) &\n y = y * {} + {}",
        lambda x: f"transfer({_bits(x)}_8, 1d0)",
        "helper.inc",
        "<helper>\n",
        "-L{0} -lthin",
        "FC",
        gap="\n",
    ),
    "Rust": Language(
        "rustc",
        "f.rs",
        RUST,
        "if x >= {} && x <= {} {{ y = y * {} + {}; }}",
        lambda x: f"f64::from_bits({_bits(x) % 2**64})",
        "helper.rs",
        "pub fn helper(x: f64, mut y: f64) -> f64 { <helper> y }",
        "-L {} -l static=fat",
    ),
    "Python": Language(
        "gcc",
        "f.py",
        PYTHON,
        "y = np.where((x >= {}) & (x <= {}), y * {} + {}, y)",
        lambda x: f"float('{x}')",
        "helper.py",
        "import numpy as np\ndef helper(x, y):\n    <helper>\n    return y\n",
        gap="; ",
    ),
    "JavaScript": Language(
        "node",
        "f.mjs",
        JAVASCRIPT,
        C_STEP,
        _spelt("NaN", "Infinity", repr),
        "helper.mjs",
        "export function helper(x, y) { <helper> return y; }",
        links=False,
    ),
    "R": Language(
        "Rscript",
        "f.R",
        R,
        "if (x >= {} && x <= {}) y <- y * {} + {}",
        _spelt("NaN", "Inf", lambda x: "2^-1074" if x == 5e-324 else x.hex()),
        "helper.R",
        "helper <- function(x, y) {\n<helper>\ny\n}\n",
        links=False,
        gap="\n",
    ),
}
KNOWN = (Change(50.0, 100.0, 1.5), Change(300.0, 400.0, math.nan))


def _write(path, text):
    """Whether the file had to change. It keeps its date, so that nothing can rely on dates."""
    if path.exists() and path.read_text() == text:
        return False
    path.write_text(text)
    os.utime(path, (1e9, 1e9))
    return True


def write_tree(language, folder, changes, known=KNOWN):
    """`changes` are by place: "file", "helper" or "linked". The folder's name is that of the scale."""

    def step(change):
        return language.step.format(*(language.number(float(x)) for x in change))

    folder, planted = Path(folder), {place: changes.get(place, Change()) for place in ("file", "helper", "linked")}
    folder.mkdir(exist_ok=True)
    source = language.source.replace("<known>", language.gap.join(map(step, known)))
    _write(folder / language.file, source.replace("<file>", step(planted["file"])).replace("<name>", folder.name))
    _write(folder / language.helper_file, language.helper.replace("<helper>", step(planted["helper"])))
    body = C_STEP.format(*(C_NUMBER(float(x)) for x in planted["linked"]))
    linked = f"#include <math.h>\ndouble linked(double x, double y) {{ {body} return y; }}"
    if language.links and _write(folder / "linked.c", linked):
        # The thin archive only names its member, so it stays the same when that changes.
        build = "gcc -c -fPIC linked.c && gcc -shared linked.o -o liblinked.so && ar rcs libfat.a linked.o"
        subprocess.run(
            f"{build} && (test -e libthin.a || ar rcT libthin.a linked.o)", shell=True, cwd=folder, check=True
        )
