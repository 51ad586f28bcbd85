from dataclasses import replace
from pathlib import Path

import pytest

import verify
from verify.auditing.findings import Cause, Diagnosis, SourceLine
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.languages.outline import Dialect
from verify.hunting.source.comparisons import Program
from verify.hunting.source_lines import Edge, Variable, _line, _with_line

from drag_code import quadrature
from support import needs_program

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def measured():
    """Of a function that is called as f(k, nu), at k = 3."""

    def f(k, nu):
        return nu * float("nan")

    return verify.hunt(f, quantity="iv", k=3, nu=(1, 2), points=300).measurements[0]


@pytest.fixture
def finding(measured):
    return measured.findings[0]


def line_of(finding, folder, files, edge):
    for name, text in files.items():
        (folder / name).write_text(text)
    paths = [str(folder / name) for name in files]
    found = _line(Program(paths, next(one for one in Dialect if one.reads(paths[0]))), finding, edge)
    return found and (Path(found.file).name, found.line)


def marked(files):
    lines = ((name, i, line) for name, text in files.items() for i, line in enumerate(text.split("\n"), 1))
    return next(((name, i) for name, i, line in lines if "HERE" in line), None)


def at(nu):
    return Edge(Variable.ALONG, "nu", nu, ((nu * (1 - 2e-7), nu * (1 + 2e-7)),))


