"""Any call in C and C++. The functions compute n + x/4, which shows exactly what each parameter received."""

import contextlib
import subprocess
from pathlib import Path

import numpy as np
import pytest

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.base import Failure
from verify.candidates.languages import claim, get_language
from verify.candidates.languages.declarations import UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.loading import load
from verify.candidates.once import one_command
from verify.candidates.reproducers import snippet
from verify.errors import InputError
from verify.quantities import get_quantity

from support import needs_library, needs_program

pytestmark = needs_program("g++")

C = """
typedef double real;
typedef long integer;
typedef struct { double val, err; } result;
struct both { double i, k; };
struct one { int steps; real value; };
#define MACRO(n, x) whole(n, x)
static double whole(unsigned n, double x) { return n + x / 4; }
static double sum(double v, double x, int terms) { return v + x / terms; }
float single(float v, float x) { return v + x / 4; }
double old(n, x) float x; { return n + x / 4; }
void pointer(double x, int n, real *out) { *out = n + x / 4; }
void narrow(float x, float v, float *out) { *out = v + x / 4; }
int f2c_(real *x, integer *n, real *b, integer *ierr) { *b = *n + *x / 4; *ierr = 0; return 0; }
struct one wrapped(int n, double x) { struct one r = {1, n + x / 4}; return r; }
struct both pair(int n, double x) { struct both r = {-1, n + x / 4}; return r; }
void outputs(double x, double v, double *i, double *k) { *i = -1; *k = v + x / 4; }
void orders(int n, double x, double b[]) { int i; for (i = 0; i <= n; i++) b[i] = i + x / 4; }
void cody(double *x, double *alpha, int *nb, int *ize, double *b, int *ncalc) {
  int i; for (i = 0; i < *nb; i++) b[i] = *ize * (*alpha + i + *x / 4); *ncalc = *nb; }
int status_e(int n, double x, result *r) { r->val = n + x / 4; return x == 2 ? 16 : 0; }
int main(void) { return sum(0, 1, 4); }
"""
CPP = """
#include <utility>
namespace lib { namespace {
double hidden(int n, double x) { return n + x / 4; }
struct Base { double beta; };
class Window : public Base {
  static double secret(int n, double x) { return n + x / 4; }
  double quarter(double x) const { return x / 4; }
  double pure(int n, double x) const;
protected:
  double scaled(double x) const { return beta + quarter(x); }
public:
  explicit Window(double v) { beta = v; }
};
double Window::pure(int n, double x) const { return n + quarter(x); }
template <typename T> class Plain { T by = 4; T member(T v, T x, bool minus = false) { return v + x / by; } };
struct Functor { double operator()(int n, double x) const { return n + x / 4; } };
template <class T> void reference(T v, T x, T &out) { out = v + x / 4; }
std::pair<double, int> counted(int n, double x) { return {n + x / 4, 7}; }
auto two(int n, double x) { return std::make_pair(-1.0, n + x / 4); }
double swap(int n, double x) { return n + x / 4; }
struct Table { Table(const char *file); double by; double look(double x) { return x / by; } };
auto lambda = [](int n, double x) { return n + x / 4; };
} }
"""
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def sources():
    Path("a.c").write_text(C)
    Path("a.cpp").write_text(CPP)
    with one_command():
        yield


def spec_of(name, **options):
    return plan(name, Options.of(**{"quantity": "iv", "k": 3, **options})).spec


def called(spec, *columns):
    with contextlib.closing(load(spec)) as candidate:
        return candidate(*(np.array(column, spec.fmt.dtype) for column in columns))


def is_exact(spec):
    x = spec.fmt.dtype.type(1) / 3
    return list(called(spec, [0, 3], [x, 1]).values) == [x / 4, 3.25]


def reproduced(spec, *arguments):
    language, lines = snippet(spec, np.array(arguments, spec.fmt.dtype))
    Path(f"case.{language}").write_text("\n".join(lines) + "\n")
    return subprocess.run(lines[0].partition(" ")[2], shell=True, capture_output=True, text=True, check=True).stdout


def unclear(name):
    source = claim(name, ".")
    with pytest.raises(UnclearCall) as caught:
        get_language(source.language).declare(source, Asked(get_quantity("iv"), None, None))
    return caught.value


@pytest.mark.parametrize(
    ("file", "call", "dtype", "is_whole"),
    [
        ("a.c", "sum(k, fabs(nu), 4)", "float64", False),
        ("a.c", "MACRO(k, nu)", "float64", True),
        ("a.c", "single(k, nu)", "float32", False),
        ("a.c", "old(k, nu)", "float32", True),
        ("a.c", "double r[1]; outputs(nu, k, r, &y);", "float64", False),
        ("a.c", "narrow(nu, k, &y)", "float32", False),
        ("a.c", "double y = whole(k, nu); // mine", "float64", True),
        ("a.cpp", "auto f = [&](double x) { return secret(k, x); }; y = f(nu);", "float64", True),
    ],
)
def test_a_call_gets_the_types_that_its_text_needs(file, call, dtype, is_whole):
    spec = spec_of(file, call=call)
    assert (spec.fmt.name, spec.signature.wants_integers) == (dtype, is_whole) and is_exact(spec)


