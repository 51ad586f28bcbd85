"""Source files in C, C++, Fortran and Rust, with their real compilers. Most compute n + x/4, which shows
exactly what each parameter received."""

import contextlib
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

import verify
from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.base import Failure
from verify.candidates.loading import load
from verify.candidates.reproducers import snippet

from support import needs_program

COMPILERS = {"c": "gcc", "h": "g++", "cpp": "g++", "hpp": "g++", "f": "gfortran", "f90": "gfortran", "rs": "rustc"}
SUM = "double f(int n, double x) { return n + x / 4; }\n"
MODULE = """module m
  implicit none
  private
  public :: both, sub
  integer, parameter :: wp = selected_real_kind(12)
  type t
  contains
    procedure, nopass :: hidden
  end type
  interface both
    module procedure single, hidden
  end interface
contains
  elemental function hidden(x, nu) result(y)
    real(wp), value :: x, nu
    real(wp) :: y
    y = nu + x / 4
  end function
  real function single(x, nu)
    real, intent(in) :: x, nu
    single = nu + x / 4
  end function
  subroutine sub(n, y, x, scaled)
    integer(2), intent(in) :: n
    real(wp), intent(out) :: y
    real(wp), intent(in) :: x
    logical, optional :: scaled
    y = n + x / 4
  end subroutine
end module
program p
  print *, inner(1.0)
contains
  real function inner(x)
    inner = x
  end function
end program
"""
TEMPLATES = """#include <cmath>
namespace a { namespace b {
template <class T> T t(const T &x, unsigned n) { return n + x / 4; }
template <class T> T d(T x, T v, int terms = 4) { return v + x / terms; }
inline float o(float nu, float z) { return nu + z / 4; }
inline double o(double nu, double z) { return nu + z / 4; }
inline double o(double z) { return -1; }
struct S { static double s(double x, double v, bool scaled = false) noexcept { return v + x / 4; } };
} }
"""
CRATE = """//! Docs.
#![deny(warnings)]
type Real = f32;
fn f(x: Real, n: u32) -> Real { n as Real + x / 4.0 }
mod a { mod b { fn g(nu: f64, x: &f64) -> f64 { nu + x / 4.0 } } }
fn t<T: Into<f64>>(v: T, x: T) -> f64 { v.into() + x.into() / 4.0 }
fn pair(x: f64) -> (f64, f64) { (x, x) }
fn main() {}
"""


def write(files):
    for name, text in files.items():
        if needs_program(COMPILERS.get(name.rpartition(".")[2].lower(), "sh")).args[0]:
            pytest.skip(f"the compiler for {name} is not installed")
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def spec_of(name, **options):
    return plan(name, Options.of(**{"quantity": "iv", "k": 3, **options})).spec


def called(spec, k, nu):
    with contextlib.closing(load(spec)) as candidate:
        return candidate(np.array(k, spec.fmt.dtype), np.array(nu, spec.fmt.dtype))


