"""Fortran as it lies in projects. Most procedures compute n + x/4, which shows what each argument received."""

import contextlib
import subprocess
from pathlib import Path

import numpy as np
import pytest

from verify.auditing.job import Options
from verify.auditing.planning import plan
from verify.candidates.base import Failure
from verify.candidates.languages import get_language
from verify.candidates.languages.declarations import LanguageName, Source, UnclearCall
from verify.candidates.languages.language import Asked
from verify.candidates.loading import load
from verify.candidates.once import one_command
from verify.candidates.reproducers import snippet
from verify.errors import InputError, Refusal
from verify.quantities import get_quantity

from support import needs_program, spec_of, write

pytestmark = needs_program("gfortran")
slow = pytest.mark.slow

OLD = """\
C     Outputs with no intents, and arrays of orders.
      SUBROUTINE TWO(X,A,
     &               B)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      X=ABS(X)
      A=X/4
      CALL MORE(X,B)
      END
      SUBROUTINE MORE(X,B)
      DOUBLE PRECISION X,B
      B=3+X/4
      END
      SUBROUTINE CODY(X,ALPHA,NB,IZE,B,NCALC)
      DOUBLE PRECISION X,ALPHA,B(NB)
      NCALC=-1
      IF (ALPHA.GE.1 .OR. X.GT.5) RETURN
      DO 10 I=1,NB
   10 B(I)=IZE*(ALPHA+(I-1)+X/4)
      NCALC=NB
      END
      SUBROUTINE AMOS(X,ALPHA,KODE,N,Y,NZ)
      DIMENSION Y(*)
      NZ=0
      DO 10 I=1,N
   10 Y(I)=KODE*(ALPHA+(I-1)+X/4)
      END
      SUBROUTINE UPTO(N,X,NM,BI)
      REAL*8 X,BI(0:N)
      NM=N
      DO 10 I=0,N
   10 BI(I)=I+X/4
      END
      REAL*8 FUNCTION SERIES(X,NTERMS)
      REAL*8 X
      SERIES=X/NTERMS
      END
"""
MODERN = """\
module m
  implicit none
  private
  type, public :: t
    real(8) :: c = 4
  contains
    procedure :: value => bound
  end type
contains
  real(8) function hidden(n, x)  ! it's private
    integer :: n
    real(8) :: x
    hidden = n + x / 4
  end function
  real(8) function bound(self, n, x)
    class(t) :: self
    integer :: n
    real(8) :: x
    bound = n + x / self%c
  end function
  subroutine checked(n, x, y, ierr)
    integer :: n, ierr
    real(8) :: x, y
    y = n + x / 4
    if (x > 5) ierr = 1
  end subroutine
  subroutine host(scale)
    real(8), intent(in) :: scale
    real(8), parameter :: four = 4
  contains
    real(8) function nested(n, x)
      integer :: n
      real(8) :: x
      nested = hidden(n, x) * four / 4
    end function
    real(8) function scaled(x)
      real(8) :: x
      scaled = scale * x
    end function
  end subroutine
end module
program p
  implicit real(8) (a-h, o-z)
  parameter (c = 4)
  pi = 4 * atan(1d0)
contains
  function sum_of(n, x)
    sum_of = n + x / c
  end function
  function early(x)
    early = pi * x
  end function
end program
"""
FILES = {"old.f": OLD, "m.f90": MODERN}
KINDS = "module kinds\ninteger, parameter :: wp = kind(1d0)\nend module\n"
USER = "function f(n, x)\nuse kinds\nreal(wp) :: f, x\nf = n + x / 4\nend\n"
PARALLEL = """\
module tools
  use mpi
  use netcdf, only: nf90_open
  use kinds
  implicit none
  private
  public :: f, gather, world, handle
  integer :: world = mpi_comm_world
  type handle
    type(mpi_comm) :: c
  end type
  interface gather
    module procedure gather_one
  end interface
contains
  subroutine gather_one(x)
    include 'absent.h'
    real(wp) :: x
    call mpi_bcast(x, mpi_double, nf90_open(1))
  end subroutine
  real(wp) function f(n, x)
    integer :: n
    real(wp) :: x
    f = n + x / 4
  end function
end module
"""


def called(spec, k=3, nu=1):
    with contextlib.closing(load(spec)) as candidate:
        return candidate(np.array([k], spec.fmt.dtype), np.array([nu], spec.fmt.dtype))