TWINS = "def g(x): return x < 8\ndef h(x): return x < 8"
SOURCES = {
    "a.c": """#include <math.h>
#define CUT (15.0/4) /* x < 3.75 */
static double other(double x) { return x < 3.75 ? 1 : 2; }
static double inner(double z)
{
    puts("z < 3.75");  // z < 3.75
    for (int i = 0; i < 3.75; i++) z *= 1;
    if ((double) z <   // HERE
        CUT) return 1;
    return z < 15/4;
}
double f(int n, double x) { double ax; if (n < 3.75) return 0; return helper(fabs(x)); }
double helper(double y) { return inner(y); }
""",
    "a.cpp": """namespace m { constexpr double cut{3.75};
template <typename T> T g(T x) { return x < T(3.75); }
template <typename T> auto f(int n, const T &x) noexcept -> T {
    std::array<double, 8> c;
    if (std::abs(x) < static_cast<T>(m::cut)) return 1; // HERE
} }
""",
    "a.f90": """module m
  real(wp), parameter :: one = 1, Cut = 3.75_wp
contains
  function g(x)
    if (x < 3.75d0) g = 1
  end function g
  pure real(wp) function F(n, x) result(y)
    ! x < 3.75
    if (n > 0 .and. &
        ABS(X) .LT. CUT) then ! HERE
    end if
  end function
end module
""",
    "a.f": """      FUNCTION F(N,X)
C     IF (X.LT.3.75) GO TO 10
      DATA CUT /3.75D0/
      IF (N.EQ.0.OR.
     &    DABS(X).LE.CUT) GO TO 10 ! HERE
   10 END
      FUNCTION G(X)
      IF (X.LT.3.75) G=1
      END
""",
    "a.rs": """const CUT: f64 = 3_750.0e-3_f64;
fn g(x: f64) -> f64 { if x < 3.75 { 1. } else { 2. } }
pub fn f<'a>(n: u32, x: f64) -> f64 {
    let ax: f64 = x.abs();
    if ax < CUT { 1. } else { 2. } // HERE
}
""",
    "a.py": '''def g(x):
    return x < 3.75
def f(n, x: float, cut=3.75) -> float:
    """For
x < 3.75."""
    t = np.abs(np.asarray(x, dtype=float)) / cut
    return np.where(
        t < 1,  # HERE
        1, 2)
small = lambda x: x < 3.75
''',
    "a.js": """const g = (x) => x < 3.75;
const inner = x2 => 0;
exports.f = function (n, x) {
  const note = `x < 3.75`
  return x * x <= 14.0625 ? 1 : 2 // HERE
}
""",
    "a.ts": """export class B {
  static g(x: number): number { return x < 3.75 ? 1 : 2; }
  static h(x: number): number { return 3.75 > Math.abs(x) ? 1 : 2; } // HERE
  public static f(n: number, x: number): number { const c: Array<number> = []; return this.h(x); }
}
""",
    "a.R": """cut.off <- 3.75
g <- function(x) ifelse(x < 3.75, 1, 2)
by.parts <- function(x)
  ifelse(x<cut.off, 1, 2) # HERE
f <- function(n, x) {
  y<-3.75
  by.parts(x = abs(x))
}
""",
    "a.m": """function y = f(n, x)
  % x < 3.75
  x = x'; t = x./3.75; s = 'x < 3.75';
  y(t.^2 < 1) = 1; % HERE
end
function y = g(x)
  y = x < 3.75;
end
""",
    "a.jl": """g(x) = x < 3.75
cut(::Type{Float64}) = 1
h(x::T) where {T<:Real} = 4x ≤ T(15f0) ? 1 : 2 # HERE
function f(n, x::T) where T
    if n > 0
        c[end] = 1
    end
    return h(x)
end
small = x -> x < 3.75
""",
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_comparison_is_found_among_its_twins_in_prose_and_in_other_functions(finding, tmp_path, name):
    files = {name: SOURCES[name]}
    assert line_of(finding, tmp_path, files, at(3.75)) == marked(files)
    assert line_of(finding, tmp_path, files, at(3.7501)) is None


@pytest.mark.parametrize(
    "files",
    [
        {"a.c": "double f(int n, double x) {\nreturn x < CUT; // HERE\n}", "a.h": "#define CUT 8.0f\n"},
        {"a.py": "def f(n, x):\n return b.g(x)", "b.py": "def g(y):\n return y >= 8 # HERE"},
        {"a.py": "def g(n, x):\n return x < 8 # HERE\nf = np.vectorize(g)"},
        {"a.py": "def f(n, x):\n if x < 0: x = -x\n return x < 8 # HERE"},
        {"a.py": "def f(n, x):\n if x < 8: return 1\n if x >= 8: return 2"},
        {"a.py": "def f(n, x):\n if x < 8: return 1\n if opaque(x) >= 8: return 2"},
        {"a.py": "def f(n, x):\n return n < 8 or 2 * x < 8"},
        {"a.py": "def f(n, x):\n for j in range(9):\n  if j < 8: pass"},
        {"a.c": "double f(int n, double x) { for (j = 0; j < 8; ++j) x = x << 8; }"},
        {"a.py": "def f(n, x):\n return 3 * x < x + 16"},
        {"a.py": f"def f(n, x):\n if n == 0:\n  return g(x)\n if n == 3: return h(x)\n{TWINS} # HERE"},
        {"a.py": f"def f(n, x):\n if n == opaque:\n  return g(x)\n return h(x)\n{TWINS}"},
        {"a.c": "double g(double x) { return x < 8; }"},
        {"a.c": "double f(int n, double x) { ((( x < "},
    ],
)
def test_a_line_is_named_only_if_it_alone_can_be_meant(finding, tmp_path, files):
    assert line_of(finding, tmp_path, files, at(8)) == marked(files)


@pytest.mark.parametrize("test", ["n > 31) // HERE", "abs(n) >= 32) // HERE", "x > 31)", "n > 32)", "n > x)"])
def test_an_edge_in_the_order_is_a_comparison_of_the_order(finding, tmp_path, test):
    files = {"a.c": f"double f(int n, double x) {{\nfor (j = 31; j < n; j++);\nif ({test}\nreturn 0; }}"}
    assert line_of(finding, tmp_path, files, Edge(Variable.ORDER, "k", 32, ((32, 31),))) == marked(files)


@needs_program("cc")
def test_a_hunt_names_the_line_with_the_path_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "{src}").mkdir()
    (folder / "cut.h").write_text("#define CUT 12.3f\n")
    (folder / "i0.c").write_text(
        '#include <math.h>\n#include "cut.h"\ndouble i0(double x) {\n  double sum = 1, term = 1;\n'
        "  if (x > CUT) return NAN;\n  for (int j = 1; j < 60; j++) sum += term *= x * x / (4.0 * j * j);\n"
        "  return sum;\n}\n"
    )
    first, *others = verify.hunt("{src}/i0.c:i0", quantity="iv", k=0, points=3000).findings
    assert first.source == SourceLine("{src}/i0.c", 5) and others[-1].source is None
    assert first.statement.endswith("the edge at nu = 12.3 is the comparison at {src}/i0.c:5")


