import subprocess
import sys
from pathlib import Path

import pytest

import verify

from support import compile_c, needs_library, needs_program

SERIES = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#define SERIES(T) T term = 1, sum; for (int j = 1; j <= k; j++) term *= x / 2 / j; \\
  sum = term; for (int j = 1; j < 60; j++) sum += term *= x * x / 4 / j / (j + k); return sum;
float in_float(int k, float x) { SERIES(float) }
double in_double(int k, double x) { SERIES(double) }
long double in_long_double(int k, long double x) { SERIES(long double) }
double by_reference(const double *x, const int *k) { return in_double(*k, *x); }
double aborting(int k, double x) { if (x > 4) abort(); return in_double(k, x); }
int main(int argc, char **argv) {
  int k; double x; char mode = argc > 1 ? argv[1][0] : ' ';
  puts("Bessel 1.0 starting");
  while (scanf("%d %lf", &k, &x) == 2) {
    if (x > 4 && mode == 'c') abort();
    if (x > 4 && mode == 's') continue;
    if (x == 4 && k == 0 && mode == 'h') sleep(1000);
    printf(mode == 'f' ? "%g\\n" : "%.17g\\n", in_double(k, x));
  }
  return mode == 'x';
}
"""
REGION = {"quantity": "iv", "k": "0:5", "nu": "0.1:5", "points": 300}


@needs_program("gcc")
@pytest.mark.parametrize(
    ("symbol", "signature", "dtype"),
    [
        ("in_float", "int k, float nu", "float32"),
        ("in_double", "int k, double nu", "float64"),
        ("in_long_double", "int k, long double nu", "longdouble"),
        ("by_reference", "const double *x, int *n", "float64"),
    ],
)
def test_a_symbol_is_called_in_its_own_types(symbol, signature, dtype):
    compile_c(SERIES, "mine.so", "-shared", "-fPIC")
    found = verify.audit(f"mine.so:{symbol}", signature=signature, **REGION).to_json()["results"][0]
    assert (found["dtype"], found["failures"], found["notes"]) == (dtype, 0, []) and 0.5 < found["max_ulp"] < 16


@needs_program("gcc")
def test_a_call_that_would_change_the_arguments_is_refused(cli):
    compile_c(SERIES, "mine.so", "-shared", "-fPIC")
    assert cli("audit mine.so:in_float --quantity iv --dtype float64 --signature", "int k, float nu").refused(
        "--dtype float32"
    )
    assert cli("audit mine.so:in_double --quantity iv --k 0.5 --signature", "int k, double nu").refused("integer")
    assert cli("audit mine.so:missing --quantity iv").refused("no symbol")
    points = verify.audit("mine.so:aborting", signature="int k, double nu", isolate=True, **REGION).points
    assert list(points["failure"] == "crash") == list(points["nu"] > 4)


@needs_program("gcc")
@pytest.mark.parametrize(
    ("mode", "where", "failure"),
    [
        ("", "nu < 0", ""),
        ("crash", "nu > 4", "crash"),
        ("skip", "nu > 4", "crash"),
        ("hang", "nu == 4 and k == 0", "timeout"),
    ],
)
def test_a_program_loses_only_the_points_that_it_fails_on(mode, where, failure):
    compile_c(SERIES, "program")
    points = verify.audit(command=f"./program {mode}", timeout=1, **REGION).points
    causes = points.eval(where)
    assert causes.any() == bool(failure) and not (points["ulp"] > 16).any()
    assert list(points["failure"]) == [failure if cause else "" for cause in causes]


@needs_program("gcc")
def test_a_program_that_always_exits_badly_stops_the_run():
    compile_c(SERIES, "program")
    with pytest.raises(verify.InputError, match="always exits with status 1"):
        verify.audit(command="./program x", **REGION)


@needs_program("gcc")
def test_a_program_that_prints_six_digits_is_not_blamed():
    compile_c(SERIES, "program")
    assert "is not judged: too few digits" in repr(verify.audit(command="./program few", **REGION))


@needs_program("gfortran")
def test_a_fortran_program(cli):
    Path("p.f90").write_text(
        "integer :: k, s\nreal(8) :: x\ndo\nread (*, *, iostat=s) k, x\nif (s /= 0) exit\n"
        "write (*, '(D26.17)') (x / 2)**k / gamma(k + 1d0)\nend do\nend"
    )
    subprocess.run(["gfortran", "p.f90", "-o", "p"], check=True)
    result = cli("audit --command ./p --quantity iv --k 0:12 --nu 1e-20:1e-10 --points 200 --brief --json").result
    assert result["failures"] == 0 and result["max_ulp"] < 16


@needs_library("gsl")
def test_gsls_known_faults(cli):
    def at(k, nu):
        return cli(f"audit gsl.In_scaled --k {k} --nu {nu} --brief --json").result["worst"]

    if verify.candidates.known.version("gsl") != "2.7.1":
        pytest.skip("these faults are those of GSL 2.7.1")
    assert at(3, "7144.951761691051")["ulp"] == pytest.approx(184_593, abs=1)
    lost = at(175, "92.50557324973275")
    assert lost["failure"] == "underflow" and float(lost["expected"]) == 1.9314942182551274e-62


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=needs_library(name.partition(".")[0]))
        for name in (
            "scipy.iv",
            "numpy.i0",
            "mpmath.besseli",
            "gsl.Inu",
            "boost.cyl_bessel_i",
            "libstdc++.cyl_bessel_i",
            "torch.i0",
            "jax.i0",
        )
    ],
)
@pytest.mark.slow
def test_a_short_name_is_enough_and_its_reproducer_prints_what_the_audit_got(name):
    worst = verify.audit(name, nu="0.5:20", points=100, isolate=True).measurements[0].worst
    assert worst.ulp < 1000
    language, lines = worst.snippet
    Path(f"case.{language}").write_text("\n".join(lines) + "\n")
    if language != "python":
        compiler = ["gcc", "case.c", "-lgsl", "-lm"] if language == "c" else ["g++", "-std=c++17", "case.cpp"]
        subprocess.run([*compiler, "-o", "case"], check=True)
    printed = subprocess.run(
        [sys.executable, "case.python"] if language == "python" else ["./case"], capture_output=True, check=True
    )
    assert float(printed.stdout) == float(worst.got)


@needs_library("libstdc++")
def test_a_cpp_exception_is_a_failure_of_its_point():
    assert list(verify.audit("libstdc++.cyl_bessel_i", k=0, nu="-1,1").points["failure"]) == ["exception", ""]


@needs_program("gcc")
def test_a_program_that_crashes_only_on_a_long_batch_does_not_pass():
    compile_c(SERIES.replace("    if (x > 4 && mode == 'c')", "static int n; if (++n > 200)"), "program")
    result = verify.audit(command="./program", **REGION)
    assert result.failures == 1 and any("on a batch" in note for note in result.notes)