def reproduced(spec):
    _, lines = snippet(spec, np.array([3, 1], spec.fmt.dtype))
    Path("case.f90").write_text("\n".join(lines) + "\n")
    done = subprocess.run(lines[0].removeprefix("! "), shell=True, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def unclear(name):
    source = Source(LanguageName.FORTRAN, str(Path.cwd()), *name.split(":"))
    with pytest.raises(UnclearCall) as raised, one_command():
        get_language(source.language).declare(source, Asked(get_quantity("iv"), None, None))
    return raised.value


def test_a_call_sees_private_names_and_its_reproducer_outlives_an_edit():
    write(FILES)
    spec = spec_of("m.f90", call="real(8) :: r(2); r(2) = hidden(k, nu); y = r(2)")
    assert spec.signature.wants_integers and called(spec).values[0] == 3.25
    write({"m.f90": "! mended\n\n" + MODERN.replace("hidden = n + x / 4", "hidden = n + x / 2")})
    assert reproduced(spec) == 3.5


@pytest.mark.parametrize(
    ("call", "is_whole"),
    [
        ("series(nu, 4) + (k - 0.5) + 0.5", False),
        pytest.param("real(8) b(3); b = 3; y = b(k) + nu / 4", True, marks=slow),
    ],
)
def test_an_order_is_a_real_unless_the_call_would_round_it(call, is_whole):
    write(FILES)
    spec = spec_of("old.f", call=call)
    assert spec.signature.wants_integers == is_whole and called(spec).values[0] == 3.25


@slow
@pytest.mark.parametrize("name", ["hidden", "t%value", "nested", "sum_of"])
def test_a_private_bound_or_internal_procedure_needs_no_call(name):
    write(FILES)
    assert called(spec_of(f"m.f90:{name}")).values[0] == 3.25


def test_a_status_that_reports_an_error_is_a_failure():
    write(FILES)
    spec = spec_of("m.f90:checked")
    assert called(spec).values[0] == 3.25 and called(spec, nu=6).status[0] == Failure.EXCEPTION


@pytest.mark.parametrize(
    ("name", "k", "values"),
    [
        ("cody", 2.5, [2.75, 5.5]),
        pytest.param("two", 3, [0.25, 3.25], marks=slow),
        pytest.param("amos", 2.5, [2.75, 5.5], marks=slow),
        pytest.param("upto", 3, [3.25], marks=slow),
    ],
)
def test_each_output_and_flag_gives_a_reading_that_runs(name, k, values):
    write(FILES)
    readings = unclear(f"old.f:{name}").readings
    assert [called(spec_of("old.f", call=text, k=k), k).values[0] for text in readings] == values


def test_a_number_of_terms_is_shown_and_never_tried():
    write(FILES)
    error = unclear("old.f:series")
    assert (error.readings, error.example) == ((), "series(nu, 30)")


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("m.f90:early", {}, r"m.f90:\d+: early needs the variable pi"),
        ("m.f90:scaled", {}, "needs the variable scale of host"),
        ("old.f", {"call": "series(nu, +"}, "^cannot compile --call: "),
        ("old.f", {"call": "call more(nu, nu)"}, "statements that set y"),
        ("old.f", {"call": "cmplx(nu, 1, 8)"}, "no single real"),
        ("old.f", {"call": "real r; r = nu; y = r", "dtype": "float64"}, "rounds nu in silence"),
    ],
)
def test_a_call_that_would_give_another_number_is_refused(name, options, words):
    write(FILES)
    with pytest.raises(InputError, match=words):
        spec_of(name, **options)


def test_modules_are_found_and_what_needs_a_missing_one_is_left_out():
    write({"src/a/tools.f90": PARALLEL, "src/b/precision.f90": KINDS})
    before = set(Path().rglob("*"))
    spec = spec_of("src/a/tools.f90:f")
    assert called(spec).values[0] == 3.25 and set(Path().rglob("*")) == before
    assert "netcdf" in spec.notes[-1] and "src/b/precision.f90" in spec.target.project.used
    assert str(Path("src/b/precision.f90").absolute()) in spec.built.files
    assert reproduced(spec) == 3.25


@pytest.mark.parametrize("use", ["use absent", "use absent, only: four"])
def test_a_name_of_a_missing_module_never_becomes_a_variable(use):
    write({"a.f90": f"module a\n{use}\ncontains\nfunction f(x)\nf = x / four\nend function\nend module\n"})
    with pytest.raises(InputError, match="absent"):
        spec_of("a.f90:f")