def reproduced(spec, k, nu):
    language, lines = snippet(spec, np.array([k, nu], spec.fmt.dtype))
    Path("case." + {"fortran": "f90", "rust": "rs"}.get(language, language)).write_text("\n".join(lines) + "\n")
    done = subprocess.run(lines[0].partition(" ")[2], shell=True, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def case(name, files, dtype="float64", slow=True, **options):
    return pytest.param(name, files, dtype, options, id=name, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(
    ("name", "files", "dtype", "options"),
    [
        case("a.c:f", {"a.c": f"static {SUM}void gone(void); int main(void) {{ gone(); }}"}, slow=False),
        case("old.c:f", {"old.c": "double f();\ndouble f(x, n) float x; { return n + x / 4; }"}, "float32"),
        case(
            "t.c:f",
            {"t.c": "#define R long double\ntypedef R r; r f(const r *z, r nu) { return nu + *z / 4; }"},
            "longdouble",
        ),
        case("inline.h:f", {"inline.h": "inline " + SUM}),
        case(
            "libm.c:jn",
            {"libm.c": "double j0(double x) { return x / 4; }\ndouble jn(int n, double x) { return n + j0(x); }"},
            cflags="-O0",
        ),
        case("a b'\"c/it's.c:f", {"a b'\"c/it's.c": SUM}),
        case(
            "p.c:f",
            {
                "p.c": '#include "q.h"\ndouble f(int n, double x) { return n + q(x); }',
                "inc/q.h": "double q(double);",
                "q.c": "double q(double x) { return x / 4; }",
            },
            cflags="-Iinc q.c",
        ),
        case("t.hpp:a::b::t", {"t.hpp": TEMPLATES}, slow=False),
        case("t.h:t<float>", {"t.h": TEMPLATES}, "float32"),
        case("t.hpp:d", {"t.hpp": TEMPLATES}, cflags="-std=c++11"),
        case("t.hpp:a::b::o", {"t.hpp": TEMPLATES}, "float32", dtype_asked="float32"),
        case("t.cpp:a::b::S::s", {"t.cpp": TEMPLATES + "int main() {}"}),
        case("m.f90:both", {"m.f90": MODULE}, slow=False),
        case("m.f90:m::both", {"m.f90": MODULE}, "float32", dtype_asked="float32"),
        case("m.f90:sub", {"m.f90": MODULE}),
        case(
            "old.f:BESSI",
            {
                "old.f": "C /* old\n      FUNCTION BESSI(N,\n     1 X)\n      INCLUDE 'i.inc'\n"
                "      BESSI=N+X/4\n      END\n",
                "i.inc": "      IMPLICIT REAL*8 (A-H,O-Z)\n",
            },
        ),
        case(
            "c.f90:f",
            {"c.f90": "function f(n, x) bind(c, name='Other')\nvalue n, x\nf = n + x / 4\nend\n"},
            cflags="-fdefault-real-8",
        ),
        case("src/a.rs:f", {"src/a.rs": CRATE}, "float32", slow=False),
        case("a.rs:t", {"a.rs": CRATE}),
        case(
            "s/lib.rs:x::f",
            {
                "s/lib.rs": "#![no_std]\npub mod x;",
                "s/x.rs": "pub fn f(n: usize, x: f64) -> f64 { n as f64 + x / 4.0 }",
            },
        ),
    ],
)
def test_a_function_gets_exact_bits_in_its_own_format_and_its_reproducer_agrees(name, files, dtype, options):
    write(files)
    before = set(Path().rglob("*"))
    spec = spec_of(name, cflags=options.get("cflags"), dtype=options.get("dtype_asked"))
    x = np.array([1, 2], spec.fmt.dtype) / 3
    assert spec.fmt.name == dtype and not any("guess" in note for note in spec.notes)
    assert list(called(spec, [0, 3], x).values) == [x[0] / 4, 3 + x[1] / 4]
    assert set(Path().rglob("*")) == before
    assert np.dtype(spec.fmt.dtype).type(reproduced(spec, 0, x[0])) == x[0] / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("a.rs:g", {"a.rs": CRATE}),
        (
            "a.rs:x::y::f",
            {
                "a.rs": "mod x;",
                "x.rs": "//! Docs.\nmod y;",
                "x/y.rs": "fn f(n: i32, x: f64) -> f64 { n as f64 + x / 4.0 }",
            },
        ),
    ],
)
def test_a_private_function_of_a_module_counts(name, files):
    write(files)
    spec = spec_of(name)
    assert called(spec, [3], [1]).values[0] == 3.25
    if ".rs:" not in name:
        assert "First make" in snippet(spec, np.array([3.0, 1.0]))[1][1]
        write({file: text.replace("  private\n", "") for file, text in files.items()})
    assert float(reproduced(spec, 3, 1)) == 3.25


