"""Each case runs in a process of its own, since a library cannot be unloaded."""

import ctypes
import json
import platform
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from scipy import special

import verify
from verify import environment

from support import compile_c, needs_program

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the states are set by x86 instructions")

LIBRARY = """
#include <fenv.h>
#include <fpu_control.h>
#include <xmmintrin.h>
int feenableexcept(int);
void flush(void) { _mm_setcsr(_mm_getcsr() | 0x8040); }
void upward(void) { fesetround(FE_UPWARD); }
void downward(void) { fesetround(FE_DOWNWARD); }
void narrow(void) { fpu_control_t word = (_FPU_DEFAULT & ~_FPU_EXTENDED) | _FPU_SINGLE; _FPU_SETCW(word); }
void trap(void) { feenableexcept(FE_DIVBYZERO | FE_OVERFLOW); }
void nothing(void) {}
int state(void) { return _mm_getcsr() & ~0x3f; }
double half(double x) { return x / 2; }
"""
EVERYTHING = """
import ctypes, json, sys
import numpy as np, pandas, matplotlib.figure
library = ctypes.CDLL("./state.so")
tiny, nu = np.array([1e-310] * 20), np.linspace(1e-5, 800, 200)
getattr(library, sys.argv[1])()
state = library.state()
import verify
zero = lambda k, x: np.zeros_like(x)
audit = verify.audit(zero, quantity="iv", k=50, nu="1.5e-5:2.5e-5", points=300, within="1e-3")
wide = verify.audit(zero, quantity="iv", k=3, nu="1e-1640:1e-1630", dtype="longdouble", points=20)
hunt = verify.hunt("power-series", k=60, nu="1e-5:1e3", points=1500)
verify.table("iv", "t.h", k=1, nu="1e-320:1e-300", points=9)
try:
    verify.assert_accurate(zero, quantity="iv", k=50, nu="1.5e-5:2.5e-5", max_ulp=1, points=300)
    verdict = "passed"
except AssertionError as error:
    verdict = str(error)
found = [
    verdict, audit.to_json(), repr(audit), repr(wide), hunt.to_json(), open("t.h").read(),
    verify.check_table("t.h").passed, audit.points["expected"].to_numpy().tobytes().hex(),
    [verify.rounded("iv", k, x).tobytes().hex() for k, x in ((1, tiny), (1, tiny[0]), (7, nu))],
    str(verify.value("iv", 1, tiny[0])), verify.methods.power_series(1, tiny).value.tobytes().hex(),
    verify.rate(a_km=7000, e="0.01", scale_height_km=60, density="1e-13", ballistic="0.01").text,
    library.state() == state,
]
ctypes.CDLL(None).fesetenv(ctypes.c_void_p(-1))
print(json.dumps(found))
"""


def everything(state):
    return json.loads(subprocess.run([sys.executable, "-c", EVERYTHING, state], stdout=-1, check=True).stdout)


@on_x86
@needs_program("gcc")
@pytest.mark.slow
def test_the_processors_state_changes_no_value_and_no_score_and_is_given_back():
    compile_c(LIBRARY, "state.so", "-shared", "-fPIC")
    plain = everything("nothing")
    assert "above max_ulp" in plain[0] and plain[-1] and np.frombuffer(bytes.fromhex(plain[8][1]))[0] == 1e-310 / 2
    for state in ("flush", "upward", "downward", "narrow", "trap"):
        assert everything(state) == plain, state


@on_x86
@needs_program("gcc")
@pytest.mark.parametrize("isolate", [False, True])
def test_a_library_that_flushes_as_it_loads_is_judged_so_every_time_and_alone(isolate):
    compile_c(LIBRARY, "plain.so", "-shared", "-fPIC")
    compile_c(LIBRARY.replace("void flush", "__attribute__((constructor)) void flush"), "fast.so", "-shared", "-fPIC")
    options = {"quantity": "iv", "k": 1, "nu": "1e-315:1e-310", "signature": "double nu", "points": 50}
    errors = [verify.audit(f"{name}.so:half", isolate=isolate, **options).max_ulp for name in ("fast", "plain", "fast")]
    assert errors[0] == errors[2] > 1e12 and errors[1] < 1 and np.float64(1e-310) / 2 > 0


def test_numpys_error_state_and_a_low_precision_change_nothing():
    import decimal

    def measured():
        result = verify.hunt(special.iv, k="0:60", nu="0:1e300", points=2000)
        return result.to_json(), repr(result), result.points.to_csv(), verify.rounded("iv", 70, [1e-3] * 20).tolist()

    plain = measured()
    with np.errstate(all="raise"), mpmath.workprec(5), decimal.localcontext(decimal.Context(2)):
        assert measured() == plain


def test_a_module_keeps_the_state_that_it_set_and_its_neighbour_does_not_get_it(tmp_path):
    body = (
        "import mpmath, numpy as np\n{}\ndef f(k, nu):\n    np.float64(nu) * 1e308\n"
        "    return mpmath.besseli(k, float(nu))"
    )
    (tmp_path / "coarse.py").write_text(body.format("mpmath.mp.prec = 20; np.seterr(over='raise')"))
    (tmp_path / "fine.py").write_text(body.format(""))
    before = mpmath.mp.prec, np.geterr()
    coarse, fine = verify.audit("coarse.py:f", "fine.py:f", quantity="iv", k=0, nu="0.3,0.7,3").to_json()["results"]
    assert coarse["max_ulp"] > 1e8 and coarse["failures"] == 1 and fine["max_ulp"] < 1 and not fine["failures"]
    assert (mpmath.mp.prec, np.geterr()) == before


def test_nothing_that_is_printed_or_passed_takes_mpmaths_precision():
    assert f"{verify.value('iv', 0, 1, digits=40):.25%}" == "126.6065877752008335598244625%"
    with pytest.raises(verify.InputError, match="constant"):
        verify.value("iv", 0, mpmath.pi)
    with pytest.raises(verify.InputError, match="bytes"):
        verify.rounded("iv", 0, bytearray(b"1"))


@needs_program("gcc")
@pytest.mark.parametrize("variable", ["_FE_DFL_ENV", "__fe_dfl_env"])
def test_the_default_state_is_the_variable_of_a_c_library_that_has_one(variable):
    code = f"const long {variable} = 7; int is_default(const long *state) {{ return state == &{variable}; }}"
    compile_c(code, f"{variable}.so", "-shared", "-fPIC", "-Wl,-Bsymbolic")
    library = ctypes.CDLL(f"./{variable}.so")
    assert library.is_default(environment._default_state(library, "linux"))


def test_no_address_is_guessed_for_the_default_state_on_an_unknown_system():
    assert environment._default_state(object(), "sunos5") is None