@pytest.mark.slow
def test_a_switch_on_orbits_is_found_in_the_unit_of_the_code():
    def stepping(a, e, H, rho0, c):
        return quadrature(a, e, H, rho0, c) * (1.01 if a * (1 - e) - 6378137 > 400e3 else 1)

    findings = verify.hunt(stepping, quantity="de_dt", signature="a, e, H, rho0, c", points=8000).findings
    (source,) = (finding.source for finding in findings if finding.switch)
    assert (Path(source.file).name, source.line) == (Path(__file__).name, stepping.__code__.co_firstlineno + 1)


def test_a_subnormal_argument_is_not_taken_for_a_constant(measured, finding, tmp_path):
    (path := tmp_path / "a.py").write_text("def f(n, x):\n return opaque(x) > x")
    tiny = replace(finding, along=(1.5e-323, 1e-200), extent=None)
    assert _with_line(Program([str(path)], Dialect.PYTHON), tiny, measured.job.region).source is None


@pytest.mark.parametrize(
    ("cause", "extent", "line"),
    [
        (Cause.INTERMEDIATE_OVERFLOW, (1.23456789, 2), None),
        (Cause.CUTOFF, (1.5, 2), None),
        (Cause.CUTOFF, (1, 1.23456789), 2),
        (None, (1, 2), 2),
    ],
)
def test_a_test_of_the_order_is_named_only_for_a_fault_that_it_starts(finding, tmp_path, cause, extent, line):
    (path := tmp_path / "a.py").write_text("def f(n, x):\n if n > 2: return g(x)\n if x < 1: return 0")
    region = plan("scipy.iv", Options.of(quantity="iv", k="0:3", nu=(1, 2))).region
    fault = replace(finding, along=extent, extent=extent, orders=(3, 3), diagnosis=cause and Diagnosis(cause, "", ""))
    source = _with_line(Program([str(path)], Dialect.PYTHON), fault, region).source
    assert (source and source.line) == line


def test_a_rounded_order_still_rules_out_the_code_of_other_orders(finding, tmp_path):
    files = {
        "a.js": """function two(x) { return x < 8 ? 1 : 2; }
function three(x) { return x < 8 ? 1 : 2; } // HERE
function f(k, x) {
  const n = Math.round(k);
  if (n === 2) return two(x);
  return three(x);
}"""
    }
    assert line_of(finding, tmp_path, files, at(8)) == marked(files)


def test_the_end_of_the_floats_is_no_edge(measured, finding, tmp_path):
    (path := tmp_path / "a.py").write_text("def f(k, x):\n    if x < -1.7976931e308: return 0\n    return x < -12\n")
    span = (-1.7976931348623157e308, -12.0)
    far = replace(finding, along=span, extent=span)
    assert _with_line(Program([str(path)], Dialect.PYTHON), far, measured.job.region).source.line == 3


def test_a_nested_function_hides_its_namesake_in_another_block(finding, tmp_path):
    files = {
        "a.js": """var g = (function() {
  function inner(x) { return x < 8 ? 1 : 2; }
  return function g(k, x) { return inner(x); };
})();
var f = (function() {
  function unused(x) { return x < 8 ? 1 : 2; }
  function inner(x) { return x < 8 ? 1 : 2; } // HERE
  return function f(k, x) { return inner(x); };
})();"""
    }
    assert line_of(finding, tmp_path, files, at(8)) == marked(files)