@pytest.mark.slow
def test_an_old_module_file_or_precompiled_header_never_stands_in_for_the_source():
    module = "module b\nreal, parameter :: c = @\nend\nfunction f(x)\nuse b\nf = c\nend\n"
    for file, text, build in (
        ("a.f90", module, "gfortran -c"),
        ("a.h", "double f(double x) { return @; }", "gcc -O2 -fPIC"),
    ):
        write({file: text.replace("@", "1")})
        subprocess.run([*build.split(), file], check=True)
        write({file: text.replace("@", "2")})
        assert called(spec_of(f"{file}:f"), [3], [1]).values[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("build", ["gcc -shared -fPIC b.c -o l/libb.so", "gcc -c -fPIC b.c && ar r l/libb.a b.o"])
def test_a_library_in_the_flags_is_linked_and_a_change_to_it_is_seen(build):
    for number in (1, 2):
        write({"l/a.h": "double f(double x);", "b.c": f"double f(double x) {{ return {number}; }}"})
        subprocess.run(build, shell=True, check=True)
        spec = spec_of("l/a.h:f", cflags="-Ll -lb")
        assert called(spec, [3], [1]).values[0] == float(reproduced(spec, 3, 1)) == number


def test_a_python_module_whose_name_ends_like_a_source_file_is_still_a_module():
    write({"mine/__init__.py": ""})
    Path("mine/f.py").write_text("def g(k, nu): return nu")
    assert spec_of("mine.f:g").kind == "python"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "code", "failure"),
    [
        ("a.c", "#include <stdlib.h>\ndouble f(double x) { if (x == 2) exit(0); return x; }", Failure.CRASH),
        ("b.c", "double f(double x) { volatile double y = x; while (y == 2); return x; }", Failure.TIMEOUT),
        ("a.cpp", "double f(double x) { if (x == 2) throw 1; return x; }", Failure.EXCEPTION),
        ("a.f90", "real(8) function f(x)\nreal(8) x\nif (x == 2) stop\nf = x\nend\n", Failure.CRASH),
        ("a.rs", "fn f(x: f64) -> f64 { assert!(x != 2.0); x }", Failure.EXCEPTION),
    ],
)
def test_a_failure_costs_only_its_point(file, code, failure):
    write({file: code})
    results = called(spec_of(f"{file}:f", timeout=0.5), [3, 3, 3], [1, 2, 3])
    assert list(results.status) == [0, failure, 0] and list(results.values[::2]) == [1, 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "code", "other", "text", "cflags"),
    [
        ("a.c", '#include "b.h"\ndouble f(double x) { return C; }', "i n/b.h", "#define C @", "'-Ii n'"),
        ("a.c", "extern double c; double f(double x) { return c; }", "b.c", "double c = @;", "b.c"),
        ("a.f90", "function f(x)\ninclude 'b.inc'\nend\n", "b.inc", "f = @\n", None),
        ("a.F90", 'function f(x)\n#include "b.inc"\nend\n', "b.inc", "f = @\n", None),
        ("a.f90", "function f(x)\nuse b\nf = c\nend\n", "b.f90", "module b\nreal, parameter :: c = @\nend\n", "b.f90"),
        ("a.rs", "mod b; fn f(x: f64) -> f64 { b::C }", "b.rs", "pub const C: f64 = @.0;", None),
    ],
)
def test_an_edit_to_an_included_file_is_seen(file, code, other, text, cflags):
    for number in "12":
        write({file: code, other: text.replace("@", number)})
        assert called(spec_of(f"{file}:f", cflags=cflags), [3], [1]).values[0] == int(number)


def test_fast_math_is_judged_with_its_flush_to_zero_and_leaves_the_reference_alone(cli, monkeypatch):
    write({"a.c": "double f(double x) { return x / 2; }"})
    monkeypatch.setenv("CC", "env gcc -w")
    line = "audit a.c:f --quantity iv --k 1 --nu 1e-310 --json --no-report"
    plain, fast = cli(line).result, cli(line, "--cflags", "-ffast-math").result
    assert plain["max_ulp"] <= 0.5 and fast["worst"]["got"] == 0
    assert fast["worst"]["expected"] == plain["worst"]["expected"]
    assert "--cflags=-ffast-math" in shlex.split(fast["worst"]["command"])
    assert plain["ran"]["digest"] != fast["ran"]["digest"]
    assert plain["ran"]["file"].endswith("a.c") and "gcc" in plain["ran"]["version"]