@slow
def test_a_submodule_an_included_file_and_a_macro_lead_to_their_files():
    interface = "interface\nmodule real(wp) function f(n, x)\nreal(wp) x\nend function\nend interface"
    body = "contains\nmodule procedure f\ninclude 'sum.inc'\nend procedure\nend submodule\n"
    uses = "#ifdef OTHER\nuse other\n#else\nuse kinds\n#endif"
    write({"a.F90": f"module a\n{uses}\n{interface}\nend module\n", "s/s.f90": f"submodule (a) s\n{body}"})
    write({"k.f90": KINDS, "inc/sum.inc": "f = n + x / 4\n"})
    for name in ("a.F90:f", "s/s.f90:f"):
        spec = spec_of(name)
        assert called(spec).values[0] == 3.25 and not spec.notes


def test_two_modules_of_one_name_are_refused_if_they_differ():
    write({"f.f90": USER, "a/k.f90": KINDS, "b/k.f90": KINDS.replace("1d0", "1e0")})
    with pytest.raises(Refusal, match=r"a/k\.f90.*b/k\.f90") as raised:
        spec_of("f.f90:f")
    assert raised.value.flags == ("--cflags=a/k.f90",)
    assert spec_of("f.f90:f", cflags="b/k.f90").fmt.name == "float32"


@slow
def test_a_file_that_a_large_module_includes_is_built_in_it_without_the_rest():
    unused = "subroutine unused(x)\n" + "x = x + 1\n" * 1000 + "call nowhere(x, 'a' + 1)\nend subroutine\n"
    module = "include 'k.f90'\nmodule all\nuse kinds\ncontains\ninclude 'f.f90'\ninclude 'unused.f90'\nend module\n"
    part = USER.replace("use kinds\n", "")
    write({"all.f90": module, "k.f90": KINDS, "f.f90": part, "unused.f90": unused})
    spec = spec_of("f.f90:f")
    assert called(spec).values[0] == 3.25 and "included by all.f90" in spec.target.project.used


@slow
def test_the_precision_of_a_makefile_and_an_external_in_a_sibling_file_are_taken():
    makefile = "FFLAGS = -O2 -fdefault-real-8\nall:\n\tgfortran $(FFLAGS) -c f.f d1mach.f\n"
    function = "      FUNCTION F(N,X)\n      F=N+X/D1MACH(4)\n      END\n"
    write({"Makefile": makefile, "f.f": function, "d1mach.f": "      FUNCTION D1MACH(I)\n      D1MACH=I\n      END\n"})
    spec = spec_of("f.f:f")
    assert spec.fmt.name == "float64" and called(spec).values[0] == reproduced(spec) == 3.25


@slow
def test_an_external_in_a_sibling_file_may_use_a_module():
    sibling = "function four(i)\nuse kinds\nreal(wp) four\nfour = i\nend\n"
    write({"f.f90": USER.replace("x / 4", "x / four(4)").replace("f, x", "f, x, four"), "four.f90": sibling})
    write({"k.f90": KINDS})
    assert called(spec_of("f.f90:f")).values[0] == 3.25


def test_the_macros_and_the_source_folder_of_fpm_are_taken():
    manifest = 'name = "a"\n[library]\nsource-dir = "code"\n[preprocess.cpp]\nmacros = ["FOUR=4"]\n'
    write({"fpm.toml": manifest, "code/f.f90": USER.replace("/ 4", "/ FOUR"), "code/k.f90": KINDS})
    write({"test/k.f90": KINDS.replace("1d0", "1e0")})
    spec = spec_of("code/f.f90:f")
    assert spec.fmt.name == "float64" and called(spec).values[0] == 3.25
    assert "only the macros and the source folder of fpm.toml were read" in spec.used and "not run" not in spec.used


@slow
def test_a_call_for_an_orbit_gets_each_of_its_names_in_a_wide_fixed_form():
    lines = ["MODULE D", "PRIVATE", "CONTAINS", "REAL*8 FUNCTION RATE(A,E,H)", "REAL*8 A,E,H"]
    lines += ["RATE=A+E" + " " * 70 + "+H", "END FUNCTION", "END"]
    write({"d.f": "".join(f"      {line}\n" for line in lines)})
    options = {"call": "rate(a, e, H)", "signature": "H, a, e, rho0, c, mu", "cflags": "-ffixed-line-length-132"}
    spec = plan("d.f", Options.of(quantity="da_dt", **options)).spec
    with contextlib.closing(load(spec)) as candidate:
        given = {"a": 100, "e": 0.5, "H": 20}
        columns = np.array([[given.get(name, 1)] for name in spec.quantity.names])
        assert candidate(*columns).values[0] == 120.5