@pytest.mark.parametrize(
    ("call", "options", "words"),
    [
        ("whole(k, nu)", {"k": 0.5}, "integer order"),
        ("whole(k, nu)", {"k": -1}, "from 0 to"),
        ("whole(k, nu)", {"k": -1, "signature": "int k, nu"}, "from 0 to"),
        ("whole(k - 0.5, nu)", {}, "drops the fraction"),
        ("whole(nu, k)", {}, "drops the fraction"),
        ("single(k, nu)", {"dtype": "float64"}, "use --dtype float32"),
        ("whole(k, nu)", {"k": 0.5, "cflags": "-w -Werror"}, "integer order"),
        ("absent(k, nu)", {}, "cannot compile --call in a.c: .*absent"),
    ],
)
@pytest.mark.parametrize("compiler", ["gcc", pytest.param("clang", marks=[slow, needs_program("clang")])])
def test_a_call_that_would_change_a_number_is_refused(monkeypatch, compiler, call, options, words):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(InputError, match=words):
        spec_of("a.c", call=call, **options)


def test_a_fault_in_the_file_is_told_by_its_line():
    Path("b.c").write_text("double f(double x) {\n return z; }")
    with pytest.raises(InputError, match=r"b\.c:2:"):
        spec_of("b.c", call="f(nu)")


@pytest.mark.parametrize(
    ("name", "note"),
    [
        *((f"a.c:{name}", "") for name in ("pointer", "narrow", "wrapped", "MACRO")),
        ("a.c:f2c_", "ignored"),
        ("a.cpp:pure", "no constructor runs"),
        pytest.param("a.cpp:member", "Plain<double>()", marks=slow),
        pytest.param("a.cpp:Plain<float>::member", "Plain<float>()", marks=slow),
        *(
            pytest.param(f"a.cpp:{name}", "", marks=slow)
            for name in ("hidden", "swap", "Window::secret", "Functor", "reference", "counted", "lambda")
        ),
    ],
)
def test_a_function_with_one_reading_needs_no_call(name, note):
    spec = spec_of(name)
    assert is_exact(spec) and note in " ".join(spec.notes)


@pytest.mark.parametrize(
    "name",
    [
        "a.c:pair",
        "a.c:outputs",
        "a.c:orders",
        pytest.param("a.c:cody", marks=slow),
        *(pytest.param(f"a.cpp:{f}", marks=slow) for f in ("two", "scaled")),
    ],
)
def test_exactly_one_of_several_readings_is_the_function(name):
    file = name.partition(":")[0]
    assert sum(is_exact(spec_of(file, call=reading)) for reading in unclear(name).readings) == 1


def test_a_number_of_terms_is_never_chosen_but_shown_as_the_file_has_it():
    error = unclear("a.c:sum")
    assert (error.readings, error.example) == ((), "sum(k, nu, 4)")


def test_an_object_that_only_the_user_can_make_is_asked_for():
    error = unclear("a.cpp:look")
    assert (error.readings, error.example) == ((), "lib::Table(file).look(nu)")


def test_an_error_status_is_a_failure_which_the_reproducer_shows():
    spec = spec_of("a.c:status_e")
    results = called(spec, [3, 3, 3], [1, 2, 3])
    assert list(results.status) == [0, Failure.EXCEPTION, 0] and results.values[2] == 3.75
    assert "error status 16" in reproduced(spec, 3, 2)


@slow
@needs_library("gsl")
@pytest.mark.parametrize("name", ["libgsl.so:gsl_sf_bessel_I0_e", "g.h:gsl_sf_bessel_I0_e"])
def test_an_overflow_in_gsl_is_a_failure_and_no_abort(name):
    Path("g.h").write_text("#include <gsl/gsl_sf_bessel.h>\n")
    spec = spec_of(name, k=0, signature="nu", cflags="-lgsl" if name.startswith("g.h") else None)
    results = called(spec, [0, 0], [0, 1000])
    assert list(results.status) == [0, Failure.EXCEPTION] and results.values[0] == 1


@slow
def test_a_cuda_file_of_plain_cpp_is_judged_on_the_cpu_and_says_so():
    Path("a.cu").write_text("__device__ __forceinline__ float f(int n, float x) { return n + x / 4; }")
    spec = spec_of("a.cu:f")
    assert is_exact(spec) and "CPU" in spec.notes[0]


@slow
def test_the_reproducer_of_a_private_member_runs():
    assert float(reproduced(spec_of("a.cpp", call="Window(k).scaled(nu)"), 3, 1)) == 3.25


def test_a_call_takes_the_names_of_an_orbit():
    spec = plan(
        "a.c", Options.of(quantity="de_dt", signature="a, e, H, rho0, c", call="sum(a, e * H * rho0 * c, 4)")
    ).spec
    assert [p.name for p in spec.target.declaration.parameters] == ["a", "e", "H", "rho0", "c"]