@pytest.mark.parametrize(
    ("parameters", "order", "is_guess"),
    [
        ("double nu, double x", [0, 1], False),
        ("double nu, double k", [1, 0], False),
        ("double t, int m", [1, 0], False),
        ("double z, double alpha", [1, 0], False),
        ("double nu, double t", [0, 1], True),
        ("double x, double p", [1, 0], True),
        ("double t", [1], False),
    ],
)
def test_arguments_are_matched_by_type_and_name_and_a_guess_is_told(parameters, order, is_guess):
    write({"a.c": f"double f({parameters}) {{ return 0; }}"})
    spec = spec_of("a.c:f")
    assert [p.position for p in spec.signature.arguments] == order and bool(spec.notes) == is_guess


@pytest.mark.parametrize(
    ("file", "code", "flags", "words"),
    [
        ("a.c", "double f(unsigned n, double x) { return x; }", "--k -1:1", "from 0 to"),
        ("a.c", "float f(float x) { return x; }", "--dtype float64", "use --dtype float32"),
        ("a.c", "double f(int x) { return x; }", "", "as an integer"),
        ("a.c", "void f(double x) { }", "", "returns no float"),
        ("a.c", "double f(double x) {\n return y; }", "", "a.c:2:"),
        ("a.c", "double g(double); double f(double x) { return g(x); }", "", "undefined reference to `g'"),
        ("a.c", "double g(double x) { return x; }", "", 'no function "f"'),
        ("a.c", SUM, "--cflags=-MMD", "leave it out"),
        ("a.cpp", "double g(double x) { return x; }", "", 'no function "f"'),
        ("a.f90", "function f(x)\nf = (\nend\n", "", "a.f90:2:"),
        ("a.rs", "fn f(x: f64) -> f64 {\n y }", "", "a.rs:2:"),
        ("a.rs", "fn f(x: f64) -> String { String::new() }", "", "return f32 or f64"),
    ],
)
def test_what_cannot_be_called_rightly_is_refused(cli, file, code, flags, words):
    write({file: code})
    assert cli(f"audit {file}:f --quantity iv --k 0 {flags}").refused(words)


@pytest.mark.parametrize(("file", "package"), [("a.c", "gcc"), ("a.cc", "g++"), ("a.f", "gfortran"), ("a.rs", "rustc")])
def test_a_missing_toolchain_is_named(cli, monkeypatch, file, package):
    Path(file).write_text("")
    monkeypatch.setenv("PATH", "")
    assert cli(f"audit {file}:f --quantity iv").refused(f"apt install {package}")


@pytest.mark.slow
def test_a_gate_keeps_its_cflags_and_a_hunt_and_an_assertion_take_them(cli):
    write({"a.cpp": "#include <cmath>\ndouble f(double x) { return SCALE * std::cyl_bessel_i(0, x); }"})
    assert cli("gate --init a.cpp:f --quantity iv --k 0 --nu 1:2 --points 200 --cflags -DSCALE=1").status == 0
    assert cli("gate").status == 0
    Path("gates.toml").write_text(Path("gates.toml").read_text().replace("SCALE=1", "SCALE=1.001"))
    assert cli("gate").status == 1
    region = {"quantity": "iv", "k": 0, "nu": "1:2", "points": 200}
    verify.assert_accurate("a.cpp:std::cyl_bessel_i", max_ulp=100, cflags="-DSCALE=1", **region)
    with pytest.raises(AssertionError):
        verify.assert_accurate("a.cpp:f", max_ulp=100, cflags="-DSCALE=2", **region)
    finding = verify.hunt("a.cpp:f", cflags="-DSCALE=2", **region).to_json()["results"][0]["findings"][0]
    assert "SCALE=2" in finding["command"] and "SCALE=2" in finding["reproducer"]
